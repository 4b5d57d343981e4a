"""Chromium for tests, which ask for the fixture `page`."""

import shutil
from urllib.parse import urlsplit

import pytest

from tests.support.needs import require

PHONE = {"width": 375, "height": 740}
_PATIENCE_MS = 120_000
_BROKEN_IMAGES = """async () => {
    const broken = [];
    for (const image of document.images) {
        const copy = Object.assign(new Image(), {src: image.currentSrc || image.src});
        await copy.decode().catch(() => broken.push(image.alt));
    }
    return broken;
}"""


@pytest.fixture(scope="module")
def browser():
    """It lasts for one module only: while Playwright is up, `asyncio.run` fails in this thread."""
    from playwright.sync_api import expect, sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    require(chromium, "Chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """Fails the test on a console error, a dialog, or a request beyond loopback, which it also blocks.

    A test that expects an error, such as a refused form's, removes it from `page.complaints`.
    """
    context = browser.new_context(viewport={"width": 1200, "height": 900})
    context.set_default_timeout(_PATIENCE_MS)
    page = context.new_page()
    page.complaints = complaints = []

    def is_outside(url):
        address = urlsplit(url)
        return address.scheme not in ("file", "data") and address.hostname not in ("127.0.0.1", "localhost")

    context.route(is_outside, lambda route: (complaints.append(f"asked for {route.request.url}"), route.abort()))
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("dialog", lambda dialog: (complaints.append(f"opened a dialog: {dialog.message}"), dialog.dismiss()))
    yield page
    context.close()
    assert not complaints


def assert_fits_and_shows_its_pictures(page):
    """At the present width and on a phone: nothing sticks out sideways, and no chart is a broken image."""
    before = page.viewport_size
    for size in (before, PHONE):
        page.set_viewport_size(size)
        page.wait_for_load_state()
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
        assert page.evaluate(_BROKEN_IMAGES) == []
    page.set_viewport_size(before)

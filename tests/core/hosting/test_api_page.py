"""`/docs` in a browser, which fails the test at any request beyond loopback."""


def test_the_page_lists_the_routes_and_calls_one_with_no_internet(cluster, page):
    page.goto(f"{cluster.dso.url}/docs")
    page.get_by_text("/v1/clearings", exact=True).wait_for()
    page.get_by_text("/healthz", exact=True).click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    assert '"up"' in page.locator(".live-responses-table .highlight-code").first.inner_text()

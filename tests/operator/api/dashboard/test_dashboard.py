"""The dashboard in a real browser, against parties that run as processes."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import assert_fits_and_shows_its_pictures
from tests.support.cluster import Cluster
from tests.support.page_scenarios import FORMULA, MARKUP, NAMES, SCRIPT, on_a_feeder
from tests.support.proxy import Gate, body_of, http_answer
from vppcast_core.values import encoding

REFUSAL = http_answer(json.dumps({"detail": MARKUP}).encode(), 400, "application/json")


def sign_in(page, operator, path="/"):
    page.goto(operator.url + path)
    page.get_by_label("Owner's token").fill(operator.owner.current())
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def start_run(page, name, method="newton", settings=None):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Method").select_option(method)
    if settings:
        page.get_by_text("More settings").click()
    for label, text in (settings or {}).items():
        page.get_by_label(label).fill(text)
    page.get_by_role("button", name="Start run").click()


def expect_status(page, status):
    expect(page.locator("h1 .badge")).to_have_text(status)
    assert_fits_and_shows_its_pictures(page)


def forgive(page, status):
    """The browser logs a refusal's status as an error."""
    assert any(f"status of {status}" in text for text in page.complaints)
    page.complaints[:] = [text for text in page.complaints if f"status of {status}" not in text]


def run_id(page):
    return re.search(r"/runs/([^/?#]+)", page.url)[1]


def test_a_new_operator_says_what_to_do_and_shows_its_parties_as_they_come_up(forker, tmp_path, page):
    with Cluster(forker, tmp_path, on_a_feeder()) as cluster:
        cluster.operator.start().wait_until_up()
        sign_in(page, cluster.operator)
        expect(page.locator("#runs")).to_contain_text("There are no runs yet. Start one above")
        parties = page.locator("#parties")
        expect(parties).to_contain_text("0 of 4 up")
        expect(parties).to_contain_text(f"aggregator of {SCRIPT} is down")
        expect(parties).to_contain_text("Start what is down with vppcast serve")
        assert_fits_and_shows_its_pictures(page)

        cluster.start()
        expect(parties).to_contain_text("4 of 4 up")
        cluster.run(name="sent by a program")
        expect(page.get_by_role("link", name="sent by a program")).to_be_visible()

        assert not page.complaints
        cluster.operator.kill()
        expect(page.get_by_role("status")).to_contain_text("The operator does not answer")
        page.close()
        assert all("net::ERR_" in text for text in page.complaints)
        page.complaints.clear()


def test_sign_in_start_a_run_watch_it_converge_and_open_its_report(cluster, page, tmp_path):
    gate = cluster.proxies[FORMULA].rule = Gate("respond", from_round=3)
    sign_in(page, cluster.operator)
    start_run(page, MARKUP, "algorithm1")

    expect(page.get_by_text("Round 2 is in.")).to_be_visible()
    expect_status(page, "running")
    expect(page.get_by_role("region", name="Latest rounds").locator("tbody tr")).to_have_count(2)
    gate.open()
    expect_status(page, "converged")

    result = cluster.result(run_id(page))
    assert (result["name"], result["method"]) == (MARKUP, "algorithm1")
    expect(page.locator(".lead").first).to_contain_text(f"net cost of {result['planned_cost']:,.2f}")
    plots = page.locator("figure img").evaluate_all("images => images.map(image => image.src)")
    with page.expect_download() as download:
        page.get_by_role("link", name="Save the report").click()
    download.value.save_as(saved := tmp_path / download.value.suggested_filename)

    page.get_by_role("link", name="Open the report").click()
    page.wait_for_url("**/report")
    for url in (page.url, saved.as_uri()):
        page.goto(url)
        expect_status(page, "converged")
        assert page.title() == f"{MARKUP}: converged · vppcast"
        assert page.locator("figure img").evaluate_all("images => images.map(image => image.src)") == plots != []
        assert page.get_by_role("region", name="By subregion").locator("tbody th").all_inner_texts() == list(NAMES)


def test_a_run_can_be_started_and_cancelled_by_keyboard_alone(cluster, page):
    def tab_to(text):
        for _ in range(40):
            page.keyboard.press("Tab")
            if text in page.evaluate("(document.activeElement.labels?.[0] ?? document.activeElement).innerText")[:20]:
                assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") == "solid"
                return
        pytest.fail(f"Tab never reaches {text}")

    gate = cluster.proxies[SCRIPT].rule = Gate("respond")
    page.goto(cluster.operator.url)
    expect(page.get_by_label("Owner's token")).to_be_focused()
    page.keyboard.type(cluster.operator.owner.current() + "\n")
    page.wait_for_url(cluster.operator.url + "/")
    tab_to("Name")
    page.keyboard.type("by keyboard\n")
    expect(page.get_by_text("Waiting for the first round.")).to_be_visible()
    gate.wait()
    tab_to("Cancel run")
    page.keyboard.press("Enter")
    expect_status(page, "cancelled")
    gate.open()

    result = cluster.result(run_id(page))
    assert (result["name"], result["status"]) == ("by keyboard", "cancelled")
    tab_to("Start another run")
    page.keyboard.press("Enter")
    page.wait_for_url(cluster.operator.url + "/")


def test_the_list_of_runs_keeps_the_keyboard_in_its_place_as_it_changes(cluster, page):
    gate = cluster.proxies[SCRIPT].rule = Gate("respond")
    cluster.begin(name="watched from the list")
    sign_in(page, cluster.operator)
    row = page.get_by_role("listitem").filter(has_text="watched from the list")
    expect(row).to_contain_text("running")
    row.get_by_role("link").focus()
    gate.open()
    expect(row).to_contain_text("converged")
    expect(row.get_by_role("link")).to_be_focused()


def test_each_boundary_shows_what_was_on_the_wire_and_nothing_of_a_consumer(cluster, page):
    run = cluster.run()["id"]
    sign_in(page, cluster.operator, f"/runs/{run}")
    for name in NAMES:
        page.locator("#boundaries").get_by_role("link", name=name, exact=True).click()
        expect(page.locator("h1")).to_have_text(f"What crossed the boundary of {name}")
        page.get_by_role("link", name="First").click()
        expect(page.locator("#round h2")).to_contain_text("Round 1 of")

        first = next(item for item in cluster.proxies[name].passages if item.operation == "respond")
        signal, reply = first.message, encoding.unpack(body_of(first.answer))
        rows = page.locator("#round tbody tr").all()
        shown = [[float(cell.replace("−", "-")) for cell in row.locator("td").all_inner_texts()] for row in rows]
        assert [row[0] for row in shown] == pytest.approx(signal["intercept"], rel=1e-4)
        assert [row[1] for row in shown] == pytest.approx(reply["net_demand_kw"], rel=1e-4)
        assert rows[0].locator("th").inner_text().startswith("2026-06-17 18:00")
        assert "private-bakery" not in page.content()
        replies = sum(
            item.operation == "respond" and item.message["run"] == run for item in cluster.proxies[name].passages
        )
        expect(page.locator("#revealed")).to_contain_text(f"It answered {replies} signals")
        assert_fits_and_shows_its_pictures(page)
        page.get_by_role("link", name="feeder").click()


def test_a_diverged_run_says_what_to_do_next(cluster, page):
    sign_in(page, cluster.operator)
    start_run(page, "hasty", "algorithm1", {"Most rounds": "2"})
    expect_status(page, "diverged")
    expect(page.locator(".notice.bad")).to_contain_text("max_rounds (2)")
    expect(page.locator(".notice.bad")).to_contain_text("What to do next. Run it again with the method newton.")


def test_an_infeasible_run_says_what_to_do_next(cluster, page):
    run = cluster.run(subregions=[{"name": SCRIPT, "fixed_demand_kw": [0, 5000, 0]}])["id"]
    sign_in(page, cluster.operator, f"/runs/{run}")
    expect_status(page, "infeasible")
    expect(page.locator(".notice.bad")).to_contain_text(re.compile("cannot deliver .*19:00"))
    expect(page.locator(".notice.bad")).to_contain_text("What to do next. Ease the limit named above")


def test_a_failed_run_names_the_party_and_shows_its_words_as_text(cluster, page):
    cluster.proxies[SCRIPT].rule = Gate("respond", answer=REFUSAL)
    sign_in(page, cluster.operator)
    start_run(page, "refused")
    expect_status(page, "failed")
    expect(page.locator(".notice.bad")).to_contain_text(f"aggregator of {SCRIPT} refused 'respond': {MARKUP}")
    expect(page.locator(".notice.bad")).to_contain_text("What to do next. Check that every party is up")


def test_a_degraded_run_names_who_fell_silent_and_still_shows_its_plan(cluster, page):
    cluster.proxies[FORMULA].rule = Gate("respond", from_round=2, answer=REFUSAL)
    sign_in(page, cluster.operator, f"/runs/{cluster.run(on_missing='hold')['id']}")
    expect_status(page, "degraded")
    expect(page.locator(".lead").first).to_contain_text("The plan uses")
    expect(page.locator("main .notice.warn")).to_contain_text(f"What to do next. Bring {FORMULA} back up")
    expect(page.locator("#boundaries tr", has_text=FORMULA)).to_contain_text("Silent")


def test_a_refused_form_says_why_and_keeps_what_was_typed(cluster, page):
    before = cluster.operator.get("/v1/runs")
    sign_in(page, cluster.operator)
    start_run(page, MARKUP, settings={"Tolerance": "-1"})
    expect(page.get_by_role("alert")).to_contain_text(re.compile("not started.*tolerance_kw"))
    expect(page.get_by_label("Name")).to_have_value(MARKUP)
    assert_fits_and_shows_its_pictures(page)
    assert cluster.operator.get("/v1/runs") == before
    forgive(page, 422)


def test_a_missing_run_leads_back_to_the_list(cluster, page):
    sign_in(page, cluster.operator, "/runs/20260617-180000-0123abcd")
    expect(page.get_by_role("alert")).to_contain_text("no such run")
    assert_fits_and_shows_its_pictures(page)
    forgive(page, 404)
    page.get_by_role("link", name="Go to the list of runs").click()
    expect(page.locator("h1")).to_have_text("Runs")


def test_a_wrong_token_is_refused_and_signing_out_ends_the_visit(cluster, page):
    page.goto(cluster.operator.url)
    page.get_by_label("Owner's token").fill(cluster.dso.owner.current())
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("not the owner's token")
    assert_fits_and_shows_its_pictures(page)
    forgive(page, 401)

    sign_in(page, cluster.operator)
    cookies = page.context.cookies()
    page.get_by_role("button", name="Sign out").click()
    page.wait_for_url("**/sign-in")
    page.context.add_cookies(cookies)
    page.goto(cluster.operator.url)
    expect(page.locator("h1")).to_have_text("Sign in")

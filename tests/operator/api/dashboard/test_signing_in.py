"""Who gets in to the dashboard, and the link that `vppcast run --serve` prints."""

import json
import os
import pty
import signal
import subprocess
import sys

import httpx
import pytest
from playwright.sync_api import expect

from tests.support.page_scenarios import evening
from vppcast_core.hosting.tokens import TokenFile
from vppcast_core.pages.sign_in import Passes

RUN = "/runs/20260617-180000-0123abcd"


@pytest.fixture
def visitor(cluster):
    """Keeps cookies, as a browser does."""
    with httpx.Client(base_url=cluster.operator.url, trust_env=False, timeout=120) as client:
        yield client


@pytest.fixture
def owner(cluster, visitor):
    assert visitor.post("/sign-in", data={"token": cluster.operator.owner.current()}).status_code == 303
    return visitor


def test_run_with_serve_prints_links_that_each_sign_in_one_browser(tmp_path, page):
    (tmp_path / "evening.json").write_text(json.dumps(evening()))
    keyboard, terminal = pty.openpty()
    command = [sys.executable, "-m", "vppcast", "run", "evening.json", "--serve", "--json"]
    pipes = {"stdin": terminal, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as process:
        try:
            links = (line.split()[1] for line in process.stderr if line.startswith("Dashboard: "))
            page.goto(link := next(links))
            expect(page.locator("h1")).to_have_text("evening converged")
            run_url = page.url
            assert "code" not in run_url

            page.context.clear_cookies()
            page.goto(link)
            expect(page.get_by_role("alert")).to_contain_text("That link has been used")
            assert "status of 401" in page.complaints.pop()

            os.write(keyboard, b"\n")
            page.goto(next(links))
            expect(page.locator("h1")).to_have_text("evening converged")
        finally:
            process.send_signal(signal.SIGTERM)
            printed, _ = process.communicate(timeout=120)
            os.close(keyboard)
            os.close(terminal)

    assert process.returncode == 0
    assert run_url.endswith(json.loads(printed)["id"])
    with pytest.raises(httpx.ConnectError):
        httpx.get(run_url, trust_env=False)


@pytest.mark.parametrize("flags", [["--in-process"], ["--scheme", "none"]])
def test_serve_is_refused_where_no_operator_would_listen(flags):
    done = subprocess.run([sys.executable, "-m", "vppcast", "run", "paper", "--serve", *flags], capture_output=True)
    assert done.returncode == 2
    assert b"--serve needs the operator as a service" in done.stderr


def test_every_page_and_form_needs_a_sign_in(visitor):
    pages = [visitor.get(path) for path in ("/", RUN, f"{RUN}/report", f"{RUN}/boundary?subregion=a")]
    forms = [visitor.post(path) for path in ("/runs", f"{RUN}/cancel", "/v1/sign-in-links")]
    assert [response.status_code for response in pages + forms] == [401] * 7


def test_the_cookie_is_not_the_token_and_opens_only_the_dashboard(cluster, visitor):
    token = cluster.operator.owner.current()
    cookie = visitor.post("/sign-in", data={"token": token}).headers["set-cookie"]
    assert token not in cookie
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie
    assert visitor.get("/").status_code == 200
    assert visitor.get("/v1/runs").status_code == 401


@pytest.mark.parametrize("headers", [{}, {"origin": "http://127.0.0.1:1"}, {"sec-fetch-site": "same-site"}])
def test_a_form_from_another_page_starts_nothing(cluster, owner, headers):
    before = cluster.operator.get("/v1/runs")
    assert owner.post("/runs", data={"name": "unasked"}, headers=headers).status_code == 403
    assert cluster.operator.get("/v1/runs") == before


def test_a_form_sent_twice_starts_one_run(cluster, owner):
    def send(key):
        return owner.post("/runs", data={"key": key}, headers={"origin": cluster.operator.url}).headers["location"]

    first, again, other = send("a"), send("a"), send("b")
    assert first == again != other
    assert [cluster.result(path.rpartition("/")[2])["status"] for path in (first, other)] == ["converged"] * 2


def test_rotating_the_token_signs_everyone_out(cluster, owner):
    assert owner.get("/").status_code == 200
    cluster.operator.owner.rotate(False)
    assert owner.get("/").status_code == 401


def test_a_pass_ends_with_its_lifetime(tmp_path):
    tokens, now_s = TokenFile(tmp_path / "owner.token").ensure(), 0
    passes = Passes(tokens, 60, lambda: now_s)
    secret = passes.issue(tokens.current())
    now_s = 59
    assert passes.token_for(secret) == tokens.current()
    now_s = 60
    assert passes.token_for(secret) is None


@pytest.mark.parametrize("path", ["/sign-out", "/sign-in"])
def test_a_copy_of_the_cookie_is_useless_after_signing_out_or_in_again(cluster, owner, path):
    copy = {"cookie": "; ".join(f"{name}={value}" for name, value in owner.cookies.items())}
    assert cluster.operator.http.get("/", headers=copy).status_code == 200
    form = {"token": cluster.operator.owner.current()}
    assert owner.post(path, data=form, headers={"origin": cluster.operator.url}).status_code == 303
    assert cluster.operator.http.get("/", headers=copy).status_code == 401


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_cookie_is_secure_if_the_page_came_over_https(cluster, visitor, scheme):
    origin = {"origin": f"{scheme}://127.0.0.1:{cluster.operator.port}"}
    signed_in = visitor.post("/sign-in", data={"token": cluster.operator.owner.current()}, headers=origin)
    assert ("Secure" in signed_in.headers["set-cookie"].split("; ")) == (scheme == "https")


def test_a_link_s_code_is_no_cookie_and_a_cookie_is_no_code(cluster, owner):
    ((name, cookie),) = owner.cookies.items()
    code = cluster.operator.ask("POST", "/v1/sign-in-links")["path"].partition("#code=")[2]
    owner.cookies.clear()
    assert owner.get("/", headers={"cookie": f"{name}={code}"}).status_code == 401
    assert owner.post("/sign-in", data={"code": cookie}).status_code == 401
    assert owner.post("/sign-in", data={"code": code}).status_code == 303

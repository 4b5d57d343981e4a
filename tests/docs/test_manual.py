"""Runs what the manual shows. Blocks marked `sh` or `python` run in order, in one empty folder for each page."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from tests.support.needs import ROOT
from vppcast.cli import app
from vppcast_core.messages.consumers import Consumer
from vppcast_core.messages.run_spec import Renewables, RunSpec

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in found if language in languages]


def pages(*languages):
    chosen = [page for page in PAGES if not languages or blocks(page, *languages)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pages("sh", "python")
def test_the_commands_and_code_run(page, tmp_path):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in blocks(page, "sh", "python"):
        command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stderr}"


def test_commands_that_need_a_live_service_or_much_time_have_the_flags_shown():
    commands = typer.main.get_command(app).commands
    lines = [
        line
        for page in PAGES
        for _, code in blocks(page, "console")
        for line in re.findall(r"^\$ vppcast (.*)", code.replace("\\\n", " "), re.MULTILINE)
    ]
    assert lines
    for line in lines:
        name, *words = shlex.split(line, comments=True)
        known = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known, line


@pages()
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_scenario_key_is_described():
    words = set(re.findall(r"\w+", (ROOT / "docs/scenario.md").read_text()))
    assert {key for model in (RunSpec, Renewables, Consumer) for key in model.model_fields} <= words


def test_the_map_of_the_paper_names_functions_that_exist():
    rows = re.findall(r"^\|[^|]*\| (`.*`) \| `(\S+\.py)` \|$", (ROOT / "docs/model.md").read_text(), re.MULTILINE)
    assert len(rows) >= 10
    for names, file in rows:
        for name in re.findall(r"\w+", names):
            assert re.search(rf"(def|class) {name}\b", (ROOT / file).read_text()), name

"""The files that `vppcast study` writes."""

from collections.abc import Sequence
from pathlib import Path

from vppcast.analysis.studies.catalogue import Attempt
from vppcast.analysis.studies.setting import Setting
from vppcast.results.spreadsheet import write_csv
from vppcast_core.reports.formats import counted
from vppcast_core.reports.render import render


def headline(attempts: Sequence[Attempt]) -> str:
    verdicts = [claim.holds for item in attempts if item.findings for claim in item.findings.claims]
    text = "No claim could be tested."
    if verdicts:
        words = {True: "bear out {}", False: "go against {}", None: "leave {} open"}
        *most, last = [word.format(verdicts.count(holds)) for holds, word in words.items() if holds in verdicts]
        tally = f"{', '.join(most)} and {last}" if most else last
        text = f"Of {counted(len(verdicts), 'claim')} in the paper, the numbers {tally}."
    for state in ("skipped", "failed"):
        if names := [item.study.name for item in attempts if item.state == state]:
            text += f" {state.capitalize()}: {', '.join(names)}."
    return text


def write_report(folder: Path, setting: Setting, attempts: Sequence[Attempt]) -> None:
    for item in attempts:
        path = folder / f"{item.study.name}.csv"
        if item.findings:
            write_csv(path, [item.findings.numbers])
        else:
            # An earlier command's numbers would pass for this one's.
            path.unlink(missing_ok=True)
    page = render(
        Path(__file__).with_name("templates") / "index.html",
        setting=setting,
        attempts=attempts,
        headline=headline(attempts),
    )
    (folder / "index.html").write_text(page, encoding="utf-8")

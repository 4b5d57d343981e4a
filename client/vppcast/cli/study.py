"""`vppcast study`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def study(
    out: Annotated[Path, typer.Option(help="A folder for index.html and a CSV file for each study.")],
    name: Annotated[
        str | None, typer.Argument(help="convergence, gap, profit, scale, surplus or day. By default, all.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(help="A YAML or JSON file, or the name of an example, in place of the paper's.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="In place of the scenario's.")] = None,
) -> None:
    """Repeat the paper's experiments, and say which of its claims the numbers bear out."""
    from vppcast.analysis.progress import with_bar
    from vppcast.analysis.studies.catalogue import attempt, chosen
    from vppcast.analysis.studies.report import headline, write_report
    from vppcast.analysis.studies.setting import Setting
    from vppcast.results.folder import prepare_folder

    studies, setting = chosen(name), Setting.of(scenario, seed, with_bar)
    prepare_folder(out)
    attempts = [attempt(item, setting) for item in studies]
    write_report(out, setting, attempts)
    for item in attempts:
        print(f"\n{item.study.title} ({item.study.name})")
        if item.findings is None:
            print(f"  {item.state}: {item.reason}")
        for claim in item.findings.claims if item.findings else ():
            print(f"  {claim.verdict:<15}{claim.text}")
    print(f"\n{headline(attempts)}", flush=True)
    print(f"Wrote {out}; open {out / 'index.html'}", file=sys.stderr)
    states = {item.state for item in attempts}
    raise typer.Exit(1 if "failed" in states else 0 if "done" in states else 2)

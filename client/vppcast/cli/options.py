"""Arguments and options that several commands take."""

from typing import Annotated

import typer

ScenarioArgument = Annotated[str, typer.Argument(help="A YAML or JSON file, or the name of an example.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document; all else goes to standard error.")]
FirstDayOption = Annotated[
    str | None,
    typer.Option("--from", metavar="DAY", help="The first day, such as 2026-06-04. By default, from the history."),
]

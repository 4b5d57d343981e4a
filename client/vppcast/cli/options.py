"""Arguments and options that several commands take."""

from typing import Annotated

import typer

ScenarioArgument = Annotated[str, typer.Argument(help="A YAML or JSON file, or the name of an example.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document; all else goes to standard error.")]

"""The `vppcast` command. Each command imports what it needs when it runs, so that none waits for the others'."""

import os
import signal
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from vppcast.cli import (
    backtest,
    backup,
    check,
    clear,
    deploy,
    examples,
    forecast,
    identity,
    live,
    run,
    serve,
    study,
    token,
)
from vppcast_core.errors import InputError, VppcastError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    run.run,
    check.check,
    live.live,
    backtest.backtest,
    forecast.forecast,
    study.study,
    examples.examples,
    serve.serve,
    deploy.deploy,
    clear.clear,
    backup.backup,
    backup.restore,
    token.token,
    identity.identity,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _root(show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Plan a virtual power plant's demand from renewable predictions, without pooling anyone's data.

    Exit status: 0 for a result, 2 for bad input, 3 for diverged or infeasible, and 1 otherwise.
    """
    if show_version:
        print(version("vppcast"))
        raise typer.Exit


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app()
    except (VppcastError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)

"""How the studies that count rounds name and judge the two methods."""

from itertools import pairwise

import polars as pl

from vppcast.analysis.studies.findings import Claim, listed
from vppcast_core.messages.run_spec import Method
from vppcast_core.reports.chart import BLUE, ORANGE

METHODS: dict[Method, tuple[str, str]] = {
    "algorithm1": ("Algorithm\N{NO-BREAK SPACE}1", BLUE),
    "newton": ("newton", ORANGE),
}
TOO_FEW = "Fewer than two runs of Algorithm 1 converge."
_SYMBOLS = {"consumers": "I", "subregions": "L"}


def ending(status: str, rounds: int) -> str:
    return f"{rounds:,}" if status == "converged" else f"{status} after {rounds:,}"


def rounds_grow(text: str, runs: pl.DataFrame, size: str) -> Claim:
    """Among the runs that converge, the rounds never fall as the column `size` grows, and end above their start."""
    runs = runs.filter(status="converged")
    if len(runs) < 2:
        return Claim(text, None, TOO_FEW)
    rounds = runs["rounds"].to_list()
    grow = rounds[-1] > rounds[0] and all(after >= before for before, after in pairwise(rounds))
    return Claim(text, grow, f"It takes {listed(rounds)} rounds at {_SYMBOLS[size]} = {listed(runs[size])}.")

"""Table I: rounds and time with more and more subregions, over HTTP.

The largest cluster is started once. For each L, an operator in this process is linked to its first L aggregators.
"""

import asyncio
from contextlib import closing
from itertools import product

import polars as pl

from vppcast.analysis.studies.findings import Claim, Figure, Findings, listed, no_plan, spelt
from vppcast.analysis.studies.methods import METHODS, TOO_FEW, ending, rounds_grow
from vppcast.analysis.studies.setting import Setting
from vppcast.analysis.studies.variants import with_consumers, with_subregions
from vppcast.running.local_cluster.local import LocalCluster
from vppcast.running.local_cluster.process import Launcher
from vppcast.running.runner import run as run_scenario
from vppcast_core.hosting.peers import Peers
from vppcast_core.messages.run_result import RunResult
from vppcast_core.messages.run_spec import Method, RunSpec
from vppcast_core.reports.chart import GREY, Axis, Chart, Panel, Trace
from vppcast_core.storage.store import Store
from vppcast_operator.embedded import Operator, http_links

# The paper's rounds and seconds for each L.
_TABLE_I = {3: (3, 0.078), 9: (6, 0.157), 15: (9, 0.231), 21: (10, 0.259), 27: (17, 0.603), 33: (71, 0.428)}
# The paper gives neither. These come closest to its rounds.
_CONSUMERS, _TOLERANCE_KW = 80, 3.0
_CLOSE_ROUNDS = 3
_MODERATE_ROUNDS, _MODERATE_S = 100, 300


def run(setting: Setting) -> Findings:
    numbers = _measure(setting)
    summary = {"L": spelt(_TABLE_I)}
    for column, heading in (("rounds", "Rounds"), ("seconds", "Seconds")):
        if setting.is_paper:
            summary[f"{heading}: the paper"] = spelt(numbers.filter(method="algorithm1")[f"paper_{column}"])
        for method, (label, _) in METHODS.items():
            runs = numbers.filter(method=method)
            endings = [ending(*pair) for pair in runs.select("status", "rounds").rows()]
            summary[f"{heading}: {label}"] = endings if column == "rounds" else spelt(runs[column], 2)
    method_text = (
        f"The scenario's subregions are repeated up to L, each with {_CONSUMERS} consumers, and the tolerance is "
        f"{_TOLERANCE_KW:g} kW. The paper gives neither figure; these come closest to its rounds. Every aggregator and "
        "the DSO is a process, reached over HTTP on loopback. Time is one run from acceptance to result, and depends "
        "on this machine and its load."
    )
    return Findings(method_text, numbers, [Figure(_chart(numbers), claims(numbers), _remarks(numbers))], summary)


def _measure(setting: Setting) -> pl.DataFrame:
    scenario = with_consumers(setting.scenario, _CONSUMERS).with_settings(tolerance_kw=_TOLERANCE_KW)
    # Bad input shows here, by its own names, and before any process is started.
    run_scenario(scenario, in_process=True, consumers=False, max_rounds=1)
    largest, rows = with_subregions(scenario, max(_TABLE_I)), []
    with Launcher() as launcher, closing(LocalCluster(launcher, largest)) as cluster:
        cluster.load()
        peers = Peers(dso=cluster.addresses["dso"], aggregators=cluster.addresses["aggregators"])
        # A process is slow over its first messages, so the first run only warms them up.
        cases: list[tuple[int, Method]] = [(max(_TABLE_I), "newton"), *product(_TABLE_I, METHODS)]
        for subregions, method in setting.track(cases, "scale"):
            result = asyncio.run(_plan(peers, with_subregions(scenario, subregions).spec, method))
            if result.status == "failed" or result.finished_at is None:
                raise no_plan(f"with {subregions} subregions", result)
            row: dict[str, object] = {"subregions": subregions, "method": method, "status": result.status}
            row["rounds"] = result.rounds
            row["seconds"] = (result.finished_at - result.created_at).total_seconds()
            if setting.is_paper and method == "algorithm1":
                row["paper_rounds"], row["paper_seconds"] = _TABLE_I[subregions]
            rows.append(row)
    return pl.DataFrame(rows[1:])


async def _plan(peers: Peers, spec: RunSpec, method: Method) -> RunResult:
    aggregators = {item.name: peers.aggregators[item.name] for item in spec.subregions}
    operator = Operator(Store.in_memory(), http_links(Peers(dso=peers.dso, aggregators=aggregators)), spec)
    async with operator.running():
        return await operator.result((await operator.submit(RunSpec(method=method))).id, wait=True)


def claims(numbers: pl.DataFrame) -> list[Claim]:
    runs = numbers.filter(method="algorithm1")
    rounds, seconds = runs["rounds"], runs["seconds"]
    unsettled = runs.filter(pl.col("status") != "converged")["subregions"]
    failures = f"It does not converge at L = {listed(unsettled)}. " if len(unsettled) else ""
    found = [
        rounds_grow("Algorithm 1 needs more rounds with more subregions.", runs, "subregions"),
        _time_grows(runs.filter(status="converged")),
        Claim(
            "Its rounds and time stay moderate.",
            not failures and max(rounds) <= _MODERATE_ROUNDS and max(seconds) <= _MODERATE_S,
            f"{failures}It takes at most {max(rounds):,} rounds and {max(seconds):.1f} s; for a plan made an hour "
            f"ahead, we call {_MODERATE_ROUNDS} rounds and {_MODERATE_S} s moderate.",
        ),
    ]
    if "paper_rounds" in runs.columns:
        apart = (rounds - runs["paper_rounds"]).abs()
        found.append(
            Claim(
                f"It takes about {listed(runs['paper_rounds'])} rounds.",
                not failures and max(apart) <= _CLOSE_ROUNDS,
                f"Ours are the same at {(apart == 0).sum()} of {len(apart)} sizes, and at most {max(apart)} apart; we "
                f"allow {_CLOSE_ROUNDS}. This is weak support, as I and the tolerance were chosen to fit.",
            )
        )
    return found


def _time_grows(runs: pl.DataFrame) -> Claim:
    text, seconds, sizes = "It needs more time with more subregions.", runs["seconds"], runs["subregions"]
    if len(runs) < 2:
        return Claim(text, None, TOO_FEW)
    evidence = f"The time goes from {seconds[0]:.2f} s at L = {sizes[0]} to {seconds[-1]:.2f} s at L = {sizes[-1]}."
    return Claim(text, seconds[-1] > seconds[0], evidence)


def _remarks(numbers: pl.DataFrame) -> list[str]:
    paper, newton = (numbers.filter(method=method) for method in METHODS)
    settled, remarks = newton.filter(status="converged"), []
    if len(settled):
        remarks.append(
            f"newton converges at {len(settled)} of {len(newton)} sizes, in at most {max(settled['rounds'])} rounds "
            f"and {max(settled['seconds']):.1f} s."
        )
    if "paper_seconds" in paper.columns:
        ratios = paper["seconds"] / paper["paper_seconds"]
        remarks.append(
            f"Algorithm 1 takes {min(ratios):.1f} to {max(ratios):.1f} times the paper's time. The paper names no "
            "machine and no transport; here every message is an HTTP request."
        )
    return remarks


def _chart(numbers: pl.DataFrame) -> Chart:
    panels = []
    for column, unit in (("rounds", "Rounds (log scale)"), ("seconds", "Time (s, log scale)")):
        traces = []
        for method, (label, colour) in METHODS.items():
            runs = numbers.filter(method=method, status="converged")
            traces.append(Trace(label, runs["subregions"], runs[column], "line+markers", colour=colour))
        if f"paper_{column}" in numbers.columns:
            traces.append(Trace("The paper", numbers["subregions"], numbers[f"paper_{column}"], "rings", colour=GREY))
        panels.append(Panel(Axis("Subregions, L", whole=True), Axis(unit, log=True), traces))
    return Chart("Rounds and time (the paper's Table I)", "Only runs that converge are drawn.", panels)

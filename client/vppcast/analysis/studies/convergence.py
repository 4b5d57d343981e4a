"""Figure 4 and Proposition 5: Algorithm 1 with more and more consumers, and newton beside it."""

import numpy as np
import polars as pl

from vppcast.analysis.studies.findings import Claim, Figure, Findings, all_of, listed, no_plan, spelt
from vppcast.analysis.studies.methods import METHODS, ending, rounds_grow
from vppcast.analysis.studies.setting import Setting
from vppcast.analysis.studies.variants import with_consumers
from vppcast.running import runner
from vppcast.scenario.scenario import Scenario
from vppcast_aggregator.embedded import build_loads
from vppcast_core.messages.run_result import Round
from vppcast_core.reports.chart import GREY, Axis, Chart, Panel, Trace
from vppcast_core.reports.formats import number

_CONSUMERS = (90, 300, 900, 3000)


def run(setting: Setting) -> Findings:
    rows = []
    for consumers in setting.track(_CONSUMERS, "convergence"):
        rows += _measure(with_consumers(setting.scenario, consumers), consumers)
    numbers = pl.DataFrame(rows, infer_schema_length=None)
    paper, newton = (_last_rounds(numbers, method) for method in METHODS)
    summary = {"I": spelt(paper["consumers"]), "(L − 2)·I·α / u": spelt(paper["c1_ratio"])}
    for (label, _), runs in zip(METHODS.values(), (paper, newton), strict=True):
        summary[f"Rounds of {label}"] = [ending(*pair) for pair in runs.select("status", "round").rows()]
    method = (
        f"One run of each method for each I, to a tolerance of {number(setting.scenario.spec.tolerance_kw)} kW. "
        "Condition C1 holds where (L − 2)·I·α / u is below 1."
    )
    return Findings(method, numbers, [Figure(_chart(numbers), claims(numbers), _remarks(paper, newton))], summary)


def _measure(scenario: Scenario, consumers: int) -> list[dict[str, object]]:
    rows: list[dict[str, object]] = []
    ratio = None
    for method in METHODS:
        rounds: list[Round] = []
        result = runner.run(scenario, in_process=True, consumers=False, on_round=rounds.append, method=method)
        if not rounds or result.status == "failed":
            raise no_plan(f"with {consumers:,} consumers in each subregion", result)
        if method == "algorithm1" and scenario.market.case is None:
            ratio = _c1_ratio(scenario, rounds[0])
        case = {"consumers": consumers, "c1_ratio": ratio, "method": method, "status": result.status}
        rows += [
            {**case, "round": item.round, "net_demand_kw": item.net_demand_kw.mean(), "error_kw": item.error_kw}
            for item in rounds
        ]
    return rows


def _c1_ratio(scenario: Scenario, first: Round) -> float:
    """(L − 2)·α·Σ 1/u, in the subregion and period in which it is largest. Algorithm 1's signals carry α."""
    ratios = []
    for name, held in scenario.consumers.items():
        fleet, _ = build_loads(name, held, scenario.spec.clock())
        ratios.append(np.max(fleet.flexibility() * np.asarray(first.subregions[name].slope)))
    return max(len(ratios) - 2, 0) * float(max(ratios))


def _last_rounds(numbers: pl.DataFrame, method: str) -> pl.DataFrame:
    return numbers.filter(method=method).group_by("consumers", maintain_order=True).last()


def claims(numbers: pl.DataFrame) -> list[Claim]:
    runs = _last_rounds(numbers, "algorithm1")
    return [
        _c1_claim(runs, True, "Algorithm 1 converges where condition C1 holds (Proposition 5)."),
        _c1_claim(runs, False, "Algorithm 1 does not converge where C1 fails."),
        rounds_grow(
            "With more consumers, Algorithm 1 converges more slowly.", runs.rename({"round": "rounds"}), "consumers"
        ),
    ]


def _c1_claim(runs: pl.DataFrame, c1_holds: bool, text: str) -> Claim:
    if runs["c1_ratio"].has_nulls():
        return Claim(text, None, "C1 takes the price for one line, and this market is a grid.")
    cases, state = runs.filter((pl.col("c1_ratio") < 1) == c1_holds), "holds" if c1_holds else "fails"
    if cases.is_empty():
        return Claim(text, None, f"C1 {state} at none of I = {listed(runs['consumers'])}.")
    verdicts = {"converged": c1_holds, "diverged": not c1_holds}
    endings = [
        f"C1 {state} at I = {listed(rows['consumers'])}, and there the run ends as {rows['status'][0]}."
        for rows in cases.partition_by("status")
    ]
    return Claim(text, all_of(map(verdicts.get, cases["status"])), " ".join(endings))


def _remarks(paper: pl.DataFrame, newton: pl.DataFrame) -> list[str]:
    done = newton["status"] == "converged"
    if not done.any():
        return ["newton finds no plan at any I."]
    settled, both = newton.filter(done), done & (paper["status"] == "converged")
    remark = f"newton converges at I = {listed(settled['consumers'])}, in at most {max(settled['round'])} rounds."
    if both.any():
        apart_kw = max((paper["net_demand_kw"] - newton["net_demand_kw"]).filter(both).abs())
        remark += f" Where both converge, their net demands differ by at most {number(apart_kw, 2)} kW."
    return [remark]


def _chart(numbers: pl.DataFrame) -> Chart:
    panels = []
    for case in numbers.partition_by("consumers"):
        traces = []
        if (last := _last_rounds(case, "newton"))["status"][0] == "converged":
            level_kw = [last["net_demand_kw"][0]] * 2
            traces.append(Trace("Equilibrium", [1, max(case["round"])], level_kw, dashed=True, colour=GREY))
        for method, (label, colour) in METHODS.items():
            rows = case.filter(method=method)
            traces.append(Trace(label, rows["round"], rows["net_demand_kw"], "line+markers", colour=colour))
        title = f"I = {case['consumers'][0]:,}"
        panels.append(Panel(Axis("Round", whole=True), Axis("Net demand (kW)"), traces, title))
    return Chart(
        "Net demand, round by round (the paper's Figure 4)",
        "The whole plant's net demand after each round, as a mean over the periods.",
        panels,
    )

"""The studies, in the paper's order."""

from collections.abc import Callable
from dataclasses import dataclass

from vppcast.analysis.studies import convergence, day, gap, profit, scale, surplus
from vppcast.analysis.studies.findings import Findings
from vppcast.analysis.studies.setting import Setting
from vppcast_core.errors import InputError, VppcastError


@dataclass(frozen=True)
class Study:
    """One of the paper's experiments, and the function that repeats it."""

    name: str
    title: str
    run: Callable[[Setting], Findings]


@dataclass(frozen=True)
class Attempt:
    """What came of running one study.

    A study without findings has a `reason`. It was `skipped` if the scenario breaks its assumptions.
    """

    study: Study
    findings: Findings | None = None
    state: str = "done"
    reason: str = ""


STUDIES = (
    Study("convergence", "Convergence", convergence.run),
    Study("gap", "The gap between the schemes", gap.run),
    Study("profit", "Total profit", profit.run),
    Study("scale", "Many subregions", scale.run),
    Study("surplus", "Total surplus", surplus.run),
    Study("day", "Many periods", day.run),
)


def chosen(name: str | None) -> list[Study]:
    if studies := [study for study in STUDIES if name in (None, study.name)]:
        return studies
    raise InputError(
        f"there is no study {name}; choose from {', '.join(study.name for study in STUDIES)}. "
        "A scenario goes after --scenario"
    )


def attempt(study: Study, setting: Setting) -> Attempt:
    """A study that cannot be done costs the others nothing."""
    try:
        return Attempt(study, study.run(setting))
    except VppcastError as error:
        return Attempt(study, None, "skipped" if isinstance(error, InputError) else "failed", str(error))

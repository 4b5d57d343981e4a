"""The scenarios that ship with vppcast. Each is a folder here, with a scenario of the same name."""

import shutil
from pathlib import Path

from vppcast_core.errors import InputError

EXAMPLES = {
    "paper": "The paper's example: three subregions of 300 consumers, one hour, Algorithm 1.",
    "day": "The paper's practical example: 24 hours, limits and a total energy.",
    "summer": "A summer day on a congested feeder: sun, wind, homes and cars, and four weeks to backtest on.",
    "community": "200 homes in three streets: solar, batteries, cars, heat pumps, fees and transformers.",
}


def example_path(name: str) -> Path:
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name}; choose from {', '.join(EXAMPLES)}")
    return Path(__file__).parent / name / f"{name}.yaml"


def write_example(name: str, folder: Path) -> list[Path]:
    """Copies the scenario and its data, overwriting nothing. The scenario comes first in the list."""
    scenario = example_path(name)
    sources = [scenario, *sorted(path for path in scenario.parent.iterdir() if path.is_file() and path != scenario)]
    targets = [folder / source.name for source in sources]
    if taken := [target for target in targets if target.exists()]:
        raise InputError(f"{taken[0]} exists already, so nothing was written; move it, or choose another --out")
    folder.mkdir(parents=True, exist_ok=True)
    for source, target in zip(sources, targets, strict=True):
        shutil.copyfile(source, target)
    return targets

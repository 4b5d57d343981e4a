"""Fills in what a run's body leaves out from the operator's configuration."""

from collections.abc import Collection
from typing import TypeVar

from pydantic import BaseModel

from vppcast_core.errors import InputError
from vppcast_core.messages.run_spec import RunSpec, SubregionSpec

M = TypeVar("M", bound=BaseModel)
# A key in the body also sets aside the configured keys that would contradict it.
_REPLACES = {
    "day": ("start", "periods", "planned_at"),
    "start": ("day", "planned_at"),
    "forecast_kw": ("predictions_kw",),
    "predictions_kw": ("forecast_kw", "history"),
    "history": ("predictions_kw", "forecast_kw", "precision"),
}


def _over(configured: M, asked: M) -> M:
    given = {key: getattr(asked, key) for key in asked.model_fields_set}
    aside = {other: None for key, value in given.items() if value is not None for other in _REPLACES.get(key, ())}
    return configured.model_copy(update=aside | given)


def merged(configured: RunSpec, asked: RunSpec, names: Collection[str]) -> RunSpec:
    """Every subregion in `names` takes part, whether the body mentions it or not."""
    base, changes = ({item.name: item for item in spec.subregions} for spec in (configured, asked))
    if unknown := [name for name in (*base, *changes) if name not in names]:
        raise InputError(f"subregions: the operator has no aggregator for {unknown[0]}; it knows {', '.join(names)}")
    subregions = []
    for name in dict.fromkeys((*base, *names)):
        subregion = base.get(name) or SubregionSpec(name=name)
        if change := changes.get(name):
            renewables = _over(subregion.renewables, change.renewables)
            subregion = _over(subregion, change).model_copy(update={"renewables": renewables})
        subregions.append(subregion)
    return _over(configured, asked).model_copy(update={"subregions": subregions})

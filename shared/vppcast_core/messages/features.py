"""What a party understands beyond the first release's messages, so that owners can upgrade at different times.

Both ends of a link list their features in a header, which the first release ignores and never sends.
To add a feature, name it in `FEATURES`, mark its fields with `Needs`, and give its operations `feature=`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from vppcast_core.errors import ConflictError

Features = frozenset[str]
FEATURES: Features = frozenset(
    {
        "absences",
        "bills",
        "dispatch",
        "feeds",
        "masks",
        "secant",
        "shortfall",
        "sites",
    }
)
FEATURES_HEADER = "x-vppcast-features"
T = TypeVar("T")


@dataclass(frozen=True)
class Needs:
    """Marks a field as part of a feature: `smoothing: Annotated[float | None, Needs("sites")] = None`.

    The default is the field's neutral value. It is never sent, so it must never change.
    """

    feature: str


def own_features() -> Features:
    return FEATURES


def own_header() -> str:
    return ",".join(sorted(FEATURES))


def read_header(header: str) -> Features:
    """Leaves out the features of a newer party that this one has never heard of."""
    return FEATURES & {name.strip() for name in header.split(",")}


def must_upgrade(lacking: Iterable[str]) -> str:
    """The rest of a sentence that starts with a party's name."""
    return f"must upgrade vppcast: this run needs {' and '.join(sorted(lacking))}, which its version lacks."


def require_of_operator(understood: Features, *needed: str) -> None:
    if lacking := set(needed) - understood:
        raise ConflictError(f"the operator {must_upgrade(lacking)}")


def for_wire(message: T) -> tuple[T, Features]:
    """The message with its neutral fields unset, and the features that it takes to understand the rest."""
    needed: set[str] = set()
    return _trimmed(message, needed), frozenset(needed)


@cache
def feature_fields(model: type[BaseModel]) -> dict[str, str]:
    fields = model.model_fields.items()
    return {key: mark.feature for key, field in fields for mark in field.metadata if isinstance(mark, Needs)}


def _trimmed(value: Any, needed: set[str]) -> Any:
    if isinstance(value, list):
        return [_trimmed(item, needed) for item in value]
    if isinstance(value, dict):
        return {key: _trimmed(item, needed) for key, item in value.items()}
    if not isinstance(value, BaseModel):
        return value
    marked, kept = feature_fields(type(value)), {}
    for key in value.model_fields_set:
        item = getattr(value, key)
        if key in marked:
            neutral = type(value).model_fields[key].get_default(call_default_factory=True)
            if not isinstance(item, np.ndarray) and item == neutral:
                continue
            needed.add(marked[key])
        kept[key] = _trimmed(item, needed)
    trimmed = value.model_copy(update=kept)
    trimmed.model_fields_set.intersection_update(kept)
    return trimmed

"""The base of every message, and the field types that hold numbers and numpy arrays."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator, WithJsonSchema

from vppcast_core.limits import MAX_MAGNITUDE, MAX_NAME_LENGTH

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Model(BaseModel):
    """An immutable value that refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _floats(value: Any, dimensions: int, gaps: bool) -> Floats:
    shape = "a list of numbers" if dimensions == 1 else "a list of equally long lists of numbers"
    if gaps and isinstance(value, list):
        value = [np.nan if item is None else item for item in value]
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"must be {shape}") from None
    if array.dtype.kind not in "fiu" or array.ndim != dimensions:
        raise ValueError(f"must be {shape}")
    array = array.astype(np.float64, copy=False)
    if not gaps and not np.isfinite(array).all():
        raise ValueError("must hold finite numbers only")
    return array


def _ints(value: Any) -> Ints:
    array = _floats(value, dimensions=1, gaps=False)
    if (array != np.round(array)).any() or (np.abs(array) > MAX_MAGNITUDE).any():
        raise ValueError("must be a list of whole numbers")
    return array.astype(np.int64)


def _with_nulls(array: Floats) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in array.tolist()]


def _printable(name: str) -> str:
    if not name.isprintable() or not name.strip():
        raise ValueError("must be printable text on one line")
    return name


def _list_of(items: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"type": "array", "items": items})


_AS_LIST = PlainSerializer(np.ndarray.tolist, when_used="json")

Number = Annotated[float, Field(strict=True, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_printable)]
Vector = Annotated[
    Floats, PlainValidator(partial(_floats, dimensions=1, gaps=False)), _AS_LIST, _list_of({"type": "number"})
]
Matrix = Annotated[
    Floats,
    PlainValidator(partial(_floats, dimensions=2, gaps=False)),
    _AS_LIST,
    _list_of({"type": "array", "items": {"type": "number"}}),
]
# NaN, which is null in JSON, marks a value that is not there.
GappyVector = Annotated[
    Floats,
    PlainValidator(partial(_floats, dimensions=1, gaps=True)),
    PlainSerializer(_with_nulls, when_used="json"),
    _list_of({"type": ["number", "null"]}),
]
IntVector = Annotated[Ints, PlainValidator(_ints), _AS_LIST, _list_of({"type": "integer"})]

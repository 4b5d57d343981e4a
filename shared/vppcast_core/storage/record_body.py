"""The body of a stored record, which never depends on the defaults of the code that reads it.

A model is stored as a mapping of the fields that were set, with the values of all others under `<defaults>`.
A field that is in neither place was written by an older version, and a table of absences says what it means.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from vppcast_core.values.encoding import given_fields, pack, unpack

Absences = Mapping[type[BaseModel], Mapping[str, Any]]
_DEFAULTS = "<defaults>"


def write_body(value: Any) -> bytes:
    return pack(value, _all_fields)


def read_body(body: bytes, model: type[BaseModel], absences: Absences) -> Any:
    """The data from which `model` makes the value that was stored."""
    return _restored(unpack(body), [model], absences)


def absences_of(model: type[BaseModel], absences: Absences) -> dict[str, Any]:
    return {key: meaning for base in reversed(model.__mro__) for key, meaning in absences.get(base, {}).items()}


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if _is_model(annotation):
        yield annotation
    for part in get_args(annotation):
        yield from models_in(part)


def _all_fields(value: BaseModel) -> dict[str, Any]:
    given = given_fields(value)
    defaults = {key: getattr(value, key) for key in type(value).model_fields if key not in given}
    return {**given, _DEFAULTS: defaults} if defaults else given


def _is_model(annotation: Any) -> bool:
    return get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _forms(annotation: Any) -> list[Any]:
    """The alternatives of a type that hold a model. The others, such as a million ids, need no visit."""
    if get_origin(annotation) is Annotated:
        return _forms(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [form for part in get_args(annotation) for form in _forms(part)]
    return [annotation] if any(models_in(annotation)) else []


@cache
def _field_forms(model: type[BaseModel]) -> dict[str, list[Any]]:
    return {key: _forms(field.annotation) for key, field in model.model_fields.items()}


def _restored(data: Any, forms: list[Any], absences: Absences) -> Any:
    if not forms or not isinstance(data, list | dict):
        return data
    if isinstance(data, dict) and (models := [form for form in forms if _is_model(form)]):
        return _restored_fields(data, models, absences)
    inner = [item for form in forms for part in get_args(form) for item in _forms(part)]
    if isinstance(data, list):
        return [_restored(item, inner, absences) for item in data]
    return {key: _restored(item, inner, absences) for key, item in data.items()}


def _restored_fields(data: dict[str, Any], models: list[type[BaseModel]], absences: Absences) -> dict[str, Any]:
    given = {key: item for key, item in data.items() if key != _DEFAULTS}
    implied = data.get(_DEFAULTS, {})
    model = min(models, key=lambda model: len({*given, *implied} - set(model.model_fields)))
    implied = absences_of(model, absences) | implied
    # What today's default gives anyway stays unset, so that a field is not sent on merely for having been stored.
    # Among several models, though, any field may be the one that tells them apart.
    if len(models) == 1:
        implied = {key: item for key, item in implied.items() if key not in given and not _is_default(model, key, item)}
    forms = _field_forms(model)
    return {key: _restored(item, forms.get(key, []), absences) for key, item in (implied | given).items()}


def _is_default(model: type[BaseModel], key: str, item: Any) -> bool:
    field = model.model_fields.get(key)
    if field is None or field.is_required():
        return False
    return write_body(field.get_default(call_default_factory=True)) == write_body(item)

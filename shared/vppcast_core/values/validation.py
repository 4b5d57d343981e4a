"""Turns pydantic's validation errors into sentences that name the place and the remedy."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_LISTED

M = TypeVar("M", bound=BaseModel)
_ENTRIES = {"consumers": "consumer", "sites": "site", "devices": "device"}
_REWORDED = {
    "missing": "is missing; add it",
    "finite_number": "must be a finite number",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text; put it in quotes",
    "list_type": "must be a list",
    "model_type": "must be a mapping of keys to values",
    "model_attributes_type": "must be a mapping of keys to values",
}


def validate(model: type[M], data: Any, place: str = "", keys_of: type[BaseModel] | None = None) -> M:
    """Raises InputError. An unknown key is matched against the model's keys, or those of `keys_of`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(explain(error.errors(), keys_of or model, data, place)) from None


def explain(errors: Sequence[Mapping[str, Any]], model: Any, data: Any, place: str = "") -> str:
    lines = [_sentence(error, model, data, place) for error in errors[:MAX_LISTED]]
    if len(errors) > MAX_LISTED:
        lines.append(f"There are {len(errors) - MAX_LISTED:,} more faults.")
    return "\n".join(lines).encode(errors="replace").decode()


def _sentence(error: Mapping[str, Any], model: Any, data: Any, place: str) -> str:
    steps = [step for step in error["loc"] if not (str(step).startswith("<") and str(step).endswith(">"))]
    owners, key = _locate(steps, data)
    message = str(error["msg"])
    if error["type"] == "extra_forbidden" and str(steps[-1]).isdecimal() and error.get("input") is None:
        text = "stands after a comma, where a key belongs; write numbers as in 1234.5"
    elif error["type"] == "extra_forbidden":
        known = _keys_at(model, steps[:-1])
        near = get_close_matches(str(steps[-1]).lower(), known, n=2)
        text = "is not a known key; " + (f"did you mean {' or '.join(near)}?" if near else f"use {', '.join(known)}")
    elif error["type"] == "value_error":
        text = message.removeprefix("Value error, ")
        key += ":" if key and not text.startswith(("must", "has")) else ""
    else:
        text = _REWORDED.get(error["type"], message.replace("Input should", "must").replace("String should", "must"))
        if isinstance(value := error.get("input"), str | int | float | None) and len(repr(value)) < 60:
            text = f"is {'null' if value is None else repr(value)}, but {text}"
    where = ", ".join(filter(None, [place, *owners]))
    problem = f"{key} {text}" if key else text
    return f"{where}: {problem}" if where else problem


def _locate(steps: list[Any], data: Any) -> tuple[list[str], str]:
    """The subregion, consumer, site and device that a path leads through, by name, and the key within them."""
    owners: list[str] = []
    key = ""
    for step in steps:
        try:
            data = data[step]
        except (LookupError, TypeError):
            data = None
        entry = data if isinstance(data, dict) else {}
        if isinstance(step, int) and key == "subregions":
            owners, key = [*owners, str(entry.get("name") or f"subregion {step + 1}")[:200]], ""
        elif isinstance(step, int) and key in _ENTRIES:
            owners, key = [*owners, f"{_ENTRIES[key]} {str(entry.get('id') or step + 1)[:200]}"], ""
        elif isinstance(step, int):
            key += f" (item {step + 1})"
        else:
            name = str(step)[:200]
            key = f"{key}.{name}" if key else name
    return owners, key


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _models_in(part)


def _keys_at(annotation: Any, steps: list[Any]) -> list[str]:
    models = list(_models_in(annotation))
    for step in steps:
        fields = [model.model_fields[step] for model in models if step in model.model_fields]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return list(dict.fromkeys(key for model in models for key in model.model_fields))

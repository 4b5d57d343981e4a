"""Reads the dashboard's forms."""

from collections.abc import Mapping
from contextlib import suppress

from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.validation import validate

_RUN_FIELDS = {"name": str, "day": str, "method": str, "tolerance_kw": float, "max_rounds": int, "seed": int}


def run_fields(spec: RunSpec) -> dict[str, str]:
    return {key: "" if (value := getattr(spec, key)) is None else str(value) for key in _RUN_FIELDS}


def asked_run(form: Mapping[str, str], configured: RunSpec) -> RunSpec:
    """Only what was changed is asked for: naming even the configured day would set aside its `planned_at`."""
    asked: dict[str, object] = {}
    for key, unchanged in run_fields(configured).items():
        if (text := form.get(key)) and text != unchanged:
            asked[key] = text
            with suppress(ValueError):  # Validation then says what the field must be.
                asked[key] = _RUN_FIELDS[key](text)
    return validate(RunSpec, asked)

"""The one form that JSON and XML are brought to: mappings and lists, with text at their ends."""

from typing import TypeAlias

from vppcast.readers.table.size import MAX_DEPTH
from vppcast_core.errors import InputError


class Number(str):
    """Text that the format itself marks as a number."""

    __slots__ = ()


Scalar: TypeAlias = str | bool | None
Tree: TypeAlias = "dict[str, Tree] | list[Tree] | Scalar"


def too_deep(name: str) -> InputError:
    return InputError(f"{name} is nested more than {MAX_DEPTH} deep; save its records as a plain list, or as CSV")

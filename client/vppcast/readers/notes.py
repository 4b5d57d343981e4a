"""Notes for the user on how a file was read: what was inferred, and what was left out."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def add_note(note: str) -> None:
    """`note` is a whole sentence that names the file and, for an inference, the key that overrides it."""
    notes = _collected.get()
    if notes is not None and note not in notes:
        notes.append(note)


@contextmanager
def collect_notes() -> Iterator[list[str]]:
    """The notes added within the block, each once. They do not reach a block around it, so a trial leaves none."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)

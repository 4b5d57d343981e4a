"""How long work tells whoever waits for it how far it has come."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

T = TypeVar("T")


class Track(Protocol):
    """A function that shows progress while some steps are worked through."""

    def __call__(self, steps: Sequence[T], label: str) -> Iterable[T]:
        """Yields the steps, and takes each as done when the next is asked for."""


def silently(steps: Sequence[T], label: str) -> Iterable[T]:
    return steps


def with_bar(steps: Sequence[T], label: str) -> Iterable[T]:
    """A progress bar on standard error."""
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn(True, True))
    with progress.Progress(f"{label:<36}", *columns, console=Console(stderr=True), refresh_per_second=2) as bar:
        yield from bar.track(steps)

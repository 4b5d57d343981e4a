"""Calls many parties at once."""

import asyncio
from collections.abc import Coroutine, Mapping
from typing import Any, TypeVar

T = TypeVar("T")


async def gather_by_name(calls: Mapping[str, Coroutine[Any, Any, T]]) -> dict[str, T]:
    """Results in the order of the calls. The first error cancels the rest, and is raised as it is."""
    tasks = {name: asyncio.create_task(call) for name, call in calls.items()}
    try:
        return dict(zip(tasks, await asyncio.gather(*tasks.values()), strict=True))
    finally:
        for task in tasks.values():
            task.cancel()

"""A party's end of its link to the operator."""

import asyncio
from collections.abc import Callable
from typing import Any

from fastapi import FastAPI, Request, Response

from vppcast_core.hosting.auth import access
from vppcast_core.hosting.bodies import encoded
from vppcast_core.messages.features import FEATURES_HEADER, for_wire, read_header, require_of_operator
from vppcast_core.messages.protocol import Handlers, Message, Negotiated, Operation
from vppcast_core.values.encoding import pack


def serve_link(app: FastAPI, handlers: Handlers) -> None:
    """Adds the routes on which the operator calls this party."""
    for operation, answer in handlers.items():
        _serve_operation(app, operation, answer)


def _serve_operation(app: FastAPI, operation: Operation[Any, Any], answer: Callable[[Any], Message]) -> None:
    answering: dict[str, tuple[Message, asyncio.Task[Message]]] = {}

    async def endpoint(request: Request, message: Any) -> Response:
        understood = read_header(request.headers.get(FEATURES_HEADER, ""))
        if isinstance(message, Negotiated):
            message = message.stating(understood)
        reply, needed = for_wire(await answer_once(message))
        require_of_operator(understood, *needed)
        return encoded(request, reply)

    async def answer_once(message: Message) -> Message:
        # The operator repeats a message whose answer is slow. Starting that work over would never end in time.
        earlier = answering.get(message.run)
        if earlier and pack(earlier[0]) == pack(message):
            return await earlier[1]
        work = asyncio.create_task(asyncio.to_thread(answer, message))
        entry = answering[message.run] = message, work
        try:
            return await work
        finally:
            if answering.get(message.run) is entry:
                del answering[message.run]

    endpoint.__annotations__["message"] = operation.request
    app.post(
        operation.path,
        name=operation.name,
        description=answer.__doc__ or "",
        response_model=operation.reply,
        **access("link", operation.bulk),
    )(endpoint)

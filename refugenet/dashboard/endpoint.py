"""Turns a plain function into an endpoint that takes JSON, and answers with JSON or a refusal."""

from __future__ import annotations

import json
from collections.abc import Callable
from threading import Lock
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import State
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from equilibrium import limits
from equilibrium.scenario import ScenarioError

Handler = Callable[[State, dict[str, Any]], dict[str, Any] | Response]
MOST_BYTES = limits.FILE_BYTES * 3 // 2
"""A request has room for the largest file, in base 64."""
_ONE_AT_A_TIME = Lock()  # Neither matplotlib nor the filters of warnings are safe across threads.


def post(path: str, handler: Handler) -> Route:
    """Route `path` to `handler(state, body)`, whose `ScenarioError` becomes a refusal."""

    def alone(state: State, body: dict[str, Any]) -> dict[str, Any] | Response:
        with _ONE_AT_A_TIME:
            return handler(state, body)

    async def endpoint(request: Request) -> Response:
        try:
            answer = await run_in_threadpool(alone, request.app.state, await _body_of(request))
        except ScenarioError as error:
            return JSONResponse({"error": str(error)}, 422)
        return answer if isinstance(answer, Response) else JSONResponse(answer)

    return Route(path, endpoint, methods=["POST"])


async def _body_of(request: Request) -> dict[str, Any]:
    data = bytearray()
    async for chunk in request.stream():
        data += chunk
        if len(data) > MOST_BYTES:
            raise ScenarioError(f"the request is past the limit of {MOST_BYTES:,} bytes")
    try:
        body = json.loads(data)
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise ScenarioError("the request is not a JSON object")
    return body

"""Keeps other sites out. Any page in the user's browser can send requests to this machine."""

from __future__ import annotations

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# The port is free, since a tunnel may give the dashboard another.
_THIS_MACHINE = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
HEADERS = {
    "content-security-policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "cross-origin-resource-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


def own_page_only(app: ASGIApp) -> ASGIApp:
    """Wrap an app so that it answers its own page alone, which may load nothing from elsewhere."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        if scope["type"] == "lifespan" or _is_own(Headers(scope=scope), scope["path"]):
            await app(scope, receive, send_with_headers)
        else:
            words = "The dashboard answers only its own page, at the address that it printed."
            await PlainTextResponse(words, 403)(scope, receive, send_with_headers)

    return guarded


def _is_own(headers: Headers, path: str) -> bool:
    host = headers.get("host", "")
    is_followed_link = path == "/" and headers.get("sec-fetch-dest") == "document"
    return (
        _THIS_MACHINE.fullmatch(host) is not None
        and headers.get("origin") in (None, f"http://{host}")
        and (is_followed_link or headers.get("sec-fetch-site") in (None, "none", "same-origin"))
    )

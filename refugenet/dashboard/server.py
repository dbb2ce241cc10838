"""Serving the dashboard, to this machine alone."""

from __future__ import annotations

import os
import socket
from importlib.util import find_spec
from typing import TYPE_CHECKING

from equilibrium.scenario import ScenarioError

if TYPE_CHECKING:
    import uvicorn

    from refugenet.dashboard.shelf import Shelf

HOST = "127.0.0.1"
NEEDS = ("starlette", "uvicorn")


def check_installed() -> None:
    """Raise an error that says how to install the dashboard's libraries, if any is missing."""
    if not all(map(find_spec, NEEDS)):
        raise ScenarioError(
            "the dashboard needs refugenet's extra of that name; in a clone of refugenet, run: "
            'pip install ".[dashboard]"'
        )


def listen(port: int) -> socket.socket:
    """Take a port, or any free one if it is 0.

    This comes before the slow imports, so that a refusal comes at once.
    """
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise ScenarioError(f"port {port} cannot be used ({cause}); give another --port") from None
    # asyncio leaves this unset on such a socket, and each answer then waits 40 ms for its body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def server_of(shelf: Shelf) -> uvicorn.Server:
    """Return the dashboard's server, whose `run` takes a list of one socket from `listen`."""
    import uvicorn

    from refugenet.dashboard.app import create_app

    config = uvicorn.Config(
        create_app(shelf), log_level="warning", ws="none", timeout_graceful_shutdown=1
    )
    return uvicorn.Server(config)

"""Serving the dashboard, to this machine alone."""

from __future__ import annotations

import os
import socket
import warnings
from importlib.util import find_spec

from equilibrium.scenario import ScenarioError

HOST = "127.0.0.1"
NEEDS = ("solara", "altair", "uvicorn")
SOLARA_SETTINGS = {
    "SOLARA_APP": "refugenet.dashboard.app",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False",
    "SOLARA_THEME_SHOW_BANNER": "False",
}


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
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise ScenarioError(f"port {port} cannot be used ({cause}); give another --port") from None


def serve(listener: socket.socket) -> None:
    """Serve the dashboard on a socket from `listen`, until interrupted."""
    os.environ.update(SOLARA_SETTINGS)  # Solara reads them as it is imported.
    # Neither concerns the user: one is about Mesa's own source, and one about use in an iframe.
    warnings.filterwarnings("ignore", ".*found despite early return|Cookies with samesite=none")
    import uvicorn

    config = uvicorn.Config("solara.server.starlette:app", log_level="warning")
    uvicorn.Server(config).run([listener])

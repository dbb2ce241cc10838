"""The command `dashboard`, which serves the live view of the agents on this machine."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from refugenet.cli import options
from refugenet.cli.changes import NO_CHANGES, ScenarioChanges
from refugenet.cli.console import say

SOURCE_HELP = f"{options.SCENARIO_HELP} The examples are always on offer."


def dashboard(
    source: Annotated[str | None, Argument(metavar="[SCENARIO]", help=SOURCE_HELP)] = None,
    changes: ScenarioChanges = NO_CHANGES,
    port: Annotated[int, Option(min=0, max=65535, help="On 127.0.0.1; 0 takes a free one.")] = 8765,
    browser: Annotated[bool, Option("--open/--no-open", help="Open it in a browser.")] = True,
) -> None:
    """Watch the agents live in a browser, and move a quota while they run."""
    import threading
    import webbrowser

    from refugenet.dashboard import server

    server.check_installed()
    from refugenet.dashboard.live import FIRST_EXAMPLE, offer

    source = source or FIRST_EXAMPLE
    with options.loaded(source, changes) as scenario:
        offer(Path(source).name or source, scenario)
    with server.listen(port) as listener:
        address = f"http://{server.HOST}:{listener.getsockname()[1]}"
        say(f"The dashboard is at {address}. Stop it with Ctrl-C.")
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.serve(listener)

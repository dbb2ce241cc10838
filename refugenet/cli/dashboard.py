"""The command `dashboard`, which serves a page for asking questions, on this machine alone."""

from functools import partial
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
    """Close or cap a border in a browser, read what it changes, and watch the agents."""
    import threading
    import webbrowser

    from refugenet.dashboard import server

    server.check_installed()
    from refugenet.dashboard.shelf import FIRST_EXAMPLE, Shelf

    # Commands that change parameters and name no scenario were written for this example.
    source = source or ("two-countries-quota" if changes.flags else FIRST_EXAMPLE)
    changes.load(source)  # A fault in the file or the flags is told here, before any page opens.
    shelf = Shelf()
    shelf.offer(Path(source).name or source, partial(changes.load, source))
    with server.listen(port) as listener:
        address = f"http://{server.HOST}:{listener.getsockname()[1]}"
        say(f"The dashboard is at {address}. Stop it with Ctrl-C.")
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.server_of(shelf).run([listener])

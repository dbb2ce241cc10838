"""How commands print, report progress and exit. Users' text is never markup or terminal codes."""

from __future__ import annotations

import functools
import logging
import math
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

    from validation import Suite, Validation

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
MOST_ROWS = 20
SECONDS_BETWEEN_LOGGED_LINES = 2.0
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the exit statuses, plain warnings and notice of compiling that all share."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from equilibrium.flags import naming_flags
        from equilibrium.kernels.watch import watching
        from equilibrium.scenario import ScenarioError, ScenarioWarning

        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        with (
            warnings.catch_warnings(),
            watching(_tell_of_compiling),
            _showing_notes(),
            naming_flags(),
        ):
            warnings.simplefilter("always", ScenarioWarning)
            warn_once = functools.cache(lambda text: tell(f"warning: {text}", "yellow"))
            warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
            try:
                command(**arguments)
            except ScenarioError as error:
                tell(f"error: {error}", "red")
                raise typer.Exit(BAD_INPUT) from None
            except KeyboardInterrupt:
                tell("Interrupted.")
                raise typer.Exit(INTERRUPTED) from None

    return run


def exit_unless(succeeded: bool) -> None:
    """Exit with status 1 unless the command succeeded."""
    if not succeeded:
        raise typer.Exit(FAILED)


def say(text: object = "", style: str = "") -> None:
    """Print a line on standard output."""
    Console().print(plain(text, style), soft_wrap=True)


def say_prose(text: object, style: str = "") -> None:
    """Print sentences, which a terminal breaks between words and a pipe gets on one line."""
    console = Console()
    console.print(plain(text, style), soft_wrap=not console.is_terminal)


def say_verdict(verdict: Validation | Suite) -> None:
    """Print a verdict in green, in red if it failed, or in yellow for agents only at rest."""
    colour = "green" if getattr(verdict, "reached", True) else "yellow"
    say_prose(verdict.verdict, f"bold {colour if verdict.passed else 'red'}")


def tell(text: object, style: str = "") -> None:
    """Print a line on standard error, which leaves standard output to results."""
    Console(stderr=True).print(plain(text, style), soft_wrap=True)


def print_json(data: Mapping[str, Any]) -> None:
    """Print one JSON object, in UTF-8 whatever the terminal's encoding."""
    from refugenet.output.serialise import to_json

    sys.stdout.flush()
    sys.stdout.buffer.write(to_json(data).encode())
    sys.stdout.buffer.flush()


def print_table(
    title: str, frame: pd.DataFrame, most: int = MOST_ROWS, *, figures_from: int | None = None
) -> None:
    """Print the first `most` rows and how many more there are, or nothing for an empty table.

    The columns from `figures_from` on hold figures as text, and are aligned as numbers are.
    """
    if frame.empty:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, (name, cells) in enumerate(frame.head(most).items()):
        is_number = cells.dtype.kind in "iuf" or any(isinstance(cell, float) for cell in cells)
        is_number |= figures_from is not None and column >= figures_from
        table.add_column(plain(name), justify="right" if is_number else "left", overflow="fold")
    for row in frame.head(most).itertuples(index=False):
        table.add_row(*(plain(_cell(value)) for value in row))
    say(f"\n{title}", "bold")
    console = Console()
    # In a file or a pipe there is no edge to wrap at.
    (console if console.is_terminal else Console(width=1_000)).print(table)
    if len(frame) > most:
        say(f"… and {len(frame) - most:,} more rows; --out or --json gives them all", "dim")


@contextmanager
def progress(activity: str) -> Iterator[Callable[[str], None]]:
    """Give a function that reports progress: live in a terminal, and now and then in a log."""
    console = Console(stderr=True)
    if console.is_terminal:
        with console.status(plain(activity)) as status:
            yield lambda line: status.update(plain(f"{activity}: {line}"))
        return
    last = time.monotonic()

    def log(line: str) -> None:
        nonlocal last
        if time.monotonic() - last >= SECONDS_BETWEEN_LOGGED_LINES:
            last = time.monotonic()
            tell(f"{activity}: {line}")

    yield log


def plain(text: object, style: str = "") -> Text:
    """Return text that rich prints as it is, with any control character written as an escape."""
    return Text(_CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text)), style)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    if abs(value) < 1e-7:
        return "0.00"
    return f"{value:,.2f}" if 0.1 <= abs(value) < 1e15 else f"{value:.2g}"


@contextmanager
def _showing_notes() -> Iterator[None]:
    """Print each message that the library logs, such as which file it read, only once."""
    log, tell_once = logging.getLogger("refugenet"), functools.cache(tell)

    class Notes(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            tell_once(record.getMessage(), "dim")

    level, handler = log.level, Notes()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _tell_of_compiling(kernels: int, seconds: float) -> None:
    from equilibrium.kernels.folder import cache_folder

    kept = "once" if cache_folder() else "in every run until NUMBA_CACHE_DIR can be written to"
    tell(f"Compiling for this machine, {kept}: {kernels} kernels done in {seconds:.0f} s", "dim")

"""The `refugenet` command, which gathers its subcommands from the modules of this package.

A subcommand's docstring is its help. Each imports the library only when it runs, so that `refugenet
--help` loads nothing heavy.
"""

import gc
from typing import Annotated

import typer

from refugenet import __version__
from refugenet.cli.calibrate import calibrate
from refugenet.cli.changes import with_change_flags
from refugenet.cli.compare import compare
from refugenet.cli.compile import compile
from refugenet.cli.console import guarded
from refugenet.cli.dashboard import dashboard
from refugenet.cli.files import convert, examples
from refugenet.cli.fit import fit
from refugenet.cli.help import PlainSwitchCommand, PlainSwitchGroup, example_of
from refugenet.cli.run import run, simulate, solve
from refugenet.cli.seek import seek
from refugenet.cli.sweep import sweep
from refugenet.cli.validate import validate

COMMANDS = (
    run,
    solve,
    simulate,
    validate,
    compare,
    sweep,
    seek,
    convert,
    fit,
    calibrate,
    dashboard,
    examples,
    compile,
)

app = typer.Typer(
    cls=PlainSwitchGroup, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for command in COMMANDS:
    app.command(cls=PlainSwitchCommand, epilog=example_of(command.__name__))(
        guarded(with_change_flags(command))
    )


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"refugenet {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Refugee migration under regulation: agents, their equilibrium, and checks of each.

    Start with: refugenet run two-countries-quota --out results

    Exit status: 0 done, 1 not converged, validation failed or target missed, 2 bad input.
    """


def main() -> None:
    """Run the command line."""
    # Imports make many objects and free few, so the collector's usual pace only slows the start.
    gc.set_threshold(100_000, 50, 100)
    try:
        app(prog_name="refugenet")
    finally:
        gc.freeze()  # A last collection would only slow the exit.

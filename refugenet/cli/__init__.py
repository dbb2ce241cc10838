"""The `refugenet` command, and what its subcommands share."""

import gc
from typing import Annotated

import typer

from refugenet import __version__
from refugenet.cli.commands.calibrate import calibrate
from refugenet.cli.commands.compare import compare
from refugenet.cli.commands.convert import convert
from refugenet.cli.commands.dashboard import dashboard
from refugenet.cli.commands.examples import examples
from refugenet.cli.commands.fit import fit
from refugenet.cli.commands.run import run
from refugenet.cli.commands.simulate import simulate
from refugenet.cli.commands.solve import solve
from refugenet.cli.commands.sweep import sweep
from refugenet.cli.commands.validate import validate
from refugenet.cli.console import guarded

COMMANDS = (
    run,
    solve,
    simulate,
    validate,
    compare,
    sweep,
    convert,
    fit,
    calibrate,
    dashboard,
    examples,
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in COMMANDS:
    app.command()(guarded(command))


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

    Exit status: 0 done, 1 not converged or validation failed, 2 bad input.
    """


def main() -> None:
    # Imports make many objects and free few, so the collector's usual pace only slows the start.
    gc.set_threshold(100_000, 50, 100)
    try:
        app(prog_name="refugenet")
    finally:
        gc.freeze()  # and the exit

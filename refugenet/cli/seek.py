"""The command `seek`, which finds the least that would meet some targets."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

from typer import Option

from refugenet.cli import brief, options, study_options
from refugenet.cli.changes import NO_CHANGES, ScenarioChanges
from refugenet.cli.compare import print_comparison
from refugenet.cli.console import exit_unless, print_json, progress, say

if TYPE_CHECKING:
    from refugenet.studies.seek import Search

VARY_HELP = "A parameter and its bounds, as in quota=0:200000. May be repeated."
TARGET_HELP = 'A condition to meet, in quotes, as in "movers >= 50000". May be repeated.'
LEAST_HELP = "What to make least. By default, the sum of the varied parameters."
MOST_HELP = "What to make most, in place of --least."
DRAWS_HELP = "Test the targets at N draws of the scenario's ranges, rounded up to 2, 4, 8, …"
SURE_HELP = "The share of the draws in which the targets must hold. By default, 0.9."
EVENTS_HELP = "Which state of a scenario with events must meet the targets. By default, before."


def seek(
    source: options.Source,
    vary: Annotated[list[str], Option(metavar="NAME=LOW:HIGH", help=VARY_HELP)],
    target: Annotated[list[str], Option(metavar="CONDITION", help=TARGET_HELP)],
    least: Annotated[str | None, Option(metavar="FORMULA", help=LEAST_HELP)] = None,
    most: Annotated[str | None, Option(metavar="FORMULA", help=MOST_HELP)] = None,
    draws: Annotated[int | None, Option(metavar="N", help=DRAWS_HELP)] = None,
    sure: Annotated[float | None, Option(metavar="SHARE", help=SURE_HELP)] = None,
    seed: Annotated[int, Option(metavar="S", help="The same seed gives the same draws.")] = 0,
    temperature: options.Temperature = None,
    events: Annotated[str | None, Option(metavar="before|after", help=EVENTS_HELP)] = None,
    workers: study_options.Workers = None,
    scheduler: study_options.Scheduler = None,
    changes: ScenarioChanges = NO_CHANGES,
    out: options.Out = None,
    as_json: options.Json = False,
    tables: options.Tables = False,
) -> None:
    """Find the least that would meet some targets, and show who gains and who loses by it."""
    from equilibrium.errors import ScenarioError
    from equilibrium.schema.fields import parameters_set
    from refugenet.output.folder import is_workbook
    from refugenet.studies.seek import FILES
    from refugenet.studies.seek import seek as run_search

    bounds = bounds_in(vary)
    if out and is_workbook(out):
        raise ScenarioError(f"--out {out}: the scenario that is found and its report need a folder")
    with (
        options.loaded(source, changes) as scenario,
        options.output(out, source, will_write=FILES) as folder,
        progress("Seeking") as report,
    ):
        if draws:
            scenario = study_options.base_of_draws(scenario, source, parameters_set(scenario))
        search = run_search(
            scenario,
            bounds,
            target,
            least=least,
            most=most,
            draws=draws,
            sure=sure,
            seed=seed,
            temperature=temperature,
            events=events,
            workers=workers,
            scheduler=scheduler,
            progress=report,
        )
        if folder:
            report("drawing the figures and the report")
            search.write(folder)
    if as_json:
        print_json(search.to_dict())
    else:
        _print(search, tables)
        brief.say_where(out, "a report and the scenario with these values", tables=tables)
    exit_unless(search.found and search.comparison.converged)


def bounds_in(flags: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Parse the --vary flags into the bounds of each parameter."""
    from equilibrium.errors import ScenarioError
    from equilibrium.schema.entries import as_number

    bounds: dict[str, tuple[float, float]] = {}
    for flag in flags:
        try:
            if not (parts := re.fullmatch(r"\s*([^=]+?)\s*=([^:]+):([^:]+)", flag)):
                step = ", with no step" if flag.count(":") == 2 else ""
                raise ValueError(f"expected NAME=LOW:HIGH{step}, as in quota=0:200000")
            if parts[1] in bounds:
                raise ValueError("that parameter is varied already")
            bounds[parts[1]] = as_number(parts[2]), as_number(parts[3])
        except ValueError as error:
            raise ScenarioError(f"--vary {flag}: {error}") from None
    return bounds


def _print(search: Search, tables: bool) -> None:
    """Print the answer, and then what it would mean for people."""
    from refugenet.studies.seek_sentences import answer, evidence, further_notes

    brief.say_answer([answer(search), *evidence(search)], "bold" if search.found else "bold red")
    brief.say_notes(further_notes(search))
    say()
    print_comparison(search.comparison, tables)
    if tables and search.scenario.about:
        say(f"\n{search.scenario.about}", "dim")

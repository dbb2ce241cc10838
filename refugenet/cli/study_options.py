"""The flags that `compare` and `sweep` share, and the lines with which both of them end."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from refugenet.cli.brief import say_notes, say_where
from refugenet.cli.console import print_table, say

if TYPE_CHECKING:
    from equilibrium.results.draws import Draws
    from equilibrium.scenario import Scenario


Events = Annotated[
    str | None,
    Option(
        metavar="before|after",
        help="Which state to show of a scenario with events. By default compare shows the one "
        "before them, and sweep the one after.",
    ),
]
DrawCount = Annotated[
    int | None,
    Option(
        metavar="N", help="Also solve at N draws of the scenario's ranges, rounded up to 2, 4, 8, …"
    ),
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Processes on this machine. By default, one a core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use the Dask scheduler at this address instead.")
]


def base_of_draws(scenario: Scenario, source: str, assigned: Iterable[str]) -> Scenario:
    """Prepare the base for draws, so that the parameters `assigned` by --set keep their values.

    If --set has taken every range of `source`, the draws go ahead with nothing to vary.
    """
    from refugenet.loading import load
    from refugenet.studies.design import holding, holding_constants

    if not scenario.ranges:
        scenario = holding(scenario, load(source).ranges)
    return holding_constants(scenario, assigned, scenario)


def print_ending(scenario: Scenario, draws: Draws | None, out: Path | None, tables: bool) -> None:
    """Say where to find more. With `tables`, first print the draws and the caveats in full."""
    if draws and not draws.failed.empty:
        say("\nSome draws failed, and the ranges leave them out.", "red")
    if tables:
        if draws:
            _print_draws(draws)
        say()
        say_notes([*(scenario.about or "").splitlines(), *(draws.caveats if draws else ())])
    more = "--draws 256 for ranges" if scenario.ranges and not draws else ""
    say_where(out, "a report", tables=tables, more=more)


def _print_draws(draws: Draws) -> None:
    from refugenet.views.outcomes import date_ranges

    ranges, drivers = (
        table[table["outcome"].isin(draws.leading) & (table["policy"] != draws.base)]
        for table in (draws.ranges, draws.drivers)
    )
    names = {"p50": "median", "change_p5": "change: 5%", "change_p50": "50%", "change_p95": "95%"}
    ranges = ranges[~ranges["outcome"].isin(draws.dated)]
    print_table(f"Dates over {draws.count:,} draws", date_ranges(draws))
    shown = ranges[["policy", "outcome", *names, "rises", "falls"]].rename(columns=names)
    if draws.labels["welfare"].endswith("surplus"):
        shown, drivers = (t.replace({"outcome": {"welfare": "surplus"}}) for t in (shown, drivers))
    print_table(f"Over {draws.count:,} draws, against {draws.base}", shown)
    if len(draws.assumptions) > 1:
        drivers = drivers.sort_values("share", ascending=False, kind="stable")
        print_table("What drives each change (total Sobol' index)", drivers.drop(columns="leads"))
    print_table("Failed draws", draws.failed)

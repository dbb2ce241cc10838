"""Results in a few lines and small tables, for the terminal."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from refugenet.cli.console import print_table, say

if TYPE_CHECKING:
    import pandas as pd

    from equilibrium.scenario import Result

_MIDDLE_LINKS = r" > .* > .* > .* > "


def print_result(result: Result) -> None:
    say(result.scenario.name, "bold")
    say(headline(result), "green" if result.converged else "yellow")
    mention_events([result])
    routes = result.routes.drop(columns="links")
    moving = routes[routes["origin"] != routes["destination"]]
    print_table("Routes", tidy(moving.sort_values("flow", ascending=False, kind="stable")))
    print_table("Locations", tidy(result.locations))
    print_table("Gates", result.gates.sort_values("price", ascending=False, kind="stable"))
    if result.charges is not None:
        print_table("Charges that lead to it (a subsidy is negative)", tidy(result.charges))
        say(
            f"\nTotal payoff is {result.welfare:,.2f}. "
            f"At equilibrium it is {result.welfare_loss:,.2f} less."
        )


def mention_events(results: Iterable[Result]) -> None:
    if any(result.scenario.events and result.rounds is None for result in results):
        say("This is before any event; `run` goes through the events.", "dim")


def headline(result: Result) -> str:
    moved = f"{result.movers:,.0f} of {result.routes['flow'].sum():,.0f} people move"
    if result.rounds is not None:
        engine = f"{result.settings['engine']} engine, seed {result.seed}"
        unsettled = "" if result.converged else " THEY HAVE NOT SETTLED."
        return f"After {result.rounds:,} rounds ({engine}), {moved}.{unsettled}"
    what = "logit equilibrium" if result.temperature else "equilibrium"
    what = "system optimum" if result.charges is not None else what
    state = f"At the {what}" if result.converged else f"NOT CONVERGED. Short of the {what}"
    return f"{state}, {moved}; gap {result.gap:.1e}."


def tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Without a class column that says the same on every row, or the middle of a long route."""
    if "destination" in table:
        table = table.assign(id=table["id"].str.replace(_MIDDLE_LINKS, " > … > ", regex=True))
    return table.drop(columns="class") if table["class"].nunique(dropna=False) == 1 else table

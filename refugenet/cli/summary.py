"""The tables of a result that `--tables` prints."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from refugenet.cli.console import MOST_ROWS, print_table, say, say_prose

if TYPE_CHECKING:
    import pandas as pd

    from equilibrium.results.comparison import Comparison
    from equilibrium.scenario import Result, Scenario

MOST_PERIODS = 60
MOST_HOSTS = 6
_MIDDLE_LINKS = r" > .* > .* > .* > "


def print_result(result: Result) -> None:
    """Print a result's headline and its main tables."""
    say(f"\n{result.scenario.name}", "bold")
    say(headline(result), "green" if result.converged else "yellow")
    if result.scenario.about:
        say(result.scenario.about, "dim")
    if result.periods:
        _print_calendar(result)
        print_reactions({kind_of(result): result})
    else:
        _print_routes(result)
    print_bands({kind_of(result): result})
    if result.scenario.outcomes:
        title = "Outcomes, over the calendar" if result.periods else "Outcomes"
        print_outcomes({"value": result}, title, "outcome")
        print_counts({kind_of(result): result})
    if result.surplus is not None:
        say(f"\nSurplus, which is everyone's payoff with their tastes, is {result.surplus:,.2f}.")
    print_charges(result)


def print_charges(result: Result) -> None:
    """Print the charges that lead to a system optimum, if the result is one."""
    if result.charges is not None:
        print_table("Charges that lead to it (a subsidy is negative)", tidy(result.charges))
        say(
            f"\nTotal payoff is {result.welfare:,.2f} units of utility. "
            f"At equilibrium it is {result.welfare_loss:,.2f} less."
        )


def print_reactions(results: Mapping[str, Result]) -> None:
    """Print when each event with a condition happened, if these results have such events."""
    import pandas as pd

    from refugenet.views.events import reactions
    from refugenet.views.periods import calendar_of, period_name

    rows = []
    for name, result in results.items():
        for each in reactions(result):
            when = each.period and period_name(calendar_of(result.scenario), each.period)
            rows.append((name, each.name, when or "not within the calendar", each.condition))
    table = pd.DataFrame(rows, columns=["in", "event", "happens", "condition"])
    print_table("Events that a condition sets off", table.iloc[:, int(len(results) == 1) :])


def say_reactions(result: Result) -> None:
    """Say in a line when the events with a condition happened, if the result has any."""
    from refugenet.views.events import reactions
    from refugenet.views.formatting import listing
    from refugenet.views.periods import calendar_of, period_name

    happened = [
        f"{each.name} in {period_name(calendar_of(result.scenario), each.period)}"
        for each in reactions(result)
        if each.period
    ]
    if happened:
        say_prose(f"Set off by what people do: {listing(happened)}.")


def print_bands(results: Mapping[str, Result]) -> None:
    """Print the bands of the largest hosts, if any of these results has bands."""
    from refugenet.views.bands import TITLE, caveat, horizon, in_words, sentences

    if not (results := {name: r for name, r in results.items() if r.bands is not None}):
        return
    scenario, rows = next(iter(results.values())).scenario, in_words(results, MOST_HOSTS)
    print_table(f"{TITLE} {horizon(scenario)}", rows, len(rows))
    if (more := len(scenario.baselines) - MOST_HOSTS) > 0:
        say(f"… and {more:,} more; --out or --json gives them all", "dim")
    for name, sentence in sentences(results).items():
        say(f"{name}: " * (len(results) > 1) + sentence)
    say(caveat(scenario), "dim")


def print_counts(results: Mapping[str, Result]) -> None:
    """Print how far the outcomes are from their observed counts, if they have any."""
    from refugenet.views.observed import against_counts, error_sentence, error_text

    if not (sentence := error_sentence(results)):
        return
    tables = {name: against_counts(result) for name, result in results.items()}
    first = next(iter(tables.values()))
    table = first[["label", "observed"]].rename(columns={"label": "outcome"})
    for name, rows in tables.items():
        table[name] = rows["value"]
        table["error" if len(tables) == 1 else f"error of {name}"] = rows["error"].map(error_text)
    time = next(iter(results.values())).scenario.time
    over = f", over the {time.unit}s that have one" if time else ""
    print_table(f"Against the counts{over}", table)
    say(f"\n{sentence}")


def limited(gates: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows of the gates that never have a limit."""
    return gates[gates["id"].isin(gates["id"][gates["limit"] < math.inf])]


def open_prices(gates: pd.DataFrame) -> pd.Series:
    """Return each row's price, or −∞ where the gate is closed, which is below any price."""
    return gates["price"].mask((gates["limit"] == 0) | (gates["price"] == math.inf), -math.inf)


def closed_in_words(prices: Any) -> Any:
    """Write "closed" for each −∞ that `open_prices` has put in a column or a table."""
    return prices.astype(object).mask(prices == -math.inf, "closed")


def with_open_prices(comparison: Comparison) -> pd.DataFrame:
    """Return a comparison's gates, with prices as `open_prices` gives them."""
    gates = comparison.gates.copy()
    keys = [key for key in ("id", "period") if key in gates]
    is_price = gates["measure"] == "price"
    limits = gates[is_price][keys].merge(gates[gates["measure"] == "limit"], "left", keys)
    for name in comparison.results:
        own = gates[is_price][[name]].set_axis(["price"], axis=1)
        gates.loc[is_price, name] = open_prices(own.assign(limit=limits[name].to_numpy()))
    return gates


def counted_only(rows: pd.DataFrame, *scenarios: Scenario) -> pd.DataFrame:
    """Drop the rows that total a fit's people at home, who are assumed and not counted."""
    from equilibrium.results.assumed import assumed_homes

    return rows[
        ~rows["destination" if "destination" in rows else "id"].isin(assumed_homes(*scenarios))
    ]


def mention_events(results: Iterable[Result]) -> None:
    """Say so if any of these equilibria is the state before its scenario's events."""
    if any(each.scenario.events and not each.periods and each.rounds is None for each in results):
        say("This is before any event; `run` goes through the events.", "dim")


def headline(result: Result, *, with_movers: bool = True) -> str:
    """Say in one sentence how many people move, and whether the result has converged."""
    from equilibrium.results.assumed import assumed_homes

    people = (result.origins["people"] if result.periods else result.routes["flow"]).sum()
    among = "" if assumed_homes(result.scenario) else f" of {people:,.0f}"
    moved = f"{result.movers:,.0f}{among} people move"
    if result.rounds is not None:
        engine = f"{result.settings['engine']} engine, seed {result.seed}"
        unsettled = "" if result.converged else " THEY HAVE NOT SETTLED."
        moved = moved if with_movers else f"the agents' gap is {result.gap:.1e}"
        return f"After {result.rounds:,} rounds ({engine}), {moved}.{unsettled}"
    what = "logit equilibrium" if result.temperature else "equilibrium"
    what = "system optimum" if result.charges is not None else what
    state = f"At the {what}" if result.converged else f"NOT CONVERGED. Short of the {what}"
    return f"{state}, {moved}; gap {result.gap:.1e}."


def tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Shorten the ids of long routes, and drop a class column that is the same on every row."""
    if "destination" in table:
        table = table.assign(id=table["id"].str.replace(_MIDDLE_LINKS, " > … > ", regex=True))
    return table.drop(columns="class") if table["class"].nunique(dropna=False) == 1 else table


def _print_routes(result: Result) -> None:
    routes = result.routes.drop(columns="links")
    moving = routes[routes["origin"] != routes["destination"]]
    print_table("Routes", tidy(_largest_first(moving, "flow")))
    if result.split:
        say(result.split, "dim")
    locations = counted_only(result.locations, result.scenario)
    is_long = len(locations) > MOST_ROWS
    print_table(
        "Locations", tidy(_largest_first(locations, "population") if is_long else locations)
    )
    gates = _largest_first(limited(result.gates), "price")
    print_table("Gates", gates.assign(price=closed_in_words(open_prices(gates))))


def _print_calendar(result: Result) -> None:
    import pandas as pd

    from refugenet.views.places import has_counted_inflow

    assert result.journeys is not None
    time, journeys = result.scenario.time, result.journeys
    assert time
    sums = {
        "set out": (journeys, "leaving"),
        "arrive": (journeys, "arriving"),
        "on the road": (result.underway, "period"),
        "stranded": (result.stranded, "period"),
    }
    table = pd.DataFrame({time.unit: range(1, time.periods + 1)})
    if time.start:
        table["date"] = [str(time.date_of(period)) for period in table[time.unit]]
    if has_counted_inflow(result):
        table["newcomers"] = result.locations.groupby("period")["inflow"].sum().to_numpy()
    for name, (rows, when) in sums.items():
        assert rows is not None
        table[name] = table[time.unit].map(rows.groupby(when)["people"].sum()).fillna(0.0)
    print_table(f"People in each {time.unit}", table, MOST_PERIODS)
    last = counted_only(
        result.locations[result.locations["period"] == time.periods], result.scenario
    )
    last = _largest_first(last[["id", "class", "population", "utility"]], "population")
    print_table(f"Locations in the last {time.unit}", tidy(last))
    gates = limited(result.gates.assign(price=open_prices(result.gates))).groupby("id", sort=False)
    totals = {"people": gates["flow"].sum(), "highest price": closed_in_words(gates["price"].max())}
    print_table("Gates, over the calendar", pd.DataFrame(totals).reset_index())


def print_outcomes(
    results: Mapping[str, Result], title: str = "Outcomes", key: str = "label"
) -> None:
    """Print each outcome's one figure, with a column for each result."""
    from refugenet.views.outcomes import as_text, outcome_totals

    table = outcome_totals(results)
    if any(isinstance(cell, str) for cell in table.to_numpy().flat):
        table = table.map(as_text)
    print_table(title, table.rename_axis(key).reset_index(allow_duplicates=True))


def kind_of(result: Result) -> str:
    """Say whether a result is of agents, an equilibrium or an optimum."""
    if result.rounds is not None:
        return "agents"
    return "equilibrium" if result.charges is None else "optimum"


def _largest_first(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.sort_values(column, ascending=False, kind="stable")

"""A change, its range over draws and what that range hangs on, in words."""

from __future__ import annotations

import math
from collections.abc import Callable

from equilibrium.results.draws import Draws, span_in_words
from equilibrium.results.overall import NEVER, period_name, when_in_words
from equilibrium.schema.entries import Outcome, Time
from refugenet.views.effects import Figure
from refugenet.views.formatting import about, listing, number

OVER = {"sum": "summed over the calendar", "peak": "at its peak", "last": "at the end"}


def whole(people: float, *, signed: bool = False) -> str:
    """Write whole people, to three significant figures."""
    return about(round(people, 0), signed=signed)


def range_in_words(figure: Figure) -> str:
    """Write " (90% range: 30 to 45)" for a change, or nothing if the draws all agree with it.

    The ends are sizes if they go the way of the change, and have signs otherwise.
    """
    ends = figure.low, figure.high
    if not all(map(math.isfinite, (*ends, figure.change))):
        return ""
    write = _writer(figure)
    if len({write(each) for each in (*ends, figure.change)}) == 1:
        return ""
    if figure.change and all(end * figure.change >= 0 for end in ends):
        return f" (90% range: {' to '.join(map(write, sorted(map(abs, ends))))})"
    return f" (90% range of the change: {' to '.join(write(end, signed=True) for end in ends)})"


def change_in_words(figure: Figure) -> str:
    """Write "falls by 40 (90% range: 30 to 45)"."""
    if not figure.change:
        return f"does not change{range_in_words(figure)}"
    verb = "rises" if figure.change > 0 else "falls"
    return f"{verb} by {_writer(figure)(abs(figure.change))}{range_in_words(figure)}"


def _writer(figure: Figure) -> Callable[..., str]:
    return whole if figure.unit.startswith(("people", "person-")) else about


def outcome_in_words(
    outcome: Outcome, figure: Figure, time: Time | None, draws: Draws | None, policy: str
) -> str:
    """Write a clause on what a policy does to one of the scenario's own outcomes."""
    name = f"“{figure.name}”"
    if time and outcome.when:
        ranges = (
            [date_range(draws, each, outcome.id) for each in (draws.base, policy)] if draws else []
        )
        return dates_in_words(name, time, figure.before, figure.after, *ranges)
    name += f", {OVER[outcome.over]}," if time else ""
    if math.isnan(figure.change):
        return f"{name} has no value to compare"
    # Three figures could hide a small change, as in "falls by 6, from 6,010 to 6,000".
    is_small = 1 <= abs(figure.change) < 0.1 * abs(figure.before)
    write = number if is_small else about
    values = f"from {write(figure.before)} to " if figure.change else "at "
    return f"{name} {change_in_words(figure)}, {values}{write(figure.after)}"


def dates_in_words(
    name: str, time: Time, before: float, after: float, old_range: str = "", new_range: str = ""
) -> str:
    """Say when something comes under a policy, and when it would otherwise."""
    old, new = (
        (date_in_words(time, period) + spread).replace(
            f"calendar; {NEVER} in any", "calendar in any"
        )
        for period, spread in ((before, old_range), (after, new_range))
    )
    return f"{name} {new}. " + ("That is as before" if old == new else f"Otherwise it {old}")


def date_in_words(time: Time, period: float) -> str:
    """Write "comes in week 7", of a condition that first holds in a period or never."""
    when = when_in_words(time, period)
    return "does not come within the calendar" if when == NEVER else f"comes {when}"


def date_range(draws: Draws, policy: str, outcome: str) -> str:
    """Write the range of a date over the draws, and how often it never comes."""
    rows = draws.ranges[draws.ranges["policy"].eq(policy) & draws.ranges["outcome"].eq(outcome)]
    if not draws.time or rows["p50"].isna().all():
        return ""
    row, words = rows.iloc[0], ""
    if row["p5"] < math.inf:
        ends = (period_name(draws.time, row[key]) for key in ("p5", "p95"))
        words = f" (90% range: {' to '.join(ends)})"
    if row["never"] == 1:
        return f"; {NEVER} in any draw"
    share = f"{row['never']:.0%}"
    share = {"0%": "under 1%", "100%": "over 99%"}.get(share, share)
    return f"{words}; {NEVER} in {share} of draws" if row["never"] else words


def hangs_on(draws: Draws, policy: str, outcome: str) -> str | None:
    """Return words for the assumptions that matter most, or None if the draws name none."""
    rows = draws.drivers[draws.drivers["policy"].eq(policy) & draws.drivers["outcome"].eq(outcome)]
    if rows.empty:
        return None
    rows = rows.sort_values("share", ascending=False, kind="stable")
    names = [
        f"“{draws.parameter_names.get(name, name)}” ({span_in_words(draws.assumptions[name])})"
        for name in rows["parameter"][rows["leads"]]
    ]
    if len(names) > 1:
        return f"about equally on the assumptions {listing(names, len(names))}"
    return f"{'most on' if len(draws.assumptions) > 1 else 'on'} the assumption {names[0]}"

"""Sets off the events whose conditions hold, as the periods of a stretch are lived.

Such an event becomes a surprise at least one period later. So it changes nothing that has been
lived, though it may end the stretch sooner. The solver and the agents each bring their own flows.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from equilibrium.calendar.states import Calendar
from equilibrium.calendar.traffic import Traffic
from equilibrium.errors import ScenarioError
from equilibrium.formulas.condition import parse_condition
from equilibrium.results.events import Trigger, periods_of
from equilibrium.results.outcomes import formula_values
from equilibrium.scenario.timing import problems_if_set_off, realised_parameters, waiting_events


def set_off(traffic: Traffic) -> Traffic:
    """Live a stretch until its next surprise, and return it in a calendar with any new dates."""
    network = traffic.network
    calendar = network.calendar
    # Each new date may end the stretch sooner, or change a parameter that a condition reads.
    while found := _next_triggers(traffic, calendar):
        calendar = calendar.after({**calendar.triggered, **found})
        for index in periods_of(calendar.written, found):
            if problems := list(problems_if_set_off(calendar.scenario, index)):
                raise ScenarioError(*problems)
    if calendar is network.calendar:
        return traffic
    return replace(traffic, network=network.under(calendar))


def _next_triggers(traffic: Traffic, calendar: Calendar) -> dict[int, Trigger]:
    """Return the waiting events whose conditions are the first to hold within the stretch."""
    conditions = {
        index: parse_condition(str(event.when))
        for index, event in waiting_events(calendar.written).items()
        if index not in calendar.triggered
    }
    if not conditions:
        return {}
    first = traffic.network.first
    values = formula_values(
        [side for each in conditions.values() for side in (each.left, each.right)],
        realised_parameters(calendar.scenario)[: calendar.next_surprise(first) - 1],
        partial(_planned_counts, traffic),
        is_timed=True,
    )
    for period, sides in enumerate(values[first - 1 :], first):
        pairs = zip(conditions.items(), sides.reshape(-1, 2).tolist(), strict=True)
        found = {i: Trigger(period, *pair) for (i, each), pair in pairs if each.holds(*pair)}
        if found:
            return found
    return {}


def _planned_counts(traffic: Traffic, table: str) -> pd.DataFrame:
    """Return a stretch's stays as a result's `locations`, or else its entries to links."""
    calendar, moves = traffic.network.calendar, traffic.network.lean_moves
    scenario, is_stays = calendar.scenario, table == "locations"
    entries = scenario.locations if is_stays else scenario.links
    index = calendar.options.arc[moves.option] - (len(scenario.links) if is_stays else 0)
    own = (index >= 0) & (index < len(entries)) & (traffic.flows != 0)
    period, group, _ = calendar.locate(moves.tail[own])
    columns = {
        "id": np.array([each.id for each in entries], object)[index[own]],
        "class": np.array(scenario.classes, object)[calendar.klass[group]],
        "period": period,
        "population" if is_stays else "flow": traffic.flows[own],
    }
    return pd.DataFrame(columns)

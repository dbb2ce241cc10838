"""A calendar's events in words: what each changes, and what set it off."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from equilibrium.formulas.condition import parse_condition, sides
from equilibrium.scenario import Event, Result, Scenario
from refugenet.views.formatting import exact, listing, number
from refugenet.views.formulas import count_in_words
from refugenet.views.names import changes, parameter_name
from refugenet.views.periods import calendar_of

_COMPARISONS = {">": "above", ">=": "at or above", "<": "below", "<=": "at or below"}


class Reaction(NamedTuple):
    """An event with a condition, the period in which that first held, and the event's own."""

    event: Event
    name: str
    condition: str
    held: int | None
    period: int | None


def reactions(result: Result) -> list[Reaction]:
    """List the result's events that have a condition, whether or not they happened."""
    if not isinstance(result.events, pd.DataFrame):  # A sweep has no one date for an event.
        return []
    scenario, rows = result.scenario, result.events.to_dict("records")
    return [
        Reaction(
            event,
            event.label or event.id or _settings(scenario, event),
            _in_words(scenario, row["when"], row["left"]),
            *(None if pd.isna(row[key]) else int(row[key]) for key in ("held", "period")),
        )
        for event, row in zip((e for e in scenario.events if e.when), rows, strict=True)
    ]


def event_descriptions(result: Result, *, only_set_off: bool = False) -> dict[int, str]:
    """Say what the events of each period change, and if they were announced or set off."""
    scenario, set_off = result.scenario, iter(reactions(result))
    time, dated = calendar_of(scenario), []
    for event in scenario.events:
        if not event.when:
            manner = "announced" if event.foreseen else "a surprise"
            dated.append((time.period_of(event), event, manner))
        elif (own := next(set_off, None)) and own.period:
            manner = f"set off in {time.unit} {own.held:,} by {own.condition}"
            dated.append((own.period, event, manner))
    values, words = dict(scenario.parameters), defaultdict(list)
    for period, event, manner in sorted(dated, key=lambda each: (each[0], not each[1].foreseen)):
        change = changes(scenario, values, values | event.set, [event])
        if change and (event.when or not only_set_off):
            words[period].append(f"{change}, {manner}")
        values |= event.set
    return {period: "; ".join(each) for period, each in words.items()}


def _settings(scenario: Scenario, event: Event) -> str:
    return listing([f"{parameter_name(scenario, n)} → {exact(v)}" for n, v in event.set.items()])


def _in_words(scenario: Scenario, text: str, value: float) -> str:
    """Put a threshold on one count into words, and leave any other condition as it is written."""
    left, operator, right = parse_condition(text)
    if left.tree.op != "reference" or right.tree.op not in ("number", "parameter"):
        return text
    is_number = right.tree.op == "number"
    threshold = exact(right.numbers[0]) if is_number else parameter_name(scenario, sides(text)[1])
    count = count_in_words(scenario, left.references[0])
    if pd.isna(value):
        return f"{count} {_COMPARISONS[operator]} {threshold}"
    return f"{number(value)} {count}, {_COMPARISONS[operator]} {threshold}"

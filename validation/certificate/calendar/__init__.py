"""The certificate of a result with a calendar, from the plans and prices of each stretch.

A plan's regret is the sum of its steps' regrets, so one backward pass over the periods stands in
for the search for routes, and no plan is ever listed.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from equilibrium.results.result import Result
from validation.certificate.calendar import conditions, lived
from validation.certificate.calendar.options import Options
from validation.certificate.calendar.plans import Impossible, Plans, surprises
from validation.certificate.reading import Array, Reading
from validation.verdict import Check, worst_of_each


def calendar_checks(
    result: Result, tol: float, *, equilibrium: bool = True, last_only: bool = False
) -> Iterator[Check]:
    """Without `equilibrium`, only that the tables are true.

    With `last_only`, only that the last stretch there is is an equilibrium, from the positions that
    the others lead to.
    """
    try:
        stretches = list(_stretches(result, whole=not last_only))
    except Impossible as error:
        yield Check("invalid plans", 1, 0, detail=str(error))
        return
    yield Check("invalid plans", 0, 0)
    held = [conditions.Conditions(plans, result.temperature, tol) for plans in stretches]
    checked = held[-1:] if last_only else held
    yield from worst_of_each(check for each in checked for check in each.conservation())
    if not last_only:
        yield from lived.tables(result, held)
    if equilibrium:
        yield from worst_of_each(check for each in checked for check in each.equilibrium())


def _stretches(result: Result, whole: bool) -> Iterator[Plans]:
    planned, prices = result.planned, result.prices
    if planned is None or prices is None or result.stretches is None:
        raise Impossible("the result does not say what was planned")
    firsts, shown = sorted({1, *surprises(result.scenario)}), result.stretches["first"].tolist()
    if shown != (firsts if whole else firsts[: len(shown)]) or set(planned["stretch"]) - {*shown}:
        raise Impossible(f"people plan in periods {firsts}, and not in {shown}")
    options = Options(Reading(result.scenario, {**result.parameters, "t": 1}))
    present = _at_home(result, options, rounded=result.rounds is not None or not whole)
    used = np.zeros(len(result.scenario.gates))
    for first, following in zip(shown, [*shown[1:], None], strict=True):
        tables = planned[planned["stretch"] == first], prices[prices["stretch"] == first]
        yield (plans := Plans(options, first, tables, present, used))
        if following:
            lasts = following - first
            present = (plans.present + plans.arriving(lasts)[:-1])[lasts:]
            used = used + plans.counts[:lasts].sum(axis=0)


def _at_home(result: Result, options: Options, rounded: bool) -> Array:
    """By period, group and situation. Agents may have rounded a head count either way."""
    reading, origins = options.reading, result.origins
    people = reading.people.copy()
    if rounded:
        for place, klass, count in origins[["id", "class", "people"]].to_numpy().tolist():
            cohort = reading.classes.get(klass, 0), reading.places.get(place, 0)
            stated = reading.people[cohort]
            people[cohort] = np.clip(np.round(count), np.floor(stated), np.ceil(stated))
    assert result.scenario.time
    present = np.zeros((result.scenario.time.periods, len(options.klass), len(options.situations)))
    classes, homes = np.nonzero(people)
    np.add.at(present[0], (options.group[classes, homes], homes), people[classes, homes])
    return present

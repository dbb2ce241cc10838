"""A fit of the user's own network, which adds a constant to the utility of each counted host."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from equilibrium import solvers
from equilibrium.errors import ScenarioError, ScenarioWarning, quoted
from equilibrium.formulas.numerals import shortest
from equilibrium.results.result import Result
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import Count, Location, for_class
from equilibrium.solvers.counts import meet_counts
from refugenet.fitting.account import NETWORK_CAVEAT, OPENING, account, plural
from refugenet.fitting.baselines import baselines_of
from refugenet.fitting.fit import Fit
from refugenet.formats.counts.selection import counts_in_scenario
from refugenet.formats.counts.table import CountTable, Selection

MOST_MISSED = 0.5
"""A count is met if the equilibrium is within this many people of it."""


def fit_network(scenario: Scenario, table: CountTable, selection: Selection) -> Fit:
    """Fit the scenario's own network to the selected counts, by a constant for each count."""
    if scenario.time:
        raise ScenarioError(
            "a scenario with [time] cannot be fitted: a count says nothing of its period. "
            "To estimate its parameters from counts by period, use refugenet calibrate; for a "
            "calendar from counts alone, use --periods without --scenario"
        )
    taken = counts_in_scenario(table, selection, scenario)
    pairs = sorted(taken.counts, key=lambda pair: (pair[1], pair[0] or ""))
    counts = [Count(host=host, klass=k, count=taken.counts[k, host]) for k, host in pairs]
    _refuse_waypoints(scenario, counts)
    unfitted = _with_constants(scenario, counts)
    met = meet_counts(unfitted, temperature=scenario.logit_temperature)
    fitted = unfitted.with_parameters(**by_parameter(unfitted, met.values))
    check_met(counts, people_counted(solvers.solve(fitted), counts), scenario.logit_temperature)

    lines = [*account(table, taken, f"in {plural(len(counts), 'count')}"), NETWORK_CAVEAT]
    if ambiguous := [
        _count_label(count)
        for count, is_open in zip(counts, met.not_unique, strict=True)
        if is_open
    ]:
        note = (
            f"Other constants would meet the counts of {', '.join(ambiguous[:8])}"
            f"{' and more' if ambiguous[8:] else ''} as well, as where a count is 0 or at a gate's "
            "limit, or every place is counted. The smallest were taken, and the answer to a "
            "policy may rest on that."
        )
        warnings.warn(note, ScenarioWarning, stacklevel=4)
        lines.append(note)
    own = scenario.about or ""
    if scenario.counts:  # What an earlier fit said of its counts no longer holds.
        own = own.rsplit(OPENING, 1)[0]
    about = "\n".join([own.strip(), *lines])
    return Fit(replace(fitted, about=about, baselines=baselines_of(taken)), taken)


def by_parameter(scenario: Scenario, constants: Iterable[float]) -> dict[str, float]:
    """Key the constants, which are in the order of the scenario's counts, by their parameters."""
    return {str(c.parameter): float(x) for c, x in zip(scenario.counts, constants, strict=True)}


def places_of(scenario: Scenario, count: Count) -> list[str]:
    """Return the ids of the locations that a count covers, as its host may be a whole country."""
    return [place.id for place in scenario.locations if count.host in (place.id, place.country)]


def people_counted(result: Result, counts: Iterable[Count]) -> list[float]:
    """Return how many people the result has where each count is taken."""
    scenario = result.scenario
    people = result.locations.set_index(["id", "class"])["population"].to_dict()
    return [
        sum(
            people.get((place, klass), 0.0)
            for place in places_of(scenario, count)
            for klass in (scenario.classes if count.klass is None else [count.klass])
        )
        for count in counts
    ]


def check_met(counts: Sequence[Count], people: Iterable[float], temperature: float | None) -> None:
    """Raise `ScenarioError` if the people of an equilibrium miss any of their counts."""
    missed = [
        f"{_count_label(count)} has {found:,.1f} people for a count of {count.count:,.10g}"
        for count, found in zip(counts, people, strict=True)
        if abs(found - count.count) >= MOST_MISSED
    ]
    if missed:
        advice = "a higher" if temperature else "a"
        raise ScenarioError(
            f"the counts are one equilibrium of the fitted scenario, but it has others, in one of "
            f"which {'; '.join(missed[:5])}. Flat costs, or counts by class, leave people "
            f"indifferent. Give the scenario {advice} temperature, as with --temperature 1"
        )


def _refuse_waypoints(scenario: Scenario, counts: Sequence[Count]) -> None:
    """Refuse, in one message, the counts of people at places that have no utility for them."""
    utilities = {place.id: place.utility for place in scenario.locations}
    stranded = [
        _count_label(count)
        for count in counts
        if count.count >= MOST_MISSED
        and all(
            for_class(utilities[place], klass) is None
            for place in places_of(scenario, count)
            for klass in (scenario.classes if count.klass is None else [count.klass])
        )
    ]
    if stranded:
        more = f" and {len(stranded) - 8:,} more" if stranded[8:] else ""
        raise ScenarioError(
            f"there are counts of {', '.join(stranded[:8])}{more}, but nobody can settle there: a "
            "place without a utility is only a waypoint. Give it a utility, or remove its count"
        )


def _with_constants(scenario: Scenario, counts: Sequence[Count]) -> Scenario:
    """Give the scenario its counts, each with a parameter of 0 in the utility where it counts.

    The constants of an earlier fit are used again, or stay at 0, so that a fit does not depend on
    the one before.
    """
    earlier = {(each.host, each.klass): each.parameter for each in scenario.counts}
    parameters = {**scenario.parameters, **dict.fromkeys(filter(None, earlier.values()), 0.0)}
    places, kept = list(scenario.locations), []
    for count in counts:
        if (name := earlier.get((count.host, count.klass))) is None:
            name = _constant_name(count, parameters)
            parameters[name] = 0.0
            places = [_with_term(place, count, name, scenario.classes) for place in places]
        kept.append(count.model_copy(update={"parameter": name}))
    return replace(scenario, parameters=parameters, locations=places, counts=kept)


def _with_term(place: Location, count: Count, name: str, classes: Sequence[str]) -> Location:
    """Add the parameter `name` to the place's utility, for the classes that the count covers."""
    if count.host not in (place.id, place.country) or place.utility is None:
        return place

    def plus(formula: float | str) -> str:
        return f"{formula if isinstance(formula, str) else shortest(formula)} + {name}"

    if count.klass is None and not isinstance(place.utility, dict):
        return place.model_copy(update={"utility": plus(place.utility)})
    by_class = {
        klass: plus(formula) if count.klass in (None, klass) else formula
        for klass in classes
        if (formula := for_class(place.utility, klass)) is not None
    }
    return place.model_copy(update={"utility": by_class})


def _constant_name(count: Count, taken: Collection[str]) -> str:
    words = "_".join(filter(None, ["pull", count.host, count.klass]))
    name = "".join(c if f"_{c}".isidentifier() else "_" for c in re.sub(r"\W+", "_", words))
    while name.casefold() in map(str.casefold, taken):
        name += "_"
    return name


def _count_label(count: Count) -> str:
    return " in ".join(quoted(name) for name in (count.klass, count.host) if name)

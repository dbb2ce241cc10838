"""An exact fit makes a scenario whose equilibrium is a table of counts.

From counts alone, `fit_counts` builds a logit choice among hosts, in which a host's utility is the
logarithm of its count. On the user's own network, `fit_network` adds a constant to the utility of
each counted host, and solves for the constants. Either way, the scenario's `about` says what was
taken, what was left out, and what the fit does not show.
"""

from __future__ import annotations

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from equilibrium import solvers
from equilibrium.errors import ScenarioError, ScenarioWarning, quoted
from equilibrium.formulas.numerals import shortest
from equilibrium.results.result import Result
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import Count, Location, for_class
from equilibrium.solvers.counts import meet_counts
from refugenet.formats.counts.columns import Role
from refugenet.formats.counts.countries import country_label
from refugenet.formats.counts.selection import counts_by_country, counts_in_scenario
from refugenet.formats.counts.table import CountTable, Selection, Taken
from refugenet.geography import country_point

FORMAT = 1
OPENING = "Taken from"
CREDIT = "Counts: UNHCR, Refugee Population Statistics Database (CC BY 4.0)."
BY_CONSTRUCTION = (
    "The fit reproduces these counts by construction, which is no evidence that it predicts."
)
PARAMETERS = {"diverted": 0.5, "crowding": 0.0}
RANGES = {"diverted": (0.1, 1.0)}
COUNTS_CAVEATS = (
    f"{BY_CONSTRUCTION} When hosts' counts fell sharply in the past, the proportions of the year "
    "before misplaced about a quarter of those who went to the other hosts; ranges leave that "
    "error out.",
    "Counts cannot tell whether people who are turned away go elsewhere or stay. That is the "
    "parameter diverted, an assumption. How many still leave under a cap, how many more each "
    "other host receives and what a cap costs people all rest on it. Those counted at home are "
    "only the people who might have left.",
)
NETWORK_CAVEAT = (
    f"{BY_CONSTRUCTION} How people answer a policy rests on the scenario's own costs, utilities "
    "and temperature, which the counts do not test."
)
MOST_MISSED = 0.5
"""A count is met if the equilibrium is within this many people of it."""
Counts = Mapping[str, Mapping[str, float]]


def fit_counts(table: CountTable, selection: Selection) -> Fit:
    """Build a scenario from the selected counts alone, with a class for each origin."""
    taken = counts_by_country(table, selection)
    by_origin: dict[str, dict[str, float]] = defaultdict(dict)
    by_host: dict[str, dict[str, float]] = defaultdict(dict)
    for (origin, host), people in sorted(taken.counts.items(), key=lambda c: (-c[1], c[0])):
        by_origin[str(origin)][host] = by_host[host][str(origin)] = people
    origins = ", ".join(map(country_label, by_origin))
    origins = origins if len(by_origin) <= 3 else _plural(len(by_origin), "origin")
    account = _account(table, taken, f"from {origins} in {_plural(len(by_host), 'host')}")
    about = "\n".join([*account, *COUNTS_CAVEATS])
    return Fit(_scenario(by_origin, by_host, _title(origins, taken), about), taken)


def fit_network(scenario: Scenario, table: CountTable, selection: Selection) -> Fit:
    """Fit the scenario's own network to the selected counts, by a constant for each count."""
    if scenario.time:
        raise ScenarioError(
            "a scenario with [time] cannot be fitted: a count says nothing of its period. "
            "Fit the scenario without its calendar, and add that afterwards"
        )
    taken = counts_in_scenario(table, selection, scenario)
    pairs = sorted(taken.counts, key=lambda pair: (pair[1], pair[0] or ""))
    counts = [Count(host=host, klass=k, count=taken.counts[k, host]) for k, host in pairs]
    _refuse_waypoints(scenario, counts)
    unfitted = _with_constants(scenario, counts)
    met = meet_counts(unfitted, temperature=scenario.logit_temperature)
    fitted = unfitted.with_parameters(**by_parameter(unfitted, met.values))
    check_met(counts, people_counted(solvers.solve(fitted), counts), scenario.logit_temperature)

    lines = [*_account(table, taken, f"in {_plural(len(counts), 'count')}"), NETWORK_CAVEAT]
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
    return Fit(replace(fitted, about="\n".join([own.strip(), *lines])), taken)


class Fit(NamedTuple):
    """A fitted `scenario`, whose `about` is the summary, and the counts that it meets."""

    scenario: Scenario
    taken: Taken

    @property
    def counts(self) -> pd.DataFrame:
        """The table of counts, largest first. A count of everyone at its host has no class."""
        rows = [(host, klass, people) for (klass, host), people in self.taken.counts.items()]
        rows.sort(key=lambda row: (-row[2], row[0], row[1] or ""))
        return pd.DataFrame(rows, columns=["host", "class", "count"], dtype=object).astype(
            {"count": float}
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the summary that `refugenet fit --json` prints."""
        taken = self.taken
        return {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "year": taken.year,
            "since": taken.since,
            "columns": taken.columns,
            "people": sum(taken.counts.values()),
            "left_out": [{"why": why, "people": n} for why, n in taken.left_out.items()],
            "roles": [role._asdict() for role in taken.roles],
            "withheld": taken.withheld,
            "summary": (self.scenario.about or "").splitlines(),
            "counts": self.counts.to_dict("records"),
        }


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


def _title(origins: str, taken: Taken) -> str:
    years = " to ".join(str(year) for year in (taken.since, taken.year) if year)
    return f"People from {origins}" + (f", {years}" if years else "")


def _scenario(by_origin: Counts, by_host: Counts, name: str, about: str) -> Scenario:
    return Scenario.from_dict(
        {
            "name": name,
            "about": about,
            "classes": list(by_origin),
            "temperature": 1.0,
            "parameters": PARAMETERS | {f"cap_{host}": math.inf for host in by_host},
            "ranges": RANGES,
            "locations": [
                *(_home(origin, counts) for origin, counts in by_origin.items()),
                *(_host(host, counts) for host, counts in by_host.items()),
            ],
            "links": [
                {"id": f"{origin}-{host}", "from": f"home-{origin}", "to": host, "cost": 0.0}
                for origin, counts in by_origin.items()
                for host in counts
            ],
            "gates": [
                {"id": f"cap_{host}", "limit": f"cap_{host}", "destinations": [host]}
                for host in by_host
            ],
        }
    )


def _home(origin: str, counts: Mapping[str, float]) -> dict[str, Any]:
    """Describe an origin, at whose utility just the share `diverted` of its people leave."""
    movers = shortest(math.fsum(counts.values()))
    return {
        "id": f"home-{origin}",
        "label": f"{country_label(origin)} (home)",
        **_position(origin),
        "population": {origin: f"{movers}/diverted"},
        "utility": {origin: f"log(max({movers}*(1/diverted - 1), 1e-9))"},
    }


def _host(host: str, counts: Mapping[str, float]) -> dict[str, Any]:
    """Describe a host, whose utility to each origin is the log of its count, less any crowding."""
    crowded = f"crowding*(p/{shortest(math.fsum(counts.values()))} - 1)"
    return {
        "id": host,
        "label": country_label(host),
        **_position(host),
        "utility": {origin: f"log({shortest(n)}) - {crowded}" for origin, n in counts.items()},
    }


def _position(country: str) -> dict[str, float]:
    return dict(zip(("lat", "lon"), country_point(country) or (), strict=False))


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


def _account(table: CountTable, taken: Taken, whom: str) -> list[str]:
    """Say what was taken and left out. `whom` follows the total, as in "from Sudan in 75 hosts"."""
    when = f", in {taken.year}" if taken.year else ""
    if taken.since:
        when = f", as the rise from {taken.since} to {taken.year}"
    people, columns = sum(taken.counts.values()), " + ".join(taken.columns)
    lines = [f"{OPENING} {table.name}: {people:,.0f} people {whom}{when} ({columns})."]
    if taken.left_out:
        parts = (f"{people:,.0f} people {why}" for why, people in taken.left_out.items())
        lines.append(f"Left out: {'; '.join(parts)}.")
    lines += [*taken.notes, *_roles(taken)]
    if table.header.counts_residents:
        lines.append(
            "UNHCR counts residents, not arrivals. Their rise is nearer to what a closure acts "
            "on, but it also holds births, returns and late registration."
            if taken.since
            else "UNHCR counts residents, not arrivals, so a cap asks where they would have gone. "
            "--since YEAR takes the rise since then, which is nearer to what a closure acts on."
        )
    return [*lines, CREDIT] if table.header.is_unhcr else lines


def _roles(taken: Taken) -> list[str]:
    """Say what each column was read as, and name those that were left out."""
    by_role: dict[str, list[str]] = defaultdict(list)
    for name, role, remark in taken.roles:
        by_role[role].append(quoted(name) + (f" ({remark})" if remark else ""))
    unused = by_role.pop(Role.LEFT_OUT, [])
    read = "; ".join(f"{', '.join(names)} as {role}" for role, names in by_role.items())
    return [f"Columns read: {read}.", *([f"Columns left out: {', '.join(unused)}."] * bool(unused))]


def _plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

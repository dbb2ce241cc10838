"""From the traffic of each stretch to the tables of a result, as the periods were lived.

What each stretch planned, as the tables that let a stored result be checked, and back.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats, Ints, offsets
from equilibrium.calendar.realised import Choices, Crowd, Lived, Lives
from equilibrium.calendar.states import Calendar, JourneyState
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled, are_totals, unroll
from equilibrium.errors import ScenarioError
from equilibrium.results.result import COLUMNS, Result


def tabulate_calendar(
    traffics: Sequence[Traffic],
    lives: Choices | None = None,
    *,
    converged: bool | Sequence[bool],
    notes: tuple[str, ...] = (),
    **details: Any,
) -> Result:
    """`converged` is for all stretches, or for each. `details` are further fields of `Result`."""
    lived = Lived([each.network for each in traffics])
    scenario, flows = lived.calendar.scenario, lived.join([each.flows for each in traffics])
    people = Crowd(lived, flows) if lives is None else Lives(lived, lives)
    origins = _origins(lived, traffics, people)
    stretches = {
        "first": [each.network.first for each in traffics],
        "gap": [each.gap for each in traffics],
        "converged": converged,
    }
    if "surplus" in origins:
        details = {"surplus": float((origins["people"] * origins["surplus"]).sum())} | details
    return Result(
        scenario=scenario,
        parameters=scenario.parameters,
        converged=bool(np.all(converged)),
        gap=max(each.gap for each in traffics),
        temperature=traffics[0].temperature,
        periods=lived.calendar.time.periods,
        routes=pd.DataFrame(columns=COLUMNS["routes"]),
        links=_links(lived, flows),
        locations=_locations(lived, traffics, flows),
        gates=_gates(lived, traffics),
        origins=origins,
        underway=_underway(lived, flows),
        stranded=_stranded(lived, flows),
        journeys=lambda: _journeys(lived, people),
        stretches=pd.DataFrame(stretches),
        prices=price_table(traffics),
        planned=planned_table(traffics),
        notes=(*notes, *_circle_notes(lived, flows)),
        **details,
    )


def itineraries(networks: Sequence[Unrolled], choices: Choices) -> pd.DataFrame:
    """A row for each link, stay and wait of each person, with its first period and its length."""
    lived = Lived(networks)
    lives, scenario = Lives(lived, choices), lived.calendar.scenario
    arc, place = lived.arc[lives.made], lived.place[lives.made]
    begins = np.flatnonzero(np.diff(arc, prepend=-1) | np.diff(lives.life, prepend=-1))
    first = lives.made[begins]
    names = np.append(ids(scenario.links), ids(scenario.locations))
    legs = {
        "life": lives.life[begins],
        **_when(lived.calendar, lived.period[first]),
        "periods": np.add.reduceat(lived.duration[lives.made], begins),
        "doing": np.array(["stay", "travel", "wait"])[(lived.is_link + 2 * lived.is_wait)[first]],
        "id": names[
            np.where(lived.is_link[first], arc[begins], len(scenario.links) + place[begins])
        ],
    }
    people = pd.DataFrame({"person": np.arange(len(lives.life_of)), "life": lives.life_of})
    return people.merge(pd.DataFrame(legs), on="life").drop(columns="life")


def _when(calendar: Calendar, period: Ints) -> dict[str, Any]:
    time = calendar.time
    if time.start is None:
        return {"period": period}
    dates = [str(time.date_of(each + 1)) for each in range(time.periods)]
    return {"period": period, "date": np.array(dates, object)[period - 1]}


def _every_period(calendar: Calendar, keys: dict[str, Any], **values: Floats) -> pd.DataFrame:
    """Each of `values` is periods by entries."""
    n_periods, n_entries = next(iter(values.values())).shape
    columns = {name: np.repeat(each, n_periods) for name, each in keys.items()}
    columns |= _when(calendar, np.tile(np.arange(1, n_periods + 1), n_entries))
    return pd.DataFrame(columns | {name: each.T.ravel() for name, each in values.items()})


def _links(lived: Lived, flows: Floats) -> pd.DataFrame:
    calendar, own = lived.calendar, lived.is_link
    graph, places = calendar.network.graph, ids(calendar.scenario.locations)
    entering = np.zeros((calendar.time.periods, len(graph.tail)))
    np.add.at(entering, (lived.period[own] - 1, lived.arc[own]), flows[own])
    keys = {
        "id": ids(calendar.scenario.links),
        "from": places[graph.tail],
        "to": places[graph.head],
    }
    return _every_period(calendar, keys, flow=entering)


def _locations(lived: Lived, traffics: Sequence[Traffic], flows: Floats) -> pd.DataFrame:
    calendar, own = lived.calendar, lived.is_stay
    static, scenario = calendar.network, calendar.scenario
    term = static.costs.term[:, static.n_links :]
    places, classes = np.nonzero(term.T >= 0)
    present = np.zeros((calendar.time.periods, *term.shape))
    np.add.at(present, (lived.period[own] - 1, lived.klass[own], lived.place[own]), flows[own])
    utility = 0.0 - _costs_by_period(lived, traffics)[:, term[classes, places]]
    utility[-1] /= 1 + calendar.time.tail
    keys = {"id": ids(scenario.locations)[places], "class": _classes(calendar, classes)}
    return _every_period(calendar, keys, population=present[:, classes, places], utility=utility)


def _gates(lived: Lived, traffics: Sequence[Traffic]) -> pd.DataFrame:
    counts = lived.join_periods([each.counts for each in traffics])
    return _every_period(
        lived.calendar,
        {"id": ids(lived.calendar.scenario.gates)},
        limit=lived.join_periods([each.network.caps.stated for each in traffics]),
        flow=counts,
        used=np.where(are_totals(lived.calendar), counts.cumsum(axis=0), np.nan),
        price=lived.join_periods([each.crossing_prices for each in traffics]),
    )


def _underway(lived: Lived, flows: Floats) -> pd.DataFrame:
    periods = lived.duration * (lived.is_link & (flows > 0))
    move = np.repeat(np.arange(len(flows)), periods)
    period = lived.period[move] + np.arange(len(move)) - offsets(periods)[move]
    keys = lived.arc[move], lived.klass[move], period
    return _head_counts(lived.calendar, ids(lived.calendar.scenario.links), keys, flows[move])


def _stranded(lived: Lived, flows: Floats) -> pd.DataFrame:
    move = np.flatnonzero(lived.is_wait & (flows > 0))
    keys = lived.place[move], lived.klass[move], lived.period[move]
    return _head_counts(lived.calendar, ids(lived.calendar.scenario.locations), keys, flows[move])


def _head_counts(
    calendar: Calendar, names: np.ndarray, keys: Sequence[Ints], people: Floats
) -> pd.DataFrame:
    (entry, klass, period), people = _summed(keys, people)
    columns = {"id": names[entry], "class": _classes(calendar, klass)}
    table = pd.DataFrame(columns | _when(calendar, period) | {"people": people})
    return table.astype(dict.fromkeys(table.columns.difference(["period", "people"]), str))


def _summed(keys: Sequence[Ints], people: Floats) -> tuple[tuple[Ints, ...], Floats]:
    """The distinct rows of some columns, in order, and the people of each."""
    shape = [int(each.max(initial=0)) + 1 for each in keys]
    distinct, row = np.unique(np.ravel_multi_index(tuple(keys), shape), return_inverse=True)
    return np.unravel_index(distinct, shape), np.bincount(row, people).astype(float)


def _journeys(lived: Lived, people: Crowd | Lives) -> pd.DataFrame:
    calendar, found = lived.calendar, people.journeys()
    cohorts, places = calendar.network.cohorts, ids(calendar.scenario.locations)
    leaving, _, left = calendar.locate(found.leaving)
    arriving, _, reached = calendar.locate(found.arriving)
    ends = calendar.place[left], calendar.place[reached]
    keys = found.cohort, leaving, *ends, np.where(found.stranded, 0, arriving)
    (cohort, leaving, start, end, arriving), amounts = _summed(keys, found.people)
    table = {
        "class": _classes(calendar, cohorts.klass[cohort]),
        "home": places[cohorts.origin[cohort]],
        "from": places[start],
        "to": places[end],
        "leaving": leaving,
        "arriving": arriving if arriving.all() else np.where(arriving, arriving, np.nan),
        "people": amounts,
    }
    return pd.DataFrame(table)


def _origins(lived: Lived, traffics: Sequence[Traffic], people: Crowd | Lives) -> pd.DataFrame:
    calendar, cohorts = lived.calendar, lived.calendar.network.cohorts

    def mean_payoff(costs: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # whole people may leave a cohort empty
            return -people.total(costs) / people.people

    gross = lived.join([each.costs[each.network.move_terms] for each in traffics])
    paid = lived.join([each.network.counted @ each.crossing_prices.ravel() for each in traffics])
    # Along a life these add up to the best at the start, and what each surprise made of that.
    best = mean_payoff(lived.falls([each.least for each in traffics]))
    table = {
        "id": ids(calendar.scenario.locations)[cohorts.origin],
        "class": _classes(calendar, cohorts.klass),
        "lambda": best + _cost_of_staying(lived, traffics),
        "people": people.people,
        "movers": people.ever(lived.is_link),
        "payoff": mean_payoff(gross),
        "net_payoff": mean_payoff(gross + paid),
    }
    if traffics[0].temperature:
        table["surplus"] = mean_payoff(lived.falls([each.logit[0] for each in traffics]))
    table["waiting"] = people.total(_waiting(lived, lived.join([t.flows for t in traffics])))
    table["underway"] = people.total(1.0 * lived.is_link * lived.duration)
    table["stranded"] = people.ever(lived.is_wait)
    return pd.DataFrame(table)


def _waiting(lived: Lived, flows: Floats) -> Floats:
    """The share of each move's people who wait: the stranded, and those who have yet to go on.

    Which of a place's people go on is often a tie, so this counts by how far its population is to
    fall. Solver and agents then agree.
    """
    present = np.zeros((lived.calendar.time.periods, len(lived.calendar.scenario.locations)))
    np.add.at(present, (lived.period - 1, lived.place), flows * lived.is_stay)
    for_good = np.minimum.accumulate(present[::-1])[::-1]
    share = np.divide(present - for_good, present, out=np.zeros(present.shape), where=present > 0)
    return lived.is_wait + lived.is_stay * share[lived.period - 1, lived.place]


def _cost_of_staying(lived: Lived, traffics: Sequence[Traffic]) -> Floats:
    term = lived.calendar.network.stay_term
    return np.where(term >= 0, _costs_by_period(lived, traffics).sum(axis=0)[term], np.nan)


def _costs_by_period(lived: Lived, traffics: Sequence[Traffic]) -> Floats:
    """Periods by the scenario's terms."""
    width = lived.calendar.network.n_terms + 1
    return lived.join_periods([t.costs[: t.network.n_terms].reshape(-1, width) for t in traffics])


def _circle_notes(lived: Lived, flows: Floats) -> tuple[str, ...]:
    if not (found := lived.circled(flows)):
        return ()
    place, people = lived.calendar.scenario.locations[found[0]].id, found[1]
    return (
        f"People travel in circles: journeys leave {place!r} and come back to it with no stay "
        f"between (about {max(people, 1):,.0f} in all). A period on a link earns 0, so look for "
        "utilities below that, a high temperature, or people with no place in which to wait.",
    )


def _classes(calendar: Calendar, klass: Ints) -> np.ndarray:
    return np.array(calendar.scenario.classes, object)[klass]


def ids(entries: Iterable[Any]) -> np.ndarray:
    return np.array([entry.id for entry in entries], object)


def price_table(traffics: Sequence[Traffic]) -> pd.DataFrame:
    parts = []
    for traffic in traffics:
        network, prices = traffic.network, traffic.crossing_prices.T
        gate, lag = np.indices(prices.shape).reshape(2, -1)
        columns = {
            "stretch": network.first,
            "id": ids(network.scenario.gates)[gate],
            "period": network.first + lag,
            "price": prices.ravel(),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def planned_table(traffics: Sequence[Traffic]) -> pd.DataFrame:
    calendar = traffics[0].network.calendar
    scenario, states = calendar.scenario, calendar.states
    places, gates, cohorts = ids(scenario.locations), ids(scenario.gates), calendar.network.cohorts
    like = [min(places[cohorts.origin[calendar.group == g]]) for g in range(len(calendar.klass))]
    inside = pd.Series([sorted(gates[list(each.inside)]) for each in states], dtype=object)
    links = np.append(ids(scenario.links), np.full(len(places) + 1, None))
    parts = []
    for traffic in traffics:
        moves, used = traffic.network.moves, traffic.flows > 0
        period, group, state = calendar.locate(moves.tail[used])
        columns = {
            "stretch": traffic.network.first,
            "class": np.array(scenario.classes, object)[calendar.klass[group]],
            "like": np.array(like, object)[group],
            "period": period,
            "at": places[calendar.place[state]],
            "inside": inside.to_numpy()[state],
            "arrived": np.array([each.arrived for each in states])[state],
            "may_wait": np.array([each.may_wait for each in states])[state],
            "link": links[calendar.options.arc[moves.option[used]]],
            "waits": calendar.options.arc[moves.option[used]] == len(links) - 1,
            "people": traffic.flows[used],
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def traffics_of(result: Result) -> list[Traffic]:
    """Each stretch of a result, from the positions that its own people had come to."""
    if result.planned is None or result.prices is None:
        raise ScenarioError("this result has no calendar")
    calendar = Calendar(result.scenario)
    traffics: list[Traffic] = []
    start = calendar.start
    if result.rounds is not None:  # agents are whole people
        start = start._replace(people=result.origins["people"].to_numpy(float))
    for first in result.planned["stretch"].unique().tolist():
        network = unroll(calendar, traffics[-1].positions_after() if traffics else start)
        try:
            flows = _flows(network, result.planned[result.planned["stretch"] == first])
            prices = _prices(network, result.prices[result.prices["stretch"] == first])
        except (KeyError, IndexError, ValueError):
            cause = f"its plans from period {first} on are not ones that the scenario allows"
            raise ScenarioError(f"this is not a result of that scenario: {cause}") from None
        traffics.append(Traffic(network, flows, prices, result.temperature))
    return traffics


def _flows(network: Unrolled, rows: pd.DataFrame) -> Floats:
    calendar, moves = network.calendar, network.moves
    scenario, cohorts = calendar.scenario, calendar.network.cohorts
    places, links, gates = (
        {name: index for index, name in enumerate(ids(table))}
        for table in (scenario.locations, scenario.links, scenario.gates)
    )
    homes = np.array(scenario.classes)[cohorts.klass], ids(scenario.locations)[cohorts.origin]
    group_of = dict(zip(zip(*homes, strict=True), calendar.group, strict=True))
    group = [group_of[home] for home in zip(rows["class"], rows["like"], strict=True)]
    state = [
        calendar.state_number[JourneyState(places[at], frozenset(gates[g] for g in inside), *flags)]
        for at, inside, *flags in rows[["at", "inside", "arrived", "may_wait"]].to_numpy()
    ]
    tail = calendar.node(rows["period"].to_numpy(), np.array(group), np.array(state))
    in_place = len(links) + np.where(rows["waits"], len(places), calendar.place[state])
    arc = rows["link"].map(links).fillna(pd.Series(in_place, rows.index)).to_numpy(np.int64)
    width = len(links) + len(places) + 1
    known = pd.Index(moves.tail * width + calendar.options.arc[moves.option])
    move = known.get_indexer(pd.Index(tail * width + arc))
    return np.bincount(move, rows["people"].to_numpy(float), len(known)).astype(float)


def _prices(network: Unrolled, rows: pd.DataFrame) -> Floats:
    caps = network.caps
    paid = np.zeros((network.n_periods + 1, caps.stated.shape[1]))
    gate = pd.Index(ids(network.scenario.gates)).get_indexer(pd.Index(rows["id"]))
    paid[rows["period"].to_numpy(int) - network.first, gate] = rows["price"]
    lag, is_total = caps.last - network.first, are_totals(network.calendar)[caps.gate]
    return np.maximum(paid[lag, caps.gate] - is_total * paid[lag + 1, caps.gate], 0.0)

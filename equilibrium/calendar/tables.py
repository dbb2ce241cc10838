"""The tables of a result with a calendar, and the way back from them to arrays.

Most tables show the periods as they were realised. `planned` and `prices` also keep what each
stretch planned beyond its end, so that `traffics_of` can rebuild it and a stored result can be
checked. `Result` lists the columns of each.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.calendar.realised import (
    AgentTrajectories,
    ChosenPlans,
    FlowTrajectories,
    RealisedMoves,
)
from equilibrium.calendar.states import Calendar, JourneyState
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled, are_totals, unroll
from equilibrium.errors import ScenarioError
from equilibrium.results.events import event_table, triggers_in
from equilibrium.results.result import COLUMNS, Result
from equilibrium.scenario.inflow import expected_inflow
from equilibrium.scenario.timing import waiting_events


def tabulate_calendar(
    traffics: Sequence[Traffic],
    choices: ChosenPlans | None = None,
    *,
    converged: bool | Sequence[bool],
    notes: tuple[str, ...] = (),
    **details: Any,
) -> Result:
    """Build the result from the traffic of each stretch.

    A run of agents also gives their `choices`, so that the tables follow their own plans.
    `converged` is one flag for all stretches, or one for each. `details` are further fields of
    `Result`.
    """
    realised = RealisedMoves([each.network for each in traffics])
    scenario, flows = realised.calendar.written, realised.join([each.flows for each in traffics])
    people = (
        FlowTrajectories(realised, flows)
        if choices is None
        else AgentTrajectories(realised, choices)
    )
    origins = _origins(realised, traffics, people)
    if waiting_events(scenario):
        origins = origins[_are_ever_expected(realised.calendar)].reset_index(drop=True)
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
        periods=realised.calendar.time.periods,
        routes=pd.DataFrame(columns=COLUMNS["routes"]),
        links=_links(realised, flows),
        locations=_locations(realised, traffics, flows, people),
        gates=_gates(realised, traffics),
        origins=origins,
        underway=_underway(realised, flows),
        stranded=_stranded(realised, flows),
        journeys=lambda: _journeys(realised, people),
        stretches=pd.DataFrame(stretches),
        prices=_price_table(traffics),
        planned=_planned_table(traffics),
        events=event_table(scenario, realised.calendar.triggered),
        notes=(*notes, *_round_trip_notes(realised, flows), *_waiting_notes(realised, traffics)),
        **details,
    )


def itineraries(networks: Sequence[Unrolled], choices: ChosenPlans) -> pd.DataFrame:
    """Return a row for each link, stay and wait of each person, with its start and its length."""
    realised = RealisedMoves(networks)
    agents, scenario = AgentTrajectories(realised, choices), realised.calendar.scenario
    arc, place = realised.arc[agents.made], realised.place[agents.made]
    begins = np.flatnonzero(np.diff(arc, prepend=-1) | np.diff(agents.trajectory, prepend=-1))
    first = agents.made[begins]
    names = np.append(_ids(scenario.links), _ids(scenario.locations))
    legs = {
        "trajectory": agents.trajectory[begins],
        **_period_columns(realised.calendar, realised.period[first]),
        "periods": np.add.reduceat(realised.duration[agents.made], begins),
        "doing": np.array(["stay", "travel", "wait"])[
            (realised.is_link + 2 * realised.is_wait)[first]
        ],
        "id": names[
            np.where(realised.is_link[first], arc[begins], len(scenario.links) + place[begins])
        ],
    }
    people = pd.DataFrame(
        {"person": np.arange(len(agents.trajectory_of)), "trajectory": agents.trajectory_of}
    )
    return people.merge(pd.DataFrame(legs), on="trajectory").drop(columns="trajectory")


def traffics_of(result: Result) -> list[Traffic]:
    """Rebuild the traffic of each stretch from a result's `planned` and `prices`.

    Each stretch starts where the one before left its people. Raises `ScenarioError` if the plans
    are not ones that the scenario allows.
    """
    if result.planned is None or result.prices is None:
        raise ScenarioError("this result has no calendar")
    calendar = Calendar(result.scenario)
    traffics: list[Traffic] = []
    if result.rounds is not None:
        calendar = Calendar(result.scenario, _whole_populations(result, calendar))
    calendar = calendar.after(triggers_in(result.scenario, result.events))
    start = calendar.start
    # A stretch with nobody in it has no plans.
    planned = set(result.planned["stretch"].tolist())
    for first in sorted(
        planned | {p for p in calendar.first_periods if p < max(planned, default=0)}
    ):
        network = unroll(calendar, traffics[-1].positions_after() if traffics else start)
        try:
            flows = _flows_from_table(network, result.planned[result.planned["stretch"] == first])
            prices = _prices_from_table(network, result.prices[result.prices["stretch"] == first])
        except (KeyError, IndexError, ValueError):
            cause = f"its plans from period {first} on are not ones that the scenario allows"
            raise ScenarioError(f"this is not a result of that scenario: {cause}") from None
        traffics.append(Traffic(network, flows, prices, result.temperature))
    return traffics


def _are_ever_expected(calendar: Calendar) -> Flags:
    """Return which cohorts have people, if only in a plan. The rest awaited an event in vain."""
    scenario, cohorts = calendar.scenario, calendar.network.cohorts
    inflows = [expected_inflow(scenario, cohorts, first) for first in calendar.first_periods]
    return (calendar.population > 0) | np.any(inflows, axis=(0, 1))


def _whole_populations(result: Result, calendar: Calendar) -> Floats:
    """Return how many agents of each cohort were there at the start."""
    people = result.origins.set_index(["id", "class"])["people"]
    if "inflow" in result.locations:
        inflow = result.locations.groupby(["id", "class"])["inflow"].sum()
        people = people - inflow.reindex(people.index, fill_value=0.0)
    cohorts = calendar.network.cohorts
    homes = _ids(result.scenario.locations)[cohorts.origin], _classes(calendar, cohorts.klass)
    return people.reindex(pd.MultiIndex.from_arrays(homes), fill_value=0.0).to_numpy(float).round()


def _links(realised: RealisedMoves, flows: Floats) -> pd.DataFrame:
    """Return the people who enter each link in each period."""
    calendar, own = realised.calendar, realised.is_link
    graph, places = calendar.network.graph, _ids(calendar.scenario.locations)
    entering = np.zeros((calendar.time.periods, len(graph.tail)))
    np.add.at(entering, (realised.period[own] - 1, realised.arc[own]), flows[own])
    keys = {
        "id": _ids(calendar.scenario.links),
        "from": places[graph.tail],
        "to": places[graph.head],
    }
    return _every_period(calendar, keys, flow=entering)


def _locations(
    realised: RealisedMoves,
    traffics: Sequence[Traffic],
    flows: Floats,
    people: FlowTrajectories | AgentTrajectories,
) -> pd.DataFrame:
    """Return the people of each class wherever it can settle or appears, and a period's utility."""
    calendar = realised.calendar
    static, scenario = calendar.network, calendar.scenario
    term, homes = static.costs.term[:, static.n_links :], static.cohorts
    inflow = np.zeros((calendar.time.periods, *term.shape))
    cohort, node, appeared = realised.appearances
    inflow[calendar.locate(node)[0] - 1, homes.klass[cohort], homes.origin[cohort]] = appeared
    inflow[0, homes.klass, homes.origin] = calendar.inflow(1)[0]
    places, classes = np.nonzero(((term >= 0) | inflow.any(axis=0)).T)

    def by_row(by_move: Floats) -> Floats:
        sums = np.zeros(inflow.shape)
        np.add.at(sums, (realised.period - 1, realised.klass, realised.place), by_move)
        return sums[:, classes, places]

    utility = 0.0 - _costs_by_period(realised, traffics)[:, term[classes, places]]
    utility[-1] /= 1 + calendar.time.tail
    utility[:, term[classes, places] < 0] = np.nan
    return _every_period(
        calendar,
        {"id": _ids(scenario.locations)[places], "class": _classes(calendar, classes)},
        population=by_row(flows * realised.is_stay),
        utility=utility,
        inflow=inflow[:, classes, places],
        arrivals=by_row(people.arrivals()),
        waiting=by_row(flows * realised.is_stay * _waiting(realised, flows)),
    )


def _gates(realised: RealisedMoves, traffics: Sequence[Traffic]) -> pd.DataFrame:
    """Return each gate's limit, flow, use so far and price in each period."""
    counts = realised.join_periods([each.counts for each in traffics])
    return _every_period(
        realised.calendar,
        {"id": _ids(realised.calendar.scenario.gates)},
        limit=realised.join_periods([each.network.caps.stated for each in traffics]),
        flow=counts,
        used=np.where(are_totals(realised.calendar), counts.cumsum(axis=0), np.nan),
        price=realised.join_periods([each.crossing_prices for each in traffics]),
    )


def _underway(realised: RealisedMoves, flows: Floats) -> pd.DataFrame:
    """Return the people on each link, in every period that their crossing lasts."""
    periods = realised.duration * (realised.is_link & (flows > 0))
    move = np.repeat(np.arange(len(flows)), periods)
    period = realised.period[move] + np.arange(len(move)) - offsets(periods)[move]
    keys = realised.arc[move], realised.klass[move], period
    return _head_counts(
        realised.calendar, _ids(realised.calendar.scenario.links), keys, flows[move]
    )


def _stranded(realised: RealisedMoves, flows: Floats) -> pd.DataFrame:
    """Return the people who wait stranded at each place in each period."""
    move = np.flatnonzero(realised.is_wait & (flows > 0))
    keys = realised.place[move], realised.klass[move], realised.period[move]
    return _head_counts(
        realised.calendar, _ids(realised.calendar.scenario.locations), keys, flows[move]
    )


def _journeys(
    realised: RealisedMoves, people: FlowTrajectories | AgentTrajectories
) -> pd.DataFrame:
    """Return the people on each journey. Those who end stranded have no period of arrival."""
    calendar, found = realised.calendar, people.journeys()
    cohorts, places = calendar.network.cohorts, _ids(calendar.scenario.locations)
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


def _origins(
    realised: RealisedMoves,
    traffics: Sequence[Traffic],
    people: FlowTrajectories | AgentTrajectories,
) -> pd.DataFrame:
    """Return how the people of each home and class fare over the whole calendar."""
    calendar, cohorts = realised.calendar, realised.calendar.network.cohorts

    def mean_payoff(costs: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # Rounding to whole people may leave a cohort empty.
            return -people.total(costs) / people.people

    gross = realised.join([each.costs[each.network.move_terms] for each in traffics])
    paid = realised.join([each.network.counted @ each.crossing_prices.ravel() for each in traffics])
    # Along a trajectory these add up to the best at the start, plus what each surprise changed.
    best = mean_payoff(realised.value_drops([each.least for each in traffics]))
    table = {
        "id": _ids(calendar.scenario.locations)[cohorts.origin],
        "class": _classes(calendar, cohorts.klass),
        "lambda": best + _cost_of_staying(realised, traffics),
        "people": people.people,
        "movers": people.ever(realised.is_link),
        "payoff": mean_payoff(gross),
        "net_payoff": mean_payoff(gross + paid),
    }
    if traffics[0].temperature:
        table["surplus"] = mean_payoff(realised.value_drops([each.logit[0] for each in traffics]))
    table["waiting"] = people.total(_waiting(realised, realised.join([t.flows for t in traffics])))
    table["underway"] = people.total(1.0 * realised.is_link * realised.duration)
    table["stranded"] = people.ever(realised.is_wait)
    return pd.DataFrame(table)


def _waiting(realised: RealisedMoves, flows: Floats) -> Floats:
    """Return the share of each move's people who wait: the stranded, and those yet to go on.

    Which of a place's people go on is often a tie, so this counts by how far its population is to
    fall. Solver and agents then agree.
    """
    present = np.zeros((realised.calendar.time.periods, len(realised.calendar.scenario.locations)))
    np.add.at(present, (realised.period - 1, realised.place), flows * realised.is_stay)
    least_to_come = np.minimum.accumulate(present[::-1])[::-1]
    share = np.divide(
        present - least_to_come, present, out=np.zeros(present.shape), where=present > 0
    )
    return realised.is_wait + realised.is_stay * share[realised.period - 1, realised.place]


def _cost_of_staying(realised: RealisedMoves, traffics: Sequence[Traffic]) -> Floats:
    """Return each cohort's mean cost of staying at home once there, or NaN if it cannot."""
    term, (cohort, node, people) = realised.calendar.network.stay_term, realised.appearances
    from_then_on = _costs_by_period(realised, traffics)[::-1].cumsum(axis=0)[::-1]
    costs = from_then_on[realised.calendar.locate(node)[0] - 1, term[cohort]]
    with np.errstate(invalid="ignore"):  # A cohort may be empty.
        shares = people / realised.by_cohort(cohort, people)[cohort]
    return np.where(term >= 0, realised.by_cohort(cohort, shares * costs), np.nan)


def _costs_by_period(realised: RealisedMoves, traffics: Sequence[Traffic]) -> Floats:
    """Return the realised costs, as periods by the static terms and the term of waiting."""
    width = realised.calendar.network.n_terms + 1
    return realised.join_periods(
        [t.costs[: t.network.n_terms].reshape(-1, width) for t in traffics]
    )


def _round_trip_notes(realised: RealisedMoves, flows: Floats) -> tuple[str, ...]:
    """Return a note if people travel in circles, with the likely causes."""
    if not (found := realised.round_trips(flows)):
        return ()
    place, people = realised.calendar.scenario.locations[found[0]].id, found[1]
    return (
        f"People travel in circles: journeys leave {place!r} and come back to it with no stay "
        f"between (about {max(people, 1):,.0f} in all). A period on a link earns 0, so look for "
        "utilities below that, a high temperature, or people with no place in which to wait.",
    )


def _waiting_notes(realised: RealisedMoves, traffics: Sequence[Traffic]) -> tuple[str, ...]:
    """Return a note if people wait where they cannot settle, though the way on is open."""
    if not realised.is_wait.any():
        return ()
    calendar, static = realised.calendar, realised.calendar.network
    at_waypoint = static.costs.term[realised.klass, static.n_links + realised.place] < 0
    by_choice = realised.join([each.waiting_by_choice() for each in traffics]) * at_waypoint
    people = np.zeros((len(calendar.scenario.locations), calendar.time.periods))
    np.add.at(people, (realised.place, realised.period - 1), by_choice)
    most = people.max(axis=1)
    if most.max() < 0.5:
        return ()
    place, others = calendar.scenario.locations[most.argmax()].id, (most >= 0.5).sum() - 1
    return (
        f"After a surprise, people wait at {place!r} though the way on is open (about "
        f"{max(most.max(), 1):,.0f} at once), and count as stranded. Waiting there earns 0, which "
        "can beat going on; give it a utility, to say what a period there is worth."
        + (f" The same holds at {others:,} more of the waypoints." if others else ""),
    )


def _price_table(traffics: Sequence[Traffic]) -> pd.DataFrame:
    """Return the price that each stretch expected at each gate in each period."""
    parts = []
    for traffic in traffics:
        network, prices = traffic.network, traffic.crossing_prices.T
        gate, lag = np.indices(prices.shape).reshape(2, -1)
        columns = {
            "stretch": network.first,
            "id": _ids(network.scenario.gates)[gate],
            "period": network.first + lag,
            "price": prices.ravel(),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _planned_table(traffics: Sequence[Traffic]) -> pd.DataFrame:
    """Return the people on each move of each stretch, with its node and option in names."""
    calendar = traffics[0].network.calendar
    scenario, states = calendar.scenario, calendar.states
    places, gates, cohorts = (
        _ids(scenario.locations),
        _ids(scenario.gates),
        calendar.network.cohorts,
    )
    like = [min(places[cohorts.origin[calendar.group == g]]) for g in range(len(calendar.klass))]
    inside = pd.Series([sorted(gates[list(each.inside)]) for each in states], dtype=object)
    links = np.append(_ids(scenario.links), np.full(len(places) + 1, None))
    parts = []
    for traffic in traffics:
        moves, used = traffic.network.lean_moves, traffic.flows > 0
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
            "for_good": np.array([each.for_good for each in states])[state],
            "link": links[calendar.options.arc[moves.option[used]]],
            "waits": calendar.options.arc[moves.option[used]] == len(links) - 1,
            "people": traffic.flows[used],
        }
        if not any(each.final for each in scenario.locations):
            del columns["for_good"]
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _flows_from_table(network: Unrolled, rows: pd.DataFrame) -> Floats:
    """Return the flow on each move, from one stretch's rows of `planned`."""
    calendar, moves = network.calendar, network.lean_moves
    scenario, cohorts = calendar.scenario, calendar.network.cohorts
    places, links, gates = (
        {name: index for index, name in enumerate(_ids(table))}
        for table in (scenario.locations, scenario.links, scenario.gates)
    )
    homes = np.array(scenario.classes)[cohorts.klass], _ids(scenario.locations)[cohorts.origin]
    group_of = dict(zip(zip(*homes, strict=True), calendar.group, strict=True))
    group = [group_of[home] for home in zip(rows["class"], rows["like"], strict=True)]
    flag_names = [name for name in ("arrived", "may_wait", "for_good") if name in rows]
    state = [
        calendar.state_number[JourneyState(places[at], frozenset(gates[g] for g in inside), *flags)]
        for at, inside, *flags in rows[["at", "inside", *flag_names]].to_numpy()
    ]
    tail = calendar.node(rows["period"].to_numpy(), np.array(group, int), np.array(state, int))
    in_place = len(links) + np.where(rows["waits"], len(places), calendar.place[state])
    arc = rows["link"].map(links).fillna(pd.Series(in_place, rows.index)).to_numpy(np.int64)
    width = len(links) + len(places) + 1
    known = pd.Index(moves.tail * width + calendar.options.arc[moves.option])
    move = known.get_indexer(pd.Index(tail * width + arc))
    return np.bincount(move, rows["people"].to_numpy(float), len(known)).astype(float)


def _prices_from_table(network: Unrolled, rows: pd.DataFrame) -> Floats:
    """Return the price of each cap, from one stretch's rows of `prices`.

    A crossing pays for every cap that counts it, so a total's caps have the differences in price.
    """
    caps = network.caps
    paid = np.zeros((network.n_periods + 1, caps.stated.shape[1]))
    gate = pd.Index(_ids(network.scenario.gates)).get_indexer(pd.Index(rows["id"]))
    paid[rows["period"].to_numpy(int) - network.first, gate] = rows["price"]
    paid[np.isposinf(paid)] = 0.0  # A ban is closed whatever its price.
    lag, is_total = caps.last - network.first, are_totals(network.calendar)[caps.gate]
    return np.maximum(paid[lag, caps.gate] - is_total * paid[lag + 1, caps.gate], 0.0)


def _period_columns(calendar: Calendar, period: Ints) -> dict[str, Any]:
    """Return the column `period`, and `date` if the calendar has a start."""
    time = calendar.time
    if time.start is None:
        return {"period": period}
    dates = [str(time.date_of(each + 1)) for each in range(time.periods)]
    return {"period": period, "date": np.array(dates, object)[period - 1]}


def _every_period(calendar: Calendar, keys: dict[str, Any], **values: Floats) -> pd.DataFrame:
    """Return a row for each entry in each period. Each of `values` is periods by entries."""
    n_periods, n_entries = next(iter(values.values())).shape
    columns = {name: np.repeat(each, n_periods) for name, each in keys.items()}
    columns |= _period_columns(calendar, np.tile(np.arange(1, n_periods + 1), n_entries))
    return pd.DataFrame(columns | {name: each.T.ravel() for name, each in values.items()})


def _head_counts(
    calendar: Calendar, names: np.ndarray, keys: Sequence[Ints], people: Floats
) -> pd.DataFrame:
    """Return a table of `people`, summed by their `keys`: entry, class and period."""
    (entry, klass, period), people = _summed(keys, people)
    columns = {"id": names[entry], "class": _classes(calendar, klass)}
    table = pd.DataFrame(columns | _period_columns(calendar, period) | {"people": people})
    return table.astype(dict.fromkeys(table.columns.difference(["period", "people"]), str))


def _summed(keys: Sequence[Ints], people: Floats) -> tuple[tuple[Ints, ...], Floats]:
    """Return the distinct rows of the columns `keys` in order, and the people of each."""
    shape = [int(each.max(initial=0)) + 1 for each in keys]
    distinct, row = np.unique(np.ravel_multi_index(tuple(keys), shape), return_inverse=True)
    return np.unravel_index(distinct, shape), np.bincount(row, people).astype(float)


def _classes(calendar: Calendar, klass: Ints) -> np.ndarray:
    return np.array(calendar.scenario.classes, object)[klass]


def _ids(entries: Iterable[Any]) -> np.ndarray:
    return np.array([entry.id for entry in entries], object)

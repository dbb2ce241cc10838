"""What each stretch planned, as the tables that let a stored result be checked, and back."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats
from equilibrium.calendar.layout import Calendar
from equilibrium.calendar.schedule import are_totals
from equilibrium.calendar.states import State
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled, unroll
from equilibrium.errors import ScenarioError
from equilibrium.results.result import Result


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
        calendar.state_number[State(places[at], frozenset(gates[g] for g in inside), *flags)]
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

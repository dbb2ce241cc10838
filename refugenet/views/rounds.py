"""A run round by round: its stretches between events, and its history as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.scenario import History, Result, Scenario, ScenarioError
from equilibrium.solvers import solve
from refugenet.views.distinct import distinct
from refugenet.views.names import changes

Equilibria = Result | Sequence[Result] | None
"""The equilibria to set beside a run. None asks to solve for them, and `()` for none."""


class RunStretch(NamedTuple):
    """The rounds from `first` to `last`, in which the parameters stay the same.

    `change` describes the event that began them, `end` is the run's result after them, and
    `equilibrium` is that of their parameters, if it is known.
    """

    first: int
    last: int
    change: str
    end: Result
    equilibrium: Result | None


def history_of(run: Result) -> History:
    """Return a run's history, for a figure that cannot be drawn without one."""
    if run.history is None:
        raise ScenarioError("this figure needs the rounds of a run: pass a result of simulate()")
    return run.history


def as_posed(result: Result) -> Scenario:
    """Return the scenario that a result answers, in which events keep their conditions."""
    return result.scenario if result.periods else result.stage


def solve_alike(scenario: Scenario, result: Result) -> Result:
    """Solve a scenario at a result's temperature, even if the scenario has another of its own."""
    if scenario.logit_temperature and not result.temperature:
        scenario = replace(scenario, temperature=None)
    return solve(scenario, temperature=result.temperature)


def stretches_of(run: Result, equilibria: Equilibria) -> list[RunStretch]:
    """Pair each stretch with the equilibrium at its parameters. None asks to solve for them."""
    ends = [*run.earlier, run]
    if equilibria is None:
        solved = [solve_alike(end.stage, run) for end in ends]
        equilibria = [each for each in solved if each.converged]
    known = [equilibria] if isinstance(equilibria, Result) else equilibria
    stretches: list[RunStretch] = []
    for end in ends:
        first = stretches[-1].last + 1 if stretches else 0
        before = stretches[-1].end if stretches else end
        events = [event for event in run.scenario.events if event.round == first]
        change = changes(run.scenario, before.parameters, end.parameters, events)
        match = next((each for each in known if each.parameters == end.parameters), None)
        stretches.append(RunStretch(first, end.rounds or 0, change, end, match))
    return stretches


def equilibrium_of(result: Result, equilibria: Equilibria) -> Result | None:
    """Return the equilibrium of a run's last stretch, or of its whole calendar, if any."""
    if result.scenario.time is None:
        return stretches_of(result, equilibria)[-1].equilibrium
    if result.rounds is None:
        return None
    if equilibria is None:
        solved = solve_alike(result.scenario, result)
        return solved if solved.converged else None
    return equilibria if isinstance(equilibria, Result) else [None, *equilibria][-1]


def limited_gates(*results: Result) -> list[str]:
    """Return the ids of the gates that ever have a limit. The others only count people."""
    tables = [end.gates for result in results for end in (*result.earlier, result)]
    return list(dict.fromkeys(id for t in tables for id in t["id"][t["limit"] < np.inf]))


def stretch_numbers(stretches: Sequence[RunStretch], rounds: Ints) -> Ints:
    """Return the index of the stretch that each round lies in."""
    return np.searchsorted([stretch.first for stretch in stretches], rounds, side="right") - 1


def recorded_rounds(run: Result) -> Ints:
    """Return the rounds that the history's tables hold, since a long run keeps only some."""
    return np.sort(pd.unique(history_of(run).locations["round"].to_numpy(int)))


def anyone_moved(run: Result, rounds: Ints) -> Flags:
    """Tell, for each of some rounds, whether anyone has moved since the one before."""
    moves = history_of(run).rounds["moves"].to_numpy().cumsum()[rounds]
    return np.diff(moves, prepend=-1) > 0


def thinned(run: Result, stretches: Sequence[RunStretch], most: int) -> Ints:
    """Pick at most `most` rounds: densest just after each event, and none while all are at rest."""
    rounds = recorded_rounds(run)
    if len(rounds) <= most:
        return rounds
    numbers = stretch_numbers(stretches, rounds)
    begins, ends = np.diff(numbers, prepend=-1) > 0, np.diff(numbers, append=len(stretches)) > 0
    share = most // ends.sum()
    if share < 2:
        ending = np.union1d(rounds[:1], rounds[ends])
        return ending[np.unique(np.linspace(0, len(ending) - 1, most).round().astype(int))]
    active = anyone_moved(run, rounds) | begins | ends
    kept = []
    for number in numbers[ends]:
        own = rounds[active & (numbers == number)]
        steps = np.linspace(0, 1, min(share, len(own)))
        spare = np.round(steps**3 * (len(own) - len(steps))).astype(int)
        kept.append(own[np.arange(len(steps)) + spare])
    return np.concatenate(kept)


def rows_at(table: pd.DataFrame, moments: Ints) -> tuple[pd.DataFrame, Ints]:
    """Return a table's rows at some rounds or periods, and the index of each row's moment."""
    clock = table.get("round", table.get("period"))
    if clock is None:
        return table, np.zeros(len(table), int)
    index = pd.Index(moments).get_indexer(clock)
    kept = index >= 0
    return (table, index) if kept.all() else (table[kept], index[kept])


def by_moment(table: pd.DataFrame, value: str, moments: Ints, ids: Sequence[str]) -> Floats:
    """Sum a long table's `value` into an array with a row for each moment and a column per id.

    The moments are the table's rounds or periods. A table with neither is summed into the first
    row.
    """
    table, rows = rows_at(table, moments)
    codes, named = distinct(table["id"])
    columns = pd.Index(ids, dtype=object).get_indexer(named)[codes]
    # Rows of other ids are summed into one spare cell, which is quicker than leaving them out.
    spare = len(moments) * len(ids)
    cells = np.where(columns >= 0, rows * len(ids) + columns, spare)
    sums = np.bincount(cells, table[value].to_numpy(float), spare + 1)[:spare]
    return sums.reshape(len(moments), len(ids)).astype(float, copy=False)


def totals(table: pd.DataFrame, value: str, ids: Sequence[str]) -> Floats:
    """Return the sum of `value` for each id, in a table without rounds or periods."""
    return by_moment(table, value, np.zeros(1, int), ids)[0]


def gained(before: pd.DataFrame, after: pd.DataFrame) -> pd.Series:
    """Return each location's gain in `population` from one table to another."""
    start, end = (rows.groupby("id")["population"].sum() for rows in (before, after))
    return end.sub(start, fill_value=0)


def moving(routes: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a table of routes that lead somewhere else."""
    return routes[np.asarray(routes["origin"], object) != np.asarray(routes["destination"], object)]

"""The moments that a map plays through: results, a run's rounds, or a calendar's periods."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Ints
from equilibrium.scenario import Result
from refugenet.figures.maps.frames import MARKS, Atlas, Frames, joined, marks_in
from refugenet.views.formatting import capital, people
from refugenet.views.periods import calendar_of, happenings, period_name, periods_of
from refugenet.views.rounds import Stretch, anyone_moved, stretch_numbers


class Moment(NamedTuple):
    title: str
    detail: str = ""
    reference: int | None = None  # the frame to set beside it
    still: bool = False  # whether nothing has happened since the one before


class Reel(NamedTuple):
    """A frame for each moment, and after those the frames that they refer to."""

    atlas: Atlas
    moments: list[Moment]
    frames: Callable[[str | None], Frames]  # of everyone, or of one class
    clock: Sequence[int] = ()  # each moment's round or period
    events: Sequence[int] = ()  # the rounds or periods that begin with one


def over_results(atlas: Atlas, results: Sequence[Result], moments: list[Moment]) -> Reel:
    return Reel(atlas, moments, partial(atlas.outcomes, results))


def over_rounds(atlas: Atlas, run: Result, stretches: Sequence[Stretch], rounds: Ints) -> Reel:
    """Each round refers to the equilibrium of its stretch."""
    numbers = stretch_numbers(stretches, rounds).tolist()
    solved = {number: each for number in numbers if (each := stretches[number].equilibrium)}
    references = {number: frame for frame, number in enumerate(solved, len(rounds))}
    moments = [
        Moment(
            title=f"Round {round_:,}",
            detail=f"after {stretches[number].change}" if stretches[number].change else "",
            reference=references.get(number),
            still=not (moved or round_ == stretches[number].first),
        )
        for round_, number, moved in zip(rounds, numbers, anyone_moved(run, rounds), strict=True)
    ]

    def frames(klass: str | None) -> Frames:
        targets = [atlas.outcomes([each], klass) for each in solved.values()]
        return joined([atlas.rounds(run, rounds, klass), *targets])

    return Reel(atlas, moments, frames, rounds.tolist(), [each.first for each in stretches[1:]])


def over_periods(atlas: Atlas, result: Result, equilibrium: Result | None, periods: Ints) -> Reel:
    """Each period refers to the same one of the equilibrium."""

    @cache
    def frames(klass: str | None) -> Frames:
        both = filter(None, [result, equilibrium])
        return joined([atlas.periods(each, klass).take(periods - 1) for each in both])

    time, events = calendar_of(result.scenario), happenings(result.scenario)
    moments = []
    for index, period in enumerate(periods.tolist()):
        name, frame = period_name(time, period), frames(None).take(index)
        counts = (f"{people(getattr(frame, m).sum())} {MARKS[m].name}" for m in marks_in(frame))
        detail = "; ".join(filter(None, [events.get(period), ", ".join(counts)]))
        moments.append(Moment(capital(name), detail, len(periods) + index if equilibrium else None))
    return Reel(atlas, moments, frames, periods.tolist(), list(events))


def some_periods(result: Result, most: int) -> Ints:
    """Evenly spaced, with those of events where there is room."""
    periods = periods_of(result.scenario)
    if len(periods) <= most:
        return periods
    events = list(happenings(result.scenario))[: (most - 2) // 2]
    spaced = np.linspace(1, len(periods), most - len(events)).round()
    return np.union1d(spaced, events).astype(int)

"""The moments that a map plays through: results, a run's rounds, or a calendar's periods."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Ints
from equilibrium.scenario import Result
from refugenet.figures.maps.frames import MARKS, Frames, MapNetwork, joined, marks_in
from refugenet.views.events import event_descriptions
from refugenet.views.formatting import counted, people
from refugenet.views.periods import (
    ByPeriod,
)
from refugenet.views.rounds import RunStretch, anyone_moved, stretch_numbers


class Moment(NamedTuple):
    """The caption of one frame of a map, and the frame that it is compared with."""

    title: str
    detail: str = ""
    reference: int | None = None  # the frame to set beside it
    still: bool = False  # whether nothing has happened since the one before


class MapSequence(NamedTuple):
    """A map's moments, with a frame for each, followed by the frames that they refer to."""

    network: MapNetwork
    moments: list[Moment]
    frames: Callable[[str | None], Frames]  # of everyone, or of one class
    clock: Sequence[int] = ()  # each moment's round or period
    events: Sequence[int] = ()  # the rounds or periods that begin with an event


def over_results(
    network: MapNetwork, results: Sequence[Result], moments: list[Moment]
) -> MapSequence:
    """Return a sequence with one moment for each result."""
    return MapSequence(network, moments, partial(network.outcomes, results))


def over_rounds(
    network: MapNetwork, run: Result, stretches: Sequence[RunStretch], rounds: Ints
) -> MapSequence:
    """Return a sequence of some rounds of a run. Each refers to the equilibrium of its stretch."""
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
        targets = [network.outcomes([each], klass) for each in solved.values()]
        return joined([network.rounds(run, rounds, klass), *targets])

    return MapSequence(
        network, moments, frames, rounds.tolist(), [each.first for each in stretches[1:]]
    )


def over_periods(
    network: MapNetwork, result: Result, equilibrium: Result | None, periods: Ints
) -> MapSequence:
    """Return a sequence of some periods. Each refers to the same period of the equilibrium."""

    @cache
    def frames(klass: str | None) -> Frames:
        both = filter(None, [result, equilibrium])
        return joined([network.periods(each, klass).take(periods - 1) for each in both])

    names, events = ByPeriod(result).names, event_descriptions(result)
    moments = []
    for index, period in enumerate(periods.tolist()):
        name, frame = names[period - 1], frames(None).take(index)
        counts = [f"{people(getattr(frame, m).sum())} {MARKS[m].name}" for m in marks_in(frame)]
        if newcomers := round(frame.newcomers.sum()):
            counts.insert(0, counted(newcomers, "newcomer"))
        detail = "; ".join(filter(None, [events.get(period), ", ".join(counts)]))
        moments.append(Moment(name, detail, len(periods) + index if equilibrium else None))
    return MapSequence(network, moments, frames, periods.tolist(), list(events))


def some_periods(result: Result, most: int) -> Ints:
    """Pick at most `most` periods, evenly spaced, with those of events where there is room."""
    periods = ByPeriod(result).periods
    if len(periods) <= most:
        return periods
    events = list(event_descriptions(result))[: (most - 2) // 2]
    spaced = np.linspace(1, len(periods), most - len(events)).round()
    return np.union1d(spaced, events).astype(int)

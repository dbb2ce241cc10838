"""What someone can do next in any period, and which gates count it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from validation.certificate.reading import Array, Reading

STAY, WAIT = -1, -2
"""In place of a link's number."""


class Situation(NamedTuple):
    """All of a person's past that bears on their future."""

    place: int
    inside: frozenset[str]  # the gates on destinations whose places the journey has never left
    arrived: bool  # by a link, and not yet stayed; False where nothing depends on it
    may_wait: bool


class Options:
    """Arrays by option, in the order of the situations that they start from.

    People whom the gates and the formulas treat alike are a group.
    """

    def __init__(self, reading: Reading) -> None:
        self.reading, gates = reading, reading.scenario.gates
        self._holds = {g.id: reading.named(g.destinations) for g in gates if g.destinations}
        self._on_journeys = {g.id for g in gates if not (g.links or g.via or g.destinations)}
        self._on_link = self._gates_on_links()
        self.situations = [self.settled(place) for place in range(len(reading.places))]
        self.numbers = {each: index for index, each in enumerate(self.situations)}
        rows, counted = [], []
        for tail, situation in enumerate(self.situations):  # which grows as more are met
            self._number(situation._replace(may_wait=True))
            for link, after, names in self._from(situation):
                rows.append((tail, link, self._number(after)))
                counted.append([gate.id in names for gate in gates])
        self.tail, self.link, self.head = np.array(rows).T
        self.counted = np.array(counted, bool).reshape(len(rows), len(gates))
        self.place = np.array([each.place for each in self.situations])[self.tail]
        durations = [link.duration or 0 for link in reading.scenario.links]
        self.duration = np.array([*durations, 1, 1])[self.link]
        self.first = np.searchsorted(self.tail, np.arange(len(self.situations)))
        self._find_groups()

    def settled(self, place: int) -> Situation:
        inside = frozenset(name for name, holds in self._holds.items() if holds[place])
        return Situation(place, inside, False, False)

    def _number(self, situation: Situation) -> int:
        if situation not in self.numbers:
            self.numbers[situation] = len(self.situations)
            self.situations.append(situation)
        return self.numbers[situation]

    def _from(self, now: Situation) -> Iterator[tuple[int, Situation, set[str]]]:
        """Staying comes first, even where no class can."""
        reading, settled = self.reading, self.settled(now.place)
        journeys = self._on_journeys if now.arrived else set()
        yield STAY, settled, journeys | (settled.inside - now.inside)
        if now.may_wait:
            yield WAIT, now, set()
        if reading.through[now.place] or not now.arrived:
            for link in np.flatnonzero(reading.tail == now.place).tolist():
                place = int(reading.head[link])
                inside = frozenset(name for name in now.inside if self._holds[name][place])
                arrived = bool(self._on_journeys) or not reading.through[place]
                yield link, Situation(place, inside, arrived, False), self._on_link[link]

    def _gates_on_links(self) -> list[set[str]]:
        reading = self.reading
        names: list[set[str]] = [set() for _ in reading.links]
        for gate in reading.scenario.gates:
            via = reading.named(gate.via or ())
            leaving = np.flatnonzero(via[reading.tail] & ~via[reading.head]).tolist()
            for link in (*leaving, *(reading.links[name] for name in gate.links or ())):
                names[link].add(gate.id)
        return names

    def _find_groups(self) -> None:
        reading = self.reading
        classes, homes = np.nonzero(reading.people)
        counts = (reading.gate_classes[:, classes] & reading.gate_origins[:, homes]).T
        kinds, group = np.unique(np.column_stack((classes, counts)), axis=0, return_inverse=True)
        self.klass: Array = kinds[:, 0]
        self.counts: Array = kinds[:, 1:].astype(bool)  # groups by gates
        self.group = np.full(reading.people.shape, -1)  # by class and home
        self.group[classes, homes] = group.ravel()

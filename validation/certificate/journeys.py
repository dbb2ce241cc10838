"""The rows of a table of routes as arrays, and what is wrong with any of them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse

from validation.certificate.reading import Array, Reading


class Journeys:
    """A class, an origin and a destination for each row, and a row and a link for each leg.

    An id that the scenario does not have is −1. Nothing but `faults` is safe until there are none.
    """

    def __init__(self, reading: Reading, table: pd.DataFrame) -> None:
        self.reading = reading
        self.ids = table["id"].tolist()
        self.paths = [tuple(links) for links in table["links"]]
        self.flow = table["flow"].to_numpy(float)
        self.klass = _looked_up(reading.classes, table["class"].tolist())
        self.origin = _looked_up(reading.places, table["origin"].tolist())
        self.destination = _looked_up(reading.places, table["destination"].tolist())
        self.listed = _looked_up(reading.listed, self.paths)
        self.lengths = np.array([len(path) for path in self.paths], int)
        self.moves = self.lengths > 0
        self.leg_row = np.repeat(np.arange(len(table)), self.lengths)
        self.leg_link = _looked_up(reading.links, list(chain.from_iterable(self.paths)))

    def name(self, row: int) -> str:
        classes = self.reading.scenario.classes
        known = len(classes) > 1 and self.klass[row] >= 0
        return f"route {self.ids[row]!r}" + (f" ({classes[self.klass[row]]})" if known else "")

    def faults(self) -> dict[int, str]:
        """The first thing wrong with each row that is not a route of the scenario."""
        strange = np.minimum.reduce([self.klass, self.origin, self.destination]) < 0
        strange[self.leg_row[self.leg_link < 0]] = True
        if strange.any():
            cause = "names a class, location or link that the scenario does not have"
            return dict.fromkeys(np.flatnonzero(strange).tolist(), cause)
        faults: dict[int, str] = {}
        for cause, rows in self._broken_rules():
            for row in rows.tolist():
                faults.setdefault(row, cause)
        return faults

    def _broken_rules(self) -> Iterator[tuple[str, Array]]:
        reading, row, link = self.reading, self.leg_row, self.leg_link
        tail, head = reading.tail[link], reading.head[link]
        first = np.diff(row, prepend=-1) > 0
        reached = np.where(first, self.origin[row], np.roll(head, 1))
        end = self.origin.copy()
        end[self.moves] = head[np.roll(first, -1)]
        visits = np.sort(row * len(reading.places) + head)
        twice = visits[1:][np.diff(visits) == 0] // len(reading.places)
        keys = pd.Series(zip(self.klass.tolist(), self.origin.tolist(), self.paths, strict=True))
        yield "has a flow that is negative or no number", _rows(~(self.flow >= 0))
        yield "has a flow that is infinite", _rows(np.isinf(self.flow))
        yield "has links that do not join up from its origin", row[tail != reached]
        yield "does not end at its destination", _rows(end != self.destination)
        yield "has a loop", np.append(twice, row[head == self.origin[row]])
        yield "passes through a location that forbids it", row[~first & ~reading.through[tail]]
        yield "has a link that its class cannot use", row[~reading.can_use[self.klass[row], link]]
        yield "ends where its class cannot settle", _rows(~reading.can_settle[self.klass, end])
        yield "is in the table twice", _rows(keys.duplicated().to_numpy())
        if routes := reading.scenario.routes:
            ids = np.array([route.id for route in routes], object)[self.listed]
            misnamed = (self.listed < 0) | (ids != np.array(self.ids, object))
            yield "is not one of the listed routes", _rows(self.moves & misnamed)

    @cached_property
    def crossings(self) -> sparse.csr_array:
        """Rows by gates: how often each gate counts one person on each route."""
        reading, n_links = self.reading, len(self.reading.links)
        movers, listed = _rows(self.moves), _rows(self.listed >= 0)
        rows = np.concatenate((self.leg_row, movers, listed))
        arrivals = n_links + self.destination[movers]
        routes = n_links + len(reading.places) + self.listed[listed]
        done = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.concatenate((self.leg_link, arrivals, routes)))),
            shape=(len(self.flow), reading.watches.shape[1]),
        )
        seen = (done @ reading.watches.T).tocoo()
        seen.data *= (
            reading.gate_classes[seen.col, self.klass[seen.row]]
            & reading.gate_origins[seen.col, self.origin[seen.row]]
            & reading.gate_destinations[seen.col, self.destination[seen.row]]
        )
        seen.eliminate_zeros()
        return seen.tocsr()

    def along(self, link_values: Array) -> Array:
        """Each route's sum over its links, of values by class and link."""
        legs = link_values[self.klass[self.leg_row], self.leg_link]
        return np.bincount(self.leg_row, legs, len(self.flow)).astype(float)

    def people_by(self, places: Array) -> Array:
        """Flows summed by class and by `origin` or `destination`."""
        people = np.zeros(self.reading.people.shape)
        np.add.at(people, (self.klass, places), self.flow)
        return people

    def people_on_links(self) -> Array:
        flows = np.zeros(self.reading.can_use.shape)
        np.add.at(flows, (self.klass[self.leg_row], self.leg_link), self.flow[self.leg_row])
        return flows


def _looked_up(numbers: dict, names: list) -> Array:
    return np.array([numbers.get(name, -1) for name in names], int)


def _rows(chosen: Array) -> Array:
    return np.flatnonzero(chosen)

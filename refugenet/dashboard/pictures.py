"""The numbers from which the browser draws a live run. Nothing is drawn here.

The map is the report's. It is laid out once for each set of parameters, and after that a picture is
only the values of one frame.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from equilibrium.arrays import Floats
from refugenet.dashboard.live import LiveRun
from refugenet.figures.maps.frames import Frames, MapNetwork
from refugenet.figures.style import GAIN, GATE, INK, LOSS, MUTED
from refugenet.report.map_data import PageMap, map_of_calendar, map_of_results
from refugenet.report.page import render
from refugenet.views.formatting import SOMEONE
from refugenet.views.uniqueness import unique_values

COLOURS = LOSS, GAIN, INK, GATE
"""A chart has at most a line for each of these, which no band of the map has."""
OUTGROWN = 2.0
"""The map is laid out again once a flow is so many times the widest that it was scaled for."""


class Pictures:
    """The pictures of one live run, in the order in which one page shows them."""

    def __init__(self, run: LiveRun) -> None:
        self.run = run
        self._parameters: dict[str, float] | None = None

    def next(self, view: int = 0) -> dict[str, Any]:
        """Return the run as it stands: words, the charts' newest points, and a map or a frame.

        A frame is of everyone, and of the class that is number `view` in the map's filter.
        """
        run = self.run
        picture: dict[str, Any] = {
            "round": run.model.round,
            "status": run.status(),
            "over": not run.model.running,
            "dated": run.has_plans,
        }
        if run.model.parameters != self._parameters:
            picture["map"] = self._lay_out()
        frame = self._network.outcomes([run.now]).take(0)
        if run.has_plans:
            picture["map"] = render("map", page=map_of_calendar(run.now, run.equilibrium))
        elif frame.flows[self._shown["link"]].max(initial=0) > OUTGROWN * self._most_flow:
            picture["map"] = self._lay_out()
            frame = self._network.outcomes([run.now]).take(0)
        elif "map" not in picture:
            picture["frame"] = self._values(frame, view)
        return picture | {"charts": self._charts(frame)}

    def _lay_out(self) -> str:
        run = self.run
        results = {"Equilibrium": run.equilibrium} if run.equilibrium else {}
        results["Agents' plans" if run.scenario.time else "Agents"] = run.now
        self._page: PageMap = map_of_results(results)
        self._network = network = MapNetwork(*results.values())
        self._parameters = run.model.parameters
        self._most_flow = self._page.data["scenes"]["wide"]["mostFlow"]
        self._aim = network.outcomes([run.equilibrium or run.now]).take(0)
        self._shown = {}
        entries: dict[str, list[Any]] = {
            "link": network.links,
            "place": network.places,
            "gate": network.gates,
        }
        for kind, every in entries.items():
            index = {entry.id: i for i, entry in enumerate(every)}
            self._shown[kind] = np.array([index[each["id"]] for each in self._page.data[kind]], int)
        return render("map", page=self._page)

    def _values(self, everyone: Frames, view: int) -> dict[str, Any]:
        """Return one frame's values, named and ordered as in the map's data."""
        shown, marks = self._shown, self._page.data["views"][0]["marks"]
        frames = {0: everyone}
        if 0 < view <= len(classes := self._page.classes):
            frames[view] = self._network.outcomes([self.run.now], classes[view - 1]).take(0)
        views = {
            index: {
                "flows": _plain(frame.flows[shown["link"]]),
                "populations": _plain(frame.populations[shown["place"]]),
                "marks": {
                    name: _plain(getattr(frame, name)[shown[mark["on"]]])
                    for name, mark in marks.items()
                },
            }
            for index, frame in frames.items()
        }
        gates = {name: getattr(everyone, name) for name in ("loads", "limits", "prices")}
        return {
            "views": views,
            "bands": _plain(everyone.bands[:-1, shown["link"]]),
            "gates": {name: _plain(values[shown["gate"]]) for name, values in gates.items()},
        }

    def _charts(self, frame: Frames) -> list[dict[str, Any]]:
        """Return each chart's lines, with their values now and at equilibrium."""
        run, network, aim = self.run, self._network, self._aim
        gains, aimed = (f.populations - f.starts - f.newcomers for f in (frame, aim))
        targets, prices = np.full(len(gains), np.nan), np.full(len(aim.prices), np.nan)
        if run.equilibrium and not run.scenario.time:
            is_unique = ~np.isnan(unique_values(run.equilibrium).populations)
            targets, prices = np.where(is_unique, aimed, np.nan), aim.prices
        places = [i for i in np.argsort(-np.abs(aimed)) if abs(aimed[i]) >= SOMEONE]
        # A closed gate has no price, and on a calendar a gate has one for every period.
        gates = [i for i in np.argsort(-aim.prices) if aim.limits[i] > 0 and not run.scenario.time]
        # A place whose arrivals have a colour on the map keeps it.
        bands = network.bands
        keys = bands.keys if bands.column == "destination" else []
        own, ids = dict(zip(keys, bands.colours, strict=False)), network.place_ids
        by_place = [
            _line(network.names[ids[i]], own.get(ids[i], colour), gains[i], targets[i])
            for i, colour in zip(places, COLOURS, strict=False)
        ]
        by_gate = [
            _line(network.gate_names[network.gate_ids[i]], colour, frame.prices[i], prices[i])
            for i, colour in zip(gates, COLOURS, strict=False)
        ]
        gap = [_line("gap", MUTED, run.model.gap, np.nan)]
        return [
            {"title": "People gained or lost", "lines": by_place},
            {"title": "Cost of waiting at a gate, in units of utility", "lines": by_gate},
            {"title": "The gap: how far from equilibrium", "lines": gap, "log": True},
        ]


def _line(name: str, colour: str, value: float, target: float) -> dict[str, Any]:
    now, aim = _plain(np.array([value, target]), decimals=12)
    return {"name": name, "colour": colour, "value": now, "target": aim}


def _plain(values: Floats, decimals: int = 2) -> list[Any]:
    """Return lists for JSON, with null where there is no value."""
    cells = (np.round(values, decimals) + 0.0).astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()

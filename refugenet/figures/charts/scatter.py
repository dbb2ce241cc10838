"""Agents against the equilibrium, one point for each link and location."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from equilibrium.scenario import Result
from refugenet.figures.drawing.lines import add_key, nothing_to_show
from refugenet.figures.drawing.style import (
    EQUILIBRIUM,
    FLOW,
    GAIN,
    LOSS,
    Style,
    finish_chart,
    new_axes,
)
from refugenet.figures.reading.names import ids_of
from refugenet.figures.reading.periods import by_period
from refugenet.figures.reading.timeline import (
    Equilibria,
    equilibrium_of,
    starting_people,
    totals,
)
from refugenet.figures.reading.unique import fixed


def agreement(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """Each link's flow and each location's change in population, where the agents ended.

    With a calendar there is a point for each period.
    """
    ax = ax or new_axes()
    equilibrium = equilibrium_of(run, equilibria)
    if equilibrium is None:
        nothing_to_show(ax, "No equilibrium to compare with")
    else:
        flows, changes = _pairs(equilibrium, run)
        groups = {
            "flow on a link": (flows, FLOW, "D"),
            "people gained": (changes[:, changes[0] > 0], GAIN, "o"),
            "people lost": (-changes[:, changes[0] <= 0], LOSS, "o"),
        }
        size = 6 if flows.shape[1] < 100 else 3
        key: dict[str, Style] = {}
        for name, (points, colour, marker) in groups.items():
            points = points[:, np.abs(points).max(axis=0) >= 0.05]
            if points.size:
                key[name] = {"color": colour, "marker": marker, "markersize": size, "ls": ""}
                ax.plot(*points, alpha=0.8, mew=0, rasterized=flows.shape[1] > 1000, **key[name])
        ax.axline((0, 0), slope=1, zorder=1, **EQUILIBRIUM)
        add_key(ax, key)
    title = "Agents against the equilibrium"
    return finish_chart(ax, title, "At equilibrium (people)", "Agents (people)", values="xy")


def _pairs(equilibrium: Result, run: Result) -> tuple[Floats, Floats]:
    """Link flows, and changes in population: the equilibrium's above the agents'."""
    scenario = run.scenario
    links, places = ids_of(scenario.links), ids_of(scenario.locations)
    if scenario.time:
        flows = [by_period(r, r.links, "flow", links) for r in (equilibrium, run)]
        crowds = [by_period(r, r.locations, "population", places) for r in (equilibrium, run)]
    else:
        flows = [fixed(equilibrium).flows, totals(run.links, "flow", links)]
        crowds = [fixed(equilibrium).populations, totals(run.locations, "population", places)]
    start = totals(starting_people(equilibrium), "population", places)
    return np.reshape(flows, (2, -1)), np.reshape(crowds - start, (2, -1))

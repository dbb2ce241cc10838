"""Agents against the equilibrium, one point for each link and location."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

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
from refugenet.figures.reading.timeline import Equilibria, starting_people, stretches_of, totals


def agreement(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """Each link's flow and each location's change in population, where the agents ended."""
    ax = ax or new_axes()
    equilibrium = stretches_of(run, equilibria)[-1].equilibrium
    if equilibrium is None:
        nothing_to_show(ax, "No equilibrium to compare with")
    else:
        links, places = list(run.links["id"]), [place.id for place in run.scenario.locations]
        start = totals(starting_people(equilibrium), "population", places)
        both = equilibrium, run
        flows = np.array([totals(each.links, "flow", links) for each in both])
        changes = np.array([totals(each.locations, "population", places) - start for each in both])
        groups = {
            "flow on a link": (flows, FLOW, "D"),
            "people gained": (changes[:, changes[0] > 0], GAIN, "o"),
            "people lost": (-changes[:, changes[0] <= 0], LOSS, "o"),
        }
        size = 6 if len(links) < 100 else 3
        key: dict[str, Style] = {}
        for name, (points, colour, marker) in groups.items():
            points = points[:, np.abs(points).max(axis=0) >= 0.05]
            if points.size:
                key[name] = {"color": colour, "marker": marker, "markersize": size, "ls": ""}
                ax.plot(*points, alpha=0.8, mew=0, rasterized=len(links) > 1000, **key[name])
        ax.axline((0, 0), slope=1, zorder=1, **EQUILIBRIUM)
        add_key(ax, key)
    title = "Agents against the equilibrium"
    return finish_chart(ax, title, "At equilibrium (people)", "Agents (people)", values="xy")

"""The dashboard's line of words: how the agents stand against the equilibrium."""

from __future__ import annotations

import numpy as np

from equilibrium.results.patterns import on_arcs
from equilibrium.scenario import Result
from refugenet.dashboard.live import LiveModel
from refugenet.figures.reading.unique import fixed, fixes_movers
from refugenet.figures.reading.words import number, people, who_move


def status(model: LiveModel, run: Result, equilibria: list[Result]) -> str:
    words = f"Round {run.rounds:,}: {who_move(run.movers if run.periods else model.people.movers)}"
    if not run.periods and equilibria and equilibria[-1].parameters == run.parameters:
        words += _against(run, equilibria[-1])
    rest = " The agents are at rest." if model.people.at_rest else ""
    return f"{words}. The gap is {number(model.people.gap)}.{rest}"


def _against(run: Result, equilibrium: Result) -> str:
    """Only on figures that the equilibrium determines."""
    if fixes_movers(equilibrium):
        return f", against {people(equilibrium.movers)} at equilibrium"
    errors = np.abs(on_arcs(run) - np.append(*fixed(equilibrium)))
    if np.isnan(errors).all():
        return ""
    where = "link and location" + (" that it fixes" if np.isnan(errors).any() else "")
    most = people(np.ceil(np.nanmax(errors)))
    return f". They are within {most} of the equilibrium on every {where}"

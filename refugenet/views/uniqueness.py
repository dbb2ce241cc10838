"""Which figures an equilibrium determines. Agents are set beside it on those alone."""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import sparse

from equilibrium.arrays import Floats
from equilibrium.results.arrays import Determined, determined, null_space_weights, on_arcs
from equilibrium.scenario import Result, Scenario
from refugenet.views.rounds import gained, moving, starting_people

_known: WeakKeyDictionary[Result, Determined] = WeakKeyDictionary()


class Fixed(NamedTuple):
    """NaN where other equilibria differ."""

    flows: Floats
    populations: Floats


def fixed(equilibrium: Result) -> Fixed:
    links, places, _ = _determined(equilibrium)
    values = np.where(np.append(links, places), on_arcs(equilibrium), np.nan)
    return Fixed(*np.split(values, [len(links)]))


def fixes_movers(equilibrium: Result) -> bool:
    """Where journeys chain, one long one and two short ones can load the same links."""
    return _determined(equilibrium).movers


def can_chain(scenario: Scenario) -> bool:
    """Whether one person can leave a place as another arrives, where that one could go on."""
    passed = {link.from_ for link in scenario.links} & {link.to for link in scenario.links}
    peopled = (p for p in scenario.locations if p.population or (scenario.time and p.utility))
    return any(place.id in passed for place in peopled)


def net_movers(result: Result) -> float:
    """The people that locations lose, all told, which follows from their populations."""
    return float(gained(result.locations, starting_people(result)).clip(lower=0).sum())


def interchangeable(*results: Result) -> list[str]:
    """The routes in use that could trade people with no change in any link flow or population."""
    routes = pd.concat([moving(result.routes) for result in results])
    routes = routes[routes["flow"] > 1e-6].drop_duplicates("id")
    if routes.empty:
        return []
    paths = routes["links"].reset_index(drop=True).explode()
    uses = sparse.csr_array((np.ones(len(paths)), (pd.factorize(paths)[0], paths.index)))
    return list(
        routes["id"][np.abs(null_space_weights(uses)) > 1e-6]
    )  # link flows fix populations too


def _determined(equilibrium: Result) -> Determined:
    if equilibrium not in _known:
        _known[equilibrium] = determined(equilibrium)
    return _known[equilibrium]

"""Which values an equilibrium determines uniquely. Agents are compared with it on those alone."""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import sparse

from equilibrium.arrays import Floats
from equilibrium.results.arrays import Determined, determined, null_space_weights, people_on_arcs
from equilibrium.scenario import Result, Scenario
from refugenet.views.periods import (
    ByPeriod,
)
from refugenet.views.rounds import gained, moving

_known: WeakKeyDictionary[Result, Determined] = WeakKeyDictionary()


class UniqueValues(NamedTuple):
    """An equilibrium's link flows and populations, with NaN where other equilibria differ."""

    flows: Floats
    populations: Floats


def unique_values(equilibrium: Result) -> UniqueValues:
    """Return the link flows and populations that every equilibrium shares with this one."""
    links, places, _ = _determined(equilibrium)
    values = np.where(np.append(links, places), people_on_arcs(equilibrium), np.nan)
    return UniqueValues(*np.split(values, [len(links)]))


def has_unique_movers(equilibrium: Result) -> bool:
    """Tell whether every equilibrium has the same number of movers.

    It need not, since one long journey and two short ones can load the same links.
    """
    return _determined(equilibrium).movers


def can_chain(scenario: Scenario) -> bool:
    """Tell whether one person can leave a place as another arrives, who could have gone on."""
    passed = {link.from_ for link in scenario.links} & {link.to for link in scenario.links}
    peopled = (p for p in scenario.locations if p.population or (scenario.time and p.utility))
    return any(place.id in passed for place in peopled)


def net_movers(result: Result) -> float:
    """Return the total of people that locations lose, which follows from their populations."""
    return float(gained(result.locations, ByPeriod(result).starting_people).clip(lower=0).sum())


def interchangeable(*results: Result) -> list[str]:
    """Return the routes in use that could trade people with no change in any link flow."""
    routes = pd.concat([moving(result.routes) for result in results])
    routes = routes[routes["flow"] > 1e-6].drop_duplicates("id")
    if routes.empty:
        return []
    paths = routes["links"].reset_index(drop=True).explode()
    uses = sparse.csr_array((np.ones(len(paths)), (pd.factorize(paths)[0], paths.index)))
    # Link flows determine populations, so the links alone need looking at.
    return list(routes["id"][np.abs(null_space_weights(uses)) > 1e-6])


def _determined(equilibrium: Result) -> Determined:
    if equilibrium not in _known:
        _known[equilibrium] = determined(equilibrium)
    return _known[equilibrium]

"""How far the means of a noisy run may be from those of an endless one."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from abm.state.current import State
from equilibrium.arrays import Floats
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.network.network import Network

MOST_CORRELATION = 0.95


def standard_errors(means: Floats, sizes: Floats) -> Floats:
    """Of each column's mean, from its means over consecutive blocks of so many rounds.

    This is the method of batch means, widened for the correlation of each block with the next.
    A trend counts as such correlation, so what is left of the approach shows as error.
    """
    n_blocks, weights = len(sizes), np.sqrt(sizes / sizes.sum())
    deviations = (means - sizes @ means / sizes.sum()) * weights[:, None]
    squares = np.square(deviations).sum(axis=0)
    lagged = (deviations[1:] * deviations[:-1]).sum(axis=0)
    correlation = np.divide(lagged, squares, out=np.zeros(len(squares)), where=squares > 0)
    correlation += (1 + 3 * correlation) / n_blocks  # few blocks understate it by this much
    correlation = correlation.clip(0, MOST_CORRELATION)
    return np.sqrt(squares / (n_blocks - 1) * (1 + correlation) / (1 - correlation))


def counted_in(state: State) -> sparse.csr_array:
    """The routes on offer (with a calendar, the moves) by counts: link flows, then populations."""
    network = state.network
    if isinstance(network, Unrolled):
        routes, classes_of = network.moves.steps, network.calendar.klass
    else:
        routes, classes_of = state.on_offer, network.cohorts.klass
    settling = network.costs.term[:, network.n_links :]
    places, classes = np.nonzero(settling.T >= 0)
    n_counts = network.n_links + len(places)
    count = np.full((len(settling), network.n_elements), n_counts, np.int32)
    count[:, : network.n_terms] = network.costs.arc
    count[classes, settling[classes, places]] = np.arange(network.n_links, n_counts)
    klass = np.repeat(classes_of[routes.cohort], np.diff(routes.start))
    with_gates = routes._replace(elements=count[klass, routes.elements]).incidence(n_counts + 1)
    return with_gates[:, :n_counts]


def name_counts(network: Network, **columns: Floats) -> pd.DataFrame:
    """A row for each count, with the table of a result that holds it."""
    scenario, timed = network.scenario, isinstance(network, Unrolled)
    links = [link.id for link in scenario.links]
    places = [place.id for place in scenario.locations] + [None] * timed  # the last is waiting
    arcs, classes = np.nonzero(network.costs.term[:, network.n_links :].T >= 0)
    link_lag, link = np.divmod(np.arange(network.n_links), max(len(links), 1))
    place_lag, place = np.divmod(arcs, len(places))
    names = {
        "table": ["links"] * len(link) + ["locations"] * len(place),
        "id": [links[index] for index in link] + [places[index] for index in place],
        "class": [None] * len(link) + [scenario.classes[index] for index in classes.tolist()],
    }
    table = pd.DataFrame(names | columns)
    if isinstance(network, Unrolled):
        table.insert(3, "period", network.first + np.append(link_lag, place_lag))
    return table.dropna(subset="id", ignore_index=True)

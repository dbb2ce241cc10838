"""A check of whether the equilibrium may be one of several.

Costs are monotone where the symmetric part of their Jacobian, J + Jᵀ, is positive semidefinite.
Monotone costs rule out separate equilibria. The check looks at the solution only, so it can warn of
other equilibria but cannot prove that there are none.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from equilibrium.network.network import Network
from equilibrium.network.variational_inequality import FlowsAndPrices


def uniqueness_notes(solved: FlowsAndPrices, system_optimum: bool) -> tuple[str, ...]:
    """Return a note naming the link or location where costs are not monotone, if there is one."""
    network = solved.network
    slopes = (network.jacobian(solved.volumes) @ network.spread)[:, : network.n_terms]
    own = slopes.diagonal()
    if (own < 0).any():
        term = int(own.argmin())
        is_link = network.costs.arc[term] < network.n_links
        how = "falls as its flow grows" if is_link else "rises with its population"
    elif (term := _indefinite_term(slopes)) >= 0:
        term = _dependent_term(slopes, term)
        how = "depends on other flows or classes in a way that is not monotone"
    else:
        return ()
    if system_optimum:
        return (
            f"This optimum may be only a local one: the marginal {_name(network, term)} {how}.",
        )
    return (
        f"The equilibrium may not be unique: the {_name(network, term)} {how}. "
        "This is one equilibrium; there may be others, and agents may reach one of those.",
    )


def _indefinite_term(slopes: sparse.csr_array) -> int:
    """Return a term at which J + Jᵀ fails to be positive semidefinite, or −1.

    Elimination without pivoting meets a negative pivot exactly when a matrix is indefinite.
    """
    symmetric = sparse.csc_array(slopes + slopes.T)
    size = abs(symmetric).sum(axis=0)
    if (2 * symmetric.diagonal() >= size).all():
        return -1
    # The margin lets pass what is singular by design, as when classes share a link.
    symmetric += sparse.diags_array(np.where(size > 1e-250, 1e-7 * size, 1.0))
    factors = splu(symmetric.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    negative = np.flatnonzero(factors.U.diagonal()[factors.perm_c] < 0)
    return int(negative[0]) if len(negative) else -1


def _dependent_term(slopes: sparse.csr_array, term: int) -> int:
    """Of `term` and its most asymmetric partner, return the one that depends on the other."""
    asymmetry = abs(slopes[:, [term]].toarray()[:, 0]) - abs(slopes[[term]].toarray()[0])
    return int(asymmetry.argmax()) if asymmetry.max() > -asymmetry.min() else term


def _name(network: Network, term: int) -> str:
    table, index = network.entry_of(term)
    what = "cost of link" if table == "links" else "utility of location"
    return f"{what} {getattr(network.scenario, table)[index].id!r}"

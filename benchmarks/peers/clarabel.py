"""Clarabel's interior-point method, on the linear world as a quadratic program in link flows."""

import time
from typing import NamedTuple

import numpy as np
from scipy import sparse

from refugenet import Scenario


class Problem(NamedTuple):
    """Minimise ½ z'Pz + q'z where the first rows of Az = b, and the rest are ≤."""

    P: sparse.csc_array
    q: np.ndarray
    A: sparse.csc_array
    b: np.ndarray
    equalities: int
    link_flows: slice


def quadratic_program(scenario: Scenario) -> Problem:
    """Variables: each class on each arc (a link, or settling), each arc's total, and stayers."""
    network, gates = scenario.network, scenario.network.gates
    term, n_links, n_terms = network.costs.term, network.n_links, network.n_terms
    n_classes, n_arcs = term.shape
    n_places, n_stayers = n_arcs - n_links, n_classes * (n_arcs - n_links)
    size = n_terms + n_arcs + n_stayers
    stayer = n_terms + n_arcs + np.arange(n_stayers).reshape(n_classes, n_places)

    def matrix(n_rows: int, *parts: tuple) -> sparse.csr_array:
        flat = [[each.ravel() for each in np.broadcast_arrays(*part)] for part in parts]
        rows, columns, values = (np.concatenate(each) for each in zip(*flat, strict=True))
        return sparse.csr_array((values, (rows, columns)), shape=(n_rows, size))

    empty = np.zeros(len(network.starting_volumes()))
    slopes = network.jacobian(empty)
    on_total = slopes[term[0], network.costs.total[term[0]]]
    curvature = np.concatenate([slopes.diagonal(), on_total, np.zeros(n_stayers)])
    fixed = np.append(network.element_costs(empty, np.empty(0)), np.zeros(size - n_terms))

    node, arcs = stayer - stayer.min(), np.arange(n_arcs)
    balance = matrix(
        n_stayers,
        (node[:, network.graph.tail], term[:, :n_links], 1.0),
        (node[:, network.graph.head], term[:, :n_links], -1.0),
        (node, term[:, n_links:], 1.0),
    )
    totals = matrix(n_arcs, (arcs, term, 1.0), (arcs, n_terms + arcs, -1.0))
    arc = np.repeat(arcs, np.diff(gates.arc_start))
    counted, settling = gates.classes[gates.at_arc].T * 1.0, arc >= n_links
    loads = matrix(
        len(gates.limit),
        (gates.at_arc, term[:, arc], counted),
        (gates.at_arc[settling], stayer[:, arc[settling] - n_links], -counted[:, settling]),
    )
    loads.eliminate_zeros()
    people = np.zeros((n_classes, n_places))
    people[network.cohorts.klass, network.cohorts.origin] = network.cohorts.people
    stay_bound = matrix(n_stayers, (node, stayer, 1.0))
    settled_bound = matrix(n_stayers, (node, stayer, 1.0), (node, term[:, n_links:], -1.0))
    positive = -sparse.eye_array(size, format="csr")[np.append(term[:, :n_links], stayer)]
    return Problem(
        sparse.diags_array(curvature, format="csc"),
        fixed,
        sparse.vstack([balance, totals, loads, stay_bound, settled_bound, positive], format="csc"),
        np.concatenate(
            [
                people.ravel(),
                np.zeros(n_arcs),
                gates.limit,
                people.ravel(),
                np.zeros(n_terms + n_stayers),
            ]
        ),
        n_stayers + n_arcs,
        slice(n_terms, n_terms + n_links),
    )


def solve(problem: Problem) -> tuple[float, np.ndarray]:
    """The time to set up and solve at default tolerances, and the link flows."""
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    inequalities = len(problem.b) - problem.equalities
    cones = [clarabel.ZeroConeT(problem.equalities), clarabel.NonnegativeConeT(inequalities)]
    start = time.perf_counter()
    solution = clarabel.DefaultSolver(*problem[:4], cones, settings).solve()
    seconds = time.perf_counter() - start
    assert str(solution.status) == "Solved", solution.status
    return seconds, np.array(solution.x)[problem.link_flows]

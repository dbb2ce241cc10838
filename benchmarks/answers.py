"""Check the suite's reference answers against Clarabel, or make them again with `--write`.

Nothing of the project's solvers is used. Every route is listed, and the certificate's reading of
the scenario gives their payoffs. Costs need not have a potential, so Clarabel solves a sequence of
quadratic programs, each with the symmetric part of the costs' slopes. The flows at which a program
moves nobody are the equilibrium, and its multipliers are the prices.
"""

import argparse
import json
import sys
from collections.abc import Callable, Iterator
from importlib.resources import files
from pathlib import Path

import clarabel
import numpy as np
import pandas as pd
from scipy import sparse

import refugenet
from validation.certificate.accounts import RouteRows
from validation.certificate.reading import ScenarioArrays
from validation.suite.references import KINDS, answers

DECIMALS = 4
TOLERANCE = 10.0**-DECIMALS
AT_REST, MOST_PROGRAMS = 1e-6, 500
MOST_MOVED = 300
"""So many people may leave a route in one program, as steep costs would make it overshoot."""


def paths_from(reading: ScenarioArrays, place: int, seen: tuple[int, ...] = ()) -> Iterator[tuple]:
    """Yield the links and the end of every path without a loop, the empty one too."""
    yield (), place
    for name, link in reading.links.items():
        head = int(reading.head[link])
        if reading.tail[link] == place and head not in seen:
            for rest, end in paths_from(reading, head, (*seen, place)):
                yield (name, *rest), end


def every_route(reading: ScenarioArrays) -> RouteRows:
    """List each route that the scenario allows, for each class and origin that has people."""
    scenario, places = reading.scenario, list(reading.places)
    listed = {route.links: route.id for route in scenario.routes}
    rows = []
    for klass, origin in np.argwhere(reading.people > 0):
        for path, end in paths_from(reading, origin):
            name = listed.get(path) or " > ".join(path) or f"stay at {places[origin]}"
            rows.append((name, scenario.classes[klass], places[origin], places[end], path, 0.0))
    table = pd.DataFrame(rows, columns=["id", "class", "origin", "destination", "links", "flow"])
    return RouteRows(reading, table.drop(index=list(RouteRows(reading, table).faults())))


def slopes(function: Callable, flows: np.ndarray, step: float) -> np.ndarray:
    """Return a function's Jacobian by central differences."""
    steps = step * np.eye(len(flows))
    return np.column_stack([function(flows + h) - function(flows - h) for h in steps]) / (2 * step)


def quadratic_step(
    curvature: np.ndarray, costs: np.ndarray, rows: np.ndarray, bounds: np.ndarray, equalities: int
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise ½ d'Pd + q'd, where the first `rows` meet their `bounds` and the rest stay below."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_step_fraction = False, 0.9
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(bounds) - equalities)]
    upper, matrix = sparse.csc_matrix(np.triu(curvature)), sparse.csc_matrix(rows)
    solution = clarabel.DefaultSolver(upper, costs, matrix, bounds, cones, settings).solve()
    if "Solved" not in str(solution.status):
        raise RuntimeError(f"Clarabel stopped with {solution.status}")
    return np.array(solution.x), np.array(solution.z)


def answer(name: str, temperature: float = 0.0, system_optimum: bool = False) -> dict:
    """Return an example's link flows, populations and prices."""
    reading = ScenarioArrays(scenario := refugenet.load(name), {})
    routes = every_route(reading)

    def own_costs(flows: np.ndarray) -> np.ndarray:
        routes.flow = flows
        settled = routes.people_by(routes.destination)
        costs, utilities = reading.costs_and_utilities(routes.people_on_links(), settled)
        return routes.along(costs) - utilities[routes.klass, routes.destination]

    def costs_at(flows: np.ndarray) -> np.ndarray:
        external = flows @ slopes(own_costs, flows, 0.05) if system_optimum else 0.0
        return own_costs(flows) + external

    cohorts = np.argwhere(reading.people > 0)
    members = (cohorts[:, :1] == routes.klass) & (cohorts[:, 1:] == routes.origin)
    people, crossings = reading.people[reading.people > 0], routes.crossings.toarray().T
    bans = reading.limits == 0
    is_open = ~crossings[bans].any(axis=0)
    counted, n_open = crossings[~bans][:, is_open], is_open.sum()
    rows = np.vstack((members[:, is_open], counted, -np.eye(n_open)))
    flows = np.where(routes.moves, is_open * 1.0, people @ members)
    for _ in range(MOST_PROGRAMS):
        now, costs = flows[is_open], costs_at(flows)[is_open]
        jacobian = slopes(costs_at, flows, 1.0)[is_open][:, is_open]
        sizes, axes = np.linalg.eigh((jacobian + jacobian.T) / 2)
        curvature = axes * np.maximum(np.abs(sizes), 1e-4 * sizes.max()) @ axes.T
        scale = np.ones(n_open)
        if temperature:  # A logit flow stays above zero, and may be very small.
            costs, scale = costs + temperature * np.log(now), np.sqrt(now)
            curvature += np.diag(temperature / now)
        # Only differences within a cohort matter, and they are small beside the costs.
        costs -= (members[:, is_open] @ (now * costs) / people) @ members[:, is_open]
        room = reading.limits[~bans] - counted @ now
        may_leave = np.minimum(now * (0.9 if temperature else 1), MOST_MOVED)
        bounds = np.concatenate((people - members @ flows, room, may_leave))
        step, duals = quadratic_step(
            scale[:, None] * curvature * scale, scale * costs, rows * scale, bounds, len(people)
        )
        flows[is_open] += scale * step
        if np.abs(scale * step).max() < AT_REST:
            break
    else:
        raise RuntimeError(f"{name}: the flows did not come to rest")

    prices = np.zeros(len(bans))
    prices[~bans] = duals[len(people) :][: len(counted)]
    net = costs_at(flows) + prices @ crossings
    gains = np.where(members & is_open, net, np.inf).min(axis=1) @ members - net
    # No route of these examples crosses two bans, so each has a least price of its own.
    prices[bans] = [gains[each > 0].max(initial=0.0) for each in crossings[bans]]
    routes.flow = flows
    settled = routes.people_by(routes.destination).sum(axis=0)
    places = zip(reading.places, settled, reading.can_settle.any(axis=0), strict=True)
    return {
        "links": dict(zip(reading.links, routes.people_on_links().sum(axis=0), strict=True)),
        "populations": {place: count for place, count, can_settle in places if can_settle},
        "prices": {gate.id: price for gate, price in zip(scenario.gates, prices, strict=True)},
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="replace answers.json")
    write, stored, differences = parser.parse_args().write, answers(), []
    for name, kinds in stored.items():
        for kind, tables in kinds.items():
            found = answer(name, **KINDS[kind])
            errors = [abs(found[t].get(key, 0) - v) for t in tables for key, v in tables[t].items()]
            differences.append(np.max(errors))
            print(f"{name:22}{kind:18}{differences[-1]:.6f}")
            kinds[kind] = {
                table: {key: round(float(value), DECIMALS) + 0.0 for key, value in values.items()}
                for table, values in found.items()
            }
    print(f"The largest difference in {len(differences)} answers is {np.max(differences):.6f}.")
    if write:
        path = Path(str(files("validation.suite").joinpath("answers.json")))
        path.write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")
    return 0 if write or np.max(differences) <= TOLERANCE else 1


if __name__ == "__main__":
    sys.exit(main())

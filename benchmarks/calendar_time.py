"""Calendar time: the solver against Clarabel, the agents against the solver, and longer calendars.

    python benchmarks/calendar_time.py

Needs the extra `benchmarks`. Our time is all of `solve` or `simulate` on a fresh scenario, result
tables included. Clarabel's is its solve alone. Times are warm, and of the processor.
"""

import argparse
import resource
import time
from functools import partial

import numpy as np
from peers import clarabel, clarabel_calendar
from threadpoolctl import threadpool_limits

import refugenet
from equilibrium.calendar.states import Calendar
from equilibrium.calendar.unrolled import unroll
from validation import judge

CLASSES = {"families": 1.0, "singles": 0.8}  # and the effort that a link costs them
PLACES_PER_COUNTRY = 5
NEIGHBOURS = 3


def region(
    places: int, weeks: int, people: int, seed: int, shortest: int = 0
) -> refugenet.Scenario:
    """Two-way roads, countries at war, and havens with a border and a quota. One border closes."""
    rng = np.random.default_rng(seed)
    where = rng.uniform(0, places**0.5, (places, 2))
    apart = np.hypot(*(where[:, None] - where).T)
    n_countries = places // PLACES_PER_COUNTRY
    country = apart[:, :n_countries].argmin(axis=1)
    from_the_west = np.argsort(where[:n_countries, 0])
    at_war, havens = from_the_west[: n_countries // 3], from_the_west[n_countries // 2 :]
    appeal = np.full(n_countries, 22.0)
    appeal[at_war], appeal[havens] = 12, 36
    size = rng.uniform(0.5, 1.5, places) * np.where(np.isin(country, at_war), 4, 1)
    size *= people / size.sum()
    usual = people / places
    locations = [
        {
            "id": f"n{i}",
            "country": f"C{country[i]}",
            "population": dict.fromkeys(CLASSES, round(size[i] / len(CLASSES))),
            "utility": {
                klass: f"{appeal[country[i]] + rng.uniform(-3, 3):.2f} - {3 / usual:.3g}*p"
                for klass in CLASSES
            },
        }
        for i in range(places)
    ]
    near = {(i, int(j)) for i in range(places) for j in apart[i].argsort()[1 : NEIGHBOURS + 1]}
    pairs = sorted(near | {(j, i) for i, j in near})
    links = []
    for i, j in pairs:
        base, slope = 20 + 40 * apart[i, j], rng.uniform(1_000, 4_000) / usual
        cost = {klass: f"{base * effort:.2f} + {slope:.3g}*f" for klass, effort in CLASSES.items()}
        ends = {"id": f"a{i}_{j}", "from": f"n{i}", "to": f"n{j}"}
        links.append(ends | {"cost": cost, "duration": max(round(apart[i, j]), shortest)})
    gates = []
    for c in havens:
        entries = [f"a{i}_{j}" for i, j in pairs if country[j] == c != country[i]]
        limit = f"{usual // 20:.0f}" + ("*open" if c == havens[0] else "")
        if entries:
            gates.append({"id": f"border-C{c}", "links": entries, "per": "period", "limit": limit})
        quota = round(usual * rng.uniform(1, 3))
        gates.append({"id": f"quota-C{c}", "destinations": [f"C{c}"], "limit": quota})
    return refugenet.Scenario(
        classes=list(CLASSES),
        time={"periods": weeks, "unit": "week", "tail": 26},
        parameters={"open": 1},
        locations=locations,
        links=links,
        gates=gates,
        events=[{"period": weeks // 3, "foreseen": True, "set": {"open": 0}}],
    )


def timed(run, *arguments) -> tuple[float, refugenet.Result]:
    start = time.process_time()
    result = run(*arguments)
    assert result.converged, result.notes
    return time.process_time() - start, result


def solved(repeats: int, *size: int) -> tuple[float, refugenet.Result]:
    runs = [timed(refugenet.solve, region(*size)) for _ in range(repeats)]
    return min(runs, key=lambda run: run[0])


def against_clarabel(seconds: float, result: refugenet.Result) -> None:
    calendar = Calendar(result.scenario)
    problem = clarabel_calendar.quadratic_program(unroll(calendar, calendar.start))
    start = time.process_time()
    flows = clarabel.solve(problem)[1]
    peer = time.process_time() - start
    own = result.links["flow"].to_numpy().reshape(-1, result.periods).T.ravel()
    print(
        f"solver {seconds:.2f} s   Clarabel {peer:.2f} s   ratio {seconds / peer:.2f}   "
        f"link flows differ by {abs(own - flows).max():.2g}",
        flush=True,
    )


def against_agents(seconds: float, result: refugenet.Result) -> None:
    taken, run = timed(refugenet.simulate, result.scenario)
    people = [
        each.locations.groupby(["id", "period"])["population"].sum() for each in (run, result)
    ]
    apart = max(
        abs(run.links["flow"] - result.links["flow"]).max(), abs(np.subtract(*people)).max()
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"agents {taken:.2f} s   ratio {taken / seconds:.1f}   at rest in round {run.rounds:,}   "
        f"{apart:.1f} people from the equilibrium   peak memory {peak:.0f} MB",
        flush=True,
    )


def under_logit(seed: int) -> None:
    """Every link takes time, since logit refuses a circle that takes none."""
    noisy = partial(refugenet.simulate, rule="logit", temperature=5)
    for warm_up in (noisy, refugenet.simulate):
        warm_up(region(15, 6, 10**5, seed, shortest=1))
    for people in (20_000, 200_000):
        scenario = region(15, 20, people, seed, shortest=1)
        (taken, run), peer = timed(noisy, scenario), timed(refugenet.simulate, scenario)[0]
        print(
            f"logit, {people:,} people on 15 places and 20 weeks: {taken:.1f} s   ratio to best "
            f"response {taken / peer:.1f}   {'validates' if judge([run]).passed else 'FAILS'}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["solver", "agents"])
    arguments = parser.parse_args()
    threadpool_limits(1)
    refugenet.solve(region(50, 6, 10**6, arguments.seed))
    seconds, result = solved(2, 50, 52, 10**6, arguments.seed)
    print(f"{result.scenario}: {result.movers:,.0f} of a million people move", flush=True)
    if arguments.only != "solver":
        refugenet.simulate(region(10, 6, 10**5, arguments.seed))
        against_agents(seconds, result)
        under_logit(arguments.seed)
    if arguments.only != "agents":
        against_clarabel(seconds, result)
        longer = solved(1, 50, 208, 10**6, arguments.seed)[0]
        print(f"208 weeks {longer:.2f} s   ratio to 52 weeks {longer / seconds:.1f}")

"""Small scenarios for the agents' tests, and measures of a run."""

import numpy as np
import pandas as pd

import refugenet
from equilibrium.results import arrays as patterns
from equilibrium.scenario import Scenario

ENGINES = ("mesa", "compiled")
LOGIT = {"rule": "logit", "temperature": 50}


def crossing(population=200, cost="10 + f", home="100", **more):
    """People at `home` may take one road to `haven`. By default 145 would."""
    return Scenario(
        locations=[
            {"id": "home", "population": population} | ({"utility": home} if home else {}),
            {"id": "haven", "utility": "400 - p"},
        ],
        links=[{"id": "road", "from": "home", "to": "haven", "cost": cost}],
        **more,
    )


def quota(limit, **selectors):
    return {"id": "quota", "limit": limit} | (selectors or {"destinations": ["haven"]})


def flat_costs(seed):
    """Three origins, three capped havens and no crowding: a linear program, full of ties."""
    rng = np.random.default_rng(seed)
    origins = [
        {"id": f"o{i}", "population": int(rng.integers(200, 900)), "utility": rng.uniform(0, 200)}
        for i in range(3)
    ]
    havens = [{"id": f"d{j}", "utility": rng.uniform(400, 900)} for j in range(3)]
    return Scenario(
        locations=origins + havens,
        links=[
            {"id": a["id"] + b["id"], "from": a["id"], "to": b["id"], "cost": rng.uniform(10, 200)}
            for a in origins
            for b in havens
        ],
        gates=[
            {"id": b["id"], "destinations": [b["id"]], "limit": int(rng.integers(100, 500))}
            for b in havens
        ],
    )


def gates_in_series(seed):
    """A corridor of five towns, with nearly the same limit at each border."""
    rng = np.random.default_rng(seed)
    return Scenario(
        locations=[
            {
                "id": f"town{i}",
                "population": int(rng.integers(500, 3000)),
                "utility": f"{100 + i * rng.uniform(150, 260)} - {rng.uniform(0.02, 0.1)}*p",
            }
            for i in range(5)
        ],
        links=[
            {"id": f"border{i}", "from": f"town{i}", "to": f"town{i + 1}", "cost": "20 + 0.02*f"}
            for i in range(4)
        ],
        gates=[
            {"id": f"gate{i}", "links": [f"border{i}"], "limit": int(rng.integers(370, 430))}
            for i in range(4)
        ],
    )


def distance(run, other=None):
    """The largest error in a link flow or population; by default, from the run's equilibrium."""
    if other is None:
        other = refugenet.solve(run.stage, temperature=run.temperature)
    return patterns.distance(run, other)


def by_round(run, link):
    return run.history.links.query("id == @link").set_index("round")["flow"]


def most_over_a_limit(run):
    return (run.history.gates["flow"] - run.history.gates["limit"]).max()


def assert_same(run, other):
    assert run.to_dict() == other.to_dict()
    for ours, theirs in zip(run.history, other.history, strict=True):
        if ours is not None or theirs is not None:
            pd.testing.assert_frame_equal(ours, theirs, check_exact=True)

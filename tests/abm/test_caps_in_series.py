"""A crowd on a calendar whose every plan crosses several full gates."""

from itertools import pairwise

import abm
from equilibrium.scenario import Scenario


def caps_in_series(periods, caps=4, people=20_000):
    waiting = [
        {"id": f"p{i}", "population": people, "utility": f"{14 + 4 * i} - {2 / people}*p"}
        for i in range(1, caps)
    ]
    return Scenario(
        time={"periods": periods, "tail": 26},
        locations=[
            {"id": "p0", "inflow": people, "utility": f"8 - {2 / people}*p"},
            *waiting,
            {"id": f"p{caps}", "utility": f"42 - {0.2 / people}*p", "final": True},
        ],
        links=[
            {"id": f"l{i}", "from": f"p{i}", "to": f"p{i + 1}", "cost": f"10 + {12 / people}*f"}
            for i in range(caps)
        ],
        gates=[
            {"id": f"g{i}", "links": [f"l{i}"], "per": "period", "limit": people // 5}
            for i in range(caps)
        ],
    )


def test_people_come_to_rest_and_inertia_grows_only_while_they_move():
    model, rounds = abm.MigrationModel(caps_in_series(18)), []
    while model.running:
        model.step()
        rounds.append((model.moves > 0, model.state.loads.inertia[1]))
    assert model.at_rest
    late = pairwise(rounds[601:])
    assert {(moved, after > before) for (moved, before), (_, after) in late} == {
        (True, True),
        (False, False),
    }

"""A full gate rations a crowd as a price would, however often their routes cross it."""

from itertools import pairwise

import numpy as np
import pytest

import abm
import refugenet

PEOPLE, LIMIT, TEMPERATURE = 10**6, 400_000, 20


def in_transit(gain):
    """Havens in a row, where the way to the nth crosses one gate n times."""
    havens = ["home", "first", "second", "third"]
    links = [
        {"id": there, "from": here, "to": there, "cost": 5} for here, there in pairwise(havens)
    ]
    places = [
        {"id": name, "utility": f"{gain * n} - 20*p/{PEOPLE}"} for n, name in enumerate(havens)
    ]
    places[0]["population"] = PEOPLE
    gate = {"id": "transit", "links": havens[1:], "limit": LIMIT}
    return refugenet.Scenario(locations=places, links=links, gates=[gate])


@pytest.mark.parametrize(("gate", "gain"), [("queue", 60), ("first-come", 15)])
def test_those_who_need_several_places_get_their_logit_share(gate, gain):
    scenario = in_transit(gain)
    due = refugenet.solve(scenario, temperature=TEMPERATURE).links["flow"].to_numpy()
    run = abm.simulate(scenario, rule="logit", temperature=TEMPERATURE, gate=gate, rounds=140)
    found = run.links["flow"].to_numpy()
    assert due.sum() == pytest.approx(LIMIT)
    assert due.min() > 10_000
    assert found.sum() <= LIMIT
    assert (np.abs(found - due) < 6 * np.sqrt(due / 70)).all(), found - due

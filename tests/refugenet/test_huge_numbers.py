"""A huge number gives a message that names its field, or else the right answer."""

import pytest

import refugenet
from validation.certificate import certify


def journey(link=(), **more):
    return refugenet.Scenario(
        parameters={"fee": 1},
        locations=[{"id": "home", "population": 9, "utility": 0}, {"id": "haven", "utility": 3}],
        links=[{"id": "road", "from": "home", "to": "haven", "cost": "fee", **dict(link)}],
        **more,
    )


FIELDS = {
    "duration": lambda n: journey({"duration": n}, time={"periods": 3}),
    "periods": lambda n: journey(time={"periods": n}),
    "tail": lambda n: journey(time={"periods": 3, "tail": n}),
    "period": lambda n: journey(time={"periods": 3}, events=[{"period": n, "set": {"fee": 2}}]),
    "round": lambda n: journey(events=[{"round": n, "set": {"fee": 2}}]),
    "max_routes": lambda n: journey(max_routes=n),
}


@pytest.mark.parametrize("huge", [2**63, 1e30, "1e308"])
@pytest.mark.parametrize("field", FIELDS)
def test_a_huge_field_is_refused_by_name(field, huge):
    with pytest.raises(refugenet.ScenarioError, match=f"{field}: .*(the limit is|integer)"):
        FIELDS[field](huge)


def test_a_huge_temperature_is_refused():
    with pytest.raises(refugenet.ScenarioError, match=r"temperature.*the limit is"):
        refugenet.solve(journey(time={"periods": 3}), temperature=1e308)


@pytest.mark.filterwarnings("ignore:.*ends after the calendar")
@pytest.mark.parametrize("field", ["duration", "max_routes"])
def test_the_largest_whole_number_works(field):
    assert certify(refugenet.solve(FIELDS[field](10**15), temperature=1)).passed

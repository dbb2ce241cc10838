import pytest

import refugenet
from refugenet.dashboard.borders import borders_of, with_movable_limits
from refugenet.dashboard.question import Change, pose

HOSTS = ["north", "south"]


def world(*limits):
    return refugenet.Scenario(
        parameters={"quota": 30},
        locations=[
            {"id": "home", "population": 100, "utility": 0},
            *({"id": host, "utility": "100 - p"} for host in HOSTS),
        ],
        links=[{"id": host, "from": "home", "to": host, "cost": 1} for host in HOSTS],
        gates=[
            {"id": f"to {host}", "destinations": [host], "limit": limit}
            for host, limit in zip(HOSTS, limits, strict=False)
        ],
    )


def people_in(scenario):
    return refugenet.solve(scenario).locations.set_index("id")["population"][HOSTS].tolist()


@pytest.mark.parametrize(
    "limits", [("quota", 30), (30, 30), ("quota", "quota"), ("quota + 5", 30), ("inf", 30)]
)
def test_a_cap_holds_at_its_own_border_and_moves_no_other(limits):
    scenario = with_movable_limits(world(*limits))
    posed = pose("", scenario, [Change(kind="border", id="gate to north", value="7")])
    assert people_in(posed.base) == pytest.approx(people_in(world(*limits)))
    assert people_in(posed.changed) == pytest.approx([7, 30])


def test_a_host_without_a_gate_can_be_closed():
    assert [each.name for each in borders_of(world()).values()] == HOSTS
    posed = pose("", world(), [Change(kind="border", id="host north", value="0")])
    assert people_in(posed.base) == pytest.approx([50, 50])
    assert people_in(posed.changed) == pytest.approx([0, 99], abs=1e-6)


def test_a_daily_cap_is_typed_by_the_day():
    border = borders_of(refugenet.load("balkans"))["gate serbia-cap"]
    assert border[:3] == ("Serbia's cap", "serbia_daily", "people let into Serbia each day")


def test_a_cap_says_so_where_it_can_only_tighten_a_limit():
    posed = pose("", world("quota + 5"), [Change(kind="border", id="gate to north", value="90")])
    assert posed.steps[0].words == "north: at most 90, within its own limit of quota + 5"


def test_a_country_of_one_place_is_one_border():
    names = [each.name for each in borders_of(refugenet.load("balkans")).values()]
    assert [name for name in names if name.split(" (")[0] == "Austria"] == ["Austria"]


def test_a_policy_with_a_closure_is_named_in_words():
    changes = [
        Change(kind="border", id="gate serbia-cap", value="0", when="6"),
        Change(kind="policy", id="no-fence"),
    ]
    assert pose("", refugenet.load("balkans"), changes).policy == (
        "these changes (Hungary had not closed its border; Serbia's cap: closed, from week 6)"
    )

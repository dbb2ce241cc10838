import json

import pytest

import refugenet

EXAMPLES = [f"mexico-us-{n}" for n in (1, 2, 3, 4)]


@pytest.fixture(scope="module")
def quota():
    return refugenet.compare({"open": "two-countries", "quota": "two-countries-quota"})


def test_examples_1_to_4_rebuild_the_papers_tables():
    tables = refugenet.compare({name: name for name in EXAMPLES})

    def row(table, name):
        return table.set_index("id").loc[name, EXAMPLES].tolist()

    assert len(tables.flows) == len(tables.costs) == 12
    assert row(tables.flows, "r5") == pytest.approx([400.25, 0, 400.36, 0], abs=0.01)
    assert row(tables.costs, "r5")[3] == 500
    left = [48945.94, 49345.84, 49282.21, 49682.26]
    assert row(tables.populations, "5") == pytest.approx(left, abs=0.01)
    assert row(tables.utilities, "5") == pytest.approx([100_000 - p for p in left], abs=0.01)


@pytest.mark.parametrize(
    ("origin", "group", "expected"),
    [
        ("2", "movers", [25, 712.5, 325, 287.5, -100]),
        ("2", "left behind", [175, 325, 325, -100, -100]),
        ("1", "hosts", [100, 875, 875, 100, 100]),
    ],
)
def test_a_quota_has_winners_and_losers(quota, origin, group, expected):
    row = quota.welfare.set_index(["policy", "origin", "group"]).loc["quota", origin, group]
    columns = ["people", "payoff", "payoff_after_wait", "change", "change_after_wait"]
    assert row[columns].tolist() == pytest.approx(expected)


def test_the_summary_adds_up_to_total_welfare(quota):
    everyone = quota.summary.set_index(["policy", "group"]).loc["quota", "everyone"]
    before, after = (result.welfare for result in quota.results.values())
    assert everyone["people"] * everyone["change"] == pytest.approx(after - before)


def test_after_the_wait_everyone_from_one_origin_and_class_fares_alike():
    welfare = refugenet.compare("transit", refugenet.load("transit", transit_limit=300)).welfare
    spread = welfare.groupby(["policy", "origin", "class"])["payoff_after_wait"].agg(["min", "max"])
    assert list(spread["min"]) == pytest.approx(list(spread["max"]))
    assert welfare["policy"].iloc[-1] == "transit_limit=300"


def test_a_comparison_is_strict_json(quota):
    data = json.loads(json.dumps(quota.to_dict(), allow_nan=False))
    assert data["gates"][0] == {"id": "quota", "measure": "limit", "open": None, "quota": 25}


def numbered(*roads):
    """As a table of roads does it: a link's id is its row."""
    return refugenet.Scenario(
        locations=[
            {"id": "a", "population": 400},
            {"id": "b"},
            {"id": "c"},
            {"id": "d", "utility": 0},
        ],
        links=[
            {"id": row, "from": start, "to": end, "cost": cost}
            for row, (start, end, cost) in enumerate(roads, 1)
        ],
    )


@pytest.mark.parametrize("order", [["whole", "cut"], ["cut", "whole"]])
def test_links_of_one_id_with_other_ends_are_not_paired(order):
    by_b, by_c = [("a", "b", "f"), ("b", "d", 0)], [("a", "c", "200 + f"), ("c", "d", 0)]
    policies = {"whole": numbered(*by_b, *by_c), "cut": numbered(*by_c)}
    tables = refugenet.compare({name: policies[name] for name in order})
    links = tables.links.set_index(["from", "to"])[["whole", "cut"]].round(6)
    assert (links.loc["a", "b"].tolist(), links.loc["a", "c"].tolist()) == ([300, 0], [100, 400])
    assert sorted(tables.flows[["whole", "cut"]].round(6).to_numpy().tolist()) == [
        [100, 400],
        [300, 0],
    ]


def test_under_a_ban_those_who_would_have_left_are_left_behind():
    closed = refugenet.load("two-countries-quota", quota=0)
    rows = refugenet.compare({"open": "two-countries", "ban": closed}).summary
    people = rows[rows["policy"] == "ban"].set_index("group")["people"]
    assert people.to_dict() == pytest.approx({"everyone": 300, "left behind": 200, "hosts": 100})


def test_under_logit_a_closure_is_told_by_surplus_though_the_mean_payoff_rises():
    policies = {"open": "sudan", "closed": refugenet.load("sudan", cap_SSD=0)}
    tables = refugenet.compare(policies)
    before, after = tables.results.values()
    assert after.welfare > before.welfare
    rows = tables.summary[tables.summary["policy"] == "closed"].set_index("group")
    assert (rows[["change", "change_after_wait"]] < 0).all(axis=None)
    everyone = rows.loc["everyone"]
    assert everyone["people"] * everyone["change"] == pytest.approx(after.surplus - before.surplus)

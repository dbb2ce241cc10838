from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import refugenet
from equilibrium.results import even_split as split
from tests.everyday import everyday_scenario
from tests.scenarios import random_scenario

EQUAL_PEOPLE = Path(__file__).with_name("equal-people.toml")
KEYS = ("id", "class", "origin", "destination")


def two_roads(north, south, gates=(), people=100):
    return refugenet.Scenario(
        locations=[{"id": "home", "population": people}, {"id": "haven", "utility": 50}],
        links=[
            {"id": name, "from": "home", "to": "haven", "cost": cost}
            for name, cost in (("north", north), ("south", south))
        ],
        gates=gates,
    )


def shuffled(data, rng):
    """Rows, classes, keys and the names that a gate lists, each in another order."""
    if isinstance(data, dict):
        keys = rng.permutation(list(data)).tolist()
        is_route = set(data) == {"id", "links"}
        return {key: data[key] if is_route else shuffled(data[key], rng) for key in keys}
    if isinstance(data, list):
        return [shuffled(data[index], rng) for index in rng.permutation(len(data))]
    return data


def figures(table):
    keyed = table.set_index([key for key in KEYS if key in table]).select_dtypes("number")
    return keyed[keyed["flow"] > 1e-4] if "cost" in keyed else keyed


def test_equal_people_lose_alike_when_a_crossing_closes():
    closed = refugenet.load(EQUAL_PEOPLE, fence=0)
    welfare = refugenet.compare({"open": EQUAL_PEOPLE, "closed": closed}).welfare
    rows = welfare[welfare["policy"] == "closed"].set_index("group")
    assert rows.loc["movers", "people"].tolist() == pytest.approx([250, 250])
    assert rows.loc["everyone", "change"].tolist() == pytest.approx([-6.25, -6.25])


def test_the_result_says_that_the_split_is_a_convention(tmp_path):
    refugenet.solve(EQUAL_PEOPLE).save(tmp_path)
    assert "convention" in refugenet.read_result(tmp_path).split


@pytest.mark.parametrize(
    ("scenario", "north"),
    [
        (two_roads(10, 10), 50),
        (two_roads(10, 10, [{"id": "post", "links": ["north"], "limit": 20}]), 20),
        (two_roads(10, 10, [{"id": "post", "links": ["north"], "limit": 70}]), 50),
        (two_roads("10 + max(0, f - 30)", 10), 30),
        (two_roads(10, "10 + max(0, f - 30)"), 70),
        (two_roads("f[north] + f[south]", "f[north] + f[south]"), 50),
        (two_roads("10 + f^4", 10), 0),
        (two_roads(10.000001, 10), 0),
    ],
)
def test_tied_roads_share_people_as_evenly_as_costs_and_gates_allow(scenario, north):
    result = refugenet.solve(scenario)
    assert result.links["flow"].tolist() == pytest.approx([north, 100 - north], abs=0.01)
    assert refugenet.certify(result).failures == ()


def test_the_split_is_the_limit_of_logit_choice():
    even = figures(refugenet.solve("two-classes").routes)["flow"]
    cold = figures(refugenet.solve("two-classes", temperature=1e-3).routes)["flow"]
    assert even.sub(cold, fill_value=0).abs().max() < 0.05


def test_too_many_tied_routes_leave_an_equilibrium_and_a_warning(monkeypatch):
    monkeypatch.setattr(split, "MOST_STEPS", 2)
    result = refugenet.solve(EQUAL_PEOPLE)
    with pytest.warns(refugenet.ScenarioWarning, match="even split"):
        assert result.movers == pytest.approx(500)
    assert "not found" in result.split


@pytest.mark.filterwarnings("ignore::equilibrium.scenario.ScenarioWarning")
@pytest.mark.parametrize("draw", [everyday_scenario, random_scenario])
@pytest.mark.parametrize("seed", range(6))
def test_the_order_of_rows_classes_and_columns_changes_no_figure(draw, seed, tmp_path):
    scenario = draw(seed)
    other = refugenet.Scenario.from_dict(shuffled(scenario.to_dict(), np.random.default_rng(seed)))
    path = tmp_path / ("shuffled.toml", "shuffled.xlsx", "tables")[seed % 3]
    refugenet.write_scenario(other, path)
    for index, file in enumerate(sorted(path.glob("*.csv"))):
        cells = pd.read_csv(file, dtype=str, keep_default_na=False)
        if file.stem in ("locations", "links", "gates"):
            cells.sample(frac=1, axis=1, random_state=index).to_csv(file, index=False)
    one, two = refugenet.solve(scenario), refugenet.solve(path)
    for name, table in one.tables().items():
        first, second = figures(table).align(figures(getattr(two, name)), fill_value=0.0)
        pd.testing.assert_frame_equal(first, second, atol=1e-3, rtol=1e-6, obj=name)
    assert refugenet.certify(two).failures == ()

"""What is drawn, what is said of drivers, and values outside their ranges."""

import warnings
from dataclasses import replace

import pytest
from matplotlib.figure import Figure

import refugenet
from refugenet import Scenario, ScenarioWarning
from tests.everyday import everyday_calendar, everyday_scenario

TOWN = Scenario(
    name="town",
    parameters={"villagers": 5500, "danger": 32, "wage": 45, "toll": 15, "quota": float("inf")},
    ranges={"villagers": (2000, 9000), "danger": (5, 60), "wage": (20, 70), "toll": (0, 30)},
    locations=[
        {"id": "hills", "population": "villagers", "utility": "40 - danger - 0.01*p"},
        {"id": "town", "utility": "wage - 0.01*p"},
    ],
    links=[{"id": "road", "from": "hills", "to": "town", "cost": "toll + 0.005*f"}],
    gates=[{"id": "border", "limit": "quota"}],
)


def warned(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        action()
    return [str(each.message) for each in caught if "outside its range" in str(each.message)]


@pytest.mark.parametrize("ranges", [{}, {"wage": (20, 70)}])
def test_a_copy_draws_the_ranges_of_the_base_that_it_leaves_out(ranges):
    copy = replace(TOWN, parameters=TOWN.parameters | {"quota": 99_999}, ranges=ranges)
    draws = refugenet.compare({"base": TOWN, "copy": copy}, draws=4, workers=1).draws
    assert not draws.ranges[["rises", "falls"]].to_numpy().any()
    assert draws.findings[0].endswith("as many people as before, in every draw.")


def test_a_value_that_is_set_on_loading_is_not_drawn_even_if_it_is_the_usual_one(tmp_path):
    base = replace(TOWN, ranges={"wage": (20, 70)})
    refugenet.write_scenario(base, tmp_path / "town.toml")
    policies = {"base": base, "held": refugenet.load(tmp_path / "town.toml", wage=45)}
    ranges = refugenet.compare(policies, draws=4, workers=1).draws.ranges
    movers = ranges.set_index(["policy", "outcome"]).loc["held", "movers"]
    assert movers["p5"] == pytest.approx(movers["p95"])


def test_no_driver_is_named_for_an_outcome_that_moves_in_few_draws():
    base = replace(TOWN, outcomes=[{"id": "unhoused", "value": "max(p[town] - 5900, 0)"}])
    policies = {"base": base, "free": base.with_parameters(toll=0)}
    with pytest.warns(ScenarioWarning, match="too few to tell.*unhoused.*draws=1024"):
        study = refugenet.compare(policies, draws=128, workers=1)
    draws = study.draws
    assert {"policy": "free", "outcome": "unhoused"} in draws.to_dict()["undecided"]
    assert draws.drivers.query("outcome == 'unhoused'").empty
    assert draws.drivers.query("policy == 'free' and outcome == 'movers' and leads")[
        "parameter"
    ].tolist() == ["toll"]
    assert not any("unhoused" in line and "assumption" in line for line in draws.findings)
    axes = refugenet.figures.drivers(study, "unhoused", ax=Figure().subplots())
    assert "Too few draws" in axes.texts[0].get_text()


def test_assumptions_that_matter_equally_are_named_together():
    base = replace(TOWN, ranges={"danger": (22, 42), "wage": (35, 55)})
    policies = {"base": base, "closed": base.with_parameters(quota=0)}
    finding = refugenet.compare(policies, draws=64, workers=1).draws.findings[0]
    assert "about equally" in finding
    assert "“danger”" in finding
    assert "“wage”" in finding


def test_a_value_outside_its_range_is_warned_of_once(tmp_path):
    [note] = warned(lambda: refugenet.solve(refugenet.load("sudan", diverted=2)))
    assert "diverted is set to 2, outside its range of 0.01 to 1" in note
    assert len(warned(lambda: TOWN.with_parameters(toll=-1))) == 1
    assert not warned(lambda: TOWN.with_parameters(toll=30, quota=5))
    refugenet.write_scenario(replace(TOWN, ranges={"toll": (0, 1)}), tmp_path / "town.toml")
    assert len(warned(lambda: refugenet.load(tmp_path / "town.toml"))) == 1


def test_a_sweep_warns_once_of_all_its_values_outside_a_range():
    vary = {"toll": [30, 31, 32], "quota": [10, 20]}
    [note] = warned(lambda: refugenet.sweep(TOWN, vary, draws=1, rounds=1, workers=1))
    assert "toll is set to 31, 32, outside" in note


@pytest.mark.filterwarnings("ignore::refugenet.ScenarioWarning")
@pytest.mark.parametrize("temperature", [0, 20])
@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_draw_at_the_scenarios_own_values_gives_the_figures_of_solve(seed, timed, temperature):
    made = everyday_calendar(seed) if timed else everyday_scenario(seed, roads="congested")
    scenario = replace(
        made,
        parameters={**made.parameters, "z": 1},
        ranges={"z": (1, 1)},
        outcomes=[{"id": "risk", "value": f"0.1*z*f[{made.links[0].id}]"}],
    )
    policies = {"base": scenario, "same": scenario}
    draws = refugenet.compare(policies, temperature=temperature, draws=1 + (not timed), workers=1)
    result = refugenet.solve(scenario, temperature=temperature)
    people = result.locations.groupby("id")["population"].sum()
    expected = {
        "risk": result.outcomes["value"].sum(),
        "movers": result.movers,
        "welfare": result.surplus if temperature else result.welfare,
        **{f"p[{place.id}]": people.get(place.id, 0) for place in scenario.locations},
        **{f"f[{name}]": n for name, n in result.links.groupby("id")["flow"].sum().items()},
    }
    drawn = draws.draws.ranges.query("policy == 'base'").set_index("outcome")
    for column in ("p5", "p95"):
        assert drawn[column].to_dict() == pytest.approx(expected, rel=1e-6, abs=1e-3)

from dataclasses import replace

import pandas as pd
import pytest

import refugenet
from refugenet import Scenario, ScenarioError, ScenarioWarning


def network(north=0, south=0, young=0, **more):
    """The arguments are constants that a fit should find, hidden in the utilities."""
    return Scenario(
        classes=["young", "old"],
        parameters={"toll": 20, "quota": 900},
        locations=[
            {"id": "home", "population": {"young": 1200, "old": 800}, "utility": "100 - 0.02*p"},
            {"id": "north", "label": "Chad", "utility": f"{200 + north} - 0.1*p"},
            {"id": "port", "country": "EGY", "utility": f"{180 + south} - 0.1*p"},
            {
                "id": "town",
                "country": "EGY",
                "utility": {
                    "young": f"{170 + south + young} - 0.1*p",
                    "old": f"{100 + south} - 0.1*p",
                },
            },
        ],
        links=[
            {"id": "n", "from": "home", "to": "north", "cost": "toll + 0.05*f"},
            {"id": "p", "from": "home", "to": "port", "cost": "30 + 0.05*f"},
            {"id": "t", "from": "port", "to": "town", "cost": "5 + 0.05*f"},
        ],
        gates=[{"id": "border", "limit": "quota", "destinations": ["north"]}],
        **more,
    )


def people(scenario):
    return refugenet.solve(scenario).locations.groupby("id")["population"].sum()


def counts(**by_host):
    return pd.DataFrame({"host": list(by_host), "count": list(by_host.values())})


@pytest.mark.parametrize("temperature", [None, 15])
def test_hidden_constants_of_a_location_and_a_country_are_recovered(temperature):
    true = people(network(north=-35, south=12, temperature=temperature))
    table = counts(north=true["north"].round(), EGY=(true["port"] + true["town"]).round())
    fitted = refugenet.fit(table, scenario=network(), temperature=temperature)
    constants = [fitted.parameters[name] for name in ("pull_north", "pull_EGY")]
    assert constants == pytest.approx([-35, 12], abs=0.15)
    assert people(fitted)["north"] == pytest.approx(table["count"][0], abs=0.01)
    assert [count.count for count in fitted.counts] == table["count"][::-1].tolist()
    assert "by construction" in fitted.about


def test_a_count_of_one_class_moves_only_its_utility():
    true = refugenet.solve(network(young=25, temperature=15)).locations.set_index(["id", "class"])
    table = counts(town=round(true["population"]["town", "young"])).assign(**{"class": "young"})
    fitted = refugenet.fit(table, scenario=network(temperature=15))
    assert fitted.parameters["pull_town_young"] == pytest.approx(25, abs=0.2)
    assert fitted.locations[3].utility["old"] == "100 - 0.1*p"


def test_a_second_fit_replaces_the_first():
    mine = network(about="My network.")
    again = refugenet.fit(
        counts(north=300), scenario=refugenet.fit(counts(north=500), scenario=mine)
    )
    assert again == refugenet.fit(counts(north=300), scenario=mine)
    assert again.about.startswith("My network.\nTaken from the DataFrame: 300 people")


def test_a_download_is_matched_by_country_and_the_rest_is_left_out():
    download = pd.DataFrame(
        [("Sudan", "TCD", 300, 50), ("Sudan", "Egypt", 400, 0), ("Sudan", "Kenya", 70, 0)],
        columns=["Country of origin", "Country of asylum", "Refugees", "Asylum-seekers"],
    )
    one_class = Scenario(
        locations=[
            {"id": "home", "population": 2000, "utility": 0},
            {"id": "north", "label": "Chad", "utility": "-p"},
            {"id": "port", "country": "EGY", "utility": "-p"},
        ],
        links=[{"id": to, "from": "home", "to": to, "cost": 1} for to in ("north", "port")],
    )
    fitted = refugenet.fit(download, scenario=one_class)
    assert people(fitted)[["north", "port"]].tolist() == pytest.approx([350, 400])
    assert "70 people in hosts that the scenario does not have" in fitted.about


@pytest.mark.parametrize(
    "table", [counts(north=0), counts(north=900), counts(home=900, north=500, EGY=600)]
)
def test_constants_that_are_not_unique_are_warned_of(table):
    with pytest.warns(ScenarioWarning, match=r"Other constants would meet .*'north'"):
        fitted = refugenet.fit(table, scenario=network())
    assert people(fitted)["north"] == pytest.approx(table.set_index("host")["count"]["north"])


@pytest.mark.parametrize(
    ("table", "scenario", "cause"),
    [
        (counts(north=950), network(), "north"),
        (counts(EGY=2500), network(), "EGY"),
        (counts(nort=5), network(), "line 2: unknown host 'nort'; did you mean 'north'"),
        (counts(north=5).assign(**{"class": "yung"}), network(), "unknown class 'yung'"),
        (counts(north=5), network(time={"periods": 2}), r"\[time\] cannot be fitted"),
    ],
)
def test_counts_that_cannot_be_met_are_refused_by_name(table, scenario, cause):
    with pytest.raises(ScenarioError, match=cause):
        refugenet.fit(table, scenario=scenario)


def test_flat_costs_need_a_temperature():
    flat = Scenario(
        locations=[{"id": "home", "population": 100, "utility": 0}, {"id": "city", "utility": 5}],
        links=[{"id": "road", "from": "home", "to": "city", "cost": 1}],
    )
    with pytest.raises(ScenarioError, match=r"'city' has .* Give the scenario a temperature"):
        refugenet.fit(counts(city=37), scenario=flat)
    fitted = refugenet.fit(counts(city=37), scenario=flat, temperature=2)
    assert people(fitted)["city"] == pytest.approx(37)


@pytest.mark.parametrize("temperature", [None, 15])
def test_each_draw_is_fitted_again_but_a_policy_is_not(temperature):
    fitted = refugenet.fit(counts(north=500), scenario=network(), temperature=temperature)
    base = replace(fitted, ranges={"toll": (0, 60)})
    policies = {"base": base, "no toll": base.with_parameters(toll=0)}
    draws = refugenet.compare(policies, draws=16, workers=1).draws
    north = draws.ranges.query("outcome == 'p[north]'").set_index("policy")
    assert north.loc["base", ["p5", "p95"]].tolist() == pytest.approx([500, 500], abs=0.01)
    assert north.loc["no toll", "rises"] == 1
    assert north.loc["no toll", "change_p95"] > 5 * north.loc["no toll", "change_p5"]

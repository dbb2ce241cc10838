import matplotlib.figure
import pytest

import refugenet


def test_the_script_of_the_interface_runs_as_written():
    scenario = refugenet.load("two-countries-quota", quota=40)
    equilibrium = refugenet.solve(scenario)
    run = refugenet.simulate(scenario, rule="logit", temperature=5, seed=1)
    assert refugenet.validate(scenario).passed
    assert equilibrium.routes.set_index("id").loc["r4", "flow"] == pytest.approx(40)
    assert run.links["flow"].max() == pytest.approx(40, abs=3)
    ax = matplotlib.figure.Figure().add_subplot()
    assert run.plot(ax=ax) is ax


def test_every_public_name_can_be_imported():
    assert all(getattr(refugenet, name).__name__ == name for name in refugenet.__all__)


def test_a_folder_of_results_does_not_hide_the_example_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    refugenet.solve("transit").save("transit")
    assert refugenet.load("transit") == refugenet.read_result("transit").scenario


def test_compared_policies_are_named_by_what_they_change():
    policies = [refugenet.load("two-countries-quota", quota=quota) for quota in (25, 40)]
    assert list(refugenet.compare(*policies).results) == [policies[0].name, "quota=40"]


def test_rounded_people_who_all_stay_pass_validation():
    scenario = refugenet.Scenario(
        locations=[{"id": "a", "population": 10.4, "utility": 0}, {"id": "b", "utility": 0.5}],
        links=[{"id": "road", "from": "a", "to": "b", "cost": "f"}],
    )
    with pytest.warns(refugenet.ScenarioWarning, match="largest remainder"):
        verdict = refugenet.validate(scenario)
    assert verdict.runs[0].movers == 0
    assert verdict.failures == ()

"""The solvers against answers that were found elsewhere."""

import numpy as np
import pytest

import refugenet
from equilibrium.solvers.euler import step_size
from validation.suite.references import KINDS, answers

ANSWERS = answers()
PRINTED = {"r5": 400.25, "r6": 336.64, "r7": 317.17, "r9": 290.25, "r11": 199.54}


def assert_matches(result, answer, within):
    found = {
        "links": result.links.set_index("id")["flow"],
        "populations": result.locations.groupby("id")["population"].sum(),
        "prices": result.gates.set_index("id")["price"],
    }
    for table, values in answer.items():
        assert found[table].to_dict() == pytest.approx(values, abs=within)


@pytest.mark.parametrize(("case", "kind"), [(c, k) for c in ANSWERS for k in ANSWERS[c]])
def test_every_case_matches_its_reference_answer(case, kind):
    result = refugenet.solve(case, **KINDS[kind])
    assert result.converged
    assert result.gap <= 1e-10
    assert_matches(result, ANSWERS[case][kind], 0.001)


@pytest.mark.parametrize("method", ["auto", "euler"])
def test_example_1_has_the_papers_printed_flows(method):
    result = refugenet.solve("mexico-us-1", method=method)
    assert result.converged
    flows = result.routes.set_index("id")["flow"]
    assert flows[list(PRINTED)].to_dict() == pytest.approx(PRINTED, abs=0.02)


def test_euler_takes_the_papers_step_sequence():
    assert [step_size(step) for step in range(7)] == [0.1 / n for n in (1, 2, 2, 3, 3, 3, 4)]


@pytest.mark.parametrize(
    "case", ["shared-quota", "two-countries-quota", "transit", "two-classes", "mexico-us-4"]
)
def test_euler_holds_gates_and_finds_their_prices(case):
    result = refugenet.solve(case, method="euler")
    assert result.converged
    assert_matches(result, ANSWERS[case]["equilibrium"], 0.01)


def test_a_small_euler_step_is_not_taken_for_convergence():
    result = refugenet.solve("two-countries", method="euler")
    with pytest.warns(refugenet.ScenarioWarning, match="steps fell below 1e-07"):
        strict = refugenet.solve("two-countries", method="euler", tol=1e-10)
    assert (result.converged, strict.converged) == (True, False)
    assert strict.gap == result.gap > 1e-10


def test_euler_adds_routes_that_its_start_left_out():
    scenario = refugenet.Scenario(
        max_routes=1,
        locations=[{"id": "a", "population": 30}, {"id": "b", "utility": 0}],
        links=[{"id": n, "from": "a", "to": "b", "cost": f"{n} + f"} for n in (0, 10)],
    )
    flows = refugenet.solve(scenario, method="euler").links["flow"]
    assert list(flows) == pytest.approx([20, 10], abs=0.01)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("SiouxFalls", {}),
        ("Anaheim", {}),
        ("ChicagoSketch", {"toll_factor": 0.02, "distance_factor": 0.04}),
    ],
)
def test_road_networks_reach_their_published_flows(shared, name, parameters):
    folder = shared / "data" / "tntp"
    result = refugenet.solve(refugenet.load(folder / f"{name}_net.tntp", **parameters))
    published = np.loadtxt(folder / f"{name}_flow.tntp", skiprows=1)[:, 2]
    assert result.converged
    assert np.abs(result.links["flow"] - published).max() < 0.1
    assert not result.routes.duplicated(["id", "class"]).any()


def test_braess_has_two_people_on_each_of_three_routes(shared):
    routes = refugenet.solve(shared / "data" / "tntp" / "Braess_net.tntp").routes
    assert list(routes["flow"]) == pytest.approx([2, 2, 2])
    assert list(routes["cost"]) == pytest.approx([92, 92, 92])

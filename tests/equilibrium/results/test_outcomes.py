import math
from dataclasses import replace

import pytest

import refugenet
from equilibrium.results.arrays import flows_of_result
from equilibrium.results.outcomes import outcome_values

SEA = refugenet.Scenario(
    classes=["families", "singles"],
    parameters={"risk": 0.02},
    locations=[
        {"id": "port", "population": {"families": 300, "singles": 100}},
        {"id": "camp", "utility": 10},
    ],
    links=[{"id": "sea", "from": "port", "to": "camp", "cost": 1}],
    outcomes=[
        {"id": "deaths", "value": "risk*f[sea]"},
        {"id": "families", "value": "f[sea, families] + p[camp, singles]/100"},
        {"id": "nobody", "value": "p[port]"},
        {"id": "undefined", "value": "1/p[port]"},
    ],
)
VALUES = pytest.approx([8, 301, 0, math.nan], nan_ok=True)


@pytest.mark.parametrize("run", [refugenet.solve, refugenet.simulate])
def test_outcomes_are_formulas_over_the_result(run, tmp_path):
    result = run(SEA)
    assert result.outcomes["value"].tolist() == VALUES
    assert outcome_values(flows_of_result(result)).tolist() == VALUES
    assert result.to_dict()["outcomes"][-1] == {"id": "undefined", "value": None}
    result.save(tmp_path)
    assert refugenet.read_result(tmp_path).outcomes["value"].tolist() == VALUES


def test_outcomes_take_the_parameters_in_force():
    run = refugenet.simulate(replace(SEA, events=[{"round": 3, "set": {"risk": 0.01}}]))
    assert [each.outcomes["value"][0] for each in (*run.earlier, run)] == pytest.approx([8, 4])

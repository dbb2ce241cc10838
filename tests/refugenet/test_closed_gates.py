"""A closed gate has one price, wherever one looks."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import refugenet
from refugenet.output.storage import read_result
from validation.certificate import certify

RULES = {"best response": {}, "logit": {"temperature": 2}}


def border(calendar, temperature=None, **changes):
    """Return a scenario in which crossing the closed border would gain 7 in its only period."""
    fields = {
        "parameters": {"quota": 0},
        "locations": [
            {"id": "home", "population": 40, "utility": 0},
            {"id": "haven", "utility": 10},
        ],
        "links": [{"id": "road", "from": "home", "to": "haven", "cost": 3}],
        "gates": [{"id": "border", "links": ["road"], "limit": "quota"}],
        "time": {"periods": 1} if calendar else None,
    }
    return refugenet.Scenario(**fields | changes, temperature=temperature)


@pytest.mark.parametrize("calendar", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_a_closed_gate_has_one_price_in_every_table_and_file(calendar, rule, tmp_path):
    scenario = border(calendar, **RULES[rule])
    due = pytest.approx(math.inf if RULES[rule] else 7)
    solved, run = refugenet.solve(scenario), refugenet.simulate(scenario, rounds=5)
    assert all(price == due for price in run.history.gates["price"])
    for name, result in {"solved": solved, "run": run}.items():
        result.save(tmp_path / name)
        stored = json.loads((tmp_path / name / "result.json").read_text())
        assert stored["gates"][0]["price"] == (None if RULES[rule] else due)
        assert pd.read_csv(tmp_path / name / "gates.csv")["price"].iloc[-1] == due
        for each in (result, read_result(tmp_path / name)):
            assert each.gates["price"].item() == due
            assert not calendar or each.prices["price"].item() == due
    assert certify(read_result(tmp_path / "solved")).passed
    compared = refugenet.compare(scenario.with_parameters(quota=10), scenario)
    assert compared.gates.query("measure == 'price'")[list(compared.results)[1]].item() == due
    assert np.isfinite(compared.welfare["payoff_after_wait"]).all()
    swept = refugenet.sweep(scenario, vary={"quota": [0]}, seeds=1, workers=1).table
    assert swept.query("measure == 'price'")["value"].tolist() == [due, due]


@pytest.mark.parametrize("calendar", [False, True])
@pytest.mark.parametrize("rule, quota", [("best response", 0), ("logit", 10)])
def test_an_infinite_price_fails_anywhere_else(calendar, rule, quota):
    result = refugenet.solve(border(calendar, parameters={"quota": quota}, **RULES[rule]))
    tables = ["gates", "prices"] if calendar else ["gates"]
    forged = {name: getattr(result, name).assign(price=math.inf) for name in tables}
    assert not certify(result.replace(**forged)).passed


def test_a_total_that_opens_and_is_cut_is_closed_before_and_after():
    events = [
        {"period": 2, "foreseen": True, "set": {"quota": 20}},
        {"period": 4, "set": {"quota": 5}},
    ]
    result = refugenet.solve(border(True, 2, time={"periods": 4}, events=events))
    assert np.isinf(result.gates["price"]).tolist() == [True, False, False, True]
    assert np.isfinite(result.origins["net_payoff"]).all()
    assert certify(result).passed
    ax = refugenet.figures.gate_price(result)
    assert np.isfinite(ax.get_ylim()).all()

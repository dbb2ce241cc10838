import pytest

import refugenet
from equilibrium.formulas.derivative import Differentiator
from equilibrium.formulas.formula import Reference, parse, value_of
from equilibrium.solvers import solve, with_charges
from tests.scenarios import random_scenario


@pytest.mark.parametrize("source", ["mexico-us-2", "transit", "two-classes", 0, 1, 2, 3, 20])
def test_charges_fed_back_make_people_choose_the_optimum(source):
    scenario = refugenet.load(source) if isinstance(source, str) else random_scenario(source)
    optimum = solve(scenario, system_optimum=True)
    charged = solve(with_charges(scenario, optimum.charges))
    assert optimum.converged
    assert list(charged.links["flow"]) == pytest.approx(list(optimum.links["flow"]), abs=1e-3)
    assert optimum.welfare_loss > 0


def test_welfare_loss_is_what_the_equilibrium_falls_short_by():
    optimum = solve(refugenet.load("two-countries"), system_optimum=True)
    r3, r4 = 150 / 7, 400 / 7
    there, here = 100 + r3 + r4, 200 - r3 - r4
    utility = there * (1000 - there) + here * (500 - here)
    welfare = utility - r3 * (2 * r3 + 300) - r4 * (2.5 * r4 + 100)
    assert optimum.welfare == pytest.approx(welfare)
    assert optimum.welfare_loss == pytest.approx(welfare - 162_500)


def test_an_optimum_may_sit_at_a_kink():
    scenario = refugenet.Scenario(
        locations=[{"id": "a", "population": 100, "utility": 0}, {"id": "b", "utility": 100}],
        links=[{"id": "road", "from": "a", "to": "b", "cost": "10*max(0, f - 40)"}],
    )
    optimum = solve(scenario, system_optimum=True)
    assert optimum.converged
    assert optimum.movers == pytest.approx(40, abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "3*f[a]^4 - f[a]/7 + f[b]",
        "exp(-f[a]/k) * log(1 + f[a]*f[b])",
        "sqrt(f[a]) / (2 + f[a])",
        "2^f[a] + f[a]^f[a] + f[a]^0.3 + (f[a] - 9)^-2",
        "min(f[a]^2, 50, 3*f[a]) + max(1, f[a])",
    ],
)
def test_derivatives_agree_with_finite_differences(text):
    def at(formula, a):
        values = tuple(a if each.id == "a" else 1.5 for each in formula.references)
        return value_of(formula, {"k": 4}, values)

    formula = parse(text)
    slope = parse(Differentiator(formula, {"k": 4}).slope(formula.tree, Reference("f", "a")))
    expected = (at(formula, 2.5 + 1e-6) - at(formula, 2.5 - 1e-6)) / 2e-6
    assert at(slope, 2.5) == pytest.approx(expected, rel=1e-6)

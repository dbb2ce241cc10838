"""The compiled program, held to the plain reading of the same formulas."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from equilibrium.formulas.formula import parse, value_of
from equilibrium.scenario import Scenario, ScenarioError

LEAVES = ["f", "f[two]", "f[two, x]", "p[there]", "p[home, y]", "a", "0.5", "2", "3", "4"]
SHAPES = [
    *(f"({{}} {sign} {{}})" for sign in "+-*/"),
    *("-{}", "({})^2", "({})^4", "(0.5*{})^3", "({})^-1", "exp({}/9)", "min({}, {})"),
    *("sin(({})/9)", "cos(({})/9)"),
    *("log(1 + ({})^2)", "sqrt(1 + ({})^2)", "(1 + ({})^2)^({}/9)", "max({}, {}, {})", "f^1.5*{}"),
]
formulas = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner, inner),
    max_leaves=30,
)


def network_with(cost):
    return Scenario(
        classes=["x", "y"],
        parameters={"a": 1.25},
        locations=[
            {"id": "home", "population": {"x": 5, "y": 5}, "utility": 0},
            {"id": "there", "utility": "9 - p"},
        ],
        links=[
            {"id": "one", "from": "home", "to": "there", "cost": cost},
            {"id": "two", "from": "home", "to": "there", "cost": 1},
        ],
    ).network


def plain_cost(network, text, loads):
    arcs = {None: 0, "two": 1, "home": 2, "there": 3}

    def people(reference):
        terms = network.costs.term[:, arcs[reference.id]]
        chosen = set(terms) if reference.klass is None else {terms["xy".index(reference.klass)]}
        return float(sum(loads[term] for term in chosen))

    formula = parse(text)
    return value_of(formula, {"a": 1.25}, tuple(map(people, formula.references)))


@settings(max_examples=300)
@given(formulas, st.integers(0, 1000))
def test_costs_and_slopes_agree_with_the_formula_and_its_differences(text, seed):
    network = network_with(text)
    loads = np.random.default_rng(seed).uniform(0.5, 3, network.n_elements)
    expected = plain_cost(network, text, loads)
    assume(abs(expected) < 1e6)
    volumes = network.spread @ loads
    cost = network.element_costs(volumes, np.empty(0))[0]
    assert cost == pytest.approx(expected, rel=1e-9, abs=1e-9)

    slopes = (network.jacobian(volumes) @ network.spread).toarray()[0]
    ahead, behind = (
        np.array([plain_cost(network, text, loads + step) for step in h * np.eye(len(loads))])
        for h in (1e-6, -1e-6)
    )
    assert slopes == pytest.approx((ahead - behind) / 2e-6, rel=1e-4, abs=1e-6 * (1 + abs(cost)))


def test_a_utility_is_a_negative_cost():
    network = network_with(1)
    there = network.costs.term[0, 3]
    volumes = network.spread @ np.full(network.n_elements, 2.0)
    assert network.element_costs(volumes, np.empty(0))[there] == -7
    assert network.jacobian(volumes)[there, there] == 1


@pytest.mark.parametrize(
    ("cost", "what"), [("log(1 - f)", "not a number"), ("9^9^9^9", "infinite")]
)
def test_a_cost_without_a_value_names_its_link_and_flow(cost, what):
    network = network_with(cost)
    with pytest.raises(ScenarioError, match=f"link 'one', cost: is {what} at a flow of 2;"):
        network.element_costs(network.spread @ np.full(network.n_elements, 2.0), np.empty(0))

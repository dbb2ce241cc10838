import json
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import nnls

from equilibrium.calendar.states import Calendar
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import unroll
from equilibrium.formulas.formula import parse, value_of
from equilibrium.scenario.timing import realised_parameters
from equilibrium.solvers import solve
from equilibrium.solvers.auto import solve_auto
from equilibrium.solvers.calendar import solve_stretch
from equilibrium.solvers.interior_point import follow_central_path
from equilibrium.solvers.solution import Settings
from refugenet import Scenario, ScenarioError, load
from tests.calendars import (
    by_period,
    crossings,
    every_plan,
    line,
    random_calendar,
    visas_and_a_surprise,
)


@pytest.mark.parametrize(
    "name", ["two-weeks-away", "announced-closure", "surprise-closure", "corridor"]
)
def test_the_cases_match_a_separate_solver_in_every_period(shared, name):
    folder = shared / "cases" / "time"
    for kind, answer in json.loads((folder / "answers.json").read_text())[name].items():
        temperature = 0 if kind == "equilibrium" else float(kind.split()[-1])
        result = solve(load(folder / f"{name}.toml"), temperature=temperature)
        assert result.converged
        for table, key, column in [
            (result.links, "links", "flow"),
            (result.locations, "populations", "population"),
        ]:
            for entry, values in answer[key].items():
                assert by_period(table, entry, column) == pytest.approx(values, abs=0.002)


def counted(scenario, klass, home, plan):
    """What one person on a plan adds to the tables."""
    own = {(doing, name, klass if doing != "link" else "", t): 1 for t, doing, name in plan}
    gates = crossings(scenario, klass, home, plan)
    return Counter(own | {("gate", name, "", t): n for (name, t), n in gates.items()})


def tabled(result):
    rows = {}
    for doing, table, column in [
        ("link", result.links.assign(**{"class": ""}), "flow"),
        ("gate", result.gates.assign(**{"class": ""}), "flow"),
        ("stay", result.locations, "population"),
        ("wait", result.stranded, "people"),
    ]:
        for name, klass, period, value in table[["id", "class", "period", column]].to_numpy():
            rows[doing, name, klass, period] = value
    return rows


def net_payoffs(result):
    """Of each key of `counted` for each class, from the formulas at the tables' loads."""
    scenario, loads, payoffs = result.scenario, tabled(result), defaultdict(float)
    for period, parameters in enumerate(realised_parameters(scenario), 1):
        weight = 1 + scenario.time.tail * (period == result.periods)
        for klass in scenario.classes:

            def value(given, people, klass=klass, parameters=parameters):
                text = given.get(klass) if isinstance(given, dict) else given
                return value_of(parse(text or 0), parameters, (people,) * 2)

            for link in scenario.links:
                key = "link", link.id, "", period
                payoffs[klass, key] = -value(link.cost, loads[key])
            for place in scenario.locations:
                people = sum(loads.get(("stay", place.id, k, period), 0) for k in scenario.classes)
                payoffs[klass, ("stay", place.id, klass, period)] = weight * value(
                    place.utility, people
                )
    for gate in result.gates.itertuples():
        for klass in scenario.classes:
            payoffs[klass, ("gate", gate.id, "", gate.period)] = -gate.price if gate.limit else -1e9
    return payoffs


def appraised(result, klass, home, plans, since=1):
    payoffs, counts = net_payoffs(result), [counted(result.scenario, klass, home, p) for p in plans]
    values = [
        sum(n * payoffs[klass, key] for key, n in c.items() if key[3] >= since) for c in counts
    ]
    return counts, np.array(values)


def logit(values, temperature):
    weights = np.exp((values - values.max()) / temperature)
    return weights / weights.sum()


def cohorts(result):
    return result.origins[["class", "id", "people"]].to_numpy()


@pytest.mark.parametrize("seed", range(6))
def test_people_are_on_the_best_of_all_plans_and_only_full_gates_have_a_price(seed):
    result = solve(scenario := random_calendar(seed, curved=seed % 2))
    rows, columns = tabled(result), []
    for klass, home, people in cohorts(result):
        rows[klass, home] = people
        counts, values = appraised(result, klass, home, every_plan(scenario, klass, home))
        best = np.flatnonzero(values >= values.max() - 1e-6)
        columns += [{**counts[plan], (klass, home): 1} for plan in best]
        own = result.origins.set_index(["class", "id"]).loc[klass, home]
        assert own["net_payoff"] == pytest.approx(values.max())
    matrix = [[column.get(key, 0) for column in columns] for key in rows]
    assert nnls(np.array(matrix, float), np.array([*rows.values()]))[1] < 1e-5
    for _, gate in result.gates.groupby("id"):
        is_total = gate["used"].notna().all()
        unused = gate["limit"] - gate["used" if is_total else "flow"]
        price = gate["price"] - is_total * gate["price"].shift(-1, fill_value=0)
        assert unused.min() > -1e-7
        assert price.min() > -1e-9
        assert (unused * price).max() < 1e-5


@pytest.mark.parametrize("seed", range(6))
def test_logit_shares_out_all_plans_before_a_surprise_and_again_after_it(seed):
    scenario, temperature = random_calendar(seed, surprises=1), 15
    result = solve(scenario, temperature=temperature)
    unaware = solve(replace(scenario, events=scenario.events[:1]), temperature=temperature)
    surprise, loads, moved = scenario.events[1].period, Counter(), Counter()
    for klass, home, people in cohorts(result):
        plans, pasts = every_plan(scenario, klass, home), Counter()
        shares = logit(appraised(unaware, klass, home, plans)[1], temperature)
        for plan, share in zip(plans, shares, strict=True):
            pasts[tuple(step for step in plan if step.period < surprise)] += people * share
        for past, amount in pasts.items():
            plans = every_plan(scenario, klass, home, past, surprise)
            counts, values = appraised(result, klass, home, plans, surprise)
            for plan, count, share in zip(plans, counts, logit(values, temperature), strict=True):
                loads.update({key: n * amount * share for key, n in count.items()})
                moved[klass, home] += amount * share * any(s.doing == "link" for s in plan)
    assert tabled(result) == pytest.approx({key: loads[key] for key in tabled(result)}, abs=1e-5)
    movers = result.origins.set_index(["class", "id"])["movers"].to_dict()
    assert movers == pytest.approx(dict(moved), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_solver_of_routes_finds_the_same_equilibrium_plan_by_plan(seed):
    calendar = Calendar(random_calendar(seed, places=6, periods=6, circles=True, curved=True))
    network = unroll(calendar, calendar.start)
    by_moves, by_plans = (
        solve_stretch(network, Settings()),
        solve_auto(network, Settings()).route_flows,
    )
    assert by_moves.route_flows().gap < 1e-9
    arcs = [
        np.bincount(network.costs.arc, each.volumes[: network.n_terms])
        for each in (by_moves, Traffic.of(by_plans))
    ]
    assert arcs[0] == pytest.approx(arcs[1], abs=1e-3)


@pytest.mark.parametrize("temperature", [0, 10])
def test_one_period_without_durations_is_the_scenario_without_time(temperature):
    timed = random_calendar(3, places=5)
    order = [place.id for place in timed.locations]
    onward = [
        link.to_dict() for link in timed.links if order.index(link.from_) < order.index(link.to)
    ]
    still = Scenario(
        classes=timed.classes,
        max_routes=50,
        parameters={"safety": 2, "t": 1},
        locations=timed.locations,
        links=[{k: v for k, v in link.items() if k != "duration"} for link in onward],
        gates=[{"id": "gate", "links": [link["id"] for link in onward], "limit": 60}],
    )
    one_period = replace(still, time={"periods": 1}, parameters={"safety": 2})
    expected, found = (solve(each, temperature=temperature) for each in (still, one_period))
    assert expected.gates["price"][0] > 0
    assert found.welfare == pytest.approx(expected.welfare)
    for name in ("links", "locations", "gates", "origins"):
        table = getattr(expected, name)
        table = table[table.columns.intersection(getattr(found, name).columns)]
        pd.testing.assert_frame_equal(getattr(found, name)[table.columns], table, atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_no_table_depends_on_the_order_of_rows(seed):
    scenario = random_calendar(seed, places=6, periods=5, circles=True, surprises=1)
    tables = ("classes", "locations", "links", "gates")
    turned = replace(scenario, **{name: getattr(scenario, name)[::-1] for name in tables})
    first, second = solve(scenario), solve(turned)
    for name in ("links", "locations", "origins", "underway", "stranded", "journeys"):
        both = [getattr(each, name) for each in (first, second)]
        numbers = both[0].select_dtypes(float).columns.difference(["arriving"])
        keys = list(both[0].columns.difference(numbers))
        one, other = (each.groupby(keys, dropna=False)[list(numbers)].sum() for each in both)
        assert (one.sub(other, fill_value=0).abs() < 1e-3).all(axis=None), name


@pytest.mark.parametrize("temperature", [0, 0.01])
@pytest.mark.parametrize(
    "formulas",
    [
        {"cost": "max(20, 0.3*f)"},
        {"cost": "20/(1 - f/90)"},
        {"cost": "5*sqrt(f)"},
        {"cost": "20", "haven": "40"},
        {"cost": "-5 + 0.1*f"},
        {"haven": "20 + 0.02*p"},
        {"cost": "3e-5*f^4 + 3*f + 50", "haven": "900000 - 3*p", "people": 1.4e6},
    ],
    ids=str,
)
def test_kinks_poles_flat_costs_and_diasporas_converge(formulas, temperature):
    result = solve(line(periods=8, **formulas), temperature=temperature)
    assert result.converged
    assert any("may not be unique" in note for note in result.notes) == (
        "+ 0.02*p" in str(formulas)
    )


@pytest.mark.parametrize("duration", [1, 2])
def test_interior_steps_converge_where_those_on_their_way_fill_a_gate_exactly(duration):
    calendar = Calendar(visas_and_a_surprise("100*t", duration))
    before = solve_stretch(unroll(calendar, calendar.start), Settings())
    after = unroll(calendar, before.positions_after())
    assert after.cohorts.people[after.stay_term < 0] == pytest.approx([100] * duration)
    assert follow_central_path(after, Settings())[0].meets(1e-10)


def test_a_gate_that_is_only_just_full_has_the_least_price():
    gate = {"id": "border", "links": ["road"], "per": "period", "limit": 1000}
    result = solve(line(cost=5, haven=40, gates=[gate]))
    assert by_period(result.gates, "border") == pytest.approx([1000, 0, 0, 0])
    assert by_period(result.gates, "border", "price") == [0, 0, 0, 0]


def test_nobody_goes_round_a_circle_that_is_free():
    back = {"id": "back", "from": "haven", "to": "home", "cost": 0}
    result = solve(line(cost=0, duration=0, links=[back], haven="15 - 0.01*p"))
    assert by_period(result.links, "road") == pytest.approx([500, 0, 0, 0], abs=1e-4)
    assert by_period(result.links, "back") == pytest.approx([0, 0, 0, 0], abs=1e-4)


def test_many_groups_are_solved_plan_by_plan_and_too_many_are_refused_under_logit():
    def scenario(n):
        homes = [{"id": f"h{i}", "population": 100, "utility": 5} for i in range(n)]
        roads = [{"id": f"r{i}", "from": f"h{i}", "to": "home", "cost": 1} for i in range(n)]
        gates = [
            {"id": f"g{i}", "origins": [f"h{i}"], "links": [f"r{i}"], "limit": 10} for i in range(n)
        ]
        return line(people=0, locations=homes, links=roads, gates=gates, periods=12)

    result = solve(scenario(40))
    assert result.converged
    assert result.origins["movers"].tolist() == pytest.approx([10] * 40)
    with pytest.raises(ScenarioError, match="200 groups"):
        solve(scenario(200), temperature=1)


def test_a_solve_that_is_cut_short_says_so():
    result = solve(line(), max_iterations=2)
    assert not result.converged
    assert "Raise max_iterations" in result.notes[-1]


@pytest.mark.parametrize("choice", [{"method": "euler"}, {"system_optimum": True}])
def test_what_has_no_meaning_with_a_calendar_is_refused(choice):
    with pytest.raises(ScenarioError, match=r"\[time\]"):
        solve(line(), **choice)

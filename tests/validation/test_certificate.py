import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.arrays import flows_of_result
from equilibrium.results.tabulate import tabulate
from equilibrium.scenario import Result, Scenario, ScenarioError
from equilibrium.solvers import solve
from equilibrium.solvers.logit import solve_on
from refugenet.loading import read_scenario
from tests.scenarios import random_scenario
from validation import certify

EXAMPLES = Path(__file__).parents[2] / "refugenet" / "examples"
LEFT_OUT = "better routes left out"


@cache
def solved(name, temperature=None, **parameters):
    return solve(read_scenario(EXAMPLES / f"{name}.toml", parameters), temperature=temperature)


def failed(result):
    return {check.name: check for check in certify(result).failures}


def edited(result, table, row, **values):
    frame = getattr(result, table).copy()
    index = frame.index[frame["id"] == row][0]
    for column, value in values.items():
        frame.at[index, column] = value
    return replace(result, **{table: frame})


def retabulated(result, routes=None, prices=None):
    """A forgery with every table in step, that claims to have converged."""
    pattern = flows_of_result(result if routes is None else replace(result, routes=routes))
    if prices is not None:
        pattern = replace(pattern, prices=np.array(prices, float))
    return replace(tabulate(pattern, converged=True), gap=result.gap)


def moved(result, source, target, people):
    routes = result.routes.copy()
    routes.loc[routes.index[routes["id"] == source][0], "flow"] -= people
    routes.loc[routes.index[routes["id"] == target][0], "flow"] += people
    return routes


@pytest.mark.parametrize("temperature", [None, 50])
@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.toml")))
def test_every_example_is_certified(name, temperature):
    assert not failed(solved(name, temperature))


@pytest.mark.parametrize("seed", range(12))
def test_random_scenarios_are_certified_until_two_people_move(seed):
    for temperature in (None, 50):
        result = solve(random_scenario(seed), temperature=temperature)
        assert not failed(result)
        routes = result.routes.copy()
        rivals = (
            routes[routes["flow"] > 3].groupby(["class", "origin"]).filter(lambda g: len(g) > 1)
        )
        first = rivals.groupby(["class", "origin"]).get_group(
            tuple(rivals.iloc[0][["class", "origin"]])
        )
        routes.loc[first.index[:2], "flow"] += [2, -2]
        assert "gap" in failed(retabulated(result, routes))


def test_people_moved_in_the_routes_table_alone_show_in_the_other_tables():
    result = solved("mexico-us-1")
    failures = failed(replace(result, routes=moved(result, "r5", "stay at 5", 3)))
    assert failures["error in the stated link flows"].value == pytest.approx(3)
    assert failures["error in the stated populations"].value == pytest.approx(3)


@pytest.mark.parametrize(
    ("source", "target", "condition"),
    [("r11", "stay at 7", "stayers"), ("stay at 7", "r11", "movers"), ("r5", "r6", "movers")],
)
def test_one_person_moved_in_mexico_fails_though_the_tables_agree(source, target, condition):
    result = solved("mexico-us-1")
    failures = failed(retabulated(result, moved(result, source, target, 1)))
    assert not any("link flows" in name or "route costs" in name for name in failures)
    [check] = [check for name, check in failures.items() if name.startswith(condition)]
    assert "could each gain" in check.detail
    assert "gap" in failures


def test_three_people_moved_among_27_million_fail():
    result = solved("two-classes-scaled", scale=3000)
    forged = retabulated(result, moved(result, "north-port > ferry", "stay at north", 3))
    assert "gap" in failed(forged)


def test_a_huge_divisor_does_not_hide_people_who_could_do_better():
    scenario = Scenario(
        locations=[
            {"id": "far", "population": 1e6},
            {"id": "near", "population": 100},
            {"id": "haven", "utility": 0},
        ],
        links=[
            {"id": "ocean", "from": "far", "to": "haven", "cost": 1e9},
            {"id": "left", "from": "near", "to": "haven", "cost": "1 + f"},
            {"id": "right", "from": "near", "to": "haven", "cost": "1 + f"},
        ],
    )
    result = solve(scenario)
    rows = [["all", "far", "haven", ["ocean"], 1e6]]
    rows += [["all", "near", "haven", [link], flow] for link, flow in (("left", 53), ("right", 47))]
    routes = pd.DataFrame(rows, columns=["class", "origin", "destination", "links", "flow"])
    failures = failed(retabulated(result, routes))
    assert list(failures) == ["movers who could do better, condition (6)"]
    assert failures["movers who could do better, condition (6)"].value == 53


def test_logit_shares_are_checked():
    result = solved("two-countries", 50)
    check = failed(retabulated(result, moved(result, "r3", "r4", 2)))[
        "people off their logit shares"
    ]
    assert check.value > 2
    assert "people off their logit shares" in failed(replace(result, temperature=55))


@pytest.mark.parametrize(
    ("table", "row", "values", "name"),
    [
        ("links", "rail", {"flow": 999.0}, "error in the stated link flows"),
        ("links", "rail", {"to": "east"}, "error in the stated link flows"),
        ("locations", "east", {"population": np.nan}, "error in the stated populations"),
        ("locations", "east", {"utility": 1.0}, "error in the stated utilities"),
        ("gates", "east-quota", {"flow": 1199.0}, "error in the stated gate loads"),
        ("gates", "east-quota", {"limit": 1300.0}, "error in the stated limits"),
        ("gates", "east-quota", {"price": -1.0}, "price below zero"),
        ("gates", "east-quota", {"price": np.nan}, "gap"),
        ("gates", "east-quota", {"price": 411.0}, "gap"),
        ("origins", "north", {"lambda": 1.0}, "error in the stated λ"),
        ("routes", "mountains", {"cost": 479.0}, "error in the stated route costs"),
        ("routes", "stay at east", {"flow": 499.0}, "people lost or invented"),
        ("routes", "mountains", {"flow": 5000.0}, "people over a limit"),
    ],
)
def test_each_stated_number_is_recomputed(table, row, values, name):
    assert name in failed(edited(solved("two-classes"), table, row, **values))


@pytest.mark.parametrize("table", ["routes", "links", "locations", "origins", "gates"])
def test_a_table_with_rows_missing_or_doubled_fails(table):
    result = solved("two-classes")
    frame = getattr(result, table)
    for wrong in (frame.iloc[:0], frame.iloc[1:-1], pd.concat([frame, frame.iloc[:1]])):
        assert failed(replace(result, **{table: wrong}))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"links": ["tunnel"]}, "does not have"),
        ({"class": "nobody"}, "does not have"),
        ({"links": ["south-port", "rail"]}, "do not join up"),
        ({"links": ["north-port", "ferry"]}, "does not end at its destination"),
        ({"class": "families"}, "cannot use"),
        ({"links": ["north-port"], "destination": "port"}, "cannot settle"),
        ({"flow": -1.0}, "negative"),
        ({"flow": np.inf}, "infinite"),
    ],
)
def test_a_route_that_the_scenario_does_not_have_is_named(values, cause):
    detail = failed(edited(solved("two-classes"), "routes", "mountains", **values))[
        "invalid routes"
    ].detail
    assert "'mountains'" in detail
    assert cause in detail


def ring(through=True, **more):
    return Scenario(
        locations=[
            {"id": "a", "population": 10, "utility": 0},
            {"id": "b", "through": through},
            {"id": "c", "utility": "100 - p"},
        ],
        links=[{"id": a + b, "from": a, "to": b, "cost": 1} for a, b in ("ab", "ba", "bc", "ac")],
        **more,
    )


@pytest.mark.parametrize(
    ("scenario", "links", "cause"),
    [
        (ring(), ["ab", "ba", "ac"], "has a loop"),
        (ring(through=False), ["ab", "bc"], "passes through"),
        (ring(routes=[{"id": "ac", "links": ["ac"]}]), ["ab", "bc"], "not one of the listed"),
    ],
)
def test_loops_closed_places_and_unlisted_routes_are_invalid(scenario, links, cause):
    forged = edited(solve(scenario), "routes", "ac", links=links)
    assert cause in failed(forged)["invalid routes"].detail


def test_a_price_at_a_gate_with_places_to_spare_fails():
    result = solve(ring(gates=[{"id": "wide", "destinations": ["c"], "limit": 50}]))
    failures = failed(retabulated(result, prices=[5]))
    assert failures["places unused at a gate with a price"].value == pytest.approx(40)


@pytest.mark.parametrize(("factor", "words"), [(0.99, "would gain"), (1.01, "more than it needs")])
def test_a_ban_must_state_the_least_price_that_keeps_everyone_out(factor, words):
    result = solved("mexico-us-4")
    forged = edited(result, "gates", "ban-r6", price=factor * result.gates["price"][1])
    [check] = failed(forged).values()
    assert words in check.detail


def test_a_route_cannot_be_hidden_by_leaving_it_out():
    banned, free = solved("mexico-us-2"), solved("mexico-us-1")
    routes = banned.routes[banned.routes["id"] != "r5"]
    forged = replace(banned, scenario=free.scenario, routes=routes, gates=free.gates)
    assert failed(forged)["choices missing from the routes"].detail == "route 'r5'"
    fewer = solve(ring(max_routes=1), temperature=5)
    assert not failed(fewer)
    assert "choices missing from the routes" in failed(replace(fewer, scenario=ring()))


def fenced(limit):
    """Two cheap roads through a fence, a dear one by sea, and a worse haven that is nearer."""
    roads = {"a": ("haven", 1), "b": ("haven", 2), "sea": ("haven", 30), "c": ("camp", 1)}
    return Scenario(
        max_routes=2,
        locations=[
            {"id": "home", "population": 1000, "utility": 0},
            {"id": "haven", "utility": 50},
            {"id": "camp", "utility": "camp"},
        ],
        parameters={"camp": 0},
        links=[{"id": n, "from": "home", "to": to, "cost": c} for n, (to, c) in roads.items()],
        gates=[{"id": "fence", "links": ["a", "b"], "limit": limit}],
    )


def solved_without(result, route):
    """The true logit equilibrium on all of a result's routes but one."""
    pattern = flows_of_result(result.replace(routes=result.routes[result.routes["id"] != route]))
    return tabulate(solve_on(pattern.network, pattern.routes, result.temperature), converged=True)


@pytest.mark.parametrize(("limit", "camp"), [(0, 0), (50, 0), (0, 25)])
def test_a_logit_result_without_the_detour_fails_even_if_another_haven_is_better(limit, camp):
    result = solve(fenced(limit).with_parameters(camp=camp), temperature=2)
    assert not failed(result)
    assert "to 'haven' would pay 20" in failed(solved_without(result, "sea"))[LEFT_OUT].detail


def test_a_destination_may_be_left_out_only_if_next_to_nobody_would_choose_it():
    for camp, matters in ((0, False), (15, True)):
        result = solve(fenced(0).with_parameters(camp=camp), temperature=2)
        assert bool(failed(solved_without(result, "c"))) == matters


def test_a_false_surplus_fails():
    result = solved("two-classes", 50)
    assert list(failed(result.replace(surplus=result.surplus + 1))) == [
        "error in the stated surplus"
    ]
    origins = result.origins.assign(surplus=result.origins["surplus"] + 0.01)
    [name] = failed(result.replace(origins=origins))
    assert name == "error in the stated surplus of each person"


def test_a_gate_without_a_limit_is_certified_only_without_a_price():
    result = solve(fenced(np.inf))
    assert not failed(result)
    assert "places unused at a gate with a price" in failed(
        edited(result, "gates", "fence", price=1)
    )


def enumerated(scenario):
    """The same scenario with every loop-free path listed."""
    graph = nx.MultiDiGraph([(link.from_, link.to, link.id, {}) for link in scenario.links])
    places = {place.id: place for place in scenario.locations}
    costs = {link.id: link.cost for link in scenario.links}
    paths = [
        [link for *_, link in path]
        for origin in graph
        for path in nx.all_simple_edge_paths(graph, origin, set(graph) - {origin})
        if all(places[stop].through for stop, *_ in path[1:])
        for needs in [[places[path[-1][1]].utility or {}, *(costs[link] for *_, link in path)]]
        if any(all(isinstance(n, str) or k in n for n in needs) for k in scenario.classes)
    ]
    return replace(scenario, routes=[{"id": i, "links": path} for i, path in enumerate(paths)])


@pytest.mark.parametrize("seed", range(15))
def test_the_search_finds_what_enumeration_finds_at_any_prices(seed):
    scenario = random_scenario(seed, listed=False, gates=8, must_leave=False)
    prices = np.random.default_rng(seed).uniform(0, 300, 8)
    network = enumerated(scenario).network
    start = network.staying
    listed = tabulate(
        RouteFlows(network, start, network.cohorts.people[start.cohort], prices), converged=True
    )
    at_home = listed.routes[listed.routes["origin"] == listed.routes["destination"]]
    checks = {c.name: c for c in certify(replace(listed, scenario=scenario, routes=at_home)).checks}
    assert checks["error in the stated λ"].passed
    assert checks["error in the stated gap"].passed


def test_a_negative_cost_leaves_unlisted_routes_uncertified():
    result = solve(ring())
    links = [
        link.model_copy(update={"cost": -1.0}) if link.id == "ba" else link for link in ring().links
    ]
    assert "link cost below zero" in failed(replace(result, scenario=replace(ring(), links=links)))


def test_the_system_optimum_is_said_not_to_be_an_equilibrium():
    validation = certify(solve(solved("shared-quota").scenario, system_optimum=True))
    assert len(validation.failures) == 1
    assert "system optimum" in validation.verdict


def test_a_result_is_held_to_its_own_tolerance_but_never_a_slack_one():
    result = solved("two-countries")
    forged = retabulated(result, moved(result, "r3", "r4", 1))
    assert "gap" in failed(replace(forged, settings={"tol": 0.5}))
    assert "solves that did not converge" in failed(replace(result, converged=False))
    with pytest.raises(ScenarioError, match="tol must be"):
        certify(result, tol=0)


def test_the_certificate_needs_none_of_the_arrays_that_solvers_and_agents_share(monkeypatch):
    results = [solved("two-classes"), solved("transit", 50), solved("mexico-us-4")]
    stored = [Result.from_dict(result.to_dict(), result.scenario) for result in results]
    monkeypatch.setattr(Scenario, "network", property(lambda _: pytest.fail("read the network")))
    assert all(certify(result).passed for result in stored)


def test_sioux_falls_and_a_world_are_certified(shared, tmp_path):
    world = [sys.executable, shared / "tools" / "world.py", "--places", "60"]
    (tmp_path / "world.toml").write_bytes(subprocess.check_output(world))
    for path in (shared / "data" / "tntp" / "SiouxFalls_net.tntp", tmp_path / "world.toml"):
        assert not failed(solve(read_scenario(path)))

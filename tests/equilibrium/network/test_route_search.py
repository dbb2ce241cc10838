"""The search for routes, against enumerating them."""

from dataclasses import replace

import numpy as np
import pytest

from equilibrium.network.choice_set import (
    choice_set,
    empty_costs,
    missing_routes,
    negligible_margin,
)
from equilibrium.network.route_search import best_routes
from equilibrium.results.tabulate import describe_routes
from equilibrium.scenario import Scenario, ScenarioError
from tests.equilibrium.solvers.hard import hard_scenario


def every_path(scenario, klass, origin, visited=()):
    places = {place.id: place for place in scenario.locations}
    for link in scenario.links:
        if link.from_ == origin and link.to not in (*visited, origin):
            if places[link.to].utility is not None:
                yield [link.id]
            if places[link.to].through:
                onward = every_path(scenario, klass, link.to, (*visited, origin))
                yield from ([link.id, *rest] for rest in onward)


def small_scenario(seed):
    scenario = hard_scenario("flat", seed)
    places = [
        place.model_copy(update={"through": place.id != "1", "utility": 0})
        for place in scenario.locations
    ]
    twin = scenario.links[0].model_copy(update={"id": "parallel"})
    links = [*scenario.links, twin]
    return replace(scenario, locations=places, links=links, max_routes=1000)


SEEDS = [seed for seed in range(30) if len(hard_scenario("flat", seed).links) in range(1, 20)]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_choice_set_is_every_loop_free_path_when_there_is_room(seed):
    scenario = small_scenario(seed)
    table = describe_routes(scenario.network, choice_set(scenario.network).routes)
    for (klass, origin), routes in table.groupby(["class", "origin"]):
        assert sorted(routes["links"]) == sorted([[], *every_path(scenario, klass, origin)])


@pytest.mark.parametrize("seed", SEEDS)
def test_search_finds_the_best_of_all_routes_whatever_the_gates_select(seed):
    network, rng = small_scenario(seed).network, np.random.default_rng(seed)
    every = choice_set(network).routes
    costs = rng.uniform(0, 10, network.n_elements) * rng.integers(0, 2, network.n_elements)
    costs[: network.n_terms][network.costs.arc >= network.n_links] *= -5
    least, found = best_routes(network, costs)
    assert least == pytest.approx(every.least(every.sums(costs), len(least)))
    assert found.sums(costs) == pytest.approx(least[found.cohort])
    assert sorted(found.cohort) == list(range(len(least)))


def stranded(links, gates=(), people=(10, 10)):
    return Scenario(
        locations=[
            {"id": "war", "population": people[0]},
            {"id": "flood", "population": people[1]},
            {"id": "north", "utility": 0},
            {"id": "south", "utility": 0},
        ],
        links=[{"id": f"{a}-{b}", "from": a, "to": b, "cost": 1} for a, b in links],
        gates=[{"id": name, "destinations": [name], "limit": limit} for name, limit in gates],
    )


def test_people_with_no_way_out_are_named():
    with pytest.raises(ScenarioError, match=r"location 'flood': 10 people .* no route leads"):
        stranded([("war", "north")])


def test_people_for_whom_the_gates_have_no_place_are_named():
    links = [("war", "north"), ("war", "south"), ("flood", "north")]
    assert stranded(links, [("north", 11), ("south", 9)]).gates
    with pytest.raises(ScenarioError, match=r"'flood'.* the gates 'north' have 2 places too few"):
        stranded(links, [("north", 8), ("south", 50)])


def costs_by_ends(network, routes, costs):
    table = describe_routes(network, routes).assign(cost=routes.sums(costs))
    return table.sort_values("cost").groupby(["class", "origin", "destination"])["cost"]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_list_is_the_cheapest_paths_to_each_destination(seed):
    network = small_scenario(seed).network
    short = replace(network.scenario, max_routes=3, gates=()).network
    every, listed = (
        costs_by_ends(each, choice_set(each).routes, empty_costs(each)) for each in (network, short)
    )
    assert sorted(listed.head(9)) == pytest.approx(sorted(every.head(3)))


@pytest.mark.parametrize("seed", SEEDS)
def test_what_is_missing_includes_the_best_route_to_each_destination_within_reach(seed):
    network, rng = small_scenario(seed).network, np.random.default_rng(seed)
    short = replace(network.scenario, max_routes=1).network
    costs, temperature = rng.uniform(0, 10, network.n_elements), 0.5
    every = choice_set(network).routes
    net_costs, people = every.sums(costs), network.cohorts.people
    bound = every.least(net_costs, len(people)) + negligible_margin(people, temperature)
    due = costs_by_ends(network, every.take(net_costs < bound[every.cohort]), costs).min()
    routes = short.staying.join(missing_routes(short, short.staying, costs, temperature))
    assert (costs_by_ends(short, routes, costs).min()[due.index] <= due + 1.001 * temperature).all()
    assert routes.least(routes.sums(costs), len(people)) == pytest.approx(
        every.least(net_costs, len(people))
    )
    assert not missing_routes(short, routes, costs, temperature).size

import numpy as np
import pytest

from abm import MigrationModel
from abm.own_search import own_best, own_costs
from equilibrium.network.route_search import best_routes
from tests.calendars import random_calendar
from tests.scenarios import random_scenario


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("timed", [False, True])
def test_each_route_is_beaten_just_as_a_whole_search_of_its_own_would_beat_it(timed, seed):
    scenario = random_calendar(seed, circles=True) if timed else random_scenario(seed, listed=False)
    model = MigrationModel(scenario, engine="compiled", start="random")
    state = model.state
    used = state.on_offer.take(model.route_flows.flows > 0)
    costs = own_costs(state, closed=state.unused < 1)
    found = own_best(state.network, used, costs, np.ones(used.size, int))
    assert found.size
    for route in range(used.size):
        own = used.take([route]).elements
        theirs = costs.joining.copy()
        theirs[own] = costs.staying_on[own]
        best = min([theirs[own].sum(), *found.sums(theirs)[found.cohort == route]])
        if not timed:  # staying is always on offer, so it is not searched for
            staying = state.network.staying
            best = min([best, *staying.sums(theirs)[staying.cohort == used.cohort[route]]])
        assert best == pytest.approx(best_routes(state.network, theirs)[0][used.cohort[route]])

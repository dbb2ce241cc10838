from dataclasses import replace

import numpy as np


def kept_at_home(traffic, people):
    """A stretch in which so many of those on the busiest plan stay where they are instead."""
    network, pattern = traffic.network, traffic.route_flows()
    busiest = np.argmax(pattern.flows * ~network.is_staying(pattern.routes))
    own = network.staying.take(network.staying.cohort == pattern.routes.cohort[busiest])
    plans = network.moves_of(pattern.routes.take([busiest]).join(own))
    change = plans.loads(np.array([-people, people]), len(traffic.flows))
    return replace(traffic, flows=traffic.flows + change)

"""A small calendar in which one closure sets off the next."""

from refugenet import Scenario


def chain_of_closures(threshold=250, delay=1, first=None):
    """People fill the far host, which shuts; then the near one, which shuts too.

    `first` takes the place of the first event's condition. The third event never comes.
    """
    hosts = {"far": 60, "near": 45}
    return Scenario(
        time={"periods": 10, "unit": "week", "start": "2030-03-04", "tail": 4},
        parameters={"into_far": 100, "into_near": 100},
        locations=[
            {"id": "home", "inflow": 100, "utility": "10 - 0.001*p"},
            *(
                {"id": id, "label": id.title(), "utility": f"{worth} - 0.001*p", "final": True}
                for id, worth in hosts.items()
            ),
        ],
        links=[{"id": f"to-{id}", "from": "home", "to": id, "cost": "5 + 0.01*f"} for id in hosts],
        gates=[
            {"id": id, "links": [f"to-{id}"], "per": "period", "limit": f"into_{id}"}
            for id in hosts
        ],
        events=[
            {
                "id": "far-shuts",
                "label": "Far shuts",
                "when": first or f"p[far] > {threshold}",
                "delay": delay,
                "set": {"into_far": 0},
            },
            {"when": "p[near] >= 200", "delay": 2, "set": {"into_near": 0}},
            {"id": "relief", "when": "p[home] > 1e6", "set": {"into_near": 500}},
        ],
    )

"""AequilibraE's biconjugate Frank-Wolfe."""

import os
import re
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import refugenet

os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"


def solve(net: Path, gap: float) -> tuple[float, np.ndarray]:
    """The time of `execute`, and the link flows."""
    from aequilibrae.paths import TrafficAssignment, TrafficClass

    with warnings.catch_warnings(action="ignore"):
        demand = _demand(net)
        assignment = TrafficAssignment()
        assignment.set_classes([TrafficClass("people", _graph(net, demand.zones), demand)])
        assignment.set_vdf("BPR")
        assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
        assignment.set_capacity_field("capacity")
        assignment.set_time_field("free_flow_time")
        assignment.set_algorithm("bfw")
        assignment.set_cores(1)
        assignment.max_iter, assignment.rgap_target = 100_000, gap
        start = time.perf_counter()
        assignment.execute()
        seconds = time.perf_counter() - start
        assert assignment.assignment.rgap <= gap
        return seconds, assignment.results().sort_index()["PCE_tot"].to_numpy()


def _graph(net: Path, zones: int):
    from aequilibrae.paths import Graph

    text = net.read_text()
    rows = [line.split()[:7] for line in text.splitlines() if re.match(r"\s*\d", line)]
    columns = ["a_node", "b_node", "capacity", "length", "free_flow_time", "b", "power"]
    links = pd.DataFrame(np.array(rows, float), columns=columns)
    links = links.astype({"a_node": int, "b_node": int})
    graph = Graph()
    graph.network = links.assign(link_id=links.index + 1, direction=1)
    graph.prepare_graph(np.arange(1, zones + 1))
    graph.set_graph("free_flow_time")
    graph.set_blocked_centroid_flows(int(re.findall(r"THRU NODE>\s*(\d+)", text)[0]) > 1)
    return graph


def _demand(net: Path):
    from aequilibrae.matrix import AequilibraeMatrix

    scenario = refugenet.load(net)
    zones, cohorts = len(scenario.classes), scenario.network.cohorts
    demand = AequilibraeMatrix()
    demand.create_empty(zones=zones, matrix_names=["trips"], memory_only=True)
    demand.index[:] = np.arange(1, zones + 1)
    demand.matrices[:] = 0.0
    demand.matrices[cohorts.origin, cohorts.klass, 0] = cohorts.people
    demand.computational_view(["trips"])
    return demand

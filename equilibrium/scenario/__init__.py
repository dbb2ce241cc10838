"""What a study is about, and the shape of its results: all that solvers and agents share."""

from equilibrium.scenario.definition import Scenario, Stage
from equilibrium.scenario.entries import Event, Gate, Link, Location, Route
from equilibrium.scenario.errors import Problem, ScenarioError, ScenarioWarning
from equilibrium.scenario.result import History, Result

__all__ = [
    "Event",
    "Gate",
    "History",
    "Link",
    "Location",
    "Problem",
    "Result",
    "Route",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "Stage",
]

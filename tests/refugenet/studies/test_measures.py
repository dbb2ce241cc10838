import numpy as np
import pytest

from refugenet import Scenario
from refugenet.studies.evaluator import Evaluator

CROSSING = Scenario(
    classes=["a", "b"],
    time={"periods": 5, "tail": 2},
    parameters={"people": 60, "places": 25, "fare": 1},
    locations=[
        {"id": "home", "population": {"a": 50, "b": "people"}, "utility": 0},
        {"id": "port", "inflow": {"a": "people/10"}},
        {"id": "city", "utility": "9 - p/40"},
    ],
    links=[
        {"id": "road", "from": "home", "to": "port", "cost": "1 + f/9", "duration": 1},
        {"id": "boat", "from": "port", "to": "city", "cost": {"a": "fare + f/9", "b": "2 + f/9"}},
    ],
    gates=[{"id": "visas", "links": ["boat"], "per": "period", "limit": "places"}],
    events=[{"period": 2, "set": {"places": 12}}, {"when": "p[city] > 45", "set": {"fare": 3}}],
    outcomes=[
        {"id": "fares", "value": "fare*f[boat, a] + p[city, b]/t"},
        {"id": "busy", "when": "p[city] > 30"},
    ],
)


@pytest.mark.parametrize("temperature", [0, 1.5])
def test_a_calendar_s_figures_are_those_of_its_tables_from_any_start(temperature):
    evaluator = Evaluator(CROSSING, temperature)
    for people in (60, 0, 90):  # With none, there are other cohorts and so other moves.
        figures = evaluator.measure({"people": people}, by_surplus=bool(temperature))
        result = evaluator.solve({"people": people})
        welfare = result.surplus if temperature else result.welfare
        assert figures[0, 2:4] == pytest.approx([result.movers, welfare])
        columns = [
            table[table["id"] == name].groupby("period")[column].sum()
            for table, column, names in (
                (result.outcomes, "value", ["fares", "busy"]),
                (result.locations, "population", ["home", "city"]),
                (result.links, "flow", ["road", "boat"]),
            )
            for name in names
        ]
        assert np.allclose(figures[1:, [0, 1, 4, 6, 7, 8]], np.transpose(columns), atol=1e-6)
        assert not figures[:, 5].any()

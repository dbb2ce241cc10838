import pytest

from equilibrium.scenario import Scenario


@pytest.fixture(scope="session")
def sample():
    """A small scenario with something of every kind in it."""
    return Scenario(
        name="Côte d'Ivoire",
        classes=["families", "singles"],
        parameters={"quota": 1200, "rate": 0.25},
        locations=[
            {
                "id": "5",
                "country": "NA",
                "lat": -22.125,
                "population": {"families": 1_400_000, "singles": 20_000},
                "utility": "200 - 0.02*p",
            },
            {"id": "6", "label": "São Tomé", "utility": {"singles": 260.5}, "through": False},
            {"id": "Zürich", "utility": "900 + quota/100 - rate*p"},
        ],
        links=[
            {"id": "7", "from": "5", "to": "6", "cost": "60 + 0.04*f^2"},
            {"id": "8", "from": "5", "to": "Zürich", "cost": 12.5},
        ],
        routes=[{"id": "r", "links": ["7"]}, {"id": "s", "links": ["8"]}],
        gates=[{"id": "g", "limit": "quota", "origins": ["NA"], "links": ["7", "8"]}],
        events=[{"round": 30, "set": {"quota": 2500}}],
    )

"""What changes during a run: events by round, or surprises in a calendar."""

from abm.settings import Settings
from abm.timeline.events import Events
from abm.timeline.surprises import Surprises
from equilibrium.scenario import Scenario

Timeline = Events | Surprises


def new_timeline(scenario: Scenario, settings: Settings) -> Timeline:
    return (Surprises if scenario.time else Events)(scenario, settings)

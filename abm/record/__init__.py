"""What a run leaves behind: its history, its averages and its checkpoints."""

from abm.record.by_period import PeriodRecorder
from abm.record.by_route import RouteRecorder
from abm.record.history import Recorder
from abm.settings import Settings
from abm.state.current import State
from abm.timeline import Timeline
from abm.timeline.surprises import Surprises


def new_recorder(timeline: Timeline, state: State, settings: Settings) -> Recorder:
    if isinstance(timeline, Surprises):
        return PeriodRecorder(timeline, state, settings)
    return RouteRecorder(timeline.scenario, state, settings)

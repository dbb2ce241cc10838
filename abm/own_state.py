"""What refugees keep of their own in a checkpoint, through `get_state` and `set_state`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from abm.compiled.engine import CompiledEngine
from equilibrium.errors import ScenarioError

if TYPE_CHECKING:
    from abm.mesa_engine import MesaEngine
    from abm.refugee import Refugee


def own_states(engine: CompiledEngine | MesaEngine) -> bytes:
    """Return everyone's own state as JSON, or no bytes if nobody has any."""
    people = _people(engine)
    states = [refugee.get_state() for refugee in people]
    if all(state is None for state in states):
        return b""
    # JSON turns a tuple into a list and a key into text, so a resumed run could silently differ.
    with suppress(TypeError, ValueError):
        if json.loads(text := json.dumps(states, separators=(",", ":"))) == states:
            return text.encode()
    raise ScenarioError(
        f"a checkpoint cannot hold what {type(people[0]).__name__}.get_state() returns; use only "
        "text, numbers other than NaN, lists, and dicts whose keys are text, such as a route's id"
    )


def restore_own_states(engine: CompiledEngine | MesaEngine, stored: bytes) -> None:
    """Hand everyone the state that `own_states` kept for them."""
    for refugee, state in zip(_people(engine), json.loads(stored), strict=True):
        refugee.set_state(state)


def _people(engine: CompiledEngine | MesaEngine) -> Sequence[Refugee]:
    return () if isinstance(engine, CompiledEngine) else engine.people

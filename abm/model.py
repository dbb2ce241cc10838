"""The model of `model.py` as a `mesa.Model`, which behaves alike in Mesa 3.3, 3.4 and 3.5."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import mesa
import pandas as pd

from abm.refugee import Refugee
from abm.rules import Choose
from abm.settings import RunSettings
from abm.simulation import Migration
from equilibrium.scenario import Scenario

COLLECTED = ("seed", "round", "gap", "moves", "movers")


class MigrationModel(Migration, mesa.Model):
    """Refugees choosing routes in a scenario. The choices are those of `abm.simulate`.

    One `step()` is one round. `running` turns false when the run is over, and stepping may go on
    after that. On the compiled engine people are not objects, so `agents` is empty. A `seed` of
    None draws one, which `seed` then holds.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        rule: str | Choose | None = None,
        temperature: float | None = None,
        rounds: int | None = None,
        seed: int | None = 0,
        gate: str = "queue",
        update: str = "sequential",
        engine: str = "auto",
        start: str = "home",
        follow: int = 0,
        agent_class: type[Refugee] | None = Refugee,
    ) -> None:
        settings = RunSettings.checked(
            scenario,
            rule=rule,
            temperature=temperature,
            rounds=rounds,
            seed=seed,
            gate=gate,
            update=update,
            engine=engine,
            start=start,
            follow=follow,
            agent_class=agent_class,
        )
        super().__init__(scenario, settings)

    def set_clock(self, steps: int) -> None:
        super().set_clock(steps)
        self.steps = steps
        if hasattr(self, "time"):
            self.time = float(steps)
        # In Mesa 3.5 each step schedules the next, which an interrupted one never does.
        if schedule := getattr(self, "_default_schedule", None):
            schedule._current_event.cancel()
            schedule._schedule_next(steps + 1.0)

    def reset_rng(self, rng: Any = None) -> None:
        """One engine draws from `rng` and the other from `random`, so this resets both."""
        super().reset_rng(self._seed if rng is None else rng)
        self.random.seed(int(self.rng.integers(2**63)))

    def reset_randomizer(self, seed: int | None = None) -> None:
        self.reset_rng(seed)

    def _set_up(self, seed: int) -> None:
        mesa.Model.__init__(self, rng=seed)
        self._seed = seed
        self.datacollector = Collector(COLLECTED)

    def _record(self) -> None:
        super()._record()
        self.datacollector.collect(self)


class Collector(mesa.DataCollector):
    """Collects attributes of the model at the start and after each step.

    Before Mesa 3.5, `batch_run` takes row `steps - 1` for the last. So once there has been a
    step, the row of the start is held apart from those that `batch_run` reads.
    """

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__({name: name for name in names})
        self._start: dict[str, Any] = {}

    def collect(self, model: mesa.Model) -> None:
        super().collect(model)
        if model.steps and not hasattr(model, "_default_schedule"):
            times = getattr(self, "_collection_steps", [])  # Mesa 3.4 finds rows by these
            if not self._start:
                self._start = {name: [rows.pop(0)] for name, rows in self.model_vars.items()}
                del times[:1]
            times[-1:] = [model.steps - 1]

    def get_model_vars_dataframe(self) -> pd.DataFrame:
        columns = self.model_vars.items()
        return pd.DataFrame({name: self._start.get(name, []) + rows for name, rows in columns})

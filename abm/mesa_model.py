"""What makes `MigrationModel` a `mesa.Model` that behaves alike in Mesa 3.3, 3.4 and 3.5."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import mesa
import pandas as pd

from abm.simulation import Simulation

COLLECTED = ("seed", "round", "gap", "moves", "movers")
"""These attributes of the model are the columns of its data collector."""


class MesaModel(Simulation, mesa.Model):
    """A simulation with Mesa's agents, generators, clock and data collector."""

    def set_clock(self, steps: int) -> None:
        """Set the round, and Mesa's clock with it.

        Parameters
        ----------
        steps : int
            The number of rounds played.
        """
        super().set_clock(steps)
        self.steps = steps
        if hasattr(self, "time"):
            self.time = float(steps)
        # In Mesa 3.5 each step schedules the next, which an interrupted one never does.
        if schedule := getattr(self, "_default_schedule", None):
            schedule._current_event.cancel()
            schedule._schedule_next(steps + 1.0)

    def reset_rng(self, rng: Any = None) -> None:
        """Seed both `rng` and `random`, since each engine draws from one of them.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The new seed or generator. The default is the model's own seed.
        """
        super().reset_rng(self._seed if rng is None else rng)
        self.random.seed(int(self.rng.integers(2**63)))

    def reset_randomizer(self, seed: int | None = None) -> None:
        """Seed both `rng` and `random`, as `reset_rng` does.

        Parameters
        ----------
        seed : int, optional
            The new seed. The default is the model's own.
        """
        self.reset_rng(seed)

    def _set_up(self, seed: int) -> None:
        mesa.Model.__init__(self, rng=seed)
        self._seed = seed
        self.datacollector = ModelCollector(COLLECTED)

    def _record(self) -> None:
        super()._record()
        self.datacollector.collect(self)


class ModelCollector(mesa.DataCollector):
    """A collector of the model's attributes, at the start and after each step.

    Before Mesa 3.5, `batch_run` takes row `steps - 1` for the last. So once there has been a step,
    the row of the start is held apart from those that `batch_run` reads.
    """

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__({name: name for name in names})
        self._start: dict[str, Any] = {}

    def collect(self, model: mesa.Model) -> None:
        super().collect(model)
        if model.steps and not hasattr(model, "_default_schedule"):
            times = getattr(self, "_collection_steps", [])  # Mesa 3.4 finds rows by these.
            if not self._start:
                self._start = {name: [rows.pop(0)] for name, rows in self.model_vars.items()}
                del times[:1]
            times[-1:] = [model.steps - 1]

    def get_model_vars_dataframe(self) -> pd.DataFrame:
        columns = self.model_vars.items()
        return pd.DataFrame({name: self._start.get(name, []) + rows for name, rows in columns})

"""Refugees as agents, one for each person, who choose routes through gates."""

from abm.agents import Refugee
from abm.atlas import KnownRoute
from abm.model import MigrationModel
from abm.run import simulate

__all__ = ["KnownRoute", "MigrationModel", "Refugee", "simulate"]

"""Refugees as agents, one for each person, who choose routes through gates."""

from abm.model import MigrationModel
from abm.refugee import Refugee
from abm.run import simulate
from abm.state.known_routes import KnownRoute

__all__ = ["KnownRoute", "MigrationModel", "Refugee", "simulate"]

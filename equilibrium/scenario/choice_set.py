"""The first release's import path of `choice_set`, which lives in `equilibrium.network`."""

from equilibrium.network.choice_set import ChoiceSet, choice_set

__all__ = ["ChoiceSet", "choice_set"]

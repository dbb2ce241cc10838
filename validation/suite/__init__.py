"""The standing evidence: claims about the solver and the agents, each put to the test."""

from validation.suite.claim import Chart, Claim, Suite

__all__ = ["Chart", "Claim", "Suite"]

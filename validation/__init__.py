"""Checks that hold the agents against the equilibrium, and both against outside truth."""

from validation.agreement import judge, validate
from validation.certificate import certify
from validation.suite import Chart, Claim, Suite, run_suite
from validation.verdict import Check, Validation

__all__ = [
    "Chart",
    "Check",
    "Claim",
    "Suite",
    "Validation",
    "certify",
    "judge",
    "run_suite",
    "validate",
]

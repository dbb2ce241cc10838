"""The standing evidence: claims about the solver and the agents, each put to the test."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from equilibrium.scenario import Scenario
from validation.agreement import check_seeds
from validation.suite import agents as arrival
from validation.suite import agents as closure
from validation.suite import agents as scaling
from validation.suite import controls, hindcast, planted, references, tastes
from validation.suite.claim import Chart, Claim, Suite, SuiteInputs
from validation.suite.families import families
from validation.suite.word_of_mouth import word_of_mouth

__all__ = ["Chart", "Claim", "Suite", "run_suite"]

LEAST_SEEDS = 3
CLAIMS = (
    references.printed_numbers,
    references.reference_answers,
    arrival.best_response,
    arrival.gate_prices,
    arrival.events,
    closure.rush,
    hindcast.balkans,
    scaling.misplaced_share,
    arrival.logit,
    scaling.fluctuations,
    scaling.cooling,
    tastes.tastes,
    word_of_mouth,
    families,
    controls.controls,
    controls.cycling,
    planted.planted_errors,
)


def run_suite(
    examples: Mapping[str, Scenario],
    *,
    seed: int = 0,
    seeds: int = LEAST_SEEDS,
    progress: Callable[[str], None] | None = None,
) -> Suite:
    """Test every claim about the solver and the agents. It takes a few minutes.

    Parameters
    ----------
    examples : mapping of str to Scenario
        The shipped examples, by name.
    seed : int, default 0
        The first seed.
    seeds : int, default 3
        How many seeds to run. Fewer than three count as three.
    progress : callable, optional
        Called with a line of text before each step.

    Returns
    -------
    Suite
        The claims, each with its checks and the data of its figure.
    """
    check_seeds(seeds)
    inputs = SuiteInputs(
        examples, range(seed, seed + max(seeds, LEAST_SEEDS)), progress or (lambda _: None)
    )
    return Suite(tuple(claim(inputs) for claim in CLAIMS))

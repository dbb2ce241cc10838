"""Agents arrive at the equilibrium of every example."""

from __future__ import annotations

from typing import Any

import pandas as pd

from equilibrium.results.patterns import on_arcs, people_by_round
from validation.agreement import validate
from validation.agreement.tolerances import LOGIT_SHARE_OF_MOVERS, PEOPLE, SHARE_OF_PRICE
from validation.suite.claim import Bench, Chart, Claim, none_failed, series, together
from validation.suite.references import answers
from validation.verdict import Check, Validation, number

STARTS = {"home": "everyone starts at home", "random": "everyone starts on a random route"}
WITH_QUOTAS = ("two-countries-quota", "shared-quota", "transit", "two-classes")
WITH_EVENTS = "border-closes"
TEMPERATURE = 50
SMALLEST_SHOWN = 1e-4
"""In percent: a logarithmic axis cannot show an error of zero."""


def best_response(bench: Bench) -> Claim:
    cases = {
        (name, start): _validated(bench, name, start=start)
        for name, scenario in bench.examples.items()
        if not scenario.temperature and not scenario.time
        for start in STARTS
    }
    distances = pd.concat({case: each.stretches["distance"] for case, each in cases.items()})
    furthest = distances.groupby(level=0, sort=False).max()
    runs = [run for each in cases.values() for run in each.runs]
    return Claim(
        id="best-response",
        title="Best-response agents come to rest at the equilibrium, wherever they start",
        finding=f"In {len(runs)} runs ({len(furthest)} examples, {len(bench.seeds)} seeds, two "
        f"starts), no link or location ended more than {number(furthest.max())} people from its "
        "equilibrium.",
        checks=(
            *(Check(f"{name}: distance", far, PEOPLE, "people") for name, far in furthest.items()),
            Check("runs that did not come to rest", sum(not run.converged for run in runs), 0),
            none_failed("failed validations", {", ".join(case): v for case, v in cases.items()}),
        ),
        chart=Chart(
            data=together(
                *(
                    series(label, "points", distances[:, start].droplevel(1).items())
                    for start, label in STARTS.items()
                ),
                series("tolerance", "guide", [(name, PEOPLE) for name in furthest.index]),
            ),
            x_label="Example",
            y_label="Largest error on a link or at a location (people)",
        ),
    )


def gate_prices(bench: Bench) -> Claim:
    checks, lines, last_round = [], [], 0
    for name in WITH_QUOTAS:
        validation = _validated(bench, name)
        mu = validation.equilibria[0].gates.set_index("id")["price"]
        ends = pd.concat(run.gates for run in validation.runs)
        errors = _percent_off(ends, mu).groupby(ends["id"], sort=False).max()
        checks += [
            Check(f"{name}: price at {gate!r}", error, 100 * SHARE_OF_PRICE, "% of μ")
            for gate, error in errors.items()
        ]
        history = validation.runs[0].history
        assert history is not None
        by_round = _percent_off(history.gates, mu).groupby(history.gates["round"]).max()
        lines.append(series(name, "line", by_round.clip(lower=SMALLEST_SHOWN).items()))
        last_round = max(last_round, by_round.index.max())
    guide = [(x, 100 * SHARE_OF_PRICE) for x in (0, last_round)]
    return Claim(
        id="prices",
        title="The price that a queue posts tends to μ",
        finding=f"Each gate sees only its own counts. At {len(checks)} gates, on "
        f"{len(bench.seeds)} seeds, the price at rest was within "
        f"{number(max(check.value for check in checks))}% of the multiplier μ. The figure shows "
        f"the first seed, with errors below {SMALLEST_SHOWN:g}% drawn at that.",
        checks=tuple(checks),
        chart=Chart(
            data=together(*lines, series("tolerance", "guide", guide)),
            x_label="Round",
            y_label="Largest error in a price (% of μ)",
            log_y=True,
        ),
    )


def events(bench: Bench) -> Claim:
    validation = _validated(bench, WITH_EVENTS)
    stretches, run = validation.stretches, validation.runs[0]
    slowest = stretches.groupby("first_round")["rounds_taken"].agg(lambda n: n.max(skipna=False))
    rounds = map(range, slowest.index, [*slowest.index[1:], (run.rounds or 0) + 1])
    by_round = pd.concat(
        (people_by_round(run, during) - on_arcs(equilibrium)).abs().max(axis=1)
        for during, equilibrium in zip(rounds, validation.equilibria, strict=True)
    )
    return Claim(
        id="events",
        title="After each event, agents move on to the new equilibrium",
        finding=f"In {WITH_EVENTS}, on the slowest of {len(bench.seeds)} seeds, agents were within "
        f"{PEOPLE:g} people of each stretch's equilibrium for good after "
        + ", ".join(f"{taken:.0f} rounds from round {first}" for first, taken in slowest.items())
        + ". The figure shows the first seed.",
        checks=(
            Check(
                "distance at the end of a stretch", stretches["distance"].max(), PEOPLE, "people"
            ),
            none_failed("failed validations with events", {WITH_EVENTS: validation}),
        ),
        chart=Chart(
            data=together(
                series("agents", "line", by_round.items()),
                series("tolerance", "guide", [(0, PEOPLE), (run.rounds, PEOPLE)]),
            ),
            x_label="Round",
            y_label="Largest error on a link or at a location (people)",
            log_y=True,
        ),
    )


def logit(bench: Bench) -> Claim:
    names = [name for name, kinds in answers().items() if f"temperature {TEMPERATURE}" in kinds]
    cases = {name: _validated(bench, name, rule="logit", temperature=TEMPERATURE) for name in names}
    allowed = {
        name: max(PEOPLE, LOGIT_SHARE_OF_MOVERS * each.equilibria[0].movers)
        for name, each in cases.items()
    }
    points = [(name, far) for name, each in cases.items() for far in each.stretches["distance"]]
    share = max(far / allowed[name] for name, far in points)
    return Claim(
        id="logit",
        title="The mean of logit agents is the logit equilibrium",
        finding=f"At temperature {TEMPERATURE}, in {len(points)} runs, the mean was at most "
        f"{number(max(far for _, far in points))} people from the logit equilibrium. No run used "
        f"more than {100 * share:.0f}% of its tolerance, which is {PEOPLE:g} people or "
        f"{100 * LOGIT_SHARE_OF_MOVERS:g}% of the movers.",
        checks=(
            *(
                Check(
                    f"{name}: logit distance",
                    each.stretches["distance"].max(),
                    allowed[name],
                    "people",
                )
                for name, each in cases.items()
            ),
            none_failed("failed logit validations", cases),
        ),
        chart=Chart(
            data=together(
                series("a seed", "points", points), series("tolerance", "guide", allowed.items())
            ),
            x_label="Example",
            y_label="Largest error on a link or at a location (people)",
        ),
    )


def _validated(bench: Bench, name: str, **choices: Any) -> Validation:
    bench.progress(f"{choices.get('rule', 'best-response')} agents on {name}")
    return validate(bench.examples[name], seed=bench.seeds[0], seeds=len(bench.seeds), **choices)


def _percent_off(gates: pd.DataFrame, mu: pd.Series) -> pd.Series:
    return 100 * (gates["price"] / gates["id"].map(mu) - 1).abs()

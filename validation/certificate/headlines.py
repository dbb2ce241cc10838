"""The figures that sum up a result's tables: outcomes, welfare, and the means of a logit run.

The other checks tie those tables to the flows. These tie to the tables both what a result works
out when it is asked and what its file stated, with a calendar and without.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from equilibrium.formulas.condition import EQUAL_WITHIN, parse_condition
from equilibrium.formulas.formula import Formula, parse, value_of
from equilibrium.results.result import Result
from equilibrium.schema.entries import Outcome
from validation.certificate.reading import Array, ScenarioArrays
from validation.certificate.standards import PAYOFF_SHARE, PEOPLE_SHARE, as_stated
from validation.verdict import Check, worst_of_each

NUDGE = 1 + 1e-12
"""Adding up a count in another order may change it by this factor."""


class Headlines:
    """A result's head counts, by period, class, and link or place.

    Without a calendar there is one period. `parameters` has those in force in each.
    """

    def __init__(
        self,
        result: Result,
        reading: ScenarioArrays,
        parameters: Sequence[Mapping[str, float]],
        on_links: Array,
        populations: Array,
    ) -> None:
        self.result, self.reading, self.parameters = result, reading, parameters
        self.counts = {"f": on_links, "p": populations}
        self.slack = PEOPLE_SHARE * max(reading.people.sum(), populations[-1].sum())

    def checks(self) -> Iterator[Check]:
        result = self.result
        stored = result.stated or {}
        if result.scenario.outcomes or "outcomes" in stored:
            due, slack = self._outcomes()
            tables = [result.outcomes, *([stored.get("outcomes")] if stored else [])]
            yield from worst_of_each(self._outcome_check(each, due, slack) for each in tables)
            yield from worst_of_each(check for each in tables for check in self._observed(each))
            if result.scenario.time:
                # A file from before there were overall figures has none.
                tables = [result.overall, *([stored["overall"]] if "overall" in stored else [])]
                yield from worst_of_each(self._overall_check(each, due, slack) for each in tables)
        for name, terms in self._totals().items():
            if name in stored:
                allowed = PAYOFF_SHARE * np.abs(terms).sum()
                stated, total = np.array([stored[name]], float), np.array([terms.sum()])
                yield as_stated(name, stated, total, allowed, "", lambda _: "it")
        if result.errors is not None:
            yield from self._means(result.errors)

    def _totals(self) -> dict[str, Array]:
        """Return the terms of the welfare, and of the number of movers."""
        origins, routes, places = self.result.origins, self.result.routes, self.result.locations
        if self.result.scenario.time:
            welfare = (origins["people"] * origins["payoff"])[origins["people"] > 0].to_numpy()
            return {"welfare": welfare, "movers": origins["movers"].to_numpy()}
        earned, paid = places["population"] * places["utility"], routes["flow"] * routes["cost"]
        movers = routes["flow"][routes["links"].map(len) > 0].to_numpy()
        return {"welfare": np.append(earned, -paid), "movers": movers}

    def by_period(self, formula: Formula) -> tuple[Array, Array]:
        """Return a formula's value in each period, or NaN, and how far rounding may move it."""
        counts = [self._count(*reference) for reference in formula.references]
        values, slack = np.zeros((2, len(self.parameters)))
        for period, parameters in enumerate(self.parameters):
            read = [float(each[period]) for each in counts]
            value = values[period] = value_of(formula, parameters, tuple(read))
            for i, count in enumerate(read):
                nudged = (*read[:i], count * NUDGE, *read[i + 1 :])
                slack[period] += abs(value_of(formula, parameters, nudged) - value)
        return values, np.nan_to_num(slack + PAYOFF_SHARE * np.abs(values), posinf=0)

    def holding(self, text: str) -> tuple[Array, Array]:
        """Mark the periods in which a condition holds however its sides round, and where it may."""
        condition = parse_condition(text)
        (left, one), (right, other) = map(self.by_period, (condition.left, condition.right))
        holds = np.vectorize(condition.holds)
        above, below = holds(left + one, right - other), holds(left - one, right + other)
        return above & below, above | below

    def _outcomes(self) -> tuple[Array, Array]:
        """Return each outcome in each period, and how far rounding may move it."""
        both = [self._outcome(outcome) for outcome in self.result.scenario.outcomes]
        stacked = np.array(both, float).reshape(len(both), 2, len(self.parameters))
        values, slack = stacked[:, 0].T, stacked[:, 1].T
        return np.where(np.isfinite(values), values, np.inf), slack

    def _outcome(self, outcome: Outcome) -> tuple[Array, Array]:
        if outcome.value is not None:
            return self.by_period(parse(outcome.value))
        surely, maybe = self.holding(str(outcome.when))
        return surely.astype(float), (maybe & ~surely).astype(float)

    def _count(self, kind: str, name: str | None, klass: str | None) -> Array:
        """Return a count in each period, from its table if it has one.

        An outcome may divide by a count, so it matters which sliver of a person the table states.
        """
        if kind == "f" and klass is not None:
            return self.counts[kind][:, self.reading.classes[klass], self.reading.links[name]]
        rows = self.result.links if kind == "f" else self.result.locations
        rows = rows[rows["id"] == name]
        rows = rows if klass is None else rows[rows["class"] == klass]
        periods = rows["period"] if "period" in rows else pd.Series(1, rows.index)
        sums = rows["flow" if kind == "f" else "population"].groupby(periods).sum()
        return sums.reindex(range(1, len(self.parameters) + 1), fill_value=0.0).to_numpy()

    def _outcome_check(self, table: pd.DataFrame | None, due: Array, slack: Array) -> Check:
        ids, time = [each.id for each in self.result.scenario.outcomes], self.result.scenario.time
        keys = pd.MultiIndex.from_product([range(1, len(due) + 1), ids])
        rows = pd.DataFrame() if table is None else table if time else table.assign(period=1)
        values = rows.reindex(columns=["period", "id", "value"]).set_index(["period", "id"])
        if len(rows) != len(keys) or set(values.index) != set(keys) or misdated(rows, self.result):
            return Check("error in the stated outcomes", math.inf, 0, "", "its rows are wrong")
        stated = values["value"].reindex(keys).fillna(np.inf).to_numpy(float).reshape(due.shape)

        def name(lag: int, outcome: int) -> str:
            return repr(ids[outcome]) + (f" in period {lag + 1}" if time else "")

        return as_stated("outcomes", stated, due, slack, "", name)

    def _overall_check(self, table: pd.DataFrame | None, due: Array, slack: Array) -> Check:
        """Check each outcome's figure for the whole calendar, and its date."""
        outcomes, time = self.result.scenario.outcomes, self.result.scenario.time
        wrong = Check("error in the stated overall figures", math.inf, 0, "", "its rows are wrong")
        ids = [each.id for each in outcomes]
        if table is None or time is None or sorted(map(str, table["id"])) != sorted(ids):
            return wrong
        rows, figures = table.set_index("id").loc[ids], np.zeros(len(ids))
        for i, outcome in enumerate(outcomes):
            figures[i], period = _overall(outcome, due[:, i])
            date, stated = time.date_of(period) if period else None, rows["date"].iloc[i]
            if (None if pd.isna(stated) else stated) != (date and str(date)):
                return wrong
        allowed = np.where([bool(each.when) for each in outcomes], 0, slack.sum(axis=0))
        values = rows["value"].fillna(np.inf).to_numpy(float)
        return as_stated("overall figures", values, figures, allowed, "", lambda i: repr(ids[i]))

    def _observed(self, table: pd.DataFrame | None) -> Iterator[Check]:
        """Check that the counts beside the outcomes are the scenario's, gaps included."""
        scenario, n_periods = self.result.scenario, len(self.parameters)
        given = {each.id: each.observed for each in scenario.outcomes if each.observed is not None}
        if table is None or not (given or "observed" in table):
            return
        counts = {
            (name, lag + 1): scenario.series[each][lag] if isinstance(each, str) else each
            for name, each in given.items()
            for lag in range(n_periods)
        }
        rows = table.reindex(columns=["id", "period", "observed"]).fillna({"period": 1})
        keys = list(zip(rows["id"], rows["period"], strict=True))
        both = np.array([rows["observed"], [counts.get(key, np.nan) for key in keys]], float)
        stated, due = np.where(np.isnan(both), np.inf, both)
        slack = PAYOFF_SHARE * np.abs(np.nan_to_num(due, posinf=0))
        yield as_stated("observed counts", stated, due, slack, "", lambda i: repr(keys[i][0]))

    def _means(self, table: pd.DataFrame) -> Iterator[Check]:
        """Check that a logit run's means are its tables' figures.

        Standard errors come from rounds that a result need not keep, so they are only bounded.
        """
        result, reading = self.result, self.reading
        first = 1 if result.stretches is None else int(result.stretches["first"].iloc[-1])
        places, classes = list(reading.places), list(reading.classes)
        due = {}
        for lag in range(first - 1, len(self.parameters)):
            for link, flow in zip(reading.links, self.counts["f"][lag].sum(axis=0), strict=True):
                due["links", link, "", lag + 1] = flow
            for k, i in np.argwhere(reading.can_settle).tolist():
                due["locations", places[i], classes[k], lag + 1] = self.counts["p"][lag, k, i]
        rows = table.reindex(columns=["table", "id", "class", "period"]).astype(object)
        rows = rows.where(rows.notna(), pd.Series({"class": "", "period": 1}), axis=1)
        keys = list(rows.itertuples(index=False, name=None))
        if len(keys) != len(due) or set(keys) != due.keys():
            yield Check("error in the stated means", math.inf, 0, "", "a row is missing or wrong")
            return
        means, values = table["mean"].to_numpy(float), np.array([due[key] for key in keys])
        yield as_stated("means", means, values, self.slack, "people", lambda i: repr(keys[i][1]))
        possible = table["standard_error"].between(0, np.where(means > 0, np.inf, self.slack))
        if "rounds" in table:
            rounds = table["rounds"]
            possible &= rounds.between(1, result.rounds or 0) & (rounds == rounds.max())
        yield Check("standard errors that cannot be", int((~possible).sum()), 0)


def _overall(outcome: Outcome, values: Array) -> tuple[float, int | None]:
    """Return an outcome's figure and its period. Infinity stands for undefined, and for never."""
    if outcome.when:
        return next(((t, t) for t, holds in enumerate(values, 1) if holds), (math.inf, None))
    figure = {"sum": values.sum(), "peak": values.max(), "last": values[-1]}[outcome.over]
    if outcome.over == "sum" or figure == math.inf:
        return figure, None
    if outcome.over == "last":
        return figure, len(values)
    least = figure - EQUAL_WITHIN * (1 + abs(figure))
    return figure, next(t for t, value in enumerate(values, 1) if value >= least)


def misdated(table: pd.DataFrame, result: Result) -> bool:
    """Tell whether any row of a table has a date that is not its period's."""
    time = result.scenario.time
    if time is None or "date" not in table:
        return False
    dates = {period: str(time.date_of(period)) for period in range(1, time.periods + 1)}
    return bool((table["period"].map(dates) != table["date"]).any())

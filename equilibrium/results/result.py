"""One shape of result for the solvers and the agents.

What lets a result save and draw itself, though files and figures belong to a layer above.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cached_property
from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar

import pandas as pd

from equilibrium.errors import ScenarioError, quoted
from equilibrium.results.outcomes import outcome_table
from equilibrium.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes


BACKEND = "refugenet.presentation"
"""Looked up on first use, as pandas looks up its plotting backend."""


class Presentable:
    def save(self, folder: str | PathLike[str]) -> None:
        """Write what the command's `--out` would."""
        import_module(BACKEND).save(self, folder)

    def write(self, folder: Any) -> None:
        """The same, into an output folder that is already open."""
        import_module(BACKEND).write(self, folder)

    def replace(self, **changes: Any) -> Self:
        """As `dataclasses.replace`, but a table that is not yet worked out stays so."""
        return self.of(self, **changes)

    but = replace  # Programs written against 0.2.0 know it by this name.

    @classmethod
    def of(cls, other: Any, **changes: Any) -> Self:
        return cls(**{each.name: vars(other)[each.name] for each in fields(other)} | changes)

    def _repr_html_(self) -> str | None:
        return import_module(BACKEND).html(self)


class Plottable(Presentable):
    def plot(self, ax: Axes | None = None, **details: Any) -> Axes:
        """Draw the main figure, on `ax` if one is given."""
        return import_module(BACKEND).plot(self, ax, **details)


FORMAT = 1
COLUMNS = {
    "routes": ["id", "class", "origin", "destination", "links", "flow", "cost"],
    "links": ["id", "from", "to", "flow"],
    "locations": ["id", "class", "population", "utility"],
    "origins": ["id", "class", "lambda"],
    "gates": ["id", "limit", "flow", "price"],
}
CHARGE_COLUMNS = ["kind", "id", "class", "charge"]
OPTIONAL_TABLES = {
    "charges": CHARGE_COLUMNS,
    "errors": ["table", "id", "class", "mean", "standard_error"],
    "journeys": ["class", "home", "from", "to", "leaving", "arriving", "people"],
    "underway": ["id", "class", "period", "people"],
    "stranded": ["id", "class", "period", "people"],
    "stretches": ["first", "gap", "converged"],
    "prices": ["stretch", "id", "period", "price"],
    "planned": [
        *("stretch", "class", "like", "period", "at", "inside", "arrived", "may_wait"),
        *("link", "waits", "people"),
    ],
}
"""Those that only some results have. Any table may have more columns than are listed for it."""
_NUMBERS = (
    *("flow", "cost", "population", "utility", "lambda", "limit", "price", "charge"),
    *("surplus", "mean", "standard_error", "people", "used", "gap", "payoff", "net_payoff"),
)


Value = TypeVar("Value")


class History(NamedTuple):
    """Long tables, with rows for each recorded round. Round 0 is the start."""

    rounds: pd.DataFrame  # round, gap, moves
    links: pd.DataFrame  # round, id, flow
    locations: pd.DataFrame  # round, id, class, population, utility
    gates: pd.DataFrame  # round, id, limit, flow, price
    routes: pd.DataFrame  # round, id, class, origin, destination, flow
    people: pd.DataFrame | None = None  # round, person, class, origin, route: those followed


class _Deferred(Generic[Value]):
    """A field that may be given as a function, which is called when it is first read."""

    def __init__(self, default: Any = MISSING) -> None:
        self.default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, result: object, value: Value | Callable[[], Value]) -> None:
        vars(result)[self.name] = value

    def __get__(self, result: object, owner: type | None = None) -> Value:
        if result is None:  # `dataclass` asks for the default
            if self.default is MISSING:
                raise AttributeError(self.name)
            return self.default
        if callable(value := vars(result)[self.name]):
            vars(result)[self.name] = value()
        return vars(result)[self.name]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Plottable):
    """Who goes where, as pandas tables with the `COLUMNS` above.

    `parameters` are those in force for the tables; after events they are not the scenario's
    starting ones, and `earlier` has the result at the end of each stretch before. `settings` holds
    what is needed to repeat the run, and `notes` what its reader should be told. A system optimum
    has `charges` (a subsidy is negative; no class means all) and the `welfare_loss` at equilibrium.

    `split` says how route flows were chosen where they may not be unique.
    Under logit, `surplus` is the sum over people of temperature × log Σ exp(net payoff /
    temperature), and a run of agents has the standard `errors` of its means.

    With a calendar, `periods` is their number, `links`, `locations` and `gates` have a row for
    each, and `journeys` takes the place of `routes`. People are at a location, `underway` or
    `stranded`. `stretches`, `prices` and `planned` hold what was foreseen before each surprise.
    """

    scenario: Scenario
    parameters: Mapping[str, float]
    converged: bool
    gap: float
    routes: _Deferred[pd.DataFrame] = _Deferred()
    links: _Deferred[pd.DataFrame] = _Deferred()
    locations: _Deferred[pd.DataFrame] = _Deferred()
    origins: pd.DataFrame
    gates: _Deferred[pd.DataFrame] = _Deferred()
    temperature: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    seed: int | None = None
    rounds: int | None = None
    history: History | None = None
    earlier: tuple[Result, ...] = ()
    charges: pd.DataFrame | None = None
    welfare_loss: float | None = None
    split: _Deferred[str | None] = _Deferred(None)
    surplus: float | None = None
    errors: pd.DataFrame | None = None
    periods: int | None = None
    journeys: _Deferred[pd.DataFrame | None] = _Deferred(None)
    underway: pd.DataFrame | None = None
    stranded: pd.DataFrame | None = None
    stretches: pd.DataFrame | None = None
    prices: pd.DataFrame | None = None
    planned: pd.DataFrame | None = None

    @cached_property
    def stage(self) -> Scenario:
        """The world that the tables describe: the scenario at `parameters`, without events."""
        if self.periods:
            return self.scenario  # whose events are part of the tables
        if self.parameters == self.scenario.parameters and not self.scenario.events:
            return self.scenario
        return replace(self.scenario, parameters=self.parameters, events=())

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """The value of each of the scenario's outcomes; with a calendar, in each period."""
        return outcome_table(self.scenario, self.parameters, lambda name: getattr(self, name))

    @property
    def movers(self) -> float:
        """How many people leave their origin."""
        if self.periods:
            return float(self.origins["movers"].sum())
        return float(self.routes["flow"][self.routes["origin"] != self.routes["destination"]].sum())

    @property
    def welfare(self) -> float:
        """The sum of everyone's payoff, before any wait at gates."""
        if self.periods:
            return float((self.origins["people"] * self.origins["payoff"]).sum())
        utility = self.locations["population"] @ self.locations["utility"]
        return float(utility - self.routes["flow"] @ self.routes["cost"])

    @cached_property
    def entries(self) -> pd.DataFrame:
        """With a calendar, how many of each class enter each link in each period, where any do."""
        if self.planned is None:
            raise ScenarioError("entries by period need a scenario with [time]")
        rows, firsts = self.planned, self.planned["stretch"].unique()
        is_lived = rows["stretch"] == firsts[firsts.searchsorted(rows["period"], "right") - 1]
        rows = rows[is_lived].rename(columns={"link": "id", "people": "flow"})
        return rows.groupby(["id", "class", "period"])["flow"].sum().reset_index()

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it, without its history. What has no finite value is None."""
        data = {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "converged": self.converged,
            "gap": _finite(self.gap),
            "welfare": self.welfare,
            "temperature": self.temperature,
            "parameters": {name: _finite(value) for name, value in self.parameters.items()},
            "settings": dict(self.settings),
            "notes": list(self.notes),
        }
        if self.rounds is not None:
            data |= {"seed": self.seed, "rounds": self.rounds}
        if self.charges is not None:
            data["welfare_loss"] = self.welfare_loss
        data |= {
            key: value
            for key in ("surplus", "split", "periods")
            if (value := getattr(self, key)) is not None
        }
        if self.earlier:
            data["earlier"] = [result.to_dict() for result in self.earlier]
        return data | {name: records(table) for name, table in self.tables().items()}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that this result has, by name."""
        tables = {name: getattr(self, name) for name in COLUMNS | OPTIONAL_TABLES}
        tables["outcomes"] = self.outcomes if self.scenario.outcomes else None
        if self.periods:
            del tables["routes"]
        return {name: table for name, table in tables.items() if table is not None}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], scenario: Scenario) -> Self:
        """The inverse of `to_dict`, given the scenario that the result is of."""
        if data.get("format") != FORMAT:
            raise ScenarioError(
                f"this refugenet reads results of format {FORMAT}, not {quoted(data.get('format'))}"
            )
        try:
            wanted = COLUMNS | {
                name: each for name, each in OPTIONAL_TABLES.items() if name in data
            }
            if "periods" in data:
                data = {"routes": [], **data}
                wanted["gates"] = ["id", "period", "limit", "flow", "used", "price"]
                wanted["links"] = ["id", "from", "to", "period", "flow"]
            tables = {name: _table(data[name], columns) for name, columns in wanted.items()}
            tables["gates"] = tables["gates"].fillna({"limit": math.inf})
            parameters = dict(data.get("parameters", scenario.parameters))
            return cls(
                scenario=scenario,
                parameters={n: math.inf if v is None else v for n, v in parameters.items()},
                converged=bool(data["converged"]),
                gap=math.inf if data["gap"] is None else float(data["gap"]),
                temperature=data.get("temperature"),
                settings=data.get("settings", {}),
                notes=tuple(data.get("notes", ())),
                welfare_loss=data.get("welfare_loss"),
                split=data.get("split"),
                surplus=data.get("surplus"),
                periods=data.get("periods"),
                seed=data.get("seed"),
                rounds=data.get("rounds"),
                earlier=tuple(cls.from_dict(each, scenario) for each in data.get("earlier", ())),
                **tables,
            )
        except KeyError as error:
            raise ScenarioError(f"this is not a whole result: {error} is missing") from None
        except (TypeError, ValueError) as error:
            raise ScenarioError(f"this is not a result of that scenario: {error}") from None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in list(vars(self))}

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return (
            f"<Result of {self.scenario.name!r}: {self.movers:,.0f} people move, "
            f"gap {self.gap:.1e}, {state}>"
        )


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows for JSON, which has no NaN or infinity."""
    columns = [[_finite(value) for value in table[name].tolist()] for name in table.columns]
    return [dict(zip(table.columns, row, strict=True)) for row in zip(*columns, strict=True)]


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _table(rows: list[dict[str, Any]], required: list[str]) -> pd.DataFrame:
    columns = list(dict.fromkeys([*rows[0], *required])) if rows else required
    table = pd.DataFrame([[row[name] for name in columns] for row in rows], columns=columns)
    return table.astype({name: float for name in columns if name in _NUMBERS})

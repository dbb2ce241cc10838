"""`Result`, the one shape of answer for the solvers and the agents, and its form in JSON.

Its base classes let it save and draw itself, although files and figures belong to a layer above.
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
from equilibrium.results.bands import BAND_COLUMNS, DIVERTED, EDGES, band_table
from equilibrium.results.events import as_it_happened, read_events
from equilibrium.results.outcomes import outcome_table
from equilibrium.results.overall import OVERALL_COLUMNS, overall_table
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.fields import at_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes


BACKEND = "refugenet.presentation"
"""The module that saves and draws. It is imported on first use, as pandas does for plotting."""


class Presentable:
    """A frozen dataclass that can be saved to a folder, copied, and shown in a notebook."""

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the files that the command's `--out` would.

        Parameters
        ----------
        folder : str or path
            The folder to write to. It is made if it does not exist.

        Examples
        --------
        >>> import refugenet
        >>> from pathlib import Path
        >>> refugenet.solve("two-countries").save("solved")
        >>> Path("solved", "links.csv").exists()
        True
        """
        import_module(BACKEND).save(self, folder)

    def write(self, folder: Any) -> None:
        """Write the same files as `save`, into an output folder that is already open.

        Parameters
        ----------
        folder : OutputFolder
            The open folder. Commands use this method; in a script, use `save`.
        """
        import_module(BACKEND).write(self, folder)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed. `but` is another name for this method.

        Unlike `dataclasses.replace`, it does not work out the tables that have not yet been read.

        Parameters
        ----------
        **changes
            The new values, by the names of their fields.

        Returns
        -------
        Self
            The copy. The original is not changed.

        Examples
        --------
        >>> import refugenet
        >>> refugenet.solve("two-countries").replace(notes=("A first try.",)).notes
        ('A first try.',)
        """
        return self.of(self, **changes)

    but = replace  # Programs written against 0.2.0 know it by this name.

    @classmethod
    def of(cls, other: Any, **changes: Any) -> Self:
        """Build an instance of this class from the fields of another object.

        Parameters
        ----------
        other : dataclass
            The object whose fields are taken, such as an instance of a base class.
        **changes
            The values of fields to change or to add.

        Returns
        -------
        Self
            The new instance.
        """
        return cls(**{each.name: vars(other)[each.name] for each in fields(other)} | changes)

    def _repr_html_(self) -> str | None:
        return import_module(BACKEND).html(self)


class Plottable(Presentable):
    """A `Presentable` that has a main figure."""

    def plot(self, ax: Axes | None = None, **details: Any) -> Axes:
        """Draw the main figure.

        For a result this is `refugenet.figures.plot`, and for a comparison
        `refugenet.figures.winners_and_losers`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **details
            Further arguments of the function that draws the figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import refugenet
        >>> ax = refugenet.solve("two-countries").plot()
        >>> ax.figure.savefig("flows.png")
        """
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
"""The tables that only some results have. Any table may have more columns than are listed."""
_NUMBERS = (
    *("flow", "cost", "population", "utility", "lambda", "limit", "price", "charge"),
    *("surplus", "mean", "standard_error", "people", "used", "gap", "payoff", "net_payoff"),
    *("movers", "waiting", "underway", "stranded", "value", "observed", *EDGES),
)


Value = TypeVar("Value")


class History(NamedTuple):
    """The record of a run of agents, as tables with rows for each round. Round 0 is the start.

    A long run keeps only some rounds of `links`, `locations`, `gates` and `routes`, and the
    result's notes then say so. With a calendar, `links`, `locations` and `gates` gain `period`,
    `gates` gains `used`, `rounds` gains `stretch`, and `routes` is empty.

    Attributes
    ----------
    rounds : pandas.DataFrame
        `round`, the `gap` after it, and the `moves`: how many people changed their route.
    links : pandas.DataFrame
        `round`, `id` and `flow`.
    locations : pandas.DataFrame
        `round`, `id`, `class`, `population` and `utility`.
    gates : pandas.DataFrame
        `round`, `id`, `limit`, `flow` and `price`.
    routes : pandas.DataFrame
        `round`, `id`, `class`, `origin`, `destination` and `flow`. Under word of mouth, `heard`
        is how many people know the route.
    people : pandas.DataFrame or None, default None
        `round`, `person`, `class`, `origin` and `route`, if the run followed some people. With a
        calendar it has a row for each link, stay and wait of a `person`: its first `period`, its
        length in `periods`, what they are `doing`, and the `id` of the link or place.

    Examples
    --------
    >>> import refugenet
    >>> history = refugenet.simulate("two-countries", seed=1).history
    >>> list(history.rounds.columns)
    ['round', 'gap', 'moves']
    """

    rounds: pd.DataFrame
    links: pd.DataFrame
    locations: pd.DataFrame
    gates: pd.DataFrame
    routes: pd.DataFrame
    people: pd.DataFrame | None = None


class _Deferred(Generic[Value]):
    """A field that may be given as a function, which is called when it is first read."""

    def __init__(self, default: Any = MISSING) -> None:
        self.default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, result: object, value: Value | Callable[[], Value]) -> None:
        vars(result)[self.name] = value

    def __get__(self, result: object, owner: type | None = None) -> Value:
        if result is None:  # `dataclass` is asking for the default.
            if self.default is MISSING:
                raise AttributeError(self.name)
            return self.default
        if callable(value := vars(result)[self.name]):
            vars(result)[self.name] = value()
        return vars(result)[self.name]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Plottable):
    """Who goes where, as pandas tables. Solvers and agents both return one.

    With a calendar, `links`, `locations` and `gates` have a row for each `period`, and `journeys`
    takes the place of `routes`. Everyone is then in `locations`, `underway` or `stranded`, which
    like `links` and `gates` have a `date` if the calendar has a start. A field that does not apply
    to a result is None.

    Attributes
    ----------
    scenario : Scenario
        The scenario that was solved or simulated.
    parameters : mapping of str to float
        The parameters in force for the tables. After events they are not the starting ones.
    converged : bool
        Whether the solver met its tolerance, or the agents settled.
    gap : float
        How far the flows are from equilibrium: what people lose by their choices, plus the value of
        unused places at priced gates, relative to the total cost of travel. With a calendar it is
        the worst stretch's.
    routes : pandas.DataFrame
        `id`, `class`, `origin`, `destination`, the list of `links`, `flow` and the `cost` of
        travel. Staying at home is a route with no links. The table is empty with a calendar.
    links : pandas.DataFrame
        `id`, `from`, `to` and `flow`. With a calendar, the flow is those who enter in the period.
    locations : pandas.DataFrame
        `id`, `class`, `population` and `utility`, for each class wherever it can settle. A calendar
        adds the `inflow`, the `arrivals` whose journeys end there, and those `waiting` to leave.
    origins : pandas.DataFrame
        `id`, `class` and `lambda`, which is the best net payoff less that of staying at home. Under
        logit there is each person's `surplus`. A calendar adds `people`, `movers`, the mean
        `payoff` and `net_payoff` before and after prices, the person-periods spent `waiting` and
        `underway`, and the people ever `stranded`.
    gates : pandas.DataFrame
        `id`, `limit`, `flow` and `price`, which is the payoff that a person would give up to pass.
        A closed gate's is the least that keeps everyone out, which under logit is infinite.
        A calendar adds how much of a limit on the total is `used` so far.
    temperature : float or None, default None
        The temperature of logit choice, or None under best response.
    settings : mapping, default empty
        What is needed to repeat the run, such as the method and its tolerance.
    notes : tuple of str, default ()
        What a reader should be told, such as that the equilibrium may not be unique.
    seed : int or None, default None
        The seed of a run of agents.
    rounds : int or None, default None
        The number of rounds that the agents ran.
    history : History or None, default None
        What a run of agents recorded round by round.
    earlier : tuple of Result, default ()
        For a run with events and no calendar, the result at the end of each earlier stretch.
    charges : pandas.DataFrame or None, default None
        The charges that bring about a system optimum: `kind` ("link" or "location"), `id`, `class`
        (empty for all classes) and `charge` (negative for a subsidy).
    welfare_loss : float or None, default None
        The welfare at a system optimum, less that at the equilibrium.
    split : str or None, default None
        A sentence on how route flows were chosen where they may not be unique.
    surplus : float or None, default None
        Under logit, the sum over people of temperature × log Σ exp(net payoff / temperature).
    errors : pandas.DataFrame or None, default None
        For a logit run of agents: `table`, `id`, `class`, `mean` and `standard_error`, for each
        link and each class at each location.
    periods : int or None, default None
        The number of periods of the calendar. The fields below need one.
    journeys : pandas.DataFrame or None, default None
        `class`, `home`, `from`, `to`, the periods of `leaving` and `arriving`, and `people`.
        `arriving` is empty for those who end stranded.
    underway : pandas.DataFrame or None, default None
        The people on links: the link's `id`, `class`, `period` and `people`.
    stranded : pandas.DataFrame or None, default None
        The people who wait where they cannot settle: the place's `id`, `class`, `period` and
        `people`.
    stretches : pandas.DataFrame or None, default None
        For the periods from each surprise to the next: the `first` period, `gap` and `converged`.
        A run of agents adds its `rounds`.
    prices : pandas.DataFrame or None, default None
        The prices that people expected: `stretch` (its first period), the gate's `id`, `period` and
        `price`.
    planned : pandas.DataFrame or None, default None
        What each stretch planned, which lets a stored result be checked. The people are given by
        `stretch`, `class` and `like` (a home that stands for all that the gates treat alike); their
        state by `period`, `at`, `inside`, `arrived` and `may_wait`; and their choice by the `link`
        that they enter, or else by whether they are stranded (`waits`). `people` is their number.
    events : pandas.DataFrame or None, default None
        For each event with a condition: its `id`, its `period` and `date`, which are empty if it
        never happened, and what set it off: the condition `when`, the first period in which that
        `held`, and its `left` and `right` sides then.
    stated : mapping or None, default None
        For a result that was read, the `welfare`, `movers`, `outcomes`, `overall` and `bands` that
        its file gave. The attributes of those names are worked out from the tables. `certify`
        checks both.

    Examples
    --------
    >>> import refugenet
    >>> result = refugenet.solve("two-countries-quota")
    >>> result.gates.round(1)
          id  limit  flow  price
    0  quota   25.0  25.0  387.5
    >>> round(result.movers)
    25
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
    stated: Mapping[str, Any] | None = None
    events: pd.DataFrame | None = None

    @cached_property
    def stage(self) -> Scenario:
        """The scenario that the tables describe.

        Without a calendar it is the scenario at `parameters`, with no events. With one, each event
        with a condition has the period that it got, or is left out if it never happened.
        """
        if self.periods:
            return as_it_happened(self.scenario, self.events)
        if self.parameters == self.scenario.parameters and not self.scenario.events:
            return self.scenario
        return replace(self.scenario, parameters=self.parameters, events=(), policies=())

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """The scenario's outcomes, as a table of `id` and `value`. An undefined value is NaN.

        With a calendar there is a row for each `period`. If any outcome has counts, they are in
        the column `observed`, which is NaN where nobody counted.
        """
        scenario = self.stage if self.periods else self.scenario
        return outcome_table(scenario, self.parameters, lambda name: getattr(self, name))

    @cached_property
    def overall(self) -> pd.DataFrame | None:
        """Each outcome's one figure for a calendar, as a table of `id`, `value` and `date`.

        The value is the sum, peak or last value, as the outcome's `over` says. With `when` it is
        the first period in which the condition holds, or NaN for never. A sum has no date. Without
        a calendar this is None.
        """
        return overall_table(self.scenario, self.outcomes) if self.periods else None

    @cached_property
    def bands(self) -> pd.DataFrame | None:
        """The count that each host may see: `origin`, `host`, `people`, `p5`, `p25`, `p75`, `p95`.

        A band is for the next span as long as the fitted one, or for a calendar's total. It is not
        the range of a policy's effect. A scenario without `baselines` has none, nor has an optimum.
        """
        if not self.scenario.baselines or self.charges is not None:
            return None
        return band_table(self.scenario, self.locations, self.least_diverted.locations, self.gates)

    @cached_property
    def least_diverted(self) -> Result:
        """The equilibrium at the low end of `diverted`, which gives the lower edges of `bands`.

        It is this result where `diverted` has no range, or where nobody is held back.
        """
        own, ends = self.parameters.get(DIVERTED, 0.0), self.scenario.ranges.get(DIVERTED)
        people = (self.origins["people"] if self.periods else self.routes["flow"]).sum()
        if not ends or ends[0] >= own or math.isclose(self.movers, own * people, rel_tol=1e-8):
            return self
        # The solvers build results, so they are looked up only now.
        solve = import_module("equilibrium.solvers").solve
        scenario = at_values(self.scenario if self.periods else self.stage, {DIVERTED: ends[0]})
        return solve(scenario, temperature=self.temperature or 0.0)

    @property
    def movers(self) -> float:
        """The number of people who leave their origin."""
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
        """The people who enter links, as a table of the link's `id`, `class`, `period` and `flow`.

        Rows with nobody are left out. Without a calendar, reading this raises `ScenarioError`.
        """
        if self.planned is None:
            raise ScenarioError("entries by period need a scenario with [time]")
        rows, starts = self.planned, self.planned["stretch"].unique()
        is_realised = rows["stretch"] == starts[starts.searchsorted(rows["period"], "right") - 1]
        rows = rows[is_realised].rename(columns={"link": "id", "people": "flow"})
        return rows.groupby(["id", "class", "period"])["flow"].sum().reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON holds it, without its history.

        Returns
        -------
        dict
            The `format` version, the figures, and each table as a list of rows. A number that is
            not finite is None.

        Examples
        --------
        >>> import refugenet
        >>> refugenet.solve("two-countries-quota").to_dict()["gates"][0]["limit"]
        25.0
        """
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
        """Return every table that this result has.

        Returns
        -------
        dict of str to pandas.DataFrame
            The tables by name.

        Examples
        --------
        >>> import refugenet
        >>> list(refugenet.solve("two-countries").tables())
        ['routes', 'links', 'locations', 'origins', 'gates']
        """
        tables = {name: getattr(self, name) for name in COLUMNS | OPTIONAL_TABLES}
        tables["outcomes"] = self.outcomes if self.scenario.outcomes else None
        tables["overall"] = self.overall if self.scenario.outcomes else None
        tables["bands"] = self.bands
        tables["events"] = self.events
        if self.periods:
            del tables["routes"]
        return {name: table for name, table in tables.items() if table is not None}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], scenario: Scenario) -> Self:
        """Rebuild a result from what `to_dict` returned.

        Parameters
        ----------
        data : mapping
            The result as JSON holds it.
        scenario : Scenario
            The scenario that the result is of, which `data` only names.

        Returns
        -------
        Result
            The result, without a history.

        Raises
        ------
        ScenarioError
            If `data` is of another format version, or is not a whole result.

        Examples
        --------
        >>> import refugenet
        >>> result = refugenet.solve("two-countries")
        >>> round(refugenet.Result.from_dict(result.to_dict(), result.scenario).movers)
        125
        """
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
            if data.get("temperature"):  # JSON holds a closed gate's infinite price as null.
                for name in tables.keys() & {"gates", "prices"}:
                    tables[name] = tables[name].fillna({"price": math.inf})
            parameters = dict(data.get("parameters", scenario.parameters))
            stated: dict[str, Any] = {
                name: math.nan if data[name] is None else float(data[name])
                for name in data.keys() & {"welfare", "movers"}
            }
            if "outcomes" in data:
                stated["outcomes"] = _table(data["outcomes"], ["id", "value"])
            if "overall" in data:
                stated["overall"] = _table(data["overall"], OVERALL_COLUMNS)
            if "bands" in data:
                stated["bands"] = _table(data["bands"], BAND_COLUMNS)
            return cls(
                scenario=scenario,
                stated=stated,
                events=read_events(scenario, data),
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
    """Return a table's rows for JSON, with None in place of NaN and infinity."""
    names = list(table.columns)
    columns = [[_finite(value) for value in table[name].tolist()] for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _finite(value: Any) -> Any:
    is_missing = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    return None if is_missing else value


def _table(rows: list[dict[str, Any]], required: list[str]) -> pd.DataFrame:
    columns = list(dict.fromkeys([*rows[0], *required])) if rows else required
    table = pd.DataFrame([[row[name] for name in columns] for row in rows], columns=columns)
    return table.astype({name: float for name in columns if name in _NUMBERS})

"""The entries of a scenario's tables: locations, links, routes, gates, events and the rest.

Each entry is a pydantic model that checks its own fields; `scenario/checks.py` checks the entries
against each other. The `as_...` functions come first because the fields' types are made from them.
Each one converts a single value as people write it, or raises `ValueError` with the cause.
"""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from calendar import monthrange
from collections.abc import Collection, Mapping
from functools import partial
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator

from equilibrium import limits
from equilibrium.errors import quoted
from equilibrium.formulas.numerals import read_literal

# No terminal shows these control characters as text, and no workbook can hold them.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_VISIBLE = re.compile(r"[^\s\u200b\ufeff](?:.*[^\s\u200b\ufeff])?", re.DOTALL)
_LIKE_A_NUMBER = re.compile(r"\W?[\d.,][\d\s.,'’_]*+(?:[eE][-+]?\d++)?")
_LIKE_A_DATE = re.compile(r"(19|20)\d\d([-/])\d\d?\2\d\d?|\d\d?([-/])\d\d?\3(19|20)?\d\d")
_INFINITY = re.compile(r"\+?(?:inf|infinity|∞)", re.IGNORECASE)
_ISO_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]\d\d?:\d\d.*)?")


def as_number(value: Any) -> float:
    """Convert a number, or its text, to a finite float."""
    if type(value) is float and math.isfinite(value):
        return value
    given = read_literal(value) if isinstance(value, str) else value
    try:
        number = math.nan if given is None or isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"expected a finite number, not {quoted(value)}")
    return number


def as_text(value: Any) -> str:
    """Convert an id or a name to trimmed text. A number is read as its text, and 5.0 as 5."""
    if type(value) is int:
        return str(value)
    if not isinstance(value, str):
        if isinstance(value, Real) and not isinstance(value, bool) and value == value:
            return str(value).removesuffix(".0")
        raise ValueError(f"expected text, not {quoted(value)}")
    # An accent is the same accent, whether it was saved with its letter or after it.
    text = unicodedata.normalize("NFC", value.strip())
    if not text.isprintable():
        if control := _CONTROL.search(text):
            raise ValueError(f"{quoted(text)} has the control character {control[0]!r}; remove it")
        text = visible[0] if (visible := _VISIBLE.search(text)) else ""
    if not text:
        raise ValueError("must not be blank")
    return text


def as_texts(value: Any) -> tuple[str, ...]:
    """Convert a list of ids, or a single id, to a tuple of text."""
    return tuple(map(as_text, value if isinstance(value, list | tuple) else [value]))


def as_formula(value: Any) -> float | str:
    """Return a number as a float, even where it is written as text, and a formula as its text."""
    if type(value) in (float, int):  # The usual case skips the slow test for a Real.
        return as_number(value)
    if isinstance(value, str):
        text = as_text(value)
        if _LIKE_A_DATE.fullmatch(text):
            raise ValueError(
                f"{quoted(text)} looks like a date; if it is a sum, put it in brackets"
            )
        is_number = _LIKE_A_NUMBER.fullmatch(text) and read_literal(text) is not None
        return as_number(text) if is_number else text
    if isinstance(value, Real):
        return as_number(value)
    raise ValueError(f"expected a number or a formula in quotes, not {quoted(value)}")


def as_formula_by_class(value: Any) -> float | str | dict[str, float | str]:
    """Convert one formula for everyone, or a table with a formula for each class."""
    if isinstance(value, Mapping):
        return {as_text(klass): as_formula(formula) for klass, formula in value.items()}
    return as_formula(value)


def is_infinity(value: Any) -> bool:
    """Say whether a value is positive infinity, as a number or as text."""
    if isinstance(value, str):
        return bool(_INFINITY.fullmatch(value.strip()))
    return isinstance(value, Real) and value == math.inf


def as_parameter(value: Any) -> float:
    """Convert a parameter's value, which is a number, or `inf` to lift a limit."""
    return math.inf if is_infinity(value) else as_number(value)


def as_limit(value: Any) -> float | str:
    """Convert a gate's limit. The text "inf" stays a formula, as it may name a parameter."""
    return math.inf if is_infinity(value) and not isinstance(value, str) else as_formula(value)


def as_whole(value: Any, least: int = 0) -> int:
    """Convert a value to a whole number that is at least `least`."""
    number = as_number(value)
    if number < least or not number.is_integer():
        raise ValueError(f"expected a whole number from {least} up, not {quoted(value)}")
    return int(_not_huge(number))


def _not_huge(number: float) -> float:
    """Refuse a number past which whole numbers lose their last digits, and arrays overflow."""
    if number > limits.WHOLE_NUMBER:
        raise ValueError(f"is {number:g}, and the limit is {limits.WHOLE_NUMBER:g}")
    return number


def as_date(value: Any) -> datetime.date:
    """Convert a date. Text must have the year first, since 03/04/2030 can be read in two ways."""
    if isinstance(value, datetime.date) and value == value:
        return datetime.date(value.year, value.month, value.day)
    if match := _ISO_DATE.fullmatch(str(value).strip()):
        try:
            return datetime.date(*map(int, match.groups()))
        except ValueError:
            raise ValueError(f"there is no such day as {quoted(value)}") from None
    raise ValueError(f"expected a date with the year first, as 2030-03-04, not {quoted(value)}")


GAP = "N/A"
"""This stands for a count that nobody reported."""


def as_counts(value: Any) -> tuple[float | str, ...]:
    """Convert a list of numbers of people, in which "N/A" is a gap."""
    if isinstance(value, str | Mapping) or not isinstance(value, Collection):
        raise ValueError(f"expected a list of counts, oldest first, not {quoted(value)}")
    counts = tuple(GAP if str(each).upper() == GAP else as_number(each) for each in value)
    if any(isinstance(each, float) and each < 0 for each in counts):
        raise ValueError(f'a count cannot be negative; write 0, or "{GAP}" for a gap')
    return counts


BY_CLASS = ("population", "utility", "cost", "inflow")
"""These keys take one value for everyone, or a table by class."""
FORMULA_KEYS = {
    "gates": ("limit",),
    "outcomes": ("value", "when"),
    "locations": ("population", "utility", "inflow"),
    "links": ("cost",),
    "events": ("when",),
}
"""These keys of each table may hold a formula."""
TIMED_KEYS = {
    "locations": ("inflow", "final"),
    "links": ("duration",),
    "gates": ("per",),
    "outcomes": ("when", "over"),
    "events": ("period", "date", "foreseen", "when", "delay"),
}
"""These keys have a meaning only in a scenario with a calendar."""

_DAYS = {"day": 1, "week": 7}
_MONTHS = {"month": 1, "year": 12}


def _as_unit(value: Any) -> str:
    if (unit := as_text(value).lower().removesuffix("s")) not in (*_DAYS, *_MONTHS, "period"):
        raise ValueError(f"expected day, week, month or year, not {quoted(value)}")
    return unit


def _as_per(value: Any) -> str:
    if as_text(value).lower() != "period":
        raise ValueError(
            f'expected "period", not {quoted(value)}; leave it out for a limit on the total'
        )
    return "period"


def _as_over(value: Any) -> str:
    if (over := as_text(value).lower()) not in ("sum", "peak", "last"):
        raise ValueError(f"expected sum, peak or last, not {quoted(value)}")
    return over


Date = Annotated[datetime.date, PlainValidator(as_date)]
Period = Annotated[int, PlainValidator(partial(as_whole, least=1))]
Number = Annotated[float, PlainValidator(as_number)]
Text = Annotated[str, PlainValidator(as_text)]
Texts = Annotated[tuple[str, ...], PlainValidator(as_texts)]
Counts = Annotated[tuple[float | str, ...], PlainValidator(as_counts)]
Amount = Annotated[float | str, PlainValidator(as_formula)]
ByClass = Annotated[float | str | dict[str, float | str], PlainValidator(as_formula_by_class)]
Values = dict[Text, Annotated[float, PlainValidator(as_parameter)]]


def for_class(value: float | str | dict[str, float | str] | None, klass: str) -> float | str | None:
    """Return a class's value from a table by class, or the single value that holds for all."""
    return value.get(klass) if isinstance(value, dict) else value


class Entry(BaseModel):
    """One row of a scenario's table. It cannot be changed, and refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True)

    @classmethod
    def keys_in_files(cls) -> list[str]:
        """List the entry's keys as a file spells them, such as `from` for the field `from_`.

        Returns
        -------
        list of str

        Examples
        --------
        >>> import refugenet
        >>> refugenet.Link.keys_in_files()
        ['id', 'from', 'to', 'cost', 'duration', 'label']
        """
        return [field.alias or name for name, field in cls.model_fields.items()]

    def to_dict(self) -> dict[str, Any]:
        """Return the entry as it stands in a file.

        Returns
        -------
        dict
            The fields that are not at their defaults, under the keys that a file uses.

        Examples
        --------
        >>> import refugenet
        >>> refugenet.Route(id="north", links=("road", "bus")).to_dict()
        {'id': 'north', 'links': ['road', 'bus']}
        """
        return {
            field.alias or name: _as_list(value) if isinstance(value, tuple) else value
            for name, field in type(self).model_fields.items()
            if (value := getattr(self, name)) != field.default
        }


def _as_list(values: tuple[Any, ...]) -> list[Any]:
    return [each.to_dict() if isinstance(each, Entry) else each for each in values]


class Location(Entry):
    """A place where people start, pass through or settle.

    Parameters
    ----------
    id : str
        The name by which links, gates and formulas refer to it.
    label : str, optional
        Its name in pictures.
    country : str, optional
        A name that gates and counts can use for several locations together.
    lat, lon : float, optional
        Its latitude and longitude in degrees, for maps.
    population : float, str or dict, optional
        The people who start here, as a number or a formula of parameters. With several classes it
        must be a dict by class. By default nobody starts here.
    utility : float, str or dict, optional
        What settling here is worth to one person, or with a calendar what one period here is worth.
        In a formula, `p` is everyone at this location. A class that a dict leaves out cannot settle
        here. By default nobody can, and anyone who starts here must leave.
    through : bool, default True
        If False, a route may start or end here, but not pass through.
    inflow : float, str or dict, optional
        With a calendar, the people who appear here at the start of each period, and whose home this
        is. A formula may use parameters, series and `t`. With several classes it must be a dict by
        class.
    final : bool, default False
        With a calendar, makes whoever spends a period here stay for good. People who start or
        appear here may still leave at once.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.Location(id="home", population=3000, utility="200 - 0.02*p").to_dict()
    {'id': 'home', 'population': 3000.0, 'utility': '200 - 0.02*p'}
    """

    id: Text
    label: Text | None = None
    country: Text | None = None
    lat: Annotated[Number, Field(ge=-90, le=90)] | None = None
    lon: Annotated[Number, Field(ge=-360, le=360)] | None = None
    population: ByClass | None = None
    utility: ByClass | None = None
    through: bool = True
    inflow: ByClass | None = None
    final: bool = False


class Link(Entry):
    """A one-way leg of a journey. Several links may join the same two locations.

    Parameters
    ----------
    id : str
        The name by which routes, gates and formulas refer to it.
    from_ : str
        The id of the location where it starts. In a file or a dict the key is `from`.
    to : str
        The id of the location where it ends.
    cost : float, str or dict
        What one person pays to use it, in the units of the utilities. In a formula, `f` is everyone
        on this link. A class that a dict leaves out cannot use the link.
    duration : int, default 0
        The whole periods that it takes. Only a scenario with a calendar may give this.
    label : str, optional
        Its name in sentences and pictures.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.Link(id="road", from_="home", to="city", cost="40 + 0.03*f").to_dict()
    {'id': 'road', 'from': 'home', 'to': 'city', 'cost': '40 + 0.03*f'}
    """

    id: Text
    from_: Text = Field(alias="from")
    to: Text
    cost: ByClass
    duration: Annotated[int, PlainValidator(as_whole)] = 0
    label: Text | None = None


class Route(Entry):
    """A path that people may take from an origin to a destination.

    Where a scenario lists any route, only the listed routes exist. Staying needs no route, and a
    scenario with a calendar takes none.

    Parameters
    ----------
    id : str
        The name by which gates and results refer to it.
    links : sequence of str
        The ids of its links in travel order, without a loop.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.Route(id="overland", links=["road", "bus"]).links
    ('road', 'bus')
    """

    id: Text
    links: Texts


class Gate(Entry):
    """A limit on the number of people who move in some way: a quota, a capacity or a ban.

    A gate counts the movers who match all its selectors, and never those who stay. A selector that
    is left out matches everyone, and an empty one matches nobody. A gate takes at most one of
    `links`, `routes` and `via`.

    Parameters
    ----------
    id : str
        Its name in results.
    limit : float or str
        The most people that it lets through, as a number or a formula of parameters and, with a
        calendar, of the period `t`. A limit of 0 is a ban, and `inf` is no limit.
    origins : sequence of str, optional
        Counts only people who start at these locations or in these countries.
    destinations : sequence of str, optional
        Counts only people who settle at these locations or in these countries. With a calendar it
        counts each journey that ends among them and was outside them on the way, and cannot go with
        `links` or `via`.
    classes : sequence of str, optional
        Counts only people of these classes.
    links : sequence of str, optional
        Counts each crossing of these links, so a person who crosses two is counted twice.
    routes : sequence of str, optional
        Counts the people on these listed routes.
    via : sequence of str, optional
        Counts transit through these locations or countries: each entry by someone who neither
        starts nor ends in them. With a calendar it counts each departure from them by someone whose
        home is elsewhere.
    per : {"period"}, optional
        With a calendar, makes the limit hold afresh in each period. By default the limit is on the
        total so far.
    label : str, optional
        Its name in sentences and pictures.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.Gate(id="asylum", origins=["A"], destinations=["B"], limit=500).to_dict()
    {'id': 'asylum', 'limit': 500.0, 'origins': ['A'], 'destinations': ['B']}
    """

    id: Text
    limit: Annotated[float | str, PlainValidator(as_limit)]
    origins: Texts | None = None
    destinations: Texts | None = None
    classes: Texts | None = None
    links: Texts | None = None
    routes: Texts | None = None
    via: Texts | None = None
    per: Annotated[str, PlainValidator(_as_per)] | None = None
    label: Text | None = None


class Event(Entry):
    """A change of parameters, such as a border that closes.

    Without a calendar an event has a `round`. With one it has a `period`, a `date`, or a
    condition `when` that sets it off.

    Parameters
    ----------
    round : int, optional
        The round of a simulation from which the new values hold. `solve` uses the starting values.
    period : int, optional
        The period, counted from 1, from whose start the new values hold.
    date : datetime.date or str, optional
        A day within that period, with the year first. The calendar must have a `start`.
    foreseen : bool, default False
        With a calendar, whether people know of the event from the start. Otherwise it is a
        surprise, at which everyone plans again.
    set : dict of str to float
        The new value of each parameter that changes.
    id : str, optional
        The name by which a policy can drop it.
    label : str, optional
        What happens, in words, for sentences and pictures.
    when : str, optional
        With a calendar, a condition such as "p[camp] > 5000", in place of a period or a date. The
        event happens once, as a surprise, after the first period in which the condition held.
    delay : int, default 1
        How many periods after that one it happens. It is at least 1.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.Event(period=6, foreseen=True, set={"quota": 0}).to_dict()
    {'period': 6, 'foreseen': True, 'set': {'quota': 0.0}}
    """

    round: Annotated[int, Field(ge=0), AfterValidator(_not_huge)] | None = None
    period: Period | None = None
    date: Date | None = None
    foreseen: bool = False
    set: Values
    id: Text | None = None
    label: Text | None = None
    when: Text | None = None
    delay: Period = 1


class Policy(Entry):
    """A named change to a scenario, which can be applied to it or compared with it.

    Parameters
    ----------
    id : str
        The name by which commands and results refer to it.
    label : str, optional
        Words that complete "If …", such as "the border closes on 18 March".
    set : dict of str to float, optional
        The parameters that it changes from the start.
    events : sequence of Event, optional
        The events that it adds.
    without : sequence of str, optional
        The ids of the scenario's events that it drops.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.Policy(id="closure", events=[{"period": 3, "set": {"quota": 0}}]).to_dict()
    {'id': 'closure', 'events': [{'period': 3, 'set': {'quota': 0.0}}]}
    """

    id: Text
    label: Text | None = None
    set: Values = {}
    events: tuple[Event, ...] = ()
    without: Texts = ()


class Outcome(Entry):
    """A figure to work out from each result, such as the lives lost on a crossing.

    An outcome changes nobody's choice.

    Parameters
    ----------
    id : str
        Its name in results. `movers`, `welfare` and `surplus` are taken.
    label : str, optional
        Its name in tables and pictures.
    value : float or str, optional
        A formula of parameters, flows `f[LINK]` and populations `p[LOCATION]`. An outcome has
        either this or `when`.
    observed : str or float, optional
        What was counted in fact: the name of a series or, without a calendar, a number.
    when : str, optional
        With a calendar, a condition such as `p[camp] > 5000`. The outcome is the first period in
        which it holds.
    over : {"sum", "peak", "last"}, default "sum"
        With a calendar, how the periods' values make one figure.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.Outcome(id="deaths", label="Deaths at sea", value="0.018*f[sea]").value
    '0.018*f[sea]'
    """

    id: Text
    label: Text | None = None
    value: Amount | None = None
    observed: Amount | None = None
    when: Text | None = None
    over: Annotated[str, PlainValidator(_as_over)] = "sum"


class Count(Entry):
    """An observed number of people that a scenario was fitted to, as `fit` records it.

    Parameters
    ----------
    host : str
        The location or the country where they were counted.
    klass : str, optional
        The class that was counted, by default everyone. In a file or a dict the key is `class`.
    count : float
        The number of people, which is 0 or more.
    parameter : str, optional
        The parameter that holds the constant fitted to this count.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.Count(host="camp", klass="families", count=1200).to_dict()
    {'host': 'camp', 'class': 'families', 'count': 1200.0}
    """

    host: Text
    klass: Text | None = Field(None, alias="class")
    count: Annotated[Number, Field(ge=0)]
    parameter: Text | None = None


class Baseline(Entry):
    """A host's past counts, from which a result makes its band. `fit` records them.

    Parameters
    ----------
    host : str
        The location or the country where people were counted.
    klass : str, optional
        The class that was counted, by default everyone. In a file or a dict the key is `class`.
    measure : {"arrivals", "rise"}, default "arrivals"
        Whether the counts are of arrivals, or of the rise in residents.
    counts : sequence of float
        The counts of successive spans, which end with the fitted one. "N/A" is a gap.
    days : float
        The length of a span.
    span : str, optional
        The fitted span in words, such as "April to June 2017".
    recent : sequence of float, optional
        For charts, the counts of successive shorter periods. "N/A" is a gap.
    start : datetime.date or str, optional
        The day on which the first of `recent` starts.
    unit : {"day", "week", "month", "quarter"}, optional
        The length of each of `recent`.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.Baseline(host="TCD", counts=[900, 1200], days=365.25).to_dict()
    {'host': 'TCD', 'counts': [900.0, 1200.0], 'days': 365.25}
    """

    host: Text
    klass: Text | None = Field(None, alias="class")
    measure: Literal["arrivals", "rise"] = "arrivals"
    counts: Counts
    days: Annotated[Number, Field(gt=0)]
    span: Text | None = None
    recent: Counts = ()
    start: Date | None = None
    unit: Literal["day", "week", "month", "quarter"] | None = None


class Time(Entry):
    """A calendar, over which people plan when to move as well as where.

    Parameters
    ----------
    periods : int
        The number of periods, which are numbered from 1.
    unit : {"day", "week", "month", "year", "period"}, default "period"
        The length of a period. The default has no particular length.
    start : datetime.date or str, optional
        The day on which period 1 starts, with the year first. It needs a `unit`.
    tail : float, default 0
        Stands for life after the calendar: the last period's utility counts 1 + `tail` times.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.Time(periods=6, unit="week", start="2030-03-04", tail=10).start
    datetime.date(2030, 3, 4)
    """

    periods: Period
    unit: Annotated[str, PlainValidator(_as_unit)] = "period"
    start: Date | None = None
    tail: Annotated[Number, Field(ge=0), AfterValidator(_not_huge)] = 0.0

    def date_of(self, period: int) -> datetime.date | None:
        """Return the day on which a period starts.

        Parameters
        ----------
        period : int
            The period, counted from 1.

        Returns
        -------
        datetime.date or None
            None if the calendar has no `start`.

        Examples
        --------
        >>> import refugenet
        >>> refugenet.Time(periods=6, unit="week", start="2030-03-04").date_of(3)
        datetime.date(2030, 3, 18)
        """
        if self.start is None:
            return None
        if self.unit in _DAYS:
            return self.start + datetime.timedelta(_DAYS[self.unit] * (int(period) - 1))
        months = 12 * self.start.year + self.start.month - 1 + _MONTHS[self.unit] * (period - 1)
        year, month = int(months // 12), int(months % 12) + 1
        return datetime.date(year, month, min(self.start.day, monthrange(year, month)[1]))

    def period_of(self, event: Event) -> int:
        """Return the period from whose start an event holds.

        Parameters
        ----------
        event : Event
            An event with a `period` or a `date`.

        Returns
        -------
        int
            The period, which lies outside the calendar if the date does. It is 0 for an event that
            this calendar cannot place.

        Examples
        --------
        >>> import refugenet
        >>> time = refugenet.Time(periods=6, unit="week", start="2030-03-04")
        >>> time.period_of(refugenet.Event(date="2030-03-27", set={"quota": 0}))
        4
        """
        if event.date is None or self.start is None:
            return event.period or 0
        if self.unit in _DAYS:
            return (event.date - self.start).days // _DAYS[self.unit] + 1
        months = 12 * (event.date.year - self.start.year) + event.date.month - self.start.month
        period = months // _MONTHS[self.unit] + 1
        return period - (period > 0 and event.date < (self.date_of(period) or event.date))


TABLES: dict[str, type[Entry]] = {
    "locations": Location,
    "links": Link,
    "routes": Route,
    "gates": Gate,
    "events": Event,
    "outcomes": Outcome,
    "counts": Count,
    "policies": Policy,
    "baselines": Baseline,
}
"""This maps the name of each table of a scenario to the type of its entries."""

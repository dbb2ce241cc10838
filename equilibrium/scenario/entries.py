"""The entries of a scenario's tables, each checked on its own.

Single values as people write them: numbers, text, formulas and dates.
"""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from calendar import monthrange
from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator

from equilibrium.errors import quoted
from equilibrium.formulas.numerals import read_literal

# No terminal shows these as text, and no workbook can hold them.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_VISIBLE = re.compile(r"[^\s\u200b\ufeff](?:.*[^\s\u200b\ufeff])?", re.DOTALL)
_LIKE_A_NUMBER = re.compile(r"\W?[\d.,][\d\s.,'’_]*+(?:[eE][-+]?\d++)?")
_LIKE_A_DATE = re.compile(r"(19|20)\d\d([-/])\d\d?\2\d\d?|\d\d?([-/])\d\d?\3(19|20)?\d\d")
_INFINITY = re.compile(r"\+?(?:inf|infinity|∞)", re.IGNORECASE)
_ISO_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]\d\d?:\d\d.*)?")


def as_number(value: Any) -> float:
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
    """Ids and names are text; a number is read as its text, and 5.0 as 5."""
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
    return tuple(map(as_text, value if isinstance(value, list | tuple) else [value]))


def as_formula(value: Any) -> float | str:
    """A number, also where it is written as text, or the text of a formula."""
    if type(value) in (float, int):  # the usual case, without the slow test for a Real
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
    if isinstance(value, Mapping):
        return {as_text(klass): as_formula(formula) for klass, formula in value.items()}
    return as_formula(value)


def is_infinity(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_INFINITY.fullmatch(value.strip()))
    return isinstance(value, Real) and value == math.inf


def as_parameter(value: Any) -> float:
    """A number, or `inf`, which lifts a limit."""
    return math.inf if is_infinity(value) else as_number(value)


def as_limit(value: Any) -> float | str:
    """The text "inf" stays a formula here, since a parameter may have that name."""
    return math.inf if is_infinity(value) and not isinstance(value, str) else as_formula(value)


def as_whole(value: Any, least: int = 0) -> int:
    number = as_number(value)
    if number < least or not number.is_integer():
        raise ValueError(f"expected a whole number from {least} up, not {quoted(value)}")
    return int(number)


def as_date(value: Any) -> datetime.date:
    """Only with the year first: 03/04/2030 is another day in Boston than in Berlin."""
    if isinstance(value, datetime.date) and value == value:
        return datetime.date(value.year, value.month, value.day)
    if match := _ISO_DATE.fullmatch(str(value).strip()):
        try:
            return datetime.date(*map(int, match.groups()))
        except ValueError:
            raise ValueError(f"there is no such day as {quoted(value)}") from None
    raise ValueError(f"expected a date with the year first, as 2030-03-04, not {quoted(value)}")


BY_CLASS = ("population", "utility", "cost")
"""The keys that take one value, or a table by class."""
FORMULA_KEYS = {
    "gates": ("limit",),
    "outcomes": ("value",),
    "locations": ("population", "utility"),
    "links": ("cost",),
}
TIMED_KEYS = {"links": ("duration",), "gates": ("per",), "events": ("period", "date", "foreseen")}
"""The keys that have a meaning only in a scenario with a calendar."""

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


Date = Annotated[datetime.date, PlainValidator(as_date)]
Period = Annotated[int, PlainValidator(partial(as_whole, least=1))]
Number = Annotated[float, PlainValidator(as_number)]
Text = Annotated[str, PlainValidator(as_text)]
Texts = Annotated[tuple[str, ...], PlainValidator(as_texts)]
Amount = Annotated[float | str, PlainValidator(as_formula)]
ByClass = Annotated[float | str | dict[str, float | str], PlainValidator(as_formula_by_class)]


def for_class(value: float | str | dict[str, float | str] | None, klass: str) -> float | str | None:
    """What a one-for-all value or a table by class holds for `klass`."""
    return value.get(klass) if isinstance(value, dict) else value


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True)

    @classmethod
    def keys_in_files(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    def to_dict(self) -> dict[str, Any]:
        """The entry as it stands in a file: file keys, plain lists, and no defaults."""
        return {
            field.alias or name: list(value) if isinstance(value, tuple) else value
            for name, field in type(self).model_fields.items()
            if (value := getattr(self, name)) != field.default
        }


class Location(Entry):
    """A place. Without a `utility` nobody can settle there, and anyone who starts there leaves."""

    id: Text
    label: Text | None = None
    country: Text | None = None
    lat: Annotated[Number, Field(ge=-90, le=90)] | None = None
    lon: Annotated[Number, Field(ge=-360, le=360)] | None = None
    population: ByClass | None = None
    utility: ByClass | None = None
    through: bool = True


class Link(Entry):
    """One directed leg of a journey. A class that `cost` leaves out cannot use it."""

    id: Text
    from_: Text = Field(alias="from")
    to: Text
    cost: ByClass
    duration: Annotated[int, PlainValidator(as_whole)] = 0


class Route(Entry):
    """Links in travel order. Where any route is listed, only listed routes exist."""

    id: Text
    links: Texts


class Gate(Entry):
    """A cap on the movers who match every selector given. A limit of 0 is a ban."""

    id: Text
    limit: Annotated[float | str, PlainValidator(as_limit)]
    origins: Texts | None = None
    destinations: Texts | None = None
    classes: Texts | None = None
    links: Texts | None = None
    routes: Texts | None = None
    via: Texts | None = None
    per: Annotated[str, PlainValidator(_as_per)] | None = None


class Event(Entry):
    """New values of parameters from a round on or, with a calendar, from a period or a date on."""

    round: Annotated[int, Field(ge=0)] | None = None
    period: Period | None = None
    date: Date | None = None
    foreseen: bool = False
    set: dict[Text, Annotated[float, PlainValidator(as_parameter)]]


class Outcome(Entry):
    """A formula over the result. It changes nobody's choice."""

    id: Text
    label: Text | None = None
    value: Amount


class Count(Entry):
    """People counted at a location or in a country, and the parameter that was fitted to them."""

    host: Text
    klass: Text | None = Field(None, alias="class")
    count: Annotated[Number, Field(ge=0)]
    parameter: Text | None = None


class Time(Entry):
    """The calendar. Periods count from 1, and the last one's utility counts 1 + `tail` times."""

    periods: Period
    unit: Annotated[str, PlainValidator(_as_unit)] = "period"
    start: Date | None = None
    tail: Annotated[Number, Field(ge=0)] = 0.0

    def date_of(self, period: int) -> datetime.date | None:
        """The day on which a period starts, where the calendar has dates."""
        if self.start is None:
            return None
        if self.unit in _DAYS:
            return self.start + datetime.timedelta(_DAYS[self.unit] * (int(period) - 1))
        months = 12 * self.start.year + self.start.month - 1 + _MONTHS[self.unit] * (period - 1)
        year, month = int(months // 12), int(months % 12) + 1
        return datetime.date(year, month, min(self.start.day, monthrange(year, month)[1]))

    def period_of(self, event: Event) -> int:
        """The period from whose start an event holds. A date may give one outside the calendar."""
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
}

"""The entries of a scenario's tables, each checked on its own."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator

from equilibrium.errors import quoted
from equilibrium.formulas.numerals import read_literal

BY_CLASS = ("population", "utility", "cost")
"""The keys that take one value, or a table by class."""

# No terminal shows these as text, and no workbook can hold them.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_VISIBLE = re.compile(r"[^\s\u200b\ufeff](?:.*[^\s\u200b\ufeff])?", re.DOTALL)
_LIKE_A_NUMBER = re.compile(r"\W?[\d.,][\d\s.,'’_]*+(?:[eE][-+]?\d++)?")
_LIKE_A_DATE = re.compile(r"(19|20)\d\d([-/])\d\d?\2\d\d?|\d\d?([-/])\d\d?\3(19|20)?\d\d")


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


class Route(Entry):
    """Links in travel order. Where any route is listed, only listed routes exist."""

    id: Text
    links: Texts


class Gate(Entry):
    """A cap on the movers who match every selector given. A limit of 0 is a ban."""

    id: Text
    limit: Amount
    origins: Texts | None = None
    destinations: Texts | None = None
    classes: Texts | None = None
    links: Texts | None = None
    routes: Texts | None = None
    via: Texts | None = None


class Event(Entry):
    """New values of parameters, from a round on."""

    round: Annotated[int, Field(ge=0)]
    set: dict[Text, Number]


TABLES: dict[str, type[Entry]] = {
    "locations": Location,
    "links": Link,
    "routes": Route,
    "gates": Gate,
    "events": Event,
}

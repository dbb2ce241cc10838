"""The names that a user's own tables may have had before a scenario did.

A workbook, a folder or a graph that has them must open as it always has, so there they are read
only with `format = 2`. To put a new name under that rule, add it to `LATER_TABLES` or `LATER_KEYS`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from equilibrium.schema.fields import FORMAT, LATEST_FORMAT

LATER_TABLES = ("series", "labels", "policies", "baselines")
LATER_KEYS = {
    "locations": ("inflow", "final"),
    "links": ("label",),
    "gates": ("label",),
    "events": ("id", "label", "policy", "when", "delay"),
    "outcomes": ("observed", "when", "over"),
}
REMEDY = f"set format = {LATEST_FORMAT} in the table scenario"


def unread_keys(table: str, version: int) -> tuple[str, ...]:
    """Return the keys of a table that this version of the format leaves out."""
    return LATER_KEYS.get(table, ()) if version < LATEST_FORMAT else ()


def version_for(data: Mapping[str, Any]) -> int:
    """Return the earliest version that holds a scenario, which is given as `to_dict` returns it."""
    is_later = (
        any(table in data for table in LATER_TABLES)
        or any(e.keys() & keys for table, keys in LATER_KEYS.items() for e in data.get(table, ()))
        or isinstance(data.get("temperature"), str)
    )
    return LATEST_FORMAT if is_later else FORMAT

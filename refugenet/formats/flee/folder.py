"""Reading a whole Flee folder into the crisis that its files describe."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from equilibrium import limits
from equilibrium.arrays import Floats
from refugenet.formats.flee import series
from refugenet.formats.flee.crisis import Closure, Crisis
from refugenet.formats.flee.inputs import (
    Places,
    read_closures,
    read_conflicts,
    read_period,
    read_places,
    read_roads,
    refuse_too_many_days,
)
from refugenet.formats.text import files_in, listing, refuse, warn

_PERIOD_FILES = ("sim_period.csv", "conflict_period.csv")
_INPUT_FOLDERS = ("input_csv", "input_files")
_READ_FILES = (
    *("locations.csv", "routes.csv", "closures.csv", "conflicts.csv"),
    *("registration_corrections.csv", *_PERIOD_FILES),
)


def matches(path: Path) -> bool:
    """Return whether a folder has input_csv/ or input_files/ in it, or has their files itself."""
    if not path.is_dir():
        return False
    names = _files(path).keys()
    own = {*_PERIOD_FILES, "closures.csv", "conflicts.csv"}
    return bool(_input_folders(path) or (names & own and "links.csv" not in names))


def read_crisis(path: Path) -> Crisis:
    """Read a Flee folder, and warn of whatever in it is left out or looks wrong."""
    inputs, *others = _input_folders(path) or [path]
    if others and inputs.name.lower() not in _INPUT_FOLDERS:
        parts = listing([each.name for each in (inputs, *others)])
        refuse(
            path, f"is a coupled model in the parts {parts}; put one set of tables in input_csv/"
        )
    root = path.resolve().parent if path.resolve().name.lower() in _INPUT_FOLDERS else path
    files = _files(inputs)
    if missing := [name for name in ("locations.csv", "routes.csv") if name not in files]:
        there = f"; it has {listing(list(files))}" if files else ""
        refuse(inputs, f"a Flee folder needs {' and '.join(missing)}{there}")
    if unread := [files[n].name for n in files if n.endswith(".csv") and n not in _READ_FILES]:
        warn(inputs, f"the model has no use for these files, and reads none: {listing(unread)}")

    places = read_places(files["locations.csv"])
    roads = read_roads(files["routes.csv"], places)
    start, days = None, None
    if period := next((files[name] for name in _PERIOD_FILES if name in files), None):
        start, days = read_period(period)
    else:
        warn(inputs, "has no sim_period.csv, so no count can be placed in time, and none is read")
    closures: tuple[Closure, ...] = ()
    if "closures.csv" in files:
        closures = read_closures(files["closures.csv"], places, roads)
    days, conflict = _conflict(files, places, days)

    counts = {}
    sources = _files(root / "source_data") if (root / "source_data").is_dir() else {}
    if start and "data_layout.csv" in sources:
        counts = series.read_counts(sources["data_layout.csv"], places, start)
        if corrections := files.get("registration_corrections.csv"):
            counts = series.with_corrections(corrections, counts, start)
    elif start and (sources or "registration_corrections.csv" in files):
        warn(root, "has no source_data/data_layout.csv, so no count or correction is read")
    name, homes = root.resolve().name, _homes(places, conflict)
    crisis = Crisis(name, start, days, places, roads, closures, conflict, counts, homes)
    _warn_of_missing_roads(files["routes.csv"], crisis)
    return crisis


def _input_folders(path: Path) -> list[Path]:
    """Return the subfolders that are named as Flee's inputs.

    Beside a locations.csv, which may be a scenario's own table, only input_csv/ counts.
    """
    names = "input_csv" if "locations.csv" in _files(path) else r"input_csv|input_files(_\d+)?"
    found = (each for each in path.iterdir() if re.fullmatch(names, each.name, re.IGNORECASE))
    return sorted(each for each in found if each.is_dir())


def _homes(places: Places, conflict: dict[str, Floats]) -> tuple[str, ...]:
    """Return the countries with conflict zones, starting with the one that most people flee."""
    fleeing: defaultdict[str, float] = defaultdict(float)
    for name in sorted(conflict):
        if country := places[name].country:
            fleeing[country] += (places[name].size or 1) * conflict[name].sum()
    return tuple(sorted(fleeing, key=lambda country: (-fleeing[country], country)))


def _files(folder: Path) -> dict[str, Path]:
    return {path.name.lower(): path for path in files_in(folder)}


def _warn_of_missing_roads(routes: Path, crisis: Crisis) -> None:
    camps = [camp.name for camp in crisis.camps]
    if stranded := crisis.cut_off(crisis.conflict, camps):
        warn(routes, f"no road leads to a camp from {listing(stranded)}, so people there stay")
    if unreached := crisis.cut_off(camps, crisis.conflict):
        warn(routes, f"no road leads from a conflict zone to {listing(unreached)}")


def _conflict(
    files: dict[str, Path], places: Places, days: int | None
) -> tuple[int, dict[str, Floats]]:
    """Return the number of days, and the daily intensity in each place that people flee."""
    listed, source = {}, files["locations.csv"]
    if "conflicts.csv" in files:
        listed = read_conflicts(files["conflicts.csv"], places, days)
    zones = [place for place in places.values() if place.kind == "conflict"]
    last_start = min(max((zone.conflict_day for zone in zones), default=0), limits.CRISIS_DAYS)
    days = days or max(map(len, listed.values()), default=2 * last_start + 1)
    refuse_too_many_days(source, len(zones), days)
    # With a conflicts.csv, Flee starts no conflict but those of its columns and of the first day.
    if never := [z.name for z in zones if listed and z.conflict_day and z.name not in listed]:
        cause = "has no column for these later conflict zones, so as in Flee nobody flees them"
        warn(files["conflicts.csv"], f"{cause}: {listing(never)}")
        zones = [zone for zone in zones if not zone.conflict_day]
    daily = {z.name: np.where(np.arange(days) < z.conflict_day, 0.0, z.intensity) for z in zones}
    daily |= listed
    conflict = {name: daily[name] for name in places if name in daily and daily[name].any()}

    if camps := [name for name in conflict if places[name].kind == "camp"]:
        warn(files["conflicts.csv"], f"conflict in a camp is ignored: {listing(camps)}")
        conflict = {name: conflict[name] for name in conflict if name not in camps}
    if not conflict:
        refuse(source, f"no place is a conflict zone on any of the {days} days, so nobody flees")
    empty = [name for name in conflict if not places[name].size]
    if len(empty) == len(conflict):
        warn(source, "no conflict zone has a population, so all are taken to be of one size")
    elif empty:
        warn(source, f"nobody flees from conflict zones with no population: {listing(empty)}")
    return days, conflict

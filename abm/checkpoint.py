"""Checkpoints: a run between two rounds, as one file from which it goes on unchanged.

The file is an `.npz` archive of arrays, one of which is a JSON header. Its keys are a stored
format. They include the attribute names of `Pace`, the gate policies, `RunningAverage` and the
snapshots, so renaming any of those needs a new `FORMAT` and a migration.
"""

from __future__ import annotations

import hashlib
import json
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from abm.averages import from_quarters
from abm.own_state import own_states, restore_own_states
from abm.pace import Pace
from abm.search import observed_flows
from abm.settings import LEFT_OUT
from abm.simulation import Simulation
from equilibrium.arrays import offsets
from equilibrium.network.routes import RouteSet
from equilibrium.remembered import remembered
from equilibrium.scenario import Problem, Scenario, ScenarioError
from equilibrium.schema.fields import as_first_read

FORMAT = 2
_AT_GATES = ("prices", "admitted", "refused", "forgone")
_ADDED_CHOICES = {name: LEFT_OUT[name] for name in ("family", "discovery")}
_DAMAGE = (OSError, EOFError, LookupError, TypeError, ValueError, zipfile.BadZipFile)

Arrays = Mapping[str, Any]


def save(model: Simulation, path: Path) -> None:
    """Write a checkpoint in one step, so that a kill or a full disk leaves the one before."""
    unfinished = path.with_name(path.name + ".part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with unfinished.open("wb") as file:
            header = json.dumps(_header(model)).encode()
            np.savez(file, checkpoint=np.frombuffer(header, np.uint8), **_arrays(model))
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        raise _problem(path, f"cannot write a checkpoint: {error.strerror}") from None
    finally:
        if unfinished.is_file():
            unfinished.unlink()


def scenario_of(path: Path, scenario: Scenario) -> Scenario:
    """Return the scenario to resume with, which is as the first release read it if that began the
    run.
    """
    first = as_first_read(scenario)
    # Damage is left for `restore` to report.
    with suppress(*_DAMAGE), np.load(path, allow_pickle=False) as stored:
        if json.loads(stored["checkpoint"].tobytes())["scenario"] == _fingerprint(first):
            return first
    return scenario


def restore(model: Simulation, path: Path) -> None:
    """Bring a new model to where the checkpoint's stood. A checkpoint of another run is refused."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        header = json.loads(arrays["checkpoint"].tobytes())
        _refuse_another_run(header, model, path)
        if header["format"] == 1:
            header, arrays = _from_format_1(header, arrays)
        _restore_state(model, header, arrays)
        _restore_record(model, header, arrays)
    except ScenarioError:
        raise
    except _DAMAGE:
        raise _problem(path, "this is not a whole checkpoint; delete it and start again") from None


def refuse_other_file(path: Path) -> None:
    """Raise `ScenarioError` unless the file is a checkpoint, which a newer one may overwrite."""
    try:
        with zipfile.ZipFile(path) as archive:
            archive.getinfo("checkpoint.npy")
    except (OSError, KeyError, zipfile.BadZipFile):
        raise _problem(path, "this is not a checkpoint, so it will not be overwritten") from None


def _header(model: Simulation) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "scenario": _fingerprint(model.timeline.scenario),
        "settings": model.settings.to_dict(),
        "round": model.round,
        "last_round": model.last_round,
        "rng": model.rng.bit_generator.state,
        # Stored checkpoints have this key for the generator that assigns changes to people.
        "lots": model.engine.assignment_rng.bit_generator.state,
        "random": model.random.getstate(),
        "moves": model.moves,
        "pace": vars(model.pace),
        "every": model.recorder.every,
        "earlier": model.timeline.stored()[0],
    }


def _arrays(model: Simulation) -> dict[str, Any]:
    state, recorder = model.state, model.recorder
    by_field = zip(*recorder.snapshots, strict=True)
    columns = dict(zip(recorder.snapshots[0]._fields, by_field, strict=True))
    groups: dict[str, Arrays] = {
        "people": {"plans": model.engine.read(), "flows": state.loads.flows},
        "known": state.known.routes._asdict() | {"offered": state.offered},
        "loads": {name: getattr(state.loads, name) for name in _AT_GATES},
        "policy": vars(model.policy),
        "average": vars(model.average),
        "timeline": model.timeline.stored()[1],
        "record": {"gaps": recorder.gaps, "moves": recorder.moves, "trails": recorder.trails},
        "snapshots": {name: np.concatenate(column) for name, column in columns.items()},
        "lengths": {name: [len(each) for each in column] for name, column in columns.items()},
    }
    if families := getattr(model.engine, "families", None):
        groups["families"] = {"heads": families.heads}
    if own := own_states(model.engine):
        groups["own"] = {"states": np.frombuffer(own, np.uint8)}
    return {f"{group}.{name}": value for group in groups for name, value in groups[group].items()}


def _restore_state(model: Simulation, header: dict[str, Any], arrays: Arrays) -> None:
    model.round, model.last_round = header["round"], header["last_round"]
    model.moves = header["moves"]
    model.pace = Pace(**header["pace"])
    model.set_clock(model.round)
    own = {key.removeprefix("timeline."): values for key, values in arrays.items()}
    model.timeline.restore(model.round, header["earlier"], own)
    state = model.timeline.empty_state()
    state.known.add(RouteSet(*(arrays[f"known.{name}"] for name in RouteSet._fields)))
    state.offer_only(arrays["known.offered"])
    for name in _AT_GATES:
        getattr(state.loads, name)[:] = arrays.get(f"loads.{name}", 0.0)
    state.count(arrays["people.flows"])
    if families := getattr(model.engine, "families", None):
        families.heads = arrays["families.heads"]
    model.engine.write(state, arrays["people.plans"])
    model.state, model.route_flows = state, observed_flows(state, model.pace.rounds, model.moves)
    for group, part in (("policy", model.policy), ("average", model.average)):
        stored = {name: f"{group}.{name}" for name in vars(part)}
        vars(part).update({name: arrays[key] for name, key in stored.items() if key in arrays})
    if "own.states" in arrays:
        restore_own_states(model.engine, arrays["own.states"].tobytes())
    model.running = model.goes_on()
    version, words, spare = header["random"]
    model.random.setstate((version, tuple(words), spare))
    model.rng.bit_generator.state = header["rng"]
    model.engine.assignment_rng.bit_generator.state = header.get("lots", header["rng"])


def _restore_record(model: Simulation, header: dict[str, Any], arrays: Arrays) -> None:
    recorder = model.recorder
    recorder.gaps, recorder.moves = arrays["record.gaps"].tolist(), arrays["record.moves"].tolist()
    recorder.trails = list(arrays["record.trails"])
    kind = type(recorder.snapshots[0])
    columns = [
        np.split(arrays[f"snapshots.{name}"], offsets(arrays[f"lengths.{name}"])[1:-1])
        for name in kind._fields
    ]
    recorder.keep([kind(*each) for each in zip(*columns, strict=True)], header["every"])


def _from_format_1(header: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header and arrays of the first release's checkpoint in the present format."""
    progress = header["stretch"]
    moves, (first_share, ramp) = progress.pop("moves"), header["pace"]
    if header["settings"]["gate"] == "lottery" or header["settings"]["update"] == "simultaneous":
        ramp = 0
    pace = progress | {"first_share": first_share, "ramp": ramp}
    renamed = {
        key.replace("atlas.", "known.").replace("board.", "loads."): value
        for key, value in arrays.items()
    }
    renamed["people.flows"] = np.bincount(arrays["people.plans"])
    if header["settings"]["engine"] == "compiled":
        renamed["people.plans"] = arrays["record.trails"][-1]
    if header["settings"]["temperature"]:
        renamed |= {f"average.{name}": value for name, value in from_quarters(arrays).items()}
    return header | {"moves": moves, "pace": pace}, renamed


def _refuse_another_run(header: dict[str, Any], model: Simulation, path: Path) -> None:
    settings, advice = LEFT_OUT | model.settings.to_dict(), "or start again without --resume"
    if header["format"] not in (1, FORMAT):
        cause = f"this refugenet reads checkpoints up to format {FORMAT}, not {header['format']}"
        raise _problem(path, f"{cause}; use the release that wrote it, {advice}")
    if header["scenario"] != _fingerprint(model.timeline.scenario):
        cause = "the scenario or its parameters have changed since this checkpoint was written"
        raise _problem(path, f"{cause}; undo the change, {advice}")
    if changed := [
        f"{name} was {was}, and is now {settings.get(name)}"
        for name, was in (_ADDED_CHOICES | header["settings"]).items()
        if was != settings.get(name)
    ]:
        raise _problem(path, f"{'; '.join(changed)}; repeat the run's flags, {advice}")


@remembered
def _fingerprint(scenario: Scenario) -> str:
    return hashlib.sha256(
        json.dumps(scenario.to_dict(), sort_keys=True, default=str).encode()
    ).hexdigest()


def _problem(path: Path, cause: str) -> ScenarioError:
    return ScenarioError(Problem(cause, source=str(path)))

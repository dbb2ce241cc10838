"""A run between two rounds, as one file of arrays and JSON, from which it goes on unchanged."""

from __future__ import annotations

import hashlib
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from abm.history import Snapshot
from abm.model import MigrationModel
from abm.pace import Pace
from abm.stretch import Stretch
from abm.world import World
from equilibrium.arrays import offsets
from equilibrium.network.routes import RouteSet
from equilibrium.scenario import Problem, Result, Scenario, ScenarioError

FORMAT = 1
_BOARD = ("prices", "refused", "forgone")
_STRETCH = ("rounds", "moves", "quiet", "at_rest")

Arrays = Mapping[str, Any]


def save(model: MigrationModel, scenario: Scenario, path: Path) -> None:
    """Replace the file in one step, so that a kill or a full disk leaves the one before."""
    unfinished = path.with_name(path.name + ".part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with unfinished.open("wb") as file:
            header = json.dumps(_header(model, scenario)).encode()
            np.savez(file, checkpoint=np.frombuffer(header, np.uint8), **_arrays(model))
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        raise _problem(path, f"cannot write a checkpoint: {error.strerror}") from None
    finally:
        if unfinished.is_file():
            unfinished.unlink()


def restore(model: MigrationModel, scenario: Scenario, path: Path) -> None:
    """Bring a new model to where the checkpoint's stood. Refuses that of any other run."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(arrays["checkpoint"].tobytes())
            _refuse_another_run(header, model, scenario, path)
            _restore_stretch(model, scenario, header, arrays)
            _restore_record(model, scenario, header, arrays)
    except ScenarioError:
        raise
    except (OSError, EOFError, LookupError, TypeError, ValueError, zipfile.BadZipFile):
        raise _problem(path, "this is not a whole checkpoint; delete it and start again") from None


def refuse_other_file(path: Path) -> None:
    """A checkpoint may take the place of an older one, and of nothing else."""
    try:
        with zipfile.ZipFile(path) as archive:
            archive.getinfo("checkpoint.npy")
    except (OSError, KeyError, zipfile.BadZipFile):
        raise _problem(path, "this is not a checkpoint, so it will not be overwritten") from None


def _header(model: MigrationModel, scenario: Scenario) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "scenario": _fingerprint(scenario),
        "settings": model.settings.to_dict(),
        "round": model.round,
        "last_round": model.last_round,
        "running": model.running,
        "rng": model.rng.bit_generator.state,
        "random": model.random.getstate(),
        "stretch": {name: getattr(model.stretch, name) for name in _STRETCH},
        "pace": model.stretch.pace,
        "every": model.recorder.every,
        "earlier": [result.to_dict() for result in model.earlier],
    }


def _arrays(model: MigrationModel) -> dict[str, Any]:
    stretch, world, recorder = model.stretch, model.stretch.world, model.recorder
    columns = dict(zip(Snapshot._fields, zip(*recorder.snapshots, strict=True), strict=True))
    groups: dict[str, Arrays] = {
        "people": {"plans": model.engine.read()},
        "atlas": world.atlas.routes._asdict() | {"offered": world.offered},
        "board": {name: getattr(world.board, name) for name in _BOARD},
        "policy": vars(stretch.policy),
        "average": vars(stretch.average),
        "record": {"gaps": recorder.gaps, "moves": recorder.moves, "trails": recorder.trails},
        "snapshots": {name: np.concatenate(column) for name, column in columns.items()},
        "lengths": {name: [len(each) for each in column] for name, column in columns.items()},
    }
    return {f"{group}.{name}": value for group in groups for name, value in groups[group].items()}


def _restore_stretch(
    model: MigrationModel, scenario: Scenario, header: dict[str, Any], arrays: Arrays
) -> None:
    model.round, model.last_round = header["round"], header["last_round"]
    model.running = header["running"]
    atlas, average = model.stretch.world.atlas, model.stretch.average
    atlas.add(RouteSet(*(arrays[f"atlas.{name}"] for name in RouteSet._fields)))
    stage = [each for first, each in scenario.stages if first <= model.round][-1]
    world = World(stage.network, atlas, model.settings)
    world.offer_only(arrays["atlas.offered"])
    for name in _BOARD:
        getattr(world.board, name)[:] = arrays[f"board.{name}"]
    plans = arrays["people.plans"]
    world.count(plans)
    model.engine.write(world, plans)
    model.stretch = stretch = Stretch(world, model.engine, model.settings, model.rng)
    vars(stretch).update(header["stretch"])
    stretch.pace, stretch.average, stretch.pattern = Pace(*header["pace"]), average, world.pattern()
    for group, part in (("policy", stretch.policy), ("average", average)):
        vars(part).update({name: arrays[f"{group}.{name}"] for name in vars(part)})
    version, words, spare = header["random"]
    model.random.setstate((version, tuple(words), spare))
    model.rng.bit_generator.state = header["rng"]


def _restore_record(
    model: MigrationModel, scenario: Scenario, header: dict[str, Any], arrays: Arrays
) -> None:
    model.earlier = [Result.from_dict(each, scenario) for each in header["earlier"]]
    recorder = model.recorder
    recorder.gaps, recorder.moves = arrays["record.gaps"].tolist(), arrays["record.moves"].tolist()
    recorder.trails = list(arrays["record.trails"])
    columns = [
        np.split(arrays[f"snapshots.{name}"], offsets(arrays[f"lengths.{name}"])[1:-1])
        for name in Snapshot._fields
    ]
    recorder.keep([Snapshot(*each) for each in zip(*columns, strict=True)], header["every"])


def _refuse_another_run(
    header: dict[str, Any], model: MigrationModel, scenario: Scenario, path: Path
) -> None:
    settings, advice = model.settings.to_dict(), "or start again without --resume"
    if header["format"] != FORMAT:
        cause = f"this refugenet reads checkpoints of format {FORMAT}, not {header['format']}"
        raise _problem(path, f"{cause}; use the release that wrote it, {advice}")
    if header["scenario"] != _fingerprint(scenario):
        cause = "the scenario or its parameters have changed since this checkpoint was written"
        raise _problem(path, f"{cause}; undo the change, {advice}")
    if changed := [
        f"{name} was {was}, and is now {settings.get(name)}"
        for name, was in header["settings"].items()
        if was != settings.get(name)
    ]:
        raise _problem(path, f"{'; '.join(changed)}; repeat the run's flags, {advice}")


def _fingerprint(scenario: Scenario) -> str:
    return hashlib.sha256(json.dumps(scenario.to_dict(), sort_keys=True).encode()).hexdigest()


def _problem(path: Path, cause: str) -> ScenarioError:
    return ScenarioError(Problem(cause, source=str(path)))

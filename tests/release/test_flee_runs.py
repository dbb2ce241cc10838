"""a961486 read this Flee folder otherwise, by one person and one gate. Its runs still go on."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import refugenet

STORED = Path(__file__).parent / "format1" / "flee"


@pytest.fixture
def kept(tmp_path):
    return shutil.copytree(STORED, tmp_path / "flee")


@pytest.fixture
def river(kept):
    return refugenet.load(kept / "river", reach=400)


def fleeing_birch(scenario):
    return scenario.locations[1].population["arrivals"]


def test_a_checkpoint_goes_on_with_the_people_that_it_began_with(kept, river):
    lines, choices = [], {"checkpoint": kept / "checkpoint.npz", "resume": True}
    verdict = refugenet.validate(river, seeds=2, progress=lines.append, **choices)
    assert lines[0].startswith("round 6:")
    assert verdict.passed
    assert fleeing_birch(river) == "arrivals * 100 / 401"
    assert {fleeing_birch(run.scenario) for run in verdict.runs} == {"arrivals * 101 / 401"}
    again = refugenet.simulate(refugenet.load(kept / "river").with_parameters(reach=400), **choices)
    assert again.links.equals(verdict.runs[0].links)


def with_a_longer_road(river, folder):
    routes = folder / "input_csv" / "routes.csv"
    routes.write_text(routes.read_text().replace("Ash,40", "Ash,41"))
    return refugenet.load(folder, reach=400)


@pytest.mark.parametrize(
    "change",
    [
        with_a_longer_road,
        lambda river, _: river.with_parameters(reach=401),
        lambda river, _: river.with_parameters(open_East_South=0),  # which a961486 did not have
        lambda river, _: replace(river, links=river.links[1:]),
    ],
)
def test_a_scenario_that_has_changed_is_still_refused(kept, river, change):
    changed = change(river, kept / "river")
    with pytest.raises(refugenet.ScenarioError, match="have changed since this checkpoint"):
        refugenet.simulate(changed, checkpoint=kept / "checkpoint.npz", resume=True)


def test_a_new_run_resumes_as_the_folder_is_read_now(river, tmp_path):
    choices = {"checkpoint": tmp_path / "new.npz"}
    refugenet.simulate(river, **choices)
    assert refugenet.simulate(river, resume=True, **choices).scenario == river


def test_a_half_finished_sweep_does_only_the_other_half(kept, river):
    lines, choices = [], {"workers": 1, "keep": kept / "sweep"}
    sweep = refugenet.sweep(river, {"community": [0, 1]}, progress=lines.append, **choices)
    assert lines[-1] == "4 of 4 runs done (2 from before)"
    assert "2 runs were kept by an earlier refugenet" in sweep.remarks[-1]

"""What format 2 stored opens whole. The files are as c2e8e6d wrote them: never write them again.

Their places and counts are invented. The calendar has a surprise in its third week.
"""

import json
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest

import refugenet
import validation
from tests.release.stored import holds

FORMAT_2 = Path(__file__).parent / "format2"
RUNS = json.loads((FORMAT_2 / "checkpoints" / "runs.json").read_text())


def load(name):
    return refugenet.load(FORMAT_2 / name)


def stored(name):
    return json.loads((FORMAT_2 / name).read_text(encoding="utf-8"))


def assert_same_figures(now, then):
    pd.testing.assert_frame_equal(now, then, check_dtype=False, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", ["calendar.toml", "calendar.xlsx", "tables"])
def test_a_calendar_opens_with_every_entry(name):
    as_json = json.loads(json.dumps(load(name).to_dict(), default=str))
    assert holds(as_json, stored("calendar.json"))


@pytest.mark.parametrize("name", ["solved", "logit", "simulated"])
def test_a_calendars_result_opens_with_every_figure(name):
    result = refugenet.read_result(FORMAT_2 / name)
    assert holds(result.to_dict(), stored(f"{name}/result.json"))
    assert result.scenario == load("calendar.toml")


@pytest.mark.parametrize("name", ["solved", "logit"])
def test_a_calendars_stored_equilibrium_is_still_certified(name):
    assert refugenet.certify(refugenet.read_result(FORMAT_2 / name)).failures == ()


@pytest.mark.parametrize("name", ["solved", "logit", "simulated"])
def test_a_result_is_saved_again_with_every_column_of_its_tables(name, tmp_path):
    refugenet.read_result(FORMAT_2 / name).save(tmp_path)
    files = list((FORMAT_2 / name).glob("*.csv"))
    assert files
    for path in files:
        then = pd.read_csv(path)
        assert_same_figures(pd.read_csv(tmp_path / path.name)[then.columns], then)


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_keeps_its_past_and_reaches_the_equilibrium(name, tmp_path):
    then, lines = RUNS[name], []
    path = shutil.copy(FORMAT_2 / "checkpoints" / f"{name}.npz", tmp_path)
    scenario, choices = load(then["scenario"]), then["choices"]
    run = refugenet.simulate(
        scenario, checkpoint=path, resume=True, progress=lines.append, **choices
    )
    assert lines[0].startswith(f"round {then['rounds_done'] + 1}:")
    assert run.history.rounds["round"].tolist() == list(range(run.rounds + 1))
    flows = run.history.links.groupby("round")["flow"].sum()
    assert flows.loc[: then["rounds_done"]].tolist() == then["flow_by_round"]
    if "follow" in choices:
        assert run.history.people["person"].nunique() == choices["follow"]
    assert run.converged
    # Without a calendar, an event ends the first stretch before people can settle.
    checks = [c for c in validation.judge([run]).checks if scenario.time or "round 12" in c.name]
    assert checks
    assert [check for check in checks if not check.passed] == []


@pytest.mark.parametrize(
    ("name", "counts"), [("counts-alone", "hosts.csv"), ("own-network", "places.csv")]
)
def test_a_fitted_scenario_still_meets_its_counts(name, counts):
    scenario, table = load(f"fitted/{name}.toml"), pd.read_csv(FORMAT_2 / "fitted" / counts)
    people = refugenet.solve(scenario).locations.groupby("id")["population"].sum()
    assert people[table["host"]].tolist() == pytest.approx(table["count"].tolist())
    assert scenario.about.startswith(f"Taken from {counts}")


def draws_of(scenario, policy, count, **settings):
    base = load(scenario)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(outside its range|too few to tell)")
        other = base.with_parameters(**policy)
        return refugenet.compare(base, other, draws=count, workers=1, **settings).draws


@pytest.fixture
def kept(tmp_path):
    return shutil.copytree(FORMAT_2 / "draws", tmp_path / "draws")


@pytest.mark.parametrize(
    ("name", "scenario", "policy"),
    [
        ("roads", "roads.toml", {"quota": 100}),
        ("counts-alone", "fitted/counts-alone.toml", {"cap_EGY": 0}),
        ("own-network", "fitted/own-network.toml", {"quota": 100}),
    ],
)
def test_half_finished_draws_do_only_the_other_half(kept, name, scenario, policy):
    lines = []
    draws = draws_of(scenario, policy, 128, keep=kept / name, progress=lines.append)
    assert lines[-1] == "128 of 128 draws done (64 from before)"
    afresh = draws_of(scenario, policy, 128)
    assert_same_figures(draws.ranges, afresh.ranges)
    assert_same_figures(draws.drivers, afresh.drivers)


def test_kept_draws_give_todays_count_of_movers(kept):
    """Here people leave a place that others reach, and c2e8e6d kept too few movers."""
    draws = draws_of("onward.toml", {"q": 200}, 128, keep=kept / "onward")
    assert_same_figures(draws.ranges, draws_of("onward.toml", {"q": 200}, 128).ranges)


def test_a_calendars_finished_draws_are_not_done_again(kept):
    lines, study = [], ("calendar.toml", {"places": 20}, 2)
    draws = draws_of(*study, keep=kept / "calendar", progress=lines.append)
    assert [line for line in lines if "draws done" in line] == []
    afresh = draws_of(*study, progress=lines.append)
    assert lines[-1] == "2 of 2 draws done"
    assert_same_figures(draws.ranges, afresh.ranges)
    assert_same_figures(draws.by_period, afresh.by_period)


def test_a_calendars_half_finished_sweep_does_only_the_other_half(tmp_path):
    keep, lines = shutil.copytree(FORMAT_2 / "sweep", tmp_path / "sweep"), []
    limits, settings = [10, 20, 30, 35], {"workers": 1, "engine": "compiled", "keep": keep}
    vary = {"crossings": limits}
    with pytest.warns(refugenet.ScenarioWarning, match="sets crossings"):
        sweep = refugenet.sweep(load("calendar.toml"), vary, progress=lines.append, **settings)
    assert lines[-1] == "8 of 8 runs done (4 from before)"
    # The border is full in the one week between the first arrivals and its closure.
    crossed = sweep.table.query("measure == 'gate_flow' and id == 'border'")
    assert len(crossed) == 8
    assert crossed["value"].tolist() == pytest.approx(crossed["crossings"].tolist(), abs=1)

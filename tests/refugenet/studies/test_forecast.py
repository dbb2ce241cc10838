import warnings

import numpy as np
import pytest

import refugenet
from equilibrium.scenario import ScenarioError, ScenarioWarning
from refugenet.studies.calibrate import calibrate_folder
from tests.crises import CAMPS, DAYS, INPUTS, SETTLED, SPLIT, on, simulated_counts, write_folder

HELD = {"reach": 250, "community": 0.4}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    # Counted on days 68 and 72, so that interpolating up to the split would need a later count.
    return calibrate_folder(write_folder(tmp_path_factory.mktemp("fit") / "made-up", every=4))


def assert_recovered(found, reach, community):
    """Not exactly: the counts are simulated day by day, and the fit steps a week at a time."""
    assert found.parameters["reach"] == pytest.approx(reach, rel=0.05)
    assert found.parameters["community"] == pytest.approx(community, abs=0.05)


def test_known_parameters_are_recovered(fitted):
    assert_recovered(fitted, **HELD)
    assert all(each.pinned for each in fitted.estimates.values())
    assert fitted.errors["test"] < 0.01 < min(fitted.baselines.values())
    assert fitted.findings[0].endswith("beats every baseline.")


def test_parameters_on_the_other_side_of_the_first_guess_are_recovered(tmp_path):
    counts = simulated_counts(reach=900, community=0.1)
    found = calibrate_folder(write_folder(tmp_path, counts))
    assert_recovered(found, reach=900, community=0.1)


def test_later_counts_corrections_and_conflicts_leave_the_fit_unchanged(fitted, tmp_path):
    counts = simulated_counts()
    counts[SPLIT + 1 :] *= [0.3, 2, 1, 5]
    changed = calibrate_folder(
        write_folder(
            tmp_path / "made-up",
            counts,
            every=4,
            registration_corrections=f"Elm,{on(72)}\nYew,{on(72)}\n",
            conflicts=f"#Day,Ash,Birch\n0,1,0\n{SPLIT + 1},0,1\n{DAYS - 1},0,1\n",
        )
    )
    assert changed.estimates == fitted.estimates
    assert changed.scenario.to_dict() == fitted.scenario.to_dict()
    assert changed.errors["train"] == fitted.errors["train"]
    assert changed.errors["test"] > 0.3
    assert "the counts can jump there: 'Elm', 'Yew'" in changed.notes[0]


def test_a_forecast_takes_nothing_from_the_test_days_but_their_totals(tmp_path):
    counts = simulated_counts()
    swapped = np.vstack([counts[: SPLIT + 1], counts[SPLIT + 1 :, ::-1]])
    one, other = (
        calibrate_folder(write_folder(tmp_path / name, each), held=HELD).camps
        for name, each in (("one", counts), ("other", swapped))
    )
    assert one["predicted"].tolist() == pytest.approx(other["predicted"].tolist())
    assert one["observed"].tolist() != other["observed"].tolist()


def test_a_parameter_that_the_counts_cannot_show_is_flagged(tmp_path):
    routes = "".join(f"Ash,{camp},200\n" for camp in CAMPS)
    folder = write_folder(tmp_path, simulated_counts(km=200), routes=routes)
    found = calibrate_folder(folder, held={"community": 0.4})
    assert not found.estimates["reach"].pinned
    assert found.findings[1].startswith("The data do not pin down reach")


def test_a_baseline_that_is_not_beaten_is_named(tmp_path):
    counts = np.outer(1 + np.arange(DAYS) / 50, SETTLED)
    found = calibrate_folder(write_folder(tmp_path, counts), held=HELD)
    assert "does not beat frozen (0.000)." in found.findings[0]


def test_the_error_without_capacities_is_that_of_a_folder_without_them(tmp_path):
    lines = INPUTS["locations.csv"].splitlines()
    blank = "\n".join(line.rstrip("0123456789") if ",camp," in line else line for line in lines)
    limited = calibrate_folder(write_folder(tmp_path / "limited"), held=HELD)
    with pytest.warns(ScenarioWarning, match="blank or zero capacity"):
        unlimited = calibrate_folder(
            write_folder(tmp_path / "unlimited", locations=blank), held=HELD
        )
    assert limited.without_capacities == unlimited.errors != limited.errors
    assert unlimited.baselines["capacity"] is None


def test_the_fitted_scenario_starts_from_the_last_counts_known(fitted):
    places = refugenet.solve(fitted.scenario).locations.set_index(["class", "id"])["population"]
    assert places["settled"][list(CAMPS)].tolist() == simulated_counts()[68].tolist()
    assert fitted.parameters.items() <= fitted.scenario.parameters.items()


def test_agents_pass_on_the_fitted_scenario(fitted):
    assert refugenet.validate(fitted.scenario).passed


def test_full_camps_and_the_fewer_arrivals_that_they_leave_room_for_are_told(tmp_path):
    counts = simulated_counts(daily=380)
    counts[:, 0] += 3000
    full, shortage = calibrate_folder(write_folder(tmp_path, counts), held=HELD).notes
    assert "at or over their capacity" in full
    assert full.endswith(": 'Elm'.")
    assert "half the places left" in shortage


def test_test_days_without_a_count_are_said_to_mean_nothing(tmp_path):
    [note] = calibrate_folder(write_folder(tmp_path, every=60), held=HELD).notes
    assert "the test errors mean nothing" in note


def test_a_camp_without_counts_takes_no_part_of_the_total(tmp_path):
    locations = INPUTS["locations.csv"] + "Pine,Hills,East,10,21,camp,,9000\n"
    routes = INPUTS["routes.csv"] + "Ash,Pine,10\n"
    found = calibrate_folder(write_folder(tmp_path, locations=locations, routes=routes), held=HELD)
    assert found.notes == ("Camps with no counts are treated as towns: 'Pine'.",)
    assert found.errors["test"] < 0.01


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"train": 70}, "between 0 and 1, not 70"),
        ({"train": 0.02}, "needs 5 training days, not 2"),
        ({"held": {"danger": 1}}, "only reach and community can be held"),
        ({"held": {"reach": -1}}, "reach must be from 30"),
    ],
)
def test_a_fit_that_cannot_be_made_is_refused(tmp_path, choices, cause):
    with pytest.raises(ScenarioError, match=cause):
        calibrate_folder(write_folder(tmp_path), **choices)


def fit_public(shared, name, **choices):
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
        return calibrate_folder(shared / "data" / "flee" / name, **choices)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("mali2012", [0.933, 0.137, 0.182]),
        ("burundi", [0.478, 0.124, 0.125]),
        ("car", [0.902, 0.179, 0.142]),
    ],
)
def test_the_baselines_of_the_public_conflicts_are_the_known_ones(shared, name, published):
    baselines = fit_public(shared, name, held=HELD).baselines
    assert list(baselines.values()) == pytest.approx(published, abs=0.001)


def test_on_burundi_the_fit_beats_flee_and_its_agents_pass(shared):
    found = fit_public(shared, "burundi")
    assert found.converged
    assert found.errors["test"] < 0.189
    assert refugenet.validate(found.scenario).passed

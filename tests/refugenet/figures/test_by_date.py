import numpy as np
import pytest
from PIL import Image

from equilibrium.scenario import ScenarioError
from refugenet import figures
from refugenet.figures.maps.frames import MapNetwork
from refugenet.figures.style import offscreen
from refugenet.views.periods import ByPeriod
from tests.pictured import axes, lines, misplaced_words, surprised, validated, words


@pytest.fixture
def run():
    return surprised().runs[0]


@pytest.fixture
def solved():
    return surprised().equilibria[-1]


@pytest.mark.parametrize(
    "name",
    [
        "arrivals",
        "whereabouts",
        "populations",
        "link_flows",
        "route_flows",
        "gate_load",
        "gate_price",
    ],
)
def test_a_chart_of_a_timed_run_has_dates_and_names_the_event(name, run, solved):
    with offscreen():
        ax = getattr(figures, name)(run, equilibria=solved)
    assert "15 Apr" in words(ax)
    assert "1: crossings 5,000 → 0, a surprise" in words(ax)
    assert misplaced_words(ax) == []


def test_arrivals_are_those_of_the_table_with_no_equilibrium_at_a_stopover(run, solved):
    drawn = lines(figures.arrivals(run, equilibria=solved, ax=axes()))
    vienna = run.locations.query("id == 'vienna'").groupby("period")["arrivals"].sum()
    assert drawn["Vienna"] == pytest.approx(vienna.to_numpy())
    marked = {name for name, line in drawn.items() if "equilibrium" in name and line[-1] >= 0}
    assert marked
    assert "Vienna, at equilibrium" not in marked


def test_a_total_fills_up_while_a_limit_for_each_period_starts_afresh(solved):
    drawn, gates = lines(figures.gate_load(solved, ax=axes())), solved.gates.groupby("id")["flow"]
    total = drawn["asylum-in-germany, so far, at equilibrium"]
    assert total == pytest.approx(gates.get_group("asylum-in-germany").cumsum().tolist())
    assert drawn["border, at equilibrium"] == pytest.approx(gates.get_group("border").tolist())


def test_every_frame_of_the_map_holds_everyone(run):
    frames = MapNetwork(run).periods(run)
    held = sum(each.sum(axis=1) for each in (frames.populations, frames.underway, frames.stranded))
    assert held == pytest.approx(np.full(12, 65_000))
    assert not frames.stranded[:5].any()
    assert frames.stranded[5].sum() > 1000
    assert (frames.waiting <= frames.populations).all()


def test_those_who_wait_at_home_are_those_who_have_yet_to_leave_it(solved):
    sailing = solved.links.query("id == 'aegean'")["flow"].to_numpy()
    assert ByPeriod(solved).waiting(["izmir"])[:, 0] == pytest.approx(
        sailing.sum() - sailing.cumsum(), abs=0.01
    )


def test_the_map_shows_one_period_and_refuses_one_outside_the_calendar(solved):
    shown = words(figures.flow_map(solved, period=6, ax=axes()))
    assert "Week 6 (8 Apr 2030)" in shown
    assert f"{solved.stranded.query('period == 6')['people'].sum():,.0f} stranded" in shown
    with pytest.raises(ScenarioError, match="periods run from 1 to 12, not 13"):
        figures.flow_map(solved, period=13)


def test_the_animation_has_a_frame_for_each_period_and_lingers_on_the_event(solved, tmp_path):
    figures.animate(solved, tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        durations = [gif.seek(frame) or gif.info["duration"] for frame in range(gif.n_frames)]
    assert [period for period, ms in enumerate(durations, 1) if ms > 1000] == [6, 12]


def test_convergence_stays_by_round_and_marks_the_surprise(run):
    ax = figures.convergence(run, ax=axes())
    assert len(lines(ax)["gap"]) == run.rounds + 1
    assert "surprise in week 6" in words(ax)


def test_a_chart_by_date_refuses_a_scenario_without_a_calendar():
    with pytest.raises(ScenarioError, match=r"needs a scenario with \[time\]"):
        figures.arrivals(validated("shared-quota").equilibria[0], ax=axes())

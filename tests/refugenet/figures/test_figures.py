import subprocess
import sys
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from PIL import Image

import refugenet
from equilibrium.scenario import ScenarioError
from refugenet import figures
from refugenet.figures import style
from refugenet.views.formatting import wrapped
from refugenet.views.rounds import stretches_of, thinned
from tests.pictured import (
    HARD_NAMES,
    axes,
    hard_names,
    lines,
    misplaced_words,
    restless,
    validated,
    validated_with_an_event,
    words,
)
from validation import Chart, Claim

OVER_ROUNDS = [
    figures.route_flows,
    figures.link_flows,
    figures.populations,
    figures.gate_load,
    figures.gate_price,
    figures.convergence,
    figures.agreement,
]


@pytest.mark.parametrize("draw", OVER_ROUNDS)
def test_a_chart_draws_on_the_given_axes_and_labels_them(draw):
    verdict, ax = validated("two-classes"), axes()
    assert draw(verdict.runs[0], equilibria=verdict.equilibria, ax=ax) is ax
    assert all([ax.get_title("left"), ax.get_xlabel(), ax.get_ylabel(), ax.lines])


@pytest.mark.parametrize("draw", [figures.route_flows, figures.populations, figures.sankey])
def test_no_words_of_a_crowded_chart_overlap_or_leave_the_figure(draw):
    with style.offscreen():
        ax = draw(validated("border-closes").runs[0])
    assert misplaced_words(ax) == []


def test_lines_are_the_history_and_each_stretch_has_its_own_equilibrium():
    run = validated_with_an_event().runs[0]
    ax = figures.route_flows(run, ax=axes())
    drawn, name = lines(ax), "Country 2 → Country 1 (r4)"
    assert list(drawn[name]) == list(run.history.routes.query("id == 'r4'")["flow"])
    assert drawn[f"{name}, at equilibrium"][::3] == pytest.approx([25, 10])
    assert "1: quota 25 → 10" in words(ax)


def test_no_equilibrium_is_marked_when_none_is_asked_for():
    ax = figures.gate_price(validated("shared-quota").runs[0], equilibria=(), ax=axes())
    assert np.isnan(lines(ax)["quota, at equilibrium"]).all()
    assert "equilibrium" not in words(ax)


def test_routes_that_can_trade_people_have_no_equilibrium_marked():
    drawn = lines(figures.route_flows(validated("two-classes").runs[0], ax=axes()))
    marked = {name: y[0] for name, y in drawn.items() if "at eq" in name and np.isfinite(y[0])}
    assert marked == {"North → West (direct), at equilibrium": pytest.approx(900)}


def test_convergence_ends_at_the_distance_that_validation_measures():
    verdict = validated("shared-quota", gate="first-come")
    ax = figures.convergence(verdict.runs[0], equilibria=verdict.equilibria, ax=axes())
    errors = lines(ax)["largest error, as a share of movers"]
    assert ax.get_yscale() == "log"
    assert errors[-1] == pytest.approx(verdict.stretches["share_of_movers"].item())


def test_colours_say_who_loses_and_who_gains_people():
    ax = figures.populations(validated("two-countries-quota").runs[0], ax=axes())
    colours = {line.get_label(): line.get_color() for line in ax.lines}
    assert (colours["Country 2"], colours["Country 1"]) == (style.LOSS, style.GAIN)


def test_the_map_counts_one_class_when_asked():
    result = validated("two-classes").equilibria[0]
    singles = result.locations.query("id == 'west' and `class` == 'singles'")["population"].item()
    assert f"West {singles:,.0f} " in words(figures.flow_map(result, klass="singles", ax=axes()))
    with pytest.raises(ScenarioError, match="did you mean 'singles'"):
        figures.flow_map(result, klass="single", ax=axes())


def test_the_bars_of_a_sankey_diagram_are_the_shares_of_the_movers():
    ax = figures.sankey(validated("shared-quota").equilibria[0], ax=axes())
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([11 / 12, 1 / 12, 1])


def test_winners_and_losers_shows_the_change_after_the_wait():
    comparison = refugenet.compare(
        {name: validated(name).equilibria[0] for name in ("two-countries", "two-countries-quota")}
    )
    ax = figures.winners_and_losers(comparison, by="origin", ax=axes())
    bars = [(to_hex(bar.get_facecolor()), round(bar.get_width())) for bar in ax.patches]
    assert bars == [(style.LOSS, -100), (style.GAIN, 100)]


@pytest.mark.parametrize("x", [[10, 100], ["one case", "another"]])
def test_a_claim_is_drawn_against_numbers_or_categories(x):
    data = pd.DataFrame({"series": "error", "mark": "points", "x": x, "y": [0.1, 0.01]})
    chart = Chart(data=data, x_label="Case", y_label="Error", log_y=True)
    claim = Claim(id="c", title="It falls", finding="", checks=(), chart=chart)
    ax = figures.claim(claim, ax=axes())
    sideways = isinstance(x[0], str)
    assert list(ax.lines[0].get_data()[not sideways]) == [0.1, 0.01]
    assert (ax.get_xscale() if sideways else ax.get_yscale()) == "log"


def test_an_equilibrium_has_no_rounds_to_draw():
    with pytest.raises(ScenarioError, match="simulate"):
        figures.route_flows(validated("shared-quota").equilibria[0], ax=axes())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draw", [figures.flow_map, figures.sankey, figures.populations])
def test_names_appear_as_typed_and_save_in_every_format(draw, tmp_path):
    ax = draw(refugenet.simulate(hard_names()), ax=Figure((9, 6)).add_subplot())
    shown = [name for name in HARD_NAMES if name in words(ax)]
    assert len(shown) >= (6 if draw is figures.populations else len(HARD_NAMES))
    for ending, start in ("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF"):
        figures.save(ax, tmp_path / f"figure.{ending}")
        assert (tmp_path / f"figure.{ending}").read_bytes().startswith(start)


@pytest.mark.filterwarnings("error")
def test_a_script_that_no_installed_font_has_does_not_break_a_figure(monkeypatch, tmp_path):
    shipped = [font for font in fontManager.ttflist if font.name.startswith("DejaVu")]
    monkeypatch.setattr(fontManager, "ttflist", shipped)
    monkeypatch.setattr(style, "_family_with", style._family_with.__wrapped__)
    run = refugenet.simulate(hard_names(), rounds=3)
    ax = figures.flow_map(run, ax=Figure((9, 6), layout="constrained").add_subplot())
    assert "难民营" in words(ax)
    figures.save(ax, tmp_path / "map.pdf")
    figures.animate(run, tmp_path / "map.gif", equilibria=())


def test_the_animation_moves_on_white_and_pauses_before_each_event(tmp_path):
    verdict = validated("border-closes")
    figures.animate(verdict.runs[0], tmp_path / "a.gif", equilibria=verdict.equilibria, frames=8)
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.convert("RGB").getpixel((0, 0)) == (255, 255, 255)
        durations = [gif.seek(frame) or gif.info["duration"] for frame in range(gif.n_frames)]
    assert [duration > 1000 for duration in durations] == [False, True] * 4


def test_thinning_keeps_both_ends_of_every_stretch_and_no_round_of_rest_between():
    run = validated("border-closes").runs[0]
    stretches = stretches_of(run, ())
    kept, ends = set(thinned(run, stretches, 40)), {r for s in stretches for r in (s.first, s.last)}
    assert ends < kept
    assert 20 < len(kept) <= 40
    assert run.history.rounds["moves"][list(kept - ends)].all()


def test_thinning_holds_its_limit_however_many_events_there_are():
    run = refugenet.simulate(restless(60))
    kept = thinned(run, stretches_of(run, ()), 20)
    assert (len(kept), kept[0], kept[-1]) == (20, 0, run.rounds)
    assert "60 events, too many to mark" in words(figures.gate_load(run, equilibria=(), ax=axes()))


def test_a_long_run_has_its_rounds_on_a_log_scale():
    run = refugenet.simulate("two-countries", rounds=1000)
    ax = figures.link_flows(run, equilibria=(), ax=axes())
    assert (ax.get_xscale(), list(ax.get_xticks())) == ("symlog", [0, 10, 100, 1000])


def test_names_that_differ_only_at_the_end_stay_apart_when_cut():
    names = [f"A policy with a very long and dull name, number {n}" for n in (1, 2)]
    assert [wrapped(name, 20, 1) for name in names] == [
        "A policy w…, number 1",
        "A policy w…, number 2",
    ]


def test_drawing_leaves_the_users_matplotlib_alone():
    script = """
import sys, matplotlib
matplotlib.use("pdf")
before = dict(matplotlib.rcParams)
import refugenet
result = refugenet.solve(refugenet.load("shared-quota"))
result._repr_html_()
assert "matplotlib.pyplot" not in sys.modules
assert result.plot().figure.number == 1
assert dict(matplotlib.rcParams) == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISION = {
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("vision", VISION)
def test_the_four_meanings_keep_distinct_colours_for_colour_blind_readers(vision):
    def seen(colour):
        return np.clip(VISION[vision] @ np.array(to_rgb(colour)) ** 2.2, 0, 1) ** (1 / 2.2)

    def nearest(colours):
        return min(np.linalg.norm(seen(a) - seen(b)) for a, b in combinations(colours, 2))

    assert nearest([style.LOSS, style.GAIN, style.FLOW, style.GATE]) > 0.2
    assert nearest(["#d62728", "#2ca02c", "#1f77b4", "#8c564b"]) < 0.2  # a palette that fails


def test_under_logit_a_run_draws_no_price_while_its_gate_is_closed():
    data = refugenet.load("two-countries-quota").to_dict()
    closing = refugenet.Scenario.from_dict(data | {"events": [{"round": 20, "set": {"quota": 0}}]})
    run = refugenet.simulate(closing, rule="logit", temperature=20, rounds=30)
    ax = figures.gate_price(run, ax=axes())
    prices = lines(ax)["quota"]
    assert np.isfinite(prices[:19]).all()
    assert np.isnan(prices[-5:]).all()
    assert "Prices at open gates" in words(ax)

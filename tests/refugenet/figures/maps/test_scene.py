from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

import refugenet
from equilibrium.scenario import Scenario
from refugenet import figures
from refugenet.examples import example_paths
from refugenet.figures.maps import scene as shown
from refugenet.figures.maps.frames import MapNetwork
from refugenet.figures.maps.labels import LabelLayout
from refugenet.figures.maps.scene import Scene
from tests.pictured import misplaced_words, road, town, validated
from tests.scenarios import random_scenario


def scene_of(scenario, size=(1000, 500)):
    result = refugenet.solve(scenario)
    network = MapNetwork(result)
    return Scene(network, network.outcomes([result]), size, 12)


@pytest.mark.parametrize(("size", "along"), [((1000, 500), 0), ((370, 500), 1)])
def test_layers_run_from_origins_to_destinations_along_the_longer_side(size, along):
    scene = scene_of(refugenet.load("mexico-us-1"), size)
    tails, heads = scene.places[scene.network.ends.T, along]
    assert (tails < heads).all()


def test_coordinates_put_north_up_and_join_the_two_sides_of_the_date_line():
    places = [town("a", 9, lat=0, lon=179), town("b", lat=0, lon=-179), town("c", lat=2, lon=179)]
    links = [road("a", "d"), road("d", "b")]
    a, b, c, d = scene_of(Scenario(locations=[*places, town("d")], links=links)).places
    assert b - a == pytest.approx([a[1] - c[1], 0], abs=0.5)
    assert c[1] < a[1]
    assert d == pytest.approx((a + b) / 2, abs=0.5)


def test_parallel_links_do_not_lie_on_each_other():
    links = [road("a", "b"), road("a", "b", "other"), road("b", "a")]
    for where in [{}, {}], [{"lat": 0, "lon": 0}, {"lat": 0, "lon": 1}]:
        places = [town("a", 50, **where[0]), town("b", **where[1])]
        middles = scene_of(Scenario(locations=places, links=links)).paths[:, 10]
        assert min(np.hypot(*(a - b)) for a, b in combinations(middles, 2)) > 30


def test_a_grid_of_two_way_roads_keeps_neighbours_near():
    cells = [(x, y) for x in range(5) for y in range(4)]
    pairs = [(a, b) for a in cells for b in cells if np.abs(np.subtract(a, b)).sum() == 1]
    places, links = [town(str(c), 9) for c in cells], [road(str(a), str(b)) for a, b in pairs]
    scene = scene_of(Scenario(locations=places, links=links), (600, 500))
    lengths = np.hypot(*np.subtract(*scene.places[scene.network.ends.T]).T)
    assert lengths.max() < 2 * lengths.min()


@pytest.mark.parametrize("source", [*example_paths(), *range(6)])
def test_no_labels_overlap_or_leave_the_figure(source):
    scenario = random_scenario(source) if isinstance(source, int) else refugenet.load(source)
    figure = Figure((8, 4.6))
    ax = figures.flow_map(refugenet.solve(scenario), ax=figure.add_axes((0, 0, 1, 1)))
    assert misplaced_words(ax) == []
    written = " ".join(" ".join(text.get_text() for text in ax.texts).split())
    places = [place for place in scenario.locations if place.lat is None]
    assert all((place.label or place.id) in written for place in places)


def test_the_classes_add_up_to_everyone_in_every_round():
    run = validated("two-classes").runs[0]
    network, rounds = MapNetwork(run), np.arange(run.rounds + 1)
    everyone, *classes = (network.rounds(run, rounds, klass) for klass in (None, *network.classes))
    for measure in "flows", "populations", "starts":
        assert sum(getattr(each, measure) for each in classes) == pytest.approx(
            getattr(everyone, measure)
        )


def test_a_crowded_map_keeps_the_busiest_links_and_says_what_it_left_out(monkeypatch):
    monkeypatch.setattr(shown, "MOST_LINKS", 2)
    scene = scene_of(refugenet.load("two-classes"))
    assert [scene.network.links[i].id for i in scene.shown.links] == ["north-port", "ferry"]
    assert scene.shown.left_out == "Left off the map: 3 quieter links (40% of all flow)."


def test_two_long_names_are_not_shortened_alike():
    names = [
        f"Reception and registration centre of the far {side} of the province, by the old bridge"
        for side in ("north", "south")
    ]
    places = [town("a", 9), town("b", label=names[0]), town("c", label=names[1])]
    scene = scene_of(Scenario(locations=places, links=[road("a", "b"), road("a", "c")]))
    shown = [label.name for label in LabelLayout(scene).labels if label.kind == "place"]
    assert len(set(shown)) == 3 and all(any(side in n for n in shown) for side in ("nor", "sou"))

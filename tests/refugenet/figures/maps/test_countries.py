import numpy as np
import pytest
from matplotlib.path import Path

import refugenet
from equilibrium.scenario import Scenario, ScenarioError
from refugenet import figures
from refugenet.figures.maps.frames import ChangeNetwork, MapNetwork
from refugenet.figures.maps.scene import Scene
from refugenet.figures.style import offscreen
from refugenet.geography import country_point
from tests.pictured import axes, egypt_closes, road, town, validated, words


def scene_of(result, **choices):
    network = MapNetwork(result)
    return Scene(network, network.outcomes([result]), (1000, 560), 12, **choices)


def in_country(code, id=None, **more):
    lat, lon = country_point(code)
    return town(id or code, lat=lat, lon=lon, **more)


def test_the_frame_holds_the_large_hosts_each_in_a_country_of_its_own():
    result = egypt_closes().results["sudan"]
    scene = scene_of(result)
    at = dict(zip(scene.network.place_ids, scene.places, strict=True))
    inside = set(np.array(scene.network.place_ids)[scene.inside])
    assert {"EGY", "LBY", "TCD", "SSD", "UGA"} <= inside
    assert not {"USA", "AUS"} & inside
    countries = [
        [i for i, ring in enumerate(scene.land) if Path(ring).contains_point(at[id])]
        for id in ("home-SDN", "EGY", "LBY", "TCD", "SSD")
    ]
    assert len({only for [only] in countries}) == 5
    assert scene_of(result, crop=False).inside.all()


def test_a_map_of_countries_says_what_its_borders_do_not_imply_and_what_it_leaves_out():
    shown = words(figures.flow_map(egypt_closes().results["sudan"], ax=axes()))
    assert "imply no view" in shown
    assert "Beyond the frame" in shown
    assert "cap_" not in shown  # no gate has a limit
    assert "imply no view" not in words(
        figures.flow_map(validated("two-classes").runs[0], ax=axes())
    )


def test_the_pacific_stays_in_one_piece_and_a_home_stands_beside_its_host():
    places = [in_country("FJI", "home", people=90), *map(in_country, ["FJI", "WSM", "NZL"])]
    links = [road("home", each["id"]) for each in places[1:]]
    scene = scene_of(refugenet.solve(Scenario(locations=places, links=links)))
    home, fiji, samoa, new_zealand = scene.places
    assert new_zealand[0] < fiji[0] < samoa[0]
    assert 15 < np.hypot(*(home - fiji)) < 40
    assert any(Path(ring).contains_point(new_zealand) for ring in scene.land)


def test_flows_are_told_apart_by_class_or_else_by_destination():
    result = validated("two-classes").equilibria[0]
    network = MapNetwork(result)
    for band, klass in enumerate(network.bands.keys):
        assert network.outcomes([result]).bands[:, band] == pytest.approx(
            network.outcomes([result], klass).flows
        )
    assert sorted(network.bands.keys) == ["families", "singles"]
    assert MapNetwork(egypt_closes().results["sudan"]).bands.names[:2] == ["to Egypt", "to Libya"]


def test_the_map_of_a_change_holds_what_each_place_gains_and_loses():
    base, closed = egypt_closes().results.values()
    network = ChangeNetwork(base, closed)
    change = dict(zip(network.place_ids, network.outcomes([closed]).populations[0], strict=True))
    assert change.pop("EGY") == pytest.approx(-394_869, abs=1)
    assert min(change.values()) > 0
    assert sum(change.values()) == pytest.approx(394_869, abs=1)
    with offscreen():
        assert "Egypt −394,869" in words(figures.change_map(egypt_closes()))
    with pytest.raises(ScenarioError, match="cap_EGY=0"):
        figures.change_map(egypt_closes(), "cap_EGY=1")

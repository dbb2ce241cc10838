"""Every form holds all of a scenario, keeps text as text, and overwrites nothing unasked."""

import csv
from dataclasses import replace
from importlib.resources import files

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from equilibrium.scenario import Scenario, ScenarioError
from equilibrium.schema.entries import as_text
from refugenet.loading import read_scenario, write_scenario

FORMS = ["s.toml", "s.xlsx", "s"]
EXAMPLES = sorted(p for p in (files("refugenet") / "examples").iterdir() if p.suffix == ".toml")
AWKWARD = [
    *("5.0", "5,0", "007", "1e3", "NA", "#N/A", "true", "id", "{}", "[]", "[a]", "(a)", "a.b", "A"),
    *("a", "=1+1", "'=1", "-5", "@x", '"a"', '"', "a, b", "a;b", "a\tb", "a\nb", "../x", "حلب"),
    *("_x000D_", "_x0041_", "a\u2028b"),
]
names = st.sampled_from(AWKWARD) | st.text("aA5.0,;\"'=-[]#\\_ \né", max_size=5).filter(str.strip)
numbers = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.1 + 0.2, 1.125])


def distinct(size):
    return st.lists(names.map(as_text), min_size=size, max_size=size, unique=True)


@st.composite
def scenarios(draw):
    classes, places, links, (label, country) = (draw(distinct(size)) for size in (2, 3, 2, 2))
    formula = numbers | st.sampled_from(["-a", "+2*a", "=a", "min(a, 1)", "0,5*a", "1 000"])
    by_class = formula | st.dictionaries(st.sampled_from(classes), formula)

    def some(of):
        return draw(st.none() | st.lists(st.sampled_from(of), max_size=3))

    changes = st.dictionaries(st.sampled_from(["a", "A"]), numbers)
    return Scenario(
        name=draw(names),
        classes=classes,
        max_routes=draw(st.integers(1, 9)),
        parameters={"a": draw(numbers), "A": 1},
        locations=[
            {"id": places[0], "population": {classes[0]: 1 / 3}, "utility": 0, "label": label},
            {"id": places[1], "utility": draw(by_class), "lat": draw(st.floats(-90, 90))},
            {"id": places[2], "utility": 1, "country": country, "through": draw(st.booleans())},
        ],
        links=[
            {"id": links[0], "from": places[0], "to": places[1], "cost": draw(by_class)},
            {"id": links[1], "from": places[0], "to": places[2], "cost": draw(formula)},
        ],
        routes=[{"id": draw(names), "links": [links[1]]}],
        gates=[
            {"id": label, "limit": 0, "origins": some(places), "classes": some(classes)},
            {"id": country, "limit": "A", "links": some(links), "destinations": some([country])},
        ],
        events=[{"round": 9 - n, "set": draw(changes)} for n in range(draw(st.integers(0, 3)))],
    )


@pytest.mark.filterwarnings("ignore:.*(no formula|nobody)")
@settings(max_examples=30)
@given(scenarios())
def test_no_form_loses_anything(tmp_path_factory, scenario):
    folder = tmp_path_factory.mktemp("forms")
    for form in FORMS:
        write_scenario(scenario, folder / form)
        assert read_scenario(folder / form).to_dict() == scenario.to_dict()


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_is_a_template(tmp_path, example):
    scenario = original = read_scenario(example)
    for form in reversed(FORMS):
        write_scenario(scenario, tmp_path / form)
        scenario = read_scenario(tmp_path / form)
    assert scenario == original


def test_text_never_opens_as_a_spreadsheet_formula(tmp_path):
    places = [{"id": name, "population": 1, "utility": "-p"} for name in ("=1+1", "+a", "-a", "@a")]
    scenario = Scenario(name="=A1", locations=places)
    write_scenario(scenario, tmp_path / "s")
    write_scenario(scenario, tmp_path / "s.xlsx")
    rows = [r for p in (tmp_path / "s").iterdir() for r in csv.reader(p.read_text().splitlines())]
    assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+-@"))]
    sheet = openpyxl.load_workbook(tmp_path / "s.xlsx")["locations"]
    assert [(cell.value, cell.data_type, cell.quotePrefix) for cell in sheet["A"][1:]] == [
        (place["id"], "s", True) for place in places
    ]


@pytest.mark.parametrize("form", FORMS)
def test_a_file_is_overwritten_only_when_asked(tmp_path, sample, form):
    write_scenario(sample, tmp_path / form)
    other = replace(sample, name="other", events=())
    with pytest.raises(ScenarioError, match="already exists"):
        write_scenario(other, tmp_path / form)
    assert read_scenario(tmp_path / form) == sample
    write_scenario(other, tmp_path / form, overwrite=True)
    assert read_scenario(tmp_path / form) == other
    assert [each.name for each in tmp_path.iterdir()] == [form]


def test_text_too_long_for_a_workbook_is_refused_and_not_cut(tmp_path, sample):
    with pytest.raises(ScenarioError, match="40,000 characters in one cell"):
        write_scenario(replace(sample, name="x" * 40_000), tmp_path / "s.xlsx")
    assert not list(tmp_path.iterdir())

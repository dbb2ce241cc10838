import re

import pytest

from equilibrium.scenario import ScenarioError
from refugenet.formats.toml import to_toml
from refugenet.loading import read_scenario

TEXT = """\
format = 1
name = "Small"
classes = ["families", "singles"]

[parameters]
quota = 40

[[locations]]
id = "home"
population = { families = 100, singles = 0.5 }
utility = "50 - p"

[[locations]]
id = "city"
utility = "200 - p"

[[links]]
id = "road"
from = "home"
to = "city"
cost = "1 + f"

[[gates]]
id = "asylum"
limit = "quota"
destinations = ["city"]

[[events]]
round = 5
set = { quota = 0 }
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **parameters):
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        return read_scenario(tmp_path / "s.toml", parameters)

    return read


def test_what_is_written_reads_like_a_file_typed_by_hand(read):
    expected = TEXT.replace("set = { quota = 0 }", "[events.set]\nquota = 0").replace(
        'population = { families = 100, singles = 0.5 }\nutility = "50 - p"',
        'utility = "50 - p"\n[locations.population]\nfamilies = 100\nsingles = 0.5',
    )
    assert to_toml(read(TEXT)) == expected


@pytest.mark.parametrize("case", [str.upper, str.title])
def test_keys_may_have_any_letter_case(read, case):
    assert read(re.sub(r"\w+(?= =|\]+$)", lambda key: case(key[0]), TEXT, flags=re.M)) == read(TEXT)


def test_a_key_in_two_letter_cases_is_refused(read):
    with pytest.raises(ScenarioError, match=r"line 17: links, entry 1: 'cost' is given twice"):
        read(TEXT.replace('cost = "1 + f"', "cost = 1\nCost = 2"))


@pytest.mark.filterwarnings("ignore:.*used in no formula")
def test_parameters_that_differ_in_case_stay_apart(read):
    scenario = read(TEXT.replace("quota = 40", "quota = 40\nQuota = 7"), Quota=8)
    assert scenario.parameters == {"quota": 40, "Quota": 8}


def test_overrides_apply_before_the_scenario_is_checked(read):
    assert read(TEXT.replace("= 40", "= -1"), quota=3).network.gates.limit == [3]


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [({"qota": 1}, "did you mean 'quota'"), ({"quota": float("nan")}, "expected a finite number")],
)
def test_a_bad_override_is_refused(read, overrides, cause):
    with pytest.raises(ScenarioError, match=f"cannot set .*{cause}"):
        read(TEXT, **overrides)


def test_every_problem_has_its_file_and_line(read, tmp_path):
    text = TEXT.replace("name", "nmae").replace("= 40", '= "x"').replace("= 100", "= -1")
    with pytest.raises(ScenarioError) as refusal:
        read(text.replace('"200 - p"', '"200 -"').replace('to = "city"', "# to"))
    lines = {"nmae": 2, "": 6, "population.families": 10, "utility": 15, "to": 17}
    assert {each.field: each.source for each in refusal.value.problems} == {
        field: f"{tmp_path / 's.toml'}, line {line}" for field, line in lines.items()
    }


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("cost = 1 + f", "formulas go in quotes"),
        ("cost = 1,400,000", "write a number as 1400000"),
        ("cost = “1 + f”", "use straight quotes"),
        ("cost =", "the value is missing"),
        ('to = "home"', "give a key only once"),
    ],
)
def test_bad_syntax_shows_the_line_and_a_remedy(read, line, hint):
    with pytest.raises(ScenarioError, match=f"line 21: '{re.escape(line)}' is not valid.*{hint}"):
        read(TEXT.replace('cost = "1 + f"', line))


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.toml", "cannot be read"), ("s.xls", "give one of: a .toml file")]
)
def test_a_path_that_holds_no_scenario_is_refused(tmp_path, name, cause):
    (tmp_path / "s.xls").touch()
    with pytest.raises(ScenarioError, match=cause):
        read_scenario(tmp_path / name)

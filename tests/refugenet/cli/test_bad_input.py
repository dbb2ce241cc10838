from pathlib import Path

import pytest

SOUND = """
[parameters]
quota = 10

[[locations]]
id = "home"
population = 100
utility = "50 - p"

[[locations]]
id = "city"
utility = "300 - p"

[[links]]
id = "road"
from = "home"
to = "city"
cost = "1 + f"

[[routes]]
id = "direct"
links = ["road"]

[[gates]]
id = "border"
limit = "quota"
"""
EVENT = "[[events]]\nround = 5\nset = {quota = "


@pytest.mark.parametrize("verb", ["solve", "simulate", "run"])
@pytest.mark.parametrize(
    ("sound", "faulty", "expected"),
    [
        ('to = "city"', 'to = "citty"', ["link 'road'", "did you mean 'city'"]),
        ('["road"]', '["road", "road"]', ["route 'direct'"]),
        ("= 100", "= -100", ["location 'home'", "population"]),
        ("1 + f", "1 + * f", ["link 'road'", "cost"]),
        ("1 + f", "2020-03-01", ["link 'road'", "looks like a date"]),
        ("1 + f", "1/3/20", ["link 'road'", "looks like a date"]),
        ("1 + f", "ln(1 + f)", ["did you mean 'log'"]),
        ("[[gates]]", f"{EVENT}1}}\n{EVENT}2}}\n[[gates]]", ["entry 2", "another value"]),
        ("population", "populaton", ["location 'home'", "did you mean 'population'"]),
        ('utility = "50 - p"', "", ["'home'", "must leave"]),
        ("1 + f", "sqrt(5 - f)", ["link 'road'", "not a number at a flow of"]),
    ],
)
def test_a_fault_exits_2_with_its_file_place_and_cause(command, verb, sound, faulty, expected):
    Path("a.toml").write_text(SOUND.replace(sound, faulty))
    done = command(f"{verb} a.toml --json --out results", status=2)
    assert [part for part in ["a.toml", *expected] if part not in done.stderr] == []
    assert done.stdout == ""
    assert not Path("results/result.json").exists()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("solve two-clases", "did you mean 'two-classes'"),
        ("solve nothing.toml", "nothing.toml: there is no such file"),
        ("solve two-countries-quota --set qouta=4", "did you mean 'quota'"),
        ("solve two-countries-quota --set quota", "expected NAME=VALUE"),
        ("solve two-countries-quota --set quota=-1", "gate 'quota'"),
        ("simulate two-countries --rule logit", "needs a temperature"),
        ("simulate two-countries --resume", "--out"),
        ("simulate two-classes-scaled --set scale=1e9", "limit of 500,000,000"),
        ("compare two-countries quota=1", "quota"),
        ("convert transit a.json", ".graphml"),
        ("examples transti", "did you mean 'transit'"),
    ],
)
def test_a_bad_command_line_exits_2_with_what_to_do(command, line, expected):
    assert expected in command(line, status=2).stderr


def test_a_gate_on_passing_through_a_dead_end_gives_a_warning(command):
    Path("a.toml").write_text(f'{SOUND}via = ["city"]')
    assert "gate 'border', via: counts nobody" in command("solve a.toml").stderr


def test_results_never_replace_the_scenario_that_they_are_of(command):
    command("solve two-countries-quota --out o")
    assert "another folder" in command("solve o/scenario.toml --set quota=1 --out o", 2).stderr
    assert "quota = 25" in Path("o/scenario.toml").read_text()

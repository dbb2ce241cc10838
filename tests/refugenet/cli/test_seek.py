import html
import json
import re
from pathlib import Path

import pytest

import refugenet

SEEK = "seek two-countries-quota"
LEAST = f"{SEEK} --vary quota=0:200 --target 'p[2] <= 170'"


def test_the_answer_comes_first_and_then_who_gains_and_loses(command):
    text = command(LEAST).stdout
    assert text.startswith(
        "The least that was found to meet the target is quota = 30.\n"
        "The target of at most 170 people in Country 2 holds: 170 against 170."
    )
    assert text.index("not proved best") < text.index("5 more people reach")


def test_a_miss_exits_1_with_the_nearest(command):
    line = f"{SEEK} --vary quota=0:28 --target 'p[2] <= 170'"
    assert "The nearest miss is quota = 28." in command(line, 1).stdout
    data = json.loads(command(f"{line} --json", 1).stdout)
    assert (data["found"], data["parameters"], data["objective"]) == (False, {"quota": 28}, 28)
    assert data["targets"] == [
        {"condition": "p[2] <= 170", "left": pytest.approx(172), "right": 170, "holds": False}
    ]


def test_set_changes_the_base_which_may_then_meet_the_target(command):
    assert command(f"{LEAST} --set quota=40").stdout.count("The base already meets") == 1


def test_out_holds_the_scenario_and_a_report_that_can_be_repeated(command):
    command(f"{SEEK} --vary quota=0:200 --target 'p[1]<130' --most quota --out found")
    data = json.loads(Path("found/seek.json").read_bytes())
    assert refugenet.solve("found/scenario.toml").movers == pytest.approx(30, abs=0.01)
    page = Path("found/report.html").read_text(encoding="utf-8")
    assert page.index("fewer than 130 people in Country 1 holds") < page.index(
        "What it means for them"
    )
    line, base = map(html.unescape, re.findall(r"<pre>(.*?)</pre>", page, re.DOTALL))
    Path("base.toml").write_text(base, encoding="utf-8")
    line = line.removeprefix("refugenet ").replace("--out again", "--json")
    assert json.loads(command(line).stdout) == data


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--vary quota", "--vary quota: expected NAME=LOW:HIGH"),
        ("--vary quota=0:100:5", "with no step"),
        ("--vary quota=0:lots", "--vary quota=0:lots: "),
        ("--vary quota=0:inf", "--vary quota=0:inf: "),
        ("--vary quota=9:1", "reversed"),
        ("--vary quota=0:1 --vary quota=0:2", "varied already"),
        ("--vary qouta=0:1", "did you mean 'quota'"),
        ("--vary quota=0:99 --target p[2]", "compares nothing"),
        ("--vary quota=0:99 --target 'p[1] + p[2] < 9'", "no varied parameter moves"),
        ("--vary quota=0:99 --sure 0.9", "needs --draws"),
        ("--vary quota=0:99 --out found.xlsx", "need a folder"),
    ],
)
def test_bad_input_exits_2_with_its_cause(command, flags, words):
    assert words in command(f"{SEEK} --target 'p[2] <= 170' {flags}", 2).stderr

"""The commands give their answer first, in about a screen."""

import re
import textwrap
from pathlib import Path

import pytest

import refugenet

TUTORIAL = Path(__file__).parents[3] / "docs" / "tutorial.md"


def on_a_screen(done):
    """The lines of standard output, as a terminal of 80 columns breaks them."""
    return [row for line in done.stdout.splitlines() for row in textwrap.wrap(line, 80) or [""]]


@pytest.mark.parametrize(
    ("line", "effect"),
    [
        ("sudan cap_EGY=0 --draws 2 --workers 1", "395,000 fewer people reach it"),
        ("sudan-weekly cap_EGY=0", "394,000 fewer people reach it"),
        ("balkans", "75,800 fewer people are held in Greece"),
        ("valley.toml quota=0 quota=900 fee=200", "300 fewer people reach it"),
        ("valley.toml " + " ".join(f"quota={n}" for n in range(12)), "300 fewer people reach it"),
    ],
)
def test_compare_gives_the_effect_in_ten_lines_and_ends_in_forty(command, line, effect):
    valley = re.search(r"# valley.toml\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL)
    Path("valley.toml").write_text(valley[1], "utf-8")
    lines = on_a_screen(command(f"compare {line}"))
    assert effect in " ".join(lines[:10])
    assert len(lines) <= 40
    assert sum(row.startswith("──") for row in lines) == 1


@pytest.mark.parametrize("verb", ["solve", "simulate", "run", "validate"])
def test_tables_adds_to_the_answer(command, verb):
    short, long = (
        on_a_screen(command(f"{verb} two-countries-quota {flag}")) for flag in ("", "--tables")
    )
    assert short[0] == long[0]
    assert len(short) < min(len(long), 25)
    assert "--tables" in " ".join(short[-2:])


def test_a_calendars_table_is_its_arrivals_by_place_and_period(command):
    rows = refugenet.solve("announced-closure").locations
    host = rows[rows["id"] == rows.groupby("id")["arrivals"].sum().idxmax()]
    spans = host["arrivals"].to_numpy().reshape(4, 3).sum(axis=1)
    printed = " ".join(command("solve announced-closure").stdout.split())
    assert "place 1–3 4–6 7–9 10–12 in all" in printed
    assert " ".join(f"{people:+,.0f}" for people in spans) in printed


@pytest.mark.parametrize("verb", ["solve", "run"])
def test_a_closed_gate_has_no_price(command, verb):
    printed = command(f"{verb} two-countries-quota --set quota=0 --tables").stdout
    assert re.search(r"(0\.00|price +closed) +closed", printed)


def test_no_table_totals_the_people_whom_a_fit_assumes(command):
    rows = refugenet.solve(refugenet.load("sudan", cap_EGY=0)).locations.set_index("id")
    for line in ("solve sudan --set cap_EGY=0", "compare sudan cap_EGY=0"):
        assert f"{int(rows['population']['home-SDN']):,}" not in command(f"{line} --tables").stdout

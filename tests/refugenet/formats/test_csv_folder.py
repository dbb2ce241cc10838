import csv
import re

import pandas as pd
import pytest

from equilibrium.scenario import ScenarioError, ScenarioWarning
from refugenet.loading import read_scenario, write_scenario


@pytest.fixture
def folder(tmp_path, sample):
    write_scenario(sample, tmp_path / "s")
    return tmp_path / "s"


def resave(folder, change=lambda rows: rows, encoding="utf-8", **dialect):
    for path in folder.iterdir():
        rows = change(list(csv.reader(path.read_text("utf-8-sig").splitlines())))
        with path.open("w", encoding=encoding, newline="") as file:
            csv.writer(file, **dialect).writerows(rows)


def each_cell(pattern, replacement):
    return lambda rows: [[re.sub(pattern, replacement, cell) for cell in row] for row in rows]


def edit(path, old, new):
    text = path.read_text("utf-8-sig")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def grouped(mark):
    return each_cell(r"^\d{4,}$", lambda number: f"{int(number[0]):,}".replace(",", mark))


HABITS = {
    "as written": lambda rows: rows,
    "decimal commas": each_cell(r"(?<=\d)\.(?=\d)", ","),
    "spaces in thousands": grouped("\u00a0"),
    "upper-case headers": lambda rows: [[cell.upper() for cell in rows[0]], *rows[1:]],
    "classes in brackets": each_cell(r"\.(families|singles)$", r" (\1)"),
    "stray spaces": each_cell(r"^|$", " "),
    "empty rows and columns": lambda rows: [r for row in rows for r in ([], ["", *row, "", ""])],
    "a title": lambda rows: [["Border study; draft 2, with notes"], ["id"], [], *rows],
    "ids as decimals": each_cell(r"^[5-8]$", r"\g<0>.0"),
    "ids in scientific notation": each_cell(r"^[5-8]$", r"\g<0>E+00"),
    "pasted signs": lambda rows: each_cell(" - ", " − ")(each_cell(r"\*f\^2", "×f²")(rows)),
    "columns in another order": lambda rows: [row[::-1] for row in rows],
    "a column of notes": lambda rows: [[*row, "# source"] for row in rows],
    "another language": each_cell("^false$", "FALSCH"),
}


def meaning(scenario):
    """A scenario apart from the spelling of its formulas."""
    network = scenario.network
    tables = [
        [e.to_dict() | {"cost": 0, "utility": 0} for e in scenario.locations + scenario.links]
    ]
    tables += [scenario.routes, scenario.gates, scenario.events, scenario.parameters]
    return scenario.name, tables, network.costs.program.code.tolist()


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("habit", HABITS)
def test_files_as_people_save_them_give_the_same_scenario(folder, sample, habit, delimiter):
    resave(folder, HABITS[habit], "utf-16" if delimiter == "\t" else "utf-8", delimiter=delimiter)
    assert meaning(read_scenario(folder)) == meaning(sample)


def test_commas_between_thousands_are_read_in_a_file_with_commas(folder, sample):
    resave(folder, grouped(","))
    assert read_scenario(folder) == sample


def test_a_windows_code_page_gives_the_same_scenario(folder, sample):
    resave(folder, encoding="cp1252")
    with pytest.warns(ScenarioWarning, match="cp1252"):
        assert read_scenario(folder) == sample


@pytest.mark.parametrize(("rate", "quota"), [("0,25", 1200), ("0.25", 1.2)])
def test_a_tables_other_numbers_decide_an_ambiguous_one(folder, rate, quota):
    (folder / "parameters.csv").write_text(f"name;value\nquota;1.200\nrate;{rate}")
    assert read_scenario(folder).parameters["quota"] == quota


def test_an_ambiguous_number_is_not_guessed(folder):
    (folder / "parameters.csv").write_text("name;value\nquota;1.200\nrate;1")
    with pytest.raises(ScenarioError, match=r"^\S*parameters.csv, row 2: .*could be 1200 or 1\.2"):
        read_scenario(folder)


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("links", "cost", "cots", "row 1: unknown column 'cots'; did you mean 'cost'?"),
        ("gates", "via", "from", "row 1: unknown column 'from'; the columns are id, limit"),
        ("gates", "via", "Links", "row 1: the column 'Links' is there twice"),
        ("gates", "limit", "#limit", "row 1: gates, limit: the column is missing"),
        ("gates", '"7, 8"', '"7; 9"', "row 2: gate 'g', links: unknown link '9'"),
        ("gates", '"7, 8"', '"""7, 8"', "row 2: gate 'g', links: the quotes in"),
        ("locations", "utility.families", "utility.famlies", "did you mean 'families'?"),
        ("locations", "0.02*p,,", "0.02*p,1,", "row 2: location '5', utility: fill in either"),
        ("links", "12.5", "12,5", "row 3: '5' stands in column 5, which has no header"),
        ("events", "set.quota", "set.qota", "row 1: column 'set.qota': unknown parameter"),
        ("parameters", "rate,0.25", "rate,0.25\nrate,1", "row 4: 'rate': is given twice"),
        ("scenario", "max_routes", "max_route", "row 5: max_route: unknown key 'max_route'"),
        ("routes", "id,links\n", "", "row 1: expected a header with the columns id, links"),
    ],
)
def test_a_fault_gives_one_problem_by_file_and_row(folder, table, old, new, message):
    edit(folder / f"{table}.csv", old, new)
    with pytest.raises(ScenarioError) as refusal:
        read_scenario(folder)
    [problem] = refusal.value.problems
    assert str(problem).startswith(str(folder / f"{table}.csv"))
    assert message in str(problem)


def test_the_problems_of_all_files_come_together(folder):
    edit(folder / "locations.csv", "20000", "-1")
    edit(folder / "links.csv", "12.5", "2f")
    edit(folder / "gates.csv", "origins", "orgins")
    (folder / "events.csv").rename(folder / "event.csv")
    with pytest.raises(
        ScenarioError, match="unknown table 'event'; did you mean 'events'"
    ) as error:
        read_scenario(folder)
    assert {each.source.removeprefix(str(folder))[1:] for each in error.value.problems} == {
        "event.csv",
        "gates.csv, row 1",
        "links.csv, row 3",
        "locations.csv, row 2",
    }


@pytest.mark.parametrize(("name", "message"), [("budget.csv", "not read"), ("gates.csv", "empty")])
def test_a_file_that_adds_nothing_gives_a_warning(folder, name, message):
    (folder / name).write_text("")
    with pytest.warns(ScenarioWarning, match=f"{name}: .*{message}"):
        read_scenario(folder)


def test_a_row_sorted_above_the_header_is_not_dropped_silently(folder):
    (folder / "gates.csv").write_text("g,5\nid,limit\nk,7")
    with pytest.warns(ScenarioWarning, match="gates.csv, row 1: stands above the header"):
        read_scenario(folder)


def test_locations_and_links_are_enough(tmp_path):
    (tmp_path / "Locations.CSV").write_text("id,population.old,utility\na,5,0\nb,,9")
    (tmp_path / "links.csv").write_text("id,from,to,cost\n1,a,b,f")
    scenario = read_scenario(tmp_path)
    assert (scenario.name, scenario.classes, len(scenario.links)) == (tmp_path.name, ("old",), 1)


def test_a_row_of_totals_does_not_become_a_gate_silently(folder):
    (folder / "gates.csv").write_text("id,limit\ng,5\nk,7\nTotal,12")
    with pytest.warns(ScenarioWarning, match="gates.csv, row 4: .*if it is a sum"):
        read_scenario(folder)


def test_a_misspelt_class_does_not_become_a_new_one(tmp_path):
    (tmp_path / "locations.csv").write_text("id,population.women,utility\na,5,0\nb,,9")
    (tmp_path / "links.csv").write_text("id,from,to,cost.woman\n1,a,b,f")
    with pytest.raises(ScenarioError, match="did you mean 'women'"):
        read_scenario(tmp_path)


def test_a_unit_in_a_header_is_not_taken_for_a_class_silently(tmp_path):
    (tmp_path / "locations.csv").write_text("id,population (thousands),utility\na,5,0")
    with pytest.warns(ScenarioWarning, match="if that is a unit"):
        read_scenario(tmp_path)


def test_a_row_that_seems_switched_off_gives_a_warning(folder):
    (folder / "gates.csv").write_text("id,limit\n#old,5")
    with pytest.warns(ScenarioWarning, match="gates.csv, row 2: is read like any other row"):
        read_scenario(folder)


def test_a_table_saved_in_another_form_is_not_passed_over(folder):
    (folder / "gates.csv").rename(folder / "gates.xlsx")
    with pytest.raises(ScenarioError, match=r"gates\.xlsx: is not read"):
        read_scenario(folder)


@pytest.mark.parametrize("times", [1, 2])
def test_tables_saved_by_pandas_with_their_index_are_read(folder, sample, times):
    for path in list(folder.iterdir()) * times:
        pd.read_csv(path, dtype=str, keep_default_na=False).to_csv(path)
    edit(folder / "gates.csv", '"7, 8"', "\"['7', '8']\"")
    assert read_scenario(folder) == sample


def test_an_index_with_no_name_may_hold_the_ids(tmp_path):
    (tmp_path / "locations.csv").write_text(",population,utility\nhome,5,0")
    assert read_scenario(tmp_path).locations[0].id == "home"


def test_other_columns_are_kept_out_with_one_warning(folder, sample):
    others = ["Notes", "Source", "cost source", "checked on"]
    resave(folder, lambda rows: [rows[0] + others, *(row + list("abcd") for row in rows[1:])])
    with pytest.warns(ScenarioWarning, match="'Notes', 'Source'.* in links") as warned:
        assert read_scenario(folder) == sample
    assert len(warned) == 1


@pytest.mark.parametrize(
    "name", ["popluation", "utilty (singles)", "utility2", "throuhg", "capacity"]
)
def test_a_column_that_was_meant_for_the_model_is_not_taken_for_notes(tmp_path, name):
    (tmp_path / "locations.csv").write_text(f"id,utility,{name}\nhome,0,5")
    with pytest.raises(ScenarioError, match=re.escape(f"unknown column '{name}'")):
        read_scenario(tmp_path)


def with_ids(folder, place, end):
    (folder / "locations.csv").write_text(f"id;population;utility\nhome;5;0\n{place};;9\n")
    (folder / "links.csv").write_text(f"id;from;to;cost\nroad;home;{end};1\n")
    return read_scenario(folder).links[0].to


@pytest.mark.parametrize(
    ("saved", "meant"),
    [("1,2E+01", "12"), ("1.2E+02", "120"), ("1e+05", "100000"), ("1.234000e+03", "1234")],
)
def test_an_id_in_scientific_notation_is_its_whole_number(tmp_path, saved, meant):
    assert with_ids(tmp_path, meant, saved) == meant


def test_an_id_that_may_have_lost_digits_is_not_taken_for_another(tmp_path):
    with pytest.raises(ScenarioError, match=r"unknown location '1.23E\+03'"):
        with_ids(tmp_path, "1230", "1.23E+03")


def test_an_id_in_scientific_notation_throughout_stays_as_it_is(tmp_path):
    assert with_ids(tmp_path, "5E+00", "5E+00") == "5E+00"


def test_a_population_that_cannot_be_read_is_not_also_said_to_be_nobody(tmp_path):
    (tmp_path / "locations.csv").write_text("id;population;utility\nhome;2.500;0\n")
    with pytest.raises(ScenarioError, match=r"could be 2500 or 2\.5") as caught:
        read_scenario(tmp_path)
    assert len(caught.value.problems) == 1

import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from equilibrium.scenario import ScenarioError, ScenarioWarning
from refugenet.formats.sheet import tables_in
from refugenet.formats.xlsx import write_frames
from refugenet.loading import read_scenario, write_scenario


@pytest.fixture
def path(tmp_path, sample):
    write_scenario(sample, tmp_path / "s.xlsx")
    return tmp_path / "s.xlsx"


@pytest.fixture
def book(path):
    return openpyxl.load_workbook(path)


def repacked(path, changed):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(path.with_stem("again"), "w") as new:
        for name in old.namelist():
            new.writestr(name, changed(old.read(name)))
    return path.with_stem("again")


def with_value(part, value):
    return re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>%d</v>" % value, part)


def test_a_workbook_as_an_analyst_leaves_it_gives_the_same_scenario(path, book, sample):
    book["locations"]["A2"] = 5.0
    book["locations"]["F2"] = " 1,400,000 "
    book["links"]["B2"] = "5.0"
    book["routes"]["B2"] = 7
    book["links"].insert_rows(1, 2)
    book["links"]["A1"] = "Links"
    book["links"].merge_cells("A1:D1")
    book["gates"].insert_cols(1)
    book["gates"].title = "Gates "
    book.create_sheet("Sheet1")
    book.create_sheet("# sources")["A1"] = "UNHCR"
    book.save(path)
    assert read_scenario(path) == sample


def test_a_merged_cell_counts_in_every_row_that_it_covers(path, book):
    book["locations"].merge_cells("C2:C3")
    book.save(path)
    assert [each.country for each in read_scenario(path).locations] == ["NA", "NA", None]


def test_a_spreadsheet_formula_counts_at_its_saved_value(path, book):
    book["links"]["D3"] = "=6*7"
    book.save(path)
    calculated = repacked(
        path, lambda part: with_value(part, 42).replace(b'fullCalcOnLoad="1"', b"")
    )
    assert read_scenario(calculated).links[1].cost == 42


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("=6*7", "saved without its value"),
        ("#NAME?", "shows the error #NAME"),
        (datetime.date(2024, 1, 2), "turned this into a date"),
        ("1,400", "could be 1400 or 1.4"),
    ],
)
def test_a_cell_that_lost_its_meaning_is_refused_by_sheet_and_row(path, book, value, cause):
    book["links"]["D3"] = value
    book.save(path)
    with pytest.raises(ScenarioError, match=f"sheet 'links', row 3: link '8', cost: .*{cause}"):
        read_scenario(path)


def test_a_damaged_workbook_is_refused(path):
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(ScenarioError, match=r"save it again as \.xlsx"):
        read_scenario(path)


def test_a_formula_that_a_script_left_at_zero_is_no_ban(path, book):
    book["gates"]["B2"] = "=6*7"
    book.save(path)
    uncalculated = repacked(path, lambda part: with_value(part, 0))
    with pytest.raises(ScenarioError, match=r"row 2: gate 'g', limit: .*open the workbook"):
        read_scenario(uncalculated)


def test_strict_open_xml_is_read(path, sample):
    usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    strict = repacked(path, lambda part: re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", part))
    assert read_scenario(strict) == sample


@pytest.mark.parametrize(
    ("hide", "warning"),
    [
        (lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True), "hidden cells .*: row 3"),
        (lambda sheet: setattr(sheet.column_dimensions["D"], "hidden", True), ": column D"),
        (lambda sheet: setattr(sheet, "sheet_state", "hidden"), "is hidden, but is read"),
    ],
)
def test_what_is_hidden_is_read_with_a_warning(path, book, sample, hide, warning):
    hide(book["links"])
    book.save(path)
    with pytest.warns(ScenarioWarning, match=f"sheet 'links'.*{warning}"):
        assert read_scenario(path) == sample


def test_result_tables_keep_their_text_and_their_digits(tmp_path):
    frame = pd.DataFrame({"id": ["=1+1", "007", None], "limit": [0.1 + 0.2, np.inf, np.nan]})
    write_frames({"gates": frame}, tmp_path / "r.xlsx")
    [(rows, _)] = tables_in(tmp_path / "r.xlsx").values()
    assert [row.cells for row in rows] == [["id", "limit"], ["=1+1", 0.1 + 0.2], ["007", "inf"]]


def test_a_table_too_long_for_a_workbook_is_refused(tmp_path):
    with pytest.raises(ScenarioError, match="routes needs 1,048,577 rows"):
        write_frames({"routes": pd.DataFrame({"flow": np.zeros(2**20)})}, tmp_path / "r.xlsx")

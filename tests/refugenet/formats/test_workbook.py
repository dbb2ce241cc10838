import datetime
import zipfile

import openpyxl
import pytest

from equilibrium.scenario import ScenarioError
from refugenet.loading import read_scenario, write_scenario


@pytest.fixture
def path(tmp_path, sample):
    write_scenario(sample, tmp_path / "s.xlsx")
    return tmp_path / "s.xlsx"


@pytest.fixture
def book(path):
    return openpyxl.load_workbook(path)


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


def test_a_spreadsheet_formula_counts_at_its_saved_value(path, book, tmp_path):
    book["links"]["D3"] = "=6*7"
    book.save(path)
    calculated = tmp_path / "calculated.xlsx"
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(calculated, "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            content = content.replace(b'fullCalcOnLoad="1"', b"")
            new.writestr(name, content.replace(b"</f><v>", b"</f><v>42"))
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

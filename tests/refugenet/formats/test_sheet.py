import zipfile
from datetime import date

import pandas as pd
import pytest

from equilibrium.scenario import ScenarioError
from refugenet.formats.sheet import open_sheet
from refugenet.formats.xlsx import write_sheets

TEXT = "Arrivals\n\ndate;people\n13/02/2020;1.200,5\n# revised\ndate;people\n01/03/2020;N/A\n"
CELLS = [[date(2020, 2, 13), 1200.5], [date(2020, 3, 1), None]]


def opened(source):
    return open_sheet(source, lambda row: "people" in row.cells, "expected a column of people")


@pytest.fixture(params=["csv", "zip", "xlsx", "frame"])
def source(request, tmp_path):
    path = tmp_path / f"arrivals.{request.param}"
    match request.param:
        case "csv":
            path.write_text(TEXT)
        case "zip":
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr("arrivals.csv", TEXT)
                archive.writestr("footnotes.csv", "people,footnote\n1,An estimate\n")
        case "xlsx":
            counts = [["Arrivals", None], ["date", "people"], *CELLS]
            write_sheets({"about": [["A survey"]], "counts": counts}, path)
        case "frame":
            return pd.DataFrame(CELLS, columns=["date", "people"]).set_index("date")
    return path


def test_every_kind_of_source_gives_the_same_header_dates_and_numbers(source):
    sheet = opened(source)
    assert sheet.header.cells == ["date", "people"]
    assert sheet.entries(lambda row: [sheet.date(row, 0), sheet.count(row, 1)]) == CELLS


def test_a_source_without_the_header_is_refused(source):
    with pytest.raises(ScenarioError, match="expected a column of camps"):
        open_sheet(source, lambda row: "camp" in row.cells, "expected a column of camps")


def test_the_faults_of_all_rows_come_together_with_their_lines(tmp_path):
    (tmp_path / "a.csv").write_text("Arrivals\nday,people\n0,many\n1,5\n2,-1\n")
    sheet = opened(tmp_path / "a.csv")
    with pytest.raises(
        ScenarioError, match=r"(?s)a\.csv, line 3: .*'many'.*a\.csv, line 5: .*'-1'"
    ):
        sheet.entries(lambda row: sheet.count(row, 1))

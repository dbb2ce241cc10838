from datetime import date

import pytest

from equilibrium.scenario import ScenarioError, ScenarioWarning
from refugenet.formats.dated_counts import read_dated_counts
from refugenet.formats.delimited import rows_of
from refugenet.formats.sheet import Sheet

FIRST, SECOND = date(2020, 3, 1), date(2020, 3, 2)
REPEATED = "date,boats\n2020-03-01,5\n2020-03-01,6\n"


def read_wide(text, **options):
    sheet = Sheet("a.csv", rows_of(text, "a.csv"))
    sheet.find_header(lambda row: row.cells[0] == "date")
    columns = [(name, column) for column, name in enumerate(sheet.header.cells) if column]
    return read_dated_counts(sheet, lambda _: columns, lambda row: sheet.date(row, 0), **options)


def test_a_missing_count_is_a_gap_and_a_zero_is_not():
    with pytest.warns(ScenarioWarning, match="line 2: 'buses' has no count"):
        counts = read_wide("date,boats,buses\n2020-03-01,5,N/A\n2020-03-02,0,7\n")
    assert counts == {"boats": {FIRST: 5, SECOND: 0}, "buses": {SECOND: 7}}


def test_a_second_count_on_one_day_is_refused():
    with pytest.raises(ScenarioError, match="line 3: 'boats' already has another count"):
        read_wide(REPEATED)


def test_a_second_count_replaces_the_first_if_so_asked():
    with pytest.warns(ScenarioWarning, match="line 3: 'boats' is listed again"):
        assert read_wide(REPEATED, keep_last=True) == {"boats": {FIRST: 6}}

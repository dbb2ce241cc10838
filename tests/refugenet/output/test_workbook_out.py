import pandas as pd
import pytest

import refugenet


def test_a_result_saved_as_xlsx_is_a_workbook_of_its_tables(tmp_path):
    path = tmp_path / "résultat final.xlsx"
    refugenet.solve("transit").save(tmp_path)
    for quota in (25, 40):
        refugenet.solve(refugenet.load("two-countries-quota", quota=quota)).save(path)
    sheets = pd.read_excel(path, sheet_name=None)
    assert list(sheets) == ["routes", "links", "locations", "origins", "gates", "finding", "about"]
    assert sheets["gates"]["flow"].tolist() == pytest.approx([40])
    assert dict(sheets["about"].to_numpy())["converged"]
    assert refugenet.read_result(tmp_path).converged


def test_a_comparison_saves_its_tables_too(tmp_path):
    refugenet.compare("two-countries", "two-countries-quota").save(tmp_path / "both.xlsx")
    assert "welfare" in pd.read_excel(tmp_path / "both.xlsx", sheet_name=None)


def test_a_workbook_of_someone_else_is_not_overwritten(tmp_path):
    (tmp_path / "mine.xlsx").write_text("mine")
    with pytest.raises(refugenet.ScenarioError, match="did not write it"):
        refugenet.solve("transit").save(tmp_path / "mine.xlsx")
    assert (tmp_path / "mine.xlsx").read_text() == "mine"

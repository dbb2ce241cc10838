import json
from pathlib import Path

import pytest

import refugenet

DOWNLOAD = """Year,Country of Asylum,Country of Origin,Refugees,Asylum-seekers,IDPs
2023,Chad,Sudan,900,0,0
2023,Kenya,Sudan,50,0,0
2024,Chad,Sudan,1000,100,0
2024,Egypt,Sudan,20,780,0
2024,Kenya,Sudan,45,0,0
2024,Sudan,Sudan,0,0,9000
2024,Egypt,Syrian Arab Rep.,70,0,0
"""


@pytest.fixture
def download(command):
    Path("counts.csv").write_text(DOWNLOAD)


@pytest.mark.parametrize("out", ["sudan.toml", "sudan.xlsx", "tables"])
def test_two_commands_lead_from_a_download_to_an_answer(command, download, out):
    summary = command(f"fit counts.csv --origin SDN --since 2023 --out {out}").stdout
    for words in ("1,000 people from Sudan in 2 hosts", "70 people of other origins", "5 people"):
        assert words in summary
    assert "9,000 people under 'IDPs'" in summary
    for words in ("residents, not arrivals", "CC BY 4.0", "by construction", "diverted"):
        assert words in summary
    assert refugenet.load(out) == refugenet.fit("counts.csv", origin="SDN", since=2023)
    answer = json.loads(command(f"compare {out} cap_EGY=0 --json").stdout)
    [chad] = [row for row in answer["populations"] if row["id"] == "TCD"]
    assert chad["cap_EGY=0"] == pytest.approx(200 / (1 - 0.5 * 0.8))


def test_the_summary_comes_as_json(command, download):
    summary = json.loads(command("fit counts.csv --column refugees --json").stdout)
    assert (summary["year"], summary["people"], summary["written"]) == (2024, 1135, None)
    assert summary["counts"][0] == {"host": "TCD", "class": "SDN", "count": 1000}


def test_neither_an_edited_scenario_nor_the_counts_are_overwritten(command, download):
    Path("mine.toml").write_text("# edited")
    assert "--force" in command("fit counts.csv --out mine.toml", status=2).stderr
    command("fit counts.csv --out counts.csv --force", status=2)
    assert (Path("mine.toml").read_text(), Path("counts.csv").read_text()) == ("# edited", DOWNLOAD)


def test_the_report_of_a_fit_says_what_it_does_not_show(command, download):
    command("fit counts.csv --report fit")
    assert "by construction" in Path("fit/report.html").read_text(encoding="utf-8")

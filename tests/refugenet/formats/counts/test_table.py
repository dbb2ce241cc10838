import gzip
import zipfile

import pandas as pd
import pytest

from refugenet import ScenarioError, ScenarioWarning
from refugenet.calibration import fitted
from refugenet.formats.counts.countries import country_code

CLEAN = "origin,host,count\nSDN,TCD,1200\nSDN,EGY,300\n"
EXPECTED = {("SDN", "TCD"): 1200, ("SDN", "EGY"): 300}
YEARS = """year,origin,host,count
2022,SDN,TCD,200
2022,SDN,KEN,50
2022,SDN,UGA,7
2023,SDN,TCD,1400
2023,SDN,EGY,300
2023,SDN,KEN,40
2023,SYR,EGY,9
"""


@pytest.fixture
def take(tmp_path):
    def take(source, **choices):
        if isinstance(source, str):
            (tmp_path / "counts.csv").write_text(source, encoding="utf-8")
            source = tmp_path / "counts.csv"
        return fitted(source, **choices).taken

    return take


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "People;Destination;Country of origin\r\n1.200;Chad;Sudan\r\n300;egypt;the Sudan\r\n",
        'Arrivals\n\nfrom,to,n\nSD,TD,"1,200"\n729,818,3e+02\n',
        ",origin,host,count\n0,SDN,TCD,1200\n1,SDN,EGY,300\n2,SDN,LBY,0\n",
        "Origin (UNHCR code),Host (UNHCR code),count\nSUD,CHD,1200\nSUD,ARE,300\n",
        "coo_name,coo,coo_id,coa_name,coa,refugees,asylum_seekers,idps\n"
        "Sudan,SUD,1,Chad,CHD,1000,200,7\nSudan,SUD,1,Egypt,ARE,300,-,7\n",
        CLEAN.replace("1200\n", "1200\norigin,host,count\n"),
    ],
)
def test_a_table_gives_the_same_counts_however_it_is_written(take, text):
    assert take(text).counts == EXPECTED


def test_frames_workbooks_and_archives_are_read(take, tmp_path):
    frame = pd.DataFrame({"origin": "SDN", "host": ["TCD", "EGY", "KEN"], "n": [1200.0, 300, 0]})
    with pd.ExcelWriter(tmp_path / "counts.xlsx") as book:
        pd.DataFrame({"Read me": ["Counts of 2023"]}).to_excel(book, sheet_name="notes")
        frame.to_excel(book, sheet_name="data", startrow=2)
    with zipfile.ZipFile(tmp_path / "counts.zip", "w") as archive:
        archive.writestr("population.csv", CLEAN)
        archive.writestr("footnotes.csv", "origin,host,note\nSDN,TCD,revised\n")
    (tmp_path / "counts.csv.gz").write_bytes(gzip.compress(CLEAN.encode()))
    files = [tmp_path / f"counts.{kind}" for kind in ("xlsx", "zip", "csv.gz")]
    for source in (frame, frame.convert_dtypes().set_index(["origin", "host"]), *files):
        assert take(source).counts == EXPECTED


def test_a_code_is_isos_unless_the_header_says_otherwise(take):
    assert take("origin,host,n\nSYR,AUS,5\n").counts == {("SYR", "AUS"): 5}
    assert take("origin,unhcr_host_code,n\nSYR,AUS,5\n").counts == {("SYR", "AUT"): 5}


def test_the_latest_year_is_taken_or_the_rise_since_another(take):
    assert take(YEARS).counts == EXPECTED | {
        ("SDN", "TCD"): 1400,
        ("SDN", "KEN"): 40,
        ("SYR", "EGY"): 9,
    }
    assert sum(take(YEARS, year=2022).counts.values()) == 257
    rise = take(YEARS, since=2022, origin="Sudan")
    assert rise.counts == EXPECTED
    assert sorted(rise.left_out.values()) == [9, 17]


def test_one_origin_may_be_given_instead_of_a_column(take):
    assert take("country,count\nTCD,1200\nEGY,300\n", origin="SDN").counts == EXPECTED


def test_origins_that_are_no_country_are_ordinary_input(take):
    text = "origin,host,n\nUKN,KEN,1\nStateless,KEN,2\nTIB,IND,3\nSDN,UNK,4\n"
    assert sum(take(text).counts.values()) == 10
    assert take(text, origin="UNK,STA").counts == {("UKN", "KEN"): 1, ("XXA", "KEN"): 2}


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        ("Total,,1500\n", "line 4: this is a total"),
        ("Source: a survey\n", "line 4: 'Source: a survey' has no count"),
        ("SDN,KEN,\n", "line 4: 'KEN' has no count"),
        ("Sudn,KEN,5\n", "line 4: 'Sudn' is no known origin"),
    ],
)
def test_a_row_that_is_not_read_is_named(take, extra, warning):
    with pytest.warns(ScenarioWarning, match=warning):
        assert take(CLEAN + extra, origin="SDN").counts == EXPECTED


@pytest.mark.parametrize(
    ("text", "choices", "cause"),
    [
        ("SDN,TCD,5\n", {}, "expected a header"),
        ("origin,host,n\n", {}, "no rows"),
        ("origin,host,n\nSDN,-,5\n", {}, "no hosts: line 2"),
        ("host,n\nTCD,5\n", {}, "no origins.*origin='SDN'"),
        (CLEAN + "SDN,Kenia,5\n", {}, "line 4: unknown country 'Kenia'; did you mean Kenya"),
        (CLEAN + "SDN,GFR,5\n", {}, "line 4: .*UNHCR's code for Germany, so write DEU"),
        (CLEAN + "SDN,,5\n", {}, "line 4: the host is blank"),
        (CLEAN + "Sudan,Chad,1200\n", {}, "line 4: 'SDN' in 'TCD' already has a count, on line 2"),
        (CLEAN + "SDN,KEN,-5\n", {}, "line 4: the count must be from 0"),
        (CLEAN + "SDN,KEN,few\n", {}, "line 4: the count must be a number"),
        ("origin,host,n,\nSDN,KEN,1,200\n", {}, "line 2: a cell has no header"),
        (CLEAN + "SDN,KEN,1,200\n", {}, "line 4: a cell has no header"),
        ("origin,host,n\nSDN,TCD,0\n", {}, "no count above 0"),
        ("origin,host,men,women\nSDN,TCD,1,2\n", {}, "'men', 'women'; choose with column="),
        (CLEAN, {"column": "people"}, "no column 'people'; its columns of numbers are 'count'"),
        (CLEAN, {"year": 2023}, "no column of years"),
        (CLEAN, {"origin": "SYR"}, "no row is of the origin 'SYR'; the origins are 'SDN'"),
        (CLEAN, {"origin": "SUD"}, "`origin`: .*so write SDN"),
        (YEARS, {"year": 2021}, "year=2021: .*the years are 2022, 2023"),
        (YEARS, {"since": 2023}, "must come before"),
        (YEARS + "soon,SDN,TCD,1\n", {}, "line 9: expected a year"),
    ],
)
def test_bad_counts_are_refused_with_their_row_and_what_would_do(take, text, choices, cause):
    with pytest.raises(ScenarioError, match=cause):
        take(text, **choices)


@pytest.mark.parametrize(
    ("name", "origin", "year", "hosts", "people", "largest"),
    [
        ("finder-2021", "SYR", 2020, 111, 6_596_627, ("TUR", 3_574_836)),
        ("finder-2024", "SDN", 2023, 92, 1_496_923, ("TCD", 923_323)),
        ("finder-2025", "SYR", 2024, 115, 5_952_174, ("TUR", 2_901_478)),
        ("hdx-hxl", "UKR", 2022, 59, 5_437_961, ("RUS", 1_456_250)),
        ("hdx-scraper-input", "AFG", 2019, 2, 2_370_226, ("PAK", 1_419_084)),
    ],
)
def test_real_downloads_give_their_check_values(
    take, shared, name, origin, year, hosts, people, largest
):
    path = shared / "data/unhcr/raw" / f"{name}.csv"
    taken = take(path, origin=origin, column="refugees")
    assert (taken.year, len(taken.counts), sum(taken.counts.values())) == (year, hosts, people)
    assert taken.counts[origin, largest[0]] == max(taken.counts.values()) == largest[1]
    assert sum(take(path).counts.values()) > people


def test_a_real_download_counts_asylum_seekers_too_and_needs_hosts(take, shared):
    raw = shared / "data/unhcr/raw"
    assert take(raw / "finder-2024.csv").counts["SDN", "EGY"] == 207_833
    with pytest.raises(ScenarioError, match="no hosts: line 2"):
        take(raw / "finder-no-hosts.csv")


def test_every_name_and_code_of_unhcrs_is_known(shared):
    table = pd.read_csv(shared / "data/unhcr/countries.csv").dropna()
    table = table[~table["iso3"].isin(["XXA", "XXX"])]
    assert [country_code(name) for name in table["name"]] == table["iso3"].tolist()
    assert [country_code(c, by_unhcr=True) for c in table["unhcr_code"]] == table["iso3"].tolist()

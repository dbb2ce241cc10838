"""Publishers' own layouts, aggregates, places of the user's own, and long downloads."""

import gzip
from itertools import product

import pandas as pd
import pytest

import refugenet
from equilibrium import limits
from equilibrium.errors import ScenarioError
from refugenet.formats.counts import download
from refugenet.formats.counts.countries import country_code
from refugenet.formats.counts.selection import counts_by_country
from refugenet.formats.counts.table import CountTable, Selection

SDMX = (
    "DATAFLOW,LAST UPDATE,freq,unit,citizen,sex,applicant,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,"
    "CONF_STATUS"
)
LABELS = {
    "SY": "Syria",
    "EXT_EU27_2020": "Extra-EU27 (from 2020)",
    "DE": "Germany",
    "EL": "Greece",
    "EU27_2020": "European Union - 27 countries (from 2020)",
    "T": "Total",
    "TOTAL": "Total",
    "F": "Females",
    "FRST": "First time applicant",
    "Y_LT18": "Less than 18 years",
}
SYRIANS = {("SYR", "DEU"): 100, ("SYR", "GRC"): 40}


def eurostat_rows(spell=str):
    """Yield keys and counts, where each part holds half of its total."""
    hosts = {"DE": 100, "EL": 40, "EU27_2020": 140}
    keys = ("EXT_EU27_2020", "SY"), ("F", "T"), ("FRST", "TOTAL"), ("TOTAL", "Y_LT18"), hosts
    for row in product(*keys):
        parts = len({"F", "FRST", "Y_LT18"}.intersection(row))
        yield [*map(spell, row)], hosts[row[-1]] // 2**parts


def sdmx(spell=str):
    start = "ESTAT:MIGR_ASYAPPCTZA(1.0),12/03/25 23:00:00,A,PER"
    return [SDMX, *(",".join([start, *k, f"2024,{n},p,"]) for k, n in eurostat_rows(spell))]


def tsv():
    rows = (f"A,PER,{','.join(keys)}\t: \t{n} p" for keys, n in eurostat_rows())
    return ["freq,unit,citizen,sex,applicant,age,geo\\TIME_PERIOD\t2023 \t2024 ", *rows]


def beside_labels():
    header = (
        "STRUCTURE,unit,Unit of measure,citizen,Country of citizenship,sex,Sex,applicant,"
        "Applicant type,age,Age class,geo,Geopolitical entity (reporting),TIME_PERIOD,Time,"
        "OBS_VALUE,Observation value,OBS_FLAG"
    )
    rows = eurostat_rows(lambda code: f"{code},{LABELS[code]}")
    return [header, *(f"dataflow,PER,Person,{','.join(k)},2024,,{n},," for k, n in rows)]


def saved(folder, lines, name="counts.csv"):
    text = "\n".join(lines.split("|") if isinstance(lines, str) else lines).encode()
    (folder / name).write_bytes(gzip.compress(text) if name.endswith(".gz") else text)
    return folder / name


def taken_from(path, **selection):
    return counts_by_country(CountTable(path), Selection(**selection))


@pytest.mark.parametrize(
    "lines",
    [sdmx(), sdmx(LABELS.get), sdmx(lambda c: f"{c}:{LABELS[c]}"), beside_labels(), tsv()],
    ids=["codes", "labels", "both", "columns of labels", "tsv"],
)
def test_eurostats_layouts_count_each_person_once(tmp_path, lines):
    taken = taken_from(saved(tmp_path, lines))
    assert taken.counts == SYRIANS
    assert any(note.startswith("Aggregates left out") and "27" in note for note in taken.notes)


def test_first_time_applicants_are_not_added_to_all(tmp_path):
    lines = "citizen,geo,asyl_app,values|SY,DE,NASY_APP,8|SY,DE,ASY_APP,10"
    assert taken_from(saved(tmp_path, lines)).counts == {("SYR", "DEU"): 10}


@pytest.mark.parametrize(("lines", "name"), [(sdmx(), "long.csv.gz"), (tsv(), "long.tsv")])
def test_a_long_download_is_streamed_and_only_its_totals_are_kept(
    tmp_path, monkeypatch, lines, name
):
    monkeypatch.setattr(download, "LONG_FILE_BYTES", 500)
    monkeypatch.setattr(limits, "TABLE_ROWS", 5)
    monkeypatch.setattr(limits, "DOWNLOAD_ROWS", 6)
    taken = taken_from(path := saved(tmp_path, lines, name))
    assert taken.counts == SYRIANS
    assert any("only its totals" in note for note in taken.notes)
    monkeypatch.setattr(limits, "DOWNLOAD_ROWS", 4)
    with pytest.raises(ScenarioError, match=r"limit of 4 rows.*fewer years"):
        CountTable(path)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("origin,host,n|SYR,USA (EOIR),2|SYR,USA (INS/DHS),3", {"USA": 5}),
        ("Route,Border type or inland,Nationality,2020|E,Land,Syria,2|E,Sea,Syria,3", {"E": 5}),
        ("origin,Site name,Site code,n|SYR,Chad,S1,2|SYR,All sites,S0,2", {"Chad": 2}),
        ("origin,host,camp,n|SYR,JOR,Azraq,2|SYR,JOR,Zaatari,3", {"Azraq": 2, "Zaatari": 3}),
        ("origin,host,route,n|SYR,JOR,south,2|SYR,TUR,north,3", {"JOR": 2, "TUR": 3}),
        ("origin,site,2024-01,2024-02,2024-03,Total|Others,Tiné,1,2,3,6", {"Tiné": 6}),
        ("origin,camp,n|SYR,Jordan,2", {"JOR": 2}),
        ("origin,Border crossing point,n|SYR,Masnaa,2|SYR,Masnaa Total,2", {"Masnaa": 2}),
    ],
)
def test_hosts_are_countries_or_the_users_own_places(tmp_path, lines, expected):
    counts = taken_from(saved(tmp_path, lines)).counts
    assert {host: people for (_, host), people in counts.items()} == expected


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("citizen,geo,n|TOTAL,DE,5|EXT_EU27_2020,DE,4", "only aggregates.*no single citizenship"),
        ("citizen,geo,n|SY,EU28,5", "only aggregates.*no single host"),
        ("origin,host,n|SYR,USA (EOIR),2|SYR,USA,3", "already has a count"),
        ("Date,Arrivals to Italy,Arrivals to fYRoM|2015-10-01,3,4", "no origins.*--series"),
    ],
)
def test_a_table_that_cannot_be_fitted_says_what_would_do(tmp_path, lines, message):
    with pytest.raises(ScenarioError, match=message):
        taken_from(saved(tmp_path, lines))


def test_only_a_harmless_remark_is_dropped_from_a_countrys_name():
    assert country_code("Germany (until 1990 former territory of the FRG)") == "DEU"
    assert country_code("China (Taiwan)") is None


@pytest.mark.parametrize("calendar", [{}, {"periods": 2, "arrivals": True}])
def test_own_places_keep_their_names_and_each_has_a_cap(calendar):
    caps = {"Adré - east": "cap_Adré_east", "Adré east": "cap_Adré_east_", "TCD": "cap_TCD"}
    caps |= {'Um "Rakuba", [2': "cap_Um_Rakuba_2", "الزعتري": "cap_الزعتري", "7": "cap_7"}
    table = pd.DataFrame({"origin": "SDN", "site": list(caps), "year": 2024, "count": 500})
    table = pd.concat([table, table.assign(origin="SSD")])
    scenario = refugenet.fit(table, **calendar)
    assert {gate.destinations[0]: gate.id for gate in scenario.gates} == caps
    assert all(place.lat is None for place in scenario.locations)
    result = refugenet.solve(scenario.with_parameters(cap_Adré_east=0))
    people = result.locations.groupby("id")["population"].max()
    assert people["Adré - east"] < 0.5 < people["Adré east"]


@pytest.mark.parametrize(
    ("name", "origin", "until", "people", "hosts"),
    [
        ("popstats-export.csv", "AFG", "2015-12", None, {"DEU": 14_584, "FRA": 1_652}),
        ("applications.csv.gz", "SYR", "2015-09", 147_151, {"HUN": 53_068, "DEU": 39_103}),
        ("frontex.csv.gz", "NGA", "2017-06", 11_002, {"Central Mediterranean Route": 10_963}),
        ("eurostat-2015.csv.gz", "SYR", "2015-06", None, {"DEU": 17_120, "HUN": 8_515}),
    ],
)
def test_real_files_give_their_check_values(shared, name, origin, until, people, hosts):
    counts = taken_from(shared / "data/monthly" / name, origins=[origin], until=until).counts
    assert {host: counts[origin, host] for host in hosts} == hosts
    assert people in (None, sum(counts.values()))


@pytest.mark.parametrize(
    ("name", "message"),
    [("eurostat-totals.tsv", "no single citizenship"), ("balkan-daily.xlsx", "no origins")],
)
def test_real_files_without_origins_are_refused(shared, name, message):
    with pytest.raises(ScenarioError, match=message):
        CountTable(shared / "data/monthly" / name)


def test_a_place_of_the_users_network_is_no_aggregate(tmp_path):
    place = {"id": "EU", "population": 5, "utility": 0}
    scenario = refugenet.Scenario.from_dict({"locations": [place]})
    table = CountTable.for_scenario(saved(tmp_path, "host,count|EU,5|EFTA,2"), scenario)
    assert [row.cells[0] for row in table.sheet.rows] == ["EU"]

import io

import pandas as pd
import pytest

from refugenet import ScenarioError, solve
from refugenet.calibration import fitted
from refugenet.formats.counts.countries import no_such_country
from refugenet.report.map_data import map_of_results


@pytest.fixture
def fit(tmp_path):
    def fit(text, **choices):
        (tmp_path / "counts.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return fitted(tmp_path / "counts.csv", **choices)

    return fit


BY_SEX = "Sex,Origin,Host,Value|"
BY_AGE = "Origin,Host,Age group,Value|"
UNHCR = "Year,Country of asylum,Origin,"
RISE = {"since": 2021}
# Each table has its choices, the people by host, and words that its summary must have.
READ = [
    ("origin,host,n|SDN,ET,9|SDN,?,3|SDN,—,2|SDN,..,1", {}, {"ETH": 9, "UNK": 6}, ""),
    ("coo,coa,refugees|SYR,ARE,5|SYR,GFR,6", {}, {"EGY": 5, "DEU": 6}, "UNHCR's codes"),
    ("coo,coa,refugees|SYR,ARE,5|SYR,DEU,6", {}, {"ARE": 5, "DEU": 6}, ""),
    ("coo,coa,refugees|SUD,AUS,5", {}, {"AUT": 5}, ""),
    ("coo,coa,refugees|SYR,JOR,5|ARE,JOR,6", {"origin": "SYR"}, {"JOR": 5}, "6 people of other"),
    ("origin,host,host code,n|SYR,Egypt,ARE,5|SYR,Austria,AUS,6", {}, {"EGY": 5, "AUT": 6}, ""),
    ("origin,host,host_iso3,n|SYR,Kosovo,NA,5|SYR,Namibia,NA,6", {}, {"XKX": 5, "NAM": 6}, ""),
    ("origin,host,n|AO,NA,5|AO,EL,6|AO,XK,7", {}, {"NAM": 5, "GRC": 6, "XKX": 7}, ""),
    (UNHCR + "Asylum-seekers,Refugees (incl. x)|2015,KEN,SOM,8,41", {}, {"KEN": 49}, ""),
    (
        UNHCR + "Asylum-seekers*,Total refugees,Other|2015,KEN,SOM,8,41,3",
        {},
        {"KEN": 49},
        "out: 'Other'",
    ),
    ("Country of birth,Country,n|SYR,DEU,9|AFG,AUT,8", {"origin": "SYR"}, {"DEU": 9}, ""),
    ("Index,Origin,Host,Value|1,VEN,ESP,61 p|2,VEN,ITA,5 e", {}, {"ESP": 61, "ITA": 5}, "'Index'"),
    ("Pos,Origin,Host,Asylees|1,VEN,ESP,61*|2,VEN,ITA,5 (p)", {}, {"ESP": 61, "ITA": 5}, "flag"),
    ("id,origin,country,n|4,SDN,TCD,7|8,SDN,EGY,6", {}, {"TCD": 7, "EGY": 6}, "out: 'id'"),
    ("origin,host,n|Syria,SYR,66|SYR,TUR,25", {}, {"TUR": 25}, "66 people within their own"),
    (
        UNHCR + "Refugees|2021,DEU,SYR,6|2022,DEU,SYR,7|2021,LBN,SYR,NA|2022,LBN,SYR,81",
        RISE,
        {"DEU": 1},
        "81 people in 'Lebanon'",
    ),
    (
        UNHCR + "Refugees,Asylum-seekers|2021,LBN,SYR,*,2|2022,LBN,SYR,81,5",
        RISE,
        {"LBN": 3},
        "81 people in 'Lebanon'",
    ),
    ("origin,host,2021,2022|SYR,DEU,6,9|SYR,LBN,:,8", RISE, {"DEU": 3}, "8 people in 'Lebanon'"),
    ("origin,host,X2021,X2022|SYR,DEU,6,9", {}, {"DEU": 9}, "out: 'X2021'"),
    (
        BY_SEX + "Total,SDN,TCD,9|Female,SDN,TCD,5|Total,SDN,EGY,4",
        {},
        {"TCD": 9, "EGY": 4},
        "'Sex'",
    ),
    (BY_SEX + "F,SDN,TCD,5|M,SDN,TCD,4|UNK,SDN,TCD,1", {}, {"TCD": 10}, "as sex"),
    (
        BY_SEX + "F,SDN,TCD,5|T,SDN,TCD,9|F,SYR,TCD,1|T,SYR,TCD,3",
        {"origin": "SDN"},
        {"TCD": 9},
        " 3 people of other",
    ),
    (BY_AGE + "SDN,TCD,0-17,5|SDN,TCD,18-59,4|SDN,TCD,60+,2", {}, {"TCD": 11}, "as age"),
    ("origin,host,region,n|SDN,TCD,East,5|SDN,TCD,All,9", {}, {"TCD": 9}, "parts of a total"),
    (
        "origin,host,type,n|SDN,TCD,REF,5|SDN,TCD,ASY,4|SDN,TCD,RET,2",
        {},
        {"TCD": 9},
        "2 people under 'RET'",
    ),
    (
        "origin,host,n|SOM,KEN,3|SOM,GHA,*|SOM,ITA,:|SOM,YEM,..",
        {},
        {"KEN": 3},
        "3 cells were withheld",
    ),
    (
        "origin_location_code,asylum_location_code,population,reference_period_start|SDN,TCD,9,2023-01-01|SDN,TCD,5,2022-01-01",
        {},
        {"TCD": 9},
        "in 2023",
    ),
    (
        "origin,host,date,n|SDN,TCD,2023-12-01,9|SDN,EGY,2024-01-05,5",
        {},
        {"TCD": 9, "EGY": 5},
        "out: 'date'",
    ),
]
REFUSED = [
    ("coo,coa,refugees|SYR,ARE,5|SYR,JOR,6", {}, "line 2: 'ARE' is United Arab Emirates.*Egypt"),
    ("coo,coa,refugees|MAR,JOR,5|SYR,JOR,6", {"origin": "MAR"}, "Morocco.*Martinique"),
    ("origin,host,host ISO,n|SYR,Egypt,ARE,5", {}, "disagree.*Emirates.*Egypt"),
    ("nationality,country of birth,host,n|SYR,IRQ,DEU,5", {}, "disagree.*Syria.*Iraq"),
    ("origin,host,n|SYR,DEU,5|SYR,NA,6", {}, "line 3: .*Namibia, or missing"),
    ("Herkunft,Country,n|SYR,DEU,9|AFG,AUT,8", {"origin": "SYR"}, "'Herkunft' holds countries"),
    (
        UNHCR + "Asylum-seekers,Recognised refugees|2015,KEN,SOM,8,41",
        {},
        "'Recognised refugees' may",
    ),
    (UNHCR + "Refugees,Refugees (female)|2015,KEN,SOM,8,4", {}, "the same people"),
    ("Index,Origin,Host,Value|1,VEN,ESP,6k|2,VEN,ITA,few", {}, "line 2: the count must be"),
    ("Pos,Origin,Host|1,VEN,ESP|2,VEN,ITA", {}, "no column of counts"),
    ("origin,host,Refugees (thousands)|SDN,TCD,9", {}, "scaled"),
    ("origin,host,share (%)|SDN,TCD,9", {}, "no column of counts"),
    (BY_SEX + "Total,SDN,TCD,9|Female,SDN,EGY,5", {}, "line 3: .*'Sex'.*only a part"),
    (BY_AGE + "SDN,TCD,0-17,5|SDN,TCD,0-4,2", {}, "'Age group'.*may overlap"),
    ("origin,host,month,n|SDN,TCD,1,5|SDN,TCD,2,9", {}, "line 3: .*differ in 'month'"),
    ("origin,host,2021,2022|SYR,DEU,6,9", {"column": "2021", "year": 2022}, "disagree"),
]


@pytest.mark.parametrize(("text", "choices", "hosts", "words"), READ)
def test_every_column_has_a_role_or_is_named_as_left_out(fit, text, choices, hosts, words):
    found = fit(text, **choices)
    assert {host: n for (_, host), n in found.taken.counts.items()} == hosts
    assert words in found.scenario.about
    headers = text.partition("|")[0].split(",")
    assert [each["name"] for each in found.to_dict()["roles"]] == headers
    assert all(name[:20] in found.scenario.about for name in headers)


@pytest.mark.parametrize(("text", "choices", "cause"), REFUSED)
def test_a_table_with_two_readings_is_refused(fit, text, choices, cause):
    with pytest.raises(ScenarioError, match=cause):
        fit(text, **choices)


@pytest.mark.parametrize(
    ("name", "choices", "people", "pair"),
    [
        ("question-mark", {}, 1700, ("SDN", "UNK")),
        ("code-against-name", {}, 138_900, ("SYR", "AUT")),
        ("r-missing-code", {}, 7500, ("XKX", "DEU")),
        ("refugees-with-qualifier", {}, 69_520, ("SOM", "KEN")),
        ("country-of-birth", {"origin": "SYR"}, 1300, ("SYR", "SWE")),
        ("row-numbers", {}, 7010, ("VEN", "ESP")),
        ("own-country", {}, 35_600, ("SYR", "TUR")),
        ("missing-base-year", RISE, 1000, ("SYR", "DEU")),
        ("total-in-first-column", {}, 1350, ("SDN", "EGY")),
        ("split-by-sex", {}, 900, ("SDN", "TCD")),
        ("redacted", {}, 57_900, ("SOM", "YEM")),
        ("location-codes", {"column": "population"}, 11_800, ("SDN", "TCD")),
        ("eurostat-codes", {}, 6170, ("XKX", "FRA")),
        ("misleading-suggestion", {}, 9340, ("SSD", "UGA")),
        ("wide-years", {"column": 2023}, 10_220, ("UKR", "POL")),
    ],
)
def test_ordinary_tables_give_their_counts(shared, name, choices, people, pair):
    counts = fitted(shared / f"faults/counts/{name}.csv", **choices).taken.counts
    assert sum(counts.values()) == people
    assert pair in counts


@pytest.mark.parametrize("name", ["N. Sudan", "Republic of Irland x", "Somaliland", "New Guinea"])
def test_another_country_is_not_suggested(name):
    assert "did you mean" not in no_such_country(name)


def test_people_of_no_country_are_named_and_not_drawn():
    text = "origin,host,n\nSYR,DEU,52\nSYR,JOR,66\nStateless,DEU,24\nStateless,SWE,15"
    result = solve(fitted(pd.read_csv(io.StringIO(text))).scenario)
    assert "Left off the map: Stateless (home)" in " ".join(map_of_results({"fit": result}).notes)

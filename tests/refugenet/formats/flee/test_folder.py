import codecs
import math
import warnings

import numpy as np
import pytest

from equilibrium.scenario import ScenarioError, ScenarioWarning
from refugenet.formats.flee.crisis import Barrier
from refugenet.formats.flee.folder import read_crisis
from refugenet.loading import load
from tests.crises import CAMPS, CAPACITIES, DAYS, START, simulated_counts


def file_in(folder, name):
    return next(folder.glob(f"*/{name}"), folder / "input_csv" / name)


def write(folder, name, text):
    file_in(folder, name).write_text(text, encoding="utf-8")


def add(folder, name, row):
    with file_in(folder, name).open("a", encoding="utf-8") as file:
        file.write(row + "\n")


def change(folder, name, old, new):
    text = file_in(folder, name).read_text()
    assert old in text
    write(folder, name, text.replace(old, new))


def read_with_warning(folder, pattern):
    with pytest.warns(ScenarioWarning, match=pattern):
        return read_crisis(folder)


def contents(crisis):
    conflict = {name: daily.tolist() for name, daily in crisis.conflict.items()}
    counts = crisis.counted_on(np.arange(crisis.days)).tolist()
    return crisis.start, crisis.places, crisis.roads, crisis.closures, conflict, counts


def elm_on(crisis, *days):
    return crisis.counts["Elm"].on(np.array(days)).tolist()


def test_a_folder_gives_its_places_roads_period_and_counts(folder):
    crisis = read_crisis(folder)
    assert (crisis.name, crisis.start, crisis.days, crisis.home) == ("made-up", START, DAYS, "Home")
    assert crisis.places["Ash"] == ("Ash", "Home", 10.5, 20.25, "conflict", 0, 50000, 1)
    assert [camp.size for camp in crisis.camps] == CAPACITIES.tolist()
    assert crisis.roads[0] == (("Ash", "Birch"), 100)
    assert tuple(crisis.counts) == CAMPS
    assert (crisis.counted_on(np.arange(0, DAYS, 3)) == simulated_counts()[::3]).all()


def test_the_input_folder_stands_for_the_whole(folder):
    assert contents(read_crisis(folder / "input_csv")) == contents(read_crisis(folder))


def quoted_cells(data):
    return b"".join(b'"' + line.replace(b",", b'","') + b'"\n' for line in data.splitlines())


RESAVED = {
    "byte-order mark": lambda data: codecs.BOM_UTF8 + data,
    "UTF-16": lambda data: data.decode().encode("utf-16"),
    "CRLF": lambda data: data.replace(b"\n", b"\r\n"),
    "blank lines": lambda data: b"\n" + data.replace(b"\n", b"\n\n,,\n"),
    "comments": lambda data: data + b'# checked\n"#and again",1\n',
    "no header": lambda data: data.split(b"\n", 1)[1] if data.startswith(b"#") else data,
    "header without #": lambda data: data.lstrip(b"#"),
    "trailing commas": lambda data: data.replace(b"\n", b",,\n"),
    "spaces": lambda data: data.replace(b",", b" , ").replace(b"\n", b" \n"),
    "quotes": quoted_cells,
    "semicolons": lambda data: data.replace(b",", b";"),
}


@pytest.mark.parametrize("resave", RESAVED.values(), ids=RESAVED)
def test_files_saved_another_way_read_the_same(folder, resave):
    add(folder, "closures.csv", "country,Home,East,10,20")
    expected = contents(read_crisis(folder))
    for path in folder.glob("*/*.csv"):
        path.write_bytes(resave(path.read_bytes()))
    assert contents(read_crisis(folder)) == expected


def test_the_period_may_be_in_conflict_period(folder):
    file_in(folder, "sim_period.csv").rename(folder / "input_csv" / "conflict_period.csv")
    assert read_crisis(folder).days == DAYS


@pytest.mark.parametrize(
    ("given", "kind"),
    [
        ("IDPcamp", "camp"),
        ("Refugee Camp", "camp"),
        ("CONFLICT", "conflict"),
        ("flood_zone", "conflict"),
        ("forwarding_hub", "town"),
        ("marker", "town"),
    ],
)
def test_a_type_matches_by_substring_in_any_case(folder, given, kind):
    change(folder, "locations.csv", ",town,", f",{given},")
    assert read_crisis(folder).places["Birch"].kind == kind


def test_a_comma_may_group_thousands(folder):
    change(folder, "locations.csv", "12000", '"22,849"')
    write(folder, "elm.csv", '2020-01-01,"22,849"\n')
    crisis = read_crisis(folder)
    assert crisis.places["Oak"].size == 22849
    assert elm_on(crisis, 0) == [22849]


@pytest.mark.parametrize(
    ("name", "row", "warning"),
    [
        ("routes.csv", "Birch,Ash,120", "line 7: 'Birch' to 'Ash' is listed again"),
        ("routes.csv", "Ash,Atlantis,5", "line 7: 'Atlantis' is not in locations.csv"),
        ("routes.csv", "Ash,Ash,5", "line 7: .* ends where it starts"),
        ("closures.csv", "country,Home,Atlantis,0,9", "line 2: .* matches no route"),
        ("closures.csv", "remove_forced_redirection,Ash,Elm,1,0", "line 2: forced redirection"),
        ("data_layout.csv", "Atlantis,elm.csv", "line 6: 'Atlantis' is no camp"),
        ("data_layout.csv", "Elm,fir.csv", "line 6: 'Elm' is listed again"),
        ("elm.csv", "2020-01-02,", "line 35: 2020-01-02 has no count"),
        ("elm.csv", "2020-01-02,NA", "line 35: 2020-01-02 has no count"),
        ("registration_corrections.csv", "Atlantis,2020-01-04", "line 1: .* names no camp"),
        ("registration_corrections.csv", "Elm,2020-01-05", "line 1: .* needs a count on that day"),
        ("registration_corrections.csv", "Elm,2019-01-05", "line 1: .* is before the start"),
    ],
)
def test_a_row_that_is_left_out_is_named_by_file_and_line(folder, name, row, warning):
    expected = contents(read_crisis(folder))
    add(folder, name, row)
    assert contents(read_with_warning(folder, f"{name}, {warning}")) == expected


@pytest.mark.parametrize(
    ("name", "old", "new", "warning"),
    [
        ("locations.csv", ",town,", ",village,", "line 3: the type 'village' is not known"),
        ("locations.csv", "population", "population,capacity_per_day", "line 1: the column"),
        ("routes.csv", "Elm,50,", "Elm,50,1", "line 3: .* forced redirection"),
    ],
)
def test_a_cell_that_has_no_effect_is_named(folder, name, old, new, warning):
    expected = contents(read_crisis(folder))
    change(folder, name, old, new)
    assert contents(read_with_warning(folder, f"{name}, {warning}")) == expected


@pytest.mark.parametrize("path", ["input_csv/location_changes.csv", "source_data/pine.csv"])
def test_a_file_that_is_not_read_is_named(folder, path):
    (folder / path).write_text("1,2\n")
    read_with_warning(folder, path.split("/")[1])


def test_counts_without_a_layout_are_not_passed_over_in_silence(folder):
    file_in(folder, "data_layout.csv").unlink()
    assert not read_with_warning(folder, "has no source_data/data_layout.csv").counts


def test_many_like_warnings_become_one_that_lists_the_lines(folder):
    add(folder, "routes.csv", "\n".join(f"Ash,Nowhere {n},5" for n in range(6)))
    read_with_warning(folder, r"line 7: .* \(and 5 more like it, on lines 8–12\)")


@pytest.mark.parametrize("capacity", ["", "0"])
def test_a_camp_with_no_capacity_has_no_limit(folder, capacity):
    change(folder, "locations.csv", "12000", capacity)
    crisis = read_with_warning(folder, "locations.csv, line 6: camp 'Oak' has a blank or zero")
    assert crisis.places["Oak"].size is None


def test_blank_coordinates_stay_blank(folder):
    change(folder, "locations.csv", "10.5,21.25", ",")
    crisis = read_with_warning(folder, "locations.csv, line 3: 'Birch' has no coordinates")
    assert crisis.places["Birch"].lat is None


def test_places_that_no_road_reaches_are_named(folder):
    add(folder, "locations.csv", "Isle,,Home,9,9,conflict_zone,0,500\nPine,,East,9,8,camp,,70")
    with pytest.warns(ScenarioWarning) as caught:
        read_crisis(folder)
    stranded, unreached = (str(each.message) for each in caught)
    assert "routes.csv: no road leads to a camp from 'Isle'" in stranded
    assert "routes.csv: no road leads from a conflict zone to 'Pine'" in unreached


def test_a_missing_series_file_leaves_its_camp_uncounted(folder):
    file_in(folder, "fir.csv").unlink()
    crisis = read_with_warning(folder, "data_layout.csv, line 3: the file 'fir.csv' of 'Fir'")
    assert list(crisis.counts) == ["Elm", "Oak", "Yew"]


def test_counts_are_linear_between_unsorted_dates_and_flat_outside(folder):
    write(folder, "elm.csv", "Date,Count\n2020-01-21,300\n2020-01-11,100\n2020-01-11,100\n")
    assert elm_on(read_crisis(folder), 0, 10, 15, 20, 99) == [100, 100, 200, 300, 300]


def test_of_two_counts_on_one_date_the_last_is_used(folder):
    write(folder, "elm.csv", "2020-01-01,100\n2020-01-01,150\n")
    crisis = read_with_warning(folder, "elm.csv, line 2: 2020-01-01 is listed again")
    assert elm_on(crisis, 0) == [150]


def test_a_count_that_a_comma_has_split_is_joined(folder):
    write(folder, "elm.csv", "2020-01-01,1,022,849,\n")
    crisis = read_with_warning(folder, "elm.csv, line 1: 1,022,849 is read as one count")
    assert elm_on(crisis, 0) == [1_022_849]


def test_a_capacity_that_a_comma_may_have_split_is_questioned(folder):
    change(folder, "locations.csv", "12000", "12,000")
    read_with_warning(folder, "locations.csv, line 6: .* is read as 12, not 12,000")


@pytest.mark.parametrize("text", ["21 Jan 2020", "21-JAN-2020", '"January 21, 2020"'])
def test_a_month_may_be_named(folder, text):
    write(folder, "elm.csv", f"2020-01-01,0\n{text},20\n")
    assert elm_on(read_crisis(folder), 19, 20) == [19, 20]


def test_a_row_of_units_is_not_taken_for_the_header(folder):
    write(folder, "conflicts.csv", "#Day,Ash\n-,level\n0,0.5\n99,0.5\n")
    assert read_with_warning(folder, "line 2: '-' is taken for a heading").conflict["Ash"][0] == 0.5


def test_the_files_of_one_camp_are_added_up(folder):
    write(folder, "elm.csv", "2020-01-01,100\n2020-01-11,200\n")
    (folder / "source_data" / "outside.csv").write_text("2020-01-06,10\n")
    change(folder, "data_layout.csv", "elm.csv", "elm.csv,outside.csv")
    assert elm_on(read_crisis(folder), 0, 5, 10) == [110, 160, 210]


def test_a_correction_scales_earlier_counts_but_only_once_it_is_known(folder):
    write(folder, "elm.csv", "2020-01-01,100\n2020-01-11,400\n2020-01-21,200\n")
    write(folder, "registration_corrections.csv", 'Elm,2020-01-21,"normalize"\n')
    crisis = read_crisis(folder)
    assert elm_on(crisis, 0, 10, 15, 20) == [50, 200, 200, 200]
    assert elm_on(crisis.known_on(19), 0, 10, 15, 19) == [100, 400, 400, 400]


@pytest.mark.parametrize("text", ["02/01/2020,5\n21/01/2020,24", "1/2/2020,5\n1/21/2020,24"])
def test_dates_with_the_year_last_are_read_where_the_file_shows_their_order(folder, text):
    write(folder, "elm.csv", text)
    assert elm_on(read_crisis(folder), 1, 2, 20) == [5, 6, 24]


def test_people_flee_by_population_times_intensity(folder):
    rows = "".join(f"{day},{int(day < 50)},{2 * (day >= 25)}\n" for day in range(DAYS))
    write(folder, "conflicts.csv", "#Day,Ash,Birch\n" + rows)
    crisis = read_crisis(folder)
    assert crisis.flight_shares(0, 25) == {"Ash": 1, "Birch": 0}
    assert crisis.flight_shares(25, 50)["Birch"] == pytest.approx(16_000 / 66_000)
    assert crisis.flight_shares(50, DAYS) == {"Ash": 0, "Birch": 1}


def test_the_last_of_too_few_conflict_rows_holds(folder):
    write(folder, "conflicts.csv", "#Day,Ash\n0,0\n1,0.5\n")
    crisis = read_with_warning(folder, "conflicts.csv, line 3: the rows end at day 1 of 100")
    assert crisis.conflict["Ash"].tolist() == [0] + [0.5] * 99


@pytest.mark.parametrize(
    ("header", "warning"),
    [
        ("#Day,Atlantis,Ash", "line 1: column 'Atlantis' is not in locations.csv"),
        ("#Day,,Ash", "line 2: an intensity in a column with no name"),
    ],
)
def test_a_conflict_column_with_no_location_is_left_out(folder, header, warning):
    write(folder, "conflicts.csv", f"{header}\n0,1,0.5\n99,0,0.5\n")
    crisis = read_with_warning(folder, f"conflicts.csv, {warning}")
    assert {name: set(daily) for name, daily in crisis.conflict.items()} == {"Ash": {0.5}}


@pytest.mark.parametrize(
    ("given", "reopening"), [(30, 30), (-1, math.inf), (5, math.inf), ("", math.inf)]
)
def test_a_closure_lasts_until_its_reopening_or_for_ever(folder, given, reopening):
    add(folder, "closures.csv", f"country,Home,East,10,{given}")
    assert read_crisis(folder).closures == ((Barrier("country", ("East", "Home")), 10, reopening),)


@pytest.mark.parametrize(
    ("name", "row", "cause"),
    [
        ("locations.csv", "Pine,,East,1,1,camp,,many", "line 8: the population or capacity"),
        ("locations.csv", "Pine,,East,91,1,camp,,5", "line 8: the latitude"),
        ("locations.csv", "Pine,camp", "line 8: expected name, region"),
        ("routes.csv", "Elm,Fir,-5", "line 7: the distance"),
        ("routes.csv", "Elm,Fir", "line 7: expected two places and the distance"),
        ("closures.csv", "contry,Home,East,1,2", "line 2: .*did you mean 'country'"),
        ("elm.csv", "2020-02-30,5", "line 35: expected a date"),
        ("elm.csv", "01/02/2020,5", "line 35: cannot tell whether"),
        ("elm.csv", "2020-01-02,-5", "line 35: the count"),
        ("elm.csv", "#VALUE!,5", "line 35: expected a date"),
        ("conflicts.csv", "0,1", "line 1: expected a header"),
        ("conflicts.csv", "Ash,Week\n1,0", "line 1: expected a header"),
        ("closures.csv", "country,Home,East,soon,", "line 2: the first day must be a number"),
    ],
)
def test_a_row_that_cannot_be_read_is_refused_with_its_place_and_cause(folder, name, row, cause):
    add(folder, name, row)
    with pytest.raises(ScenarioError, match=f"{name}, {cause}"):
        read_crisis(folder)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("locations.csv", ",camp,", ",town,", "no place has the type camp"),
        ("locations.csv", "conflict_zone", "town", "no place is a conflict zone"),
        ("sim_period.csv", "Length,100", "", "expected one row StartDate"),
    ],
)
def test_a_folder_that_lacks_an_essential_is_refused(folder, name, old, new, cause):
    change(folder, name, old, new)
    with pytest.raises(ScenarioError, match=f"{name}: {cause}"):
        read_crisis(folder)


def test_a_missing_file_is_named(folder):
    file_in(folder, "routes.csv").unlink()
    with pytest.raises(ScenarioError, match=r"needs routes\.csv"):
        read_crisis(folder)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("mali2012", (300, 23, 7, 2)), ("burundi", (396, 30, 5, 2)), ("car", (820, 63, 14, 2))],
)
def test_the_public_conflicts_are_read_whole(shared, name, sizes):
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
        crisis = read_crisis(shared / "data" / "flee" / name)
    assert (crisis.days, len(crisis.places), len(crisis.counts), len(crisis.closures)) == sizes


def rows_reversed(folder, name):
    header, *rows = file_in(folder, name).read_text().splitlines()
    write(folder, name, "\n".join([header, *rows[::-1]]))


def test_home_is_where_the_conflict_is_whatever_the_order_of_rows(folder):
    change(folder, "locations.csv", "town,,8000", "conflict_zone,0,50000")
    add(folder, "locations.csv", "Cedar,North,Home,10,20,conflict_zone,0,50000")
    add(folder, "routes.csv", "Cedar,Ash,10")
    before = load(folder)
    rows_reversed(folder, "locations.csv")
    after = load(folder)
    assert {"open_East", "open_South", "open_West"} < after.parameters.keys()
    assert after.parameters == before.parameters
    assert after.locations == before.locations[::-1]


def test_the_last_row_of_a_place_is_used(folder):
    add(folder, "locations.csv", "Elm,,East,1,1,camp,,7000")
    assert read_with_warning(folder, "line 8: 'Elm' is listed again").places["Elm"].size == 7000


def test_a_later_zone_that_the_file_of_conflicts_leaves_out_never_starts(folder):
    change(folder, "locations.csv", "town,,8000", "conflict_zone,5,8000")
    add(folder, "locations.csv", "Cedar,North,Home,10,20,town,,100")
    add(folder, "routes.csv", "Cedar,Ash,10")
    write(folder, "conflicts.csv", "#Day,Cedar\n0,1\n99,1")
    crisis = read_with_warning(folder, "nobody flees them: 'Birch'")
    assert crisis.conflict.keys() == {"Ash", "Cedar"}


def test_a_column_of_intensities_weighs_the_zones(folder):
    change(folder, "locations.csv", "population", "population,conflict_intensity")
    change(folder, "locations.csv", "town,,8000", "conflict_zone,0,50000,0.25")
    assert read_crisis(folder).flight_shares(0, DAYS) == {"Ash": 0.8, "Birch": 0.2}


def test_a_closure_from_before_the_start_never_closes(folder):
    add(folder, "closures.csv", "country,Home,East,-1,30")
    assert read_with_warning(folder, "line 2: .* never closes").closures == ()


def test_closures_that_overlap_end_with_the_first_reopening(folder):
    add(folder, "closures.csv", "camp,Elm,,5,-1\ncamp,Elm,,10,20")
    assert read_with_warning(folder, "both end on day 20").closure_days() == [5, 20]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Refugees,Returnees\n2020-01-01,715,300",
        "2020-01-01,715,300\n2020-01-09,1500,20",
        "Date;Refugees\n2020-01-01;715;300",
        ",Refugees,Date\n0,715,2020-01-01",
    ],
)
def test_a_further_column_is_no_part_of_a_count(folder, text):
    write(folder, "elm.csv", text)
    assert elm_on(read_crisis(folder), 0) == [715]


def test_a_row_wider_than_a_header_of_three_columns_is_refused(folder):
    write(folder, "elm.csv", "Date,Refugees,Returnees\n2020-01-01,1,715,300")
    with pytest.raises(ScenarioError, match="line 2: the row has more cells than the header"):
        read_crisis(folder)


@pytest.mark.parametrize("name", ["locations.csv", "routes.csv", "closures.csv"])
def test_columns_in_another_order_go_by_their_header(folder, name):
    add(folder, "closures.csv", "country,Home,East,5,30")
    expected = contents(read_crisis(folder))
    rows = file_in(folder, name).read_text().splitlines()
    write(folder, name, "\n".join(",".join(row.split(",")[::-1]) for row in rows))
    assert contents(read_crisis(folder)) == expected


def test_the_tables_may_be_in_input_files(folder):
    expected = load(folder)
    (folder / "input_csv").rename(folder / "input_files")
    assert load(folder) == expected

"""However a file is damaged, reading gives a scenario or a clear error."""

import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from equilibrium.scenario import Scenario, ScenarioError
from refugenet.loading import read_scenario, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::equilibrium.scenario.ScenarioWarning")

TNTP = {
    "a_net.tntp": b"<FIRST THRU NODE> 2\n~ links\n1 3 9 1 2 .15 4 0 1;\n3 2 9 1 2 .15 4 0 1;\n",
    "a_trips.tntp": b"<TOTAL OD FLOW> 6\n<DEMAND MULTIPLIER> 1\nOrigin 1\n1 : 2; 2 : 4;\n",
    "a_node.tntp": b"node x y\n1 30.5 9.5\n2 30.6 9.5\n3 30.7 9.4\n",
}
JUNK = [
    *(bytes([byte]) for byte in b"\n\r\t ,;:.\"'[]{}<>~#=-0159\x00\xe9\xff"),
    *(b"", b"1e999", b"1e308", b"nan", b"-1", b"9" * 400, b"1,400", b"true", b"[]", b"{}"),
    *(b"id", b"links", b"classes", b"set", b"cost.x", b"Origin", b"\xff\xfe", "²٣".encode()),
]
damage = st.lists(
    st.tuples(st.integers(0, 9), st.floats(0, 1), st.integers(0, 12), st.sampled_from(JUNK)),
    min_size=1,
    max_size=3,
)


def damaged(files, cuts):
    files, names = dict(files), sorted(files)
    for which, where, length, junk in cuts:
        content = files[name := names[which % len(names)]]
        start = int(where * len(content))
        files[name] = content[:start] + junk + content[start + length :]
    return files


def assert_read_or_refused(path, folder):
    try:
        assert isinstance(read_scenario(path), Scenario)
    except ScenarioError as error:
        assert all(each.cause and str(folder) in str(each) for each in error.problems)


@pytest.fixture(scope="module")
def written(tmp_path_factory, sample):
    folder = tmp_path_factory.mktemp("written")
    for form in ("s.toml", "s.xlsx", "s"):
        write_scenario(sample, folder / form)
    return folder


@pytest.mark.parametrize("form", ["s.toml", "", "a_net.tntp"], ids=["toml", "csv", "tntp"])
@settings(max_examples=200)
@given(cuts=damage)
def test_damaged_text_files(tmp_path, written, form, cuts):
    paths = [written / "s.toml"] if form else (written / "s").iterdir()
    files = TNTP if form in TNTP else {path.name: path.read_bytes() for path in paths}
    for name, content in damaged(files, cuts).items():
        (tmp_path / name).write_bytes(content)
    assert_read_or_refused(tmp_path / form, tmp_path)


@settings(max_examples=60)
@given(cuts=damage)
def test_damaged_workbooks(tmp_path, written, cuts):
    with zipfile.ZipFile(written / "s.xlsx") as book:
        parts = {name: book.read(name) for name in book.namelist()}
    sheets = {name: part for name, part in parts.items() if "sheet" in name or "Strings" in name}
    with zipfile.ZipFile(tmp_path / "s.xlsx", "w") as book:
        for name, content in (parts | damaged(sheets, cuts)).items():
            book.writestr(name, content)
    assert_read_or_refused(tmp_path / "s.xlsx", tmp_path)


@settings(max_examples=60)
@given(data=st.data())
def test_any_value_in_any_cell(tmp_path, written, data):
    book = openpyxl.load_workbook(written / "s.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    values = st.sampled_from([None, True, 0, -1, 2.5, 1e300, "{}", "[]", "x", "#", "=A1", "1,5"])
    for position, value in data.draw(
        st.dictionaries(st.integers(0, len(cells) - 1), values)
    ).items():
        cells[position].value = value
    book.save(tmp_path / "s.xlsx")
    assert_read_or_refused(tmp_path / "s.xlsx", tmp_path)

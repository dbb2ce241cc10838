import pytest

from equilibrium.scenario import ScenarioError, ScenarioWarning
from refugenet.formats.delimited import as_inert, from_inert, read_rows
from refugenet.formats.text import read_text


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "file.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_is_read_in_any_form(saved, encoding, ending):
    text = "id,label,country\n1,حلب,Syria\n"
    assert read_text(saved(text.replace("\n", ending).encode(encoding))) == text


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Côte d’Ivoire,Ségou,2×f²"),
        ("cp1252", "Zürich"),
        ("cp1250", "Łódź,Przemyśl"),
        ("cp1254", "Şanlıurfa,İzmir"),
        ("cp1251", "Харків,Маріуполь,Запоріжжя"),
        ("cp1256", "دمشق,مخيم الزعتري,اللاذقية"),
        ("mac_roman", "Côte d'Ivoire,Ségou,Zürich"),
    ],
)
def test_a_code_page_is_read_with_a_warning_that_shows_the_guess(saved, encoding, names):
    with pytest.warns(ScenarioWarning, match=f"line 2: not UTF-8, so read as {encoding}"):
        assert read_text(saved(f"id\n{names}".encode(encoding))) == f"id\n{names}"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Gao\nSégou\n".encode("cp1252") + "Ménaka".encode(), "line 2: this is not UTF-8 like"),
        (b"PK\x03\x04\x14\x00\x06\x01", "is not a text file"),
    ],
)
def test_what_is_not_text_in_one_encoding_is_refused(saved, content, cause):
    with pytest.raises(ScenarioError, match=cause):
        read_text(saved(content))


@pytest.mark.parametrize(
    "text",
    [
        'id,cost\na,"1,5"\n',
        "id;cost\na;1,5\n",
        "id\tcost\na\t1,5",
        "sep=;\nid;cost\na;1,5\n",
        ' id , cost \n\n,\n a , "1,5" \n',
    ],
)
def test_the_delimiter_is_found(saved, text):
    assert [row.cells for row in read_rows(saved(text)).rows] == [["id", "cost"], ["a", "1,5"]]


def test_rows_keep_their_line_numbers(saved):
    assert [row.line for row in read_rows(saved('a,b\n\n"c\nd",e\nf,g')).rows] == [1, 3, 5]


def test_an_open_quote_does_not_swallow_rows(saved):
    with pytest.raises(ScenarioError, match="row 2: a quotation mark"):
        read_rows(saved('id,label\n1,"Gao\n2,Kidal\n3,"Mopti"\n'))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-p", "@a", "'=1", "''-", "'t Zand", "a=b"])
def test_inert_text_starts_no_formula_and_reads_back(text):
    assert as_inert(text)[0] not in "=+-@"
    assert from_inert(as_inert(text)) == text

import pytest

from equilibrium.formulas.numerals import AmbiguousNumber, decimal_mark, read_literal, read_number


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1,400,000", 1_400_000),
        ("1 400 000", 1_400_000),
        ("1\u202f400\u00a0000", 1_400_000),
        ("1.400.000", 1_400_000),
        ("1'400'000", 1_400_000),
        ("14,00,000", 1_400_000),
        ("1,400.5", 1400.5),
        ("1.400,5", 1400.5),
        ("1 400,125", 1400.125),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("−1,5E+03", -1500),
        (".5", 0.5),
    ],
)
def test_a_number_that_shows_its_marks_reads_the_same_whatever_is_assumed(text, number):
    assert [read_number(text, decimal) for decimal in (None, ".", ",")] == [number] * 3


@pytest.mark.parametrize("text", ["", "NA", "nan", "inf", "1,2,3", "1 40", "1.2.3", "12%", "1e"])
def test_other_text_is_no_number(text):
    assert read_number(text) is None


def test_one_mark_before_three_digits_needs_the_decimal_mark():
    assert (read_number("1,400", "."), read_number("1,400", ",")) == (1400, 1.4)
    with pytest.raises(AmbiguousNumber, match=r"could be 1400 or 1\.4; write 1400 or 1\.4000"):
        read_number("1,400")


def test_in_a_literal_a_single_point_is_decimal():
    assert read_literal("1.400") == 1.4


@pytest.mark.parametrize(
    ("texts", "mark"),
    [
        (["1,400", "0,5"], ","),
        (["1,400", "2,000,000"], "."),
        (["1,400", "7", "2*f"], "usual"),
        (["0,5", "0.5"], None),
    ],
)
def test_the_other_numbers_show_the_decimal_mark(texts, mark):
    assert decimal_mark(texts, "usual") == mark

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from equilibrium import limits
from equilibrium.formulas.formula import FormulaError, Reference, parse, value_of


def value(text, flow=10.0):
    formula = parse(text)
    return value_of(formula, {"a": 3.0}, (flow,) * len(formula.references))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3", 7),
        ("10 - 2 - 3", 5),
        ("12 / 3 / 2", 2),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("(1 + a) * f", 40),
        (".00003*f^4 + 1e2", 100.3),
        ("sin(1)^2 + cos(1)^2 + sin(0)", 1),
        ("sqrt(16) + log(exp(2))", 6),
        ("min(f, a, 7) + max(1, 2)", 5),
        ("max(0,5*f)", 50),
        ("max(1,200 - f)", 190),
        ("max(1,2,3)", 3),
    ],
)
def test_formulas_follow_the_usual_rules(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("200 − 2×f²", 0),
        ("–f ÷ 4 + a·f⁻¹", -2.2),
        ("f¹² / 1e12", 1),
        ("√(f + 6)", 4),
        ("=50 + f", 60),
        ("1\u00a0+\u200b2", 3),
        ("3,000,000 - f", 2_999_990),
        ("3 000 000 - f", 2_999_990),
        ("200 - 0,5*f", 195),
        ("0,5 + 1,125*f", 11.75),
        ("max(1 000, (0,5*f))", 1000),
        ("exp(0,0)", 1),
    ],
)
def test_pasted_signs_and_written_numbers_mean_what_they_show(text, expected):
    assert value(text) == pytest.approx(expected)


def test_ids_in_brackets_stay_as_typed():
    formula = parse("f[a−b×2²] × p[ 1 000 , 0 ] − f['x, [1,5]'] + p[Côte d'Ivoire, \"a²\"] + 0,5*p")
    assert formula.references == (
        Reference("f", "a−b×2²"),
        Reference("p", "1 000", "0"),
        Reference("f", "x, [1,5]"),
        Reference("p", "Côte d'Ivoire", "a²"),
        Reference("p"),
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2f", r"at 'f' \(character 2\).*write 2\*f"),
        ("3 +", "at the end: expected a number"),
        ("(1 + 2", r"expected an operator or '\)'"),
        ("sqr(f)", "unknown function 'sqr'; did you mean 'sqrt'"),
        ("min(f)", "two values or more"),
        ("exp(f, 2)", "takes one value"),
        ("a[1]", "only f and p take brackets"),
        ("__import__('os')", "unknown function"),
        ("f.real", "expected an operator"),
        ("1,400*f", r"could be 1400 or 1\.4"),
        ("min(f, 1,400,000)", "could be one number or several"),
        ("min(f,1,400)", "could be one number or several"),
        ("max(0,5, f)", "could be one number or several"),
        ("(" * 101 + "1" + ")" * 101, "nested more than 100 deep"),
        ("-" * 5000 + "1", "nested more than 100 deep"),
        ("1+" * limits.FORMULA_LENGTH, "the limit is 20,000"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_formula_is_refused_with_its_cause(text, cause):
    with pytest.raises(FormulaError, match=cause):
        parse(text)


@pytest.mark.parametrize("text", ["9^9^9^9", "1/0", "log(-1)", "(-8)^0.5"])
def test_a_formula_without_a_value_gives_nan(text):
    assert math.isnan(value(text))


PIECES = [*"fpa019.,()[]+-*/^ \"'e²−×=٣", "**", "min(", "exp(", "f[", ",000", "1e999"]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=20))
def test_any_text_gives_a_number_or_a_formula_error(text):
    try:
        formula = parse(text)
    except FormulaError as error:
        assert str(error).startswith("cannot read")
    else:
        parameters = dict.fromkeys(formula.parameters, 2.0)
        assert isinstance(value_of(formula, parameters, (1.0,) * len(formula.references)), float)

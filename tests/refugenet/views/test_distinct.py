import pandas as pd

from refugenet.views.distinct import distinct


def test_equal_values_share_a_code_whether_or_not_they_are_one_object():
    road, same = "north road", " ".join(["north", "road"])
    codes, values = distinct(pd.Series([road, ["a", "b"], same, None, ["a", "b"], road]))
    assert codes.tolist() == [0, 1, 0, 2, 1, 0]
    assert values.tolist()[:2] == [road, ("a", "b")]
    assert pd.isna(values[2])


def test_an_empty_column_has_no_values():
    codes, values = distinct(pd.Series([], dtype=str))
    assert len(codes) == len(values) == 0

import pytest

from equilibrium.errors import ScenarioError, ScenarioWarning
from equilibrium.flags import naming_flags


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("--sure needs --draws, as in --draws 256.", "`sure` needs `draws`, as in draws=256."),
        ("the run's rule isn't it; add --rule logit", "the run's rule isn't it; add rule='logit'"),
        ("try --until 2023-02, or --origin SDN", "try until='2023-02', or origin='SDN'"),
        ("overwrite it with --force", "overwrite it with overwrite=True"),
        ("give --fit NAME,NAME or --set toll=1000", "give fit=[…] or parameters={'toll': 1000}"),
        ("unknown id 'a --fit b' in my--fit.csv", "unknown id 'a --fit b' in my--fit.csv"),
        ("use `refugenet fit COUNTS --periods 9`", "use `refugenet fit COUNTS --periods 9`"),
    ],
)
@pytest.mark.parametrize("kind", [ScenarioError, ScenarioWarning])
def test_advice_names_arguments_in_python_and_flags_in_a_command(kind, written, in_python):
    with naming_flags():
        assert str(kind(written)) == written
    assert str(kind(written)) == in_python

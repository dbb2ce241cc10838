from pathlib import Path

import pytest

from refugenet.cli.sweep import values_in


@pytest.mark.parametrize(
    ("flag", "values"),
    [
        ("q=0:100:25", [0, 25, 50, 75, 100]),
        ("q=0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("q=0:10:4", [0, 4, 8]),
        ("q=2:-2:-2", [2, 0, -2]),
        ("q=5:5:1", [5]),
        (" q =3, 1e3", [3, 1000]),
        ("q=0,10,500,inf", [0, 10, 500, float("inf")]),
        ("q=100,200,1000", [100, 200, 1000]),
        ("q=50,100,25", [50, 100, 25]),
        ("q=1, 500, 2, 250", [1, 500, 2, 250]),
    ],
)
def test_vary_takes_a_range_with_its_stop_or_a_list(flag, values):
    assert list(values_in([flag])["q"]) == values


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("quota", "expected NAME=START:STOP:STEP"),
        ("quota=0:10", "expected NAME=START:STOP:STEP"),
        ("quota=0:10:0", "STEP must lead from START toward STOP"),
        ("quota=10:0:5", "STEP must lead from START toward STOP"),
        ("quota=0:inf:1", "expected a finite number, not 'inf'"),
        ("quota=1,,2", "number"),
        ("quota=10,000,20,000", "write each without one"),
        ("quota=1,500,2,250", "write each without one"),
        ("'quota=1,500, 1,250'", "write each without one"),
        ("quota=1 --scheduler tls://127.0.0.1:1", "needs certificates"),
        ("quota=1 --events during", "--events: unknown state"),
        ("quota=1 --draws 8", "give the scenario [ranges]"),
        ("quota=0:1e300:1e-300", "more than 100,000 runs"),
        ("qouta=1,2", "did you mean 'quota'"),
        ("quota=1 --vary quota=2", "varied already"),
        ("quota=1 --workers 0", "workers must be a whole number"),
        ("quota=1 --workers 1 --scheduler tcp://127.0.0.1:1", "not both"),
        ("quota=1 --scheduler pigeon://127.0.0.1:1", "no Dask scheduler answers"),
        ("quota=1 --rule logit", "needs a temperature"),
        (f"quota=1 --seed {2**63 - 1} --seeds 2", "seeds of a sweep must be at most"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(command, flags, words):
    assert words in command(f"sweep two-countries-quota --out o --vary {flags}", status=2).stderr
    assert not list(Path().iterdir())

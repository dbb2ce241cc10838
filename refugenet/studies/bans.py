"""The price of a closed gate, as studies and pages tell it."""

import math

import pandas as pd


def with_bans_priced(gates: pd.DataFrame, temperature: float | None) -> pd.DataFrame:
    """Under logit someone would pay any price, so a ban's is infinite.

    A result holds only what keeps better routes off the list, which can be 0.
    """
    if not temperature:
        return gates
    return gates.assign(price=gates["price"].mask(gates["limit"] == 0, math.inf))

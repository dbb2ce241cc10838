"""The price that tables and figures show for a closed gate."""

import math

import pandas as pd


def with_bans_priced(gates: pd.DataFrame, temperature: float | None) -> pd.DataFrame:
    """Return the table of gates with an infinite price at each ban, if choice is by logit.

    Under logit someone would pay any price. A result holds only the price that keeps better routes
    out of the choice set, which can be 0.
    """
    if not temperature:
        return gates
    return gates.assign(price=gates["price"].mask(gates["limit"] == 0, math.inf))

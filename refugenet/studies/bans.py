"""The price that pages and figures show for a closed gate, in a stored result too."""

import math

import pandas as pd


def with_bans_priced(gates: pd.DataFrame, temperature: float | None) -> pd.DataFrame:
    """Return the table of gates with an infinite price at each ban, if choice is by logit.

    Under logit someone would pay any price. A result stored by an earlier release holds only the
    price that kept better routes out of the choice set, which can be 0.
    """
    if not temperature:
        return gates
    return gates.assign(price=gates["price"].mask(gates["limit"] == 0, math.inf))

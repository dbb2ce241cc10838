"""The price that pages and figures show for a closed gate, in a stored result too."""

import math

import pandas as pd


def with_bans_priced(gates: pd.DataFrame) -> pd.DataFrame:
    """Return the table of gates with an infinite price at each ban, which is shown as "closed".

    Nobody pays at a closed gate. A result holds the least price that would keep everyone out.
    """
    return gates.assign(price=gates["price"].mask(gates["limit"] == 0, math.inf))

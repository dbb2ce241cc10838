"""The distinct values of a long column."""

from __future__ import annotations

import numpy as np
import pandas as pd

from equilibrium.arrays import Ints


def distinct(column: pd.Series) -> tuple[Ints, np.ndarray]:
    """Return each row's code and the values that the codes stand for. A list becomes a tuple.

    A history repeats the same few objects in millions of rows. So rows are first matched by
    identity, and the text of each object is read only once.
    """
    if column.dtype != object and getattr(column.dtype, "storage", None) != "python":
        codes, unique = pd.factorize(column, use_na_sentinel=False)
        return codes, np.asarray(unique, object)
    objects = np.asarray(column, object)
    # The bytes of an array of objects are their addresses.
    which, identities = pd.factorize(np.frombuffer(objects.tobytes(), np.uintp))
    row = np.empty(len(identities), int)
    row[which] = np.arange(len(objects))
    values = (tuple(each) if isinstance(each, list) else each for each in objects[row])
    codes, unique = pd.factorize(np.fromiter(values, object, len(row)), use_na_sentinel=False)
    return codes[which], unique

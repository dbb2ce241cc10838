"""The types of array that the packages pass around, and the index of lists stored end to end."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def offsets(counts: Any) -> Ints:
    """Return where each list starts, given their lengths, and then where the last one ends.

    Lists that are stored end to end are indexed in this way, as by `indptr` in a sparse matrix.
    """
    return np.concatenate(([0], np.cumsum(counts))).astype(np.int64)

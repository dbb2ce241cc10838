"""The types of array that the packages pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def offsets(counts: Any) -> Ints:
    """Where each of some back-to-back lists starts, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(counts))).astype(np.int64)

"""From the measures in each draw to percentiles and Sobol' indices. NaN is a draw left out."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from equilibrium.arrays import Flags, Floats

PERCENTILES = (5, 50, 95)
NEGLIGIBLE = 1e-6
"""A change under this share of the value is none, and so is this much of a person."""


def resolution(base: Floats, values: Floats, counts_people: Flags) -> Floats:
    return NEGLIGIBLE * np.maximum(np.maximum(np.abs(base), np.abs(values)), counts_people)


def change_from(base: Floats, values: Floats, counts_people: Flags) -> Floats:
    change = values - base
    change[np.abs(change) <= resolution(base, values, counts_people)] = 0.0
    return change


def percentiles(values: Floats, change: Floats) -> dict[str, Floats]:
    """Over the first axis, which is that of the draws."""
    columns: dict[str, Floats] = {}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # no draw at all
        for prefix, sample in (("", values), ("change_", change)):
            has_gaps = np.isnan(sample).any()
            found = (np.nanpercentile if has_gaps else np.percentile)(sample, PERCENTILES, axis=0)
            columns |= {f"{prefix}p{p}": row for p, row in zip(PERCENTILES, found, strict=True)}
    return columns


def signs(change: Floats) -> dict[str, Floats]:
    draws = np.isfinite(change).sum(axis=0)
    among = np.where(draws > 0, draws, np.nan)
    rises, falls = (change > 0).sum(axis=0), (change < 0).sum(axis=0)
    return {"rises": rises / among, "falls": falls / among, "draws": draws}


def drivers(
    sample: Floats, noise: Floats, outcomes: Sequence[str], parameters: Sequence[str]
) -> pd.DataFrame:
    """The total index of each parameter, for each outcome that varies by more than its `noise`.

    `sample` is draws by the points of the design by outcomes.
    """
    whole = np.isfinite(sample.sum(axis=1, keepdims=True))
    highest = sample.max(axis=(0, 1), where=whole, initial=-np.inf)
    lowest = sample.min(axis=(0, 1), where=whole, initial=np.inf)
    varies = np.flatnonzero(highest - lowest > 2 * noise).tolist()
    shares = np.ones((len(varies), len(parameters)))
    if len(parameters) > 1:
        for row, column in enumerate(varies):
            shares[row] = _total_indices(sample[..., column], whole[:, 0, column])
    names = pd.MultiIndex.from_product([[outcomes[column] for column in varies], parameters])
    return names.to_frame(index=False, name=["outcome", "parameter"]).assign(share=shares.ravel())


def _total_indices(sample: Floats, whole: Flags) -> Floats:
    from scipy.stats import sobol_indices  # slow to import

    # scipy needs every draw. One put at the mean adds nothing to either side of the ratio.
    filled = np.where(whole[:, None], sample, sample[whole, :2].mean()).T[:, None]
    points = {"f_A": filled[0], "f_B": filled[1], "f_AB": filled[2:]}
    with np.errstate(divide="ignore", invalid="ignore"):
        return sobol_indices(func=points, n=len(sample)).total_order

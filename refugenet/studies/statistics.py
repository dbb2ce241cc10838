"""Percentiles and Sobol' indices of the figures of many draws. NaN marks a draw to leave out."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from equilibrium.arrays import Flags, Floats

PERCENTILES = (5, 50, 95)
NEGLIGIBLE = 1e-6
"""A change counts as none if it is below this share of the value, or this much of a person."""


def resolution(base: Floats, values: Floats, counts_people: Flags) -> Floats:
    """Return the least difference between two figures that is more than the solver's noise."""
    return NEGLIGIBLE * np.maximum(np.maximum(np.abs(base), np.abs(values)), counts_people)


def change_from(base: Floats, values: Floats, counts_people: Flags) -> Floats:
    """Return `values` less `base`, with 0 for any change that is below the resolution."""
    change = values - base
    change[np.abs(change) <= resolution(base, values, counts_people)] = 0.0
    return change


def percentiles(values: Floats, change: Floats) -> dict[str, Floats]:
    """Return columns of percentiles of the values and their changes. The first axis is draws."""
    columns: dict[str, Floats] = {}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # No draw may be left.
        for prefix, sample in (("", values), ("change_", change)):
            has_gaps = np.isnan(sample).any()
            found = (np.nanpercentile if has_gaps else np.percentile)(sample, PERCENTILES, axis=0)
            columns |= {f"{prefix}p{p}": row for p, row in zip(PERCENTILES, found, strict=True)}
    return columns


def signs(change: Floats) -> dict[str, Floats]:
    """Return the shares of draws in which each figure rises and falls, and the number of draws."""
    draws = np.isfinite(change).sum(axis=0)
    counted = np.where(draws > 0, draws, np.nan)
    rises, falls = (change > 0).sum(axis=0), (change < 0).sum(axis=0)
    return {"rises": rises / counted, "falls": falls / counted, "draws": draws}


def drivers(
    sample: Floats, noise: Floats, outcomes: Sequence[str], parameters: Sequence[str]
) -> pd.DataFrame:
    """Tabulate the parameters' total indices, for each outcome that varies beyond its `noise`.

    `sample` has the shape (draws, points of the design, outcomes).
    """
    complete = np.isfinite(sample.sum(axis=1, keepdims=True))
    highest = sample.max(axis=(0, 1), where=complete, initial=-np.inf)
    lowest = sample.min(axis=(0, 1), where=complete, initial=np.inf)
    varies = np.flatnonzero(highest - lowest > 2 * noise).tolist()
    shares = np.ones((len(varies), len(parameters)))
    if len(parameters) > 1:
        for row, column in enumerate(varies):
            shares[row] = _total_indices(sample[..., column], complete[:, 0, column])
    names = pd.MultiIndex.from_product([[outcomes[column] for column in varies], parameters])
    return names.to_frame(index=False, name=["outcome", "parameter"]).assign(share=shares.ravel())


def _total_indices(sample: Floats, complete: Flags) -> Floats:
    """Return one outcome's total Sobol' indices, from the draws that are `complete`."""
    from scipy.stats import sobol_indices  # It is slow to import.

    # scipy needs every draw. One put at the mean adds nothing to either side of the ratio.
    filled = np.where(complete[:, None], sample, sample[complete, :2].mean()).T[:, None]
    points = {"f_A": filled[0], "f_B": filled[1], "f_AB": filled[2:]}
    with np.errstate(divide="ignore", invalid="ignore"):
        return sobol_indices(func=points, n=len(sample)).total_order

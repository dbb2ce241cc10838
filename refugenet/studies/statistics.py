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
CLEAR_LEAD = 2.0
"""One index is above another if their difference is more than this many standard errors."""
WELL_MEASURED = 4.0
"""Indices that cannot be ranked are still given if the largest is this many standard errors."""
MOST_ASTRAY = 0.5
"""No true index is above 1, and their sum is not below 1. Estimates may miss that by this much."""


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
            found, gaps = np.percentile(sample, PERCENTILES, axis=0), np.isnan(sample)
            # Leaving draws out is slow, so it is done only for the figures that need it.
            if (partly := gaps.any(axis=0) & ~gaps.all(axis=0)).any():
                found[:, partly] = np.nanpercentile(sample[:, partly], PERCENTILES, axis=0)
            columns |= {f"{prefix}p{p}": row for p, row in zip(PERCENTILES, found, strict=True)}
    return columns


def date_percentiles(base: Floats, values: Floats, periods: int) -> dict[str, float]:
    """Return the percentiles of a date and of its change, and the share of draws that are `never`.

    A date past the last period is never, and counts as infinite. Each percentile is one of the
    draws, as nothing lies between a date and never.
    """
    before, after = (np.where(each > periods, np.inf, each) for each in (base, values))
    change = np.subtract(after, before, out=np.zeros(len(after)), where=after != before)
    columns = {"never": np.nan}
    for prefix, sample in (("", after), ("change_", change)):
        if len(known := sample[~np.isnan(sample)]):
            found = np.percentile(known, PERCENTILES, method="inverted_cdf")
            columns |= {f"{prefix}p{p}": each for p, each in zip(PERCENTILES, found, strict=True)}
            columns |= {} if prefix else {"never": np.isinf(known).mean()}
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

    `sample` has the shape (draws, points of the design, outcomes). The column `leads` marks the
    parameters that matter most. It marks none of an outcome's where the draws cannot tell.
    """
    complete = np.isfinite(sample.sum(axis=1, keepdims=True))
    highest = sample.max(axis=(0, 1), where=complete, initial=-np.inf)
    lowest = sample.min(axis=(0, 1), where=complete, initial=np.inf)
    varies = np.flatnonzero(highest - lowest > 2 * noise).tolist()
    shares = np.ones((len(varies), len(parameters)))
    leads = np.ones(shares.shape, bool)
    if len(parameters) > 1:
        for row, column in enumerate(varies):
            shares[row] = _total_indices(sample[..., column], complete[:, 0, column])
            leads[row] = _leaders(sample[complete[:, 0, column], :, column], shares[row])
    names = pd.MultiIndex.from_product([[outcomes[column] for column in varies], parameters])
    table = names.to_frame(index=False, name=["outcome", "parameter"])
    return table.assign(share=shares.ravel(), leads=leads.ravel())


def _leaders(sample: Floats, shares: Floats) -> Flags:
    """Mark the parameters that are not clearly below the largest, or none if the draws cannot tell.

    A total index is the mean over draws of a squared step, scaled by the variance. So a figure
    that moves in only a few draws has indices no larger than their own standard errors.
    """
    nobody = np.zeros(len(shares), bool)
    if len(sample) < 2 or not (shares.max() <= 1 + MOST_ASTRAY and shares.sum() >= 1 - MOST_ASTRAY):
        return nobody

    def is_above_zero(terms: Floats, errors: float) -> Flags:
        return terms.mean(axis=0) > errors * terms.std(axis=0, ddof=1) / np.sqrt(len(terms))

    steps = (sample[:, 2:] - sample[:, :1]) ** 2
    largest = steps[:, [shares.argmax()]]
    leaders = ~is_above_zero(largest - steps, CLEAR_LEAD)
    return leaders if leaders.sum() == 1 or is_above_zero(largest, WELL_MEASURED).all() else nobody


def _total_indices(sample: Floats, complete: Flags) -> Floats:
    """Return one outcome's total Sobol' indices, from the draws that are `complete`."""
    from scipy.stats import sobol_indices  # It is slow to import.

    # scipy needs every draw. One put at the mean adds nothing to either side of the ratio.
    filled = np.where(complete[:, None], sample, sample[complete, :2].mean()).T[:, None]
    points = {"f_A": filled[0], "f_B": filled[1], "f_AB": filled[2:]}
    with np.errstate(divide="ignore", invalid="ignore"):
        return sobol_indices(func=points, n=len(sample)).total_order

"""Tell the user, once each, what was odd about the data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.windows import Periods
from tvmrf._prepare.dependence import Dependence
from tvmrf._prepare.moments import Moments
from tvmrf._runtime.messages import listing, show, warn

_EXACT = 1e-4  # share of a variable's variance that the others leave unexplained


def report_collinearity(names: pd.Index, moments: Moments, log_precision: np.ndarray) -> None:
    """`log_precision` is the diagonal in units of `moments.scale`, (n_times, d)."""
    log_precision = log_precision + 2 * np.log(moments.spread() / moments.scale)
    determined = np.median(log_precision, axis=0) > -np.log(_EXACT)
    if determined.any():
        warn(
            "These columns are linear combinations of others: "
            f"{listing(map(show, names[determined]))}. Their links reflect that identity. Drop "
            "totals and averages, and do not centre the rows or scale them to a sum."
        )


def report_oddities(periods: Periods, moments: Moments, dependence: Dependence) -> None:
    def named(mask: Any) -> str:
        return listing(map(show, periods.names[mask]))

    incomplete, absent = (moments.share < 1).any(axis=0), moments.absent.any(axis=0)
    if incomplete.any():
        gaps = f" Absent for whole periods, over which links carry on: {named(absent)}."
        warn(
            f"Values are missing (NaN) in {named(incomplete)}; the fit uses what is there."
            + (gaps if absent.any() else "")
        )
    if moments.constant.any():
        count = moments.constant.any(axis=1).sum()
        warn(
            f"Columns that are constant in a period have no edges there ({count} of "
            f"{len(periods)} periods): {named(moments.constant.any(axis=0))}."
        )
    copies = np.flatnonzero(moments.copy_of >= 0).tolist()
    if len(copies):
        pairs = (
            f"{show(periods.names[k])} duplicates {show(periods.names[moments.copy_of[k]])}"
            for k in copies
        )
        warn(f"Duplicated columns: {listing(pairs)}. Only the first of each gets edges.")
    if dependence.is_walk.any():
        warn(
            f"These columns look like prices or other random walks: {named(dependence.is_walk)}. "
            "Links between such levels are mostly spurious: use differences (differencing with "
            "X.diff(), or log returns, np.log(X).diff())."
        )

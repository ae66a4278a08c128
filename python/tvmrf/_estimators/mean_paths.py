"""The means that move within a period, as held-out rows are to be scored around them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvmrf._prepare.means import Paths
from tvmrf._times.meaning import as_clock


@dataclass(frozen=True)
class MeanPaths:
    paths: Paths  # by column, in the data's units
    bounds: np.ndarray  # of the fitted periods
    labels: pd.Index  # of the fitted rows

    def put_into(self, means: np.ndarray, labels: pd.Index | None, period: np.ndarray) -> None:
        """Change `means`, (n_rows, d), for rows of these periods, with these times if any."""
        places = self._places(labels, period)
        for column, (rows, levels) in self.paths.items():
            means[:, column] = np.interp(places, rows, levels)

    def _places(self, labels: pd.Index | None, period: np.ndarray) -> np.ndarray:
        """The fitted row that each stands for: by its time, else by its place in its period."""
        fitted, wanted = _as_numbers(self.labels), _as_numbers(labels)
        if fitted is not None and wanted is not None:
            # Rows that share their period's label can be placed only by their order.
            is_finer = len(np.unique(fitted)) >= len(self.bounds)
            if is_finer and (np.diff(fitted) >= 0).all():
                places = np.interp(wanted, fitted, np.arange(len(fitted)))
                return np.clip(places, self.bounds[period], self.bounds[period + 1] - 1)
        members = pd.Series(period).groupby(period)
        share = (members.cumcount() / members.transform("size")).to_numpy()
        return self.bounds[period] + share * np.diff(self.bounds)[period]


def _as_numbers(labels: pd.Index | None) -> np.ndarray | None:
    times = None if labels is None else as_clock(labels)
    if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        return times.as_unit("us").asi8
    return None if times is None else times.to_numpy()

"""The means that move within a period, as held-out rows are to be scored around them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvmrf._prepare.means import Paths


@dataclass(frozen=True)
class MeanPaths:
    paths: Paths  # by column, in the data's units
    bounds: np.ndarray  # of the fitted periods
    labels: pd.Index  # of the fitted rows

    def put_into(self, means: np.ndarray, labels: pd.Index, period: np.ndarray) -> None:
        """Change `means`, (n_rows, d), for rows that have these labels and fall in these periods."""
        places = self._places(labels, period)
        for column, (rows, levels) in self.paths.items():
            means[:, column] = np.interp(places, rows, levels)

    def _places(self, labels: pd.Index, period: np.ndarray) -> np.ndarray:
        """The fitted row that each stands for: by its date, else by its place in its period."""
        if isinstance(labels, pd.DatetimeIndex) and isinstance(self.labels, pd.DatetimeIndex):
            fitted, wanted = (index.as_unit("us").asi8 for index in (self.labels, labels))
            return np.interp(wanted, fitted, np.arange(len(fitted)))
        members = pd.Series(period).groupby(period)
        share = (members.cumcount() / members.transform("size")).to_numpy()
        return self.bounds[period] + share * np.diff(self.bounds)[period]

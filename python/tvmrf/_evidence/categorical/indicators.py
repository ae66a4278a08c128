"""Each category as a series of zeros and ones, whose mean is its frequency."""

from __future__ import annotations

import numpy as np

from tvmrf._data.rows import Rows
from tvmrf._evidence.categorical.counts import Counts
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._prepare.serial import autocorrelations, sample_rows
from tvmrf._prepare.smoothing import as_path, step_levels

_ROUNDING = 1e-4  # levels that fit leave less, which would look like endless memory


class Indicators:
    """`values` and `seen` are (n_series, n_rows). One series tells all of a binary variable.

    Subjects' own means are replaced by the common one.
    """

    def __init__(self, recording: Recording, rows: Rows) -> None:
        self.variable, category = np.array(
            [
                (variable, category)
                for variable, contrasts in enumerate(recording.contrasts)
                if contrasts.size
                for category in range(len(contrasts) == 2, len(contrasts))
            ]
        ).T
        codes = recording.codes.T[self.variable]
        self._is_hit, self.seen = codes == category[:, None], codes >= 0
        self._previous, self._subjects = rows.previous(), rows.subjects
        self.values = self._is_hit.astype(np.float32)
        if rows.subjects is not None:
            for series, known in zip(self.values, self.seen, strict=True):
                whose = rows.subjects[known]
                own = np.bincount(whose, series[known])[whose] / np.bincount(whose)[whose]
                series[known] += series[known].mean() - own

    def __len__(self) -> int:
        return len(self.variable)

    def counts(self, series: int) -> Counts:
        last = self._is_hit[series, self._previous] & (self._previous >= 0)
        return Counts(self.values[series], self.seen[series], last)

    def levels(self, series: int, cuts: np.ndarray) -> np.ndarray:
        """Each row's mean between the cuts."""
        values, seen = self.values[series], self.seen[series]
        return as_path(step_levels(values, seen, cuts), cuts, len(values))

    def residuals(self, series: int, cuts: np.ndarray) -> np.ndarray:
        left = self.values[series] - self.levels(series, cuts)
        return left * (self.seen[series] & (np.abs(left) > _ROUNDING))

    def memory(self, residuals: np.ndarray) -> float:
        """How many rows are worth one in the mean of a series, were it a Markov chain."""
        earlier = residuals[self._previous] * (self._previous >= 0)
        lag_one = max(residuals @ earlier / (residuals @ residuals + 1), 0.0)
        return float((1 + lag_one) / (1 - lag_one))

    def inflation(self, residuals: np.ndarray) -> float:
        """The same for any stationary series, from its autocorrelation at all lags."""
        pieces = residuals[sample_rows(len(residuals), self._subjects)]
        return max(1 + 2 * float(autocorrelations(lambda _: pieces[None], 1).sum()), 1.0)

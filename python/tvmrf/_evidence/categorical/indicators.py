"""Each category as a series of zeros and ones, whose mean is its frequency."""

from __future__ import annotations

import numpy as np

from tvmrf._data.rows import Rows
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._prepare.smoothing import as_path, step_levels

_ROUNDING = 1e-4  # levels that fit leave less, which would look like endless memory


class Indicators:
    """`values` and `seen` are (n_series, n_rows). One series tells all of a binary variable.

    Subjects' own means are replaced by the common one.
    """

    def __init__(self, recording: Recording, rows: Rows, n_threads: int) -> None:
        self.n_rows, self.time_starts, self.n_threads = len(rows), rows.time_starts, n_threads
        self.variable, category = np.array(
            [
                (variable, category)
                for variable, contrasts in enumerate(recording.contrasts)
                if contrasts.size
                for category in range(len(contrasts) == 2, len(contrasts))
            ]
        ).T
        codes = recording.codes.T[self.variable]
        self.values, self.seen = (codes == category[:, None]).astype(np.float32), codes >= 0
        self._previous = rows.previous()
        self._subjects = np.zeros(len(rows), int) if rows.subjects is None else rows.subjects
        self._by_subject = np.argsort(self._subjects, kind="stable")
        if rows.subjects is not None:
            for series, known in zip(self.values, self.seen, strict=True):
                whose = rows.subjects[known]
                own = np.bincount(whose, series[known])[whose] / np.bincount(whose)[whose]
                series[known] += series[known].mean() - own

    def __len__(self) -> int:
        return len(self.variable)

    def last_seen(self, series: int) -> np.ndarray:
        """For each row that was seen, the same subject's last such row; otherwise -1."""
        rows, earlier = (
            self._by_subject[self.seen[series, self._by_subject]],
            np.full(self.n_rows, -1),
        )
        earlier[rows[1:]] = np.where(np.diff(self._subjects[rows]) == 0, rows[:-1], -1)
        return earlier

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

"""Look the working copy over, stage by stage, for what the user should be told."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvmrf._data.windows import Periods
from tvmrf._prepare import diagnostics
from tvmrf._prepare.identities import (
    EXACT,
    NEAR_COPY,
    find_identities,
    mostly_one_value,
    never_together,
)
from tvmrf._prepare.intake import Intake, sample_of
from tvmrf._prepare.patterns import are_walks, shared_cycle
from tvmrf._prepare.sampling import some_rows
from tvmrf._prepare.working import WorkingCopy

_SAMPLE_VALUES, _FEWEST_ROWS, _MOST_ROWS = 100_000, 100, 1000
_CYCLE_ROWS = 16_384
_CYCLE_SERIES = 64
_LOOSEST_TIE = 0.1  # of a variance, left unexplained; scaling each column apart loosens an identity


@dataclass(frozen=True)
class Checkup:
    periods: Periods  # as the user gave them
    intake: Intake

    def of_input(self, work: WorkingCopy) -> Iterator[str]:
        """While the working copy is still the input."""
        intake, labels = self.intake, self.periods.rows.labels
        yield from diagnostics.stuck(self._named(np.array(list(intake.stuck), int)))
        cells = sorted(
            (int(row), int(intake.order[k])) for k, rows in intake.wild.items() for row in rows
        )
        yield from diagnostics.wild([(self.periods.names[k], labels[row]) for row, k in cells])
        copies = np.flatnonzero(intake.copy_of >= 0)
        yield from diagnostics.duplicates(
            pair[::-1] for pair in self._pairs(copies, intake.copy_of[copies])
        )
        yield from diagnostics.never_together(self._pairs(*never_together(work)))
        rows = self._unbroken_rows(work.n_rows)
        found = work.map("Checks", lambda panel: are_walks(work.read(panel)[:, rows]))
        yield from diagnostics.walks(self._named(np.concatenate(found)))

    def of_cycles(self, work: WorkingCopy, declared: list[float]) -> Iterator[str]:
        """Before the levels are taken out, as their steps would break up a cycle."""
        series = np.arange(min(work.n_series, _CYCLE_SERIES))
        if len(series) >= 2:
            rows, subjects = self._unbroken_rows(_CYCLE_ROWS), self.periods.rows.subjects
            values = work.values[: len(series), rows].astype(np.float32)
            found = shared_cycle(
                values if subjects is None else values[:, subjects[rows] == subjects[rows][0]],
                work.n_threads,
            )
            if found is not None:
                yield diagnostics.cycle(found[0], self._named(series[found[1]]), declared)

    def of_gaps(self, is_absent: np.ndarray) -> Iterator[str]:
        is_incomplete = self.intake.is_incomplete
        yield from diagnostics.missing(
            self._named(is_incomplete), self._named(is_incomplete & is_absent.any(axis=0))
        )

    def of_identities(
        self, work: WorkingCopy, unexplained: np.ndarray, closest: np.ndarray
    ) -> Iterator[str]:
        """`unexplained` is each series' residual variance, and `closest` its first regressor."""
        order, names = self.intake.order, self.periods.names
        tight = np.flatnonzero((unexplained > 0) & (unexplained < 4 * NEAR_COPY) & (closest >= 0))
        twins = tight[[_unshared(work, k, closest[k]) < NEAR_COPY for k in tight.tolist()]]
        yield from diagnostics.near_copies(self._pairs(twins, closest[twins]))
        count = np.clip(_SAMPLE_VALUES // len(names), _FEWEST_ROWS, _MOST_ROWS)
        sample = sample_of(self.periods, some_rows(work.n_rows, count))
        yield from diagnostics.rare(names[mostly_one_value(sample)])
        # Each would be an identity of its own, and has had its warning.
        explained = np.concatenate(
            [np.flatnonzero(self.intake.copy_of >= 0), twins, closest[twins]]
        )
        sample[:, order[explained]] = np.nan
        total, determined = find_identities(sample)
        # A wild row, a shared step or a trend ties the raw columns, but is gone from the copy.
        determined = np.intersect1d(determined, order[unexplained < _LOOSEST_TIE])
        yield from diagnostics.fixed_total(names[total])
        exact = order[np.setdiff1d(tight[unexplained[tight] < EXACT], explained)]
        yield from diagnostics.combinations(
            names[np.setdiff1d(np.union1d(determined, exact), total)]
        )

    def _unbroken_rows(self, count: int) -> np.ndarray | slice:
        rows = self.periods.rows
        if rows.subjects is None:
            return slice(max(len(rows) - count, 0) // 2, (len(rows) + count) // 2)
        return np.argsort(rows.subjects, kind="stable")[:count]

    def _named(self, series: np.ndarray) -> pd.Index:
        return self.periods.names[np.sort(self.intake.order[series])]

    def _pairs(self, a: np.ndarray, b: np.ndarray) -> list[tuple[object, object]]:
        """Each pair once, in the user's order."""
        columns = np.unique(np.sort(self.intake.order[np.array([a, b])], axis=0), axis=1)
        return list(zip(*(self.periods.names[side] for side in columns), strict=True))


def _unshared(work: WorkingCopy, a: int, b: int) -> float:
    """One minus the squared correlation, over the rows that have both."""
    x, y = work.read(np.array([a, b])).astype(float)
    x, y = x * (y != 0), y * (x != 0)
    return 1 - (x @ y) ** 2 / max((x @ x) * (y @ y), 1e-300)

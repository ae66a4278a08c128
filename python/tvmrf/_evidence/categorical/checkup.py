"""What the user should know about columns of categories, in words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvmrf._data.categories import LEAST_EXCEPTIONS
from tvmrf._data.windows import Periods
from tvmrf._evidence.categorical.conditional import ROWS_PER_PARAMETER
from tvmrf._evidence.categorical.coordinates import Coordinates
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._runtime.messages import listing, show

# A subject's own frequencies take up one of its rows, which biases links by about one in so many.
_LEAST_SUBJECT_ROWS = 10


@dataclass(frozen=True)
class Checkup:
    periods: Periods
    recording: Recording
    layout: Coordinates

    def of_input(self) -> Iterator[str]:
        subjects = self.periods.rows.subjects
        yield from self._never_together()
        yield from self._seldom_moving() if subjects is None else self._of_subjects(subjects)

    def of_density(self, values: np.ndarray, shared_rows: np.ndarray) -> Iterator[str]:
        """A regression that cannot hold all of a variable's links passes them on to other pairs.

        `values` is (n_periods, n_coordinates), from regressions on so many rows in each period.
        """
        layout, d, sizes = self.layout, len(self.periods.names), self.periods.sizes
        widths = (layout.total(values != 0) > 0) * np.bincount(layout.pair)
        held = np.array([np.bincount(layout.i, w, d) + np.bincount(layout.j, w, d) for w in widths])
        is_crowded = (
            sizes @ (held * ROWS_PER_PARAMETER > 2 * shared_rows[:, None]) > sizes.sum() / 2
        )
        if is_crowded.any():
            yield (
                f"The links of {self._named(is_crowded)} have more parameters than the rows can "
                "fit, so some are probably indirect. Merge rare categories, or use longer periods."
            )

    def _named(self, chosen: np.ndarray) -> str:
        return listing(map(show, self.periods.names[np.sort(self.recording.order[chosen])]))

    def _of_subjects(self, subjects: np.ndarray) -> Iterator[str]:
        usual = np.median(np.bincount(subjects))
        if usual < _LEAST_SUBJECT_ROWS:
            yield (
                f"A typical subject has {usual:.0f} rows, too few to tell its own frequencies from "
                "the links. Strengths are biased, and a link may spread to other periods."
            )
        codes = self.recording.codes
        grouped = pd.DataFrame(codes).where(codes >= 0).groupby(subjects)
        varies = np.array([contrasts.size > 0 for contrasts in self.recording.contrasts])
        is_trait = varies & (grouped.nunique().max() < 2).to_numpy()
        if is_trait.any():
            names = self._named(is_trait)
            yield f"Columns that vary only between subjects have no links: {names}."

    def _seldom_moving(self) -> Iterator[str]:
        """Such a column could be a shift or just a long run. Rare values have their own note."""
        is_still = np.zeros(len(self.recording.order), bool)
        for variable, codes in enumerate(self.recording.codes.T):
            if self.recording.contrasts[variable].size:
                seen = codes[codes >= 0]
                exceptions = len(seen) - np.bincount(seen).max()
                is_still[variable] = (
                    np.count_nonzero(np.diff(seen)) < LEAST_EXCEPTIONS <= exceptions
                )
        if is_still.any():
            yield (
                f"These columns change value fewer than {LEAST_EXCEPTIONS} times, too seldom to "
                f"show links or shifts: {self._named(is_still)}. If they mark periods, give them "
                "as time labels instead."
            )

    def _never_together(self) -> Iterator[str]:
        seen = (self.recording.codes >= 0).astype(np.float32)
        apart = (seen.T @ seen)[self.layout.i, self.layout.j] == 0
        if apart.any():
            ends = np.sort(
                self.recording.order[[self.layout.i[apart], self.layout.j[apart]]], axis=0
            )
            names = self.periods.names
            pairs = listing(
                f"{show(names[a])} and {show(names[b])}" for a, b in sorted(ends.T.tolist())
            )
            yield f"These columns are never observed together, so their link is unknown: {pairs}."

"""How one column repeats its values: held readings, slow switches, and runs by chance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial, ndtri

from tvmrf._prepare.glitches import FEWEST_MOVES
from tvmrf._prepare.row_weights import LARGEST_CELL

N_TERMS = 12  # Hermite polynomials; at a correlation of 0.9, the later ones add under 0.02
_LONG_HOLD = 8  # rows; a shorter one cannot be fitted as a stretch, and counts as memory
_SLOW = 50  # rows between throws, from which a switch makes shifts, not links
# Holds are on a clock if four in five are within this share of their median length, as weeks
# with holidays and months are. Of lengths that are left to chance, under a third are.
_PUNCTUAL, _ON_TIME = 0.25, 0.8


@dataclass(frozen=True)
class Readings:
    """The values that a column has, in time order, one subject after another."""

    values: np.ndarray
    rows: np.ndarray
    follows: np.ndarray  # whether the value before is of the same subject

    @classmethod
    def of(cls, column: np.ndarray, subjects: np.ndarray | None) -> Readings:
        rows = np.flatnonzero(np.isfinite(column))
        if subjects is None:
            return cls(column[rows], rows, np.arange(len(rows)) > 0)
        rows = rows[np.argsort(subjects[rows], kind="stable")]
        return cls(column[rows], rows, np.diff(subjects[rows].astype(int), prepend=-1) == 0)

    @cached_property
    def _tally(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self.values, return_counts=True)

    @property
    def levels(self) -> np.ndarray:
        return self._tally[0]

    @property
    def counts(self) -> np.ndarray:
        return self._tally[1]

    @property
    def usual_share(self) -> float:
        """Of the values that are at the commonest level, the *usual* one."""
        return self.counts.max() / len(self.values)

    @cached_property
    def repeats(self) -> np.ndarray:
        return self.follows & (self.values == np.roll(self.values, 1))

    def fresh(self) -> Readings:
        """Without the repeats."""
        is_new = ~self.repeats
        return Readings(self.values[is_new], self.rows[is_new], self.follows[is_new])

    def are_held(self) -> bool:
        """Whether the column is read seldom, and filled forward for long.

        A column that truly stays where it is has few levels, or one to which it returns, and it
        moves at no fixed times.
        """
        starts = np.flatnonzero(~self.repeats)
        if np.count_nonzero(self.follows[starts]) < FEWEST_MOVES or len(self.levels) <= 2:
            return False
        lengths = np.diff(starts, append=len(self.values))
        typical = np.median(lengths)
        if typical < 2 or np.quantile(lengths, 0.9) < _LONG_HOLD or self.usual_share > 0.5:
            return False
        is_punctual = np.mean(np.abs(lengths - typical) <= _PUNCTUAL * typical) >= _ON_TIME
        return bool(is_punctual or len(self.levels) > _ON_TIME * len(starts))

    @cached_property
    def _is_usual(self) -> np.ndarray:
        return self.values == self.levels[self.counts.argmax()]

    @cached_property
    def _throws(self) -> np.ndarray:
        """The places at which the column comes to its usual level, or leaves it."""
        return 1 + np.flatnonzero(np.diff(self._is_usual))

    def has_habit(self) -> bool:
        """Whether it often comes and goes. A short table has room for fewer throws."""
        return len(self._throws) >= min(FEWEST_MOVES, 3 + len(self.values) / FEWEST_MOVES)

    def is_slow(self) -> bool:
        """Whether it goes back and forth, and stays long both at its usual level and away."""
        fewer = min(self.counts.max(), len(self.values) - self.counts.max())
        return self.follows[self._throws].sum() >= 2 and fewer >= _SLOW * len(self._throws) / 2

    def hermite(self, is_ranked: bool = False) -> np.ndarray:
        """(N_TERMS,): the correlations with the Hermite polynomials of a hidden Gaussian of which
        the levels are cuts.

        By Stein's lemma, a step between two levels adds to the covariance with polynomial m its
        size times the normal density and polynomial m - 1, both at its cut. Values are capped, as
        the working copy's are, or are their normal scores if the column `is_ranked`.
        """
        shares, levels = self.counts / len(self.values), self.levels / np.abs(self.levels).max()
        levels -= shares @ levels
        reach = LARGEST_CELL * np.sqrt(shares @ levels**2)
        levels = np.clip(levels, -reach, reach)
        if is_ranked:
            levels = ndtri(np.cumsum(shares) - shares / 2)
        cuts = ndtri(np.cumsum(shares)[:-1])
        steps = np.diff(levels) * np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
        variances = factorial(np.arange(1, N_TERMS + 1)) * (
            shares @ (levels - shares @ levels) ** 2
        )
        return steps @ hermevander(cuts, N_TERMS - 1) / np.sqrt(variances)

    def floor(self) -> float:
        """The share of the variance to add to each stretch's, so that a run is no surprise.

        A run of one value has no variance, which a normal density rewards without bound. With a
        floor f, each of its rows gains log(1 + v / f) / 2, where v is the share of the variance
        that the last value leaves. If the usual level stays with the chance q, then a row of a run
        truly gains -log(q). The two are equal at f = v * q^2 / (1 - q^2).
        """
        leaves = min(len(self._throws) / 2 / self.counts.max(), 0.99)
        ranks = (np.cumsum(self.counts) - self.counts / 2)[
            np.searchsorted(self.levels, self.values)
        ]
        memory = max(1 - np.mean(np.diff(ranks) ** 2) / (2 * ranks.var()), 0.0)
        return float((1 - memory**2) * (1 - leaves) ** 2 / (1 - (1 - leaves) ** 2))

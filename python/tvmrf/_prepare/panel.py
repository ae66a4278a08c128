"""How people differ in some parameters, and what that does to each period's estimate of them.

A person's estimate in a period is ``value[period] + own[person] + noise``: a mixed model, in which
the own parts have a variance of their own. It needs only two margins, the estimates of the periods
and those of *visits*, each of which is a part of one person's time. The noise is measured between
a person's visits, so it includes whatever changes in one person and not in the others.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvmrf._prepare.spread import Spread

# Beyond these, people who answer at about the same time are joined, and count as one.
_MOST_PEOPLE, _FEWEST_ROWS = 128, 32
_VISITS = 4  # of a person; few, so that a slow drift of their own shows in full
_LEAST_FREEDOM = 0.5  # with fewer degrees of freedom, nothing is known of a variance
_FAINT = 0.01  # of a person's rows: less information than this is none
_GRID = 12  # variances between people at which the widest contrast is computed


class Adjustment(NamedTuple):
    """Factors on variances are (n_parameters,), and at least one."""

    offsets: np.ndarray  # (n_periods, n_parameters): what a period owes to its people, in errors
    widening: np.ndarray  # for any contrast between periods, once the offsets are subtracted
    lasting: np.ndarray  # and on top of that, for the mean of all periods

    def applied(self, estimates: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates and errors, (n_periods, n_parameters), for people's population."""
        moved = self.offsets * np.where(np.isfinite(errors), errors, 0.0)
        return estimates - moved, errors * np.sqrt(self.widening)


@dataclass(frozen=True)
class Panel:
    order: np.ndarray  # (n_rows,): the rows by visit, and in order of time within each
    counts: np.ndarray  # (n_visits, n_periods): the rows that each two share
    whose: np.ndarray  # (n_visits, n_people): one where a visit is that person's

    @classmethod
    def of(cls, subjects: np.ndarray, bounds: np.ndarray) -> Panel:
        """For rows in order of time, and the periods between `bounds`."""
        person, n_periods = _joined(subjects), len(bounds) - 1
        period = np.repeat(np.arange(n_periods), np.diff(bounds))
        rows = _cross(person, period)
        middles = (rows.cumsum(axis=1) - rows / 2) / rows.sum(axis=1, keepdims=True)
        keys = person * _VISITS + (middles * _VISITS).astype(int)[person, period]
        keys, visit = np.unique(keys, return_inverse=True)
        whose = np.eye(len(rows))[keys // _VISITS]
        return cls(np.argsort(visit, kind="stable"), _cross(visit, period), whose)

    @property
    def bounds(self) -> np.ndarray:
        """Of the visits, among the rows in `order`."""
        return np.append(0, np.cumsum(self.counts.sum(axis=1))).astype(int)

    def adjust(
        self, of_periods: tuple[np.ndarray, np.ndarray], of_visits: tuple[np.ndarray, np.ndarray]
    ) -> Adjustment:
        """From estimates and errors, (n_periods, n) and (n_visits, n). Unseen is infinite error.

        Generalised least squares. With M the rows' information on the own parts, given the periods,
        and r their variance over that of one row, those parts have the posterior covariance
        ``inv(M + I / r)`` in rows' variances. It enters each period by its people's shares.
        """
        noise, between, scores = self._variances(of_periods, of_visits)
        shares, usual = self._shares()
        strengths, axes = np.linalg.eigh(self.whose.T @ self._information() @ self.whose)
        strengths = np.maximum(strengths, 0.0)[:, None]
        uncertainty = between / (1 + between * strengths)
        rows = self.counts.sum(axis=0)
        precision = of_periods[1] ** -2.0
        spread = np.sqrt(rows @ (precision > 0) / np.maximum(precision.sum(axis=0), 1e-300))
        # Where the rows say nothing, as between people who share no period, a score is only the
        # margins' slight disagreement, which the uncertainty would magnify.
        is_told = strengths / (strengths + _FAINT * rows.sum() / len(strengths))
        offsets = shares @ axes @ (uncertainty * is_told * (axes.T @ scores)) * spread

        contrasts = np.sqrt(rows)[:, None] * (shares - usual) @ axes
        gram = contrasts.T @ contrasts
        grid = np.geomspace(1 / rows.sum(), max(between.max(initial=0.0), 1.0), _GRID)
        roots = np.sqrt(grid / (1 + grid * strengths)).T
        widest = np.linalg.eigvalsh(roots[:, :, None] * gram * roots[:, None])[:, -1]
        widening = 1 + between * np.exp(
            np.interp(np.log(between + 1e-300), np.log(grid), np.log(widest / grid + 1e-12))
        )
        lasting = (1 + rows.sum() * (usual @ axes) ** 2 @ uncertainty) / widening
        return Adjustment(offsets / of_periods[1], noise * widening, np.maximum(lasting, 1.0))

    def inflation(self, terms: np.ndarray, is_centred: bool = False) -> np.ndarray:
        """How much noisier than those of independent rows a contrast between the periods' plain
        means may be, for each series of `terms`, (n, n_rows), in which NaN is missing.

        `is_centred` says that each person's own part was already taken out.
        """
        seen, rows = ~np.isnan(terms), self.counts.sum(axis=0)
        terms = np.where(seen, terms, 0.0)

        def means(order: np.ndarray | slice, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            count = np.add.reduceat(seen[:, order], starts, axis=1, dtype=float).T
            total = np.add.reduceat(terms[:, order], starts, axis=1, dtype=float).T
            return total / np.maximum(count, 1), count

        level, count = means(slice(None), (np.cumsum(rows) - rows).astype(int))
        within = np.vecdot(terms, terms, dtype=float) - (count * level**2).sum(axis=0)
        variance = np.maximum(within, 0.0) / np.maximum(count.sum(axis=0) - len(rows), 1) + 1e-12
        own, own_count = means(self.order, self.bounds[:-1])
        with np.errstate(divide="ignore"):
            margins = (level, np.sqrt(variance / count)), (own, np.sqrt(variance / own_count))
        noise, between, _ = self._variances(*margins)
        if is_centred:
            return noise
        shares, usual = self._shares()
        widest = np.linalg.norm(np.sqrt(rows)[:, None] * (shares - usual), 2) ** 2
        return noise * (1 + between * widest)

    def _shares(self) -> tuple[np.ndarray, np.ndarray]:
        """Each person's share of each period's rows, (n_periods, n_people), and of all rows."""
        rows = self.counts.T @ self.whose
        return rows / rows.sum(axis=1, keepdims=True), rows.sum(axis=0) / rows.sum()

    def _information(self) -> np.ndarray:
        """(n_visits, n_visits): the rows' information on the visits, given the periods' values."""
        counts = self.counts
        return np.diag(counts.sum(axis=1)) - counts / counts.sum(axis=0) @ counts.T

    def _variances(
        self, of_periods: tuple[np.ndarray, np.ndarray], of_visits: tuple[np.ndarray, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The noise over that which the errors imply, the variance between people over that of one
        row, and each person's summed departure from their periods, in rows' deviations.

        Each variance equates a sum of squares to its mean: Henderson's method.
        """
        (values, errors), (own, own_errors) = of_periods, of_visits
        rows, whose = self.counts.sum(axis=1), self.whose
        weights = errors**-2.0 / self.counts.sum(axis=0)[:, None]
        expected = self.counts @ (weights * values) / np.maximum(self.counts @ weights, 1e-300)
        departures = np.sqrt(rows)[:, None] * (own - expected) / own_errors
        seen = np.isfinite(own_errors).mean(axis=0)

        def ratio(squares: np.ndarray, freedom: float) -> np.ndarray:
            if freedom < _LEAST_FREEDOM:
                return np.ones(len(squares))
            known = np.maximum(freedom * seen, _LEAST_FREEDOM)
            return Spread.learn(squares / known, known, 1.0).typical()

        information, sizes = self._information(), rows @ whose
        crossed, scores = information @ whose, whose.T @ departures
        of_people = whose.T @ crossed
        # A slight ridge, as the own parts of people who share no period cannot be told from it.
        fitted = np.linalg.solve(of_people + 1e-4 * np.diag(sizes), crossed.T).T
        left = information.diagonal() - np.vecdot(fitted, crossed)
        noise = ratio((1 / rows) @ (departures - fitted @ scores) ** 2, left @ (1 / rows))
        freedom = of_people.diagonal() @ (1 / sizes)
        excess = ratio((1 / sizes) @ scores**2 / noise, freedom) - 1
        return noise, excess * freedom / max((of_people**2 / sizes).sum(), 1.0), scores


def _joined(subjects: np.ndarray) -> np.ndarray:
    """Each row's person, numbered from 0 in the order of their middle rows."""
    rows = np.bincount(subjects)
    order = np.argsort(np.bincount(subjects, np.arange(len(subjects))) / rows, kind="stable")
    least = max(_FEWEST_ROWS, len(subjects) / _MOST_PEOPLE)
    middles = np.cumsum(rows[order]) - rows[order] / 2
    return np.unique(middles // least, return_inverse=True)[1][np.argsort(order)][subjects]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The table of counts of two codes."""
    shape = a.max() + 1, b.max() + 1
    return np.bincount(a * shape[1] + b, minlength=shape[0] * shape[1]).reshape(shape).astype(float)

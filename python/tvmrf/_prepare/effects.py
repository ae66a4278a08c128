"""Known reasons for a mean to vary: subjects, covariates and seasons."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
import scipy.sparse.linalg

from tvmrf._data.rows import Rows
from tvmrf._prepare.working import WorkingCopy
from tvmrf._runtime.messages import Message, Option
from tvmrf._runtime.options import is_number
from tvmrf._times.meaning import as_clock

_CYCLES_FOR_ANY_SHAPE = 8  # with fewer, a mean for each phase would take an eighth of the rows
_MONTH = pd.Timedelta(days=365.2425 / 12)  # the median month is longer, and would drift
_HARMONICS = 10
_ROWS_PER_EFFECT = 2
_ROUNDS_FOR_HOLES = 30  # each leaves the missing share of the error


def check_seasons(season: Any, n_times: int) -> list[float]:
    lengths = [] if season is None else list(season) if np.ndim(season) else [season]
    if not all(is_number(length) and 2 <= length < np.inf for length in lengths):
        rule = f" must be None, the rows in a cycle (2 or more) or a list of such: {season!r}."
        raise ValueError(Message(Option("season"), rule))
    if lengths and 2 * max(lengths) > n_times:
        problem = (
            f" needs two whole cycles, but there are only {n_times} times: shorten or drop it."
        )
        raise ValueError(Message(Option("season", season), problem))
    return sorted(set(map(float, lengths)))


def count_times(rows: Rows) -> int:
    return len(rows) if rows.time_starts is None else len(rows.time_starts)


@dataclass(frozen=True)
class Terms:
    """How rows become the columns that the means are regressed on."""

    n_subjects: int
    covariate_centre: np.ndarray
    covariate_unit: np.ndarray
    seasons: list[float]
    n_times: int
    # The first time and the usual step, if phases follow the labels; otherwise they count rows.
    clock: tuple[Any, Any] | None = None

    def design(self, rows: Rows) -> scipy.sparse.csr_array:
        """(n_rows, n_terms): a constant, then subjects, covariates and seasons."""
        parts: list[Any] = [np.ones((len(rows), 1))]
        if self.n_subjects > 1 and rows.subjects is not None:
            parts.append(_indicators(rows.subjects, self.n_subjects))
        elif self.n_subjects > 1:
            parts.append(scipy.sparse.csr_array((len(rows), self.n_subjects)))
        if rows.covariates is not None:
            parts.append((rows.covariates - self.covariate_centre) / self.covariate_unit)
        for length in self.seasons:
            time = self._times(rows)
            if length.is_integer() and self.n_times >= _CYCLES_FOR_ANY_SHAPE * length:
                parts.append(_indicators(np.rint(time).astype(int) % int(length), int(length)))
            else:
                harmonics = np.arange(1, min(_HARMONICS, int(length // 2)) + 1)
                angles = 2 * np.pi * np.outer(time / length, harmonics)
                parts += [np.cos(angles), np.sin(angles)]
        return scipy.sparse.hstack(list(map(scipy.sparse.csr_array, parts)), format="csr")

    def _times(self, rows: Rows) -> np.ndarray:
        if self.clock is not None:
            first, step = self.clock
            # Numbers stay numbers if the fit took them so, even where they could be dates.
            is_plain = isinstance(first, float) and rows.labels.dtype.kind in "iuf"
            times = rows.labels.astype(float) if is_plain else as_clock(rows.labels, local=True)
            if times is not None and times.dtype.kind == pd.Index([first]).dtype.kind:
                return np.asarray((times - first) / step, float)
        count = np.arange(len(rows))
        return (
            count
            if rows.time_starts is None
            else np.searchsorted(rows.time_starts, count, "right") - 1
        )


@dataclass(frozen=True)
class Effects:
    terms: Terms
    coefficients: np.ndarray  # (n_series, n_terms), with effects that average zero over the fit

    def of(self, rows: Rows) -> np.ndarray:
        """(n_rows, n_series)"""
        return self.terms.design(rows) @ self.coefficients.T


def choose_terms(work: WorkingCopy, rows: Rows, seasons: list[float]) -> Terms | None:
    """None if there is nothing to regress on."""
    n_subjects = 0 if rows.subjects is None else int(rows.subjects.max()) + 1
    if n_subjects < 2 and rows.covariates is None and not seasons:
        return None
    known = np.zeros((1, 0)) if rows.covariates is None else rows.covariates
    terms = Terms(n_subjects, known.mean(axis=0), np.ptp(known, axis=0), seasons, count_times(rows))
    n_terms = terms.design(rows).shape[1]
    if _ROWS_PER_EFFECT * (n_terms - 1) > len(rows):
        raise ValueError(
            f"The subjects, covariates and seasons need {n_terms} means, too many for "
            f"{len(rows)} rows. Use fewer, or give each subject more rows."
        )
    times = as_clock(rows.labels, local=True) if seasons else None
    if times is None or len(distinct := times.unique().sort_values()) < 2:
        return terms
    steps = [pd.Series(distinct).diff().median()]
    if isinstance(distinct, pd.DatetimeIndex) and (months := round(steps[0] / _MONTH)):
        steps.append(months * _MONTH)
    some = work.read(slice(0, 32))

    def left_by(choice: Terms) -> float:
        return float(np.square(some - explainer(rows, choice)(some)).sum())

    # Missing hours break a count of rows, and weekends a count of days: keep what fits better.
    timed = min((replace(terms, clock=(distinct[0], step)) for step in steps), key=left_by)
    return timed if left_by(timed) <= 1.0001 * left_by(terms) else terms


def remove_effects(work: WorkingCopy, rows: Rows, terms: Terms) -> Effects:
    """Subtract each series' least-squares fit, but leave it its overall mean."""
    fit = _LeastSquares(terms.design(rows))

    def subtract(panel: slice, values: np.ndarray) -> np.ndarray:
        coefficients = fit.solve(values)
        if work.has_holes[panel].any():
            for _ in range(_ROUNDS_FOR_HOLES):
                coefficients = fit.solve(np.where(values == 0, fit.predict(coefficients), values))
        coefficients[:, 0] -= coefficients @ fit.term_means
        values -= fit.predict(coefficients)
        return coefficients

    return Effects(terms, np.vstack(work.update("Effects", subtract)))


def remove_levels(work: WorkingCopy, rows: Rows, effects: Effects, levels: np.ndarray) -> Effects:
    """Subtract more of each subject's level, (n_series, n_subjects), and add it to `effects`."""

    def subtract(panel: slice, values: np.ndarray) -> None:
        values -= levels[panel].astype(np.float32)[:, rows.subjects]

    work.update("Effects", subtract)
    coefficients = effects.coefficients.copy()
    coefficients[:, 1 : 1 + levels.shape[1]] += levels
    return replace(effects, coefficients=coefficients)


def explainer(rows: Rows, terms: Terms) -> Callable[[np.ndarray], np.ndarray]:
    """From series to their least-squares fits."""
    fit = _LeastSquares(terms.design(rows))
    return lambda values: fit.predict(fit.solve(values))


class _LeastSquares:
    def __init__(self, design: scipy.sparse.csr_array) -> None:
        self._design, self.term_means = design, design.mean(axis=0)
        gram = design.T @ design
        # Indicators sum to the constant; a slight ridge picks one of the equal solutions.
        ridge = 1e-9 * scipy.sparse.diags_array(gram.diagonal() + 1)
        self._factor = scipy.sparse.linalg.splu(
            scipy.sparse.csc_array(gram + ridge), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0
        )

    def solve(self, values: np.ndarray) -> np.ndarray:
        return self._factor.solve(self._design.T @ values.T).T

    def predict(self, coefficients: np.ndarray) -> np.ndarray:
        return (self._design @ coefficients.T).T


def _indicators(codes: np.ndarray, count: int) -> scipy.sparse.csr_array:
    """A code of -1, such as an unseen subject, gets the average of the others."""
    known = np.flatnonzero(codes >= 0)
    return scipy.sparse.csr_array((np.ones(len(known)), (known, codes[known])), (len(codes), count))

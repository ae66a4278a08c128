"""What a signal means: which parameters moved, since when, and how to say it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from tvmrf import _core
from tvmrf._monitor.baseline import FADING, FORECAST, LEVEL, LINK, OUTLIER, SCALE, SIZE
from tvmrf._monitor.model import Model

_MOST_NAMED = 10  # variables in an alarm
PLAIN = 2.5  # a z-score that needs no allowance for a search, as one variable was singled out


@dataclass(frozen=True)
class Finding:
    """Rows are numbers in the stream, and variables are positions, the most involved first."""

    kind: int
    since: int
    row: int
    variables: np.ndarray
    # The parameters behind the signal, (k, 4): kind, two variables, and the sign of the move.
    moved: np.ndarray
    # A level's, scale's or link's values, or an outlier's usual and actual ones.
    # A level that moved only relative to the other variables ends at plus or minus infinity.
    before: np.ndarray
    after: np.ndarray
    pairs: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), int))


@dataclass(frozen=True)
class Stretch:
    """The last rows of the stream, as the model sees them."""

    model: Model
    first: int
    rows: np.ndarray
    normal: np.ndarray
    white: np.ndarray
    terms: np.ndarray
    errors: np.ndarray  # the terms of the forecast's errors; none if the model has no forecast

    @classmethod
    def of(cls, model: Model, rows: np.ndarray, first: int) -> Stretch:
        """The first of `rows` serves only as the past of the second."""
        normal, white, terms = (part[1:] for part in model.whitener.read(rows, first))
        errors = terms[:0] if model.forecast is None else model.forecast.terms(rows)[1:]
        return cls(model, first + 1, rows[1:], normal, white, terms, errors)

    @property
    def last(self) -> int:
        return self.first + len(self.rows) - 1

    def between(self, start: int, stop: int) -> Stretch:
        start = max(start, self.first)
        part = slice(start - self.first, stop - self.first)
        arrays = self.rows, self.normal, self.white, self.terms, self.errors
        return Stretch(self.model, start, *(array[part] for array in arrays))

    def scores(self) -> dict[int, np.ndarray]:
        """The z-scores by kind: (d + 1,), or for pairs (d, d) above the diagonal."""
        scores = dict(enumerate(_core.window_scores(self.model.baseline, self.terms)))
        scores[FORECAST] = np.zeros_like(scores[LEVEL])
        if self.model.forecast is not None:
            scores[FORECAST] = _core.window_scores(self.model.forecast.baseline, self.errors)[LEVEL]
        return scores

    def score_of(self, moved: np.ndarray) -> float:
        """One z-score for all these moves together."""
        scores = self.scores()
        each = [sign * scores[kind][(i, j) if kind == LINK else i] for kind, i, j, sign in moved]
        return float(np.sum(each) / np.sqrt(len(each)))

    def evidence_of(self, moved: np.ndarray) -> np.ndarray:
        """(n,): what each row says for these moves, with mean zero in the reference."""
        base, terms, d = self.model.baseline, self.terms, self.rows.shape[1]
        total = np.zeros(len(terms))
        for kind, i, j, sign in moved:
            if kind == LINK:
                usual = base.correlation[i, j]
                term = terms[:, i] * terms[:, j] / np.sqrt(base.square[i] * base.square[j]) - usual
            elif kind == SCALE and i < d:
                term = (terms[:, i] ** 2 / base.square[i] - 1) * np.sqrt(base.shape[i])
            elif kind == FORECAST and self.model.forecast is not None:
                own = self.model.forecast.baseline
                term = (self.errors[:, i] - own.mean[i]) / own.deviation[i]
            else:
                term = (terms[:, i] - base.mean[i]) / base.deviation[i]
            total += sign * term
        return total

    def innovations(self) -> np.ndarray:
        """(n, d), in standard deviations, with their tails as they were; NaN where missing."""
        return np.where(np.isnan(self.rows), np.nan, self.model.whitener.restored(self.normal))


def explain(recent: Stretch, kind: int, length: int) -> Finding:
    """The signal came from the last `length` rows, and its cause began within `recent`."""
    window = recent.between(recent.last + 1 - length, recent.last + 1)
    if kind == OUTLIER:
        return _outlier(window)
    scores = window.scores()
    moved = _moved(recent.model, kind, scores)
    # The start that makes a step in the evidence likeliest.
    sums = np.cumsum(recent.evidence_of(moved)[::-1])
    since = recent.last - int(np.argmax(sums / np.sqrt(np.arange(1, len(sums) + 1))))
    changed = recent.between(since, recent.last + 1)
    if kind == SCALE:
        kind, variables = _behind_scales(window, scores[SCALE])
    if kind == SCALE:
        before = recent.model.volatilities[variables]
        after = np.sqrt(_mean(window.innovations()[:, variables] ** 2))
        return Finding(kind, since, recent.last, variables, moved, before, after)
    if kind in (LEVEL, FORECAST):
        joint = scores[kind]
        own = window.normal.mean(axis=0) - recent.model.centres
        own *= np.sqrt(length) / recent.model.whitener.spreads
        variables = _leading(joint[:-1], own, recent.model.baseline.prices[LEVEL])
        before, after = recent.model.means[variables], _mean(changed.rows[:, variables])
        # A level may have moved only relative to what the variable's neighbours predict.
        signs = np.sign(joint[variables])
        is_own = (own[variables] * signs > 1) & ((after - before) * signs > 0)
        after = np.where(is_own, after, np.copysign(np.inf, signs))
        return Finding(LEVEL, since, recent.last, variables, moved, before, after)
    pairs = moved[:, 1:3] if moved[0, 0] == LINK else _partners(variables, scores[LINK])
    variables = np.array(list(dict.fromkeys(pairs.ravel())))[:_MOST_NAMED]
    before, after = np.array([_partial_correlations(window, pair) for pair in pairs]).T
    return Finding(LINK, since, recent.last, variables, moved, before, after, pairs)


def _mean(values: np.ndarray) -> np.ndarray:
    """Of each column's cells that are there; NaN without any."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0)


def _worth_naming(gains: np.ndarray) -> np.ndarray:
    """The places of the largest gains. A few small ones come by chance in any window."""
    top = np.flatnonzero(
        gains >= max(gains.max() / 5, 0.0) if gains.max() > 0 else gains == gains.max()
    )
    return top[np.argsort(-gains[top], kind="stable")[:_MOST_NAMED]]


def _moved(model: Model, kind: int, scores: dict[int, np.ndarray]) -> np.ndarray:
    base, z = model.baseline, scores[kind]
    gains = z**2 - base.prices[LEVEL if kind == FORECAST else kind]
    if kind == SCALE:
        gains[-1] = z[-1] ** 2 - base.prices[SIZE]
    if kind == LINK:
        fading = tuple(base.links[z[tuple(base.links.T)] * base.signs > 0].T)
        gains[fading] = z[fading] ** 2 - base.prices[FADING]
        gains[np.tril_indices(len(z))] = -np.inf
    top = np.unravel_index(_worth_naming(gains.ravel()), z.shape)
    return np.column_stack([np.full(len(top[0]), kind), top[0], top[-1], np.sign(z[top])]).astype(
        int
    )


def _leading(joint: np.ndarray, own: np.ndarray, price: float) -> np.ndarray:
    """Whitening spills a move onto the neighbours. Their own series tell which one moved."""
    gains = joint**2 - price
    confirmed = np.where(own * np.sign(joint) > PLAIN, gains, -np.inf)
    return _worth_naming(confirmed if confirmed.max() > 0 else gains)


def _outlier(row: Stretch) -> Finding:
    model, own = row.model, row.normal[0] / row.model.whitener.spreads
    is_seen = ~np.isnan(model.whitener.visible(row.rows)[0])
    joint = row.white[0] * is_seen * model.cell_limits.min() / model.cell_limits
    spikes = row.normal[0] * is_seen * model.cell_limits.min() / model.spike_limits
    is_spike = np.abs(spikes) > np.maximum(np.abs(joint), model.cell_limits.min())
    joint = np.where(is_spike, spikes, joint)
    variables = _leading(joint, own, model.baseline.prices[LEVEL])
    moved = np.column_stack([np.full(len(variables), LEVEL), variables, variables])
    moved = np.column_stack([moved, np.sign(joint[variables])]).astype(int)
    after = row.rows[0, variables]
    before = after - row.innovations()[0, variables] * model.whitener.pilot.scale[variables]
    return Finding(OUTLIER, row.last, row.last, variables, moved, before, after)


def _behind_scales(window: Stretch, joint: np.ndarray) -> tuple[int, np.ndarray]:
    """Whitened cells also grow when a level moves or a link breaks. Says which it was."""
    usual, prices = np.sqrt(window.model.products.diagonal()), window.model.baseline.prices
    standard = window.normal / np.where(usual > 0, usual, 1.0)
    squares = (standard**2).mean(axis=0)
    own = np.log(squares + np.finfo(float).tiny) * np.sqrt(len(standard) / 2)
    own[window.model.whitener.is_still] = 0.0
    if joint[-1] ** 2 - prices[SIZE] > (joint[:-1] ** 2).max() - prices[SCALE]:
        # The size of whole rows moved.
        along = own * np.sign(joint[-1])
        variables = np.argsort(-along, kind="stable")[: max(int((along > 1).sum()), 1)]
        is_own = along.mean() > 0 and along.sum() > abs(joint[-1]) * np.sqrt(len(along)) / 3
        if not is_own:
            variables = _worth_naming(joint[:-1] * np.sign(joint[-1]))
    else:
        variables = _leading(joint[:-1], own, prices[SCALE])
        is_own = own[variables[0]] * np.sign(joint[variables[0]]) > PLAIN
    lead = variables[0]
    if squares[lead] > 1 and standard[:, lead].mean() ** 2 > squares[lead] / 2:
        return LEVEL, variables
    return SCALE if is_own else LINK, variables


def _partners(variables: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """For the first variable, the pair that moved most."""
    lead = variables[0]
    strength = np.abs(pairs[lead] + pairs[:, lead])
    strength[lead] = -1.0
    return np.array([[lead, np.argmax(strength)]])


def _partial_correlations(window: Stretch, pair: np.ndarray) -> tuple[float, float]:
    """In the reference and in the window, given the model's regressions on the other variables.

    One that is within chance of zero is given as 0.
    """
    model, n_rows = window.model, len(window.rows)
    rows = model.whitener.pilot.precision[pair].toarray()
    weights = np.linalg.solve(rows[:, pair], rows)
    residuals = weights @ window.normal.T
    before, after = (
        products[0, 1] / np.sqrt(products[0, 0] * products[1, 1] + np.finfo(float).tiny)
        for products in (weights @ model.products @ weights.T, residuals @ residuals.T)
    )
    if abs(before) < min(PLAIN / np.sqrt(model.baseline.n_rows), abs(after) / 2):
        return 0.0, after
    return before, 0.0 if abs(after) < min(PLAIN / np.sqrt(n_rows), abs(before) / 2) else after

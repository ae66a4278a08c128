"""The M step of EM: each parameter's estimate and error in each state, and the exact choice."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tvmrf._selection.unordered import solve_unordered
from tvmrf._states.model import Fit, Model
from tvmrf._states.precision import Pattern
from tvmrf._states.sample import Sample, State

_LEAST_PROBABILITY = 0.01  # a row that is less likely in a state is left out of its sums
_FEWEST_CELLS = 3.0  # with fewer, a parameter counts as not seen in a state
_LARGEST_PARTIAL = 0.9999  # of a correlation or an autocorrelation
_MOST_LAGS, _ROWS_FOR_A_LAG = 8, 20
# The fit is that of the series plus an imagined white noise, so that a series that stands still,
# or that others determine, has a density. This is its share of the variance of the innovations.
_LEAST_NOISE = 1e-3
# Where rows are alike beyond the model, fine detail is not trusted: the noise then grows up to this
# share of the series' whole variance, and a tiny move in a quiet series makes no state.
_ROUGH_NOISE = 0.1
# Such a series is also pulled back to its level by up to this share in each row. A memory whose
# slopes add up to one would follow a lasting step, however large, and no state would need a level.
_ROUGH_PULL = 0.2
_OFFSET_ROUNDS, _NEW_SUBJECT_ROUNDS = 20, 5
_TINY = 1e-12
_CHUNK_VALUES = 1 << 21


@dataclass(frozen=True)
class Estimates:
    """Of n parameters in k states, (k, n). The error is infinite where one was not seen."""

    values: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, variances: np.ndarray, cells: np.ndarray) -> Estimates:
        """`variances` are those of one cell's term."""
        is_seen = cells >= _FEWEST_CELLS
        errors = np.sqrt(np.maximum(variances, 1e-12) / np.maximum(cells, 1.0))
        return cls(np.where(is_seen, values, 0.0), np.where(is_seen, errors, np.inf))

    def only(self, chosen: np.ndarray) -> Estimates:
        return Estimates(self.values[:, chosen], self.errors[:, chosen])

    def squares(self) -> np.ndarray:
        """(n,): what it costs to set a parameter to zero in all states."""
        return ((self.values / self.errors) ** 2).sum(axis=0)


@dataclass(frozen=True)
class Prices:
    """In squared z-scores, which are twice a log-likelihood."""

    nonzero: float  # for each distinct value of a link or a memory, other than zero
    different: float  # for each distinct value of a parameter after its first

    @classmethod
    def of(cls, d: int) -> Prices:
        """The odds against a link, or against a parameter's differing, are about 5 d to one."""
        price = 2 * np.log(5 * max(d, 10))
        return cls(price, price)

    def times(self, factor: float) -> Prices:
        return Prices(self.nonzero * factor, self.different * factor)

    def free_of_zero(self, k: int) -> Prices:
        """For levels and scales, where a further value pays for the choice of its state."""
        return Prices(0.0, self.different + 2 * np.log(k))

    def choose(self, estimates: Estimates) -> np.ndarray:
        values, open_ = np.zeros(estimates.values.shape), estimates.squares() > self.nonzero
        if open_.any():
            some = estimates.only(open_)
            values[:, open_] = solve_unordered(
                some.values, some.errors, self.nonzero, self.different
            )
        return values

    def total(self, values: np.ndarray) -> float:
        ordered = np.sort(values, axis=0)
        is_new = np.diff(ordered, axis=0, prepend=np.inf) != 0
        nonzero = np.count_nonzero(is_new & (ordered != 0))
        return float(self.nonzero * nonzero + self.different * is_new[1:].sum())


@dataclass(frozen=True)
class Refitted:
    sample: Sample  # with the subjects' new offsets
    model: Model
    levels: Estimates
    memory: Estimates  # the arcsines of the autocorrelations at lag 1, as they were chosen
    scales: Estimates  # as logs
    links: Estimates  # as Fisher's z, for all pairs in the order of `np.triu_indices`


def refit(
    fit: Fit,
    *,
    discount: float = 1.0,
    move_offsets: bool = True,
    in_detail: bool = False,
    choose_links: Callable[[Estimates], np.ndarray] | None = None,
) -> Refitted:
    """Choices pay `discount` of each price. `in_detail` imagines the least noise, however rough."""
    k, d, inflation = len(fit.model), fit.sample.width, fit.model.inflation
    prices = Prices.of(d).times(fit.model.price_share)
    sparse, tied = prices.times(discount), prices.free_of_zero(k).times(discount)
    floor = np.full(d, _TINY) + _LEAST_NOISE * fit.sample.unforeseen
    floor += _ROUGH_NOISE * (1 - 1 / inflation) * (not in_detail) * fit.sample.variance

    members = [np.flatnonzero(p >= _LEAST_PROBABILITY) for p in fit.probabilities.T]
    shares = [fit.probabilities[m, s] * (fit.weights[m, s] > 0) for s, m in enumerate(members)]
    weights = [fit.weights[m, s] * shares[s] for s, m in enumerate(members)]
    sums, cells = np.stack(
        [fit.sample.only(m).level_sums(w) for m, w in zip(members, weights, strict=True)], axis=1
    )
    sample = fit.sample
    if move_offsets and len(sample.offsets) > 1:
        sample = replace(sample, offsets=_offsets(sums, cells, sample.offsets))
    parts = [sample.only(m) for m in members]

    means = _means(sums - cells * sample.offsets, cells, axis=1)
    memory = _Memory.of(parts, means, weights, floor, inflation, sparse)
    levels = Estimates.of(means, memory.long_run * inflation, cells.sum(axis=1))
    level = tied.choose(levels)

    moments = []
    for s, old in enumerate(fit.model.states):
        moved = State(replace(old.pilot, level=level[s].copy()), memory.filters[s])
        moments.append(_Moments.of(parts[s], moved, shares[s], weights[s], floor))
    i, j = np.triu_indices(d, 1)
    scales, links = (
        Estimates.of(values, variances * inflation, seen)
        for values, variances, seen in (
            np.stack([m.scales() for m in moments], axis=1),
            np.stack([m.links(i, j) for m in moments], axis=1),
        )
    )
    scale, link = tied.choose(scales), np.tanh((choose_links or sparse.choose)(links))
    kept = np.flatnonzero(link.any(axis=0))
    i, j, link = i[kept], j[kept], link[:, kept]
    before = np.log([s.pilot.scale for s in fit.model.states]), fit.model.correlations(i, j)
    fitted, precisions = Pattern(i, j, scale, link).refit(
        np.array([m.covariance for m in moments]),
        np.array([m.rows for m in moments]) / inflation,
        [(scale, link), before],
    )

    slack = (np.array([m.noise for m in moments]) / fitted**2).sum(axis=1)
    states = list(map(State.of, level, memory.filters, fitted, precisions, slack))
    price = prices.total(link) + sum(prices.total(each.values) for each in memory.partials)
    price += prices.free_of_zero(k).total(np.hstack([level, scale])) + _chain_price(fit)
    model = replace(fit.model, states=states, price=price / 2)
    return Refitted(sample, model, levels, memory.partials[0], scales, links)


def _chain_price(fit: Fit) -> float:
    """As in the BIC. All rows bear on how long a state lasts, but only exits on what follows."""
    k, chain, n_rows = len(fit.model), fit.model.chain, len(fit.sample)
    exits = n_rows * chain.shares @ (1 / chain.visits)
    return (k > 1) * k * float(np.log(n_rows) + (k - 2) * np.log1p(exits / k))


def measured(sample: Sample) -> Sample:
    """With each subject's mean, and each series' order of memory and variances, over all rows."""
    weights = np.ones(len(sample))
    sums, cells = sample.level_sums(weights)[:, None]
    if len(sample.offsets) > 1:
        sample = replace(sample, offsets=_offsets(sums, cells, sample.offsets))
    sample = replace(sample, order=_longest_order(sample))
    means, floor = _means(sums - cells * sample.offsets, cells, 1), np.full(sample.width, _TINY)
    # Each lag costs cells beside every hole, so it pays twice the price.
    memory = _Memory.of([sample], means, [weights], floor, 1.0, Prices.of(sample.width).times(2))
    lags = [lag * (each.values[0] != 0) for lag, each in enumerate(memory.partials, 1)]
    order = np.minimum(np.max(lags, axis=0), sample.order)
    is_seen = memory.variance[0] > 2 * _TINY
    variance, unforeseen = np.where(is_seen, [memory.variance[0], memory.unforeseen[0]], 1.0)
    return replace(sample, order=order, variance=variance, unforeseen=unforeseen)


def _longest_order(sample: Sample) -> np.ndarray:
    """For each series, the most lags that leave half of its cells with so many before them."""
    order, place = np.zeros(sample.width, np.intp), np.arange(len(sample))
    for k in range(sample.width):
        is_seen = ~np.isnan(sample.values[:, k])
        since = place - np.maximum.accumulate(np.where(is_seen, 0, place + 1))
        if is_seen.any():
            order[k] = np.median(np.minimum(since, sample.depth)[is_seen])
    return np.minimum(order, min(_MOST_LAGS, len(sample) // _ROWS_FOR_A_LAG))


def with_offsets(sample: Sample, model: Model, is_new: np.ndarray) -> Sample:
    """Give the subjects that are new, (n_subjects,), the offsets that suit the states' levels."""
    levels = np.array([state.pilot.level for state in model.states])
    probabilities = np.tile(model.chain.shares, (len(sample), 1))
    for turn in range(_NEW_SUBJECT_ROUNDS * is_new.any()):
        if turn:
            probabilities = model.posterior(sample).probabilities
        sums, cells = np.stack([sample.level_sums(p) for p in probabilities.T], axis=1)
        found = _means(sums - cells * levels[:, None], cells, axis=0)
        sample = replace(sample, offsets=np.where(is_new[:, None], found, sample.offsets))
    return sample


def _means(sums: np.ndarray, cells: np.ndarray, axis: int) -> np.ndarray:
    return sums.sum(axis=axis) / np.maximum(cells.sum(axis=axis), 1e-9)


def _offsets(sums: np.ndarray, cells: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Least squares for level[state] + offset[subject], from sums of shape (k, n_subjects, d)."""
    for _ in range(_OFFSET_ROUNDS):
        levels = _means(sums - cells * offsets, cells, axis=1)
        offsets = _means(sums - cells * levels[:, None], cells, axis=0)
    return offsets


def _lengthened(taps: np.ndarray, partial: np.ndarray) -> np.ndarray:
    """One step of Levinson's recursion: the filter that whitens, (lag + 1, ...), gains a lag."""
    taps = np.concatenate([taps, np.zeros_like(taps[:1])])
    return taps - partial * taps[::-1]


@dataclass(frozen=True)
class _Memory:
    partials: list[
        Estimates
    ]  # at each lag, the arcsines of the partial autocorrelations, as chosen
    filters: np.ndarray  # (k, n_lags, d)
    variance: np.ndarray  # (k, d): of the series
    unforeseen: np.ndarray  # of its innovations
    long_run: np.ndarray  # and of a level's term

    @classmethod
    def of(
        cls,
        parts: list[Sample],
        means: np.ndarray,
        weights: list[np.ndarray],
        floor: np.ndarray,
        inflation: float,
        prices: Prices,
    ) -> _Memory:
        """Burg's recursion, in which each partial autocorrelation is chosen like a link.

        Their estimates are independent of each other, and any such values make a stable filter.
        """
        counts, sums = zip(*map(Sample.lag_sums, parts, means, weights), strict=True)
        cells = np.array(counts)
        products = np.stack(sums, axis=2) / np.maximum(cells, 1e-9)
        products[np.diag_indices(len(products))] += floor

        def form(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.einsum("akd,abkd,bkd->kd", a, products[: len(a), : len(a)], b)

        taps, partials = np.ones((1, *cells.shape)), []
        for lag in range(1, len(products)):
            forward = _lengthened(taps, np.zeros(1))
            backward = forward[::-1]
            partial = (
                2 * form(forward, backward) / (form(forward, forward) + form(backward, backward))
            )
            # The arcsine has the variance 1 / n, whatever the value.
            found = Estimates.of(
                np.arcsin(partial.clip(-_LARGEST_PARTIAL, _LARGEST_PARTIAL)),
                np.array(inflation),
                cells * (lag <= np.maximum(parts[0].order, 1)),
            )
            partials.append(Estimates(prices.choose(found), found.errors))
            taps = _lengthened(taps, np.sin(partials[-1].values))
        most = 1 - _ROUGH_PULL * (1 - 1 / inflation)
        taps[1:] *= most / np.maximum(1 - taps.sum(axis=0), most)
        variance, unforeseen = products[0, 0], form(taps, taps)
        long_run = unforeseen / np.maximum(taps.sum(axis=0) ** 2, _TINY)
        # A mean is never less sure than a single cell.
        long_run = np.minimum(long_run, variance * np.maximum(cells, 1.0))
        return cls(partials, -taps[1:].swapaxes(0, 1), variance, unforeseen, long_run)


@dataclass(frozen=True)
class _Moments:
    """Of one state's innovations, with the holes filled as EM fills them."""

    rows: float
    covariance: np.ndarray  # (d, d)
    noise: np.ndarray  # (d,): what was added to each variance
    kurtosis: np.ndarray  # (d,)
    holes: np.ndarray  # (d, d): the share of rows in which both of two cells are missing
    precision: np.ndarray  # the P that filled the holes

    @classmethod
    def of(
        cls,
        sample: Sample,
        state: State,
        shares: np.ndarray,
        weights: np.ndarray,
        floor: np.ndarray,
    ) -> _Moments:
        d, rows = sample.width, max(float(shares.sum()), 1e-9)
        products, holes, fourth = np.zeros((d, d)), np.zeros((d, d)), np.zeros(d)
        size = max(1, _CHUNK_VALUES // d)
        for part in (slice(start, start + size) for start in range(0, len(sample), size)):
            z, holed, noise = sample.only(part).innovations(state)
            z *= np.sqrt(weights[part], dtype=np.float32)[:, None]
            products += z.T @ z
            once = 1 / np.maximum(shares[part], _LEAST_PROBABILITY, dtype=np.float32)
            fourth += once @ np.square(np.square(z, out=z), out=z)
            if len(holed):
                root = np.sqrt(shares[part][holed], dtype=np.float32)[:, None]
                noise, missing = noise * root, (noise != 0) * root
                products += noise.T @ noise
                holes += missing.T @ missing
        kurtosis = fourth * rows / np.maximum(products.diagonal(), 1e-30) ** 2
        scale = state.pilot.scale
        # Rows of small weight leave the rest more than their share: dividing by the sum of the
        # weights has the same fixed point, and reaches it sooner.
        covariance = products * np.outer(scale, scale) / max(float(weights.sum()), 1e-9)
        noise = floor * (1 + (state.filter**2).sum(axis=0))
        # A series that the state never saw keeps the scale that it had.
        noise = np.where(covariance.diagonal() > 0, noise, scale**2)
        return cls(
            rows,
            covariance + np.diag(noise),
            noise,
            kurtosis,
            holes / rows,
            state.pilot.precision.toarray(),
        )

    @property
    def _seen(self) -> np.ndarray:
        """(d, d): the share of rows that have both of two cells."""
        missing = self.holes.diagonal()
        return np.clip(1 - missing - missing[:, None] + self.holes, 1e-6, 1.0)

    def _standard(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows' correlations, and the correlations and precision that P implies."""
        spread, implied = np.sqrt(self.covariance.diagonal()), np.linalg.inv(self.precision)
        outer = np.sqrt(np.outer(implied.diagonal(), implied.diagonal()))
        return self.covariance / np.outer(spread, spread), implied / outer, self.precision * outer

    def scales(self) -> np.ndarray:
        """The log deviation of each variable given its neighbours, its variance, and its cells."""
        correlation, _, precision = self._standard()
        left = np.vecdot(precision @ correlation, precision) / precision.diagonal() ** 2
        logs = 0.5 * np.log(self.covariance.diagonal() * np.maximum(left, 1e-12))
        seen = self._seen.diagonal()
        return np.array([logs, np.maximum(self.kurtosis - 1, 2) / 4, self.rows * seen])

    def links(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Fisher's z of each partial correlation, its variance, and its cells.

        The inverse is taken after adding d imagined rows from P, and their pull is then undone.
        With many rows that is the plain inverse; with few, it is the mean of the rows' link terms.
        """
        correlation, implied, _ = self._standard()
        trust, seen = self.rows / (self.rows + len(implied)), self._seen[i, j]
        inverse = np.linalg.inv(trust * correlation + (1 - trust) * implied)
        partial = -inverse[i, j] / np.sqrt(inverse[i, i] * inverse[j, j])
        found, before = np.arctanh(
            np.clip([partial, -self.precision[i, j]], -_LARGEST_PARTIAL, _LARGEST_PARTIAL)
        )
        # Filled holes pull towards P as imagined rows do, and their noise adds to the error.
        values = before + (found - before) / (trust * seen)
        most = np.arctanh(_LARGEST_PARTIAL)
        return np.array([values.clip(-most, most), 1 + self.holes[i, j] / seen, self.rows * seen])

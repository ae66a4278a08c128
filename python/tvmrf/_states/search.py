"""Add and drop states for as long as the objective falls."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from tvmrf._states.dependence import lagged_gain, measure_inflation
from tvmrf._states.fitting import measured, refit
from tvmrf._states.model import SHORTEST_VISIT, Chain, Fit, Model
from tvmrf._states.proposals import propose
from tvmrf._states.sample import Sample

MOST_STATES = 12  # unless a count is given
FEWEST_ROWS = 20  # in a state
_BRIEF = 1.4 * SHORTEST_VISIT  # EM is slow to reach the bound, so visits near it count as on it
_MOST_STEPS = 20  # of EM
_SETTLED = 5e-4  # of the objective, for each row
_TRIAL_ROWS = 1 << 14  # at most
_TRIAL_DISCOUNT = 0.5  # on the prices, since a proposal's labels hide half of each difference
_SAME_ROWS = 0.9  # a state that keeps this share of its rows keeps its best split
_SLIGHT = 0.1  # of an inflation above one: less is not worth another search


def find_states(sample: Sample, count: int | None) -> Fit:
    """The best fit with `count` states, or as many as the rows bear; or with any number."""
    sample = measured(sample)
    alone = improve(Fit.blank(sample))
    if count == 1:
        return alone
    found, inflation = alone, measure_inflation(alone)
    while True:
        start = _at(alone, inflation, count)
        search = _Search(count, {1: start})
        if len(found.model) > 1:
            start = search.best[len(found.model)] = _at(found, inflation, count)
        found = search.run(start)
        # States that were not yet known made neighbouring rows look alike.
        earlier, inflation = inflation, measure_inflation(found)
        if len(found.model) == 1 or inflation - 1 + _SLIGHT > (earlier - 1) / 2:
            return found


def improve(fit: Fit) -> Fit:
    """EM. A parameter's choice is exact only on its own, so the best step is kept, not the last."""
    best = replace(fit, objective=np.inf)
    for _ in range(_MOST_STEPS):
        found = refit(fit)
        fit = Fit.of(found.sample, found.model)
        is_settled = fit.objective > best.objective - _margin(fit)
        best = min(best, fit, key=lambda each: each.objective)
        if is_settled:
            break
    return _credited(best)


def _credited(fit: Fit) -> Fit:
    return replace(fit, objective=fit.objective - lagged_gain(fit))


def _at(fit: Fit, inflation: float, count: int | None) -> Fit:
    """Inflation guards against false states. With a given count it must not make states equal."""
    if inflation == fit.model.inflation:
        return fit
    model = replace(fit.model, inflation=inflation, price_share=1 / inflation if count else 1.0)
    return improve(replace(fit, model=model))


def _margin(fit: Fit) -> float:
    return max(1.0, _SETTLED * len(fit.sample) / fit.model.inflation)


def _is_flawed(fit: Fit) -> bool:
    """Whether some state has too few rows, or visits that do not last."""
    rows = np.bincount(fit.labels, minlength=len(fit.model))
    is_brief = fit.model.chain.visits.min() < _BRIEF
    return len(fit.model) > 1 and bool(rows.min() < FEWEST_ROWS or is_brief)


def _rank(fit: Fit) -> tuple[bool, float]:
    return _is_flawed(fit), fit.objective


def _beats(fit: Fit, other: Fit) -> bool:
    return _rank(fit) < (_is_flawed(other), other.objective - _margin(fit))


@dataclass(frozen=True)
class _Split:
    is_member: np.ndarray  # (n,): the rows of the state that was split
    model: Model | None  # of two states
    rank: tuple[bool, float]  # whether it is flawed, and how the objective changes


@dataclass
class _Search:
    count: int | None
    best: dict[int, Fit]  # by the number of states
    splits: list[_Split] = field(default_factory=list)

    def run(self, fit: Fit) -> Fit:
        """One state too many, less its weakest, often beats the splits that led there."""
        for _ in range(self.count or MOST_STATES):
            while len(fit.model) <= self._goal() and self._keep(larger := self._grown(fit)):
                fit = larger or fit
            less = self._pruned(fit)
            # The best count may owe its lead to a poor fit with one state less.
            if less is None and self._chosen() is not fit:
                less = self._pruned(self._chosen())
            if less is None:
                break
            fit = less
        return self._chosen()

    def _chosen(self) -> Fit:
        return self.best[min(self._goal(), max(self.best))]

    def _pruned(self, fit: Fit) -> Fit | None:
        """Drop states for as long as that beats the best with as many. None if it never does."""
        top = fit
        while len(fit.model) > max(2, self.count or 0) and self._keep(less := _shrunk(fit)):
            fit = less
        return None if fit is top else fit

    def _goal(self) -> int:
        allowed = [k for k in self.best if k <= MOST_STATES]
        return self.count or min(allowed, key=lambda k: _rank(self.best[k]))

    def _keep(self, fit: Fit | None) -> bool:
        """Record a fit if it clearly beats the best with as many states."""
        if fit is None:
            return False
        known = self.best.get(len(fit.model))
        if is_better := known is None or _beats(fit, known):
            self.best[len(fit.model)] = fit
        return is_better

    def _grown(self, fit: Fit) -> Fit | None:
        labels, model, shares = fit.labels, fit.model, fit.model.chain.shares
        splits = [self._split(fit, state, labels == state) for state in range(len(model))]
        state = min(range(len(model)), key=lambda s: splits[s].rank)
        visit, found = float(model.chain.visits.min()), []

        def grow(states: list, shares: np.ndarray, visit: float) -> None:
            larger = replace(model, states=states, chain=Chain.even(shares, visit))
            found.append(improve(Fit.of(fit.sample, larger)))

        pair, is_needed = splits[state].model, len(model) < (self.count or 0)
        if pair is not None and (is_needed or not splits[state].rank[0]):
            grow(
                [*model.states[:state], *model.states[state + 1 :], *pair.states],
                np.append(np.delete(shares, state), shares[state] * pair.chain.shares),
                min(visit, pair.chain.visits.min()),
            )
        # A state that is missing may be spread over all others, and then no split shows it.
        if len(model) > 1 and not (found and _beats(found[0], fit)):
            grow(
                [*model.states, *self.best[1].model.states], np.append(shares, shares.mean()), visit
            )
        return min(found, key=_rank, default=None)

    def _split(self, fit: Fit, state: int, is_member: np.ndarray) -> _Split:
        for known in self.splits:
            shared, either = known.is_member & is_member, known.is_member | is_member
            if shared.sum() > _SAME_ROWS * either.sum():
                return known
        self.splits.append(_best_split(fit, state, is_member))
        return self.splits[-1]


def _best_split(fit: Fit, state: int, is_member: np.ndarray) -> _Split:
    """Each proposal gets a step of EM on the state's own rows; the first and best get two more."""
    sample, none = fit.sample.only(is_member), _Split(is_member, None, (True, np.inf))
    if len(sample) < 2 * FEWEST_ROWS:
        return none
    sample, trials = sample.only(sample.pieces(_TRIAL_ROWS)), []
    whole = _step(Fit.of(sample, fit.model.among(np.array([state]))), 1.0)
    for second, visit in propose(whole):
        shares = np.column_stack([1 - second, second])
        chain = Chain.even(shares.sum(axis=0), max(visit, SHORTEST_VISIT))
        model = replace(whole.model, states=2 * whole.model.states, chain=chain)
        trials.append(_step(Fit(sample, model, shares, np.tile(whole.weights, 2)), _TRIAL_DISCOUNT))
    if not trials:
        return none
    # A faint split needs some steps before it beats one that changes nothing.
    finalists = {0, min(range(len(trials)), key=lambda k: _rank(trials[k]))}
    best = min((_step(_step(trials[k], _TRIAL_DISCOUNT), 1.0) for k in finalists), key=_rank)
    change = (
        (_credited(best).objective - _credited(whole).objective) * is_member.sum() / len(sample)
    )
    return _Split(is_member, best.model, (_is_flawed(best), change))


def _step(fit: Fit, discount: float) -> Fit:
    return Fit.of(fit.sample, refit(fit, discount=discount, move_subjects=False).model)


def _shrunk(fit: Fit) -> Fit:
    """Without the state that the others best stand in for."""
    model, k = fit.model, len(fit.model)
    logs, is_first = model.log_densities(fit.sample), fit.sample.is_first

    def likelihood(kept: np.ndarray) -> float:
        return model.chain.among(kept).posterior(logs[:, kept], is_first).log_densities.sum()

    kept = max((np.delete(np.arange(k), state) for state in range(k)), key=likelihood)
    return improve(Fit.of(fit.sample, model.among(kept)))

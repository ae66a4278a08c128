"""The forward-backward algorithm, against a sum over all paths."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from tvmrf import _core

N_PERIODS, N_PAIRS, LANES = 4, 19, 16
NEW, GONE = 4, 5  # the states after the values: zero with no link yet, and zero after a link
CHAIN = {
    "values": np.array([-2.0, 1.0, 1.5, 3.0], np.float32),
    "blur": np.array([0.1, 0.05, 0.2, 0.4], np.float32),
    "fresh": np.array([0.1, 0.4, 0.3, 0.2], np.float32),
    "smallest_move": 1.0,
    "density": 0.3,
    "rates": np.random.default_rng(0).uniform(0.02, 0.3, (N_PERIODS - 1, 4)).astype(np.float32),
}
IS_FAR = np.abs(np.subtract.outer(CHAIN["values"], CHAIN["values"])) >= CHAIN["smallest_move"]


def evidence():
    rng = np.random.default_rng(1)
    estimates, weights = (
        rng.normal(1, 1.5, (N_PERIODS, N_PAIRS)),
        rng.uniform(0.3, 2, (N_PERIODS, N_PAIRS)),
    )
    weights[1, ::3] = 0.0
    return estimates.astype(np.float32), weights.astype(np.float32)


def transitions(appear, back, vanish, move):
    """From the state of the row to that of the column."""
    steps, fresh = np.zeros((6, 6)), CHAIN["fresh"]
    steps[:4, :4], steps[:4, GONE] = move * IS_FAR * fresh, vanish
    steps[NEW, :4], steps[GONE, :4] = appear * fresh, back * fresh
    return steps + np.diag(1 - steps.sum(axis=1))


def test_posterior_and_counts_are_sums_over_all_paths():
    estimates, weights = evidence()
    paths = np.array(list(itertools.product(range(6), repeat=N_PERIODS)))
    prior = np.append(CHAIN["density"] * CHAIN["fresh"], [1 - CHAIN["density"], 0])[paths[:, 0]]
    for t, rates in enumerate(CHAIN["rates"]):
        prior *= transitions(*rates)[paths[:, t], paths[:, t + 1]]
    value, blur = (np.append(CHAIN[name], [0, 0])[paths][..., None] for name in ("values", "blur"))
    share = 1 / (1 + blur * weights)  # (n_paths, n_periods, n_pairs)
    squares = (estimates - value) ** 2 * weights * share
    chance = prior[:, None] * (np.exp(-squares / 2) * np.sqrt(share)).prod(axis=1)
    chance /= chance.sum(axis=0)

    linked, changed, ever, counts = _core.forward_backward(
        estimates, weights, SimpleNamespace(**CHAIN), 1
    )
    linked, changed = (
        np.hstack(a.reshape(-1, N_PERIODS, LANES))[:, :N_PAIRS] for a in (linked, changed)
    )
    is_link, is_change = paths < 4, np.diff(paths, prepend=paths[:, :1]) != 0
    np.testing.assert_allclose(linked, is_link.T @ chance, atol=1e-5)
    np.testing.assert_allclose(changed, is_change.T @ chance, atol=1e-5)
    np.testing.assert_allclose(ever[:N_PAIRS], is_link.any(axis=1) @ chance, atol=1e-5)

    was, now, moves = paths[:, :-1], paths[:, 1:], is_change[:, 1:]
    moved = [was == NEW, was == GONE, now == GONE, (was < 4) & (now < 4)] & moves
    chances = [was == NEW, was == GONE, was < 4, np.append(IS_FAR @ CHAIN["fresh"], [0, 0])[was]]
    draws = [(paths == v) & (is_change | (np.arange(N_PERIODS) == 0)) for v in range(4)]
    seen = chance[:, None] * is_link[..., None] * (weights > 0)

    def expected(terms):
        return [chance.sum(axis=1) @ term.sum(axis=1) for term in terms]

    misfit = [(seen * part * x).sum() for part in (share, 1 - share) for x in (squares, 1)]
    np.testing.assert_allclose(
        counts.reshape(2, -1).sum(axis=0),
        [*expected([*moved, *chances, is_link[:, :1]]), *misfit, *expected(draws)],
        rtol=1e-4,
    )


def test_a_long_series_of_sharp_evidence_neither_underflows_nor_depends_on_threads():
    estimates = np.repeat([0.0, 3.0, 1e6, 3.0], [1000, 500, 1, 499]).astype(np.float32)
    estimates = np.tile(estimates[:, None], 40)
    chain = SimpleNamespace(**CHAIN | {"rates": np.full((1999, 4), 1e-12, np.float32)})
    alone, together = (
        _core.forward_backward(estimates, np.full_like(estimates, 1e4), chain, n) for n in (1, 3)
    )
    np.testing.assert_equal(alone, together)
    assert all(np.isfinite(part).all() for part in alone)
    linked, changed = (part.reshape(-1, 2000, LANES)[0, :, 0] for part in alone[:2])
    np.testing.assert_allclose(linked, np.arange(2000) >= 1000, atol=1e-3)
    assert changed[1000] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("fault", "estimated", "weighted"),
    [
        ({}, 4, 3),
        ({}, 3, 3),
        ({}, 0, 0),
        ({"blur": CHAIN["blur"][1:]}, 4, 4),
        ({"fresh": CHAIN["fresh"][1:]}, 4, 4),
        ({"rates": CHAIN["rates"][:, 1:]}, 4, 4),
        ({"smallest_move": 0.0}, 4, 4),
    ],
)
def test_misfits_are_refused(fault, estimated, weighted):
    (estimates, weights), chain = evidence(), SimpleNamespace(**CHAIN | fault)
    with pytest.raises(ValueError, match="do not fit"):
        _core.forward_backward(estimates[:estimated], weights[:weighted], chain, 1)

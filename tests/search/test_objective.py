"""The crate's search for dates, against trying every answer."""

from itertools import combinations, product
from math import comb

import numpy as np
import pytest

from tvmrf._search.objective import Objective
from tvmrf._sums.sums import Sums, running_totals

N_CELLS, ROWS, PRICE = 12, 40, 2.5
BOUNDS = np.arange(N_CELLS + 1) * ROWS


def squares_with_two_dates(rng, d=3):
    scale = np.ones((N_CELLS, d))
    for cell in rng.choice([2, 4, 6, 8, 10], 2, replace=False):
        scale[cell:] *= rng.permutation(np.resize([1, 0.4, 2.5], d))
    return scale**2 * rng.chisquare(ROWS, scale.shape)


def objective_of(squares, n_threads=1):
    totals, d = running_totals(np.full(squares.shape, ROWS), squares), squares.shape[1]
    return Objective(
        [Sums("scales", [0.0], totals, BOUNDS, np.ones(d), PRICE, d)], BOUNDS, n_threads
    )


def value(squares, movers):
    """`movers` has the parameters that move before each of some cells."""
    total = sum(PRICE * len(some) + np.log(comb(3, len(some))) for some in movers.values())
    for k, own in enumerate(squares.T):
        for part in np.split(own, sorted(cell for cell in movers if k in movers[cell])):
            total += ROWS * len(part) / 2 * np.log(part.mean() / ROWS)
    return total


def lowest(squares, n_dates):
    sets = [some for size in (1, 2, 3) for some in combinations(range(3), size)]
    return min(
        value(squares, dict(zip(cells, movers, strict=True)))
        for cells in combinations(range(1, N_CELLS), n_dates)
        for movers in product(sets, repeat=n_dates)
    )


def movers_of(dates):
    return {row // ROWS: dates.moves.parameter[dates.moves.row == row] for row in dates.rows}


def test_the_search_nearly_always_finds_the_lowest_objective(rng):
    """It takes one date at a time, so it can miss a gain that needs two to change together."""
    gaps = []
    for _ in range(8):
        squares = squares_with_two_dates(rng)
        objective = objective_of(squares)
        dates = objective.descend(objective.propose(), count=2)
        gaps.append(value(squares, movers_of(dates)) - lowest(squares, 2))
    assert np.isclose(gaps, 0).sum() >= 6 and -1e-9 < min(gaps) <= max(gaps) < PRICE


def test_a_strength_is_the_rise_without_the_date(rng):
    squares = squares_with_two_dates(rng)
    dates = objective_of(squares).weigh(BOUNDS[[6]])
    assert dates.strength == pytest.approx([value(squares, {}) - value(squares, movers_of(dates))])


def test_a_gain_is_the_rise_without_the_date_and_its_moves(rng):
    squares = squares_with_two_dates(rng)
    dates = objective_of(squares).weigh(BOUNDS[[3, 6, 8]])
    movers = movers_of(dates)
    without = [value(squares, {k: v for k, v in movers.items() if k != cell}) for cell in movers]
    assert dates.gain == pytest.approx(np.array(without) - value(squares, movers))


def test_a_count_from_the_rises_gives_the_same_dates_as_that_count(rng):
    objective = objective_of(squares_with_two_dates(rng))
    for count in range(5):
        told = objective.descend(BOUNDS[1:-1], count=count)
        chosen = objective.descend(BOUNDS[1:-1], count=lambda _, count=count: count)
        assert len(chosen.rows) == count and len(chosen.rises) == N_CELLS - 1
        np.testing.assert_equal([chosen.rows, chosen.moves], [told.rows, told.moves])


def test_threads_change_nothing(rng):
    squares = squares_with_two_dates(rng, 600)
    one, two = (objective_of(squares, n).descend(BOUNDS[1:-1], count=3) for n in (1, 2))
    np.testing.assert_equal(
        [one.rows, one.strength, one.moves], [two.rows, two.strength, two.moves]
    )


def test_dates_that_are_no_places_are_refused(rng):
    with pytest.raises(ValueError, match="do not fit together"):
        objective_of(squares_with_two_dates(rng)).weigh(np.array([0]))


@pytest.mark.parametrize("seed", range(6))
def test_rounding_does_not_choose_between_the_equal_ends_of_a_pulse(seed):
    squares = np.repeat([1.0, 9.0, 1.0], N_CELLS // 3)[:, None] * ROWS
    squares *= 1 + 1e-9 * np.random.default_rng(seed).standard_normal(squares.shape)
    assert objective_of(squares).descend(BOUNDS[[4, 8]], count=1).rows.tolist() == [BOUNDS[8]]

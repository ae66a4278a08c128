"""Shifts in single series, against the likelihood of every row and the textbook z-score."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tvmrf import _core

N = 2000
each_kind = pytest.mark.parametrize("of_scale", [False, True])


def noise(n_series):
    return np.random.default_rng(0).standard_normal((n_series, N))


def shifted(values, rows, of_scale, size=1.0):
    values[..., rows] = values[..., rows] * np.exp(size) if of_scale else values[..., rows] + size
    return values


def horizons(values, of_scale):
    return [16 if of_scale else N] * len(values)


def find(values, of_scale, bar=6.0):
    """Columns: series, left, row, right, z-score, surprise, inflation."""
    table = _core.find_shifts(values.astype("f4"), of_scale, horizons(values, of_scale), bar)
    return table.reshape(-1, 7)


def likeliest_row(series, of_scale):
    """For normal values that shift in their mean, or exponential sizes that shift in scale."""
    sums, before = np.cumsum(np.abs(series) if of_scale else series), np.arange(1, len(series))
    sides = [(sums[:-1], before), (sums[-1] - sums[:-1], len(series) - before)]
    return 1 + np.argmax(sum(-n * np.log(s / n) if of_scale else s**2 / n for s, n in sides))


def textbook_z(before, after, of_scale):
    error = np.sqrt(1 / len(before) + 1 / len(after))
    if of_scale:
        return np.log(np.abs(after).mean() / np.abs(before).mean()) / error / np.sqrt(np.pi / 2 - 1)
    return (after.mean() - before.mean()) / error


@each_kind
def test_a_shift_has_the_likeliest_row_and_the_usual_z_score(of_scale):
    values = shifted(noise(20), slice(777, None), of_scale)
    table = find(values, of_scale)
    assert table[:, 0].tolist() == list(range(20))
    errors, ratios = [], []
    for series, found in zip(values, table, strict=True):
        left, row, right = found[1:4].astype(int)
        errors.append(row - likeliest_row(series, of_scale))
        ratios.append(found[4] / textbook_z(series[left:row], series[row:right], of_scale))
    assert np.mean(np.equal(errors, 0)) >= 0.8
    # The kernel measures the noise, and errs on the side of more.
    assert 0.7 < np.median(ratios) < 1.1


@each_kind
def test_a_short_episode_is_two_shifts(of_scale):
    table = find(shifted(noise(1), slice(900, 1000), of_scale, 2.0), of_scale)
    np.testing.assert_allclose(table[:, 2], [900, 1000], atol=3)
    assert np.sign(table[:, 4]).tolist() == [1, -1]


@pytest.mark.parametrize(("of_scale", "memory"), [(False, 0.0), (True, 0.0), (False, 0.9)])
def test_the_surprise_bounds_the_share_of_steady_series_with_a_shift(of_scale, memory):
    table = find(lfilter([1], [1, -memory], noise(300)), of_scale, bar=-np.log(0.05))
    assert len(np.unique(table[:, 0])) <= 0.08 * 300


def test_a_straight_line_is_no_shift():
    assert len(find(noise(10) + np.linspace(0, 6, N), False)) == 0


@each_kind
def test_zeros_are_skipped_and_rows_keep_their_numbers(of_scale):
    values = shifted(noise(1), slice(777, None), of_scale)
    spread = np.zeros((1, 3 * N))
    spread[:, 1::3] = values
    [whole], [holed] = find(values, of_scale), find(spread, of_scale)
    assert holed[2] == 3 * whole[2] + 1
    np.testing.assert_allclose(holed[4:], whole[4:])


@each_kind
def test_a_faint_shift_joins_an_offer_that_is_cheap_enough(of_scale):
    values = noise(3).astype("f4")
    shifted(values[1], slice(1000, None), of_scale, 0.3)
    z_score = textbook_z(*np.split(values[1], 2), of_scale)
    taken = np.array([[False, False], [False, False], [True, False]])

    def join(price):
        offers = [400, 1000], [price, price], taken
        table = _core.join_shifts(values, of_scale, horizons(values, of_scale), *offers)
        return table.reshape(-1, 7)[:, [0, 2]].tolist()

    assert join(z_score**2 / 3) == [[1, 1000], [2, 400]]
    assert join(z_score**2 * 2) == [[2, 400]]


@each_kind
@pytest.mark.parametrize("length", [0, 1, 31, 32, 64, 600])
@pytest.mark.parametrize("level", [0.0, 1.0])
def test_flat_and_short_series_have_no_shifts(of_scale, length, level):
    assert len(find(np.full((2, length), level), of_scale)) == 0


@each_kind
@pytest.mark.parametrize("row", [0, 1, N - 1, N, N + 5])
def test_an_offer_at_the_very_end_gives_finite_numbers(of_scale, row):
    offers = [row], [1.0], np.ones((1, 1), bool)
    assert np.isfinite(_core.join_shifts(noise(1).astype("f4"), of_scale, [16], *offers)).all()


def test_misfits_are_refused():
    values, taken = noise(2).astype("f4"), np.zeros((2, 2), bool)
    with pytest.raises(ValueError, match="do not fit"):
        _core.find_shifts(values, False, [N], 5.0)
    for arguments in [
        ([N], [5, 9], [1.0, 1.0], taken),
        ([N, N], [9, 5], [1.0, 1.0], taken),
        ([N, N], [5, 9], [1.0], taken),
        ([N, N], [5, 9], [1.0, 1.0], taken[:1]),
    ]:
        with pytest.raises(ValueError, match="do not fit"):
            _core.join_shifts(values, False, *arguments)

"""Any mixture of the columns that loggers make gives a finite result, and no warning but ours."""

import numpy as np
import pytest


def odd_table(rng):
    n_rows, d = rng.choice([60, 300, 900]), rng.choice([2, 6, 20])
    rows, common = np.arange(n_rows), rng.standard_normal(n_rows)
    forms = {
        "plain": lambda v: v + common,
        "counter": lambda v: np.cumsum(np.abs(v)),
        "walk": np.cumsum,
        "sawtooth": lambda v: rows % 60 * 1.0,
        "switch": lambda v: rows // rng.integers(9, n_rows) % 2 * 1.0,
        "held": lambda v: v[rows // 15 * 15],
        "rounded": np.round,
        "rounded walk": lambda v: np.round(np.cumsum(v) / 20),
        "floor": lambda v: np.maximum(v, 1.0),
        "rare": lambda v: np.exp(3 * v) * (v > 2),
        "late": lambda v: np.where(rows < rng.integers(n_rows), np.nan, np.cumsum(v)),
        "copy": lambda v: 3 * common,
        "near copy": lambda v: common + 1e-4 * v,
        "huge offset": lambda v: 1e12 + v,
        "huge step": lambda v: v + 1e7 * (rows > n_rows // 3),
        "constant": np.zeros_like,
    }
    some = rng.choice(list(forms), 3)
    columns = [forms[rng.choice(some)](v) for v in rng.standard_normal((d, n_rows))]
    return np.column_stack([*columns, rng.standard_normal(n_rows)])


@pytest.mark.parametrize("seed", range(60))
def test_an_odd_table_gives_a_finite_result(seed, fit):
    X = odd_table(np.random.default_rng(seed))
    model = fit(X, warns=...)
    network = model.network_
    assert np.isfinite(model.precision_).all() and np.isfinite(model.score(X))
    for table in (network.events(), network.anomalies()):
        assert np.isfinite(table[["strength", "p_value"]].to_numpy(float)).all()
    assert "nan" not in network.summary().lower().split()


def test_a_column_that_cannot_be_used_is_named(fit, chain):
    X = np.c_[chain(300, 3), np.zeros(300), np.full(300, np.nan)]
    fit(X, warns=["constant.* 3", "Absent.* 4"])

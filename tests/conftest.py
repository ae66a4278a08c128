"""Data with a known network, and a fit that checks what must hold of every result."""

import copy
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import tvmrf


@pytest.fixture
def rng():
    return np.random.default_rng(1000)


@pytest.fixture
def chain(rng):
    """Draw rows in which each column is linked to the next, with this partial correlation."""

    def draw(n_rows, d, strength=0.35):
        precision = np.eye(d) - strength * (np.eye(d, k=1) + np.eye(d, k=-1))
        return rng.standard_normal((n_rows, d)) @ np.linalg.inv(np.linalg.cholesky(precision))

    return draw


@pytest.fixture(scope="session")
def everything():
    """A table with every term of the model and some missing cells, and its true network.

    It has enough variables for the pairs to be scanned, and a season of 24 rows.
    """
    means = {"trend": 1.0, "season": 24, "n_covariates": 1, "n_categories": 3, "n_subjects": 3}
    others = {"n_factors": 2, "lags": 1, "own_lag": 0.3, "n_mean_shifts": 1, "n_scale_shifts": 1}
    X, truth = tvmrf.datasets.make_event_network(
        70, 1500, n_events=2, n_edges=90, n_swaps=8, random_state=1000, **means, **others
    )
    X[truth.names] = X[truth.names].mask(np.random.default_rng(0).random((len(X), 70)) < 0.02)
    return X, truth


@pytest.fixture(scope="session")
def pairs():
    """The (source, target) pairs in a table of links or changes, or a model's links."""

    def pairs(table):
        table = table if isinstance(table, pd.DataFrame) else table.network_.edges()
        return set(zip(table["source"], table["target"], strict=True))

    return pairs


@pytest.fixture(scope="session")
def fit():
    """Fit `PenalizedGMRF`. Each pattern in `warns` must match a warning, and there may be no other.

    With ``warns=...``, any `DataWarning` may come. One from numpy is always an error.
    """

    def fit(X, y=None, *, subjects=None, covariates=None, warns=(), **options):
        inputs = X, y, subjects, covariates
        originals = copy.deepcopy(inputs)
        with warnings.catch_warnings(record=True, action="error") as caught:
            warnings.simplefilter("always", tvmrf.DataWarning)
            model = tvmrf.PenalizedGMRF(**options)
            model.fit(X, y, subjects=subjects, covariates=covariates)
            _assert_sound(model)
        _assert_unchanged(inputs, originals)
        if warns is not ...:
            texts = [str(warning.message) for warning in caught]
            matches = np.array([[bool(re.search(p, text)) for text in texts] for p in warns], bool)
            matches = matches.reshape(len(warns), len(texts))
            assert matches.any(axis=0).all() and matches.any(axis=1).all(), texts
        return model

    return fit


def _assert_unchanged(given, original):
    if isinstance(given, list | tuple):
        for parts in zip(given, original, strict=True):
            _assert_unchanged(*parts)
    elif isinstance(given, pd.DataFrame | pd.Series):
        assert given.equals(original)
    else:
        np.testing.assert_array_equal(given, original)


def _assert_sound(model):
    network = model.network_
    for precision in model.precision_:
        root = np.sqrt(np.diagonal(precision))
        assert np.linalg.eigvalsh(precision / root / root[:, None])[0] > 0
    events, changes = network.events(), network.changes()
    assert events["p_value"].between(0, 1).all()
    assert events["n_shifts"].sum() == len(network.shifts())
    assert events["n_changes"].sum() == len(changes) + len(network.lagged_changes())
    if events["time"].dtype.kind in "ifM":
        for table in (events, changes):
            assert table["time"].between(table["earliest"], table["latest"]).all()
    for table in (network.edges(), changes, network.shifts(), network.lagged_edges()):
        assert np.isfinite(table.select_dtypes("floating")).all(axis=None)
        assert table["probability"].between(0, 1).all()

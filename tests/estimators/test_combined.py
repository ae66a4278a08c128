"""All that lies behind the links at once, and what no result may depend on."""

import pickle

import numpy as np
import pandas as pd
import pytest

from tvmrf.datasets import make_event_network
from tvmrf.metrics import edge_scores, event_scores

GIVEN = {"covariates": ["covariate0", "category"], "season": 24, "lags": 1, "warns": ["missing"]}


@pytest.fixture(scope="module")
def model(everything, fit):
    return fit(everything[0], **GIVEN)


def test_every_term_at_once_and_with_missing_cells(model, everything):
    _, truth = everything
    assert model.loadings_.shape[1] == 2
    assert edge_scores(truth, model.network_, n_rows=1500).f1 > 0.9
    assert edge_scores(truth, model.network_, n_rows=1500, lagged=True).f1 > 0.85
    assert event_scores(truth, model.network_.events().nlargest(2, "strength"), 15).f1 == 1


def test_such_a_model_is_pickled_whole(model, everything):
    restored = pickle.loads(pickle.dumps(model))
    assert restored.network_ == model.network_
    np.testing.assert_array_equal(*(m.score_samples(everything[0]) for m in (restored, model)))


def test_the_order_of_the_columns_changes_nothing(model, everything, fit):
    X, _ = everything
    found = fit(X.sample(frac=1, axis=1, random_state=0), **GIVEN)
    back = found.network_.names.get_indexer(model.network_.names)
    assert found.times_.equals(model.times_)
    np.testing.assert_allclose(found.precision_[:, back][:, :, back], model.precision_, rtol=1e-6)
    np.testing.assert_allclose(found.loadings_.iloc[back], model.loadings_, rtol=1e-6)
    for table, keys in [
        ("shifts", ["time", "variable", "kind"]),
        ("lagged_edges", ["source", "target", "start"]),
    ]:
        one, other = (
            getattr(m.network_, table)().set_index(keys).sort_index() for m in (found, model)
        )
        pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize("options", [{}, {"marginals": "rank", "period": 100}])
def test_nor_does_it_where_the_evidence_is_weak(options, fit, rng):
    X, _ = make_event_network(70, 800, n_events=1, min_gap=300, n_factors=1, random_state=1000)
    X, order = np.round(X / np.sqrt(rng.chisquare(4, (800, 1))), 1), rng.permutation(70)
    expected, found = (fit(data, warns=..., **options).precision_ for data in (X, X[:, order]))
    np.testing.assert_allclose(found, expected[:, order][:, :, order], rtol=1e-6)


def test_threads_change_nothing_where_every_stage_has_work_to_share(fit, rng):
    X, _ = make_event_network(260, 2000, n_events=2, n_factors=2, random_state=1000)
    X /= np.sqrt(rng.chisquare(4, (2000, 1)))
    X[1200:, :150] *= 2
    X[:, :40][rng.random((2000, 40)) < 0.05] = np.nan
    alone, together = (fit(X, warns=..., n_jobs=n) for n in (1, 2))
    assert alone.loadings_.size
    assert len(alone.network_.events())
    assert alone.network_ == together.network_


def test_threads_change_nothing(everything, fit, monkeypatch):
    monkeypatch.setattr("tvmrf._runtime.backend._THREADS_PAY_FROM", 0)
    alone, together = (fit(everything[0], n_jobs=n, **GIVEN) for n in (1, 2))
    assert alone.network_ == together.network_

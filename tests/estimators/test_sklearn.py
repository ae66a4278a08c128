"""The estimators keep scikit-learn's conventions."""

import pickle

import numpy as np
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.utils.estimator_checks import parametrize_with_checks

from tvmrf import ConstrainedGMRF, ElementaryL1GMRF, PenalizedGMRF
from tvmrf.datasets import make_changing_network

X, _ = make_changing_network(10, 3, 400, random_state=0)

# These two give score_samples no labels. The test after them asks the same with labels.
BY_POSITION = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"],
    "a row with no time label is dated by its position",
)


@pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")
@parametrize_with_checks(
    [PenalizedGMRF(), ConstrainedGMRF(), ElementaryL1GMRF()],
    expected_failed_checks=lambda _: BY_POSITION,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", [PenalizedGMRF, ConstrainedGMRF, ElementaryL1GMRF])
def test_a_labelled_row_scores_the_same_in_any_company(estimator):
    model, rows, labels = estimator().fit(X), X.reshape(-1, 10), np.repeat([0, 1, 2], 400)
    scores = model.score_samples(rows, labels)
    for chosen in (np.random.default_rng(0).permutation(1200), [700], [1100, 3]):
        found = model.score_samples(rows[chosen], labels[chosen])
        np.testing.assert_allclose(found, scores[chosen])


@pytest.mark.parametrize("estimator", [PenalizedGMRF, ConstrainedGMRF])
def test_clone_and_pickle(estimator):
    model = estimator(n_jobs=1).fit(X)
    restored = pickle.loads(pickle.dumps(model))
    assert restored.network_ == model.network_
    assert restored.score(X) == model.score(X)
    with pytest.raises(NotFittedError):
        clone(model).covariance(0)


@pytest.mark.parametrize(
    ("estimator", "name", "sensible", "empty"),
    [(PenalizedGMRF, "edge_penalty", 8, 1e6), (ConstrainedGMRF, "radius", 0.1, 0.9)],
)
def test_grid_search_prefers_the_sensible_setting(estimator, name, sensible, empty):
    search = GridSearchCV(estimator(), {name: [empty, sensible]}, cv=StratifiedKFold(3))
    search.fit(X.reshape(-1, 10), np.repeat([0, 1, 2], 400))
    assert search.best_params_ == {name: sensible}


@pytest.mark.filterwarnings("error")
def test_a_search_routes_subjects_and_covariates_to_score():
    rng = np.random.default_rng(0)
    who, heat = np.arange(400) % 2, rng.normal(size=400)
    rows = rng.normal(size=(400, 3)) + (4 * who + 3 * heat)[:, None]
    train, test = np.arange(300), np.arange(300, 400)
    model = PenalizedGMRF(n_jobs=1).fit(rows[train], subjects=who[train], covariates=heat[train])
    search = GridSearchCV(clone(model), {"lags": [0]}, cv=[(train, test)], refit=False)
    with config_context(enable_metadata_routing=True):
        search.fit(rows, subjects=who, covariates=heat)
        GridSearchCV(ConstrainedGMRF(), {"radius": [0.1]}, cv=2).fit(rows)
    assert search.best_score_ == model.score(rows[test], subjects=who[test], covariates=heat[test])


@pytest.mark.parametrize("estimator", [PenalizedGMRF, ConstrainedGMRF])
def test_showing_an_estimator_builds_no_dense_matrix(estimator, monkeypatch):
    model = estimator(n_jobs=1).fit(X)
    monkeypatch.setattr(type(model.network_), "to_dense", lambda _: pytest.fail("it was built"))
    assert {"network_", "fit"} <= set(dir(model))
    assert "text/html" in model._repr_mimebundle_() and model._repr_html_()

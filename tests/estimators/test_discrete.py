import pickle
from itertools import product

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy.special import softmax
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import tvmrf
from tvmrf import DataWarning, DiscreteMRF
from tvmrf._reader import read_table
from tvmrf.datasets import make_ising_network, make_potts_network
from tvmrf.metrics import change_scores, edge_scores, estimation_error

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def spins():
    return make_ising_network(6, 4, 1500, graph="chain", coupling=0.5, random_state=0)


@pytest.fixture(scope="module")
def fitted(spins):
    return DiscreteMRF().fit(spins[0])


def as_frame(X):
    return pd.DataFrame(X.reshape(-1, X.shape[2]), columns=list("abcdef"))


def assert_same_values(model, other):
    np.testing.assert_allclose(model.network_.to_dense(), other.network_.to_dense(), atol=1e-9)


@pytest.mark.parametrize("make", [make_ising_network, make_potts_network])
@pytest.mark.parametrize("graph", ["chain", "grid"])
def test_defaults_recover_changing_networks(make, graph):
    X, truth = make(12, 4, 2000, graph=graph, random_state=7)
    network = DiscreteMRF().fit(X).network_
    assert edge_scores(truth, network).f1 >= 0.95
    assert change_scores(truth, network).f1 >= 0.85
    assert estimation_error(truth, network, norm="frobenius") < 0.1


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.integers(0, [2, 3, 8, 8, 10], (4, 600, 5)),
        lambda rng: rng.random((8, 500, 20)) < 0.01,
    ],
    ids=["many categories", "rare values"],
)
def test_independent_variables_are_seldom_linked(draw):
    fits = [DiscreteMRF().fit(draw(np.random.default_rng(seed))) for seed in range(3)]
    assert sum(len(model.network_.edges()) for model in fits) <= 2


def test_a_link_may_change_its_pattern():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (4, 2000, 3))
    for rows, shift in zip(X, [0, 0, 1, 1], strict=True):
        rows[:600, 1] = (rows[:600, 0] + shift) % 3
        rng.shuffle(rows)
    model = DiscreteMRF().fit(X)
    favoured = model.interactions(0, 1).idxmax(axis=1).to_numpy().reshape(4, 3)
    np.testing.assert_array_equal(favoured, [[0, 1, 2], [0, 1, 2], [1, 2, 0], [1, 2, 0]])
    assert model.network_.changes()[["time", "change"]].to_numpy().tolist() == [[2, "reweighted"]]


def test_links_between_rare_values_are_found():
    X, truth = make_ising_network(12, 8, 2000, graph="chain", field=0.9, random_state=5)
    assert (X < 0).mean() < 0.08
    assert edge_scores(truth, DiscreteMRF().fit(X).network_).f1 >= 0.9


def test_a_fixed_network_gives_no_changes():
    X, _ = make_potts_network(9, 6, 1000, n_swaps=0, random_state=0)
    assert DiscreteMRF().fit(X).network_.changes().empty


def test_interactions_are_the_tables_of_the_model():
    rng = np.random.default_rng(0)
    table = np.array([[0.6, -0.4, -0.2], [-0.6, 0.4, 0.2]])
    states = np.array(list(product(range(2), range(3), range(2))))
    odds = [size * table[states[:, 0], states[:, 1]] + 0.4 * states[:, 1] for size in (1, 0, -1)]
    rows = np.vstack([rng.choice(states, 10_000, p=softmax(energy)) for energy in odds])
    frame = pd.DataFrame(
        {"rain": rows[:, 0] == 1, "way": np.array(["bike", "bus", "car"])[rows[:, 1]]}
    ).assign(coin=rows[:, 2])
    model = DiscreteMRF().fit(frame, np.repeat([2021, 2022, 2023], 10_000))
    tables = model.interactions("rain", "way")
    np.testing.assert_allclose(tables.loc[2021], table, atol=0.06)
    np.testing.assert_allclose(tables.loc[2023], -table, atol=0.06)
    assert not tables.loc[2022].any(axis=None)
    assert list(tables.columns) == ["bike", "bus", "car"]
    assert list(tables.loc[2021].index) == [False, True]
    pd.testing.assert_frame_equal(model.interactions("way", "rain").loc[2021], tables.loc[2021].T)
    assert not model.interactions("rain", "coin").any(axis=None)
    size = np.sqrt(np.mean(tables.loc[2021].to_numpy() ** 2))
    assert model.network_.precision(0)[0, 1] == pytest.approx(size)
    changes = model.network_.changes()
    assert list(changes["change"]) == ["removed", "added"]
    assert changes["z_score"][0] < -5 < 5 < changes["z_score"][1]


def test_evidence_bands_cover_the_true_coupling(spins, fitted):
    truth = spins[1].to_dense()
    covered = [
        (band["lower"] <= truth[:, i, j]) & (truth[:, i, j] <= band["upper"])
        for i, j in zip(*np.triu_indices(6, 1), strict=True)
        for band in [fitted.evidence(i, j)]
    ]
    assert np.mean(covered) >= 0.85
    assert np.ptp(fitted.evidence(0, 1)[["lower", "upper"]], axis=1).max() < 0.2


@pytest.mark.parametrize(
    "convert",
    [
        lambda column: column > 0,
        lambda column: column.astype(float),
        lambda column: column.astype("Int8"),
        lambda column: column.map({-1: "no", 1: "yes"}),
        lambda column: column.map({-1: "no", 1: "yes"}).astype(object),
        lambda column: (column / 3).astype("category"),
        lambda column: pd.Categorical.from_codes(column.clip(0), ["low", "high", "unused"]),
    ],
)
def test_every_type_of_column_gives_the_same_network(spins, fitted, convert):
    frame = as_frame(spins[0]).apply(convert)
    before = frame.copy()
    model = DiscreteMRF(period=1500).fit(frame)
    assert_same_values(model, fitted)
    assert list(model.feature_names_in_) == list("abcdef")
    assert len(model.categories_["a"]) == 2
    pd.testing.assert_frame_equal(frame, before)


def test_renaming_categories_leaves_strengths_alone():
    X, _ = make_potts_network(5, 3, 1000, graph="chain", field=0.3, random_state=0)
    assert_same_values(DiscreteMRF().fit(np.array(["z", "x", "y"])[X]), DiscreteMRF().fit(X))


def test_every_way_to_give_time_gives_the_same_network(spins, fitted):
    X, frame = spins[0], as_frame(spins[0])
    assert_same_values(DiscreteMRF().fit(list(X)), fitted)
    labelled = DiscreteMRF().fit(frame, np.repeat([2001, 2002, 2003, 2004], 1500))
    assert_same_values(labelled, fitted)
    assert list(labelled.times_) == [2001, 2002, 2003, 2004]
    days = pd.date_range("2020-01-01", periods=4)
    dated = frame.set_axis(days.repeat(1500) + pd.to_timedelta(frame.index % 1500, "s"))
    daily = DiscreteMRF(period="D").fit(dated.iloc[::-1])
    assert_same_values(daily, fitted)
    assert list(daily.times_) == list(days)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"kernel": "gaussian", "period": 400},
        {"kernel": "uniform", "bandwidth": 700, "causal": True},
    ],
)
def test_unsplit_rows_show_the_first_and_last_network(options):
    X, truth = make_ising_network(6, 2, 2000, graph="chain", coupling=0.5, random_state=1)
    model = DiscreteMRF(**options).fit(as_frame(X))
    strong = model.network_.to_dense()[[0, -1]] > 0.25
    np.testing.assert_array_equal(strong, truth.to_dense() != 0)


def test_missing_values_are_skipped_not_a_category(spins):
    X, truth = spins
    frame = as_frame(X).replace({-1: "no", 1: "yes"})
    frame = frame.mask(np.random.default_rng(0).random(frame.shape) < 0.15)
    with pytest.warns(DataWarning, match="missing in 'a'"):
        model = DiscreteMRF(period=1500).fit(frame)
    assert list(model.categories_["a"]) == ["no", "yes"]
    assert edge_scores(truth, model.network_).f1 >= 0.95


def test_an_absent_variable_makes_no_change_and_no_bridge():
    X, truth = make_ising_network(6, 4, 2000, graph="chain", n_swaps=0, random_state=0)
    middle = "abcdef"[np.argmax((truth.precision(0) != 0).sum(axis=0))]
    frames = [as_frame(rows[None]) for rows in X]
    frames[2] = frames[2].drop(columns=middle)
    with pytest.warns(DataWarning, match="missing"):
        model = DiscreteMRF().fit(frames)
    assert edge_scores(truth, model.network_).mismatch == 0
    assert list(model.categories_[middle]) == [-1, 1]


@pytest.mark.parametrize("mapping", ["conditional", "pairwise"])
def test_unseen_combinations_and_categories_stay_finite(mapping):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (3, 300, 3))
    X[..., 1] = X[..., 0] == 0
    X[1, :, 2] = 0
    model = DiscreteMRF(mapping=mapping).fit(X)
    assert (model.network_.to_dense()[:, 0, 1] > 0.5).all()
    assert np.abs(model.interactions(0, 1).to_numpy()).max() < 10
    assert len(model.network_.edges()) == 1


def test_constant_and_copied_columns_get_no_edges(spins, fitted):
    frame = as_frame(spins[0])
    with pytest.warns(DataWarning) as caught:
        model = DiscreteMRF(period=1500).fit(frame.assign(same="x", copy=-frame["b"]))
    assert ["'same'" in str(caught[0].message), "'copy'" in str(caught[1].message)] == [True, True]
    dense = model.network_.to_dense()
    np.testing.assert_allclose(dense[:, :6, :6], fitted.network_.to_dense(), atol=0.02)
    assert not dense[:, 6:].any()
    assert not model.interactions("a", "same").any(axis=None)


@pytest.mark.parametrize(
    ("column", "error", "message"),
    [
        (np.linspace(0, 1, 60), ValueError, "'odd' is continuous"),
        (np.resize([0.5, 1.5], 60), ValueError, "'odd' is continuous"),
        (np.resize([0, np.inf], 60), ValueError, "'odd' is continuous"),
        (np.arange(60), ValueError, "'odd' has 60 distinct values"),
        (pd.to_timedelta(np.arange(60) % 2, "s"), ValueError, "'odd' holds times"),
        (np.resize([1j, 2j], 60), ValueError, "Complex.*'odd'"),
        ([[1]] * 60, TypeError, "'odd' holds values that cannot be categories"),
    ],
)
def test_a_column_that_is_not_discrete_is_refused_by_name(spins, column, error, message):
    with pytest.raises(error, match=message):
        DiscreteMRF().fit(as_frame(spins[0][:1, :60]).assign(odd=column))


def test_other_mistakes_are_explained(spins, fitted):
    with pytest.raises(ValueError, match="two distinct columns that vary"):
        DiscreteMRF().fit(np.ones((2, 10, 3), int))
    with pytest.raises(ValueError, match="change_penalty"):
        DiscreteMRF(change_penalty=[1, 2]).fit(spins[0])
    with pytest.raises(NotFittedError):
        DiscreteMRF().interactions(0, 1)
    with pytest.raises(ValueError, match="two different variables"):
        fitted.interactions(1, 1)
    with pytest.raises(ValueError, match="no variable 'q'"):
        fitted.interactions(0, "q")


def test_penalties_are_used_as_given(spins):
    assert DiscreteMRF(edge_penalty=1e9).fit(spins[0]).network_.edges().empty
    model = DiscreteMRF(change_penalty=np.array([1e9, 5, 1e9])).fit(spins[0])
    assert set(model.network_.changes()["time"]) == {2}
    assert list(model.change_penalty_) == [1e9, 5, 1e9]


def test_clone_pickle_and_save(spins, fitted, tmp_path):
    assert clone(fitted).fit(spins[0]).network_ == fitted.network_
    restored = pickle.loads(pickle.dumps(fitted))
    pd.testing.assert_frame_equal(restored.interactions(0, 1), fitted.interactions(0, 1))
    fitted.network_.save(tmp_path / "network.npz")
    assert tvmrf.load(tmp_path / "network.npz") == fitted.network_


def test_the_result_does_not_depend_on_threads():
    X, _ = make_ising_network(10, 4, 13_000, graph="chain", random_state=0)
    assert DiscreteMRF(n_jobs=1).fit(X).network_ == DiscreteMRF(n_jobs=2).fit(X).network_


def test_a_parquet_category_keeps_its_order_and_the_links_sign(tmp_path):
    rng = np.random.default_rng(0)
    a = rng.integers(2, size=400)
    b = pd.Categorical.from_codes(a ^ (rng.random(400) < 0.1), ["low", "high"])
    pd.DataFrame({"a": a, "b": b}).to_parquet(tmp_path / "levels.parquet")
    for table in (
        pq.read_table(tmp_path / "levels.parquet"),
        read_table(tmp_path / "levels.parquet", keep_text=True),
    ):
        model = DiscreteMRF().fit(table)
        assert list(model.categories_["b"]) == ["low", "high"]
        assert model.network_.edges()["value"].item() > 0.5

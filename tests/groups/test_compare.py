"""`tvmrf.compare`: its answers, its invariances and its refusals."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import tvmrf
from tvmrf._groups.permutation import permutation_p_value
from tvmrf._groups.terms import Terms
from tvmrf._groups.units import Units
from tvmrf._prepare.spread import Spread


def pairs(result, fdr=0.1):
    return result.differences(fdr)[["source", "target"]].to_numpy().tolist()


def two_samples(seed=0, n_rows=400, d=5, slope=0.5):
    X = np.random.default_rng(seed).standard_normal((2 * n_rows, d))
    X[n_rows:, 1] += slope * X[n_rows:, 0]
    return X, np.repeat(["a", "b"], n_rows)


def test_the_link_that_differs_is_found_with_its_direction(result):
    assert result.p_value < 0.01
    table = result.differences()
    assert list(table.columns) == ["source", "target", "control", "patient", "probability"]
    assert pairs(result) == [["sleep", "energy"]]
    np.testing.assert_allclose(table.loc[0, ["control", "patient"]].tolist(), [0.2, 0.5], atol=0.07)
    assert "sleep and energy: stronger in patient" in result.summary()
    assert "control: 10 people, 1,000 rows, 5 links" in str(result)


def test_a_network_agrees_with_the_table_and_has_the_groups_units():
    X, groups = two_samples(n_rows=3000)
    X[3000:] = X[3000:] * [1, 10, 100, 0.1, 1] + 50
    result = tvmrf.compare(X, groups)
    for label in "ab":
        network = result.network(label)
        assert network.partial_correlation(0)[0, 1] == pytest.approx(result.differences()[label][0])
        exact = np.linalg.inv(np.cov(X[groups == label].T))
        unit = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
        np.testing.assert_allclose(network.precision(0).toarray() / unit, exact / unit, atol=0.06)
    assert "linked only in b (+0.4" in result.summary()
    with pytest.raises(ValueError, match="The groups are 'a', 'b'"):
        result.network("c")


def test_people_who_differ_are_no_difference_of_groups(make_diary):
    """Errors taken from these many rows would find one in most studies."""
    studies = (make_diary(seed, n_people=6, n_rows=1000, step=0.0) for seed in range(12))
    found = [tvmrf.compare(table, "arm", subjects="id") for table in studies]
    assert sum(each.p_value <= 0.05 for each in found) <= 2
    assert sum(len(each.differences()) for each in found) <= 1


def test_one_long_recording_does_not_outweigh_the_other_people(make_diary):
    odd = make_diary(1, n_people=1, n_rows=8000, step=0.4).query("arm == 'patient'")
    table = pd.concat([make_diary(step=0.0), odd.assign(id="odd")], ignore_index=True)
    result = tvmrf.compare(table, "arm", subjects="id")
    assert result.p_value > 0.05
    assert pairs(result) == []


def test_pairing_finds_what_is_small_beside_the_differences_between_people(make_diary):
    table = make_diary(n_people=7, n_rows=3000, step=0.06, paired=True)
    assert pairs(tvmrf.compare(table, "arm", subjects="id")) == [["sleep", "energy"]]
    table["id"] += table["arm"]
    assert pairs(tvmrf.compare(table, "arm", subjects="id")) == []


def test_two_waves_of_one_row_a_person():
    X, waves = two_samples(slope=0.0)
    X[400:] = 0.8 * X[:400] + 0.6 * X[400:]
    X[400:, 1] += 0.3 * X[400:, 0]
    result = tvmrf.compare(X, waves, subjects=np.tile(np.arange(400), 2))
    assert result.p_value < 0.01
    assert pairs(result) == [[0, 1]]
    assert "each person's groups" in result.summary()


@pytest.mark.parametrize("subjects", ["id", None])
def test_names_and_orders_of_groups_people_and_columns_change_nothing(make_diary, subjects):
    sizes = {"n_people": 5, "n_rows": 40} if subjects else {"n_people": 150, "n_rows": 1}
    table = make_diary(step=0.15, **sizes)
    table = pd.concat([table, make_diary(1, **sizes).query("arm == 'patient'").assign(arm="new")])
    table["id"] += table["arm"]
    if subjects is None:
        table.iloc[:, :6] = table.iloc[:, :6].round()
    ids = table["id"].unique()
    renamed = dict(zip(ids, np.random.default_rng(0).permutation(len(ids)), strict=True))
    other = table.assign(id=table["id"].map(renamed), arm=table["arm"].str[::-1])
    other = other.sort_values("id", kind="stable").iloc[:, ::-1]
    first, second = (
        tvmrf.compare(
            each.drop(columns=[] if subjects else "id").reset_index(drop=True),
            "arm",
            subjects=subjects,
        )
        for each in (table, other)
    )
    assert first.p_value == second.p_value
    for label in first.groups:
        one, two = first.network(label), second.network(label[::-1])
        np.testing.assert_allclose(
            one.precision(0).toarray(), two.precision(0).toarray()[::-1, ::-1]
        )


def test_five_groups_of_unequal_sizes():
    sizes = [60, 300, 900, 400, 500]
    groups = np.repeat(np.arange(5), sizes)
    X = np.random.default_rng(0).standard_normal((len(groups), 8))
    X[:, 1] += 0.6 * X[:, 0] * np.isin(groups, [1, 3])
    X[:, 5] += 0.6 * X[:, 4] * np.where(groups == 4, -1, 1)
    table = tvmrf.compare(X, groups).differences().set_index(["source", "target"])
    assert table.index.tolist() == [(4, 5), (0, 1)]
    assert np.sign(table[[0, 1, 2, 3, 4]]).to_numpy().tolist() == [
        [1, 1, 1, 1, -1],
        [0, 1, 0, 1, 0],
    ]


def test_every_form_of_input_gives_one_answer(diary, result):
    before = diary.copy()
    values, people = diary.drop(columns=["id", "arm"]), diary.groupby("id", sort=False)
    forms = [
        tvmrf.compare(values, diary["arm"].astype("category"), subjects=diary["id"].to_numpy()),
        tvmrf.compare(diary.set_index(["arm", "id"]), "arm", subjects="id"),
        tvmrf.compare(
            [values.loc[rows.index] for _, rows in people], people["arm"].first().tolist()
        ),
    ]
    for form in forms:
        assert form.p_value == result.p_value
        pd.testing.assert_frame_equal(form.differences(), result.differences())
    pd.testing.assert_frame_equal(diary, before)


def test_crossed_columns_and_awkward_labels():
    X, groups = two_samples()
    table = pd.DataFrame(X).assign(arm=groups, sex=np.tile(["f", "m"], 400))
    crossed = tvmrf.compare(table, ["arm", "sex"])
    assert crossed.groups.tolist() == list(itertools.product("ab", "fm"))
    assert len(crossed.network(("b", "f")).edges()) == 1
    named = tvmrf.compare(X, np.repeat(["source", "target"], 400)).differences()
    assert list(named.columns[:4]) == ["source", "target", "group source", "group target"]


def test_autocorrelated_recordings_are_permuted_in_blocks():
    def recorded(seed):
        X, groups = two_samples(seed, n_rows=1500, slope=0.0)
        return tvmrf.compare(signal.lfilter([1], [1, -0.85], X, axis=0), groups)

    found = [recorded(seed) for seed in range(8)]
    assert "blocks of time" in found[0].summary()
    assert sum(each.p_value <= 0.05 for each in found) <= 2


def test_groups_that_take_turns_are_compared_within_blocks_of_time():
    """The link drifts by far more than it differs."""
    X, is_task = two_samples(n_rows=6000, slope=0.0)[0], np.arange(12_000) // 20 % 2
    X = signal.lfilter([1], [1, -0.3], X, axis=0)
    X[:, 1] += (np.linspace(-0.8, 0.8, 12_000) + 0.15 * is_task) * X[:, 0]
    result = tvmrf.compare(X, is_task)
    assert result.p_value < 0.01
    assert pairs(result) == [[0, 1]]
    assert "group 1" in result.summary()


@pytest.mark.parametrize("option", ["covariates", "season", "lags", "factors", "marginals"])
def test_an_option_takes_away_the_links_that_its_cause_makes(option):
    g, (X, groups) = np.random.default_rng(1), two_samples(n_rows=1200, d=12)
    cause = g.standard_normal(2400)
    value = {"covariates": cause, "season": 12, "lags": 1, "factors": 1, "marginals": "rank"}[
        option
    ]
    if option == "marginals":
        X = np.exp(2 * X)
    elif option == "factors":
        X += cause[:, None]
    else:
        made = {"season": np.sin(np.arange(2400) * np.pi / 6), "lags": np.roll(X[:, 4], 1)}
        X[:, 2:4] += made.get(option, cause)[:, None]
    result = tvmrf.compare(X, groups, **{option: value})
    assert pairs(result) == [[0, 1]]
    assert len(result.network("a").edges()) == 0
    assert result.differences()["b"][0] == pytest.approx(0.5 / np.sqrt(1.25), abs=0.08)


def test_many_variables_are_scanned():
    X, groups = two_samples(d=90)
    result = tvmrf.compare(X, groups)
    assert result.p_value < 0.01
    assert pairs(result) == [[0, 1]]


def test_among_many_variables_a_link_of_opposite_signs_is_not_missed():
    X, groups = two_samples(d=90)
    X[:400, 1] -= 0.5 * X[:400, 0]
    result = tvmrf.compare(X, groups)
    assert result.p_value < 0.01
    assert "0 and 1: of opposite signs" in result.summary()


@pytest.mark.filterwarnings("ignore:These columns are constant")
def test_an_item_that_some_people_never_endorse(make_diary):
    table = make_diary(n_people=30, n_rows=15, step=0.45)
    table.loc[table["id"].str.endswith("3"), "sleep"] = 0.0
    result = tvmrf.compare(table, "arm", subjects="id")
    assert pairs(result) == [["sleep", "energy"]]
    assert result.network("control").precision(0)[2, 2] == pytest.approx(1.0, rel=0.4)


def test_holes_and_a_column_that_a_group_lacks():
    X, groups = two_samples()
    X[:400, 3] += 0.7 * X[:400, 4]
    X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    X[400:, 4] = np.nan
    with pytest.warns(tvmrf.DataWarning, match="not compared: 4 in 'b'"):
        result = tvmrf.compare(X, groups)
    assert pairs(result) == [[0, 1]]
    assert result.network("b").edges()[["source", "target"]].to_numpy().tolist() == [[0, 1]]


def test_people_with_too_few_rows_for_their_means_are_left_out(diary, result):
    table = pd.concat([diary, diary[:2].assign(id="brief")], ignore_index=True)
    with pytest.warns(tvmrf.DataWarning, match="Left out 2 rows of 1 subject, such as 'brief'"):
        found = tvmrf.compare(table, "arm", subjects="id")
    pd.testing.assert_frame_equal(found.differences(), result.differences())


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"groups": ["a"] * 800}, ValueError, "holds only 'a'"),
        ({"groups": ["a"] * 799 + ["b"]}, ValueError, "Group 'b' has 1 row"),
        ({"groups": np.arange(800)}, ValueError, "There are 800 groups"),
        ({"groups": ["a", None] * 400}, ValueError, "missing for row 1"),
        ({"groups": [0, 1, 0]}, ValueError, "has 3 entries"),
        ({"groups": "arm"}, ValueError, "no such column"),
        ({"groups": None}, ValueError, "must name a column"),
        ({"groups": 0, "subjects": 0}, ValueError, "both name 0"),
        ({"subjects": np.arange(800) // 134 + (np.arange(800) >= 400)}, ValueError, "Too few"),
        ({"subjects": np.arange(800) % 5}, ValueError, "Too few people"),
        ({"subjects": np.minimum(np.arange(800), 400) // 10}, ValueError, "'b' has 1"),
        ({"subjects": np.arange(800), "lags": 1}, ValueError, "3 rows or more a person"),
        ({"marginals": "log"}, ValueError, "'gaussian' or 'rank'"),
        ({"period": 100}, TypeError, "groups have no order"),
        ({"edge_penalty": 3}, TypeError, "learnt from the data"),
        ({"colour": 3}, TypeError, "unexpected keyword argument 'colour'"),
    ],
)
def test_refusals_name_the_cause(options, error, words):
    X, groups = two_samples()
    with pytest.raises(error, match=words):
        tvmrf.compare(X, **{"groups": groups} | options)


@pytest.mark.parametrize(("value", "words"), [(np.inf, "0 holds infinity"), (1.0, "'b' has fewer")])
def test_a_group_without_usable_values_is_refused(value, words):
    X, groups = two_samples()
    X[400:, :4] = value
    with pytest.raises(ValueError, match=words):
        tvmrf.compare(X, groups)


def test_a_total_score_among_the_columns_is_named():
    X, groups = two_samples()
    with pytest.warns(tvmrf.DataWarning, match="combination"):
        tvmrf.compare(np.column_stack([X, X[:, 2:].sum(axis=1)]), groups)


def test_one_group_of_forty_stands_out():
    X, groups = two_samples(n_rows=2000, slope=0.0)[0], np.arange(4000) % 40
    X[:, 1] += 1.2 * X[:, 0] * (groups == 7)
    assert tvmrf.compare(X, groups).p_value < 0.01


def test_for_one_pair_the_p_value_is_that_of_the_exact_permutation_test():
    estimates = np.random.default_rng(3).normal(np.repeat([0.0, 1.5], 6))[:, None]
    terms = Terms(np.array([0]), np.array([1]), estimates, np.ones((12, 1)), np.ones((12, 2)))
    units = Units(np.arange(12), np.repeat([0, 1], 6), np.arange(12))
    exact = stats.permutation_test(estimates.reshape(2, 6), lambda a, b: a.mean() - b.mean()).pvalue
    assert permutation_p_value(terms, units) == pytest.approx(exact, rel=0.25)


def test_a_spread_is_pooled_where_pairs_agree_and_kept_where_one_stands_out():
    truth = np.where(np.arange(300) == 0, 40.0, 3.0)
    observed = truth * np.random.default_rng(0).chisquare(10, 300) / 10
    spread = Spread.learn(observed, np.full(300, 10.0), 1.0)
    assert (
        np.abs(np.log(spread.typical() / truth)).max()
        < 0.7
        < np.abs(np.log(observed / truth)).max()
    )
    assert (spread.against(np.full(300, 600.0), 1) > spread.typical()).all()

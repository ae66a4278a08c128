import copy
import pickle
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from tvmrf import TemporalNetwork, load
from tvmrf._network.assemble import assemble
from tvmrf._network.findings import Events, PairSeries, Shifts
from tvmrf._network.temporal import record_of

TABLES = ("events", "shifts", "variables", "edges", "changes", "lagged_edges", "lagged_changes")


def day(row):
    return pd.Timestamp("2024-01-01") + pd.Timedelta(days=row)


def rows_of(table, *columns):
    return list(table[list(columns) or table.columns].itertuples(index=False, name=None))


def emptied(part):
    return type(part)(**{name: a[..., :0] for name, a in vars(part).items() if a is not None})


def test_events_count_their_parts_and_rank_their_variables(full_network):
    assert rows_of(full_network.events().drop(columns="description")) == [
        # b has (16 + 9) / 2, d 9, c 16 / 2 and a 9 / 2.
        (day(10), day(9), day(12), 20, 0.02, 2, 1, ("b", "d", "c", "a")),
        (day(24), day(23), day(24), 90, 1e-9, 0, 2, ("factor 1", "b")),
        # a has (36 + 25 + 4) / 2, b 36 / 2 and d (25 + 4) / 2.
        (day(30), day(30), day(31), 40, 0.001, 3, 0, ("a", "b", "d")),
    ]


def test_shifts_are_in_order_of_time(full_network):
    assert rows_of(full_network.shifts()) == [
        (day(10), "d", "mean", 5, 7, 3, 0.8),
        (day(24), "factor 1", "factor", 1, 2, 9, 1),
        (day(24), "b", "scale", 1, 3, 7, 0.99),
    ]


def test_changes_are_dated_and_a_move_of_scale_is_none(full_network):
    changes = full_network.changes()
    assert rows_of(changes, "time", "source", "z_score", "probability", "earliest", "latest") == [
        (day(10), "a", -3, 0.7, day(4), day(17)),
        (day(10), "b", -4, 0.95, day(9), day(11)),
        (day(30), "a", -6, 1, day(29), day(31)),
    ]
    np.testing.assert_allclose(changes[["before", "after"]], [[0, -0.1], [3, 0], [-0.2 / 6, -0.1]])
    np.testing.assert_allclose(changes["partial_correlation_after"], [0.2, 0, 0.6])
    assert full_network.change_counts()["total"].tolist() == [0, 2, 0, 1]


def test_edges_have_a_row_for_each_unscaled_run(full_network):
    edges = full_network.edges()
    assert rows_of(edges, "start", "end") == [(day(10), day(20)), (day(30),) * 2, (day(0),) * 2]
    np.testing.assert_allclose(edges[["value", "probability"]], [[-0.1, 0.6], [-0.1, 1], [3, 0.9]])
    assert full_network.edges(-2)["value"].tolist() == [full_network.precision(2)[0, 1]]


def test_lagged_links_keep_their_direction_and_lag(full_network):
    assert rows_of(full_network.lagged_edges()) == [
        ("c", "c", day(0), day(30), 0.5, 1, 1),
        ("d", "a", day(0), day(20), 0.1, 0.5, 1),
        ("d", "a", day(30), day(30), 0.4, 0.99, 2),
    ]
    assert full_network.lagged_edges(-1)["lag"].tolist() == [1, 2]
    changes = full_network.lagged_changes()
    assert rows_of(changes, "change", "z_score", "lag") == [("removed", -2, 1), ("added", 5, 2)]
    assert full_network.lagged_changes(fdr=0.05)["lag"].tolist() == [2]


def test_variables(full_network):
    np.testing.assert_allclose(
        full_network.variables().loc[list("abcd"), ["degree", "strength", "changes", "shifts"]],
        [[0.75, 0.25, 4, 0], [1, 0.325, 3, 1], [0.25, 0.075, 1, 0], [0, 0, 2, 1]],
    )
    np.testing.assert_allclose(
        full_network.variables(-3), [[1, 0.2, 1, 0], [1, 0.2, 2, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    )
    assert full_network.variables(2)["shifts"].tolist() == [0, 1, 0, 0]


@pytest.mark.parametrize("seed", range(4))
def test_matrices_and_runs_are_in_the_units_of_the_data(seed):
    rng = np.random.default_rng(seed)
    i, j = np.triu_indices(5)
    values = np.repeat(rng.choice([0, 0.3, -0.2], (3, 15)), 3, axis=0) + (i == j)
    scale = rng.choice([1.0, 2.0, 0.3], (9, 5), p=[0.6, 0.2, 0.2])
    scale[:, :2] = [0.7, 1e-30]
    network = assemble(PairSeries(i, j, values), times=range(9), names=range(5), scale=scale)
    dense = np.zeros((9, 5, 5))
    dense[:, i, j] = dense[:, j, i] = values / (scale[:, i] * scale[:, j])
    np.testing.assert_array_equal(network.to_dense(), dense)
    np.testing.assert_array_equal([network.precision(t).toarray() for t in range(9)], dense)
    np.testing.assert_array_equal(network.runs, TemporalNetwork.from_dense(dense).runs)
    for a, b in zip(i, j, strict=True):
        np.testing.assert_array_equal(record_of(network).series_in_units(b, a), dense[:, a, b])
    assert set(network.changes()["time"]) == {3, 6}


def test_strong_link_is_neither_clipped_nor_rounded_to_one():
    links = PairSeries(
        np.array([0, 0, 1]), np.array([0, 1, 1]), np.array([[1, 0, 1], [5e4, -0.99999 * 5e4, 5e4]])
    )
    network = assemble(links, times=range(2), names=range(2), scale=[[1, 1e9], [1e-9, 3]])
    assert network.partial_correlation(1)[0, 1] == pytest.approx(0.99999, abs=1e-12)
    assert " 0.99999" in network.summary()


@pytest.mark.parametrize("fdr", [0.001, 0.05, 0.1, 0.2, 0.9])
def test_fdr_keeps_the_largest_set_that_holds_the_level(fdr):
    probability = np.array([0.6, 0.95, 0.3, 0.9, 0.85, 0.95, 0.7, 0.01])
    both = np.array([0 * probability, probability])
    links = PairSeries(
        np.zeros(8, int), np.arange(1, 9), both, edge_probability=both, change_probability=both
    )
    network = assemble(links, times=range(2), names=range(9), kind="discrete")
    sets = [c for n in range(1, 9) for c in combinations(probability, n)]
    allowed = [c for c in sets if round(1 - np.mean(c), 9) <= fdr]
    best = max(allowed, key=lambda c: (len(c), sum(c)), default=())
    for table in (network.changes(fdr), network.edges(fdr=fdr), network.edges(1, fdr)):
        assert table["probability"].tolist() == list(best)


@pytest.mark.parametrize("fdr", [0, 1, 5, -0.1, np.nan, "0.1", True, [0.1]])
def test_bad_fdr(full_network, fdr):
    with pytest.raises(ValueError, match="fdr must be a share between 0 and 1"):
        full_network.changes(fdr=fdr)


def test_network_without_findings_gets_events_from_its_counts():
    dense = np.tile(np.eye(3), (4, 1, 1))
    dense[1:, 0, 1] = dense[1:, 1, 0] = 0.1
    dense[1:3, 1, 2] = dense[1:3, 2, 1] = 0.4
    network = TemporalNetwork.from_dense(dense, names=list("abc"))
    assert rows_of(network.events().drop(columns=["p_value", "description"])) == [
        (1, 1, 1, 2, 2, 0, ("b", "c", "a")),
        (3, 3, 3, 1, 1, 0, ("b", "c")),
    ]
    assert network.events()["p_value"].isna().all()
    assert network.changes()["probability"].isna().all()
    assert network.variables()["changes"].tolist() == [1, 3, 2]
    assert network.shifts().empty and network.lagged_edges().empty
    for table in (network.edges, network.changes):
        with pytest.raises(ValueError, match="fdr needs probabilities"):
            table(fdr=0.1)


def test_an_event_names_at_most_ten_variables():
    values = np.array([np.zeros(12), np.arange(1, 13)])
    network = TemporalNetwork.from_pairs(
        [0] * 12, range(1, 13), values, times=range(2), names=range(13), kind="discrete"
    )
    assert network.events()["variables"].tolist() == [(0, *range(12, 3, -1))]


@pytest.fixture
def quiet(findings):
    """The findings of a fit that found nothing."""
    empty = {name: emptied(findings[name]) for name in ("links", "shifts", "events")}
    return findings | empty | {"lagged": None, "factors": None}


@pytest.mark.parametrize("table", TABLES)
def test_empty_tables_have_the_same_columns_and_types(full_network, quiet, table):
    empty, full = getattr(assemble(**quiet), table)(), getattr(full_network, table)()
    pd.testing.assert_series_equal(empty.dtypes, full.dtypes)


def test_summary_leads_with_the_events(full_network):
    lines = [" ".join(line.split()) for line in full_network.summary().splitlines() if line]
    assert lines[:4] == [
        "Network of 4 variables, 4 periods (2024-01-01 to 2024-02-09), 1 link, 3 changes",
        "Events:",
        "2024-01-11 (between 2024-01-10 and 2024-01-13, p = 0.020)",
        # The link a-b is added too, but a false share of 10% does not keep that.
        "The link between b and c vanished (it was -0.30), and d rose from 5 to 7.",
    ]
    assert {
        "Expected to be false: 0.4 of the 3 listed changes.",
        "A false share of at most 10% leaves 2 of them.",
        "2024-01-25 factor 1 factor 1 2 9.0",
        "1 hidden factor, with 10% to 30% of the variance. The links are those that remain.",
        "2 lagged links, with 2 changes.",
        "Note: Column <c> has a gap.",
    } <= set(lines)
    assert "Column &lt;c&gt; has" in full_network._repr_html_()


def test_summary_tells_no_change_from_too_few_rows(quiet, findings):
    assert (
        "Nothing changed (changes above 0.08, lasting half the series,"
        in assemble(**quiet).summary()
    )
    assert "above 0.08, lasting 12 rows, would" in assemble(**quiet, faintest_rows=12).summary()
    shifted = quiet | {name: findings[name] for name in ("shifts", "events")}
    assert "No link changed (changes above 0.08" in assemble(**shifted).summary()
    brief = assemble(**quiet | {"faintest_change": np.inf}, faintest_rows=12).summary()
    assert "No change of a link was found.\nToo few rows to tell in the shortest period" in brief
    for faintest in (0.4, np.inf):
        summary = assemble(**quiet | {"faintest_change": faintest}).summary()
        assert "Too few rows to tell" in summary and "Nothing changed" not in summary


def test_evidence_is_kept_for_pairs_that_are_ever_linked(full_network, findings):
    record = record_of(full_network)
    expected = [[0.25, 0, np.nan, 0.125], [0.5, 0.5, np.nan, 0.25]]
    np.testing.assert_array_equal(record.evidence(2, 1), expected)
    np.testing.assert_array_equal(record.evidence(0, 1)[0], [0, -0.25, -0.125, -1])
    assert record.evidence(0, 3) is None
    huge = replace(findings["links"], observed=1e100 * findings["links"].observed)
    assert record_of(assemble(**findings | {"links": huge})).evidence(0, 1)[0][3] == -1e100


def test_variable_is_found_by_name_and_then_by_position(full_network):
    full_network.names = [3, "b", "b", 7]
    find = record_of(full_network).variable_position
    assert (find(3), find(7), find(1)) == (0, 3, 1)
    for variable, message in [("b", "Several variables"), (4, "no variable 4"), ("x", "no var")]:
        with pytest.raises(ValueError, match=message):
            find(variable)


def test_relabelling_reaches_every_table(full_network):
    original = copy.copy(full_network)
    full_network.times = list(full_network.times)
    assert full_network == original
    full_network.times, full_network.names = list("PQRS"), list("wxyz")
    assert rows_of(full_network.events(), "time", "earliest", "latest", "variables")[:2] == [
        ("Q", "P", "Q", ("x", "z", "y", "w")),
        ("R", "R", "R", ("factor 1", "x")),
    ]
    assert rows_of(full_network.shifts(), "time", "variable")[-1] == ("R", "x")
    assert rows_of(full_network.changes(), "earliest", "latest")[-1] == ("R", "S")
    assert "2024" not in full_network.summary()
    assert original.shifts()["time"][2] == day(24)


@pytest.mark.parametrize(
    ("labels", "times"),
    [(np.repeat(list("zyxw"), [10, 14, 6, 10]), list("zyxw")), (range(40), list("pqrs"))],
    ids=["labels that repeat", "labels unlike the times"],
)
def test_rows_fall_in_their_periods(findings, labels, times):
    network = assemble(**findings | {"labels": pd.Index(labels), "times": times})
    assert [network.variables(t)["shifts"].sum() for t in range(4)] == [0, 1, 1, 0]
    assert network.shifts()["time"].tolist() == [labels[10], labels[24], labels[24]]


def test_periods_may_be_told_where_they_start(findings):
    network = assemble(**findings | {"times": range(4), "starts": [0, 11, 15, 24]})
    assert [network.variables(t)["shifts"].sum() for t in range(4)] == [1, 0, 0, 1]


@pytest.mark.parametrize("n_levels", [1, 2])
def test_only_the_labels_in_use_are_kept(findings, n_levels):
    rows = np.arange(10**5)
    labels = pd.Index(rows) if n_levels == 1 else pd.MultiIndex.from_arrays([rows // 7, rows])
    network = assemble(**findings | {"labels": labels, "times": labels[:40:10].tolist()})
    assert len(pickle.dumps(network)) < 10_000 and "99999)" in repr(network)


def test_every_part_is_saved_pickled_and_compared(full_network, findings, tmp_path):
    full_network.save(tmp_path / "network.npz")
    for twin in (load(tmp_path / "network.npz"), pickle.loads(pickle.dumps(full_network))):
        assert twin == full_network and twin.summary() == full_network.summary()
        for table in TABLES:
            pd.testing.assert_frame_equal(getattr(twin, table)(), getattr(full_network, table)())
    others = [{part: None} for part in ("scale", "shifts", "lagged", "factors", "absent")]
    others += [{"notes": ()}, {"faintest_change": 0.1}]
    others += [{"events": replace(findings["events"], latest=np.array([13, 24, 31]))}]
    others += [{"links": replace(findings["links"], margin=2 * findings["links"].margin)}]
    for other in others:
        assert assemble(**findings | other) != full_network


def test_network_shares_no_array_with_its_findings_or_its_tables(findings):
    mine = copy.deepcopy(findings)
    network = assemble(**mine)
    for array in (mine["scale"], mine["shifts"].after, mine["factors"].loadings):
        array *= 2
    for table, column in [(network.changes(), "z_score"), (network.shifts(), "after")]:
        table.loc[0, column] = 99
    assert network == assemble(**findings) and network.changes()["z_score"][0] == -3


@pytest.mark.parametrize(
    ("part", "fields", "message"),
    [
        (Events, {"row": [10, 24, 40]}, "row must lie in 0 to 39"),
        (Events, {"row": [24, 10, 30]}, "not in order of time"),
        (Events, {"period": [1, 1, 3]}, "Two events claim"),
        (Shifts, {"event": [0, 1, 3]}, "shift_event must lie in -1 to 2"),
        (Shifts, {"z_score": [0, 1, np.nan]}, "shift_z_score"),
    ],
)
def test_findings_that_do_not_fit_are_refused(findings, part, fields, message):
    name = part.__name__.lower()
    with pytest.raises(ValueError, match=message):
        assemble(**findings | {name: replace(findings[name], **fields)})


@pytest.mark.parametrize("factor", [0, -1, np.nan, 1e200, 1e-200])
def test_bad_scale_is_refused(findings, factor):
    with pytest.raises(ValueError, match="scale must be positive"):
        assemble(**findings | {"scale": factor * findings["scale"]})

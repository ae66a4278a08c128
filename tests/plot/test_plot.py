import datetime as dt
import io
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist
from sklearn.exceptions import NotFittedError

from tvmrf import DataWarning, PenalizedGMRF, TemporalNetwork, plot
from tvmrf._network.assemble import assemble
from tvmrf._network.findings import Anomalies, Events, PairSeries
from tvmrf._report import layout
from tvmrf._report.routes import route_edges
from tvmrf.plot._common import CHANGE_COLORS, NEGATIVE, NEUTRAL, POSITIVE

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("Agg")
plt = pytest.importorskip("matplotlib.pyplot")

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

TIMES = pd.date_range("2020-01-01", periods=3, freq="YS", tz="Asia/Tokyo")
AXES_PLOTS = [
    plot.changes,
    plot.events,
    plot.timeline,
    plot.network,
    plot.matrix,
    plot.difference,
    lambda result, **options: plot.edge(result, 0, 1, **options),
]


def example(times=TIMES, names="abcde"):
    """a-b stays, a-c is added, b-d is removed, c-d is reweighted, and e has no edges."""
    dense = np.zeros((3, 5, 5))
    dense[:, 0, 1] = -1.0
    dense[:, 0, 2] = 0, 0, 0.8
    dense[:, 1, 3] = -0.2, 0, 0
    dense[:, 2, 3] = -0.2, -0.2, -0.6
    dense = dense + dense.transpose(0, 2, 1) + 2 * np.eye(5)
    return TemporalNetwork.from_dense(dense, times=times, names=list(names))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def ax():
    return plt.figure().subplots()


def rendered_text(figure):
    """SVG keeps plain text whole, and splits mathematics into glyphs."""
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    return svg.getvalue()


def nodes(ax):
    return np.asarray(ax.collections[-1].get_offsets())


def drawn_edges(ax):
    """Map each line, named by the labels at its ends, to its colour and width."""
    names = np.array([label.get_text() for label in ax.texts])
    places = [label.xy for label in ax.texts]

    def pair(path):
        return "".join(sorted(names[cdist(path[[0, -1]], places).argmin(axis=1)]))

    return {
        pair(path): (matplotlib.colors.to_hex(rgb), width)
        for lines in ax.collections[:-1]
        for path, rgb, width in zip(
            lines.get_segments(), lines.get_colors(), lines.get_linewidths(), strict=True
        )
    }


def row_labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_changes_stacks_the_counts_on_their_dates():
    ax = plot.changes(example())
    heights = {bars.get_label(): bars.datavalues.tolist() for bars in ax.containers}
    assert heights == {"added": [0, 0, 1], "removed": [0, 1, 0], "reweighted": [0, 0, 1]}
    top = ax.containers[-1][2]
    assert top.get_y() == 1
    assert top.get_center()[0] == pytest.approx(matplotlib.dates.date2num(TIMES[2]), abs=1e-6)


def test_changes_over_thousands_of_times(ax):
    network = TemporalNetwork([0], [1], [700], [2000], [1.0], times=range(3000), names=["a", "b"])
    spikes = {
        lines.get_label(): [segment.tolist() for segment in lines.get_segments()]
        for lines in plot.changes(network, ax=ax).collections
    }
    assert spikes["added"] == [[[700, 0], [700, 1]]]
    assert spikes["removed"] == [[[2000, 0], [2000, 1]]]


@pytest.mark.parametrize(
    ("times", "places"),
    [
        ([0, 250, 500], [0, 250, 500]),
        ([0, 1, 5000], [0, 1, 5000]),
        (pd.to_timedelta([0, 1, 3], unit="min"), [0, 60, 180]),
        ([0.5, 1.5, 4.0], [0.5, 1.5, 4.0]),
        (pd.period_range("1970-01", periods=3, freq="M"), [0, 31, 59]),
        ([dt.date(1970, 1, day) for day in (2, 4, 6)], [1, 3, 5]),
        (["calm", "crisis", "after"], [0, 1, 2]),
        ([30, 20, 10], [0, 1, 2]),
        (pd.to_datetime(["2020", "2020", None]), [0, 1, 2]),
        (pd.MultiIndex.from_product([[2020], ["a", "b", "c"]]), [0, 1, 2]),
    ],
)
def test_times_are_to_scale_only_if_they_rise(times, places, ax):
    bars = plot.changes(example(times), ax=ax).containers[0]
    assert [bar.get_center()[0] for bar in bars] == pytest.approx(places)


def test_timeline_shows_partial_correlations_strongest_first():
    ax = plot.timeline(example(), n_edges=3)
    assert row_labels(ax) == ["a – b", "c – d", "a – c"]
    np.testing.assert_allclose(
        ax.collections[0].get_array().filled(np.nan),
        [[0.5, 0.5, 0.5], [0.1, 0.1, 0.3], [np.nan, np.nan, -0.4]],
    )
    assert row_labels(plot.timeline(example(), by="change")) == ["a – c", "c – d", "b – d"]


def test_timeline_ranks_changes_by_evidence_if_there_is_any():
    network = TemporalNetwork.from_pairs(
        [0, 0],
        [1, 2],
        [[0, 0], [9, 1]],
        times=[0, 1],
        names=[*"abc"],
        kind="discrete",
        z_scores=[[0, 0], [3, 8]],
    )
    assert row_labels(plot.timeline(network, by="change")) == ["a – c", "a – b"]


def test_an_edge_bends_only_around_a_node_in_its_way():
    points = np.array([(0.0, 0.0), (100.0, 0.0), (50.0, 1.0), (100.0, 80.0)])
    blocked, free = route_edges(points, np.array([(0, 1), (1, 3)]), clearance=8)
    np.testing.assert_allclose(blocked[[0, -1]], points[:2], atol=1e-9)
    assert cdist(blocked, points[[2]]).min() >= 8
    np.testing.assert_allclose(free, np.linspace(points[1], points[3], len(free)))


def test_network_draws_the_edges_of_its_time():
    assert set(drawn_edges(plot.network(example(), 0))) == {"ab", "bd", "cd"}
    edges = drawn_edges(plot.network(example()))
    assert [edges[pair][0] for pair in ("ab", "ac", "cd")] == [POSITIVE, NEGATIVE, POSITIVE]
    assert edges["ab"][1] > edges["ac"][1] > edges["cd"][1]


def test_difference_colours_each_kind_of_change():
    edges = drawn_edges(plot.difference(example()))
    assert {pair: color for pair, (color, _) in edges.items()} == {
        "ab": NEUTRAL,
        "ac": CHANGE_COLORS["added"],
        "bd": CHANGE_COLORS["removed"],
        "cd": CHANGE_COLORS["reweighted"],
    }
    assert drawn_edges(plot.difference(example(), 2, 1))["ac"][0] == CHANGE_COLORS["removed"]


def test_layout_is_the_same_in_every_drawing():
    first = nodes(plot.network(example(), 0))
    np.testing.assert_array_equal(nodes(plot.network(example(), 2, groups=list("xxyyz"))), first)
    np.testing.assert_array_equal(nodes(plot.difference(example(), 0, 1)), first)


def test_large_layout_gathers_communities_and_names_only_a_few(ax):
    community = np.arange(120) % 4
    rng = np.random.default_rng(0)
    chance = np.where(community[:, None] == community, 0.2, 0.003)
    i, j = np.nonzero(np.triu(rng.random((120, 120)) < chance, 1))
    network = TemporalNetwork.from_pairs(i, j, np.ones((1, len(i))), times=[0], names=range(120))
    places = nodes(plot.network(network, ax=ax))
    nearest = np.argsort(cdist(places, places))[:, 1]
    assert np.mean(community[nearest] == community) > 0.9
    assert pdist(places).min() > 0.02
    assert 5 < len(ax.texts) <= 20


def test_a_subset_of_variables_is_announced(monkeypatch):
    chosen = plot.network(example(), variables=["c", "d", 4])
    assert set(drawn_edges(chosen)) == {"cd"}
    assert "3 of 5 variables" in chosen.get_title("left")
    monkeypatch.setattr(layout, "MAX_NODES", 2)
    assert set(drawn_edges(plot.network(example()))) == {"ab"}


def test_groups_are_matched_by_name(ax):
    groups = pd.Series({"d": "y", "z": "unused", "a": "_x", "b": "y", "c": "_x"})
    plot.network(example(), groups=groups, ax=ax)
    (legend,) = ax.artists
    group_of = {
        matplotlib.colors.to_hex(handle.get_color()): text.get_text()
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True)
    }
    colors = map(matplotlib.colors.to_hex, ax.collections[-1].get_facecolors())
    assert [group_of[color] for color in colors] == ["_x", "y", "_x", "y", "(no group)"]


def test_edge_of_a_bare_network_is_the_estimate_alone():
    ax = plot.edge(example(), "d", "c")
    _, estimate = ax.lines
    assert not ax.yaxis_inverted() and ax.get_ylabel() == "partial correlation"
    assert estimate.get_ydata()[::2] == pytest.approx([0.1, 0.1, 0.3])


def test_edge_of_an_estimator_shows_its_evidence_as_partial_correlations():
    rows = np.random.default_rng(0).normal(size=(6000, 3))
    rows[3000:, 1] += rows[3000:, 0]
    model = PenalizedGMRF(period=1000).fit(pd.DataFrame(rows * [50, 0.1, 1], columns=list("abc")))
    ax = plot.edge(model, "a", "b")
    _, estimate, observed = ax.lines
    truth = np.repeat([0, np.sqrt(0.5)], 3)
    assert estimate.get_ydata()[::2] == pytest.approx(truth, abs=0.06)
    assert observed.get_ydata() == pytest.approx(truth, abs=0.12)
    boxes = [path.get_extents() for path in ax.collections[0].get_paths()]
    assert all(box.y0 < y < box.y1 for box, y in zip(boxes, observed.get_ydata(), strict=True))


def test_evidence_that_only_the_estimator_holds_is_freed_of_the_scale(eventful):
    class Keeper:
        network_ = eventful

        def evidence(self, a, b):
            entry = -0.2 * np.sqrt(
                [eventful.precision(t).diagonal()[[0, 3]].prod() for t in range(5)]
            )
            return pd.DataFrame({"observed": entry, "upper": entry / 2})

    observed = plot.edge(Keeper(), 0, 3).lines[2].get_ydata()
    assert observed == pytest.approx([0.2] * 3)


def test_a_move_in_scale_is_no_move_of_the_link_and_short_periods_are_pooled(eventful):
    ax = plot.edge(eventful, "pump", "valve")
    _, estimate, observed = ax.lines
    assert estimate.get_ydata() == pytest.approx([0.5] * 10)
    # The one-row period saw 0.75 +- 0.2 and the next 0.5 +- 0.1, so they count 1 to 4.
    assert observed.get_ydata() == pytest.approx([0.5, 0.55, 0.5, 0.5])
    assert ax.collections[0].get_paths()[1].get_extents().height == pytest.approx(0.2 / 1.25**0.5)


def day(row):
    return matplotlib.dates.date2num(np.datetime64("2001-01-03")) + np.asarray(row)


def test_events_stand_at_their_rows_with_their_intervals(eventful):
    ax = plot.events(eventful)
    sure, doubtful = ax.lines
    np.testing.assert_allclose(sure.get_xydata(), [[day(300), 40], [day(1500), 90]], rtol=1e-12)
    assert (doubtful.get_xdata(), doubtful.get_markerfacecolor()) == (day(1800), "white")
    intervals = [segment[:, 0] for segment in ax.collections[1].get_segments()]
    np.testing.assert_allclose(intervals, day([[290, 320], [1500, 1500], [1700, 1950]]), rtol=1e-12)
    assert ax.texts[0].get_text().startswith("2005-02-11\nvalve, ")
    assert ax.get_xlim() == pytest.approx(day([0, 1999]), rel=1e-12)


def test_events_of_a_network_without_dates_of_its_own_are_its_counts():
    (dots,) = plot.events(example([0, 10, 30])).lines
    assert dots.get_xydata().tolist() == [[10, 1], [30, 2]]


def test_the_first_and_last_date_are_always_named(eventful):
    text = rendered_text(plot.changes(eventful).figure)
    assert ">2001-01-03<" in text and ">2006-06-25<" in text


def test_no_link_is_drawn_where_a_variable_has_no_data(eventful):
    def hatched(ax):
        ax.figure.canvas.draw()
        boxes = [
            patch.get_window_extent().transformed(ax.transData.inverted()) for patch in ax.patches
        ]
        return [[box.x0, box.x1, (box.y0 + box.y1) / 2] for box in boxes]

    ax = plot.timeline(eventful)
    row = row_labels(ax).index("flow – heat")
    assert ax.collections[0].get_array().mask[row].tolist() == [True] + [False] * 4
    np.testing.assert_allclose(hatched(ax), [[day(0), day(300), row]], atol=1e-6)
    ax = plot.edge(eventful, "flow", "heat")
    assert np.isnan(ax.lines[1].get_ydata()[::2]).tolist() == [True] + [False] * 4
    assert hatched(ax)[0][:2] == pytest.approx(day([0, 300]), rel=1e-9)
    assert "flowheat" not in drawn_edges(plot.network(eventful, 0))
    assert "flowheat" not in drawn_edges(plot.difference(eventful, 0, 1))
    assert "flowheat" in drawn_edges(plot.network(eventful, 1))


@pytest.mark.parametrize("retitle", [lambda ax: ax.set_title("Mine"), lambda ax: plt.title("Mine")])
def test_a_title_of_ones_own_replaces_ours_and_clears_the_key(retitle):
    ax = plot.changes(example())
    title = retitle(ax)
    assert "Changes over time" not in rendered_text(ax.figure)
    ax.figure.canvas.draw()
    assert title.get_window_extent().y0 >= ax.get_legend().get_window_extent().y1


def test_missing_glyphs_give_one_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = plot.overview(example(names=["温度", "压力", "流量", "d", "e"]))
        figure.savefig(io.BytesIO(), dpi=20)
    assert [warning.category for warning in caught] == [DataWarning]
    assert "温" in str(caught[0].message)


def test_edge_says_when_no_evidence_was_kept():
    class Forgetful:
        network_ = example()

        def evidence(self, a, b):
            raise ValueError("not kept")

    (text,) = plot.edge(Forgetful(), "a", "e").get_legend().get_texts()
    assert "no evidence" in text.get_text()


def test_overview_shows_the_busiest_step_and_keeps_dollars_as_text():
    network = example(["$t_0$", "$t_1$", "$t_2$"], [r"$\bad$", "b", "US$/A$", "d", "e"])
    figure = matplotlib.figure.Figure(figsize=(16, 11))
    assert plot.overview(network, groups=["$g$"] * 5, figure=figure) is figure
    assert plt.get_fignums() == []
    text = rendered_text(figure)
    for expected in ("Changes from $t_1$ to $t_2$", r"$\bad$ – US$/A$", r"$\bad$", "$t_0$", "$g$"):
        assert f">{expected}<" in text


def test_long_names_are_shortened_but_never_confused():
    twins = [f"temperature_{side}_of_the_boiler" for side in ("north", "south")]
    network = example(names=[*twins, "pressure_in_the_boiler_room_12", "d", "e"])
    assert row_labels(plot.timeline(network, n_edges=2)) == [
        " – ".join(twins),
        "pressure_i…r_room_12 – d",
    ]


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        (TemporalNetwork([], [], [], [], [], times=TIMES, names=["a", "b"]), "no links"),
        (TemporalNetwork.from_dense([[[1, 0.5], [0.5, 1]]], times=TIMES[:1]), "no changes"),
        (TemporalNetwork.from_dense(np.ones((2, 1, 1))), "no links"),
        (
            TemporalNetwork([0], [2], [1], [2], [3], times=[5, 6], names=[*"abc"], kind="discrete"),
            "strength",
        ),
    ],
    ids=["no links", "one period", "one variable", "discrete"],
)
def test_overview_of_sparse_results(network, expected):
    assert f">{expected}<" in rendered_text(plot.overview(network))


@pytest.mark.parametrize("draw", AXES_PLOTS)
def test_each_plot_uses_the_given_axes_even_without_edges(draw, ax):
    assert draw(TemporalNetwork.from_dense([np.eye(3)]), ax=ax) is ax
    assert ax.get_title("left") and len(plt.get_fignums()) == 1


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: plot.changes(PenalizedGMRF()), NotFittedError, "Call fit"),
        (lambda: plot.changes(np.eye(2)), TypeError, "not a ndarray"),
        (lambda: plot.timeline(example(), n_edges=0), ValueError, "n_edges"),
        (lambda: plot.timeline(example(), by="size"), ValueError, "'strength' or 'change'"),
        (lambda: plot.network(example(), 3), IndexError, "3 times"),
        (lambda: plot.network(example(), groups=["x"]), ValueError, "each of the 5"),
        (lambda: plot.network(example(), groups=5), ValueError, "each of the 5"),
        (lambda: plot.network(example(), groups={0: "x"}), ValueError, "keyed by"),
        (lambda: plot.network(example(), variables=[]), ValueError, "1 to 1,000"),
        (lambda: plot.network(example(), variables="ab"), TypeError, "list of names"),
        (lambda: plot.edge(example(), "a", "z"), ValueError, "no variable 'z'"),
        (lambda: plot.edge(example(), "a", "a"), ValueError, "two different"),
        (lambda: plot.edge(example(names="aabcd"), "a", "b"), ValueError, "Several"),
        (
            lambda: plot.network(TemporalNetwork.from_dense([np.eye(21)]), groups=range(21)),
            ValueError,
            "21 groups",
        ),
    ],
)
def test_mistakes_are_named_and_leave_no_figure(call, error, message):
    with pytest.raises(error, match=message):
        call()
    assert plt.get_fignums() == []


def test_matplotlib_is_imported_only_to_draw():
    script = """
import sys, tvmrf
assert not {"matplotlib", "networkx"} & set(sys.modules)
sys.modules["matplotlib"] = None
tvmrf.plot.overview(tvmrf.TemporalNetwork.from_dense([[[1.0]]]))
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.stderr.splitlines()[-1].endswith("pip install 'tvmrf[plot]'")


def three_events(labels, strength):
    rows = np.array([20, 40, 60])
    return assemble(
        PairSeries(np.arange(2), np.arange(2), np.ones((4, 2))),
        times=labels[[0, *rows]],
        names=["a", "b"],
        labels=labels,
        events=Events(rows, rows, rows, np.array(strength), np.zeros(3), np.arange(1, 4)),
    )


def test_a_long_pause_does_not_crowd_the_events_but_a_long_period_is_to_scale():
    seconds = pd.date_range("2020-02-08", periods=1000, freq="s")
    paused = seconds[:30].append(seconds[30:80] + pd.Timedelta(days=30))
    ax = plot.events(three_events(paused, [5, 6, 7]))
    assert np.diff(ax.lines[0].get_xdata()).tolist() == [1, 1]
    assert "not to scale" in ax.get_xlabel()
    assert ax.get_xticklabels()[2].get_text() == "2020-03-09\n00:00:40"
    ax = plot.events(three_events(seconds, [5, 6, 7]))
    assert np.diff(ax.lines[0].get_xdata()) == pytest.approx(np.ptp(ax.get_xlim()) / 50, rel=0.01)


@pytest.mark.parametrize(("strongest", "scale"), [(50, "linear"), (5000, "log")])
def test_one_huge_event_does_not_flatten_the_others(strongest, scale):
    ax = plot.events(three_events(pd.RangeIndex(80), [5, 6, strongest]))
    low, high = ax.get_ylim()
    assert ax.get_yscale() == scale and low < 5 and strongest < high


def test_a_link_is_not_strong_for_the_time_in_which_it_has_no_data():
    i, j = np.array([(0, 1), (1, 2), (0, 0), (1, 1), (2, 2)]).T
    absent = np.outer([0, 1, 1, 1], [1, 0, 0]).astype(bool)
    series = PairSeries(i, j, np.tile([-0.6, -0.3, 1, 1, 1], (4, 1)))
    ax = plot.timeline(assemble(series, times=range(4), names=list("abc"), absent=absent))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b – c", "a – b"]


@pytest.mark.parametrize("d", [3, 15])
def test_data_show_a_spike_at_its_date(d, ax):
    days = pd.date_range("2020-01-01", periods=3000).delete(slice(500, 900))
    rows = np.random.default_rng(0).normal(size=(d, len(days)))
    rows[1, 1500], rows[2] = 50, np.nan
    links = PairSeries(np.arange(d), np.arange(d), np.ones((1, d)))
    network = assemble(links, times=days[:1], names=range(d), labels=days, read=rows.__getitem__)
    plot.data(network, ax=ax)
    if d == 3:
        x, y = ax.collections[1].get_paths()[0].vertices.T
        place = x[y.argmin()]
    else:
        (mesh,) = ax.collections
        place = mesh.get_coordinates()[0, mesh.get_array()[1].argmax(), 0]
    assert place == pytest.approx(matplotlib.dates.date2num(days[1500]), abs=2)
    with pytest.raises(ValueError, match="holds no data"):
        plot.data(network.without_data())


def test_an_anomaly_that_could_be_chance_is_hollow_and_hides_no_data(ax):
    rows, at = np.random.default_rng(0).normal(size=(2, 100)), np.array([20, 60])
    anomalies = Anomalies(at, at + 2, [9.0, 30.0], [0.001, 0.9], [[0], [1]], [[5.0], [9.0]])
    links = PairSeries(np.arange(2), np.arange(2), np.ones((1, 2)))
    given = {"labels": pd.RangeIndex(100), "anomalies": anomalies, "read": rows.__getitem__}
    plot.data(assemble(links, times=[0], names=["a", "b"], **given), ax=ax)
    solid, hollow = (line for line in ax.lines if line.get_marker() == "D")
    assert (solid.get_xdata()[0], hollow.get_xdata()[0]) == pytest.approx((21, 61), abs=0.5)
    assert hollow.get_markerfacecolor() == "w" and len(ax.patches) == 1


def test_matrix_has_each_link_twice_and_keeps_groups_together(ax):
    plot.matrix(example(), groups={"a": 1, "d": 1, "b": 2}, ax=ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert [sorted(names[:2]), names[2], sorted(names[3:])] == [["a", "d"], "b", ["c", "e"]]
    positive, negative = (
        sorted(names[int(x)] + names[int(y)] for x, y in dots.get_offsets())
        for dots in ax.collections
    )
    assert (positive, negative) == (["ab", "ba", "cd", "dc"], ["ac", "ca"])

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tvmrf
from tvmrf._network.false_share import LEVELS
from tvmrf._network.page import content as content_module
from tvmrf._network.page import links, writer
from tvmrf._network.page.answer import answer, highlights
from tvmrf._network.page.content import content
from tvmrf._network.temporal import record_of

SAVED = sorted((Path(__file__).parents[1] / "promises").rglob("*.npz"))


def tables(network, *names):
    data, _ = content(record_of(network))
    json.dumps(data, allow_nan=False)
    return [pd.DataFrame(data[name]) for name in names]


def shown_links(network, level=1):
    """Map (period, source, target) to the weight that the page holds."""
    pairs, steps = tables(network, "links", "steps")
    return {
        (t, network.names[pairs["i"][step.link]], network.names[pairs["j"][step.link]]): step.weight
        for step in steps[steps["level"] <= level].itertuples()
        for t in range(step.start, step.stop)
    }


def listed_links(network, fdr=None):
    unit = "partial_correlation" if network.kind == "gaussian" else "value"
    return {
        (t, link.source, link.target): getattr(link, unit)
        for t in range(network.n_times)
        for link in network.edges(t, fdr).itertuples()
    }


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_files_of_the_first_release_show_their_links_and_changes(path):
    network = tvmrf.load(path)
    assert shown_links(network) == pytest.approx(listed_links(network), abs=6e-4)
    events, changes = tables(network, "events", "changes")
    assert len(changes) == len(network.changes()) == events["nChanges"].sum()
    assert changes["event"].notna().all()


@pytest.mark.parametrize("level", LEVELS)
def test_a_level_keeps_what_the_tables_keep(network, level):
    expected = listed_links(network, level)
    del expected[0, *network.names[3:]]  # One of them has no data yet.
    assert shown_links(network, level) == pytest.approx(expected)
    (changes,) = tables(network, "changes")
    kept = changes[(changes["level"] <= level) & (changes["lag"] == 0)]
    assert sorted(kept["change"]) == sorted(network.changes(fdr=level)["change"])


def test_a_large_network_keeps_its_strongest_part_and_says_so(network, monkeypatch):
    monkeypatch.setattr(links, "MAX_STEPS", 3)
    monkeypatch.setattr(links, "MAX_STRETCHES", 0)
    for limit in ("MAX_EVENTS", "MAX_CHANGES", "MAX_SHIFTS"):
        monkeypatch.setattr(content_module, limit, 1)
    data, (warning,) = content(record_of(network))
    for part in ("2 of 4 links;", "1 of 3 events", "1 of 3 changes", "1 of 2 shifts", "evidence"):
        assert part in warning
    assert data["events"]["time"] == ["2020-03-21"]
    assert (data["shifts"]["name"], data["shifts"]["event"]) == (["valve"], [0])
    assert (data["links"]["i"], data["links"]["j"]) == ([3, 0], [4, 1])


def test_the_answer_tells_the_strongest_events(network):
    assert answer(record_of(network))[:2] == [
        "Found 3 events.",
        "1 event could be chance (p > 0.05).",
    ]
    assert highlights(record_of(network))[0] == (
        "2020-01-21:",
        "The link between pump and flow appeared (-0.30).",
    )
    single = tvmrf.TemporalNetwork.from_dense([np.eye(2)])
    assert "only one period" in answer(record_of(single))[0]


def test_a_failure_leaves_the_old_file(network, tmp_path, monkeypatch):
    path = tmp_path / "report.html"
    path.write_text("old")
    monkeypatch.setattr(writer, "_SCRIPTS", ["missing.js"])
    with pytest.raises(FileNotFoundError):
        network.report(path)
    monkeypatch.undo()
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(ImportError, match=r"tvmrf\[report\]"):
        network.report(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]

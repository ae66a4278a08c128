"""A comparison's file, pickle, report and command."""

import pickle
import pickletools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tvmrf
from tvmrf._cli import main
from tvmrf._groups.result import findings_of
from tvmrf._network.bundle import write_bundle


def assert_same(found, result):
    assert isinstance(found, tvmrf.Comparison)
    assert (found.p_value, found.summary()) == (result.p_value, result.summary())
    pd.testing.assert_frame_equal(found.differences(None), result.differences(None))
    assert all(found.network(label) == result.network(label) for label in result.groups)


def test_it_is_saved_and_pickled(result, tmp_path):
    result.save(tmp_path / "comparison.npz")
    assert_same(tvmrf.load(tmp_path / "comparison.npz"), result)
    pickled = pickle.dumps(result)
    assert_same(pickle.loads(pickled), result)
    assert not [text for _, text, _ in pickletools.genops(pickled) if "tvmrf._" in str(text)]


def test_a_damaged_file_is_refused(result, tmp_path):
    found = findings_of(result)
    write_bundle(replace(found, pairs=found.pairs + 6).to_bundle(), tmp_path / "bad.npz")
    with pytest.raises(ValueError, match="damaged"):
        tvmrf.load(tmp_path / "bad.npz")


def test_a_lower_false_share_lists_fewer(result):
    chances = np.array([0.99, 0.9, 0.6])
    found = replace(
        findings_of(result),
        pairs=np.array([[0, 1, 2], [3, 4, 5]]),
        correlations=np.eye(2, 3),
        probability=chances,
    )
    assert [len(found.table(fdr)) for fdr in (0.005, 0.05, 0.1, 0.2, None)] == [0, 1, 2, 3, 3]
    with pytest.raises(ValueError, match="share between 0 and 1"):
        result.differences(5)


def test_the_report_has_the_answer_and_keeps_names_as_text(diary, tmp_path):
    table = diary.rename(columns={"sleep": "<script>alert(1)</script>"})
    tvmrf.compare(table, "arm", subjects="id").report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "The groups differ in their links" in page
    assert "stronger in patient" in page
    assert "<script>alert" not in page


def test_the_report_of_groups_with_no_links(tmp_path):
    X = np.random.default_rng(0).standard_normal((90, 3))
    tvmrf.compare(X, np.arange(90) % 3).report(tmp_path / "report.html")
    assert "finds no difference" in (tmp_path / "report.html").read_text("utf-8")


def test_the_command(diary, result, tmp_path, capsys):
    path, out = tmp_path / "diary.csv", tmp_path / "out"
    diary.to_csv(path, index=False)
    assert (
        main(["compare", str(path), "--groups", "arm", "--subjects", "id", "--out", str(out)]) == 0
    )
    assert "sleep and energy: stronger in patient" in capsys.readouterr().out
    assert tvmrf.load(out / "comparison.npz").p_value == result.p_value
    pd.testing.assert_frame_equal(pd.read_csv(out / "differences.csv"), result.differences())
    assert pd.read_csv(out / "edges.csv")["group"].value_counts().tolist() == [5, 5]
    assert (out / "report.html").exists()


def test_the_command_names_its_flags_in_an_error(diary, tmp_path, capsys):
    diary[diary["id"].isin(["p0", "p1", "p18", "p19"])].to_csv(tmp_path / "few.csv", index=False)
    assert main(["compare", str(tmp_path / "few.csv"), "--groups", "arm", "--subjects", "id"]) == 1
    assert "without --subjects" in capsys.readouterr().err

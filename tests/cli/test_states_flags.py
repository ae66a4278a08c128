"""``tvmrf states --no-data``."""

import numpy as np
import pandas as pd

from tvmrf._cli import main


def test_no_data_leaves_no_copy_of_the_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = np.random.default_rng(0).standard_normal((400, 3))
    rows[np.arange(400) % 100 >= 60] += 3
    pd.DataFrame(rows, columns=[*"abc"]).to_csv("pump.csv", index=False)
    for flags, has_data in [([], True), (["--no-data", "--force"], False)]:
        assert main(["states", "pump.csv", "--out", "result", *flags]) == 0
        page = (tmp_path / "result/report.html").read_text("utf-8")
        assert ("When was each state?" in page) == has_data
        assert (tmp_path / "result/states.npz").exists() == has_data

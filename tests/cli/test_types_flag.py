"""``--types``, for a fit and for a comparison."""

import numpy as np
import pandas as pd
import pytest

from tvmrf._cli import main


@pytest.mark.parametrize("command", ["fit", "compare --groups shift"])
def test_the_summary_names_given_and_recognised_types(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for drawing in ("_draw", "_write_report"):
        monkeypatch.setattr(f"tvmrf._cli.results.{drawing}", lambda *_, **__: None)
    z = np.random.default_rng(0).standard_normal((4, 600))
    table = {"flow": z[0], "valve": 1 * (z[1] > 0), "wind": 180 + 9 * z[2], "shift": 1 * (z[3] > 0)}
    pd.DataFrame(table).to_csv("plant.csv", index=False)
    verb, *flags = command.split()
    assert main([verb, "plant.csv", *flags, "--types", "wind=angle", "--out", "result"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "Taken as binary: valve" in printed and "Taken as angle: wind." in printed

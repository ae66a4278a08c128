import runpy
from pathlib import Path

import pytest

DEMO = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "demo.py"))

pytestmark = pytest.mark.filterwarnings("ignore:Columns that are constant")


def test_crises_stand_out_from_the_calm_years():
    counts = DEMO["fit_stocks"]().network_.change_counts()
    flips = counts["added"] + counts["removed"]
    for first, last in [("2008-09", "2008-11"), ("2011-08", "2011-10"), ("2020-03", "2020-05")]:
        assert flips[first:last].max() >= 60
    assert flips["2004-07":"2006-12"].max() <= 1


def test_prints_dates_and_saves_a_picture(tmp_path, capsys):
    DEMO["main"](tmp_path / "demo.png")
    assert "2008-10" in capsys.readouterr().out
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
CRISES = [("2008-09", "2008-11"), ("2011-08", "2011-10"), ("2020-03", "2020-05")]


def test_the_demo_dates_a_crash_and_writes_the_report(tmp_path, capsys):
    runpy.run_path(str(EXAMPLES / "demo.py"))["main"](tmp_path / "out" / "report.html")
    out = capsys.readouterr().out
    # An event is a line with its date, interval and p-value, and then a sentence.
    crash = r"^ +(2008-(09|10)|2020-0[23])-\d\d \(between .*, p < 0\.001\)\n +Volatility rose "
    assert re.search(crash, out, re.M)
    assert "Expected to be false" in out
    assert "20 variables, 1990-01-03 to 2022" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:Columns that are constant")
def test_in_the_papers_study_crises_stand_out_from_the_calm_years():
    counts = runpy.run_path(str(EXAMPLES / "paper_stocks.py"))[
        "fit_stocks"
    ]().network_.change_counts()
    flips = counts["added"] + counts["removed"]
    for first, last in CRISES:
        assert flips[first:last].max() >= 60
    assert flips["2004-07":"2006-12"].max() <= 1


def test_the_papers_study_prints_dates_and_saves_a_picture(tmp_path, capsys):
    runpy.run_path(str(EXAMPLES / "paper_stocks.py"))["main"](tmp_path / "stocks.png")
    assert "2008-10" in capsys.readouterr().out
    assert (tmp_path / "stocks.png").read_bytes().startswith(b"\x89PNG")

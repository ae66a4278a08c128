"""The quick mode of benches/paper.py runs, and its tables say what theory demands."""

import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SCRIPT = Path(__file__).parents[1] / "benches" / "paper.py"
CRASH = pd.Timestamp("2002-06-03")


def run(out, *arguments):
    command = [sys.executable, SCRIPT, "--quick", "--out", out, *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def table(report, title):
    section = next(part for part in report.split("### ") if part.startswith(title))
    header, _, *rows = (line.split(" | ") for line in re.findall(r"^\| (.*) \|$", section, re.M))
    return pd.DataFrame(rows, columns=header)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("paper")


@pytest.fixture(scope="module")
def report(out):
    """All five experiments, on invented prices that start to move together on one day."""
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2000-01-03", periods=900)
    returns = rng.normal(size=(900, 8)) + 3 * rng.normal(size=(900, 1)) * (days >= CRASH)[:, None]
    pd.DataFrame(np.exp(0.01 * returns.cumsum(axis=0)), days).to_csv(out / "prices.csv")
    return run(out, "--no-peers", "--stocks", out / "prices.csv")


def test_example_is_exact_only_while_noise_is_below_half_an_edge(report):
    rows = table(report, "Example 1").set_index("noise")[["mismatch", "mean edge"]].astype(float)
    assert rows.loc["0.100", "mismatch"] == 0 < rows.loc["0.600", "mismatch"]
    assert rows.loc["0.100", "mean edge"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("title", "column"),
    [
        ("d = 12, constants tuned for error", "spectral error"),
        ("Against d", "l1 error"),
        ("One sample per time", "frobenius error"),
    ],
)
def test_errors_fall_with_more_data(report, title, column):
    for _, rows in table(report, title).groupby("method"):
        fewer, more = rows[column].astype(float)
        assert more < fewer


def test_a_higher_alpha_gives_fewer_wrong_changes(report):
    low, high = table(report, "Against alpha").iloc[[0, -1]].to_dict("records")
    assert int(high["wrong changes"]) < int(low["wrong changes"])


def test_the_highest_spike_follows_the_crash(report):
    highest = pd.Timestamp(table(report, "8 stocks")["highest spikes"][0][:7])
    assert -3 <= (highest - CRASH).days <= 92


@pytest.mark.skipif(not find_spec("matplotlib"), reason="needs matplotlib")
def test_every_plot_is_drawn(report, out):
    names = {path.stem.removeprefix("paper-") for path in out.glob("*.png")}
    assert names >= {"example", "small-error", "small-f1", "kernel", "stocks"}
    assert names >= {"dimension", "length", "alpha"}

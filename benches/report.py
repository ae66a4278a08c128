"""The size of a report and the time that it takes to open, for the figures in docs/plots.md.

    python benches/report.py [--data FOLDER] [--repeats 3]

It needs Chromium and its driver. Each time is the least CPU time of the page's thread in several
fresh browsers, which other programs on the machine disturb less than they do the clock.
"""

import argparse
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from plotly.offline import get_plotlyjs
from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

import tvmrf
from tables import print_table

# The page yields to a timer once its first screen is drawn. This holds it there until it is told.
HOLD = """
const later = window.setTimeout;
performance.mark = () => (window.setTimeout = (resume) => {
  window.setTimeout = later;
  window.resume = resume;
});
"""
# What any page with plotly.js costs on this machine, to set the reports against.
BARE = """<!doctype html><meta charset="utf-8"><body><script>{}</script><script type="module">
performance.mark("first screen");
await new Promise((resume) => setTimeout(resume));
document.body.dataset.ready = "true";
</script>"""


def long_series() -> pd.DataFrame:
    """A million seconds of 10 sensors, of which one moves its level every 100,000 rows."""
    values = np.random.default_rng(1000).normal(size=(1_000_000, 10))
    for k in range(1, 10):
        values[k * 100_000 :, k] += 2
    return pd.DataFrame(values, pd.date_range("2024", periods=len(values), freq="s"))


def seconds_to_open(path: Path) -> list[float]:
    """Return the CPU seconds until the first screen is drawn, and until every chart is."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    for flag in ("headless=new", "no-sandbox", "disable-gpu", "window-size=1300,1000"):
        options.add_argument(f"--{flag}")
    service, seconds = webdriver.ChromeService(shutil.which("chromedriver")), []
    with webdriver.Chrome(options, service) as browser:
        browser.get("about:blank")
        browser.execute_cdp_cmd("Performance.enable", {"timeDomain": "threadTicks"})
        browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": HOLD})
        browser.get(path.as_uri())
        for test in ("return !!window.resume", "resume(); return document.body.dataset.ready"):
            WebDriverWait(browser, 60).until(lambda _, test=test: browser.execute_script(test))
            metrics = browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
            seconds += [each["value"] for each in metrics if each["name"] == "TaskDuration"]
    return seconds


def measure(path: Path, repeats: int) -> list[str]:
    times = np.min([seconds_to_open(path) for _ in range(repeats)], axis=0)
    return [f"{figure:.1f}" for figure in (path.stat().st_size / 1e6, *times)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="the folder that recordings.py describes")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", tvmrf.DataWarning)
    tables = {"1,000,000 rows of 10 sensors": long_series()}
    if arguments.data:
        prices = tvmrf.read_table(arguments.data / "sp500_2007_2016_prices.csv.gz")
        tables["453 stocks over 10 years"] = np.log(prices).diff().iloc[1:]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.html"
        for name, table in tables.items():
            tvmrf.PenalizedGMRF().fit(table).network_.report(path)
            rows.append([name, *measure(path, arguments.repeats)])
        path.write_text(BARE.format(get_plotlyjs()), "utf-8")
        rows.append(["an empty page with plotly.js", *measure(path, arguments.repeats)])
    print_table("Reports", ["data", "MB", "first screen, s", "every chart, s"], rows)


if __name__ == "__main__":
    main()

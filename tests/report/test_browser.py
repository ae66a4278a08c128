"""The report as a reader meets it, in headless Chromium."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

import tvmrf
from tvmrf import TemporalNetwork
from tvmrf._network.assemble import assemble
from tvmrf._network.findings import Anomalies, PairSeries
from tvmrf._report import parts
from tvmrf._report.sketch import sketch_of

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(
    not (CHROMIUM and DRIVER or os.environ.get("TVMRF_REQUIRE_BROWSER")),
    reason="The report's browser tests need Debian's packages chromium and chromium-driver.",
)


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, network, path):
        network.report(path)
        self.load(path)

    def load(self, path):
        self.browser.get(path.as_uri())
        self.wait(lambda: self.all("body[data-ready]"))

    def wait(self, condition):
        WebDriverWait(self.browser, 30, 0.05).until(lambda _: condition())

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def run(self, script, *arguments):
        return self.browser.execute_script(f"return {script}", *arguments)

    def texts(self, selector):
        return self.run(
            "[...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
        )

    def rows(self, table):
        rows = f"[...document.querySelectorAll('#{table} tbody tr')]"
        return self.run(f"{rows}.map(row => [...row.cells].map(cell => cell.textContent))")

    def traces(self, chart):
        return self.run("arguments[0].data", self.one(f"#{chart}-chart"))

    def click_on(self, element, x=0):
        """Click with the mouse, whatever layer of a chart lies on top."""
        self.run("arguments[0].scrollIntoView({block: 'center'})", element)
        mouse = ActionChains(self.browser, 0).move_to_element_with_offset(element, x, 0)
        mouse.pause(0.2).click().perform()

    def named(self, chart, name):
        return [trace for trace in self.traces(chart) if trace.get("name") == name]

    def fits_a_phone(self):
        phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        self.wait(lambda: self.run("document.documentElement.scrollWidth") <= 360)

    def n_lines(self):
        paths = self.all("#network-chart .shapelayer path")
        return sum(path.get_attribute("d").count("M") for path in paths)


@pytest.fixture(scope="module")
def browser():
    assert CHROMIUM and DRIVER, "TVMRF_REQUIRE_BROWSER is set, but there is no browser."
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # Chromium's sandbox does not run as root. No host resolves, so the page is truly offline.
    for flag in (
        "headless=new",
        "no-sandbox",
        "disable-gpu",
        "disable-dev-shm-usage",
        "window-size=1300,1000",
        "host-resolver-rules=MAP * ~NOTFOUND",
    ):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser:
        browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "America/Denver"})
        yield browser


@pytest.fixture
def blank(browser):
    yield Page(browser)
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert [line for line in browser.get_log("browser") if line["level"] == "SEVERE"] == []


@pytest.fixture
def page(blank, network, tmp_path):
    blank.open(network, tmp_path / "report.html")
    return blank


def test_events_lead_to_their_changes_and_links(page, network):
    markup = " – ".join(network.names[3:])
    assert "3 events" in page.one("#answer").text
    assert page.texts("#warnings p") == ["Column <i>flow</i> costs $5."]
    assert page.one("#event-title").text == "What changed at 2020-03-21?"
    assert "no rows of the data" in page.one("#privacy").text
    assert not page.one("#overview").is_displayed()
    Select(page.one("#level")).select_by_value("1")
    assert page.rows("changes") == [
        [markup, "reweighted", "0.10 → 0.45", ">99%"],
        ["valve – flow", "removed", "0.20 → none", "60%"],
        ["flow → pump (lag 1, coefficient)", "added", "none → 0.70", ">99%"],
    ]
    assert page.rows("shifts") == [["valve", "level", "1,000.25 → 1,000.75", ">99%"]]
    assert "<b>a&amp;b</b>" in page.texts("#network-chart text")
    assert page.all("img") == []

    Select(page.one("#level")).select_by_value("0.05")
    assert [row[1] for row in page.rows("changes")] == ["reweighted", "added"]
    assert page.one("#changes caption").text == "2 of 3 link changes: the rest are doubtful"

    page.click_on(page.all("#event-chart .point")[0])
    page.wait(lambda: page.one("#event-title").text == "What changed at 2020-01-21?")
    assert "2020-01-16 to 2020-01-25" in page.one("#event-facts").text
    assert page.rows("changes") == [["pump – flow", "added", "none → −0.30", "98%"]]
    assert page.one("#link-title").text == "pump – flow over time"
    _, observed, estimate = page.traces("link")
    assert estimate["y"][::2] == [0, -0.3, -0.3, -0.3]
    assert estimate["x"][2] == "2020-01-21T00:00:00.000"
    assert observed["y"] == [-0.05, -0.35, -0.35]

    page.one("#links button").send_keys(Keys.ENTER)
    assert page.one("#link-title").text == "pump – valve over time"
    assert page.browser.switch_to.active_element.text == "pump – valve"
    page.all("#events button")[2].send_keys(Keys.ENTER)
    assert page.rows("shifts") == [["factor 1", "volatility", "1 → 2", ">99%"]]


def test_the_slider_the_search_and_a_narrow_screen(page):
    nodes, slider = page.traces("network")[1], page.one("#slider")
    Select(page.one("#level")).select_by_value("1")
    slider.send_keys(Keys.HOME)
    assert page.one("#network-title").text == "The network, 2020-01-01 to 2020-01-21"
    assert [row[:2] for row in page.rows("links")] == [
        ["pump – valve", "0.50"],
        ["valve – flow", "0.20"],
    ]
    assert page.n_lines() == 2
    slider.send_keys(Keys.ARROW_RIGHT)
    assert page.one("#network-title").text == "The network, 2020-01-21 to 2020-01-22"
    # Three tenths of the way is in the third of four periods, since the slider is to scale.
    page.click_on(slider, -0.2 * slider.size["width"])
    assert page.one("#network-title").text == "The network, 2020-01-22 to 2020-03-21"
    assert page.n_lines() == 4
    assert all(page.traces("network")[1][axis] == nodes[axis] for axis in "xy")

    page.one("#search").send_keys("VAL")
    assert [row[0] for row in page.rows("events")] == ["2020-03-21"]
    assert [row[0] for row in page.rows("links")] == ["pump – valve"]
    page.one("#search").send_keys("x")
    assert "No variable" in page.one("#matches").text and len(page.rows("events")) == 3
    page.click_on(page.all("#network-chart .trace:last-child .point")[2])
    page.wait(lambda: page.one("#search").get_attribute("value") == "flow")

    page.fits_a_phone()


@pytest.mark.parametrize(
    ("network", "event", "links"),
    [
        (TemporalNetwork.from_dense([np.eye(1)]), "", []),
        (
            TemporalNetwork(
                [0], [1], [1], [2], [3], times=["<calm>", "storm"], names=[*"ab"], kind="discrete"
            ),
            "What changed at storm?",
            [["a – b", "3.00"]],
        ),
    ],
    ids=["one period, no links, no events", "discrete, with labels and no probabilities"],
)
def test_plain_networks(blank, network, event, links, tmp_path):
    blank.open(network, tmp_path / "report.html")
    assert blank.one("#event-title").text == event
    assert blank.rows("links") == links
    assert blank.one("#network").is_displayed() == bool(links)
    assert not blank.one("#level").is_displayed()


def test_the_page_opens_on_the_data_and_on_what_is_sure(blank, network_with_data, rows, tmp_path):
    page, network = blank, network_with_data
    page.open(network, tmp_path / "report.html")
    assert "thinned copy of your data" in page.one("#privacy").text
    lines = np.array([trace["y"] for trace in page.named("data", "data")], float)
    np.testing.assert_allclose(lines, rows, rtol=0, atol=0.02)
    assert page.named("data", "data")[0]["x"][1] == "2020-01-02T00:00:00.000"
    assert set(network.names) <= set(page.texts("#data-chart text")) and page.all("img") == []
    assert {row[1] for row in page.rows("events")} == set(network.events()["description"])

    # Every count is of what a false share of 10% keeps, out of what the tables list.
    assert len(network.changes(fdr=0.1)) == 2 and len(network.changes()) == 3
    assert page.one("#level-facts").text == "2 of 3 link changes"
    assert [row[1] for row in page.rows("changes")] == ["reweighted", "added"]
    Select(page.one("#level")).select_by_value("0.05")
    page.one("#earlier").send_keys(Keys.ENTER)
    assert len(network.edges(2, fdr=0.05)) == 3 and len(network.edges(2)) == 4
    assert page.one("#links caption").text == "3 of 4 links in this period"
    assert "3 to 4 links, 3 changes" in page.texts("pre")[0]

    # Three stretches, since the factor moves valve's spread on day 50.
    levels = [y for y in page.named("close", "level")[0]["y"] if y is not None]
    assert levels == pytest.approx([1000.25] * 4 + [1000.75] * 2, abs=0.02)
    assert any(trace["name"].startswith("in a window of") for trace in page.traces("link"))

    marks = page.named("data", "marks")[0]
    page.click_on(page.all("#data-chart .point")[marks["marker"]["symbol"].index("diamond")])
    page.wait(lambda: page.one("#event-title").text == "What was unusual at 2020-02-03?")
    usual = np.median(np.delete(rows[2, 13:54], 20))
    assert page.one("#event-text").text == (
        f"flow jumped from about {usual:.1f} to 25 (25 standard deviations above normal)."
    )
    assert max(page.named("close", "data")[0]["y"]) == pytest.approx(25, abs=0.02)
    page.fits_a_phone()


def test_a_large_network_is_a_matrix_with_a_search_for_neighbours(blank, tmp_path):
    page, d = blank, 80
    rows = np.random.default_rng(0).normal(size=(d, 30_000))
    rows[40, 15_000] = 40
    # Two chains: one of the even variables, and one of the odd.
    i, j = np.r_[: d - 2, :d], np.r_[2:d, :d]
    network = assemble(
        PairSeries(i, j, np.where(i == j, 1, -0.3)[None]),
        times=[0],
        names=[f"v{k}" for k in range(d)],
        labels=pd.RangeIndex(rows.shape[1]),
        read=rows.__getitem__,
    )
    network.report(tmp_path / "large.html", {f"v{k}": f"<i>{k % 2}" for k in range(d)})
    page.load(tmp_path / "large.html")
    cells = np.hstack([[trace["x"], trace["y"]] for trace in page.traces("network")])
    assert cells.shape[1] == 2 * len(network.edges())
    assert ((cells[0] < d / 2) == (cells[1] < d / 2)).all()
    assert {"<i>0", "<i>1"} <= set(page.texts("#network-chart text"))
    assert page.all("#data-chart image")
    page.click_on(page.one("#data-chart .nsewdrag"))
    assert "times its usual swing" in page.one("#data-chart").get_attribute("title")

    page.one("#search").send_keys("v40")
    page.wait(lambda: sorted(page.texts("#network-chart text")) == ["v38", "v40", "v42"])
    assert page.one("#links caption").text == "2 of 78 links in this period: those of v40"
    assert max(filter(None, page.named("data", "range")[0]["y"])) == pytest.approx(40, abs=0.05)
    page.fits_a_phone()


def test_a_page_built_from_parts(blank, rows, tmp_path):
    names, page = ["<img src=x>", *"bcde"], blank
    chart = parts.DataChart(
        sketch_of(rows.__getitem__, pd.Index([f"<b>{k}" for k in range(100)]), range(5)),
        names,
        marks=[parts.Mark(30, 35, "<img src=x>")],
        ribbon=parts.Ribbon(np.arange(100) // 40 % 2, ["<img src=x>", "rest"]),
    )
    table = parts.Table(pd.DataFrame({"<img>": [names[:2]], "p": [-0.12345]}))
    chain = np.eye(5, k=1) + np.eye(5, k=-1)
    links = parts.LinkView(names, {"one": 0.3 * chain, "other": -0.2 * chain})
    frame = pd.DataFrame([[*names[:2], 0.0, -0.314, np.nan, 0.999]])
    differences = parts.Differences(frame, ["<img src=x>", "probability", "third"])
    sections = [parts.Section("<img>", [chart, parts.Text("<img>"), table, differences, links])]
    parts.Page(kicker="<img>", title="<img>", lead=["<img>"], sections=sections).write(
        tmp_path / "parts.html"
    )
    page.load(tmp_path / "parts.html")
    assert page.all("img") == [] and page.texts("td")[:2] == ["<img src=x>, b", "−0.123"]
    assert page.texts(".differences td") == ["<img src=x> – b", "none", "−0.31", "no data", ">99%"]
    ribbon = page.run("arguments[0].layout.shapes", page.one(".data-chart"))[1:]
    assert [shape["path"] for shape in ribbon] == [
        "M0,0.1H40V1H0ZM80,0.1H100V1H80Z",
        "M40,0.1H80V1H40Z",
    ]
    Select(page.one("select")).select_by_visible_text("other")
    page.one("input").send_keys("e")
    assert page.texts(".pair td") == ["d – e", "−0.20"]
    page.fits_a_phone()


def test_a_long_anomaly_shows_what_moved_at_its_start(blank, findings, rows, tmp_path):
    long = Anomalies(np.array([50]), np.array([79]), [40.0], [0.3], [[0]], [[0.1]])
    blank.open(assemble(**findings, anomalies=long, read=rows.__getitem__), tmp_path / "r.html")
    blank.one("#anomalies button").send_keys(Keys.ENTER)
    assert blank.one("#event-text").text.endswith("doubled; things returned after 30 rows.")
    assert "this spiky" in blank.one("#event-facts").text
    assert blank.rows("shifts") == [["factor 1", "volatility", "1 → 2", ">99%"]]
    assert not blank.one("#outliers").is_displayed()


def test_a_sentence_counts_the_link_changes_that_its_table_lists(blank, tmp_path):
    """The last of 15 changes is more likely false than not, but a false share of 10% has room."""
    i, j = np.triu_indices(6)
    values = np.array([i == j, np.where(i == j, 1, -0.1)])
    probability = np.where((i == 4) & (j == 5), 0.3, np.ones((2, 1)))
    links = PairSeries(i, j, values, change_probability=probability)
    blank.open(assemble(links, times=[0, 1], names=list("abcdef")), tmp_path / "r.html")
    assert blank.one("#event-text").text.endswith("with 14 more link changes.")
    assert blank.one("#changes caption").text == blank.one("#level-facts").text == "15 link changes"


def test_a_file_of_the_first_release_gets_a_page(blank, tmp_path):
    saved = map(tvmrf.load, sorted((Path(__file__).parents[1] / "promises").rglob("*.npz")))
    network = next(each for each in saved if len(each.changes()) and each.events().p_value.hasnans)
    blank.open(network, tmp_path / "old.html")
    assert [row[1] for row in blank.rows("events")] != []
    assert {row[1] for row in blank.rows("events")} == set(network.events()["description"])
    assert blank.all("#event-chart .point") and "no rows" in blank.one("#privacy").text


@pytest.fixture(scope="module")
def switching():
    """The first two variables, whose names hold markup, are linked in every other 300 rows."""
    values = np.random.default_rng(0).normal(size=(1200, 4))
    is_on = np.arange(1200) // 300 % 2 == 1
    values[is_on, 1] = 0.6 * values[is_on, 1] + 0.8 * values[is_on, 0]
    return pd.DataFrame(values, columns=["<img src=x>", "b", "c", "d"]), is_on


def test_the_page_of_a_comparison(blank, switching, tmp_path):
    table, is_on = switching
    result = tvmrf.compare(table, np.where(is_on, "<img src=y>", "off"))
    blank.open(result, tmp_path / "groups.html")
    size = f"{result.differences()['<img src=y>'][0]:.2f}"
    assert blank.texts(".differences td") == ["<img src=x> – b", size, "none", ">99%"]
    assert blank.texts("#answer li") == [
        f"<img src=x> and b: linked only in <img src=y> (+{size})."
    ]
    assert blank.all("img") == []
    blank.fits_a_phone()


def test_the_page_of_states_with_and_without_the_data(blank, switching, tmp_path):
    model = tvmrf.RecurringGMRF(2).fit(switching[0])
    blank.open(model, tmp_path / "states.html")
    assert blank.texts(".differences td")[0] == "<img src=x> – b" and blank.all("img") == []
    assert blank.all(".data-chart") and "thinned copy" in blank.one("#privacy").text
    blank.fits_a_phone()
    model.report(tmp_path / "bare.html", data=False)
    blank.load(tmp_path / "bare.html")
    assert blank.all(".data-chart") == [] and "no rows" in blank.one("#privacy").text


def test_the_page_of_a_monitor(blank, switching, tmp_path):
    table = switching[0][:600].copy()
    table.attrs["units"] = {"c": "bar"}
    monitor = tvmrf.Monitor().fit(table[:300])
    alarms = monitor.update(table[300:])
    blank.open(monitor, tmp_path / "alarms.html")
    assert len(alarms) and blank.texts("td:nth-child(2)") == alarms["description"].tolist()[::-1]
    assert "c (bar)" in blank.texts(".data-chart text") and blank.all("img") == []
    blank.fits_a_phone()

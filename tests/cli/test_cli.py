"""The command, run as a user would on a file with one planted change."""

import errno
import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tvmrf
from tvmrf._cli import main
from tvmrf._cli.arguments import SUBCOMMANDS

TABLES = ["anomalies.csv", "changes.csv", "edges.csv", "events.csv", "network.npz", "shifts.csv"]
DATES = pd.bdate_range("2020-01-01", periods=801, name="Date")
CHANGE = str(DATES[401].date())


def planted_returns():
    """Oil and gas move together throughout; gold and tin do from the 401st return on."""
    noise = np.random.default_rng(0).normal(0, 0.01, (800, 4))
    noise[:, 1] += noise[:, 0]
    noise[400:, 3] += noise[400:, 2]
    return pd.DataFrame(noise, index=DATES[1:], columns=["oil", "gas", "gold", "tin"])


RETURNS = planted_returns()
PRICES = 100 * np.exp(RETURNS.reindex(DATES, fill_value=0).cumsum())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RETURNS.to_csv("returns.csv")
    PRICES.to_csv("prices.csv")


@pytest.fixture
def run(capsys, monkeypatch):
    """Run a command line and return (status, stdout, stderr). Drawing is slow, so it is off."""
    for drawing in ("_draw", "_write_report"):
        monkeypatch.setattr(f"tvmrf._cli.results.{drawing}", lambda *_, **__: None)

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def contents(directory):
    return {path.name: path.read_bytes() for path in Path(directory).iterdir()}


def assert_same_fit(directory, model):
    saved = tvmrf.load(f"{directory}/network.npz")
    assert saved.info["estimator"] == type(model).__name__
    assert len(saved.edges()) > 0
    pd.testing.assert_frame_equal(saved.edges(), model.network_.edges(), check_dtype=False)


def test_a_real_process_writes_every_file(tmp_path):
    pytest.importorskip("matplotlib")
    pytest.importorskip("plotly")
    line = "fit - --returns --out deep/result"
    command = [sys.executable, "-m", "tvmrf", *line.split()]
    done = subprocess.run(command, input=PRICES.to_csv().encode(), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    files = contents("deep/result")
    assert set(files) == {*TABLES, "overview.png", "report.html"}
    assert files["overview.png"].startswith(b"\x89PNG")


def test_the_planted_change_is_in_the_files_and_the_summary(run):
    status, out, err = run("fit prices.csv --returns --period 200 --out result")
    assert (status, err) == (0, "")
    changes = pd.read_csv("result/changes.csv")[["time", "source", "target", "change"]]
    assert [CHANGE, "gold", "tin", "added"] in changes.to_numpy().tolist()
    edges = pd.read_csv("result/edges.csv").set_index(["source", "target"])
    assert edges.loc[[("oil", "gas")], "partial_correlation"].mean() == pytest.approx(0.71, abs=0.1)
    assert "Read prices.csv: 801 rows of 4 variables, 'Date' from 2020-01-01 to 2023-01-25" in out
    assert re.search(r"PenalizedGMRF, period=200, .*edge_penalty=\d", out)
    assert re.search(rf"{CHANGE} +gold +tin +added", out)
    events = pd.read_csv("result/events.csv").set_index("time")
    assert set(events.loc[CHANGE, "variables"].split("; ")[:2]) == {"gold", "tin"}


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("", tvmrf.PenalizedGMRF()),
        ("--period QE --marginals rank", tvmrf.PenalizedGMRF(period="QE", marginals="rank")),
        (
            "--period 100 --edge-penalty 0.5 --change-penalty 1 --n-jobs 1",
            tvmrf.PenalizedGMRF(period=100, edge_penalty=0.5, change_penalty=1),
        ),
        (
            "--kernel gaussian --bandwidth 80 --causal --period 100",
            tvmrf.PenalizedGMRF(kernel="gaussian", bandwidth=80, causal=True, period=100),
        ),
        (
            "--method constrained --period 200 --alpha 0.3 --radius 0.2 --threshold 0.1",
            tvmrf.ConstrainedGMRF(period=200, alpha=0.3, radius=0.2, threshold=0.1),
        ),
        ("--method l1 --period 200", tvmrf.ElementaryL1GMRF(period=200)),
    ],
)
def test_the_result_is_the_librarys(run, flags, model):
    assert run(f"fit prices.csv --returns --out result {flags}")[0] == 0
    assert_same_fit("result", model.fit(RETURNS))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--factors 1 --season 5", {"factors": 1, "season": 5}),
        ("--season 5 --season 20", {"season": [5, 20]}),
    ],
)
def test_factors_and_seasons_reach_the_estimator(run, flags, options):
    assert run(f"fit returns.csv --period 200 --out result {flags}")[0] == 0
    assert_same_fit("result", tvmrf.PenalizedGMRF(period=200, **options).fit(RETURNS))


def test_discrete_reads_words_as_categories(run):
    moves = RETURNS.map(lambda value: "up" if value > 0 else "down")
    moves.to_csv("moves.csv")
    assert run("fit moves.csv --method discrete --period 200 --out result")[0] == 0
    assert_same_fit("result", tvmrf.DiscreteMRF(period=200).fit(moves))


def test_a_time_column_that_repeats_groups_the_rows(run):
    labels = np.repeat(["before", "after"], 400)
    RETURNS.assign(phase=labels).to_csv("phases.csv", index=False)
    assert "2 time labels" in run("fit phases.csv --time-column phase --out result")[1]
    assert_same_fit("result", tvmrf.PenalizedGMRF().fit(RETURNS, labels))


def test_a_three_dimensional_array_is_split_into_its_periods(run):
    blocks = RETURNS.to_numpy().reshape(4, 200, 4)
    np.save("blocks.npy", blocks)
    assert run("fit blocks.npy --out result")[0] == 0
    assert_same_fit("result", tvmrf.PenalizedGMRF().fit(blocks))


def test_returns_follow_time_and_do_not_bridge_a_gap(run):
    prices, returns = PRICES.copy(), RETURNS.copy()
    prices.iloc[10, 0] = returns.iloc[9:11, 0] = np.nan
    prices[::-1].to_csv("export.csv", sep=";", decimal=",", date_format="%d.%m.%Y", na_rep="#N/A")
    assert "1 missing cell" in run("fit export.csv --returns --period 200 --out result")[1]
    with pytest.warns(tvmrf.DataWarning, match="missing"):
        assert_same_fit("result", tvmrf.PenalizedGMRF(period=200).fit(returns))


@pytest.mark.parametrize("target", ["result/network.npz", "result"])
def test_show_repeats_the_summary(run, target):
    fitted = run("fit returns.csv --period 200 --out result")[1]
    status, shown, _ = run(f"show {target}")
    assert status == 0
    assert CHANGE in shown and shown in fitted


def test_show_finds_a_comparison_in_its_folder(run):
    RETURNS.assign(side=np.repeat(["a", "b"], 400)).to_csv("sides.csv")
    compared = run("compare sides.csv --groups side --out result")[1]
    status, shown, _ = run("show result")
    assert status == 0 and "gold" in shown and shown in compared


MISTAKES = {
    "": "required: command",
    "fit prices.csv": "required: --out",
    "fit absent.csv --out result": "absent.csv: No such file",
    "fit prices.csv --out returns.csv/result": "returns.csv is not a directory",
    "show prices.csv": "not a saved tvmrf network",
    "show absent.npz": "absent.npz: No such file",
    **{
        f"fit returns.csv --out result {flags}": message
        for flags, message in {
            "--perod 5": "unrecognized arguments: --perod",
            "--method lasso": "invalid choice",
            "--period 2.5": "not a whole number",
            "--period quarterly": "--period quarterly is not",
            "--period 5000": "The table has 800 rows, too few for --period 5000",
            "--edge-penalty nan": "not a number",
            "--edge-penalty -1": "--edge-penalty must be",
            "--causal": "--kernel gaussian",
            "--alpha 0.5": "--alpha does not apply to --method penalized, only to constrained",
            "--method discrete": "leave out --method discrete",
            "--fdr 1": "not between 0 and 1",
            "--method l1 --fdr 0.1": "--fdr does not apply to --method l1, only to penalized or",
            "--method discrete --covariates oil": "--covariates does not apply",
            "--returns --differences": "not allowed with argument --returns",
            "--types oil=liquid": "kinds are continuous, binary",
            "--n-events few": "not a whole number",
            "--colour-by prices.csv": "names none of the variables",
            "--lags -1": "not a whole number",
            "--subjects who": "no single column 'who'",
            "--method discrete --returns": "--returns does not apply",
            "--returns": "needs positive prices, but column 'gas' is -6.37464e-05 at 2020-01-02",
            "--time-column When": "no single column 'When'",
            "--drop oil --drop gas --drop tin": "the only variable is 'gold'",
            "--drop Date --period QE": "found no dates for --period QE",
        }.items()
    },
}


@pytest.mark.parametrize("line", MISTAKES)
def test_a_mistake_gets_one_line_and_leaves_nothing(run, line):
    status, _, err = run(line)
    assert status != 0
    assert err.startswith("tvmrf: error: ") and err.count("\n") == 1
    assert MISTAKES[line] in err
    assert sorted(os.listdir()) == ["prices.csv", "returns.csv"]


CSV = RETURNS.to_csv(lineterminator="\n")
FIRST_VALUE = CSV.split("\n")[1].split(",")[1]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (
            RETURNS.set_axis(pd.date_range("1950", periods=800, freq="MS")).to_csv(
                date_format="02/%m/%Y"
            ),
            "--date-format dmy",
        ),
        (RETURNS.T.to_csv(), "--transpose"),
        (pd.concat({n: RETURNS * len(n) for n in "ab"}, names=["id"]).to_csv(), "--subjects id"),
        (RETURNS.melt(ignore_index=False).eval("low = -value").to_csv(), "--field value"),
        (CSV.replace("tin", "oil"), "--rename-duplicates"),
        (CSV.replace(FIRST_VALUE, "no reading"), "--na-values 'no reading'"),
        (CSV.replace(FIRST_VALUE, "-inf"), "--na-values=-inf"),
        (CSV.replace(FIRST_VALUE, "closed"), "--drop oil"),
        (CSV.replace("\n", "\nday,CL,NG,GC,SN\n", 1).replace("day", "Day"), "--header-row 1"),
    ],
    ids=range(9),
)
def test_the_advice_in_a_message_works_as_typed(run, text, advice):
    Path("odd.csv").write_text(text)
    status, _, err = run("fit odd.csv --period 200 --out result")
    assert status == 1 and advice in err
    assert run(f"fit odd.csv --period 200 --out result {advice}")[0] == 0


def test_prices_without_returns_get_a_warning_with_the_flag(run):
    PRICES.assign(trader="Ann").to_csv("prices.csv")
    status, out, err = run("fit prices.csv --period 200 --out result")
    assert status == 0
    assert re.search("^tvmrf: warning: .*pass --returns", err, re.MULTILINE)
    assert (out + err).count("random walks") == 1
    # Whoever is sent the result sees the same words, and the reader's warning too.
    printed = re.findall("^tvmrf: warning: (.*)", err, re.MULTILINE)
    assert re.findall("^Note: (.*)", run("show result")[1], re.MULTILINE) == printed
    assert "'trader'" in printed[0]


def test_a_column_of_labels_is_told_from_one_of_counts(run):
    counts = np.random.default_rng(1).poisson(0.5, 800)
    RETURNS.assign(batch=np.arange(800) // 200, calls=counts).to_csv("labelled.csv")
    assert "pass --drop batch." in run("fit labelled.csv --period 200 --out result")[2]
    assert "labels" not in run("fit labelled.csv --period 200 --out other --drop batch")[2]


def test_differences_are_the_advice_for_levels_that_cross_zero(run):
    RETURNS.cumsum().to_csv("levels.csv")
    assert "or else --differences" in run("fit levels.csv --period 200 --out first")[2]
    status, out, err = run("fit levels.csv --differences --period 200 --out result")
    assert (status, err) == (0, "") and "Took differences." in out
    assert_same_fit("result", tvmrf.PenalizedGMRF(period=200).fit(RETURNS[1:]))
    info = tvmrf.load("result/network.npz").info
    assert (info["file"], info["values"]) == ("levels.csv", "differences")


def test_units_and_unused_columns_are_recorded(run):
    RETURNS.assign(oil=RETURNS["oil"].map("{} bar".format), note="ok").to_csv("units.csv")
    assert run("fit units.csv --period 200 --out result")[0] == 0
    info = tvmrf.load("result/network.npz").info
    assert (info["values"], info["units"], info["left_out"]) == ("levels", {"oil": "bar"}, ["note"])


@pytest.mark.parametrize("method", ["penalized", "l1"])
def test_files_are_subjects(run, method):
    os.mkdir("scans")
    tables = {name: RETURNS.reset_index(drop=True)[k::2] for k, name in enumerate("ab")}
    for name, table in tables.items():
        table.to_csv(f"scans/{name}.tsv", sep="\t", index=False)
    status, out, _ = run(f"fit scans --method {method} --period 100 --out result")
    assert status == 0 and "Read 2 files: 2 subjects, 800 rows of 4 variables" in out
    model = {"penalized": tvmrf.PenalizedGMRF, "l1": tvmrf.ElementaryL1GMRF}[method](period=100)
    rows = [table.reset_index(drop=True) for table in tables.values()]
    assert_same_fit("result", model.fit(pd.concat(rows, keys=["a", "b"], names=["who", "time"])))
    assert "among the tables" in run("fit scans --out scans")[2]


def test_parts_are_one_recording(run):
    PRICES[:300].to_csv("first.csv")
    PRICES[300:].to_csv("second.csv")
    assert run("fit second.csv first.csv --parts --returns --period 200 --out result")[0] == 0
    assert_same_fit("result", tvmrf.PenalizedGMRF(period=200).fit(RETURNS))


def test_groups_reach_the_report_and_the_data_can_stay_out(run, monkeypatch):
    seen = []
    monkeypatch.setattr("tvmrf._cli.results._write_report", lambda *_, groups: seen.append(groups))
    monkeypatch.setattr(tvmrf.TemporalNetwork, "without_data", lambda it: seen.append("out") or it)
    Path("kinds.csv").write_text("oil;fuel\ngas;fuel\ngold;metal\n")
    assert run("fit returns.csv --colour-by kinds.csv --no-data --period 200 --out result")[0] == 0
    assert seen == ["out", {"oil": "fuel", "gas": "fuel", "gold": "metal"}]


def test_an_earlier_result_is_replaced_only_with_force(run):
    run("fit returns.csv --period 200 --out result")
    Path("result/notes.txt").write_text("mine")
    Path("result/overview.png").write_text("of the earlier fit")
    earlier = contents("result")
    status, _, err = run("fit returns.csv --period 400 --out result")
    assert status == 1 and "--force" in err
    assert contents("result") == earlier
    assert run("fit returns.csv --period 400 --out result --force")[0] == 0
    assert tvmrf.load("result/network.npz").n_times == 2
    assert set(contents("result")) == {*TABLES, "notes.txt"}


def test_a_result_that_appears_during_the_fit_is_kept(run, monkeypatch):
    def rival(model, path):
        Path("result/edges.csv").write_text("from another run")

    monkeypatch.setattr("tvmrf._cli.results._draw", rival)
    assert run("fit returns.csv --period 200 --out result")[0] == 1
    assert contents("result") == {"edges.csv": b"from another run"}


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 1, "No space left"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_failure_at_any_step_of_writing_keeps_the_earlier_result(
    run, monkeypatch, failure, status, message
):
    run("fit returns.csv --period 200 --out result")
    earlier = contents("result")
    steps_left = 0

    def failing(function):
        def call(*arguments):
            nonlocal steps_left
            steps_left -= 1
            if steps_left == 0:
                raise failure
            return function(*arguments)

        return call

    monkeypatch.setattr(os, "replace", failing(os.replace))
    monkeypatch.setattr(os, "fsync", failing(os.fsync))
    for step in range(1, 50):
        steps_left = step
        outcome = run("fit returns.csv --period 400 --method l1 --out result --force")
        if steps_left > 0:
            break
        assert outcome[0] == status and message in outcome[2]
        assert contents("result") == earlier
    assert outcome[0] == 0 and step > 2 * len(TABLES)


def test_names_like_formulas_stay_text_in_csv_and_exact_in_the_network(run):
    names = ["=1+1", "+gas", "-gold", "@tïn"]
    RETURNS.set_axis(names, axis=1).to_csv("named.csv")
    assert run("fit named.csv --period 200 --out result")[0] == 0
    edges, changes = pd.read_csv("result/edges.csv"), pd.read_csv("result/changes.csv")
    assert {*edges.source, *edges.target} == {f"'{name}" for name in names}
    assert ("'-gold", "'@tïn") in zip(changes.source, changes.target, strict=True)
    assert edges["value"].min() < 0
    involved = "; ".join(pd.read_csv("result/events.csv")["variables"]).split("; ")
    assert {"'-gold", "'@tïn"} <= set(involved) <= {f"'{name}" for name in names}
    assert Path("result/edges.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert list(tvmrf.load("result/network.npz").names) == names


def test_without_the_drawing_libraries_the_rest_is_written(monkeypatch, capsys):
    for library in ("matplotlib", "plotly", "plotly.offline"):
        monkeypatch.setitem(sys.modules, library, None)
    assert main(["fit", "returns.csv", "--period", "200", "--out", "result"]) == 0
    assert sorted(contents("result")) == TABLES
    assert re.findall(r"tvmrf\[(\w+)\]", capsys.readouterr().err) == ["plot", "report"]


@pytest.mark.parametrize("name", ["overview.png", "report.html"])
def test_a_drawing_that_fails_does_not_lose_the_fit(run, monkeypatch, name):
    def fail(model, path, **_):
        path.write_text("half")
        raise FileNotFoundError(errno.ENOENT, "No such font")

    drawing = "_draw" if name == "overview.png" else "_write_report"
    monkeypatch.setattr(f"tvmrf._cli.results.{drawing}", fail)
    status, _, err = run("fit returns.csv --period 200 --out result")
    assert status == 0 and f"{name} could not be drawn" in err
    assert sorted(contents("result")) == TABLES


def test_a_full_disk_names_the_file(run, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    status, _, err = run("fit returns.csv --period 200 --out result")
    assert status == 1 and f"{Path('result/events.csv')}: No space left" in err


@pytest.mark.parametrize("file", ["result/edges.csv", "link.csv", "-"])
def test_force_does_not_replace_the_input(run, monkeypatch, file):
    os.mkdir("result")
    os.rename("returns.csv", "result/edges.csv")
    os.link("result/edges.csv", "link.csv")
    earlier = contents("result")
    with open("link.csv") as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        status, _, err = run(f"fit {file} --out result --force")
    assert status == 1 and "its own input" in err
    assert contents("result") == earlier


def test_only_the_options_of_a_message_become_flags(run):
    Path("odd.csv").write_text(CSV.replace(FIRST_VALUE, "period=5 {drop}"))
    err = run("fit odd.csv --out result")[2]
    assert "'period=5 {drop}' is not a number" in err and "--na-values 'period=5 {drop}'" in err


def test_fdr_limits_the_tables_and_not_the_saved_network(run):
    loose = "--period 100 --edge-penalty 0.01 --change-penalty 0.01"
    assert run(f"fit returns.csv {loose} --fdr 0.01 --out result")[0] == 0
    network = tvmrf.load("result/network.npz")
    assert len(pd.read_csv("result/changes.csv")) == len(network.changes(fdr=0.01))
    assert len(network.changes(fdr=0.01)) < len(network.changes())
    assert len(pd.read_csv("result/edges.csv")) == len(network.edges(fdr=0.01))


def test_lags_add_two_tables_which_a_later_result_removes(run):
    led = RETURNS.assign(tin=RETURNS["tin"] + RETURNS["oil"].shift(fill_value=0))
    led.to_csv("led.csv")
    assert run("fit led.csv --period 200 --lags 1 --out result")[0] == 0
    links = pd.read_csv("result/lagged_edges.csv")[["source", "target", "lag"]]
    assert ["oil", "tin", 1] in links.to_numpy().tolist()
    assert "lag" in pd.read_csv("result/lagged_changes.csv")
    assert run("fit led.csv --period 200 --out result --force")[0] == 0
    assert sorted(contents("result")) == TABLES


def test_returns_stay_within_a_subject_and_leave_covariates_alone(run):
    weather = {"rain": np.cos(np.arange(801.0)), "sky": np.resize(["clear", "grey", "grey"], 801)}
    prices = pd.concat([(PRICES**k).assign(shop=f"s{k}", **weather) for k in (1, 2)])
    prices.sample(frac=1, random_state=0).to_csv("shops.csv")
    flags = "--returns --subjects shop --covariates rain --covariates sky --period YE"
    assert run(f"fit shops.csv {flags} --out result")[0] == 0
    later = {name: values[1:] for name, values in weather.items()}
    returns = pd.concat([(RETURNS * k).assign(shop=f"s{k}", **later) for k in (1, 2)])
    model = tvmrf.PenalizedGMRF(period="YE")
    assert_same_fit("result", model.fit(returns, subjects="shop", covariates=["rain", "sky"]))


START = """
import os, signal, sys
from tvmrf._cli import main

class Watch:
    def find_spec(self, name, *_):
        if name in ("numpy", "pandas", "sklearn"):
            print("loading", name, flush=True)
            try:
                os.kill(os.getpid(), signal.SIGINT)
                signal.pause()
            except BaseException:  # as a library may while it loads
                raise ImportError("initialization failed")

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Watch())
for line in ("--help", "--version", "fit --help", "fit --perod 5"):
    try:
        main(line.split())
    except SystemExit as stop:
        print("status", stop.code)
main("fit returns.csv --out result".split())
"""


@pytest.mark.skipif(os.name != "posix", reason="sends itself a signal")
def test_help_loads_no_library_and_ctrl_c_while_they_load_is_one_line():
    done = subprocess.run([sys.executable, "-c", START], capture_output=True, text=True)
    steps = re.findall("^(?:status \\d|loading)", done.stdout, re.MULTILINE)
    assert steps == ["status 0"] * 3 + ["status 2", "loading"]
    assert (done.returncode, done.stderr.splitlines()[1:]) == (130, ["tvmrf: interrupted"])


def test_a_terminal_that_cannot_show_a_name(run, monkeypatch):
    RETURNS.rename(columns={"gold": "金"}).to_csv("named.csv")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    assert run("fit named.csv --period 200 --out result")[0] == 0
    assert rb"\u91d1" in sys.stdout.buffer.getvalue()


@pytest.mark.skipif(os.name != "posix", reason="a closed pipe is EPIPE on POSIX only")
def test_a_closed_pipe_does_not_stop_the_fit(run, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert run("fit returns.csv --period 200 --out result")[0] == 0
    assert sorted(contents("result")) == TABLES


def test_version_and_help(run):
    assert run("--version")[:2] == (0, f"tvmrf {tvmrf.__version__}\n")
    status, out, _ = run("fit --help")
    assert status == 0 and "--returns" in out


def test_the_manual_lists_every_flag(run):
    pages = (Path(__file__).parents[2] / "docs" / name for name in ("command.md", "files.md"))
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    helps = "".join(run(f"{command} --help")[1] for command in SUBCOMMANDS)
    flags = set(re.findall(r"--[a-z][a-z-]+[a-z]", helps))
    assert flags | {"--version"} == set(re.findall(r"--[a-z][a-z-]+[a-z]", manual))

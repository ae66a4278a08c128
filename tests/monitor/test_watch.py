"""``tvmrf watch``."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import tvmrf
from tvmrf._cli import main
from tvmrf._cli.lines import GrowingFile, Pipe, Place

GERMAN = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M", "lineterminator": "\r\n"}


@pytest.fixture(scope="module")
def expected(plant):
    alarms = plant.monitor().update(plant.eventful())
    return [[time.isoformat(), names] for time, names in alarms[["time", "variables"]].to_numpy()]


@pytest.fixture
def command(plant, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plant.reference.to_csv("normal.csv")
    return ["watch", "--reference", "normal.csv", "--run-length", "1e6", "--json"]


def told(text):
    return [[alarm["time"], alarm["variables"]] for alarm in map(json.loads, text.splitlines())]


def test_lines_are_read_in_the_references_dialect(plant, command, expected, capsys):
    plant.reference.to_csv("normal.csv", **GERMAN)
    plant.eventful().iloc[:, ::-1].to_csv("live.csv", **GERMAN)
    assert main([*command, "live.csv", "--no-follow", "--report", "alarms.html"]) == 0
    assert told(capsys.readouterr().out) == expected
    assert os.path.getsize("alarms.html") > 10_000


def test_bad_lines_are_reported_and_skipped(plant, command, expected, tmp_path, capsys):
    lines = plant.eventful().to_csv(lineterminator="\n").splitlines(keepends=True)
    lines[20:20] = ["1,2\n", lines[19].replace(".", "x", 1), lines[3], "\n"]
    (tmp_path / "live.csv").write_text("".join(lines))
    assert main([*command, "live.csv", "--no-follow"]) == 0
    out, err = capsys.readouterr()
    assert told(out) == expected
    assert "skipped line 21: it has 2 cells" in err
    assert "skipped line 22: column 's0'" in err
    assert "out of order: its time 2026-01-01 16:42:00" in err


def test_a_stream_with_another_separator_fails_and_is_not_taken_for_calm(plant, command, capsys):
    plant.eventful()[:3].to_csv("live.csv", sep=";")
    assert main([*command, "live.csv", "--no-follow"]) == 1
    err = capsys.readouterr().err
    assert "must be separated by ','" in err
    assert "error: No line of the stream could be read (4 skipped)" in err

    plant.eventful()[:3].to_csv("live.csv")
    assert main([*command, "live.csv", "--no-follow"]) == 0
    assert "the stream ended after 3 rows and 0 alarms" in capsys.readouterr().err


def test_a_file_goes_on_where_the_state_left_it(plant, command, tmp_path, capsys):
    plant.reference.to_csv("normal.csv", index=False)
    text, out = plant.eventful().to_csv(index=False), ""
    for end in (len(text) // 7, len(text) // 2, len(text)):
        (tmp_path / "live.csv").write_text(text[:end])
        assert main([*command[:-1], "live.csv", "--no-follow", "--state", "state.npz"]) == 0
        out += capsys.readouterr().out
    alarms = plant.monitor().update(plant.eventful().to_numpy())
    assert [int(line.split()[0]) for line in out.splitlines()] == alarms.time.tolist()
    assert out.splitlines()[0] == f"1100  outlier: {alarms.description[0]}"
    assert tvmrf.load("state.npz").n_rows_seen_ == 2500
    assert main(["show", "state.npz"]) == 0
    assert "3 alarms" in capsys.readouterr().out


def test_prices_are_watched_as_returns_across_a_restart(plant, command, capsys):
    returns = 0.01 * (plant.draw(1400) - 20)
    returns[1200, 4] = 0.3
    prices = plant.frame(100 * np.exp(returns.cumsum(axis=0)), first=0)
    prices[:1000].to_csv("normal.csv")
    for stop in (1200, 1400):
        prices[990:stop].to_csv("live.csv")
        assert main([*command, "live.csv", "--no-follow", "--returns", "--state", "s.npz"]) == 0
    out, err = capsys.readouterr()
    assert told(out) == [[plant.time(200).isoformat(), ["s4"]]]
    assert "skipped 10 rows at times that the monitor has already passed" in err


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["absent.csv"], "absent.csv: No such file"),
        (["live.csv", "--state", "live.csv"], "--state would overwrite STREAM"),
        (["live.csv", "--state", "s.npz", "--run-length", "200"], "with --run-length 1000000"),
        (["live.csv", "--state", "s.npz", "--drop", "s1"], "saved for other columns"),
        (["live.csv", "--state", "s.npz", "--returns"], "saved without --returns"),
        (["live.csv", "--run-length", "3"], "--run-length must be"),
    ],
)
def test_mistakes_get_one_line(plant, command, tmp_path, capsys, more, message):
    (tmp_path / "live.csv").touch()
    plant.monitor().save("s.npz")
    assert main([*command, "--no-follow", *more]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_half_written_line_waits_and_a_replaced_file_starts_again(tmp_path, capsys):
    path = tmp_path / "live.csv"
    path.write_bytes(b"1,2\r\n3,")
    file = GrowingFile(path, Place(), follow=True)
    assert [file.read(), file.read()] == [[b"1,2"], []]
    path.write_bytes(b"1,2\r\n3,4\r\n")
    assert file.read() == [b"3,4"]
    path.unlink()
    assert file.read() == []
    path.write_bytes(b"5,6\n7,8\n9,0\n")
    assert file.read() == [b"5,6", b"7,8", b"9,0"]
    assert "was replaced" in capsys.readouterr().err


def test_a_pipes_half_line_waits_until_the_pipe_closes():
    reading, writing = os.pipe()
    pipe = Pipe(reading)
    os.write(writing, b"1,2\n3,")
    assert pipe.read() == [b"1,2"]
    os.write(writing, b"4")
    assert pipe.read() == []
    os.close(writing)
    assert [pipe.read(), pipe.read()] == [[b"3,4"], None]
    os.close(reading)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_alarms_come_at_once_and_none_is_lost_to_a_kill_or_ctrl_c(plant, command, expected):
    lines = plant.eventful().to_csv().splitlines(keepends=True)
    call = [sys.executable, "-m", "tvmrf", *command, "--state", "state.npz"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    found = []
    # The second run is sent the whole stream again.
    for stop, wanted, ending in [(150, 0, signal.SIGKILL), (1300, 2, signal.SIGINT)]:
        with subprocess.Popen(call, text=True, **pipes) as process:
            process.stdin.write("".join(lines[:stop]))
            process.stdin.flush()
            while expected[wanted] not in found:
                found += told(process.stdout.readline() or "ended too soon")
            process.send_signal(ending)
            status = process.wait()
    assert status == 130
    assert found in (expected, expected[:1] + expected)
    assert len(tvmrf.load("state.npz").alarms()) == 3

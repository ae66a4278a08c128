"""Mistakes with the subcommands other than ``fit`` get advice that can be followed."""

import numpy as np
import pandas as pd
import pytest

from tvmrf._cli import main


@pytest.fixture
def diary(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((160, 2)), columns=["a", "b"])
    table.insert(0, "date", np.tile(pd.date_range("2024-01-01", periods=20), 8))
    return table.assign(person=np.repeat([*"stuvwxyz"], 20), arm=np.repeat(["one", "two"], 80))


def error_of(command, table, capsys):
    table.to_csv("diary.csv", index=False)
    assert main(command.split()) == 1
    return capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("column", ["person", "arm"])
def test_an_empty_label_is_found_by_its_time_or_its_row(diary, capsys, column):
    diary.loc[[3, 50], column] = None
    command = "compare diary.csv --groups arm --subjects person"
    problem = f"column '{column}' is empty in 2 rows, first "
    assert problem + "at 2024-01-04" in error_of(command, diary, capsys)
    assert problem + "in row 4 of" in error_of(command, diary.drop(columns="date"), capsys)


def test_advice_says_when_its_flag_belongs_to_another_subcommand(diary, capsys):
    caveat = "is a flag of tvmrf fit, and tvmrf"
    assert f"--method {caveat} states" in error_of("states diary.csv", diary[["a"]], capsys)
    assert f"--subjects {caveat} watch" in error_of(
        "watch --reference diary.csv diary.csv", diary, capsys
    )
    advice = error_of("states diary.csv", diary, capsys)
    assert "--subjects person" in advice and caveat not in advice


def test_show_names_what_a_directory_lacks(diary, capsys):
    assert "holds no network.npz or comparison.npz or states.npz" in error_of(
        "show .", diary, capsys
    )

"""A program written against any release keeps working."""

import inspect
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import tvmrf
from tvmrf._cli import main

FOLDERS = sorted(Path(__file__).parent.glob("*-release"))
API = {
    f"{folder.name} {path}": recorded
    for folder in FOLDERS
    for path, recorded in json.loads((folder / "api.json").read_text()).items()
}
FLAGS = [line for folder in FOLDERS for line in (folder / "flags.txt").read_text().splitlines()]


@pytest.mark.parametrize("path", API)
def test_name_exists_and_every_call_still_binds(path):
    thing, recorded = pkgutil.resolve_name(path.split()[1]), API[path]
    if recorded is None:
        return
    signature = inspect.signature(thing)
    recorded = [entry for entry in recorded if not entry[1].startswith("VAR")]
    everything = {name: name for name, _, _ in recorded}
    positional = [name for name, kind, _ in recorded if kind != "KEYWORD_ONLY"]
    keywords = {name: name for name in everything if name not in positional}
    assert signature.bind(*positional, **keywords).arguments == everything
    assert signature.bind(**everything).arguments == everything
    least = signature.bind(**{name: name for name, _, default in recorded if not default})
    least.apply_defaults()
    defaults = {name: default for name, _, default in recorded if default}
    assert {name: repr(least.arguments[name]) for name in defaults} == defaults


@pytest.mark.parametrize("words", FLAGS)
def test_flag_still_parses(words, tmp_path, capsys):
    """The command gets as far as looking for its file."""
    status = main(["fit", str(tmp_path / "absent.csv"), "--out", str(tmp_path), *words.split()])
    assert status == 1 and "absent.csv" in capsys.readouterr().err


def test_show_and_version_still_work(capsys):
    assert main(["show", str(FOLDERS[0] / "penalized.npz")]) == 0
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    printed = capsys.readouterr().out
    assert "4 variables" in printed and f"tvmrf {tvmrf.__version__}" in printed


def test_package_lists_its_names_and_no_others():
    assert [name for name in dir(tvmrf) if not name.startswith("_")] == sorted(tvmrf.__all__)
    with pytest.raises(AttributeError, match="no attribute 'fit'"):
        _ = tvmrf.fit


def test_importing_the_command_loads_no_heavy_library():
    code = "import sys, tvmrf._cli; print(*{'numpy', 'pandas', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []

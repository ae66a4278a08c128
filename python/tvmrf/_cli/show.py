"""``tvmrf show``: summarise a saved result."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

_SAVED = ("network.npz", "comparison.npz", "states.npz")


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("show", help="summarise a saved result")
    parser.add_argument(
        "file", metavar="FILE", help="a saved .npz file, or the directory that holds it"
    )


def run(arguments: argparse.Namespace, notes: list[str]) -> None:
    from tvmrf import load

    from .terminal import say

    path = Path(arguments.file).expanduser()
    if path.is_dir():
        saved = [path / name for name in _SAVED if (path / name).exists()]
        if not saved:
            raise ValueError(
                f"{path} holds no {' or '.join(_SAVED)}; name a directory that --out wrote, or the "
                "saved file itself"
            )
        path = saved[0]
    say(load(path).summary())

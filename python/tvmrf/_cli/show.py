"""``tvmrf show``: summarise a saved result."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("show", help="summarise a saved result")
    parser.add_argument(
        "file", metavar="FILE", help="a network.npz, or the directory that holds it"
    )


def run(arguments: argparse.Namespace, notes: list[str]) -> None:
    from tvmrf import load

    from .terminal import say

    path = Path(arguments.file).expanduser()
    say(load(path / "network.npz" if path.is_dir() else path).summary())

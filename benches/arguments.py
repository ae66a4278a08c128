"""The command line that the benchmarks share."""

import argparse
import time
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

# Smaller seeds are for development, so that no reported figure has shaped the code.
FIRST_SEED = 1000


class NoData(Exception):
    """A part needs the folder of recordings, and none was given."""


@dataclass(frozen=True)
class Settings:
    """What the command line asked of every part."""

    data: Path | None
    n_seeds: int | None
    first_seed: int
    run_peers: bool

    @property
    def folder(self) -> Path:
        if self.data is None:
            raise NoData
        return self.data

    def seeds(self, default: int) -> range:
        return range(self.first_seed, self.first_seed + (self.n_seeds or default))


def run_parts(description: str, functions: Iterable[Callable[[Settings], None]]) -> None:
    """Run the parts that the command line names, and say how long each took."""
    parts = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--data", type=Path, help="the folder that recordings.py describes")
    parser.add_argument("--seeds", type=int, help="how many; each part has its own default")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--peers", action="store_true", help="run peers that out/ has not cached")
    arguments = parse_with_names(parser, "part", parts)
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"--data: there is no folder {arguments.data}")
    if arguments.first_seed < 0 or (arguments.seeds is not None and arguments.seeds < 1):
        parser.error("--seeds must be at least 1, and --first-seed at least 0")
    settings = Settings(arguments.data, arguments.seeds, arguments.first_seed, arguments.peers)
    for name in arguments.names:
        start = time.perf_counter()
        try:
            parts[name](settings)
        except NoData:
            print(f"\nThe part {name} is left out: it needs --data.")
        else:
            print(f"\nThe part {name} took {time.perf_counter() - start:.0f} s.")


def parse_with_names(
    parser: argparse.ArgumentParser, noun: str, known: Collection[str]
) -> argparse.Namespace:
    """Parse the command line. Its `names` are the parts to run: those given, or else all."""
    listed = f"any of {', '.join(known)}; all by default"
    parser.add_argument("names", nargs="*", default=list(known), metavar=f"{noun}s", help=listed)
    arguments = parser.parse_args()
    # Not `choices`: Python 3.11 would check the default list as if it were one name.
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no such {noun}: {', '.join(sorted(unknown))}")
    return arguments

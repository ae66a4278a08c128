"""The command line that the benchmarks share."""

import argparse
from collections.abc import Collection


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

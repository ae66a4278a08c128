"""Markdown output for the benchmarks."""

from collections.abc import Iterable, Sequence


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a titled table, row by row as the rows are computed."""
    print(f"\n### {title}\n")
    print(_line(header), _line(["---"] * len(header)), sep="\n")
    for row in rows:
        print(_line(row), flush=True)


def pair(first: float, second: float, digits: int = 2) -> str:
    return f"{first:.{digits}f} / {second:.{digits}f}"


def _line(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"

"""A network in a few lines, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._network.runs import CHANGE_KINDS, Changes, off_diagonal

if TYPE_CHECKING:
    from tvmrf._network.temporal import TemporalNetwork

_N_ROWS = 5


class _Section(NamedTuple):
    title: str
    rows: list[list[str]]  # The first is the header.
    n_text_columns: int  # The columns after these hold numbers.


def headline(network: TemporalNetwork) -> str:
    """Give the network's size in one line."""
    runs = off_diagonal(network.runs)
    steps = np.bincount(runs["start"], minlength=network.n_times + 1)
    steps -= np.bincount(runs["stop"], minlength=network.n_times + 1)
    n_edges = np.cumsum(steps)[:-1]
    fewest, most = n_edges.min(), n_edges.max()
    edges = counted(most, "edge") if fewest == most else f"{fewest:,} to {most:,} edges"
    ends = label_texts(network.times, [0, -1][: network.n_times])
    variables = "discrete variable" if network.kind == "discrete" else "variable"
    return (
        f"{counted(network.n_variables, variables)}, "
        f"{counted(network.n_times, 'time')} ({' to '.join(ends)}), "
        f"{edges}, {counted(len(network._changes().time), 'change')}"
    )


def as_text(network: TemporalNetwork) -> str:
    """Write the summary with aligned columns."""
    lines = [f"Network of {headline(network)}"]
    if network.info:
        lines.append(f"Settings: {_settings(network.info)}")
    for table in _tables(network):
        widths = [max(map(len, column)) for column in zip(*table.rows, strict=True)]
        lines += ["", f"{table.title}:"]
        for row in table.rows:
            cells = [
                cell.ljust(width) if column < table.n_text_columns else cell.rjust(width)
                for column, (cell, width) in enumerate(zip(row, widths, strict=True))
            ]
            lines.append("  " + "  ".join(cells))
    return "\n".join(lines)


def as_html(network: TemporalNetwork) -> str:
    """Write the summary with every label escaped."""
    parts = [f"<p><strong>TemporalNetwork</strong>: {html.escape(headline(network))}</p>"]
    if network.info:
        parts.append(f"<p>Settings: {html.escape(_settings(network.info))}</p>")
    for table in _tables(network):
        parts.append(f"<table><caption>{html.escape(table.title)}</caption>")
        for number, row in enumerate(table.rows):
            tag = "td" if number else "th"
            cells = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            parts.append(f"<tr>{cells}</tr>")
        parts.append("</table>")
    # These classes keep a notebook from reading the text between two "$" as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def counted(number: int, noun: str) -> str:
    """Write "1 edge" or "1,500 edges"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def label_texts(labels: pd.Index, positions: Any) -> list[str]:
    """Write the labels at `positions` for people: dates have no time of day if none needs it."""
    chosen = labels.take(positions)
    if isinstance(labels, pd.DatetimeIndex) and not labels.hasnans:
        if labels.is_normalized:
            return [date.date().isoformat() for date in chosen]
        # The offset from UTC is noise, unless the clocks went back and only it tells two apart.
        if labels.tz_localize(None).is_unique:
            chosen = labels.take(positions).tz_localize(None)
    return [_printable(label) for label in chosen]


def rank_changes(network: TemporalNetwork, changes: Changes) -> NDArray:
    """Order changes by their evidence or, without it, by their size, largest first."""
    size = changes.z_score
    if size is None:
        size = np.subtract(*network._change_weights(changes))
    return np.argsort(-np.abs(size), kind="stable")


def _printable(label: object) -> str:
    if isinstance(label, tuple):
        return "/".join(map(_printable, label))
    # A control character in a name would break the layout, or command the terminal.
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label))


def _settings(info: dict[str, Any]) -> str:
    given = {key: value for key, value in info.items() if value is not None}
    return ", ".join(f"{_printable(key)}={_setting(value)}" for key, value in given.items())


def _setting(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, list) and value and all(isinstance(x, int | float) for x in value):
        low, high = _setting(min(value)), _setting(max(value))
        return low if low == high else f"{low} to {high}"
    return _printable(value)


def _tables(network: TemporalNetwork) -> list[_Section]:
    changes = network._changes()
    if len(changes.time) == 0:
        return []
    return [_busiest_times(network), _largest_changes(network, changes)]


def _busiest_times(network: TemporalNetwork) -> _Section:
    counts = network.change_counts()
    total = counts["total"].to_numpy()
    top = np.argsort(-total, kind="stable")[: min(_N_ROWS, np.count_nonzero(total))]
    rows = [
        [time, *(f"{count:,}" for count in row)]
        for time, row in zip(label_texts(network.times, top), counts.to_numpy()[top], strict=True)
    ]
    return _Section("Times with the most changes", [["time", *counts.columns], *rows], 1)


def _largest_changes(network: TemporalNetwork, changes: Changes) -> _Section:
    before, after = network._change_weights(changes)
    top = rank_changes(network, changes)[:_N_ROWS]
    columns = {
        "time": label_texts(network.times, changes.time[top]),
        "source": label_texts(network.names, changes.i[top]),
        "target": label_texts(network.names, changes.j[top]),
        "change": [CHANGE_KINDS[code] for code in changes.kind[top]],
        "before": [f"{weight:.2f}" for weight in before[top]],
        "after": [f"{weight:.2f}" for weight in after[top]],
    }
    if changes.z_score is not None:
        columns["|z|"] = [f"{abs(z):.1f}" for z in changes.z_score[top]]
    unit = "strength" if network.kind == "discrete" else "partial correlation"
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    return _Section(f"Links that changed most ({unit})", rows, 4)

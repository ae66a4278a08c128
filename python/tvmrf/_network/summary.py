"""A network in a few lines, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

import html
import textwrap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvmrf._network.descriptions import anomaly_times, describe_anomalies, describe_events
from tvmrf._network.events import DOUBTFUL, all_changes, events_of, names_and_factors, shifts_of
from tvmrf._network.factors import factor_sentences
from tvmrf._network.false_share import USUAL_LEVEL, is_sure
from tvmrf._network.findings import SHIFT_KINDS, TYPES
from tvmrf._network.record import Record
from tvmrf._network.recurrence import recurrence_hint
from tvmrf._network.runs import CHANGE_KINDS, link_counts
from tvmrf._report.words import (
    counted,
    label_texts,
    listed,
    move_texts,
    printable,
    variable_texts,
    within_day,
)

_N_ROWS = 5
_WIDTH = 100  # of a line of text
_N_LISTED = 8  # As many columns of one kind as are worth naming.
# These keys of `info` say what was fitted, in sentences. The others are settings.
_SOURCE = ("file", "values", "units", "left_out")
# Few links are stronger than this, so rows that could miss such a change could miss most.
_TOO_FAINT = 0.3
_BEYOND_REACH = 0.99  # Hardly any partial correlation moves by more.


class _Table(NamedTuple):
    title: str
    columns: dict[str, list[str]]
    numbers: tuple[str, ...]  # The columns that are aligned to the right.

    def rows(self) -> list[tuple[str, ...]]:
        return [tuple(self.columns), *zip(*self.columns.values(), strict=True)]


class _Story(NamedTuple):
    title: str
    entries: list[tuple[str, str]]  # When, and what happened then.


def headline(record: Record) -> str:
    """Give the network's size in one line."""
    ends = label_texts(record.times, [0])
    if len(record.row_labels) > 1:
        ends += label_texts(record.row_labels, [-1])
    variables = "discrete variable" if record.kind == "discrete" else "variable"
    return (
        f"{counted(record.n_variables, variables)}, "
        f"{counted(record.n_times, 'period')} ({' to '.join(ends)}), "
        f"{_link_count(record.links.runs, record.n_times, 'link')}, "
        f"{counted(len(record.changes.time), 'change')}"
    )


def time_prefix(record: Record) -> str:
    """Return what goes before a time in a sentence, where a bare number would not read as one."""
    return "time " if record.times.dtype.kind in "iuf" else ""


def source_text(record: Record) -> str:
    """Write "Log returns of 20 variables in prices.csv", or as much of that as is known."""
    text = counted(record.n_variables, "variable")
    if values := record.info.get("values"):
        text = f"{printable(values).capitalize()} of {text}"
    return f"{text} in {printable(record.info['file'])}" if record.info.get("file") else text


def remarks(record: Record) -> list[str]:
    """Say what was fitted, what the model holds, and how sure its changes are."""
    return [
        f"A network of {headline(record)}.",
        *_fitted(record),
        *_other_parts(record),
        *_certainty(record),
        *recurrence_hint(record),
    ]


def as_text(record: Record) -> str:
    """Write the summary with aligned columns."""
    blocks = ["\n".join([f"Network of {headline(record)}", *_fitted(record)])]
    for block in _blocks(record):
        if isinstance(block, _Story):
            lines = [f"{block.title}:"]
            for when, what in block.entries:
                wrapped = textwrap.wrap(what, _WIDTH - 4, break_on_hyphens=False)
                lines += [f"  {when}", *(f"    {line}" for line in wrapped)]
            block = lines
        elif isinstance(block, _Table):
            rows = block.rows()
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines = [f"{block.title}:"]
            for row in rows:
                cells = [
                    cell.rjust(width) if name in block.numbers else cell.ljust(width)
                    for name, cell, width in zip(block.columns, row, widths, strict=True)
                ]
                lines.append("  " + "  ".join(cells).rstrip())
            block = lines
        blocks.append("\n".join(block))
    return "\n\n".join(blocks)


def as_html(record: Record) -> str:
    """Write the summary with every label escaped."""
    parts = [f"<p><strong>TemporalNetwork</strong>: {html.escape(headline(record))}</p>"]
    for block in filter(None, [_fitted(record), *_blocks(record)]):
        if isinstance(block, _Story):
            when, what = map(list, zip(*block.entries, strict=True))
            block = _Table(block.title, {"when": when, "what": what}, ())
        if not isinstance(block, _Table):
            parts.append(f"<p>{'<br>'.join(map(html.escape, block))}</p>")
            continue
        parts.append(f"<table><caption>{html.escape(block.title)}</caption>")
        for number, row in enumerate(block.rows()):
            tag = "td" if number else "th"
            cells = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            parts.append(f"<tr>{cells}</tr>")
        parts.append("</table>")
    # These classes keep a notebook from reading the text between two "$" as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _settings(info: dict[str, Any]) -> str:
    given = {key: value for key, value in info.items() if value is not None and key not in _SOURCE}
    return ", ".join(f"{printable(key)}={_setting(value)}" for key, value in given.items())


def _setting(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, list) and value and all(isinstance(x, int | float) for x in value):
        low, high = _setting(min(value)), _setting(max(value))
        return low if low == high else f"{low} to {high}"
    return printable(value)


def _blocks(record: Record) -> list[_Story | _Table | list[str]]:
    """Return the tables and paragraphs that have something to say."""
    blocks = [
        _events(record),
        recurrence_hint(record),
        _anomalies(record),
        _common_anomalies(record),
        _certainty(record),
        _largest_changes(record),
        _largest_shifts(record),
        _other_parts(record),
        [f"Note: {printable(note)}" for note in record.notes],
        [f"Settings: {settings}"] if (settings := _settings(record.info)) else None,
    ]
    return [block for block in blocks if block]


def _link_count(runs: NDArray, n_times: int, noun: str) -> str:
    n_links = link_counts(runs, n_times)
    fewest, most = n_links.min(), n_links.max()
    return counted(most, noun) if fewest == most else f"{fewest:,} to {most:,} {noun}s"


def _certainty(record: Record) -> list[str]:
    sentences = []
    probability = record.changes.probability
    if probability is not None and len(probability):
        sentences.append(
            f"Expected to be false: {np.sum(1 - probability):,.1f} of the "
            f"{counted(len(probability), 'listed change')}."
        )
        if (n_sure := is_sure(probability, len(probability)).sum()) < len(probability):
            sentences.append(
                f"A false share of at most {USUAL_LEVEL:.0%} leaves {n_sure:,} of them."
            )
    return sentences + reach(record)


def reach(record: Record) -> list[str]:
    """Say which changes of links could have been seen, if the fit knows."""
    faintest = record.faintest_change
    if faintest is None:
        return []
    size = f"{faintest:.2f}" if faintest >= 0.01 else f"{faintest:.1g}"
    rows = record.faintest_rows
    lasting = f"lasting {counted(rows, 'row') if rows else 'half the series'}"
    beyond_reach = np.isinf(faintest) or (faintest >= _BEYOND_REACH and record.kind == "gaussian")
    if any(len(changes.time) for changes in all_changes(record)):
        within = f"The shortest period has {counted(rows, 'row')}. In it" if rows else "Here"
        missed = "most changes of links" if beyond_reach else f"a link's change below about {size}"
        return [f"{within}, {missed} could have been missed."]
    if faintest > _TOO_FAINT:
        seen = f"no change {lasting}" if beyond_reach else f"only changes above {size}, {lasting},"
        if rows and record.n_times > 1:  # The other periods may have rows in plenty.
            where = f"Too few rows to tell in the shortest period ({seen} would have shown)."
            return ["No change of a link was found.", where]
        return [f"Too few rows to tell whether links changed ({seen} would have shown)."]
    n_anomalies = len(record.anomalies.start) if record.anomalies else 0
    eventful = len(shifts_of(record).row) or len(events_of(record)[0].row) or n_anomalies
    subject = "No link" if eventful else "Nothing"
    return [f"{subject} changed (changes above {size}, {lasting}, would have shown)."]


def types_text(record: Record) -> list[str]:
    """A sentence for each type of column but the continuous."""
    sentences = []
    if record.types is not None:
        for code in np.unique(record.types[record.types > 0]):
            names = variable_texts(record.names, np.flatnonzero(record.types == code))
            sentences.append(f"Taken as {TYPES[code]}: {listed(names, _N_LISTED)}.")
    return sentences


def _fitted(record: Record) -> list[str]:
    sentences = []
    if record.info.get("file") or record.info.get("values"):
        sentences.append(f"Fitted to: {source_text(record)}.")
    sentences += types_text(record)
    if (left_out := record.info.get("left_out")) and isinstance(left_out, list):
        sentences.append(f"Left out: {listed(list(map(printable, left_out)), _N_LISTED)}.")
    return sentences


def _other_parts(record: Record) -> list[str]:
    sentences = []
    if record.factors and (count := record.factors.strength.shape[1]):
        share = record.factors.strength.sum(axis=1)
        shares = " to ".join(dict.fromkeys(f"{end:.0%}" for end in (share.min(), share.max())))
        sentences.append(
            f"{counted(count, 'hidden factor')}, with {shares} of the variance. "
            "The links are those that remain."
        )
        sentences += factor_sentences(record)
    if record.lagged and record.lagged_changes:
        sentences.append(
            f"{_link_count(record.lagged.runs, record.n_times, 'lagged link')}, "
            f"with {counted(len(record.lagged_changes.time), 'change')}."
        )
    return sentences


def _events(record: Record) -> _Story | None:
    events, labels = events_of(record)
    if len(events.row) == 0:
        return None
    top = np.sort(np.argsort(-events.strength, kind="stable")[:_N_ROWS])
    times = (label_texts(labels, r[top]) for r in (events.row, events.earliest, events.latest))
    headings = []
    for time, earliest, latest, p_value in zip(*times, events.p_value[top], strict=True):
        interval = f"between {within_day(earliest, time)} and {within_day(latest, time)}"
        headings.append(_heading(record, time, p_value, interval if earliest != latest else ""))
    entries = list(zip(headings, describe_events(record, top), strict=True))
    return _Story(_title("Events", "strongest", len(events.row)), entries)


def _anomalies(record: Record) -> _Story | None:
    anomalies = record.anomalies
    if anomalies is None or len(anomalies.start) == 0:
        return None
    top = np.sort(np.argsort(-anomalies.strength, kind="stable")[:_N_ROWS])
    times = zip(anomaly_times(record, top), anomalies.p_value[top], strict=True)
    headings = [_heading(record, time, p_value) for time, p_value in times]
    entries = list(zip(headings, describe_anomalies(record, top), strict=True))
    return _Story(_title("Anomalies", "strongest", len(anomalies.start)), entries)


def _common_anomalies(record: Record) -> list[str]:
    """Explain why a reading that is many standard deviations off can have a large p-value."""
    if record.anomalies is None or not (record.anomalies.p_value > DOUBTFUL).any():
        return []
    return [
        f"An anomaly with p > {DOUBTFUL} is extreme, but data this spiky could give it by chance."
    ]


def _heading(record: Record, time: str, p_value: float, interval: str = "") -> str:
    chance = "" if np.isnan(p_value) else "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
    facts = ", ".join(filter(None, [interval, chance]))
    return f"{time_prefix(record)}{time}{f' ({facts})' if facts else ''}"


def _largest_changes(record: Record) -> _Table | None:
    changes = record.changes
    if len(changes.time) == 0:
        return None
    before, after = record.change_weights()
    top = record.ranked_changes()[:_N_ROWS]
    columns = {
        "time": label_texts(record.times, changes.time[top]),
        "source": label_texts(record.names, changes.i[top]),
        "target": label_texts(record.names, changes.j[top]),
        "change": [CHANGE_KINDS[code] for code in changes.kind[top]],
        "before": [_weight_text(weight) for weight in before[top]],
        "after": [_weight_text(weight) for weight in after[top]],
    }
    if changes.z_score is not None:
        columns["|z|"] = [_z_text(z) for z in changes.z_score[top]]
    if changes.probability is not None:
        columns["probability"] = [f"{p:.2f}" for p in changes.probability[top]]
    unit = "strength" if record.kind == "discrete" else "partial correlation"
    return _Table(f"Links that changed most ({unit})", columns, tuple(columns)[4:])


def _largest_shifts(record: Record) -> _Table | None:
    shifts = shifts_of(record)
    if len(shifts.row) == 0:
        return None
    top = np.argsort(-np.abs(shifts.z_score), kind="stable")[:_N_ROWS]
    names, shifted = names_and_factors(record)
    moves = list(map(move_texts, shifts.before[top].tolist(), shifts.after[top].tolist()))
    columns = {
        "time": label_texts(record.row_labels, shifts.row[top]),
        "variable": label_texts(names, shifted[top]),
        "kind": [SHIFT_KINDS[code] for code in shifts.kind[top]],
        "before": [before for before, _ in moves],
        "after": [after for _, after in moves],
        "|z|": [_z_text(z) for z in shifts.z_score[top]],
    }
    return _Table(_title("Shifts", "clearest", len(shifts.row)), columns, tuple(columns)[3:])


def _title(things: str, best: str, count: int) -> str:
    return things if count <= _N_ROWS else f"{things} (the {_N_ROWS} {best} of {count:,})"


def _z_text(z: float) -> str:
    return f"{abs(z):.1f}" if abs(z) < 1e4 else f"{abs(z):.0e}"


def _weight_text(weight: float) -> str:
    # Exactly 1 marks a clipped estimate, so a strong link must not be rounded to it.
    return f"{weight:.6f}".rstrip("0") if 0.995 <= abs(weight) < 0.9999995 else f"{weight:z.2f}"

"""A monitor's alarms as text, and as a page."""

from __future__ import annotations

import numpy as np

from tvmrf._monitor.alarms import alarm_table
from tvmrf._monitor.storage import State
from tvmrf._report.parts import DataChart, Mark, Page, Ribbon, Section, Table, Text
from tvmrf._report.sketch import sketch_of
from tvmrf._report.words import counted, label_texts, printable

_LATEST = 5  # alarms that are told in the opening
_HEADINGS = {"time": "raised", "description": "what happened", "since": "began"}


def summary_of(state: State) -> str:
    latest = [f"  {time}  {text}" for time, text in _latest(state)]
    return "\n".join([*_lead(state), *latest, *state.notes])


def page_of(state: State, with_data: bool) -> Page:
    sections = [_data(state)] if with_data else []
    if state.alarms:
        table = alarm_table(state.alarms[::-1], state.names, state.labels.kept())
        hint = "The latest comes first. An alarm is raised some rows after its change began."
        shown = table[list(_HEADINGS)].rename(columns=_HEADINGS)
        parts = Text(hint, is_hint=True), Table(shown)
        sections.append(Section("What were the alarms?", parts))
    n_watched = state.stream.position - state.n_reference
    return Page(
        kicker="Is it changing now?",
        title=f"{counted(state.n_alarms, 'alarm')} in {counted(n_watched, 'row')}",
        lead=_lead(state),
        highlights=[(f"{time}:", text) for time, text in _latest(state)],
        warnings=state.notes,
        summary=summary_of(state),
        sections=sections,
    )


def _lead(state: State) -> list[str]:
    stream, n_watched = state.stream, state.stream.position - state.n_reference
    first = (
        f"The monitor learnt {counted(len(state.names), 'variable')} from a reference of "
        f"{counted(state.n_reference, 'row')}, and has since watched {counted(n_watched, 'row')}."
    )
    expected = n_watched / stream.run_length
    by_chance = f"about {expected:,.1f}" if expected >= 0.1 else "under 0.1"
    second = (
        f"It raised {counted(state.n_alarms, 'alarm')}, where chance alone would raise {by_chance}."
    )
    if stream.start >= state.n_reference:
        age = counted(stream.position - stream.start, "row")
        second += f" The state that it now takes to be normal began {age} ago."
    if state.n_alarms > _LATEST:
        second += " These are the latest alarms:"
    return [first, second]


def _latest(state: State) -> list[tuple[str, str]]:
    table = alarm_table(state.alarms[-_LATEST:], state.names, state.labels.kept()).set_index("time")
    times = label_texts(table.index, np.arange(len(table)))
    return list(zip(times, table["description"], strict=True))


def _data(state: State) -> Section:
    labels, stop = state.labels.kept(), state.stream.position
    first = stop - len(labels)
    rows, shown = state.stream.between(first, stop), [a for a in state.alarms if a.rows[1] >= first]
    # The variables of the alarms come first, since not all of very many are drawn.
    columns = [i for alarm in shown for i in alarm.variables] + list(range(len(state.names)))
    marks = [Mark(max(a.rows[0] - first, 0), a.rows[1] - first, a.description) for a in shown]
    sketch = sketch_of(lambda some: rows[:, some].T, labels, columns)
    hint = f"The last {counted(len(labels), 'row')}. A mark runs from a change to its alarm."
    is_watched = np.arange(first, stop) >= state.n_reference
    ribbon = None if is_watched.all() else Ribbon(is_watched.astype(int), ["reference", "watched"])
    units = [printable(state.units.get(str(name), "")) for name in state.names]
    parts = Text(hint, is_hint=True), DataChart(sketch, state.names, marks, ribbon, units)
    return Section("What did the data do?", parts)

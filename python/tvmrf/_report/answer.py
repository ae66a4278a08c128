"""The words with which the report opens."""

import numpy as np

from tvmrf._network.events import events_of, involvement, names_and_factors, shifts_of
from tvmrf._network.record import Record
from tvmrf._network.summary import counted, label_texts, span_text
from tvmrf.plot._common import DOUBTFUL, time_prefix

N_LEADERS = 3  # As many of an event's variables as read well in a sentence or a cell.


def title(record: Record) -> str:
    """Say what the data were."""
    span = span_text(*label_texts(record.times, [0]), *label_texts(record.row_labels, [-1]))
    return f"{counted(record.n_variables, 'variable')}, {time_prefix(record)}{span}"


def answer(record: Record) -> list[str]:
    """Say when the network changed, and which variables took part."""
    events, labels = events_of(record)
    if len(events.row) == 0:
        if record.n_times == 1 and record.events is None:
            return ["There is only one period, so no change could show."]
        return ["No event was found."]

    parts = [counted(len(record.changes.time), "link change")]
    if n_shifts := len(shifts_of(record).row):
        parts.append(counted(n_shifts, "shift"))
    sentences = [f"Found {counted(len(events.row), 'event')}, with {' and '.join(parts)}."]

    top = np.argmax(events.strength)
    time, earliest, latest = label_texts(
        labels, [events.row[top], events.earliest[top], events.latest[top]]
    )
    interval = f" (95% interval: {span_text(earliest, latest)})" if earliest != latest else ""
    leaders = label_texts(
        names_and_factors(record)[0], involvement(record).variables[top][:N_LEADERS]
    )
    involving = f", and most involves {', '.join(leaders)}" if leaders else ""
    subject = "The strongest event" if len(events.row) > 1 else "The event"
    sentences.append(f"{subject} is at {time_prefix(record)}{time}{interval}{involving}.")
    if n_doubtful := int(np.sum(events.p_value > DOUBTFUL)):
        sentences.append(f"{counted(n_doubtful, 'event')} could be chance (p > {DOUBTFUL}).")
    if record.events is None:
        sentences.append("Each time with a change counts as an event, untested against chance.")
    return sentences

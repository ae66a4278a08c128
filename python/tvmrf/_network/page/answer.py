"""The words with which the report opens."""

import numpy as np

from tvmrf._network.anomalies import NO_ANOMALIES
from tvmrf._network.descriptions import anomaly_times, describe_anomalies, describe_events
from tvmrf._network.events import DOUBTFUL, all_changes, events_of
from tvmrf._network.record import Record
from tvmrf._network.summary import reach, source_text, time_prefix
from tvmrf._report.words import counted, label_texts, span_text

_N_EVENTS, _N_ANOMALIES = 3, 1  # With more, the data would not be on the first screen.
_SPIKY = "Data this spiky could give it by chance."


def title(record: Record) -> str:
    """Say what the data were."""
    span = span_text(*label_texts(record.times, [0]), *label_texts(record.row_labels, [-1]))
    return f"{source_text(record)}, {time_prefix(record)}{span}"


def answer(record: Record) -> list[str]:
    """Say how much was found."""
    events, anomalies = events_of(record)[0], record.anomalies or NO_ANOMALIES
    found = counted(len(events.row), "event") if len(events.row) else "no event"
    if n_anomalies := len(anomalies.start):
        found += f" and {counted(n_anomalies, 'anomaly', 'anomalies')}"
    elif record.n_times == 1 and record.events is None:
        return ["There is only one period, so no change could show."]
    sentences = [f"Found {found}."]
    if n_doubtful := int(np.sum(events.p_value > DOUBTFUL)):
        sentences.append(f"{counted(n_doubtful, 'event')} could be chance (p > {DOUBTFUL}).")
    if record.events is None and len(events.row):
        sentences.append("Each time with a change counts as an event, untested against chance.")
    if not any(len(changes.time) for changes in all_changes(record)):
        sentences += reach(record)[:1]
    if len(events.row) > _N_EVENTS or n_anomalies > _N_ANOMALIES:
        sentences.append("The strongest findings are:")
    return sentences


def highlights(record: Record) -> list[tuple[str, str]]:
    """Return the time and the description of the strongest events and anomalies."""
    (events, labels), anomalies = events_of(record), record.anomalies or NO_ANOMALIES
    top = np.sort(np.argsort(-events.strength, kind="stable")[:_N_EVENTS])
    worst = np.argsort(-anomalies.strength, kind="stable")[:_N_ANOMALIES]
    p_values = np.append(events.p_value[top], anomalies.p_value[worst])
    times = label_texts(labels, events.row[top]) + anomaly_times(record, worst)
    texts = describe_events(record, top) + describe_anomalies(record, worst)
    doubts = ["This could be chance."] * len(top) + [_SPIKY] * len(worst)
    prefix = time_prefix(record).capitalize()
    return [
        (f"{prefix}{time}:", f"{text} {doubt}" if p_value > DOUBTFUL else text)
        for time, text, doubt, p_value in zip(times, texts, doubts, p_values, strict=True)
    ]

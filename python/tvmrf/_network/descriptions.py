"""One sentence for each event and each anomaly, in the user's names and units."""

from tvmrf._network.anomalies import NO_ANOMALIES
from tvmrf._network.record import Record
from tvmrf._report.words import label_texts, listed


def describe_anomalies(record: Record) -> list[str]:
    anomalies = record.anomalies or NO_ANOMALIES
    sentences = []
    for variables, sizes in zip(anomalies.variables, anomalies.sizes, strict=True):
        if len(variables) == 0:
            sentences.append("The variables did not go together as they usually do.")
            continue
        first, *others = label_texts(record.names, variables)
        side = "above" if sizes[0] > 0 else "below"
        rest = f", with {listed(others)} also unusual" if others else ""
        sentences.append(f"{first} was {abs(sizes[0]):.1f} standard deviations {side} usual{rest}.")
    return sentences

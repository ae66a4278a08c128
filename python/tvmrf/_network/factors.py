"""Say what each hidden factor is, by the variables that it moves."""

import numpy as np
from numpy.typing import NDArray

from tvmrf._network.record import Record
from tvmrf._report.words import listed, variable_texts

_MEMBER = 0.5  # of the closest variable's correlation with the factor


def members_of_factors(record: Record) -> list[tuple[NDArray, NDArray]]:
    """Return each factor's variables, closest first, and which of them go against the first."""
    if record.factors is None:
        return []
    # Correlations, since loadings would favour the columns with the smallest units.
    shared = record.factors.loadings * np.sqrt(np.abs(record.factors.variance).mean(axis=0))
    own = 1.0 if record.scale is None else record.scale.mean(axis=0)
    correlations = shared.T / np.hypot(np.hypot.reduce(shared, axis=1), own)
    found = []
    for correlation in correlations:
        size = np.abs(correlation)
        members = np.argsort(-size, kind="stable")[: np.sum(size >= _MEMBER * size.max())]
        found.append((members, correlation[members] * correlation[members[0]] < 0))
    return found


def factor_texts(record: Record) -> list[str]:
    """Write "JPM, BAC and 16 others" for each factor."""
    return [listed(variable_texts(record.names, each), 2) for each, _ in members_of_factors(record)]


def factor_sentences(record: Record) -> list[str]:
    sentences = []
    for number, (members, is_against) in enumerate(members_of_factors(record), 1):
        one, other = (
            listed(variable_texts(record.names, members[side]))
            for side in (~is_against, is_against)
        )
        how = f"{one} against {other}" if other else f"{one} together"
        sentences.append(f"Factor {number} moves {how if len(members) > 1 else f'mostly {one}'}.")
    return sentences

"""What `tvmrf.plot.states` draws."""

from __future__ import annotations

import numpy as np

from tvmrf._report.words import move_texts, rounded
from tvmrf._states.findings import KINDS, Findings
from tvmrf._states.text import trait_name
from tvmrf.plot._states import Picture, Trait

_MOST_TRAITS = 5  # of each state


def picture_of(found: Findings) -> Picture:
    traits = found.traits
    shown = [np.flatnonzero(traits.state == k)[:_MOST_TRAITS] for k in range(found.n_states)]
    return Picture(
        found.sketch,
        found.names,
        found.ribbon,
        [[_trait(found, at) for at in own] for own in shown],
    )


def _trait(found: Findings, at: int) -> Trait:
    traits = found.traits
    value, usual, kind = traits.value[at], traits.usual[at], KINDS[traits.kind[at]]
    numbers = move_texts(value, usual) if kind == "level" else (rounded(value), rounded(usual))
    return Trait(trait_name(found, at), " against ".join(numbers), float(traits.z_score[at]))

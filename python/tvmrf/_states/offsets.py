"""What each subject adds to every state's level."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tvmrf._states.model import Model
from tvmrf._states.sample import Sample

_OFFSET_ROUNDS, _NEW_SUBJECT_ROUNDS = 20, 5


def with_offsets(sample: Sample, model: Model, is_new: np.ndarray) -> Sample:
    """Give the subjects that are new, (n_subjects,), the offsets that suit the states' levels."""
    levels = np.array([state.pilot.level for state in model.states])
    probabilities = np.tile(model.chain.shares, (len(sample), 1))
    for turn in range(_NEW_SUBJECT_ROUNDS * is_new.any()):
        if turn:
            probabilities = model.posterior(sample).probabilities
        sums, cells = np.stack([sample.level_sums(p) for p in probabilities.T], axis=1)
        found = pooled_means(sums - cells * levels[:, None], cells, axis=0)
        sample = replace(sample, offsets=np.where(is_new[:, None], found, sample.offsets))
    return sample


def pooled_means(sums: np.ndarray, cells: np.ndarray, axis: int) -> np.ndarray:
    return sums.sum(axis=axis) / np.maximum(cells.sum(axis=axis), 1e-9)


def fitted_offsets(sums: np.ndarray, cells: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Least squares for level[state] + offset[subject], from sums of shape (k, n_subjects, d)."""
    for _ in range(_OFFSET_ROUNDS):
        levels = pooled_means(sums - cells * offsets, cells, axis=1)
        offsets = pooled_means(sums - cells * levels[:, None], cells, axis=0)
    return offsets

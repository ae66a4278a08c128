"""What is each subject's own: an offset of every state's level, and a factor of every scale."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from tvmrf._states.model import Fit, Model
from tvmrf._states.sample import Sample

_IMAGINED_ROWS = 10.0  # of the usual size, so that a subject with few rows keeps a spread near one
_CHUNK_VALUES = 1 << 21
_OFFSET_ROUNDS, _NEW_SUBJECT_ROUNDS = 20, 5


def with_subjects(sample: Sample, model: Model, is_new: np.ndarray) -> Sample:
    """Give the new subjects, (n_subjects,), the offsets and spreads that suit the states."""
    levels = np.array([state.pilot.level for state in model.states])
    probabilities = np.tile(model.chain.shares, (len(sample), 1))
    for turn in range(_NEW_SUBJECT_ROUNDS * is_new.any()):
        if turn:
            probabilities = model.posterior(sample).probabilities
        sums, cells = np.stack([sample.level_sums(p) for p in probabilities.T], axis=1)
        found = pooled_means(sums - cells * levels[:, None], cells, axis=0)
        sample = replace(sample, offsets=np.where(is_new[:, None], found, sample.offsets))
        weights = model.weights(sample)
        found = fitted_spreads(Fit(sample, model, probabilities, weights), is_relative=False)
        sample = replace(sample, spreads=np.where(is_new[:, None], found, sample.spreads))
    return sample


def pooled_means(sums: np.ndarray, cells: np.ndarray, axis: int) -> np.ndarray:
    return sums.sum(axis=axis) / np.maximum(cells.sum(axis=axis), 1e-9)


def fitted_offsets(sums: np.ndarray, cells: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Least squares for level[state] + offset[subject], from sums of shape (k, n_subjects, d)."""
    for _ in range(_OFFSET_ROUNDS):
        levels = pooled_means(sums - cells * offsets, cells, axis=1)
        offsets = pooled_means(sums - cells * levels[:, None], cells, axis=0)
    return offsets


def fitted_spreads(fit: Fit, is_relative: bool = True) -> np.ndarray:
    """A step towards the spreads that make each subject's innovations as large as their states'.

    A state's size is that of its rows here if `is_relative`, and otherwise the model's.
    """
    sample = fit.sample
    ratios, rows = np.zeros(sample.spreads.shape), np.zeros((len(sample.spreads), 1))
    for s, state in enumerate(fit.model.states):
        members = np.flatnonzero(fit.probabilities[:, s] * fit.weights[:, s] > 0.01)
        squares, count = np.zeros(ratios.shape), np.zeros(rows.shape)
        for part in np.array_split(members, 1 + len(members) * sample.width // _CHUNK_VALUES):
            z, holed, noise = sample.only(part).innovations(state)
            z *= z * fit.weights[part, s, None]
            z[holed] += noise**2
            places = sample.subject[sample.rows[part]], np.arange(len(part))
            shares = csr_array((fit.probabilities[part, s], places), (len(rows), len(part)))
            squares, count = squares + shares @ z, count + shares.sum(axis=1)[:, None]
        expected = np.linalg.inv(state.pilot.precision.toarray()).diagonal()
        usual = expected * max(1 - state.slack / sample.width, 0.0)
        if is_relative:
            usual = squares.sum(axis=0) / max(count.sum(), 1e-9)
        # What the rows lack of the model's size is imagined noise, the same for every subject.
        ratios += count + (squares - count * usual) / np.maximum(expected, usual)
        rows += count
    variances = (sample.spreads**2 * ratios + _IMAGINED_ROWS) / (rows + _IMAGINED_ROWS)
    return np.sqrt(variances)

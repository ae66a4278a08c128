"""One model for all rows, against which the rows show where links change."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from tvmrf._evidence.categorical.components import row_errors
from tvmrf._evidence.categorical.conditional import screen
from tvmrf._evidence.categorical.coordinates import Coordinates
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._evidence.categorical.sample import Sample
from tvmrf._evidence.categorical.scores import estimate, regress_features
from tvmrf._prepare.panel import Adjustment, Panel
from tvmrf._runtime.tasks import Runner

_ALL_UP_TO = 500  # coordinates; a screen of so few would save nothing
_CANDIDATES_EACH = 4  # pairs for each variable: the network is taken to be sparse


class Pilot:
    """`a` and `b` are the features of the candidate coordinates, and `pair` their pairs.

    Its `unit` is each one's standard error from one independent row.
    """

    def __init__(
        self,
        recording: Recording,
        layout: Coordinates,
        inflation: np.ndarray,
        blocks: np.ndarray,
        runner: Runner,
    ) -> None:
        """`blocks` bound the shortest stretches to screen."""
        whole = recording.sample(slice(None))
        p_values = _screen_stretches(recording, whole, blocks, runner)
        of_pairs = p_values[layout.i, layout.j]
        bar = np.sort(of_pairs)[: _CANDIDATES_EACH * len(p_values)][-1]
        wanted = (of_pairs[layout.pair] <= bar) | (len(layout.pair) <= _ALL_UP_TO)
        self.wanted = wanted  # of all coordinates
        self.a, self.b, self.pair = layout.rows[wanted], layout.columns[wanted], layout.pair[wanted]
        fits = runner.map("Pilot", regress_features, np.unique(whole.owners), whole, p_values)
        self._regressions = list(itertools.chain(*fits))
        self._features = np.ascontiguousarray(whole.features.T, np.float32)
        self._weights = whole.weights
        self._widening, self.unit = np.sqrt(inflation[wanted]), np.ones(len(self.a))
        errors = self.evidence(blocks[[0, -1]])[1]
        self.unit = row_errors(errors, blocks[-1:] / np.median(inflation))

    def evidence(
        self, bounds: np.ndarray, order: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """Estimates and errors between each two bounds of the rows in `order`, in the `unit`."""
        regressions = [
            replace(one, residuals=one.residuals[order], variances=one.variances[order])
            for one in self._regressions
        ]
        estimates, errors = estimate(
            regressions, self._features[:, order], self._weights[order], self.a, self.b, bounds
        )
        return estimates / self.unit, errors * self._widening / self.unit

    def for_people(self, bounds: np.ndarray, subjects: np.ndarray) -> Adjustment:
        """What people's own links do to the evidence."""
        panel = Panel.of(subjects, bounds)
        return panel.adjust(self.evidence(bounds), self.evidence(panel.bounds, panel.order))

    def likelihood_ratio(self, steps: np.ndarray, rows: slice) -> np.ndarray:
        """Each row's log pseudo-likelihood ratio, to first order, for these steps of parameters."""
        ratio = np.zeros(rows.stop - rows.start)
        for k in np.flatnonzero(steps):
            for own, other in ((self.a[k], self.b[k]), (self.b[k], self.a[k])):
                residuals = self._regressions[own].residuals[rows]
                ratio += steps[k] / 2 * residuals * self._features[other, rows]
        return ratio


def _screen_stretches(
    recording: Recording, whole: Sample, bounds: np.ndarray, runner: Runner
) -> np.ndarray:
    """Each pair's least p-value over all rows, their quarters and so on, times the tests made."""
    best, n_blocks = screen(whole), len(bounds) - 1
    for count in (min(4**level, n_blocks) for level in range(1, 4) if 4 ** (level - 1) < n_blocks):
        ends = bounds[np.arange(count + 1) * n_blocks // count]
        parts = itertools.starmap(slice, itertools.pairwise(ends))
        found = runner.map("Screening", lambda rows: screen(recording.sample(rows)), parts)
        best = np.minimum(best, count * np.min(found, axis=0))
    return best

"""Each link's estimate and error in any sets of rows: people, groups or states."""

from __future__ import annotations

import numpy as np

from tvmrf._evidence.pairs import PairEvidence
from tvmrf._prepare.serial import Serial, autocorrelations, sample_rows
from tvmrf._prepare.working import WorkingCopy
from tvmrf._runtime.tasks import Runner
from tvmrf._selection.search import ALL_PAIRS_UP_TO, GraphSearch


def link_sums(
    values: np.ndarray, labels: np.ndarray, runner: Runner, subjects: np.ndarray | None = None
) -> PairEvidence:
    """The evidence on the candidate pairs in each set, as arrays of shape (n_sets, n_pairs).

    `values`, (d, n_rows), are centred series of about unit size in time order, with NaN where one
    is missing. `labels`, (n_rows,), number each row's set from 0, and no set is empty.
    """
    order = np.argsort(labels, kind="stable")
    bounds = np.searchsorted(labels[order], np.arange(labels.max() + 2))
    subjects = None if subjects is None else subjects[order]
    work = WorkingCopy.of(values[:, order], runner.n_threads)
    rows = sample_rows(work.n_rows, subjects)
    found = autocorrelations(lambda series: work.sample(series, rows), work.n_series)
    search = GraphSearch(work, work.n_series, Serial(found, found), runner, subjects=subjects)
    search.run(bounds)
    return search.evidence(bounds, search.neighbours if work.n_series <= ALL_PAIRS_UP_TO else None)

"""Choose between this machine's threads and a Dask cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import joblib

from tvmrf._runtime.messages import Message, Option
from tvmrf._runtime.options import is_number
from tvmrf._runtime.tasks import Runner, kept_threads, single_threaded_blas

_THREADS_PAY_FROM = 500_000  # values in the input


def dask_client() -> Any:
    """The client of joblib's active backend, or None if that is not Dask."""
    return getattr(joblib.parallel.get_active_backend()[0], "client", None)


@contextlib.contextmanager
def open_runner(n_jobs: int | None, n_values: int) -> Iterator[Runner]:
    """The runner that `n_jobs` and joblib's active backend call for."""
    if n_jobs is not None and not (is_number(n_jobs) and n_jobs == int(n_jobs) != 0):
        rule = f" must be None or a nonzero integer (-1: all cores): {n_jobs!r}."
        raise ValueError(Message(Option("n_jobs"), rule))
    client, configured = dask_client(), joblib.parallel.get_active_backend()[1]
    with single_threaded_blas(), kept_threads():
        if client is not None and n_jobs != 1:
            from tvmrf._runtime.cluster import open_cluster

            with open_cluster(client, is_small=n_values < _THREADS_PAY_FROM) as runner:
                yield runner
        else:
            # Not joblib.effective_n_jobs: that counts processes, which a worker may not start.
            wanted, cores = int(n_jobs or configured or 1), joblib.cpu_count()
            n_threads = min(wanted, cores) if wanted > 0 else max(cores + 1 + wanted, 1)
            yield Runner(n_threads if n_values >= _THREADS_PAY_FROM else 1, lends_to_blas=True)

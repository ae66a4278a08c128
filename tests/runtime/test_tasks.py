"""Tasks on this machine: threads, BLAS's limits, progress and Ctrl-C."""

import io
import itertools
import signal
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest

from tvmrf._runtime import blas, progress
from tvmrf._runtime.backend import open_runner
from tvmrf._runtime.tasks import (
    Runner,
    kept_threads,
    meanwhile,
    single_threaded_blas,
    stop_if_cancelled,
)


class Library:
    """A BLAS of eight threads, whose limit is kept in `state`."""

    def __init__(self, state):
        self.state = state

    def get_num_threads(self):
        return getattr(self.state, "count", 8)

    def set_num_threads(self, count):
        self.state.count = count


@pytest.fixture(params=[threading.local, types.SimpleNamespace], ids=["thread", "process"])
def library(request, monkeypatch):
    library = Library(request.param())
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    return library


@pytest.mark.parametrize(("allowed", "expected"), [(8, [1, 2, 4]), (3, [1, 2, 3]), (1, [1, 1, 1])])
def test_each_task_gets_its_share_of_blas_within_the_callers_limit(library, allowed, expected):
    library.set_num_threads(allowed)
    for n_tasks, share in zip([4, 2, 1], expected, strict=True):
        with single_threaded_blas():
            for runner, each in ((Runner(4, lends_to_blas=True), share), (Runner(4), 1)):
                seen = runner.map("", lambda _: library.get_num_threads(), range(n_tasks))
                assert (seen, library.get_num_threads()) == ([each] * n_tasks, 1)
        assert library.get_num_threads() == allowed


def test_fits_that_overlap_restore_the_limit(library):
    first, second = single_threaded_blas(), single_threaded_blas()
    library.set_num_threads(3)
    with ThreadPoolExecutor(1) as other:
        before = other.submit(library.get_num_threads).result()
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert other.submit(library.get_num_threads).result() == 1
        other.submit(second.__exit__, None, None, None).result()
        assert other.submit(library.get_num_threads).result() == before
    assert library.get_num_threads() == 3


def test_n_jobs_follows_scikit_learn():
    def threads(n_jobs):
        with open_runner(n_jobs, 10**9) as runner:
            return runner.n_threads

    cores = joblib.cpu_count()
    assert [threads(None), threads(-1), threads(-2)] == [1, cores, max(cores - 1, 1)]
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(threads, -1).result() == cores
    with joblib.parallel_config(n_jobs=2):
        assert threads(None) == min(2, cores)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_bar_shows_on_a_terminal_only(is_terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_BAR_DELAY", 0)
    Runner().map("Covariances", abs, range(3))
    assert ("Covariances" in screen.getvalue()) == is_terminal


def test_long_work_logs_its_remaining_time(monkeypatch, capsys):
    monkeypatch.setattr(progress, "monotonic", itertools.count(step=10).__next__)
    Runner().map("Pairs", abs, range(12))
    assert capsys.readouterr().err.splitlines() == [
        "Pairs: 3 of 12 done, about 01:30 left",
        "Pairs: 6 of 12 done, about 01:00 left",
    ]


@pytest.fixture
def ctrl_c():
    """Python's own handler, which a job in the background lacks."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_running_tasks_and_starts_no_more(ctrl_c):
    started, stopped = [], threading.Event()

    def task(item):
        started.append(item)
        if item == 0:
            ctrl_c()
        try:
            for _ in range(3000):
                stop_if_cancelled()
                threading.Event().wait(0.01)
        except KeyboardInterrupt:
            stopped.set()
            raise

    with pytest.raises(KeyboardInterrupt):
        Runner(2).map("", task, range(50))
    assert stopped.wait(20)
    assert len(started) < 10


def test_a_task_runs_beside_the_block_only_with_a_second_thread():
    has_begun = threading.Event()
    with meanwhile(lambda: has_begun.wait(60), 2) as result:
        has_begun.set()
    assert result()
    with meanwhile(threading.get_ident, 1) as result:
        assert result() == threading.get_ident()


@pytest.mark.parametrize("n_threads", [1, 2])
def test_an_error_beside_the_block_is_raised_though_no_result_is_asked_for(n_threads):
    with pytest.raises(ZeroDivisionError), meanwhile(lambda: 1 / 0, n_threads):
        pass


def test_stages_share_their_threads_which_end_with_the_fit():
    both = threading.Barrier(2, timeout=60)

    def task(_):
        both.wait()
        return threading.current_thread()

    with kept_threads():
        used = [set(Runner(2).map("", task, range(2))) for _ in range(20)]
    assert all(threading.current_thread() in pair for pair in used)
    # A helper that has not yet gone back to rest is passed over.
    helpers = set.union(*used) - {threading.current_thread()}
    assert len(helpers) < 10
    for helper in helpers:
        helper.join(60)
        assert not helper.is_alive()


def test_the_error_of_another_thread_reaches_the_caller():
    both, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def task(_):
        both.wait()
        if threading.current_thread() is not caller:
            raise LookupError("elsewhere")

    with pytest.raises(LookupError, match="elsewhere"):
        Runner(2).map("", task, range(2))

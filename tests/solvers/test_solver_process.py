"""The solver among threads, signals and forks. Each test has a process of its own to hang in."""

import subprocess
import sys
from textwrap import dedent

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and fork")


def run_python(script):
    command = [sys.executable, "-c", dedent(script)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


def test_other_threads_run_during_a_solve_and_ctrl_c_ends_it():
    # The solve would outlast the timeout many times, and the signal needs the GIL to be sent.
    output = run_python("""
        import os, signal, sys, threading, time
        import numpy as np
        from tvmrf import solve_bounds

        def interrupt_once_solving():
            main = threading.main_thread().ident
            looks = 0
            while looks < 10:
                is_solving = sys._current_frames()[main].f_code.co_name == "_solve"
                looks = looks + 1 if is_solving else 0
                time.sleep(0.01)
            os.kill(os.getpid(), signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        series = np.tile([-1.0, 1.0], 1_000_000)[:, None]
        lower = np.broadcast_to(series, (len(series), 2))
        upper = np.broadcast_to(series + 2, lower.shape)
        for n_threads in [1, 2]:
            threading.Thread(target=interrupt_once_solving).start()
            try:
                solve_bounds(lower, upper, 0.7, algorithm="dag", n_threads=n_threads)
            except KeyboardInterrupt:
                print("interrupted", solve_bounds([1], [3], 0.7)[0])
    """)
    assert output == ["interrupted", "2.0"] * 2


def test_forked_workers_and_threads_can_solve_after_the_parent_has():
    output = run_python("""
        import multiprocessing, multiprocessing.dummy
        import numpy as np
        from tvmrf import solve_bounds

        midpoints = np.random.default_rng(0).normal(size=(10, 30_000))
        lower, upper = midpoints - 1, midpoints + 1

        def solve(n_threads):
            return solve_bounds(lower, upper, 0.7, n_threads=n_threads)

        expected = solve(2)
        for context in multiprocessing.get_context("fork"), multiprocessing.dummy:
            with context.Pool(2) as pool:
                results = pool.map_async(solve, [1, 2, None]).get(timeout=60)
            print(*(np.array_equal(theta, expected) for theta in results))
    """)
    assert output == ["True"] * 6

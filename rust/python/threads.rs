//! Runs work without the GIL, on as many threads as asked, and still answers Ctrl-C.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::driver::Cancelled;

/// Looking for a signal takes the GIL, so it is done no more often than this.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Runs `work` on the calling thread if `n_threads` is 1, and otherwise inside a rayon pool.
///
/// The pool lives only for this call. Threads do not survive a fork, so a lasting pool, rayon's
/// global one included, would hang a forked `multiprocessing` worker.
pub(super) fn run_detached<R: Send>(
    py: Python<'_>,
    n_threads: usize,
    work: impl FnOnce(Cancelled) -> R + Send,
) -> PyResult<R> {
    let interrupt = OnceLock::new();
    let result = py.detach(|| {
        if n_threads == 1 {
            Ok(run_here(work, &interrupt))
        } else {
            run_in_pool(n_threads, work, &interrupt)
        }
    });
    interrupt.into_inner().map_or(result, Err)
}

fn run_here<R>(work: impl FnOnce(Cancelled) -> R, interrupt: &OnceLock<PyErr>) -> R {
    let last_poll = Mutex::new(Instant::now());
    work(&|| {
        if let Ok(mut last_poll) = last_poll.lock()
            && last_poll.elapsed() >= POLL_INTERVAL
        {
            poll_signals(interrupt);
            *last_poll = Instant::now();
        }
        interrupt.get().is_some()
    })
}

/// Python handles signals only on its main thread, so the caller stays out of the pool and polls.
fn run_in_pool<R: Send>(
    n_threads: usize,
    work: impl FnOnce(Cancelled) -> R + Send,
    interrupt: &OnceLock<PyErr>,
) -> PyResult<R> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(n_threads)
        .build();
    let pool = pool.map_err(|error| {
        PyRuntimeError::new_err(format!(
            "could not start {n_threads} threads ({error}); ask for fewer"
        ))
    })?;
    let (sender, receiver) = mpsc::channel();
    pool.in_place_scope(|scope| {
        scope.spawn(move |_| drop(sender.send(work(&|| interrupt.get().is_some()))));
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => poll_signals(interrupt),
                Err(error) => return Err(PyRuntimeError::new_err(error.to_string())),
            }
        }
    })
}

fn poll_signals(interrupt: &OnceLock<PyErr>) {
    if interrupt.get().is_none()
        && let Some(Err(error)) = Python::try_attach(|py| py.check_signals())
    {
        interrupt.get_or_init(|| error);
    }
}

//! Runs work without the GIL, on as many threads as asked, and still answers Ctrl-C.

use std::cell::RefCell;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::driver::Cancelled;

/// Looking for a signal takes the GIL, so it is done no more often than this.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

thread_local! {
    /// The pools of `keep_threads`, if that is on.
    static KEPT: RefCell<Option<Vec<Arc<ThreadPool>>>> = const { RefCell::new(None) };
}

/// Runs `work` on the calling thread if `n_threads` is 1, and otherwise inside a rayon pool.
///
/// The pool lives only for this call. Threads do not survive a fork, so a pool that outlasted the
/// user's call, rayon's global one included, would hang a forked `multiprocessing` worker.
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

/// Runs `work` on the calling thread, with a pool of the other threads if there are any.
pub(super) fn run_with_helpers<R: Send>(
    py: Python<'_>,
    n_threads: usize,
    work: impl FnOnce(Option<&ThreadPool>, Cancelled) -> R + Send,
) -> PyResult<R> {
    let pool = (n_threads > 1)
        .then(|| helpers(n_threads - 1))
        .transpose()?;
    run_detached(py, 1, |cancelled| work(pool.as_deref(), cancelled))
}

/// While this is on, the kernels that this thread calls use one pool. A fit calls a hundred of
/// them, and a new thread can wait a millisecond for a core of its own.
#[pyfunction]
pub(super) fn keep_threads(is_on: bool) {
    KEPT.set(is_on.then(Vec::new));
}

fn helpers(count: usize) -> PyResult<Arc<ThreadPool>> {
    KEPT.with_borrow_mut(|kept| {
        let mut pools = kept.iter().flatten();
        if let Some(pool) = pools.find(|pool| pool.current_num_threads() == count) {
            return Ok(pool.clone());
        }
        let pool = Arc::new(new_pool(count)?);
        kept.iter_mut().for_each(|pools| pools.push(pool.clone()));
        Ok(pool)
    })
}

fn new_pool(n_threads: usize) -> PyResult<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(n_threads).build();
    pool.map_err(|error| {
        PyRuntimeError::new_err(format!(
            "could not start {n_threads} threads ({error}); ask for fewer"
        ))
    })
}

fn run_here<R>(work: impl FnOnce(Cancelled) -> R, interrupt: &OnceLock<PyErr>) -> R {
    let (last_poll, caller) = (Mutex::new(Instant::now()), thread::current().id());
    work(&|| {
        if thread::current().id() == caller
            && let Ok(mut last_poll) = last_poll.lock()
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
    let pool = new_pool(n_threads)?;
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

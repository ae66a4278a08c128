//! The three solvers on 2-D numpy arrays of one float type, read in place whatever their strides.

use numpy::prelude::*;
use numpy::{Element, PyArray2, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::threads::run_detached;
use crate::bounds::BoundsSolver;
use crate::driver::{self, SeriesSolver};
use crate::l1::L1Solver;
use crate::penalized::PenalizedSolver;
use crate::{Algorithm, ChangePenalty, Error, Real};

/// With fewer entries than this to work on, a thread costs about as much to start as it saves.
const ENTRIES_PER_THREAD: usize = 1 << 16;

pyo3::create_exception!(
    tvmrf._core,
    EntryError,
    PyValueError,
    "An invalid entry. The arguments are what is wrong, its row and its column."
);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Entry {
                time,
                coordinate,
                fault,
            } => EntryError::new_err((fault.to_string(), time, coordinate)),
            other => PyValueError::new_err(other.to_string()),
        }
    }
}

type Array<'py> = Bound<'py, PyAny>;

#[pyfunction]
pub(super) fn solve_bounds(
    lower: &Array,
    upper: &Array,
    theta: &Array,
    n_threads: Option<usize>,
    alpha: f64,
    use_dag: bool,
) -> PyResult<()> {
    let algorithm = if use_dag {
        Algorithm::Dag
    } else {
        Algorithm::Sweep
    };
    let solver = BoundsSolver::new(alpha, algorithm, lower.len()?)?;
    solve(&solver, [lower, upper, theta], n_threads)
}

#[pyfunction]
pub(super) fn solve_l1(
    lower: &Array,
    upper: &Array,
    theta: &Array,
    n_threads: Option<usize>,
    alpha: f64,
) -> PyResult<()> {
    let solver = L1Solver::new(alpha, lower.len()?)?;
    solve(&solver, [lower, upper, theta], n_threads)
}

#[pyfunction]
pub(super) fn solve_penalized(
    estimates: &Array,
    standard_errors: &Array,
    theta: &Array,
    n_threads: Option<usize>,
    edge_penalty: f64,
    change_penalty: &Bound<'_, PyAny>,
) -> PyResult<()> {
    let per_step = change_penalty.extract::<PyReadonlyArray1<f64>>().ok();
    let change_penalty = match &per_step {
        Some(penalties) => ChangePenalty::PerStep(penalties.as_slice()?),
        None => ChangePenalty::Constant(change_penalty.extract()?),
    };
    let solver = PenalizedSolver::new(edge_penalty, change_penalty, estimates.len()?)?;
    solve(&solver, [estimates, standard_errors, theta], n_threads)
}

/// Solves from the first two arrays into the third, which holds zeros.
fn solve(
    solver: &impl SeriesSolver,
    arrays: [&Array; 3],
    n_threads: Option<usize>,
) -> PyResult<()> {
    if arrays[0].is_instance_of::<PyArray2<f32>>() {
        solve_as::<f32>(solver, arrays, n_threads)
    } else {
        solve_as::<f64>(solver, arrays, n_threads)
    }
}

fn solve_as<T: Real + Element>(
    solver: &impl SeriesSolver,
    [first, second, theta]: [&Array; 3],
    n_threads: Option<usize>,
) -> PyResult<()> {
    let py = first.py();
    let first = first.cast::<PyArray2<T>>()?.try_readonly()?;
    let second = second.cast::<PyArray2<T>>()?.try_readonly()?;
    let mut theta = theta.cast::<PyArray2<T>>()?.try_readwrite()?;
    let (first, second, theta) = (first.as_array(), second.as_array(), theta.as_array_mut());
    if theta.dim() != first.dim() {
        return Err(Error::Shapes(first.dim(), theta.dim()).into());
    }

    let n_threads = match (first.len() / ENTRIES_PER_THREAD).min(first.ncols()) {
        0 | 1 => 1,
        useful => n_threads.unwrap_or_else(available_cores).clamp(1, useful),
    };
    Ok(run_detached(py, n_threads, |cancelled| {
        driver::solve_into(solver, first, second, theta, n_threads, cancelled)
    })??)
}

fn available_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

//! Bindings of the regressions. Each result is a flat array, target after target.

use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::arrays::{StoredArray, joined, run};
use crate::kernels::regression::{self, Candidates, Design, steady};

pub(super) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(choose_regressors, module)?)?;
    module.add_function(wrap_pyfunction!(estimate_slopes, module)?)?;
    module.add_function(wrap_pyfunction!(spreads, module)?)?;
    module.add_function(wrap_pyfunction!(steady_links, module)?)?;
    module.add_function(wrap_pyfunction!(steady_precision, module)?)
}

/// Read from the attributes of a Python object, as is the next.
#[derive(FromPyObject)]
pub(super) struct DesignArrays<'py> {
    stored: StoredArray<'py>,
    has_holes: PyReadonlyArray1<'py, bool>,
    bounds: Vec<usize>,
    stretches: Vec<usize>,
    uncertainty: PyReadonlyArray2<'py, f64>,
    uncertainty_gain: PyReadonlyArray2<'py, f64>,
}

#[derive(FromPyObject)]
pub(super) struct CandidateArrays<'py> {
    starts: PyReadonlyArray1<'py, usize>,
    members: PyReadonlyArray1<'py, usize>,
}

fn views<'a>(
    design: &'a DesignArrays,
    lists: &'a CandidateArrays,
) -> PyResult<(Design<'a>, Candidates<'a>)> {
    let design = Design {
        stored: design.stored.view()?,
        has_holes: design.has_holes.as_slice()?,
        bounds: &design.bounds,
        stretches: &design.stretches,
        uncertainty: design.uncertainty.as_array(),
        uncertainty_gain: design.uncertainty_gain.as_array(),
    };
    let (starts, members) = (lists.starts.as_slice()?, lists.members.as_slice()?);
    Ok((design, Candidates { starts, members }))
}

#[pyfunction]
pub(super) fn choose_regressors<'py>(
    py: Python<'py>,
    design: DesignArrays<'py>,
    candidates: CandidateArrays<'py>,
    inflation: PyReadonlyArray1<'py, f64>,
    price: f64,
    most: usize,
    n_threads: usize,
) -> PyResult<[Bound<'py, PyAny>; 4]> {
    let ((design, candidates), inflation) = (views(&design, &candidates)?, inflation.as_slice()?);
    let found = run(py, n_threads, |workers| {
        regression::choose(&design, &candidates, inflation, price, most, workers)
    })?;
    Ok([
        joined(py, &found, |one| &one.rank),
        joined(py, &found, |one| &one.score),
        joined(py, &found, |one| &one.slopes),
        joined(py, &found, |one| &one.unexplained),
    ])
}

#[pyfunction]
pub(super) fn estimate_slopes<'py>(
    py: Python<'py>,
    design: DesignArrays<'py>,
    candidates: CandidateArrays<'py>,
    rank: PyReadonlyArray1<'py, u32>,
    n_threads: usize,
) -> PyResult<[Bound<'py, PyAny>; 7]> {
    let ((design, candidates), rank) = (views(&design, &candidates)?, rank.as_slice()?);
    let found = run(py, n_threads, |workers| {
        regression::estimate(&design, &candidates, rank, workers)
    })?;
    Ok([
        joined(py, &found, |one| &one.slope),
        joined(py, &found, |one| &one.rows),
        joined(py, &found, |one| &one.pilot),
        joined(py, &found, |one| &one.leverage),
        joined(py, &found, |one| &one.noise),
        joined(py, &found, |one| &one.unexplained),
        joined(py, &found, |one| &one.crowded),
    ])
}

#[pyfunction]
pub(super) fn spreads<'py>(
    py: Python<'py>,
    design: DesignArrays<'py>,
    candidates: CandidateArrays<'py>,
    weights: PyReadonlyArray2<'py, f64>,
    n_threads: usize,
) -> PyResult<Bound<'py, PyAny>> {
    let ((design, candidates), weights) = (views(&design, &candidates)?, weights.as_array());
    let found = run(py, n_threads, |workers| {
        regression::spreads(&design, &candidates, weights, workers)
    })?;
    Ok(joined(py, &found, |one| one))
}

/// Each series' number of neighbours, and the neighbours.
#[pyfunction]
fn steady_links<'py>(
    py: Python<'py>,
    moments: PyReadonlyArray2<'py, f64>,
    loadings: PyReadonlyArray2<'py, f64>,
    price: f64,
    most: usize,
    n_threads: usize,
) -> PyResult<[Bound<'py, PyAny>; 2]> {
    let (moments, loadings) = (moments.as_array(), loadings.as_array());
    let found = run(py, n_threads, |workers| {
        steady::select(moments, loadings, price, most, workers)
    })?;
    let counts: Vec<usize> = found.iter().map(Vec::len).collect();
    Ok([
        counts.into_pyarray(py).into_any(),
        joined(py, &found, |one| one),
    ])
}

#[pyfunction]
fn steady_precision<'py>(
    py: Python<'py>,
    moments: PyReadonlyArray2<'py, f64>,
    loadings: PyReadonlyArray2<'py, f64>,
    graph: CandidateArrays<'py>,
    n_threads: usize,
) -> PyResult<[Bound<'py, PyAny>; 2]> {
    let (moments, loadings) = (moments.as_array(), loadings.as_array());
    let (starts, members) = (graph.starts.as_slice()?, graph.members.as_slice()?);
    let (diagonal, entries) = run(py, n_threads, |workers| {
        steady::precision(moments, loadings, &Candidates { starts, members }, workers)
    })?;
    Ok([diagonal, entries].map(|values| values.into_pyarray(py).into_any()))
}

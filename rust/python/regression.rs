//! Bindings of the regressions. Each result is a flat array, target after target.

use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::arrays::{StoredArray, by_rows, joined, run};
use crate::kernels::regression::{self, Candidates, Design, links, steady};
use crate::kernels::require;

pub(super) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(choose_regressors, module)?)?;
    module.add_function(wrap_pyfunction!(estimate_slopes, module)?)?;
    module.add("KNEE", links::KNEE)?;
    module.add_function(wrap_pyfunction!(from_both_ends, module)?)?;
    module.add_function(wrap_pyfunction!(gains_to_test_scale, module)?)?;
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

/// Read from the attributes of a Python object.
#[derive(FromPyObject)]
struct SlopeArrays<'py> {
    slope: PyReadonlyArray2<'py, f32>,
    rows: PyReadonlyArray2<'py, f32>,
    pilot: PyReadonlyArray2<'py, f32>,
    leverage: PyReadonlyArray2<'py, f32>,
    noise: PyReadonlyArray2<'py, f32>,
    diagonal: PyReadonlyArray2<'py, f64>,
    trust: PyReadonlyArray2<'py, f64>,
}

/// A line of `pairs` has two variables, and then their entries or -1. The results are not flat.
#[pyfunction]
fn from_both_ends<'py>(
    py: Python<'py>,
    slopes: SlopeArrays<'py>,
    stretches: Vec<usize>,
    pairs: PyReadonlyArray2<'py, isize>,
    n_threads: usize,
) -> PyResult<[Bound<'py, PyAny>; 3]> {
    let found = links::Slopes {
        slope: slopes.slope.as_array(),
        rows: slopes.rows.as_array(),
        pilot: slopes.pilot.as_array(),
        leverage: slopes.leverage.as_array(),
        noise: slopes.noise.as_array(),
        diagonal: slopes.diagonal.as_array(),
        trust: slopes.trust.as_array(),
        stretches: &stretches,
    };
    let side = |target: isize, entry: isize| (target.cast_unsigned(), entry.try_into().ok());
    let lines = by_rows(&pairs)?.as_chunks().0.iter();
    let pairs: Vec<_> = lines
        .map(|&[i, j, a, b]| [side(i, a), side(j, b)])
        .collect();
    let (tables, units) = run(py, n_threads, |workers| {
        links::evidence(&found, &pairs, workers)
    })?;
    let [estimates, errors] = tables.map(|table| table.into_pyarray(py).into_any());
    Ok([estimates, errors, units.into_pyarray(py).into_any()])
}

/// The factors of `links::on_test_scale`, in the shape of both arguments.
#[pyfunction]
fn gains_to_test_scale<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<'py, f64>,
    correlations: PyReadonlyArray2<'py, f64>,
) -> PyResult<Bound<'py, PyAny>> {
    let (mut gains, correlations) = (values.as_array().to_owned(), correlations.as_array());
    require(
        gains.dim() == correlations.dim(),
        "the values and the correlations",
    )?;
    gains.zip_mut_with(&correlations, |value, &rho| {
        *value = links::on_test_scale(*value, rho).1
    });
    Ok(gains.into_pyarray(py).into_any())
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
) -> PyResult<Bound<'py, PyAny>> {
    let (moments, loadings) = (moments.as_array(), loadings.as_array());
    let (starts, members) = (graph.starts.as_slice()?, graph.members.as_slice()?);
    let entries = run(py, n_threads, |workers| {
        steady::precision(moments, loadings, &Candidates { starts, members }, workers)
    })?;
    Ok(entries.into_pyarray(py).into_any())
}

//! Bindings of the kernels that read the data and reduce tiles of it.

use half::f16;
use half::slice::HalfFloatSliceExt;
use half::vec::HalfFloatVecExt;
use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1,
    PyReadwriteArray2,
};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{StoredArray, by_rows, run};
use crate::Real;
use crate::kernels::columns::Selection;
use crate::kernels::definite::{self, Inverse};
use crate::kernels::inverse::{self, OffDiagonal};
use crate::kernels::residuals::Combinations;
use crate::kernels::stored::Stored;
use crate::kernels::summaries::{self, Term};
use crate::kernels::{coarse, peaks, require};

#[derive(FromPyObject)]
pub(super) enum Input<'py> {
    Single(PyReadonlyArray2<'py, f32>),
    Double(PyReadonlyArray2<'py, f64>),
}

#[derive(FromPyObject)]
pub(super) enum Output<'py> {
    Single(PyReadwriteArray2<'py, f32>),
    Double(PyReadwriteArray2<'py, f64>),
}

/// A block of the data, and the rows and the columns that are taken from it.
#[derive(FromPyObject)]
pub(super) struct Piece<'py>(
    Input<'py>,
    PyReadonlyArray1<'py, usize>,
    PyReadonlyArray1<'py, usize>,
);

/// The `pieces` follow each other in `out`, and `root` has a factor for each of their rows.
#[pyfunction]
pub(super) fn standardize<'py>(
    py: Python<'py>,
    pieces: Vec<Piece<'py>>,
    root: PyReadonlyArray1<'py, f64>,
    mean: PyReadonlyArray1<'py, f64>,
    gain: PyReadonlyArray1<'py, f64>,
    missing: f64,
    out: Output<'py>,
) -> PyResult<()> {
    let (mut root, mut parts) = (root.as_slice()?, Vec::new());
    for Piece(block, rows, columns) in &pieces {
        let rows = rows.as_slice()?;
        require(rows.len() <= root.len(), "the rows and their factors")?;
        let selection = Selection {
            rows,
            root: root.split_off(..rows.len()).unwrap_or_default(),
            columns: columns.as_slice()?,
            mean: mean.as_slice()?,
            gain: gain.as_slice()?,
            missing,
        };
        let block = match block {
            Input::Single(block) => Block::Single(block.as_array()),
            Input::Double(block) => Block::Double(block.as_array()),
        };
        parts.push((selection, block));
    }
    match out {
        Output::Single(mut out) => fill_in_turn(py, &parts, out.as_array_mut()),
        Output::Double(mut out) => fill_in_turn(py, &parts, out.as_array_mut()),
    }
}

enum Block<'a> {
    Single(ArrayView2<'a, f32>),
    Double(ArrayView2<'a, f64>),
}

fn fill_in_turn<O: Real>(
    py: Python<'_>,
    parts: &[(Selection, Block)],
    mut out: ArrayViewMut2<O>,
) -> PyResult<()> {
    let n_rows: usize = parts.iter().map(|part| part.0.rows.len()).sum();
    require(n_rows == out.ncols(), "the selection and the data")?;
    py.detach(|| {
        for (selection, block) in parts {
            let own;
            (own, out) = out.split_at(Axis(1), selection.rows.len());
            match block {
                Block::Single(block) => selection.fill(*block, own)?,
                Block::Double(block) => selection.fill(*block, own)?,
            }
        }
        Ok(())
    })
}

#[pyfunction]
#[allow(clippy::too_many_arguments)]
pub(super) fn inverse_columns<'py>(
    py: Python<'py>,
    starts: PyReadonlyArray1<'py, i64>,
    indices: PyReadonlyArray1<'py, i64>,
    values: PyReadonlyArray1<'py, f64>,
    gain: PyReadonlyArray1<'py, f64>,
    columns: PyReadonlyArray1<'py, i64>,
    n_rows: usize,
    tolerance: f64,
    budget: u64,
) -> PyResult<Option<Bound<'py, PyArray2<f32>>>> {
    let matrix = OffDiagonal {
        starts: starts.as_slice()?,
        indices: indices.as_slice()?,
        values: values.as_slice()?,
    };
    let (gain, columns) = (gain.as_slice()?, columns.as_slice()?);
    let solved =
        py.detach(|| inverse::inverse_columns(&matrix, gain, columns, n_rows, tolerance, budget))?;
    Ok(solved.map(|out| out.into_pyarray(py)))
}

/// The starts, members and weights of `Combinations`.
#[derive(FromPyObject)]
pub(super) struct Terms<'py>(
    PyReadonlyArray1<'py, usize>,
    PyReadonlyArray1<'py, usize>,
    PyReadonlyArray1<'py, f32>,
);

impl Terms<'_> {
    fn of<'a>(&'a self, stored: Stored<'a>) -> PyResult<Combinations<'a>> {
        Ok(Combinations {
            stored,
            starts: self.0.as_slice()?,
            members: self.1.as_slice()?,
            weights: self.2.as_slice()?,
        })
    }
}

#[pyfunction]
pub(super) fn combine<'py>(
    py: Python<'py>,
    stored: StoredArray<'py>,
    rows: (usize, usize),
    terms: Terms<'py>,
) -> PyResult<Bound<'py, PyArray2<f32>>> {
    let combinations = terms.of(stored.view()?)?;
    Ok(py
        .detach(|| combinations.at(rows.0..rows.1))?
        .into_pyarray(py))
}

#[pyfunction]
pub(super) fn raise_peaks<'py>(
    py: Python<'py>,
    scores: PyReadonlyArray1<'py, f32>,
    decays: Vec<f32>,
    gains: Vec<f32>,
    mut sums: PyReadwriteArray1<'py, f32>,
    mut peak: PyReadwriteArray1<'py, f32>,
) -> PyResult<()> {
    let (scores, sums, peak) = (
        scores.as_slice()?,
        sums.as_slice_mut()?,
        peak.as_slice_mut()?,
    );
    Ok(py.detach(|| peaks::raise_peaks(scores, &decays, &gains, sums, peak))?)
}

/// The inverse, flat, and the log-determinant; `False` if the matrix is not positive definite, and
/// `None` if it is not sparse enough to say.
#[pyfunction]
pub(super) fn invert_sparse<'py>(
    py: Python<'py>,
    matrix: PyReadonlyArray2<'py, f64>,
) -> PyResult<Bound<'py, PyAny>> {
    let (d, matrix) = (matrix.as_array().nrows(), by_rows(&matrix)?);
    match py.detach(|| definite::invert_sparse(matrix, d))? {
        Inverse::Found(inverse, log) => (inverse.into_pyarray(py), log).into_bound_py_any(py),
        Inverse::NotDefinite => false.into_bound_py_any(py),
        Inverse::TooDense => py.None().into_bound_py_any(py),
    }
}

#[pyfunction]
pub(super) fn solve_squared<'py>(
    py: Python<'py>,
    matrix: PyReadonlyArray2<'py, f64>,
    right: Vec<f64>,
    tolerance: f64,
    most: usize,
) -> PyResult<Option<Bound<'py, PyArray1<f64>>>> {
    let fits = !right.is_empty() && matrix.as_array().dim() == (right.len(), right.len());
    require(fits, "the matrix and the right side")?;
    let matrix = by_rows(&matrix)?;
    let solved = py.detach(|| definite::solve_squared(matrix, &right, tolerance, most));
    Ok(solved.map(|solution| solution.into_pyarray(py)))
}

#[pyfunction]
pub(super) fn short_lags<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<'py, f32>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let values = values.as_array();
    Ok(py
        .detach(|| summaries::short_lags(values))?
        .into_pyarray(py))
}

#[pyfunction]
pub(super) fn sums_between<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<'py, f32>,
    bounds: PyReadonlyArray1<'py, usize>,
    term: &str,
) -> PyResult<[Bound<'py, PyArray2<f32>>; 2]> {
    let term = match term {
        "value" => Term::Value,
        "size" => Term::Size,
        "square" => Term::Square,
        _ => return Err(PyValueError::new_err(format!("no such term: {term}"))),
    };
    let (values, bounds) = (values.as_array(), bounds.as_slice()?);
    let found = py.detach(|| summaries::sums_between(values, bounds, term))?;
    Ok(found.map(|array| array.into_pyarray(py)))
}

#[pyfunction]
pub(super) fn add_coarse_products<'py>(
    py: Python<'py>,
    stored: StoredArray<'py>,
    rows: (usize, usize),
    left: Terms<'py>,
    right: Option<Terms<'py>>,
    mut out: PyReadwriteArray2<'py, f32>,
    n_threads: usize,
) -> PyResult<()> {
    let (stored, out) = (stored.view()?, out.as_array_mut());
    let (left, right) = (
        left.of(stored)?,
        right.as_ref().map(|terms| terms.of(stored)).transpose()?,
    );
    run(py, n_threads, |workers| {
        coarse::add_products(&left, right.as_ref(), rows.0..rows.1, out, workers)
    })
}

/// By the processor's own instruction where it has one, as is the next. numpy does not use it.
#[pyfunction]
pub(super) fn to_single<'py>(
    py: Python<'py>,
    values: PyReadonlyArray1<'py, f16>,
) -> PyResult<Bound<'py, PyArray1<f32>>> {
    let values = values.as_slice()?;
    Ok(py.detach(|| values.to_f32_vec()).into_pyarray(py))
}

#[pyfunction]
pub(super) fn to_half<'py>(
    py: Python<'py>,
    values: PyReadonlyArray1<'py, f32>,
) -> PyResult<Bound<'py, PyArray1<f16>>> {
    let values = values.as_slice()?;
    Ok(py.detach(|| Vec::from_f32_slice(values)).into_pyarray(py))
}

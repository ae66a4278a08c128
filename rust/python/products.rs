//! Many small Gram matrices, each of a few rows of one large array.
//!
//! BLAS would need the rows gathered first, and at this size its calls cost more than the work.

use multiversion::multiversion;
use numpy::ndarray::Array3;
use numpy::{IntoPyArray, PyArray3, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

const LANES: usize = 8;

/// The dot products of two rows with four others, which share their loads.
#[multiversion(targets("x86_64+avx2"))]
fn dots(left: [&[f32]; 2], right: [&[f32]; 4]) -> [[f32; 4]; 2] {
    let length = left[0].len();
    let whole = length / LANES;
    let a = [0, 1].map(|i| &left[i].as_chunks::<LANES>().0[..whole]);
    let b = [0, 1, 2, 3].map(|j| &right[j].as_chunks::<LANES>().0[..whole]);
    let mut sums = [[[0.0f32; LANES]; 4]; 2];
    for at in 0..whole {
        for (sums, a) in sums.iter_mut().zip(a) {
            for (sum, b) in sums.iter_mut().zip(b) {
                *sum = std::array::from_fn(|lane| sum[lane] + a[at][lane] * b[at][lane]);
            }
        }
    }
    // Opaque, so that the compiler keeps each sum in one register instead of transposing them.
    let sums = std::hint::black_box(sums);
    std::array::from_fn(|i| {
        std::array::from_fn(|j| {
            let rest = (whole * LANES..length).map(|at| left[i][at] * right[j][at]);
            sums[i][j].into_iter().chain(rest).sum()
        })
    })
}

/// For each row of `sets`, the Gram matrix of those rows of `rows`.
///
/// An entry is left at zero unless one of its two members is `needed`.
#[pyfunction]
pub(super) fn small_grams<'py>(
    py: Python<'py>,
    rows: PyReadonlyArray2<'py, f32>,
    sets: PyReadonlyArray2<'py, usize>,
    needed: PyReadonlyArray2<'py, bool>,
) -> PyResult<Bound<'py, PyArray3<f64>>> {
    let ((n_rows, length), sets, needed) =
        (rows.as_array().dim(), sets.as_array(), needed.as_array());
    if !rows.is_c_contiguous() || sets.dim() != needed.dim() || sets.iter().any(|&r| r >= n_rows) {
        return Err(PyValueError::new_err("the sets do not fit the rows"));
    }
    let (values, width) = (rows.as_slice()?, sets.ncols());
    let grams = py.detach(|| {
        let mut grams = Array3::zeros((sets.nrows(), width, width));
        let mut order = Vec::with_capacity(width);
        for (n, mut gram) in grams.outer_iter_mut().enumerate() {
            order.clear();
            order.extend((0..width).filter(|&k| needed[[n, k]]));
            let count = order.len();
            order.extend((0..width).filter(|&k| !needed[[n, k]]));
            let row = |k: usize| &values[sets[[n, order[k.min(width - 1)]]] * length..][..length];
            for i in (0..count).step_by(2) {
                for j in (i..width).step_by(4) {
                    let found = dots([i, i + 1].map(row), [j, j + 1, j + 2, j + 3].map(row));
                    for (&i, found) in order[i..count].iter().zip(found) {
                        for (&j, dot) in order[j..].iter().zip(found) {
                            gram[[i, j]] = f64::from(dot);
                            gram[[j, i]] = f64::from(dot);
                        }
                    }
                }
            }
        }
        grams
    });
    Ok(grams.into_pyarray(py))
}

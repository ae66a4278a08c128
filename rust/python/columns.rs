//! Standardised, transposed copies of some rows and columns of the data, in one pass.
//!
//! Every Gram matrix starts here. numpy needs five passes and a slow transposition for the same.

use numpy::ndarray::{ArrayView2, ArrayViewMut2, Axis};
use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::Real;

/// Rows read side by side: enough to fill whole cache lines of the output.
const TILE_ROWS: usize = 16;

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

struct Selection<'a> {
    rows: &'a [usize],
    root: &'a [f64],
    columns: &'a [usize],
    mean: &'a [f64],
    gain: &'a [f64],
}

impl Selection<'_> {
    fn run<I: Real + Element, O: Real + Element>(
        &self,
        py: Python<'_>,
        block: &PyReadonlyArray2<I>,
        out: &mut PyReadwriteArray2<O>,
    ) -> PyResult<()> {
        let (block, out) = (block.as_array(), out.as_array_mut());
        let consistent = out.dim() == (self.columns.len(), self.rows.len())
            && out.dim() == (self.mean.len(), self.root.len())
            && out.is_standard_layout()
            && self.gain.len() == self.mean.len()
            && self.rows.iter().all(|&row| row < block.nrows())
            && self.columns.iter().all(|&column| column < block.ncols());
        if !consistent {
            return Err(PyValueError::new_err("the selection does not fit the data"));
        }
        py.detach(|| self.fill(block, out));
        Ok(())
    }

    fn fill<I: Real, O: Real>(&self, block: ArrayView2<I>, mut out: ArrayViewMut2<O>) {
        let by_column = block.strides()[0].abs() < block.strides()[1].abs();
        let height = if by_column { usize::MAX } else { TILE_ROWS };
        let tiles = self.rows.chunks(height).zip(self.root.chunks(height));
        for ((rows, root), mut tile) in tiles.zip(out.axis_chunks_iter_mut(Axis(1), height)) {
            for (k, mut scores) in tile.outer_iter_mut().enumerate() {
                let (values, mean, gain) =
                    (block.column(self.columns[k]), self.mean[k], self.gain[k]);
                let Some(scores) = scores.as_slice_mut() else {
                    continue;
                };
                for ((score, &row), root) in scores.iter_mut().zip(rows).zip(root) {
                    let value = (values[row].into() - mean) * gain * root;
                    *score = O::nearest(if value.is_nan() { 0.0 } else { value });
                }
            }
        }
    }
}

/// Sets `out[k, r] = (block[rows[r], columns[k]] - mean[k]) * gain[k] * root[r]`, with 0 for NaN.
#[pyfunction]
#[allow(clippy::too_many_arguments)]
pub(super) fn standardize<'py>(
    py: Python<'py>,
    block: Input<'py>,
    rows: PyReadonlyArray1<'py, usize>,
    root: PyReadonlyArray1<'py, f64>,
    columns: PyReadonlyArray1<'py, usize>,
    mean: PyReadonlyArray1<'py, f64>,
    gain: PyReadonlyArray1<'py, f64>,
    out: Output<'py>,
) -> PyResult<()> {
    let selection = Selection {
        rows: rows.as_slice()?,
        root: root.as_slice()?,
        columns: columns.as_slice()?,
        mean: mean.as_slice()?,
        gain: gain.as_slice()?,
    };
    match (block, out) {
        (Input::Single(block), Output::Single(mut out)) => selection.run(py, &block, &mut out),
        (Input::Single(block), Output::Double(mut out)) => selection.run(py, &block, &mut out),
        (Input::Double(block), Output::Single(mut out)) => selection.run(py, &block, &mut out),
        (Input::Double(block), Output::Double(mut out)) => selection.run(py, &block, &mut out),
    }
}

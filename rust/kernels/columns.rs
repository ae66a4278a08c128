//! Standardised, transposed copies of some rows and columns of the data, in one pass.
//!
//! numpy needs five passes and a slow transposition for the same.

use ndarray::{ArrayView2, ArrayViewMut2, Axis};

use super::{Misfit, require};
use crate::Real;

/// Rows read side by side: enough to fill whole cache lines of the output.
const TILE_ROWS: usize = 16;

pub struct Selection<'a> {
    pub rows: &'a [usize],
    pub root: &'a [f64],
    pub columns: &'a [usize],
    pub mean: &'a [f64],
    pub gain: &'a [f64],
    /// What stands for NaN in the output.
    pub missing: f64,
}

impl Selection<'_> {
    /// Sets `out[k, r] = (block[rows[r], columns[k]] - mean[k]) * gain[k] * root[r]`.
    pub fn fill<I: Real, O: Real>(
        &self,
        block: ArrayView2<I>,
        mut out: ArrayViewMut2<O>,
    ) -> Result<(), Misfit> {
        let fits = out.dim() == (self.columns.len(), self.rows.len())
            && out.dim() == (self.mean.len(), self.root.len())
            && (out.ncols() < 2 || out.strides()[1] == 1)
            && self.gain.len() == self.mean.len()
            && self.rows.iter().all(|&row| row < block.nrows())
            && self.columns.iter().all(|&column| column < block.ncols());
        require(fits, "the selection and the data")?;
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
                    *score = O::nearest(if value.is_nan() { self.missing } else { value });
                }
            }
        }
        Ok(())
    }
}

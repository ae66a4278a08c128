//! Standardised, transposed copies of some rows and columns of the data, in one pass.
//!
//! numpy needs five passes and a slow transposition for the same.

use multiversion::multiversion;
use ndarray::{ArrayView2, ArrayViewMut2, Axis};

use super::{Misfit, prefetch, require};
use crate::Real;

/// Rows read side by side: enough to fill cache lines of the output. A power of two would put
/// all columns of a tile in few sets of the cache.
const TILE_ROWS: usize = 40;
const ROWS_AHEAD: usize = 8;
const CACHE_LINE: usize = 64;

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
        if block.strides()[0].abs() < block.strides()[1].abs() {
            for (k, scores) in out.outer_iter_mut().enumerate() {
                let values = block.column(self.columns[k]);
                let values: Vec<I> = self.rows.iter().map(|&row| values[row]).collect();
                let scores = scores.into_slice().unwrap_or_default();
                score(
                    &values,
                    self.root,
                    [self.mean[k], self.gain[k], self.missing],
                    scores,
                );
            }
        } else {
            self.fill_by_rows(block, out);
        }
        Ok(())
    }

    fn fill_by_rows<I: Real, O: Real>(&self, block: ArrayView2<I>, mut out: ArrayViewMut2<O>) {
        let mut tile = vec![[I::default(); TILE_ROWS]; self.columns.len()];
        let lines = self.cache_lines::<I>();
        let parts = out.axis_chunks_iter_mut(Axis(1), TILE_ROWS);
        for (first, mut part) in (0..).step_by(TILE_ROWS).zip(parts) {
            let rows = first..first + part.ncols();
            for (place, at) in rows.clone().enumerate() {
                if let Some(&later) = self.rows.get(at + ROWS_AHEAD) {
                    lines
                        .iter()
                        .for_each(|&column| prefetch(&block[[later, column]]));
                }
                let values = block.row(self.rows[at]);
                for (series, &column) in tile.iter_mut().zip(self.columns) {
                    series[place] = values[column];
                }
            }
            for (k, scores) in part.outer_iter_mut().enumerate() {
                let scores = scores.into_slice().unwrap_or_default();
                let terms = [self.mean[k], self.gain[k], self.missing];
                score(&tile[k], &self.root[rows.clone()], terms, scores);
            }
        }
    }

    /// A column in each cache line that the selection touches in a row.
    fn cache_lines<I>(&self) -> Vec<usize> {
        let mut columns = self.columns.to_vec();
        columns.sort_unstable();
        let last = columns.last().copied();
        columns.dedup_by_key(|column| *column * size_of::<I>() / CACHE_LINE);
        columns.extend(last);
        columns
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn score<I: Real, O: Real>(values: &[I], root: &[f64], terms: [f64; 3], scores: &mut [O]) {
    let [mean, gain, missing] = terms;
    for ((score, &value), root) in scores.iter_mut().zip(values).zip(root) {
        let value = (value.into() - mean) * gain * root;
        *score = O::nearest(if value.is_nan() { missing } else { value });
    }
}

//! Standardised, transposed copies of some rows and columns of the data, in one pass.
//!
//! numpy needs five passes and a slow transposition for the same.

use multiversion::multiversion;
use ndarray::{ArrayView2, ArrayViewMut2};

use super::{Misfit, prefetch, require};
use crate::Real;

/// Rows read side by side: enough to fill a cache line of the output.
const TILE_ROWS: usize = 16;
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
        let mut series: Vec<_> = out
            .outer_iter_mut()
            .map(|one| one.into_slice().unwrap_or_default())
            .collect();
        let mut done = 0;
        if block.strides()[1] == 1 {
            done = self.rows.len() / TILE_ROWS * TILE_ROWS;
            fill_by_rows(self, block, &mut series);
        }
        let (rows, mut values) = (&self.rows[done..], Vec::new());
        let is_unbroken = rows.is_sorted_by(|a, b| a + 1 == *b);
        for (k, scores) in series.into_iter().enumerate().filter(|_| !rows.is_empty()) {
            let column = block.column(self.columns[k]);
            let own = match column.as_slice() {
                Some(whole) if is_unbroken => &whole[rows[0]..][..rows.len()],
                _ => {
                    values.clear();
                    values.extend(rows.iter().map(|&row| column[row]));
                    &values
                }
            };
            fill_one(self, k, own, &self.root[done..], &mut scores[done..]);
        }
        Ok(())
    }

    #[inline(always)]
    fn score<I: Real, O: Real>(&self, k: usize, values: &[I], root: &[f64], scores: &mut [O]) {
        let (mean, gain, missing) = (self.mean[k], self.gain[k], self.missing);
        for ((score, &value), root) in scores.iter_mut().zip(values).zip(root) {
            let value = (value.into() - mean) * gain * root;
            *score = O::nearest(if value.is_nan() { missing } else { value });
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
fn fill_one<I: Real, O: Real>(
    selection: &Selection,
    k: usize,
    values: &[I],
    root: &[f64],
    scores: &mut [O],
) {
    selection.score(k, values, root, scores);
}

/// Whole tiles only, of a block whose rows lie in one piece.
#[multiversion(targets("x86_64+avx2"))]
fn fill_by_rows<I: Real, O: Real>(
    selection: &Selection,
    block: ArrayView2<I>,
    series: &mut [&mut [O]],
) {
    let (lines, width) = (selection.cache_lines::<I>(), block.ncols());
    let row = |at: usize| &block.row(selection.rows[at]).to_slice().unwrap_or_default()[..width];
    for (tile, root) in selection.root.as_chunks::<TILE_ROWS>().0.iter().enumerate() {
        let first = tile * TILE_ROWS;
        for later in (first + TILE_ROWS..selection.rows.len())
            .take(TILE_ROWS)
            .map(row)
        {
            lines.iter().for_each(|&column| prefetch(&later[column]));
        }
        let rows: [_; TILE_ROWS] = std::array::from_fn(|place| row(first + place));
        for (k, (scores, &column)) in series.iter_mut().zip(selection.columns).enumerate() {
            let mut values = [I::default(); TILE_ROWS];
            for (value, row) in values.iter_mut().zip(rows) {
                *value = row[..width][column];
            }
            selection.score(k, &values, root, &mut scores[first..first + TILE_ROWS]);
        }
    }
}

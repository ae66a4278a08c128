//! Finds the columns that are not plainly zero throughout. On real input this is the hot path.

use multiversion::multiversion;
use ndarray::ArrayView2;

use crate::Real;
use crate::entry::Entry;

/// Rows between checks of whether every column has already shown itself active.
const ROWS_PER_CHECK: usize = 64;

/// Buffers for the screen, kept from one block to the next.
#[derive(Default)]
pub(crate) struct Screen {
    totals: Vec<f64>,
    active: Vec<usize>,
}

impl Screen {
    /// The columns whose evidence against zero sums to more than `limit`.
    pub fn active_columns<T: Real, E: Entry>(
        &mut self,
        first: ArrayView2<T>,
        second: ArrayView2<T>,
        limit: f64,
    ) -> &[usize] {
        self.totals.clear();
        self.totals.resize(first.ncols(), 0.0);
        if !self.sum_by_rows::<T, E>(first, second, limit) {
            self.sum_by_columns::<T, E>(first, second);
        }
        self.active.clear();
        let columns = self.totals.iter().enumerate();
        self.active
            .extend(columns.filter_map(|(column, &total)| (total > limit).then_some(column)));
        &self.active
    }

    /// Returns false, having done nothing, if the rows are not contiguous.
    fn sum_by_rows<T: Real, E: Entry>(
        &mut self,
        first: ArrayView2<T>,
        second: ArrayView2<T>,
        limit: f64,
    ) -> bool {
        for (time, (first, second)) in first.outer_iter().zip(second.outer_iter()).enumerate() {
            let (Some(first), Some(second)) = (first.as_slice(), second.as_slice()) else {
                return false;
            };
            add_row::<T, E>(first, second, &mut self.totals);
            if (time + 1) % ROWS_PER_CHECK == 0 && self.totals.iter().all(|&total| total > limit) {
                break;
            }
        }
        true
    }

    fn sum_by_columns<T: Real, E: Entry>(&mut self, first: ArrayView2<T>, second: ArrayView2<T>) {
        let columns = first.columns().into_iter().zip(second.columns());
        for (total, (first, second)) in self.totals.iter_mut().zip(columns) {
            *total = (0..first.len())
                .map(|time| E::evidence(first[time].into(), second[time].into()))
                .sum();
        }
    }
}

/// Compiled for AVX2 as well, and chosen at run time, so that one wheel suits every processor.
#[multiversion(targets("x86_64+avx2"))]
fn add_row<T: Real, E: Entry>(first: &[T], second: &[T], totals: &mut [f64]) {
    for ((total, &first), &second) in totals.iter_mut().zip(first).zip(second) {
        *total += E::evidence(first.into(), second.into());
    }
}

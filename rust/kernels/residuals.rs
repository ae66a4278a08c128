//! Sparse combinations of the stored series, such as the residuals of their regressions.

use std::ops::Range;

use ndarray::Array2;

use super::stored::Stored;
use super::{Misfit, require};

/// Combination `k` is the sum of `weights[e] * series[members[e]]` over `starts[k]..starts[k + 1]`.
pub struct Combinations<'a> {
    pub stored: Stored<'a>,
    pub starts: &'a [usize],
    pub members: &'a [usize],
    pub weights: &'a [f32],
}

impl Combinations<'_> {
    /// (n_combinations, n_rows)
    pub fn at(&self, rows: Range<usize>) -> Result<Array2<f32>, Misfit> {
        let mut out = Array2::zeros((self.count_checked(&rows)?, rows.len()));
        for (k, sum) in out.outer_iter_mut().enumerate() {
            self.add_to(sum.into_slice().unwrap_or_default(), k, rows.clone());
        }
        Ok(out)
    }

    /// Their number, if all can be taken at these rows.
    pub(super) fn count_checked(&self, rows: &Range<usize>) -> Result<usize, Misfit> {
        let n_series = self.stored.n_series();
        let fits = rows.start <= rows.end
            && rows.end <= self.stored.length
            && self.starts.is_sorted()
            && self
                .starts
                .last()
                .is_some_and(|&end| end <= self.members.len())
            && self.members.len() == self.weights.len()
            && self.members.iter().all(|&member| member < n_series);
        require(fits, "the combinations and the series").map(|()| self.starts.len() - 1)
    }

    pub(super) fn add_to(&self, sum: &mut [f32], k: usize, rows: Range<usize>) {
        let entries = self.starts[k]..self.starts[k + 1];
        let terms = entries.map(|entry| (self.weights[entry], self.members[entry]));
        let terms: Vec<_> = terms.filter(|&(weight, _)| weight != 0.0).collect();
        self.stored.add_to(sum, &terms, rows);
    }
}

//! The sums: running totals of a family's terms, which give the cost of any stretch of rows.
//!
//! A family turns each row into terms that add up, one set for each parameter. The cost of a
//! stretch is its negative log-likelihood at the best value of the parameter, in nats and up to a
//! constant for each row. It takes one subtraction of two totals, however long the stretch is.

pub mod counts;
pub mod estimates;
mod logarithm;
pub mod scales;
pub mod series;

use std::ops::Range;

use super::{Misfit, require};

/// What is added up, and what a stretch then costs. `N` is the number of terms.
pub trait Family<const N: usize>: Sync {
    /// From the totals before a stretch and after it. Infinite if its rows are too few to tell.
    fn cost(&self, before: &[f64; N], after: &[f64; N]) -> f64;

    /// The costs of the two stretches between three totals, and of both as one.
    fn costs_of_split(&self, [left, middle, right]: [&[f64; N]; 3]) -> [f64; 3] {
        let cost = |before, after| self.cost(before, after);
        [cost(left, middle), cost(middle, right), cost(left, right)]
    }

    /// The totals `after`, had the rows between the two totals of `gap` not been there.
    fn without(&self, after: &[f64; N], gap: [&[f64; N]; 2]) -> [f64; N] {
        std::array::from_fn(|k| after[k] - gap[1][k] + gap[0][k])
    }
}

/// What a search asks of the sums. Stretches are ranges of cells.
pub trait Costs: Sync {
    fn n_cells(&self) -> usize;

    fn n_parameters(&self) -> usize;

    fn cost(&self, parameter: usize, cells: Range<usize>) -> f64;

    /// The cost of `cells` without those of `gap`, which lie among them.
    fn cost_around(&self, parameter: usize, cells: Range<usize>, gap: Range<usize>) -> f64;

    /// How much the cost falls if the parameter may move before the middle one of three cells.
    fn gain(&self, parameter: usize, cells: [usize; 3]) -> f64;
}

pub struct Sums<'a, F, const N: usize> {
    family: F,
    /// (n_cells + 1, n_parameters): the totals before each cell, and at the end.
    totals: &'a [[f64; N]],
    /// The factor on each parameter's cost: one over how much noisier it is than its family says.
    weights: &'a [f64],
}

impl<'a, F: Family<N>, const N: usize> Sums<'a, F, N> {
    pub fn new(family: F, totals: &'a [f64], weights: &'a [f64]) -> Result<Self, Misfit> {
        let (totals, rest) = totals.as_chunks();
        let fits = rest.is_empty()
            && !totals.is_empty()
            && !weights.is_empty()
            && totals.len().is_multiple_of(weights.len());
        require(fits, "the totals and the weights")?;
        Ok(Self {
            family,
            totals,
            weights,
        })
    }

    fn before(&self, cell: usize, parameter: usize) -> &[f64; N] {
        &self.totals[cell * self.weights.len() + parameter]
    }
}

impl<F: Family<N>, const N: usize> Costs for Sums<'_, F, N> {
    fn n_cells(&self) -> usize {
        self.totals.len() / self.weights.len() - 1
    }

    fn n_parameters(&self) -> usize {
        self.weights.len()
    }

    #[inline]
    fn cost(&self, parameter: usize, cells: Range<usize>) -> f64 {
        let [before, after] = [cells.start, cells.end].map(|cell| self.before(cell, parameter));
        self.weights[parameter] * self.family.cost(before, after)
    }

    fn gain(&self, parameter: usize, [left, middle, right]: [usize; 3]) -> f64 {
        let (at, weight) = (|cell| self.before(cell, parameter), self.weights[parameter]);
        let [a, b, whole] = self
            .family
            .costs_of_split([at(left), at(middle), at(right)]);
        let apart = weight * a + weight * b;
        if apart.is_finite() {
            weight * whole - apart
        } else {
            f64::NEG_INFINITY
        }
    }

    fn cost_around(&self, parameter: usize, cells: Range<usize>, gap: Range<usize>) -> f64 {
        let at = |cell| self.before(cell, parameter);
        let after = self
            .family
            .without(at(cells.end), [at(gap.start), at(gap.end)]);
        self.weights[parameter] * self.family.cost(at(cells.start), &after)
    }
}

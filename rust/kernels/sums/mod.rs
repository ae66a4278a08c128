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

use std::array::from_fn;
use std::ops::Range;

use multiversion::multiversion;

use super::{Misfit, prefetch, require};

/// Stretches whose costs are taken side by side.
const LANES: usize = 4;
/// Splits ahead, whose totals are fetched while others are worked on.
const AHEAD: usize = 16;

/// What is added up, and what a stretch then costs. `N` is the number of terms.
pub trait Family<const N: usize>: Sync {
    /// From the totals before a stretch and after it. Infinite if its rows are too few to tell.
    ///
    /// If it is inlined and has no branch, several stretches are taken in one vector.
    fn cost(&self, before: &[f64; N], after: &[f64; N]) -> f64;

    /// The totals `after`, had the rows between the two totals of `gap` not been there.
    fn without(&self, after: &[f64; N], gap: [&[f64; N]; 2]) -> [f64; N] {
        from_fn(|k| after[k] - gap[1][k] + gap[0][k])
    }
}

/// A parameter's stretch from the first of three cells to the last, with a move before the second.
#[derive(Clone, Copy)]
pub struct Split {
    pub parameter: usize,
    pub cells: [usize; 3],
}

/// What a search asks of the sums. Stretches are ranges of cells.
pub trait Costs: Sync {
    fn n_cells(&self) -> usize;

    fn n_parameters(&self) -> usize;

    fn cost(&self, parameter: usize, cells: Range<usize>) -> f64;

    /// The cost of `cells` without those of `gap`, which lie among them.
    fn cost_around(&self, parameter: usize, cells: Range<usize>, gap: Range<usize>) -> f64;

    /// The cost of both sides of each split.
    fn costs_apart(&self, splits: &[Split]) -> Vec<f64>;

    /// How much the cost falls with each split. It is minus infinity if a side has too few rows.
    fn gains(&self, splits: &[Split]) -> Vec<f64>;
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

    fn costs_apart(&self, splits: &[Split]) -> Vec<f64> {
        split_costs(self, splits, false)
    }

    fn gains(&self, splits: &[Split]) -> Vec<f64> {
        split_costs(self, splits, true)
    }

    fn cost_around(&self, parameter: usize, cells: Range<usize>, gap: Range<usize>) -> f64 {
        let at = |cell| self.before(cell, parameter);
        let after = self
            .family
            .without(at(cells.end), [at(gap.start), at(gap.end)]);
        self.weights[parameter] * self.family.cost(at(cells.start), &after)
    }
}

/// The cost of both sides of each split or, `as_gain`, how far that is below the cost of the whole.
#[multiversion(targets("x86_64+avx2"))]
fn split_costs<F: Family<N>, const N: usize>(
    sums: &Sums<'_, F, N>,
    splits: &[Split],
    as_gain: bool,
) -> Vec<f64> {
    let (family, mut out) = (&sums.family, Vec::with_capacity(splits.len() + LANES));
    for (first, some) in (0..).step_by(LANES).zip(splits.chunks(LANES)) {
        // Those of few terms lie close enough together.
        for split in splits
            .iter()
            .skip(first + AHEAD)
            .take(if N > 2 { LANES } else { 0 })
        {
            for cell in split.cells {
                let totals = sums.before(cell, split.parameter);
                prefetch(&totals[0]);
                prefetch(&totals[N - 1]);
            }
        }
        let some: [_; LANES] = from_fn(|lane| &some[lane.min(some.len() - 1)]);
        let weights: [_; LANES] = from_fn(|lane| sums.weights[some[lane].parameter]);
        let at = |end: usize, lane: usize| sums.before(some[lane].cells[end], some[lane].parameter);
        let left = &in_lanes(from_fn(|lane| at(0, lane)));
        let middle = &in_lanes(from_fn(|lane| at(1, lane)));
        let right = &in_lanes(from_fn(|lane| at(2, lane)));
        let (a, b) = (costs(family, left, middle), costs(family, middle, right));
        let mut found: [f64; LANES] = from_fn(|k| weights[k] * a[k] + weights[k] * b[k]);
        if as_gain {
            let whole = costs(family, left, right);
            for (k, apart) in found.iter_mut().enumerate() {
                let gain = weights[k] * whole[k] - *apart;
                *apart = if apart.is_finite() {
                    gain
                } else {
                    f64::NEG_INFINITY
                };
            }
        }
        out.extend(found);
    }
    out.truncate(splits.len());
    out
}

/// The totals of several stretches' ends, term by term.
type Lanes<const N: usize> = [[f64; LANES]; N];

#[inline(always)]
fn in_lanes<const N: usize>([a, b, c, d]: [&[f64; N]; LANES]) -> Lanes<N> {
    let mut lanes = [[0.0; LANES]; N];
    for (k, term) in lanes.iter_mut().enumerate() {
        *term = [a[k], b[k], c[k], d[k]];
    }
    lanes
}

/// The cost in each lane, the same to the last bit as the family gives.
#[inline(always)]
fn costs<F: Family<N>, const N: usize>(
    family: &F,
    before: &Lanes<N>,
    after: &Lanes<N>,
) -> [f64; LANES] {
    let mut costs = [0.0; LANES];
    for (lane, cost) in costs.iter_mut().enumerate() {
        *cost = family.cost(&from_fn(|k| before[k][lane]), &from_fn(|k| after[k][lane]));
    }
    costs
}

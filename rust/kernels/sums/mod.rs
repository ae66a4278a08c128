//! The sums: running totals of a family's terms, which give the cost of any stretch of rows.
//!
//! A family turns each row into terms that add up, one set for each parameter. The cost of a
//! stretch is its negative log-likelihood at the best value of the parameter, in nats and up to a
//! constant for each row. It takes one subtraction of two totals, however long the stretch is.

pub mod blocks;
pub mod counts;
pub mod estimates;
mod logarithm;
pub mod scales;
pub mod series;

use std::array::from_fn;
use std::ops::Range;

use multiversion::multiversion;

use super::lanes::LANES;
use super::{Misfit, prefetch, require};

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
#[derive(Clone, Copy, PartialEq)]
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

    /// The cost of each parameter.
    fn of_all(&self, cells: Range<usize>) -> Vec<f64>;

    /// For each of `middles`, the total cost of both sides of all splits, were they there.
    fn costs_apart(&self, splits: &[Split], middles: &[usize]) -> Vec<f64>;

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

    #[inline(always)]
    fn before(&self, cell: usize, parameter: usize) -> &[f64; N] {
        &self.totals[cell * self.weights.len() + parameter]
    }

    /// The totals at the first, the middle or the last cell of each split.
    #[inline(always)]
    fn ends(&self, splits: [&Split; LANES], end: usize) -> Ends<N> {
        let at = |lane: usize| self.before(splits[lane].cells[end], splits[lane].parameter);
        in_lanes([at(0), at(1), at(2), at(3)])
    }

    /// Asks for totals that will soon be read. Those of few terms lie close enough together.
    #[inline(always)]
    fn fetch(&self, cell: usize, parameter: usize) {
        if N > 2 {
            let totals = self.before(cell, parameter);
            prefetch(&totals[0]);
            prefetch(&totals[N - 1]);
        }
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

    fn of_all(&self, cells: Range<usize>) -> Vec<f64> {
        all_costs(self, cells)
    }

    fn costs_apart(&self, splits: &[Split], middles: &[usize]) -> Vec<f64> {
        total_costs_apart(self, splits, middles)
    }

    fn gains(&self, splits: &[Split]) -> Vec<f64> {
        split_gains(self, splits)
    }

    fn cost_around(&self, parameter: usize, cells: Range<usize>, gap: Range<usize>) -> f64 {
        let at = |cell| self.before(cell, parameter);
        let after = self
            .family
            .without(at(cells.end), [at(gap.start), at(gap.end)]);
        self.weights[parameter] * self.family.cost(at(cells.start), &after)
    }
}

/// From the cost of a stretch, and that of its two sides.
#[inline(always)]
pub fn gain(whole: f64, apart: f64) -> f64 {
    if apart.is_finite() {
        whole - apart
    } else {
        f64::NEG_INFINITY
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn all_costs<F: Family<N>, const N: usize>(sums: &Sums<'_, F, N>, cells: Range<usize>) -> Vec<f64> {
    let count = sums.weights.len();
    let [before, after] =
        [cells.start, cells.end].map(|cell| &sums.totals[cell * count..][..count]);
    let mut out = vec![[0.0; LANES]; count.div_ceil(LANES)];
    for (out, (a, b)) in out
        .iter_mut()
        .zip(before.chunks(LANES).zip(after.chunks(LANES)))
    {
        *out = costs(&sums.family, &in_lanes(padded(a)), &in_lanes(padded(b)));
    }
    let mut out = out.into_flattened();
    out.truncate(count);
    out.iter_mut()
        .zip(sums.weights)
        .for_each(|(cost, weight)| *cost *= weight);
    out
}

#[multiversion(targets("x86_64+avx2"))]
fn total_costs_apart<F: Family<N>, const N: usize>(
    sums: &Sums<'_, F, N>,
    splits: &[Split],
    middles: &[usize],
) -> Vec<f64> {
    let (family, mut totals) = (&sums.family, vec![0.0; middles.len()]);
    // Few splits would leave lanes empty, so those then take the middles.
    if splits.len() < LANES {
        for split in splits {
            let (k, weight) = (split.parameter, sums.weights[split.parameter]);
            let [left, right] =
                [0, 2].map(|end| in_lanes([sums.before(split.cells[end], k); LANES]));
            for (totals, some) in totals.chunks_mut(LANES).zip(middles.chunks(LANES)) {
                let middle = in_lanes(padded(some).map(|&cell| sums.before(cell, k)));
                let (a, b) = (
                    costs(family, &left, &middle),
                    costs(family, &middle, &right),
                );
                for (lane, total) in totals.iter_mut().enumerate() {
                    *total += weight * a[lane] + weight * b[lane];
                }
            }
        }
        return totals;
    }
    for (first, some) in (0..).step_by(LANES).zip(splits.chunks(LANES)) {
        let (count, some) = (some.len(), padded(some));
        let weights = some.map(|split| sums.weights[split.parameter]);
        let (left, right) = (sums.ends(some, 0), sums.ends(some, 2));
        for (total, &cell) in totals.iter_mut().zip(middles) {
            for split in splits.iter().skip(first + LANES).take(LANES) {
                sums.fetch(cell, split.parameter);
            }
            let middle = in_lanes(from_fn(|lane| sums.before(cell, some[lane].parameter)));
            let (a, b) = (
                costs(family, &left, &middle),
                costs(family, &middle, &right),
            );
            for lane in 0..count {
                *total += weights[lane] * a[lane] + weights[lane] * b[lane];
            }
        }
    }
    totals
}

#[multiversion(targets("x86_64+avx2"))]
fn split_gains<F: Family<N>, const N: usize>(sums: &Sums<'_, F, N>, splits: &[Split]) -> Vec<f64> {
    let (family, mut out) = (&sums.family, Vec::with_capacity(splits.len() + LANES));
    for (first, some) in (0..).step_by(LANES).zip(splits.chunks(LANES)) {
        for split in splits.iter().skip(first + AHEAD).take(LANES) {
            split
                .cells
                .iter()
                .for_each(|&cell| sums.fetch(cell, split.parameter));
        }
        let some = padded(some);
        let weights: [_; LANES] = from_fn(|lane| sums.weights[some[lane].parameter]);
        let (left, middle, right) = (sums.ends(some, 0), sums.ends(some, 1), sums.ends(some, 2));
        let (a, b) = (
            costs(family, &left, &middle),
            costs(family, &middle, &right),
        );
        let whole = costs(family, &left, &right);
        out.extend(from_fn::<_, LANES, _>(|k| {
            gain(weights[k] * whole[k], weights[k] * a[k] + weights[k] * b[k])
        }));
    }
    out.truncate(splits.len());
    out
}

/// One to `LANES` items, of which the last fills the other lanes.
#[inline(always)]
fn padded<T>(some: &[T]) -> [&T; LANES] {
    let at = |lane: usize| &some[lane.min(some.len() - 1)];
    [at(0), at(1), at(2), at(3)]
}

/// The totals of several stretches' ends, term by term.
type Ends<const N: usize> = [[f64; LANES]; N];

#[inline(always)]
fn in_lanes<const N: usize>([a, b, c, d]: [&[f64; N]; LANES]) -> Ends<N> {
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
    before: &Ends<N>,
    after: &Ends<N>,
) -> [f64; LANES] {
    let mut costs = [0.0; LANES];
    for (lane, cost) in costs.iter_mut().enumerate() {
        *cost = family.cost(&from_fn(|k| before[k][lane]), &from_fn(|k| after[k][lane]));
    }
    costs
}

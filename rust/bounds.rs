//! The paper's problem: the fewest nonzero entries and changes that the bounds allow.

use ndarray::{Array2, ArrayView2};

use crate::dag::Dag;
use crate::driver::{self, Cancelled, SeriesSolver};
use crate::entry::Entry;
use crate::prices::{Prices, check_alpha};
use crate::runs::Runs;
use crate::sweep::Sweep;
use crate::{Error, Fault, Interval, Real};

/// How [`solve_bounds`] finds the optimum. Both ways reach the same objective.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// One pass over each coordinate, in time linear in its length.
    #[default]
    Sweep,
    /// The paper's [`shortest_path`](crate::shortest_path), which is quadratic at worst.
    Dag,
}

/// Minimises the [`objective`] subject to `lower <= theta <= upper`, exactly.
///
/// The arrays are `(n_times, n_coordinates)`. An infinite bound means "unknown", and the result is
/// always finite. Of the optimal solutions it returns one with the fewest nonzero entries. A run
/// takes the mean of its intervals' midpoints, clipped to their intersection, and a change that is
/// free to move goes where its two runs fit the midpoints best.
///
/// # Errors
/// If the shapes differ, `alpha` is outside `[0, 1]`, or a pair of bounds is not an [`Interval`].
///
/// ```
/// use tvmrf::ndarray::array;
/// use tvmrf::{Algorithm, solve_bounds};
///
/// let lower = array![[1.0], [f32::NEG_INFINITY], [2.0], [-1.0]];
/// let upper = array![[3.0], [f32::INFINITY], [4.0], [1.0]];
/// let theta = solve_bounds(lower.view(), upper.view(), 0.7, Algorithm::Sweep)?;
/// assert_eq!(theta, array![[2.5], [2.5], [2.5], [0.0]]);
/// # Ok::<(), tvmrf::Error>(())
/// ```
pub fn solve_bounds<T: Real>(
    lower: ArrayView2<T>,
    upper: ArrayView2<T>,
    alpha: f64,
    algorithm: Algorithm,
) -> Result<Array2<T>, Error> {
    let solver = BoundsSolver::new(alpha, algorithm, lower.nrows())?;
    driver::solve(&solver, lower, upper)
}

/// `(1 - alpha) * (nonzero entries) + alpha * (changes between consecutive rows)`.
///
/// # Errors
/// If `alpha` is outside `[0, 1]`.
///
/// ```
/// let theta = tvmrf::ndarray::array![[0.0], [2.0], [2.0]];
/// assert_eq!(tvmrf::objective(theta.view(), 0.75)?, 2.0 * 0.25 + 0.75);
/// # Ok::<(), tvmrf::Error>(())
/// ```
pub fn objective<T: Real>(theta: ArrayView2<T>, alpha: f64) -> Result<f64, Error> {
    check_alpha(alpha)?;
    let nonzeros = theta.iter().filter(|&&value| value.into() != 0.0).count();
    let changes = (theta.iter().zip(theta.iter().skip(theta.ncols())))
        .filter(|&(&before, &after)| before.into() != after.into())
        .count();
    Ok((1.0 - alpha) * nonzeros as f64 + alpha * changes as f64)
}

#[derive(Clone)]
pub(crate) struct BoundsSolver {
    prices: Prices,
    algorithm: Algorithm,
    sweep: Sweep,
    dag: Dag,
    runs: Runs,
}

impl BoundsSolver {
    pub fn new(alpha: f64, algorithm: Algorithm, n_times: usize) -> Result<Self, Error> {
        Ok(Self {
            prices: Prices::new(alpha, n_times)?,
            algorithm,
            sweep: Sweep::default(),
            dag: Dag::default(),
            runs: Runs::default(),
        })
    }
}

impl SeriesSolver for BoundsSolver {
    type Entry = Interval;

    fn solve(
        &mut self,
        intervals: &[Interval],
        theta: &mut [f64],
        cancelled: Cancelled,
    ) -> Result<(), (usize, Fault)> {
        let runs = &mut self.runs;
        match self.algorithm {
            Algorithm::Sweep => self.sweep.solve(intervals, self.prices, runs),
            Algorithm::Dag => self.dag.solve(intervals, self.prices, runs, cancelled),
        }
        runs.write(intervals, theta);
        Ok(())
    }
}

impl Entry for Interval {
    const UNKNOWN: Self = Self::EVERYTHING;

    #[inline]
    fn read(lower: f64, upper: f64) -> Result<Self, Fault> {
        Self::new(lower, upper)
    }

    #[inline]
    fn evidence(lower: f64, upper: f64) -> f64 {
        let allows_zero = (lower <= 0.0) & (upper >= 0.0);
        if allows_zero { 0.0 } else { 1.0 }
    }
}

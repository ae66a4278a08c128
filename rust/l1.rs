//! The paper's l1 baseline: the same bounds, with absolute values in place of counts.
//!
//! The objective is a sum of one term for the positive part of `theta` and one for the negative
//! part, so each is found alone. For a part, the least cost so far is a convex piecewise linear
//! function of the current value. A step only adds or removes kinks at its two ends, so a deque
//! holds it and the whole pass takes linear time.

use std::collections::VecDeque;

use ndarray::{Array2, ArrayView2};

use crate::driver::{self, Cancelled, SeriesSolver};
use crate::interval::{Interval, larger, smaller};
use crate::prices::Prices;
use crate::{Error, Fault, Real};

/// Minimises `(1 - alpha) * sum |theta[t]| + alpha * sum |theta[t] - theta[t - 1]|` subject to
/// `lower <= theta <= upper`, exactly.
///
/// The arrays are `(n_times, n_coordinates)`, and bounds may be infinite. Of the optimal solutions
/// it returns the one nearest to zero. Every value is zero or a copy of a bound, so zeros and equal
/// neighbours are exact.
///
/// # Errors
/// If the shapes differ, `alpha` is outside `[0, 1]`, or a pair of bounds is not an [`Interval`].
///
/// ```
/// use tvmrf::ndarray::array;
///
/// let (lower, upper) = (array![[1.0], [-1.0], [2.0]], array![[3.0], [3.0], [4.0]]);
/// assert_eq!(tvmrf::solve_l1(lower.view(), upper.view(), 0.5)?, array![[1.0], [1.0], [2.0]]);
/// # Ok::<(), tvmrf::Error>(())
/// ```
pub fn solve_l1<T: Real>(
    lower: ArrayView2<T>,
    upper: ArrayView2<T>,
    alpha: f64,
) -> Result<Array2<T>, Error> {
    driver::solve(&L1Solver::new(alpha, lower.nrows())?, lower, upper)
}

#[derive(Clone)]
pub(crate) struct L1Solver {
    prices: Prices,
    cost: ConvexCost,
    /// For each time, the range to which its value is clipped from the value at the next time.
    ranges: Vec<(f64, f64)>,
}

impl L1Solver {
    pub fn new(alpha: f64, n_times: usize) -> Result<Self, Error> {
        Ok(Self {
            prices: Prices::new(alpha, n_times)?,
            cost: ConvexCost::default(),
            ranges: Vec::new(),
        })
    }

    /// Adds to `theta` its positive part if `sign` is 1, or its negative part if it is -1.
    fn add_part(&mut self, intervals: &[Interval], sign: f64, theta: &mut [f64]) {
        let bounds = intervals.iter().map(|interval| {
            let (a, b) = (sign * interval.lower(), sign * interval.upper());
            (larger(smaller(a, b), 0.0), larger(larger(a, b), 0.0))
        });
        if bounds.clone().all(|(floor, _)| floor == 0.0) {
            return;
        }

        self.cost.reset();
        self.ranges.clear();
        for (time, (floor, ceiling)) in bounds.enumerate() {
            // Nothing follows the last time, so there the cost is simply minimised.
            let is_last = time + 1 == intervals.len();
            let pull = if is_last { 0 } else { self.prices.change };
            self.cost.tilt(self.prices.nonzero);
            self.cost.confine_below(floor, self.prices.change);
            let highest = self.cost.confine_above(ceiling, pull);
            self.ranges.push((floor, highest));
        }

        let mut value = f64::INFINITY;
        for (entry, &(floor, highest)) in theta.iter_mut().zip(&self.ranges).rev() {
            value = smaller(larger(value, floor), highest);
            *entry += sign * value;
        }
    }
}

impl SeriesSolver for L1Solver {
    type Entry = Interval;

    fn solve(
        &mut self,
        intervals: &[Interval],
        theta: &mut [f64],
        _: Cancelled,
    ) -> Result<(), (usize, Fault)> {
        self.add_part(intervals, 1.0, theta);
        self.add_part(intervals, -1.0, theta);
        Ok(())
    }
}

/// A convex piecewise linear function, up to a constant.
#[derive(Clone, Default)]
struct ConvexCost {
    /// Where the slope rises, in order, and by how much.
    kinks: VecDeque<(f64, i64)>,
    first_slope: i64,
    last_slope: i64,
}

impl ConvexCost {
    fn reset(&mut self) {
        self.kinks.clear();
        (self.first_slope, self.last_slope) = (0, 0);
    }

    fn tilt(&mut self, slope: i64) {
        self.first_slope += slope;
        self.last_slope += slope;
    }

    /// Forbids values below `floor`; the next value can still go there, at `pull` per unit.
    fn confine_below(&mut self, floor: f64, pull: i64) {
        while let Some(&(position, rise)) = self.kinks.front()
            && position <= floor
        {
            self.first_slope += rise;
            self.kinks.pop_front();
        }
        self.kinks.push_front((floor, self.first_slope + pull));
        self.first_slope = -pull;
    }

    /// Forbids values above `ceiling` and caps the slope at `pull`. Returns where the cap begins:
    /// the highest value worth taking, however high the next one is.
    fn confine_above(&mut self, ceiling: f64, pull: i64) -> f64 {
        let mut highest = ceiling;

        while let Some(&(position, rise)) = self.kinks.back()
            && (position > ceiling || self.last_slope >= pull)
        {
            highest = smaller(position, ceiling);
            self.last_slope -= rise;
            self.kinks.pop_back();
        }
        self.kinks.push_back((highest, pull - self.last_slope));
        self.last_slope = pull;
        highest
    }
}

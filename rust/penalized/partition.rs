//! The optimal-partitioning recurrence, with zero as a state of its own.
//!
//! The best solution up to a point ends either in a zero run, which continues or starts here, or
//! in the cheapest of the open nonzero runs.

use super::candidate::{Candidates, Point};
use crate::driver::Cancelled;

/// Costs within this factor of each other differ only by rounding, and count as tied.
const TIE: f64 = 1.0 + 16.0 * f64::EPSILON;
const POINTS_PER_POLL: usize = 1024;

/// A solution for the points so far, and its last run.
#[derive(Clone, Copy, Default)]
struct Prefix {
    cost: f64,
    n_nonzero: usize,
    last_start: usize,
    last_value: f64,
}

impl Prefix {
    /// Cheaper, or as cheap with more zeros.
    #[inline]
    fn beats(self, other: Self) -> bool {
        self.cost * TIE < other.cost
            || (self.cost <= other.cost * TIE && self.n_nonzero < other.n_nonzero)
    }
}

#[derive(Clone, Default)]
pub(super) struct Partition {
    /// The best solution for each number of points, from none.
    best: Vec<Prefix>,
}

impl Partition {
    pub fn fit(
        &mut self,
        points: &[Point],
        edge_penalty: f64,
        candidates: &mut impl Candidates,
        cancelled: Cancelled,
    ) {
        candidates.clear();
        let (mut best, mut zero) = (Prefix::default(), Prefix::default());
        self.best.clear();
        self.best.push(best);
        for (index, &point) in points.iter().enumerate() {
            if (index + 1) % POINTS_PER_POLL == 0 && cancelled() {
                return;
            }
            let changed = Prefix {
                cost: best.cost + point.change_penalty,
                n_nonzero: best.n_nonzero,
                last_start: index,
                last_value: 0.0,
            };
            if changed.beats(zero) {
                zero = changed;
            }
            zero.cost += point.weight * point.value * point.value;

            best = zero;
            let least = candidates.advance(index, changed.cost + edge_penalty, point);
            if least <= zero.cost * TIE {
                for (start, run) in candidates.iter().filter(|(_, run)| run.cost <= least * TIE) {
                    let nonzero = Prefix {
                        cost: run.cost,
                        n_nonzero: self.best[start].n_nonzero + index + 1 - start,
                        last_start: start,
                        last_value: run.mean,
                    };
                    if nonzero.beats(best) {
                        best = nonzero;
                    }
                }
            }
            self.best.push(best);
        }
    }

    /// The first point and the value of each run of the solution, latest first.
    pub fn runs_backwards(&self) -> impl Iterator<Item = (usize, f64)> {
        let mut stop = self.best.len() - 1;
        std::iter::from_fn(move || {
            let prefix = (stop > 0).then(|| self.best[stop])?;
            stop = prefix.last_start;
            Some((prefix.last_start, prefix.last_value))
        })
    }
}

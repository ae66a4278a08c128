//! The paper's Algorithm 1: the fewest changes that the intervals allow.

use std::ops::Range;

use crate::Interval;

/// Splits a series into as few constant runs as possible, by making each as long as it can be.
///
/// Yields each run's times and the values it may take. This solves the problem for `alpha` = 1,
/// and cut off at any time it also solves the problem up to that time.
///
/// ```
/// use tvmrf::{Interval, greedy};
///
/// let intervals = [Interval::new(0.0, 2.0)?, Interval::new(1.0, 3.0)?, Interval::new(4.0, 5.0)?];
/// let runs: Vec<_> = greedy(&intervals).collect();
/// assert_eq!(runs, [(0..2, Interval::new(1.0, 2.0)?), (2..3, intervals[2])]);
/// # Ok::<(), tvmrf::Fault>(())
/// ```
pub fn greedy(intervals: &[Interval]) -> impl Iterator<Item = (Range<usize>, Interval)> {
    let mut stop = 0;
    std::iter::from_fn(move || {
        let start = stop;
        let mut common = *intervals.get(start)?;
        while let Some(narrower) = intervals.get(stop).and_then(|next| next.intersect(common)) {
            common = narrower;
            stop += 1;
        }
        Some((start..stop, common))
    })
}

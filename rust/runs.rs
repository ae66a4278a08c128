//! From an optimal split into runs to values: where each change goes, and what each run holds.
//!
//! The objective counts only nonzero entries and changes, so it leaves both open. They are chosen
//! to fit the intervals' midpoints, which are the estimates that the bounds were built around.

use crate::interval::{Interval, larger};

/// Moving one change can shift the best place of its neighbours. That dies out in two or three
/// passes; the limit keeps the time linear even if it does not.
const MAX_PASSES: usize = 16;

#[derive(Clone, Copy)]
struct Run {
    start: usize,
    stop: usize,
    /// Whether the change at `start` is at its best place, given the changes on either side.
    settled: bool,
}

/// The nonzero runs of one coordinate's optimal solution, latest first.
#[derive(Clone, Default)]
pub(crate) struct Runs {
    runs: Vec<Run>,
    suffixes: Vec<Summary>,
}

impl Runs {
    pub fn clear(&mut self) {
        self.runs.clear();
    }

    /// Adds a run that is earlier than all those added so far.
    #[inline]
    pub fn prepend(&mut self, start: usize, stop: usize) {
        self.runs.push(Run {
            start,
            stop,
            settled: false,
        });
    }

    /// Writes the runs' values into `theta`, which holds zeros.
    pub fn write(&mut self, intervals: &[Interval], theta: &mut [f64]) {
        for _ in 0..MAX_PASSES {
            if !self.place_changes(intervals) {
                break;
            }
        }
        for run in &self.runs {
            let value = Summary::of(&intervals[run.start..run.stop]).value();
            theta[run.start..run.stop].fill(value);
        }
    }

    /// Moves each change between two nonzero runs to its best place, and tells whether any needs
    /// another look. A change to or from zero cannot move without adding a nonzero entry.
    fn place_changes(&mut self, intervals: &[Interval]) -> bool {
        let mut again = false;
        for index in 1..self.runs.len() {
            let (before, after) = (self.runs[index], self.runs[index - 1]);
            if after.settled || before.stop != after.start {
                continue;
            }
            let both = &intervals[before.start..after.stop];
            let change = before.start + best_split(both, &mut self.suffixes);
            self.runs[index - 1].settled = true;
            if change != after.start {
                self.runs[index - 1].start = change;
                self.runs[index].stop = change;
                self.runs[index].settled = false;
                if index >= 2 && self.runs[index - 2].start == after.stop {
                    self.runs[index - 2].settled = false;
                    again = true;
                }
            }
        }
        again
    }
}

/// Where to cut `intervals`, which need exactly two runs, for the least squared distance to the
/// midpoints. Of equal fits it takes the latest, so a change never falls inside an unknown stretch.
fn best_split(intervals: &[Interval], suffixes: &mut Vec<Summary>) -> usize {
    suffixes.clear();
    let mut suffix = Summary::EMPTY;
    for &interval in intervals.iter().rev() {
        if suffix.common.intersect(interval).is_none() {
            break;
        }
        suffix = suffix.with(interval);
        suffixes.push(suffix);
    }
    let earliest = intervals.len() - suffixes.len();
    let mut prefix = Summary::of(&intervals[..earliest]);

    // Measuring from one run's value, in units of the step to the other's, avoids cancellation
    // and overflow.
    let origin = prefix.value();
    let scale = 1.0 / (suffix.value() - origin);
    let (mut best, mut best_fit) = (earliest, f64::NEG_INFINITY);
    for (split, suffix) in (earliest..).zip(suffixes.iter().rev()) {
        let fit = prefix.fit(origin, scale) + suffix.fit(origin, scale);
        best = std::hint::select_unpredictable(fit >= best_fit, split, best);
        best_fit = larger(fit, best_fit);
        if prefix.common.intersect(intervals[split]).is_none() {
            break;
        }
        prefix = prefix.with(intervals[split]);
    }
    best
}

/// What a run's value depends on: its intervals' intersection and their finite midpoints.
#[derive(Clone, Copy)]
struct Summary {
    common: Interval,
    sum: f64,
    count: f64,
}

impl Summary {
    const EMPTY: Self = Self {
        common: Interval::EVERYTHING,
        sum: 0.0,
        count: 0.0,
    };

    #[inline]
    fn of(intervals: &[Interval]) -> Self {
        intervals.iter().copied().fold(Self::EMPTY, Self::with)
    }

    #[inline]
    fn with(mut self, interval: Interval) -> Self {
        self.common = self.common.narrowed(interval);
        let midpoint = interval.midpoint();
        if midpoint.is_finite() {
            self.sum += midpoint;
            self.count += 1.0;
        }
        self
    }

    /// Zero if there is no midpoint, which makes the value the feasible one nearest to zero.
    #[inline]
    fn mean(self) -> f64 {
        self.sum / larger(self.count, 1.0)
    }

    #[inline]
    fn value(self) -> f64 {
        self.common.clip(self.mean())
    }

    /// How much less the midpoints' squared distance is to the run's value than to `origin`.
    #[inline]
    fn fit(self, origin: f64, scale: f64) -> f64 {
        let mean = (self.mean() - origin) * scale;
        let value = (self.value() - origin) * scale;
        self.count * value * (2.0 * mean - value)
    }
}

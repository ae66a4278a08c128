//! The l0 problem for one coordinate in a single pass, in time linear in its length.
//!
//! Let `F[t]` be the least cost of the first `t` times, counting a change before every run. The
//! last run of those `t + 1` times is either zero, or a constant that starts at some `s` from which
//! the intervals still intersect:
//!
//! ```text
//! F[t + 1] = change + min(F[start of the zero-feasible sequence that holds t],
//!                         min over s of F[s] + nonzero * (t + 1 - s))
//! ```
//!
//! `F` never decreases, so a zero run is best started as early as possible. The feasible `s` form
//! a window whose ends only move forward.

use std::hint::select_unpredictable;

use crate::Interval;
use crate::prices::Prices;
use crate::runs::Runs;

/// Consecutive times: what their intervals share, and the cheapest of them to start a run at.
#[derive(Clone, Copy)]
struct Span {
    common: Interval,
    /// `F[start] - nonzero * start`, which ranks starts the same way whenever the run ends.
    rank: i64,
    start: usize,
}

impl Span {
    const EMPTY: Self = Self {
        common: Interval::EVERYTHING,
        rank: i64::MAX,
        start: 0,
    };

    #[inline]
    fn meets(self, other: Self) -> bool {
        self.common.intersect(other.common).is_some()
    }

    #[inline]
    fn followed_by(self, later: Self) -> Self {
        Self {
            common: self.common.narrowed(later.common),
            rank: self.rank.min(later.rank),
            start: select_unpredictable(later.rank < self.rank, later.start, self.start),
        }
    }
}

/// The last run of the best solution up to some time.
#[derive(Clone, Copy, Default)]
struct LastRun {
    start: usize,
    is_zero: bool,
}

/// Buffers for the sweep, kept from one coordinate to the next.
#[derive(Clone, Default)]
pub(crate) struct Sweep {
    spans: Vec<Span>,
    last_runs: Vec<LastRun>,
}

impl Sweep {
    /// Finds the nonzero runs of an optimal solution.
    pub fn solve(&mut self, intervals: &[Interval], prices: Prices, runs: &mut Runs) {
        self.forward(intervals, prices);
        runs.clear();
        let mut stop = intervals.len();
        while stop > 0 {
            let LastRun { start, is_zero } = self.last_runs[stop - 1];
            if !is_zero {
                runs.prepend(start, stop);
            }
            stop = start;
        }
    }

    fn forward(&mut self, intervals: &[Interval], prices: Prices) {
        let n_times = intervals.len();
        self.spans.resize(n_times, Span::EMPTY);
        self.last_runs.resize(n_times, LastRun::default());
        let (spans, last_runs) = (&mut self.spans[..n_times], &mut self.last_runs[..n_times]);

        // The window is a queue made of two stacks. For s in first..pivot, spans[s] covers
        // s..pivot; from pivot on it covers one time, and `recent` covers them all. A time is
        // folded into a longer span at most once, so the work is constant per time on average.
        let (mut first, mut pivot, mut recent) = (0, 0, Span::EMPTY);
        let (mut cost, mut zero_start, mut zero_cost) = (0, 0, 0);
        for (time, &interval) in intervals.iter().enumerate() {
            let now = Span {
                common: interval,
                rank: cost - prices.nonzero * time as i64,
                start: time,
            };
            spans[time] = now;
            let window = if recent.meets(now) {
                recent = recent.followed_by(now);
                while first < pivot && !spans[first].meets(now) {
                    first += 1;
                }
                if first < pivot {
                    spans[first].followed_by(recent)
                } else {
                    recent
                }
            } else {
                let mut suffix = now;
                first = time;
                while spans[first - 1].meets(suffix) {
                    first -= 1;
                    suffix = spans[first].followed_by(suffix);
                    spans[first] = suffix;
                }
                (pivot, recent) = (time + 1, Span::EMPTY);
                suffix
            };

            let nonzero_cost = window.rank + prices.nonzero * (time as i64 + 1);
            let allows_zero = interval.contains(0.0);
            let is_zero = allows_zero & (zero_cost <= nonzero_cost);
            cost = prices.change + select_unpredictable(is_zero, zero_cost, nonzero_cost);
            last_runs[time] = LastRun {
                start: select_unpredictable(is_zero, zero_start, window.start),
                is_zero,
            };
            zero_start = select_unpredictable(allows_zero, zero_start, time + 1);
            zero_cost = select_unpredictable(allows_zero, zero_cost, cost);
        }
    }
}

//! The paper's Algorithm 2: a shortest path through the maximal zero-feasible sequences.
//!
//! It takes time O(Z T) for Z sequences, and is the reference that the sweep is compared with.

use std::ops::Range;

use crate::driver::Cancelled;
use crate::prices::Prices;
use crate::runs::Runs;
use crate::{Error, Interval, greedy};

/// The maximal stretches of time in which every interval holds zero, in order.
///
/// ```
/// use tvmrf::{Interval, zero_feasible_sequences};
///
/// let (near, far) = (Interval::new(-1.0, 1.0)?, Interval::new(2.0, 3.0)?);
/// let sequences: Vec<_> = zero_feasible_sequences(&[near, near, far, near]).collect();
/// assert_eq!(sequences, [0..2, 3..4]);
/// # Ok::<(), tvmrf::Fault>(())
/// ```
pub fn zero_feasible_sequences(intervals: &[Interval]) -> impl Iterator<Item = Range<usize>> {
    let mut stop = 0;
    intervals
        .chunk_by(|a, b| a.contains(0.0) == b.contains(0.0))
        .filter_map(move |chunk| {
            stop += chunk.len();
            chunk[0].contains(0.0).then_some(stop - chunk.len()..stop)
        })
}

/// An optimal solution for one coordinate, by the paper's shortest path.
///
/// The path picks the [`zero_feasible_sequences`] to set to zero, and [`greedy`] fills the gaps.
/// Values and change positions follow the rules of [`solve_bounds`](crate::solve_bounds).
///
/// # Errors
/// If `alpha` is outside `[0, 1]`.
///
/// ```
/// use tvmrf::{Interval, shortest_path};
///
/// let (wide, narrow) = (Interval::new(0.0, 4.0)?, Interval::new(1.0, 3.0)?);
/// assert_eq!(shortest_path(&[narrow, wide, narrow], 0.2)?, [2.0, 0.0, 2.0]);
/// assert_eq!(shortest_path(&[narrow, wide, narrow], 0.7)?, [2.0, 2.0, 2.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn shortest_path(intervals: &[Interval], alpha: f64) -> Result<Vec<f64>, Error> {
    let prices = Prices::new(alpha, intervals.len())?;
    let mut runs = Runs::default();
    Dag::default().solve(intervals, prices, &mut runs, &|| false);
    let mut theta = vec![0.0; intervals.len()];
    runs.write(intervals, &mut theta);
    Ok(theta)
}

#[derive(Clone)]
struct Vertex {
    zeros: Range<usize>,
    distance: i64,
    previous: usize,
}

/// Buffers for the shortest path, kept from one coordinate to the next.
#[derive(Clone, Default)]
pub(crate) struct Dag {
    vertices: Vec<Vertex>,
    gap_runs: Vec<Range<usize>>,
}

impl Dag {
    /// Finds the nonzero runs of an optimal solution.
    pub fn solve(
        &mut self,
        intervals: &[Interval],
        prices: Prices,
        runs: &mut Runs,
        cancelled: Cancelled,
    ) {
        // The source and the sink are empty sequences at the two ends.
        let n_times = intervals.len();
        let sequences = std::iter::once(0..0)
            .chain(zero_feasible_sequences(intervals))
            .chain(std::iter::once(n_times..n_times));
        self.vertices.clear();
        self.vertices.extend(sequences.map(|zeros| Vertex {
            zeros,
            distance: i64::MAX,
            previous: 0,
        }));
        self.vertices[0].distance = 0;

        runs.clear();
        let sink = self.vertices.len() - 1;
        for from in 0..sink {
            if from % 64 == 63 && cancelled() {
                return;
            }
            self.relax_arcs(from, intervals, prices);
        }

        let mut to = sink;
        while to > 0 {
            let from = self.vertices[to].previous;
            let (start, stop) = (self.vertices[from].zeros.end, self.vertices[to].zeros.start);
            self.gap_runs.clear();
            self.gap_runs
                .extend(greedy(&intervals[start..stop]).map(|(times, _)| times));
            for times in self.gap_runs.iter().rev() {
                runs.prepend(start + times.start, start + times.end);
            }
            to = from;
        }
    }

    /// One greedy pass prices every arc that leaves `from`, because its prefixes are optimal too.
    ///
    /// An arc pays for a change before each run, its target's zero run included. That is the
    /// paper's weight with one more change on every path, and it needs no case for the two ends.
    fn relax_arcs(&mut self, from: usize, intervals: &[Interval], prices: Prices) {
        let (start, distance) = (self.vertices[from].zeros.end, self.vertices[from].distance);
        let mut fill = greedy(&intervals[start..]);
        let (mut n_runs, mut covered) = (0, 0);
        for to in &mut self.vertices[from + 1..] {
            let gap = to.zeros.start - start;
            while covered < gap
                && let Some((times, _)) = fill.next()
            {
                n_runs += 1;
                covered = times.end;
            }
            let n_changes = n_runs + i64::from(!to.zeros.is_empty());
            let through = distance + prices.nonzero * gap as i64 + prices.change * n_changes;
            if through <= to.distance {
                (to.distance, to.previous) = (through, from);
            }
        }
    }
}

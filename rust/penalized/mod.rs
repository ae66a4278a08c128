//! The pooled problem: weighted squared error, plus a price on each nonzero run and each change.
//!
//! This module checks and rescales one coordinate's input and drops its uninformed times.
//! `partition` finds the best runs, asking `scan` (short series) or `envelope` (long ones) for the
//! best nonzero run that ends at each time.

mod candidate;
mod envelope;
mod partition;
mod scan;

use ndarray::{Array2, ArrayView2};

use self::candidate::Point;
use self::envelope::Envelope;
use self::partition::Partition;
use self::scan::Scan;
use crate::driver::{self, Cancelled, SeriesSolver};
use crate::entry::Entry;
use crate::interval::smaller;
use crate::{Error, Fault, Real};

/// Up to this length the quadratic scan is faster than the envelope.
const LONGEST_SCAN: usize = 32;
/// The largest estimate, in units of its coordinate's smallest standard error.
const MAX_ESTIMATE: f64 = 1e100;
/// A weight below this, with such an estimate, moves no cost by more than 1e-40.
const MIN_WEIGHT: f64 = 1e-240;
/// More than any squared error, so it acts as infinity, yet sums of it stay finite.
const MAX_PENALTY: f64 = 1e250;

/// The price of a change in [`solve_penalized`]. An infinite price forbids the change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ChangePenalty<'a> {
    /// The same at every time.
    Constant(f64),
    /// `n_times - 1` prices, of which entry `t - 1` is for a change between `t - 1` and `t`.
    PerStep(&'a [f64]),
}

/// Minimises, for each column and exactly,
///
/// ```text
/// sum ((theta[t] - estimates[t]) / standard_errors[t])^2
///     + edge_penalty * (nonzero runs) + change_penalty * (changes)
/// ```
///
/// The arrays are `(n_times, n_coordinates)`. A nonzero run is a maximal stretch of one nonzero
/// value, which is the weighted mean of its estimates. Zero wins a tie.
///
/// An infinite standard error means "no information", and its estimate is ignored. The previous
/// value carries on through such times, unless a change is cheaper there than at the next informed
/// time. Leading ones take the first informed value, and a column of nothing else is zero.
///
/// # Errors
/// If the shapes differ, a penalty is negative or NaN, there are not `n_times - 1` penalties in
/// [`ChangePenalty::PerStep`], or an entry has a [`Fault`].
///
/// ```
/// use tvmrf::ndarray::{Array2, array};
/// use tvmrf::{ChangePenalty, solve_penalized};
///
/// let estimates = array![[0.5], [-0.5], [4.0], [5.0]];
/// let errors = Array2::ones((4, 1));
/// let theta = solve_penalized(estimates.view(), errors.view(), 6.0, ChangePenalty::Constant(4.0))?;
/// assert_eq!(theta, array![[0.0], [0.0], [4.5], [4.5]]);
/// # Ok::<(), tvmrf::Error>(())
/// ```
pub fn solve_penalized<T: Real>(
    estimates: ArrayView2<T>,
    standard_errors: ArrayView2<T>,
    edge_penalty: f64,
    change_penalty: ChangePenalty,
) -> Result<Array2<T>, Error> {
    let solver = PenalizedSolver::new(edge_penalty, change_penalty, estimates.nrows())?;
    driver::solve(&solver, estimates, standard_errors)
}

#[derive(Clone, Copy)]
pub(crate) struct Observation {
    estimate: f64,
    standard_error: f64,
}

impl Entry for Observation {
    const UNKNOWN: Self = Self {
        estimate: 0.0,
        standard_error: f64::INFINITY,
    };

    #[inline]
    fn read(estimate: f64, standard_error: f64) -> Result<Self, Fault> {
        if standard_error == f64::INFINITY {
            Ok(Self::UNKNOWN)
        } else if standard_error.is_nan() || standard_error <= 0.0 {
            Err(Fault::StandardError)
        } else if !estimate.is_finite() {
            Err(Fault::NonFiniteEstimate)
        } else {
            Ok(Self {
                estimate,
                standard_error,
            })
        }
    }

    #[inline]
    fn evidence(estimate: f64, standard_error: f64) -> f64 {
        let squared = (estimate / standard_error).powi(2);
        let is_valid = (standard_error > 0.0) & !squared.is_nan();
        let evidence = if is_valid { squared } else { f64::INFINITY };
        let is_unknown = standard_error == f64::INFINITY;
        if is_unknown { 0.0 } else { evidence }
    }
}

#[derive(Clone)]
pub(crate) struct PenalizedSolver<'a> {
    edge_penalty: f64,
    change_penalty: ChangePenalty<'a>,
    points: Vec<Point>,
    /// For each point, the time at which a run that starts with it begins.
    onsets: Vec<usize>,
    partition: Partition,
    scan: Scan,
    envelope: Envelope,
}

impl<'a> PenalizedSolver<'a> {
    pub fn new(
        edge_penalty: f64,
        change_penalty: ChangePenalty<'a>,
        n_times: usize,
    ) -> Result<Self, Error> {
        let is_invalid = |penalty: &f64| penalty.is_nan() || *penalty < 0.0;
        if is_invalid(&edge_penalty) {
            return Err(Error::EdgePenalty(edge_penalty));
        }
        let invalid_change = match change_penalty {
            ChangePenalty::Constant(penalty) => Some(penalty).filter(is_invalid),
            ChangePenalty::PerStep(penalties) => {
                let (expected, found) = (n_times.saturating_sub(1), penalties.len());
                if found != expected {
                    return Err(Error::ChangePenaltyCount { expected, found });
                }
                penalties.iter().copied().find(is_invalid)
            }
        };
        if let Some(penalty) = invalid_change {
            return Err(Error::ChangePenalty(penalty));
        }
        Ok(Self {
            edge_penalty: edge_penalty.min(MAX_PENALTY),
            change_penalty,
            points: Vec::new(),
            onsets: Vec::new(),
            partition: Partition::default(),
            scan: Scan::default(),
            envelope: Envelope::default(),
        })
    }

    /// Keeps the informed times, in multiples of `unit`. Between two of them at most one change is
    /// worth making, at the cheapest step, and of equally cheap steps the latest is taken.
    fn collect_points(&mut self, series: &[Observation], unit: f64) -> Result<(), (usize, Fault)> {
        self.points.clear();
        self.onsets.clear();
        let (mut change_penalty, mut onset) = (0.0, 0);
        for (time, observation) in series.iter().enumerate() {
            if !self.points.is_empty() {
                let penalty = match self.change_penalty {
                    ChangePenalty::Constant(penalty) => penalty,
                    ChangePenalty::PerStep(penalties) => penalties[time - 1],
                };
                if penalty <= change_penalty {
                    (change_penalty, onset) = (penalty, time);
                }
            }
            let value = observation.estimate / unit;
            let weight = (unit / observation.standard_error).powi(2);
            if value.abs() > MAX_ESTIMATE {
                return Err((time, Fault::Overflow));
            }
            if weight >= MIN_WEIGHT {
                self.points.push(Point {
                    value,
                    weight,
                    change_penalty: smaller(change_penalty, MAX_PENALTY),
                });
                self.onsets.push(onset);
                change_penalty = f64::INFINITY;
            }
        }
        Ok(())
    }
}

impl SeriesSolver for PenalizedSolver<'_> {
    type Entry = Observation;

    /// All zeros cost the summed evidence, and anything else costs at least one edge penalty.
    fn zero_limit(&self) -> f64 {
        self.edge_penalty
    }

    fn solve(
        &mut self,
        series: &[Observation],
        theta: &mut [f64],
        cancelled: Cancelled,
    ) -> Result<(), (usize, Fault)> {
        let errors = series.iter().map(|observation| observation.standard_error);
        let unit = errors.fold(f64::MAX, smaller);
        self.collect_points(series, unit)?;

        let (points, edge) = (&self.points, self.edge_penalty);
        if points.len() <= LONGEST_SCAN {
            self.partition.fit(points, edge, &mut self.scan, cancelled);
        } else {
            self.partition
                .fit(points, edge, &mut self.envelope, cancelled);
        }

        let mut stop = theta.len();
        for (first_point, value) in self.partition.runs_backwards() {
            let start = self.onsets[first_point];
            theta[start..stop].fill(value * unit);
            stop = start;
        }
        Ok(())
    }
}

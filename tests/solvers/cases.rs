//! Seeded random input, and the exhaustive searches that the solvers are compared with.

use std::ops::Range;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tvmrf::Interval;
use tvmrf::ndarray::Array2;

pub fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Ends are small integers, so that intervals often touch and costs often tie, or are infinite.
pub fn intervals(lengths: Range<usize>) -> impl Strategy<Value = Vec<Interval>> {
    let interval = (-3..3, 0..4, 0..20).prop_map(|(lower, width, kind)| {
        let (lower, upper) = (f64::from(lower), f64::from(lower + width));
        let interval = match kind {
            0 => Interval::new(f64::NEG_INFINITY, upper),
            1 => Interval::new(lower, f64::INFINITY),
            2 => Interval::new(f64::NEG_INFINITY, f64::INFINITY),
            _ => Interval::new(lower, upper),
        };
        interval.unwrap()
    });
    prop::collection::vec(interval, lengths)
}

/// Twelfths take in both ends and the values at which a few nonzeros cost as much as a few changes.
pub fn alpha() -> impl Strategy<Value = f64> {
    prop_oneof![(0..=12).prop_map(|n| f64::from(n) / 12.0), 0.0..1.0]
}

pub fn column(values: impl IntoIterator<Item = f64>) -> Array2<f64> {
    let values: Vec<_> = values.into_iter().collect();
    Array2::from_shape_vec((values.len(), 1), values).unwrap()
}

pub fn lower_and_upper(intervals: &[Interval]) -> (Array2<f64>, Array2<f64>) {
    let ends = |end: fn(Interval) -> f64| column(intervals.iter().copied().map(end));
    (ends(Interval::lower), ends(Interval::upper))
}

pub fn is_feasible(theta: &[f64], intervals: &[Interval]) -> bool {
    let fits =
        |(&value, interval): (&f64, &Interval)| value.is_finite() && interval.contains(value);
    theta.len() == intervals.len() && theta.iter().zip(intervals).all(fits)
}

/// The largest lower end and the smallest upper end, which cross if the intervals share nothing.
pub fn tightest_ends(intervals: &[Interval]) -> (f64, f64) {
    let everything = (f64::NEG_INFINITY, f64::INFINITY);
    intervals.iter().fold(everything, |(lower, upper), next| {
        (lower.max(next.lower()), upper.min(next.upper()))
    })
}

/// Every way to cut `0..n_times` into runs.
pub fn splits(n_times: usize) -> impl Iterator<Item = Vec<Range<usize>>> {
    (0..1 << (n_times - 1)).map(move |cuts: u32| {
        let stops = (1..=n_times).filter(|&stop| stop == n_times || cuts >> (stop - 1) & 1 == 1);
        let mut start = 0;
        stops
            .map(|stop| std::mem::replace(&mut start, stop)..stop)
            .collect()
    })
}

/// The numbers of nonzero entries and of changes, for every split that the intervals allow.
pub fn feasible_counts(intervals: &[Interval]) -> impl Iterator<Item = (usize, usize)> {
    splits(intervals.len()).filter_map(|runs| {
        let mut n_nonzero = 0;
        for run in &runs {
            let (lower, upper) = tightest_ends(&intervals[run.clone()]);
            if lower > upper {
                return None;
            }
            n_nonzero += run.len() * usize::from(lower > 0.0 || upper < 0.0);
        }
        Some((n_nonzero, runs.len() - 1))
    })
}

/// The maximal stretches of one value.
pub fn runs(theta: &[f64]) -> Vec<Range<usize>> {
    let mut stop = 0;
    let times = |run: &[f64]| {
        stop += run.len();
        stop - run.len()..stop
    };
    theta.chunk_by(|a, b| a == b).map(times).collect()
}

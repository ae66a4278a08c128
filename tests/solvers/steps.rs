//! The steps of the paper's method, one by one.

use proptest::prelude::*;
use tvmrf::{Fault, Interval, greedy, intersection, shortest_path, zero_feasible_sequences};

use crate::cases::{config, feasible_counts, intervals, tightest_ends};

proptest! {
    #![proptest_config(config(500))]

    #[test]
    fn intersection_has_the_tightest_ends(series in intervals(0..5)) {
        let (lower, upper) = tightest_ends(&series);
        prop_assert_eq!(intersection(&series), Interval::new(lower, upper).ok());
    }

    #[test]
    fn greedy_makes_the_fewest_changes_on_every_prefix(series in intervals(1..9)) {
        let mut covered = 0;
        for (n_changes, (times, common)) in greedy(&series).enumerate() {
            prop_assert_eq!(times.start, covered);
            prop_assert_eq!((common.lower(), common.upper()), tightest_ends(&series[times.clone()]));
            covered = times.end;
            for time in times {
                let fewest = feasible_counts(&series[..=time]).map(|(_, changes)| changes).min();
                prop_assert_eq!(Some(n_changes), fewest);
            }
        }
        prop_assert_eq!(covered, series.len());
    }

    #[test]
    fn zero_feasible_sequences_are_complete_and_maximal(series in intervals(0..20)) {
        let sequences: Vec<_> = zero_feasible_sequences(&series).collect();
        let allows_zero = |&time: &usize| series[time].lower() <= 0.0 && series[time].upper() >= 0.0;
        prop_assert!(sequences.iter().cloned().flatten().eq((0..series.len()).filter(allows_zero)));
        prop_assert!(sequences.iter().all(|times| !times.is_empty()));
        prop_assert!(sequences.windows(2).all(|pair| pair[0].end < pair[1].start));
    }
}

#[test]
fn an_interval_needs_a_finite_value() {
    let inf = f64::INFINITY;
    assert_eq!(Interval::new(f64::NAN, 1.0), Err(Fault::NanBound));
    assert_eq!(Interval::new(1.0, f64::NAN), Err(Fault::NanBound));
    assert_eq!(Interval::new(inf, -inf), Err(Fault::CrossedBounds));
    assert_eq!(Interval::new(inf, inf), Err(Fault::NoFiniteValue));
    assert_eq!(Interval::new(-inf, -inf), Err(Fault::NoFiniteValue));
    assert!(Interval::new(f64::MIN, f64::MAX).is_ok());
}

#[test]
fn an_empty_series_has_an_empty_solution() {
    assert_eq!(greedy(&[]).count(), 0);
    assert_eq!(shortest_path(&[], 0.5), Ok(vec![]));
}

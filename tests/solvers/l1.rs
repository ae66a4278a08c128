//! The l1 solver against a search over the integers, which hold an optimum when the bounds do.

use proptest::prelude::*;
use tvmrf::{Interval, solve_l1};

use crate::cases::{alpha, config, intervals, is_feasible, lower_and_upper};

/// The least objective, and the least sum of absolute values with which it is reached.
fn search(series: &[Interval], twelfths: i32) -> (i32, i32) {
    let mut paths: Vec<_> = (-3..=5).map(|value: i32| (value, (0, 0))).collect();
    for interval in series {
        let extend = |value: i32| {
            let steps = paths.iter().map(|&(last, (cost, size)): &(i32, _)| {
                let step = (12 - twelfths) * value.abs() + twelfths * (value - last).abs();
                (cost + step, size + value.abs())
            });
            (value, steps.min().unwrap())
        };
        let allowed = (-3..=5).filter(|&value| interval.contains(f64::from(value)));
        paths = allowed.map(extend).collect();
    }
    paths.into_iter().map(|(_, best)| best).min().unwrap()
}

fn solve(series: &[Interval], alpha: f64) -> Vec<f64> {
    let (lower, upper) = lower_and_upper(series);
    let theta = solve_l1(lower.view(), upper.view(), alpha);
    theta.unwrap().into_iter().collect()
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn the_solution_is_the_optimum_nearest_to_zero(series in intervals(1..40), twelfths in 0..=12) {
        let theta = solve(&series, f64::from(twelfths) / 12.0);
        prop_assert!(is_feasible(&theta, &series));
        let size: f64 = theta.iter().map(|value| value.abs()).sum();
        let variation: f64 = theta.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
        let cost = f64::from(12 - twelfths) * size + f64::from(twelfths) * variation;
        let (least_cost, least_size) = search(&series, twelfths);
        prop_assert_eq!((cost, size), (f64::from(least_cost), f64::from(least_size)));
    }

    #[test]
    fn mirrored_bounds_give_the_mirrored_solution(series in intervals(1..20), alpha in alpha()) {
        let mirror = |interval: &Interval| Interval::new(-interval.upper(), -interval.lower()).unwrap();
        let mirrored = solve(&series.iter().map(mirror).collect::<Vec<_>>(), alpha);
        prop_assert!(mirrored.into_iter().map(|value| -value).eq(solve(&series, alpha)));
    }
}

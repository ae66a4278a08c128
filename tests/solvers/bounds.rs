//! The sweep and the shortest path: their objective, and their choice among optima.

use proptest::prelude::*;
use tvmrf::{Algorithm, Error, Interval, objective, shortest_path, solve_bounds};

use crate::cases::{
    alpha, column, config, feasible_counts, intervals, is_feasible, lower_and_upper, runs,
    tightest_ends,
};

fn solve(series: &[Interval], alpha: f64, algorithm: Algorithm) -> Vec<f64> {
    let (lower, upper) = lower_and_upper(series);
    let theta = solve_bounds(lower.view(), upper.view(), alpha, algorithm);
    theta.unwrap().into_iter().collect()
}

fn every_solution(series: &[Interval], alpha: f64) -> [Vec<f64>; 3] {
    [
        solve(series, alpha, Algorithm::Sweep),
        solve(series, alpha, Algorithm::Dag),
        shortest_path(series, alpha).unwrap(),
    ]
}

fn cost(theta: &[f64], alpha: f64) -> f64 {
    objective(column(theta.iter().copied()).view(), alpha).unwrap()
}

/// The value that a run should take and its squared distance to the midpoints, if it is feasible.
fn best_value(run: &[Interval]) -> Option<(f64, f64)> {
    let midpoints = run
        .iter()
        .map(|interval| (interval.lower() + interval.upper()) / 2.0);
    let known: Vec<_> = midpoints.filter(|midpoint| midpoint.is_finite()).collect();
    let mean = known.iter().sum::<f64>() / known.len().max(1) as f64;
    let (lower, upper) = tightest_ends(run);
    let value = (lower <= upper).then(|| mean.clamp(lower, upper))?;
    Some((
        value,
        known
            .iter()
            .map(|midpoint| (midpoint - value).powi(2))
            .sum(),
    ))
}

proptest! {
    #![proptest_config(config(2000))]

    #[test]
    fn the_solution_is_optimal_with_the_fewest_nonzeros(series in intervals(1..10), alpha in alpha()) {
        let price = |(nonzero, changes)| (1.0 - alpha) * nonzero as f64 + alpha * changes as f64;
        let counts: Vec<_> = feasible_counts(&series).collect();
        let least = counts.iter().copied().map(price).fold(f64::INFINITY, f64::min);
        let optimal = counts.into_iter().filter(|&counts| price(counts) < least + 1e-12);
        let fewest = optimal.map(|(nonzero, _)| nonzero).min().unwrap();
        for theta in every_solution(&series, alpha) {
            prop_assert!(is_feasible(&theta, &series));
            prop_assert!((cost(&theta, alpha) - least).abs() < 1e-12);
            prop_assert_eq!(theta.iter().filter(|&&value| value != 0.0).count(), fewest);
        }
    }
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn the_algorithms_agree_on_long_series(series in intervals(10..300), alpha in alpha()) {
        let [sweep, dag, _] = every_solution(&series, alpha);
        prop_assert!(is_feasible(&sweep, &series) && is_feasible(&dag, &series));
        prop_assert!((cost(&sweep, alpha) - cost(&dag, alpha)).abs() < 1e-9);
    }

    #[test]
    fn values_and_changes_fit_the_midpoints(series in intervals(1..40), alpha in alpha()) {
        for theta in every_solution(&series, alpha) {
            let mut runs = runs(&theta);
            runs.retain(|run| theta[run.start] != 0.0);
            for run in &runs {
                let (value, _) = best_value(&series[run.clone()]).unwrap();
                prop_assert!((theta[run.start] - value).abs() < 1e-12);
            }
            for pair in runs.windows(2).filter(|pair| pair[0].end == pair[1].start) {
                let (start, stop) = (pair[0].start, pair[1].end);
                let misfit = |change| {
                    Some(best_value(&series[start..change])?.1 + best_value(&series[change..stop])?.1)
                };
                let chosen = misfit(pair[0].end).unwrap();
                prop_assert!((start + 1..stop).filter_map(misfit).all(|other| chosen < other + 1e-9));
            }
        }
    }
}

#[test]
fn alpha_must_be_between_zero_and_one() {
    let zeros = column([0.0]);
    for alpha in [-0.1, 1.1, f64::INFINITY, f64::NAN] {
        let errors = [
            solve_bounds(zeros.view(), zeros.view(), alpha, Algorithm::Sweep).err(),
            tvmrf::solve_l1(zeros.view(), zeros.view(), alpha).err(),
            shortest_path(&[], alpha).err(),
            objective(zeros.view(), alpha).err(),
        ];
        assert!(
            errors
                .iter()
                .all(|error| matches!(error, Some(Error::Alpha(_))))
        );
    }
}

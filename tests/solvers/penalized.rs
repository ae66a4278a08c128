//! The penalized solver against exhaustive search, and against the recurrence with no pruning.

use std::ops::Range;

use proptest::prelude::*;
use tvmrf::{ChangePenalty, Error, Fault, solve_penalized};

use crate::cases::{column, config, runs, splits};

#[derive(Clone, Debug)]
struct Problem {
    estimates: Vec<f64>,
    errors: Vec<f64>,
    edge_penalty: f64,
    /// The price of starting a run at each time, which is nothing at the first.
    opening: Vec<f64>,
}

impl Problem {
    fn solve(&self) -> Vec<f64> {
        let (estimates, errors) = (column(self.estimates.clone()), column(self.errors.clone()));
        let change = ChangePenalty::PerStep(&self.opening[1..]);
        let theta = solve_penalized(estimates.view(), errors.view(), self.edge_penalty, change);
        theta.unwrap().into_iter().collect()
    }

    fn run_cost(&self, run: Range<usize>, value: f64) -> f64 {
        let edge = if value == 0.0 { 0.0 } else { self.edge_penalty };
        let residuals = run
            .clone()
            .map(|t| (self.estimates[t] - value) / self.errors[t]);
        self.opening[run.start] + edge + residuals.map(|residual| residual * residual).sum::<f64>()
    }

    fn best_run_cost(&self, run: Range<usize>) -> f64 {
        let weight = |t: usize| self.errors[t].powi(-2);
        let total: f64 = run.clone().map(weight).sum();
        let mean = run
            .clone()
            .map(|t| weight(t) * self.estimates[t])
            .sum::<f64>()
            / total;
        // With no informed time the mean is NaN, which `min` passes over.
        self.run_cost(run.clone(), 0.0)
            .min(self.run_cost(run, mean))
    }

    fn is_solved_at(&self, least: f64) -> bool {
        let theta = self.solve();
        let costs = runs(&theta)
            .into_iter()
            .map(|run| self.run_cost(run.clone(), theta[run.start]));
        (costs.sum::<f64>() - least).abs() <= 1e-9 * (1.0 + least)
    }
}

/// Noisy steps, with uninformed times and with changes that are free or forbidden.
fn problems(lengths: Range<usize>) -> impl Strategy<Value = Problem> {
    let error = prop_oneof![4 => Just(1.0), 4 => 0.01..3.0, 1 => Just(f64::INFINITY)];
    let change = prop_oneof![8 => 0.0..10.0, 1 => Just(0.0), 1 => Just(f64::INFINITY)];
    let times = prop::collection::vec((-2.0..2.0, error, change), lengths);
    let edge = prop_oneof![Just(0.0), 0.0..12.0];
    (times, edge, 1..30_usize).prop_map(|(times, edge_penalty, run_length)| {
        let mut problem = Problem {
            estimates: vec![],
            errors: vec![],
            edge_penalty,
            opening: vec![],
        };
        for (time, (noise, error, change)) in times.into_iter().enumerate() {
            let level = [0.0, 3.0, 4.0, 0.0, -1.0][(time / run_length + run_length) % 5];
            problem.estimates.push(level + noise * f64::min(error, 1.0));
            problem.errors.push(error);
            problem.opening.push(if time == 0 { 0.0 } else { change });
        }
        problem
    })
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn the_solution_is_optimal(problem in problems(1..9)) {
        let cost = |runs: Vec<_>| runs.into_iter().map(|run| problem.best_run_cost(run)).sum();
        let least = splits(problem.errors.len()).map(cost).fold(f64::INFINITY, f64::min);
        prop_assert!(problem.is_solved_at(least));
    }
}

proptest! {
    #![proptest_config(config(100))]

    #[test]
    fn pruning_loses_nothing(problem in problems(20..100)) {
        let mut least = vec![0.0];
        for stop in 1..=problem.errors.len() {
            let costs = (0..stop).map(|start| least[start] + problem.best_run_cost(start..stop));
            least.push(costs.fold(f64::INFINITY, f64::min));
        }
        prop_assert!(problem.is_solved_at(least[problem.errors.len()]));
    }
}

#[test]
fn invalid_input_is_an_error() {
    let error = |estimate, error, edge, change| {
        let (estimates, errors) = (column([0.0, estimate]), column([1.0, error]));
        solve_penalized(estimates.view(), errors.view(), edge, change).unwrap_err()
    };
    let (one, steps) = (ChangePenalty::Constant(1.0), ChangePenalty::PerStep);
    assert_eq!(error(0.0, 1.0, -1.0, one), Error::EdgePenalty(-1.0));
    assert_eq!(
        error(0.0, 1.0, 1.0, steps(&[-2.0])),
        Error::ChangePenalty(-2.0)
    );
    let count = Error::ChangePenaltyCount {
        expected: 1,
        found: 0,
    };
    assert_eq!(error(0.0, 1.0, 1.0, steps(&[])), count);
    for (estimate, standard_error, fault) in [
        (f64::NAN, 1.0, Fault::NonFiniteEstimate),
        (f64::INFINITY, 1.0, Fault::NonFiniteEstimate),
        (0.0, 0.0, Fault::StandardError),
        (0.0, -1.0, Fault::StandardError),
        (0.0, f64::NAN, Fault::StandardError),
        (1e200, 1.0, Fault::Overflow),
    ] {
        let expected = Error::Entry {
            time: 1,
            coordinate: 0,
            fault,
        };
        assert_eq!(error(estimate, standard_error, 1.0, one), expected);
    }
}

//! The solvers beside an elementwise sum of the same arrays: `cargo bench`.
//!
//! Criterion reports entries per second, so inputs of different sizes compare directly.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use rand::prelude::*;
use rand_distr::StandardNormal;
use tvmrf::ndarray::{Array2, ArrayView2, s};
use tvmrf::{Algorithm, ChangePenalty, Error};

const N_VARIABLES: usize = 20_000_000;
const ALPHA: f64 = 0.7;
const LONG: usize = 20_000;

type Solver = fn(ArrayView2<f64>, ArrayView2<f64>) -> Result<Array2<f64>, Error>;

const SWEEP: Solver = |lower, upper| tvmrf::solve_bounds(lower, upper, ALPHA, Algorithm::Sweep);
const DAG: Solver = |lower, upper| tvmrf::solve_bounds(lower, upper, ALPHA, Algorithm::Dag);
const L1: Solver = |lower, upper| tvmrf::solve_l1(lower, upper, ALPHA);
const PENALIZED: Solver = |estimates, errors| {
    tvmrf::solve_penalized(estimates, errors, 20.0, ChangePenalty::Constant(10.0))
};

fn noise(n_times: usize, n_variables: usize) -> Array2<f64> {
    let mut rng = SmallRng::seed_from_u64(0);
    Array2::from_shape_simple_fn((n_times, n_variables / n_times), || {
        rng.sample(StandardNormal)
    })
}

/// Times each solver on one thread and on two, on as many columns as it comes with.
fn compare(
    criterion: &mut Criterion,
    input: &str,
    [first, second]: [Array2<f64>; 2],
    solvers: &[(&str, Solver, usize)],
) {
    let mut group = criterion.benchmark_group(input);
    group.sampling_mode(SamplingMode::Flat);
    group.throughput(Throughput::Elements(first.len() as u64));
    group.bench_function("add", |bencher| bencher.iter(|| &first + &second));
    for &(name, solve, n_columns) in solvers {
        let (first, second) = (
            first.slice(s![.., ..n_columns]),
            second.slice(s![.., ..n_columns]),
        );
        group.throughput(Throughput::Elements(first.len() as u64));
        for n_threads in [1, 2] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(n_threads);
            let pool = pool.build().unwrap();
            group.bench_function(format!("{name}/threads={n_threads}"), |bencher| {
                bencher.iter(|| pool.install(|| solve(first, second).unwrap()));
            });
        }
    }
    group.finish();
}

fn bounds(criterion: &mut Criterion) {
    let mut mostly_zero = noise(10, N_VARIABLES).mapv_into(|value| value.clamp(-0.9, 0.9));
    mostly_zero
        .slice_mut(s![.., ..;1000])
        .mapv_inplace(|value| value + 3.0);
    for (input, midpoints) in [
        ("bounds/T=10/mostly-zero", mostly_zero),
        ("bounds/T=10/noise", noise(10, N_VARIABLES)),
        ("bounds/T=20000/noise", noise(LONG, N_VARIABLES)),
    ] {
        let (n_times, all) = midpoints.dim();
        // The shortest path is quadratic on long series.
        let for_dag = if n_times == LONG { 4 } else { all };
        let solvers = [
            ("sweep", SWEEP, all),
            ("dag", DAG, for_dag),
            ("l1", L1, all),
        ];
        compare(
            criterion,
            input,
            [&midpoints - 1.0, &midpoints + 1.0],
            &solvers,
        );
    }
}

/// A constant edge is the hard case for pruning, since no change ever rules out an early start.
fn penalized(criterion: &mut Criterion) {
    for (n_times, kind, level) in [
        (10, "noise", 0.0),
        (10, "constant-edge", 5.0),
        (200, "constant-edge", 5.0),
        (LONG, "constant-edge", 5.0),
        (1_000_000, "constant-edge", 5.0),
    ] {
        let estimates = noise(n_times, N_VARIABLES / 10) + level;
        let errors = Array2::ones(estimates.dim());
        let solvers = [("penalized", PENALIZED, estimates.ncols())];
        let input = format!("penalized/T={n_times}/{kind}");
        compare(criterion, &input, [estimates, errors], &solvers);
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2));
    targets = bounds, penalized
}
criterion_main!(benches);

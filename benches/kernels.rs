//! The estimators' hot loops on one thread, at the sizes of a usual fit: `cargo bench --bench kernels`.
//!
//! Criterion reports elements per second, and each function says what an element is.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use half::f16;
use rand::prelude::*;
use rand_distr::StandardNormal;
use tvmrf::kernels::chain::{self, Chain};
use tvmrf::kernels::columns::Selection;
use tvmrf::kernels::regression::{self, Candidates, Design};
use tvmrf::kernels::residuals::Combinations;
use tvmrf::kernels::stored::{Stored, Values};
use tvmrf::kernels::{Workers, coarse, peaks, summaries};
use tvmrf::ndarray::{Array2, s};

const N_SERIES: usize = 500;
const N_ROWS: usize = 10_000;
const N_CANDIDATES: usize = 8;

fn noise(shape: (usize, usize)) -> Array2<f32> {
    let mut rng = SmallRng::seed_from_u64(0);
    Array2::from_shape_simple_fn(shape, || rng.sample(StandardNormal))
}

/// Each series leans on the one before, so each regression has two true regressors.
fn linked_series() -> Array2<f32> {
    let mut series = noise((N_SERIES, N_ROWS));
    for k in 1..N_SERIES {
        let (earlier, mut own) = series.multi_slice_mut((s![k - 1, ..], s![k, ..]));
        own.scaled_add(0.4, &earlier);
    }
    series
}

/// The `starts` and `members` that give each series its nearest others.
fn neighbours() -> (Vec<usize>, Vec<usize>) {
    let starts = (0..=N_SERIES).map(|k| k * N_CANDIDATES).collect();
    let around = |k: usize| {
        (1..=N_CANDIDATES / 2).flat_map(move |by| [k + by, k + N_SERIES - by].map(|m| m % N_SERIES))
    };
    (starts, (0..N_SERIES).flat_map(around).collect())
}

fn stored(values: Values<'_>) -> Stored<'_> {
    Stored {
        values,
        length: N_ROWS,
    }
}

fn time<R>(criterion: &mut Criterion, name: &str, n_elements: usize, mut run: impl FnMut() -> R) {
    let (kernel, case) = name.split_once('/').unwrap();
    let mut group = criterion.benchmark_group(kernel);
    group.throughput(Throughput::Elements(n_elements as u64));
    group.bench_function(case, |bencher| bencher.iter(&mut run));
    group.finish();
}

/// An element is one row of one candidate.
fn regressions(criterion: &mut Criterion) {
    let (starts, members) = neighbours();
    let candidates = Candidates {
        starts: &starts,
        members: &members,
    };
    let (inflation, size) = (vec![1.0; members.len()], members.len() * N_ROWS);
    let no_factors = Array2::zeros((0, 0));
    for (case, n_periods, missing) in [("T=10", 10, 0.0), ("T=400", 400, 0.0), ("holes", 10, 0.1)] {
        let mut rng = SmallRng::seed_from_u64(1);
        let series = linked_series().mapv_into(|x| if rng.random_bool(missing) { 0.0 } else { x });
        let bounds: Vec<usize> = (0..=N_ROWS).step_by(N_ROWS / n_periods).collect();
        let stretches: Vec<usize> = (0..=n_periods).step_by(n_periods / 10).collect();
        let design = Design {
            stored: stored(Values::Single(series.as_slice().unwrap())),
            has_holes: &[missing > 0.0; N_SERIES],
            bounds: &bounds,
            stretches: &stretches,
            uncertainty: no_factors.view(),
            uncertainty_gain: no_factors.view(),
        };
        let choose = || {
            regression::choose(
                &design,
                &candidates,
                &inflation,
                12.0,
                N_CANDIDATES,
                Workers::ALONE,
            )
            .unwrap()
        };
        let rank: Vec<u32> = choose().into_iter().flat_map(|one| one.rank).collect();
        let weights = Array2::ones((n_periods, members.len()));
        time(criterion, &format!("choose/{case}"), size, choose);
        time(criterion, &format!("estimate/{case}"), size, || {
            regression::estimate(&design, &candidates, &rank, Workers::ALONE).unwrap()
        });
        time(criterion, &format!("spreads/{case}"), size, || {
            regression::spreads(&design, &candidates, weights.view(), Workers::ALONE).unwrap()
        });
    }
}

/// An element is one period of one pair.
fn forward_backward(criterion: &mut Criterion) {
    let values: Vec<f32> = (0..32).map(|v| (v as f32 - 15.5) / 2.0).collect();
    for shape in [(10, 4000), (400, 100)] {
        let (estimates, weights) = (noise(shape) + 3.0, Array2::ones(shape));
        let rates = Array2::from_elem((shape.0 - 1, 4), 0.01);
        let prior = Chain {
            values: &values,
            blur: &[0.02; 32],
            fresh: &[1.0 / 32.0; 32],
            smallest_move: 2.0,
            density: 0.1,
            rates: rates.view(),
        };
        let name = format!("forward_backward/T={}", shape.0);
        time(criterion, &name, estimates.len(), || {
            chain::forward_backward(estimates.view(), weights.view(), &prior, Workers::ALONE)
                .unwrap()
        });
    }
}

/// An element is one row of one member.
fn combine(criterion: &mut Criterion) {
    let (single, (starts, members)) = (noise((N_SERIES, N_ROWS)), neighbours());
    let (half, weights) = (single.mapv(f16::from_f32), vec![0.3; members.len()]);
    for (name, values) in [
        ("combine/f32", Values::Single(single.as_slice().unwrap())),
        ("combine/f16", Values::Half(half.as_slice().unwrap())),
    ] {
        let combinations = Combinations {
            stored: stored(values),
            starts: &starts,
            members: &members,
            weights: &weights,
        };
        time(criterion, name, members.len() * 1000, || {
            combinations.at(0..1000).unwrap()
        });
    }
}

/// An element is one product.
fn coarse_products(criterion: &mut Criterion) {
    let values = noise((N_SERIES, N_ROWS));
    let (starts, ones): (Vec<usize>, _) = ((0..=N_SERIES).collect(), vec![1.0; N_SERIES]);
    let series = Combinations {
        stored: stored(Values::Single(values.as_slice().unwrap())),
        starts: &starts,
        members: &starts[..N_SERIES],
        weights: &ones,
    };
    let mut out = Array2::zeros((N_SERIES, N_SERIES));
    time(
        criterion,
        "coarse_products",
        N_SERIES * values.len(),
        || {
            coarse::add_products(
                &series,
                Some(&series),
                0..N_ROWS,
                out.view_mut(),
                Workers::ALONE,
            )
            .unwrap()
        },
    );
}

/// An element is one value.
fn summarise(criterion: &mut Criterion) {
    let values = noise((N_SERIES, N_ROWS));
    let bounds: Vec<usize> = (0..=N_ROWS).step_by(16).collect();
    time(criterion, "steps", values.len(), || {
        let each = values.as_slice().unwrap().chunks(N_ROWS);
        each.map(summaries::steps).collect::<Vec<_>>()
    });
    time(criterion, "sums_between", values.len(), || {
        summaries::sums_between(values.view(), &bounds, summaries::Term::Size).unwrap()
    });
}

/// An element is one entry of the tile.
fn raise_peaks(criterion: &mut Criterion) {
    let tile = noise((N_SERIES, N_SERIES));
    let scores = tile.as_slice().unwrap();
    let (mut sums, mut peak) = (vec![0.0; 2 * scores.len()], vec![0.0; scores.len()]);
    time(criterion, "raise_peaks/averages=2", scores.len(), || {
        let (decays, gains) = black_box(([0.5, 0.9], [1.0, 0.87, 0.44]));
        peaks::raise_peaks(scores, &decays, &gains, &mut sums, &mut peak).unwrap();
    });
}

/// An element is one value.
fn standardize(criterion: &mut Criterion) {
    let (rows, ones): (Vec<usize>, _) = ((0..N_ROWS).collect(), vec![1.0; N_ROWS]);
    let selection = Selection {
        rows: &rows,
        root: &ones,
        columns: &rows[..N_SERIES],
        mean: &ones[..N_SERIES],
        gain: &ones[..N_SERIES],
        missing: 0.0,
    };
    let mut out = Array2::<f32>::zeros((N_SERIES, N_ROWS));
    for (name, block) in [
        ("standardize/by-rows", noise((N_ROWS, N_SERIES))),
        ("standardize/by-columns", noise(out.dim()).reversed_axes()),
    ] {
        let block = block.mapv(f64::from);
        time(criterion, name, block.len(), || {
            selection.fill(block.view(), out.view_mut()).unwrap();
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1));
    targets = regressions, forward_backward, combine, coarse_products, summarise, raise_peaks, standardize
}
criterion_main!(benches);

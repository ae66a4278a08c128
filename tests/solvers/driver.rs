//! What all the solvers share: whole arrays, threads, layouts, errors and memory.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use rand::prelude::*;
use tvmrf::ndarray::{Array2, ArrayView2, Axis, s};
use tvmrf::{Algorithm, ChangePenalty, Error, Fault, Real};

type Solver<T> = fn(ArrayView2<T>, ArrayView2<T>) -> Result<Array2<T>, Error>;

fn solvers<T: Real>() -> [Solver<T>; 4] {
    [
        |a, b| tvmrf::solve_bounds(a, b, 0.7, Algorithm::Sweep),
        |a, b| tvmrf::solve_bounds(a, b, 0.7, Algorithm::Dag),
        |a, b| tvmrf::solve_l1(a, b, 0.7),
        |a, b| tvmrf::solve_penalized(a, b, 4.0, ChangePenalty::Constant(2.0)),
    ]
}

/// Arrays that are valid both as bounds and as estimates with errors. Most columns are zero.
fn input(shape: (usize, usize)) -> (Array2<f32>, Array2<f32>) {
    let mut rng = SmallRng::seed_from_u64(0);
    let first = Array2::from_shape_fn(shape, |(_, column)| match column % 3 {
        0 => rng.random_range(-3.0..5.0),
        _ => -0.01,
    });
    let second = first.mapv(|value: f32| value.max(0.0) + rng.random_range(0.1..2.0));
    (first, second)
}

fn on_threads<R: Send>(n_threads: usize, work: impl FnOnce() -> R + Send) -> R {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(n_threads);
    pool.build().unwrap().install(work)
}

#[test]
fn each_column_is_solved_as_if_alone_on_any_number_of_threads() {
    for shape in [(5, 3500), (150, 120)] {
        let (first, second) = input(shape);
        for solve in solvers() {
            let mut expected = Array2::zeros(shape);
            for column in 0..shape.1 {
                let alone = s![.., column..=column];
                let theta = solve(first.slice(alone), second.slice(alone)).unwrap();
                expected.slice_mut(alone).assign(&theta);
            }
            assert!(expected.iter().any(|&value| value != 0.0));
            for n_threads in [1, 2, 5] {
                let theta = on_threads(n_threads, || solve(first.view(), second.view()));
                assert_eq!(theta.unwrap(), expected);
            }
        }
    }
}

#[test]
fn strides_and_precision_do_not_matter() {
    let (first, second) = input((12, 100));
    for (single, double) in solvers::<f32>().into_iter().zip(solvers::<f64>()) {
        let mut expected = single(first.view(), second.view()).unwrap();

        let wide = double(first.mapv(f64::from).view(), second.mapv(f64::from).view());
        assert_eq!(wide.unwrap().mapv(|value| value as f32), expected);

        let transposed = first.t().as_standard_layout().into_owned();
        assert_eq!(single(transposed.t(), second.view()).unwrap(), expected);

        let backwards = s![.., ..;-1];
        expected.invert_axis(Axis(1));
        assert_eq!(
            single(first.slice(backwards), second.slice(backwards)).unwrap(),
            expected
        );
    }
}

#[test]
fn the_first_offender_is_reported_whichever_thread_finds_it() {
    let (mut first, second) = input((8, 5000));
    for position in [(6, 1), (2, 4999), (2, 3001), (3, 3000)] {
        first[position] = f32::NAN;
    }
    let faults = [
        Fault::NanBound,
        Fault::NanBound,
        Fault::NanBound,
        Fault::NonFiniteEstimate,
    ];
    for (solve, fault) in solvers().into_iter().zip(faults) {
        for n_threads in [1, 4] {
            let result = on_threads(n_threads, || solve(first.view(), second.view()));
            assert_eq!(
                result,
                Err(Error::Entry {
                    time: 2,
                    coordinate: 3001,
                    fault
                })
            );
        }
    }
}

#[test]
fn shapes_must_match_and_may_be_empty() {
    for solve in solvers::<f64>() {
        let result = solve(Array2::ones((2, 3)).view(), Array2::ones((3, 2)).view());
        assert_eq!(result, Err(Error::Shapes((2, 3), (3, 2))));
        for empty in [(0, 0), (0, 3), (3, 0)].map(Array2::zeros) {
            assert_eq!(solve(empty.view(), empty.view()), Ok(empty));
        }
    }
}

thread_local!(static N_ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct CountingAllocator;

// SAFETY: every request goes unchanged to the system allocator.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        N_ALLOCATIONS.set(N_ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

#[test]
fn nothing_is_allocated_per_coordinate() {
    let (first, second) = input((10, 6000));
    for solve in solvers() {
        let n_allocations = on_threads(1, || {
            let before = N_ALLOCATIONS.get();
            solve(first.view(), second.view()).unwrap();
            N_ALLOCATIONS.get() - before
        });
        assert!((1..50).contains(&n_allocations), "{n_allocations}");
    }
}

//! The hot loops of the Python estimators. They are no part of the crate's public interface, and
//! are visible only so that benchmarks reach them.
//!
//! Each works through independent items, so no result depends on the number of threads. Vector
//! instructions are chosen at run time, and every choice adds in the same order.

#![allow(missing_docs)]

pub mod chain;
pub mod coarse;
pub mod columns;
pub mod definite;
pub mod excursions;
mod gaps;
pub mod glitches;
pub mod intake;
pub mod inverse;
pub mod jumps;
mod lanes;
mod medians;
pub mod monitor;
pub mod peaks;
pub mod pilot;
mod products;
pub mod regression;
pub mod residuals;
pub mod rolling;
pub mod scales;
pub mod search;
pub mod states;
pub mod stored;
pub mod summaries;
pub mod sums;
pub mod thinning;
mod workers;

pub use workers::Workers;

/// Arguments whose shapes or positions disagree.
#[derive(Debug, thiserror::Error)]
#[error("{0} do not fit together")]
pub struct Misfit(&'static str);

pub(crate) fn require(holds: bool, what: &'static str) -> Result<(), Misfit> {
    if holds { Ok(()) } else { Err(Misfit(what)) }
}

/// Whether `bounds` cut `0..end` into pieces, of which some may be empty.
pub(crate) fn is_partition(bounds: &[usize], end: usize) -> bool {
    bounds.first() == Some(&0) && bounds.last() == Some(&end) && bounds.is_sorted()
}

/// Asks for a value that will soon be read, where the processor could not foresee it.
#[inline(always)]
fn prefetch<T>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch changes no memory.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}

/// Property tests try the same cases in every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(0),
        ..Default::default()
    }
}

//! The hot loops of the Python estimators. They are no part of the crate's public interface, and
//! are visible only so that benchmarks reach them.
//!
//! Each works through independent items, so no result depends on the number of threads. Vector
//! instructions are chosen at run time, and every choice adds in the same order.

#![allow(missing_docs)]

pub mod chain;
pub mod coarse;
pub mod columns;
pub mod excursions;
mod gaps;
pub mod glitches;
pub mod inverse;
pub mod jumps;
mod medians;
pub mod monitor;
pub mod peaks;
pub mod pilot;
mod products;
pub mod regression;
pub mod residuals;
pub mod scales;
pub mod search;
pub mod states;
pub mod stored;
pub mod summaries;
pub mod sums;

use rayon::prelude::*;

/// Arguments whose shapes or positions disagree.
#[derive(Debug, thiserror::Error)]
#[error("{0} do not fit together")]
pub struct Misfit(&'static str);

pub(crate) fn require(holds: bool, what: &'static str) -> Result<(), Misfit> {
    if holds { Ok(()) } else { Err(Misfit(what)) }
}

/// Whether `bounds` cut `0..end` into pieces, of which some may be empty.
fn is_partition(bounds: &[usize], end: usize) -> bool {
    bounds.first() == Some(&0) && bounds.last() == Some(&end) && bounds.is_sorted()
}

/// Where items run: on the current rayon pool, or on the caller's thread.
#[derive(Clone, Copy)]
pub struct Workers<'a> {
    pub parallel: bool,
    /// Once this is true, the remaining items are skipped and the result means nothing.
    pub cancelled: &'a (dyn Fn() -> bool + Sync),
}

impl Workers<'_> {
    fn map<R: Default + Send>(self, count: usize, task: impl Fn(usize) -> R + Sync) -> Vec<R> {
        let run = |item| {
            if (self.cancelled)() {
                R::default()
            } else {
                task(item)
            }
        };
        if self.parallel {
            (0..count).into_par_iter().map(run).collect()
        } else {
            (0..count).map(run).collect()
        }
    }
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

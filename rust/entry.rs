//! The input of a solver, one entry at a time.

use crate::Fault;

/// What the two input arrays say about one coordinate at one time.
pub(crate) trait Entry: Copy + Send {
    const UNKNOWN: Self;

    fn read(first: f64, second: f64) -> Result<Self, Fault>;

    /// How strongly the entry speaks against zero. An invalid entry must never pass for one that
    /// allows zero, because only coordinates with enough evidence are checked.
    fn evidence(first: f64, second: f64) -> f64;
}

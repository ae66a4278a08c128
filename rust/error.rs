//! What can be wrong with a solver's input.

/// Why a solver refused its input.
///
/// ```
/// use tvmrf::ndarray::array;
/// use tvmrf::{Error, Fault, solve_l1};
///
/// let error = solve_l1(array![[0.0, 2.0]].view(), array![[1.0, 1.0]].view(), 0.5).unwrap_err();
/// assert_eq!(error, Error::Entry { time: 0, coordinate: 1, fault: Fault::CrossedBounds });
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The two input arrays have these different shapes.
    #[error("the inputs must have the same shape, got {0:?} and {1:?}")]
    Shapes((usize, usize), (usize, usize)),
    /// `alpha` is NaN or outside `[0, 1]`.
    #[error("alpha must be between 0 and 1, got {0}")]
    Alpha(f64),
    /// The edge penalty is NaN or negative.
    #[error("edge_penalty must be zero or more, got {0}")]
    EdgePenalty(f64),
    /// A change penalty is NaN or negative.
    #[error("change_penalty must be zero or more, got {0}")]
    ChangePenalty(f64),
    /// There is not one change penalty for each step between times.
    #[error(
        "change_penalty must be a number or have n_times - 1 = {expected} entries, got {found}"
    )]
    ChangePenaltyCount {
        /// The number of steps between times.
        expected: usize,
        /// The number of penalties given.
        found: usize,
    },
    /// An entry is invalid. Of several, this is the first by time and then by coordinate.
    #[error("{fault} at time {time}, coordinate {coordinate}")]
    Entry {
        /// The entry's row.
        time: usize,
        /// The entry's column.
        coordinate: usize,
        /// What is wrong with it.
        fault: Fault,
    },
}

/// What is wrong with one entry of the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// A bound is NaN. An unknown bound is written as an infinity.
    #[error("a bound is NaN (write an unknown bound as -inf or inf)")]
    NanBound,
    /// The lower bound is above the upper one.
    #[error("lower is greater than upper")]
    CrossedBounds,
    /// Both bounds are the same infinity.
    #[error("no finite value lies between lower and upper")]
    NoFiniteValue,
    /// An estimate is NaN or infinite, and its standard error is finite.
    #[error("the estimate is not finite (give a missing one an infinite standard error)")]
    NonFiniteEstimate,
    /// A standard error is NaN, zero or negative.
    #[error("the standard error is not a positive number")]
    StandardError,
    /// An estimate is so many standard errors from zero that squared errors could overflow.
    #[error("the estimate is over 1e100 times its coordinate's smallest standard error")]
    Overflow,
}

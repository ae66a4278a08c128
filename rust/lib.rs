//! Exact solvers for parameters that are mostly zero and seldom change over time.
//!
//! They are the optimisation step in learning a time-varying Markov random field (Fattahi and
//! Gómez, *Scalable Inference of Sparsely-changing Markov Random Fields with Strong Statistical
//! Guarantees*). Each takes two `(n_times, n_coordinates)` arrays of `f32` or `f64`, in any memory
//! order, and solves every coordinate on its own, in parallel on the current [`rayon`] pool.
//!
//! | function | minimises |
//! | --- | --- |
//! | [`solve_bounds`] | nonzero entries and changes, within bounds |
//! | [`solve_penalized`] | weighted squared error, plus a price on each nonzero run and change |
//! | [`solve_l1`] | absolute values and absolute changes, within bounds |
//!
//! ```
//! use tvmrf::ndarray::array;
//! use tvmrf::{Algorithm, solve_bounds};
//!
//! let estimates = array![[0.25, 2.0], [-0.25, 2.5], [0.0, 0.25]];
//! let (lower, upper) = (&estimates - 0.5, &estimates + 0.5);
//! let theta = solve_bounds(lower.view(), upper.view(), 0.7, Algorithm::Sweep)?;
//! assert_eq!(theta, array![[0.0, 2.25], [0.0, 2.25], [0.0, 0.0]]);
//! # Ok::<(), tvmrf::Error>(())
//! ```
//!
//! The steps of the paper's method work on one coordinate's [`Interval`]s: [`intersection`],
//! [`greedy`], [`zero_feasible_sequences`] and [`shortest_path`].

#![warn(missing_docs)]

mod bounds;
mod dag;
mod driver;
mod entry;
mod error;
mod greedy;
mod interval;
#[doc(hidden)]
pub mod kernels;
mod l1;
mod penalized;
mod prices;
#[cfg(feature = "python")]
mod python;
mod real;
mod runs;
mod screen;
mod sweep;

pub use ndarray;

pub use bounds::{Algorithm, objective, solve_bounds};
pub use dag::{shortest_path, zero_feasible_sequences};
pub use error::{Error, Fault};
pub use greedy::greedy;
pub use interval::{Interval, intersection};
pub use l1::solve_l1;
pub use penalized::{ChangePenalty, solve_penalized};
pub use real::Real;

/// Makes `cargo test` run the examples in the readme.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Readme;

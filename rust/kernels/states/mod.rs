//! The loops over rows of the states: each state's innovations, their sums, and the Markov chain.

pub mod markov;
pub mod rows;

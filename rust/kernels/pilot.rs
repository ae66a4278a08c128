//! A fitted Gaussian model, which turns each row into terms that add up.

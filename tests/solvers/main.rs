//! The crate's public interface against exhaustive search. One binary, so that it links once.

mod bounds;
mod cases;
mod driver;
mod l1;
mod penalized;
mod steps;

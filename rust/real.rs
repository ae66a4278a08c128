//! The element types that the solvers accept.

/// `f32` or `f64`. The solvers compute in `f64` and round only their results.
pub trait Real: sealed::Sealed + Copy + Default + Into<f64> + Send + Sync {}

impl Real for f32 {}
impl Real for f64 {}

mod sealed {
    pub trait Sealed {
        fn nearest(value: f64) -> Self;
    }

    impl Sealed for f32 {
        fn nearest(value: f64) -> Self {
            value as f32
        }
    }

    impl Sealed for f64 {
        fn nearest(value: f64) -> Self {
            value
        }
    }
}

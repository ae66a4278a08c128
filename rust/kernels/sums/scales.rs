//! The variances of series whose mean is zero.

use super::Family;
use super::logarithm::ln;

/// The terms are the number of rows and the sum of their squares.
pub struct Scales {
    /// Added to every variance, so that a stretch which stands still has a finite cost.
    pub floor: f64,
}

impl Family<2> for Scales {
    #[inline(always)]
    fn cost(&self, before: &[f64; 2], after: &[f64; 2]) -> f64 {
        let (rows, squares) = (after[0] - before[0], after[1] - before[1]);
        let cost = 0.5 * rows * ln(squares.max(0.0) / rows + self.floor);
        if rows < 1.0 { f64::INFINITY } else { cost }
    }
}

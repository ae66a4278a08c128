//! Parameters that are zero unless they pay a price, such as links, known by normal estimates.

use super::Family;

/// The terms are the information, `1 / error^2`, and the information times the estimate.
pub struct Estimates {
    /// Of a stretch in which the parameter is not zero.
    pub price: f64,
}

impl Family<2> for Estimates {
    #[inline(always)]
    fn cost(&self, before: &[f64; 2], after: &[f64; 2]) -> f64 {
        let (information, total) = (after[0] - before[0], after[1] - before[1]);
        let cost = (self.price - total * total / (2.0 * information)).min(0.0);
        // A stretch with no rows is left with the rounding of the totals.
        if information <= 1e-12 * after[0] {
            f64::INFINITY
        } else {
            cost
        }
    }
}

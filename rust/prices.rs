//! `alpha` as two integer prices, so that costs add exactly and ties break the same way always.

use crate::Error;

/// The prices `1 - alpha` and `alpha`, in units as small as the length of the series allows.
///
/// One unit moves from `change` to `nonzero`, and neither is ever free. So of two solutions that
/// tie at `alpha` the one with fewer nonzero entries is cheaper, and `alpha` = 0 and 1 need no
/// special case.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prices {
    pub nonzero: i64,
    pub change: i64,
}

impl Prices {
    pub fn new(alpha: f64, n_times: usize) -> Result<Self, Error> {
        check_alpha(alpha)?;
        // A whole series must cost less than 2^62, and a unit must exceed alpha's rounding error.
        let length_bits = usize::BITS - n_times.leading_zeros();
        let total = 1_i64 << 62_u32.saturating_sub(length_bits).clamp(1, 50);
        let change = ((alpha * total as f64).round() as i64 - 1).max(1);
        Ok(Self {
            nonzero: total - change,
            change,
        })
    }
}

pub(crate) fn check_alpha(alpha: f64) -> Result<(), Error> {
    if (0.0..=1.0).contains(&alpha) {
        Ok(())
    } else {
        Err(Error::Alpha(alpha))
    }
}

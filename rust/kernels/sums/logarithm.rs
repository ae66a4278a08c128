//! A logarithm that runs in vectors, which a call to the system's library cannot.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// The last bit of this number's mantissa is worth one.
const WHOLE: f64 = (1u64 << MANTISSA_BITS) as f64;

/// Of a positive normal number, to within a few units in the last place.
///
/// With `x = m * 2^e` and m near one, `ln m = 2 atanh(s)` for `s = (m - 1) / (m + 1)`. As s is at
/// most 0.172, ten terms of that series are enough.
#[inline(always)]
pub(super) fn ln(x: f64) -> f64 {
    let least = FRAC_1_SQRT_2.to_bits();
    let bits = x.to_bits().wrapping_add(1f64.to_bits() - least);
    let exponent = f64::from_bits(WHOLE.to_bits() | bits >> MANTISSA_BITS) - (WHOLE + 1023.0);
    let m = f64::from_bits((bits & ((1 << MANTISSA_BITS) - 1)) + least);
    let s = (m - 1.0) / (m + 1.0);
    // Terms are paired, and the pairs paired, so that few wait for each other (Estrin's scheme).
    let (s2, s4) = (s * s, s.powi(4));
    let pair = |power: f64| 2.0 / power + 2.0 / (power + 2.0) * s2;
    let late = pair(9.0) + s4 * (pair(13.0) + s4 * pair(17.0));
    exponent * LN_2 + s * (pair(1.0) + s4 * pair(5.0) + s4 * s4 * late)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::kernels::seeded())]
        #[test]
        fn it_matches_the_library(power in -300.0..300.0, near in 0.5..2.0f64) {
            for x in [10f64.powf(power), near, 1.0] {
                prop_assert!((super::ln(x) - x.ln()).abs() <= 1e-15 * x.ln().abs());
            }
        }
    }
}

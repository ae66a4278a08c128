//! Sums of products of one series with several others, over each of many stretches of rows.
//!
//! BLAS would need the series gathered first, and at this size its calls cost more than the work.

use std::array::from_fn;
use std::ops::Range;

use multiversion::multiversion;

const LANES: usize = 8;
/// The series that share each load of the left side.
pub(super) const GROUP: usize = 4;
/// Rows summed in single precision before the total moves to double: the error stays near 1e-7.
const SHORT_SUM: usize = 512;

/// Between each two consecutive `bounds`, the sum of `left` times each of `rights` or, if
/// `SQUARED`, times its square. The values must be finite.
pub(super) fn dots<const SQUARED: bool>(
    left: &[f32],
    rights: [&[f32]; GROUP],
    bounds: &[usize],
) -> Vec<[f64; GROUP]> {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        // SAFETY: the function asks only for instructions that were just found.
        return unsafe { x86::dots::<SQUARED>(left, rights, bounds) };
    }
    over_pieces(bounds, |rows| plain_totals::<SQUARED>(left, rights, rows))
}

#[inline(always)]
fn over_pieces(
    bounds: &[usize],
    totals: impl Fn(Range<usize>) -> [f32; GROUP],
) -> Vec<[f64; GROUP]> {
    let mut out = vec![[0.0; GROUP]; bounds.len() - 1];
    for (out, ends) in out.iter_mut().zip(bounds.windows(2)) {
        let mut start = ends[0];
        while start < ends[1] {
            let end = ends[1].min(start + SHORT_SUM);
            let found = totals(start..end);
            *out = from_fn(|k| out[k] + f64::from(found[k]));
            start = end;
        }
    }
    out
}

/// The rows beyond the last whole vector go into the last lanes.
fn plain_totals<const SQUARED: bool>(
    left: &[f32],
    rights: [&[f32]; GROUP],
    rows: Range<usize>,
) -> [f32; GROUP] {
    let term = |a: f32, b: f32| if SQUARED { a * b * b } else { a * b };
    let (whole, rest) = left[rows.clone()].as_chunks::<LANES>();
    rights.map(|right| {
        let (mut sums, (others, more)) = ([0.0; LANES], right[rows.clone()].as_chunks::<LANES>());
        for (a, b) in whole.iter().zip(others) {
            sums = from_fn(|lane| sums[lane] + term(a[lane], b[lane]));
        }
        for ((sum, &a), &b) in sums[LANES - rest.len()..].iter_mut().zip(rest).zip(more) {
            *sum += term(a, b);
        }
        let half = |at: usize| (sums[at] + sums[at + 1]) + (sums[at + 2] + sums[at + 3]);
        half(0) + half(4)
    })
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::{GROUP, LANES, over_pieces, plain_totals};

    /// From place `n`, this has the factors that keep only the last `n` lanes.
    const LAST_LANES: [[f32; LANES]; 2] = [[0.0; LANES], [1.0; LANES]];

    /// Adds in the order of `plain_totals`. Periods can be as short as two vectors, so the sums
    /// across the lanes matter, and compilers do those badly.
    #[target_feature(enable = "avx2")]
    pub(super) fn dots<const SQUARED: bool>(
        left: &[f32],
        rights: [&[f32]; GROUP],
        bounds: &[usize],
    ) -> Vec<[f64; GROUP]> {
        let load = |values: &[f32], end: usize| {
            // SAFETY: the slice has the eight values that are read.
            unsafe { _mm256_loadu_ps(values[end - LANES..end].as_ptr()) }
        };
        let add = |sum, a, b| {
            let term = _mm256_mul_ps(a, b);
            _mm256_add_ps(
                sum,
                if SQUARED {
                    _mm256_mul_ps(term, b)
                } else {
                    term
                },
            )
        };
        // Of one length, so that one check of the bounds serves all.
        let ([a, b, c, d], n_rows) = (rights, left.len());
        let (a, b, c, d) = (&a[..n_rows], &b[..n_rows], &c[..n_rows], &d[..n_rows]);
        over_pieces(bounds, |rows| {
            if rows.end < LANES || rows.end > n_rows {
                return plain_totals::<SQUARED>(left, rights, rows);
            }
            let step = |sums: [__m256; GROUP], left, end| {
                [
                    add(sums[0], left, load(a, end)),
                    add(sums[1], left, load(b, end)),
                    add(sums[2], left, load(c, end)),
                    add(sums[3], left, load(d, end)),
                ]
            };
            let (mut sums, mut end) = ([_mm256_setzero_ps(); GROUP], rows.start + LANES);
            while end <= rows.end {
                sums = step(sums, load(left, end), end);
                end += LANES;
            }
            let kept = load(LAST_LANES.as_flattened(), LANES + rows.len() % LANES);
            sums = step(sums, _mm256_mul_ps(load(left, rows.end), kept), rows.end);
            let halves = _mm256_hadd_ps(
                _mm256_hadd_ps(sums[0], sums[1]),
                _mm256_hadd_ps(sums[2], sums[3]),
            );
            let totals = _mm_add_ps(
                _mm256_castps256_ps128(halves),
                _mm256_extractf128_ps::<1>(halves),
            );
            // SAFETY: both types are four floats.
            unsafe { transmute::<__m128, [f32; GROUP]>(totals) }
        })
    }
}

/// A bit for each row in which a series is not missing. Bits beyond its end are set.
#[multiversion(targets("x86_64+avx2+avx512f+avx512vl+avx512bw+avx512dq", "x86_64+avx2"))]
pub(super) fn seen_rows(series: &[f32]) -> Vec<u64> {
    let mut words = vec![u64::MAX; series.len().div_ceil(64)];
    for (word, values) in words.iter_mut().zip(series.chunks(64)) {
        for (bit, &value) in values.iter().enumerate() {
            *word ^= u64::from(value == 0.0) << bit;
        }
    }
    words
}

/// Calls `found` with periods, which may repeat, and counts of their rows that are `wanted` but
/// not `seen`. `first_periods` has the period of each word's first row.
#[multiversion(targets("x86_64+popcnt"))]
pub(super) fn count_gaps<F: FnMut(usize, f64)>(
    wanted: &[u64],
    seen: &[u64],
    bounds: &[usize],
    first_periods: &[usize],
    mut found: F,
) {
    for (at, (wanted, seen)) in wanted.iter().zip(seen).enumerate() {
        let mut gaps = wanted & !seen;
        if gaps == 0 {
            continue;
        }
        for period in first_periods[at].. {
            let end = (bounds[period + 1] - 64 * at).min(64) as u32;
            let later = gaps & u64::MAX.unbounded_shl(end);
            found(period, (gaps ^ later).count_ones().into());
            gaps = later;
            if gaps == 0 {
                break;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn check<const SQUARED: bool>(series: &[Vec<f32>], bounds: &[usize]) {
        let (left, rights) = (&series[0], from_fn(|k| &series[k + 1][..]));
        let found = dots::<SQUARED>(left, rights, bounds);
        let plain = over_pieces(bounds, |rows| plain_totals::<SQUARED>(left, rights, rows));
        assert_eq!(found, plain);
        for (sums, ends) in found.iter().zip(bounds.windows(2)) {
            for (sum, right) in sums.iter().zip(rights) {
                let term = |row: usize| {
                    f64::from(left[row]) * f64::from(right[row]).powi(1 + i32::from(SQUARED))
                };
                assert!((sum - (ends[0]..ends[1]).map(term).sum::<f64>()).abs() < 1e-4);
            }
        }
    }

    proptest! {
        #![proptest_config(crate::kernels::seeded())]
        #[test]
        fn every_processor_gives_the_same_sums(
            series in prop::collection::vec(prop::collection::vec(-1.0..1.0f32, 1200), 1 + GROUP),
            mut bounds in prop::collection::vec(prop_oneof![0..30usize, 0..=1200usize], 2..9),
        ) {
            bounds.sort_unstable();
            check::<false>(&series, &bounds);
            check::<true>(&series, &bounds);
        }
    }
}

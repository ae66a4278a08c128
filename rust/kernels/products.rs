//! Sums of products of two series over each of many stretches of rows.
//!
//! BLAS would need the series gathered first, and at this size its calls cost more than the work.

use multiversion::multiversion;

const LANES: usize = 32;
/// Rows summed in single precision before the total moves to double: the error stays near 1e-7.
const SHORT_SUM: usize = 2048;

#[inline(always)]
fn add_terms<'a, const N: usize>(
    sums: &mut [f32; N],
    (left, right): (&'a [f32], &'a [f32]),
) -> (&'a [f32], &'a [f32]) {
    let ((a, a_rest), (b, b_rest)) = (left.as_chunks::<N>(), right.as_chunks::<N>());
    for (a, b) in a.iter().zip(b) {
        for lane in 0..N {
            sums[lane] += a[lane] * b[lane];
        }
    }
    (a_rest, b_rest)
}

#[inline(always)]
fn total(left: &[f32], right: &[f32]) -> f64 {
    let (mut many, mut few, mut one) = ([0.0; LANES], [0.0; 8], [0.0]);
    let mut rest = (left, right);
    if left.len() >= LANES {
        rest = add_terms(&mut many, rest);
        // Opaque, so that the compiler keeps the sums in whole registers.
        let many = std::hint::black_box(many);
        for k in 0..8 {
            few[k] = (many[k] + many[k + 8]) + (many[k + 16] + many[k + 24]);
        }
    }
    let rest = add_terms(&mut few, rest);
    add_terms(&mut one, rest);
    let few = std::hint::black_box(few);
    let pair = |k: usize| f64::from(few[k] + few[k + 4]);
    (pair(0) + pair(2)) + (pair(1) + pair(3)) + f64::from(one[0])
}

/// The dot product between each two consecutive `bounds`.
#[multiversion(targets("x86_64+avx2+avx512f+avx512vl+avx512bw+avx512dq", "x86_64+avx2"))]
pub(super) fn dots(left: &[f32], right: &[f32], bounds: &[usize]) -> Vec<f64> {
    let mut out = vec![0.0; bounds.len() - 1];
    for (out, ends) in out.iter_mut().zip(bounds.windows(2)) {
        let mut start = ends[0];
        while start < ends[1] {
            let stop = ends[1].min(start + SHORT_SUM);
            *out += total(&left[start..stop], &right[start..stop]);
            start = stop;
        }
    }
    out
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

/// Between each two consecutive `bounds`, the number of rows that are in all three sets.
#[multiversion(targets("x86_64+popcnt"))]
pub(super) fn shared_rows(sets: [&[u64]; 3], bounds: &[usize]) -> Vec<f64> {
    let word = |at: usize| sets[0][at] & sets[1][at] & sets[2][at];
    let mut out = Vec::with_capacity(bounds.len());
    let (mut at, mut in_words, mut earlier) = (0, 0, 0);
    for &end in &bounds[1..] {
        while at < end / 64 {
            in_words += u64::from(word(at).count_ones());
            at += 1;
        }
        let part = if end % 64 == 0 {
            0
        } else {
            word(at) << (64 - end % 64)
        };
        let total = in_words + u64::from(part.count_ones());
        out.push((total - earlier) as f64);
        earlier = total;
    }
    out
}

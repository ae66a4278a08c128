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
    term: impl Fn(f32, f32) -> f32,
) -> (&'a [f32], &'a [f32]) {
    let ((a, a_rest), (b, b_rest)) = (left.as_chunks::<N>(), right.as_chunks::<N>());
    for (a, b) in a.iter().zip(b) {
        for lane in 0..N {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    (a_rest, b_rest)
}

#[inline(always)]
fn total(left: &[f32], right: &[f32], term: impl Fn(f32, f32) -> f32 + Copy) -> f64 {
    let (mut many, mut few, mut one) = ([0.0; LANES], [0.0; 8], [0.0]);
    let rest = add_terms(&mut many, (left, right), term);
    // Opaque, so that the compiler keeps the sums in whole registers.
    let many = std::hint::black_box(many);
    for k in 0..8 {
        few[k] = (many[k] + many[k + 8]) + (many[k + 16] + many[k + 24]);
    }
    let rest = add_terms(&mut few, rest, term);
    add_terms(&mut one, rest, term);
    let few = std::hint::black_box(few);
    let pair = |k: usize| f64::from(few[k] + few[k + 4]);
    (pair(0) + pair(2)) + (pair(1) + pair(3)) + f64::from(one[0])
}

#[inline(always)]
fn totals(
    left: &[f32],
    right: &[f32],
    bounds: &[usize],
    term: impl Fn(f32, f32) -> f32 + Copy,
) -> Vec<f64> {
    let mut out = vec![0.0; bounds.len() - 1];
    for (out, ends) in out.iter_mut().zip(bounds.windows(2)) {
        let mut start = ends[0];
        while start < ends[1] {
            let stop = ends[1].min(start + SHORT_SUM);
            *out += total(&left[start..stop], &right[start..stop], term);
            start = stop;
        }
    }
    out
}

/// The dot product between each two consecutive `bounds`.
#[multiversion(targets("x86_64+avx2+avx512f+avx512vl+avx512bw+avx512dq", "x86_64+avx2"))]
pub(super) fn dots(left: &[f32], right: &[f32], bounds: &[usize]) -> Vec<f64> {
    totals(left, right, bounds, |a, b| a * b)
}

/// Likewise, the number of rows in which neither series is missing.
#[multiversion(targets("x86_64+avx2+avx512f+avx512vl+avx512bw+avx512dq", "x86_64+avx2"))]
pub(super) fn shared_rows(left: &[f32], right: &[f32], bounds: &[usize]) -> Vec<f64> {
    totals(left, right, bounds, |a, b| {
        if (a != 0.0) & (b != 0.0) { 1.0 } else { 0.0 }
    })
}

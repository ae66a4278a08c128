//! The working copy of the data: one series a row, in which exactly zero means missing.

use std::borrow::Cow;
use std::ops::Range;

use half::f16;
use multiversion::multiversion;

#[derive(Clone, Copy)]
pub enum Values<'a> {
    Single(&'a [f32]),
    Half(&'a [f16]),
}

#[derive(Clone, Copy)]
pub struct Stored<'a> {
    pub values: Values<'a>,
    /// Of each series.
    pub length: usize,
}

impl<'a> Stored<'a> {
    pub fn n_series(&self) -> usize {
        let size = match self.values {
            Values::Single(values) => values.len(),
            Values::Half(values) => values.len(),
        };
        size / self.length.max(1)
    }

    pub fn series(&self, series: usize) -> Cow<'a, [f32]> {
        let at = series * self.length..(series + 1) * self.length;
        match self.values {
            Values::Single(values) => Cow::Borrowed(&values[at]),
            Values::Half(values) => Cow::Owned(all_widened(&values[at])),
        }
    }

    /// Adds some rows of each of some series, times its weight, to `sum`.
    pub fn add_to(&self, sum: &mut [f32], terms: &[(f32, usize)], rows: Range<usize>) {
        let starts: Vec<_> = terms
            .iter()
            .map(|&(weight, k)| (weight, k * self.length + rows.start))
            .collect();
        match self.values {
            Values::Single(values) => add_multiples(sum, &starts, values, |value| value),
            Values::Half(values) => add_multiples(sum, &starts, values, widened),
        }
    }
}

/// The places of the missing values.
#[multiversion(targets("x86_64+avx2"))]
pub fn holes(values: &[f32]) -> Vec<usize> {
    const RUN: usize = 64;
    let mut found = Vec::new();
    for (first, run) in (0..).step_by(RUN).zip(values.chunks(RUN)) {
        if run.iter().fold(false, |any, &value| any | (value == 0.0)) {
            found.extend(
                (first..)
                    .zip(run)
                    .filter(|one| *one.1 == 0.0)
                    .map(|one| one.0),
            );
        }
    }
    found
}

/// Leaves zero at the places `holes` and nowhere else: any other becomes `tiny`.
pub fn restore_holes(values: &mut [f32], holes: &[usize], tiny: f32) {
    self::holes(values)
        .into_iter()
        .for_each(|place| values[place] = tiny);
    holes.iter().for_each(|&place| values[place] = 0.0);
}

/// Of a finite number. It runs in vectors inside any loop, which the library's conversion cannot.
#[inline(always)]
fn widened(value: f16) -> f32 {
    // The sign and the other bits move to their places, and a factor mends the exponent's bias.
    const BIAS: f32 = (1u128 << (127 - 15)) as f32;
    let bits = (i32::from(value.to_bits().cast_signed()) << 13).cast_unsigned();
    f32::from_bits(bits & 0x8fff_ffff) * BIAS
}

#[multiversion(targets("x86_64+avx2"))]
fn all_widened(values: &[f16]) -> Vec<f32> {
    let mut out = Vec::with_capacity(values.len());
    for (out, &value) in out.spare_capacity_mut().iter_mut().zip(values) {
        out.write(widened(value));
    }
    // SAFETY: the loop has written that many values.
    unsafe { out.set_len(values.len()) };
    out
}

#[multiversion(targets("x86_64+avx2+avx512f+avx512vl+avx512bw+avx512dq", "x86_64+avx2"))]
fn add_multiples<T: Copy, F: Fn(T) -> f32>(
    sum: &mut [f32],
    terms: &[(f32, usize)],
    values: &[T],
    single: F,
) {
    // Several are read together, since each waits for the memory.
    let count = sum.len();
    let term = |&(weight, start): &(f32, usize)| (weight, &values[start..][..count]);
    let (fours, rest) = terms.as_chunks();
    for [a, b, c, d] in fours {
        let ((p, a), (q, b), (r, c), (s, d)) = (term(a), term(b), term(c), term(d));
        for k in 0..count {
            sum[k] =
                sum[k] + p * single(a[k]) + q * single(b[k]) + r * single(c[k]) + s * single(d[k]);
        }
    }
    let (pairs, rest) = rest.as_chunks();
    for [a, b] in pairs {
        let ((p, a), (q, b)) = (term(a), term(b));
        for k in 0..count {
            sum[k] = sum[k] + p * single(a[k]) + q * single(b[k]);
        }
    }
    for (p, a) in rest.iter().map(term) {
        for k in 0..count {
            sum[k] += p * single(a[k]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_finite_half_is_widened_as_the_library_does_it() {
        let all: Vec<_> = (0..=u16::MAX)
            .map(f16::from_bits)
            .filter(|x| x.is_finite())
            .collect();
        for (found, value) in all_widened(&all).into_iter().zip(all) {
            assert_eq!(found.to_bits(), value.to_f32().to_bits());
        }
    }
}

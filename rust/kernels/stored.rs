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
        match self.part(series, 0..self.length) {
            Values::Single(values) => Cow::Borrowed(values),
            Values::Half(values) => Cow::Owned(all_widened(values)),
        }
    }

    /// Adds `weight` times some rows of a series to `sum`.
    pub fn add_to(&self, sum: &mut [f32], weight: f32, series: usize, rows: Range<usize>) {
        add_multiple(sum, weight, self.part(series, rows));
    }

    fn part(&self, series: usize, rows: Range<usize>) -> Values<'a> {
        let first = series * self.length;
        let at = first + rows.start..first + rows.end;
        match self.values {
            Values::Single(values) => Values::Single(&values[at]),
            Values::Half(values) => Values::Half(&values[at]),
        }
    }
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
fn add_multiple(sum: &mut [f32], weight: f32, series: Values) {
    match series {
        Values::Single(values) => {
            for (sum, value) in sum.iter_mut().zip(values) {
                *sum += weight * value;
            }
        }
        Values::Half(values) => {
            for (sum, &value) in sum.iter_mut().zip(values) {
                *sum += weight * widened(value);
            }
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

//! Products of all pairs of series, rounded to a few levels first.
//!
//! A scan only nominates pairs, so it can be coarse. At a quarter of a standard deviation a level,
//! the products correlate at 0.99 with the exact ones, and one instruction takes 32 of them with
//! AVX2, or 64 with AVX-512 VNNI. The sums are exact integers, so every processor gives the same.

use std::ops::Range;

use multiversion::multiversion;
use ndarray::ArrayViewMut2;

use super::residuals::Combinations;
use super::{Misfit, require};

const LEVELS_A_UNIT: f32 = 4.0;
/// The highest level. The left side is lifted by it, since the instructions want it unsigned.
const TOP: i8 = 11;
/// Rows summed at once: each of sixteen 16-bit lanes then holds at most 128 * 22 * 11, which fits.
const MOST_ROWS: usize = 2048;
/// Of the right side, so that they stay in the second-level cache.
const BYTES_AT_ONCE: usize = 1 << 18;
const CACHE_LINE: usize = 64;
/// The series of each side in one block of sums.
const SIDE: usize = 4;

/// Series of one length, which is a multiple of the instructions' width.
type Side<'a> = [&'a [i8]; SIDE];
type Block = [[i32; SIDE]; SIDE];

/// One way to sum a block. Only [`Instructions::available`] makes these.
#[derive(Clone, Copy)]
struct Instructions {
    width: usize,
    block: unsafe fn(&Side, &Side) -> Block,
}

impl Instructions {
    /// Those that this processor has, the fastest first.
    fn available() -> Vec<Self> {
        let mut found = Vec::new();
        let mut offer = |width, block| found.push(Self { width, block });
        #[cfg(target_arch = "x86_64")]
        {
            if is_x86_feature_detected!("avx512vl") && is_x86_feature_detected!("avx512vnni") {
                offer(64, x86::vnni_block as unsafe fn(&Side, &Side) -> Block);
            }
            if is_x86_feature_detected!("avx2") {
                offer(32, x86::avx2_block);
            }
        }
        offer(16, plain_block);
        found
    }

    fn block(self, left: &Side, right: &Side) -> Block {
        // SAFETY: the function asks only for instructions, which `available` has found.
        unsafe { (self.block)(left, right) }
    }
}

/// Rounded series, padded with zeros to whole vectors and whole blocks.
struct Rounded {
    bytes: Vec<i8>,
    /// The first byte that is aligned, so that no vector straddles two cache lines.
    start: usize,
    length: usize,
}

impl Rounded {
    /// Each is rounded as soon as it is made, so none leaves the cache in single precision.
    fn new(series: &Combinations, count: usize, rows: Range<usize>, width: usize) -> Self {
        let mut rounded = Self::zeros(count, rows.len().next_multiple_of(width));
        let mut values = vec![0.0; rows.len()];
        let each = rounded.bytes[rounded.start..].chunks_mut(rounded.length);
        for (k, out) in each.take(count).enumerate() {
            values.fill(0.0);
            series.add_to(&mut values, k, rows.clone());
            round(&values, out);
        }
        rounded
    }

    fn zeros(count: usize, length: usize) -> Self {
        let bytes = vec![0; count.next_multiple_of(SIDE) * length + CACHE_LINE];
        let start = bytes.as_ptr().addr().wrapping_neg() % CACHE_LINE;
        Self {
            bytes,
            start,
            length,
        }
    }

    fn copy(&self, count: usize) -> Self {
        let (mut copy, size) = (Self::zeros(count, self.length), count * self.length);
        copy.bytes[copy.start..][..size].copy_from_slice(&self.bytes[self.start..][..size]);
        copy
    }

    fn lifted(mut self) -> Self {
        self.bytes.iter_mut().for_each(|level| *level += TOP);
        self
    }

    fn sides(&self, n_series: usize) -> Vec<Side<'_>> {
        let series = |k: usize| &self.bytes[self.start + k * self.length..][..self.length];
        (0..n_series)
            .step_by(SIDE)
            .map(|first| std::array::from_fn(|k| series(first + k)))
            .collect()
    }
}

#[multiversion(targets("x86_64+avx2+avx512f+avx512vl+avx512bw+avx512dq", "x86_64+avx2"))]
fn round(series: &[f32], out: &mut [i8]) {
    const ROUNDER: f32 = 12_582_912.0; // 1.5 * 2^23: adding it leaves an integer in the low bits
    let top = f32::from(TOP);
    for (out, &value) in out.iter_mut().zip(series) {
        let level = value * LEVELS_A_UNIT;
        let level = if level < top { level } else { top };
        let level = if level > -top { level } else { -top };
        *out = (level + ROUNDER).to_bits() as i8;
    }
}

/// Adds about `left * right'` at `rows` to `out`, for series of about unit variance.
///
/// Without `right` it is `left` again, and entries below the diagonal may be left as they are.
pub fn add_products(
    left: &Combinations,
    right: Option<&Combinations>,
    rows: Range<usize>,
    out: ArrayViewMut2<f32>,
) -> Result<(), Misfit> {
    add_products_by(Instructions::available()[0], left, right, rows, out)
}

fn add_products_by(
    instructions: Instructions,
    left: &Combinations,
    right: Option<&Combinations>,
    rows: Range<usize>,
    mut out: ArrayViewMut2<f32>,
) -> Result<(), Misfit> {
    let (n_left, n_right) = (
        left.count_checked(&rows)?,
        right.unwrap_or(left).count_checked(&rows)?,
    );
    let fits = out.dim() == (n_left, n_right) && out.is_standard_layout();
    require(fits, "the two sides and their products")?;
    let (out, upper) = (out.as_slice_mut().unwrap_or_default(), right.is_none());
    for start in rows.clone().step_by(MOST_ROWS) {
        let rows = start..rows.end.min(start + MOST_ROWS);
        let a = Rounded::new(left, n_left, rows.clone(), instructions.width);
        let b = match right {
            Some(right) => Rounded::new(right, n_right, rows, instructions.width),
            None => a.copy(n_left),
        };
        let a = a.lifted();
        let band = BYTES_AT_ONCE.div_ceil(SIDE * b.length);
        let (a, b) = (a.sides(n_left), b.sides(n_right));
        // What the lift adds to every product with each series of the right side.
        let lift = vec![TOP; b.first().map_or(0, |side| side[0].len())];
        let lifts: Vec<_> = b
            .iter()
            .map(|side| instructions.block(&[&lift; SIDE], side)[0])
            .collect();
        for first in (0..b.len()).step_by(band) {
            for (i, (side, out)) in a.iter().zip(out.chunks_mut(SIDE * n_right)).enumerate() {
                for j in if upper { first.max(i) } else { first }..b.len().min(first + band) {
                    let sums = instructions.block(side, &b[j]);
                    for (out, sums) in out.chunks_exact_mut(n_right).zip(&sums) {
                        add_sums(&mut out[SIDE * j..], sums, &lifts[j]);
                    }
                }
            }
        }
    }
    Ok(())
}

#[inline(always)]
fn add_sums(out: &mut [f32], sums: &[i32; SIDE], lifts: &[i32; SIDE]) {
    let term = |k: usize| (sums[k] - lifts[k]) as f32 / (LEVELS_A_UNIT * LEVELS_A_UNIT);
    match out.first_chunk_mut::<SIDE>() {
        Some(whole) => {
            let terms = [term(0), term(1), term(2), term(3)];
            for k in 0..SIDE {
                whole[k] += terms[k];
            }
        }
        None => (0..out.len()).for_each(|k| out[k] += term(k)),
    }
}

/// Written as 16-bit lanes that gather products of bytes, which is one instruction on ARM.
fn plain_block(left: &Side, right: &Side) -> Block {
    let mut block = [[0; SIDE]; SIDE];
    for (a, totals) in left.iter().zip(&mut block) {
        for (b, total) in right.iter().zip(totals) {
            let mut lanes = [0i16; 16];
            for (a, b) in a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0) {
                for lane in 0..16 {
                    lanes[lane] += i16::from(a[lane]) * i16::from(b[lane]);
                }
            }
            *total = lanes.iter().map(|&sum| i32::from(sum)).sum();
        }
    }
    block
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::{Block, SIDE, Side};

    /// `[$term; SIDE]`, written out so that the sums stay in registers under any optimiser.
    macro_rules! each {
        (|$k:ident| $term:expr) => {
            each!($k, $term, 0 1 2 3)
        };
        ($k:ident, $term:expr, $($value:literal)*) => {
            [$({ let $k = $value; $term }),*]
        };
    }

    /// Two rows of the block at a time, since there are only sixteen registers.
    #[target_feature(enable = "avx2")]
    pub fn avx2_block(left: &Side, right: &Side) -> Block {
        // SAFETY: both types are 32 bytes, and any bits are valid in either.
        let load = |bytes: [i8; 32]| unsafe { transmute::<[i8; 32], __m256i>(bytes) };
        let count = left[0].len() / 32;
        let left = each!(|k| &left[k].as_chunks::<32>().0[..count]);
        let right = each!(|k| &right[k].as_chunks::<32>().0[..count]);
        let mut block = [[0; SIDE]; SIDE];
        for row in [0, 2] {
            let (one, other) = (&left[row][..count], &left[row + 1][..count]);
            let [mut upper, mut lower] = [[_mm256_setzero_si256(); SIDE]; 2];
            for at in 0..count {
                let (a, b, c) = (
                    load(one[at]),
                    load(other[at]),
                    each!(|k| load(right[k][at])),
                );
                upper = each!(|k| _mm256_add_epi16(upper[k], _mm256_maddubs_epi16(a, c[k])));
                lower = each!(|k| _mm256_add_epi16(lower[k], _mm256_maddubs_epi16(b, c[k])));
            }
            let ones = _mm256_set1_epi16(1);
            [block[row], block[row + 1]] = totals(
                each!(|k| _mm256_madd_epi16(upper[k], ones)),
                each!(|k| _mm256_madd_epi16(lower[k], ones)),
            );
        }
        block
    }

    #[target_feature(enable = "avx512f,avx512vl,avx512vnni")]
    pub fn vnni_block(left: &Side, right: &Side) -> Block {
        // SAFETY: both types are 64 bytes, and any bits are valid in either.
        let load = |bytes: [i8; 64]| unsafe { transmute::<[i8; 64], __m512i>(bytes) };
        let count = left[0].len() / 64;
        let left = each!(|k| &left[k].as_chunks::<64>().0[..count]);
        let right = each!(|k| &right[k].as_chunks::<64>().0[..count]);
        let mut sums = [[_mm512_setzero_si512(); SIDE]; SIDE];
        for at in 0..count {
            let (a, b) = (each!(|k| load(left[k][at])), each!(|k| load(right[k][at])));
            sums = each!(|i| each!(|j| _mm512_dpbusd_epi32(sums[i][j], a[i], b[j])));
        }
        let halves = each!(|i| each!(|j| _mm256_add_epi32(
            _mm512_castsi512_si256(sums[i][j]),
            _mm512_extracti64x4_epi64::<1>(sums[i][j])
        )));
        let ([a, b], [c, d]) = (totals(halves[0], halves[1]), totals(halves[2], halves[3]));
        [a, b, c, d]
    }

    /// Three rounds of pairwise sums leave each vector's total in a lane of its own.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn totals(one: [__m256i; SIDE], other: [__m256i; SIDE]) -> [[i32; SIDE]; 2] {
        let add = |a, b| _mm256_hadd_epi32(a, b);
        let low = add(add(one[0], one[1]), add(one[2], one[3]));
        let high = add(add(other[0], other[1]), add(other[2], other[3]));
        let all = _mm256_add_epi32(
            _mm256_permute2x128_si256::<0x20>(low, high),
            _mm256_permute2x128_si256::<0x31>(low, high),
        );
        // SAFETY: both types are 32 bytes, and any bits are valid in either.
        unsafe { transmute(all) }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, s};

    use super::*;
    use crate::kernels::stored::{Stored, Values};

    #[test]
    fn all_of_this_processors_instructions_give_the_exact_products_of_the_levels() {
        for (n_series, n_rows) in [(1, 1), (5, 70), (7, MOST_ROWS + 33), (150, MOST_ROWS)] {
            let values = Array2::from_shape_fn((n_series, n_rows), |(k, row)| match k {
                0 => 9.0, // the highest levels, which would be the first to overflow
                1 => -9.0,
                _ => ((row * k) as f32).sin() * 3.0,
            });
            let levels = values.mapv(|v| (v * 4.0).round_ties_even().clamp(-11.0, 11.0) / 4.0);
            let left = s![..n_series.min(9), ..];
            let expected = levels.slice(left).dot(&levels.t());
            let (starts, ones): (Vec<usize>, _) = ((0..=n_series).collect(), vec![1.0; n_series]);
            let first = |count: usize| Combinations {
                stored: Stored {
                    values: Values::Single(values.as_slice().unwrap()),
                    length: n_rows,
                },
                starts: &starts[..=count],
                members: &starts[..n_series],
                weights: &ones,
            };
            let (a, b) = (first(n_series.min(9)), first(n_series));
            for instructions in Instructions::available() {
                let mut out = Array2::zeros(expected.dim());
                add_products_by(instructions, &a, Some(&b), 0..n_rows, out.view_mut()).unwrap();
                assert_eq!(out, expected, "{} bytes at once", instructions.width);
            }
        }
    }
}

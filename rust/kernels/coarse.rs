//! Products of all pairs of series, rounded to a few levels first.
//!
//! A scan only nominates pairs, so it can be coarse. At a quarter of a standard deviation a level,
//! the products correlate at 0.99 with the exact ones, and AVX2 takes 32 of them in one
//! instruction. The sums are exact integers, so every processor gives the same result.

use multiversion::multiversion;
use ndarray::{ArrayView2, ArrayViewMut2, s};

use super::{Misfit, require};

const LEVELS_A_UNIT: f32 = 4.0;
/// The highest level. The left side is lifted by it, since the instruction wants it unsigned.
const TOP: i8 = 11;
const WIDTH: usize = 32;
/// Rows summed at once: each 16-bit lane then holds at most 128 * 22 * 11, which fits.
const MOST_ROWS: usize = 2048;
/// Of the right side, so that they stay in the second-level cache.
const BYTES_AT_ONCE: usize = 1 << 18;
/// The series of each side in one block of sums.
const LEFT: usize = 4;
const RIGHT: usize = 2;

type Chunk = [i8; WIDTH];
type Block = [i32; LEFT * RIGHT];

/// Rounded series, padded with zeros to whole chunks and whole blocks.
struct Rounded {
    bytes: Vec<i8>,
    /// The first byte that is aligned, so that no chunk straddles two cache lines.
    start: usize,
    length: usize,
}

impl Rounded {
    fn new(values: ArrayView2<f32>, lift: i8) -> Self {
        let length = values.ncols().div_ceil(WIDTH);
        let mut bytes = vec![lift; (values.nrows().next_multiple_of(LEFT) * length + 1) * WIDTH];
        let start = bytes.as_ptr().addr().wrapping_neg() % WIDTH;
        for (series, out) in values
            .outer_iter()
            .zip(bytes[start..].chunks_mut(length * WIDTH))
        {
            match series.as_slice() {
                Some(series) => round(series, lift, out),
                None => round(&series.to_vec(), lift, out),
            }
        }
        Self {
            bytes,
            start,
            length,
        }
    }

    fn chunks(&self) -> &[Chunk] {
        self.bytes[self.start..].as_chunks().0
    }

    fn series<const N: usize>(&self, first: usize) -> [&[Chunk]; N] {
        std::array::from_fn(|k| &self.chunks()[(first + k) * self.length..][..self.length])
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn round(series: &[f32], lift: i8, out: &mut [i8]) {
    const ROUNDER: f32 = 12_582_912.0; // 1.5 * 2^23: adding it leaves an integer in the low bits
    let top = f32::from(TOP);
    for (out, &value) in out.iter_mut().zip(series) {
        let level = value * LEVELS_A_UNIT;
        let level = if level < top { level } else { top };
        let level = if level > -top { level } else { -top };
        *out = (level + ROUNDER).to_bits() as i8 + lift;
    }
}

/// Adds about `left * right'` to `out`, for series of about unit variance.
///
/// With `upper`, entries below the diagonal may be left as they are.
pub fn add_products(
    left: ArrayView2<f32>,
    right: ArrayView2<f32>,
    upper: bool,
    mut out: ArrayViewMut2<f32>,
) -> Result<(), Misfit> {
    let fits = left.ncols() == right.ncols() && out.dim() == (left.nrows(), right.nrows());
    require(fits, "the two sides and their products")?;
    for start in (0..left.ncols()).step_by(MOST_ROWS) {
        let rows = s![.., start..left.ncols().min(start + MOST_ROWS)];
        let (a, b) = (
            Rounded::new(left.slice(rows), TOP),
            Rounded::new(right.slice(rows), 0),
        );
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = pulp::x86::V3::try_new() {
            simd.vectorize(
                #[inline(always)]
                || {
                    add_blocks(
                        &a,
                        &b,
                        upper,
                        &mut out,
                        #[inline(always)]
                        |x, y| wide_block(simd, x, y),
                    )
                },
            );
            continue;
        }
        add_blocks(&a, &b, upper, &mut out, plain_block);
    }
    Ok(())
}

#[inline(always)]
fn add_blocks(
    left: &Rounded,
    right: &Rounded,
    upper: bool,
    out: &mut ArrayViewMut2<f32>,
    block: impl Fn([&[Chunk]; LEFT], [&[Chunk]; RIGHT]) -> Block,
) {
    let (n_left, n_right) = out.dim();
    let lifted = |series: &[Chunk]| {
        series
            .as_flattened()
            .iter()
            .map(|&v| i32::from(v))
            .sum::<i32>()
            * i32::from(TOP)
    };
    let lifts: Vec<i32> = right.chunks().chunks(right.length).map(lifted).collect();
    let band = (BYTES_AT_ONCE / (WIDTH * right.length)).next_multiple_of(LEFT);
    for first in (0..n_right).step_by(band) {
        for i in (0..n_left).step_by(LEFT) {
            let from = if upper { first.max(i) } else { first };
            for j in (from..n_right.min(first + band)).step_by(RIGHT) {
                let sums = block(left.series(i), right.series(j));
                for (k, sum) in sums.into_iter().enumerate() {
                    let (i, j) = (i + k / RIGHT, j + k % RIGHT);
                    if let Some(entry) = out.get_mut((i, j)) {
                        *entry += (sum - lifts[j]) as f32 * LEVELS_A_UNIT.powi(-2);
                    }
                }
            }
        }
    }
}

fn plain_block(left: [&[Chunk]; LEFT], right: [&[Chunk]; RIGHT]) -> Block {
    std::array::from_fn(|k| {
        let pairs = left[k / RIGHT]
            .as_flattened()
            .iter()
            .zip(right[k % RIGHT].as_flattened());
        pairs
            .map(|(&a, &b)| i32::from(i16::from(a) * i16::from(b)))
            .sum()
    })
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn wide_block(simd: pulp::x86::V3, left: [&[Chunk]; LEFT], right: [&[Chunk]; RIGHT]) -> Block {
    use pulp::cast;
    let (avx, length) = (simd.avx2, left[0].len());
    let left = [
        &left[0][..length],
        &left[1][..length],
        &left[2][..length],
        &left[3][..length],
    ];
    let right = [&right[0][..length], &right[1][..length]];
    let mut sums = [cast([0i16; 16]); LEFT * RIGHT];
    for at in 0..length {
        for k in 0..LEFT * RIGHT {
            let terms =
                avx._mm256_maddubs_epi16(cast(left[k / RIGHT][at]), cast(right[k % RIGHT][at]));
            sums[k] = avx._mm256_add_epi16(sums[k], terms);
        }
    }
    for sum in &mut sums {
        *sum = avx._mm256_madd_epi16(*sum, cast([1i16; 16]));
    }
    // Three rounds of pairwise sums leave each total in a lane of its own.
    let add = |a, b| avx._mm256_hadd_epi32(a, b);
    let low = add(add(sums[0], sums[1]), add(sums[2], sums[3]));
    let high = add(add(sums[4], sums[5]), add(sums[6], sums[7]));
    cast(avx._mm256_add_epi32(
        avx._mm256_permute2x128_si256::<0x20>(low, high),
        avx._mm256_permute2x128_si256::<0x31>(low, high),
    ))
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use ndarray::Array2;

    use super::*;

    #[test]
    fn the_vector_block_equals_the_plain_one_at_the_highest_levels() {
        let Some(simd) = pulp::x86::V3::try_new() else {
            return;
        };
        let values = Array2::from_shape_fn((LEFT, MOST_ROWS), |(k, row)| match k {
            0 => 9.0,
            1 => -9.0,
            _ => ((row * k) as f32).sin() * 3.0,
        });
        let (a, b) = (
            Rounded::new(values.view(), TOP),
            Rounded::new(values.view(), 0),
        );
        for j in [0, RIGHT] {
            assert_eq!(
                wide_block(simd, a.series(0), b.series(j)),
                plain_block(a.series(0), b.series(j))
            );
        }
    }
}

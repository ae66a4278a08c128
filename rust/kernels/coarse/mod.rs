//! Products of all pairs of series, rounded to a few levels first.
//!
//! A scan only nominates pairs, so it can be coarse. At a quarter of a standard deviation a level,
//! the products correlate at 0.99 with the exact ones, and one instruction takes 32 of them with
//! AVX2, or 64 with AVX-512 VNNI. The sums are exact integers, so every processor gives the same.

mod instructions;

use std::ops::Range;

use multiversion::multiversion;
use ndarray::ArrayViewMut2;

use super::residuals::Combinations;
use super::{Misfit, Workers, require};
use instructions::{GROUP, Instructions, Line, Sums};

const LEVELS_A_UNIT: f32 = 4.0;
/// The highest level. The left side is lifted by it, since the instructions want it unsigned.
const TOP: i8 = 11;
/// Rows that are rounded at once.
const MOST_ROWS: usize = 2048;
/// Series of the left side that stay in the second-level cache together.
const BAND: usize = 64;
/// Series of the right side whose products are taken side by side.
const STRIP: usize = 32;

/// The levels of a series in four consecutive rows.
type Quad = [i8; 4];

/// The series of one strip, of which those beyond the last are zero.
#[derive(Default)]
struct Rounded {
    /// For the left side: series after series, to a whole number of groups.
    lifted: Vec<Quad>,
    /// For the right side, with what the lift adds to every product with each series.
    lines: Vec<Line>,
    lifts: Sums,
}

impl Rounded {
    /// Each series is rounded as soon as it is made, so none leaves the cache in single precision.
    fn new(
        series: &Combinations,
        strip: usize,
        rows: &Range<usize>,
        [is_left, is_right]: [bool; 2],
    ) -> Self {
        let (length, own) = (
            rows.len().div_ceil(4),
            (strip * STRIP..series.starts.len() - 1).take(STRIP),
        );
        let mut rounded = Self {
            lifted: vec![
                [0; 4];
                if is_left {
                    own.len().next_multiple_of(GROUP) * length
                } else {
                    0
                }
            ],
            lines: vec![Line([[0; 4]; STRIP]); if is_right { length } else { 0 }],
            lifts: [0; STRIP],
        };
        let (mut values, mut levels) = (vec![0.0; rows.len()], vec![[0; 4]; length]);
        for (place, k) in own.enumerate() {
            values.fill(0.0);
            series.add_to(&mut values, k, rows.clone());
            round(&values, levels.as_flattened_mut());
            let lifted = rounded.lifted.get_mut(place * length..).unwrap_or_default();
            for (out, level) in lifted
                .as_flattened_mut()
                .iter_mut()
                .zip(levels.as_flattened())
            {
                *out = level + TOP;
            }
            for (line, &quad) in rounded.lines.iter_mut().zip(&levels) {
                line.0[place] = quad;
            }
            // The total of `MOST_ROWS` levels fits.
            let total: i16 = levels
                .as_flattened()
                .iter()
                .map(|&level| i16::from(level))
                .sum();
            rounded.lifts[place] = i32::from(TOP) * i32::from(total);
        }
        rounded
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
    workers: Workers,
) -> Result<(), Misfit> {
    add_products_by(
        Instructions::available()[0],
        left,
        right,
        rows,
        out,
        workers,
    )
}

fn add_products_by(
    instructions: Instructions,
    left: &Combinations,
    right: Option<&Combinations>,
    rows: Range<usize>,
    mut out: ArrayViewMut2<f32>,
    workers: Workers,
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
        let rounded = |series, count: usize, sides| {
            workers.map(count.div_ceil(STRIP), |strip| {
                Rounded::new(series, strip, &rows, sides)
            })
        };
        let (a, b) = (
            rounded(left, n_left, [true, upper]),
            right.map(|right| rounded(right, n_right, [false, true])),
        );
        let length = rows.len().div_ceil(4);
        let series: Vec<_> = a
            .iter()
            .flat_map(|strip| strip.lifted.chunks(length))
            .collect();
        let bands = series
            .chunks(BAND)
            .zip(out.chunks_mut(BAND * n_right.max(1)));
        workers.for_each(bands.enumerate(), |(number, (band, out))| {
            for (first, strip) in (0..).step_by(STRIP).zip(b.as_ref().unwrap_or(&a)) {
                let needed = if upper {
                    (first + STRIP).saturating_sub(number * BAND)
                } else {
                    BAND
                };
                let band = &band[..needed.min(band.len())];
                if !band.is_empty() {
                    let mut sums = [[0; STRIP]; BAND];
                    instructions.add(band, &strip.lines, &mut sums);
                    add_sums(out, n_right, first, &sums[..band.len()], &strip.lifts);
                }
            }
        });
    }
    Ok(())
}

/// To the lines of `out`, which have this `width`, from the column `first` on.
#[multiversion(targets("x86_64+avx2"))]
fn add_sums(out: &mut [f32], width: usize, first: usize, sums: &[Sums], lifts: &Sums) {
    for (line, sums) in out.chunks_exact_mut(width).zip(sums) {
        for (out, (sum, lift)) in line[first..].iter_mut().zip(sums.iter().zip(lifts)) {
            *out += (sum - lift) as f32 / (LEVELS_A_UNIT * LEVELS_A_UNIT);
        }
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
                add_products_by(
                    instructions,
                    &a,
                    Some(&b),
                    0..n_rows,
                    out.view_mut(),
                    Workers::ALONE,
                )
                .unwrap();
                assert_eq!(out, expected);
                let mut square = Array2::zeros((n_series, n_series));
                add_products_by(
                    instructions,
                    &b,
                    None,
                    0..n_rows,
                    square.view_mut(),
                    Workers::ALONE,
                )
                .unwrap();
                for k in [0, n_series / 2, n_series * 2 / 3] {
                    assert_eq!(
                        square.slice(s![k, k..]),
                        levels.slice(s![k.., ..]).dot(&levels.row(k))
                    );
                }
            }
        }
    }
}

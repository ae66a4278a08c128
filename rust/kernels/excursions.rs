//! Brief excursions of one series from its running median: the cells of which anomalies are made.

use multiversion::multiversion;

use super::gaps::{rows_of, without_gaps};
use super::medians::{median_of_few, running_medians};

/// The most rows in an excursion. A median of twice as many and one more does not follow it.
pub const LONGEST: usize = 9;
const WIDTH: usize = 2 * LONGEST + 1;
const LANES: usize = 16;
/// Values summed in single precision before the total moves to double.
const SHORT_SUM: usize = 512;
/// The median size of a standard normal value.
const MEDIAN_SIZE: f32 = 0.6745;

/// In nats.
#[derive(Clone, Copy)]
pub struct Prices {
    /// Of each cell in an excursion.
    pub cell: f32,
    /// Of the excursion itself.
    pub excursion: f32,
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub row: usize,
    pub z_score: f32,
    /// What its whole excursion gains, less the price of its cells.
    pub gain: f32,
}

/// The cells of the excursions that pay their price. NaN is missing.
///
/// A z-score is the distance from the running median, over the larger of two scales: that of the
/// whole series, with `floor` of its variance added, and that of the rows around.
pub fn excursions(values: &[f32], floor: f32, prices: Prices) -> Vec<Cell> {
    let (seen, gaps) = without_gaps(values);
    let mut cells = of_whole(&seen, floor, prices);
    let rows = rows_of(cells.iter().map(|cell| cell.row), &gaps);
    cells
        .iter_mut()
        .zip(rows)
        .for_each(|(cell, row)| cell.row = row);
    cells
}

#[multiversion(targets("x86_64+avx2"))]
fn of_whole(seen: &[f32], floor: f32, prices: Prices) -> Vec<Cell> {
    if seen.len() < 2 * WIDTH {
        return Vec::new();
    }
    let distances = from_running_median(seen);
    let scale = (variance(&distances) + f64::from(floor) * variance(seen)).sqrt() as f32;
    let gain_at = |scale: f32, distance: f32| (distance / scale).powi(2) / 2.0 - prices.cell;
    let (mut cells, mut done) = (Vec::new(), 0);
    for start in possible_starts(&distances, scale, prices) {
        if start < done || scale == 0.0 {
            continue;
        }
        // The best of the stretches that begin here and stay on one side of the median.
        let (mut total, mut best) = (0.0, (0.0, start + 1));
        for at in start..(start + LONGEST).min(seen.len()) {
            total += gain_at(scale, distances[at]);
            if total <= 0.0 || distances[at] * distances[start] < 0.0 {
                break;
            } else if total > best.0 {
                best = (total, at + 1);
            }
        }
        if best.0 > prices.excursion {
            let sides = medians_beside(seen, start, best.1);
            let distance = |at: usize| {
                let sizes = sides.iter().flatten().map(|side| (seen[at] - side).abs());
                sizes
                    .fold(distances[at].abs(), f32::min)
                    .copysign(distances[at])
            };
            let gain_with = |scale| {
                (start..best.1)
                    .map(|at| gain_at(scale, distance(at)))
                    .sum::<f32>()
            };
            // A larger scale can only lower the gain.
            let scale = match gain_with(scale) > prices.excursion {
                true => scale.max(scale_beside(&distances, start, best.1)),
                false => scale,
            };
            let gain = gain_with(scale);
            let own = (start..best.1).filter(|_| gain > prices.excursion);
            cells.extend(own.map(|at| Cell {
                row: at,
                z_score: distance(at) / scale,
                gain,
            }));
        }
        done = best.1;
    }
    cells
}

/// Of the rows on each side, where there are enough. Beside a step the running median is the most
/// extreme value of its own side, and ordinary rows would seem far from it.
#[inline(always)]
fn medians_beside(values: &[f32], start: usize, end: usize) -> [Option<f32>; 2] {
    let before = start
        .checked_sub(LONGEST)
        .map(|first| &values[first..start]);
    let mut medians = [None; 2];
    for (median, side) in medians
        .iter_mut()
        .zip([before, values.get(end..end + LONGEST)])
    {
        if let Some(side) = side {
            *median = Some(median_of_few::<{ LONGEST.next_multiple_of(8) }>(
                side.iter().copied(),
            ));
        }
    }
    medians
}

/// The rows that gain, and that pay for an excursion alone or still gain with the next row.
#[inline(always)]
fn possible_starts(distances: &[f32], scale: f32, prices: Prices) -> Vec<usize> {
    const RUN: usize = 16;
    let square_for = |gain: f32| 2.0 * gain * scale * scale;
    // The caller decides the close cases.
    let [alone, together] =
        [prices.cell + prices.excursion, 2.0 * prices.cell].map(|gain| 0.99 * square_for(gain));
    let least = scale * (2.0 * prices.cell).sqrt();
    let is_possible = |own: f32, next: f32| {
        let goes_on = (own * next >= 0.0) & (own * own + next * next > together);
        (own.abs() > least) & ((own * own > alone) | goes_on)
    };
    let mut marks = vec![0u8; distances.len().next_multiple_of(RUN)];
    for ((mark, &own), &next) in marks.iter_mut().zip(distances).zip(&distances[1..]) {
        *mark = is_possible(own, next).into();
    }
    marks[distances.len() - 1] = is_possible(distances[distances.len() - 1], 0.0).into();
    let mut rows = Vec::new();
    for (first, &run) in (0..).step_by(RUN).zip(marks.as_chunks::<RUN>().0) {
        let mut bits = u128::from_le_bytes(run);
        while bits != 0 {
            rows.push(first + bits.trailing_zeros() as usize / 8);
            bits &= bits - 1;
        }
    }
    rows
}

/// The robust scale of the louder side, so that the first rows of a loud stretch are no excursion.
#[inline(always)]
fn scale_beside(distances: &[f32], start: usize, end: usize) -> f32 {
    let (before, after) = (&distances[..start], &distances[end..]);
    let before = &before[before.len().saturating_sub(2 * WIDTH)..];
    let mut louder = 0.0_f32;
    for side in [before, &after[..after.len().min(2 * WIDTH)]] {
        if side.len() >= WIDTH {
            let sizes = side.iter().map(|distance| distance.abs());
            louder = louder.max(median_of_few::<{ (2 * WIDTH).next_multiple_of(8) }>(sizes));
        }
    }
    louder / MEDIAN_SIZE
}

#[multiversion(targets("x86_64+avx2"))]
fn variance(values: &[f32]) -> f64 {
    let (mut mean, mut squares, mut count) = (0.0, 0.0, 0.0);
    // Each part is taken around its own first value, and the parts are pooled as in Chan's update.
    for part in values.chunks(SHORT_SUM) {
        let (mut sums, mut own, origin) = ([0.0; LANES], [0.0; LANES], part[0]);
        let ((chunks, rest), mut last) = (part.as_chunks::<LANES>(), [origin; LANES]);
        last[..rest.len()].copy_from_slice(rest);
        for chunks in [chunks, &[last]] {
            for chunk in chunks {
                for lane in 0..LANES {
                    let value = chunk[lane] - origin;
                    sums[lane] += value;
                    own[lane] += value * value;
                }
            }
        }
        let (rows, sum) = (part.len() as f64, f64::from(sums.iter().sum::<f32>()));
        let apart = f64::from(origin) + sum / rows - mean;
        squares += f64::from(own.iter().sum::<f32>()) - sum * sum / rows;
        squares += apart * apart * rows * count / (rows + count);
        count += rows;
        mean += apart * rows / count;
    }
    (squares / count).max(0.0)
}

/// Near either end the median is that of the first or last whole window.
#[inline(always)]
fn from_running_median(values: &[f32]) -> Vec<f32> {
    let whole = running_medians::<_, WIDTH>(values);
    let (early, late) = (&values[..LONGEST], &values[values.len() - LONGEST..]);
    let mut distances = Vec::with_capacity(values.len());
    distances.extend(early.iter().map(|value| value - whole[0]));
    distances.extend(
        values[LONGEST..]
            .iter()
            .zip(&whole)
            .map(|(value, median)| value - median),
    );
    distances.extend(late.iter().map(|value| value - whole[whole.len() - 1]));
    distances
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::kernels::seeded())]
        #[test]
        fn a_spike_keeps_its_row_among_gaps(gaps in prop::collection::vec(0..600usize, 0..200), spike in 0..600usize) {
            let mut values: Vec<f32> = (0..600).map(|row| (row as f32).sin()).collect();
            gaps.iter().for_each(|&row| values[row] = f32::NAN);
            values[spike] = 50.0;
            let cells = excursions(&values, 0.0, Prices { cell: 2.0, excursion: 2.5 });
            prop_assert_eq!(cells.iter().map(|cell| cell.row).collect::<Vec<_>>(), [spike]);
        }
    }
}

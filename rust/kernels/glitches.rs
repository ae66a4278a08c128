//! Cells that are no measurement: single wild values, and stretches in which a sensor is stuck.
//!
//! Each search takes one series, in which NaN is missing, and returns rows in rising order.

use std::ops::Range;

use super::medians::running_medians;

const SHORTEST_STUCK: usize = 20;
/// For each column.
const STUCK_BY_CHANCE: f64 = 1e-3;
/// A second difference that is float32's rounding, for values of unit size.
pub const STRAIGHT: f64 = 1e-6;
/// The most rows in a glitch. Anything longer is a shift.
const LONGEST: usize = 5;
const MEDIAN_ROWS: usize = 2 * LONGEST + 1;
/// Rows on either side that show how calm the series is there.
const AROUND: usize = 25;
/// In multiples of the 90th percentile of the distances from the running median, about 1.7 standard
/// deviations. Beyond it, a value is wild if it also stands apart from the series' own tail.
const SUSPECT: f64 = 5.0;
/// Beyond this, it is wild in any case.
const CERTAIN: f64 = 30.0;
/// A t distribution with 5 degrees of freedom shows such a gap once in 100 columns.
const APART: f64 = 2.5;
/// Of a column; more than this is its distribution.
const MOST_WILD: f64 = 0.05;

/// The rows in runs of one value that are far longer than the series' other runs.
///
/// If a value repeats with probability p, a run of length L turns up about n * p^L times. A coarse
/// sensor rests longer at some levels than at others, so twice that length is asked for.
pub fn stuck_rows(series: &[f64]) -> Vec<usize> {
    let (rows, values) = seen(series);
    let longest = runs(&values).map(|run| run.len()).max().unwrap_or(0);
    if longest == rows.len() {
        return rows;
    } else if longest < SHORTEST_STUCK {
        return Vec::new();
    }
    let lengths = runs(&values).map(|run| run.len() as f64);
    let mut others: Vec<f64> = lengths.filter(|&length| length < longest as f64).collect();
    // A switch that is thrown a few times has no other runs to compare with: those are shifts.
    if others.is_empty() {
        return Vec::new();
    }
    let cap = 10.0 * quantile(&mut others, 0.9);
    let typical = others.iter().map(|length| length.min(cap)).sum::<f64>() / others.len() as f64;
    let repeat = (1.0 - typical.recip()).max(1e-3);
    let least = 2.0 * (STUCK_BY_CHANCE / rows.len() as f64).ln() / repeat.ln();
    let long = runs(&values).filter(|run| run.len() >= SHORTEST_STUCK.max(least.ceil() as usize));
    long.flatten().map(|at| rows[at]).collect()
}

/// The rows inside long straight lines in an otherwise rough series: gaps that were filled.
pub fn straight_rows(series: &[f64]) -> Vec<usize> {
    let bends_not = |x: &[f64]| {
        let (before, after) = (x[1] - x[0], x[2] - x[1]);
        ((after - before).abs() < STRAIGHT * (1.0 + x[1].abs())) & (after != 0.0)
    };
    let is_straight: Vec<bool> = series.windows(3).map(bends_not).collect();
    let lines =
        runs(&is_straight).filter(|run| is_straight[run.start] && run.len() >= SHORTEST_STUCK);
    let mut rows: Vec<usize> = lines.flatten().map(|at| at + 1).collect();
    if 2 * rows.len() >= series.len() {
        rows.clear();
    }
    rows
}

/// The rows whose value is far from its neighbours', and far beyond the series' own tail.
pub fn wild_rows(series: &[f64]) -> Vec<usize> {
    let (rows, values) = seen(series);
    if rows.len() < 2 * MEDIAN_ROWS {
        return Vec::new();
    }
    let distances = from_mirrored_median(&values);
    let mut moved: Vec<f64> = distances.iter().copied().filter(|&d| d > 0.0).collect();
    if moved.is_empty() {
        return Vec::new();
    }
    // A smooth series is its own running median, so its steps set a floor.
    let mut steps: Vec<f64> = values.windows(2).map(|x| (x[1] - x[0]).abs()).collect();
    let usual = quantile(&mut moved, 0.9).max(quantile(&mut steps, 0.5));
    let mut ratios: Vec<f64> = distances.iter().map(|distance| distance / usual).collect();
    let suspects: Vec<usize> = (0..rows.len()).filter(|&at| ratios[at] > SUSPECT).collect();
    let width = rows.len().min(2 * AROUND + 1);
    for &at in &suspects {
        let first = at.saturating_sub(AROUND).min(rows.len() - width);
        let local = 1.3 * quantile(&mut distances[first..first + width].to_vec(), 0.8);
        ratios[at] = distances[at] / local.max(usual);
    }
    let most = (MOST_WILD * rows.len() as f64) as usize + 1;
    let bar = start_of_outliers(&ratios, suspects.len().min(most)).min(CERTAIN);
    let wild = suspects.into_iter().filter(|&at| ratios[at] >= bar);
    wild.map(|at| rows[at]).collect()
}

/// The least of the `count` largest ratios that is suspect and stands apart from the next below.
fn start_of_outliers(ratios: &[f64], count: usize) -> f64 {
    // No other can stand above a gap, nor close one.
    let is_large = |ratio: &f64| APART * ratio > SUSPECT;
    let mut top: Vec<f64> = ratios.iter().copied().filter(is_large).collect();
    top.sort_unstable_by(|a, b| b.total_cmp(a));
    top.push(0.0);
    let gaps = top.windows(2).take(count);
    gaps.filter(|pair| pair[0] > SUSPECT && pair[0] > APART * pair[1])
        .fold(f64::INFINITY, |_, pair| pair[0])
}

/// The series is continued by its mirror image at either end.
fn from_mirrored_median(values: &[f64]) -> Vec<f64> {
    let last = values.len() - 1;
    let before: [f64; LONGEST] = std::array::from_fn(|k| values[LONGEST - k]);
    let after: [f64; LONGEST] = std::array::from_fn(|k| values[last - 1 - k]);
    let medians = running_medians::<_, { LONGEST + 1 }>(&[&before, values, &after].concat());
    let pairs = values.iter().zip(medians);
    pairs
        .map(|(value, median)| (value - median).abs())
        .collect()
}

/// The rows that are not missing, and their values.
fn seen(series: &[f64]) -> (Vec<usize>, Vec<f64>) {
    let (mut rows, mut values) = ((0..series.len()).collect::<Vec<_>>(), series.to_vec());
    rows.retain(|&row| !series[row].is_nan());
    values.retain(|value| !value.is_nan());
    (rows, values)
}

/// The places of each run of equal values.
fn runs<T: PartialEq>(values: &[T]) -> impl Iterator<Item = Range<usize>> {
    values.chunk_by(T::eq).scan(0, |end, run| {
        *end += run.len();
        Some(*end - run.len()..*end)
    })
}

/// Of sizes, which it reorders. It interpolates between two of them, as numpy does.
fn quantile(sizes: &mut [f64], share: f64) -> f64 {
    let place = share * (sizes.len() - 1) as f64;
    // The bits of positive numbers have their order, and are quicker to compare.
    let (_, &mut low, above) = sizes.select_nth_unstable_by_key(place as usize, |x| x.to_bits());
    let next = above.iter().map(|x| x.to_bits()).min();
    low + place.fract() * (next.map_or(low, f64::from_bits) - low)
}

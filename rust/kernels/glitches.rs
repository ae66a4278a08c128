//! Cells that are no measurement: single wild values, and stretches in which a sensor is stuck.
//!
//! Each search takes one series, in which NaN is missing, and returns rows in rising order.

use std::ops::Range;

use super::gaps::{rows_of, without_gaps};
use super::medians::running_medians;

pub(super) const SHORTEST_STUCK: usize = 20;
/// For each column.
const STUCK_BY_CHANCE: f64 = 1e-3;
/// A second difference that is float32's rounding, for values of unit size.
pub(super) const STRAIGHT: f64 = 1e-6;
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
/// For them to be a column's habit; fewer are glitches or events.
pub const FEWEST_MOVES: usize = 20;
/// Times the range of the other values, for a code to be none of them.
const FAR: f64 = 5.0;
/// As a rating from 0 to 10 has.
const FEW_LEVELS: usize = 11;

/// The rows in runs of one value that are far longer than the series' other runs.
///
/// If a value repeats with probability p, a run of length L turns up about n * p^L times. A coarse
/// sensor rests longer at some levels than at others, so twice that length is asked for.
pub fn stuck_rows(series: &[f64]) -> Vec<usize> {
    let (values, gaps) = without_gaps(series);
    let longest = runs(&values).map(|run| run.len()).max().unwrap_or(0);
    if longest == values.len() {
        return rows_of(0..longest, &gaps);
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
    let least = 2.0 * (STUCK_BY_CHANCE / values.len() as f64).ln() / repeat.ln();
    let long = runs(&values).filter(|run| run.len() >= SHORTEST_STUCK.max(least.ceil() as usize));
    rows_of(long.flatten(), &gaps)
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
    let (values, gaps) = without_gaps(series);
    if values.len() < 2 * MEDIAN_ROWS {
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
    let suspects: Vec<usize> = (0..values.len())
        .filter(|&at| ratios[at] > SUSPECT)
        .collect();
    let width = values.len().min(2 * AROUND + 1);
    for &at in &suspects {
        let first = at.saturating_sub(AROUND).min(values.len() - width);
        let local = 1.3 * quantile(&mut distances[first..first + width].to_vec(), 0.8);
        ratios[at] = distances[at] / local.max(usual);
    }
    let most = (MOST_WILD * values.len() as f64) as usize + 1;
    let bar = start_of_outliers(&ratios, suspects.len().min(most)).min(CERTAIN);
    let wild = suspects.into_iter().filter(|&at| ratios[at] >= bar);
    rows_of(wild, &gaps)
}

/// `wild_rows` for a series that often holds one value, among the rows in which it does not.
pub fn wild_among_active(series: &[f64]) -> Vec<usize> {
    let mut sorted = without_gaps(series).0.into_owned();
    sorted.sort_unstable_by(f64::total_cmp);
    let usual = runs(&sorted)
        .max_by_key(Range::len)
        .map(|run| sorted[run.start]);
    let active = |&value: &f64| {
        if Some(value) == usual {
            f64::NAN
        } else {
            value
        }
    };
    wild_rows(&series.iter().map(active).collect::<Vec<_>>())
}

/// The rows of a code such as -999: one value, far beyond a lively series, in `fewest` or more.
pub fn sentinel_rows(series: &[f64], fewest: usize) -> Vec<usize> {
    let finite = || series.iter().copied().filter(|value| value.is_finite());
    for code in extremes(finite()) {
        let count = series.iter().filter(|&&value| value == code).count();
        if count < fewest || 2 * count >= finite().count() {
            continue;
        }
        let mut rest: Vec<f64> = finite().filter(|&value| value != code).collect();
        let [low, high] = extremes(rest.iter().copied());
        let (gap, reach) = (
            (low - code).abs().min((high - code).abs()),
            FAR * (high - low),
        );
        // A few levels, such as a rating's, say less of how far a series may go.
        let is_rating = gap > 2.0 * reach && runs(&rest).count() > FEWEST_MOVES;
        let mut is_lively = || {
            rest.sort_unstable_by(f64::total_cmp);
            runs(&rest).count() > FEW_LEVELS
        };
        if is_rating || (gap > reach && is_lively()) {
            return (0..series.len())
                .filter(|&row| series[row] == code)
                .collect();
        }
    }
    Vec::new()
}

fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| {
        [
            if x < low { x } else { low },
            if x > high { x } else { high },
        ]
    })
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
    let medians = running_medians::<_, MEDIAN_ROWS>(&[&before, values, &after].concat());
    let pairs = values.iter().zip(medians);
    pairs
        .map(|(value, median)| (value - median).abs())
        .collect()
}

/// The places of each run of equal values.
fn runs<T: PartialEq>(values: &[T]) -> impl Iterator<Item = Range<usize>> {
    values.chunk_by(T::eq).scan(0, |end, run| {
        *end += run.len();
        Some(*end - run.len()..*end)
    })
}

/// Of sizes, which it reorders. It interpolates between two of them, as numpy does.
pub(super) fn quantile(sizes: &mut [f64], share: f64) -> f64 {
    let place = share * (sizes.len() - 1) as f64;
    // The bits of positive numbers have their order, and are quicker to compare.
    let (_, &mut low, above) = sizes.select_nth_unstable_by_key(place as usize, |x| x.to_bits());
    let next = above.iter().map(|x| x.to_bits()).min();
    low + place.fract() * (next.map_or(low, f64::from_bits) - low)
}

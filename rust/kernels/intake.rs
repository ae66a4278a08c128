//! One series on its way into the working copy: what is no measurement is set aside, and the rest
//! is given a mean near zero and a variance of one.

use super::gaps::without_gaps;
use super::glitches::{self, SHORTEST_STUCK, STRAIGHT};
use super::summaries::{steps, sum};

/// In units; its square is still a float32.
pub const LARGEST: f32 = 1e15;
/// The centre is put this many units off the middle, so that no value becomes exactly zero.
pub const OFF_CENTRE: f64 = 0.0137;
/// A normal series' largest step is about 5 times its mean step. Only beyond this is it searched.
const SUSPECT_STEP: f32 = 8.0;

/// Gives the rows to set aside.
type Search = fn(&[f64]) -> Vec<usize>;

/// What was found in a series that was searched.
pub struct Screened {
    pub has_infinity: bool,
    pub is_incomplete: bool,
    pub has_holes: bool,
    /// The rows that were set aside, in rising order.
    pub stuck: Vec<usize>,
    pub wild: Vec<usize>,
    /// What was subtracted from it, and what it was then divided by.
    pub centre: f64,
    pub unit: f64,
    /// In that unit: the step to which it was rounded, if that shows.
    pub resolution: f64,
}

/// For a series in rough units, with NaN where it is missing. Afterwards zero is missing.
///
/// One with no sign of a gap, a glitch or a stuck sensor is left as it is. One that `is_coarse`
/// often holds one value.
pub fn screen(series: &mut [f32], is_coarse: bool) -> Option<Screened> {
    if is_plain(series) {
        return None;
    }
    let any = |test: fn(f32) -> bool| series.iter().fold(false, |any, &x| any | test(x));
    let (has_infinity, is_incomplete) = (any(f32::is_infinite), any(f32::is_nan));
    let clipped = series.iter().map(|x| x.clamp(-LARGEST, LARGEST).into());
    let mut values: Vec<f64> = clipped.collect();
    let mut set_aside = |searches: [Search; 2]| {
        let mut all = Vec::new();
        for search in searches {
            let rows = search(&values);
            rows.iter().for_each(|&row| values[row] = f64::NAN);
            all.extend(rows);
        }
        all.sort_unstable();
        all
    };
    let stuck = set_aside([glitches::stuck_rows, glitches::straight_rows]);
    let wild = set_aside([
        |values| glitches::sentinel_rows(values, 2),
        if is_coarse {
            glitches::wild_among_active
        } else {
            glitches::wild_rows
        },
    ]);
    let seen = without_gaps(&values).0;
    let (centre, unit) = centre_and_unit(&seen);
    for (out, value) in series.iter_mut().zip(&values) {
        *out = if value.is_nan() {
            0.0
        } else {
            ((value - centre) / unit) as f32
        };
    }
    Some(Screened {
        has_infinity,
        is_incomplete,
        has_holes: seen.len() < series.len(),
        stuck,
        wild,
        centre,
        unit,
        resolution: resolution(&seen) / unit,
    })
}

fn is_plain(series: &[f32]) -> bool {
    let [largest, total, repeats] = steps(series);
    let usual = total / (series.len() as f32 - 1.0);
    // Every tenth value lies on one line with the next three where a gap was filled.
    let is_line = |x: &[f32]| ((x[20] - x[10]) - (x[10] - x[0])).abs() < 8.0 * STRAIGHT as f32;
    let mut fours = series.windows(31).step_by(10);
    // Frequent wild cells raise the mean step, but not the unit, which is a median.
    largest < SUSPECT_STEP * usual
        && usual < SUSPECT_STEP
        && repeats < (SHORTEST_STUCK - 1) as f32
        && !fours.any(|x| is_line(x) && is_line(&x[10..]))
}

/// The rough ones came from a sample, which may have missed most of a column, or seen only one of
/// its values.
fn centre_and_unit(seen: &[f64]) -> (f64, f64) {
    if seen.is_empty() {
        return (0.0, 1.0);
    }
    let mean = sum(seen, |x| x) / seen.len() as f64;
    let size = (sum(seen, |x| (x - mean).powi(2)) / seen.len() as f64).sqrt();
    // What the glitches left may be constant.
    let size = if size > 0.0 { size } else { 1.0 };
    (mean + OFF_CENTRE * size, size)
}

/// Nearly the smallest step of a series that often repeats its last value; otherwise zero.
fn resolution(seen: &[f64]) -> f64 {
    let steps = seen.windows(2).map(|x| (x[1] - x[0]).abs());
    let count = steps.clone().filter(|&step| step > 0.0).count();
    if count == 0 || count as f64 >= 0.9 * steps.len() as f64 {
        return 0.0;
    }
    glitches::quantile(
        &mut steps.filter(|&step| step > 0.0).collect::<Vec<_>>(),
        0.1,
    )
}

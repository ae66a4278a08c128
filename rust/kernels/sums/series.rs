//! Each series on its own: `x[t] = level + slope * t + memory * x[t - 1] + scale * e[t]`.
//!
//! A stretch has a level and a scale, and a slope or a memory if that pays its price. Time counts
//! the rows in which the series was seen, so its own sums follow from their number.

use std::array::from_fn;
use std::borrow::Cow;
use std::ops::Range;

use multiversion::multiversion;
use ndarray::Array2;

use super::logarithm::ln;
use super::{Family, LANES, costs, in_lanes, padded};
use crate::kernels::gaps::without_gaps;
use crate::kernels::lanes::Lanes;
use crate::kernels::summaries::sum;

/// The totals of 1, x, l, xx, xl, ll, tx and tl, where l is the value before x. Last come the x
/// and l of the next row, with which a stretch that starts here begins.
pub type Terms = [f64; N_TERMS];
pub const N_TERMS: usize = 10;

/// Rows whose totals stay in the first-level cache.
const ROWS_AT_ONCE: usize = 256;
const N_PARAMETERS: f64 = 4.0;
/// The parameters could fit fewer rows almost exactly.
const FEWEST_ROWS: f64 = 2.0 * N_PARAMETERS;

#[derive(Clone, Copy)]
pub struct Series {
    /// Added to every variance, so that a tiny move in a quiet stretch gains next to nothing.
    pub floor: f64,
    /// Below one, so that a lasting step still gains after its first row.
    pub most_memory: f64,
    /// Of a slope, and of a memory.
    pub price: f64,
}

/// The best parameters of a stretch.
#[derive(Clone, Copy, Default)]
pub struct Fit {
    pub rows: f64,
    /// The mean, which is the level in the middle of the stretch.
    pub level: f64,
    pub slope: f64,
    pub memory: f64,
    /// Of the innovations.
    pub variance: f64,
    /// The variance with the floor, times the exponential of the prices a row.
    priced: f64,
}

impl Series {
    /// Least squares with and without a slope and a memory, and the best of the four.
    ///
    /// A move may be sudden or take effect through the memory. So the first row either follows
    /// from the one before it or is drawn afresh, whichever is likelier, and the others are fitted.
    #[inline(always)]
    pub fn fit(&self, before: &Terms, after: &Terms) -> Fit {
        let (x0, l0, t0) = (before[8], before[9], before[0]);
        let first = row_terms(x0, l0, t0);
        let [rows, x, l, xx, xl, ll, tx, tl] = from_fn(|k| after[k] - before[k] - first[k]);
        let (each, over_all, lead) = (rows.recip(), (rows + 1.0).recip(), (rows + 1.0) / 2.0);
        let (mean_x, mean_l) = (x * each, l * each);
        let (xx, xl, ll) = (xx - x * mean_x, xl - x * mean_l, ll - l * mean_l);
        let (tx, tl) = (tx - (t0 + lead) * x, tl - (t0 + lead) * l);
        let over_tt = 12.0 * each / (rows * rows - 1.0);
        // exp(2 * price / rows) to second order, which spares a logarithm for each of the four.
        let share = 2.0 * self.price * over_all;
        let dearer = 1.0 + share * (1.0 + share / 2.0);
        let best = |slope: f64, [xx, xl, ll, x0, l0]: [f64; 5], factor: f64| {
            let with = |memory: f64, factor: f64| {
                let own = lesser(
                    (x0 - memory * l0).powi(2),
                    (1.0 - memory * memory) * x0 * x0,
                );
                let others = greater(xx - memory * (2.0 * xl - memory * ll), 0.0);
                let variance = (own + others) * over_all;
                Fit {
                    rows: rows + 1.0,
                    level: (x + first[1]) * over_all,
                    slope,
                    memory,
                    variance,
                    priced: (variance + self.floor) * factor,
                }
            };
            let memory = lesser(xl / greater(ll, 1e-12), self.most_memory);
            let memory = greater(memory, -self.most_memory);
            cheaper(with(0.0, factor), with(memory, factor * dearer))
        };
        let (x0, l0, slope, slope_l) = (x0 - mean_x, l0 - mean_l, tx * over_tt, tl * over_tt);
        let (xx_t, xl_t, ll_t) = (xx - slope * tx, xl - slope * tl, ll - slope_l * tl);
        let sloped = [xx_t, xl_t, ll_t, x0 + slope * lead, l0 + slope_l * lead];
        cheaper(
            best(0.0, [xx, xl, ll, x0, l0], 1.0),
            best(slope, sloped, dearer),
        )
    }
}

// `f64::min` and `max` take several instructions, for the sake of NaN.
#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn row_terms(x: f64, l: f64, t: f64) -> [f64; 8] {
    [1.0, x, l, x * x, x * l, l * l, t * x, t * l]
}

#[inline]
fn cheaper(one: Fit, other: Fit) -> Fit {
    if other.priced < one.priced {
        other
    } else {
        one
    }
}

impl Family<N_TERMS> for Series {
    #[inline(always)]
    fn cost(&self, before: &Terms, after: &Terms) -> f64 {
        let fit = self.fit(before, after);
        // Few rows are overfitted by more than the prices allow for (Hurvich and Tsai's AICc).
        let overfit = N_PARAMETERS * (N_PARAMETERS + 1.0) / (fit.rows - N_PARAMETERS - 1.0);
        let cost = 0.5 * fit.rows * ln(fit.priced) + overfit;
        if fit.rows < FEWEST_ROWS {
            f64::INFINITY
        } else {
            cost
        }
    }

    fn without(&self, after: &Terms, gap: [&Terms; 2]) -> Terms {
        let mut totals: Terms = from_fn(|k| after[k] - gap[1][k] + gap[0][k]);
        // The rows after the gap now come earlier.
        let earlier = gap[1][0] - gap[0][0];
        totals[6] -= earlier * (after[1] - gap[1][1]);
        totals[7] -= earlier * (after[2] - gap[1][2]);
        totals
    }
}

/// The cost of both sides, with a move at each of `middles`.
#[multiversion(targets("x86_64+avx2"))]
fn costs_apart(family: &Series, ends: [&Terms; 2], middles: &[Terms]) -> Vec<f64> {
    let [left, right] = ends.map(|totals| totals.map(|total| [total; LANES]));
    let mut out = Vec::with_capacity(middles.len() + LANES);
    for some in middles.chunks(LANES) {
        let middle = in_lanes(padded(some));
        let (a, b) = (
            costs(family, &left, &middle),
            costs(family, &middle, &right),
        );
        out.extend(from_fn::<_, LANES, _>(|lane| a[lane] + b[lane]));
    }
    out.truncate(middles.len());
    out
}

/// The rows, level, slope, memory, variance and mean square between each two of `totals`: (6, n).
#[multiversion(targets("x86_64+avx2"))]
pub fn fits(family: &Series, totals: &[Terms], before: &[usize], after: &[usize]) -> Array2<f64> {
    let mut out = Array2::zeros((6, before.len()));
    for (first, (before, after)) in (0..)
        .step_by(LANES)
        .zip(before.chunks(LANES).zip(after.chunks(LANES)))
    {
        let count = before.len();
        let a = in_lanes(from_fn(|lane| &totals[before[lane.min(count - 1)]]));
        let b = in_lanes(from_fn(|lane| &totals[after[lane.min(count - 1)]]));
        let mut found = [[0.0; LANES]; 6];
        for lane in 0..LANES {
            let fit = family.fit(&from_fn(|k| a[k][lane]), &from_fn(|k| b[k][lane]));
            let square = (b[3][lane] - a[3][lane]) / fit.rows;
            let fields = [
                fit.rows,
                fit.level,
                fit.slope,
                fit.memory,
                fit.variance,
                square,
            ];
            for (found, field) in found.iter_mut().zip(fields) {
                found[lane] = field;
            }
        }
        for (k, field) in found.iter().enumerate() {
            (0..count).for_each(|lane| out[[k, first + lane]] = field[lane]);
        }
    }
    out
}

/// The rows in which a series was seen, each with the value before it.
///
/// That is the last value that the row's subject showed. A subject's first row takes their second,
/// since a steady series reads the same backwards. A lone row takes the last that any showed.
pub struct Seen<'a> {
    values: Cow<'a, [f32]>,
    earlier: Vec<f32>,
    /// The other rows.
    gaps: Vec<usize>,
}

impl<'a> Seen<'a> {
    /// NaN is missing.
    pub fn new(series: &'a [f32], subjects: Option<&[usize]>) -> Self {
        let (values, gaps) = without_gaps(series);
        let mut earlier = [&values[..values.len().min(1)], &values].concat();
        earlier.pop();
        if let Some(all) = subjects {
            let mut last = vec![f32::NAN; all.iter().max().map_or(0, |last| last + 1)];
            let (mut next, rows) = (last.clone(), series.iter().zip(all));
            let rows = rows.filter(|(x, _)| !x.is_nan());
            for (&value, &who) in rows.clone().rev() {
                last[who] = std::mem::replace(&mut next[who], value);
            }
            for ((&value, &who), earlier) in rows.zip(&mut earlier) {
                let own = std::mem::replace(&mut last[who], value);
                *earlier = if own.is_nan() { *earlier } else { own };
            }
        }
        Self {
            values,
            earlier,
            gaps,
        }
    }

    /// From a `row` on, before which the totals are `known`.
    #[inline(always)]
    fn running_from(&self, row: usize, known: &Terms) -> Running<'_> {
        let n_gaps = self.gaps.partition_point(|&gap| gap < row);
        Running {
            values: &self.values,
            earlier: &self.earlier,
            gaps: &self.gaps,
            n_gaps,
            done: row - n_gaps,
            sums: from_fn(|k| known[k]),
        }
    }
}

/// The totals of the rows so far.
struct Running<'a> {
    values: &'a [f32],
    earlier: &'a [f32],
    gaps: &'a [usize],
    /// The gaps that were passed, and the values that were added.
    n_gaps: usize,
    done: usize,
    sums: [f64; 8],
}

impl Running<'_> {
    /// The totals before `bound`, which is not before the last, nor beyond the rows.
    #[inline(always)]
    fn up_to(&mut self, bound: usize) -> Terms {
        while self.gaps.get(self.n_gaps).is_some_and(|&gap| gap < bound) {
            self.n_gaps += 1;
        }
        let rows = self.done..bound - self.n_gaps;
        self.done = rows.end;
        let (values, earlier, mut total) =
            (&self.values[rows.clone()], &self.earlier[rows], self.sums);
        let n_whole = if values.len() < 4 * LANES {
            0
        } else {
            values.len() / LANES * LANES
        };
        if n_whole > 0 {
            let more = sums_in_lanes(&values[..n_whole], &earlier[..n_whole], total[0]);
            total = from_fn(|k| total[k] + more[k]);
        }
        for (&x, &l) in values[n_whole..].iter().zip(&earlier[n_whole..]) {
            let terms = row_terms(x.into(), l.into(), total[0]);
            total = from_fn(|k| total[k] + terms[k]);
        }
        self.sums = total;
        let next = |all: &[f32]| all.get(self.done).or(all.last()).map_or(0.0, |&x| x.into());
        let next = [next(self.values), next(self.earlier)];
        from_fn(|k| if k < 8 { total[k] } else { next[k - 8] })
    }
}

/// The sums of the terms of some rows, of which the first has the time `start`.
#[inline(always)]
fn sums_in_lanes(values: &[f32], earlier: &[f32], start: f64) -> [f64; 8] {
    let widened = |[a, b, c, d]: [f32; LANES]| Lanes([a.into(), b.into(), c.into(), d.into()]);
    let (mut sums, mut t) = ([Lanes::ZERO; 7], Lanes([0.0, 1.0, 2.0, 3.0]) + start);
    for (&x, &l) in values.as_chunks().0.iter().zip(earlier.as_chunks().0) {
        let (x, l) = (widened(x), widened(l));
        for (sum, term) in sums
            .iter_mut()
            .zip([x, l, x * x, x * l, l * l, t * x, t * l])
        {
            *sum += term;
        }
        t += Lanes::all(LANES as f64);
    }
    let mut totals = [values.len() as f64; 8];
    for (total, Lanes([a, b, c, d])) in totals[1..].iter_mut().zip(sums) {
        *total = (a + c) + (b + d);
    }
    totals
}

/// Fills a column of `totals`, which has a line for each of the `bounds`, for a series over its
/// unit. Returns that: its standard deviation, or one.
///
/// What does not vary beyond the rounding of its level has nothing to say, and gets zeros.
#[multiversion(targets("x86_64+avx2"))]
pub fn unit_totals(seen: &Seen, bounds: &[usize], totals: &mut [Terms], width: usize) -> f64 {
    let count = seen.values.len().max(1) as f64;
    let (mean, square) = (
        sum(&seen.values, |x| x) / count,
        sum(&seen.values, |x| x * x) / count,
    );
    let variance = square - mean * mean;
    if variance <= 100.0 * f64::from(f32::EPSILON).powi(2) * (1.0 + square) {
        totals
            .iter_mut()
            .step_by(width)
            .for_each(|place| *place = [0.0; N_TERMS]);
        return 1.0;
    }
    let (a, b) = (variance.sqrt().recip(), variance.recip());
    let gains = [1.0, a, a, b, b, b, a, a, a, a];
    let mut running = seen.running_from(0, &[0.0; N_TERMS]);
    for (line, &bound) in bounds.iter().enumerate() {
        let total = running.up_to(bound);
        totals[line * width] = from_fn(|k| gains[k] * total[k]);
    }
    variance.sqrt()
}

/// One series' move between two of its other moves, and the rows at which it might stand.
pub struct Undated {
    pub ends: [usize; 2],
    pub rows: Range<usize>,
}

/// The log-likelihood of each row of each move, less that of its best row.
///
/// The floor is a share of the series' own variance. A row that leaves too few on one side counts
/// as the least likely of the others.
#[multiversion(targets("x86_64+avx2"))]
pub fn date_likelihoods(
    family: Series,
    values: &[f32],
    subjects: Option<&[usize]>,
    moves: &[Undated],
) -> Vec<Vec<f64>> {
    let mut bounds = vec![values.len()];
    bounds.extend(
        moves
            .iter()
            .flat_map(|one| [one.ends[0], one.rows.start, one.ends[1]]),
    );
    bounds.sort_unstable();
    let seen = Seen::new(values, subjects);
    let (mut running, mut totals) = (seen.running_from(0, &[0.0; N_TERMS]), Vec::new());
    for &bound in &bounds {
        totals.push(running.up_to(bound));
    }
    let [rows, x, _, xx, ..] = totals[bounds.len() - 1];
    let floor = family.floor * (xx / rows - (x / rows).powi(2)).max(1e-30);
    let family = Series { floor, ..family };
    let before = |row: usize| &totals[bounds.partition_point(|&bound| bound < row)];
    let (mut curves, mut middles) = (Vec::new(), Vec::new());
    for one in moves {
        let mut running = seen.running_from(one.rows.start, before(one.rows.start));
        let mut split = Vec::with_capacity(one.rows.len());
        for first in one.rows.clone().step_by(ROWS_AT_ONCE) {
            middles.clear();
            for row in first..one.rows.end.min(first + ROWS_AT_ONCE) {
                middles.push(running.up_to(row));
            }
            split.extend(costs_apart(&family, one.ends.map(before), &middles));
        }
        let known = || split.iter().copied().filter(|cost| cost.is_finite());
        let least = known().reduce(lesser).unwrap_or(0.0);
        let most = known().fold(least, greater);
        curves.push(split.iter().map(|cost| least - cost.min(most)).collect());
    }
    curves
}

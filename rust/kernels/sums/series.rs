//! Each series on its own: `x[t] = level + slope * t + memory * x[t - 1] + scale * e[t]`.
//!
//! A stretch has a level and a scale, and a slope or a memory if that pays its price. Time counts
//! the rows in which the series was seen, so its own sums follow from their number.

use std::array::from_fn;
use std::ops::Range;

use multiversion::multiversion;

use super::Family;
use super::logarithm::ln;

/// The totals of 1, x, l, xx, xl, ll, tx and tl, where l is the value before x. Last come the x
/// and l of the next row, with which a stretch that starts here begins.
pub type Terms = [f64; N_TERMS];
pub const N_TERMS: usize = 10;

/// Stretches whose costs are taken side by side.
const LANES: usize = 4;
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

#[inline]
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
    /// It has no branch, so that `costs` runs in vectors.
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

    fn costs_of_split(&self, [left, middle, right]: [&Terms; 3]) -> [f64; 3] {
        let [a, b, whole, _] = costs(
            self,
            [left, middle, left, left],
            [middle, right, right, right],
        );
        [a, b, whole]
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

/// The cost between each two totals, the same to the last bit as `cost` gives.
#[multiversion(targets("x86_64+avx2"))]
fn costs(family: &Series, before: [&Terms; LANES], after: [&Terms; LANES]) -> [f64; LANES] {
    let by_term = |totals: [&Terms; LANES]| -> [[f64; LANES]; N_TERMS] {
        from_fn(|k| from_fn(|lane| totals[lane][k]))
    };
    let (before, after, mut costs) = (by_term(before), by_term(after), [0.0; LANES]);
    for (lane, cost) in costs.iter_mut().enumerate() {
        *cost = family.cost(&from_fn(|k| before[k][lane]), &from_fn(|k| after[k][lane]));
    }
    costs
}

/// The totals of one series before each of `bounds`, which ascend to at most its length.
///
/// NaN is missing. The value before a row is the last that its subject showed. A subject's first
/// row takes their second, since a steady series reads the same backwards. A lone row takes the
/// last that any showed.
pub fn totals(values: &[f32], subjects: Option<&[usize]>, bounds: &[usize]) -> Vec<Terms> {
    let n_subjects = subjects.map_or(0, |all| all.iter().max().map_or(0, |last| last + 1));
    let mut own_last = vec![f32::NAN; n_subjects];
    if let Some(all) = subjects {
        let mut next = own_last.clone();
        for (&value, &who) in values.iter().zip(all).rev().filter(|(x, _)| !x.is_nan()) {
            own_last[who] = std::mem::replace(&mut next[who], value);
        }
    }
    let mut last = values.iter().copied().find(|x| !x.is_nan()).unwrap_or(0.0);
    let (mut total, mut totals) = ([0.0; N_TERMS], Vec::with_capacity(bounds.len()));
    for (row, &value) in values.iter().enumerate().filter(|(_, x)| !x.is_nan()) {
        let own = subjects.map(|all| std::mem::replace(&mut own_last[all[row]], value));
        let l = own.filter(|l| !l.is_nan()).unwrap_or(last);
        (total[8], total[9], last) = (value.into(), l.into(), value);
        while bounds.get(totals.len()).is_some_and(|&bound| bound <= row) {
            totals.push(total);
        }
        let terms = row_terms(total[8], total[9], total[0]);
        total
            .iter_mut()
            .zip(terms)
            .for_each(|(sum, term)| *sum += term);
    }
    totals.resize(bounds.len(), total);
    totals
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
pub fn date_likelihoods(
    family: Series,
    values: &[f32],
    subjects: Option<&[usize]>,
    moves: &[Undated],
) -> Vec<Vec<f64>> {
    let mut bounds = vec![0, values.len()];
    bounds.extend(
        moves
            .iter()
            .flat_map(|one| one.rows.clone().chain(one.ends)),
    );
    bounds.sort();
    bounds.dedup();
    let totals = totals(values, subjects, &bounds);
    let [rows, x, _, xx, ..] = totals[bounds.len() - 1];
    let floor = family.floor * (xx / rows - (x / rows).powi(2)).max(1e-30);
    let family = Series { floor, ..family };
    let from = |row: usize| &totals[bounds.partition_point(|&bound| bound < row)..];
    let curve = |one: &Undated| {
        let [left, right] = one.ends.map(|row| &from(row)[0]);
        let mut split = Vec::with_capacity(one.rows.len() + 1);
        for pair in from(one.rows.start)[..one.rows.len()].chunks(2) {
            let (a, b) = (&pair[0], &pair[pair.len() - 1]);
            let sides = costs(&family, [left, a, left, b], [a, right, b, right]);
            split.extend([sides[0] + sides[1], sides[2] + sides[3]]);
        }
        split.truncate(one.rows.len());
        let known = || split.iter().copied().filter(|cost| cost.is_finite());
        let least = known().reduce(f64::min).unwrap_or(0.0);
        let most = known().fold(least, f64::max);
        split.iter().map(|cost| least - cost.min(most)).collect()
    };
    moves.iter().map(curve).collect()
}

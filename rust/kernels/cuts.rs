//! The times at which some of many links change together.
//!
//! The evidence for a cut is a Bayes factor. Each pair is zero, or a link with a value from
//! N(0, size^2). At a cut, `k` pairs are expected to change: two fifths of them appear, two fifths
//! vanish and one fifth take a new value. The factor is a product over the pairs, averaged over
//! `k` = 1, 4, 16, ... With no change its mean is one, so its reciprocal bounds a p-value.

use std::cell::RefCell;
use std::collections::HashMap;

use ndarray::{Array2, ArrayView1, ArrayView2, ArrayView3, Axis, s};

use super::segment::{Contrast, segment};
use super::{Misfit, Workers, require};

/// The shares of changes in which a link appears, vanishes, or takes a new value.
const KINDS: [f64; 3] = [0.4, 0.4, 0.2];
/// In nats. Beyond it, `1 + k * x` is `k * x`, which may be too large for a float.
const CERTAIN: f64 = 30.0;

#[derive(Clone, Copy)]
pub struct Prior {
    pub n_pairs: f64,
    pub n_links: f64,
    pub size: f64,
}

impl Prior {
    /// `sides` gives each pair's information and information times estimate, before and after.
    /// The pairs that it leaves out are known to stay zero.
    fn log_factor(&self, sides: impl ExactSizeIterator<Item = [f64; 4]>) -> f64 {
        // Two more of each, so that an empty or a complete graph can still change.
        let (links, others) = (
            self.n_links + 2.0,
            (self.n_pairs - self.n_links).max(0.0) + 2.0,
        );
        let n_counts = (links.min(others).log(4.0) as usize + 1).min(6);
        let counts: Vec<f64> = (0..n_counts).map(|level| 4f64.powi(level as i32)).collect();
        let unseen = KINDS[0] * (self.n_pairs - sides.len() as f64).max(0.0) / others;
        let mut logs: Vec<f64> = counts.iter().map(|k| -k * unseen).collect();
        let mut products = vec![1.0; n_counts];
        let variance = self.size * self.size;
        // A link against zero: the factor is the second number times e to the first.
        let linked = |information: f64, pull: f64| {
            let kept = (1.0 + variance * information).recip();
            (0.5 * pull * pull * variance * kept, kept.sqrt())
        };
        for [info_a, pull_a, info_b, pull_b] in sides {
            let (a, b) = (linked(info_a, pull_a), linked(info_b, pull_b));
            let (both, top) = (linked(info_a + info_b, pull_a + pull_b), a.0 + b.0);
            let level = if top - both.0 > CERTAIN { top } else { both.0 };
            let at = |(exponent, factor): (f64, f64), level: f64| factor * (exponent - level).exp();
            let (zero, same) = (at((0.0, 1.0), both.0), both.1);
            let steady = others * zero + links * same;
            let changed = KINDS[0] * at(b, level)
                + KINDS[1] * at(a, level)
                + KINDS[2] * at((top, a.1 * b.1), level);
            let stayed = KINDS[0] * zero + (KINDS[1] + KINDS[2]) * same;
            for ((log, product), k) in logs.iter_mut().zip(&mut products).zip(&counts) {
                if level > both.0 {
                    *log += (k * changed / steady).ln() + level - both.0;
                } else {
                    *product *= 1.0 + k * (changed - stayed) / steady;
                    if !(1e-100..1e100).contains(product) {
                        *log += std::mem::replace(product, 1.0).ln();
                    }
                }
            }
        }
        logs.iter_mut()
            .zip(products)
            .for_each(|(log, product)| *log += product.ln());
        let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        top + (logs.iter().map(|log| (log - top).exp()).sum::<f64>() / n_counts as f64).ln()
    }
}

/// The log Bayes factor of each time, from `sides` of shape (4, n_times, n_pairs).
pub fn log_factors(
    sides: ArrayView3<f64>,
    prior: Prior,
    workers: Workers,
) -> Result<Vec<f64>, Misfit> {
    require(sides.len_of(Axis(0)) == 4, "the sides of a cut")?;
    Ok(workers.map(sides.len_of(Axis(1)), |t| {
        prior.log_factor((0..sides.len_of(Axis(2))).map(|p| [0, 1, 2, 3].map(|k| sides[[k, t, p]])))
    }))
}

struct Cells<'a> {
    /// Running sums over the cells, (n_cells + 1, n_pairs).
    information: Array2<f64>,
    pull: Array2<f64>,
    prior: Prior,
    shortest: usize,
    known: RefCell<HashMap<[usize; 3], f64>>,
    workers: Workers<'a>,
}

impl Cells<'_> {
    fn log_factor(&self, window: [usize; 3]) -> f64 {
        if (self.workers.cancelled)() {
            return f64::NEG_INFINITY;
        }
        *self.known.borrow_mut().entry(window).or_insert_with(|| {
            let (info, pull) = (
                window.map(|t| self.information.row(t)),
                window.map(|t| self.pull.row(t)),
            );
            let side =
                |sums: &[ArrayView1<f64>; 3], k: usize, p: usize| sums[k + 1][p] - sums[k][p];
            let pairs = 0..self.pull.ncols();
            self.prior.log_factor(pairs.map(|p| {
                [
                    side(&info, 0, p),
                    side(&pull, 0, p),
                    side(&info, 1, p),
                    side(&pull, 1, p),
                ]
            }))
        })
    }
}

impl Contrast for Cells<'_> {
    fn shortest(&self) -> usize {
        self.shortest
    }

    fn score(&self, left: usize, middle: usize, right: usize, _bar: f64) -> f64 {
        let looks = 2.0 * self.pull.nrows() as f64 / (middle - left).min(right - middle) as f64;
        self.log_factor([left, middle, right]) - looks.ln()
    }

    fn refine(&self, left: usize, mut middle: usize, right: usize) -> usize {
        let mut stride = (right - left).div_ceil(8);
        loop {
            let around = [middle.saturating_sub(stride), middle + stride];
            let worth = |at: usize| self.log_factor([left, at, right]);
            match around
                .into_iter()
                .find(|&at| left < at && at < right && worth(at) > worth(middle))
            {
                Some(at) => middle = at,
                None if stride == 1 => return middle,
                None => stride /= 2,
            }
        }
    }
}

/// The cells before which to cut, at least `shortest` apart, each with a score above `bar`.
///
/// `information` and `pull`, which is information times estimate, are (n_cells, n_pairs).
pub fn find_cuts(
    information: ArrayView2<f64>,
    pull: ArrayView2<f64>,
    prior: Prior,
    shortest: usize,
    bar: f64,
    workers: Workers,
) -> Result<Vec<usize>, Misfit> {
    require(
        information.dim() == pull.dim() && shortest >= 2,
        "the cells",
    )?;
    let running = |terms: ArrayView2<f64>| {
        let mut sums = Array2::zeros((terms.nrows() + 1, terms.ncols()));
        sums.slice_mut(s![1.., ..]).assign(&terms);
        sums.accumulate_axis_inplace(Axis(0), |earlier, sum| *sum += earlier);
        sums
    };
    let (information, pull, n_cells) = (running(information), running(pull), pull.nrows());
    let cells = Cells {
        information,
        pull,
        prior,
        shortest,
        known: RefCell::default(),
        workers,
    };
    Ok(segment(&cells, n_cells, bar)
        .iter()
        .map(|cut| cut.at)
        .collect())
}

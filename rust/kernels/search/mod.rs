//! The search for dates, which lowers one objective:
//!
//! ```text
//! the costs of all parameters' stretches + the prices of their moves + a price for each date
//! ```
//!
//! A parameter's stretches end only at the dates at which it moves. [`propose`] finds candidates,
//! and [`Descent`] moves them and drops the weakest, again and again. The caller sets the price of
//! a date, by choosing how many are kept.

mod descent;
mod propose;

pub use descent::{Descent, Move};
pub use propose::propose;

use rayon::prelude::*;

use super::sums::Costs;
use super::{Misfit, require};

/// Parameters that are worth a task of their own: they take some ten microseconds.
const LEAST_TASK: usize = 96;

/// The parameters of one kind, such as all series or all links.
pub struct Kind<'a> {
    pub costs: &'a dyn Costs,
    /// For each place, the cell of `costs` that begins nearest to it.
    pub cells: &'a [usize],
    /// What a move pays for its size.
    pub price: f64,
    /// How many parameters could move. Naming k of these m costs `log C(m, k)` more.
    pub population: f64,
}

/// All kinds, and the *places* at which a date may stand.
pub struct Objective<'a> {
    kinds: Vec<Kind<'a>>,
    /// The row of each place, from 0 to the number of rows.
    rows: &'a [usize],
    /// The fewest rows between two dates.
    shortest: usize,
    /// Whether the current rayon pool may share out the parameters.
    parallel: bool,
}

/// The parameters of each kind that move at a date.
type Movers = Vec<Vec<usize>>;

impl Kind<'_> {
    /// What the move after `count` others pays, with its part of the binomial coefficient.
    fn next_price(&self, count: usize) -> f64 {
        let (others, count) = (self.population - count as f64, count as f64 + 1.0);
        (self.price + (others.max(1.0) / count).ln()).max(0.0)
    }

    fn price_of(&self, count: usize) -> f64 {
        (0..count).map(|count| self.next_price(count)).sum()
    }

    /// The best set of one or more parameters to move, and its gain less its price.
    fn choose(&self, gains: &[f64]) -> (f64, Vec<usize>) {
        // One that cannot pay even for its size is in the best set only if it is alone there.
        let top = gains.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let is_wanted = |&k: &usize| gains[k] > self.price || gains[k] == top && top.is_finite();
        let mut ranked: Vec<usize> = (0..gains.len()).filter(is_wanted).collect();
        ranked.sort_unstable_by(|&a, &b| gains[b].total_cmp(&gains[a]).then(a.cmp(&b)));
        let (mut total, mut best) = (0.0, (f64::NEG_INFINITY, 0));
        for (count, &parameter) in ranked.iter().enumerate() {
            total += gains[parameter] - self.next_price(count);
            if total > best.0 {
                best = (total, count + 1);
            }
        }
        ranked.truncate(best.1);
        (best.0, ranked)
    }

    fn window(&self, places: [usize; 3]) -> [usize; 3] {
        places.map(|place| self.cells[place])
    }
}

impl<'a> Objective<'a> {
    pub fn new(
        kinds: Vec<Kind<'a>>,
        rows: &'a [usize],
        shortest: usize,
        parallel: bool,
    ) -> Result<Self, Misfit> {
        let fits = |kind: &Kind| {
            kind.cells.len() == rows.len()
                && kind.cells.is_sorted()
                && kind.cells.last() == Some(&kind.costs.n_cells())
        };
        let holds = rows.len() > 1
            && rows.is_sorted_by(|a, b| a < b)
            && shortest > 0
            && kinds.iter().all(fits);
        require(holds, "the places and the cells")?;
        Ok(Self {
            kinds,
            rows,
            shortest,
            parallel,
        })
    }

    fn end(&self) -> usize {
        self.rows.len() - 1
    }

    /// The first place at or after a row.
    fn place(&self, row: usize) -> usize {
        self.rows.partition_point(|&at| at < row).min(self.end())
    }

    /// The places that are far enough from both of two others.
    fn between(&self, left: usize, right: usize) -> std::ops::Range<usize> {
        let beyond = (self.rows[right] + 1).saturating_sub(self.shortest);
        self.place(self.rows[left] + self.shortest)..self.place(beyond)
    }

    /// The value of `task` for each of `count` parameters.
    fn each(&self, count: usize, task: impl Fn(usize) -> f64 + Sync + Send) -> Vec<f64> {
        if self.parallel && count >= 2 * LEAST_TASK {
            let all = (0..count).into_par_iter();
            all.with_min_len(LEAST_TASK).map(task).collect()
        } else {
            (0..count).map(task).collect()
        }
    }

    /// What a date gains with its best movers, of which it has at least one.
    fn choose(&self, gains: impl Fn(usize, &Kind) -> Vec<f64>) -> (f64, Movers) {
        let kinds = self.kinds.iter().enumerate();
        let chosen: Vec<_> = kinds
            .map(|(k, kind)| kind.choose(&gains(k, kind)))
            .collect();
        let top = chosen.iter().map(|c| c.0).fold(f64::NEG_INFINITY, f64::max);
        let takes_part = |gain: f64| gain > 0.0 || gain == top;
        let gain = chosen.iter().map(|c| c.0).filter(|&g| takes_part(g)).sum();
        let movers = chosen
            .into_iter()
            .map(|(gain, movers)| if takes_part(gain) { movers } else { Vec::new() });
        (gain, movers.collect())
    }

    /// `choose` for a date in the middle of a window, at whose ends every parameter moves.
    fn choose_in(&self, places: [usize; 3]) -> (f64, Movers) {
        self.choose(|_, kind| match kind.window(places) {
            window @ [left, middle, right] if left < middle && middle < right => {
                let gain = |parameter| kind.costs.gain(parameter, window);
                self.each(kind.costs.n_parameters(), gain)
            }
            _ => Vec::new(),
        })
    }
}

/// The best of `places` by `gain`, and that gain: the best of a grid and `known`, then ever finer.
fn best_place(
    places: std::ops::Range<usize>,
    known: usize,
    n_tries: usize,
    gain: impl Fn(usize) -> f64,
) -> (f64, usize) {
    let better = |best: (f64, usize), place: usize| match gain(place) {
        found if found > best.0 => (found, place),
        _ => best,
    };
    let mut stride = places.len().div_ceil(n_tries).max(1);
    let grid = places.clone().skip(stride / 2).step_by(stride);
    let mut best = grid.fold((gain(known), known), better);
    while stride > 1 {
        stride = stride.div_ceil(2);
        let around = [best.1.wrapping_sub(stride), best.1 + stride];
        best = around
            .into_iter()
            .filter(|place| places.contains(place))
            .fold(best, better);
    }
    best
}

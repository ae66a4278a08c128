//! The search for dates, which lowers one objective:
//!
//! ```text
//! the costs of all parameters' stretches + the prices of their moves + a price for each date
//! ```
//!
//! A parameter's stretches end only at the dates at which it moves. `propose` finds candidates,
//! and [`Descent`] moves them and drops the weakest, again and again. The caller sets the price of
//! a date, by choosing how many are kept.

mod descent;
mod propose;

pub use descent::{Descent, Move};
pub use propose::propose;

use rayon::prelude::*;

use super::sums::{Costs, Split};
use super::{Misfit, require};

/// Parameters that are worth a task of their own: they take some ten microseconds.
const TASK: usize = 256;

/// The parameters of one kind, such as all series or all links.
pub struct Kind<'a> {
    costs: &'a dyn Costs,
    cells: &'a [usize],
    price: f64,
    /// What the move after so many others pays, with its part of the binomial coefficient.
    next_prices: Vec<f64>,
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

impl<'a> Kind<'a> {
    /// `cells` has, for each place, the cell of `costs` that begins nearest to it.
    ///
    /// A move pays `price` for its size. Naming k of the m parameters that could move, the
    /// `population`, costs `log C(m, k)` more.
    pub fn new(costs: &'a dyn Costs, cells: &'a [usize], price: f64, population: f64) -> Self {
        let next_price = |count: usize| {
            let (others, count) = (population - count as f64, count as f64 + 1.0);
            (price + (others.max(1.0) / count).ln()).max(0.0)
        };
        let next_prices = (0..costs.n_parameters()).map(next_price).collect();
        Self {
            costs,
            cells,
            price,
            next_prices,
        }
    }

    fn price_of(&self, count: usize) -> f64 {
        self.next_prices[..count].iter().sum()
    }

    /// The best set of one or more parameters to move, and its gain less its price.
    fn choose(&self, gains: &[f64]) -> (f64, Vec<usize>) {
        // One that cannot pay even for its size is in the best set only if it is alone there.
        // Many gains pass by chance, so this loop has no branch.
        let (mut ranked, mut count) = (vec![0; gains.len()], 0);
        for (k, &gain) in gains.iter().enumerate() {
            ranked[count] = k;
            count += usize::from(gain > self.price);
        }
        ranked.truncate(count);
        if ranked.is_empty() {
            let top = gains.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            ranked.extend((0..gains.len()).filter(|&k| gains[k] == top && top.is_finite()));
        }
        let mut ranked: Vec<_> = ranked
            .into_iter()
            .map(|k| (descending(gains[k]), k))
            .collect();
        ranked.sort_unstable();
        let (mut total, mut best) = (0.0, (f64::NEG_INFINITY, 0));
        for (count, &(_, parameter)) in ranked.iter().enumerate() {
            total += gains[parameter] - self.next_prices[count];
            if total > best.0 {
                best = (total, count + 1);
            }
        }
        (best.0, ranked[..best.1].iter().map(|&(_, k)| k).collect())
    }

    fn window(&self, places: [usize; 3]) -> [usize; 3] {
        places.map(|place| self.cells[place])
    }
}

/// An integer that falls as `value` rises, since integers sort faster.
fn descending(value: f64) -> u64 {
    let bits = value.to_bits();
    if value.is_sign_negative() {
        bits
    } else {
        !bits ^ (1 << 63)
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

    /// The gain of each parameter of a kind, at the three cells that `cells_of` gives for it.
    fn gains(&self, kind: &Kind, cells_of: impl Fn(usize) -> [usize; 3] + Sync) -> Vec<f64> {
        let mut gains = vec![0.0; kind.costs.n_parameters()];
        let fill = |(task, gains): (usize, &mut [f64])| {
            let split = |parameter| Split {
                parameter,
                cells: cells_of(parameter),
            };
            let splits: Vec<_> = (task * TASK..task * TASK + gains.len())
                .map(split)
                .collect();
            gains.copy_from_slice(&kind.costs.gains(&splits));
        };
        if self.parallel && gains.len() > TASK {
            gains.par_chunks_mut(TASK).enumerate().for_each(fill);
        } else {
            gains.chunks_mut(TASK).enumerate().for_each(fill);
        }
        gains
    }

    /// For each of `places`, minus the cost of all `splits` of a kind with their moves there.
    fn falls(&self, kind: &Kind, splits: &[Split], places: &[usize]) -> Vec<f64> {
        if splits.is_empty() {
            return vec![0.0; places.len()];
        }
        let at = |places: &[usize]| {
            let mut moved = splits.repeat(places.len());
            for (own, &place) in moved.chunks_mut(splits.len()).zip(places) {
                own.iter_mut()
                    .for_each(|split| split.cells[1] = kind.cells[place]);
            }
            let costs = kind.costs.costs_apart(&moved);
            costs
                .chunks(splits.len())
                .map(|own| -own.iter().sum::<f64>())
                .collect::<Vec<_>>()
        };
        let step = TASK.div_ceil(splits.len());
        if self.parallel && places.len() > step {
            places.par_chunks(step).flat_map_iter(at).collect()
        } else {
            places.chunks(step).flat_map(at).collect()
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
                self.gains(kind, |_| window)
            }
            _ => Vec::new(),
        })
    }
}

/// The best of `places` by their `gains`: the best of a grid and `known`, then ever finer.
///
/// Returns the gain at `known`, the best gain, and its place.
fn best_place(
    places: std::ops::Range<usize>,
    known: usize,
    n_tries: usize,
    gains: impl Fn(&[usize]) -> Vec<f64>,
) -> (f64, f64, usize) {
    let better =
        |best: (f64, usize), found: (f64, usize)| if found.0 > best.0 { found } else { best };
    let mut stride = places.len().div_ceil(n_tries).max(1);
    let grid = places.clone().skip(stride / 2).step_by(stride);
    let tries: Vec<usize> = std::iter::once(known).chain(grid).collect();
    let found = gains(&tries);
    let was = found[0];
    let mut best = found.into_iter().zip(tries).fold((was, known), better);
    while stride > 1 {
        stride = stride.div_ceil(2);
        let mut tries = vec![best.1.wrapping_sub(stride), best.1 + stride];
        tries.retain(|place| places.contains(place));
        best = gains(&tries).into_iter().zip(tries).fold(best, better);
    }
    (was, best.0, best.1)
}

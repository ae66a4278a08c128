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
mod moves;
mod propose;

pub use descent::{Descent, Move};
pub use propose::propose;

use std::collections::HashMap;
use std::ops::Range;

use super::sums::{Costs, Split, gain};
use super::{Misfit, Workers, require};

/// Splits that are worth waking another thread for: they take some twenty microseconds.
const TASK: usize = 800;

/// In nats. A place that is better by less only ties, as the other end of a pulse does.
const LEAST_FALL: f64 = 1e-6;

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

    /// How much the cost falls with each split.
    fn gains(&self, splits: &[Split], workers: Workers) -> Vec<f64> {
        shared_out(splits, splits.len(), workers, |some| self.costs.gains(some))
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
    pub fn new(kinds: Vec<Kind<'a>>, rows: &'a [usize], shortest: usize) -> Result<Self, Misfit> {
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
    fn between(&self, left: usize, right: usize) -> Range<usize> {
        let beyond = (self.rows[right] + 1).saturating_sub(self.shortest);
        self.place(self.rows[left] + self.shortest)..self.place(beyond)
    }

    /// For each of `places`, minus the cost of each kind's `splits` with their moves there.
    fn falls(&self, splits: &[Vec<Split>], places: &[usize], workers: Workers) -> Vec<f64> {
        let size = places.len() * splits.iter().map(Vec::len).sum::<usize>();
        shared_out(places, size, workers, |places| {
            let mut falls = vec![0.0; places.len()];
            for (kind, own) in self
                .kinds
                .iter()
                .zip(splits)
                .filter(|(_, own)| !own.is_empty())
            {
                let middles: Vec<_> = places.iter().map(|&place| kind.cells[place]).collect();
                let costs = kind.costs.costs_apart(own, &middles);
                falls
                    .iter_mut()
                    .zip(costs)
                    .for_each(|(fall, cost)| *fall -= cost);
            }
            falls
        })
    }

    /// What a date gains in the middle of each window, at whose ends every parameter moves.
    ///
    /// Windows that overlap have stretches in common, whose costs are taken once.
    fn choose_in(&self, windows: &[[usize; 3]]) -> Vec<(f64, Movers)> {
        let mut chosen = vec![Vec::new(); windows.len()];
        for kind in &self.kinds {
            let mut known = HashMap::new();
            for (chosen, &places) in chosen.iter_mut().zip(windows) {
                let [left, middle, right] = kind.window(places);
                if left >= middle || middle >= right {
                    chosen.push(kind.choose(&[]));
                    continue;
                }
                // Windows come in order of their first cells.
                known.retain(|cells: &Range<usize>, _| cells.start >= left);
                let stretches = [left..right, left..middle, middle..right];
                for cells in stretches.clone() {
                    known
                        .entry(cells.clone())
                        .or_insert_with(|| kind.costs.of_all(cells));
                }
                chosen.push(kind.choose(&gains_of(stretches.map(|cells| &known[&cells][..]))));
            }
        }
        chosen.into_iter().map(together).collect()
    }
}

/// A number for each of some items, which take `size` splits in all.
fn shared_out<T: Sync>(
    items: &[T],
    size: usize,
    workers: Workers,
    numbers: impl Fn(&[T]) -> Vec<f64> + Sync,
) -> Vec<f64> {
    let n_tasks = workers.count().min(size / TASK);
    if n_tasks < 2 {
        return numbers(items);
    }
    let parts: Vec<_> = items.chunks(items.len().div_ceil(n_tasks)).collect();
    let mut found = workers.map(parts.len(), |k| numbers(parts[k])).concat();
    found.resize(items.len(), 0.0); // if the work was cancelled
    found
}

/// From the costs of the whole and of its two sides.
fn gains_of([whole, left, right]: [&[f64]; 3]) -> Vec<f64> {
    let sides = left.iter().zip(right).map(|(a, b)| a + b);
    whole
        .iter()
        .zip(sides)
        .map(|(&whole, apart)| gain(whole, apart))
        .collect()
}

/// What a date gains with its best movers, from those of each kind. It has at least one.
fn together(chosen: Vec<(f64, Vec<usize>)>) -> (f64, Movers) {
    let top = chosen.iter().map(|c| c.0).fold(f64::NEG_INFINITY, f64::max);
    let takes_part = |gain: f64| gain > 0.0 || gain == top;
    let gain = chosen.iter().map(|c| c.0).filter(|&g| takes_part(g)).sum();
    let movers = chosen
        .into_iter()
        .map(|(gain, movers)| if takes_part(gain) { movers } else { Vec::new() });
    (gain, movers.collect())
}

/// A gain as it is compared, in whole steps of 1 / 4096 of a nat.
///
/// Equal gains are common: a series that moves by ticks repeats itself, and the two ends of a pulse
/// are equally strong. The first must then win, whatever the last digits say.
fn rounded(gain: f64) -> f64 {
    const WHOLE: f64 = (3u64 << 51) as f64; // adding it leaves the nearest whole number
    gain * 4096.0 + WHOLE
}

/// The best of `places` by their `gains`: the best of a grid and `known`, then ever finer.
///
/// Returns the gain at `known`, the best gain, and its place.
fn best_place(
    places: Range<usize>,
    known: usize,
    n_tries: usize,
    gains: impl Fn(&[usize]) -> Vec<f64>,
) -> (f64, f64, usize) {
    let better = |best: (f64, usize), found: (f64, usize)| {
        if found.0 > best.0 + LEAST_FALL {
            found
        } else {
            best
        }
    };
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

//! Dates with the parameters that move at each, and the steps that lower the objective.

use super::{Movers, Objective, best_place};
use crate::kernels::sums::Split;
use crate::kernels::{Misfit, Workers, require};

/// Places tried between two dates before the best is refined.
const N_TRIES: usize = 24;
/// Passes over all dates. The first lets each parameter forget the dates that it does not use.
const N_SWEEPS: usize = 2;

#[derive(Clone)]
struct Date {
    place: usize,
    movers: Movers,
}

/// One parameter's move at one date.
pub struct Move {
    pub kind: usize,
    pub parameter: usize,
    /// The place of the parameter's move before this, its own, and that of the next.
    pub places: [usize; 3],
    pub gain: f64,
}

/// A date that was dropped from position `at`, with the dates beside it as they were then.
struct Dropped {
    at: usize,
    date: Date,
    beside: Vec<(usize, Date)>,
}

pub struct Descent<'a> {
    objective: &'a Objective<'a>,
    dates: Vec<Date>,
    /// The places of the dates that are never moved or dropped.
    fixed: &'a [usize],
    /// For each kind and parameter, the places at which it moves, with both ends.
    moves: Vec<Vec<Vec<usize>>>,
    dropped: Vec<Dropped>,
}

impl<'a> Descent<'a> {
    /// Dates at `places`, each with the parameters that gain between the dates on either side.
    pub fn new(
        objective: &'a Objective,
        places: &[usize],
        fixed: &'a [usize],
    ) -> Result<Self, Misfit> {
        let ends = [&[0], places, &[objective.end()]].concat();
        require(ends.is_sorted_by(|a, b| a < b), "the dates and the places")?;
        let kinds = objective.kinds.iter();
        let mut descent = Self {
            objective,
            dates: Vec::new(),
            fixed,
            moves: kinds
                .map(|kind| vec![vec![0, objective.end()]; kind.costs.n_parameters()])
                .collect(),
            dropped: Vec::new(),
        };
        for window in ends.windows(3) {
            let (place, movers) = (
                window[1],
                objective.choose_in([window[0], window[1], window[2]]).1,
            );
            descent.insert(descent.dates.len(), Date { place, movers });
        }
        Ok(descent)
    }

    /// Chooses the movers and the place of every date again.
    pub fn settle(&mut self) {
        for _ in 0..N_SWEEPS {
            for k in 0..self.dates.len() {
                self.choose_again(k);
                self.hand_over(k);
            }
            // Only now: a date would follow the moves that it holds for its neighbour.
            for k in 0..self.dates.len() {
                self.place_again(k);
            }
        }
    }

    /// Adds the best date between each two, if it gains more than `least`.
    ///
    /// Most parameters do not move at those two, so here the rows beyond them speak too.
    pub fn fill_in(&mut self, least: f64, workers: Workers) {
        let found = workers.map(self.dates.len() + 1, |k| {
            let places = self.room(k, k);
            let gains = |tries: &[usize]| tries.iter().map(|&at| self.best_at(at).0).collect();
            (!places.is_empty())
                .then(|| best_place(places.clone(), places.start, N_TRIES / 2, gains))
        });
        for (k, best) in found.into_iter().enumerate().rev() {
            if let Some((_, _, place)) = best.filter(|best| best.1 > least) {
                self.insert(k, self.best_at(place).1);
            }
        }
    }

    /// Drops the weakest date until it pays `price`, or `count` free ones are left. Returns the
    /// objective's rise at each step.
    pub fn eliminate(&mut self, count: usize, price: f64, workers: Workers) -> Vec<f64> {
        let (mut strengths, mut rises) = (self.strengths(), Vec::new());
        // A step can outdate any strength, but mostly raises it. So only the weakest is renewed.
        let mut is_fresh = vec![true; strengths.len()];
        let mut is_free: Vec<_> = (0..strengths.len()).map(|k| self.is_free(k)).collect();
        while self.dates.len().saturating_sub(self.fixed.len()) > count && !(workers.cancelled)() {
            let free = (0..strengths.len()).filter(|&k| is_free[k]);
            let weakest = free.min_by(|&a, &b| strengths[a].total_cmp(&strengths[b]));
            let Some(k) = weakest else { break };
            if !std::mem::replace(&mut is_fresh[k], true) {
                strengths[k] = self.strength(k);
                continue;
            }
            if strengths[k] > price {
                break;
            }
            let (mut rise, dropped) = self.drop_date(k);
            strengths.remove(k);
            is_free.remove(k);
            is_fresh.fill(false);
            for near in self.heirs(&dropped) {
                let place = self.dates[near].place;
                rise -= self.choose_again(near) + self.place_again(near);
                if self.dates[near].place != place {
                    rise -= self.choose_again(near);
                }
            }
            rise -= self.hand_over(k);
            self.dropped.push(dropped);
            rises.push(rise);
        }
        rises
    }

    /// Takes back the last `count` steps of `eliminate`.
    pub fn restore(&mut self, count: usize) {
        for _ in 0..count {
            let Some(dropped) = self.dropped.pop() else {
                return;
            };
            self.put_back(dropped);
        }
    }

    pub fn places(&self) -> Vec<usize> {
        self.dates.iter().map(|date| date.place).collect()
    }

    /// How much the objective would rise without each date, its own price aside.
    pub fn strengths(&mut self) -> Vec<f64> {
        (0..self.dates.len()).map(|k| self.strength(k)).collect()
    }

    /// The same if its moves go with it, so that no other date takes them over.
    pub fn gains(&mut self) -> Vec<f64> {
        let count = self.dates.len();
        let gain = |k| {
            let (gain, date) = self.remove(k);
            self.insert(k, date);
            gain
        };
        (0..count).map(gain).collect()
    }

    pub fn all_moves(&self) -> Vec<Move> {
        let dates = self.dates.iter();
        dates.flat_map(|date| self.moves_of(date)).collect()
    }

    /// The dates on either side may take over its moves.
    fn strength(&mut self, k: usize) -> f64 {
        let (rise, dropped) = self.drop_date(k);
        let heirs = self.heirs(&dropped).into_iter();
        let taken_over: f64 = heirs.map(|near| self.choose_again(near)).sum();
        let handed_over = self.hand_over(k);
        self.put_back(dropped);
        rise - taken_over - handed_over
    }

    /// As `remove`, with all that `put_back` needs.
    fn drop_date(&mut self, at: usize) -> (f64, Dropped) {
        let (gain, date) = self.remove(at);
        let beside = self.beside(at).map(|k| (k, self.dates[k].clone()));
        let beside = beside.collect();
        (gain, Dropped { at, date, beside })
    }

    fn put_back(&mut self, dropped: Dropped) {
        for (k, _) in dropped.beside.iter().rev() {
            self.take_out(*k);
        }
        for (k, date) in dropped.beside {
            self.insert(k, date);
        }
        self.insert(dropped.at, dropped.date);
    }

    /// Gives a date its best movers. Returns the objective's fall.
    fn choose_again(&mut self, k: usize) -> f64 {
        let (old_gain, old) = self.remove(k);
        let (gain, date) = self.best_at(old.place);
        self.insert(k, date);
        finite_or_zero(gain) - old_gain
    }

    /// Gives each move at date `k`, or at the one before, to the other of the two if it gains more
    /// there. Returns the objective's fall.
    ///
    /// `choose_again` cannot do this: a move at the wrong date takes the gain of the right one.
    fn hand_over(&mut self, k: usize) -> f64 {
        if k == 0 || k == self.dates.len() {
            return 0.0;
        }
        let (objective, mut fall) = (self.objective, 0.0);
        for (from, to) in [(k - 1, k), (k, k - 1)] {
            let [here, there] = [from, to].map(|k| self.dates[k].place);
            for (at, kind) in objective.kinds.iter().enumerate() {
                let mut splits = self.splits(&self.dates[from], at);
                let gains_here = kind.costs.gains(&splits);
                splits
                    .iter_mut()
                    .for_each(|split| split.cells[1] = kind.cells[there]);
                let gains_there = kind.costs.gains(&splits);
                for position in (0..self.dates[from].movers[at].len()).rev() {
                    let parameter = self.dates[from].movers[at][position];
                    let [left, _, right] = around(&self.moves[at][parameter], here);
                    let is_last = self.dates[from].movers.iter().map(Vec::len).sum::<usize>() == 1;
                    if is_last || left == there || right == there {
                        continue;
                    }
                    let price = |date: usize, own: usize| {
                        kind.next_prices[self.dates[date].movers[at].len() - own]
                    };
                    let better = finite_or_zero(
                        (gains_there[position] - price(to, 0))
                            - (gains_here[position] - price(from, 1)),
                    );
                    if better > 0.0 {
                        fall += better;
                        self.dates[from].movers[at].remove(position);
                        self.dates[to].movers[at].push(parameter);
                        let own = &mut self.moves[at][parameter];
                        let slot = own.partition_point(|&place| place < here);
                        own[slot] = there;
                    }
                }
            }
        }
        fall
    }

    /// Moves a date to the best place for its movers. Returns the objective's fall.
    fn place_again(&mut self, k: usize) -> f64 {
        if !self.is_free(k) {
            return 0.0;
        }
        let (room, mut date) = (self.room(k, k + 1), self.take_out(k));
        let splits: Vec<_> = (0..date.movers.len())
            .map(|k| self.splits(&date, k))
            .collect();
        let gains = |places: &[usize]| {
            let mut totals = vec![0.0; places.len()];
            for (kind, splits) in self.objective.kinds.iter().zip(&splits) {
                let falls = self.objective.falls(kind, splits, places);
                totals
                    .iter_mut()
                    .zip(falls)
                    .for_each(|(total, fall)| *total += fall);
            }
            totals
        };
        let (was, now, place) = best_place(room, date.place, N_TRIES, gains);
        date.place = place;
        self.insert(k, date);
        finite_or_zero(now - was)
    }

    /// A new date at `place` with its best movers, and its gain, given all other dates.
    fn best_at(&self, place: usize) -> (f64, Date) {
        let (gain, movers) = self.objective.choose(|k, kind| {
            let cells_of = |parameter: usize| kind.window(around(&self.moves[k][parameter], place));
            self.objective.gains(kind, cells_of)
        });
        (gain, Date { place, movers })
    }

    /// Those of a date's movers of kind `k`.
    fn splits(&self, date: &Date, k: usize) -> Vec<Split> {
        let split = |&parameter: &usize| {
            let places = around(&self.moves[k][parameter], date.place);
            Split {
                parameter,
                cells: self.objective.kinds[k].window(places),
            }
        };
        date.movers[k].iter().map(split).collect()
    }

    fn moves_of(&self, date: &Date) -> impl Iterator<Item = Move> {
        let kinds = self.objective.kinds.iter().enumerate();
        kinds.flat_map(move |(k, kind)| {
            let gains = kind.costs.gains(&self.splits(date, k));
            date.movers[k]
                .iter()
                .zip(gains)
                .map(move |(&parameter, gain)| Move {
                    kind: k,
                    parameter,
                    places: around(&self.moves[k][parameter], date.place),
                    gain,
                })
        })
    }

    /// Takes out a date. Also returns what it gained, less the prices of its moves.
    fn remove(&mut self, k: usize) -> (f64, Date) {
        let date = self.take_out(k);
        let kinds = self.objective.kinds.iter().enumerate();
        let gains: f64 = kinds
            .flat_map(|(k, kind)| kind.costs.gains(&self.splits(&date, k)))
            .sum();
        let kinds = date.movers.iter().zip(&self.objective.kinds);
        let prices: f64 = kinds.map(|(own, kind)| kind.price_of(own.len())).sum();
        (finite_or_zero(gains) - prices, date)
    }

    fn take_out(&mut self, k: usize) -> Date {
        let date = self.dates.remove(k);
        self.edit_moves(&date, |own, at| {
            own.remove(at);
        });
        date
    }

    fn insert(&mut self, k: usize, date: Date) {
        self.edit_moves(&date, |own, at| own.insert(at, date.place));
        self.dates.insert(k, date);
    }

    /// Calls `edit` with each mover's places, and the position of the date's among them.
    fn edit_moves(&mut self, date: &Date, edit: impl Fn(&mut Vec<usize>, usize)) {
        for (moves, movers) in self.moves.iter_mut().zip(&date.movers) {
            for &parameter in movers {
                let at = moves[parameter].partition_point(|&place| place < date.place);
                edit(&mut moves[parameter], at);
            }
        }
    }

    fn is_free(&self, k: usize) -> bool {
        self.fixed.binary_search(&self.dates[k].place).is_err()
    }

    /// The dates on either side of one that was taken from position `k`.
    fn beside(&self, k: usize) -> std::ops::Range<usize> {
        k.saturating_sub(1)..(k + 1).min(self.dates.len())
    }

    /// The dates beside one that was dropped. The nearer is first, as it can best take its moves.
    fn heirs(&self, dropped: &Dropped) -> Vec<usize> {
        let rows = self.objective.rows;
        let mut heirs: Vec<usize> = self.beside(dropped.at).collect();
        heirs.sort_by_key(|&k| rows[self.dates[k].place].abs_diff(rows[dropped.date.place]));
        heirs
    }

    /// The places that are free after the first `before` dates, and before date `next`.
    fn room(&self, before: usize, next: usize) -> std::ops::Range<usize> {
        let left = self.dates[..before].last().map_or(0, |date| date.place);
        let right = self.dates.get(next).map(|date| date.place);
        self.objective
            .between(left, right.unwrap_or(self.objective.end()))
    }
}

/// A place between a parameter's nearest other moves.
fn around(own: &[usize], place: usize) -> [usize; 3] {
    let at = own.partition_point(|&other| other < place);
    [own[at - 1], place, own[at + usize::from(own[at] == place)]]
}

/// A date at which no parameter has enough rows gains nothing.
fn finite_or_zero(gain: f64) -> f64 {
    if gain.is_finite() { gain } else { 0.0 }
}

//! Dates with the parameters that move at each, and the steps that lower the objective.

use std::ops::Range;

use super::moves::Moves;
use super::{Movers, Objective, best_place, rounded, together};
use crate::kernels::sums::Split;
use crate::kernels::{Misfit, Workers, require};

/// Places tried between two dates before the best is refined.
const N_TRIES: usize = 24;
/// Passes over all dates. The first lets each parameter forget the dates that it does not use.
const N_SWEEPS: usize = 2;

#[derive(Clone)]
struct Date {
    /// Its position at the start.
    number: usize,
    place: usize,
    movers: Movers,
}

impl Date {
    /// What each of its movers gains, of the kind at position `at`.
    fn gains(&self, moves: &mut Moves, at: usize, workers: Workers) -> Vec<f64> {
        moves.gains(self.number, self.place, &self.movers[at], workers)
    }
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
    /// For each kind.
    moves: Vec<Moves<'a>>,
    dropped: Vec<Dropped>,
    /// For each date by its number, its room, its place and its splits when it last stayed there.
    stayed: Vec<(Range<usize>, usize, Vec<Vec<Split>>)>,
}

impl<'a> Descent<'a> {
    /// Dates at `places`, each with the parameters that gain between the dates on either side.
    pub fn new(
        objective: &'a Objective,
        places: &[usize],
        fixed: &'a [usize],
        workers: Workers,
    ) -> Result<Self, Misfit> {
        let ends = [&[0], places, &[objective.end()]].concat();
        require(ends.is_sorted_by(|a, b| a < b), "the dates and the places")?;
        let kinds = objective.kinds.iter();
        let mut descent = Self {
            objective,
            dates: Vec::new(),
            fixed,
            moves: kinds
                .map(|kind| Moves::new(objective, kind, places.len()))
                .collect(),
            dropped: Vec::new(),
            stayed: vec![Default::default(); places.len()],
        };
        let chosen = workers.map(places.len(), |k| {
            objective
                .choose_in(&[[ends[k], ends[k + 1], ends[k + 2]]])
                .remove(0)
                .1
        });
        for (number, (&place, mut movers)) in places.iter().zip(chosen).enumerate() {
            // The work may have been cancelled.
            movers.resize(objective.kinds.len(), Vec::new());
            descent.insert(
                number,
                Date {
                    number,
                    place,
                    movers,
                },
            );
        }
        Ok(descent)
    }

    /// Chooses the movers and the place of every date again.
    pub fn settle(&mut self, workers: Workers) {
        for _ in 0..N_SWEEPS {
            for k in 0..self.dates.len() {
                self.choose_again(k, workers);
                self.hand_over(k, workers);
            }
            // Only now: a date would follow the moves that it holds for its neighbour.
            for k in 0..self.dates.len() {
                self.place_again(k, workers);
            }
        }
    }

    /// The places of the dates, and of the best between each two if it gains more than `least`.
    ///
    /// Most parameters do not move at those two, so here the rows beyond them speak too.
    pub fn filled_in(&self, least: f64, workers: Workers) -> Vec<usize> {
        let found = workers.map(self.dates.len() + 1, |k| {
            let places = self.room(k, k);
            let gains = |tries: &[usize]| tries.iter().map(|&at| self.gain_at(at)).collect();
            (!places.is_empty())
                .then(|| best_place(places.clone(), places.start, N_TRIES / 2, gains))
        });
        let mut places = self.places();
        let paying = found.into_iter().flatten().filter(|best| best.1 > least);
        places.extend(paying.map(|best| best.2));
        places.sort_unstable();
        places
    }

    /// Drops the weakest date until it pays `price`, or `count` free ones are left. Returns the
    /// objective's rise at each step.
    pub fn eliminate(&mut self, count: usize, price: f64, workers: Workers) -> Vec<f64> {
        let (mut strengths, mut rises) = (self.strengths(workers), Vec::new());
        // A step can outdate any strength, but mostly raises it. So only the weakest is renewed.
        let mut is_fresh = vec![true; strengths.len()];
        let mut is_free: Vec<_> = (0..strengths.len()).map(|k| self.is_free(k)).collect();
        while self.dates.len().saturating_sub(self.fixed.len()) > count && !(workers.cancelled)() {
            let free = (0..strengths.len()).filter(|&k| is_free[k]);
            let weakest =
                free.min_by(|&a, &b| rounded(strengths[a]).total_cmp(&rounded(strengths[b])));
            let Some(k) = weakest else { break };
            if !std::mem::replace(&mut is_fresh[k], true) {
                strengths[k] = self.strength(k, workers);
                continue;
            }
            if strengths[k] > price {
                break;
            }
            let (mut rise, dropped) = self.drop_date(k, workers);
            strengths.remove(k);
            is_free.remove(k);
            is_fresh.fill(false);
            for near in self.heirs(&dropped) {
                let place = self.dates[near].place;
                rise -= self.choose_again(near, workers) + self.place_again(near, workers);
                if self.dates[near].place != place {
                    rise -= self.choose_again(near, workers);
                }
            }
            rise -= self.hand_over(k, workers);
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
    pub fn strengths(&mut self, workers: Workers) -> Vec<f64> {
        (0..self.dates.len())
            .map(|k| self.strength(k, workers))
            .collect()
    }

    /// The same if its moves go with it, so that no other date takes them over.
    pub fn gains(&mut self, workers: Workers) -> Vec<f64> {
        (0..self.dates.len())
            .map(|k| self.gain(k, workers))
            .collect()
    }

    pub fn all_moves(&mut self, workers: Workers) -> Vec<Move> {
        let mut all = Vec::new();
        for date in &self.dates {
            for (kind, (moves, movers)) in self.moves.iter_mut().zip(&date.movers).enumerate() {
                for (&parameter, gain) in movers.iter().zip(date.gains(moves, kind, workers)) {
                    let places = moves.around(parameter, date.place);
                    all.push(Move {
                        kind,
                        parameter,
                        places,
                        gain,
                    });
                }
            }
        }
        all
    }

    /// The dates on either side may take over its moves.
    fn strength(&mut self, k: usize, workers: Workers) -> f64 {
        let (rise, dropped) = self.drop_date(k, workers);
        let heirs = self.heirs(&dropped).into_iter();
        let taken_over: f64 = heirs.map(|near| self.choose_again(near, workers)).sum();
        let handed_over = self.hand_over(k, workers);
        self.put_back(dropped);
        rise - taken_over - handed_over
    }

    /// Takes out a date. Returns its `gain`, and all that `put_back` needs.
    fn drop_date(&mut self, at: usize, workers: Workers) -> (f64, Dropped) {
        let (gain, date) = (self.gain(at, workers), self.take_out(at));
        let beside = self.beside(at).map(|k| (k, self.dates[k].clone()));
        let beside = beside.collect();
        (gain, Dropped { at, date, beside })
    }

    fn put_back(&mut self, dropped: Dropped) {
        let is_in_place = |(k, date): &(usize, Date)| self.dates[*k].place == date.place;
        if dropped.beside.iter().all(is_in_place) {
            for (k, date) in dropped.beside {
                self.set_movers(k, date.movers);
            }
        } else {
            for (k, _) in dropped.beside.iter().rev() {
                self.take_out(*k);
            }
            for (k, date) in dropped.beside {
                self.insert(k, date);
            }
        }
        self.insert(dropped.at, dropped.date);
    }

    /// Gives a date its best movers. Returns the objective's fall.
    fn choose_again(&mut self, k: usize, workers: Workers) -> f64 {
        let (number, place) = (self.dates[k].number, self.dates[k].place);
        let choose = |moves: &mut Moves| moves.choose(number, place, workers);
        let (gain, movers) = together(self.moves.iter_mut().map(choose).collect());
        let old_gain = self.gain(k, workers);
        self.set_movers(k, movers);
        finite_or_zero(gain) - old_gain
    }

    /// Gives each move at date `k`, or at the one before, to the other of the two if it gains more
    /// there. Returns the objective's fall.
    ///
    /// `choose_again` cannot do this: a move at the wrong date takes the gain of the right one.
    fn hand_over(&mut self, k: usize, workers: Workers) -> f64 {
        if k == 0 || k == self.dates.len() {
            return 0.0;
        }
        let mut fall = 0.0;
        for (from, to) in [(k - 1, k), (k, k - 1)] {
            for at in 0..self.moves.len() {
                fall += self.hand_over_kind(at, from, to, workers);
            }
        }
        fall
    }

    fn hand_over_kind(&mut self, at: usize, from: usize, to: usize, workers: Workers) -> f64 {
        let (moves, mut fall) = (&mut self.moves[at], 0.0);
        let ([here, there], kind) = ([from, to].map(|k| self.dates[k].place), moves.kind);
        let (mut positions, mut splits) = (Vec::new(), Vec::new());
        for (position, &parameter) in self.dates[from].movers[at].iter().enumerate().rev() {
            let [left, _, right] = moves.around(parameter, here);
            if left != there && right != there {
                let cells = kind.window([left, there, right]);
                positions.push(position);
                splits.push(Split { parameter, cells });
            }
        }
        let gains_here = self.dates[from].gains(moves, at, workers);
        for (position, gain) in positions.into_iter().zip(kind.gains(&splits, workers)) {
            let price =
                |date: usize, own: usize| kind.next_prices[self.dates[date].movers[at].len() - own];
            let better = (gain - price(to, 0)) - (gains_here[position] - price(from, 1));
            let n_movers = || self.dates[from].movers.iter().map(Vec::len).sum::<usize>();
            if finite_or_zero(better) > 0.0 && n_movers() > 1 {
                fall += better;
                let parameter = self.dates[from].movers[at].remove(position);
                self.dates[to].movers[at].push(parameter);
                moves.shift(parameter, here, there);
            }
        }
        fall
    }

    /// Moves a date to the best place for its movers. Returns the objective's fall.
    fn place_again(&mut self, k: usize, workers: Workers) -> f64 {
        if !self.is_free(k) {
            return 0.0;
        }
        let (room, date) = (self.room(k, k + 1), &mut self.dates[k]);
        let splits_of = |(moves, movers): (&Moves, &Vec<usize>)| -> Vec<Split> {
            movers
                .iter()
                .map(|&parameter| moves.split(parameter, date.place))
                .collect()
        };
        let splits: Vec<_> = self.moves.iter().zip(&date.movers).map(splits_of).collect();
        let state = (room.clone(), date.place, splits);
        if self.stayed[date.number] == state {
            return 0.0;
        }
        let falls = |places: &[usize]| self.objective.falls(&state.2, places, workers);
        let (was, now, place) = best_place(room, date.place, N_TRIES, falls);
        if place == date.place {
            self.stayed[date.number] = state;
        } else {
            for (moves, movers) in self.moves.iter_mut().zip(&date.movers) {
                movers
                    .iter()
                    .for_each(|&parameter| moves.shift(parameter, date.place, place));
            }
            date.place = place;
        }
        finite_or_zero(now - was)
    }

    /// Of a new date at `place` with its best movers, given all other dates.
    fn gain_at(&self, place: usize) -> f64 {
        let choose = |moves: &Moves| {
            let everyone = 0..moves.kind.costs.n_parameters();
            let splits: Vec<_> = everyone.map(|k| moves.split(k, place)).collect();
            moves.kind.choose(&moves.kind.costs.gains(&splits))
        };
        together(self.moves.iter().map(choose).collect()).0
    }

    /// What a date gains, less the prices of its moves.
    fn gain(&mut self, k: usize, workers: Workers) -> f64 {
        let (date, kinds) = (&self.dates[k], self.moves.iter_mut().enumerate());
        let gains: f64 = kinds
            .flat_map(|(at, moves)| date.gains(moves, at, workers))
            .sum();
        let kinds = date.movers.iter().zip(&self.objective.kinds);
        let prices: f64 = kinds.map(|(own, kind)| kind.price_of(own.len())).sum();
        finite_or_zero(gains) - prices
    }

    /// Leaves the moves alone that the date keeps, so that their gains elsewhere stay known.
    fn set_movers(&mut self, k: usize, movers: Movers) {
        let date = &mut self.dates[k];
        for ((moves, old), new) in self.moves.iter_mut().zip(&date.movers).zip(&movers) {
            if old == new {
                continue;
            }
            let mut goes = vec![false; moves.kind.costs.n_parameters()];
            old.iter().for_each(|&parameter| goes[parameter] = true);
            for &parameter in new {
                if !std::mem::take(&mut goes[parameter]) {
                    moves.insert(parameter, date.place);
                }
            }
            for &parameter in old.iter().filter(|&&parameter| goes[parameter]) {
                moves.remove(parameter, date.place);
            }
        }
        date.movers = movers;
    }

    fn take_out(&mut self, k: usize) -> Date {
        let date = self.dates.remove(k);
        for (moves, movers) in self.moves.iter_mut().zip(&date.movers) {
            movers
                .iter()
                .for_each(|&parameter| moves.remove(parameter, date.place));
        }
        date
    }

    fn insert(&mut self, k: usize, date: Date) {
        for (moves, movers) in self.moves.iter_mut().zip(&date.movers) {
            movers
                .iter()
                .for_each(|&parameter| moves.insert(parameter, date.place));
        }
        self.dates.insert(k, date);
    }

    fn is_free(&self, k: usize) -> bool {
        self.fixed.binary_search(&self.dates[k].place).is_err()
    }

    /// The dates on either side of one that was taken from position `k`.
    fn beside(&self, k: usize) -> Range<usize> {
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
    fn room(&self, before: usize, next: usize) -> Range<usize> {
        let left = self.dates[..before].last().map_or(0, |date| date.place);
        let right = self.dates.get(next).map(|date| date.place);
        self.objective
            .between(left, right.unwrap_or(self.objective.end()))
    }
}

/// A date at which no parameter has enough rows gains nothing.
fn finite_or_zero(gain: f64) -> f64 {
    if gain.is_finite() { gain } else { 0.0 }
}

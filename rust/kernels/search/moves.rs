//! Where each parameter of one kind moves, and what a move at a date would gain it.
//!
//! A step of the search alters few parameters, so the gains of the others are remembered.

use super::{Kind, Objective};
use crate::kernels::Workers;
use crate::kernels::sums::Split;

/// Dates times parameters, whose gains are remembered: 10 MiB. Beyond that, dates take turns.
const MOST_GAINS: usize = 1 << 19;
/// A step looks at a date and those on either side, so at least these do not take turns.
const FEWEST_DATES: usize = 8;

pub(super) struct Moves<'a> {
    pub kind: &'a Kind<'a>,
    /// For each parameter, the places at which it moves, with both ends.
    places: Vec<Vec<usize>>,
    /// How often each parameter's places were edited, from 1.
    edits: Vec<u32>,
    known: Vec<Known>,
}

/// The gains at one cell. Each has the count of edits at which it last held, and its two ends.
#[derive(Clone, Default)]
struct Known {
    place: usize,
    edits: Vec<u32>,
    ends: Vec<[u32; 2]>,
    gains: Vec<f64>,
    /// What `Kind::choose` made of them, until one changes.
    choice: Option<(f64, Vec<usize>)>,
}

impl<'a> Moves<'a> {
    /// None yet, with room to remember the gains at so many dates.
    pub fn new(objective: &Objective, kind: &'a Kind, n_dates: usize) -> Self {
        let count = kind.costs.n_parameters();
        Self {
            kind,
            places: vec![vec![0, objective.end()]; count],
            edits: vec![1; count],
            known: vec![Known::default(); n_dates.min(MOST_GAINS / count).max(FEWEST_DATES)],
        }
    }

    pub fn insert(&mut self, parameter: usize, place: usize) {
        let (own, at) = self.edit(parameter, place);
        own.insert(at, place);
    }

    pub fn remove(&mut self, parameter: usize, place: usize) {
        let (own, at) = self.edit(parameter, place);
        own.remove(at);
    }

    /// No other move of the parameter may lie between the two places.
    pub fn shift(&mut self, parameter: usize, from: usize, to: usize) {
        let (own, at) = self.edit(parameter, from);
        own[at] = to;
    }

    /// A place between a parameter's nearest other moves.
    pub fn around(&self, parameter: usize, place: usize) -> [usize; 3] {
        around(&self.places[parameter], place)
    }

    pub fn split(&self, parameter: usize, place: usize) -> Split {
        let cells = self.kind.window(self.around(parameter, place));
        Split { parameter, cells }
    }

    /// What each of some parameters gains by a move at `place`, where the date of this `number` is.
    pub fn gains(
        &mut self,
        number: usize,
        place: usize,
        some: &[usize],
        workers: Workers,
    ) -> Vec<f64> {
        let known = self.renew(number, place, Some(some), workers);
        some.iter()
            .map(|&parameter| known.gains[parameter])
            .collect()
    }

    /// The best set of parameters to move there, as `Kind::choose` gives it.
    pub fn choose(&mut self, number: usize, place: usize, workers: Workers) -> (f64, Vec<usize>) {
        let (kind, known) = (self.kind, self.renew(number, place, None, workers));
        known
            .choice
            .get_or_insert_with(|| kind.choose(&known.gains))
            .clone()
    }

    /// Brings the gains of the `wanted` parameters, or of all, up to date.
    fn renew(
        &mut self,
        number: usize,
        place: usize,
        wanted: Option<&[usize]>,
        workers: Workers,
    ) -> &mut Known {
        let (turn, count) = (number % self.known.len(), self.edits.len());
        let known = &mut self.known[turn];
        if known.place != place {
            *known = Known {
                place,
                edits: vec![0; count],
                ends: vec![[0; 2]; count],
                gains: vec![0.0; count],
                choice: None,
            };
        }
        let is_edited = |&parameter: &usize| known.edits[parameter] != self.edits[parameter];
        let edited: Vec<usize> = match wanted {
            Some(some) => some.iter().copied().filter(is_edited).collect(),
            None => differences(&known.edits, &self.edits),
        };
        let mut outdated = Vec::with_capacity(edited.len());
        for parameter in edited {
            let cells = self.kind.window(around(&self.places[parameter], place));
            let ends = [cells[0] as u32, cells[2] as u32];
            if known.ends[parameter] != ends || known.edits[parameter] == 0 {
                outdated.push(Split { parameter, cells });
            }
            (known.ends[parameter], known.edits[parameter]) = (ends, self.edits[parameter]);
        }
        for (split, gain) in outdated.iter().zip(self.kind.gains(&outdated, workers)) {
            known.gains[split.parameter] = gain;
        }
        known.choice.take_if(|_| !outdated.is_empty());
        known
    }

    /// A parameter's places, and the position of `place` among them.
    fn edit(&mut self, parameter: usize, place: usize) -> (&mut Vec<usize>, usize) {
        self.edits[parameter] = self.edits[parameter].wrapping_add(1).max(1);
        let own = &mut self.places[parameter];
        let at = own.partition_point(|&other| other < place);
        (own, at)
    }
}

/// The positions at which two lists differ. Most do not, so several are compared at once.
fn differences(a: &[u32], b: &[u32]) -> Vec<usize> {
    const RUN: usize = 16;
    let (mut found, mut count) = (Vec::with_capacity(a.len() + 1), 0);
    for (first, (a, b)) in (0..).step_by(RUN).zip(a.chunks(RUN).zip(b.chunks(RUN))) {
        if a.iter().zip(b).fold(0, |bits, (a, b)| bits | a ^ b) != 0 {
            found.resize(count + RUN, 0);
            for (k, (a, b)) in (first..).zip(a.iter().zip(b)) {
                found[count] = k;
                count += usize::from(a != b);
            }
        }
    }
    found.truncate(count);
    found
}

#[inline]
fn around(own: &[usize], place: usize) -> [usize; 3] {
    let at = own.partition_point(|&other| other < place);
    [own[at - 1], place, own[at + usize::from(own[at] == place)]]
}

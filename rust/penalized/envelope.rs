//! Functional pruning: keep a start only while it is the best for some value of the last run.
//!
//! All open runs gain the same term at each time, so one that is beaten at every value stays
//! beaten. Unlike pruning by cost alone, this also works when nothing changes: about log T starts
//! survive.

use super::candidate::{Candidates, Parabola, Point};
use crate::interval::{larger, smaller};

/// The run that is best for values from the previous piece's `end` up to this one's.
#[derive(Clone, Copy)]
struct Piece {
    end: f64,
    start: usize,
    parabola: Parabola,
}

/// The lower envelope of the open runs' parabolas, from left to right.
#[derive(Clone, Default)]
pub(super) struct Envelope {
    pieces: Vec<Piece>,
    previous: Vec<Piece>,
}

impl Candidates for Envelope {
    fn clear(&mut self) {
        self.pieces.clear();
    }

    fn advance(&mut self, index: usize, opening_cost: f64, point: Point) -> f64 {
        std::mem::swap(&mut self.pieces, &mut self.previous);
        self.pieces.clear();
        let opened = Parabola::flat(opening_cost).with(point);
        let newcomer = |end| Piece {
            end,
            start: index,
            parabola: opened,
        };

        // Each old piece keeps the part where it beats opening a run; the new run takes the rest.
        let mut least = f64::INFINITY;
        let (mut begin, mut covered) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        for piece in &self.previous {
            if let Some((from, to)) = part_below(piece.parabola, begin, piece.end, opening_cost) {
                if from > covered {
                    self.pieces.push(newcomer(from));
                }
                let parabola = piece.parabola.with(point);
                least = smaller(least, parabola.cost);
                self.pieces.push(Piece {
                    end: to,
                    start: piece.start,
                    parabola,
                });
                covered = to;
            }
            begin = piece.end;
        }
        // Pushed even if it is empty, so that the cost returned is always that of some piece.
        self.pieces.push(newcomer(f64::INFINITY));
        smaller(least, opened.cost)
    }

    fn iter(&self) -> impl Iterator<Item = (usize, Parabola)> {
        (self.pieces.iter()).map(|piece| (piece.start, piece.parabola))
    }
}

/// The part of `begin..=end` in which `parabola` is below `level`.
#[inline]
fn part_below(parabola: Parabola, begin: f64, end: f64, level: f64) -> Option<(f64, f64)> {
    if larger(parabola.at(begin), parabola.at(end)) < level {
        return Some((begin, end));
    }
    if parabola.cost >= level {
        return None;
    }
    let radius = (level - parabola.cost).sqrt() / parabola.weight.sqrt();
    let from = larger(begin, parabola.mean - radius);
    let to = smaller(end, parabola.mean + radius);
    // A single point counts only if it is the minimum, whose surroundings rounding can swallow.
    (from < to || (from == to && from == parabola.mean)).then_some((from, to))
}

//! Every possible start, with no pruning: quadratic, but vectorised and free of branches.

use multiversion::multiversion;

use super::candidate::{Candidates, Parabola, Point};
use crate::interval::smaller;

const LANES: usize = 4;

/// The parabolas of consecutive starts, field by field, as vector registers hold them.
#[derive(Clone, Copy)]
struct Batch {
    cost: [f64; LANES],
    weight: [f64; LANES],
    mean: [f64; LANES],
}

impl Batch {
    const UNOPENED: Self = Self {
        cost: [f64::INFINITY; LANES],
        weight: [0.0; LANES],
        mean: [0.0; LANES],
    };

    #[inline]
    fn get(&self, lane: usize) -> Parabola {
        Parabola {
            cost: self.cost[lane],
            weight: self.weight[lane],
            mean: self.mean[lane],
        }
    }

    #[inline]
    fn set(&mut self, lane: usize, parabola: Parabola) {
        self.cost[lane] = parabola.cost;
        self.weight[lane] = parabola.weight;
        self.mean[lane] = parabola.mean;
    }
}

#[derive(Clone, Default)]
pub(super) struct Scan {
    batches: Vec<Batch>,
}

impl Candidates for Scan {
    fn clear(&mut self) {
        self.batches.clear();
    }

    #[inline]
    fn advance(&mut self, index: usize, opening_cost: f64, point: Point) -> f64 {
        if index.is_multiple_of(LANES) {
            self.batches.push(Batch::UNOPENED);
        }
        self.batches[index / LANES].set(index % LANES, Parabola::flat(opening_cost));
        extend_all(&mut self.batches, point)
    }

    fn iter(&self) -> impl Iterator<Item = (usize, Parabola)> {
        (self.batches.iter())
            .flat_map(|batch| (0..LANES).map(|lane| batch.get(lane)))
            .enumerate()
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn extend_all(batches: &mut [Batch], point: Point) -> f64 {
    let mut least = [f64::INFINITY; LANES];
    for batch in batches {
        for (lane, least) in least.iter_mut().enumerate() {
            batch.set(lane, batch.get(lane).with(point));
            *least = smaller(*least, batch.cost[lane]);
        }
    }
    least.into_iter().fold(f64::INFINITY, smaller)
}

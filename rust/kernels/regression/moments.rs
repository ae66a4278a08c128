//! The mean products that one target's regression has needed so far, each taken once.

use multiversion::multiversion;

use super::gram::{LocalGram, joined};

/// Those of each member with itself, and of the target and each added member with all members.
///
/// A mean without rows is zero, and so is its excess.
pub(super) struct Moments<'a> {
    /// The first period of each stretch, and the end.
    pub stretches: &'a [usize],
    /// Whether some member lacks rows that the target has.
    pub has_holes: bool,
    n_members: usize,
    n_periods: usize,
    /// Zero if every period is a stretch, and so has no excess.
    n_excesses: usize,
    /// Each member's rows in each period, and in each stretch.
    seen: Vec<f64>,
    seen_in_stretches: Vec<f64>,
    /// The target and the members that were added, in that order.
    known: Vec<usize>,
    /// For each member, the place among `pairs` of its product with each; empty if not known.
    places: Vec<Vec<usize>>,
    /// For each pair, its mean in each stretch and then its excess in each period. The members'
    /// squares come first.
    pairs: Vec<f64>,
    /// Room for the sums and the rows of one member's products.
    lines: Vec<f64>,
}

impl<'a> Moments<'a> {
    pub fn new(gram: &mut LocalGram, stretches: &'a [usize]) -> Self {
        let (n_members, n_periods) = (gram.n_members(), gram.n_periods());
        let is_plain = stretches.windows(2).all(|ends| ends[1] - ends[0] == 1);
        let mut moments = Self {
            stretches,
            has_holes: false,
            n_members,
            n_periods,
            n_excesses: if is_plain { 0 } else { n_periods },
            seen: Vec::new(),
            seen_in_stretches: Vec::with_capacity(n_members * stretches.len()),
            known: Vec::with_capacity(n_members),
            places: vec![Vec::new(); n_members],
            pairs: Vec::new(),
            lines: vec![0.0; 2 * n_members * n_periods],
        };
        // Most regressions take no more regressors than this.
        let room = n_members * (n_members / 2 + 1).min(10) * moments.pair_length();
        moments.pairs.reserve(room);
        moments.take(gram, None, &(0..n_members).collect::<Vec<_>>());
        moments.seen = moments.lines[n_members * n_periods..].to_vec();
        for line in moments.seen.chunks(n_periods) {
            moments.has_holes |= *line != moments.seen[..n_periods];
            moments.seen_in_stretches.extend(joined(line, stretches));
        }
        moments.add(gram, 0);
        moments
    }

    /// Takes the products of member `p` with all members.
    pub fn add(&mut self, gram: &mut LocalGram, p: usize) {
        let (first, mut new) = (
            self.pairs.len() / self.pair_length(),
            Vec::with_capacity(self.n_members),
        );
        let place = |q: usize| match self.places[q].get(p) {
            _ if q == p => p,
            Some(&place) => place,
            None => {
                new.push(q);
                first + new.len() - 1
            }
        };
        self.places[p] = (0..self.n_members).map(place).collect();
        self.known.push(p);
        self.take(gram, Some(p), &new);
    }

    pub fn known(&self) -> &[usize] {
        &self.known
    }

    pub fn n_members(&self) -> usize {
        self.n_members
    }

    pub fn n_periods(&self) -> usize {
        self.n_periods
    }

    pub fn n_stretches(&self) -> usize {
        self.stretches.len() - 1
    }

    /// In each period.
    #[inline(always)]
    pub fn rows(&self, p: usize) -> &[f64] {
        &self.seen[p * self.n_periods..][..self.n_periods]
    }

    #[inline(always)]
    pub fn rows_in_stretches(&self, p: usize) -> &[f64] {
        &self.seen_in_stretches[p * self.n_stretches()..][..self.n_stretches()]
    }

    /// In each stretch. Member `p` is known, or is `q`.
    #[inline(always)]
    pub fn means(&self, p: usize, q: usize) -> &[f64] {
        &self.pair(p, q)[..self.n_stretches()]
    }

    /// Each period's mean, less that of its stretch. Empty if every period is a stretch.
    #[inline(always)]
    pub fn excess(&self, p: usize, q: usize) -> &[f64] {
        &self.pair(p, q)[self.n_stretches()..]
    }

    #[inline(always)]
    fn pair(&self, p: usize, q: usize) -> &[f64] {
        let place = if p == q { p } else { self.places[p][q] };
        &self.pairs[place * self.pair_length()..][..self.pair_length()]
    }

    #[inline(always)]
    fn pair_length(&self) -> usize {
        self.n_stretches() + self.n_excesses
    }

    fn take(&mut self, gram: &mut LocalGram, p: Option<usize>, others: &[usize]) {
        let (length, known) = (self.pair_length(), self.pairs.len());
        let (sums, rows) = self.lines.split_at_mut(self.n_members * self.n_periods);
        gram.products(p, others, sums, rows);
        self.pairs.resize(known + others.len() * length, 0.0);
        average(sums, rows, self.stretches, length, &mut self.pairs[known..]);
    }
}

/// From lines of sums and of rows, to `pairs` of this `length`.
#[multiversion(targets("x86_64+avx2"))]
fn average(sums: &[f64], rows: &[f64], stretches: &[usize], length: usize, pairs: &mut [f64]) {
    let mean = |sum: f64, rows: f64| if rows > 0.0 { sum / rows } else { 0.0 };
    let (n_stretches, n_periods) = (stretches.len() - 1, stretches[stretches.len() - 1]);
    let lines = sums.chunks(n_periods).zip(rows.chunks(n_periods));
    for (pair, (sums, rows)) in pairs.chunks_mut(length).zip(lines) {
        let (means, excess) = pair.split_at_mut(n_stretches);
        let each = if excess.is_empty() {
            &mut *means
        } else {
            &mut *excess
        };
        for ((out, &sum), &rows) in each.iter_mut().zip(sums).zip(rows) {
            *out = mean(sum, rows);
        }
        if excess.is_empty() {
            continue;
        }
        for (usual, ends) in means.iter_mut().zip(stretches.windows(2)) {
            let (sums, rows) = (&sums[ends[0]..ends[1]], &rows[ends[0]..ends[1]]);
            let add = |(a, b), (sum, rows)| (a + sum, b + rows);
            let (sum, count) = sums.iter().zip(rows).fold((0.0, 0.0), add);
            *usual = mean(sum, count);
            for (own, &rows) in excess[ends[0]..ends[1]].iter_mut().zip(rows) {
                *own -= if rows > 0.0 { *usual } else { 0.0 };
            }
        }
    }
}

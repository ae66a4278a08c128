//! Binary segmentation over windows of doubling widths, for any measure of a change.
//!
//! Windows of half-width `h` are tried every `h / 2` positions, as in seeded binary segmentation,
//! so one pass costs time linear in the length, and a short episode is found beside long ones.

pub(super) trait Contrast {
    /// The fewest positions between two cuts.
    fn shortest(&self) -> usize;

    /// The evidence, in nats, that `left..middle` differs from `middle..right`, less the price of
    /// having looked at all windows. It may be any lower number if it is below `bar`.
    fn score(&self, left: usize, middle: usize, right: usize, bar: f64) -> f64;

    /// The best place for a cut in `left..right`, given that `middle` is a good one.
    fn refine(&self, left: usize, middle: usize, right: usize) -> usize;
}

/// A cut, and the window in which it shows best.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    pub left: usize,
    pub at: usize,
    pub right: usize,
    pub score: f64,
}

fn half_widths(shortest: usize, length: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(shortest), move |&h| (h < length).then_some(2 * h))
}

fn judged(contrast: &impl Contrast, [start, at, end]: [usize; 3], half: usize, bar: f64) -> Cut {
    let (left, right) = (at.saturating_sub(half).max(start), (at + half).min(end));
    Cut {
        left,
        at,
        right,
        score: contrast.score(left, at, right, bar),
    }
}

fn better(one: Cut, other: Cut) -> Cut {
    if other.score > one.score { other } else { one }
}

/// The cut at `at`, in its best window within `start..end`.
pub(super) fn best_window(contrast: &impl Contrast, start: usize, at: usize, end: usize) -> Cut {
    let none = Cut {
        left: start,
        at,
        right: end,
        score: f64::NEG_INFINITY,
    };
    half_widths(contrast.shortest(), (at - start).max(end - at)).fold(none, |best, half| {
        better(best, judged(contrast, [start, at, end], half, best.score))
    })
}

fn best_cut(contrast: &impl Contrast, start: usize, end: usize, bar: f64) -> Option<Cut> {
    let shortest = contrast.shortest();
    // A window that misses the change by a quarter of its width loses about half its evidence.
    let mut best = Cut {
        left: start,
        at: start,
        right: end,
        score: bar - 6.0,
    };
    for half in half_widths(shortest, (end - start) / 2) {
        let stride = (half / 2).min((end - start) / 8).max(1);
        let first = (start + shortest).next_multiple_of(stride);
        for at in (first..(end + 1).saturating_sub(shortest)).step_by(stride) {
            best = better(best, judged(contrast, [start, at, end], half, best.score));
        }
    }
    (best.at > start)
        .then(|| refined(contrast, start, best, end))
        .filter(|cut| cut.score > bar)
}

fn refined(contrast: &impl Contrast, start: usize, cut: Cut, end: usize) -> Cut {
    let shortest = contrast.shortest();
    let at = contrast.refine(cut.left, cut.at, cut.right);
    let at = if at < start + shortest / 2 || at + shortest / 2 > end {
        cut.at
    } else {
        at
    };
    best_window(contrast, start, at, end)
}

/// All cuts in `0..length` whose score, between their neighbours, exceeds `bar`.
pub(super) fn segment(contrast: &impl Contrast, length: usize, bar: f64) -> Vec<Cut> {
    let (mut places, mut open) = (vec![0, length], vec![(0, length)]);
    while let Some((start, end)) = open.pop() {
        if let Some(cut) = best_cut(contrast, start, end, bar) {
            places.push(cut.at);
            open.extend([(start, cut.at), (cut.at, end)]);
        }
    }
    places.sort_unstable();
    // An early cut was placed with later ones still inside its window.
    let between =
        |places: &[usize], k: usize| best_window(contrast, places[k - 1], places[k], places[k + 1]);
    for k in 1..places.len() - 1 {
        places[k] = refined(contrast, places[k - 1], between(&places, k), places[k + 1]).at;
    }
    let mut cuts: Vec<Cut> = (1..places.len() - 1).map(|k| between(&places, k)).collect();
    while let Some(k) = (0..cuts.len()).min_by(|&a, &b| cuts[a].score.total_cmp(&cuts[b].score))
        && cuts[k].score <= bar
    {
        cuts.remove(k);
        places.remove(k + 1);
        for near in k.saturating_sub(1)..(k + 1).min(cuts.len()) {
            let cut = between(&places, near + 1);
            cuts[near] = better(cut, refined(contrast, places[near], cut, places[near + 2]));
            places[near + 1] = cuts[near].at;
        }
    }
    cuts
}

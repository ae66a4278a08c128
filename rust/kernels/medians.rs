//! Running medians, by comparisons alone and so in vectors.
//!
//! The median of `2 m - 1` values lies among any `m` of them, once those are sorted. Each further
//! value rules out one of the places. Neighbouring windows share that work as far as they overlap.

use std::array::from_fn;

use multiversion::multiversion;

use crate::Real;

/// Neighbouring windows that share work.
const GROUP: usize = 4;
/// Groups that are worked on side by side.
const LANES: usize = 32;

type Lanes<T> = [T; LANES];

/// The median of each whole window of `2 * MIDDLE - 1` values. There must be one, and no NaN.
#[multiversion(targets("x86_64+avx2"))]
pub fn running_medians<T: Real + PartialOrd, const MIDDLE: usize>(values: &[T]) -> Vec<T> {
    let width = 2 * MIDDLE - 1;
    let count = values.len() + 1 - width;
    let n_groups = count.div_ceil(GROUP).next_multiple_of(LANES);
    // Dealt out in turn, so that the same place of successive groups lies side by side.
    let mut hands: [_; GROUP] = from_fn(|_| vec![values[0]; n_groups + width]);
    for (turn, hand) in hands.iter_mut().enumerate() {
        let dealt = hand.iter_mut().zip(values[turn..].chunks(GROUP));
        dealt.for_each(|(place, group)| *place = group[0]);
    }
    let mut medians = vec![[values[0]; GROUP]; n_groups];
    let mut open = vec![[T::nearest(f64::NEG_INFINITY); LANES]; 1 + MIDDLE];
    for (first, medians) in (0..).step_by(LANES).zip(medians.chunks_mut(LANES)) {
        let at = |place: usize| &hands[place % GROUP][first + place / GROUP..][..LANES];
        open[1..].fill([T::nearest(f64::INFINITY); LANES]);
        for (n, place) in (GROUP - 1..width).enumerate() {
            let ruled_out = (n + 1).saturating_sub(MIDDLE);
            sort_in(&mut open[ruled_out..=MIDDLE.min(n + 1)], at(place));
        }
        for window in 0..GROUP {
            let mut own: [_; GROUP] = from_fn(|k| open[1 + MIDDLE - GROUP + k]);
            for (n, place) in (window..GROUP - 1).chain(width..width + window).enumerate() {
                sort_in(&mut own[n..], at(place));
            }
            for (group, &median) in medians.iter_mut().zip(&own[GROUP - 1]) {
                group[window] = median;
            }
        }
    }
    let mut medians = medians.into_flattened();
    medians.truncate(count);
    medians
}

/// Sorts `values` in, and drops the greatest. The first place is only read.
#[inline(always)]
fn sort_in<T: Copy + PartialOrd>(sorted: &mut [Lanes<T>], values: &[T]) {
    // Copies, so that the compiler need not fear that the places overlap.
    let values: Lanes<T> = from_fn(|lane| values[lane]);
    for k in (1..sorted.len()).rev() {
        let (low, mut kept) = (sorted[k - 1], sorted[k]);
        for ((kept, low), value) in kept.iter_mut().zip(low).zip(values) {
            let smaller = if *kept < value { *kept } else { value };
            *kept = if low > smaller { low } else { smaller };
        }
        sorted[k] = kept;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::running_medians;

    fn by_sorting(values: &[f32], width: usize) -> Vec<f32> {
        let median = |window: &[f32]| {
            let mut sorted = window.to_vec();
            sorted.sort_by(f32::total_cmp);
            sorted[width / 2]
        };
        values.windows(width).map(median).collect()
    }

    proptest! {
        #[test]
        fn they_match_sorting(values in prop::collection::vec((-20i8..20).prop_map(f32::from), 19..600)) {
            prop_assert_eq!(running_medians::<_, 6>(&values), by_sorting(&values, 11));
            prop_assert_eq!(running_medians::<_, 10>(&values), by_sorting(&values, 19));
        }
    }
}

//! Medians by comparisons alone and so in vectors.
//!
//! Four neighbouring windows share all but three of their values. Only the middle four of the
//! shared ones can be a median, and each further value rules out one of those.

use multiversion::multiversion;

use crate::Real;

/// Neighbouring windows that share work.
const GROUP: usize = 4;
/// Groups whose values stay in the first-level cache.
const AT_ONCE: usize = 128;
/// The widest window reaches so many groups further.
const BEYOND: usize = 8;

/// The same places of successive groups lie side by side.
type Dealt<T, const N: usize> = [[T; AT_ONCE + BEYOND]; N];

/// The median of each whole window of `WIDTH` values, which is 11 or 19. There must be one window,
/// and no NaN.
#[multiversion(targets("x86_64+avx2"))]
pub fn running_medians<T: Real + PartialOrd, const WIDTH: usize>(values: &[T]) -> Vec<T> {
    const { assert!(WIDTH == 11 || WIDTH == 19) };
    let (count, blank) = (values.len() + 1 - WIDTH, [values[0]; AT_ONCE + BEYOND]);
    let mut medians = vec![[values[0]; GROUP]; count.div_ceil(GROUP)];
    let (mut hands, mut sorted, mut found): (Dealt<T, GROUP>, Dealt<T, 8>, Dealt<T, GROUP>) =
        ([blank; GROUP], [blank; 8], [blank; GROUP]);
    for (first, medians) in (0..)
        .step_by(AT_ONCE * GROUP)
        .zip(medians.chunks_mut(AT_ONCE))
    {
        let (whole, rest) = values[first..].as_chunks::<GROUP>();
        for (at, group) in whole.iter().take(AT_ONCE + BEYOND).enumerate() {
            for place in 0..GROUP {
                hands[place][at] = group[place];
            }
        }
        for (hand, &value) in hands
            .iter_mut()
            .zip(rest)
            .filter(|_| whole.len() < blank.len())
        {
            hand[whole.len()] = value;
        }
        let value = |at: usize, place: usize| hands[place % GROUP][at + place / GROUP];
        #[allow(clippy::needless_range_loop)] // it runs across the lines, and so in vectors
        for at in 0..AT_ONCE + 2 {
            let a = sort([value(at, 3), value(at, 4), value(at, 5), value(at, 6)]);
            let b = sort([value(at, 7), value(at, 8), value(at, 9), value(at, 10)]);
            for (place, value) in merge(a, b).into_iter().enumerate() {
                sorted[place][at] = value;
            }
        }
        for at in 0..AT_ONCE {
            let middle = match WIDTH {
                11 => [sorted[2][at], sorted[3][at], sorted[4][at], sorted[5][at]],
                _ => middle_four(|place| [sorted[place][at], sorted[7 - place][at + 2]]),
            };
            let early = middle_two(middle, value(at, 1), value(at, 2));
            let late = middle_two(middle, value(at, WIDTH), value(at, WIDTH + 1));
            found[0][at] = between(early, value(at, 0));
            found[1][at] = between(early, value(at, WIDTH));
            found[2][at] = between(late, value(at, 2));
            found[3][at] = between(late, value(at, WIDTH + 2));
        }
        for (at, group) in medians.iter_mut().take(AT_ONCE).enumerate() {
            *group = [found[0][at], found[1][at], found[2][at], found[3][at]];
        }
    }
    let mut medians = medians.into_flattened();
    medians.truncate(count);
    medians
}

/// The median of a few values, `N` at most, of which none is NaN. Of two middle ones, the greater.
#[inline(always)]
pub fn median_of_few<const N: usize>(values: impl Iterator<Item = f32>) -> f32 {
    let (mut all, mut count, mut n_below) = ([f32::INFINITY; N], 0, [0; N]);
    for (place, value) in all.iter_mut().zip(values) {
        (*place, count) = (value, count + 1);
    }
    for &other in &all[..count as usize] {
        for (n_below, &value) in n_below.iter_mut().zip(&all) {
            *n_below += i32::from(other < value);
        }
    }
    let lower = all.iter().zip(n_below);
    lower.fold(f32::NEG_INFINITY, |most, (&value, n_below)| {
        order(
            most,
            if n_below <= count / 2 {
                value
            } else {
                f32::NEG_INFINITY
            },
        )[1]
    })
}

#[inline(always)]
fn order<T: Copy + PartialOrd>(a: T, b: T) -> [T; 2] {
    [if a < b { a } else { b }, if a > b { a } else { b }]
}

#[inline(always)]
fn between<T: Copy + PartialOrd>([low, high]: [T; 2], value: T) -> T {
    order(low, order(high, value)[0])[1]
}

/// Batcher's odd-even merge of two sorted pairs.
#[inline(always)]
fn merge_pairs<T: Copy + PartialOrd>(a: [T; 2], b: [T; 2]) -> [T; 4] {
    let (low, high) = (order(a[0], b[0]), order(a[1], b[1]));
    let middle = order(low[1], high[0]);
    [low[0], middle[0], middle[1], high[1]]
}

#[inline(always)]
fn sort<T: Copy + PartialOrd>([a, b, c, d]: [T; 4]) -> [T; 4] {
    merge_pairs(order(a, b), order(c, d))
}

/// The same merge, of two sorted fours.
#[inline(always)]
fn merge<T: Copy + PartialOrd>(a: [T; 4], b: [T; 4]) -> [T; 8] {
    let even = merge_pairs([a[0], a[2]], [b[0], b[2]]);
    let odd = merge_pairs([a[1], a[3]], [b[1], b[3]]);
    let [x, y, z] = [
        order(even[1], odd[0]),
        order(even[2], odd[1]),
        order(even[3], odd[2]),
    ];
    [even[0], x[0], x[1], y[0], y[1], z[0], z[1], odd[3]]
}

/// Of two sorted eights, which `pair` gives in opposite orders. This is a bitonic merge, without
/// the comparisons that only the other twelve need.
#[inline(always)]
fn middle_four<T: Copy + PartialOrd>(pair: impl Fn(usize) -> [T; 2]) -> [T; 4] {
    let halves = |place: usize| order(pair(place)[0], pair(place)[1]);
    let inner = |a: [T; 2], b: [T; 2]| [order(a[0], b[0])[1], order(a[1], b[1])[0]];
    let even = inner(inner(halves(0), halves(4)), inner(halves(2), halves(6)));
    let odd = inner(inner(halves(1), halves(5)), inner(halves(3), halves(7)));
    let (low, high) = (order(even[0], odd[0]), order(even[1], odd[1]));
    [low[0], low[1], high[0], high[1]]
}

/// Of a sorted four and two more.
#[inline(always)]
fn middle_two<T: Copy + PartialOrd>([a, b, c, d]: [T; 4], x: T, y: T) -> [T; 2] {
    let three = [between([a, b], x), between([b, c], x), between([c, d], x)];
    [
        between([three[0], three[1]], y),
        between([three[1], three[2]], y),
    ]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{median_of_few, running_medians};

    fn by_sorting(values: &[f32], width: usize) -> Vec<f32> {
        let median = |window: &[f32]| {
            let mut sorted = window.to_vec();
            sorted.sort_by(f32::total_cmp);
            sorted[width / 2]
        };
        values.windows(width).map(median).collect()
    }

    proptest! {
        #![proptest_config(crate::kernels::seeded())]
        #[test]
        fn they_match_sorting(values in prop::collection::vec((-20i8..20).prop_map(f32::from), 19..1200)) {
            prop_assert_eq!(running_medians::<_, 11>(&values), by_sorting(&values, 11));
            prop_assert_eq!(running_medians::<_, 19>(&values), by_sorting(&values, 19));
            for count in [1, 9, 18] {
                let found = median_of_few::<24>(values[..count].iter().copied());
                prop_assert_eq!(found, by_sorting(&values, count)[0]);
            }
        }
    }
}

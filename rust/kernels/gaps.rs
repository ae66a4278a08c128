//! A series without its missing values.

use std::borrow::Cow;

use multiversion::multiversion;

/// Values that are tested at once. Most such runs have no gap.
const RUN: usize = 64;

/// The values that are not NaN, and the rows of the others.
pub(super) fn without_gaps<T: Copy + PartialOrd>(series: &[T]) -> (Cow<'_, [T]>, Vec<usize>) {
    let gaps = gaps(series);
    if gaps.is_empty() {
        return (Cow::Borrowed(series), gaps);
    }
    let (mut values, mut start) = (Vec::with_capacity(series.len()), 0);
    for &gap in gaps.iter().chain([&series.len()]) {
        values.extend_from_slice(&series[start..gap]);
        start = gap + 1;
    }
    (Cow::Owned(values), gaps)
}

/// The rows that are NaN.
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn gaps<T: Copy + PartialOrd>(series: &[T]) -> Vec<usize> {
    let (is_gap, mut gaps) = (|x: &T| x.partial_cmp(x).is_none(), Vec::new());
    for (first, run) in (0..).step_by(RUN).zip(series.chunks(RUN)) {
        if run.iter().fold(false, |any, x| any | is_gap(x)) {
            gaps.extend(
                (first..)
                    .zip(run)
                    .filter(|(_, x)| is_gap(x))
                    .map(|(row, _)| row),
            );
        }
    }
    gaps
}

/// The rows of the values at some `places`, which rise, among those that are left without `gaps`.
pub(super) fn rows_of(places: impl IntoIterator<Item = usize>, gaps: &[usize]) -> Vec<usize> {
    let mut n_gaps = 0;
    let row = |place: usize| {
        while gaps.get(n_gaps).is_some_and(|&gap| gap <= place + n_gaps) {
            n_gaps += 1;
        }
        place + n_gaps
    };
    places.into_iter().map(row).collect()
}

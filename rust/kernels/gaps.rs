//! A series without its missing values.

/// Values that are tested at once. Most such runs have no gap, and are copied whole.
const RUN: usize = 64;

/// The values that are not NaN, and the rows of the others.
pub(super) fn without_gaps(series: &[f32]) -> (Vec<f32>, Vec<usize>) {
    let (mut values, mut gaps) = (Vec::with_capacity(series.len()), Vec::new());
    for (first, run) in (0..).step_by(RUN).zip(series.chunks(RUN)) {
        if run.iter().fold(false, |any, x| any | x.is_nan()) {
            values.extend(run.iter().filter(|x| !x.is_nan()));
            gaps.extend(
                (first..)
                    .zip(run)
                    .filter(|(_, x)| x.is_nan())
                    .map(|(row, _)| row),
            );
        } else {
            values.extend_from_slice(run);
        }
    }
    (values, gaps)
}

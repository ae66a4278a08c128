//! Shifts in the mean or the scale of single series.

mod noise;
mod screen;
mod series;

use ndarray::ArrayView2;

use super::segment::{Contrast, Cut, best_window, segment};
use super::{Misfit, Workers, require};
use screen::Screen;
pub use series::Kind;
use series::Series;

/// A shift, and the rows on either side in which it shows best.
#[derive(Clone, Copy)]
pub struct Shift {
    pub left: usize,
    pub row: usize,
    pub right: usize,
    pub z_score: f64,
    /// Minus the log of a p-value that allows for the search over this series.
    pub surprise: f64,
    /// How many rows are worth one independent row in this window.
    pub inflation: f64,
}

/// Rows at which other series have shifted, and the squared z-score that it takes to join each.
pub struct Offers<'a> {
    pub rows: &'a [usize],
    pub prices: &'a [f64],
    /// (n_series, n_offers): the rows at which a series is already known to shift.
    pub taken: ArrayView2<'a, bool>,
}

fn each_series(
    values: ArrayView2<f32>,
    kind: Kind,
    horizons: &[usize],
    workers: Workers,
    is_suspect: impl Fn(usize, &Screen) -> bool + Sync,
    search: impl Fn(usize, &mut Series) -> Vec<Cut> + Sync,
) -> Result<Vec<Vec<Shift>>, Misfit> {
    require(
        horizons.len() == values.nrows(),
        "the horizons and the series",
    )?;
    Ok(workers.map(values.nrows(), |k| {
        let screen = values
            .row(k)
            .to_slice()
            .and_then(|row| Screen::new(row, kind));
        if screen.is_some_and(|screen| !is_suspect(k, &screen)) {
            return Vec::new();
        }
        let Some(mut series) = Series::new(values.row(k), kind, horizons[k]) else {
            return Vec::new();
        };
        let cuts = search(k, &mut series);
        let describe = |cut: &Cut| {
            let z_score = series.z_score(cut.left, cut.at, cut.right);
            Shift {
                left: series.row_of(cut.left),
                row: series.row_of(cut.at),
                right: series.row_of(cut.right - 1) + 1,
                z_score,
                surprise: series.surprise(z_score, cut.left, cut.at, cut.right),
                inflation: series.inflation(cut.left, cut.at, cut.right),
            }
        };
        cuts.iter().map(describe).collect()
    }))
}

/// Each series' shifts whose surprise exceeds `bar`. Zero is a missing value.
///
/// Variation between windows of up to `horizons` rows counts as noise.
pub fn find_shifts(
    values: ArrayView2<f32>,
    kind: Kind,
    horizons: &[usize],
    bar: f64,
    workers: Workers,
) -> Result<Vec<Vec<Shift>>, Misfit> {
    each_series(
        values,
        kind,
        horizons,
        workers,
        |_, screen| screen.might_shift(bar),
        |_, series| {
            series.measure_noise(&[]);
            let mut cuts = segment(series, series.len(), bar);
            // Shifts add to the noise that was measured, and so may hide smaller ones. After k of
            // them, a k times higher p-value keeps the same share false (Benjamini and Hochberg).
            // A scale's noise is measured in narrow windows, which one shift hardly touches.
            if cuts.len() > usize::from(kind == Kind::Scale) {
                series.measure_noise(&cuts.iter().map(|cut| cut.at).collect::<Vec<_>>());
                cuts = segment(series, series.len(), bar - (cuts.len() as f64).ln());
            }
            cuts
        },
    )
}

/// Each series' shifts among the offers: those taken, and those worth their price.
pub fn join_shifts(
    values: ArrayView2<f32>,
    kind: Kind,
    horizons: &[usize],
    offers: &Offers,
    workers: Workers,
) -> Result<Vec<Vec<Shift>>, Misfit> {
    let count = offers.rows.len();
    let fits = offers.taken.dim() == (values.nrows(), count) && offers.prices.len() == count;
    require(fits && offers.rows.is_sorted(), "the offers and the series")?;
    let is_suspect = |k: usize, screen: &Screen| {
        (0..count)
            .any(|e| offers.taken[[k, e]] || screen.might_join(offers.rows[e], offers.prices[e]))
    };
    each_series(values, kind, horizons, workers, is_suspect, |k, series| {
        let at: Vec<usize> = offers
            .rows
            .iter()
            .map(|&row| series.place_of(row))
            .collect();
        let taken = (0..count).filter(|&e| offers.taken[[k, e]]).map(|e| at[e]);
        let mut places: Vec<usize> = [0].into_iter().chain(taken).chain([series.len()]).collect();
        places.dedup();
        series.measure_noise(&places);
        let mut open: Vec<(usize, usize)> = places.windows(2).map(|p| (p[0], p[1])).collect();
        let shortest = series.shortest();
        while let Some((start, end)) = open.pop() {
            let inside = at.partition_point(|&a| a < start + shortest)
                ..at.partition_point(|&a| a + shortest <= end);
            let gains = inside.map(|e| {
                let cut = best_window(series, start, at[e], end);
                let z = if cut.score.is_finite() {
                    series.z_score(cut.left, cut.at, cut.right)
                } else {
                    0.0
                };
                (z * z - offers.prices[e], at[e])
            });
            if let Some((_, place)) = gains
                .filter(|gain| gain.0 > 0.0)
                .max_by(|a, b| a.0.total_cmp(&b.0))
            {
                places.push(place);
                open.extend([(start, place), (place, end)]);
            }
        }
        places.sort_unstable();
        places
            .windows(3)
            .map(|p| best_window(series, p[0], p[1], p[2]))
            .collect()
    })
}

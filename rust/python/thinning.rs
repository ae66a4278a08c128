//! Bindings of the kernels that thin the data for a report.

use ndarray::{Array2, Array3};
use numpy::{IntoPyArray, PyArray2, PyArray3, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::arrays::{by_rows, joined};
use crate::kernels::thinning::{self, Steps, Units};
use crate::kernels::{require, rolling};

pub(super) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(bin_series, module)?)?;
    module.add_function(wrap_pyfunction!(scale_series, module)?)?;
    module.add_function(wrap_pyfunction!(rolling_correlations, module)?)?;
    module.add_function(wrap_pyfunction!(fit_levels, module)?)
}

/// (n_chosen, 3, n_bins). Each of `chosen` is a series of `block`, its centre and its unit.
#[pyfunction]
fn bin_series<'py>(
    py: Python<'py>,
    block: PyReadonlyArray2<'py, f64>,
    chosen: Vec<(usize, f64, f64)>,
    edges: PyReadonlyArray1<'py, usize>,
) -> PyResult<Bound<'py, PyArray3<f32>>> {
    let ((n_series, n_rows), all, edges) =
        (block.as_array().dim(), by_rows(&block)?, edges.as_slice()?);
    let fits = edges.len() > 1
        && edges.is_sorted()
        && edges[edges.len() - 1] <= n_rows
        && chosen.iter().all(|one| one.0 < n_series);
    require(fits, "the bins and the series")?;
    let mut out = Array3::zeros((chosen.len(), 3, edges.len() - 1));
    py.detach(|| {
        for (&(k, centre, unit), own) in chosen.iter().zip(out.outer_iter_mut()) {
            let own = own.into_slice().unwrap_or_default();
            thinning::bin(
                &all[k * n_rows..][..n_rows],
                Units { centre, unit },
                edges,
                own,
            );
        }
    });
    Ok(out.into_pyarray(py))
}

/// (n_stretches, 5), as `thinning::levels` gives them. The steps need no order, and no zero.
#[pyfunction]
fn fit_levels<'py>(
    py: Python<'py>,
    series: PyReadonlyArray1<'py, f64>,
    units: (f64, f64),
    is_usual: PyReadonlyArray1<'py, bool>,
    steps: [Vec<usize>; 2],
    has_slope: bool,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (series, is_usual, (centre, unit)) = (series.as_slice()?, is_usual.as_slice()?, units);
    let fits =
        is_usual.len() == series.len() && steps.iter().flatten().all(|&row| row <= series.len());
    require(fits, "the steps and the series")?;
    let [moves, widens] = &steps.map(|mut rows| {
        rows.push(0);
        rows.sort_unstable();
        rows
    });
    let steps = Steps {
        moves,
        widens,
        has_slope,
    };
    let found = thinning::levels(series, Units { centre, unit }, is_usual, &steps);
    Ok(Array2::from(found).into_pyarray(py))
}

/// Flat: each series of `block` as `rolling::scaled` gives it.
#[pyfunction]
fn scale_series<'py>(
    py: Python<'py>,
    block: PyReadonlyArray2<'py, f64>,
) -> PyResult<Bound<'py, PyAny>> {
    let all = by_rows(&block)?.chunks(block.as_array().ncols().max(1));
    let found: Vec<_> = py.detach(|| all.map(rolling::scaled).collect());
    Ok(joined(py, &found, |one| one))
}

/// Flat: `rolling::correlations` for each of some `sets` of the series, in blocks of this `length`.
#[pyfunction]
fn rolling_correlations<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<'py, f32>,
    sets: Vec<Vec<usize>>,
    length: usize,
    width: usize,
    fewest: f64,
) -> PyResult<Bound<'py, PyAny>> {
    let ((n_series, n_rows), all) = (values.as_array().dim(), by_rows(&values)?);
    let fits = |set: &Vec<usize>| set.len() > 1 && set.iter().all(|&k| k < n_series);
    require(
        length > 0 && width > 0 && sets.iter().all(fits),
        "the sets and the series",
    )?;
    let bounds: Vec<usize> = (0..=n_rows).step_by(length).collect();
    let of = |set: &Vec<usize>| {
        let series: Vec<_> = set.iter().map(|&k| &all[k * n_rows..][..n_rows]).collect();
        rolling::correlations(&series, &bounds, width, fewest)
    };
    let found: Vec<_> = py.detach(|| sets.iter().map(of).collect());
    Ok(joined(py, &found, |one| one))
}

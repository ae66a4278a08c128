//! Bindings of the kernels that find shifts and cuts, and weigh changes.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;

use super::arrays::{joined, run};
use crate::kernels::chain::{self, Chain};
use crate::kernels::cuts::{self, Prior};
use crate::kernels::shifts::{self, Kind, Offers, Shift};

fn kind(of_scale: bool) -> Kind {
    if of_scale { Kind::Scale } else { Kind::Mean }
}

/// Seven numbers for each shift: its series, then its fields.
fn shift_table<'py>(py: Python<'py>, found: &[Vec<Shift>]) -> Bound<'py, PyArray1<f64>> {
    let all = found
        .iter()
        .enumerate()
        .flat_map(|(k, own)| own.iter().map(move |shift| (k, shift)));
    let fields = |(k, s): (usize, &Shift)| {
        [
            k as f64,
            s.left as f64,
            s.row as f64,
            s.right as f64,
            s.z_score,
            s.surprise,
            s.inflation,
        ]
    };
    all.flat_map(fields).collect::<Vec<_>>().into_pyarray(py)
}

#[pyfunction]
pub(super) fn find_shifts<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<'py, f32>,
    of_scale: bool,
    horizons: Vec<usize>,
    bar: f64,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let values = values.as_array();
    let found = run(py, 1, |workers| {
        shifts::find_shifts(values, kind(of_scale), &horizons, bar, workers)
    })?;
    Ok(shift_table(py, &found))
}

#[pyfunction]
pub(super) fn join_shifts<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<'py, f32>,
    of_scale: bool,
    horizons: Vec<usize>,
    rows: Vec<usize>,
    prices: Vec<f64>,
    taken: PyReadonlyArray2<'py, bool>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (values, offers) = (
        values.as_array(),
        Offers {
            rows: &rows,
            prices: &prices,
            taken: taken.as_array(),
        },
    );
    let found = run(py, 1, |workers| {
        shifts::join_shifts(values, kind(of_scale), &horizons, &offers, workers)
    })?;
    Ok(shift_table(py, &found))
}

fn as_prior((n_pairs, n_links, size): (f64, f64, f64)) -> Prior {
    Prior {
        n_pairs,
        n_links,
        size,
    }
}

#[pyfunction]
pub(super) fn find_cuts<'py>(
    py: Python<'py>,
    information: PyReadonlyArray2<'py, f64>,
    pull: PyReadonlyArray2<'py, f64>,
    prior: (f64, f64, f64),
    shortest: usize,
    bar: f64,
) -> PyResult<Vec<usize>> {
    let (information, pull) = (information.as_array(), pull.as_array());
    run(py, 1, |workers| {
        cuts::find_cuts(information, pull, as_prior(prior), shortest, bar, workers)
    })
}

#[pyfunction]
pub(super) fn log_factors<'py>(
    py: Python<'py>,
    sides: PyReadonlyArray3<'py, f64>,
    prior: (f64, f64, f64),
) -> PyResult<Vec<f64>> {
    let sides = sides.as_array();
    run(py, 1, |workers| {
        cuts::log_factors(sides, as_prior(prior), workers)
    })
}

/// Read from the attributes of a Python object.
#[derive(FromPyObject)]
pub(super) struct ChainArrays<'py> {
    values: PyReadonlyArray1<'py, f32>,
    blur: PyReadonlyArray1<'py, f32>,
    fresh: PyReadonlyArray1<'py, f32>,
    smallest_move: f32,
    density: f32,
    rates: PyReadonlyArray2<'py, f32>,
}

/// The fields of `chain::Posterior`, each flat, group after group.
#[pyfunction]
pub(super) fn forward_backward<'py>(
    py: Python<'py>,
    estimates: PyReadonlyArray2<'py, f32>,
    weights: PyReadonlyArray2<'py, f32>,
    chain: ChainArrays<'py>,
    n_threads: usize,
) -> PyResult<[Bound<'py, PyAny>; 4]> {
    let (estimates, weights) = (estimates.as_array(), weights.as_array());
    let chain = Chain {
        values: chain.values.as_slice()?,
        blur: chain.blur.as_slice()?,
        fresh: chain.fresh.as_slice()?,
        smallest_move: chain.smallest_move,
        density: chain.density,
        rates: chain.rates.as_array(),
    };
    let found = run(py, n_threads, |workers| {
        chain::forward_backward(estimates, weights, &chain, workers)
    })?;
    Ok([
        joined(py, &found, |group| group.linked.as_flattened()),
        joined(py, &found, |group| group.changed.as_flattened()),
        joined(py, &found, |group| &group.ever[..]),
        joined(py, &found, |group| &group.counts),
    ])
}

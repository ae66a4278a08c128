//! The binding of the kernel that weighs changes.

use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::arrays::{joined, run};
use crate::kernels::chain::{self, Chain};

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

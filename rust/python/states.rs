//! Bindings of the states. Results are flat, and `tvmrf._states` gives them their shapes.

use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use super::arrays::{joined, run};
use super::monitor::PilotArrays;
use crate::kernels::states::markov::Chain;
use crate::kernels::states::rows::{Sample, State};

type Numbers<'py> = PyReadonlyArray1<'py, f64>;
type Positions<'py> = PyReadonlyArray1<'py, usize>;

/// The fields of a `Sample`, in order.
#[derive(FromPyObject)]
struct SampleArrays<'py>(
    PyReadonlyArray1<'py, f32>,
    Positions<'py>,
    Positions<'py>,
    Numbers<'py>,
    Numbers<'py>,
    Positions<'py>,
    Positions<'py>,
);

impl SampleArrays<'_> {
    fn sample(&self) -> PyResult<Sample<'_>> {
        Ok(Sample {
            values: self.0.as_slice()?,
            depth: self.1.as_slice()?,
            subject: self.2.as_slice()?,
            offsets: self.3.as_slice()?,
            spreads: self.4.as_slice()?,
            order: self.5.as_slice()?,
            rows: self.6.as_slice()?,
        })
    }
}

#[derive(FromPyObject)]
struct StateArrays<'py>(PilotArrays<'py>, Numbers<'py>);

impl StateArrays<'_> {
    fn state(&self) -> PyResult<State> {
        Ok(State::new(self.0.pilot()?, self.1.to_vec()?))
    }
}

#[pyfunction]
fn state_distances<'py>(
    py: Python<'py>,
    sample: SampleArrays<'py>,
    states: Vec<StateArrays<'py>>,
    n_threads: usize,
) -> PyResult<[Bound<'py, PyAny>; 3]> {
    let states: PyResult<Vec<_>> = states.iter().map(StateArrays::state).collect();
    let (sample, states) = (sample.sample()?, states?);
    let parts = run(py, n_threads, |workers| sample.distances(&states, workers))?;
    Ok([
        joined(py, &parts, |part| &part.distance),
        joined(py, &parts, |part| &part.peak),
        joined(py, &parts, |part| &part.seen),
    ])
}

#[pyfunction]
fn state_innovations<'py>(
    py: Python<'py>,
    sample: SampleArrays<'py>,
    state: StateArrays<'py>,
    as_scores: bool,
    n_threads: usize,
) -> PyResult<[Bound<'py, PyAny>; 3]> {
    let (sample, state) = (sample.sample()?, state.state()?);
    let parts = run(py, n_threads, |workers| {
        sample.innovations(&state, as_scores, workers)
    })?;
    Ok([
        joined(py, &parts, |part| &part.values),
        joined(py, &parts, |part| &part.holed),
        joined(py, &parts, |part| &part.noise),
    ])
}

#[pyfunction]
fn state_level_sums<'py>(
    py: Python<'py>,
    sample: SampleArrays<'py>,
    weights: Numbers<'py>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (sample, weights) = (sample.sample()?, weights.as_slice()?);
    Ok(py.detach(|| sample.level_sums(weights))?.into_pyarray(py))
}

#[pyfunction]
fn state_lag_sums<'py>(
    py: Python<'py>,
    sample: SampleArrays<'py>,
    level: Numbers<'py>,
    weights: Numbers<'py>,
    n_threads: usize,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (sample, level, weights) = (sample.sample()?, level.as_slice()?, weights.as_slice()?);
    let sums = run(py, n_threads, |workers| {
        sample.lag_sums(level, weights, workers)
    })?;
    Ok(sums.into_pyarray(py))
}

#[pyfunction]
fn state_posterior<'py>(
    py: Python<'py>,
    logs: Numbers<'py>,
    is_first: PyReadonlyArray1<'py, bool>,
    shares: Numbers<'py>,
    transitions: Numbers<'py>,
) -> PyResult<[Bound<'py, PyArray1<f64>>; 3]> {
    let chain = Chain {
        shares: shares.as_slice()?,
        transitions: transitions.as_slice()?,
    };
    let (logs, is_first) = (logs.as_slice()?, is_first.as_slice()?);
    let found = py.detach(|| chain.posterior(logs, is_first))?;
    Ok([found.probabilities, found.steps, found.log_densities].map(|part| part.into_pyarray(py)))
}

pub(super) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(state_distances, module)?)?;
    module.add_function(wrap_pyfunction!(state_innovations, module)?)?;
    module.add_function(wrap_pyfunction!(state_level_sums, module)?)?;
    module.add_function(wrap_pyfunction!(state_lag_sums, module)?)?;
    module.add_function(wrap_pyfunction!(state_posterior, module)?)
}

//! Bindings of the sums and of the search for dates.

use ndarray::{Array2, Array3};
use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyArray3, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{by_rows, run};
use crate::kernels::excursions::{self, Prices};
use crate::kernels::jumps::jumps;
use crate::kernels::require;
use crate::kernels::search::{Descent, Kind, Objective, propose};
use crate::kernels::sums::counts::Counts;
use crate::kernels::sums::estimates::Estimates;
use crate::kernels::sums::scales::Scales;
use crate::kernels::sums::series::{self, Seen, Series, Undated};
use crate::kernels::sums::{Costs, Sums, blocks};

pub(super) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("LONGEST_EXCURSION", excursions::LONGEST)?;
    module.add_function(wrap_pyfunction!(find_excursions, module)?)?;
    module.add_function(wrap_pyfunction!(find_jumps, module)?)?;
    module.add_function(wrap_pyfunction!(series_totals, module)?)?;
    module.add_function(wrap_pyfunction!(series_fits, module)?)?;
    module.add_function(wrap_pyfunction!(block_contrasts, module)?)?;
    module.add_function(wrap_pyfunction!(date_likelihoods, module)?)?;
    module.add_function(wrap_pyfunction!(stretch_costs, module)?)?;
    module.add_function(wrap_pyfunction!(propose_dates, module)?)?;
    module.add_function(wrap_pyfunction!(descend, module)?)
}

/// Read from the attributes of Python's `Sums`.
#[derive(FromPyObject)]
struct SumsArrays<'py> {
    family: String,
    settings: Vec<f64>,
    totals: PyReadonlyArray3<'py, f64>,
    weights: PyReadonlyArray1<'py, f64>,
    price: f64,
    population: f64,
}

fn series_of(settings: &[f64]) -> PyResult<Series> {
    match *settings {
        [floor, most_memory, price] if most_memory >= 0.0 => Ok(Series {
            floor,
            most_memory,
            price,
        }),
        _ => Err(PyValueError::new_err("a series has three settings")),
    }
}

impl SumsArrays<'_> {
    fn costs(&self) -> PyResult<Box<dyn Costs + '_>> {
        let totals = self.totals.as_array().to_slice().unwrap_or_default();
        let weights = self.weights.as_slice()?;
        Ok(match (self.family.as_str(), &self.settings[..]) {
            ("series", settings) => Box::new(Sums::new(series_of(settings)?, totals, weights)?),
            ("scales", &[floor]) => Box::new(Sums::new(Scales { floor }, totals, weights)?),
            ("counts", &[price]) => Box::new(Sums::new(Counts { price }, totals, weights)?),
            ("estimates", &[price]) => Box::new(Sums::new(Estimates { price }, totals, weights)?),
            (name, _) => return Err(PyValueError::new_err(format!("no such family: {name}"))),
        })
    }
}

/// Read from the attributes of Python's `Objective`.
#[derive(FromPyObject)]
struct ObjectiveArrays<'py> {
    sums: Vec<SumsArrays<'py>>,
    cells: Vec<PyReadonlyArray1<'py, usize>>,
    places: PyReadonlyArray1<'py, usize>,
    shortest: usize,
    n_threads: usize,
}

impl ObjectiveArrays<'_> {
    fn with<R>(&self, task: impl FnOnce(&Objective) -> PyResult<R>) -> PyResult<R> {
        let costs = self.sums.iter().map(SumsArrays::costs);
        let costs = costs.collect::<PyResult<Vec<_>>>()?;
        let mut kinds = Vec::new();
        for ((sums, costs), cells) in self.sums.iter().zip(&costs).zip(&self.cells) {
            kinds.push(Kind::new(
                &**costs,
                cells.as_slice()?,
                sums.price,
                sums.population,
            ));
        }
        task(&Objective::new(
            kinds,
            self.places.as_slice()?,
            self.shortest,
        )?)
    }
}

fn table<const N: usize>(py: Python<'_>, rows: Vec<[f64; N]>) -> Bound<'_, PyArray2<f64>> {
    Array2::from(rows).into_pyarray(py)
}

/// A line for each cell: its series, its row, its z-score, and the gain of its excursion.
#[pyfunction]
fn find_excursions<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<'py, f32>,
    floor: f32,
    prices: (f32, f32),
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let all = by_rows(&values)?.chunks(values.as_array().ncols().max(1));
    let (cell, excursion) = prices;
    let own = |(k, series)| {
        let cells = excursions::excursions(series, floor, Prices { cell, excursion }).into_iter();
        cells.map(move |c| [k as f64, c.row as f64, c.z_score.into(), c.gain.into()])
    };
    Ok(table(
        py,
        py.detach(|| all.enumerate().flat_map(own).collect()),
    ))
}

/// (n_rows,): the largest score of a step into each row.
#[pyfunction]
fn find_jumps<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<'py, f32>,
    reach: usize,
) -> PyResult<Bound<'py, PyArray1<f32>>> {
    let (all, n_rows) = (by_rows(&values)?, values.as_array().ncols());
    require(reach <= n_rows, "the reach and the rows")?;
    Ok(py.detach(|| jumps(all, n_rows, reach)).into_pyarray(py))
}

fn are_subjects(subjects: Option<&[usize]>, n_rows: usize) -> bool {
    subjects.is_none_or(|all| all.len() == n_rows && all.iter().all(|&who| who < n_rows))
}

/// (n_rows,): the weighted sum of the moves' log-likelihoods of each row.
///
/// A line of `moves`, which are sorted by series, has the series, the rows of its other moves on
/// either side, and the first row that this one may have and their end.
#[pyfunction]
fn date_likelihoods<'py>(
    py: Python<'py>,
    settings: Vec<f64>,
    values: PyReadonlyArray2<'py, f32>,
    subjects: Option<PyReadonlyArray1<'py, usize>>,
    moves: PyReadonlyArray2<'py, usize>,
    weights: Vec<f64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let ((n_series, n_rows), all) = (values.as_array().dim(), by_rows(&values)?);
    let subjects = subjects.as_ref().map(|all| all.as_slice()).transpose()?;
    let (family, lines) = (series_of(&settings)?, by_rows(&moves)?.as_chunks().0);
    let fits = |&[k, left, right, first, end]: &[usize; 5]| {
        k < n_series && [left, first, end, right, n_rows].is_sorted() && first < end
    };
    let holds = lines.iter().all(fits) && weights.len() == n_series;
    require(
        holds && are_subjects(subjects, n_rows),
        "the moves and the series",
    )?;
    let mut sums = vec![0.0; n_rows];
    py.detach(|| {
        for own in lines.chunk_by(|a, b| a[0] == b[0]) {
            let undated = |&[_, left, right, first, end]: &[usize; 5]| Undated {
                ends: [left, right],
                rows: first..end,
            };
            let (k, moves) = (own[0][0], own.iter().map(undated).collect::<Vec<_>>());
            let values = &all[k * n_rows..][..n_rows];
            let curves = series::date_likelihoods(family, values, subjects, &moves);
            for (one, curve) in moves.into_iter().zip(curves) {
                let rows = sums[one.rows].iter_mut().zip(curve);
                rows.for_each(|(sum, term)| *sum += weights[k] * term);
            }
        }
    });
    Ok(sums.into_pyarray(py))
}

type Totals<'py> = (Bound<'py, PyArray3<f64>>, Bound<'py, PyArray1<f64>>);

/// (n_bounds, n_series, n_terms) for series of shape (n_series, n_rows), and their units.
#[pyfunction]
fn series_totals<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<'py, f32>,
    subjects: Option<PyReadonlyArray1<'py, usize>>,
    bounds: PyReadonlyArray1<'py, usize>,
) -> PyResult<Totals<'py>> {
    let ((n_series, n_rows), all) = (values.as_array().dim(), by_rows(&values)?);
    let subjects = subjects.as_ref().map(|all| all.as_slice()).transpose()?;
    let bounds = bounds.as_slice()?;
    let fits = bounds.is_sorted()
        && bounds.last().is_some_and(|&end| end <= n_rows)
        && are_subjects(subjects, n_rows);
    require(
        fits && n_rows > 0,
        "the series, the subjects and the bounds",
    )?;
    let (totals, units) = py.detach(|| {
        let mut totals = vec![[0.0; series::N_TERMS]; bounds.len() * n_series];
        let add_up = |(k, values)| {
            series::unit_totals(
                &Seen::new(values, subjects),
                bounds,
                &mut totals[k..],
                n_series,
            )
        };
        let units: Vec<f64> = all.chunks(n_rows).enumerate().map(add_up).collect();
        (totals.into_flattened(), units)
    });
    let totals = Array3::from_shape_vec((bounds.len(), n_series, series::N_TERMS), totals);
    let totals = totals.map_err(|error| PyValueError::new_err(error.to_string()))?;
    Ok((totals.into_pyarray(py), units.into_pyarray(py)))
}

/// The rows, level, slope, memory, variance and mean square of some stretches: (6, n).
///
/// `totals` are (n_totals, n_terms), and `ends`, (2, n), names those before and after each stretch.
#[pyfunction]
fn series_fits<'py>(
    py: Python<'py>,
    settings: Vec<f64>,
    totals: PyReadonlyArray2<'py, f64>,
    ends: PyReadonlyArray2<'py, usize>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (family, totals) = (series_of(&settings)?, by_rows(&totals)?.as_chunks().0);
    let ((n_ends, count), ends) = (ends.as_array().dim(), by_rows(&ends)?);
    let fits = n_ends == 2 && ends.iter().all(|&end| end < totals.len());
    require(fits, "the stretches and the totals")?;
    let (before, after) = ends.split_at(count);
    Ok(py
        .detach(|| series::fits(&family, totals, before, after))
        .into_pyarray(py))
}

/// As `blocks::contrasts` gives them, for the series from one of `ends` to the other. Each line of
/// `cells` has the bounds of two neighbouring blocks.
#[pyfunction]
fn block_contrasts<'py>(
    py: Python<'py>,
    sums: SumsArrays<'py>,
    ends: (usize, usize),
    cells: PyReadonlyArray2<'py, usize>,
    fewest: f64,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (family, (n_bounds, width, _)) = (series_of(&sums.settings)?, sums.totals.as_array().dim());
    let (totals, cells) = (sums.totals.as_slice()?.as_chunks().0, by_rows(&cells)?);
    let fits = [ends.0, ends.1, width].is_sorted()
        && totals.len() == n_bounds * width
        && cells.iter().all(|&cell| cell < n_bounds);
    require(fits, "the blocks and the totals")?;
    let line = |cell: usize| &totals[cell * width..][ends.0..ends.1];
    let lines: Vec<_> = cells
        .as_chunks()
        .0
        .iter()
        .map(|three| three.map(line))
        .collect();
    Ok(py
        .detach(|| blocks::contrasts(&family, &lines, fewest))
        .into_pyarray(py))
}

/// Each line of `stretches` is a parameter, a first cell and an end. With five columns, the two
/// between those bound a gap that is left out.
#[pyfunction]
fn stretch_costs<'py>(
    py: Python<'py>,
    sums: SumsArrays<'py>,
    stretches: PyReadonlyArray2<'py, usize>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (costs, width) = (sums.costs()?, stretches.as_array().ncols());
    require(width == 3 || width == 5, "the stretches and their columns")?;
    let (lines, costs) = (by_rows(&stretches)?.chunks(width), &*costs);
    let fits = |line: &[usize]| {
        line[0] < costs.n_parameters()
            && line[1..].is_sorted()
            && line[width - 1] <= costs.n_cells()
    };
    require(lines.clone().all(fits), "the stretches and the sums")?;
    let cost = |line: &[usize]| match *line {
        [parameter, start, a, b, end] => costs.cost_around(parameter, start..end, a..b),
        _ => costs.cost(line[0], line[1]..line[2]),
    };
    Ok(py
        .detach(|| lines.map(cost).collect::<Vec<_>>())
        .into_pyarray(py))
}

/// The places of candidate dates that gain more than `least`.
#[pyfunction]
fn propose_dates(
    py: Python<'_>,
    objective: ObjectiveArrays,
    least: f64,
    most: usize,
) -> PyResult<Vec<usize>> {
    let n_threads = objective.n_threads;
    objective.with(|objective| {
        run(py, n_threads, |workers| {
            let places = propose(objective, least, most, workers);
            let mut descent = Descent::new(objective, &places, &[], workers)?;
            descent.settle(workers);
            Ok(descent.filled_in(least, workers))
        })
    })
}

type Outcome<'py> = (
    Vec<usize>,
    [Vec<f64>; 2],
    Bound<'py, PyArray2<f64>>,
    Vec<f64>,
);

/// From dates at `places` down to `count` besides the `fixed` ones, or until all pay `price`.
///
/// `choose` is then given the rises, the last first, and says how many of those dates to restore.
/// Returns the dates' places; their strengths and gains; a line for each move, with its kind,
/// parameter, three places and gain; and the rises.
#[pyfunction]
fn descend<'py>(
    py: Python<'py>,
    objective: ObjectiveArrays<'py>,
    places: Vec<usize>,
    fixed: Vec<usize>,
    count: usize,
    price: f64,
    choose: Bound<'py, PyAny>,
) -> PyResult<Outcome<'py>> {
    let n_threads = objective.n_threads;
    let (places, strengths, moves, rises) = objective.with(|objective| {
        let (mut descent, mut rises) = run(py, n_threads, |workers| {
            let mut descent = Descent::new(objective, &places, &fixed, workers)?;
            descent.settle(workers);
            let rises = descent.eliminate(count, price, workers);
            Ok((descent, rises))
        })?;
        rises.reverse();
        let restored: usize = choose
            .call1((PyArray1::from_slice(py, &rises),))?
            .extract()?;
        run(py, n_threads, |workers| {
            descent.restore(restored);
            descent.settle(workers);
            Ok((
                descent.places(),
                [descent.strengths(workers), descent.gains(workers)],
                descent.all_moves(workers),
                rises,
            ))
        })
    })?;
    let lines = moves.iter().map(|one| {
        let [left, place, right] = one.places.map(|place| place as f64);
        [
            one.kind as f64,
            one.parameter as f64,
            left,
            place,
            right,
            one.gain,
        ]
    });
    Ok((places, strengths, table(py, lines.collect()), rises))
}

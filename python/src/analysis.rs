//! The class that `jamsc.Fit` wraps: the ways to make a run, and what can be asked of it.

use std::path::PathBuf;
use std::sync::Arc;

use jams::{Data, Fit, OnCube, Periodic, RunError, Terms, Variable, Watcher};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::callback::Callback;
use crate::data::{self, Array, PyDraws, PyTable, with_arrays};
use crate::error::raised;
use crate::functions::{CubeLikelihood, Density, Extras};
use crate::options::options;
use crate::supervisor::Supervisor;

/// `jamsc._options.Plan`.
#[derive(FromPyObject)]
pub struct Plan {
    keywords: Py<PyDict>,
    /// Names of data, each with a number or an array in JSON.
    values: Vec<(String, String)>,
    /// `None` for the calling thread alone, and 0 for one on each core.
    threads: Option<usize>,
    quiet: bool,
    include_paths: Vec<PathBuf>,
}

/// Files, and arrays.
type Given = (Vec<PathBuf>, Vec<Array>);

fn data_of(py: Python<'_>, (files, arrays): Given) -> Data {
    with_arrays(py, files.into_iter().fold(Data::new(), Data::file), arrays)
}

/// A name, a shape, the labels of each axis, whether it is a parameter, and the ends of its circle if it lies on one.
type Declared = (String, Vec<usize>, Vec<Option<Vec<String>>>, bool, Option<(f64, f64)>);

fn variables(declared: Vec<Declared>) -> Vec<Variable> {
    let variable = |(name, shape, labels, is_parameter, circle): Declared| {
        let plain = if is_parameter { Variable::parameter(name, &shape) } else { Variable::output(name, &shape) };
        circle.into_iter().fold(plain.with_labels(labels), |variable, (low, high)| variable.on_circle(low, high))
    };
    declared.into_iter().map(variable).collect()
}

fn callback(object: Bound<'_, PyAny>) -> PyResult<Arc<Callback>> {
    Callback::new(object).map(Arc::new)
}

impl Plan {
    fn run(
        &self,
        py: Python<'_>,
        supervisor: &Supervisor,
        analysis: jams::Analysis,
        given: Given,
    ) -> PyResult<Analysis> {
        let data = self.values.iter().fold(data_of(py, given), |data, (name, value)| data.set(name, value));
        let data = self.include_paths.iter().fold(data, Data::include_path);
        let analysis = analysis.data(data).options(options(self.keywords.bind(py))?).watcher(supervisor);
        let work = || match analysis.run() {
            // What fails once there are draws is only a caution, lest they be lost.
            Err(RunError { error, fit: Some(fit), .. }) => {
                supervisor.caution(&error);
                Ok(*fit)
            }
            outcome => outcome.map_err(jams::Error::from),
        };
        let outcome = match self.threads {
            Some(threads) => supervisor.with_threads(py, threads, work),
            None => supervisor.alone(py, work),
        };
        outcome?.map(Analysis::from).map_err(raised)
    }
}

/// On threads that end with the call: a pool that outlived it would hang a forked process.
fn in_background<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&Supervisor) -> Result<T, jams::Error> + Send,
) -> PyResult<T> {
    let supervisor = Supervisor::new(true);
    let outcome = supervisor.with_threads(py, 0, || work(&supervisor))?;
    if supervisor.says_stop() {
        return Err(pyo3::exceptions::PyKeyboardInterrupt::new_err(()));
    }
    outcome.map_err(raised)
}

#[pyclass(module = "jamsc._native")]
pub struct Analysis(Fit);

impl From<Fit> for Analysis {
    fn from(fit: Fit) -> Self {
        Self(fit.in_terms(Terms::Keywords))
    }
}

#[pymethods]
impl Analysis {
    #[staticmethod]
    fn of_file(py: Python<'_>, path: PathBuf, given: Given, plan: Plan) -> PyResult<Self> {
        plan.run(py, &Supervisor::new(plan.quiet), jams::Analysis::of_file(path), given)
    }

    #[staticmethod]
    fn of_code(py: Python<'_>, name: &str, code: &str, given: Given, plan: Plan) -> PyResult<Self> {
        plan.run(py, &Supervisor::new(plan.quiet), jams::Analysis::of_named_text(name, code), given)
    }

    #[staticmethod]
    fn of_density<'py>(
        py: Python<'py>,
        name: &str,
        functions: (Bound<'py, PyAny>, Bound<'py, PyAny>, Option<Bound<'py, PyAny>>),
        declared: Vec<Declared>,
        coordinates: (Vec<bool>, Vec<Option<f64>>),
        plan: Plan,
    ) -> PyResult<Self> {
        let supervisor = &Supervisor::new(plan.quiet);
        let (unguided, periods) = coordinates;
        let density = Density {
            supervisor,
            density: callback(functions.0)?,
            draw_start: callback(functions.1)?,
            report: functions.2.map(callback).transpose()?,
            variables: variables(declared),
            unguided,
        };
        plan.run(py, supervisor, jams::Analysis::of_target(name, &Periodic::new(&density, periods)), Given::default())
    }

    #[staticmethod]
    fn of_likelihood<'py>(
        py: Python<'py>,
        name: &str,
        functions: (Bound<'py, PyAny>, Bound<'py, PyAny>, Bound<'py, PyAny>),
        declared: Vec<Declared>,
        extras: Extras,
        plan: Plan,
    ) -> PyResult<Self> {
        let supervisor = &Supervisor::new(plan.quiet).observed_by(callback(functions.2)?);
        let likelihood = CubeLikelihood {
            supervisor,
            extras,
            transform: callback(functions.0)?,
            at_each: callback(functions.1)?,
            variables: variables(declared),
        };
        plan.run(py, supervisor, jams::Analysis::of_target(name, &OnCube::new(&likelihood)), Given::default())
    }

    #[staticmethod]
    fn load(py: Python<'_>, folder: PathBuf) -> PyResult<Self> {
        in_background(py, |_| Fit::load(&folder).map(Self::from))
    }

    #[staticmethod]
    fn pool(py: Python<'_>, runs: Vec<PyRef<'_, Self>>) -> PyResult<Self> {
        let fits: Vec<&Fit> = runs.iter().map(|run| &run.0).collect();
        in_background(py, |_| Fit::pool(fits).map(Self::from))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        in_background(py, |_| Fit::from_bytes(bytes).map(Self::from))
    }

    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        in_background(py, |_| self.0.to_bytes())
    }

    fn save(&mut self, py: Python<'_>, folder: PathBuf, may_replace: bool) -> PyResult<()> {
        in_background(py, |supervisor| self.0.save_watched(&folder, may_replace, supervisor))
    }

    fn json(&self, py: Python<'_>) -> PyResult<String> {
        in_background(py, |_| Ok(self.0.json()))
    }

    fn text(&self, py: Python<'_>) -> PyResult<String> {
        in_background(py, |_| Ok(self.0.to_string()))
    }

    fn report(&self, py: Python<'_>) -> PyResult<String> {
        in_background(py, |_| Ok(self.0.report()))
    }

    /// Each warning's code and message.
    fn warnings(&self) -> Vec<(&str, &str)> {
        self.0.summary().warnings.iter().map(|warning| (warning.code.name(), &warning.message[..])).collect()
    }

    fn has_model(&self) -> bool {
        self.0.has_model()
    }

    fn draws<'py>(&self, py: Python<'py>, aligned: bool) -> PyResult<PyDraws<'py>> {
        data::draws(py, in_background(py, |_| Ok(self.0.arrays(aligned)))?)
    }

    fn observations<'py>(&self, py: Python<'py>) -> PyResult<Vec<(PyTable<'py>, PyTable<'py>)>> {
        let pair = |each: jams::Observed| Ok((data::table(py, each.values)?, data::table(py, each.log_densities)?));
        in_background(py, |_| self.0.observations())?.into_iter().map(pair).collect()
    }

    fn predict<'py>(&self, py: Python<'py>, given: Given, seed: Option<u64>) -> PyResult<PyDraws<'py>> {
        let new = data_of(py, given);
        let predict = |supervisor: &Supervisor| {
            let predictions = self.0.predict(&new, seed)?;
            predictions.lints().iter().for_each(|lint| supervisor.caution(lint));
            Ok(predictions.arrays())
        };
        data::draws(py, in_background(py, predict)?)
    }
}

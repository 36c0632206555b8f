//! The class that `jamsc.Fit` wraps: the ways to make a run, and what can be asked of it.

use std::path::PathBuf;
use std::sync::Arc;

use jams::cli::embedded::{self, Options, Subject};
use jams::{Data, OnCube, Variable};
use pyo3::prelude::*;

use crate::callback::Callback;
use crate::data::{self, Array, PyDraws, PyTable, with_arrays};
use crate::error::{misuse, raised};
use crate::functions::{CubeLikelihood, Density};
use crate::supervisor::Supervisor;

/// `jamsc._options.Plan`.
#[derive(FromPyObject)]
pub struct Plan {
    flags: Vec<String>,
    /// `None` for the calling thread alone, and 0 for one on each core.
    threads: Option<usize>,
    quiet: bool,
}

/// A name, a shape, the labels of each axis, and whether it is a parameter.
type Declared = (String, Vec<usize>, Vec<Option<Vec<String>>>, bool);

fn variables(declared: Vec<Declared>) -> Vec<Variable> {
    let variable = |(name, shape, labels, is_parameter): Declared| {
        let plain = if is_parameter { Variable::parameter(name, &shape) } else { Variable::output(name, &shape) };
        plain.with_labels(labels)
    };
    declared.into_iter().map(variable).collect()
}

fn callback(object: Bound<'_, PyAny>) -> PyResult<Arc<Callback>> {
    Callback::new(object).map(Arc::new)
}

impl Plan {
    fn run(&self, py: Python<'_>, host: &Supervisor, subject: Subject, arrays: Vec<Array>) -> PyResult<Analysis> {
        let options = Options::parse(&self.flags).map_err(misuse)?;
        let data = with_arrays(py, options.data(), arrays);
        let work = || embedded::Analysis::run(subject, data, &options, host);
        let outcome = match self.threads {
            Some(threads) => host.with_threads(py, threads, work),
            None => host.alone(py, work),
        };
        outcome?.map(Analysis).map_err(raised)
    }
}

/// On threads that end with the call: a pool that outlived it would hang a forked process.
fn in_background<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&Supervisor) -> Result<T, jams::Error> + Send,
) -> PyResult<T> {
    let supervisor = Supervisor::new(true);
    let outcome = supervisor.with_threads(py, 0, || work(&supervisor))?;
    if embedded::Host::is_interrupted(&supervisor) {
        return Err(pyo3::exceptions::PyKeyboardInterrupt::new_err(()));
    }
    outcome.map_err(raised)
}

#[pyclass(module = "jamsc._native")]
pub struct Analysis(embedded::Analysis);

#[pymethods]
impl Analysis {
    #[staticmethod]
    fn of_file(py: Python<'_>, path: PathBuf, arrays: Vec<Array>, plan: Plan) -> PyResult<Self> {
        plan.run(py, &Supervisor::new(plan.quiet), Subject::File(&path), arrays)
    }

    #[staticmethod]
    fn of_code(py: Python<'_>, code: &str, arrays: Vec<Array>, plan: Plan) -> PyResult<Self> {
        plan.run(py, &Supervisor::new(plan.quiet), Subject::Text(code), arrays)
    }

    #[staticmethod]
    fn of_density<'py>(
        py: Python<'py>,
        name: &str,
        functions: (Bound<'py, PyAny>, Bound<'py, PyAny>, Option<Bound<'py, PyAny>>),
        declared: Vec<Declared>,
        unguided: Vec<bool>,
        plan: Plan,
    ) -> PyResult<Self> {
        let supervisor = &Supervisor::new(plan.quiet);
        let density = Density {
            supervisor,
            density: callback(functions.0)?,
            draw_start: callback(functions.1)?,
            report: functions.2.map(callback).transpose()?,
            variables: variables(declared),
            unguided,
        };
        plan.run(py, supervisor, Subject::Density(&density, name), Vec::new())
    }

    #[staticmethod]
    fn of_likelihood<'py>(
        py: Python<'py>,
        name: &str,
        functions: (Bound<'py, PyAny>, Bound<'py, PyAny>, Bound<'py, PyAny>),
        declared: Vec<Declared>,
        dimension: usize,
        plan: Plan,
    ) -> PyResult<Self> {
        let supervisor = &Supervisor::new(plan.quiet);
        let likelihood = CubeLikelihood {
            supervisor,
            dimension,
            transform: callback(functions.0)?,
            log_likelihood: callback(functions.1)?,
            at_each: callback(functions.2)?,
            variables: variables(declared),
        };
        plan.run(py, supervisor, Subject::Density(&OnCube::new(&likelihood), name), Vec::new())
    }

    #[staticmethod]
    fn load(py: Python<'_>, folder: PathBuf) -> PyResult<Self> {
        in_background(py, |_| embedded::Analysis::load(&folder).map(Self))
    }

    fn save(&mut self, py: Python<'_>, folder: PathBuf, may_replace: bool) -> PyResult<()> {
        in_background(py, |host| self.0.save(&folder, may_replace, host))
    }

    fn json(&self, py: Python<'_>) -> PyResult<String> {
        in_background(py, |_| Ok(self.0.json()))
    }

    fn text(&self, py: Python<'_>) -> PyResult<String> {
        in_background(py, |_| Ok(self.0.text()))
    }

    fn report(&self, py: Python<'_>) -> PyResult<String> {
        in_background(py, |_| Ok(self.0.report()))
    }

    fn has_model(&self) -> bool {
        self.0.has_model()
    }

    fn draws<'py>(&self, py: Python<'py>, aligned: bool) -> PyResult<PyDraws<'py>> {
        data::draws(py, in_background(py, |_| Ok(self.0.draws(aligned)))?)
    }

    fn observations<'py>(&self, py: Python<'py>) -> PyResult<Vec<(PyTable<'py>, PyTable<'py>)>> {
        let pair = |(observed, densities)| Ok((data::table(py, observed)?, data::table(py, densities)?));
        in_background(py, |_| self.0.observations())?.into_iter().map(pair).collect()
    }

    fn predict<'py>(
        &self,
        py: Python<'py>,
        files: Vec<PathBuf>,
        arrays: Vec<Array>,
        seed: Option<u64>,
    ) -> PyResult<PyDraws<'py>> {
        let new = with_arrays(py, files.into_iter().fold(Data::new(), Data::file), arrays);
        data::draws(py, in_background(py, |_| self.0.predict(&new, seed))?)
    }
}

//! The one way to run an analysis.

use std::fmt;
use std::path::{Path, PathBuf};

use jams_engine::{Settings, Target};

use super::data::Data;
use super::error::Error;
use super::finish::Done;
use super::fit::Fit;
use super::job::Job;
use super::options::Options;
use super::pool::Pool;
use super::subject::Subject;
use super::watcher::Watcher;

/// What to sample, on which data, and how. [`run`](Analysis::run) gives a [`Fit`].
///
/// ```
/// use jams::{Analysis, Data, Fit, Options};
///
/// let model = "data x, y: real[N]
///     param slope ~ normal(0, 3)
///     y ~ normal(slope * x, 1)";
/// let data = Data::new().array("x", &[4], [1.0, 2.0, 3.0, 4.0]).array("y", &[4], [2.2, 3.9, 6.4, 7.7]);
/// let folder = tempfile::tempdir()?;
///
/// let mut options = Options::default();
/// options.seed = Some(1);
/// options.max_time = Some(60.0);
/// options.loo = true;
/// options.output = Some(folder.path().into());
/// let fit = Analysis::of_text(model).data(data).options(options).run()?;
/// assert!(fit.summary().converged && fit.leave_one_out().is_some());
///
/// let predictions = Fit::load(folder.path())?.predict(&Data::new().array("x", &[1], [10.0]), Some(1))?;
/// assert!((predictions.summary().parameters[0].mean - 20.0).abs() < 1.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use]
pub struct Analysis<'a> {
    origin: Origin<'a>,
    data: Data,
    options: Options,
    watcher: &'a dyn Watcher,
    keeps_data: bool,
}

enum Origin<'a> {
    New(Subject<'a>),
    Saved(Vec<PathBuf>),
}

impl<'a> Analysis<'a> {
    /// Of a model file. Its `data from` files are relative to its own folder.
    pub fn of_file(path: impl AsRef<Path>) -> Self {
        Self::of(Origin::New(Subject::File(path.as_ref().to_owned())))
    }

    /// Of the text of a model. Its `data from` files are relative to the current folder.
    pub fn of_text(text: &'a str) -> Self {
        Self::of_named_text("model", text)
    }

    /// Of a text that is read, and called in messages, as a file of this name would be.
    pub fn of_named_text(name: &'a str, text: &'a str) -> Self {
        Self::of(Origin::New(Subject::Text { name, text }))
    }

    /// Of any density, under a name for its summary. What needs a model's text and data is not on offer: the prior,
    /// leave-one-out, predictions and files of modes.
    pub fn of_target(name: &'a str, target: &'a dyn Target) -> Self {
        Self::of(Origin::New(Subject::Density { name, target }))
    }

    /// Of saved runs, which are summed up again. Several, of one model and data with different seeds, are pooled.
    ///
    /// The options that count are `loo`, `output`, `force` and `aligned`. If the runs have no copy of their data and the
    /// files have moved, [`data`](Analysis::data) names them.
    pub fn of_saved<P: AsRef<Path>>(folders: impl IntoIterator<Item = P>) -> Self {
        Self::of(Origin::Saved(folders.into_iter().map(|folder| folder.as_ref().to_owned()).collect()))
    }

    fn of(origin: Origin<'a>) -> Self {
        Self { origin, data: Data::default(), options: Options::default(), watcher: &(), keeps_data: true }
    }

    /// Gives the model these data.
    pub fn data(self, data: Data) -> Self {
        Self { data, ..self }
    }

    /// Takes [`Options`], or [`Settings`] alone.
    pub fn options(self, options: impl Into<Options>) -> Self {
        Self { options: options.into(), ..self }
    }

    /// Tells `watcher` of progress and of lints, and lets it stop the run.
    pub fn watcher(self, watcher: &'a dyn Watcher) -> Self {
        Self { watcher, ..self }
    }

    /// Saves memory if the fit is not to predict or be cross-validated later: it need not keep a copy of the data.
    pub fn without_keeping_data(self) -> Self {
        Self { keeps_data: false, ..self }
    }

    /// Compiles, finds the modes, warms up, samples and sums up, on the current pool of rayon threads.
    ///
    /// The result depends on the seed, and not on the number of threads. A run that did not converge or was stopped is no
    /// error: see [`Summary::converged`](crate::Summary::converged) and [`finished`](crate::Summary::finished).
    pub fn run(&self) -> Result<Fit, RunError> {
        let Self { origin, data, options, watcher, .. } = self;
        let keeps_data = self.keeps_data || options.loo || options.output.is_some();
        options.validate()?;
        let Done { results, session, finishing } = match origin {
            Origin::New(subject) => Job { subject, data, options, watcher: *watcher, keeps_data }.execute()?,
            Origin::Saved(folders) => Pool { folders, data, options, watcher: *watcher, keeps_data }.execute()?,
        };
        let fit = Fit::new(results, session, finishing.saved);
        match finishing.error {
            None => Ok(fit),
            Some(error) => Err(RunError { error, fit: Some(Box::new(fit)) }),
        }
    }
}

/// What went wrong in an [`Analysis`]. It prints as its [`Error`] does, and `?` turns it into that.
#[non_exhaustive]
pub struct RunError {
    /// The faults.
    pub error: Error,
    /// The fit, if only cross-validating or saving it failed: the draws need not be lost.
    pub fit: Option<Box<Fit>>,
}

impl From<Error> for RunError {
    fn from(error: Error) -> Self {
        Self { error, fit: None }
    }
}

impl From<RunError> for Error {
    fn from(failed: RunError) -> Self {
        failed.error
    }
}

impl fmt::Display for RunError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.error, out)
    }
}

impl fmt::Debug for RunError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.error, out)
    }
}

impl std::error::Error for RunError {}

/// Short for an [`Analysis::of_target`] with these settings.
pub fn sample(target: &dyn Target, settings: Settings) -> Result<Fit, Error> {
    sample_watched(target, settings, &())
}

/// Does what [`sample`] does, under a [`Watcher`].
pub fn sample_watched(target: &dyn Target, settings: Settings, watcher: &dyn Watcher) -> Result<Fit, Error> {
    Ok(Analysis::of_target("", target).options(settings).watcher(watcher).run()?)
}

//! A whole run of any density, in one call.

use super::choice::Run;
use crate::posterior::Posterior;
use crate::run::{Clock, Failure, Progress, require_runnable, working_form};
use crate::sampler::Settings;
use crate::target::Target;
use crate::terms::Terms;

/// Why there can be no run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", Terms::Fields.reword(&.0.to_string()))]
pub struct Error(#[from] Failure);

/// Finds the modes of `target`, warms up, samples, and sums up, on the current pool of rayon threads.
///
/// The result depends on [`Settings::seed`], and not on the number of threads. A run that did not converge is no
/// error: see [`Summary::converged`](crate::Summary::converged).
pub fn sample(target: &dyn Target, settings: Settings) -> Result<Posterior, Error> {
    sample_until(target, settings, || false, |_| ())
}

/// Does what [`sample`] does, and calls `observe` between units of work.
///
/// `says_stop` is asked often, from any thread, and once it says yes it must go on doing so. A run that is stopped gives
/// what there is, and is not [`finished`](crate::Summary::finished).
pub fn sample_until(
    target: &dyn Target,
    settings: Settings,
    says_stop: impl Fn() -> bool + Sync,
    mut observe: impl FnMut(&Progress),
) -> Result<Posterior, Error> {
    require_runnable(target, &settings)?;
    let form = working_form(target, &settings);
    let mut run = Run::new(&*form, settings)?;
    run.drive(&*form, &Untimed(says_stop), |run, _| {
        observe(&run.progress());
        Ok::<_, Failure>(())
    })?;
    let mut posterior = Posterior::new(run.record(&*form));
    posterior.summary.warnings.iter_mut().for_each(|warning| warning.message = Terms::Fields.reword(&warning.message));
    Ok(posterior)
}

/// The clock of a run that has no time limit.
struct Untimed<F>(F);

impl<F: Fn() -> bool + Sync> Clock for Untimed<F> {
    fn says_stop(&self) -> bool {
        self.0()
    }

    fn share_used(&self) -> f64 {
        0.0
    }
}

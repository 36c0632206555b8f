//! What a target and its settings must be for any run.

use super::failure::Failure;
use crate::sampler::Settings;
use crate::target::Target;

/// What must hold before the density is so much as looked at.
pub fn require_runnable(target: &dyn Target, settings: &Settings) -> Result<(), Failure> {
    settings.check().map_err(Failure::Settings)?;
    if target.dimension() == 0 {
        return Err(Failure::Settings("there is nothing to sample: the model has no parameters".into()));
    }
    target.costly().and_then(|likelihood| likelihood.fault()).map_or(Ok(()), |fault| Err(Failure::Settings(fault)))
}

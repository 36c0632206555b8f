//! The search that goes on beside the chains, and the modes that it brings.

use std::iter::successors;

use super::{Phases, Stage};
use crate::math::statistics::softmax;
use crate::run::failure::Failure;
use crate::run::unsure::is_incomplete;
use crate::sampler::{Context, Stop};
use crate::search::{Findings, Mode};
use crate::target::Structure;

/// New modes join the chains once they hold this share of the mass: if the user asked to keep searching, and if the
/// search went on only to be surer. The second is within the error that a weight may have, and saves a second run.
const WORTH_JOINING: (f64, f64) = (1e-4, 5e-3);

impl Phases {
    /// One more batch of starts beside the chains.
    pub(super) fn search_on(&mut self, base: &dyn Structure, stop: Stop) -> Result<(), Failure> {
        let before = self.search.evaluations();
        self.search.advance(base, stop);
        self.owes_batch = self.search.evaluations() == before && stop();
        if self.owes_batch {
            return Ok(());
        }
        self.last_check = None;
        let mut latest = self.search.findings();
        let shares = softmax(latest.modes.iter().map(|mode| mode.log_mass));
        let is_known = |id: usize| self.findings.modes.iter().any(|known| known.id == id);
        let is_new = |mode: &Mode| !successors(Some(mode.id), |id| self.search.walks_from(*id)).any(is_known);
        if latest.modes.iter().zip(shares).filter(|(mode, _)| is_new(mode)).map(|(_, share)| share).sum::<f64>()
            > if self.settings.keep_searching { WORTH_JOINING.0 } else { WORTH_JOINING.1 }
        {
            return self.begin(&Context::new(base, stop), latest);
        }
        let found = std::mem::replace(&mut latest.modes, std::mem::take(&mut self.findings.modes));
        for mode in &mut latest.modes {
            if let Some(same) = found.iter().find(|same| same.id == mode.id) {
                (mode.starts, mode.support, mode.group) = (same.starts, same.support, same.group);
            }
        }
        // The chains go on with the proposals that they have, so that their kernel stays the same.
        self.findings = Findings { profiles: std::mem::take(&mut self.findings.profiles), ..latest };
        self.redouble_search_if_unsure();
        Ok(())
    }

    /// The search stopped by its rough masses. If the sampled ones say that was too soon, it goes on.
    pub(super) fn redouble_search_if_unsure(&mut self) {
        let Stage::Chains(chains) = &self.stage else { return };
        if self.is_finished() && self.settings.has_evidence() && is_incomplete(&self.findings, Some(chains)) {
            self.search.redouble();
        }
    }
}

//! What follows when the chains reach their goal: more draws, a fresh start with shorter steps, or the end.

use std::sync::Arc;

use super::{Phases, Stage};
use crate::run::length::{Next, first_goal, next};
use crate::sampler::Context;

impl Phases {
    /// Decides what follows now that the chains have reached their goal. `None` if it had to stop first, or a claim failed.
    pub(super) fn review(&mut self, context: &Context, discarded: Option<&mut Option<Box<Self>>>) -> Option<()> {
        let Stage::Chains(chains) = &mut self.stage else { return None };
        if chains.is_on_trial() {
            return self.cut_short(context).ok();
        }
        self.audit.passes_chains(context, chains)?.then(|| chains.forget_audited())?;
        let (goal, spent) = (chains.goal(), context.budget.share_of_cap(chains.evaluations()));
        if self.settings.iterations.is_some() || self.is_improper() {
            self.has_enough_draws = true;
            return Some(());
        }
        let (summary, shortfall) = self.record_as(context.form, true).assess(&|| context.must_stop())?;
        let next = next(&shortfall, &self.settings, goal, spent, (!self.is_fallback).then_some(self.retries));
        if let (Next::Retry, Some(discarded)) = (&next, discarded) {
            *discarded = Some(Box::new(Self { has_enough_draws: true, ..self.fallback() }));
        }
        let Stage::Chains(chains) = &mut self.stage else { return None };
        match next {
            Next::Retry => {
                self.retries += 1;
                chains.shorten_steps(0.0);
                self.sample_afresh();
            }
            Next::Extend { goal: far, mixes_slowly } if !self.audit.is_frozen() => {
                // Better moves may need less length than the shortfall says.
                let is_helped = shortfall.factor.is_some() && chains.help_laggards(&context.budget);
                let goal = if is_helped { far.min(2 * goal) } else { far };
                if mixes_slowly {
                    chains.plan_for_slow_mixing();
                }
                chains.set_goal(goal, &self.settings);
            }
            Next::Extend { .. } | Next::End => {
                (self.has_enough_draws, self.last_check) = (true, Some(Arc::new(summary)))
            }
        }
        self.redouble_search_if_unsure();
        Some(())
    }

    pub(super) fn sample_afresh(&mut self) {
        if let Stage::Chains(chains) = &mut self.stage {
            self.unkept_evaluations = chains.evaluations();
            chains.forget();
            self.audit.forget_chains();
            chains.set_goal(self.settings.iterations.unwrap_or_else(|| first_goal(&self.settings)), &self.settings);
        }
    }
}

//! What the audit has looked at and what it has found, which is saved with a run.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::claims::{Auditor, Depth};
use super::collapse::collapse;
use super::edges::{Cut, cut};
use super::movement::frozen;
use super::plateau::plateau;
use crate::posterior::Warning;
use crate::random::{Stream, normals, stream};
use crate::sampler::{Context, Ensemble, Settings, Stop, Visit};
use crate::search::{Mode, Search};
use crate::target::{Retracted, Structure, coordinate_names};

/// A maximum is tested in full if its log mass is within this of the heaviest's, and otherwise at one image.
const LIGHTEST: f64 = 10.0;
/// Maxima are tested in full only while the audit has spent less than this many evaluations and this share of the search's.
const FULL_TESTS: (u64, f64) = (100, 0.02);
/// The images at which a maximum is tested in full. Each has at least an even chance to show a false symmetry.
const IMAGES: usize = 4;
/// A peak may be its own image or lie on a cliff, so a point this many standard deviations from it is tested too.
const BESIDE: f64 = 0.3;
/// States are tested so many at a time, with a look at the request to stop in between, and at the mixtures.
const BATCH: usize = 32;

/// The audit of one run or search.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Audit {
    rng: Stream,
    retracted: Retracted,
    /// A clause for each claim that failed.
    refutations: Vec<String>,
    /// The maxima that have been tested, each by its number and its height, which changes if it is climbed further.
    tested: BTreeSet<(usize, u64)>,
    evaluations: u64,
    doubts: Doubts,
}

/// What the present chains have shown.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Doubts {
    cut: Option<Cut>,
    frozen: Option<Warning>,
    plateau: Option<Warning>,
    collapsed: Option<Warning>,
}

impl Audit {
    pub fn new(seed: u64) -> Self {
        let (retracted, refutations, tested, doubts) = Default::default();
        Self { rng: stream(seed, "audit", 0), retracted, refutations, tested, evaluations: 0, doubts }
    }

    /// The form to work in, if a claim of the one that was `found` has failed.
    pub fn form<'a>(&self, found: &'a dyn Structure) -> Option<Box<dyn Structure + 'a>> {
        (!self.refutations.is_empty()).then(|| found.without(&self.retracted))
    }

    /// A clause for each claim that has failed. When they become more, all work in the earlier form is void.
    pub fn refutations(&self) -> &[String] {
        &self.refutations
    }

    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// A search on its own, which begins again whenever a claim fails. It is in the [form](Audit::form) that is left.
    pub fn search(
        &mut self,
        found: &dyn Structure,
        settings: &Settings,
        stop: Stop,
        mut observe: impl FnMut(&Search),
    ) -> Search {
        loop {
            let trusted = self.form(found);
            let form = trusted.as_deref().unwrap_or(found);
            let mut search = Search::new(form, settings.search.clone(), settings.seed);
            while self.passes_maxima(form, &search) {
                if search.is_finished() || stop() {
                    return search;
                }
                observe(&search);
                search.advance(form, stop);
            }
        }
    }

    /// Tests the claims of `form` at the maxima that are new. Says whether all held.
    pub fn passes_maxima(&mut self, form: &dyn Structure, search: &Search) -> bool {
        let is_new = |mode: &&Mode| self.tested.insert((mode.id, mode.log_density.to_bits()));
        let mut new: Vec<&Mode> = search.maxima().filter(is_new).collect();
        if new.is_empty() {
            return true;
        }
        new.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
        let heaviest = search.maxima().map(|mode| mode.log_mass).fold(f64::NEG_INFINITY, f64::max);
        let allowance = FULL_TESTS.0 + (FULL_TESTS.1 * search.evaluations() as f64) as u64;
        let mut auditor = Auditor::new(form, self.rng.clone());
        for mode in new {
            let peak = Visit { point: mode.point.clone(), log_density: mode.log_density };
            let is_affordable = self.evaluations + auditor.evaluations < allowance || mode.log_mass == heaviest;
            if mode.log_mass < heaviest - LIGHTEST || !is_affordable {
                auditor.test([&peak], Depth::Symmetry);
                continue;
            }
            let images = (form.symmetry().log_order().exp().round() as usize).saturating_sub(1).clamp(1, IMAGES);
            auditor.test(std::iter::repeat_n(&peak, images), Depth::Symmetry);
            if !form.symmetry().is_trivial() {
                let mut point = peak.point.clone();
                mode.shape.colour(&normals(&mut auditor.rng, point.len()), &mut point);
                point.iter_mut().zip(&peak.point).for_each(|(offset, centre)| *offset = centre + BESIDE * *offset);
                let beside = auditor.visit(point);
                auditor.test([&beside], Depth::Symmetry);
            }
            auditor.test([&peak], Depth::AsWritten);
            auditor.test_mixtures(&peak);
        }
        self.conclude(auditor)
    }

    /// Looks at what the chains have kept for it. Says whether all claims held, or gives `None` if it had to stop.
    pub fn passes_chains(&mut self, context: &Context, ensemble: &Ensemble) -> Option<bool> {
        let (form, chains) = (context.form, ensemble.chains());
        let sample: Vec<&(Visit, usize)> = chains.iter().flat_map(|chain| &chain.sample.visits).collect();
        let visits: Vec<&Visit> = sample.iter().map(|(visit, _)| visit).collect();
        let goes_on = || !(context.budget.are_iterations_long() && context.must_stop());
        let mut auditor = Auditor::new(form, self.rng.clone());
        for batch in visits.chunks(BATCH) {
            goes_on().then_some(())?;
            auditor.test(batch.iter().copied(), Depth::AsWritten);
            auditor.test_mixtures(batch[0]);
        }
        let (names, evaluations) = (coordinate_names(form), &mut auditor.evaluations);
        let cut = cut(context, chains.iter().map(|chain| &chain.falls), &names, evaluations);
        let collapsed = self.doubts.collapsed.clone().or_else(|| collapse(form, &sample, &names, evaluations));
        let plateau = plateau(|| form.likelihood(), &visits, evaluations);
        goes_on().then_some(())?;
        let cuts = self.doubts.cut.take().into_iter().chain(cut);
        let cut = cuts.max_by(|a, b| a.share.total_cmp(&b.share));
        (self.doubts.cut, self.doubts.collapsed) = (cut, collapsed);
        if !visits.is_empty() {
            (self.doubts.frozen, self.doubts.plateau) = (frozen(form.symmetry(), &visits, &names), plateau);
        }
        Some(self.conclude(auditor))
    }

    fn conclude(&mut self, auditor: Auditor) -> bool {
        (self.rng, self.evaluations) = (auditor.rng.clone(), self.evaluations + auditor.evaluations);
        let Some((retracted, claim)) = auditor.verdict(&self.retracted) else { return true };
        self.retracted = retracted;
        self.refutations.push(format!("{claim} proved false, and was dropped"));
        self.tested.clear();
        self.forget_chains();
        false
    }

    /// For when the draws so far are discarded.
    pub fn forget_chains(&mut self) {
        self.doubts = Doubts::default();
    }

    /// Whether the density stays level until the arithmetic gives out, so that more draws are of no use.
    pub fn is_improper(&self) -> bool {
        self.doubts.cut.as_ref().is_some_and(Cut::is_endless)
    }

    /// Whether the chains do not move, so that longer ones are of no use.
    pub fn is_frozen(&self) -> bool {
        self.doubts.frozen.is_some()
    }

    /// Whether mass is known to lie beyond an overflow or off a penalty, so that the evidence is not known.
    pub fn misses_mass(&self) -> bool {
        self.doubts.cut.as_ref().is_some_and(Cut::is_overflow) || self.doubts.plateau.is_some()
    }

    /// The warnings of chains that have made so many `iterations`.
    pub fn warnings(&self, iterations: u64) -> impl Iterator<Item = Warning> {
        let Doubts { cut, frozen, plateau, collapsed } = self.doubts.clone();
        [cut.and_then(|cut| cut.warning(iterations)), frozen, plateau, collapsed].into_iter().flatten()
    }
}

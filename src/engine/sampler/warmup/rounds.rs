//! Warm-up for NUTS: decides which modes get regions, and takes those through their rounds together.
//!
//! Modes are admitted by mass. One whose pilots keep straying into heavier regions is set aside, and those regions are
//! fitted without it. It gets its region back only if their chains prove unable to cross to it.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::crossing::Crossing;
use super::region_warmup::{Circumstances, RegionWarmup};
use crate::math::statistics::{log_sum_exp, softmax};
use crate::random::stream;
use crate::sampler::augmented::{AugmentedTarget, Position, Region};
use crate::sampler::kernels::Mover;
use crate::sampler::{Context, Prepared, Settings};
use crate::search::{Heuristic, Mode, ModeKind};
use crate::target::Symmetry;

/// So many of the heaviest modes are always admitted, since a Laplace approximation may be far too light. Under an
/// exchange, where every region must be aligned with every point, no more are at first.
const FIRST_ADMITTED: usize = 16;

/// The lightest modes are dropped for as long as they hold less than this share of the mass between them.
const DROPPED_SHARE: f64 = 1e-4;

/// A mode is set aside if heavier regions have this share of its pilots' points. Two equal Gaussians have about that
/// when three standard deviations apart.
const FREE_LEAKAGE: f64 = 0.15;

/// A region is fitted again if it takes over a neighbour with this share of its own mass.
const WORTH_REFITTING: f64 = 0.02;

/// No round may hold more numbers than this, over all regions, unless it is one of a region's first two.
const ROUND_VALUES: usize = 1 << 24;

/// How far a bump's log weight may outgrow its Laplace approximation, beyond what a higher neighbour's has.
const BUMP_GROWTH: f64 = 0.5;

/// Peaks that differ by less than this in log density are equally high.
const SAME_HEIGHT: f64 = 1e-3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Warmup {
    augmented: AugmentedTarget,
    /// One for each region.
    warmups: Vec<RegionWarmup>,
    /// The modes that have no region and have not been tested, heaviest first, and the tests under way.
    waiting: Vec<usize>,
    crossings: Vec<Crossing>,
    /// The log of the Laplace mass of the modes that were dropped.
    log_dropped: f64,
    /// For each mode, whether it has been shown to need a region.
    is_apart: Vec<bool>,
    /// Those of pilots and tests that are over.
    past_evaluations: u64,
    seed: u64,
    /// With an improper target there is nothing to learn, so warm-up is kept short.
    is_improper: bool,
}

impl Warmup {
    /// `modes` are heaviest first, but for peakless ones. The same must be given at every later step.
    pub fn new(
        context: &Context,
        symmetry: &Symmetry,
        modes: &[Mode],
        settings: &Settings,
        seed: u64,
        is_improper: bool,
    ) -> Self {
        let is_apart: Vec<bool> =
            modes.iter().map(|mode| mode.kind == ModeKind::Peakless || !Heuristic::Crossings.is_on()).collect();
        let mut waiting: Vec<usize> =
            (0..modes.len()).filter(|mode| *mode >= FIRST_ADMITTED && !is_apart[*mode]).collect();
        let mut admitted: Vec<usize> = (0..modes.len()).filter(|mode| waiting.binary_search(mode).is_err()).collect();
        let mut log_dropped = f64::NEG_INFINITY;
        drop_lightest(&mut waiting, &mut log_dropped, modes, log_sum_exp(modes.iter().map(|mode| mode.log_mass)));
        if symmetry.exchanges.is_empty() {
            admitted.append(&mut waiting);
        }
        waiting.extend(admitted.extract_if(.., |mode| modes[*mode].is_superseded()));
        let regions = admitted.iter().map(|mode| Region::around(&modes[*mode])).collect();
        let mut warmup = Self {
            augmented: AugmentedTarget::by_mass(regions, settings.q_degrees, symmetry),
            warmups: Vec::new(),
            waiting,
            crossings: Vec::new(),
            log_dropped,
            is_apart,
            past_evaluations: 0,
            seed,
            is_improper,
        };
        warmup.start_pilots(context, modes, &admitted);
        warmup
    }

    pub fn evaluations(&self) -> u64 {
        let testing: u64 = self.crossings.iter().map(|crossing| crossing.walker.evaluations).sum();
        self.past_evaluations + testing + self.warmups.iter().map(RegionWarmup::evaluations).sum::<u64>()
    }

    /// The most iterations that any region's pilots have made between them.
    pub fn iterations(&self) -> u64 {
        self.warmups.iter().map(RegionWarmup::iterations).max().unwrap_or(0) as u64
    }

    pub fn is_over(&self) -> bool {
        self.waiting.is_empty() && self.crossings.is_empty() && self.warmups.iter().all(RegionWarmup::is_done)
    }

    /// Does one unit of work.
    pub fn advance(&mut self, context: &Context, modes: &[Mode]) {
        if !self.warmups.iter().all(RegionWarmup::is_done) {
            if self.run_pilots(context) {
                self.end_round(context);
            }
        } else if self.crossings.is_empty() {
            self.start_crossings(context, modes);
        } else if self.run_crossings(context) {
            self.end_crossings(context, modes);
        }
    }

    /// Does one unit of the first round. Once that is complete, gives the draws of the heaviest region, from which
    /// better coordinates may be fitted. [`Warmup::advance`] goes on from there as if it had done this itself.
    pub fn first_draws(&mut self, context: &Context) -> Option<Vec<Vec<f64>>> {
        self.run_pilots(context).then(|| {
            let pilots = self.warmups[0].pilots.iter();
            pilots.flat_map(|pilot| pilot.seen.points.chunks(self.augmented.dimension())).map(<[f64]>::to_vec).collect()
        })
    }

    /// What has been learnt. If warm-up is not over, each mode that is still in doubt gets an unfitted region.
    pub fn hand_over(&self, modes: &[Mode]) -> Prepared {
        let mut prepared = Prepared {
            augmented: self.augmented.clone(),
            members: self.warmups.iter().map(|warmup| warmup.modes.clone()).collect(),
            positions: Vec::new(),
            mass_errors: self.warmups.iter().map(|warmup| warmup.mass_error).collect(),
            moments: None,
        };
        let mut regions = self.augmented.regions().to_vec();
        for (warmup, region) in self.warmups.iter().zip(&mut regions) {
            prepared.positions.push(warmup.pilots.iter().map(|pilot| pilot.walker.position.clone()).collect());
            region.step = warmup.step_so_far();
        }
        if !self.is_over() {
            let doubtful = self.crossings.iter().map(|crossing| crossing.mode).chain(self.waiting.iter().copied());
            for index in doubtful.take(FIRST_ADMITTED.max(regions.len())) {
                let mode = &modes[index];
                prepared.positions.push(vec![Position::new(mode.point.clone(), regions.len(), mode.log_density)]);
                prepared.members.push(vec![index]);
                prepared.mass_errors.push(None);
                regions.push(Region::around(mode));
            }
            prepared.augmented = self.augmented.with_regions(regions);
        }
        prepared
    }

    /// The augmented target must already end with these modes' regions.
    fn start_pilots(&mut self, context: &Context, modes: &[Mode], admitted: &[usize]) {
        let (mut evaluator, is_alone) = (context.form.evaluator(), modes.len() == 1);
        for &index in admitted {
            let region = self.warmups.len();
            self.warmups.push(RegionWarmup::new((index, &modes[index]), region, is_alone, &mut *evaluator, self.seed));
        }
    }

    /// Says whether the round is complete.
    fn run_pilots(&mut self, context: &Context) -> bool {
        let mut busy = Vec::new();
        for warmup in &mut self.warmups {
            let task = warmup.task(self.is_improper);
            busy.extend(
                warmup.pilots.iter_mut().filter(|pilot| pilot.seen.iterations < task.0).map(|pilot| (pilot, task)),
            );
        }
        let allowance = context.budget.allowance(busy.len());
        busy.par_iter_mut().for_each_init(
            || Mover::new(context.form, context.evaluator()),
            |mover, (pilot, task)| pilot.run(context, mover, &self.augmented, *task, allowance),
        );
        busy.iter().all(|(pilot, (quota, _))| pilot.seen.iterations == *quota)
    }

    fn end_round(&mut self, context: &Context) {
        let masses = self.augmented.masses();
        let fitting = self.warmups.iter().filter(|warmup| warmup.is_fitting()).count();
        let circumstances = Circumstances {
            is_alone: masses.len() == 1,
            is_costly: context.budget.is_long_warmup(self.evaluations()),
            is_improper: self.is_improper,
            room: ROUND_VALUES / (2 * self.augmented.dimension() * fitting.max(1)),
        };
        let conclude = |(warmup, (index, region)): (&mut RegionWarmup, (usize, &Region))| {
            if warmup.is_done() {
                region.clone()
            } else {
                warmup.conclude(context.form, (index, region), masses[index], circumstances)
            }
        };
        let regions = self.augmented.regions().par_iter().enumerate();
        let mut regions: Vec<Region> = self.warmups.par_iter_mut().zip(regions).map(conclude).collect();
        // Steps belong to the density, and the pilots of a region that lies between two of them may meet neither.
        if regions.iter().zip(&masses).filter(|(region, _)| region.has_steps).map(|(_, mass)| mass).sum::<f64>() > 0.5 {
            regions.iter_mut().for_each(|region| region.has_steps = true);
        }
        let regions = self.set_aside_leaky(regions);
        self.set_regions(regions);
    }

    /// Gives the regions that remain, numbered afresh.
    fn set_aside_leaky(&mut self, mut regions: Vec<Region>) -> Vec<Region> {
        // A negligible region costs nothing more where it is, unless every point must be aligned with it.
        let is_free = |warmup: &RegionWarmup| warmup.is_negligible && self.augmented.symmetry().exchanges.is_empty();
        let is_leaky = |warmup: &RegionWarmup| {
            Heuristic::Leakage.is_on()
                && warmup.leakage > FREE_LEAKAGE
                && !is_free(warmup)
                && !self.is_improper
                && !self.is_apart[warmup.modes[0]]
        };
        let leaves: Vec<bool> = self.warmups.iter().map(is_leaky).collect();
        let places: Vec<usize> =
            leaves.iter().scan(0, |kept, leaves| Some(std::mem::replace(kept, *kept + usize::from(!leaves)))).collect();
        for index in (0..regions.len()).filter(|index| leaves[*index]) {
            for &heir in &regions[index].neighbours {
                if (regions[index].log_mass - regions[heir].log_mass).exp() > WORTH_REFITTING {
                    self.warmups[heir].reopen();
                }
            }
            self.past_evaluations += self.warmups[index].evaluations();
            self.waiting.extend(&self.warmups[index].modes);
        }
        self.waiting.sort_unstable();
        for (index, (warmup, region)) in self.warmups.iter_mut().zip(&mut regions).enumerate() {
            warmup.pilots.iter_mut().for_each(|pilot| pilot.walker.position.region = places[index]);
            region.neighbours =
                region.neighbours.iter().filter(|other| !leaves[**other]).map(|other| places[*other]).collect();
        }
        let mut flags = leaves.iter();
        self.warmups.retain(|_| flags.next() == Some(&false));
        regions.into_iter().zip(leaves).filter(|(_, leaves)| !leaves).map(|(region, _)| region).collect()
    }

    /// A region's weight in the target is its mass, but a bump on the side of a higher mode may not outgrow its Laplace
    /// approximation faster than that mode does. Otherwise it would take over part of it, a little more in each round.
    fn set_regions(&mut self, regions: Vec<Region>) {
        let log_weight = |(warmup, region): (&RegionWarmup, &Region)| {
            let Some((height, laplace)) = warmup.laplace else { return region.log_mass };
            let growth = |other: &usize| {
                let (other_height, other_laplace) = self.warmups[*other].laplace?;
                (other_height > height + SAME_HEIGHT).then(|| regions[*other].log_mass - other_laplace)
            };
            let most = region.neighbours.iter().filter_map(growth).fold(f64::INFINITY, f64::min);
            region.log_mass.min(laplace + most + BUMP_GROWTH)
        };
        let log_weights: Vec<f64> = self.warmups.iter().zip(&regions).map(log_weight).collect();
        self.augmented = self.augmented.with_regions(regions);
        self.augmented.set_weights(softmax(log_weights.into_iter()));
    }

    /// Tests the heaviest of the waiting modes: as many as there are regions, so that those at most double.
    fn start_crossings(&mut self, context: &Context, modes: &[Mode]) {
        let log_total = log_sum_exp(self.augmented.regions().iter().map(|region| region.log_mass));
        drop_lightest(&mut self.waiting, &mut self.log_dropped, modes, log_total);
        let mut mover = Mover::new(context.form, context.evaluator());
        for index in self.waiting.drain(..self.waiting.len().min(FIRST_ADMITTED.max(self.warmups.len()))) {
            let rng = stream(self.seed, "crossing", index as u64);
            self.crossings.push(Crossing::new(index, &modes[index], &mut mover, &self.augmented, rng));
        }
    }

    /// Says whether all are over.
    fn run_crossings(&mut self, context: &Context) -> bool {
        let allowance = context.budget.allowance(self.crossings.len());
        self.crossings.par_iter_mut().for_each_init(
            || Mover::new(context.form, context.evaluator()),
            |mover, crossing| crossing.run(context, mover, &self.augmented, allowance),
        );
        self.crossings.iter().all(Crossing::is_over)
    }

    fn end_crossings(&mut self, context: &Context, modes: &[Mode]) {
        let mut admitted = Vec::new();
        for Crossing { mode, walker, has_crossed, .. } in self.crossings.drain(..) {
            self.past_evaluations += walker.evaluations;
            if has_crossed {
                self.warmups[walker.position.region].modes.push(mode);
            } else {
                self.is_apart[mode] = true;
                admitted.push(mode);
            }
        }
        self.start_pilots(context, modes, &admitted);
        let new = admitted.iter().map(|mode| Region::around(&modes[*mode]));
        self.set_regions(self.augmented.regions().iter().cloned().chain(new).collect());
    }
}

/// Drops from the end of `waiting` the modes that are negligible between them, beside a total of this log mass.
fn drop_lightest(waiting: &mut Vec<usize>, log_dropped: &mut f64, modes: &[Mode], log_total: f64) {
    while let Some(&last) = waiting.last().filter(|last| **last >= FIRST_ADMITTED) {
        let with_last = log_sum_exp([*log_dropped, modes[last].log_mass].into_iter());
        if (with_last - log_total).exp() >= DROPPED_SHARE {
            break;
        }
        *log_dropped = with_last;
        waiting.pop();
    }
}

//! The warm-up of one region: rounds of pilot draws, each twice as long as the last, until a refit gains little.

use serde::{Deserialize, Serialize};

use super::fit::{lightest_law, misfit_of_values, refit, steepness_and_misfit};
use super::pilot::{Pilot, PilotDraws, SETTLING};
use super::scatter::Sample;
use super::step_size::StepTuner;
use super::steps::has_steps;
use crate::math::statistics::mean_and_variance;
use crate::random::stream;
use crate::sampler::Bridge;
use crate::sampler::augmented::{Position, Region, gaussian_step};
use crate::sampler::kernels::{MAX_DEPTH, SHALLOW_DEPTH, SLICE_EVALUATIONS, Walker, finite_or_impossible};
use crate::search::{Mode, ModeKind};
use crate::target::{Evaluator, Target};

/// The draws of a region's first round, over all its pilots.
const FIRST_ROUND: usize = 64;

/// A region that must be fitted again goes back to this round, counted from 0.
const REOPENED_ROUND: usize = 2;

/// A region that is alone, or has no single peak, gets this many pilots. Others get two, for the two halves of a fit.
const MOST_PILOTS: usize = 4;

/// A region with less of the mass gets few draws, so a rough fit will do; with less than the second,
/// its Laplace approximation will.
const LIGHT: f64 = 0.002;
const NEGLIGIBLE: f64 = 5e-4;

/// From this leakage on, chains pass between a region and heavier ones without jumps.
const TOUCHING: f64 = 0.05;

/// The iterations that each pilot makes to tune the step to the final shape, in a region that is not light.
const TUNING: usize = 40;

/// A fit is exact enough to keep if gradients differ from its Gaussian's by less than this, squared and whitened.
const EXACT_MISFIT: f64 = 0.05;

/// A refit is not worth another round if it raises the log likelihood of a draw by less than this, plus so much for
/// each dimension: NUTS forgives a rough shape, but jumps need it right in all directions at once.
const SMALL_GAIN: f64 = 0.15;
const SMALL_GAIN_FOR_JUMPS: f64 = 0.002;
const SMALL_GAIN_FOR_TRAJECTORIES: f64 = 0.01;

/// If log importance ratios vary by less than this, fresh draws are mostly accepted, and no more draws are needed.
const SMOOTH_RATIOS: f64 = 0.15;

/// A pilot's draws are taken to be worth this share of as many independent ones.
const PILOT_EFFICIENCY: f64 = 1.0 / 3.0;

/// With fewer points than this where draws and probes overlap, a region's mass is only a guess.
const LEAST_OVERLAP: f64 = 2.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RegionWarmup {
    /// The modes in the region, as positions among those that were found. It began from the first.
    pub modes: Vec<usize>,
    pub pilots: Vec<Pilot>,
    stage: Stage,
    rounds: usize,
    /// The iterations that each pilot is to make in this round, and all those of earlier rounds.
    quota: usize,
    iterations: usize,
    /// The standard error of the region's log mass.
    pub mass_error: Option<f64>,
    /// At a smooth maximum, the log density and the Laplace approximation to the log mass.
    pub laplace: Option<(f64, f64)>,
    /// In the last round, the mean share of its pilots' points that went to heavier regions.
    pub leakage: f64,
    pub is_negligible: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Stage {
    Fitting,
    /// The shape is final, and one more round tunes the step to it.
    Tuning,
    Done,
}

/// What bears on whether a region gets another round.
#[derive(Clone, Copy)]
pub struct Circumstances {
    pub is_alone: bool,
    /// Warm-up has already cost so much that a rougher fit must do.
    pub is_costly: bool,
    pub is_improper: bool,
    /// The most draws that a round may hold in memory.
    pub room: usize,
}

impl RegionWarmup {
    /// `index` is the mode's position among those that were found, and `region` its region's in the augmented target.
    pub fn new(
        (index, mode): (usize, &Mode),
        region: usize,
        is_alone: bool,
        evaluator: &mut dyn Evaluator,
        seed: u64,
    ) -> Self {
        let count = if is_alone || !mode.spread.is_empty() { MOST_PILOTS } else { 2 };
        let pilot = |number: usize| {
            let position = Position::new(mode.point.clone(), region, mode.log_density);
            let mut walker = Walker::new(position, stream(seed, "warm-up", (MOST_PILOTS * index + number) as u64));
            if let Some(point) = mode.spread.get(number * mode.spread.len() / count) {
                walker.evaluations += 1;
                let log_density = finite_or_impossible(evaluator.log_density(point));
                if log_density.is_finite() {
                    walker.position = Position::new(point.clone(), region, log_density);
                }
            }
            Pilot { walker, tuner: StepTuner::new(gaussian_step(mode.point.len())), seen: PilotDraws::default() }
        };
        Self {
            modes: vec![index],
            pilots: (0..count).map(pilot).collect(),
            stage: Stage::Fitting,
            rounds: 0,
            quota: FIRST_ROUND / count + SETTLING,
            iterations: 0,
            mass_error: None,
            laplace: (mode.kind == ModeKind::Smooth).then_some((mode.log_density, mode.log_mass)),
            leakage: 0.0,
            is_negligible: false,
        }
    }

    pub fn is_done(&self) -> bool {
        self.stage == Stage::Done
    }

    pub fn is_fitting(&self) -> bool {
        self.stage == Stage::Fitting
    }

    pub fn iterations(&self) -> usize {
        self.iterations + self.pilots.iter().map(|pilot| pilot.seen.iterations).sum::<usize>()
    }

    pub fn evaluations(&self) -> u64 {
        self.pilots.iter().map(|pilot| pilot.walker.evaluations).sum()
    }

    /// Each pilot's iterations in this round, and the depth of its trajectories: short until a shape has been fitted.
    pub fn task(&self, is_improper: bool) -> (usize, usize) {
        (self.quota, if is_improper { SHALLOW_DEPTH } else { MAX_DEPTH.min(SHALLOW_DEPTH + 2 * self.rounds) })
    }

    /// Ends a round, and gives the region as its draws show it. `mass` is the region's share of all.
    pub fn conclude(
        &mut self,
        form: &dyn Target,
        (index, region): (usize, &Region),
        mass: f64,
        circumstances: Circumstances,
    ) -> Region {
        let mut seen = PilotDraws::default();
        self.pilots.iter_mut().for_each(|pilot| seen.append(std::mem::take(&mut pilot.seen)));
        self.iterations += seen.iterations;
        self.leakage = seen.share_of_heavier(index);
        let (mut region, draws) = (region.clone(), FIRST_ROUND << self.rounds);
        region.step = mean_and_variance(&seen.log_steps).0.exp();
        region.neighbours = seen.neighbours();
        region.renewal = seen.renewal();
        if self.is_fitting() && 2 * seen.leapfrogs > SLICE_EVALUATIONS * region.centre.len() * seen.iterations {
            let Walker { rng, evaluations, .. } = &mut self.pilots[0].walker;
            region.has_steps = has_steps(&mut *form.evaluator(), &region, &seen.points, rng, evaluations);
        }
        // The mean log ratio of a region's own draws is above its log mass, by their divergence from the fitted law.
        let most_mass = mass * (mean_and_variance(&seen.draw_ratios).0 - region.log_mass).exp();
        self.is_negligible = false;
        if let Some(bridge) = Bridge::new(&seen.draw_ratios, &seen.probe_ratios) {
            let effective = PILOT_EFFICIENCY * seen.draw_ratios.len() as f64;
            self.mass_error = (bridge.overlap() > LEAST_OVERLAP).then(|| bridge.standard_error(effective));
            self.is_negligible =
                self.mass_error.is_some() && mass * (bridge.log_mass - region.log_mass).exp().max(1.0) < NEGLIGIBLE;
            region.log_mass = bridge.log_mass;
        }
        // A region is not called light on a guess.
        let mass = if self.mass_error.is_some() { mass } else { mass.max(most_mass) };
        // Jumps need not be accurate between regions that touch, and longer rounds would only move the line between them.
        let circumstances =
            Circumstances { is_alone: circumstances.is_alone || self.leakage > TOUCHING, ..circumstances };
        self.stage = match self.stage {
            Stage::Fitting if !self.is_negligible => improve(&mut region, &seen, mass, draws, circumstances),
            _ => Stage::Done,
        };
        self.quota = match self.stage {
            Stage::Fitting => 2 * draws / self.pilots.len() + SETTLING,
            Stage::Tuning if mass > LIGHT => TUNING,
            Stage::Tuning => TUNING / 2,
            Stage::Done => 0,
        };
        self.rounds += 1;
        self.pilots.iter_mut().for_each(|pilot| pilot.tuner = StepTuner::new(region.step));
        region
    }

    /// Asks for one more round, since the region has taken over ground that it was not fitted to.
    pub fn reopen(&mut self) {
        if self.stage != Stage::Fitting {
            self.rounds = self.rounds.min(REOPENED_ROUND);
            (self.stage, self.quota) = (Stage::Fitting, (FIRST_ROUND << self.rounds) / self.pilots.len() + SETTLING);
        }
    }

    /// The step that the pilots have come to in the round under way.
    pub fn step_so_far(&self) -> f64 {
        let logs: Vec<f64> = self.pilots.iter().map(|pilot| pilot.tuner.step.ln()).collect();
        mean_and_variance(&logs).0.exp()
    }
}

/// Refits the region to a round of so many `draws`, and says what it needs next.
fn improve(region: &mut Region, seen: &PilotDraws, mass: f64, draws: usize, circumstances: Circumstances) -> Stage {
    let dimension = region.centre.len();
    let sample = Sample { points: &seen.points, gradients: &seen.gradients };
    let (steepness, misfit) = match sample.has_gradients() {
        true => steepness_and_misfit(&region.centre, &region.shape, sample),
        false => (f64::NAN, misfit_of_values(region, &seen.points, &seen.draw_ratios)),
    };
    let moves = seen.points.chunks(dimension).zip(seen.points.chunks(dimension).skip(1)).filter(|(a, b)| a != b);
    let is_lively = 2 * moves.count() > seen.draw_ratios.len();
    let roughness = mean_and_variance(&seen.draw_ratios).1.max(mean_and_variance(&seen.probe_ratios).1);
    // Gradients say nothing of a cliff or a penalty, but a fresh draw beyond one does.
    let is_whole = seen.probe_ratios.iter().all(|ratio| *ratio > region.log_mass - Bridge::PENALTY);
    if is_lively && is_whole && misfit < EXACT_MISFIT {
        region.law = lightest_law(dimension);
        return Stage::Done;
    }
    let mut gain = f64::INFINITY;
    if let Some(fit) = refit(region, sample) {
        let (new_steepness, _) = steepness_and_misfit(&fit.centre, &fit.shape, sample);
        // After a large change of shape, the old step says nothing.
        let step = if fit.gain > 1.0 {
            gaussian_step(dimension) * (dimension as f64 / new_steepness).sqrt().min(1.0)
        } else {
            region.step * (steepness / new_steepness).sqrt()
        };
        region.step = if step.is_normal() { step } else { region.step };
        (region.centre, region.shape, region.law) = (fit.centre, fit.shape, fit.law);
        gain = if is_lively { fit.gain } else { gain };
    }
    let Circumstances { is_alone, is_costly, is_improper, room } = circumstances;
    let is_jumped_to = !is_alone && mass > LIGHT && !is_costly;
    let (least, most) = draws_wanted(dimension, mass, is_jumped_to, is_costly);
    let per_dimension = if is_jumped_to { SMALL_GAIN_FOR_JUMPS } else { SMALL_GAIN_FOR_TRAJECTORIES };
    let has_settled = gain < SMALL_GAIN + per_dimension * dimension as f64
        && (draws >= least || is_whole && roughness < SMOOTH_RATIOS);
    let is_last = is_improper || draws >= most || draws > FIRST_ROUND && 2 * draws > room;
    if has_settled || is_last { Stage::Tuning } else { Stage::Fitting }
}

/// The least and the most draws of a region's last round. They go by its mass, since its share of the sampling does.
fn draws_wanted(dimension: usize, mass: f64, is_jumped_to: bool, is_costly: bool) -> (usize, usize) {
    let rounds = |count: u32| FIRST_ROUND << (count - 1);
    match () {
        () if is_jumped_to => {
            ((16 * dimension).clamp(rounds(3), rounds(5)), (128 * dimension).clamp(rounds(4), rounds(7)))
        }
        () if mass > LIGHT => (if is_costly { rounds(2) } else { rounds(3) }, rounds(5)),
        () => (rounds(2), rounds(3)),
    }
}

//! Warm-up for NUTS: walkers stay in each mode and learn its centre, shape, law, mass, step and neighbours.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::fit::{lightest_law, refit, steepness_and_misfit};
use super::scatter::Sample;
use super::step_size::StepTuner;
use crate::math::statistics::{mean_and_variance, softmax};
use crate::random::stream;
use crate::sampler::augmented::{AugmentedTarget, Position, Region, gaussian_step};
use crate::sampler::kernels::{MAX_DEPTH, Mover, SHALLOW_DEPTH, Walker, finite_or_impossible, log_importance};
use crate::sampler::{Bridge, Budget, Prepared, Settings};
use crate::search::{Kind, Mode};
use crate::target::Target;

/// The draws of a mode's first round, over all its walkers. Each later round has twice as many.
const FIRST_ROUND: usize = 64;

/// Iterations at the start of a round whose draws are not used.
const SETTLING: usize = 3;

/// No round may hold more numbers than this, over all modes, unless it is one of the first two.
const ROUND_VALUES: usize = 1 << 24;

const MAX_NEIGHBOURS: usize = 8;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Warmup {
    augmented: AugmentedTarget,
    warmups: Vec<RegionWarmup>,
    round: usize,
    is_improper: bool,
}

/// The work on one mode.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct RegionWarmup {
    stage: Stage,
    pilots: Vec<Pilot>,
    /// The iterations that each pilot is to make in this round, and those of earlier rounds.
    quota: usize,
    iterations: usize,
    /// The standard error of the region's log mass.
    mass_error: Option<f64>,
    /// At a smooth maximum, the log density and the Laplace approximation to the log mass.
    summit: Option<(f64, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Stage {
    Fitting,
    /// The shape is final, and one more round tunes the step to it.
    Tuning,
    Done,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Pilot {
    walker: Walker,
    tuner: StepTuner,
    seen: PilotDraws,
}

/// What a pilot has seen in this round.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct PilotDraws {
    iterations: usize,
    /// The fresh draws that were accepted.
    renewals: usize,
    points: Vec<f64>,
    gradients: Vec<f64>,
    draw_ratios: Vec<f64>,
    probe_ratios: Vec<f64>,
    log_steps: Vec<f64>,
    /// Other modes, each with the sum of its shares of the points that trajectories ended at.
    shares: Vec<(usize, f64)>,
}

impl Warmup {
    /// With an improper target there is nothing to learn, so `is_improper` keeps it short.
    pub fn new(target: &dyn Target, modes: &[Mode], settings: &Settings, seed: u64, is_improper: bool) -> Self {
        let augmented = AugmentedTarget::by_mass(modes, settings.q_degrees);
        let mut evaluator = target.evaluator();
        let warmup = |(index, mode): (usize, &Mode)| {
            let count = if modes.len() == 1 || !mode.spread.is_empty() { 4 } else { 2 };
            let pilot = |number: usize| {
                let position = Position::new(mode.point.clone(), index, mode.log_density);
                let mut walker = Walker::new(position, stream(seed, "warm-up", (4 * index + number) as u64));
                if let Some(point) = mode.spread.get(number * mode.spread.len() / count) {
                    walker.evaluations += 1;
                    let log_density = finite_or_impossible(evaluator.log_density(point));
                    if log_density.is_finite() {
                        walker.position = Position::new(point.clone(), index, log_density);
                    }
                }
                Pilot { walker, tuner: StepTuner::new(augmented.regions()[index].step), seen: PilotDraws::default() }
            };
            let pilots = (0..count).map(pilot).collect();
            RegionWarmup {
                stage: Stage::Fitting,
                pilots,
                quota: FIRST_ROUND / count + SETTLING,
                iterations: 0,
                mass_error: None,
                summit: (mode.kind == Kind::Smooth).then_some((mode.log_density, mode.log_mass)),
            }
        };
        let warmups = modes.iter().enumerate().map(warmup).collect();
        Self { augmented, warmups, round: 0, is_improper }
    }

    pub fn evaluations(&self) -> u64 {
        self.warmups.iter().flat_map(|warmup| &warmup.pilots).map(|pilot| pilot.walker.evaluations).sum()
    }

    /// The most iterations that any mode's pilots have made between them.
    pub fn iterations(&self) -> u64 {
        let made = |warmup: &RegionWarmup| {
            warmup.iterations + warmup.pilots.iter().map(|pilot| pilot.seen.iterations).sum::<usize>()
        };
        self.warmups.iter().map(made).max().unwrap_or(0) as u64
    }

    /// Does one unit of work, and hands over what it has learnt once that is all.
    pub fn advance(&mut self, target: &dyn Target, budget: &Budget) -> Option<Prepared> {
        let mut busy: Vec<(&mut Pilot, usize)> = Vec::new();
        for RegionWarmup { pilots, quota, .. } in &mut self.warmups {
            busy.extend(pilots.iter_mut().filter(|pilot| pilot.seen.iterations < *quota).map(|pilot| (pilot, *quota)));
        }
        let allowance = budget.allowance(busy.len());

        let max_depth = if self.is_improper { SHALLOW_DEPTH } else { MAX_DEPTH.min(SHALLOW_DEPTH + 2 * self.round) };
        let have_finished: Vec<bool> = busy
            .into_par_iter()
            .map_init(
                || Mover::new(target),
                |mover, (pilot, quota)| pilot.run(mover, &self.augmented, quota, allowance, max_depth),
            )
            .collect();
        if !have_finished.contains(&false) {
            self.end_round(budget);
        }
        self.warmups.iter().all(|warmup| warmup.stage == Stage::Done).then(|| self.hand_over())
    }

    fn end_round(&mut self, budget: &Budget) {
        let masses = self.augmented.masses();
        let fitting = self.warmups.iter().filter(|warmup| warmup.stage == Stage::Fitting).count();
        let next_values = (FIRST_ROUND << (self.round + 1)) * 2 * self.augmented.dimension() * fitting;
        let round = Round {
            draws: FIRST_ROUND << self.round,
            is_alone: masses.len() == 1,
            is_costly: budget.is_long_warmup(self.evaluations()),
            is_last: self.is_improper || self.round >= 1 && next_values > ROUND_VALUES,
        };
        let conclude = |((warmup, region), mass): ((&mut RegionWarmup, &Region), &f64)| {
            (warmup.stage != Stage::Done).then(|| warmup.conclude(region, *mass, &round))
        };
        let regions: Vec<_> =
            self.warmups.par_iter_mut().zip(self.augmented.regions()).zip(&masses).map(conclude).collect();
        for (mode, region) in regions.into_iter().enumerate() {
            region.into_iter().for_each(|region| self.augmented.set_region(mode, region));
        }
        let log_weights: Vec<f64> = (0..masses.len()).map(|mode| self.log_weight(mode)).collect();
        self.augmented.set_weights(softmax(log_weights.into_iter()));
        self.round += 1;
    }

    /// A mode's weight in the target is its mass, but a bump on the side of a higher mode may not outgrow its Laplace
    /// approximation faster than that mode does. Otherwise it would take over part of it, a little more in each round.
    fn log_weight(&self, mode: usize) -> f64 {
        let regions = self.augmented.regions();
        let Some((height, laplace)) = self.warmups[mode].summit else { return regions[mode].log_mass };
        let growth = |other: &usize| {
            let (other_height, other_laplace) = self.warmups[*other].summit?;
            (other_height > height + 1e-3).then(|| regions[*other].log_mass - other_laplace)
        };
        let most = regions[mode].neighbours.iter().filter_map(growth).fold(f64::INFINITY, f64::min);
        regions[mode].log_mass.min(laplace + most + 0.5)
    }

    fn hand_over(&self) -> Prepared {
        let positions =
            |warmup: &RegionWarmup| warmup.pilots.iter().map(|pilot| pilot.walker.position.clone()).collect();
        Prepared {
            augmented: self.augmented.clone(),
            positions: self.warmups.iter().map(positions).collect(),
            mass_errors: self.warmups.iter().map(|warmup| warmup.mass_error).collect(),
            moments: None,
        }
    }
}

/// What bears on whether a mode gets another round.
struct Round {
    draws: usize,
    is_alone: bool,
    is_costly: bool,
    is_last: bool,
}

impl Round {
    /// `gain` is what the last refit won, and `roughness` the variance of the log importance ratios before it.
    fn is_enough(&self, dimension: usize, mass: f64, gain: f64, roughness: f64) -> bool {
        // NUTS forgives a rough shape, but jumps need it right in all directions at once.
        let is_jumped_to = !self.is_alone && mass > 0.002 && !self.is_costly;
        let (least, most) = match () {
            () if is_jumped_to => ((16 * dimension).clamp(256, 1024), 4096),
            () if mass > 0.002 => (if self.is_costly { 128 } else { 256 }, 1024),
            () => (128, if mass > 1e-5 { 256 } else { 128 }),
        };
        let small_gain = 0.15 + dimension as f64 * if is_jumped_to { 0.002 } else { 0.01 };
        self.is_last || self.draws >= most || gain < small_gain && (self.draws >= least || roughness < 0.15)
    }
}

impl RegionWarmup {
    /// The region as this round's draws show it.
    fn conclude(&mut self, region: &Region, mass: f64, round: &Round) -> Region {
        let mut seen = PilotDraws::default();
        self.pilots.iter_mut().for_each(|pilot| seen.append(std::mem::take(&mut pilot.seen)));
        self.iterations += seen.iterations;
        let mut region = region.clone();
        region.step = mean_and_variance(&seen.log_steps).0.exp();
        region.neighbours = seen.neighbours();
        region.renewal = seen.renewals as f64 / seen.iterations as f64;
        if let Some(bridge) = Bridge::new(&seen.draw_ratios, &seen.probe_ratios) {
            region.log_mass = bridge.log_mass;
            self.mass_error =
                (bridge.overlap() > 2.0).then(|| bridge.standard_error(seen.draw_ratios.len() as f64 / 3.0));
        }
        self.stage = if self.stage == Stage::Fitting { improve(&mut region, &seen, mass, round) } else { Stage::Done };
        self.quota = match self.stage {
            Stage::Fitting => 2 * round.draws / self.pilots.len() + SETTLING,
            Stage::Tuning => {
                if mass > 0.002 {
                    40
                } else {
                    20
                }
            }
            Stage::Done => 0,
        };
        self.pilots.iter_mut().for_each(|pilot| pilot.tuner = StepTuner::new(region.step));
        region
    }
}

/// Refits the region, and says what it needs next.
fn improve(region: &mut Region, seen: &PilotDraws, mass: f64, round: &Round) -> Stage {
    let dimension = region.centre.len();
    let sample = Sample { points: &seen.points, gradients: &seen.gradients };
    let (steepness, misfit) = steepness_and_misfit(&region.centre, &region.shape, sample);
    let has_moved = seen.points.chunks(dimension).zip(seen.points.chunks(dimension).skip(1)).filter(|(a, b)| a != b);
    let is_lively = 2 * has_moved.count() > seen.draw_ratios.len();
    let is_whole = seen.probe_ratios.iter().all(|ratio| ratio.is_finite());
    if is_lively && is_whole && misfit < 0.05 {
        region.law = lightest_law(dimension);
        return Stage::Done;
    }
    let mut gain = f64::INFINITY;
    if let Some(fit) = refit(region, sample) {
        let (new_steepness, _) = steepness_and_misfit(&fit.centre, &fit.shape, sample);
        let step = if fit.gain > 1.0 {
            gaussian_step(dimension) * (dimension as f64 / new_steepness).sqrt().min(1.0)
        } else {
            region.step * (steepness / new_steepness).sqrt()
        };
        region.step = if step.is_normal() { step } else { region.step };
        (region.centre, region.shape, region.law) = (fit.centre, fit.shape, fit.law);
        gain = if is_lively { fit.gain } else { gain };
    }
    let roughness = if is_whole {
        mean_and_variance(&seen.draw_ratios).1.max(mean_and_variance(&seen.probe_ratios).1)
    } else {
        1.0
    };
    if round.is_enough(dimension, mass, gain, roughness) { Stage::Tuning } else { Stage::Fitting }
}

impl Pilot {
    /// Says whether the quota was reached before the allowance of evaluations ran out.
    fn run(
        &mut self,
        mover: &mut Mover,
        augmented: &AugmentedTarget,
        quota: usize,
        allowance: u64,
        max_depth: usize,
    ) -> bool {
        let Self { walker, tuner, seen } = self;
        augmented.place(&mut walker.position, &mut mover.scratch);
        let limit = walker.evaluations + allowance;
        while seen.iterations < quota && walker.evaluations < limit {
            let (ratio, is_accepted) = mover.probe_and_move(augmented, walker);
            seen.probe_ratios.push(ratio);
            seen.renewals += usize::from(is_accepted);
            mover.proposal.shares.clear();
            tuner.observe(mover.trajectory(augmented, walker, tuner.step, max_depth).acceptance);
            seen.iterations += 1;
            if 2 * seen.iterations > quota {
                seen.log_steps.push(tuner.step.ln());
            }
            // A rejected end is the clearest sign of a neighbour that trajectories do not yet feel.
            for &(mode, share) in walker.position.shares.iter().chain(&mover.proposal.shares) {
                if mode != walker.position.mode && share > 1e-3 {
                    seen.add_share(mode, 0.5 * share);
                }
            }
            if seen.iterations > SETTLING {
                let end = seen.points.len();
                seen.points.extend(&walker.position.point);
                seen.gradients.resize(seen.points.len(), 0.0);
                mover.felt_gradient(augmented, &walker.position, &mut seen.gradients[end..]);
                seen.draw_ratios.push(log_importance(augmented, &walker.position));
            }
        }
        seen.iterations == quota
    }
}

impl PilotDraws {
    fn append(&mut self, other: PilotDraws) {
        self.iterations += other.iterations;
        self.renewals += other.renewals;
        self.points.extend(other.points);
        self.gradients.extend(other.gradients);
        self.draw_ratios.extend(other.draw_ratios);
        self.probe_ratios.extend(other.probe_ratios);
        self.log_steps.extend(other.log_steps);
        other.shares.into_iter().for_each(|(mode, share)| self.add_share(mode, share));
    }

    fn add_share(&mut self, mode: usize, share: f64) {
        match self.shares.iter_mut().find(|(other, _)| *other == mode) {
            Some((_, sum)) => *sum += share,
            None => self.shares.push((mode, share)),
        }
    }

    fn neighbours(&mut self) -> Vec<usize> {
        self.shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        let is_felt = |(_, sum): &&(usize, f64)| *sum > 0.01 * self.iterations as f64;
        self.shares.iter().take_while(is_felt).take(MAX_NEIGHBOURS).map(|(mode, _)| *mode).collect()
    }
}

//! Independent trials, each a population, and which modes each has found.
//!
//! A trial that finds the heaviest known mode unaided has shown that it could have found a rival. So populations grow
//! until half of them do, and the search counts these *recaptures*.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::likelihood;
use super::population::{Particle, Population};
use super::reference::Reference;
use crate::math::statistics::mean_and_variance;
use crate::random::{log_uniform, stream};
use crate::search::density::{Densities, Density};
use crate::search::landscape::catalogue::Catalogue;
use crate::search::slab::{holder, slab};
use crate::search::start_region::{StartRegion, is_usable};
use crate::search::starts::start::{Origin, Start};
use crate::search::{Heuristic, Mode, ModeKind, Shape};
use crate::target::Structure;

/// The first population has this many particles, or two for each coordinate, whose differences must span the space.
const FEWEST_PARTICLES: usize = 32;
/// Beyond this, more trials do as well as larger ones, and each step of the search stays short.
const MOST_PARTICLES: usize = 8192;
/// A normal posterior that is a hundred times narrower than its prior takes about this many stages over √d.
const USUAL_STAGES: f64 = 6.0;
/// A population that has not arrived by then is running off to infinity.
const MOST_STAGES: usize = 200;
/// One particle is climbed for so many evaluations, as a constant and for each coordinate: about a fifth of the work.
const EVALUATIONS_FOR_A_CLIMB: (usize, usize) = (400, 50);
/// A climb from a particle is to find the top of its own hill, so its first step is this share of their spread.
const FIRST_STEP: f64 = 0.02;
/// Factors on the distance from the prior's centre at which the likelihood is followed. Further out it may underflow.
const SPREADS: (f64, f64) = (0.05, 1.0);
/// A mode within this much log mass of the heaviest shows as much, since the masses are rough.
const AS_HEAVY: f64 = 1.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SecondOpinion {
    reference: Option<Reference>,
    /// That of the last trial, while it is under way.
    population: Option<Population>,
    trials: Vec<Trial>,
    pub evaluations: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Trial {
    size: usize,
    stages: usize,
    /// The ids of the modes that it has found.
    found: BTreeSet<usize>,
}

impl Trial {
    fn has_recaptured(&self, catalogue: &Catalogue) -> bool {
        let heavy = catalogue.entries().filter(|entry| catalogue.shortfall(&entry.mode) < AS_HEAVY);
        let families: BTreeSet<usize> = heavy.map(|entry| entry.family).collect();
        self.found.iter().any(|&id| families.contains(&catalogue.entry(id).family))
    }
}

impl SecondOpinion {
    /// About how many evaluations the smallest trial takes.
    pub fn least_cost(dimension: usize) -> f64 {
        Population::stage_cost(first_size(dimension), dimension) as f64 * USUAL_STAGES * (dimension as f64).sqrt()
    }

    /// How many trials there have been, and how many of them had a population.
    pub fn trials(&self) -> (usize, usize) {
        (self.trials.len(), self.trials.iter().filter(|trial| trial.size > 0).count())
    }

    pub fn is_between_trials(&self) -> bool {
        self.population.is_none()
    }

    /// How many trials have found the heaviest known mode.
    pub fn recaptures(&self, catalogue: &Catalogue) -> usize {
        self.trials.iter().filter(|trial| trial.has_recaptured(catalogue)).count()
    }

    /// A trial where no population can be afforded: it only follows the likelihood.
    pub fn glance<'a>(
        &mut self,
        target: &'a dyn Structure,
        density: &mut Density<'a>,
        region: &StartRegion,
        seed: u64,
    ) -> Option<Start> {
        self.trials.push(Trial { size: 0, stages: 0, found: BTreeSet::new() });
        likeliest_start(target, density, region, seed, self.trials.len() as u64 - 1)
    }

    /// Begins a trial or makes its next stage, and gives the starts that are to be climbed.
    pub fn advance<'a>(
        &mut self,
        target: &'a dyn Structure,
        densities: &Densities<'a>,
        (region, catalogue): (&StartRegion, &Catalogue),
        seed: u64,
    ) -> Vec<Start> {
        let (dimension, size) = (target.dimension(), self.next_size(catalogue, target.dimension()));
        let fit = |density: &mut Density| Reference::fit(density, region, &mut stream(seed, "reference", 0));
        let reference = self.reference.get_or_insert_with(|| densities.lend(fit));
        let (Some(population), Some(trial)) = (&mut self.population, self.trials.last_mut()) else {
            let number = self.trials.len() as u64;
            let trial = Trial { size, stages: 0, found: BTreeSet::new() };
            let population = Population::draw(densities, reference, size, stream(seed, "population", number));
            let mut starts = best_starts(&population, &trial, (region, catalogue), 2);
            starts.extend(densities.lend(|density| likeliest_start(target, density, region, seed, number)));
            self.population = Some(population);
            self.trials.push(trial);
            return starts;
        };
        population.advance(densities, reference);
        trial.stages += 1;
        let price = EVALUATIONS_FOR_A_CLIMB.0 + EVALUATIONS_FOR_A_CLIMB.1 * dimension;
        let earned = |stages: usize| stages * Population::stage_cost(trial.size, dimension) / price;
        let count = earned(trial.stages) - earned(trial.stages - 1) + 2 * usize::from(population.has_arrived());
        best_starts(population, trial, (region, catalogue), count)
    }

    fn next_size(&self, catalogue: &Catalogue, dimension: usize) -> usize {
        let Some(last) = self.trials.last().filter(|last| last.size > 0) else { return first_size(dimension) };
        let alike = || self.trials.iter().filter(|trial| trial.size == last.size);
        let is_enough = 2 * alike().filter(|trial| trial.has_recaptured(catalogue)).count() >= alike().count();
        if is_enough || 2 * last.size > MOST_PARTICLES { last.size } else { 2 * last.size }
    }

    /// Notes that the present trial has found this mode, and credits its family if the trial had not found that before.
    pub fn capture(&mut self, catalogue: &mut Catalogue, id: usize) {
        let Some(trial) = self.trials.last_mut() else { return };
        if trial.found.iter().all(|&known| catalogue.entry(known).family != catalogue.entry(id).family) {
            catalogue.count_capture(id);
        }
        trial.found.insert(id);
    }

    /// Ends the present trial if its population can go no further. Gives the mass that it ended in, if no mode has that.
    pub fn conclude(&mut self, density: &mut Density, catalogue: &mut Catalogue, seed: u64) -> Option<Mode> {
        let is_lost = self.trials.last()?.stages >= MOST_STAGES;
        let population = self.population.take_if(|it| it.has_arrived() || it.is_extinct() || is_lost)?;
        if !population.has_arrived() {
            return None;
        }
        // No climb ends at a mode that has no peak, so particles find it by ending there.
        let mut peakless = catalogue.heavy_modes();
        peakless.retain(|mode| mode.kind == ModeKind::Peakless);
        let holders = population.particles.iter().filter_map(|particle| holder(catalogue, &peakless, &particle.point));
        for id in holders.map(|mode| mode.id).collect::<BTreeSet<_>>() {
            self.capture(catalogue, id);
        }
        let mut rng = stream(seed, "slab", self.trials.len() as u64);
        let points: Vec<Vec<f64>> = population.particles.into_iter().map(|particle| particle.point).collect();
        Heuristic::Slabs.is_on().then(|| slab(density, catalogue, &points, &mut rng))?
    }
}

fn first_size(dimension: usize) -> usize {
    FEWEST_PARTICLES.max(2 * dimension)
}

/// Starts at the `count` likeliest particles that are on no hill which the trial has climbed already.
fn best_starts(
    population: &Population,
    trial: &Trial,
    (region, catalogue): (&StartRegion, &Catalogue),
    count: usize,
) -> Vec<Start> {
    let mut ranked: Vec<&Particle> =
        population.particles.iter().filter(|it| count > 0 && it.height.is_finite()).collect();
    ranked.sort_by(|a, b| b.log_ratio().total_cmp(&a.log_ratio()));
    ranked.dedup_by(|a, b| a.point == b.point);
    let is_climbed = |particle: &Particle| {
        trial.found.iter().map(|&id| catalogue.mode(id)).any(|mode| {
            // Twice the squared distance at which the mode's normal falls to this height.
            let limit = 4.0 * (mode.log_density - particle.height);
            catalogue.images.may_be_within(mode, &particle.point, limit)
                && catalogue.images.squared_distance(mode, &particle.point) < limit
        })
    };
    let spread = |(axis, &otherwise): (usize, &f64)| {
        let values: Vec<f64> = population.particles.iter().map(|particle| particle.point[axis]).collect();
        Some(mean_and_variance(&values).1.sqrt()).filter(|spread| is_usable(*spread)).unwrap_or(otherwise)
    };
    let metric = Shape::from_scales(region.scales.iter().enumerate().map(spread).collect());
    ranked.into_iter().filter(|it| !is_climbed(it)).take(count).map(|it| start_at(it.point.clone(), &metric)).collect()
}

/// Where the likelihood alone leads from a draw, if the posterior is higher there.
fn likeliest_start<'a>(
    target: &'a dyn Structure,
    density: &mut Density<'a>,
    region: &StartRegion,
    seed: u64,
    trial: u64,
) -> Option<Start> {
    let (evaluator, mut rng) =
        (target.likelihood().filter(|_| Heuristic::Likelihood.is_on())?, stream(seed, "likelihood", trial));
    let spread = log_uniform(&mut rng, SPREADS);
    let from = region.spread_draw(density, &mut rng, spread);
    let end = density.with_evaluator(evaluator, |density| likelihood::follow(density, &region.metric, from.clone()));
    (density.at(&end) > density.at(&from)).then(|| start_at(end, &region.metric))
}

fn start_at(point: Vec<f64>, metric: &Shape) -> Start {
    Start { first_step: FIRST_STEP, ..Start::new(point, Origin::Population, metric) }
}

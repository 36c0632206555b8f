//! What an iteration consists of: how many jumps, of which kinds, aimed where.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::random::Stream;
use crate::sampler::augmented::{AugmentedTarget, Region, gaussian_step};
use crate::sampler::budget::Budget;
use crate::sampler::kernels::{Aim, MANY_COORDINATES, MAX_DEPTH, SHALLOW_DEPTH, slice_chance};

/// The share of aiming that ignores mass, so that a wrong estimate cannot starve a region.
const UNIFORM_AIM: f64 = 0.1;

/// The most jumps in an iteration, and fresh draws for the evidence with each kept one. More would add little.
const MAX_JUMPS: f64 = 32.0;
const MAX_PROBES: f64 = 8.0;

/// In a slow run these many of each will do: it has many iterations, and fresh draws are not what moves it.
const FEW: usize = 2;

/// The jumps along a scanned coordinate: at first, and in a slow run, where they are the only way into and out of the
/// peaks that have no region. That many cost about as much as a trajectory.
const SCANNED_JUMPS: (usize, usize) = (4, 64);
/// The same where each call is expensive, and no block is integrated out to follow the jump.
const EXPENSIVE_SCANNED_JUMPS: (usize, usize) = (1, 4);

/// Enough independent jumps are made that all fail with this chance, unless even the most would seldom succeed.
const ALL_FAIL: f64 = 0.15;
const SELDOM: f64 = 0.3;

/// Enough jumps are made to change region this many times as often as independent draws would.
const SWITCHES: f64 = 3.0;

/// The chance that a jump is deterministic stays within these, since a short trial can misjudge either kind.
const DETERMINISTIC: (f64, f64) = (0.05, 0.8);

/// Probes are made in proportion to this over the share of them that would be accepted.
const USEFUL_PROBES: f64 = 0.6;

/// A step that is this many times what a plain leapfrog allows shows curvatures within about half of a standard normal's.
const NEARLY_NORMAL: f64 = 1.4;

/// The chance of aiming at each region.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Aims {
    chances: Vec<f64>,
    /// The sum of the chances before each.
    starts: Vec<f64>,
    /// The logs of each chance, and of the chance of all the others.
    logs: Vec<(f64, f64)>,
}

impl Aims {
    pub fn by_mass(masses: &[f64]) -> Self {
        let chances: Vec<f64> =
            masses.iter().map(|mass| (1.0 - UNIFORM_AIM) * mass + UNIFORM_AIM / masses.len() as f64).collect();
        let starts = chances.iter().scan(0.0, |sum, chance| Some(std::mem::replace(sum, *sum + chance))).collect();
        let logs = chances.iter().map(|chance| (chance.ln(), (1.0 - chance).ln())).collect();
        Self { chances, starts, logs }
    }

    pub fn uniform(regions: usize) -> Self {
        Self::by_mass(&vec![1.0 / regions as f64; regions])
    }

    fn mode_at(&self, place: f64) -> usize {
        self.starts.partition_point(|start| *start <= place) - 1
    }

    /// Aims at any region, the present one included.
    pub fn any(&self, from: usize, rng: &mut Stream) -> Aim {
        let region = self.mode_at(rng.random());
        Aim { region, log_odds: self.logs[from].0 - self.logs[region].0 }
    }

    /// Aims at a region other than the present one. There must be one.
    pub fn other(&self, from: usize, rng: &mut Stream) -> Aim {
        let place = rng.random::<f64>() * (1.0 - self.chances[from]);
        let region = self.mode_at(if place < self.starts[from] { place } else { place + self.chances[from] });
        Aim { region, log_odds: self.logs[from].0 - self.logs[region].1 - (self.logs[region].0 - self.logs[from].1) }
    }
}

/// How the moves of a trial run fared.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Trial {
    pub trajectories: u64,
    pub leapfrogs: u64,
    pub deterministic: Outcomes,
    pub independent: Outcomes,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Outcomes {
    tried: u64,
    accepted: u64,
    /// Accepted into another region.
    switched: u64,
}

impl Outcomes {
    pub fn count(&mut self, is_accepted: bool, is_elsewhere: bool) {
        self.tried += 1;
        self.accepted += u64::from(is_accepted);
        self.switched += u64::from(is_accepted && is_elsewhere);
    }
}

/// The mix of moves. It is fixed before sampling, and only a move that keeps the region may depend on it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// With NUTS: in each region, the chance that an iteration opens with a trajectory, and the jumps that follow.
    pub trajectory_chances: Vec<f64>,
    pub jumps: usize,
    /// And those along each class of scanned coordinates.
    pub scanned_jumps: usize,
    pub slow_scanned_jumps: usize,
    pub max_depth: usize,
    /// Whether trajectories end early, as suits a posterior that is nearly normal in many coordinates.
    pub makes_quarter_turns: bool,
    /// The whitened axes that get a slice after each trajectory.
    pub laggards: Vec<usize>,
    /// The fresh draws, for the evidence, that go with each kept one.
    pub probes: usize,
    /// When the kind of jump is ours to choose, the chance that it is deterministic.
    pub deterministic_chance: f64,
    pub by_mass: Aims,
    pub uniform: Aims,
}

impl Plan {
    /// The plan of the trial run, which tries both kinds of jump alike.
    pub fn trial(masses: &[f64], is_shallow: bool) -> Self {
        let (jumps, deterministic_chance) = if masses.len() == 1 { (3, 0.0) } else { (8, 0.5) };
        let (by_mass, uniform) = (Aims::by_mass(masses), Aims::uniform(masses.len()));
        let max_depth = if is_shallow { SHALLOW_DEPTH } else { MAX_DEPTH };
        Self {
            trajectory_chances: vec![1.0; masses.len()],
            max_depth,
            makes_quarter_turns: false,
            laggards: Vec::new(),
            probes: 1,
            scanned_jumps: SCANNED_JUMPS.0,
            slow_scanned_jumps: SCANNED_JUMPS.1,
            jumps,
            deterministic_chance,
            by_mass,
            uniform,
        }
    }

    /// Stops counting on fresh draws.
    pub fn for_slow_mixing(&mut self) {
        (self.scanned_jumps, self.makes_quarter_turns) = (self.slow_scanned_jumps, false);
        self.trajectory_chances.fill(1.0);
        self.probes = self.probes.min(FEW);
        if self.trajectory_chances.len() == 1 {
            self.jumps = self.jumps.min(FEW);
        }
    }

    /// Enough jumps to make each draw nearly independent of the last, unless they would cost more than a trajectory.
    pub fn tune(&mut self, trials: &[Trial], augmented: &AugmentedTarget, is_kind_free: bool, budget: &Budget) {
        let masses = augmented.masses();
        let rate = |part: fn(&Trial) -> u64, whole: fn(&Trial) -> u64| {
            trials.iter().map(part).sum::<u64>() as f64 / trials.iter().map(whole).sum::<u64>().max(1) as f64
        };
        let leapfrogs = rate(|trial| trial.leapfrogs, |trial| trial.trajectories);
        let renewal = rate(|trial| trial.independent.accepted, |trial| trial.independent.tried);
        let independent = rate(|trial| trial.independent.switched, |trial| trial.independent.tried);
        let deterministic = rate(|trial| trial.deterministic.switched, |trial| trial.deterministic.tried);
        let dimension = augmented.dimension();
        let is_nearly_normal = |region: &Region| region.step > NEARLY_NORMAL * gaussian_step(dimension);
        self.makes_quarter_turns = dimension >= MANY_COORDINATES && augmented.regions().iter().all(is_nearly_normal);
        let most = (2.0 * leapfrogs + 2.0).min(MAX_JUMPS);

        let mut wanted_independent = 0.0;
        if is_kind_free && renewal * most > SELDOM {
            wanted_independent = (ALL_FAIL.ln() / (1.0 - renewal.min(0.99)).ln()).min(most);
        }
        let mut jumps = wanted_independent;
        if masses.len() > 1 {
            // Independent draws from the posterior would change region this often.
            let ideal = 1.0 - masses.iter().map(|mass| mass * mass).sum::<f64>();
            let chance = ((deterministic + 0.01) / (deterministic + 2.0 * independent + 0.02)).min(DETERMINISTIC.1);
            let switching = if is_kind_free {
                chance * deterministic + (1.0 - chance) * independent
            } else {
                deterministic + independent
            };
            jumps = (SWITCHES * ideal / (switching + 1e-9)).max(wanted_independent + 1.0).min(most);
            self.deterministic_chance =
                chance.min(1.0 - 0.5 * wanted_independent / jumps).min(ideal * 10.0).max(DETERMINISTIC.0);
        }
        self.jumps = jumps.ceil() as usize;
        if !budget.has_gradient {
            (self.scanned_jumps, self.slow_scanned_jumps) = EXPENSIVE_SCANNED_JUMPS;
        }
        // Where fresh draws are mostly accepted, trajectories are needed only to leave the places that they miss.
        for (chance, ellipse) in self.trajectory_chances.iter_mut().zip(augmented.regions()).filter(|_| is_kind_free) {
            let renewal = ellipse.renewal.min(renewal + 0.2);
            *chance = match (renewal, budget.is_density_costly()) {
                _ if !budget.has_gradient => slice_chance(2.0 * leapfrogs, self.jumps, renewal),
                (0.75.., true) => 0.1,
                (0.75.., false) | (0.6.., true) => 0.3,
                _ => 1.0,
            };
        }
        let fit: f64 = augmented.regions().iter().zip(&masses).map(|(ellipse, mass)| mass * ellipse.renewal).sum();
        self.probes = (USEFUL_PROBES / (fit + 1e-9)).min(leapfrogs / 2.0).clamp(1.0, MAX_PROBES) as usize;
    }
}

//! The ratios from which the evidence is bridged: annealed importance sampling from the fitted product law up to the
//! posterior, and the same way down from its draws. With no rungs between the two this is plain bridge sampling,
//! between the chains' own draws and many of the paired law, which cost one evaluation each.
//!
//! Under a symmetry a climb counts only if it ends in the one labelling, and the evidence is that many times more.

use serde::{Deserialize, Serialize};

use super::chains::Chains;
use super::crowd::Fitted;
use super::labels::aligned;
use super::site::{Heat, Walker};
use super::space::{Space, share_out};
use super::sweep::Sweeper;
use crate::random::stream;
use crate::sampler::kernels::SHALLOW_DEPTH;
use crate::search::Stop;
use crate::target::Tracked;

/// A rung needs only to loosen a state, which a short trajectory does for far less.
const RUNG_DEPTH: usize = 3;

/// The operations to draw one coordinate from its law, and to find its density.
const DRAWING: f64 = 400.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Climber {
    /// It goes on as a chain, and gives each descent its start.
    walker: Walker,
    descents: Vec<f64>,
    climbs: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ladder {
    climbers: Vec<Climber>,
    pub rungs: usize,
    /// The descents, and the climbs, that each is to make.
    pub goal: usize,
    /// The operations spent on ladders with fewer rungs.
    earlier_work: f64,
}

impl Ladder {
    pub fn new(chains: &Chains, seed: u64, goal: usize) -> Self {
        let climber = |(chain, number): (&super::chains::Chain, u64)| Climber {
            walker: Walker::new(chain.walker.point.clone(), stream(seed, "ladder", number)),
            descents: Vec::new(),
            climbs: Vec::new(),
        };
        Self { climbers: chains.all.iter().zip(0..).map(climber).collect(), rungs: 0, goal, earlier_work: 0.0 }
    }

    /// Discards the ratios, and starts again with so many rungs.
    pub fn rebuild(&mut self, rungs: usize, goal: usize) {
        (self.rungs, self.goal, self.earlier_work) = (rungs, goal, self.work());
        self.climbers.iter_mut().for_each(|climber| (climber.descents, climber.climbs) = (Vec::new(), Vec::new()));
    }

    pub fn is_at_goal(&self) -> bool {
        self.climbers.iter().all(|climber| climber.climbs.len() >= self.goal)
    }

    /// The log ratios of the descents, chain after chain, and of the climbs.
    pub fn ratios(&self, chains: &Chains) -> (Vec<f64>, Vec<f64>) {
        let all = |part: fn(&Climber) -> &Vec<f64>| self.climbers.iter().flat_map(part).copied().collect();
        let drawn = || chains.all.iter().flat_map(|chain| &chain.ratios).copied().collect();
        (if self.rungs == 0 { drawn() } else { all(|climber| &climber.descents) }, all(|climber| &climber.climbs))
    }

    pub fn evaluations(&self) -> u64 {
        self.climbers.iter().map(|climber| climber.walker.evaluations).sum()
    }

    pub fn work(&self) -> f64 {
        self.climbers.iter().map(|climber| climber.walker.work).sum()
    }

    /// The operations of one way down and one up, once the goal is reached.
    pub fn price(&self) -> f64 {
        (self.work() - self.earlier_work) / (self.goal * self.climbers.len()) as f64
    }

    /// One unit of work.
    pub fn advance(&mut self, space: &Space, chains: &Chains, stop: Stop) {
        let (fitted, rungs, goal) = (&chains.fitted, self.rungs, self.goal);
        let step = |sweeper: &mut Sweeper, climber: &mut Climber| {
            let before = climber.walker.work;
            (climber.climbs.len() < goal).then_some(())?;
            if rungs == 0 {
                climber.probe(sweeper, fitted)
            } else {
                climber.go_both_ways(sweeper, fitted, rungs)
            }
            Some(climber.walker.work - before)
        };
        share_out(&mut self.climbers, stop, || Sweeper::new(space, &fitted.schedule, Tracked::LogDensity), step);
    }
}

impl Climber {
    fn go_both_ways(&mut self, sweeper: &mut Sweeper, fitted: &Fitted, rungs: usize) {
        let (space, walker) = (sweeper.site.space, &mut self.walker);
        (sweeper.is_backwards, sweeper.max_depth) = (false, SHALLOW_DEPTH);
        for _ in 0..=rungs / 4 {
            sweeper.sweep(walker, Heat::POSTERIOR, fitted.metric.as_ref(), &mut []);
        }
        let top = aligned(&fitted.labels, space, &walker.point, &mut walker.rng);
        let own = std::mem::replace(&mut walker.point, top);
        self.descents.push(traverse(sweeper, walker, fitted, rungs, true));
        let mut ratio = f64::NEG_INFINITY;
        if let Some(foot) = fitted.reference.draw(space, &mut walker.rng) {
            walker.point = foot;
            ratio = traverse(sweeper, walker, fitted, rungs, false);
        }
        self.end_climb(space, fitted, ratio, own);
    }

    fn probe(&mut self, sweeper: &mut Sweeper, fitted: &Fitted) {
        let Fitted { reference, pairs, .. } = fitted;
        let (space, walker) = (sweeper.site.space, &mut self.walker);
        walker.work += DRAWING * space.dimension() as f64;
        let Some(point) = pairs.draw(reference, space, &mut walker.rng) else {
            return self.climbs.push(f64::NEG_INFINITY);
        };
        let own = std::mem::replace(&mut walker.point, point);
        let ratio = sweeper.site.evaluate(walker) - pairs.log_density(reference, &walker.point);
        self.end_climb(space, fitted, ratio, own);
    }

    /// The walker then goes back to its `own` point.
    fn end_climb(&mut self, space: &Space, fitted: &Fitted, ratio: f64, own: Vec<f64>) {
        let walker = &mut self.walker;
        let is_in_line = fitted.labels.iter().all(|labels| {
            labels.nearest(space, &walker.point, &mut walker.rng).into_iter().enumerate().all(|(from, to)| from == to)
        });
        self.climbs.push(if is_in_line && !ratio.is_nan() { ratio } else { f64::NEG_INFINITY });
        walker.point = own;
    }
}

/// The log ratio of one way up or down. The law has points that the density all but rules out, so the low rungs are closest.
fn traverse(sweeper: &mut Sweeper, walker: &mut Walker, fitted: &Fitted, rungs: usize, is_down: bool) -> f64 {
    let (power, mut total) = (|rung: usize| (rung as f64 / (rungs + 1) as f64).powi(2), 0.0);
    (sweeper.is_backwards, sweeper.max_depth) = (is_down, RUNG_DEPTH);
    for step in 0..=rungs {
        let below = if is_down { rungs - step } else { step };
        let ratio = sweeper.site.evaluate(walker) - fitted.reference.log_density(&walker.point);
        total += (power(below + 1) - power(below)) * ratio;
        if !total.is_finite() {
            return f64::NEG_INFINITY;
        } else if step < rungs {
            let heat = Heat::between(&fitted.reference, power(if is_down { below } else { below + 1 }));
            sweeper.sweep(walker, heat, fitted.metric.as_ref(), &mut []);
        }
    }
    total
}

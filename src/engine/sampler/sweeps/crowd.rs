//! The search and the warm-up of sweeps. Walkers are annealed from the prior, each on its own, and the moves are fitted
//! to them. Those that end farthest apart become the chains, so a mode that no move can leave shows as a disagreement.
//!
//! No draw made here is kept, so a poor fit costs only time.

use serde::{Deserialize, Serialize};

use super::comparison::{farthest_first, lost, rivals};
use super::cuts::{places, step_count};
use super::hills::{Hill, Hills};
use super::labels::{Labels, aligned};
use super::lookout::{PRIOR_DRAWS, other_modes, stand_ins};
use super::member::Member;
use super::paired::Pairs;
use super::product::Product;
use super::relabelling::Part;
use super::schedule::{Count, Schedule};
use super::site::{Heat, Site, Walker, local_arrays};
use super::space::{Space, share_out};
use super::sweep::{Sweeper, metric, shape_of};
use crate::math::statistics::{mean_and_variance, median};
use crate::random::stream;
use crate::sampler::augmented::AugmentedTarget;
use crate::sampler::warmup::StepTuner;
use crate::search::Stop;
use crate::target::{Kind, Tracked};

/// The walkers: so many as evaluate the density this many operations' worth, and within these ends.
const WALKERS_WORTH: f64 = 2e5;
const WALKERS: (f64, f64) = (8.0, 16.0);

/// The sweeps of each walker in each round.
const ANNEALING_SWEEPS: usize = 120;
const SETTLING_SWEEPS: usize = 40;
const MINGLING_SWEEPS: usize = 50;
const TUNING_SWEEPS: usize = 200;

/// A round keeps no more numbers than this, but at least so many states of each walker.
const MOST_KEPT: usize = 1 << 22;
const FEWEST_KEPT: usize = 10;

/// Leaps aim at so many homes, and so many walkers look for other modes of each coordinate.
const HOMES: usize = 6;
const LOOKOUTS: usize = 3;

/// The shares of a real jump that go to the hills that were visited, to those that were only seen, and to the prior.
const JUMP_SHARES: [f64; 3] = [0.75, 0.15, 0.1];
/// The share of a whole jump that goes to any value, seen or not.
const EXPLORATION: f64 = 0.1;

/// Trajectories whose step has shrunk to this have met steps in the density, and give way to other moves.
const USELESS_STEP: f64 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Round {
    Mending,
    Annealing,
    /// Each walker on its own, at the posterior.
    Settling,
    /// With all moves, leaps among them.
    Mingling,
    /// The chains alone.
    Tuning,
    Over,
}

/// All that the chains and the ladder need.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fitted {
    pub schedule: Schedule,
    pub metric: Option<AugmentedTarget>,
    /// The law that is nearest to the posterior in one labelling. Until walkers have settled, the one nearest the prior.
    pub reference: Product,
    pub pairs: Pairs,
    pub labels: Vec<Labels>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Crowd {
    round: Round,
    members: Vec<Member>,
    fitted: Fitted,
    prior: Product,
    /// For each real coordinate, the modes that the lookouts saw.
    seen: Vec<Hills>,
    /// The pairs of elements that the lookouts saw could stand in for each other.
    stand_ins: Vec<(usize, usize)>,
    chains: usize,
    may_align: bool,
    /// How many walkers were annealed, and how many of them ended where there is no weight.
    pub annealed: usize,
    pub lost: usize,
    /// The evaluations of members that have left, and the sweeps of each in rounds that are over.
    left_behind: u64,
    pub sweeps: usize,
}

impl Crowd {
    /// The `known` points, such as the modes of a search, join the walkers once those have been annealed.
    pub fn new(space: &Space, seed: u64, chains: usize, may_align: bool, known: &[Vec<f64>]) -> Self {
        let starts = space
            .starts(PRIOR_DRAWS.min(MOST_KEPT / space.dimension()).max(FEWEST_KEPT), &mut stream(seed, "prior", 0));
        let prior = Product::fit(space, &starts.iter().map(Vec::as_slice).collect::<Vec<_>>(), EXPLORATION);
        let annealed = ((WALKERS_WORTH / space.price()).clamp(WALKERS.0, WALKERS.1) as usize).max(chains);
        let points = std::iter::repeat_n(&starts[0], annealed).chain(known).zip(0..);
        let members = points.map(|(point, number)| {
            let mut member = Member::new(Walker::new(point.clone(), stream(seed, "walker", number)), &prior);
            member.is_possible = number as usize >= annealed;
            member
        });
        let mut schedule = Schedule::new(space, prior.clone(), local_arrays(space, &starts[0]));
        schedule.list_moves(space, step_count(space).is_none(), &[]);
        Self {
            round: Round::Mending,
            members: members.collect(),
            fitted: Fitted {
                schedule,
                metric: None,
                reference: prior.clone(),
                pairs: Pairs::default(),
                labels: Vec::new(),
            },
            prior,
            seen: Vec::new(),
            stand_ins: Vec::new(),
            chains,
            may_align,
            annealed,
            lost: 0,
            left_behind: 0,
            sweeps: 0,
        }
    }

    pub fn is_searching(&self) -> bool {
        matches!(self.round, Round::Mending | Round::Annealing)
    }

    pub fn is_over(&self) -> bool {
        self.round == Round::Over
    }

    /// Whether it has ended for want of any state of positive density.
    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    pub fn evaluations(&self) -> u64 {
        self.left_behind + self.members.iter().map(|member| member.walker.evaluations).sum::<u64>()
    }

    pub fn hand_over(&self) -> (Fitted, Vec<Walker>) {
        let walker = |member: &Member| Walker::new(member.walker.point.clone(), member.walker.rng.clone());
        (self.fitted.clone(), self.members.iter().map(walker).collect())
    }

    /// One unit of work. In a hurry, each round is as short as can be.
    pub fn advance(&mut self, space: &Space, stop: Stop, is_hurried: bool) {
        let Self { round, members, fitted, prior, .. } = self;
        let total = match round {
            _ if is_hurried => FEWEST_KEPT,
            Round::Mending | Round::Annealing => ANNEALING_SWEEPS,
            Round::Settling => SETTLING_SWEEPS,
            Round::Mingling => MINGLING_SWEEPS,
            Round::Tuning | Round::Over => TUNING_SWEEPS,
        };
        let stride = total.div_ceil((MOST_KEPT / space.dimension() / members.len()).max(FEWEST_KEPT));
        let tracked = if *round == Round::Mending { Tracked::Faults } else { Tracked::LogDensity };
        let is_done = std::sync::atomic::AtomicBool::new(true);
        let step = |sweeper: &mut Sweeper, member: &mut Member| {
            let before = member.walker.work;
            match round {
                Round::Mending => member.mend(sweeper, prior).then_some(())?,
                _ if member.sweeps >= total => return None,
                Round::Annealing => member.anneal(sweeper, prior, total),
                _ => {
                    let has_gradient = member.sweep(sweeper, Heat::POSTERIOR, fitted.metric.as_ref());
                    if member.sweeps.is_multiple_of(stride) {
                        member.keep(sweeper, has_gradient);
                    }
                }
            }
            is_done.store(false, std::sync::atomic::Ordering::Relaxed);
            Some(member.walker.work - before)
        };
        share_out(members, stop, || Sweeper::new(space, &fitted.schedule, tracked), step);
        if is_done.into_inner() && !stop() {
            self.end_round(space, total);
        }
    }

    fn end_round(&mut self, space: &Space, sweeps: usize) {
        self.sweeps += if self.round == Round::Mending { 0 } else { sweeps };
        self.round = match self.round {
            Round::Mending => {
                self.replace(&self.members.iter().map(|member| !member.is_possible).collect::<Vec<_>>());
                if self.is_empty() { Round::Over } else { Round::Annealing }
            }
            Round::Annealing => Round::Settling,
            Round::Settling => {
                self.gather(space);
                Round::Mingling
            }
            Round::Mingling => {
                self.choose_chains(space);
                Round::Tuning
            }
            Round::Tuning | Round::Over => {
                self.finish(space);
                Round::Over
            }
        };
        self.members.iter_mut().for_each(|member| member.begin_round(self.fitted.schedule.groups.len()));
        // The known points are in place already.
        if self.round == Round::Annealing {
            self.members.iter_mut().skip(self.annealed).for_each(|member| member.sweeps = usize::MAX);
        }
    }

    /// Each of these members starts again as a copy of another, with its own random numbers.
    fn replace(&mut self, are_lost: &[bool]) {
        let kept: Vec<usize> = (0..are_lost.len()).filter(|&member| !are_lost[member]).collect();
        for (lost, &model) in (0..are_lost.len()).filter(|&member| are_lost[member]).zip(kept.iter().cycle()) {
            let mut copy = self.members[model].clone();
            copy.walker = Walker { point: copy.walker.point, ..self.members[lost].walker.clone() };
            self.members[lost] = copy;
        }
        if kept.is_empty() {
            self.members.clear();
        }
    }

    /// Drops the lost, brings the others into one labelling, and fits the first laws.
    fn gather(&mut self, space: &Space) {
        self.members
            .sort_by(|a, b| mean_and_variance(&b.log_densities).0.total_cmp(&mean_and_variance(&a.log_densities).0));
        let are_lost =
            lost(&self.members, &self.members.iter().map(|member| law_of(space, [member])).collect::<Vec<_>>());
        self.lost = are_lost.iter().filter(|is_lost| **is_lost).count();
        self.replace(&are_lost);
        if self.may_align {
            let paths: Vec<_> = self.members.iter().map(|member| &member.path[..]).collect();
            self.fitted.labels = Labels::find(space, &paths);
        }
        self.align(space);
        let (labels, schedule) = (&self.fitted.labels, &mut self.fitted.schedule);
        let is_exact = |part: &(usize, Part)| labels.iter().any(|exact| exact.relabelling.parts[0] == *part);
        schedule.relabellings.retain(|guess| !guess.parts.iter().any(is_exact));
        let order = farthest_first(&self.members);
        let distinct = HOMES.min(order.len() - self.lost);
        schedule.homes = order[..distinct].iter().map(|&member| law_of(space, [&self.members[member]])).collect();

        let mut site = Site::new(space, &schedule.are_local, Tracked::LogDensity);
        self.seen = vec![Hills(Vec::new()); space.reals];
        for &member in order.iter().take(LOOKOUTS) {
            site.forget();
            for (coordinate, (seen, prior)) in self.seen.iter_mut().zip(&self.prior.reals).enumerate() {
                seen.0.extend(other_modes(&mut site, &mut self.members[member].walker, coordinate, prior));
            }
        }
        drop(site);
        self.refit(space);
        self.refit_trajectories(space);
    }

    fn align(&mut self, space: &Space) {
        let labels = &mut self.fitted.labels;
        if labels.is_empty() {
            return;
        }
        let (mut evaluator, mut gradient) = (space.target.evaluator(), vec![0.0; space.dimension()]);
        for Member { walker, path, gradients, .. } in &mut self.members {
            for state in path.iter_mut().chain([&mut walker.point]) {
                *state = aligned(labels, space, state, &mut walker.rng);
            }
            for (state, slopes) in path.iter().zip(gradients) {
                evaluator.log_density_and_gradient(state, &mut gradient);
                slopes.copy_from_slice(&gradient[..space.reals]);
            }
        }
        let states = states_of(&self.members);
        labels.iter_mut().for_each(|labels| labels.centre_on(space, states.iter().copied()));
    }

    /// Fits the laws of jumps and of cuts, and the reference, to the paths.
    fn refit(&mut self, space: &Space) {
        let (states, schedule) = (states_of(&self.members), &mut self.fitted.schedule);
        self.fitted.reference = law_of(space, &self.members);
        schedule.proposals = Product::fit(space, &states, EXPLORATION);
        for ((law, seen), prior) in schedule.proposals.reals.iter_mut().zip(&self.seen).zip(&self.prior.reals) {
            // A light hill is aimed at more than its share, since its weight is what is least sure.
            let visited = Hills(law.0.iter().map(|hill| Hill { weight: hill.weight.sqrt(), ..*hill }).collect());
            *law = Hills::mixed(&[(JUMP_SHARES[0], &visited), (JUMP_SHARES[1], seen), (JUMP_SHARES[2], prior)]);
        }
        for (array, law) in space.arrays.iter().zip(&mut schedule.places).filter(|(array, _)| array.kind == Kind::Cuts)
        {
            let mut all: Vec<f64> = states.iter().flat_map(|state| places(&state[array.range.clone()])).collect();
            all.sort_unstable_by(f64::total_cmp);
            *law = Some(Hills::fit(&all));
        }
    }

    /// Fits the shape of trajectories, and lists the moves afresh.
    fn refit_trajectories(&mut self, space: &Space) {
        let mut site = Site::new(space, &self.fitted.schedule.are_local, Tracked::LogDensity);
        for member in &mut self.members {
            site.forget();
            self.stand_ins.extend(stand_ins(&mut site, &mut member.walker, &self.fitted.schedule.partners));
        }
        drop(site);
        let (states, step) = (states_of(&self.members), self.step());
        let has_trajectories = self.fitted.schedule.has_trajectories() && step > USELESS_STEP;
        let spread = |at: usize| mean_and_variance(&states.iter().map(|state| state[at]).collect::<Vec<_>>()).1.sqrt();
        let widest: Vec<f64> =
            (0..space.reals).map(|at| Some(spread(at)).filter(|sd| *sd > 0.0).unwrap_or(1.0)).collect();
        let gradients: Vec<_> = self.members.iter().flat_map(|member| &member.gradients).map(Vec::as_slice).collect();
        self.fitted.metric =
            has_trajectories.then(|| metric(&states[0][..space.reals], shape_of(&gradients, &widest), step));
        let mut pairs = [rivals(space, &states), self.stand_ins.clone()].concat();
        pairs.sort_unstable();
        pairs.dedup();
        self.fitted.schedule.list_moves(space, has_trajectories, &pairs);
        self.members.iter_mut().for_each(|member| member.tuner = StepTuner::new(step));
    }

    fn step(&self) -> f64 {
        median(self.members.iter().map(|member| member.tuner.step).collect()).unwrap_or(1.0)
    }

    fn choose_chains(&mut self, space: &Space) {
        self.align(space);
        self.refit(space);
        self.refit_trajectories(space);
        let (all, order) = (self.evaluations(), farthest_first(&self.members));
        self.members = order[..self.chains].iter().map(|&member| self.members[member].clone()).collect();
        self.left_behind += all - self.evaluations();
    }

    fn finish(&mut self, space: &Space) {
        self.align(space);
        self.refit(space);
        self.fitted.pairs = Pairs::fit(space, &self.fitted.schedule.partners, &states_of(&self.members));
        let (step, Fitted { schedule, metric, reference, .. }) = (self.step(), &mut self.fitted);
        metric.iter_mut().for_each(|metric| metric.scale_step(0, step / metric.regions()[0].step));
        let total =
            |group: usize| self.members.iter().fold(Count::default(), |sum, member| sum.plus(member.counts[group]));
        let counts: Vec<Count> = (0..schedule.groups.len()).map(total).collect();
        schedule.thin(space, &counts, |at| reference.reals[at].0.len() > 1 || !self.seen[at].0.is_empty());
    }
}

fn states_of<'a>(members: impl IntoIterator<Item = &'a Member>) -> Vec<&'a [f64]> {
    members.into_iter().flat_map(|member| &member.path).map(Vec::as_slice).collect()
}

/// Values that were not seen get about the chance of one more state.
fn law_of<'a>(space: &Space, members: impl IntoIterator<Item = &'a Member>) -> Product {
    let states = states_of(members);
    Product::fit(space, &states, (states.len() as f64 + 1.0).recip())
}

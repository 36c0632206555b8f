//! Which moves make up a sweep, how often each is made, and the fitted laws that they draw from.

use serde::{Deserialize, Serialize};

use super::hills::Hills;
use super::product::Product;
use super::relabelling::Relabelling;
use super::site::Outcome;
use super::space::Space;
use crate::target::Kind;

/// A jump between two values of equal chance would always be accepted, and so be periodic unless it is sometimes left out.
const JUMP_CHANCE: f64 = 0.85;
/// A move of two elements costs twice as much as one of one, and is needed only where those fail.
const PAIR_CHANCE: f64 = 0.3;
/// Jumps that are accepted this often need little help.
const EASY: f64 = 0.3;
/// The chance of a move that seems of little use. It stays, since what it may find is what warm-up has not seen.
const RARELY: f64 = 0.1;
/// From this acceptance rate on, a move is made in every sweep.
const USEFUL: f64 = 0.03;
/// Whole numbers with no more values than this need no steps beside their jumps.
const JUMPS_SUFFICE: f64 = 8.0;
/// An array of whole numbers carries at most so many real ones.
const MOST_PARTNERS: usize = 3;
/// The tries in a sweep for each cut, since a short step or a new place is seldom as good as the old.
const TRIES_PER_CUT: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Move {
    /// NUTS in all real coordinates.
    Trajectory,
    /// One coordinate goes to a draw from its law.
    Jump(usize),
    /// One coordinate takes a step of random size.
    Step(usize),
    /// A whole coordinate moves, and a real one is drawn afresh to suit it.
    Carry(usize, usize),
    /// An element of this array and another swap, or take equal or opposite steps.
    Pair(usize),
    /// Two elements that seldom rise together swap.
    Rivals(usize, usize),
    /// Two components change places, by this one of the relabellings.
    Exchange(usize),
    /// Cuts of this array go elsewhere.
    Cut(usize),
    /// Everything goes to a draw from one of the homes.
    Leap,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub action: Move,
    pub chance: f64,
    /// Moves of one kind on one array are counted and tuned together.
    pub group: usize,
}

/// How the moves of a group have gone.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Count {
    pub tried: u64,
    pub impossible: u64,
    pub accepted: u64,
}

impl Count {
    pub fn add(&mut self, outcome: Outcome) {
        self.tried += u64::from(outcome != Outcome::Idle);
        self.impossible += u64::from(outcome == Outcome::Impossible);
        self.accepted += u64::from(outcome == Outcome::Accepted);
    }

    pub fn plus(self, other: Self) -> Self {
        let (tried, impossible) = (self.tried + other.tried, self.impossible + other.impossible);
        Self { tried, impossible, accepted: self.accepted + other.accepted }
    }

    fn rate(self) -> f64 {
        self.accepted as f64 / self.tried.max(1) as f64
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Schedule {
    pub entries: Vec<Entry>,
    /// For each group, its first move.
    pub groups: Vec<Move>,
    /// What jumps draw from.
    pub proposals: Product,
    /// The laws of walkers that were annealed apart.
    pub homes: Vec<Product>,
    pub relabellings: Vec<Relabelling>,
    /// For each array of cuts, where they have been seen to lie.
    pub places: Vec<Option<Hills>>,
    /// For each array, the real ones that have an element for each of its own.
    pub partners: Vec<Vec<usize>>,
    pub are_local: Vec<bool>,
}

impl Schedule {
    pub fn new(space: &Space, proposals: Product, are_local: Vec<bool>) -> Self {
        let partners_of = |array: &crate::target::Array| {
            let is_partner = |at: &usize| {
                let other = &space.arrays[*at];
                array.is_whole() && matches!(other.kind, Kind::Real | Kind::Interval) && other.shape == array.shape
            };
            (0..space.arrays.len()).filter(is_partner).take(MOST_PARTNERS).collect()
        };
        Self {
            entries: Vec::new(),
            groups: Vec::new(),
            proposals,
            homes: Vec::new(),
            relabellings: Relabelling::guesses(space),
            places: vec![None; space.arrays.len()],
            partners: space.arrays.iter().map(partners_of).collect(),
            are_local,
        }
    }

    /// Lists every move that could serve. Those that evaluate everything come first, so that the tracker loads once.
    pub fn list_moves(&mut self, space: &Space, has_trajectories: bool, rivals: &[(usize, usize)]) {
        (self.entries, self.groups) = (Vec::new(), Vec::new());
        self.add(1.0, (has_trajectories && space.reals > 0).then_some(Move::Trajectory));
        self.add(1.0, (self.homes.len() > 1).then_some(Move::Leap));
        for guess in 0..self.relabellings.len() {
            self.add(1.0, vec![Move::Exchange(guess); self.relabellings[guess].count - 1]);
        }
        let mut order: Vec<usize> = (0..space.arrays.len()).collect();
        order.sort_by_key(|&at| self.are_local[at]);
        for at in order {
            let (array, range) = (&space.arrays[at], space.arrays[at].range.clone());
            self.add(JUMP_CHANCE, range.clone().map(Move::Jump));
            if array.kind == Kind::Cuts {
                self.add(1.0, vec![Move::Cut(at); TRIES_PER_CUT * range.len()]);
            }
            if array.values().map_or(!has_trajectories, |values| values > JUMPS_SUFFICE) {
                self.add(1.0, range.clone().map(Move::Step));
            }
            for partner in self.partners[at].clone() {
                let pairs = range.clone().zip(space.arrays[partner].range.clone());
                self.add(JUMP_CHANCE, pairs.map(|(whole, real)| Move::Carry(whole, real)));
            }
            if array.is_whole() && space.dimension() - space.reals > 1 {
                self.add(PAIR_CHANCE, vec![Move::Pair(at); range.len()]);
            }
        }
        self.add(JUMP_CHANCE, rivals.iter().map(|&(one, other)| Move::Rivals(one, other)));
    }

    fn add(&mut self, chance: f64, actions: impl IntoIterator<Item = Move>) {
        let (group, first) = (self.groups.len(), self.entries.len());
        self.entries.extend(actions.into_iter().map(|action| Entry { action, chance, group }));
        self.groups.extend(self.entries.get(first).map(|entry| entry.action));
    }

    pub fn has_trajectories(&self) -> bool {
        self.groups.first() == Some(&Move::Trajectory)
    }

    /// Makes seldom the moves that did little. `has_hills` tells the real coordinates that have several modes.
    pub fn thin(&mut self, space: &Space, counts: &[Count], has_hills: impl Fn(usize) -> bool) {
        let has_trajectories = self.has_trajectories();
        let rate_of_jumps = |array: usize| {
            let first = Move::Jump(space.arrays[array].range.start);
            self.groups.iter().position(|&group| group == first).map_or(0.0, |group| counts[group].rate())
        };
        for Entry { action, chance, group } in &mut self.entries {
            let Count { tried, impossible, .. } = counts[*group];
            let rate = counts[*group].rate();
            let by_rate = (rate / USEFUL).clamp(RARELY, 1.0);
            *chance *= match *action {
                Move::Jump(at) if at < space.reals && has_trajectories && !has_hills(at) => RARELY,
                Move::Carry(at, _) if rate < 1.3 * rate_of_jumps(space.owner(at)) => RARELY,
                // Where constraints forbid most moves, these may be the only way about.
                Move::Pair(array) if 2 * impossible > tried && rate_of_jumps(array) < EASY => PAIR_CHANCE.recip(),
                Move::Step(at) if at >= space.reals && rate_of_jumps(space.owner(at)) > EASY => RARELY,
                Move::Pair(array) if rate < rate_of_jumps(array) => RARELY,
                Move::Exchange(_) | Move::Pair(_) | Move::Leap => by_rate,
                _ => 1.0,
            };
        }
    }
}

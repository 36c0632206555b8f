//! The periods that a model has along a column of its data, read from the arguments of its waves.

use std::f64::consts::{PI, TAU};

use crate::graph::special::Special;
use crate::graph::{NodeId, Op, Unary};
use crate::languages::model::{Replay, RowValues, Rows};

/// Slopes that differ by less than this share differ by rounding, which is large where times have a far origin.
const ROUNDING: f64 = 1e-6;
/// The share of a column at which an argument is tried too: no round number, at which a wave might happen to agree.
const BETWEEN: f64 = 0.37;
/// A model with more waves has them from a loop, and the first tell enough.
const MOST_WAVES: usize = 64;

/// A wave whose period is an unknown, with its harmonics.
pub struct Cycle {
    /// The arguments of all, that of the longest first.
    pub arguments: Vec<NodeId>,
    /// Gives that first argument at the ends of the column and between them.
    plan: Rows,
    /// What the argument gains in one turn, and the length of the column.
    turn: f64,
    span: f64,
}

/// `row` is any that is observed, and `draws` are two that differ.
pub fn cycles(
    replay: &Replay,
    roots: &[NodeId],
    (column, (low, high), row): (NodeId, (f64, f64), u32),
    draws: [&[f64]; 2],
) -> Vec<Cycle> {
    let arena = &replay.arena;
    let wave = |node: NodeId| {
        let turn = match arena[node].op {
            Op::Unary(Unary::Sin | Unary::Cos) | Op::Special(Special::Kepler, _) => TAU,
            Op::Special(Special::Tan, _) => PI,
            Op::Unary(Unary::Floor) => 1.0,
            _ => return None,
        };
        let argument =
            Some(arena[node].arguments[0]).filter(|&id| !arena[id].known && arena[id].len == arena[column].len)?;
        let plan = Rows::new(arena, &[argument], &[row; 3], Some((column, &[low, low + BETWEEN * (high - low), high])));
        let wave = Cycle { arguments: vec![argument], plan, turn, span: high - low };
        let periods = [wave.period(replay, draws[0])?, wave.period(replay, draws[1])?];
        ((periods[0] / periods[1] - 1.0).abs() > ROUNDING * ROUNDING).then_some((wave, periods))
    };
    let nodes = arena.order(roots, |node| arena[node].known);
    let mut waves: Vec<_> = nodes.into_iter().filter_map(wave).take(MOST_WAVES).collect();
    waves.sort_by(|one, other| other.1[0].total_cmp(&one.1[0]));
    let mut cycles: Vec<(Cycle, [f64; 2])> = Vec::new();
    for (wave, periods) in waves {
        let is_harmonic = |longer: &[f64; 2]| {
            (0..2).map(|draw| longer[draw] / periods[draw]).all(|ratio| (ratio - ratio.round()).abs() < ROUNDING)
        };
        match cycles.iter_mut().find(|(_, longer)| is_harmonic(longer)) {
            Some((cycle, _)) => cycle.arguments.extend(wave.arguments),
            None => cycles.push((wave, periods)),
        }
    }
    cycles.into_iter().map(|(cycle, _)| cycle).collect()
}

impl Cycle {
    /// Gives nothing unless the argument grows evenly along the column.
    pub fn period(&self, replay: &Replay, draw: &[f64]) -> Option<f64> {
        let mut values = RowValues::default();
        self.plan.evaluate(&replay.at(&self.plan.wholes, draw, &mut replay.given()), &mut values);
        let [first, between, last] = [0, 1, 2].map(|place| self.plan.get(&values, 0, place));
        let is_even = ((between - first) / (last - first) - BETWEEN).abs() < ROUNDING;
        is_even.then(|| self.turn * self.span / (last - first).abs())
    }
}

//! Checks whether a map of the coordinates leaves a density as it is, more sharply than its values can show.
//!
//! Two things hide a difference from the values. A huge term rounds a small one away, so the density is compared
//! summand by summand, and those that match are struck out before the rest are added up. And a step, a narrow bump or
//! a component far from all data shows only at points near it. So the distances from all such things must match too,
//! as a set, and those show anywhere.

use jams_engine::symmetry::Map;
use rustc_hash::FxHashSet;

use super::summands::{Summand, summands};
use crate::graph::special::Special;
use crate::graph::{Binary, Op, Point, Term, Unary, evaluate};

/// Summands this close, as a share of their size, differ by rounding alone.
const MATCH: f64 = 1e-13;
/// The share of their size, or of 1, by which the sums of the unmatched summands may differ, however stable they are.
const ROUNDING: f64 = 1e-11;
/// A formula may magnify rounding. How much is seen by moving the point by this share, some fifty roundings.
const NUDGE: f64 = 1e-14;
/// How many times the effect of the nudge a difference must be, to be taken as real.
const MARGIN: f64 = 10.0;

pub struct Invariance<'g> {
    summands: Vec<Summand<'g>>,
    distances: Vec<Term<'g>>,
    given: Vec<f64>,
    /// Each point, what is seen there, and what is seen after a nudge.
    probes: Vec<(Vec<f64>, View, View)>,
}

/// The density at one point.
struct View {
    summands: Vec<f64>,
    distances: Vec<f64>,
}

impl<'g> Invariance<'g> {
    pub fn new(density: Term<'g>, given: Vec<f64>, points: &[Vec<f64>]) -> Self {
        let mut check = Self { summands: summands(density), distances: distances(density), given, probes: Vec::new() };
        for point in points {
            let nudge = |(at, x): (usize, &f64)| x * (1.0 + NUDGE * (1.0 + at as f64).sin());
            let nudged: Vec<f64> = point.iter().enumerate().map(nudge).collect();
            check.probes.push((point.clone(), check.view(point), check.view(&nudged)));
        }
        check.probes.retain(|(_, view, _)| view.summands.iter().all(|summand| summand.is_finite()));
        check
    }

    pub fn holds(&self, map: Map<'_>) -> bool {
        let holds_at = |(point, here, nudged): &(Vec<f64>, View, View)| {
            let mut image = point.clone();
            map(&mut image);
            let there = self.view(&image);
            sums_agree(&here.summands, &there.summands, &nudged.summands)
                && distances_agree(&here.distances, &there.distances, &nudged.distances)
        };
        !self.probes.is_empty() && self.probes.iter().all(holds_at)
    }

    fn view(&self, point: &[f64]) -> View {
        let terms = self.summands.iter().map(|summand| summand.term).chain(self.distances.iter().copied());
        let (graph, roots) =
            (terms.clone().next().map(|term| term.graph), terms.map(|term| term.id).collect::<Vec<_>>());
        let values = graph
            .map_or(Vec::new(), |graph| evaluate(&graph.arena(), &roots, Point { inputs: point, given: &self.given }));
        let (summands, distances) = values.split_at(self.summands.len());
        let pairs =
            self.summands.iter().zip(summands).flat_map(|(summand, values)| summand.weights.iter().zip(&**values));
        let size = |distance: &f64| distance.abs().min(f64::MAX);
        View {
            summands: pairs.filter(|(weight, _)| **weight != 0.0).map(|(weight, value)| weight * value).collect(),
            distances: distances.iter().flat_map(|values| values.iter().map(size)).collect(),
        }
    }
}

fn sums_agree(here: &[f64], there: &[f64], nudged: &[f64]) -> bool {
    let matches = |a: f64, b: f64| (a - b).abs() <= MATCH * a.abs();
    let (mut left, mut right, mut tolerance) = (Vec::new(), Vec::new(), 0.0);
    for ((&a, &b), &near) in here.iter().zip(there).zip(nudged) {
        if matches(a, b) {
            tolerance += (a - b).abs();
        } else {
            left.push((a, (a - near).abs()));
            right.push(b);
        }
    }
    left.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    right.sort_unstable_by(f64::total_cmp);
    let mut difference = 0.0_f64;
    loop {
        match (left.last().copied(), right.last().copied()) {
            (None, None) => return difference.is_finite() && difference.abs() <= tolerance,
            (Some((a, _)), Some(b)) if matches(a, b) => {
                tolerance += (a - b).abs();
                left.pop();
                right.pop();
            }
            (Some((a, noise)), b) if b.is_none_or(|b| a > b) => {
                tolerance += ROUNDING * (1.0 + a.abs()) + MARGIN * noise;
                difference += a;
                left.pop();
            }
            _ => difference -= right.pop().unwrap_or(0.0),
        }
    }
}

fn distances_agree(here: &[f64], there: &[f64], nudged: &[f64]) -> bool {
    let gap = |(a, b): (&f64, &f64)| (a - b).abs() / (1.0 + a);
    let tolerance = ROUNDING + MARGIN * here.iter().zip(nudged).map(gap).fold(0.0, f64::max);
    let (mut left, mut right): (Vec<f64>, Vec<f64>) = here.iter().zip(there).filter(|(a, b)| a != b).unzip();
    left.sort_unstable_by(f64::total_cmp);
    right.sort_unstable_by(f64::total_cmp);
    left.iter().zip(&right).all(|pair| gap(pair) <= tolerance)
}

/// The terms whose size says how far a point is from where something in the density begins to matter: the arguments of
/// steps and of exponentials, and those of the squares that make bumps of them.
fn distances(density: Term<'_>) -> Vec<Term<'_>> {
    let (graph, mut found, mut exponentiated) = (density.graph, Vec::new(), FxHashSet::default());
    // What a log-sum-exp is shifted by changes nothing.
    let order = {
        let arena = graph.arena();
        arena.order(&[density.id], |id| arena[id].known || arena[id].op == Op::Unary(Unary::Shift))
    };
    let nodes = order.into_iter().rev().map(|id| graph.term(id)).filter(|term| !term.is_known());
    // Sums and extremes that are built up pair by pair have partial results, in an order that means nothing.
    let is_partial_sum = |branch: Term<'_>| match branch.as_binary(Binary::Add) {
        Some((shift, _)) => shift.op() == Op::Unary(Unary::Shift),
        None => matches!(branch.op(), Op::State(_)),
    };
    let is_chained = nodes.clone().filter_map(branch).any(is_partial_sum);
    for term in nodes {
        let saturates = matches!(
            term.op(),
            Op::Unary(Unary::Exp | Unary::Log1pExp | Unary::InvLogit) | Op::Special(Special::Tanh | Special::Phi, _)
        );
        if saturates || exponentiated.contains(&term.id) {
            exponentiated.extend(term.arguments().iter().map(|argument| argument.id));
        }
        let gap = || term.argument(0) - term.argument(1);
        found.extend(match term.op() {
            Op::Binary(Binary::Less | Binary::LessOrEqual) => Some(gap()),
            Op::Binary(Binary::Min | Binary::Max) => term.arguments().iter().any(|side| side.is_known()).then(gap),
            Op::Unary(Unary::Floor | Unary::Sign) => Some(term.argument(0)),
            Op::Unary(Unary::Square | Unary::Abs) => exponentiated.contains(&term.id).then(|| term.argument(0)),
            _ => (saturates && !(is_chained && branch(term).is_some())).then(|| term.argument(0)),
        });
    }
    found
}

/// The log of a branch, if `term` is its shifted exponential in a log-sum-exp.
fn branch(term: Term<'_>) -> Option<Term<'_>> {
    let exponent = term.as_unary(Unary::Exp)?;
    let (log, shift) = exponent
        .as_binary(Binary::Subtract)
        .or(exponent.as_unary(Unary::Negate).map(|shift| (term.number(0.0), shift)))?;
    (shift.op() == Op::Unary(Unary::Shift)).then_some(log)
}

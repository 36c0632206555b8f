//! One step of an explicit Runge-Kutta pair, as a formula.
//!
//! A small system's step is some hundred operations on single numbers, with six or thirteen calls of its function among them. As one
//! formula they all become one stretch of machine code.

use super::extraction::Extraction;
use super::{Graph, Term};
use crate::graph::solve::dormand_prince::Pair;
use crate::graph::{Equation, Method, Op, Part};

/// A single step follows the sensitivities to the usual tolerance while it is within this share of the fastest rate's time.
const SHORT: f64 = 0.25;

/// Its formula is differentiated once for each result, which repays only a small state.
const MOST_STATES: usize = 3;

/// The right side of a differential equation, within its body.
pub struct RightSide<'a, 'g> {
    pub time: Term<'g>,
    /// The inputs that make up the state.
    pub state: &'a [Term<'g>],
    /// How many numbers it takes.
    pub inputs: usize,
}

impl<'g> RightSide<'_, 'g> {
    /// A [`Part::Step`](crate::graph::Part::Step), and how many numbers it takes. `evaluated` are the rates, and perhaps
    /// their derivatives after them.
    pub fn step(&self, pair: &Pair, evaluated: &[Term<'g>]) -> (Term<'g>, usize) {
        let graph = self.time.graph;
        let from: Vec<_> =
            self.state.iter().flat_map(|&part| (0..part.len()).map(move |at| part.element(at))).collect();
        let (states, length) = (from.len(), graph.input(self.inputs, 1));
        let change = |weights: &[f64], stages: &[Vec<Term<'g>>], state: usize| {
            let used = weights.iter().zip(stages).filter(|(weight, _)| **weight != 0.0);
            length * used.fold(graph.number(0.0), |sum, (&weight, rates)| sum + weight * rates[state])
        };
        let first_rates = (0..states).map(|state| graph.input(self.inputs + 1 + state, 1)).collect();
        let (mut places, mut stages) = (vec![from.clone()], vec![first_rates]);
        for &(share, weights) in pair.stages {
            let (latest, earlier) = (weights.len() - 1, &weights[..weights.len() - 1]);
            // Only the last term waits for the stage before.
            let at = |state: usize| {
                let so_far = if latest > 0 { from[state] + change(earlier, &stages, state) } else { from[state] };
                if weights[latest] == 0.0 {
                    so_far
                } else {
                    so_far + (weights[latest] * length) * stages[latest][state]
                }
            };
            let place: Vec<_> = (0..states).map(at).collect();
            let (mut there, mut rest) = (vec![(self.time, self.time + share * length)], &place[..]);
            for &part in self.state {
                there.extend(rest.split_off(..part.len()).map(|elements| (part, graph.concat(elements))));
            }
            stages.push(graph.replaced(evaluated, &there));
            places.push(place);
        }
        let last = pair.stages.len();
        let mut results = places[last].clone();
        results.extend((0..states).map(|state| change(pair.error_weights, &stages, state)));
        for of in [&places, &stages] {
            results.extend((0..states).map(|state| of[last][state] - of[last - 1][state]));
        }
        results.extend(stages[if evaluated.len() > states { 1 } else { last }..].concat());
        (graph.concat(&results), self.inputs + 1 + states)
    }
}

/// The `values` with a single step in place of each differential equation, and whether that is accurate enough. Between
/// doses it often is, and the whole step of a loop is then one stretch of machine code with no solver in it.
pub fn in_single_steps<'g>(values: &[Term<'g>]) -> Option<(Vec<Term<'g>>, Term<'g>)> {
    let graph = values[0].graph;
    let (mut is_short, mut is_possible) = (graph.number(1.0), true);
    let done = graph.substitution(values, |old, new| {
        let Op::Solution(equation) = old.op() else { return None };
        let equation = graph.arena().equation(equation).clone();
        let (signature, anatomy) = (&equation.signature, &equation.signature.anatomy);
        let is_plain = anatomy.is_autonomous && anatomy.linear.is_none() && signature.switches.changes.is_empty();
        let (states, tolerance) = match signature.method {
            Method::Ode { states, tolerance, .. } if is_plain && states == old.len() && states <= MOST_STATES => {
                (states, tolerance)
            }
            _ => {
                is_possible = false;
                return None;
            }
        };
        let new: Vec<_> = new.iter().zip(&signature.operands).map(|(term, operand)| term.spread(operand.len)).collect();
        let (first, length, inputs) = (new[0], new[2] - new[1], [&[new[1], new[0]], &new[3..]].concat());
        let at_first = graph.concat(&inputs).given_to(&equation, Part::Derivatives);
        let rates = (0..states).map(|state| at_first.element(state));
        let inputs: Vec<_> = inputs.into_iter().chain([length]).chain(rates).collect();
        let step = graph.concat(&inputs).given_to(&equation, Part::Step);
        let slopes = (0..anatomy.sparsity.jacobian.len()).map(|entry| at_first.element(states + entry).abs());
        let fastest = slopes.fold(graph.number(0.0), |sum, slope| sum + slope);
        let mut holds = length.at_least(0.0) * (length * fastest).at_most(SHORT);
        for state in 0..states {
            let (end, error) = (step.element(state), step.element(states + state));
            holds = holds * error.abs().at_most(tolerance * end.abs()) * end.abs().less(f64::INFINITY);
        }
        // A step that the loop leaves out starts from NaN.
        is_short = is_short * (holds + first.element(0).differs(first.element(0)));
        Some(graph.concat(&(0..states).map(|state| step.element(state)).collect::<Vec<_>>()))
    });
    (is_possible && !is_short.is_known()).then(|| (values.iter().map(|&value| done.of(value)).collect(), is_short))
}

impl Term<'_> {
    /// What a part of an equation's body gives for these inputs, as a formula in their graph.
    pub(super) fn given_to(self, equation: &Equation, part: Part) -> Self {
        let old = Graph::reopen(&equation.body);
        let value = old.term(equation.parts[part as usize].0);
        let mut leaves = old.unknown_nodes(&[value]);
        leaves.retain(|term| matches!(term.op(), Op::Input(_)));
        leaves.sort_by_key(|leaf| leaf.id);
        let mut copy = Extraction::new(self.graph, &leaves, &[value]);
        for leaf in leaves {
            if let Op::Input(offset) = leaf.op() {
                copy.copies.insert(leaf.id, self.slice(offset as usize, leaf.len()).spread(leaf.len()));
            }
        }
        copy.whole(value)
    }
}

//! One step of Dormand and Prince's (1980) Runge-Kutta pair of orders 5 and 4, as a formula.
//!
//! A small system's step is some hundred operations on single numbers, with six calls of its function among them. As one
//! formula they all become one stretch of machine code.

use super::Term;
use crate::graph::solve::dormand_prince::{ERROR_WEIGHTS, STAGES};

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
    pub fn step(&self, evaluated: &[Term<'g>]) -> (Term<'g>, usize) {
        let graph = self.time.graph;
        let from: Vec<_> =
            self.state.iter().flat_map(|&part| (0..part.len()).map(move |at| part.element(at))).collect();
        let (states, length) = (from.len(), graph.input(self.inputs, 1));
        let change = |weights: &[f64], stages: &[Vec<Term<'g>>], state: usize| {
            let used = weights.iter().zip(stages).filter(|(weight, _)| **weight != 0.0);
            used.fold(graph.number(0.0), |sum, (&weight, rates)| sum + (weight * length) * rates[state])
        };
        let first_rates = (0..states).map(|state| graph.input(self.inputs + 1 + state, 1)).collect();
        let (mut places, mut stages) = (vec![from.clone()], vec![first_rates]);
        for (share, weights) in STAGES {
            let place: Vec<_> = (0..states).map(|state| from[state] + change(weights, &stages, state)).collect();
            let (mut there, mut rest) = (vec![(self.time, self.time + share * length)], &place[..]);
            for &part in self.state {
                there.extend(rest.split_off(..part.len()).map(|elements| (part, graph.concat(elements))));
            }
            stages.push(graph.replaced(evaluated, &there));
            places.push(place);
        }
        let last = STAGES.len();
        let mut results = places[last].clone();
        results.extend((0..states).map(|state| change(&ERROR_WEIGHTS, &stages, state)));
        for of in [&places, &stages] {
            results.extend((0..states).map(|state| of[last][state] - of[last - 1][state]));
        }
        results.extend(stages[if evaluated.len() > states { 1 } else { last }..].concat());
        (graph.concat(&results), self.inputs + 1 + states)
    }
}

//! One step of Dormand and Prince's (1980) Runge-Kutta pair of orders 5 and 4, as a formula.
//!
//! A small system's step is a thousand operations on single numbers, with six calls of its function among them. As one
//! formula they all become one stretch of machine code.

use super::Term;
use crate::graph::solve::dormand_prince::{ERROR_WEIGHTS, STAGES};

/// The right side of a differential equation, within its body.
pub struct RightSide<'a, 'g> {
    pub time: Term<'g>,
    /// The inputs that make up the state.
    pub state: &'a [Term<'g>],
    /// As [`Part::Value`](crate::graph::Part::Value) and [`Part::Derivatives`](crate::graph::Part::Derivatives).
    pub value: Term<'g>,
    pub derivatives: Term<'g>,
    /// How many numbers it takes.
    pub inputs: usize,
}

impl<'g> RightSide<'_, 'g> {
    /// A [`Part::Step`](crate::graph::Part::Step) of a matrix whose rows are this wide, and how many numbers it takes.
    pub fn step(&self, width: usize) -> (Term<'g>, usize) {
        let (graph, states) = (self.time.graph, self.value.len());
        let len = states * width;
        let length = graph.input(self.inputs, 1);
        let [from, first_rates] = [0, len].map(|at| graph.input(self.inputs + 1 + at, len));
        let change = |weights: &[f64], rates: &[Term<'g>]| {
            let used = weights.iter().zip(rates).filter(|(weight, _)| **weight != 0.0);
            used.fold(graph.number(0.0), |sum, (&weight, &rates)| sum + (weight * length) * rates)
        };
        let (mut places, mut rates, mut jacobian) = (vec![from], vec![first_rates], None);
        for (share, weights) in STAGES {
            let place = from + change(weights, &rates);
            let (there, slopes) = self.rates(self.time + share * length, place, width);
            places.push(place);
            rates.push(there);
            jacobian = slopes;
        }
        let last = STAGES.len();
        let last_gap = |of: &[Term<'g>]| (of[last] - of[last - 1]).strided(0, width as isize, states).spread(states);
        let matrices = [places[last], rates[last], change(&ERROR_WEIGHTS, &rates)].map(|matrix| matrix.spread(len));
        let parts = [&matrices[..], &[last_gap(&places), last_gap(&rates)], jacobian.as_slice()].concat();
        (graph.concat(&parts), self.inputs + 1 + 2 * len)
    }

    /// The derivative in time of a state and its sensitivities, and the Jacobian if there are any of those.
    fn rates(&self, time: Term<'g>, matrix: Term<'g>, width: usize) -> (Term<'g>, Option<Term<'g>>) {
        let (graph, states) = (time.graph, self.value.len());
        let (mut there, mut first) = (vec![(self.time, time)], 0);
        for &part in self.state {
            there.push((part, matrix.strided(first * width, width as isize, part.len())));
            first += part.len();
        }
        if width == 1 {
            return (graph.replaced(&[self.value], &there)[0], None);
        }
        let derivatives = graph.replaced(&[self.derivatives], &there)[0];
        let row = derivatives.len() / states;
        let entries = |rows: usize, columns: std::ops::Range<usize>| -> Vec<u32> {
            (0..states).flat_map(|state| columns.clone().map(move |column| (state * rows + column) as u32)).collect()
        };
        let jacobian = derivatives.gather(&entries(row, 1..1 + states)).spread(states * states);
        let carried = jacobian.product(matrix.gather(&entries(width, 1..width)), states, states, width - 1);
        let read_columns = row - 1 - states;
        let direct = derivatives.gather(&entries(row, 1 + states..row));
        let direct = direct.scatter(&entries(width - 1, width - 1 - read_columns..width - 1), carried.len());
        let both = graph.concat(&[derivatives.strided(0, row as isize, states).spread(states), carried + direct]);
        let source = |at: usize| if at.is_multiple_of(width) { at / width } else { states + at - at / width - 1 };
        (both.gather(&(0..states * width).map(|at| source(at) as u32).collect::<Vec<_>>()), Some(jacobian))
    }
}

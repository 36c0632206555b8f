//! A log density as a weighted sum of the elements of its nodes.

use rustc_hash::FxHashMap;

use crate::graph::{Binary, Op, Term, Unary};

/// A node that is no sum of others, and the factor with which each of its elements enters.
pub struct Summand<'g> {
    pub term: Term<'g>,
    pub weights: Vec<f64>,
}

/// Whether this only chooses between a value and the mark of a point that is invalid or impossible.
pub fn is_guard(term: Term<'_>) -> bool {
    term.op() == Op::Select && term.argument(2).as_number().is_some_and(|otherwise| !otherwise.is_finite())
}

/// They add up to `density` less a constant, wherever that is finite.
pub fn summands(density: Term<'_>) -> Vec<Summand<'_>> {
    summands_and_guards(density).0
}

/// The summands, and the guards that stood over them.
pub fn summands_and_guards(density: Term<'_>) -> (Vec<Summand<'_>>, Vec<Summand<'_>>) {
    let (graph, mut found, mut guards) = (density.graph, Vec::new(), Vec::new());
    let mut pending = FxHashMap::from_iter([(density.id, vec![1.0])]);
    for term in graph.unknown_nodes(&[density]).into_iter().rev() {
        let Some(weights) = pending.remove(&term.id) else { continue };
        let (arguments, rows) = (term.arguments(), term.len());
        // Adds a weight to `count` elements of an argument, each given by `entry` with its position.
        let mut pass = |which: usize, count: usize, entry: &dyn Fn(usize) -> (usize, f64)| {
            let argument: Term = arguments[which];
            if !argument.is_known() {
                let theirs = pending.entry(argument.id).or_insert_with(|| vec![0.0; argument.len()]);
                let last = theirs.len() - 1;
                (0..count).map(entry).for_each(|(position, weight)| theirs[position.min(last)] += weight);
            }
        };
        let data = |which: usize| {
            let values = graph.arena().passing_values(arguments[which].id);
            move |row: usize| values[row.min(values.len() - 1)]
        };
        let position = |index, row| graph.arena().position(index, row);
        match term.op() {
            Op::Unary(Unary::Negate) => pass(0, rows, &|row| (row, -weights[row])),
            Op::Binary(op @ (Binary::Add | Binary::Subtract)) => {
                pass(0, rows, &|row| (row, weights[row]));
                pass(1, rows, &|row| (row, if op == Binary::Add { weights[row] } else { -weights[row] }));
            }
            Op::Binary(Binary::Multiply | Binary::TimesOrZero)
                if let Some(known) = arguments.iter().position(|factor| factor.is_known()) =>
            {
                let factor = data(known);
                pass(1 - known, rows, &|row| (row, Binary::TimesOrZero.apply(weights[row], factor(row))));
            }
            Op::Binary(Binary::Divide) if arguments[1].is_known() => {
                let divisor = data(1);
                pass(0, rows, &|row| (row, Binary::TimesOrZero.apply(weights[row], divisor(row).recip())));
            }
            Op::Select if arguments[0].is_known() => {
                let condition = data(0);
                pass(1, rows, &|row| (row, if condition(row) != 0.0 { weights[row] } else { 0.0 }));
                pass(2, rows, &|row| (row, if condition(row) != 0.0 { 0.0 } else { weights[row] }));
            }
            Op::Select if is_guard(term) => {
                pass(1, rows, &|row| (row, weights[row]));
                guards.push(Summand { term, weights });
            }
            Op::Sum => pass(0, arguments[0].len(), &|row| (row, weights[0])),
            Op::Gather(index) => pass(0, rows, &|row| (position(index, row), weights[row])),
            Op::Scatter(index) => pass(0, arguments[0].len(), &|row| (row, weights[position(index, row)])),
            Op::Concat => {
                let mut start = 0;
                for (which, part) in arguments.iter().enumerate() {
                    pass(which, part.len(), &|row| (row, weights[start + row]));
                    start += part.len();
                }
            }
            _ if weights.iter().any(|&weight| weight != 0.0) => found.push(Summand { term, weights }),
            _ => {}
        }
    }
    found.reverse();
    (found, guards)
}

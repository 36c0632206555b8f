//! The formulas that the solver of a differential equation works with, and what they show of it.

use super::Term;
use super::runge_kutta::RightSide;
use super::scalars::{Elements, slopes};
use super::switches::dependents;
use crate::graph::solve::dormand_prince::{EIGHTH, FIFTH};
use crate::graph::solve::{Anatomy, Entry, FEW_COLUMNS, MOST_EXACT_STATES, Sparsity};
use crate::graph::{Binary, Op, Unary};

/// A long step has thirteen copies of the rates and their derivatives. More nodes than this would be slow to compile.
const MOST_NODES_FOR_LONG_STEPS: usize = 400;

pub struct Dynamics<'g> {
    pub anatomy: Anatomy,
    /// Each [`Part`](crate::graph::Part) of that name.
    pub value: Term<'g>,
    pub derivatives: Term<'g>,
    pub linear: Term<'g>,
    /// Short and long, each without derivatives and with them, and how many numbers each takes.
    pub steps: Vec<(Term<'g>, usize)>,
}

impl<'g> Dynamics<'g> {
    /// The rates take so many `inputs`. Exact steps and long ones are planned only if they `may_leap`.
    pub fn new(rates: &Elements<'g>, time: Term<'g>, inputs: usize, may_leap: bool) -> Self {
        let graph = time.graph;
        let (derivatives, sparsity) = rates.with_derivatives(true);
        let is_autonomous = is_piecewise_constant(&rates.values, time);
        let is_linear = may_leap && is_autonomous && rates.values.len() <= MOST_EXACT_STATES && is_linear(rates);
        let (linear, entries) = is_linear.then(|| coefficients(rates, &derivatives, &sparsity)).unzip();
        let right_side = RightSide { time, state: &rates.unknowns, inputs };
        let columns: usize = rates.unknowns.iter().chain(&rates.read).map(|input| input.len()).sum();
        // The adjoint goes back along short steps only.
        let has_long_steps = may_leap
            && !is_linear
            && columns <= FEW_COLUMNS
            && graph.unknown_nodes(&derivatives).len() <= MOST_NODES_FOR_LONG_STEPS;
        let steps_of = |pair| [&rates.values, &derivatives].map(|evaluated| right_side.step(pair, evaluated));
        let long_steps = if has_long_steps { steps_of(&EIGHTH) } else { [(graph.number(0.0), 0); 2] };
        Self {
            anatomy: Anatomy::new(sparsity, is_autonomous, entries, has_long_steps),
            value: graph.concat(&rates.values),
            derivatives: graph.concat(&derivatives),
            linear: linear.unwrap_or(graph.number(0.0)),
            steps: [steps_of(&FIFTH), long_steps].concat(),
        }
    }
}

/// Whether `input` reaches the values only through operations that the solver stops at.
fn is_piecewise_constant<'g>(values: &[Term<'g>], input: Term<'g>) -> bool {
    let is_step = |term: &Term| {
        matches!(term.op(), Op::Binary(Binary::Less | Binary::LessOrEqual) | Op::Unary(Unary::Floor | Unary::Sign))
    };
    let mut nodes = input.graph.unknown_nodes(values);
    nodes.retain(|term| !is_step(term));
    let moving = dependents(&nodes, &[input]);
    !values.iter().any(|value| moving.contains(&value.id))
}

fn is_linear(rates: &Elements) -> bool {
    let nodes = rates.values[0].graph.unknown_nodes(&rates.values);
    let moving = dependents(&nodes, &rates.unknowns);
    nodes.into_iter().filter(|term| moving.contains(&term.id)).all(|term| {
        let moves = |which: usize| moving.contains(&term.argument(which).id);
        match term.op() {
            Op::Input(_) | Op::Unary(Unary::Negate | Unary::Identity) | Op::Binary(Binary::Add | Binary::Subtract) => {
                true
            }
            Op::Binary(Binary::Multiply) => !(moves(0) && moves(1)),
            Op::Binary(Binary::Divide) => !moves(1),
            Op::Select => !moves(0),
            _ => false,
        }
    })
}

/// [`Part::Linear`](crate::graph::Part::Linear), and the derivatives that it lists.
fn coefficients<'g>(rates: &Elements<'g>, derivatives: &[Term<'g>], sparsity: &Sparsity) -> (Term<'g>, Vec<Entry>) {
    let (graph, width) = (derivatives[0].graph, rates.values.len() + 1);
    let at_zero: Vec<_> = rates.unknowns.iter().map(|&unknown| (unknown, graph.number(0.0))).collect();
    let mut matrix = vec![graph.number(0.0); rates.values.len() * width];
    for (entry, &slope) in sparsity.jacobian.iter().zip(sparsity.split(derivatives)[1]) {
        matrix[entry.place().0 * width + entry.place().1] = slope;
    }
    let added = graph.replaced(&rates.values, &at_zero);
    matrix.chunks_exact_mut(width).zip(added).for_each(|(row, added)| row[width - 1] = added);
    let (entries, slopes): (Vec<_>, Vec<_>) = slopes(&matrix, &rates.read, false).into_iter().unzip();
    (graph.concat(&[matrix, slopes].concat()), entries)
}

//! Makes a node of an equation.
//!
//! The equation's function is first built in this graph, from pending nodes that stand for the solver's variables. What
//! depends on those is then copied into a graph of its own, the *body*. All else that the function reads stays here, is
//! computed once for each solve, and becomes an argument of the node.

use std::sync::Arc;

use super::dynamics::Dynamics;
use super::extraction::Extraction;
use super::rounding::rounding;
use super::scalars::Elements;
use super::switches::switches;
use super::{Graph, Term};
use crate::graph::arena::Equation;
use crate::graph::solve::{Anatomy, Method, Operand, Signature, Switches, Unsolved};
use crate::graph::{Op, gradient, interpret};

impl Graph {
    /// The `len` elements of the solution, where `function` was built from the pending `variables`, and `own` are the
    /// method's own arguments. For a root or an integral, the elements of `function` and `own` pair with the solution's.
    ///
    /// An equation of data alone is solved at once, and only that can fail here.
    pub fn equation<'g>(
        &'g self,
        method: Method,
        variables: &[Term<'g>],
        function: Term<'g>,
        own: &[Term<'g>],
        len: usize,
    ) -> Result<Term<'g>, Unsolved> {
        let inner = Graph::default();
        let mut body = Extraction::new(&inner, variables, &[function]);
        let copies: Vec<_> = variables.iter().map(|variable| body.input(variable.len())).collect();
        body.copies.extend(variables.iter().map(|variable| variable.id).zip(copies.iter().copied()));
        let is_of_rows = matches!(method, Method::Root | Method::Integral);
        let value = if is_of_rows { body.one_row(function) } else { body.whole(function) };
        let (varying, inputs, nothing) = (body.varying(), body.inputs, inner.number(0.0));
        let (switches, sides, gap) = match method {
            // A root is kept between two signs, and so cannot be passed over.
            Method::Root | Method::Roots => (Switches::default(), nothing, nothing),
            _ => switches(value, copies[0], &copies[1..], inner.input(inputs, 1)),
        };
        let all_inputs = [&copies[..], &varying].concat();
        let at_switches = [sides, with_derivatives(gap, &all_inputs)].map(|part| (part, inputs + 1));
        let (parts, anatomy) = match method {
            Method::Ode { states, .. } | Method::Rest { states, .. } => {
                let rates = value.slice(0, states).spread(states);
                let reset = method.has_reset().then(|| {
                    let after = with_derivatives(value.slice(states + 1, states).spread(states), &all_inputs);
                    inner.concat(&[value.element(states), after])
                });
                let may_leap = matches!(method, Method::Ode { .. }) && switches.in_variable == switches.changes.len();
                let Dynamics { anatomy, value, derivatives, linear, steps } =
                    Dynamics::new(&Elements::new(rates, &copies[1..], &varying), copies[0], inputs, may_leap);
                let first = [value, derivatives, rounding(rates, &copies)].map(|part| (part, inputs));
                let last = [linear, reset.unwrap_or(nothing)].map(|part| (part, inputs));
                ([&first[..], &at_switches, &steps, &last].concat(), anatomy)
            }
            _ => {
                let value = if is_of_rows { value } else { value.spread(len) };
                let derivatives =
                    with_derivatives(value, if let Method::Integral = method { &varying } else { &all_inputs });
                let first = [value, derivatives, rounding(value, &copies)].map(|part| (part, inputs));
                ([&first[..], &at_switches].concat(), Anatomy::default())
            }
        };
        let mut operands: Vec<_> =
            (0..).zip(own).map(|(which, term)| term.as_operand(is_of_rows || which > 0)).collect();
        if let Method::Roots = method {
            operands[0] = Operand { varies: false, ..operands[0] };
        }
        operands.extend(body.read.iter().map(|read| read.term.as_operand(read.is_paired)));
        let arguments: Vec<_> = own.iter().copied().chain(body.read.iter().map(|read| read.term)).collect();
        let signature = Signature { method, operands, len, switches, anatomy: Arc::new(anatomy) };
        let parts = parts.into_iter().map(|(root, inputs)| (root.id, inputs)).collect();
        self.solution(Equation { signature, body: inner.finish(), parts }, &arguments)
    }

    pub(super) fn solution<'g>(&'g self, equation: Equation, arguments: &[Term<'g>]) -> Result<Term<'g>, Unsolved> {
        let len = equation.signature.len;
        if arguments.iter().all(|argument| argument.is_known()) {
            let values: Vec<_> = arguments.iter().map(|argument| argument.values()).collect();
            let mut solution = vec![0.0; len];
            interpret::solve(&equation, &values.iter().map(|values| &values[..]).collect::<Vec<_>>(), &mut solution)?;
            return Ok(self.table(solution));
        }
        let op = Op::Solution(self.arena_mut().push_equation(Arc::new(equation)));
        Ok(self.node(op, arguments, len))
    }
}

/// A row for each element of `value`: that element, and its derivatives in `inputs`.
fn with_derivatives<'g>(value: Term<'g>, inputs: &[Term<'g>]) -> Term<'g> {
    let mut entries = Vec::new();
    for element in (0..value.len()).map(|position| value.element(position)) {
        entries.push(element);
        entries
            .extend(gradient(element, inputs).into_iter().zip(inputs).map(|(slope, input)| slope.spread(input.len())));
    }
    value.graph.concat(&entries)
}

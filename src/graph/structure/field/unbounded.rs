//! Takes the bounds off a field's coordinates, and leaves them as an edge of the support.
//!
//! People bound a level to keep a sampler near the data. The logit that such bounds bring hides that the field is normal.

use std::f64::consts::LN_2;

use super::degrees::SMALLEST;
use crate::graph::structure::form::Form;
use crate::graph::structure::written::{Kind, Written};
use crate::graph::{Op, Term, Unary, gradient};

/// The large parameters that the statements read only through the logistic or the exponential that bounds them.
pub fn bounded_parameters(form: &Form<'_>, written: &Written<'_>) -> Vec<usize> {
    let graph = form.graph();
    let nodes = graph.unknown_nodes(&written.statements.iter().map(|&id| graph.term(id)).collect::<Vec<_>>());
    let is_bounded = |&at: &usize| {
        let (parameter, input) = (&written.parameters[at], form.charts[at].input);
        let bounding = match parameter.kind {
            _ if input.len() < SMALLEST => return false,
            Kind::Interval => Unary::InvLogit,
            Kind::Other if gradient(graph.term(parameter.jacobian), &[input])[0].is(1.0) => Unary::Exp,
            _ => return false,
        };
        nodes.iter().all(|term| term.op() == Op::Unary(bounding) || !term.arguments().contains(&input))
    };
    (0..form.charts.len()).filter(|_| form.is_written).filter(is_bounded).collect()
}

/// The coordinates of `parameters` become their shares of the interval, or their distances from the one bound.
pub fn unbounded<'g>(form: &Form<'g>, written: &Written<'_>, parameters: &[usize]) -> Form<'g> {
    let (graph, inputs) = (form.graph(), form.inputs());
    let mut terms: Vec<_> = written.statements.iter().map(|&id| graph.term(id)).collect();
    let (mut old, mut new, mut edges, mut log_jacobians) = (inputs.clone(), inputs.clone(), Vec::new(), Vec::new());
    for (at, parameter) in written.parameters.iter().enumerate() {
        let (u, len, jacobian) = (inputs[at], inputs[at].len(), graph.term(parameter.jacobian));
        if !parameters.contains(&at) {
            terms.push(jacobian);
            continue;
        }
        // At 0, what is left of an interval's Jacobian is a quarter of its width.
        terms.extend(graph.replaced(&[jacobian], &[(u, graph.number(0.0))]));
        let edge = |is_within: Term<'g>| is_within.select(0.0, f64::NEG_INFINITY).sum_of(len);
        edges.push(edge(u.greater(0.0)));
        log_jacobians.push(-u.ln().sum_of(len));
        (old[at], new[at]) = (u.ln(), u.exp());
        if parameter.kind == Kind::Interval {
            edges.extend([edge(u.less(1.0)), graph.number(2.0 * LN_2 * len as f64)]);
            log_jacobians.push(-(-u).ln_1p().sum_of(len));
            (old[at], new[at]) = (u.logit(), u.inv_logit());
        }
    }
    let pairs: Vec<_> = parameters.iter().map(|&at| (new[at], inputs[at])).collect();
    let density = graph.total(&[graph.replaced(&terms, &pairs), edges].concat());
    form.changed([density, graph.total(&log_jacobians)], &inputs, &old, &new)
}

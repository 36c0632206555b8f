//! Takes the bounds off a field's coordinates, and leaves them as an edge of the support or as a cushion.
//!
//! People bound a level to keep a sampler near the data. The logit that such bounds bring hides that the field is normal.

use std::f64::consts::LN_2;

use crate::graph::structure::form::Form;
use crate::graph::structure::precision::SMALLEST;
use crate::graph::structure::written::{Kind, Written};
use crate::graph::{Op, Term, Unary, gradient};

/// The depth of a cushion, as a share of its interval. A thinner one is stiffer, and a thicker one bends more of the field.
const CUSHION: f64 = 0.01;

/// What becomes of a bound.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bounds {
    /// For a field that keeps clear of it.
    Edges,
    /// For one that presses on it: the coordinate goes on for ever, and the value slows to a halt. Only an interval has a
    /// length to measure that by.
    Cushions,
}

/// The large parameters that the statements read only through the logistic or the exponential that bounds them.
pub fn bounded_parameters(form: &Form<'_>, written: &Written<'_>, bounds: Bounds) -> Vec<usize> {
    let graph = form.graph();
    let nodes = graph.unknown_nodes(&written.statements.iter().map(|&id| graph.term(id)).collect::<Vec<_>>());
    let is_bounded = |&at: &usize| {
        let (parameter, input) = (&written.parameters[at], form.charts[at].input);
        let bounding = match parameter.kind {
            _ if input.len() < SMALLEST => return false,
            Kind::Interval => Unary::InvLogit,
            _ if bounds == Bounds::Cushions => return false,
            Kind::Other if gradient(graph.term(parameter.jacobian), &[input])[0].is(1.0) => Unary::Exp,
            _ => return false,
        };
        nodes.iter().all(|term| term.op() == Op::Unary(bounding) || !term.arguments().contains(&input))
    };
    (0..form.charts.len()).filter(|_| form.is_written).filter(is_bounded).collect()
}

/// The coordinates of `parameters` become their shares of the interval, or their distances from the one bound.
pub fn unbounded<'g>(form: &Form<'g>, written: &Written<'_>, parameters: &[usize], bounds: Bounds) -> Form<'g> {
    let (graph, inputs) = (form.graph(), form.inputs());
    let mut terms: Vec<_> = written.statements.iter().map(|&id| graph.term(id)).collect();
    let (mut old, mut new, mut edges, mut log_jacobians) = (inputs.clone(), inputs.clone(), Vec::new(), Vec::new());
    let mut pairs = Vec::new();
    for (at, parameter) in written.parameters.iter().enumerate() {
        let (u, len, jacobian) = (inputs[at], inputs[at].len(), graph.term(parameter.jacobian));
        if !parameters.contains(&at) {
            terms.push(jacobian);
            continue;
        }
        // At 0, what is left of an interval's Jacobian is a quarter of its width.
        terms.extend(graph.replaced(&[jacobian], &[(u, graph.number(0.0))]));
        let is_interval = parameter.kind == Kind::Interval;
        terms.extend(is_interval.then(|| graph.number(2.0 * LN_2 * len as f64)));
        let share = if is_interval { u.inv_logit() } else { u.exp() };
        if bounds == Bounds::Cushions {
            let (above, below) = (cushioned(u), cushioned(1.0 - u));
            let log_slopes = [u, 1.0 - u].map(|room| (room / CUSHION).log_inv_logit().sum_of(len));
            edges.extend(log_slopes);
            log_jacobians.extend(log_slopes.into_iter().chain([-(above * below).ln().sum_of(len)]));
            let depth = |room: Term<'g>| CUSHION * (-(-room / CUSHION).unary(Unary::Expm1)).ln();
            (old[at], new[at]) = ((above / below).ln(), share + depth(share) - depth((-u).inv_logit()));
            pairs.push((share, above));
            continue;
        }
        let edge = |is_within: Term<'g>| is_within.select(0.0, f64::NEG_INFINITY).sum_of(len);
        edges.push(edge(u.greater(0.0)));
        log_jacobians.push(-u.ln().sum_of(len));
        if is_interval {
            edges.push(edge(u.less(1.0)));
            log_jacobians.push(-(-u).ln_1p().sum_of(len));
        }
        (old[at], new[at]) = (if is_interval { u.logit() } else { u.ln() }, share);
        pairs.push((share, u));
    }
    let density = graph.total(&[graph.replaced(&terms, &pairs), edges].concat());
    form.changed([density, graph.total(&log_jacobians)], &inputs, &old, &new)
}

/// `x` itself well within the unit interval. Its slope is the product of a logistic function at each end, to rounding.
fn cushioned(x: Term<'_>) -> Term<'_> {
    let beyond = |end: f64| ((x - end) / CUSHION).unary(Unary::Log1pExp);
    CUSHION * (beyond(0.0) - beyond(1.0))
}

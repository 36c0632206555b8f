//! Functions of the order of a vector's elements.

use super::builtin::{Builtin, Call, Response};
use crate::graph::{MatrixOp, Term};
use crate::languages::value::{Context, Domain, Outcome, Value, wrong_shape};

pub const RANKS: &[Builtin] = &[
    Builtin::of_values("sort_indices", 1, sort_indices).response(Response::Stepped),
    Builtin::of_values("quantile", 2, quantile).usage("write `quantile(x, 0.5)`, or give a list of probabilities"),
];

fn sort_indices<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let [len] = call[0].shape[..] else { return Err(wrong_shape(&call[0], call.name, "a vector")) };
    let op = MatrixOp::SortBy { rows: 1, width: len as u32, undo: false };
    let indices = Term::matrix(op, &[call[0].whole()?, context.graph.count(len) + 1.0]);
    Ok(Value::packed(&[len], indices, call.span).with_integer(true))
}

/// Between the two nearest elements, as R has it by default.
fn quantile<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let [len @ (1..)] = call[0].shape[..] else {
        return Err(wrong_shape(&call[0], call.name, "a vector with elements"));
    };
    context.require_known(&call[1], "the probability of `quantile`", "give it as data")?;
    let probabilities =
        context.within(call[1].clone(), Domain::Probability, "probability", call.name, &mut Vec::new())?;
    let (sorted, places) = (call[0].sorted()?, probabilities.map(|p| p * (len - 1) as f64));
    let (below, above) = (sorted.pick(&places.map(Term::floor))?, sorted.pick(&places.map(|at| -(-at).floor()))?);
    Value::combine(&[&places, &below, &above], |t| t[1] + (t[0] - t[0].floor()).times_or_zero(t[2] - t[1]))
}

//! Assignments that depend on discrete unknowns, through an `if` around them or through a subscript. Such an assignment
//! sets every element that it might, to a choice between the new value and the old.

use super::selection::{Place, Selection, select};
use super::variable::Var;
use crate::graph::{Op, Term};
use crate::languages::lower::expressions::subscripts::Picked;
use crate::languages::lower::state::Lowering;
use crate::languages::resolve::tree::Symbol;
use crate::languages::value::{Abort, Context, Outcome, Value};
use crate::problem::{Problem, Span};

/// A condition, and whether the assignment takes place where it holds or where it does not.
pub type Condition<'g> = (Value<'g>, bool);

/// `value` in the shape of the selection, and the conditions under which an element takes it.
pub fn placed<'g>(
    context: &Context<'g>,
    variable: &Var<'g>,
    picked: &Picked<'_, 'g>,
    value: Value<'g>,
    span: Span,
) -> Outcome<(Value<'g>, Vec<Condition<'g>>)> {
    let branches = context.discrete.branches[variable.outer_branches..].iter();
    let mut conditions: Vec<_> = branches.map(|&(holds, taken)| (Value::scalar(holds, span), taken)).collect();
    if let Some(choice) = picked.choices.iter().find(|choice| !choice.index.is_scalar() || !picked.rest.is_empty()) {
        return Err(Problem::error(
            "a discrete unknown can pick only one place to set, in the last list of subscripts",
        )
        .label(choice.index.span, "this depends on a discrete unknown")
        .with_help("set the elements one by one in a loop, as in `total[z[i], j] += x[i]`")
        .into());
    }
    let full = &picked.selection.shape;
    let is_kept = |axis: &usize| picked.choices.iter().all(|choice| choice.axis != *axis);
    let mut value =
        variable.fitted(value, &(0..full.len()).filter(is_kept).map(|axis| full[axis]).collect::<Vec<_>>(), span)?;
    for choice in &picked.choices {
        let (size, mut shape) = (full[choice.axis], value.shape.clone());
        let inner: usize = shape[choice.axis..].iter().product();
        shape.insert(choice.axis, size);
        value = value.take_each(&shape, |at| at / (inner * size) * inner + at % inner)?;
        let (stride, places) = (
            full[choice.axis + 1..].iter().product::<usize>(),
            Value::packed(&[size], context.graph.count(size) + 1.0, span),
        );
        conditions.push((choice.index.zip(&places.take_each(full, |at| at / stride % size)?, Term::equals)?, true));
    }
    Ok((value, conditions))
}

/// What the elements hold now, with NaN for those that are unset.
pub fn as_it_is<'g>(
    lower: &mut Lowering<'g>,
    variable: &Var<'g>,
    symbol: Symbol,
    selection: &Selection,
    span: Span,
) -> Outcome<Value<'g>> {
    let (like, graph) = (lower.context.number(f64::NAN, span), lower.context.graph);
    let terms = if let Some(track) = lower.tracks.get(symbol)
        && let Some(vector_loop) = &mut lower.context.vector_loop
    {
        selection.places(vector_loop.count)?.iter().map(|at: &Place| track.peek(vector_loop, at, &like)).collect()
    } else if let Some(whole) = variable.whole() {
        return select(&lower.context, whole, selection);
    } else {
        let positions = selection.fixed().ok_or(Abort::Unroll)?;
        if positions.iter().all(|&position| variable.is_set(position)) {
            return Ok(variable.elements(&selection.shape, positions));
        }
        let element = |&position: &u32| {
            if variable.is_set(position) { variable.elements(&[], &[position]) } else { like.clone() }.element(0)
        };
        positions.iter().map(element).collect()
    };
    Ok(Value::of_elements(graph, &selection.shape, terms, span))
}

/// `new` where all conditions are met, and `old` elsewhere.
pub fn merged<'g>(conditions: &[Condition<'g>], new: &Value<'g>, old: &Value<'g>) -> Outcome<Value<'g>> {
    let operands: Vec<_> = [new, old].into_iter().chain(conditions.iter().map(|(holds, _)| holds)).collect();
    let merged = Value::combine(&operands, |terms| {
        let conditions: Vec<_> =
            terms[2..].iter().zip(conditions).map(|(&holds, (_, taken))| (holds, *taken)).collect();
        nested(&conditions, terms[0], terms[1])
    });
    Ok(merged?.with_integer(new.integer).at(new.span))
}

/// An `else` writes into the choice that its `if` left, so that what both replace is no longer read.
fn nested<'g>(conditions: &[(Term<'g>, bool)], new: Term<'g>, old: Term<'g>) -> Term<'g> {
    let Some((&(holds, taken), inner)) = conditions.split_first() else { return new };
    let is_same_choice = old.op() == Op::Select && old.argument(0) == holds;
    let (then, otherwise) = if is_same_choice { (old.argument(1), old.argument(2)) } else { (old, old) };
    if taken {
        holds.select(nested(inner, new, then), otherwise)
    } else {
        holds.select(then, nested(inner, new, otherwise))
    }
}

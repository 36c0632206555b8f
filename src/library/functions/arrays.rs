//! Functions that build arrays, or work along their rows.

use super::builtin::{Builtin, Call, Response};
use crate::graph::Term;
use crate::problem::Span;
use crate::value::{Context, Outcome, Value, mismatch, require_array};

pub const ARRAYS: &[Builtin] = &[
    Builtin::of_values("concat", 1, |_, call| concat(call.arguments, call.span))
        .up_to(usize::MAX)
        .response(Response::Linear),
    Builtin::of_values("fill", 2, fill).up_to(usize::MAX).response(Response::Linear).usage("write `fill(value, size)`"),
    Builtin::of_values("softmax", 1, softmax),
    Builtin::of_values("cumsum", 1, cumsum).response(Response::Linear),
    Builtin::of_values("sort", 1, sort).response(Response::Linear),
];

fn fill<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let sizes = call.arguments[1..].iter().map(|size| context.size(size)).collect::<Outcome<Vec<_>>>()?;
    let axes = call.arguments[1..].iter().map(Value::counted_levels).chain(call[0].axes()).collect();
    Ok(call[0].clone().at(call.span).tiled(&[&sizes[..], &call[0].shape].concat())?.with_axes(axes))
}

fn softmax<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let shares = require_array(&call[0], call.name)?.log_softmax()?.map(Term::exp);
    context.note_simplex(&shares);
    Ok(shares)
}

fn cumsum<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    Ok(require_array(&call[0], call.name)?.cumsum(false)?.with_integer(call[0].integer))
}

fn sort<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    // Sorting takes each element away from its label.
    let mut axes = require_array(&call[0], call.name)?.axes();
    axes[call[0].shape.len() - 1] = None;
    Ok(call[0].sorted()?.with_integer(call[0].integer).with_axes(axes).picked_from(&call[0]))
}

fn concat<'g>(parts: &[Value<'g>], span: Span) -> Outcome<Value<'g>> {
    let highest = parts.iter().max_by_key(|part| part.shape.len()).unwrap_or(&parts[0]);
    let row = highest.shape.get(1..).unwrap_or_default();
    let mut rows = 0;
    for part in parts {
        rows += match &part.shape[..] {
            shape if shape == row => 1,
            [count, rest @ ..] if rest == row => *count,
            [0] => 0,
            _ => {
                return Err(mismatch(highest, part)
                    .with_help("`concat` joins scalars and vectors, or matrices whose rows are equally long")
                    .into());
            }
        };
    }
    Value::join(parts, &[&[rows], row].concat(), span)
}

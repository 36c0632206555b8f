//! Functions that build arrays, or work along their rows.

use super::builtin::{Builtin, Call, Response};
use crate::graph::Term;
use crate::languages::value::{Context, Outcome, Value, checked_size, describe, mismatch, require_array, wrong_shape};
use crate::problem::{Problem, Span};

pub const ARRAYS: &[Builtin] = &[
    Builtin::of_values("concat", 1, |_, call| concat(call.arguments, call.span))
        .up_to(usize::MAX)
        .response(Response::Linear),
    Builtin::of_values("fill", 2, fill).up_to(usize::MAX).response(Response::Linear).usage("write `fill(value, size)`"),
    Builtin::of_values("softmax", 1, softmax),
    Builtin::of_values("log_softmax", 1, |_, call| require_array(&call[0], call.name)?.log_softmax()),
    Builtin::of_values("reshape", 2, reshape)
        .up_to(usize::MAX)
        .response(Response::Linear)
        .usage("write `reshape(x, rows, columns)`"),
    Builtin::of_values("to_vector", 1, to_vector).response(Response::Linear),
    Builtin::of_values("to_matrix", 3, to_matrix)
        .response(Response::Linear)
        .usage("write `to_matrix(x, rows, columns)`"),
    Builtin::of_values("cumsum", 1, cumsum).response(Response::Linear),
    Builtin::of_values("cumprod", 1, cumprod),
    Builtin::of_values("sort", 1, sort).response(Response::Linear),
];

fn fill<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let sizes = call.arguments[1..].iter().map(|size| context.size(size)).collect::<Outcome<Vec<_>>>()?;
    let axes = call.arguments[1..].iter().map(Value::counted_levels).chain(call[0].axes()).collect();
    Ok(call[0].clone().at(call.span).tiled(&[&sizes[..], &call[0].shape].concat())?.with_axes(axes))
}

/// The sizes that follow the first argument, which must have room for just its elements.
fn new_shape<'g>(context: &Context<'g>, call: &Call<'_, 'g>) -> Outcome<Vec<usize>> {
    let shape = call.arguments[1..].iter().map(|size| context.size(size)).collect::<Outcome<Vec<_>>>()?;
    let (size, array) = (checked_size(&shape, call.span)?, &call[0]);
    if size != array.size() {
        let message =
            format!("{} has {} elements, but {} has {size}", array.described(), array.size(), describe(&shape));
        let sizes = call[1].span.to(call[shape.len()].span);
        return Err(Problem::error(message).label(array.span, array.described()).label(sizes, "these sizes").into());
    }
    Ok(shape)
}

fn reshape<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let axes = call.arguments[1..].iter().map(Value::counted_levels).collect();
    Ok(call[0].clone().reshaped(&new_shape(context, call)?).with_axes(axes))
}

/// Column by column, as in Stan.
fn to_vector<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    if call[0].shape.len() > 2 {
        return Err(wrong_shape(&call[0], call.name, "a vector or a matrix"));
    }
    Ok(call[0].transposed()?.flattened())
}

fn to_matrix<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let shape = new_shape(context, call)?;
    let matrix = to_vector(context, call)?.reshaped(&[shape[1], shape[0]]).transposed()?;
    Ok(matrix.with_axes(vec![call[1].counted_levels(), call[2].counted_levels()]))
}

fn softmax<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let shares = require_array(&call[0], call.name)?.log_softmax()?.map(Term::exp);
    context.note_simplex(&shares);
    Ok(shares)
}

fn cumsum<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    Ok(require_array(&call[0], call.name)?.cumsum(false)?.with_integer(call[0].integer))
}

/// Each pass doubles the factors that an element has, so that zeros and signs need no special care.
fn cumprod<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let x = require_array(&call[0], call.name)?;
    let (mut products, size, width) = (x.clone(), x.size(), x.width());
    for lag in (0..).map(|passes| 1 << passes).take_while(|&lag| lag < width) {
        let with_one = Value::join(&[products.flattened(), x.number(1.0)], &[size + 1], call.span)?;
        let earlier = with_one.take_each(&x.shape, |at| if at % width >= lag { at - lag } else { size })?;
        products = earlier.zip(&products, |earlier, own| earlier * own)?;
    }
    Ok(products.with_integer(false).with_axes_of(x))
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

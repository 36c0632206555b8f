//! Operations that only the formulas of Stan's library need, and that no model can name.

use crate::graph::{MatrixOp, Op, Term};
use crate::languages::library::functions::{Builtin, Call, Response, Rule, builtins};
use crate::languages::resolve::tree::{CONDITIONAL, DENSITY_SO_FAR};
use crate::languages::value::{Context, Outcome, Value, checked_size, exactly, mismatch, overflow, require_square};
use crate::problem::Problem;

/// One of these, or else a built-in function.
pub fn function(name: &str) -> &'static Builtin {
    let found = PRIMITIVES.iter().chain(builtins()).find(|builtin| builtin.name == name);
    found.unwrap_or_else(|| panic!("a formula of Stan's library calls `{name}`, which is no function"))
}

const PRIMITIVES: &[Builtin] = &[
    Builtin::new(CONDITIONAL, 3, Rule::Choice),
    // A fit's lowering works this out itself. Any other has set some of the terms aside.
    Builtin::of_values(DENSITY_SO_FAR, 0, |_, call| {
        Err(Problem::error("`target()` is not supported where the observations are set apart from the rest")
            .label(call.span, "this reads the whole density")
            .with_help("for `--loo`, `--prior` and `predict`, keep the terms that it stands for in a variable")
            .into())
    }),
    Builtin::of_values("real", 1, |_, call| Ok(call[0].clone().with_integer(false))).response(Response::Linear),
    Builtin::of_values("int", 1, |_, call| Ok(call[0].clone().with_integer(true))).response(Response::Linear),
    Builtin::of_values("shape", 1, shape).response(Response::Constant),
    Builtin::of_values("size_along", 2, size_along).response(Response::Constant),
    Builtin::of_values("one_to", 1, one_to),
    Builtin::new("truncate", 1, Rule::Elementwise(|x| truncate(x[0]))).response(Response::Stepped),
    Builtin::new("is_nan", 1, Rule::Elementwise(|x| 1.0 - x[0].equals(x[0]))),
    // A NaN that parameters bring about marks an invalid point, and stays.
    Builtin::new(
        "or_else",
        2,
        Rule::Elementwise(|x| {
            if x[0].is_known() || matches!(x[0].op(), Op::Given(_)) {
                x[0].equals(x[0]).select(x[0], x[1])
            } else {
                x[0]
            }
        }),
    ),
    Builtin::of_values("%/%", 2, |context, call| divide(context, call, i64::checked_div, |a, b| truncate(a / b))),
    Builtin::of_values("%", 2, |context, call| divide(context, call, i64::checked_rem, |a, b| a - b * truncate(a / b))),
    Builtin::of_values("lower", 1, |_, call| lower(&call[0])).response(Response::Linear),
    Builtin::of_values("diagonals", 1, |_, call| call[0].diagonal()).response(Response::Linear),
    Builtin::of_values("transposes", 1, |_, call| call[0].each_transposed()).response(Response::Linear),
    Builtin::of_values("factors", 1, |context, call| {
        context.factor_of(&call[0]).map_or_else(|| call[0].each_cholesky(), Ok)
    }),
    Builtin::of_values("gaps", 1, |_, call| {
        let count = call[0].width().saturating_sub(1);
        call[0].columns(1, count)?.zip(&call[0].columns(0, count)?, |after, before| after - before)
    }),
    Builtin::of_values("over_lower", 2, over_lower),
    Builtin::of_values("sum_runs", 3, sum_runs).response(Response::Linear),
];

fn truncate(x: Term<'_>) -> Term<'_> {
    if x.range().low >= 0.0 { x.floor() } else { x.less(0.0).select(0.0 - (-x).floor(), x.floor()) }
}

fn shape<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let sizes: Vec<_> = call[0].shape.iter().map(|&size| size as i64).collect();
    Ok(Value::packed(&[sizes.len()], context.graph.integers(sizes), call.span).with_integer(true))
}

fn size_along<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let size = call[0].shape[context.size(&call[1])? - 1];
    Ok(context.integer(size as i64, call.span))
}

fn one_to<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let count = checked_size(&[context.size(&call[0])?], call.span)?;
    Ok(Value::packed(&[count], context.graph.count(count) + 1.0, call.span).with_integer(true))
}

/// Towards zero: by `exact` where the data fix both integers, and else by `formula`.
fn divide<'g>(
    context: &Context<'g>,
    call: &Call<'_, 'g>,
    exact: fn(i64, i64) -> Option<i64>,
    formula: fn(Term<'g>, Term<'g>) -> Term<'g>,
) -> Outcome<Value<'g>> {
    let divisor = &call[1];
    if let Some(fault) = divisor.is_known().then(|| context.first_fault(divisor)).flatten() {
        let problem = Problem::error("an integer cannot be divided by 0");
        return Err(problem.label(divisor.span, context.witness(divisor, &fault)).into());
    }
    let result = Value::try_combine(&[&call[0], divisor], |terms| {
        if !(terms[0].is_known() && terms[1].is_known()) {
            return Ok(formula(terms[0], terms[1]));
        }
        // Only a masked step can still hold a 0.
        exactly(context, terms[0], terms[1], |a, b| exact(a, if b == 0 { 1 } else { b }))
            .ok_or_else(|| context.unless_masked(overflow(call.span)))
    });
    Ok(result?.with_integer(true))
}

/// Each matrix with zeros above its diagonal.
fn lower<'g>(matrices: &Value<'g>) -> Outcome<Value<'g>> {
    let (shape, width) = (&matrices.shape[matrices.stack_shape().len()..], matrices.width());
    if matches!(matrices.terms()[0].op(), Op::Matrix(MatrixOp::Cholesky { .. })) {
        return Ok(matrices.clone());
    }
    let is_above = (0..shape[0] * width).map(|at| f64::from(at % width > at / width));
    Value::packed(shape, matrices.graph().table(is_above.collect()), matrices.span)
        .zip(matrices, |is_above, entry| is_above.select(0.0, entry))
}

fn over_lower<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    if require_square(&call[1], "mdivide_left_tri_low")?.width() != call[0].width() {
        return Err(mismatch(&call[1], &call[0]).into());
    }
    call[0].over_lower(&call[1])
}

/// Adds up runs of rows. The second argument has where each starts and where the last ends, and the third their number.
fn sum_runs<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let (rows, starts, count) = (&call[0], &call[1], context.size(&call[2])?);
    context.require_known(starts, "the starts of a sparse matrix's rows", "work them out in `transformed data`")?;
    let (values, end) = (starts.whole()?.spread(starts.size()).integers(), rows.shape[0] as i64 + 1);
    if values.len() != count + 1 || values[0] != 1 || values[count] != end || !values.is_sorted() {
        let message = format!("a sparse matrix needs {} starts of rows, which rise from 1 to {end}", count + 1);
        return Err(Problem::error(message).label(starts.span, "these starts").into());
    }
    let (shape, width) = ([&[count], &rows.shape[1..]].concat(), rows.shape[1..].iter().product::<usize>());
    let places = |(run, ends): (usize, &[i64])| {
        (ends[0]..ends[1]).flat_map(move |_| (0..width).map(move |column| (run * width + column) as u32))
    };
    let places: Vec<u32> = values.windows(2).enumerate().flat_map(places).collect();
    Ok(Value::packed(&shape, rows.whole()?.scatter(&places, checked_size(&shape, call.span)?), call.span))
}

//! Linear algebra.

use super::builtin::{Builtin, Call, Response};
use crate::graph::{MatrixOp, Term};
use crate::value::{Context, Outcome, Value, checked_size, factorise, mismatch, require_square, wrong_shape};

pub const MATRICES: &[Builtin] = &[
    Builtin::of_values("dot", 2, dot).response(Response::Bilinear),
    Builtin::of_values("transpose", 1, transpose).response(Response::Linear),
    Builtin::of_values("diag", 1, diag).response(Response::Linear),
    Builtin::of_values("identity", 1, identity),
    Builtin::of_values("cholesky", 1, cholesky),
    Builtin::of_values("solve", 2, solve),
    Builtin::of_values("log_det", 1, log_det),
];

fn dot<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let (a, b) = (&call[0], &call[1]);
    if a.shape.len() != 1 || a.shape != b.shape {
        return Err(mismatch(a, b).with_help("`dot` takes two vectors of one length; `@` also takes matrices").into());
    }
    a.times_matrix(b, [1, a.size(), 1], &[])
}

fn transpose<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    if call[0].shape.len() > 2 { Err(wrong_shape(&call[0], call.name, "a matrix")) } else { call[0].transposed() }
}

fn diag<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    match call[0].shape.len() {
        1 => call[0].on_diagonal(),
        2 => call[0].diagonal(),
        _ => Err(wrong_shape(&call[0], call.name, "a vector or a matrix")),
    }
}

fn identity<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let size = context.size(&call[0])?;
    checked_size(&[size, size], call.span)?;
    Value::uniform(&[size], context.graph.number(1.0), call.span)
        .with_axes(vec![call[0].counted_levels()])
        .on_diagonal()
}

fn cholesky<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    factorise(context, require_square(&call[0], call.name)?, "the argument of `cholesky`")
}

fn solve<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let (a, b) = (&call[0], &call[1]);
    let size = require_square(a, call.name)?.width();
    if b.shape.first() != Some(&size) || b.shape.len() > 2 {
        return Err(mismatch(a, b)
            .with_help("`solve(A, b)` takes a vector or matrix `b` with as many rows as `A`")
            .into());
    }
    let op = MatrixOp::Solve { size: size as u32, columns: (b.size() / size.max(1)) as u32 };
    Ok(Value::packed(&b.shape, Term::matrix(op, &[a.whole()?, b.whole()?]), b.span).with_axes_of(b))
}

fn log_det<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let size = require_square(&call[0], call.name)?.width() as u32;
    if size == 0 {
        return Ok(context.number(0.0, call.span));
    }
    Ok(Value::scalar(Term::matrix(MatrixOp::LogDet { size }, &[call[0].whole()?]), call.span))
}

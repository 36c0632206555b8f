//! Linear algebra.

use super::builtin::{Builtin, Call, Response};
use crate::graph::{Binary, MatrixOp, Term};
use crate::languages::value::{
    Context, Outcome, Value, arithmetic, checked_size, factorise, mismatch, require_square, require_squares,
    wrong_shape,
};
use crate::problem::Problem;

pub const MATRICES: &[Builtin] = &[
    Builtin::of_values("dot", 2, dot).response(Response::Bilinear),
    Builtin::of_values("transpose", 1, transpose).response(Response::Linear),
    Builtin::of_values("diag", 1, diag).response(Response::Linear),
    Builtin::of_values("identity", 1, identity),
    Builtin::of_values("cholesky", 1, cholesky),
    Builtin::of_values("solve", 2, solve),
    Builtin::of_values("log_det", 1, log_det),
    Builtin::of_values("inverse", 1, inverse),
    Builtin::of_values("trace", 1, trace).response(Response::Linear),
    Builtin::of_values("eigenvalues_sym", 1, |context, call| eigen(context, call, 1)),
    Builtin::of_values("eigenvectors_sym", 1, |context, call| eigen(context, call, 2)),
    Builtin::of_values("matrix_exp", 1, matrix_exp),
    Builtin::of_values("outer", 2, outer).response(Response::Bilinear),
    Builtin::of_values("add_diag", 2, add_diag).response(Response::Linear),
    Builtin::of_values("diag_pre_multiply", 2, |_, call| scale_rows(&call[1], &call[0], call.name))
        .response(Response::Bilinear),
    Builtin::of_values("quad_form_diag", 2, quad_form_diag),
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
    factorise(context, require_squares(&call[0], call.name)?, "the argument of `cholesky`")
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

fn inverse<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let (matrix, size) = (require_square(&call[0], call.name)?, call[0].width());
    let identity = Value::uniform(&[size], context.graph.number(1.0), call.span).on_diagonal()?;
    let op = MatrixOp::Solve { size: size as u32, columns: size as u32 };
    let inverse = Value::packed(&matrix.shape, Term::matrix(op, &[matrix.whole()?, identity.whole()?]), call.span);
    refuse_if_undefined(context, &inverse, matrix, "the argument of `inverse` must not be singular")?;
    Ok(inverse.with_axes(matrix.axes().into_iter().rev().collect()))
}

/// A matrix of data for which there is no `result` is an error.
fn refuse_if_undefined<'g>(
    context: &Context<'g>,
    result: &Value<'g>,
    matrix: &Value<'g>,
    message: &str,
) -> Outcome<()> {
    let is_finite = || result.map(|entry| entry.abs().less(f64::INFINITY));
    if result.is_known() && context.first_fault(&is_finite()).is_some() {
        return Err(Problem::error(message).label(matrix.span, format!("this matrix{}", context.when(0))).into());
    }
    Ok(())
}

fn trace<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    Ok(require_squares(&call[0], call.name)?.diagonal()?.row_sums())
}

/// The values are a result of rank 1, and the vectors one of rank 2. Both come from one node.
fn eigen<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>, rank: usize) -> Outcome<Value<'g>> {
    let (matrix, size) = (require_square(&call[0], call.name)?, call[0].width());
    let both = Term::matrix(MatrixOp::Eigen { size: size as u32 }, &[matrix.whole()?]);
    let part = if rank == 1 { both.slice(0, size) } else { both.slice(size, size * size) };
    let result = Value::packed(&matrix.shape[..rank], part, call.span);
    refuse_if_undefined(context, &result, matrix, &format!("the argument of `{}` must be symmetric", call.name))?;
    Ok(result)
}

fn matrix_exp<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let size = require_squares(&call[0], call.name)?.width();
    let exponential = |matrix: &Value<'g>| {
        Ok(Value::packed(
            &matrix.shape,
            Term::matrix(MatrixOp::Exp { size: size as u32 }, &[matrix.whole()?]),
            call.span,
        ))
    };
    Ok(call[0].each_matrix(&[size, size], exponential)?.with_axes_of(&call[0]))
}

fn outer<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    if let Some(other) = call.arguments.iter().find(|argument| argument.shape.len() != 1) {
        return Err(wrong_shape(other, call.name, "a vector"));
    }
    let product = arithmetic(context, Binary::Multiply, &call[0].widened(call[1].size())?, &call[1])?;
    Ok(product.with_axes([call[0].axes(), call[1].axes()].concat()))
}

fn add_diag<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let (matrix, extra) = (require_square(&call[0], call.name)?, &call[1]);
    if !matrix.rows_shape().ends_with(&extra.shape) {
        return Err(mismatch(matrix, extra).with_help("add one number, or one for each row").into());
    }
    matrix.zip(&extra.tiled(matrix.rows_shape())?.on_diagonal()?, |entry, extra| entry + extra)
}

fn scale_rows<'g>(matrix: &Value<'g>, scales: &Value<'g>, name: &str) -> Outcome<Value<'g>> {
    if matrix.shape.len() != 2 || matrix.rows_shape() != &scales.shape[..] {
        return Err(mismatch(matrix, scales)
            .with_help(format!("`{name}` takes a scale for each row of a matrix"))
            .into());
    }
    matrix.zip(&scales.widened(matrix.width())?, |entry, scale| entry * scale)
}

fn quad_form_diag<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    scale_rows(require_square(&call[0], call.name)?, &call[1], call.name)?.zip(&call[1], |entry, scale| entry * scale)
}

//! Determinants, powers and the QR factorisation of a matrix.

use nalgebra::DMatrix;

use super::builtin::{Builtin, Call};
use crate::graph::Term;
use crate::languages::value::{Context, Outcome, Value, require_square, wrong_shape};

pub const FACTORISATIONS: &[Builtin] = &[
    Builtin::of_values("determinant", 1, determinant),
    Builtin::of_values("matrix_power", 2, matrix_power).usage("write `matrix_power(A, n)`, for a whole n of 0 or more"),
    Builtin::of_values("qr_thin_Q", 1, |_, call| Ok(thin_qr(call)?.0)),
    Builtin::of_values("qr_thin_R", 1, |_, call| Ok(thin_qr(call)?.1)),
];

/// By Householder's reflections, which need no choice of pivots.
fn determinant<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let (mut rest, mut product) = (require_square(&call[0], call.name)?.clone(), context.graph.number(1.0));
    for size in (3..=rest.width()).rev() {
        let (column, others) = (rest.columns(0, 1)?.flattened(), rest.columns(1, size - 1)?);
        let (first, norm) = (column.element(0), column.map(Term::square).sum().element(0).sqrt());
        let pivot = first.less(0.0).select(-norm, norm);
        let is_first = Value::packed(&[size], context.graph.count(size).equals(0.0), call.span);
        let mirror = is_first.zip(&column, |is_first, entry| is_first.select(entry + pivot, entry))?;
        let scale = norm.equals(0.0).select(0.0, (pivot * (first + pivot)).recip());
        let shadows = mirror.times_matrix(&others, [1, size, size - 1], &[size - 1])?;
        let reflected =
            Value::combine(&[&others, &mirror.widened(size - 1)?, &shadows], |t| t[0] - scale * t[1] * t[2])?;
        (rest, product) = (reflected.take_each(&[size - 1, size - 1], |at| at + size - 1)?, product * pivot);
    }
    let last = match rest.elements()[..] {
        [a, b, c, d] => a * d - b * c,
        [only] => only,
        _ => product.number(1.0),
    };
    Ok(Value::scalar(product * last, call.span))
}

fn matrix_power<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let (matrix, power) = (require_square(&call[0], call.name)?, context.size(&call[1])?);
    let times = |a: &Value<'g>, b: &Value<'g>| a.times_matrix(b, [matrix.width(); 3], &matrix.shape);
    let Some(highest) = power.checked_ilog2() else {
        return Value::uniform(&[matrix.width()], context.graph.number(1.0), call.span).on_diagonal();
    };
    (0..highest).rev().try_fold(matrix.clone().with_integer(false), |so_far, bit| {
        let squared = times(&so_far, &so_far)?;
        if power >> bit & 1 == 1 { times(&squared, matrix) } else { Ok(squared) }
    })
}

/// The triangle has a positive diagonal, and so is the Cholesky factor of the columns' products.
fn thin_qr<'g>(call: &Call<'_, 'g>) -> Outcome<(Value<'g>, Value<'g>)> {
    let matrix = &call[0];
    let (rows, columns) = match matrix.shape[..] {
        [rows, columns] if rows >= columns && columns > 0 => (rows, columns),
        _ => return Err(wrong_shape(matrix, call.name, "a matrix with at least as many rows as columns")),
    };
    if !matrix.is_known() {
        let factor =
            matrix.transposed()?.times_matrix(matrix, [columns, rows, columns], &[columns, columns])?.cholesky()?;
        return Ok((matrix.over_lower(&factor)?, factor.transposed()?));
    }
    // Data may be nearly collinear, and then their products lose digits that reflections keep.
    let (q, r) = DMatrix::from_row_slice(rows, columns, &matrix.whole()?.spread(rows * columns).values()).qr().unpack();
    let by_rows = |part: DMatrix<f64>| {
        let entries = matrix.graph().table(part.transpose().as_slice().to_vec());
        Value::packed(&[part.nrows(), part.ncols()], entries, call.span)
    };
    Ok((by_rows(q), by_rows(r)))
}

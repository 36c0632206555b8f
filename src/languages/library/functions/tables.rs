//! Functions that look things up in an array: positions by a mask, elements by paired indices, and values
//! between the rows of a table.

use super::builtin::{Builtin, Call, Response};
use crate::graph::{MatrixOp, Term};
use crate::languages::value::{Abort, Context, Outcome, Value, at_paired_indices, mismatch, wrong_shape};

pub const TABLES: &[Builtin] = &[
    Builtin::of_values("which", 1, which).response(Response::Constant).usage("write `y[which(x > 0)]`"),
    Builtin::of_values("pick", 2, |context, call| at_paired_indices(context, &call[0], &call.arguments[1..]))
        .up_to(usize::MAX)
        .response(Response::Linear)
        .usage("write `pick(table, rows, columns)`"),
    Builtin::of_values("interp", 3, interpolate).usage("write `interp(x, table_x, table_y)`"),
];

fn which<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let mask = &call[0];
    if mask.shape.len() != 1 {
        return Err(wrong_shape(mask, call.name, "a vector of conditions"));
    }
    let help = "the size of the result would change with them; use `where(condition, a, b)`";
    context.require_known(mask, "the conditions of `which`", help)?;
    let holds = mask.whole()?.spread(mask.size()).values();
    let positions: Vec<i64> = (1..).zip(holds.iter()).filter(|(_, holds)| **holds != 0.0).map(|(at, _)| at).collect();
    Ok(Value::packed(&[positions.len()], context.graph.integers(positions), call.span).with_integer(true))
}

/// A broken line through the table's points, level beyond its ends.
fn interpolate<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let (knots, heights, len) = (&call[1], &call[2], call[1].size());
    if knots.shape.len() != 1 || len < 2 {
        return Err(wrong_shape(knots, call.name, "a vector of at least two places"));
    } else if knots.shape != heights.shape {
        return Err(Abort::from(mismatch(knots, heights).with_help("the table has a value for each of its places")));
    }
    // A search in a table is no step of a recurrence, which has arithmetic on each element alone.
    if !call[0].is_known() && context.vector_loop.as_ref().is_some_and(|steps| steps.first_pending.is_some()) {
        return Err(Abort::Unroll);
    }
    let mut valid = Vec::new();
    let rises = knots.columns(0, len - 1)?.zip(&knots.columns(1, len - 1)?, Term::less)?.padded(Some(1.0), None)?;
    context.require(&rises, &[knots], "the places in the table of `interp` must increase", &mut valid)?;
    let (knots, heights) = (knots.whole()?.spread(len), heights.whole()?.spread(len));
    let (gaps, climbs) = [knots, heights].map(|all| all.slice(1, len - 1) - all.slice(0, len - 1)).into();
    let line = call[0].map(|x| {
        let (first, last) = (knots.element(0), knots.element(len - 1));
        let x = x.less(first).select(first, x.greater(last).select(last, x));
        let sizes = |table: Term| (table.len() as u32, x.len() as u32);
        let inner = knots.slice(1, len - 2);
        let segment = if len == 2 {
            x.number(0.0)
        } else {
            Term::matrix(MatrixOp::Rank { len: sizes(inner).0, count: sizes(inner).1 }, &[inner, x])
        };
        let pick = |table: Term<'g>| match sizes(table) {
            (1, _) => table,
            _ if segment.is_known() => table.gather(&segment.values().iter().map(|&at| at as u32).collect::<Vec<_>>()),
            (len, count) => Term::matrix(MatrixOp::Pick { len, count }, &[table, segment]),
        };
        pick(heights) + pick(climbs) * ((x - pick(knots)) / pick(gaps))
    });
    valid.iter().try_fold(line, |line, valid| valid.all().zip(&line, |valid, line| valid.select(line, f64::NAN)))
}

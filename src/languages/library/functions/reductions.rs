//! Functions that reduce a whole array to one number, or each of its rows or columns. Three of them also compare two
//! arrays element by element.

use super::builtin::{Builtin, Call, Response};
use crate::graph::{Binary, Term};
use crate::languages::value::{Abort, Context, Outcome, Role, Value, arithmetic, is_exact, overflow, require_array};
use crate::problem::Problem;

const ONE_LIST: &str =
    "for several values, give one list: `[a, b, c]`; for each row or column, put `row_` or `col_` before the name";

pub const REDUCTIONS: &[Builtin] = &[
    Builtin::of_values("sum", 1, sum).response(Response::Linear).usage(ONE_LIST),
    Builtin::of_values("prod", 1, |_, call| call[0].product()),
    Builtin::of_values("mean", 1, |_, call| reduce_rows(&with_at_least(1, call)?.flattened(), Reduction::Mean))
        .response(Response::Linear)
        .usage(ONE_LIST),
    Builtin::of_values("sd", 1, |_, call| reduce_rows(&with_at_least(2, call)?.flattened(), Reduction::Deviation)),
    Builtin::of_values("min", 1, minimum).up_to(2).usage(ONE_LIST),
    Builtin::of_values("max", 1, maximum).up_to(2).usage(ONE_LIST),
    Builtin::of_values("log_sum_exp", 1, log_sum_exp).up_to(2).usage(ONE_LIST),
    Builtin::of_values("norm", 1, |_, call| reduce_rows(&call[0].flattened(), Reduction::Norm)),
    Builtin::of_values("length", 1, length).response(Response::Constant),
    Builtin::of_values("levels", 1, levels),
    Builtin::of_values("row_sum", 1, |_, call| along(call, Axis::Last, Reduction::Sum)).response(Response::Linear),
    Builtin::of_values("row_prod", 1, |_, call| along(call, Axis::Last, Reduction::Product)),
    Builtin::of_values("row_mean", 1, |_, call| along(call, Axis::Last, Reduction::Mean)).response(Response::Linear),
    Builtin::of_values("row_sd", 1, |_, call| along(call, Axis::Last, Reduction::Deviation)),
    Builtin::of_values("row_min", 1, |_, call| along(call, Axis::Last, Reduction::Least)),
    Builtin::of_values("row_max", 1, |_, call| along(call, Axis::Last, Reduction::Greatest)),
    Builtin::of_values("row_log_sum_exp", 1, |_, call| along(call, Axis::Last, Reduction::LogSumExp)),
    Builtin::of_values("row_norm", 1, |_, call| along(call, Axis::Last, Reduction::Norm)),
    Builtin::of_values("col_sum", 1, |_, call| along(call, Axis::First, Reduction::Sum)).response(Response::Linear),
    Builtin::of_values("col_prod", 1, |_, call| along(call, Axis::First, Reduction::Product)),
    Builtin::of_values("col_mean", 1, |_, call| along(call, Axis::First, Reduction::Mean)).response(Response::Linear),
    Builtin::of_values("col_sd", 1, |_, call| along(call, Axis::First, Reduction::Deviation)),
    Builtin::of_values("col_min", 1, |_, call| along(call, Axis::First, Reduction::Least)),
    Builtin::of_values("col_max", 1, |_, call| along(call, Axis::First, Reduction::Greatest)),
    Builtin::of_values("col_log_sum_exp", 1, |_, call| along(call, Axis::First, Reduction::LogSumExp)),
    Builtin::of_values("col_norm", 1, |_, call| along(call, Axis::First, Reduction::Norm)),
];

#[derive(Clone, Copy)]
enum Axis {
    First,
    Last,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reduction {
    Sum,
    Product,
    Mean,
    Deviation,
    Least,
    Greatest,
    LogSumExp,
    Norm,
}

fn along<'g>(call: &Call<'_, 'g>, axis: Axis, reduction: Reduction) -> Outcome<Value<'g>> {
    let array = require_array(&call[0], call.name)?;
    let rows = match (axis, &array.shape[..]) {
        (Axis::First, [first, rest @ ..]) => {
            let mut axes = array.axes();
            axes.rotate_left(1);
            let matrix = array.clone().reshaped(&[*first, rest.iter().product()]);
            matrix.transposed()?.reshaped(&[rest, &[*first]].concat()).with_axes(axes)
        }
        _ => array.clone(),
    };
    let (fewest, keeps_integers) = match reduction {
        Reduction::Sum => (0, true),
        Reduction::Product | Reduction::LogSumExp | Reduction::Norm => (0, false),
        Reduction::Least | Reduction::Greatest => (1, true),
        Reduction::Mean => (1, false),
        Reduction::Deviation => (2, false),
    };
    if rows.width() < fewest {
        return Err(too_few(fewest, call));
    }
    let result = reduce_rows(&rows, reduction)?;
    if keeps_integers && array.integer && result.is_known() && !result.terms().iter().all(|&term| is_exact(term)) {
        let help = "reduce each row or column on its own, as in `[sum(row) for row in X]`, which keeps all 64 bits";
        let problem = Problem::error(format!("`{}` is exact for integers up to 2^53", call.name));
        return Err(problem.label(array.span, "these are larger").with_help(help).into());
    }
    Ok(result.with_integer(keeps_integers && array.integer).with_axes_of(&rows))
}

fn reduce_rows<'g>(x: &Value<'g>, reduction: Reduction) -> Outcome<Value<'g>> {
    let count = x.width() as f64;
    Ok(match reduction {
        Reduction::Sum => x.row_sums(),
        Reduction::Product => row_products(x)?,
        Reduction::Mean => x.row_sums().map(|sum| sum / count),
        Reduction::Deviation => {
            let means = reduce_rows(x, Reduction::Mean)?.widened(x.width())?;
            x.zip(&means, |x, mean| (x - mean).square())?.row_sums().map(|squares| (squares / (count - 1.0)).sqrt())
        }
        Reduction::Least => x.map(|x| -x).row_maxima().map(|x| -x),
        Reduction::Greatest => x.row_maxima(),
        Reduction::LogSumExp => x.row_log_sum_exp()?,
        // At 0 the norm has no derivative; taking it to be 0 keeps that point usable.
        Reduction::Norm => {
            x.map(Term::square).row_sums().map(|squares| squares.equals(0.0).select(0.0, squares.sqrt()))
        }
    })
}

/// Multiplies halves together, so that zeros and signs need no special care.
fn row_products<'g>(x: &Value<'g>) -> Outcome<Value<'g>> {
    let (mut rest, mut odd_ones) = (x.clone(), Value::uniform(x.rows_shape(), x.graph().number(1.0), x.span));
    while rest.width() > 0 {
        let half = rest.width() / 2;
        if rest.width() % 2 == 1 {
            odd_ones = odd_ones.zip(&rest.columns(2 * half, 1)?.reshaped(x.rows_shape()), |a, b| a * b)?;
        }
        rest = rest.columns(0, half)?.zip(&rest.columns(half, half)?, |a, b| a * b)?;
    }
    Ok(odd_ones)
}

/// The first argument, if it has at least `fewest` elements: one or two.
fn with_at_least<'a, 'g>(fewest: usize, call: &'a Call<'_, 'g>) -> Outcome<&'a Value<'g>> {
    if call[0].size() >= fewest { Ok(&call[0]) } else { Err(too_few(fewest, call)) }
}

fn too_few(fewest: usize, call: &Call) -> Abort {
    let problem =
        Problem::error(format!("`{}` needs at least {}", call.name, ["one element", "two elements"][fewest - 1]));
    problem.label(call[0].span, format!("this is {}", call[0].described())).into()
}

fn sum<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    keeping_integers(context, Binary::Add, &call[0], call[0].sum())
}

fn minimum<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    if let [a, b] = call.arguments {
        return arithmetic(context, Binary::Min, a, b);
    }
    let x = with_at_least(1, call)?;
    keeping_integers(context, Binary::Min, x, reduce_rows(&x.flattened(), Reduction::Least)?)
}

fn maximum<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    if let [a, b] = call.arguments {
        return arithmetic(context, Binary::Max, a, b);
    }
    let x = with_at_least(1, call)?;
    keeping_integers(context, Binary::Max, x, x.flattened().row_maxima())
}

fn log_sum_exp<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    match call.arguments {
        [a, b] => Value::combine(&[a, b], Term::log_sum_exp),
        _ => call[0].flattened().row_log_sum_exp(),
    }
}

fn length<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    Ok(context.integer(call[0].size() as i64, call.span))
}

fn levels<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    context.require_integers(&call[0], "the argument of `levels`")?;
    let highest = call[0].flattened().row_maxima().map(|most| most.max(0.0)).with_integer(true);
    let levels = match (call[0].labels.role(), highest.element(0).as_number()) {
        (Role::Factor(levels), _) => levels,
        (Role::Levels(levels), Some(highest)) => levels.part(0, highest as usize),
        _ => return Ok(highest),
    };
    Ok(context.integer(levels.labels().len() as i64, call.span).with_role(Role::Count(levels)))
}

/// The reduction of `x` that `result` is in reals, done again in 64 bits if reals cannot hold it.
fn keeping_integers<'g>(context: &Context<'g>, op: Binary, x: &Value<'g>, result: Value<'g>) -> Outcome<Value<'g>> {
    if !x.integer
        || !x.is_known()
        || x.size() == 0
        || x.terms().iter().chain(result.terms()).all(|&term| is_exact(term))
    {
        return Ok(result.with_integer(x.integer));
    }
    let values = x.whole()?.integers();
    let exact = match op {
        Binary::Min => values.iter().min().copied(),
        Binary::Max => values.iter().max().copied(),
        _ => i64::try_from(
            values.iter().map(|&value| i128::from(value)).sum::<i128>() * (x.size() / values.len()) as i128,
        )
        .ok(),
    };
    exact.map(|exact| context.integer(exact, x.span)).ok_or_else(|| overflow(x.span).into())
}

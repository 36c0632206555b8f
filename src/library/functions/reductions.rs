//! Functions that reduce a whole array to one number. Three of them also compare two arrays element by element.

use super::builtin::{Builtin, Call, Response};
use crate::graph::{Binary, Term};
use crate::problem::Problem;
use crate::value::{Context, Outcome, Role, Value, arithmetic, is_exact, overflow};

const ONE_LIST: &str = "for several values, give one list: `[a, b, c]`";

pub const REDUCTIONS: &[Builtin] = &[
    Builtin::of_values("sum", 1, sum).response(Response::Linear).usage(ONE_LIST),
    Builtin::of_values("prod", 1, |_, call| call[0].product()),
    Builtin::of_values("mean", 1, mean).response(Response::Linear).usage(ONE_LIST),
    Builtin::of_values("sd", 1, standard_deviation),
    Builtin::of_values("min", 1, minimum).up_to(2).usage(ONE_LIST),
    Builtin::of_values("max", 1, maximum).up_to(2).usage(ONE_LIST),
    Builtin::of_values("log_sum_exp", 1, log_sum_exp).up_to(2).usage(ONE_LIST),
    Builtin::of_values("norm", 1, norm),
    Builtin::of_values("length", 1, length).response(Response::Constant),
    Builtin::of_values("levels", 1, levels),
];

/// The first argument, if it has at least `fewest` elements: one or two.
fn with_at_least<'a, 'g>(fewest: usize, call: &'a Call<'_, 'g>) -> Outcome<&'a Value<'g>> {
    let x = &call[0];
    if x.size() >= fewest {
        return Ok(x);
    }
    let problem =
        Problem::error(format!("`{}` needs at least {}", call.name, ["one element", "two elements"][fewest - 1]));
    Err(problem.label(x.span, format!("this is {}", x.described())).into())
}

fn sum<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    keeping_integers(context, Binary::Add, &call[0], call[0].sum())
}

fn mean<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let x = with_at_least(1, call)?;
    Ok(x.sum().map(|sum| sum / x.size() as f64))
}

fn standard_deviation<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let x = with_at_least(2, call)?;
    let squares = x.zip(&mean(context, call)?, |x, mean| (x - mean).square())?.sum();
    Ok(squares.map(|squares| (squares / (x.size() as f64 - 1.0)).sqrt()))
}

fn minimum<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    if let [a, b] = call.arguments {
        return arithmetic(context, Binary::Min, a, b);
    }
    let x = with_at_least(1, call)?;
    keeping_integers(context, Binary::Min, x, x.flattened().map(|x| -x).row_maxima().map(|x| -x))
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

/// At 0 the norm has no derivative; taking it to be 0 keeps that point usable.
fn norm<'g>(_: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    Ok(call[0].map(Term::square).sum().map(|squares| squares.equals(0.0).select(0.0, squares.sqrt())))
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

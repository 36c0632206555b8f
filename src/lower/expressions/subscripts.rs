//! Subscripts: which elements they pick, checked against the array's sizes.

use crate::graph::Term;
use crate::lower::state::Lowering;
use crate::lower::variables::selection::{NOWHERE, Picks, Place, Selection};
use crate::problem::{Problem, Span};
use crate::resolve::tree::{Expr, Subscript};
use crate::value::{Context, Outcome, Stop, Value, afford, describe, shown};

/// What `array[a, b][c]` picks from an array of `shape`, whose expression is at `array`.
pub fn selection_of<'g>(
    lower: &mut Lowering<'g>,
    shape: &[usize],
    lists: &[&'g [Subscript]],
    array: Span,
) -> Outcome<Selection> {
    let steps = lower.context.step_count();
    let mut selection = Selection::everything(&[]);
    let mut rest = shape;
    let mut lists = lists.iter();
    // While single elements are picked, `x[i][j]` is `x[i, j]`.
    while selection.shape.is_empty()
        && let Some(list) = lists.next()
    {
        if let Some(surplus) = list.get(rest.len()) {
            return Err(too_many_subscripts(&lower.context, surplus, shape, array));
        }
        for (subscript, &size) in list.iter().zip(rest) {
            selection = selection.then(along_axis(lower, subscript, size, shape, array)?, size, steps, array)?;
        }
        rest = &rest[list.len()..];
    }
    if !rest.is_empty() {
        selection = selection.then(Selection::everything(rest), rest.iter().product(), steps, array)?;
    }
    if lists.len() == 0 {
        return Ok(selection);
    }
    let inner = selection_of(lower, &selection.shape, lists.as_slice(), array)?;
    let (outer, within) = selection.fixed().zip(inner.fixed()).ok_or(Stop::Unroll)?;
    let positions = within.iter().map(|&position| outer[position as usize]).collect();
    Ok(Selection { shape: inner.shape, picks: Picks::Fixed(positions) })
}

fn too_many_subscripts<'g>(context: &Context<'g>, surplus: &Subscript, shape: &[usize], array: Span) -> Stop {
    let (Subscript::At(Expr { span, .. }) | Subscript::Slice { span, .. }) = surplus;
    let allowed = match shape.len() {
        0 => "no index".to_owned(),
        1 => "one index".to_owned(),
        rank => format!("at most {rank} indices"),
    };
    Problem::error(format!("`{}` is {}, so it takes {allowed}", context.text(array), describe(shape)))
        .label(*span, "one index too many")
        .label(array, describe(shape))
        .into()
}

fn along_axis<'g>(
    lower: &mut Lowering<'g>,
    subscript: &'g Subscript,
    size: usize,
    shape: &[usize],
    array: Span,
) -> Outcome<Selection> {
    let (first, last, span) = match subscript {
        Subscript::Slice { first, last, span } => (first, last, *span),
        Subscript::At(index) => {
            let index = lower.expression(index)?;
            let help = "sum over the possible indices with `mixture` or `log_sum_exp`, or choose with `where`";
            lower.context.require_known(&index, "an index", help)?;
            lower.context.require_integers(&index, "an index")?;
            check_range(&lower.context, &index, size, shape, array)?;
            return picks_of(&index, size);
        }
    };
    let mut end = |expr: &'g Option<Expr>, default: usize| {
        let value =
            expr.as_ref().map_or(Ok(lower.context.integer(default as i64, span)), |expr| lower.expression(expr))?;
        lower.context.known_integer(&value, "the end of a slice").map(|term| (value, term))
    };
    let ((first, from), (last, to)) = (end(first, 1)?, end(last, size)?);
    let counts = (to - from + 1.0).max(0.0);
    let count = lower.context.masked(counts, 0.0).range().high;
    if lower.context.masked(counts, count).range().low < count {
        return Err(Stop::Unroll);
    }
    if count > 0.0 {
        [&first, &last].into_iter().try_for_each(|end| check_range(&lower.context, end, size, shape, array))?;
    }
    let offsets = Value::packed(&[count as usize], lower.context.graph.count(count as usize), span);
    match from.as_number() {
        Some(from) => Ok(Selection::of_positions((0..count as u32).map(|offset| from as u32 - 1 + offset).collect())),
        None => picks_of(&first.zip(&offsets, |from, offset| from + offset)?, size),
    }
}

fn check_range<'g>(context: &Context<'g>, index: &Value<'g>, size: usize, shape: &[usize], array: Span) -> Outcome<()> {
    let inside = |term: &Term| term.range().low >= 1.0 && term.range().high <= size as f64;
    if index.terms().iter().all(inside) {
        return Ok(());
    }
    let Some(fault) = context.first_fault(&index.map(|at| at.at_least(1.0) * at.at_most(size as f64))) else {
        return Ok(());
    };
    let (number, name) = (fault.number_in(index), context.text(array));
    let help = match number {
        0.0 => "indices start at 1; add 1 to an index that counts from 0".to_owned(),
        ..0.0 => format!("indices start at 1; the last element is at index {size}"),
        _ => format!("indices go from 1 to {size} here, and a range includes both its ends"),
    };
    Err(Problem::error(format!("index {} is outside `{name}`, which is {}", shown(number), describe(shape)))
        .label(index.span, context.witness(index, &fault))
        .with_help(help)
        .into())
}

/// Indices from 1, which are in range in every active step.
fn picks_of<'g>(index: &Value<'g>, size: usize) -> Outcome<Selection> {
    let position = |&at: &f64| if at >= 1.0 && at <= size as f64 { at as u32 - 1 } else { NOWHERE };
    let picks = match index.steps() {
        None => Picks::Fixed(index.whole()?.spread(index.size()).values().iter().map(position).collect()),
        Some(steps) => {
            afford(index.size(), steps)?;
            let place = |term: Term| match &term.values()[..] {
                [only] => Place::Fixed(position(only)),
                each => Place::PerStep(each.iter().map(position).collect()),
            };
            Picks::Moving(index.elements().into_iter().map(place).collect())
        }
    };
    Ok(Selection { shape: index.shape.clone(), picks })
}

//! Indices into an array: the check on their range, and arrays of them that go together element by element.

use super::abort::Outcome;
use super::array::{Value, paired_shape};
use super::context::Context;
use super::words::{describe, shown};
use crate::graph::Term;
use crate::problem::{Problem, Span};

/// Refuses an index outside an axis of `size` of the array at `array`.
pub fn check_range<'g>(
    context: &Context<'g>,
    index: &Value<'g>,
    size: usize,
    shape: &[usize],
    array: Span,
) -> Outcome<()> {
    let inside = |term: &Term| term.range().low >= 1.0 && term.range().high <= size as f64;
    if index.terms().iter().all(inside) {
        return Ok(());
    }
    if !index.is_known() {
        return context
            .discrete
            .examples(index)
            .iter()
            .try_for_each(|case| check_range(context, case, size, shape, array));
    }
    let Some(fault) = context.first_fault(&index.map(|at| at.at_least(1.0) * at.at_most(size as f64))) else {
        return Ok(());
    };
    let (number, name) = (fault.number_in(index), context.text(array));
    let help = match number {
        0.0 => "indices start at 1; add 1 to an index that counts from 0, or select by a condition with `x[which(condition)]`".to_owned(),
        ..0.0 => format!("indices start at 1; the last element is at index {size}"),
        _ => format!("indices go from 1 to {size} here, and a range includes both its ends"),
    };
    Err(Problem::error(format!("index {} is outside `{name}`, which is {}", shown(number), describe(shape)))
        .label(index.span, context.witness(index, &fault))
        .with_help(help)
        .into())
}

/// The element or row of `array` at each set of `indices`, which are paired as in arithmetic. There is one for each of
/// its first axes.
pub fn at_paired_indices<'g>(context: &Context<'g>, array: &Value<'g>, indices: &[Value<'g>]) -> Outcome<Value<'g>> {
    if let Some(surplus) = indices.get(array.shape.len()) {
        let message =
            format!("`{}` is {}, which has no axis for this index", context.text(array.span), array.described());
        return Err(Problem::error(message).label(surplus.span, "one index too many").into());
    }
    paired_shape(&indices.iter().collect::<Vec<_>>())?;
    let (axes, (outer, row)) = (array.axes(), array.shape.split_at(indices.len()));
    // The number of the row from 1, or less where an unknown index has left its axis.
    let mut place = array.number(1.0);
    for ((index, &size), labels) in indices.iter().zip(outer).zip(&axes) {
        let index = labels.as_ref().map_or(Ok(index.clone()), |labels| context.matched(index, labels, array.span))?;
        context.require_discrete(&index, "an index", "declare a discrete unknown, as in `param k: int in (1, K)`")?;
        context.require_integers(&index, "an index")?;
        check_range(context, &index, size, &array.shape, array.span)?;
        place = place.zip(&index, |place, index| {
            (index.at_least(1.0) * index.at_most(size as f64)).select((place - 1.0) * size as f64 + index, 0.0)
        })?;
    }
    let rows = array.clone().reshaped(&[&[outer.iter().product()], row].concat());
    let picked = if place.is_known() && place.steps().is_none() {
        let (places, width) = (place.whole()?.spread(place.size()).values(), row.iter().product::<usize>());
        let position = |at: usize| (places[at / width] as usize).saturating_sub(1) * width + at % width;
        rows.take_each(&[&place.shape[..], row].concat(), position)?
    } else {
        rows.along(0, &place)?
    };
    Ok(picked.with_axes([&place.axes(), &axes[indices.len()..]].concat()))
}

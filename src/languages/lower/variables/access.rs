//! Declaring, reading and assigning `var`s.

use std::rc::Rc;

use super::bindings::Binding;
use super::conditional::{as_it_is, merged, placed};
use super::selection::{Place, Selection, select};
use super::variable::Var;
use crate::graph::Term;
use crate::languages::lower::expressions::operands::chain;
use crate::languages::lower::expressions::subscripts::{Subscripted, selection_of};
use crate::languages::lower::state::Lowering;
use crate::languages::resolve::added_to_itself;
use crate::languages::resolve::tree::{Assignment, Expr, Name, Operator, Symbol, VarType};
use crate::languages::value::{Abort, Context, FEW, Labels, Outcome, Role, Value, afford, operate};
use crate::problem::Span;

pub fn declare_variable<'g>(
    lower: &mut Lowering<'g>,
    name: &'g Name,
    ty: Option<&'g VarType>,
    value: Option<&'g Expr>,
) -> Outcome<()> {
    let declared = ty.map(|ty| lower.shape(&ty.sizes)).transpose()?;
    let value = value.map(|value| lower.expression(value)).transpose()?;
    let shape = declared.or(value.as_ref().map(|value| value.shape.clone())).unwrap_or_default();
    lower
        .context
        .vector_loop
        .as_ref()
        .map_or(Ok(()), |vector_loop| afford(shape.iter().product(), vector_loop.count))?;
    let mut variable = Var::new(&lower.context, name, shape, ty.map(|ty| ty.integer));
    let axes = ty.map(|ty| lower.axes(&ty.sizes)).transpose()?.or(value.as_ref().map(Value::axes));
    variable.labels = Labels::new(axes.unwrap_or_default(), Role::Plain);
    if let Some(value) = value {
        variable.integer &= value.integer;
        variable.set_whole(variable.fitted(value, &variable.shape, name.span)?);
    }
    lower.bindings.set(name.symbol, Binding::Variable(Rc::new(variable)));
    Ok(())
}

/// All that a name holds, outside any vectorised loop, unless it has no value or only part of one.
pub fn value_of<'g>(lower: &Lowering<'g>, symbol: Symbol) -> Option<Value<'g>> {
    match lower.bindings.get(symbol) {
        Binding::Value(value) => Some(value.clone()),
        Binding::Variable(variable) => all_of(variable, usize::MAX),
        _ => None,
    }
}

/// All its elements, if they are set, and no more than `most`.
fn all_of<'g>(variable: &Var<'g>, most: usize) -> Option<Value<'g>> {
    let all = Vec::from_iter(0..Some(variable.shape.iter().product()).filter(|&size: &usize| size <= most)? as u32);
    let is_set = all.iter().all(|&position| variable.is_set(position));
    is_set.then(|| variable.elements(&variable.shape, &all).with_integer(variable.integer))
}

/// Reads part of a variable. `symbol` is `None` for a snapshot.
pub fn read_variable<'g>(
    lower: &mut Lowering<'g>,
    variable: &Var<'g>,
    symbol: Option<Symbol>,
    selection: &Selection,
    span: Span,
) -> Outcome<Value<'g>> {
    let like = lower.context.number(0.0, span);
    if let Some(track) = symbol.and_then(|symbol| lower.tracks.get(symbol))
        && let Some(vector_loop) = &mut lower.context.vector_loop
    {
        let terms = selection.places(vector_loop.count)?.iter().map(|at| track.read(vector_loop, at, &like)).collect();
        return Ok(Value::of_elements(lower.context.graph, &selection.shape, terms, span).with_integer(track.integer));
    }
    let is_read = |position: &u32| selection.fixed().is_none_or(|positions| positions.contains(position));
    if variable
        .partly_set
        .iter()
        .any(|(position, &steps)| is_read(position) && !lower.context.masked(steps, 1.0).always())
    {
        return Err(Abort::Unroll);
    }
    let value = match (variable.whole(), selection.fixed()) {
        (Some(value), _) => select(&lower.context, value, selection)?,
        (_, Some(positions)) => {
            if let Some(&position) = positions.iter().find(|&&position| !variable.is_set(position)) {
                return Err(if lower.context.mask().is_some() {
                    Abort::Unroll
                } else {
                    variable.unset(position, span, &lower.context.when(0))
                });
            }
            variable.elements(&selection.shape, positions)
        }
        // The array may be the loop's own, with elements that differ from step to step.
        (_, None) if let Some(whole) = all_of(variable, FEW).filter(|whole| whole.steps().is_some()) => {
            select(&lower.context, &whole, selection)?
        }
        (_, None) => read_moving(&lower.context, variable, selection, span)?,
    };
    Ok(value.with_integer(variable.integer).at(span))
}

fn read_moving<'g>(context: &Context<'g>, variable: &Var<'g>, selection: &Selection, span: Span) -> Outcome<Value<'g>> {
    let (count, mask) =
        (context.vector_loop.as_ref().map_or(1, |vector_loop| vector_loop.count), context.mask().map(Term::values));
    let is_active = |step: usize| mask.as_ref().is_none_or(|mask| mask[step] != 0.0);
    let read = |place: &Place| {
        let any = place.at((0..count).find(|&step| is_active(step)).unwrap_or(0));
        let positions: Vec<_> = (0..count).map(|step| if is_active(step) { place.at(step) } else { any }).collect();
        if let Some(step) = (0..count).find(|&step| is_active(step) && !variable.is_set(positions[step])) {
            return Err(variable.unset(positions[step], span, &context.when(step)));
        }
        variable.elements(&[count], &positions).whole()
    };
    let terms = selection.places(count)?.iter().map(read).collect::<Outcome<_>>()?;
    Ok(Value::of_elements(context.graph, &selection.shape, terms, span))
}

pub fn assign<'g>(lower: &mut Lowering<'g>, assignment: &'g Assignment) -> Outcome<()> {
    let Assignment { name, subscripts, adds, value } = assignment;
    let symbol = name.symbol;
    lower.bindings.variable(symbol)?;
    let accumulates = lower.tracks.get(symbol).is_some_and(|track| track.accumulates);
    let value = match added_to_itself(assignment).filter(|_| accumulates) {
        Some(summands) => {
            let zero = lower.context.integer(0, value.span);
            chain(lower, zero, summands)?
        }
        None => lower.expression(value)?,
    };
    let variable = lower.bindings.variable(symbol)?;
    let lists: Vec<_> = subscripts.iter().map(Vec::as_slice).collect();
    let array = Subscripted { shape: &variable.shape, labels: &variable.labels, span: name.span };
    let picked = selection_of(lower, array, &lists)?;
    let (mut value, conditions) = placed(&lower.context, &variable, &picked, value, name.span)?;
    let selection = picked.selection;
    if !conditions.is_empty() {
        let nothing = lower.context.integer(0, name.span);
        let elsewhere =
            if *adds || accumulates { nothing } else { as_it_is(lower, &variable, symbol, &selection, name.span)? };
        value = merged(&conditions, &value, &elsewhere)?.tiled(&selection.shape)?;
    }
    if *adds && !accumulates {
        // `total[groups] += x` adds every element, also where a group comes twice.
        if selection.repeats() {
            drop(variable);
            return add_each(lower, symbol, &selection, &value);
        }
        let old = read_variable(lower, &variable, Some(symbol), &selection, name.span)?;
        value = operate(&lower.context, Operator::Add, &old, &value)?;
    }
    drop(variable);
    if accumulates
        && let Some(track) = lower.tracks.get(symbol)
        && let Some(vector_loop) = &lower.context.vector_loop
    {
        let places = selection.places(vector_loop.count)?;
        places
            .iter()
            .enumerate()
            .for_each(|(row, at)| track.add(vector_loop, at, value.element(row), &value.clone().at(name.span)));
        return Ok(());
    }
    store(lower, symbol, &selection, value)
}

fn add_each<'g>(lower: &mut Lowering<'g>, symbol: Symbol, selection: &Selection, value: &Value<'g>) -> Outcome<()> {
    let positions = selection.fixed().ok_or(Abort::Unroll)?;
    let mut distinct = positions.to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    let ranks: Vec<_> =
        positions.iter().map(|position| distinct.partition_point(|other| other < position) as u32).collect();
    let totals = Value::packed(&[distinct.len()], value.whole()?.scatter(&ranks, distinct.len()), value.span);
    let selection = Selection::of_positions(distinct);
    let variable = lower.bindings.variable(symbol)?;
    let old = read_variable(lower, &variable, Some(symbol), &selection, value.span)?;
    drop(variable);
    let new = operate(&lower.context, Operator::Add, &old, &totals.with_integer(value.integer))?;
    store(lower, symbol, &selection, new)
}

fn store<'g>(lower: &mut Lowering<'g>, symbol: Symbol, selection: &Selection, mut value: Value<'g>) -> Outcome<()> {
    if let Some(track) = lower.tracks.get(symbol)
        && let Some(vector_loop) = &mut lower.context.vector_loop
    {
        let places = selection.places(vector_loop.count)?;
        places.iter().enumerate().for_each(|(row, at)| track.write(vector_loop, at, value.element(row), &value));
        return Ok(());
    }
    let positions = selection.fixed().ok_or(Abort::Unroll)?;
    let mask = lower.context.mask();
    let variable = lower.bindings.variable_mut(symbol)?;
    variable.integer &= value.integer;
    // In a loop's own variable, steps that are masked keep what they had.
    if let Some(mask) = mask.filter(|&mask| Some(mask) != variable.born_under) {
        let kept = variable.kept(positions, mask)?;
        let old = Value::of_elements(lower.context.graph, &selection.shape, kept, value.span);
        value = Value::combine(&[&Value::scalar(mask, value.span), &value, &old], |t| t[0].select(t[1], t[2]))?;
    } else {
        variable.partly_set.retain(|position, _| !positions.contains(position));
    }
    if selection.is_whole(&variable.shape) {
        variable.set_whole(value);
    } else {
        variable.set(positions, &value);
    }
    Ok(())
}

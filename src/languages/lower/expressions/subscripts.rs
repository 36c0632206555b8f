//! Subscripts: which elements they pick, checked against the array's sizes.

use super::blocks::{Block, Index};
use crate::graph::Term;
use crate::languages::lower::state::Lowering;
use crate::languages::lower::variables::selection::{NOWHERE, Picks, Place, Selection, select};
use crate::languages::resolve::tree::{Expr, Subscript};
use crate::languages::value::{Abort, Axes, Context, Labels, Outcome, Role, Value, afford, check_range, describe};
use crate::problem::{Problem, Span};

/// The most states of a chain whose path is traced by a scan.
const FEW_STATES: usize = 16;

/// The array that subscripts are applied to.
#[derive(Clone, Copy)]
pub struct Subscripted<'a> {
    pub shape: &'a [usize],
    pub labels: &'a Labels,
    pub span: Span,
}

/// An index that depends on discrete unknowns. The selection keeps the whole of its axis, which is this one there.
pub struct Choice<'g> {
    pub axis: usize,
    pub index: Value<'g>,
}

pub struct Picked<'a, 'g> {
    pub selection: Selection,
    /// The labels of the selection's axes.
    pub axes: Axes,
    pub choices: Vec<Choice<'g>>,
    /// The lists of subscripts that have to wait until the choices are made.
    pub rest: &'a [&'g [Subscript]],
}

/// What `array[a, b][c]` picks.
pub fn selection_of<'a, 'g>(
    lower: &mut Lowering<'g>,
    array: Subscripted,
    lists: &'a [&'g [Subscript]],
) -> Outcome<Picked<'a, 'g>> {
    let (steps, shape) = (lower.context.step_count(), array.shape);
    let (mut selection, mut axes) = (Selection::everything(&[]), Axes::new());
    let (mut axis, mut choices, mut indices) = (0, Vec::new(), Vec::new());
    let mut lists = lists.iter();
    // While single elements are picked, `x[i][j]` is `x[i, j]`.
    while selection.shape.is_empty()
        && let Some(list) = lists.next()
    {
        if let Some(surplus) = list.get(shape.len() - axis) {
            return Err(too_many_subscripts(&lower.context, surplus, shape, array.span));
        }
        for subscript in *list {
            let mut chosen = None;
            let (picked, labels) = along_axis(lower, subscript, array, axis, &mut chosen)?;
            indices.push(index_of(subscript, chosen.as_ref().map_or(&picked.shape, |index| &index.shape)));
            choices.extend(chosen.map(|index| Choice { axis: selection.shape.len(), index }));
            let block = Block::of(&lower.context, array.span, &indices);
            selection =
                selection.then(picked, shape[axis], steps, array.span).map_err(|stop| match (stop, &block) {
                    (Abort::Problem(too_large) | Abort::Fatal(too_large), Some(block)) => {
                        too_large.label(block.span, block.described()).with_help(block.way_to_pair()).into()
                    }
                    (stop, _) => stop,
                })?;
            lower.blocks.extend(block.filter(|block| !lower.blocks.contains(block)));
            axes.extend(labels);
            axis += 1;
        }
    }
    if let rest @ [_, ..] = &shape[axis..] {
        selection = selection.then(Selection::everything(rest), rest.iter().product(), steps, array.span)?;
        axes.extend(array.labels.axes(rest.len()));
    }
    if lists.len() == 0 || !choices.is_empty() {
        return Ok(Picked { selection, axes, choices, rest: lists.as_slice() });
    }
    let picked = Subscripted { shape: &selection.shape, labels: &Labels::new(axes, Role::Plain), ..array };
    let inner = selection_of(lower, picked, lists.as_slice())?;
    let (outer, within) = selection.fixed().zip(inner.selection.fixed()).ok_or(Abort::Unroll)?;
    let positions = within.iter().map(|&position| outer[position as usize]).collect();
    Ok(Picked { selection: Selection { shape: inner.selection.shape, picks: Picks::Fixed(positions) }, ..inner })
}

fn index_of(subscript: &Subscript, shape: &[usize]) -> Index {
    match subscript {
        Subscript::At(index) => (index.span, Some(shape.into())),
        Subscript::Slice { span, .. } => (*span, None),
    }
}

/// `array[index]`, for a known index that is in range.
pub fn row_of<'g>(context: &Context<'g>, array: &Value<'g>, index: &Value<'g>) -> Outcome<Value<'g>> {
    let row = &array.shape[1..];
    let selection = picks_of(index, array.shape[0])?.then(
        Selection::everything(row),
        row.iter().product(),
        context.step_count(),
        array.span,
    )?;
    Ok(select(context, array, &selection)?.with_axes(array.labels.axes(row.len())))
}

fn too_many_subscripts<'g>(context: &Context<'g>, surplus: &Subscript, shape: &[usize], array: Span) -> Abort {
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

/// An index that depends on discrete unknowns goes to `chosen`.
fn along_axis<'g>(
    lower: &mut Lowering<'g>,
    subscript: &'g Subscript,
    array: Subscripted,
    axis: usize,
    chosen: &mut Option<Value<'g>>,
) -> Outcome<(Selection, Axes)> {
    let labels = array.labels.axes(array.shape.len()).swap_remove(axis);
    let Subscripted { shape, span: array, .. } = array;
    let size = shape[axis];
    let (first, last, span) = match subscript {
        Subscript::Slice { first, last, span } => (first, last, *span),
        Subscript::At(index) => {
            let index = lower.expression(index)?;
            let index = match labels {
                Some(labels) => lower.context.matched(&index, &labels, array)?,
                None => check_unlabelled(lower, &index, array, axis).map(|()| index)?,
            };
            let help = "declare a discrete unknown, as in `param k: int in (1, K)`, or choose with `where`";
            // A choice among a few is arithmetic, which a recurrence can hold. That makes a scan of tracing a path back.
            if lower.generating.is_none() || size > FEW_STATES || !index.is_scalar() {
                lower.context.require_discrete(&index, "an index", help)?;
            }
            lower.context.require_integers(&index, "an index")?;
            check_range(&lower.context, &index, size, shape, array)?;
            if !index.is_known() {
                *chosen = Some(index);
                return Ok((Selection::everything(&[size]), vec![None]));
            }
            let active = index.is_scalar().then(|| index.map(|at| lower.context.where_active(at)));
            return Ok((picks_of(active.as_ref().unwrap_or(&index), size)?, index.axes()));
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
        return Err(lower.context.varies(counts));
    }
    if count > 0.0 {
        [&first, &last].into_iter().try_for_each(|end| check_range(&lower.context, end, size, shape, array))?;
    }
    let offsets = Value::packed(&[count as usize], lower.context.graph.count(count as usize), span);
    let Some(from) = lower.context.where_active(from).as_number() else {
        return Ok((picks_of(&first.zip(&offsets, |from, offset| from + offset)?, size)?, vec![None]));
    };
    let positions: Vec<u32> = (0..count as u32).map(|offset| from as u32 - 1 + offset).collect();
    let labels =
        labels.map(|labels| labels.part(positions.first().map_or(0, |first| *first as usize), positions.len()));
    Ok((Selection::of_positions(positions), vec![labels]))
}

/// An axis without labels takes a factor's numbers as they are, which goes wrong if two factors number a label apart.
fn check_unlabelled<'g>(lower: &mut Lowering<'g>, index: &Value<'g>, array: Span, axis: usize) -> Outcome<()> {
    let Some(levels) = index.levels() else { return Ok(()) };
    let name = lower.context.text(array);
    let help = "give it the size `levels(g)`, for a factor `g`, and its elements are found by their labels";
    if let Role::Text(_) = index.labels.role() {
        let problem = Problem::error(format!("`{name}` has no labels along this axis"));
        return Err(problem.label(index.span, "a label").with_help(help).into());
    }
    let first = lower.first_factors.entry((name.clone(), axis)).or_insert_with(|| Some((levels.clone(), index.span)));
    // Two sets are compared once.
    let Some((earlier, place)) = first.take_if(|(earlier, _)| *earlier != levels) else { return Ok(()) };
    let moved = (1..)
        .zip(earlier.find(levels.labels()))
        .find_map(|(own, other)| Some((own, other.filter(|other| *other != own)?)));
    lower.built.problems.extend(moved.map(|(own, other)| {
        Problem::lint(format!(
            "`{name}` is indexed by two factors that give `{}` different numbers",
            levels.shown(own as usize)
        ))
        .label(index.span, format!("here it is {own}"))
        .label(place, format!("here it is {other}"))
        .with_help(help)
    }));
    Ok(())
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

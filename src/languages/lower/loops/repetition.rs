//! Loops and comprehensions.
//!
//! A loop is first vectorised: its body is lowered once, with the counter as an array of all steps. An `if` then masks
//! steps, and a loop within it is written out. If that cannot be done, or would make more nodes than it saves, the loop
//! itself is written out, and the loops within it get their turn.

use super::classes::Classes;
use super::recurrences::close_loop;
use crate::graph::Term;
use crate::languages::data::Levels;
use crate::languages::lower::expressions::subscripts::row_of;
use crate::languages::lower::state::{Lowering, Returned};
use crate::languages::lower::variables::tracks::Tracks;
use crate::languages::resolve::Mentions;
use crate::languages::resolve::tree::{Expr, Language, Range, Statement};
use crate::languages::value::{Abort, Context, Outcome, Value, VectorLoop, afford, checked_size, limits, mismatch};
use crate::problem::{Problem, Span};

/// A loop this short is written out, which costs no more.
const FEWEST_STEPS: usize = 5;

/// How many times its useful work a loop with ragged bounds may waste in masked steps.
const MOST_WASTE: usize = 4;

/// How far a loop runs. Within a vectorised loop, the bounds may differ from one outer step to the next.
struct Extent<'g> {
    first: Term<'g>,
    last: Term<'g>,
    /// The most steps that it takes.
    count: usize,
    ragged: bool,
    /// The array whose elements or rows the counter takes, if it does not count.
    array: Option<Value<'g>>,
    /// The labels of the steps.
    labels: Option<Levels>,
}

impl<'g> Extent<'g> {
    fn counter(&self, context: &Context<'g>, index: Value<'g>) -> Outcome<Value<'g>> {
        self.array.as_ref().map_or(Ok(index.clone()), |array| row_of(context, array, &index))
    }
}

fn extent_of<'g>(lower: &mut Lowering<'g>, range: &'g Range) -> Outcome<Extent<'g>> {
    let start = lower.expression(&range.first)?;
    let (first, last, array, labels) = match &range.last {
        Some(last) => {
            let first = lower.context.known_integer(&start, "a loop's bound")?;
            let end = lower.expression(last)?;
            (
                first,
                lower.context.known_integer(&end, "a loop's bound")?,
                None,
                end.counted_levels().filter(|_| first.is(1.0)),
            )
        }
        None if start.is_scalar() => {
            let help = format!(
                "to count up to it, write `for {} in 1:{}`",
                range.counter.text,
                lower.context.text(start.span)
            );
            let problem = Problem::error("a loop runs over `first:last`, or over an array");
            return Err(problem.label(start.span, "this is a single number").with_help(help).into());
        }
        None => {
            let (graph, labels) = (lower.context.graph, start.axes().swap_remove(0));
            (graph.number(1.0), graph.number(start.shape[0] as f64), Some(start), labels)
        }
    };
    let counts = (last - first + 1.0).max(0.0);
    let (active, fewest) = (lower.context.masked(counts, 0.0), lower.context.masked(counts, f64::INFINITY).range().low);
    let most = active.range().high;
    if most > limits::LOOP_STEPS as f64 {
        let span = range.last.iter().fold(range.first.span, |span, last| span.to(last.span));
        return Err(limits::exceeded(limits::LOOP_STEPS, "steps in one loop", span, "check the bounds").into());
    }
    let (count, ragged) = (most as usize, fewest < most);
    if let Some(vector_loop) = &lower.context.vector_loop {
        afford(count * vector_loop.copies, vector_loop.count)?;
        if ragged && count > 16 && count * vector_loop.count > MOST_WASTE * active.values().iter().sum::<f64>() as usize
        {
            return Err(Abort::Unroll);
        }
    }
    Ok(Extent { first, last, count, ragged, array, labels })
}

/// Runs `work` for each step in turn, until it returns something.
fn write_out<'g, T>(
    lower: &mut Lowering<'g>,
    range: &'g Range,
    extent: &Extent<'g>,
    mut work: impl FnMut(&mut Lowering<'g>) -> Outcome<Option<T>>,
) -> Outcome<Option<T>> {
    let copies = lower.context.vector_loop.as_ref().map_or(1, |vector_loop| vector_loop.copies);
    lower.context.vector_loop.iter_mut().for_each(|vector_loop| vector_loop.copies = copies * extent.count.clamp(1, 2));
    let first = extent.first.integers()[0];
    let (mut outcome, start) = (Ok(None), lower.usage());
    for step in 0..extent.count {
        let span = range.counter.span;
        let index = match extent.first.len() {
            1 => lower.context.integer(first.saturating_add(step as i64), span),
            _ => Value::scalar(extent.first + step as f64, span).with_integer(true),
        };
        let inside =
            if extent.ragged { index.element(0).at_most(extent.last) } else { lower.context.graph.number(1.0) };
        lower.usage().projected(start, step, extent.count).check(span).map_err(Abort::Fatal)?;
        lower.context.unrolled.push((&range.step_name, first.saturating_add(step as i64)));
        outcome = lower
            .spend(span)
            .and_then(|()| {
                lower.bind(&range.counter, extent.counter(&lower.context, index)?);
                lower.under(inside, &mut work)
            })
            .map(Option::flatten);
        lower.context.unrolled.pop();
        if !matches!(outcome, Ok(None)) {
            break;
        }
    }
    lower.context.vector_loop.iter_mut().for_each(|vector_loop| vector_loop.copies = copies);
    if extent.ragged && matches!(outcome, Ok(Some(_))) { Err(Abort::Unroll) } else { outcome }
}

/// Runs `work` once, for all steps together. Gives `None`, and leaves no trace, if the loop must be written out.
fn vectorised<'g, T>(
    lower: &mut Lowering<'g>,
    range: &'g Range,
    extent: &Extent<'g>,
    mentions: impl FnOnce() -> Mentions,
    work: impl FnOnce(&mut Lowering<'g>) -> Outcome<T>,
) -> Outcome<Option<T>> {
    let Some(first) = extent.first.as_number().filter(|first| first.abs() < 1e15) else { return Ok(None) };
    if lower.context.vector_loop.is_some() || extent.count < FEWEST_STEPS {
        return Ok(None);
    }
    let (early_returns, gap_statements) = (lower.early_returns.len(), lower.built.latent.statements.len());
    let (sites, guards) = (lower.built.sites.len(), lower.context.guards.len());
    let observations = lower.built.observations.len();
    let faults = lower.generating.as_ref().map_or(0, |generating| generating.faults.len());
    let index = Value::scalar(lower.context.graph.count(extent.count) + first, range.counter.span).with_integer(true);
    index.element(0).name(&range.step_name, &[]);
    lower.context.vector_loop = Some(VectorLoop {
        counter: &range.step_name,
        first: first as i64,
        count: extent.count,
        mask: None,
        outer_loops: lower.context.unrolled.len(),
        copies: 1,
        first_pending: None,
    });
    lower.tracks = Tracks::new(&lower.bindings, &mentions());
    let bound = extent.counter(&lower.context, index).map(|counter| lower.bind(&range.counter, counter));
    let outcome = bound.and_then(|()| work(lower)).and_then(|result| {
        if lower.early_returns.len() > early_returns { Err(Abort::Unroll) } else { close_loop(lower).map(|()| result) }
    });
    (lower.context.vector_loop, lower.tracks) = (None, Tracks::default());
    if matches!(outcome, Err(Abort::Unroll)) {
        lower.built.sites.truncate(sites);
        lower.built.latent.statements.truncate(gap_statements);
        lower.early_returns.truncate(early_returns);
        lower.built.observations.truncate(observations);
        lower.context.guards.truncate(guards);
        lower.generating.iter_mut().for_each(|generating| generating.faults.truncate(faults));
        return Ok(None);
    }
    outcome.map(Some)
}

pub fn for_loop<'g>(lower: &mut Lowering<'g>, range: &'g Range, body: &'g [Statement]) -> Outcome<Returned<'g>> {
    let extent = extent_of(lower, range)?;
    // Sizes that differ from step to step are how a Stan program has ragged arrays.
    let (may_part, mut classes) =
        (lower.program.language == Language::Stan && lower.context.vector_loop.is_none(), Classes::default());
    loop {
        let each_class = |lower: &mut Lowering<'g>| {
            lower.context.uneven.take();
            classes.masks(lower.context.graph).into_iter().try_for_each(|steps| {
                lower.under(steps, |lower| lower.block(body))?.flatten().map_or(Ok(()), |_| Err(Abort::Unroll))
            })
        };
        if vectorised(lower, range, &extent, || Mentions::of(body), each_class)?.is_some() {
            return Ok(None);
        }
        match may_part.then(|| classes.parted_by(lower.context.uneven.take()?)).flatten() {
            Some(parted) => classes = parted,
            None => return write_out(lower, range, &extent, |lower| lower.block(body)),
        }
    }
}

/// What `work` gives at each step. Their number cannot vary within a vectorised loop.
pub fn each_step<'g, T>(
    lower: &mut Lowering<'g>,
    range: &'g Range,
    work: impl FnMut(&mut Lowering<'g>) -> Outcome<T>,
) -> Outcome<Vec<T>> {
    let extent = extent_of(lower, range)?;
    collect_steps(lower, range, &extent, work)
}

fn collect_steps<'g, T>(
    lower: &mut Lowering<'g>,
    range: &'g Range,
    extent: &Extent<'g>,
    mut work: impl FnMut(&mut Lowering<'g>) -> Outcome<T>,
) -> Outcome<Vec<T>> {
    if extent.ragged {
        return Err(Abort::Unroll);
    }
    let mut results = Vec::new();
    write_out(lower, range, extent, |lower| work(lower).map(|result| results.push(result)).map(|()| None::<()>))?;
    Ok(results)
}

pub fn comprehension<'g>(
    lower: &mut Lowering<'g>,
    element: &'g Expr,
    range: &'g Range,
    span: Span,
) -> Outcome<Value<'g>> {
    let extent = extent_of(lower, range)?;
    let count = extent.count;
    let all_at_once = |lower: &mut Lowering<'g>| {
        let row = lower.expression(element)?;
        let shape = [&[count], &row.shape[..]].concat();
        checked_size(&shape, span)?;
        if row.steps().is_none() {
            return row.tiled(&shape);
        }
        afford(row.size(), count)?;
        let by_columns: Vec<_> = row.elements().into_iter().map(|column| column.spread(count)).collect();
        let columns = Value::packed(&[row.size(), count], lower.context.graph.concat(&by_columns), span)
            .with_integer(row.integer);
        let array = if row.size() == 1 { columns } else { columns.transposed()? }.reshaped(&shape);
        Ok(array.with_axes(row.axes()).picked_from(&row))
    };
    let array = match vectorised(lower, range, &extent, Mentions::default, all_at_once)? {
        Some(array) => array,
        None => collect_steps(lower, range, &extent, |lower| lower.expression(element))
            .and_then(|rows| list(&lower.context, &rows, span))?,
    };
    let mut axes = array.axes();
    axes[0] = extent.labels;
    Ok(array.with_axes(axes))
}

/// Stacks values of one shape along a new first axis.
pub fn list<'g>(context: &Context<'g>, rows: &[Value<'g>], span: Span) -> Outcome<Value<'g>> {
    let Some(first) = rows.first() else {
        return Ok(Value::packed(&[0], context.graph.count(0), span).with_integer(true));
    };
    if let Some(other) = rows.iter().find(|row| row.shape != first.shape) {
        return Err(mismatch(first, other)
            .with_help("the entries of a list have one shape; `concat` joins scalars and vectors of any length")
            .into());
    }
    Value::join(rows, &[&[rows.len()], &first.shape[..]].concat(), span)
}

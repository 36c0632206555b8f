//! Data with gaps, and the `~` statements that have gaps on their left.
//!
//! Such a statement is split. Its known elements are observed as ever. Its gaps are set aside with their density and a
//! generator, since only the whole model shows which of the two is needed.

use std::cell::RefCell;

use super::ties::{ends_in_matrix, ties};
use crate::graph::{NodeId, Term};
use crate::languages::data::Levels;
use crate::languages::library::distributions::{Distribution, check_observation, generator, log_density};
use crate::languages::lower::built::{GapStatement, GappedData, OwnDensity};
use crate::languages::lower::declarations::priors::rowwise;
use crate::languages::lower::state::Lowering;
use crate::languages::resolve::tree::Name;
use crate::languages::value::{Cells, Context, GapAt, Outcome, Value};
use crate::problem::{Problem, Span};

/// Puts a leaf in the place of the fillers at `positions`. `ends` are the bounds of the declaration.
pub fn with_gaps<'g>(
    lower: &mut Lowering<'g>,
    name: &Name,
    value: Value<'g>,
    positions: Vec<usize>,
    ends: [f64; 2],
) -> Outcome<Value<'g>> {
    let table = value.whole()?.spread(value.size());
    let (offset, leaf) = lower.context.given(&[positions.len()], name.span);
    let (leaf, numbers) = (leaf.terms()[0], table.values());
    let filler = numbers[positions[0]];
    let levels = value.levels().map(|levels| [1.0, levels.labels().len() as f64]);
    if value.integer {
        lower.context.discrete.add_leaf(leaf, [filler; 2]);
    }
    let whole = lower.context.gaps.add(table, leaf, &positions);
    let known = (0..numbers.len())
        .filter(|position| positions.binary_search(position).is_err())
        .map(|position| numbers[position]);
    lower.built.latent.data.push(GappedData {
        name: name.text.clone(),
        span: name.span,
        shape: value.shape.clone(),
        integer: value.integer,
        ends: levels.unwrap_or(ends),
        leaf: leaf.id,
        offset,
        filler,
        examples: known.step_by(1 + numbers.len() / 1000).collect(),
        positions,
    });
    Ok(Value { cells: Value::packed(&value.shape, whole, value.span).cells, ..value })
}

/// Elements of such data are known if no gap is among them.
pub fn known_if_complete<'g>(context: &Context<'g>, value: Value<'g>) -> Value<'g> {
    if context.gaps.are_absent_from(&value, context.mask()) { context.gaps.filled(&value) } else { value }
}

pub fn observe_with_gaps<'g>(
    lower: &mut Lowering<'g>,
    distribution: &Distribution<'g>,
    value: &Value<'g>,
    gaps: &[GapAt],
    span: Span,
) -> Outcome<()> {
    let context = &mut lower.context;
    let is_discrete = distribution.is_discrete();
    for gap in gaps.iter().filter(|_| is_discrete) {
        context.discrete.add_leaf(context.gaps.leaf_of(gap.gap), [1.0; 2]);
    }
    let each = rowwise(distribution, &value.shape)?;
    let mut statement = GapStatement {
        span,
        gaps: gaps.to_vec(),
        ends: Vec::new(),
        has_angles: each.has_angles(),
        ties: Vec::new(),
        is_discrete,
        branches: context.discrete.branches.iter().map(|&(holds, taken)| (holds.id, taken)).collect(),
        own: None,
    };
    let is_separable = each.is_scalar() && value.shape.ends_with(&each.shape());
    let Some(marks) = context.gaps.marks(value).filter(|_| is_separable) else {
        // The gaps share their density with known elements, and so are read by it.
        let density = log_density(context, distribution, value)?;
        let hull = hull(&each, value)?;
        statement.ends = gaps.iter().map(|gap| ends_in_matrix(&each, value, gap).unwrap_or(hull)).collect();
        statement.ties = ties(context, &each, value, gaps)?;
        lower.built.latent.statements.push(statement);
        lower.add_to_density(&density, Some(value), span);
        return Ok(());
    };

    let steps = context.step_count();
    let (reads, classes) = (RefCell::new(Vec::<NodeId>::new()), RefCell::new(None));
    let own = each.rearranged(&|argument, own_axes| {
        if own_axes == 1 && !each.is_ordinal() {
            classes.replace(argument.axes().pop().flatten());
        }
        let argument = at_gaps(argument, own_axes, gaps, steps)?;
        reads.borrow_mut().extend(argument.terms().iter().map(|term| term.id));
        Ok(argument)
    })?;
    let left = at_gaps(value, 0, gaps, steps)?;
    let applies =
        at_gaps(&Value::scalar(context.discrete.gated(context.graph.number(1.0), 0), span), 0, gaps, steps)?.whole()?;
    statement.ends = ends_by_row(&own, &left)?;
    let mut generator = generator(context, &own, &[gaps.len()])?;
    if let Some((levels, classes)) = value.levels().zip(classes.into_inner()).filter(|(own, classes)| own != classes) {
        statement.ends = vec![[1.0, levels.labels().len() as f64]];
        let levels = levels_of_classes(context, value, &levels, &classes)?;
        generator = Box::new(move |drawing, len| {
            let level = |class: f64| levels.get((class as usize).wrapping_sub(1)).copied().unwrap_or(f64::NAN);
            generator(drawing, len).into_iter().map(level).collect()
        });
    }
    statement.own = Some(OwnDensity {
        rows: applies.select(log_density(context, &own, &left)?.whole()?, 0.0).spread(gaps.len()).id,
        reads: [reads.into_inner(), vec![applies.id]].concat(),
        generator,
        applies: applies.id,
    });

    // A filler is moved into the support, so that the checks on the data pass over it.
    let (low, high) = each.support(value)?;
    let known = Value::combine(&[&marks, &context.gaps.filled(value), &low, &high], |t| {
        let end = |bound: Term<'g>| if bound.is_known() { bound } else { t[1] };
        t[0].select(t[1].max(end(t[2])).min(end(t[3])), t[1])
    })?;
    let known = known.at(value.span).picked_from(value);
    if context.discrete.branches.is_empty() {
        check_observation(context, &each, &known)?;
    }
    let density = marks.zip(&log_density(context, &each, &known)?, |is_gap, density| is_gap.select(0.0, density))?;
    lower.built.latent.statements.push(statement);
    lower.add_to_density(&density, Some(&known), span);
    Ok(())
}

/// The level that the factor `value` has for each of the labelled classes that its gaps may fall in.
fn levels_of_classes(context: &Context, value: &Value, levels: &Levels, classes: &Levels) -> Result<Vec<f64>, Problem> {
    let lacking = |class: usize| {
        let (name, label) = (context.text(value.span), classes.shown(class));
        Problem::error(format!("a gap in `{name}` may be `{label}`, which is not among its levels"))
            .label(value.span, "this has gaps")
            .with_help("declare it `like` the factor that labels the classes, or list its levels with `in [...]`")
    };
    let found = (1..).zip(levels.find(classes.labels()));
    found.map(|(class, level)| level.map(|level| level as f64).ok_or_else(|| lacking(class))).collect()
}

/// A row of `value` for each gap. Its last `own_axes` axes make one row, and the others pair with the left of `~`.
fn at_gaps<'g>(value: &Value<'g>, own_axes: usize, gaps: &[GapAt], steps: usize) -> Outcome<Value<'g>> {
    let (front, row) = value.shape.split_at(value.shape.len() - own_axes);
    if front.is_empty() && value.steps().is_none() {
        return Ok(value.clone());
    }
    let (rows, width, shape) =
        (front.iter().product::<usize>(), row.iter().product::<usize>(), [&[gaps.len()], row].concat());
    let cells =
        gaps.iter().flat_map(|gap| (0..width).map(move |column| (gap.position % rows * width + column, gap.step)));
    let (all, positions): (_, Vec<_>) = match (&value.cells, value.steps()) {
        (_, None) => (value.whole()?, cells.map(|(position, _)| position as u32).collect()),
        (Cells::Uniform(term), _) => (*term, cells.map(|(_, step)| step as u32).collect()),
        _ => {
            let by_steps: Vec<_> = value.terms().iter().map(|term| term.spread(steps)).collect();
            (value.graph().concat(&by_steps), cells.map(|(position, step)| (position * steps + step) as u32).collect())
        }
    };
    let rows = Value::packed(&shape, all.gather(&positions), value.span).with_integer(value.integer);
    Ok(rows.with_axes(value.labels.axes(own_axes)).picked_from(value))
}

/// Bounds that hold for every element and at every point. Parts that go round a circle have none, and are left out.
fn hull<'g>(distribution: &Distribution<'g>, like: &Value<'g>) -> Outcome<[f64; 2]> {
    let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
    for part in distribution.parts().into_iter().filter(|part| !part.is_periodic()) {
        let (low, high) = part.support(like)?;
        least = low.terms().iter().map(|term| term.range().low).fold(least, f64::min);
        most = high.terms().iter().map(|term| term.range().high).fold(most, f64::max);
    }
    // A bound that is a parameter can be any float.
    Ok([least, most].map(|end| if end.abs() < f64::MAX { end } else { end * f64::INFINITY }))
}

fn ends_by_row<'g>(distribution: &Distribution<'g>, left: &Value<'g>) -> Outcome<Vec<[f64; 2]>> {
    let (hull, (low, high)) = (hull(distribution, left)?, distribution.support(left)?);
    let each = |bound: &Value<'g>, otherwise: f64| {
        let is_exact = bound.is_known() && !distribution.has_angles();
        Outcome::Ok(if is_exact {
            bound.whole()?.spread(left.size()).values().to_vec()
        } else {
            vec![otherwise; left.size()]
        })
    };
    Ok(each(&low, hull[0])?.into_iter().zip(each(&high, hull[1])?).map(|(low, high)| [low, high]).collect())
}

//! `data` statements: finding values, binding sizes and checking bounds.

use super::factors;
use super::implied::implied;
use crate::graph::Term;
use crate::languages::data::{Array, ElementType, Values};
use crate::languages::lower::latent::gaps::with_gaps;
use crate::languages::lower::state::Lowering;
use crate::languages::lower::variables::bindings::Binding;
use crate::languages::resolve::tree::{Bounds, DataDeclaration, Expr, ExprKind, Name, Symbol};
use crate::languages::value::{Abort, Outcome, Role, Value, checked_size, describe, shown};
use crate::problem::{Problem, closest};

/// Reports a fault in each of the names.
pub fn all_data<'g>(lower: &mut Lowering<'g>, data: &'g DataDeclaration) -> Outcome<()> {
    let mut outcome = Ok(());
    for name in &data.names {
        match one_input(lower, name, data) {
            Ok(()) => continue,
            Err(Abort::Problem(problem)) => lower.built.problems.push(problem),
            Err(Abort::Poisoned) => {}
            fatal => return fatal,
        }
        outcome = Err(Abort::Poisoned);
    }
    outcome
}

fn one_input<'g>(lower: &mut Lowering<'g>, name: &'g Name, data: &'g DataDeclaration) -> Outcome<()> {
    let mut gaps = Vec::new();
    let (value, origin) = match (factors::find(lower.inputs, name, data)?, &data.default) {
        (Some(array), _) => {
            gaps.clone_from(&array.gaps);
            let origin = format!("in `{}`", array.origin);
            (of_array(lower, name, array)?, origin)
        }
        (None, Some(default)) => (default_value(lower, default, data)?, "by default".to_owned()),
        (None, _)
            if data.may_be_implied
                && let Some(value) = implied(lower, name, data)? =>
        {
            (value, "by the shape of the data".to_owned())
        }
        (None, _) => return Err(missing(lower, name)),
    };
    let value = sized(lower, value, data, name, &origin)?.with_integer(is_whole(data)).at(name.span);
    let value = value.with_axes(lower.axes(&data.sizes)?);
    let ends = data.bounds.as_ref().map(|bounds| check_bounds(lower, &value, &gaps, bounds, &origin)).transpose()?;
    let ends = ends.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
    let value = if gaps.is_empty() { value } else { with_gaps(lower, name, value, gaps, ends)? };
    lower.context.label(&name.text, &value);
    lower.bind(name, value);
    Ok(())
}

fn is_whole(data: &DataDeclaration) -> bool {
    matches!(data.element, ElementType::Int | ElementType::Factor)
}

fn of_array<'g>(lower: &mut Lowering<'g>, name: &Name, mut array: Array) -> Outcome<Value<'g>> {
    checked_size(&array.shape, name.span)?;
    lower.shared_levels.get(&name.symbol).inspect(|shared| factors::share_levels(&mut array, shared, name));
    let look_alikes = array.levels.as_ref().and_then(|levels| levels.look_alikes(&name.text, name.span));
    // Each column of a table has the same to say about its rows.
    for lint in array.lints.into_iter().chain(look_alikes) {
        if lower.built.problems.iter().all(|earlier| earlier.message() != lint.message()) {
            lower.built.problems.push(lint);
        }
    }
    let term = match array.values {
        Values::Reals(reals) => lower.context.graph.table(filled(reals, &array.gaps, 1.0)),
        Values::Ints(integers) => lower.context.graph.integers(filled(integers, &array.gaps, 1)),
    };
    Ok(Value::packed(&array.shape, term, name.span).with_role(array.levels.map_or(Role::Plain, Role::Factor)))
}

/// Each gap gets the first known value, which suits any use that the known values do.
fn filled<T: Copy>(mut values: Vec<T>, gaps: &[usize], otherwise: T) -> Vec<T> {
    let first_known = (0..).zip(gaps).take_while(|(position, gap)| position == *gap).count();
    let filler = values.get(first_known).copied().unwrap_or(otherwise);
    gaps.iter().for_each(|&gap| values[gap] = filler);
    values
}

fn default_value<'g>(lower: &mut Lowering<'g>, default: &'g Expr, data: &'g DataDeclaration) -> Outcome<Value<'g>> {
    let value = lower.expression(default)?;
    lower.context.require_known(
        &value,
        "the default of a `data` name",
        "use `let` for a value that depends on parameters",
    )?;
    if is_whole(data) && !value.integer {
        let whole = value.map(|x| x.equals(x.floor()) * x.abs().less(i64::MAX as f64));
        lower.context.require(
            &whole,
            &[&value],
            &format!("`{}` data must be whole numbers", data.element.name()),
            &mut Vec::new(),
        )?;
    }
    if value.is_scalar() && data.sizes.axes.iter().all(|size| unbound_size(lower, size).is_none()) {
        return value.tiled(&lower.shape(&data.sizes)?);
    }
    Ok(value)
}

fn missing<'g>(lower: &mut Lowering<'g>, name: &Name) -> Abort {
    let text = &name.text;
    if lower.allows_missing_data {
        lower.built.missing_data.push(text.clone());
        return Abort::Poisoned;
    }
    let (files, known) = (lower.inputs.describe_files(), lower.inputs.names());
    let (message, help) = match closest(text, known.iter().map(String::as_str)) {
        _ if files.is_empty() => (
            format!("there is no data for `{text}`"),
            format!(
                "name a file with `--data FILE` or with `data from \"FILE\"` in the model, or use `--set {text}=...`"
            ),
        ),
        None if known.is_empty() => (
            format!("`{text}` is not in {files}"),
            "put a row of column names above the data, or ask for a column by number: `= column(2)`".to_owned(),
        ),
        Some(near) => (format!("`{text}` is not in {files}"), format!("did you mean `{near}`?")),
        None => {
            let listed: Vec<_> = known.iter().take(12).map(|name| format!("`{name}`")).collect();
            let more = if known.len() > listed.len() { ", ..." } else { "" };
            let help = format!(
                "the names there are {}{more}; `= column(\"Header\")` reads a column under another name, and `--data FILE` another file",
                listed.join(", ")
            );
            (format!("`{text}` is not in {files}"), help)
        }
    };
    Problem::error(message).label(name.span, "declared here").with_help(help).into()
}

/// Binds the type's new size names from `value`, and checks the other sizes against it.
fn sized<'g>(
    lower: &mut Lowering<'g>,
    value: Value<'g>,
    data: &'g DataDeclaration,
    name: &Name,
    origin: &str,
) -> Outcome<Value<'g>> {
    let found = format!("`{}` is {} {origin}", name.text, describe(&value.shape));
    let mut shape = value.shape.clone();
    if shape[..] == [0] {
        shape.resize(data.sizes.axes.len().max(1), 0);
    }
    if shape.len() != data.sizes.axes.len() {
        let problem = Problem::error(format!("{found}, which does not fit its type"));
        return Err(problem
            .label(data.sizes.span, format!("has {} sizes", data.sizes.axes.len()))
            .with_help("give the type a size for each axis, as in `real[N]`")
            .into());
    }
    for (axis, size) in data.sizes.axes.iter().enumerate() {
        if let Some(unbound) = unbound_size(lower, size) {
            let bound = lower.context.integer(shape[axis] as i64, size.span);
            lower.bindings.set(unbound, Binding::Value(bound));
            continue;
        }
        let declared = lower.expression(size).and_then(|size| lower.context.size(&size))?;
        // An empty array cannot show the sizes of its inner axes.
        if shape[..axis].contains(&0) {
            shape[axis] = declared;
        } else if declared != shape[axis] {
            let mut problem = Problem::error(format!("{found}, but its type says {declared}"))
                .label(size.span, format!("this is {declared}"));
            if let ExprKind::Name(symbol) = size.kind
                && let Binding::Value(earlier) = lower.bindings.get(symbol)
            {
                problem =
                    problem.label(earlier.span, format!("`{}` gets its value here", lower.context.text(size.span)));
            }
            return Err(problem.with_help("correct the data, or give this size a name of its own").into());
        }
    }
    Ok(value.reshaped(&shape))
}

/// Gives the widest bounds of any element.
fn check_bounds<'g>(
    lower: &mut Lowering<'g>,
    value: &Value<'g>,
    gaps: &[usize],
    bounds: &'g Bounds,
    origin: &str,
) -> Outcome<[f64; 2]> {
    let (mut ends, mut is_gap) = (Vec::new(), vec![0.0; if gaps.is_empty() { 1 } else { value.size() }]);
    gaps.iter().for_each(|&gap| is_gap[gap] = 1.0);
    let is_gap = Value::packed(&value.shape, lower.context.graph.table(is_gap), value.span);
    for (bound, side) in [(&bounds.low, "below"), (&bounds.high, "above")] {
        let bound = lower.expression(bound)?;
        lower.context.require_known(
            &bound,
            "a bound on data",
            "use `truncated` for a bound that depends on parameters",
        )?;
        let inside = value.zip(&bound, if side == "below" { Term::at_least } else { Term::at_most })?;
        let range = bound.whole()?.range();
        ends.push(if side == "below" { range.low } else { range.high });
        if let Some(fault) = lower.context.first_fault(&inside.zip(&is_gap, Term::max)?) {
            let limit = shown(fault.number_in(&bound));
            return Err(Problem::error(format!(
                "{} {origin}, {side} its bound of {limit}",
                lower.context.witness(value, &fault)
            ))
            .label(bound.span, "the bound")
            .with_help("correct the data, or widen the bounds")
            .into());
        }
    }
    Ok([ends[0], ends[1]])
}

/// Its symbol, if this size is one that the data are to bind.
fn unbound_size(lower: &Lowering, size: &Expr) -> Option<Symbol> {
    match size.kind {
        ExprKind::Name(symbol) if matches!(lower.bindings.get(symbol), Binding::Unbound) => Some(symbol),
        _ => None,
    }
}

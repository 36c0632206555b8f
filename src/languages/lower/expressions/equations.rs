//! `ode`, `steady_state`, `root` and `integral`. The function is called once, on pending nodes that stand for the solver's variables,
//! and the graph makes the equation's body of what depends on those.

use super::calls::apply;
use super::posing::{Posed, refuse};
use crate::graph::{Method, Term};
use crate::languages::library::functions::Equation;
use crate::languages::lower::dosing::{Given, Rates, Records, dosed, not_by_record};
use crate::languages::lower::state::Lowering;
use crate::languages::lower::variables::bindings::Binding;
use crate::languages::resolve::Setting;
use crate::languages::resolve::tree::{Expr, ExprKind, Name};
use crate::languages::value::{Abort, Context, Outcome, Value, VectorLoop, checked_size, limits, shown};
use crate::problem::{Problem, Span};

/// Of each step, relative to the state. A whole path is then good to about six digits, which no posterior can tell from
/// exact, while the density is smooth enough for the optimisers.
const DEFAULT_TOLERANCE: f64 = 1e-7;

/// Below this, rounding is all that an estimate of a step's error sees.
const TOLERANCES: std::ops::RangeInclusive<f64> = 1e-14..=0.1;

/// Up to this many elements of a state are separate scalars, which is how a function of a few of them is fastest.
const SCALAR_STATES: usize = 8;

pub fn solve<'g>(
    lower: &mut Lowering<'g>,
    equation: Equation,
    function: &Name,
    arguments: &'g [Expr],
    settings: &[Setting],
    span: Span,
) -> Outcome<Value<'g>> {
    let (placed, named) = arguments.split_at(arguments.len() - settings.len());
    let (of_reset, of_records): (Vec<_>, Vec<_>) =
        settings.iter().copied().zip(named).partition(|(setting, _)| setting.is_of_reset());
    let (arguments, reset) = (lower.expressions(placed)?, reset_of(lower, &of_reset)?);
    if let (Some((_, column)), Some([when, _])) = (of_records.first(), &reset) {
        let problem = Problem::error("`ode` takes dosing records or a reset, and not both")
            .label(column.span, "")
            .label(when.span, "");
        return Err(problem.with_help("write the doses as a loop of solves, each with the reset").into());
    } else if !of_records.is_empty() {
        let given = of_records.into_iter().map(|(setting, column)| Ok((setting, lower.expression(column)?)));
        let given = given.collect::<Outcome<Vec<_>>>()?;
        return with_records(lower, function, &arguments, &given, span);
    }
    match equation {
        Equation::SteadyState => steady_state(lower, function, &arguments, span),
        Equation::Ode => ode(lower, function, &arguments, reset, span),
        Equation::Root if arguments.len() == 1 => roots(lower, function, &arguments[0], span),
        Equation::Root => each_element(lower, Method::Root, function, &arguments, span),
        Equation::Integral => each_element(lower, Method::Integral, function, &arguments, span),
    }
}

/// What `function` gives for the solver's variables.
fn call<'g>(lower: &mut Lowering<'g>, function: &Name, variables: Vec<Value<'g>>) -> Outcome<Value<'g>> {
    let Binding::Function(closure) = lower.bindings.get(function.symbol).clone() else { return Err(Abort::Poisoned) };
    let guards = lower.context.guards.len();
    let value = apply(lower, &closure, variables, function);
    // They speak of values that exist only while the solver runs.
    lower.context.guards.truncate(guards);
    value
}

/// A root or an integral for each element of the function and the bounds.
fn each_element<'g>(
    lower: &mut Lowering<'g>,
    method: Method,
    function: &Name,
    bounds: &[Value<'g>],
    span: Span,
) -> Outcome<Value<'g>> {
    let graph = lower.context.graph;
    let variable = graph.pending(1);
    let value = call(lower, function, vec![Value::scalar(variable, function.span)])?.at(function.span);
    // A solver cannot run within a recurrence.
    if lower.context.vector_loop.as_ref().is_some_and(|vector_loop| vector_loop.first_pending.is_some()) {
        return Err(Abort::Unroll);
    }
    Value::try_combine(&[&value, &bounds[0], &bounds[1]], |terms| {
        let len = terms.iter().map(|term| term.len()).max().unwrap_or(1);
        let solution = graph.equation(method, &[variable], terms[0], &terms[1..], len);
        solution
            .map(|term| term.written_at(span))
            .map_err(|unsolved| refuse(&lower.context, method, unsolved, len, span))
    })
}

/// The variables of a solver whose unknown is like `first`, after any that it has already, and that unknown.
fn unknown<'g>(first: &Value<'g>, mut variables: Vec<Term<'g>>) -> Outcome<(Vec<Term<'g>>, Value<'g>)> {
    let (graph, size, own) = (first.graph(), first.size(), variables.len());
    if size > limits::STATES {
        let help = "write the steps of a larger system as a `for` loop";
        return Err(limits::exceeded(limits::STATES, "elements in the state of an `ode`", first.span, help).into());
    }
    let state = if size <= SCALAR_STATES {
        variables.extend((0..size).map(|_| graph.pending(1)));
        Value::of_elements(graph, &first.shape, variables[own..].to_vec(), first.span)
    } else {
        variables.push(graph.pending(size));
        Value::packed(&first.shape, variables[own], first.span)
    };
    Ok((variables, state))
}

/// Refuses rates that are not like the state.
fn require_rates(function: &Name, rates: &Value, first: &Value) -> Outcome<()> {
    if rates.shape == first.shape || (rates.size(), first.size()) == (1, 1) {
        return Ok(());
    }
    Err(Problem::error(format!("`{}` must give a rate for each element of the state", function.text))
        .label(function.span, format!("this gives {}", rates.described()))
        .label(first.span, format!("the state is {}", first.described()))
        .with_help("return the rates as a list, in the order of the state: `fn rate(t, z) = [z[2], -z[1]]`")
        .into())
}

fn ode<'g>(
    lower: &mut Lowering<'g>,
    function: &Name,
    arguments: &[Value<'g>],
    reset: Option<[Name; 2]>,
    span: Span,
) -> Outcome<Value<'g>> {
    let (graph, first, first_time, times) = (lower.context.graph, &arguments[0], &arguments[1], &arguments[2]);
    let tolerance = arguments.get(3).map_or(Ok(DEFAULT_TOLERANCE), |given| tolerance(&lower.context, given))?;
    check_times(&lower.context, first_time, times)?;
    let (variables, state) = unknown(first, vec![graph.pending(1)])?;
    let shape = [&times.shape[..], &first.shape].concat();
    if checked_size(&shape, span)? == 0 {
        return Ok(Value::packed(&shape, graph.count(0), span));
    }
    let at = vec![Value::scalar(variables[0], first_time.span), state];
    let mut rates = call(lower, function, at.clone())?;
    require_rates(function, &rates, first)?;
    if let Some([when, then]) = &reset {
        let (holds, after) = (call(lower, when, at.clone())?, call(lower, then, at)?);
        require_reset([(when, &holds), (then, &after)], first)?;
        rates = Value::join(&[rates, holds, after], &[2 * first.size() + 1], span)?;
    }
    let method = Method::Ode { states: first.size(), tolerance, has_reset: reset.is_some() };
    Posed { method, variables, function: rates, own: &[first, first_time, times], shape: &shape, span }
        .solve(&lower.context)
}

/// The functions that are given as `when` and `then`.
fn reset_of(lower: &Lowering, given: &[(Setting, &Expr)]) -> Outcome<Option<[Name; 2]>> {
    let name = |wanted: Setting| match given.iter().find(|(setting, _)| *setting == wanted) {
        Some(&(_, &Expr { kind: ExprKind::Name(symbol), span })) => {
            Ok(Name { symbol, text: lower.context.text(span), span })
        }
        Some(_) => Err(Abort::Poisoned),
        None => Err(Problem::error(format!("a reset of `ode` needs `{}` too", wanted.name()))
            .label(given[0].1.span, "")
            .with_help("write `when => fires, then => after`, with `fn fires(t, z) = z > 1` and `fn after(t, z) = 0`")
            .into()),
    };
    if given.is_empty() { Ok(None) } else { Ok(Some([name(Setting::When)?, name(Setting::Then)?])) }
}

fn require_reset([(when, holds), (then, after)]: [(&Name, &Value); 2], first: &Value) -> Outcome<()> {
    let (function, must, value, help) = if holds.size() != 1 || !holds.integer {
        (when, "one condition", holds, "compare with the threshold, as in `z[1] > 30`; join several with `or`")
    } else if after.size() != first.size() {
        (then, "the whole new state", after, "list the elements that stay as they are too, as in `[0, z[2]]`")
    } else {
        return Ok(());
    };
    let problem = Problem::error(format!("`{}` must give {must}", function.text));
    Err(problem.label(function.span, format!("this gives {}", value.described())).with_help(help).into())
}

/// The function may take the number of the record too, and is then lowered as the body of a loop over the records is.
fn with_records<'g>(
    lower: &mut Lowering<'g>,
    function: &Name,
    arguments: &[Value<'g>],
    given: &Given<'g>,
    span: Span,
) -> Outcome<Value<'g>> {
    let (graph, first, times) = (lower.context.graph, &arguments[0], &arguments[2]);
    let Binding::Function(closure) = lower.bindings.get(function.symbol).clone() else { return Err(Abort::Poisoned) };
    if lower.context.vector_loop.is_some() {
        return Err(Abort::Unroll);
    } else if times.shape.len() != 1 {
        let problem = Problem::error("the times of dosing records must be a vector");
        return Err(problem
            .label(times.span, format!("this is {}", times.described()))
            .with_help("give a time for each record")
            .into());
    }
    let tolerance = arguments.get(3).map_or(Ok(DEFAULT_TOLERANCE), |given| tolerance(&lower.context, given))?;
    let (count, is_by_record) = (times.size(), first.shape.len() > 1);
    if is_by_record && first.shape[..first.shape.len() - 1] != [count] {
        let problem = Problem::error("the first state must be a number, a vector, or a row for each record");
        let help = "each subject starts from the row of its first record, as in `[[0, base[ID[n]]] for n in 1:N]`";
        return Err(problem.label(first.span, format!("this is {}", first.described())).with_help(help).into());
    }
    let like = Value::uniform(&first.shape[usize::from(is_by_record)..], graph.number(0.0), first.span);
    let (states, shape) = (like.size(), [&[count], &like.shape[..]].concat());
    if checked_size(&shape, span)? == 0 {
        return Ok(Value::packed(&shape, graph.count(0), span));
    }
    let records = Records::read(&mut lower.context, given, [&arguments[1], times], states, span)?;
    let (variables, state) = unknown(&like, vec![graph.pending(1)])?;
    let record = Value::scalar(graph.count(count) + 1.0, function.span).with_integer(true);
    let mut at = vec![Value::scalar(variables[0], times.span), state, record];
    at.truncate(closure.declaration.parameters.len());
    let outer_loops = lower.context.unrolled.len();
    let over_records =
        VectorLoop { counter: "record", first: 1, count, mask: None, outer_loops, copies: 1, first_pending: None };
    lower.context.vector_loop = (at.len() > 2).then_some(over_records);
    let rates = call(lower, function, at);
    lower.context.vector_loop = None;
    let rates = rates.map_err(|stop| if let Abort::Unroll = stop { not_by_record(function.span) } else { stop })?;
    require_rates(function, &rates, &like)?;
    let (whole, len) = (first.whole()?, if is_by_record { count } else { 1 });
    let first: Vec<_> = (0..states).map(|state| whole.strided(state, states as isize, len)).collect();
    let rates = Rates { variables, terms: rates.elements(), tolerance, span: function.span };
    Ok(Value::packed(&shape, dosed(&lower.context, &rates, &first, &records, span)?, span))
}

fn steady_state<'g>(
    lower: &mut Lowering<'g>,
    function: &Name,
    arguments: &[Value<'g>],
    span: Span,
) -> Outcome<Value<'g>> {
    let (first, time) = (&arguments[0], arguments.get(1).cloned().unwrap_or(lower.context.number(0.0, span)));
    lower.context.require_scalar(&time, "the time of `steady_state`")?;
    if first.size() == 0 {
        return Ok(first.clone());
    }
    let (variables, state) = unknown(first, vec![lower.context.graph.pending(1)])?;
    let rates = call(lower, function, vec![time, state])?;
    require_rates(function, &rates, first)?;
    let method = Method::Rest { states: first.size(), tolerance: DEFAULT_TOLERANCE };
    Posed { method, variables, function: rates, own: &[first], shape: &first.shape, span }.solve(&lower.context)
}

fn roots<'g>(lower: &mut Lowering<'g>, function: &Name, guess: &Value<'g>, span: Span) -> Outcome<Value<'g>> {
    if guess.size() == 0 {
        return Ok(guess.clone());
    }
    let (variables, unknowns) = unknown(guess, Vec::new())?;
    let value = call(lower, function, vec![unknowns])?;
    if value.size() != guess.size() {
        return Err(Problem::error(format!("`{}` must give as many numbers as it takes", function.text))
            .label(function.span, format!("this gives {}", value.described()))
            .label(guess.span, format!("the guess is {}", guess.described()))
            .with_help("return an equation for each unknown; for a root of each element, write `root(f, low, high)`")
            .into());
    }
    Posed { method: Method::Roots, variables, function: value, own: &[guess], shape: &guess.shape, span }
        .solve(&lower.context)
}

fn tolerance<'g>(context: &Context<'g>, given: &Value<'g>) -> Outcome<f64> {
    let (what, help) =
        ("the tolerance of `ode`", format!("give a number such as 1e-9, or leave it out for {DEFAULT_TOLERANCE:e}"));
    context.require_scalar(given, what)?;
    context.require_known(given, what, &help)?;
    let tolerance = given.element(0).values()[0];
    if TOLERANCES.contains(&tolerance) {
        return Ok(tolerance);
    }
    let message = format!("{what} must be between {:e} and {}", TOLERANCES.start(), TOLERANCES.end());
    Err(Problem::error(message).label(given.span, format!("this is {}", shown(tolerance))).with_help(help).into())
}

/// Refuses times that are out of order whatever the parameters.
fn check_times<'g>(context: &Context<'g>, first_time: &Value<'g>, times: &Value<'g>) -> Outcome<()> {
    context.require_scalar(first_time, "the first time of `ode`")?;
    if times.shape.len() > 1 {
        let problem = Problem::error("the times of `ode` must be a vector")
            .label(times.span, format!("this is {}", times.described()));
        return Err(problem.with_help("solve for one row of times at once, in a loop or a list").into());
    }
    if !times.is_known() || times.size() == 0 {
        return Ok(());
    }
    if times.steps().or(first_time.steps()).is_some() {
        // The loop is written out to show a fault.
        let start = Some(first_time.element(0)).filter(|start| start.is_known());
        let all: Vec<_> = start.into_iter().chain(times.elements()).collect();
        let rises = all.windows(2).all(|pair| context.masked(pair[0].at_most(pair[1]), 1.0).always());
        let is_finite = context.masked(all[all.len() - 1].less(f64::INFINITY), 1.0).always();
        return if rises && is_finite { Ok(()) } else { Err(Abort::Unroll) };
    }
    let values = times.whole()?.values();
    let start = first_time.element(0).as_number().unwrap_or(f64::NEG_INFINITY);
    let before = |row: usize| row.checked_sub(1).map_or(start, |row| values[row]);
    let Some(row) = (0..values.len()).find(|&row| !values[row].is_finite() || values[row] < before(row)) else {
        return Ok(());
    };
    let (this, earlier, when) = (shown(values[row]), shown(before(row)), context.when(0));
    let problem = Problem::error("the times of `ode` must be finite, and rise from the first time");
    Err(match row {
        _ if !values[row].is_finite() => problem
            .label(times.span, format!("element {} is {this}{when}", row + 1))
            .with_help("for a steady state, give a late time"),
        0 => problem
            .label(times.span, format!("element 1 is {this}{when}"))
            .label(first_time.span, format!("the first time is {earlier}"))
            .with_help("start at or before the earliest time"),
        _ => problem
            .label(times.span, format!("they fall from {earlier} to {this} at element {}{when}", row + 1))
            .with_help("sort the data by time; if it holds several series, solve for each on its own"),
    }
    .into())
}

//! Solves from each event of a schedule to the next.

use super::records::{Records, Start};
use super::schedule::{Schedule, picked};
use crate::graph::{Carry, Graph, Method, Term};
use crate::languages::value::{Abort, Context, Outcome, checked_size};
use crate::problem::{Problem, Span};

/// The function of an `ode`, as it is at each record.
pub struct Rates<'g> {
    /// The pending time and state that it was made from.
    pub variables: Vec<Term<'g>>,
    /// For each element of the state, a term with an element for each record, or one for all.
    pub terms: Vec<Term<'g>>,
    pub tolerance: f64,
    pub span: Span,
}

/// The state just after each record, one record after another. `first` is like the rates' terms.
pub fn dosed<'g>(
    context: &Context<'g>,
    rates: &Rates<'g>,
    first: &[Term<'g>],
    records: &Records<'g>,
    span: Span,
) -> Outcome<Term<'g>> {
    let (graph, states, count) = (context.graph, first.len(), records.rows.len());
    let schedule = Schedule::new(records, states, span)?;
    let Schedule { legs, from, to, record, is_first, .. } = schedule;
    checked_size(&[legs, states], span)?;
    let first = with_troughs(rates, first, records, span)?;
    let carried: Vec<_> = first.iter().map(|_| graph.pending(legs)).collect();
    let start =
        first.iter().zip(&carried).map(|(first, &carried)| is_first.select(first.gather(&schedule.opener), carried));
    let own: Vec<_> = start.chain(schedule.inflows.iter().copied()).chain([from, to]).collect();
    let tolerance = rates.tolerance;
    let ends = graph.for_each_row(
        legs,
        [&rates.variables, &rates.terms, &own],
        &|read| picked(read, record),
        &|step: &Graph, variables, function, own| {
            let (start, inflows, times) = (step.concat(&own[..states]), &own[states..2 * states], &own[2 * states..]);
            leg(variables, function, inflows, [start, times[0], times[1]], tolerance)
        },
    );
    let ends = ends.ok_or_else(|| not_by_record(rates.span))?.written_at(span);
    let carry = |(which, &state): (usize, &Term<'g>)| Carry {
        state,
        initial: graph.number(0.0),
        next: ends.slice(which * legs, legs) + schedule.boluses[which],
    };
    let carries: Vec<_> = carried.iter().enumerate().map(carry).collect();
    let after =
        graph.solve_in_turn(carried[0], &carries).filter(|&after| !is_lost(after)).ok_or_else(|| unsolved(span))?;
    let columns: Vec<_> =
        (0..states).map(|which| picked(after.slice(which * legs, legs), schedule.of_records)).collect();
    Ok(graph.concat(&columns).transpose(states, count))
}

/// The state at the end of a time in which so much flows into each element. `own` are the state, and that time's ends.
fn leg<'b>(
    variables: &[Term<'b>],
    rates: &[Term<'b>],
    inflows: &[Term<'b>],
    own: [Term<'b>; 3],
    tolerance: f64,
) -> Option<Term<'b>> {
    let (graph, states) = (own[0].graph, rates.len());
    let function = graph.concat(&rates.iter().zip(inflows).map(|(&rate, &inflow)| rate + inflow).collect::<Vec<_>>());
    graph.equation(Method::Ode { states, tolerance, has_reset: false }, variables, function, &own, states).ok()
}

/// `first`, but that a record at steady state has what is left just before its dose: the state that one interval brings back.
fn with_troughs<'g>(
    rates: &Rates<'g>,
    first: &[Term<'g>],
    records: &Records<'g>,
    span: Span,
) -> Outcome<Vec<Term<'g>>> {
    let (graph, states, rows, tolerance) = (first[0].graph, first.len(), &records.rows, rates.tolerance);
    let is_steady = |record: &u32| rows[*record as usize].start == Some(Start::Steady);
    let steady: Vec<_> = (0..rows.len() as u32).filter(is_steady).collect();
    let doses: Vec<_> = steady.iter().filter_map(|&record| rows[record as usize].dose).collect();
    if steady.is_empty() {
        return Ok(first.to_vec());
    }
    let [amount, lag, duration] = [records.amount, records.lag, records.duration].map(|term| term.gather(&steady));
    let end = graph.table(steady.iter().map(|&record| rows[record as usize].time).collect());
    let start = end - graph.table(doses.iter().map(|dose| dose.interval).collect());
    let (lags, lasts) = (doses.iter().any(|dose| dose.may_lag), doses.iter().any(|dose| dose.may_last));
    let into = |state: usize, term: Term<'g>| {
        let marks = graph.table(doses.iter().map(|dose| f64::from(dose.compartment == state)).collect());
        if marks.never() { graph.number(0.0) } else { marks.select(term, 0.0) }
    };
    let mut own = vec![start, (start + lag).min(end), (start + lag + duration).min(end), end];
    own.extend(first.iter().map(|first| first.gather(&steady)));
    own.extend((0..states).map(|state| into(state, duration.greater(0.0).select(0.0, amount))));
    own.extend((0..states).map(|state| into(state, duration.greater(0.0).select(amount / duration, 0.0))));
    let terms = [&rates.variables[..], &rates.terms, &own];
    let troughs = graph.for_each_row(
        steady.len(),
        terms,
        &|read| read.gather(&steady),
        &|step: &Graph, variables, function, own| {
            let (times, parts) = (&own[..4], own[4..].chunks(states).collect::<Vec<_>>());
            let (trough, dry) = (step.pending(states), vec![step.number(0.0); states]);
            let on = |state, inflows, leg_number: usize| {
                leg(variables, function, inflows, [state, times[leg_number], times[leg_number + 1]], tolerance)
            };
            let waited = if lags { on(trough, &dry, 0)? } else { trough };
            let given = waited + step.concat(parts[1]);
            let infused = if lasts { on(given, parts[2], 1)? } else { given };
            let change = on(infused, &dry, 2)? - trough;
            step.equation(Method::Roots, &[trough], change, &[step.concat(parts[0])], states).ok()
        },
    );
    let troughs = troughs.ok_or_else(|| not_by_record(rates.span))?.written_at(span);
    if is_lost(troughs) {
        return Err(unsolved(span));
    }
    let ranks: Vec<_> =
        (0..rows.len() as u32).map(|record| steady.binary_search(&record).unwrap_or(0) as u32).collect();
    let marks = graph.table((0..rows.len() as u32).map(|record| f64::from(is_steady(&record))).collect());
    let own = |state: usize| troughs.slice(state * steady.len(), steady.len()).gather(&ranks);
    Ok((0..states).map(|state| marks.select(own(state), first[state])).collect())
}

/// Whether it is of data alone, and had no solution.
fn is_lost(solution: Term) -> bool {
    solution.is_known() && solution.values().iter().any(|x| x.is_nan())
}

fn unsolved(span: Span) -> Abort {
    let help =
        "check the signs and units of the rates, and that doses at steady state are cleared as fast as they are given";
    Problem::error("`ode` could not follow these records").label(span, "this has no solution").with_help(help).into()
}

pub fn not_by_record(span: Span) -> Abort {
    let help =
        "let the record only pick values, as in `cl[n]` or `cl[ID[n]]`, and work out the rest before the function";
    Problem::error("the rates of `ode` must be one formula for all the records").label(span, "").with_help(help).into()
}

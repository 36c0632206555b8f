//! The events that dosing records call for, in order of time.
//!
//! Parameters may move doses past records and each other. The order is then a node of the graph like any other, and so is
//! all that is arranged by it. Events never leave their *occasion*: the records from one fresh start to the next.

use super::records::{Records, Start};
use crate::graph::{MatrixOp, Term};
use crate::languages::value::{Outcome, checked_size};
use crate::problem::Span;

#[derive(Clone, Copy, PartialEq)]
enum Act {
    /// Only a record.
    Look,
    /// A record, and the dose that it has no lag to part from.
    GiveAndLook,
    Give,
    EndInfusion,
}

#[derive(Clone, Copy)]
struct Event {
    record: usize,
    act: Act,
    /// But for the lag and the duration.
    time: f64,
}

/// Each term has an element for each *leg*: the time up to an event, and that event.
pub struct Schedule<'g> {
    pub legs: usize,
    pub from: Term<'g>,
    pub to: Term<'g>,
    /// The record whose values hold during the leg, from 0. As in NONMEM, it is the next one to come.
    pub record: Term<'g>,
    /// For each element of the state, what flows into it during the leg and what is added at the end.
    pub inflows: Vec<Term<'g>>,
    pub boluses: Vec<Term<'g>>,
    /// The first record of each leg's occasion, and whether the leg is its first.
    pub opener: Vec<u32>,
    pub is_first: Term<'g>,
    /// For each record, the leg that ends with it.
    pub of_records: Term<'g>,
}

/// The elements at positions that are counted from 0, and need not be known.
pub fn picked<'g>(values: Term<'g>, positions: Term<'g>) -> Term<'g> {
    match positions.is_known() {
        _ if values.len() == 1 => values,
        true => values.gather(&positions.values().iter().map(|&at| at as u32).collect::<Vec<_>>()),
        false => Term::matrix(
            MatrixOp::Pick { len: values.len() as u32, count: positions.len() as u32 },
            &[values, positions],
        ),
    }
}

/// Events at one time keep the order of this list, and the first and the last record of each one's occasion.
fn listed(records: &Records, span: Span) -> Outcome<(Vec<Event>, Vec<[u32; 2]>)> {
    let (mut events, mut occasions, mut first) = (Vec::new(), Vec::new(), 0);
    for occasion in records.rows.chunk_by(|_, next| next.start.is_none()) {
        let (last_time, mut repeated) = (occasion[occasion.len() - 1].time, Vec::new());
        for (record, row) in (first..).zip(occasion) {
            let at = |act, time| Event { record, act, time };
            let Some(dose) = row.dose else {
                events.push(at(Act::Look, row.time));
                continue;
            };
            let end = |time| dose.may_last.then_some(at(Act::EndInfusion, time));
            let own: &[Act] = if dose.may_lag { &[Act::Give, Act::Look] } else { &[Act::GiveAndLook] };
            events.extend(own.iter().map(|&act| at(act, row.time)).chain(end(row.time)));
            // A sample at the time of a further dose is a trough.
            let times = (1..=dose.repeats).map(|count| row.time + count as f64 * dose.interval);
            repeated.extend(
                times
                    .take_while(|&time| time < last_time)
                    .flat_map(|time| [Some(at(Act::Give, time)), end(time)])
                    .flatten(),
            );
            checked_size(&[events.len() + repeated.len()], span)?;
        }
        events.append(&mut repeated);
        occasions.resize(events.len(), [first as u32, (first + occasion.len() - 1) as u32]);
        first += occasion.len();
    }
    // An array of one element would stand for any length.
    if let [only] = events[..] {
        events.push(Event { act: Act::EndInfusion, ..only });
        occasions.push(occasions[0]);
    }
    Ok((events, occasions))
}

impl<'g> Schedule<'g> {
    pub fn new(records: &Records<'g>, states: usize, span: Span) -> Outcome<Self> {
        let (graph, (events, occasions)) = (records.amount.graph, listed(records, span)?);
        let (legs, rows) = (events.len(), &records.rows);
        let table = |of: &dyn Fn(&Event) -> f64| graph.table(events.iter().map(of).collect());
        let is = |acts: &[Act]| table(&|event| f64::from(acts.contains(&event.act)));
        let owners: Vec<_> = events.iter().map(|event| event.record as u32).collect();
        let [amount, lag, duration] = [records.amount, records.lag, records.duration].map(|term| term.gather(&owners));
        let only =
            |marks: Term<'g>, term: Term<'g>| if marks.never() { graph.number(0.0) } else { marks.select(term, 0.0) };
        let times = table(&|event| event.time)
            + only(is(&[Act::Give, Act::EndInfusion]), lag)
            + only(is(&[Act::EndInfusion]), duration);

        let (opener, closer): (Vec<_>, Vec<_>) = occasions.iter().map(|&[first, last]| (first, last)).unzip();
        let numbers = |of: &[u32]| graph.table(of.iter().map(|&at| f64::from(at)).collect());
        let sorted =
            |keys, values| Term::matrix(MatrixOp::SortBy { rows: 1, width: legs as u32, undo: false }, &[keys, values]);
        let by_time = sorted(times, graph.count(legs));
        let order = sorted(picked(numbers(&opener), by_time), by_time);
        let in_order = |term| picked(term, order);
        let so_far = |term| {
            let totals =
                Term::matrix(MatrixOp::Cumsum { rows: 1, width: legs as u32, backwards: false }, &[in_order(term)]);
            graph.concat(&[graph.number(0.0), totals.slice(0, legs - 1)])
        };

        // Nothing that follows an occasion's last record is seen, so no time is spent on it.
        let record_times = graph.table(rows.iter().map(|row| row.time).collect());
        let to = in_order(times).min(record_times.gather(&closer));
        let is_first =
            graph.table((0..legs).map(|leg| f64::from(leg == 0 || opener[leg] != opener[leg - 1])).collect());
        let is_subject = graph.table(rows.iter().map(|row| f64::from(row.start == Some(Start::Subject))).collect());
        let opening = is_subject.select(records.first_time, record_times).gather(&opener);
        let from = is_first.select(opening, graph.concat(&[to.element(0), to.slice(0, legs - 1)]));

        let (mut inflows, mut boluses, lasts) = (Vec::new(), Vec::new(), duration.greater(0.0));
        for state in 0..states {
            let marks = |acts: &[Act], needs_time: bool| {
                let fits = |event: &Event| {
                    rows[event.record]
                        .dose
                        .is_some_and(|dose| dose.compartment == state && (dose.may_last || !needs_time))
                };
                table(&|event| f64::from(acts.contains(&event.act) && fits(event)))
            };
            let gives = [Act::Give, Act::GiveAndLook];
            boluses.push(in_order(only(marks(&gives, false), lasts.select(0.0, amount))));
            let turns = marks(&gives, true) - marks(&[Act::EndInfusion], true);
            // The running total has rounding in it, which must not flow while no infusion does.
            let flowing = || {
                so_far(turns)
                    .greater(0.0)
                    .select(so_far(only(turns, turns * lasts.select(amount / duration, 0.0))), 0.0)
            };
            inflows.push(if turns.never() { graph.number(0.0) } else { flowing() });
        }
        let looks = [Act::Look, Act::GiveAndLook];
        let of_records: Vec<_> = (0..legs as u32).filter(|&at| looks.contains(&events[at as usize].act)).collect();
        let of_records = sorted(order, graph.count(legs)).gather(&of_records);
        let record = so_far(is(&looks)).min(numbers(&closer));
        Ok(Self { legs, from, to, record, inflows, boluses, opener, is_first, of_records })
    }
}

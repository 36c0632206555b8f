//! In a Stan program an invalid argument of a distribution rejects the point, whatever becomes of the result.
//!
//! The result is NaN there, which mostly spoils the density by itself. Only the other cases get a term of their own.

use rustc_hash::FxHashSet;

use super::built::Site;
use super::state::Lowering;
use crate::graph::{Binary, NodeId, Op, Term};

/// Gives the guards from the `first` on, which this place has just made, the term that would enforce each.
pub fn note_rejections(lower: &mut Lowering, first: usize) {
    for at in first..lower.context.guards.len() {
        if lower.context.guards[at].rejection.is_none() {
            let holds = lower.context.graph.term(lower.context.guards[at].holds);
            let rows = lower.context.masked(lower.where_reached(holds.select(0.0, f64::NAN)), 0.0);
            lower.context.guards[at].rejection = Some(rows.id);
        }
    }
}

/// Adds those of the terms that the finished density needs.
pub fn add_rejections(lower: &mut Lowering) {
    let (graph, guards) = (lower.context.graph, &lower.context.guards);
    if guards.iter().all(|guard| guard.rejection.is_none()) {
        return;
    }
    let enforced = enforced_conditions(lower.built.sites.iter().map(|site| graph.term(site.total)).collect());
    let mut added = FxHashSet::default();
    for guard in guards.iter().filter(|guard| !enforced.contains(&guard.condition)) {
        if let Some(rows) = guard.rejection.filter(|&rows| added.insert(rows)).map(|rows| graph.term(rows)) {
            lower.built.sites.push(Site::of(guard.span, rows, rows.sum_of(rows.len())));
        }
    }
}

/// The conditions without which one of the `terms` is NaN.
fn enforced_conditions(terms: Vec<Term>) -> FxHashSet<NodeId> {
    let mut conditions = Vec::new();
    reached(terms, |term| match term.op() {
        Op::Select if term.argument(2).as_number().is_some_and(f64::is_nan) => {
            conditions.push(term.argument(0));
            vec![term.argument(1)]
        }
        Op::Select if term.argument(0).is_known() => vec![term.argument(1), term.argument(2)],
        Op::Select | Op::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual) => Vec::new(),
        _ => term.arguments().to_vec(),
    });
    reached(conditions, |condition| match condition.op() {
        Op::Binary(Binary::Multiply) | Op::Gather(_) => condition.arguments().to_vec(),
        _ => Vec::new(),
    })
}

fn reached<'g>(mut pending: Vec<Term<'g>>, mut next: impl FnMut(Term<'g>) -> Vec<Term<'g>>) -> FxHashSet<NodeId> {
    let mut seen = FxHashSet::default();
    while let Some(term) = pending.pop() {
        if !term.is_known() && seen.insert(term.id) {
            pending.extend(next(term));
        }
    }
    seen
}

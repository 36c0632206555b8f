//! Sums out a change point: one unknown with many values, which rows read only by comparing it with their own data.
//!
//! Its log odds are then one array, from the running sums of the rows before it and of those after. A table would have
//! a formula for each value, and each would read every row.

use rustc_hash::{FxHashMap, FxHashSet};

use super::specialise::rebuild;
use super::unknowns::Unknown;
use crate::graph::{Binary, MatrixOp, NodeId, Op, Term};

/// With fewer values than this, a table costs little, and shows the search each value as a branch of a mixture.
const FEWEST_VALUES: usize = 17;

/// Some unknowns, and the terms of a density with their rows.
type Problem<'g> = (Vec<Unknown>, Vec<(Term<'g>, usize)>);

/// What is left to sum by tables, with 0 in the place of each term that reads a change point; and each change point
/// with its log odds and those terms.
pub fn without_change_points<'g>(
    unknowns: &[Unknown],
    terms: &[(Term<'g>, usize)],
) -> (Problem<'g>, Vec<(Unknown, Term<'g>, Vec<bool>)>) {
    let (mut rest, mut left, mut points) = (Vec::new(), terms.to_vec(), Vec::new());
    for unknown in unknowns {
        let Some((odds, absorbed)) = log_odds(unknown, unknowns, terms) else {
            rest.push(unknown.clone());
            continue;
        };
        left.iter_mut()
            .zip(&absorbed)
            .filter(|(_, is_own)| **is_own)
            .for_each(|(term, _)| *term = (odds.number(0.0), 1));
        points.push((unknown.clone(), odds, absorbed));
    }
    ((rest, left), points)
}

/// The log odds of each value of `unknown`, and which of the `terms` they take the place of. `None` unless it is such a
/// change point, and no term that reads it reads one of the `others`.
fn log_odds<'g>(unknown: &Unknown, others: &[Unknown], terms: &[(Term<'g>, usize)]) -> Option<(Term<'g>, Vec<bool>)> {
    let graph = terms.first().filter(|_| unknown.len == 1 && unknown.values >= FEWEST_VALUES)?.0.graph;
    let (mut reading, mut is_fixed) = (FxHashSet::from_iter([unknown.leaf]), FxHashSet::from_iter([unknown.leaf]));
    let mut entangled: FxHashSet<NodeId> =
        others.iter().map(|other| other.leaf).filter(|&leaf| leaf != unknown.leaf).collect();
    for term in graph.unknown_nodes(&terms.iter().map(|(term, _)| *term).collect::<Vec<_>>()) {
        let arguments = term.arguments();
        for set in [&mut reading, &mut entangled] {
            set.extend(arguments.iter().any(|part| set.contains(&part.id)).then_some(term.id));
        }
        let are_fixed =
            !arguments.is_empty() && arguments.iter().all(|part| part.is_known() || is_fixed.contains(&part.id));
        is_fixed.extend(are_fixed.then_some(term.id));
    }
    let absorbed: Vec<bool> = terms.iter().map(|(term, _)| reading.contains(&term.id)).collect();
    let values = graph.count(unknown.values) + unknown.low as f64;
    let mut sweep =
        OverValues { reading, is_fixed, done: FxHashMap::from_iter([(unknown.leaf, values)]), values: unknown.values };
    let mut odds = graph.number(0.0);
    for (&(term, rows), _) in terms.iter().zip(&absorbed).filter(|(_, is_absorbed)| **is_absorbed) {
        (!entangled.contains(&term.id)).then_some(())?;
        odds = odds + if rows == 1 { sweep.scalar(term)? } else { sweep.sum(term)? };
    }
    // Values that make a term invalid are only impossible.
    Some((odds.equals(odds).select(odds, f64::NEG_INFINITY).spread(unknown.values), absorbed))
}

/// Rebuilds scalars as arrays with an element for each value.
struct OverValues<'g> {
    /// The nodes that read the unknown, and those of them that read nothing else but data.
    reading: FxHashSet<NodeId>,
    is_fixed: FxHashSet<NodeId>,
    done: FxHashMap<NodeId, Term<'g>>,
    values: usize,
}

/// How a comparison parts the rows.
struct Parting {
    /// The rows, by their rising data.
    order: Vec<u32>,
    /// For each value, how many of those come before the change.
    counts: Vec<u32>,
    holds_before: bool,
}

/// One side of a comparison: the rows' data with a sign, plus a number for each value.
struct Side {
    data: Option<(std::sync::Arc<Vec<f64>>, f64)>,
    offsets: Vec<f64>,
}

impl<'g> OverValues<'g> {
    fn scalar(&mut self, term: Term<'g>) -> Option<Term<'g>> {
        if !self.reading.contains(&term.id) {
            return Some(term);
        } else if let Some(&done) = self.done.get(&term.id) {
            return Some(done);
        }
        let new = match term.op() {
            _ if term.len() > 1 => return None,
            Op::Sum => self.sum(term.argument(0))?,
            op if op.is_elementwise() => term.with_arguments(
                &term.arguments().into_iter().map(|part| self.scalar(part)).collect::<Option<Vec<_>>>()?,
            ),
            Op::Matrix(MatrixOp::Pick { .. }) if !self.reading.contains(&term.argument(0).id) => {
                rebuild(term, &[term.argument(0), self.scalar(term.argument(1)).filter(|places| places.is_known())?])
            }
            _ => return None,
        };
        self.done.insert(term.id, new);
        Some(new)
    }

    /// The sum of the `rows`, for each value.
    fn sum(&mut self, rows: Term<'g>) -> Option<Term<'g>> {
        let (graph, len) = (rows.graph, rows.len());
        let is_switch = |id: NodeId| {
            let node = &graph.arena()[id];
            node.len == len
                && self.is_fixed.contains(&id)
                && matches!(node.op, Op::Binary(Binary::Less | Binary::LessOrEqual))
        };
        // A check on an index that is itself made from a comparison is none of the switches.
        let has_switch_below = |id: NodeId| {
            let below = graph.arena().order(&[id], |id| !self.reading.contains(&id));
            below.iter().any(|&own| own != id && is_switch(own))
        };
        let mut nodes =
            graph.arena().order(&[rows.id], |id| !self.reading.contains(&id) || is_switch(id) && !has_switch_below(id));
        nodes.retain(|id| self.reading.contains(id));
        let (switches, above): (Vec<_>, Vec<_>) =
            nodes.into_iter().partition(|&id| is_switch(id) && !has_switch_below(id));
        above.iter().all(|&id| graph.term(id).op().is_elementwise()).then_some(())?;
        let partings = switches.iter().map(|&id| self.parting(graph.term(id))).collect::<Option<Vec<_>>>()?;
        let first = partings.first()?;
        partings.iter().all(|other| other.order == first.order && other.counts == first.counts).then_some(())?;
        let [before, after] = [true, false].map(|is_before| {
            let setting = |(&id, parting): (&NodeId, &Parting)| {
                (graph.term(id), rows.number(f64::from(parting.holds_before == is_before)))
            };
            graph.replaced(&[rows], &switches.iter().zip(&partings).map(setting).collect::<Vec<_>>())[0]
                .gather(&first.order)
        });
        Some(before.split_sums(after, len).gather(&first.counts))
    }

    fn parting(&mut self, switch: Term<'g>) -> Option<Parting> {
        let (Op::Binary(op), left, right) =
            (switch.op(), self.side(switch.argument(0))?, self.side(switch.argument(1))?)
        else {
            return None;
        };
        let (data, holds_before) = match (&left.data, &right.data) {
            (Some((data, sign)), None) => (data, *sign > 0.0),
            (None, Some((data, sign))) => (data, *sign < 0.0),
            _ => return None,
        };
        data.iter().chain(&left.offsets).chain(&right.offsets).all(|number| number.is_finite()).then_some(())?;
        let mut order: Vec<u32> = (0..data.len() as u32).collect();
        order.sort_by(|&a, &b| data[a as usize].total_cmp(&data[b as usize]));
        let at = |side: &Side, row: u32, value: usize| {
            side.data.as_ref().map_or(0.0, |(data, sign)| sign * data[row as usize]) + side.offsets[value]
        };
        let count = |value: usize| {
            order.partition_point(|&row| {
                (op.apply(at(&left, row, value), at(&right, row, value)) != 0.0) == holds_before
            }) as u32
        };
        let counts = (0..self.values).map(count).collect();
        Some(Parting { order, counts, holds_before })
    }

    fn side(&mut self, term: Term<'g>) -> Option<Side> {
        if term.len() == 1 {
            let offsets = self.scalar(term).filter(|offsets| offsets.is_known())?.spread(self.values).values();
            return Some(Side { data: None, offsets: offsets.to_vec() });
        } else if term.is_known() {
            return Some(Side { data: Some((term.values(), 1.0)), offsets: vec![0.0; self.values] });
        }
        let sign = match term.op() {
            Op::Binary(Binary::Add) => 1.0,
            Op::Binary(Binary::Subtract) => -1.0,
            _ => return None,
        };
        // One sum of data and a number rounds here as it would in the graph.
        term.arguments().iter().all(|part| part.len() == 1 || part.is_known()).then_some(())?;
        let (one, other) = (self.side(term.argument(0))?, self.side(term.argument(1))?);
        let offsets = one.offsets.iter().zip(&other.offsets).map(|(one, other)| one + sign * other).collect();
        Some(Side { data: one.data.or(other.data.map(|(data, own)| (data, own * sign))), offsets })
    }
}

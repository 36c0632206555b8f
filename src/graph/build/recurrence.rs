//! Closes a loop that carries values from step to step.
//!
//! The loop's body is built once, as arrays with an element for each step, from pending nodes. Only the nodes on a
//! path from a carried value to its next value have to run step by step; all others stay whole arrays.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Graph, Term};
use crate::graph::{Binary, MatrixOp, NodeId, Op, Scan, Unary};

/// With more states than this, a step has enough work to fill its waits, and linear scans one by one gain nothing.
const MOST_TRIANGULAR: usize = 3;

/// A pending node that holds `initial` at the first step, and afterwards what `next` held a step before.
#[derive(Clone, Copy)]
pub struct Carry<'g> {
    pub state: Term<'g>,
    pub initial: Term<'g>,
    pub next: Term<'g>,
}

impl Graph {
    /// A node that [`define`](Self::define) or [`close_loop`](Self::close_loop) will give a meaning.
    pub fn pending(&self, len: usize) -> Term<'_> {
        self.term(self.arena_mut().push(Op::Pending, &[], len))
    }

    pub fn define<'g>(&'g self, pending: Term<'g>, value: Term<'g>) {
        let value = value.spread(pending.len());
        self.redefine(pending.id, Op::Unary(Unary::Identity), value.id);
    }

    fn redefine(&self, id: NodeId, op: Op, argument: NodeId) {
        let node = &mut self.arena_mut().nodes[id.position()];
        node.op = op;
        node.arguments.push(argument);
    }

    /// Defines the carried states. `first` is the loop's earliest pending node; the others are all defined.
    ///
    /// Returns the nodes that run step by step on data alone, unless an equation is among them.
    pub fn close_loop<'g>(&'g self, first: Term<'g>, carries: &[Carry<'g>]) -> Option<Vec<Term<'g>>> {
        let nodes = self.arena().made_since(first.id);
        self.skip_identities(&nodes);
        let carries: Vec<_> = carries.iter().map(|carry| Carry { next: resolved(carry.next), ..*carry }).collect();
        let order = self.arena().order(&nodes, |id| id < first.id);
        // Recurrences on data alone go apart, so that they are known, and computed once.
        let mut of_data: Vec<_> = carries.iter().map(|carry| carry.initial.is_known()).collect();
        loop {
            for (carry, &known) in carries.iter().zip(&of_data) {
                self.arena_mut().nodes[carry.state.id.position()].known = known;
            }
            self.update_known(order.iter().copied().filter(|&id| id >= first.id));
            let still: Vec<_> =
                carries.iter().zip(&of_data).map(|(carry, &was)| was && carry.next.is_known()).collect();
            if std::mem::replace(&mut of_data, still) == of_data {
                break;
            }
        }
        let (known, unknown): (Vec<_>, Vec<_>) = carries.iter().partition(|carry| carry.state.is_known());
        if !self.equations_within(first, &known).is_empty() {
            return None;
        }
        let on_data = self.make_scan(first.id, &known, false);
        if self.solve_in_turn(first, &unknown).is_none() {
            self.make_scan(first.id, &unknown, false);
        }
        self.ranges.borrow_mut().retain(|&id, _| id < first.id);
        unknown.iter().for_each(note_running_product);
        Some(on_data.into_iter().map(|id| self.term(id)).collect())
    }

    fn skip_identities(&self, nodes: &[NodeId]) {
        for &id in nodes {
            let arguments = self.term(id).arguments().into_iter().map(|argument| resolved(argument).id).collect();
            self.arena_mut().nodes[id.position()].arguments = arguments;
        }
    }

    fn update_known(&self, order: impl Iterator<Item = NodeId>) {
        let mut arena = self.arena_mut();
        for id in order {
            if !arena[id].arguments.is_empty() {
                arena.nodes[id.position()].known = arena[id].arguments.iter().all(|&argument| arena[argument].known);
            }
        }
    }

    /// Writes a next value as `state * slope + offset` if it can, which leaves one operation to run step by step.
    fn as_linear<'g>(&'g self, first: NodeId, carry: Carry<'g>) -> Option<Term<'g>> {
        let order = self.arena().order(&[carry.next.id], |id| id < first);
        let (zero, mut product) = (self.number(0.0), Binary::Multiply);
        let mut lines = FxHashMap::from_iter([(carry.state.id, (self.number(1.0), zero))]);
        for term in order.into_iter().map(|id| self.term(id)) {
            let arguments = term.arguments();
            if !arguments.iter().any(|argument| lines.contains_key(&argument.id)) {
                continue;
            }
            let line = |which: usize| lines.get(&arguments[which].id).copied();
            let or_level = |which: usize| line(which).unwrap_or((zero, arguments[which]));
            let scaled = |op, (slope, offset): (Term<'g>, Term<'g>), by| {
                (slope.binary(op, by), if offset == zero { zero } else { offset.binary(op, by) })
            };
            let combined = match term.op() {
                Op::Unary(Unary::Negate) => scaled(Binary::Multiply, line(0)?, self.number(-1.0)),
                Op::Binary(op @ (Binary::Add | Binary::Subtract)) => {
                    (or_level(0).0.binary(op, or_level(1).0), or_level(0).1.binary(op, or_level(1).1))
                }
                Op::Binary(op @ (Binary::Multiply | Binary::TimesOrZero | Binary::Divide)) if line(1).is_none() => {
                    product = if op == Binary::TimesOrZero { op } else { product };
                    scaled(op, line(0)?, arguments[1])
                }
                Op::Binary(Binary::Multiply) if line(0).is_none() => scaled(Binary::Multiply, line(1)?, arguments[0]),
                _ => return None,
            };
            lines.insert(term.id, combined);
        }
        let &(slope, offset) = lines.get(&carry.next.id)?;
        let grown = self.elementwise(Op::Binary(product), &[carry.state, slope]);
        Some(self.elementwise(Op::Binary(Binary::Add), &[grown, offset]))
    }

    /// The carries in linear form, if each is linear in itself and reads only those that come before it in the result.
    /// The adjoint of a Kalman filter is such a system.
    fn as_triangular<'g>(&'g self, first: NodeId, carries: &[Carry<'g>]) -> Option<Vec<Carry<'g>>> {
        if carries.len() > MOST_TRIANGULAR || carries.iter().any(|carry| carry.state.is_known()) {
            return None;
        }
        let with_reads = |&carry: &Carry<'g>| (carry, self.arena().order(&[carry.next.id], |id| id < first));
        let (mut waiting, mut ordered): (Vec<_>, _) = (carries.iter().map(with_reads).collect(), Vec::new());
        while !waiting.is_empty() {
            let is_free = |(carry, reads): &(Carry, Vec<NodeId>)| {
                waiting.iter().all(|(other, _)| other.state == carry.state || !reads.contains(&other.state.id))
            };
            ordered.push(waiting.remove(waiting.iter().position(is_free)?).0);
        }
        ordered.into_iter().map(|carry| Some(Carry { next: self.as_linear(first, carry)?, ..carry })).collect()
    }

    /// Makes `carries` the states of scans, and returns their bodies. Nodes before `first` do not depend on them.
    pub(in crate::graph) fn make_scan<'g>(
        &'g self,
        first: NodeId,
        carries: &[Carry<'g>],
        backwards: bool,
    ) -> Vec<NodeId> {
        match self.as_triangular(first, carries) {
            Some(each) => each.into_iter().flat_map(|carry| self.add_scan(first, &[carry], backwards)).collect(),
            None => self.add_scan(first, carries, backwards),
        }
    }

    fn add_scan<'g>(&'g self, first: NodeId, carries: &[Carry<'g>], backwards: bool) -> Vec<NodeId> {
        let steps = carries[0].state.len();
        let states: Vec<_> = carries.iter().map(|carry| carry.state.id).collect();
        let initial: Vec<_> = carries.iter().map(|carry| carry.initial.id).collect();
        let next: Vec<_> = carries.iter().map(|carry| carry.next.id).collect();
        let mut arena = self.arena_mut();
        let mut stepwise: FxHashSet<_> = states.iter().copied().collect();
        let mut body = arena.order(&next, |id| id < first);
        body.retain(|&id| {
            arena[id].arguments.iter().any(|argument| stepwise.contains(argument)) && stepwise.insert(id)
        });
        debug_assert!(body.iter().all(|&id| arena[id].op.is_elementwise()));
        let used = body.iter().flat_map(|&id| &arena[id].arguments).chain(&initial).chain(&next);
        let read: Vec<_> = used.copied().filter(|&id| stepwise.insert(id)).collect();
        let op = Op::Scan(arena.scans.len() as u32);
        let scan = arena.push(op, &read, steps * carries.len());
        arena.scans.push(Scan { steps, backwards, states, initial, next, body: body.clone() });
        drop(arena);
        for (which, carry) in (0..).zip(carries) {
            self.redefine(carry.state.id, Op::State(which), scan);
        }
        body
    }
}

/// A likelihood that a loop multiplies up underflows, so its logarithm is taken as a running sum.
fn note_running_product(&Carry { state, initial, next }: &Carry<'_>) {
    /// The most factors that one step is searched for.
    const MOST_FACTORS: usize = 8;
    let (mut unsplit, mut factors) = (vec![next], Vec::new());
    while let Some(term) = unsplit.pop() {
        match term.as_binary(Binary::Multiply) {
            Some((a, b)) if factors.len() + unsplit.len() < MOST_FACTORS => unsplit.extend([a, b]),
            _ => factors.push(term),
        }
    }
    let Some(place) = factors.iter().position(|&factor| factor == state).filter(|_| factors.len() > 1) else { return };
    factors.remove(place);
    if factors.iter().chain([&initial]).all(|factor| factor.range().low >= 0.0) {
        let each = factors.iter().fold(next.number(0.0), |sum, factor| sum + factor.ln());
        let so_far = Term::matrix(MatrixOp::Cumsum { rows: 1, width: state.len() as u32, backwards: false }, &[each]);
        next.assuming(0.0, f64::INFINITY).with_log(initial.ln() + so_far);
    }
}

fn resolved(mut term: Term<'_>) -> Term<'_> {
    while let Some(inner) = term.as_unary(Unary::Identity) {
        term = inner;
    }
    term
}

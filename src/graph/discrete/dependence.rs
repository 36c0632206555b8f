//! Which elements of the discrete unknowns each row of a node reads.
//!
//! A node has a few *slots*, each of which names one element for every row. `mu[z]` has one slot, and
//! `move[z[t - 1], z[t]]` over all t has two. Giving each slot one value settles all rows at once.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::unknowns::{Element, NONE, Unknowns};
use crate::graph::{MatrixOp, NodeId, Op, Term};

/// A node with more slots could never be tabulated, unless most of them are empty in each row.
const MOST_SLOTS: usize = 64;

/// Specialising recurses this deep at most, which the compiler's stack allows.
const DEEPEST: usize = 50_000;

#[derive(Clone)]
pub struct Slot {
    pub unknown: usize,
    /// One for each row, or one for all.
    pub elements: Rc<[Element]>,
}

impl Slot {
    fn new(unknown: usize, elements: Vec<Element>) -> Self {
        let is_constant = elements.iter().all(|&element| element == elements[0]);
        Self { unknown, elements: elements[..if is_constant { 1 } else { elements.len() }].into() }
    }

    pub fn at(&self, row: usize) -> Element {
        self.elements[if self.elements.len() == 1 { 0 } else { row }]
    }

    /// One slot that serves for both, if no row has different elements in them.
    fn merged(&self, other: &Self) -> Option<Self> {
        if Rc::ptr_eq(&self.elements, &other.elements) {
            return Some(self.clone());
        }
        let pairs = (0..self.elements.len().max(other.elements.len())).map(|row| (self.at(row), other.at(row)));
        let agree = self.unknown == other.unknown && pairs.clone().all(|(a, b)| a == b || a == NONE || b == NONE);
        agree.then(|| Self::new(self.unknown, pairs.map(|(a, b)| a.min(b)).collect()))
    }
}

/// Where a slot of an argument finds its value among the slots of the node that reads it.
#[derive(Clone)]
pub enum Link {
    /// No row that matters has an element in it.
    Idle,
    Slot(usize),
    /// The node combines rows with different elements, so each of those has a slot.
    ByElement(FxHashMap<Element, usize>),
}

#[derive(Default)]
pub struct Dependence {
    pub slots: Vec<Slot>,
    /// For each argument, for each of its slots.
    pub links: Vec<Vec<Link>>,
    /// Whether it reads too many elements at once to have slots.
    pub is_tangled: bool,
    /// The node that takes its place, which has no recurrence.
    pub alias: Option<NodeId>,
    depth: usize,
}

impl Dependence {
    /// Finds or makes a slot that holds these elements, other than those `taken`.
    fn place(&mut self, slot: Slot, taken: &[usize]) -> Option<usize> {
        if slot.elements[..] == [NONE] {
            return None;
        }
        for (which, own) in self.slots.iter_mut().enumerate().filter(|(which, _)| !taken.contains(which)) {
            if let Some(merged) = own.merged(&slot) {
                *own = merged;
                return Some(which);
            }
        }
        self.slots.push(slot);
        Some(self.slots.len() - 1)
    }

    fn link(&mut self, slot: Slot) -> Link {
        self.place(slot, &[]).map_or(Link::Idle, Link::Slot)
    }

    /// Links a slot of an argument whose rows are combined in groups. The k-th element of each group goes to the k-th slot.
    fn link_groups(&mut self, slot: &Slot, groups: &Groups) -> Option<Link> {
        let mut members: Vec<Vec<Element>> = Vec::new();
        for row in (0..groups.rows_in).filter(|&row| slot.at(row) != NONE) {
            let (group, element) = ((groups.of_input)(row), slot.at(row));
            let rank =
                members.iter().position(|kth| kth[group] == element || kth[group] == NONE).unwrap_or(members.len());
            if rank == MOST_SLOTS {
                return None;
            } else if rank == members.len() {
                members.push(vec![NONE; groups.count]);
            }
            members[rank][group] = element;
        }
        let by_rows = |kth: &[Element]| {
            let rows = if groups.count == 1 { 1 } else { groups.rows_out };
            Slot::new(slot.unknown, (0..rows).map(|row| kth[(groups.of_output)(row)]).collect())
        };
        if let [only] = &members[..] {
            return Some(self.link(by_rows(only)));
        }
        let mut ranks = FxHashMap::default();
        for (rank, kth) in members.iter().enumerate() {
            let mut elements = kth.iter().filter(|&&element| element != NONE);
            // An element can be given one value only, so it must have one rank.
            if elements.any(|&element| *ranks.entry(element).or_insert(rank) != rank) {
                return self.link_groups(slot, &Groups::one(groups.rows_in));
            }
        }
        let mut places = Vec::new();
        for kth in &members {
            places.push(self.place(by_rows(kth), &places)?);
        }
        Some(Link::ByElement(ranks.into_iter().map(|(element, rank)| (element, places[rank])).collect()))
    }
}

/// How an operation combines the rows of one argument: each output reads all inputs of its group, and no others.
struct Groups<'a> {
    count: usize,
    rows_in: usize,
    rows_out: usize,
    of_input: Box<dyn Fn(usize) -> usize + 'a>,
    of_output: Box<dyn Fn(usize) -> usize + 'a>,
}

impl<'a> Groups<'a> {
    fn one(rows_in: usize) -> Self {
        Self { count: 1, rows_in, rows_out: 1, of_input: Box::new(|_| 0), of_output: Box::new(|_| 0) }
    }

    fn of(term: Term<'a>, which: usize) -> Self {
        let (rows_in, rows_out) = (term.argument(which).len(), term.len());
        let groups = |count, of_input, of_output| Self { count, rows_in, rows_out, of_input, of_output };
        let by_rows = |count: u32| {
            let count = count as usize;
            groups(count, Box::new(move |row| row / (rows_in / count)), Box::new(move |row| row / (rows_out / count)))
        };
        match (term.op(), which) {
            (Op::Scatter(index), _) => {
                groups(rows_out, Box::new(move |row| term.graph.arena().position(index, row)), Box::new(|row| row))
            }
            (Op::Matrix(MatrixOp::Transpose { rows, columns }), _) => {
                let (rows, columns) = (rows as usize, columns as usize);
                groups(rows_in, Box::new(|row| row), Box::new(move |at| at % rows * columns + at / rows))
            }
            (
                Op::Matrix(
                    MatrixOp::RowMax { rows, .. } | MatrixOp::Cumsum { rows, .. } | MatrixOp::SortBy { rows, .. },
                ),
                _,
            )
            | (Op::Matrix(MatrixOp::Product { rows, .. }), 0)
            | (Op::Matrix(MatrixOp::SolveLower { rows, .. }), 1)
            | (Op::Matrix(MatrixOp::Pick { count: rows, .. } | MatrixOp::Rank { count: rows, .. }), 1) => by_rows(rows),
            _ => Self::one(rows_in),
        }
    }
}

/// The dependence of every node that has been looked at. Those that read no discrete unknown have none.
pub struct Dependences<'a> {
    pub unknowns: &'a Unknowns<'a>,
    of_node: FxHashMap<NodeId, Option<Rc<Dependence>>>,
}

impl<'a> Dependences<'a> {
    pub fn new(unknowns: &'a Unknowns<'a>) -> Self {
        let leaves = unknowns.all.iter().enumerate().filter(|(_, unknown)| unknown.len > 0);
        let leaves = leaves.map(|(which, unknown)| {
            let slots = vec![Slot::new(which, unknowns.elements_of(which).collect())];
            (unknown.leaf, Some(Rc::new(Dependence { slots, ..Dependence::default() })))
        });
        Self { unknowns, of_node: leaves.collect() }
    }

    /// Of a node that [`analyse`](Self::analyse) has met.
    pub fn get(&self, term: Term) -> Option<&Rc<Dependence>> {
        self.of_node.get(&term.id)?.as_ref()
    }

    pub fn analyse(&mut self, root: Term) -> Option<Rc<Dependence>> {
        let graph = root.graph;
        let order = graph.arena().order(&[root.id], |id| graph.arena()[id].known || self.of_node.contains_key(&id));
        for term in order.into_iter().map(|id| graph.term(id)) {
            if !self.of_node.contains_key(&term.id) {
                let reads_one = term.arguments().iter().any(|&argument| self.get(argument).is_some());
                let dependence = reads_one.then(|| self.of(term)).flatten();
                self.of_node.insert(term.id, dependence.map(Rc::new));
            }
        }
        self.get(root).cloned()
    }

    fn of(&mut self, term: Term) -> Option<Dependence> {
        if let Some(shifted) = as_shift(term) {
            let own = self.analyse(shifted);
            let (slots, is_tangled, depth) =
                own.map_or((Vec::new(), false, 0), |own| (own.slots.clone(), own.is_tangled, own.depth));
            return Some(Dependence {
                slots,
                links: Vec::new(),
                is_tangled,
                alias: Some(shifted.id),
                depth: depth + 1,
            });
        }
        let parts: Vec<_> =
            term.arguments().iter().map(|&argument| self.get(argument).cloned().unwrap_or_default()).collect();
        let depth = 1 + parts.iter().map(|part| part.depth).max().unwrap_or(0);
        let linked = match term.op() {
            _ if depth > DEEPEST || parts.iter().any(|part| part.is_tangled) => None,
            Op::Concat => Some(of_concat(term, &parts)),
            _ => of_operation(term, &parts),
        };
        Some(match linked.filter(|linked| linked.slots.len() <= MOST_SLOTS) {
            Some(linked) => Dependence { depth, ..linked },
            None => Dependence { is_tangled: true, ..Dependence::default() },
        })
    }
}

fn of_operation(term: Term, parts: &[Rc<Dependence>]) -> Option<Dependence> {
    let mut own = Dependence::default();
    for (which, part) in parts.iter().enumerate() {
        let link = |slot: &Slot| {
            let by_row =
                |element: &dyn Fn(usize) -> Element| Slot::new(slot.unknown, (0..term.len()).map(element).collect());
            match term.op() {
                // A branch that the data rule out in some rows reads nothing there.
                Op::Select if which > 0 && term.argument(0).is_known() => {
                    let holds = term.argument(0).values();
                    let is_taken = |row: usize| (holds[row.min(holds.len() - 1)] != 0.0) == (which == 1);
                    Some(own.link(by_row(&|row| if is_taken(row) { slot.at(row) } else { NONE })))
                }
                op if op.is_elementwise() || slot.elements.len() == 1 => Some(own.link(slot.clone())),
                Op::Gather(index) => {
                    let arena = term.graph.arena();
                    Some(own.link(by_row(&|row| slot.at(arena.position(index, row)))))
                }
                _ => own.link_groups(slot, &Groups::of(term, which)),
            }
        };
        let links = part.slots.iter().map(link).collect::<Option<_>>()?;
        own.links.push(links);
    }
    Some(own)
}

/// The parts share no rows, so the k-th slot that each has for an unknown is one slot of the whole.
fn of_concat(term: Term, parts: &[Rc<Dependence>]) -> Dependence {
    let (mut slots, mut links, mut start) = (Vec::<(usize, Vec<Element>)>::new(), Vec::new(), 0);
    for (part, rows) in parts.iter().zip(term.arguments().iter().map(|argument| argument.len())) {
        let mut taken = Vec::new();
        for slot in &part.slots {
            let free = (0..slots.len()).find(|which| slots[*which].0 == slot.unknown && !taken.contains(which));
            taken.push(free.unwrap_or_else(|| {
                slots.push((slot.unknown, vec![NONE; term.len()]));
                slots.len() - 1
            }));
            (0..rows).for_each(|row| slots[taken[taken.len() - 1]].1[start + row] = slot.at(row));
        }
        links.push(taken.into_iter().map(Link::Slot).collect());
        start += rows;
    }
    let slots = slots.into_iter().map(|(unknown, elements)| Slot::new(unknown, elements)).collect();
    Dependence { slots, links, ..Dependence::default() }
}

/// A state that only hands a value on to the next step, as that array moved one place along.
fn as_shift(term: Term<'_>) -> Option<Term<'_>> {
    let Op::State(which) = term.op() else { return None };
    let Op::Scan(scan) = term.argument(0).op() else { return None };
    let scan = term.graph.arena().scan(scan).clone();
    let mut next = scan.next[which as usize];
    for _ in 0..scan.states.len() {
        next = scan.states.iter().position(|&state| state == next).map_or(next, |state| scan.next[state]);
    }
    if scan.backwards || scan.body.contains(&next) || scan.states.contains(&next) {
        return None;
    }
    let [initial, next] = [&scan.initial, &scan.next].map(|nodes| term.graph.term(nodes[which as usize]));
    Some(term.graph.concat(&[initial, next.slice(0, scan.steps - 1).spread(scan.steps - 1)]))
}

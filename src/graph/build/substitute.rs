//! Rebuilds a finished formula with some of its nodes replaced, simplifying it again on the way.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Carry, Graph, Term};
use crate::graph::{NodeId, Op, Scan};

/// Given a node and what its arguments have become, says what takes its place, if not the same operation on those.
type Replace<'a, 'g> = dyn FnMut(Term<'g>, &[Term<'g>]) -> Option<Term<'g>> + 'a;

/// What the nodes of a formula have become.
pub struct Substitution<'g>(FxHashMap<NodeId, Term<'g>>);

impl<'g> Substitution<'g> {
    /// It may have shrunk to one element that stands for all.
    pub fn of(&self, old: Term<'g>) -> Term<'g> {
        self.0.get(&old.id).copied().unwrap_or(old)
    }

    fn rebuild(&mut self, old: Term<'g>, replace: &mut Replace<'_, 'g>) {
        let before = old.arguments();
        let after: SmallVec<[Term<'g>; 4]> = before.iter().map(|&argument| self.of(argument)).collect();
        let new = match (replace(old, &after), old.op()) {
            (Some(new), _) => new,
            _ if before == after => return,
            (_, Op::Scan(scan)) => {
                let scan = old.graph.arena().scan(scan).clone();
                return self.rebuild_scan(old.graph, &scan, replace);
            }
            _ => old.with_arguments(&after),
        };
        self.0.insert(old.id, new);
    }

    fn rebuild_scan(&mut self, graph: &'g Graph, scan: &Scan, replace: &mut Replace<'_, 'g>) {
        let states: Vec<_> = scan.states.iter().map(|_| graph.pending(scan.steps)).collect();
        self.0.extend(scan.states.iter().copied().zip(states.iter().copied()));
        scan.body.iter().for_each(|&id| self.rebuild(graph.term(id), replace));
        let new = |ids: &[NodeId], which: usize| self.of(graph.term(ids[which]));
        let carry = |(which, &state)| Carry { state, initial: new(&scan.initial, which), next: new(&scan.next, which) };
        let carries: Vec<_> = states.iter().enumerate().map(carry).collect();
        graph.make_scan(states[0].id, &carries, scan.backwards);
    }
}

impl Graph {
    /// Rebuilds all that `roots` need and the data do not fix. What `replace` gives is not looked into again.
    pub fn substitution<'g>(
        &'g self,
        roots: &[Term<'g>],
        mut replace: impl FnMut(Term<'g>, &[Term<'g>]) -> Option<Term<'g>>,
    ) -> Substitution<'g> {
        let mut done = Substitution(FxHashMap::default());
        for old in self.unknown_nodes(roots) {
            if !done.0.contains_key(&old.id) {
                done.rebuild(old, &mut replace);
            }
        }
        done
    }

    /// `roots`, at their lengths, with the second of each pair in place of the first.
    pub fn replaced<'g>(&'g self, roots: &[Term<'g>], pairs: &[(Term<'g>, Term<'g>)]) -> Vec<Term<'g>> {
        let new: FxHashMap<_, _> = pairs.iter().map(|&(old, new)| (old.id, new)).collect();
        let done = self.substitution(roots, |old, _| new.get(&old.id).copied());
        roots.iter().map(|&root| done.of(root).spread(root.len())).collect()
    }

    /// All that `roots` need and the data do not fix, arguments first.
    pub fn unknown_nodes<'g>(&'g self, roots: &[Term<'g>]) -> Vec<Term<'g>> {
        let (arena, roots) = (self.arena(), roots.iter().map(|root| root.id).collect::<Vec<_>>());
        let order = arena.order(&roots, |id| arena[id].known);
        order.into_iter().filter(|&id| !arena[id].known).map(|id| self.term(id)).collect()
    }
}

impl Term<'_> {
    /// The same operation on other arguments, each as long as the one that it replaces or of one element.
    pub fn with_arguments(self, new: &[Self]) -> Self {
        let len_of = |which: usize| self.argument(which).len();
        let in_full = || new.iter().enumerate().map(|(which, term)| term.spread(len_of(which))).collect::<Vec<_>>();
        match self.op() {
            Op::Unary(op) => new[0].unary(op),
            Op::Binary(op) if self.graph.arena().accuracy_switches.contains(&self.id) => {
                new[0].binary(op, new[1]).for_accuracy()
            }
            Op::Binary(op) => new[0].binary(op, new[1]),
            Op::Select => new[0].select(new[1], new[2]),
            op @ Op::Special(..) => self.graph.elementwise(op, new),
            Op::Gather(index) => new[0].gather_by(index, self.len()),
            Op::Scatter(index) => new[0].scatter_by(index, len_of(0), self.len()),
            Op::Sum => new[0].sum_of(len_of(0)),
            Op::Concat => self.graph.concat(&in_full()),
            Op::Matrix(op) => Term::matrix(op, new),
            op => self.graph.node(op, &in_full(), self.len()),
        }
    }
}

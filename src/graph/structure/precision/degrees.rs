//! How each node of a density depends on some of its parameters, the *members* of a field.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::structure::analysis::{Linearity, is_guard, linearity};
use crate::graph::{Binary, NodeId, Op, Term, Unary};

/// A field has a parameter with at least this many coordinates. Fewer are left to a dense metric.
pub const SMALLEST: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Degree {
    Free,
    Linear,
    Quadratic,
    Bent,
}

pub struct Degrees<'g> {
    of: FxHashMap<NodeId, Degree>,
    /// The density is a sum of the elements of these nodes, each with a weight that is free of the members.
    pub leaves: Vec<Term<'g>>,
    /// The nodes that weigh the leaves, guard them and add them up.
    pub trunk: FxHashSet<NodeId>,
}

impl<'g> Degrees<'g> {
    /// `nodes` are all that a density needs, arguments first, and `members` are inputs.
    pub fn new(nodes: &[Term<'g>], members: &[Term<'g>]) -> Self {
        let of = members.iter().map(|member| (member.id, Degree::Linear)).collect();
        let mut degrees = Self { of, leaves: Vec::new(), trunk: FxHashSet::default() };
        for &term in nodes {
            let degree = degrees.derived(term);
            degrees.of.extend((degree > Degree::Free).then_some((term.id, degree)));
        }
        let mut reached: FxHashSet<_> = nodes.last().map(|density| density.id).into_iter().collect();
        for &term in nodes.iter().rev() {
            if !reached.contains(&term.id) || degrees.of(term) == Degree::Free {
                continue;
            }
            if degrees.of(term) > Degree::Linear && is_guard(term) {
                reached.insert(term.argument(1).id);
            } else if degrees.of(term) > Degree::Linear && degrees.is_linear_step(term) {
                reached.extend(term.arguments().iter().map(|argument| argument.id));
            } else {
                degrees.leaves.push(term);
                continue;
            }
            degrees.trunk.insert(term.id);
        }
        degrees.leaves.reverse();
        degrees
    }

    pub fn of(&self, term: Term<'_>) -> Degree {
        self.of.get(&term.id).copied().unwrap_or(Degree::Free)
    }

    /// Whether `term` is linear in those of its arguments that depend on the members, all together.
    pub fn is_linear_step(&self, term: Term<'_>) -> bool {
        let (op, arguments) = (term.op(), term.arguments());
        let moving = || (0..arguments.len()).filter(|&which| self.of(arguments[which]) > Degree::Free);
        moving().all(|which| match linearity(op, which) {
            Linearity::Summand => true,
            Linearity::Factor => moving().count() == 1,
            Linearity::Nonlinear => false,
        })
    }

    /// The two linear terms of which `term` is the product.
    pub fn factors(&self, term: Term<'g>) -> Option<[Term<'g>; 2]> {
        let pair = match term.op() {
            Op::Unary(Unary::Square) => [term.argument(0); 2],
            Op::Binary(Binary::Multiply | Binary::TimesOrZero) => [term.argument(0), term.argument(1)],
            _ => return None,
        };
        pair.iter().all(|&factor| self.of(factor) == Degree::Linear).then_some(pair)
    }

    /// The linear terms through which `roots` depend on the members.
    pub fn predictors(&self, roots: &[Term<'g>]) -> Vec<Term<'g>> {
        let Some(graph) = roots.first().map(|root| root.graph) else { return Vec::new() };
        let ids: Vec<_> = roots.iter().map(|root| root.id).collect();
        let order = graph.arena().order(&ids, |id| self.of(graph.term(id)) <= Degree::Linear);
        order.into_iter().map(|id| graph.term(id)).filter(|&term| self.of(term) == Degree::Linear).collect()
    }

    fn derived(&self, term: Term<'g>) -> Degree {
        match term.arguments().iter().map(|&argument| self.of(argument)).max().unwrap_or(Degree::Free) {
            Degree::Free => Degree::Free,
            highest if self.is_linear_step(term) => highest,
            _ if self.factors(term).is_some() => Degree::Quadratic,
            _ => Degree::Bent,
        }
    }
}

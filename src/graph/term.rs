//! A graph under construction, and handles to its nodes that read like numbers.

use std::cell::{Ref, RefCell, RefMut};
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::arena::Label;
use super::range::Range;
use super::{Arena, Binary, NodeId, Op, Unary, simplify};
use crate::math::special::Special;

#[derive(Default)]
pub struct Graph {
    arena: RefCell<Arena>,
    pub(super) ranges: RefCell<FxHashMap<NodeId, Range>>,
    /// The sum of each residual's squares from sufficient statistics, if it has them.
    pub(super) squares: RefCell<FxHashMap<NodeId, Option<NodeId>>>,
}

impl Graph {
    pub fn arena(&self) -> Ref<'_, Arena> {
        self.arena.borrow()
    }

    pub(super) fn arena_mut(&self) -> RefMut<'_, Arena> {
        self.arena.borrow_mut()
    }

    pub fn finish(self) -> Arena {
        self.arena.into_inner()
    }

    /// The elements of all nodes together.
    pub fn volume(&self) -> usize {
        self.arena().volume
    }

    pub fn term(&self, id: NodeId) -> Term<'_> {
        Term { graph: self, id }
    }

    pub fn number(&self, value: f64) -> Term<'_> {
        self.term(self.arena_mut().intern(Op::Number(value.to_bits()), &[], 1))
    }

    pub fn table(&self, values: Vec<f64>) -> Term<'_> {
        match values[..] {
            [only] => self.number(only),
            _ => self.term(self.arena_mut().push_table(values)),
        }
    }

    /// A table that [`Term::integers`] gives back exactly, however large its entries.
    pub fn integers(&self, values: Vec<i64>) -> Term<'_> {
        if values.iter().all(|value| value.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS) {
            return self.table(values.into_iter().map(|value| value as f64).collect());
        }
        let mut arena = self.arena_mut();
        let id = arena.push_table(values.iter().map(|&value| value as f64).collect());
        arena.wide_integers.insert(id, Arc::new(values));
        self.term(id)
    }

    /// 0, 1, ..., `len` - 1.
    pub fn count(&self, len: usize) -> Term<'_> {
        self.node(Op::Count, &[], len)
    }

    pub fn input(&self, offset: usize, len: usize) -> Term<'_> {
        self.node(Op::Input(offset as u32), &[], len)
    }

    pub fn given(&self, offset: usize, len: usize) -> Term<'_> {
        self.node(Op::Given(offset as u32), &[], len)
    }

    /// The node as asked for, except that a known scalar becomes a number.
    pub(super) fn node(&self, op: Op, arguments: &[Term<'_>], len: usize) -> Term<'_> {
        if len == 0 {
            return self.term(self.arena_mut().intern(Op::Count, &[], 0));
        }
        let ids: SmallVec<[NodeId; 4]> = arguments.iter().map(|argument| argument.id).collect();
        let term = self.term(self.arena_mut().intern(op, &ids, len));
        if len == 1 && term.is_known() { self.number(term.values()[0]) } else { term }
    }

    pub(super) fn elementwise(&self, op: Op, arguments: &[Term<'_>]) -> Term<'_> {
        let len = arguments.iter().map(|argument| argument.len()).find(|&len| len != 1).unwrap_or(1);
        debug_assert!(arguments.iter().all(|argument| argument.len() == len || argument.len() == 1));
        self.node(op, arguments, len)
    }
}

/// A node of a [`Graph`]. Arithmetic on terms builds simplified nodes, element by element.
#[derive(Clone, Copy)]
pub struct Term<'g> {
    pub graph: &'g Graph,
    pub id: NodeId,
}

impl PartialEq for Term<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

/// A term, or a number to make one of.
pub trait Operand<'g> {
    fn in_graph(self, graph: &'g Graph) -> Term<'g>;
}

impl<'g> Operand<'g> for Term<'g> {
    fn in_graph(self, _: &'g Graph) -> Term<'g> {
        self
    }
}

impl<'g> Operand<'g> for f64 {
    fn in_graph(self, graph: &'g Graph) -> Term<'g> {
        graph.number(self)
    }
}

macro_rules! unary_methods {
    ($($name:ident => $op:ident),* $(,)?) => {
        $(pub fn $name(self) -> Self { self.unary(Unary::$op) })*
    };
}

macro_rules! binary_methods {
    ($($name:ident => $op:ident),* $(,)?) => {
        $(pub fn $name(self, other: impl Operand<'g>) -> Self { self.binary(Binary::$op, other.in_graph(self.graph)) })*
    };
}

impl<'g> Term<'g> {
    pub fn op(self) -> Op {
        self.graph.arena()[self.id].op
    }

    pub fn len(self) -> usize {
        self.graph.arena()[self.id].len
    }

    pub fn argument(self, which: usize) -> Self {
        self.graph.term(self.graph.arena()[self.id].arguments[which])
    }

    pub fn arguments(self) -> SmallVec<[Self; 4]> {
        self.graph.arena()[self.id].arguments.iter().map(|&id| self.graph.term(id)).collect()
    }

    /// Whether the data alone fix it.
    pub fn is_known(self) -> bool {
        self.graph.arena()[self.id].known
    }

    pub fn as_number(self) -> Option<f64> {
        match self.op() {
            Op::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn is(self, number: f64) -> bool {
        self.as_number() == Some(number)
    }

    /// Its argument, if it is `op` of something.
    pub fn as_unary(self, op: Unary) -> Option<Self> {
        (self.op() == Op::Unary(op)).then(|| self.argument(0))
    }

    pub fn as_binary(self, op: Binary) -> Option<(Self, Self)> {
        (self.op() == Op::Binary(op)).then(|| (self.argument(0), self.argument(1)))
    }

    /// The elements of a known term.
    pub fn values(self) -> Arc<Vec<f64>> {
        self.graph.arena().values(self.id)
    }

    /// The elements of a known term of whole numbers.
    pub fn integers(self) -> Arc<Vec<i64>> {
        self.wide_integers().unwrap_or_else(|| Arc::new(self.values().iter().map(|&value| value as i64).collect()))
    }

    pub fn wide_integers(self) -> Option<Arc<Vec<i64>>> {
        self.graph.arena().wide_integers.get(&self.id).cloned()
    }

    /// Gives it the name that formulas show, unless it has one.
    pub fn name(self, name: &str, shape: &[usize]) {
        if self.as_number().is_none() {
            let label = || Label { name: name.to_owned(), shape: shape.to_vec() };
            self.graph.arena_mut().labels.entry(self.id).or_insert_with(label);
        }
    }

    /// A number in the same graph.
    pub fn number(self, value: f64) -> Self {
        self.graph.number(value)
    }

    pub fn unary(self, op: Unary) -> Self {
        simplify::unary(op, self).unwrap_or_else(|| self.graph.elementwise(Op::Unary(op), &[self]))
    }

    pub fn binary(self, op: Binary, other: Self) -> Self {
        simplify::binary(op, self, other).unwrap_or_else(|| self.graph.elementwise(Op::Binary(op), &[self, other]))
    }

    /// `then` where this is not 0 and `otherwise` elsewhere. The branch not taken leaks no NaN.
    pub fn select(self, then: impl Operand<'g>, otherwise: impl Operand<'g>) -> Self {
        let (then, otherwise) = (then.in_graph(self.graph), otherwise.in_graph(self.graph));
        simplify::select(self, then, otherwise)
            .unwrap_or_else(|| self.graph.elementwise(Op::Select, &[self, then, otherwise]))
    }

    pub fn special(function: Special, arguments: &[Self]) -> Self {
        arguments[0].graph.elementwise(Op::Special(function, None), arguments)
    }

    unary_methods! {
        exp => Exp, ln => Log, ln_1p => Log1p, exp_m1 => Expm1, sqrt => Sqrt, square => Square, recip => Reciprocal,
        abs => Abs, sign => Sign, floor => Floor, sin => Sin, cos => Cos,
        inv_logit => InvLogit, log1p_exp => Log1pExp, log1m_exp => Log1mExp,
    }

    // Comparisons give 0 or 1.
    binary_methods! {
        pow => Power, min => Min, max => Max, times_or_zero => TimesOrZero,
        less => Less, at_most => LessOrEqual, equals => Equal, differs => NotEqual,
    }

    pub fn greater(self, other: impl Operand<'g>) -> Self {
        other.in_graph(self.graph).less(self)
    }

    pub fn at_least(self, other: impl Operand<'g>) -> Self {
        other.in_graph(self.graph).at_most(self)
    }

    pub fn log_inv_logit(self) -> Self {
        -(-self).log1p_exp()
    }

    pub fn logit(self) -> Self {
        self.as_unary(Unary::InvLogit).unwrap_or_else(|| self.ln() - (-self).ln_1p())
    }

    /// log(e^self - e^other).
    pub fn log_diff_exp(self, other: Self) -> Self {
        let difference = self + (other - self).log1m_exp();
        // Both may be minus infinity, whose difference is NaN.
        if self.range().low > f64::NEG_INFINITY {
            difference
        } else {
            other.equals(f64::NEG_INFINITY).select(self, difference)
        }
    }

    /// log(e^a + e^b + ...) of one or more terms. Its derivatives reuse the exponentials.
    pub fn log_sum_exp(terms: &[Self]) -> Self {
        let live: Vec<_> = terms.iter().copied().filter(|term| !term.is(f64::NEG_INFINITY)).collect();
        match live[..] {
            [] => terms[0],
            [only] => only,
            [a, b] if a.is(0.0) => b.log1p_exp(),
            [a, b] if b.is(0.0) => a.log1p_exp(),
            [first, ..] => {
                let shift = live[1..].iter().fold(first, |most, &term| most.max(term)).unary(Unary::Shift);
                let total = live.iter().fold(first.number(0.0), |total, &term| total + (term - shift).exp());
                shift + first.graph.elementwise(Op::Unary(Unary::Log), &[total])
            }
        }
    }
}

impl Neg for Term<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(Unary::Negate)
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident => $op:ident),*) => {$(
        impl<'g, Other: Operand<'g>> $trait<Other> for Term<'g> {
            type Output = Self;

            fn $method(self, other: Other) -> Self {
                self.binary(Binary::$op, other.in_graph(self.graph))
            }
        }

        impl<'g> $trait<Term<'g>> for f64 {
            type Output = Term<'g>;

            fn $method(self, other: Term<'g>) -> Term<'g> {
                other.number(self).binary(Binary::$op, other)
            }
        }
    )*};
}

operators!(Add add => Add, Sub sub => Subtract, Mul mul => Multiply, Div div => Divide);

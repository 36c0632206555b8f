//! Operators and functions of terms, so that code which builds a formula reads like the formula.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Graph, Term};
use crate::graph::special::Special;
use crate::graph::{Binary, Op, Unary};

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
    /// `then` where this is not 0 and `otherwise` elsewhere. The branch not taken leaks no NaN.
    pub fn select(self, then: impl Operand<'g>, otherwise: impl Operand<'g>) -> Self {
        let (then, otherwise) = (then.in_graph(self.graph), otherwise.in_graph(self.graph));
        if then == otherwise || self.always() {
            then
        } else if self.never() {
            otherwise
        } else {
            self.graph.elementwise(Op::Select, &[self, then, otherwise])
        }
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

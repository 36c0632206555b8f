//! Short ways to build the resolved tree.

use crate::languages::resolve::tree::{
    Assignment, CONDITIONAL, Expr, ExprKind, Name, Operator, Statement, StatementKind, Subscript,
};
use crate::languages::stan::library::primitives;
use crate::languages::stan::types::Type;
use crate::problem::{Problem, Span};

#[derive(Clone)]
pub struct Typed {
    pub expr: Expr,
    pub ty: Type,
}

impl Typed {
    /// Its expression where a value of `wanted` is needed, which it serves as.
    pub fn promoted(self, wanted: Type) -> Expr {
        let span = self.expr.span;
        match self.expr.kind {
            _ if self.ty == wanted => self.expr,
            ExprKind::Integer(value) => Expr { kind: ExprKind::Real(value as f64), span },
            _ => builtin("real", vec![self.expr], span),
        }
    }

    /// Labels a problem with its type.
    pub fn shown_in(&self, problem: Problem) -> Problem {
        problem.label(self.expr.span, self.ty.to_string())
    }
}

pub fn types(values: &[Typed]) -> Vec<Type> {
    values.iter().map(|value| value.ty).collect()
}

pub fn exprs(values: Vec<Typed>) -> Vec<Expr> {
    values.into_iter().map(|value| value.expr).collect()
}

pub fn integer(value: i64, span: Span) -> Expr {
    Expr { kind: ExprKind::Integer(value), span }
}

pub fn real(value: f64, span: Span) -> Expr {
    Expr { kind: ExprKind::Real(value), span }
}

pub fn read(name: &Name) -> Expr {
    Expr { kind: ExprKind::Name(name.symbol), span: name.span }
}

pub fn not(inner: Expr) -> Expr {
    Expr { span: inner.span, kind: ExprKind::Not(Box::new(inner)) }
}

pub fn negated(inner: Expr) -> Expr {
    Expr { span: inner.span, kind: ExprKind::Negate(Box::new(inner)) }
}

/// A sum stays one flat chain.
pub fn binary(mut left: Expr, operator: Operator, right: Expr) -> Expr {
    let (span, adds) = (left.span.to(right.span), |operator| matches!(operator, Operator::Add | Operator::Subtract));
    match &mut left.kind {
        ExprKind::Chain { rest, .. } if adds(operator) && adds(rest[0].0) => {
            rest.push((operator, right));
            Expr { span, ..left }
        }
        _ => Expr { kind: ExprKind::Chain { first: Box::new(left), rest: vec![(operator, right)] }, span },
    }
}

pub fn conditional(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
    let span = condition.span.to(then.span).to(otherwise.span);
    builtin(CONDITIONAL, vec![condition, then, otherwise], span)
}

pub fn builtin(name: &str, arguments: Vec<Expr>, span: Span) -> Expr {
    Expr { kind: ExprKind::Builtin { function: primitives::function(name), arguments }, span }
}

pub fn call(function: &Name, arguments: Vec<Expr>, span: Span) -> Expr {
    Expr { kind: ExprKind::Call { function: function.clone(), arguments }, span }
}

pub fn element(array: Expr, index: Expr) -> Expr {
    Expr { span: array.span, kind: ExprKind::Index { array: Box::new(array), subscripts: vec![Subscript::At(index)] } }
}

pub fn statement(kind: StatementKind, span: Span) -> Statement {
    Statement { kind, span, is_faulty: false }
}

/// Gives a whole variable a value.
pub fn set(name: &Name, value: Expr) -> Statement {
    let span = value.span;
    statement(
        StatementKind::Assign(Assignment { name: name.clone(), subscripts: Vec::new(), adds: false, value }),
        span,
    )
}

pub fn only_if(condition: Expr, body: Vec<Statement>) -> Statement {
    let span = condition.span;
    statement(StatementKind::If { branches: vec![(condition, body)], otherwise: Vec::new() }, span)
}

/// Whether evaluating it may do more than give a value.
pub fn has_effects(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Call { .. }) || expr.parts().into_iter().any(has_effects)
}

/// Whether evaluating it may reject the point, as an invalid argument of a distribution does.
pub fn may_reject(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Call { .. } | ExprKind::OfDistribution { .. })
        || expr.parts().into_iter().any(may_reject)
}

/// Whether it may as well be written twice: it has no effects, and copies of copies cannot make it large.
pub fn can_be_copied(expr: &Expr) -> bool {
    const MOST_PARTS: usize = 16;
    fn size(expr: &Expr) -> usize {
        1 + expr.parts().into_iter().map(size).sum::<usize>()
    }
    size(expr) <= MOST_PARTS && !has_effects(expr)
}

/// Whether both are plainly one variable, or one element of it.
pub fn is_same(one: &Expr, other: &Expr) -> bool {
    let is_single = |subscript: &Subscript| matches!(subscript, Subscript::At(_));
    let are_alike = match (&one.kind, &other.kind) {
        (ExprKind::Name(one), ExprKind::Name(other)) => one == other,
        (ExprKind::Integer(one), ExprKind::Integer(other)) => one == other,
        (ExprKind::Chain { rest: one, .. }, ExprKind::Chain { rest: other, .. }) => {
            one.iter().map(|step| step.0).eq(other.iter().map(|step| step.0))
        }
        (ExprKind::Index { subscripts: one, .. }, ExprKind::Index { subscripts: other, .. }) => {
            one.len() == other.len() && one.iter().chain(other).all(is_single)
        }
        _ => false,
    };
    are_alike && one.parts().into_iter().zip(other.parts()).all(|(one, other)| is_same(one, other))
}

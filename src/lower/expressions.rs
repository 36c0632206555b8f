//! Expressions and their operators.

use super::scope::Space;
use super::state::{Binding, Compiler};
use super::value::{Outcome, Stop, Value, mismatch};
use crate::graph::{Binary, Term};
use crate::problem::{Problem, Span};
use crate::syntax::tree::{Expr, ExprKind, Name, Operator};

/// Integers below this are exact in an `f64`.
pub const EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

/// Whether `term`, which is known, is certain to hold its integers exactly.
pub fn is_exact(term: Term) -> bool {
    term.range().high.max(-term.range().low) < EXACT
}

impl<'g> Compiler<'g> {
    pub fn expression(&mut self, expr: &'g Expr) -> Outcome<Value<'g>> {
        self.spend(expr.span)?;
        self.depth += 1;
        let value = self.evaluate(expr);
        self.depth -= 1;
        value.map(|value| value.at(expr.span))
    }

    /// Compiles every one, so that each is checked even if an earlier one is poisoned.
    pub fn expressions(&mut self, exprs: &'g [Expr]) -> Outcome<Vec<Value<'g>>> {
        let mut values = Vec::with_capacity(exprs.len());
        for expr in exprs {
            match self.expression(expr) {
                Ok(value) => values.push(value),
                Err(Stop::Poisoned) => {}
                Err(stop) => return Err(stop),
            }
        }
        if values.len() == exprs.len() { Ok(values) } else { Err(Stop::Poisoned) }
    }

    fn evaluate(&mut self, expr: &'g Expr) -> Outcome<Value<'g>> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Integer(value) => Ok(self.integer(*value, span)),
            ExprKind::Real(value) => Ok(self.number(*value, span)),
            ExprKind::Name(_) | ExprKind::Index { .. } => self.indexed(expr),
            ExprKind::Negate(inner) => self.expression(inner).and_then(|inner| self.negated(&inner)),
            ExprKind::Not(inner) => Ok(self.expression(inner)?.map(|x| x.equals(0.0)).with_integer(true)),
            ExprKind::Chain { first, rest } => self.expression(first).and_then(|first| self.chain(first, rest)),
            ExprKind::Call { name, arguments } => self.call(name, arguments, span),
            ExprKind::List(entries) => self.expressions(entries).and_then(|entries| self.list(&entries, span)),
            ExprKind::Comprehension { element, range } => self.comprehension(element, range, span),
            ExprKind::Text(_) | ExprKind::Mixture(_) => Err(Stop::Poisoned),
        }
    }

    fn call(&mut self, name: &'g Name, arguments: &'g [Expr], span: Span) -> Outcome<Value<'g>> {
        match self.scope.get((Space::Function, &name.text)).cloned() {
            Some(Binding::Function(function)) => {
                let arguments = self.expressions(arguments)?;
                self.call_function(&function, arguments, name)
            }
            Some(_) => Err(Stop::Poisoned),
            None => self.builtin(&name.text, arguments, span),
        }
    }

    pub fn chain(&mut self, first: Value<'g>, rest: &'g [(Operator, Expr)]) -> Outcome<Value<'g>> {
        rest.iter().try_fold(first, |so_far, (operator, operand)| {
            let operand = match operator {
                Operator::And => self.needed_if(&so_far, true, operand)?,
                Operator::Or => self.needed_if(&so_far, false, operand)?,
                _ => self.expression(operand)?,
            };
            self.operate(*operator, &so_far, &operand)
        })
    }

    /// An operand that matters only where `condition` is as `wanted`, so that `t > 1 and y[t - 1] > 0` is no error.
    pub fn needed_if(&mut self, condition: &Value<'g>, wanted: bool, operand: &'g Expr) -> Outcome<Value<'g>> {
        if !(condition.is_scalar() && condition.is_known()) {
            return self.expression(operand);
        }
        let needed = condition.element(0).differs(0.0).equals(f64::from(wanted));
        match self.under(needed, |this| this.expression(operand))? {
            Some(value) => Ok(value),
            None => match self.expression(operand) {
                Err(Stop::Problem(_)) => Ok(self.integer(0, operand.span)),
                outcome => outcome,
            },
        }
    }

    pub fn choose(&self, condition: &Value<'g>, then: &Value<'g>, otherwise: &Value<'g>) -> Outcome<Value<'g>> {
        let integer = then.integer && otherwise.integer;
        let chosen = Value::combine(&[condition, then, otherwise], |terms| {
            let chosen = terms[0].select(terms[1], terms[2]);
            if !integer || !chosen.is_known() || is_exact(chosen) {
                return chosen;
            }
            let [conditions, then, otherwise] = [terms[0].differs(0.0), terms[1], terms[2]].map(|term| term.integers());
            let at = |values: &[i64], row: usize| values[row % values.len()];
            let rows = 0..conditions.len().max(then.len()).max(otherwise.len());
            self.graph
                .integers(rows.map(|row| at(if at(&conditions, row) != 0 { &then } else { &otherwise }, row)).collect())
        });
        Ok(chosen?.with_integer(integer))
    }

    pub fn negated(&self, value: &Value<'g>) -> Outcome<Value<'g>> {
        if value.integer {
            self.operate(Operator::Subtract, &self.integer(0, value.span), value)
        } else {
            Ok(value.map(|x| -x))
        }
    }

    pub fn operate(&self, operator: Operator, a: &Value<'g>, b: &Value<'g>) -> Outcome<Value<'g>> {
        let truth = |value: &Value<'g>| value.map(|x| x.differs(0.0)).with_integer(true);
        match operator {
            Operator::Or => self.arithmetic(Binary::Max, &truth(a), &truth(b)),
            Operator::And => self.arithmetic(Binary::Min, &truth(a), &truth(b)),
            Operator::Less => self.arithmetic(Binary::Less, a, b),
            Operator::LessOrEqual => self.arithmetic(Binary::LessOrEqual, a, b),
            Operator::Greater => self.arithmetic(Binary::Less, b, a),
            Operator::GreaterOrEqual => self.arithmetic(Binary::LessOrEqual, b, a),
            Operator::Equal => self.arithmetic(Binary::Equal, a, b),
            Operator::NotEqual => self.arithmetic(Binary::NotEqual, a, b),
            Operator::Add => self.arithmetic(Binary::Add, a, b),
            Operator::Subtract => self.arithmetic(Binary::Subtract, a, b),
            Operator::Multiply => self.arithmetic(Binary::Multiply, a, b),
            Operator::Divide => a.zip(b, |a, b| a / b),
            Operator::Power => a.zip(b, Term::pow),
            Operator::MatrixMultiply => matrix_product(a, b),
        }
    }

    /// An operation that keeps integers. They live in the graph as reals, except where those would lose digits.
    pub fn arithmetic(&self, op: Binary, a: &Value<'g>, b: &Value<'g>) -> Outcome<Value<'g>> {
        let exact: fn(i64, i64) -> Option<i64> = match op {
            Binary::Add => i64::checked_add,
            Binary::Subtract => i64::checked_sub,
            Binary::Multiply => i64::checked_mul,
            Binary::Min => |a, b| Some(a.min(b)),
            Binary::Max => |a, b| Some(a.max(b)),
            Binary::Less => |a, b| Some((a < b).into()),
            Binary::LessOrEqual => |a, b| Some((a <= b).into()),
            Binary::Equal => |a, b| Some((a == b).into()),
            _ => |a, b| Some((a != b).into()),
        };
        let (integers, span) = (a.integer && b.integer, a.span.to(b.span));
        let result = Value::try_combine(&[a, b], |terms| {
            let result = terms[0].binary(op, terms[1]);
            if !integers || !result.is_known() || terms.iter().chain([&result]).all(|&term| is_exact(term)) {
                return Ok(result);
            }
            self.exactly(terms[0], terms[1], exact).ok_or_else(|| self.unless_masked(overflow(span)))
        })?;
        Ok(result.with_integer(
            integers || matches!(op, Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual),
        ))
    }

    /// Works on known integers in 64 bits.
    pub fn exactly(&self, a: Term<'g>, b: Term<'g>, op: impl Fn(i64, i64) -> Option<i64>) -> Option<Term<'g>> {
        let (a, b) = (a.integers(), b.integers());
        let rows = if a.len() == 1 { b.len() } else { a.len() };
        (0..rows)
            .map(|row| op(a[row % a.len()], b[row % b.len()]))
            .collect::<Option<_>>()
            .map(|result| self.graph.integers(result))
    }

    /// A fault may lie in a masked lane, where it is none; writing the loop out settles that.
    pub fn unless_masked(&self, problem: Problem) -> Stop {
        if self.mask().is_some() { Stop::Unroll } else { problem.into() }
    }
}

pub fn overflow(span: Span) -> Problem {
    Problem::error("this integer does not fit in 64 bits")
        .label(span, "overflows")
        .with_help("compute in reals, by writing `1.0 * ...`")
}

fn matrix_product<'g>(a: &Value<'g>, b: &Value<'g>) -> Outcome<Value<'g>> {
    let help = match (&a.shape[..], &b.shape[..]) {
        (&[inner], &[other]) if inner == other => return a.times_matrix(b, [1, inner, 1], &[]),
        (&[rows, inner], &[other]) if inner == other => return a.times_matrix(b, [rows, inner, 1], &[rows]),
        (&[inner], &[other, columns]) if inner == other => return a.times_matrix(b, [1, inner, columns], &[columns]),
        (&[rows, inner], &[other, columns]) if inner == other => {
            return a.times_matrix(b, [rows, inner, columns], &[rows, columns]);
        }
        ([], _) | (_, []) => "`@` multiplies matrices and vectors; use `*` with a scalar",
        ([_] | [_, _], [_] | [_, _]) => {
            "the last size on the left of `@` must equal the first on the right; `transpose` swaps a matrix's rows and columns"
        }
        _ => "`@` multiplies matrices and vectors only",
    };
    Err(mismatch(a, b).with_help(help).into())
}

//! Builds expressions, and groups their operators by precedence.

use std::iter::Peekable;

use pest::iterators::Pair;

use super::grammar::{Parts, Rule};
use super::nesting::{MAX_NESTING, too_deep};
use super::tree::{Expr, ExprKind, Name, OPERATORS, Operator, Subscript};
use crate::problem::{Problem, Span};

/// How tightly a sign binds: less than a power, and more than any other operator.
const PREFIX: u8 = 8;

pub type Read<T> = Result<T, Problem>;

/// It holds the way from a place in the parsed text to one in the source.
#[derive(Clone, Copy)]
pub struct Reader<'t>(pub &'t dyn Fn(Span) -> Span);

impl Reader<'_> {
    pub fn span(self, pair: &Pair<Rule>) -> Span {
        let start = pair.as_span().start();
        self.0(Span::new(start, start + pair.as_str().trim_end().len()))
    }

    pub fn name(self, pair: &Pair<Rule>) -> Name {
        Name { text: pair.as_str().to_owned(), span: self.span(pair) }
    }

    pub fn expression(self, pair: Pair<Rule>) -> Read<Expr> {
        self.binding_at_least(0, &mut Parts::of(pair).peekable(), 0)
    }

    /// Those in a list, which may be absent.
    pub fn expressions(self, list: Option<Pair<Rule>>) -> Read<Vec<Expr>> {
        list.into_iter().flat_map(Parts::of).map(|pair| self.expression(pair)).collect()
    }

    pub fn optional(self, parts: &mut Parts) -> Read<Option<Expr>> {
        parts.optional(Rule::expression).map(|pair| self.expression(pair)).transpose()
    }

    fn binding_at_least(self, power: u8, parts: &mut Peekable<Parts>, depth: usize) -> Read<Expr> {
        let first = parts.next().expect("an operand");
        let start = self.span(&first);
        if depth > MAX_NESTING {
            return Err(too_deep(start));
        }
        let mut left = if first.as_rule() == Rule::prefix {
            let inner = self.binding_at_least(PREFIX, parts, depth + 1)?;
            let span = start.to(inner.span);
            match first.as_str() {
                "-" => node(ExprKind::Negate(Box::new(inner)), span)?,
                "!" => node(ExprKind::Not(Box::new(inner)), span)?,
                _ => inner,
            }
        } else {
            self.primary(first)?
        };
        while let Some(next) = parts.next_if(|next| binding_power(next) >= power) {
            let span = left.span.to(self.span(&next));
            left = match (next.as_rule(), Operator::spelt(next.as_str())) {
                (Rule::transpose, _) => node(ExprKind::Transpose(Box::new(left)), span)?,
                (Rule::subscripts, _) => {
                    let subscripts = Parts::of(next).map(|pair| self.subscript(pair)).collect::<Read<_>>()?;
                    node(ExprKind::Index { array: Box::new(left), subscripts }, span)?
                }
                (_, Some(operator)) => {
                    let own = binding_power(&next);
                    let right = self.binding_at_least(own + u8::from(own < PREFIX), parts, depth + 1)?;
                    joined(left, operator, right)?
                }
                (_, None) => {
                    let then = self.expression(Parts::of(next).required())?;
                    let otherwise = self.binding_at_least(0, parts, depth + 1)?;
                    let span = span.to(otherwise.span);
                    node(ExprKind::Conditional(Box::new([left, then, otherwise])), span)?
                }
            };
        }
        Ok(left)
    }

    fn primary(self, pair: Pair<Rule>) -> Read<Expr> {
        let (span, text) = (self.span(&pair), pair.as_str());
        let kind = match pair.as_rule() {
            Rule::number => number(&text.replace('_', ""), span)?,
            Rule::text => ExprKind::Text(text.trim_matches('"').to_owned()),
            Rule::bracketed => return Ok(Expr { span, ..self.expression(Parts::of(pair).required())? }),
            Rule::row => ExprKind::Row(self.expressions(Some(pair))?),
            Rule::array => ExprKind::Array(self.expressions(Some(pair))?),
            _ => {
                let mut parts = Parts::of(pair);
                match (self.name(&parts.required()), parts.next()) {
                    (name, None) => return node(ExprKind::Name(name.text), name.span),
                    (name, arguments) => ExprKind::Call { name, arguments: self.expressions(arguments)? },
                }
            }
        };
        node(kind, span)
    }

    fn subscript(self, pair: Pair<Rule>) -> Read<Subscript> {
        let (span, mut parts) = (self.span(&pair), Parts::of(pair));
        Ok(match (self.optional(&mut parts)?, parts.optional(Rule::colon)) {
            (Some(index), None) => Subscript::At(index),
            (first, _) => Subscript::Slice { first, last: self.optional(&mut parts)?, span },
        })
    }
}

fn binding_power(pair: &Pair<Rule>) -> u8 {
    match pair.as_rule() {
        Rule::transpose | Rule::subscripts => u8::MAX,
        Rule::choice => 0,
        _ => Operator::spelt(pair.as_str()).map_or(0, |operator| OPERATORS[operator as usize].2),
    }
}

fn node(kind: ExprKind, span: Span) -> Read<Expr> {
    let height = 1 + kind.parts().iter().map(|part| part.height).max().unwrap_or(0);
    if height > MAX_NESTING { Err(too_deep(span)) } else { Ok(Expr { kind, span, height }) }
}

fn joined(mut left: Expr, operator: Operator, right: Expr) -> Read<Expr> {
    let span = left.span.to(right.span);
    match &mut left.kind {
        ExprKind::Chain { rest, .. } if operator.is_additive() && rest[0].0.is_additive() => {
            let height = left.height.max(right.height + 1);
            rest.push((operator, right));
            Ok(Expr { span, height, ..left })
        }
        _ => node(ExprKind::Chain { first: Box::new(left), rest: vec![(operator, right)] }, span),
    }
}

fn number(text: &str, span: Span) -> Read<ExprKind> {
    if !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(ExprKind::Real(text.parse().unwrap_or(f64::NAN)));
    }
    text.parse().map(ExprKind::Integer).map_err(|_| {
        Problem::error("this integer is too large").label(span, "").with_help("write it as a real, with `.0` after it")
    })
}

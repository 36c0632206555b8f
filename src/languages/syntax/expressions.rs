//! Builds expressions from what the grammar matched, and gives the operators their precedence.

use std::iter::Peekable;

use pest::iterators::Pairs;

use super::grammar::Rule;
use super::nesting::{MAX_NESTING, too_deep};
use super::tree::{Component, Expr, ExprKind, Name, Operator, Range, Subscript};
use crate::problem::{Problem, Span};

pub type Pair<'a> = pest::iterators::Pair<'a, Rule>;
pub type Built<T> = Result<T, Problem>;

/// The children of one match, in order.
pub struct Parts<'a>(Peekable<Pairs<'a, Rule>>);

impl<'a> Parts<'a> {
    pub fn of(pair: Pair<'a>) -> Self {
        Self(pair.into_inner().peekable())
    }

    /// The next child, if it matched `rule`. Keywords and marks before it are passed over.
    pub fn optional(&mut self, rule: Rule) -> Option<Pair<'a>> {
        while self.0.next_if(|part| part.as_rule() != rule && is_punctuation(part.as_rule())).is_some() {}
        self.0.next_if(|part| part.as_rule() == rule)
    }

    /// The next child, which the grammar promises.
    pub fn take(&mut self, rule: Rule) -> Pair<'a> {
        self.0.find(|part| part.as_rule() == rule).expect("the grammar requires this part")
    }

    fn next_operator(&mut self) -> Option<(Operator, Level)> {
        self.0.peek().and_then(|part| operator(part.as_str()))
    }
}

fn is_punctuation(rule: Rule) -> bool {
    matches!(rule, Rule::colon | Rule::equals | Rule::follows | Rule::else_word | Rule::if_word)
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
}

impl Level {
    /// The level of the operands to the right of an operator of this one.
    fn of_operands(self) -> Level {
        match self {
            Level::Or => Level::And,
            Level::And | Level::Not => Level::Not,
            Level::Comparison => Level::Sum,
            Level::Sum => Level::Product,
            Level::Product | Level::Sign | Level::Power => Level::Sign,
        }
    }
}

fn operator(text: &str) -> Option<(Operator, Level)> {
    Some(match text {
        "or" => (Operator::Or, Level::Or),
        "and" => (Operator::And, Level::And),
        "<" => (Operator::Less, Level::Comparison),
        "<=" => (Operator::LessOrEqual, Level::Comparison),
        ">" => (Operator::Greater, Level::Comparison),
        ">=" => (Operator::GreaterOrEqual, Level::Comparison),
        "==" => (Operator::Equal, Level::Comparison),
        "!=" => (Operator::NotEqual, Level::Comparison),
        "+" => (Operator::Add, Level::Sum),
        "-" => (Operator::Subtract, Level::Sum),
        "*" => (Operator::Multiply, Level::Product),
        "/" => (Operator::Divide, Level::Product),
        "@" => (Operator::MatrixMultiply, Level::Product),
        "^" => (Operator::Power, Level::Power),
        _ => return None,
    })
}

/// Builds one statement. It is not used again after an error.
pub struct Builder {
    /// Where the statement starts in the model.
    offset: usize,
    depth: usize,
}

impl Builder {
    pub fn new(offset: usize, depth: usize) -> Self {
        Self { offset, depth }
    }

    pub fn span(&self, pair: &Pair) -> Span {
        let start = self.offset + pair.as_span().start();
        Span::new(start, start + pair.as_str().trim_end().len())
    }

    pub fn name(&self, pair: &Pair) -> Name {
        Name { text: pair.as_str().into(), span: self.span(pair) }
    }

    pub fn next_name(&self, parts: &mut Parts) -> Name {
        self.name(&parts.take(Rule::name))
    }

    pub fn next_expression(&mut self, parts: &mut Parts) -> Built<Expr> {
        self.expression(parts.take(Rule::expression))
    }

    pub fn optional_expression(&mut self, parts: &mut Parts) -> Built<Option<Expr>> {
        parts.optional(Rule::expression).map(|pair| self.expression(pair)).transpose()
    }

    pub fn expressions(&mut self, parts: &mut Parts) -> Built<Vec<Expr>> {
        std::iter::from_fn(|| parts.optional(Rule::expression)).map(|pair| self.expression(pair)).collect()
    }

    pub fn range(&mut self, pair: Pair) -> Built<Range> {
        let parts = &mut Parts::of(pair);
        Ok(Range {
            variable: self.next_name(parts),
            first: self.next_expression(parts)?,
            last: self.optional_expression(parts)?,
        })
    }

    pub fn subscripts(&mut self, pair: Pair) -> Built<Vec<Subscript>> {
        pair.into_inner().map(|subscript| self.subscript(subscript)).collect()
    }

    fn subscript(&mut self, pair: Pair) -> Built<Subscript> {
        let span = self.span(&pair);
        let mut parts = Parts::of(pair);
        let first = parts.0.next_if(|part| part.as_rule() == Rule::expression);
        Ok(match (first.map(|first| self.expression(first)).transpose()?, parts.optional(Rule::colon)) {
            (Some(index), None) => Subscript::At(index),
            (first, _) => Subscript::Slice { first, last: self.optional_expression(&mut parts)?, span },
        })
    }

    /// Counts one more level of nesting.
    pub fn descend(&mut self, place: Span) -> Built<()> {
        self.depth += 1;
        if self.depth > MAX_NESTING { Err(too_deep(Span::new(place.start, place.start))) } else { Ok(()) }
    }

    fn nested<T>(&mut self, place: Span, build: impl FnOnce(&mut Self) -> Built<T>) -> Built<T> {
        self.descend(place)?;
        let built = build(self);
        self.depth -= 1;
        built
    }

    fn expression(&mut self, pair: Pair) -> Built<Expr> {
        self.climb(&mut Parts::of(pair), Level::Or)
    }

    /// An operand with all the operators after it that bind at least as tightly as `loosest`.
    fn climb(&mut self, parts: &mut Parts, loosest: Level) -> Built<Expr> {
        let mut left = self.prefixed(parts, loosest)?;
        while let Some((_, level)) = parts.next_operator().filter(|(_, level)| *level >= loosest) {
            let mut rest = Vec::with_capacity(1);
            let mut span = left.span;
            while let Some((operator, _)) = parts.next_operator().filter(|(_, next)| *next == level) {
                let mark = self.span(&parts.take(Rule::operator));
                let right = match level {
                    Level::Comparison if !rest.is_empty() => return Err(chained_comparison(mark)),
                    Level::Power => self.nested(mark, |builder| builder.climb(parts, level.of_operands()))?,
                    _ => self.climb(parts, level.of_operands())?,
                };
                span = span.to(right.span);
                rest.push((operator, right));
            }
            left = Expr { kind: ExprKind::Chain { first: Box::new(left), rest }, span };
        }
        Ok(left)
    }

    fn prefixed(&mut self, parts: &mut Parts, loosest: Level) -> Built<Expr> {
        let Some(prefix) = parts.optional(Rule::prefix) else { return self.indexed(parts) };
        let mark = self.span(&prefix);
        let level = if prefix.as_str() == "not" { Level::Not } else { Level::Sign };
        if level < loosest {
            return Err(Problem::error("`not` binds more loosely than the operator before it")
                .label(mark, "needs parentheses")
                .with_help("write `(not …)`"));
        }
        let operand = self.nested(mark, |builder| builder.climb(parts, level))?;
        let span = mark.to(operand.span);
        let kind = match prefix.as_str() {
            "not" => ExprKind::Not(Box::new(operand)),
            "-" => ExprKind::Negate(Box::new(operand)),
            _ => operand.kind,
        };
        Ok(Expr { kind, span })
    }

    fn indexed(&mut self, parts: &mut Parts) -> Built<Expr> {
        let value = parts.0.next().expect("the grammar requires an operand");
        let lists: Vec<Pair> = std::iter::from_fn(|| parts.optional(Rule::subscripts)).collect();
        // The value ends up beneath all its subscripts.
        for list in &lists {
            self.descend(self.span(list))?;
        }
        let mut indexed = self.value(value)?;
        for list in lists {
            let span = indexed.span.to(self.span(&list));
            let kind = ExprKind::Index { array: Box::new(indexed), subscripts: self.subscripts(list)? };
            indexed = Expr { kind, span };
            self.depth -= 1;
        }
        Ok(indexed)
    }

    pub fn value(&mut self, pair: Pair) -> Built<Expr> {
        let span = self.span(&pair);
        let kind = match pair.as_rule() {
            Rule::number => number(pair.as_str(), span)?,
            Rule::text => ExprKind::Text(pair.as_str().trim_matches('"').into()),
            Rule::name => ExprKind::Name(pair.as_str().into()),
            Rule::call => self.nested(span, |builder| builder.call(pair))?,
            Rule::list => self.nested(span, |builder| builder.list(pair))?,
            _ => self.nested(span, |builder| builder.next_expression(&mut Parts::of(pair)))?.kind,
        };
        Ok(Expr { kind, span })
    }

    fn list(&mut self, pair: Pair) -> Built<ExprKind> {
        let mut parts = Parts::of(pair);
        let mut elements = self.expressions(&mut parts)?;
        Ok(match parts.optional(Rule::range) {
            Some(range) => {
                ExprKind::Comprehension { element: Box::new(elements.remove(0)), range: Box::new(self.range(range)?) }
            }
            None => ExprKind::List(elements),
        })
    }

    fn call(&mut self, pair: Pair) -> Built<ExprKind> {
        let mut parts = Parts::of(pair);
        let name = self.next_name(&mut parts);
        let (mut arguments, mut components) = (Vec::new(), Vec::new());
        while let Some(argument) = self.optional_expression(&mut parts)? {
            let Some(component) = parts.optional(Rule::component) else {
                if arguments.last().is_some_and(|last: &Expr| matches!(last.kind, ExprKind::Named { .. })) {
                    let problem =
                        Problem::error("the arguments that have names come last").label(argument.span, "has no name");
                    return Err(problem.with_help("write `ode(rate, first, t0, times, amt => AMT, id => ID)`"));
                }
                arguments.push(argument);
                continue;
            };
            let mut inner = Parts::of(component);
            let distribution = self.next_expression(&mut inner)?;
            let range = inner.optional(Rule::range).map(|range| self.range(range)).transpose()?;
            if let (ExprKind::Name(text), "ode", None) = (&argument.kind, name.text.as_str(), &range) {
                let (name, span) =
                    (Name { text: text.clone(), span: argument.span }, argument.span.to(distribution.span));
                arguments.push(Expr { kind: ExprKind::Named { name, value: Box::new(distribution) }, span });
                continue;
            }
            components.push(Component { weight: argument, distribution, range });
        }
        let form = "a mixture is written `mixture(w => normal(0, 1), 1 - w => normal(3, 1))`";
        match (components.first(), arguments.first()) {
            (None, _) => Ok(ExprKind::Call { name, arguments }),
            (Some(component), _) if name.text != "mixture" => Err(Problem::error(format!(
                "only `mixture` takes `weight => distribution`, and this is `{}`",
                name.text
            ))
            .label(name.span, "")
            .label(component.weight.span.to(component.distribution.span), "a mixture's component")
            .with_help(form)),
            (_, Some(bare)) => Err(Problem::error("each component of a mixture needs a weight")
                .label(bare.span, "has no `weight =>`")
                .with_help(form)),
            _ => Ok(ExprKind::Mixture(components)),
        }
    }
}

fn number(text: &str, span: Span) -> Built<ExprKind> {
    // Digits that overflow an integer are still a good real.
    match (text.parse(), text.parse::<f64>()) {
        (Ok(integer), _) => Ok(ExprKind::Integer(integer)),
        (_, Ok(real)) if real.is_finite() => Ok(ExprKind::Real(real)),
        _ => Err(Problem::error("this number is too large")
            .label(span, "the largest real is about 1.8e308")
            .with_help("write `inf` for infinity")),
    }
}

fn chained_comparison(mark: Span) -> Problem {
    Problem::error("comparisons do not chain")
        .label(mark, "a second comparison")
        .with_help("write `a < b and b < c` for `a < b < c`")
}

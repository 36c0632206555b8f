//! Checks the names and argument counts within an expression or a distribution.

use super::{Meaning, Names};
use crate::lower::builtins::{self, CONSTANTS, OF_DISTRIBUTIONS};
use crate::lower::mentions::parts_of;
use crate::lower::scope::Space;
use crate::lower::{MOST_PROBLEMS, distribution, habits};
use crate::problem::{Problem, Span, closest};
use crate::syntax::tree::{Expr, ExprKind, Name};

impl<'p> Names<'p> {
    pub(super) fn variable(&mut self, name: &'p str, span: Span) -> Option<(Meaning, Span)> {
        let found = self.scope.get((Space::Variable, name)).copied();
        if found.is_some() || CONSTANTS.iter().any(|constant| constant.0 == name) {
            return found.or(Some((Meaning::Fixed("a constant"), span)));
        }
        self.statement_is_faulty = true;
        if self.reported.insert(name) && self.problems.len() < MOST_PROBLEMS {
            let problem = Problem::error(format!("`{name}` has not been declared")).label(span, "used here");
            self.fault(match self.later.iter().find(|later| later.text == name && later.span > span) {
                Some(later) => problem
                    .label(later.span, "declared only here")
                    .with_help("a name is declared before it is used; move the declaration up"),
                None if let Some(&ended) = self.latest.get(name) => problem
                    .label(ended, "this one ended with its block")
                    .with_help("to keep a value, declare a `var` before the block and set it inside"),
                None => problem.with_help(habits::for_variable(name, self.scope.names(Space::Variable))),
            });
        }
        None
    }

    pub(super) fn expression(&mut self, expr: &'p Expr) {
        match &expr.kind {
            ExprKind::Name(name) => drop(self.variable(name, expr.span)),
            ExprKind::Text(_) => self.refuse(
                "text cannot be used as a value",
                expr.span,
                "read a text column as `factor[N]`, which numbers its levels from 1 in sorted order",
            ),
            ExprKind::Mixture(_) => self.misplaced_distribution("mixture", expr.span),
            ExprKind::Comprehension { element, range } => self.over(range, |this| this.expression(element)),
            ExprKind::Call { name, arguments } => self.call(name, arguments, expr.span),
            _ => parts_of(expr).into_iter().for_each(|part| self.expression(part)),
        }
    }

    fn misplaced_distribution(&mut self, name: &str, span: Span) {
        self.refuse(
            format!("`{name}` is a distribution, not a value"),
            span,
            format!("write `x ~ {name}(...)`, or `logpdf({name}(...), x)` for its log density"),
        );
    }

    fn call(&mut self, name: &'p Name, mut arguments: &'p [Expr], span: Span) {
        let text = name.text.as_str();
        let own = self.scope.get((Space::Function, text)).copied();
        let counts = match own {
            Some((Meaning::Function { arity }, _)) => Some((arity, arity)),
            _ => builtins::signatures().find(|signature| signature.0 == text).map(|(_, fewest, most)| (fewest, most)),
        };
        match counts {
            Some((fewest, most)) if !(fewest..=most).contains(&arguments.len()) => {
                let problem = Problem::error(miscount(text, fewest, most, arguments.len())).label(span, "");
                let problem =
                    own.into_iter().fold(problem, |problem, (_, declared)| problem.label(declared, "defined here"));
                return self.fault(habits::for_arguments(text).into_iter().fold(problem, Problem::with_help));
            }
            Some(_) if own.is_none() && OF_DISTRIBUTIONS.contains(&text) => {
                self.distribution(&arguments[0]);
                arguments = &arguments[1..];
            }
            Some(_) => {}
            None if self.function.is_some_and(|(_, inside)| inside == text) => {
                self.refuse(
                    format!("`{text}` cannot call itself"),
                    name.span,
                    "write the recursion as a `for` loop over a `var`",
                );
            }
            None if distribution::signatures().any(|signature| signature.0 == text) => {
                return self.misplaced_distribution(text, span);
            }
            None => {
                let is_variable = self.scope.get((Space::Variable, text)).is_some();
                let mut known: Vec<_> = self.scope.names(Space::Function).collect();
                known.extend(builtins::signatures().map(|signature| signature.0 as &str));
                let help = if is_variable {
                    format!("index with square brackets, `{text}[...]`, or multiply with `*`")
                } else {
                    habits::for_function(text, known.into_iter())
                };
                return self.refuse(format!("there is no function `{text}`"), name.span, help);
            }
        }
        arguments.iter().for_each(|argument| self.expression(argument));
    }

    pub(super) fn distribution(&mut self, expr: &'p Expr) {
        let (text, span, arguments) = match &expr.kind {
            ExprKind::Mixture(components) => {
                for part in components {
                    let check = |this: &mut Self| {
                        this.expression(&part.weight);
                        this.distribution(&part.distribution);
                    };
                    if let Some(range) = &part.range { self.over(range, check) } else { check(self) }
                }
                return;
            }
            ExprKind::Call { name, arguments } => (name.text.as_str(), name.span, &arguments[..]),
            ExprKind::Name(name) => (name.as_str(), expr.span, &[][..]),
            _ => {
                return self.refuse(
                    "a distribution is needed here",
                    expr.span,
                    "write one such as `normal(0, 1)`; shift and scale it through its arguments",
                );
            }
        };
        let Some((_, parameters)) = distribution::signatures().find(|signature| signature.0 == text) else {
            if text == "mixture" {
                return self.refuse(
                    "each component of `mixture` needs a weight",
                    expr.span,
                    "write `mixture(p => normal(0, 1), 1 - p => normal(3, 1))`",
                );
            }
            let known = || distribution::signatures().map(|signature| signature.0);
            let help = habits::for_distribution(text)
                .or_else(|| closest(text, known()).map(|near| format!("did you mean `{near}`?")));
            let help = help.unwrap_or_else(|| "for a density of your own, write `target += ...`".to_owned());
            return self.refuse(format!("there is no distribution `{text}`"), span, help);
        };
        if parameters.len() != arguments.len() {
            let count = parameters.len();
            return self.refuse(
                miscount(text, count, count, arguments.len()),
                expr.span,
                format!("write `{text}({})`", parameters.join(", ")),
            );
        }
        for (argument, parameter) in arguments.iter().zip(parameters) {
            if parameter == "distribution" { self.distribution(argument) } else { self.expression(argument) }
        }
    }
}

pub(super) fn miscount(name: &str, fewest: usize, most: usize, given: usize) -> String {
    let wanted = match (fewest, most) {
        (1, 1) => "1 argument".to_owned(),
        (_, usize::MAX) => format!("{fewest} or more arguments"),
        _ if fewest == most => format!("{fewest} arguments"),
        _ => format!("{fewest} or {most} arguments"),
    };
    format!("`{name}` takes {wanted}, but has {given}")
}

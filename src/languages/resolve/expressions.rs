//! Resolves expressions and distributions, and checks how many arguments each call has.

use super::hints;
use super::resolver::{Declaration, Meaning, Resolver, miscount};
use super::scope::Space;
use super::tree::{Component, DistributionExpr, DistributionKind, Expr, ExprKind, Name, Range, Subscript};
use crate::languages::data::Levels;
use crate::languages::library::distributions::{DEFINITIONS, FAMILIES};
use crate::languages::library::functions::{CONSTANTS, Rule, builtins};
use crate::languages::syntax::tree as syntax;
use crate::problem::{Problem, Span, closest};

impl<'p> Resolver<'p> {
    pub fn expression(&mut self, expr: &'p syntax::Expr) -> Expr {
        let span = expr.span;
        let kind = match &expr.kind {
            &syntax::ExprKind::Integer(value) => ExprKind::Integer(value),
            &syntax::ExprKind::Real(value) => ExprKind::Real(value),
            syntax::ExprKind::Text(_) => {
                let help = "a label picks an element, as in `a[\"North\"]`, or is compared with a factor, as in `g == \"North\"`";
                self.refuse("text cannot be used as a value", span, help);
                ExprKind::Faulty
            }
            syntax::ExprKind::Name(name) => self.name(name, span),
            syntax::ExprKind::Negate(inner) => ExprKind::Negate(self.boxed(inner)),
            syntax::ExprKind::Not(inner) => ExprKind::Not(self.boxed(inner)),
            syntax::ExprKind::Chain { first, rest }
                if let [(operator, second)] = &rest[..]
                    && operator.is_comparison() =>
            {
                ExprKind::Chain {
                    first: Box::new(self.value_or_label(first)),
                    rest: vec![(*operator, self.value_or_label(second))],
                }
            }
            syntax::ExprKind::Chain { first, rest } => ExprKind::Chain {
                first: self.boxed(first),
                rest: rest.iter().map(|(operator, operand)| (*operator, self.expression(operand))).collect(),
            },
            syntax::ExprKind::Call { name, arguments } => self.call(name, arguments, span),
            syntax::ExprKind::Mixture(_) => self.misplaced_distribution("mixture", span),
            syntax::ExprKind::Named { .. } => {
                self.refuse(
                    "only the built-in `ode` takes arguments by name",
                    span,
                    "give the model's own `ode` another name",
                );
                ExprKind::Faulty
            }
            syntax::ExprKind::Index { array, subscripts } => {
                ExprKind::Index { array: self.boxed(array), subscripts: self.subscripts(subscripts) }
            }
            syntax::ExprKind::List(entries) => ExprKind::List(self.expressions(entries)),
            syntax::ExprKind::Comprehension { element, range } => {
                let (range, element) = self.over(range, |this| this.boxed(element));
                ExprKind::Comprehension { element, range: Box::new(range) }
            }
        };
        Expr { kind, span }
    }

    fn value_or_label(&mut self, expr: &'p syntax::Expr) -> Expr {
        match &expr.kind {
            syntax::ExprKind::Text(text) => Expr { kind: ExprKind::Label(Levels::of_text(text)), span: expr.span },
            _ => self.expression(expr),
        }
    }

    fn boxed(&mut self, expr: &'p syntax::Expr) -> Box<Expr> {
        Box::new(self.expression(expr))
    }

    pub fn expressions(&mut self, exprs: &'p [syntax::Expr]) -> Vec<Expr> {
        exprs.iter().map(|expr| self.expression(expr)).collect()
    }

    pub fn optional(&mut self, expr: &'p Option<syntax::Expr>) -> Option<Expr> {
        expr.as_ref().map(|expr| self.expression(expr))
    }

    pub fn subscripts(&mut self, subscripts: &'p [syntax::Subscript]) -> Vec<Subscript> {
        let resolve = |subscript: &'p syntax::Subscript| match subscript {
            syntax::Subscript::At(index) => Subscript::At(self.value_or_label(index)),
            syntax::Subscript::Slice { first, last, span } => {
                Subscript::Slice { first: self.optional(first), last: self.optional(last), span: *span }
            }
        };
        subscripts.iter().map(resolve).collect()
    }

    /// Runs `work` in a block that has the range's counter.
    pub fn over<T>(&mut self, range: &'p syntax::Range, work: impl FnOnce(&mut Self) -> T) -> (Range, T) {
        if let (syntax::ExprKind::Call { name, .. }, None) = (&range.first.kind, &range.last)
            && ["range", "seq", "seq_len"].contains(&name.text.as_str())
            && self.scope.get((Space::Function, &name.text)).is_none()
        {
            let help = "write `for i in 1:N { … }`; indices start at 1, and a range includes both ends";
            self.refuse("a loop runs over `first:last`", name.span, help);
            return self.counting(range, Expr { kind: ExprKind::Faulty, span: name.span }, None, work);
        }
        let (first, last) = (self.expression(&range.first), self.optional(&range.last));
        self.counting(range, first, last, work)
    }

    fn counting<T>(
        &mut self,
        range: &'p syntax::Range,
        first: Expr,
        last: Option<Expr>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> (Range, T) {
        let step_name = range.variable.text.clone() + if last.is_some() { "" } else { "_index" };
        self.in_block(|this| {
            let counter = this.declare_variable(&range.variable, Meaning::Fixed("a loop's counter"));
            (Range { counter, step_name, first, last }, this.in_block(work))
        })
    }

    fn name(&mut self, name: &'p str, span: Span) -> ExprKind {
        if let Some(declaration) = self.variable(name) {
            return ExprKind::Name(declaration.symbol);
        }
        if let Some(&(_, value)) = CONSTANTS.iter().find(|constant| constant.0 == name) {
            return ExprKind::Real(value);
        }
        self.undeclared(name, span);
        ExprKind::Faulty
    }

    fn misplaced_distribution(&mut self, name: &str, span: Span) -> ExprKind {
        self.refuse(
            format!("`{name}` is a distribution, not a value"),
            span,
            format!("write `x ~ {name}(...)`, or `logpdf({name}(...), x)` for its log density"),
        );
        ExprKind::Faulty
    }

    /// The model's own functions come before the built-in ones, so that a new built-in name breaks no model.
    fn call(&mut self, name: &'p syntax::Name, arguments: &'p [syntax::Expr], span: Span) -> ExprKind {
        let is_placed = |argument: &&syntax::Expr| !matches!(argument.kind, syntax::ExprKind::Named { .. });
        let (text, count) = (name.text.as_str(), arguments.iter().filter(is_placed).count());
        let builtin = builtins().find(|builtin| builtin.name == text);
        let miscounted = |fewest, most| {
            let problem = Problem::error(miscount(text, fewest, most, count)).label(span, "");
            builtin.and_then(|builtin| builtin.usage).into_iter().fold(problem, Problem::with_help)
        };
        match (self.scope.get((Space::Function, text)).copied(), builtin) {
            (Some(Declaration { meaning: Meaning::Function { arity }, span: declared, .. }), _) if arity != count => {
                self.fault(miscounted(arity, arity).label(declared, "defined here"));
            }
            (Some(own), _) => {
                let function = Name { symbol: own.symbol, text: text.to_owned(), span: name.span };
                return ExprKind::Call { function, arguments: self.expressions(arguments) };
            }
            (None, Some(function)) if !(function.arity.0..=function.arity.1).contains(&count) => {
                self.fault(miscounted(function.arity.0, function.arity.1));
            }
            (None, Some(function)) => {
                return match function.rule {
                    Rule::OfDistribution(rule) => {
                        let distribution = Box::new(self.distribution(&arguments[0]));
                        ExprKind::OfDistribution { rule, distribution, value: self.boxed(&arguments[1]) }
                    }
                    Rule::Equation(equation) => self.equation(equation, text, arguments),
                    _ => ExprKind::Builtin { function, arguments: self.expressions(arguments) },
                };
            }
            (None, None) if self.function.is_some_and(|(_, inside)| inside == text) => {
                self.refuse(
                    format!("`{text}` cannot call itself"),
                    name.span,
                    "write the recursion as a `for` loop over a `var`",
                );
                self.expressions(arguments);
            }
            (None, None) if hints::signatures().any(|signature| signature.0 == text) => {
                return self.misplaced_distribution(text, span);
            }
            (None, None) => self.unknown_function(name),
        }
        ExprKind::Faulty
    }

    fn unknown_function(&mut self, name: &'p syntax::Name) {
        let text = &name.text;
        let help = if self.variable(text).is_some() {
            format!("index with square brackets, `{text}[...]`, or multiply with `*`")
        } else {
            hints::for_function(
                text,
                self.scope.names(Space::Function).chain(builtins().map(|builtin| builtin.name as &str)),
            )
        };
        self.refuse(format!("there is no function `{text}`"), name.span, help);
    }

    pub fn distribution(&mut self, expr: &'p syntax::Expr) -> DistributionExpr {
        let kind = match &expr.kind {
            syntax::ExprKind::Mixture(components) => {
                DistributionKind::Mixture(components.iter().map(|part| self.component(part)).collect())
            }
            syntax::ExprKind::Call { name, arguments } => {
                self.named_distribution(&name.text, name.span, arguments, expr.span)
            }
            syntax::ExprKind::Name(name) => self.named_distribution(name, expr.span, &[], expr.span),
            _ => {
                let help = "write one such as `normal(0, 1)`; shift and scale it through its arguments";
                self.refuse("a distribution is needed here", expr.span, help);
                DistributionKind::Faulty
            }
        };
        DistributionExpr { kind, span: expr.span }
    }

    fn component(&mut self, part: &'p syntax::Component) -> Component {
        let resolve = |this: &mut Self| Component {
            weight: this.expression(&part.weight),
            distribution: this.distribution(&part.distribution),
            range: None,
        };
        let Some(range) = &part.range else { return resolve(self) };
        let (range, component) = self.over(range, resolve);
        Component { range: Some(range), ..component }
    }

    fn named_distribution(
        &mut self,
        name: &str,
        name_span: Span,
        arguments: &'p [syntax::Expr],
        span: Span,
    ) -> DistributionKind {
        match hints::signatures().find(|signature| signature.0 == name) {
            Some((_, parameters)) if parameters.len() == arguments.len() => {
                return self.with_arguments(name, arguments);
            }
            Some((_, parameters)) => {
                let message = miscount(name, parameters.len(), parameters.len(), arguments.len());
                self.refuse(message, span, format!("write `{name}({})`", parameters.join(", ")));
            }
            None if name == "mixture" => {
                let help = "write `mixture(p => normal(0, 1), 1 - p => normal(3, 1))`";
                self.refuse("each component of `mixture` needs a weight", span, help);
            }
            None => {
                let known = || hints::signatures().map(|signature| signature.0);
                let help = hints::for_distribution(name)
                    .or_else(|| closest(name, known()).map(|near| format!("did you mean `{near}`?")));
                let help = help.unwrap_or_else(|| "for a density of your own, write `target += ...`".to_owned());
                self.refuse(format!("there is no distribution `{name}`"), name_span, help);
            }
        }
        DistributionKind::Faulty
    }

    /// The name and the number of arguments have been checked.
    fn with_arguments(&mut self, name: &str, arguments: &'p [syntax::Expr]) -> DistributionKind {
        if let Some(family) = FAMILIES.iter().find(|family| family.name == name) {
            return DistributionKind::Family { family, arguments: self.expressions(arguments) };
        }
        if let Some(definition) = DEFINITIONS.iter().find(|definition| definition.name == name) {
            return DistributionKind::Defined { definition, arguments: self.expressions(arguments) };
        }
        let inner = Box::new(self.distribution(&arguments[0]));
        match arguments {
            [_, low, high] => {
                DistributionKind::Truncated { inner, bounds: Box::new([self.expression(low), self.expression(high)]) }
            }
            _ => DistributionKind::Independent(inner),
        }
    }
}

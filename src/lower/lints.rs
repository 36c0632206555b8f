//! Lints that follow from how each value depends on the parameters. They need no data.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::mentions::{Mentions, blocks_of, expressions_of, parts_of};
use super::scope::{Scope, Space};
use crate::problem::{Problem, Span};
use crate::syntax::tree::{Expr, ExprKind, Name, Operator, Statement, StatementKind};

/// Functions that are linear in all their arguments together.
const LINEAR: &[&str] = &["sum", "mean", "cumsum", "concat", "fill", "transpose", "diag", "sort"];

/// Beyond this many, which parameters a value depends on is no longer followed exactly.
const MOST_FOLLOWED: usize = 64;

#[derive(Clone, Default)]
struct Dependence {
    /// By the place of their declaration.
    parameters: Rc<BTreeSet<Span>>,
    on_data: bool,
    nonlinear: bool,
    /// Data plus a function of parameters: its density is one of the data, and needs no Jacobian.
    residual: bool,
    /// Where it jumps as a parameter moves.
    step: Option<Span>,
}

impl Dependence {
    fn varies(&self) -> bool {
        !self.parameters.is_empty()
    }

    /// Of a sum of the two.
    fn with(mut self, other: &Self) -> Self {
        if !other.parameters.is_subset(&self.parameters) && self.parameters.len() < MOST_FOLLOWED {
            Rc::make_mut(&mut self.parameters).extend(other.parameters.iter());
        }
        Self {
            on_data: self.on_data || other.on_data,
            nonlinear: self.nonlinear || other.nonlinear,
            residual: self.residual || other.residual,
            step: self.step.or(other.step),
            ..self
        }
    }

    fn bent(self) -> Self {
        Self { nonlinear: self.varies(), ..self }
    }

    fn stepped(self, span: Span) -> Self {
        Self { step: self.step.or(self.varies().then_some(span)), ..self.bent() }
    }
}

#[derive(Default)]
struct Linter<'p> {
    scope: Scope<'p, Dependence>,
    unadjusted: Vec<(Span, Dependence)>,
    /// What `target +=` statements depend on; one of them may be a Jacobian.
    adjusted: Dependence,
    steps: BTreeSet<Span>,
    has_likelihood: bool,
}

pub fn lints(statements: &[Statement]) -> Vec<Problem> {
    let mut linter = Linter::default();
    linter.block(statements);
    let mut lints = unused(statements, linter.has_likelihood);
    for (span, _) in
        linter.unadjusted.iter().filter(|(_, left)| left.parameters.is_disjoint(&linter.adjusted.parameters))
    {
        lints.push(Problem::lint("`~` on a nonlinear function of parameters needs a Jacobian, and none is added")
            .label(*span, "this is not linear in the parameters")
            .with_help("put the prior on the parameter itself (`lognormal` for a normal log, say), or add the log of the derivative with `target +=`"));
    }
    lints.extend(linter.steps.iter().map(|&span| {
        Problem::lint("the density jumps as a parameter moves, which gradients cannot see")
            .label(span, "a step function of a parameter")
            .with_help("smooth the step, as in `inv_logit((t - change) / width)`, or sum over its possible places with `log_sum_exp`")
    }));
    lints
}

/// A model of priors alone is taken to be meant so.
fn unused(statements: &[Statement], has_likelihood: bool) -> Vec<Problem> {
    let read = Mentions::of(statements).read;
    let declarations = statements
        .iter()
        .filter_map(|statement| if let StatementKind::Param(param) = &statement.kind { Some(param) } else { None });
    let suspects = declarations
        .filter(|param| has_likelihood || (param.prior.is_none() && param.ty.is_none() && param.bounds.is_none()));
    let lint = |name: &Name| {
        Problem::lint(format!("nothing uses the parameter `{}`", name.text))
            .label(name.span, "declared here")
            .with_help("its posterior is its prior; use it, or remove it")
    };
    suspects.flat_map(|param| &param.names).filter(|name| !read.contains(name.text.as_str())).map(lint).collect()
}

impl<'p> Linter<'p> {
    fn block(&mut self, statements: &'p [Statement]) {
        let mark = self.scope.mark();
        statements.iter().for_each(|statement| self.statement(statement));
        self.scope.close(mark);
    }

    fn bind(&mut self, name: &'p Name, dependence: Dependence) {
        self.scope.declare((Space::Variable, &name.text), dependence);
    }

    fn all(&mut self, exprs: impl IntoIterator<Item = &'p Expr>) -> Dependence {
        exprs.into_iter().fold(Dependence::default(), |so_far, expr| so_far.with(&self.of(expr)))
    }

    fn statement(&mut self, statement: &'p Statement) {
        let own = self.all(expressions_of(statement));
        match &statement.kind {
            StatementKind::Data(data) => data
                .names
                .iter()
                .for_each(|name| self.bind(name, Dependence { on_data: true, ..Dependence::default() })),
            StatementKind::Param(param) => {
                self.steps.extend(own.step);
                for name in &param.names {
                    self.bind(name, Dependence { parameters: Rc::new([name.span].into()), ..Dependence::default() });
                }
            }
            StatementKind::Let { name, .. }
            | StatementKind::Output { name, .. }
            | StatementKind::Predict { name, .. } => self.bind(name, own),
            StatementKind::Var { name, .. } => self.bind(name, own),
            StatementKind::Assign { name, .. } => {
                self.scope
                    .get_mut((Space::Variable, &name.text))
                    .into_iter()
                    .for_each(|variable| *variable = own.clone().with(variable));
            }
            StatementKind::Tilde { value, .. } => {
                self.has_likelihood = true;
                self.steps.extend(own.step);
                let left = self.of(value);
                self.unadjusted.extend((left.nonlinear && !left.residual).then_some((value.span, left)));
            }
            StatementKind::Target(_) => {
                self.has_likelihood = true;
                self.steps.extend(own.step);
                self.adjusted = own.with(&self.adjusted);
            }
            // A function is taken to be linear in its arguments, so that it raises no lint that it may not deserve.
            StatementKind::Function { name, body, .. } => {
                let outside =
                    Mentions::of(body).read.into_iter().filter_map(|name| self.scope.get((Space::Variable, name)));
                let parameters = outside.fold(Dependence::default(), Dependence::with).parameters;
                self.scope.declare((Space::Function, &name.text), Dependence { parameters, ..Dependence::default() });
            }
            _ => {
                let mark = self.scope.mark();
                if let StatementKind::For { range, .. } = &statement.kind {
                    self.bind(&range.variable, Dependence::default());
                }
                blocks_of(statement).into_iter().for_each(|block| self.block(block));
                self.scope.close(mark);
            }
        }
    }

    fn of(&mut self, expr: &'p Expr) -> Dependence {
        match &expr.kind {
            ExprKind::Name(name) => self.scope.get((Space::Variable, name)).cloned().unwrap_or_default(),
            ExprKind::Index { array, .. } => self.of(array),
            ExprKind::Chain { first, rest } => {
                let first = self.of(first);
                rest.iter()
                    .fold(first, |so_far, (operator, operand)| operate(*operator, so_far, &self.of(operand), expr.span))
            }
            ExprKind::Call { name, arguments } => self.of_call(&name.text, arguments, expr.span),
            ExprKind::Comprehension { element, range } => {
                let mark = self.scope.mark();
                self.bind(&range.variable, Dependence::default());
                let element = self.of(element);
                self.scope.close(mark);
                element
            }
            _ => self.all(parts_of(expr)),
        }
    }

    fn of_call(&mut self, name: &'p str, arguments: &'p [Expr], span: Span) -> Dependence {
        if let Some(captured) = self.scope.get((Space::Function, name)).cloned() {
            return self.all(arguments).with(&captured);
        }
        match (name, arguments) {
            ("length", _) => Dependence::default(),
            ("floor", _) => self.all(arguments).stepped(span),
            ("dot", [a, b]) => operate(Operator::Multiply, self.of(a), &self.of(b), span),
            // Branches that share a parameter with the condition may well meet, as those of a hinge do.
            ("where", [condition, branches @ ..]) => {
                let (condition, branches) = (self.of(condition), self.all(branches));
                if condition.parameters.is_disjoint(&branches.parameters) {
                    branches.with(&condition)
                } else {
                    branches.bent()
                }
            }
            _ if LINEAR.contains(&name) => self.all(arguments),
            _ => self.all(arguments).bent(),
        }
    }
}

fn operate(operator: Operator, a: Dependence, b: &Dependence, span: Span) -> Dependence {
    let is_datum = |side: &Dependence| side.on_data && !side.varies();
    let (both_vary, has_datum) = (a.varies() && b.varies(), is_datum(&a) || is_datum(b));
    // `(x > knot) * (x - knot)` is a hinge, which does not jump.
    let is_hinge = a.step.is_some() != b.step.is_some() && !a.parameters.is_disjoint(&b.parameters);
    let joined = a.with(b);
    match operator {
        Operator::Add | Operator::Subtract => Dependence { residual: joined.residual || has_datum, ..joined },
        Operator::Multiply if is_hinge => Dependence { step: None, ..joined.bent() },
        Operator::Multiply | Operator::MatrixMultiply if !both_vary => joined,
        Operator::Divide if !b.varies() => joined,
        Operator::Multiply | Operator::MatrixMultiply | Operator::Divide | Operator::Power => {
            Dependence { residual: false, ..joined.bent() }
        }
        _ => joined.stepped(span),
    }
}

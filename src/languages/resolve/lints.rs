//! Lints that follow from how each value depends on the parameters. They need no data.

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::mentions::Mentions;
use super::tree::{Expr, ExprKind, FunctionDeclaration, Name, Operator, Statement, StatementKind, Symbol};
use crate::languages::library::functions::{Builtin, Response, Rule};
use crate::problem::{Problem, Span};

/// Each call is followed into its function, and calls within calls multiply; after this many, none is.
const MOST_CALLS: usize = 10_000;

/// How many calls within one another are followed, which bounds the recursion.
const DEEPEST_CALL: usize = 16;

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
    values: FxHashMap<Symbol, Dependence>,
    functions: FxHashMap<Symbol, &'p FunctionDeclaration>,
    /// For each call that is being followed, all that it may return.
    returned: Vec<Dependence>,
    calls: usize,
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
            .with_help("smooth the step, as in `inv_logit((t - change) / width)`, or make its place a discrete unknown: `param change ~ discrete_uniform(1, T)`")
    }));
    lints
}

/// A model of priors alone is taken to be meant so.
fn unused(statements: &[Statement], has_likelihood: bool) -> Vec<Problem> {
    // A function reads nothing unless it is called, which only a later statement can do.
    let mut read = FxHashSet::default();
    for statement in statements.iter().rev() {
        if !matches!(&statement.kind, StatementKind::Function(function) if !read.contains(&function.name.symbol)) {
            read.extend(Mentions::of(std::slice::from_ref(statement)).read);
        }
    }
    let declarations = statements
        .iter()
        .filter_map(|statement| if let StatementKind::Param(param) = &statement.kind { Some(param) } else { None });
    let suspects = declarations
        .filter(|param| has_likelihood || (param.prior.is_none() && param.sizes.is_none() && param.bounds.is_none()));
    let lint = |name: &Name| {
        Problem::lint(format!("nothing uses the parameter `{}`", name.text))
            .label(name.span, "declared here")
            .with_help("its posterior is its prior; use it, or remove it")
    };
    suspects.flat_map(|param| &param.names).filter(|name| !read.contains(&name.symbol)).map(lint).collect()
}

impl<'p> Linter<'p> {
    fn block(&mut self, statements: &'p [Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    fn bind(&mut self, name: &Name, dependence: Dependence) {
        self.values.insert(name.symbol, dependence);
    }

    fn all(&mut self, exprs: impl IntoIterator<Item = &'p Expr>) -> Dependence {
        exprs.into_iter().fold(Dependence::default(), |so_far, expr| so_far.with(&self.of(expr)))
    }

    fn statement(&mut self, statement: &'p Statement) {
        let own = self.all(statement.expressions());
        match &statement.kind {
            StatementKind::Data(data) => data
                .names
                .iter()
                .for_each(|name| self.bind(name, Dependence { on_data: true, ..Dependence::default() })),
            StatementKind::Param(param) => {
                self.steps.extend(own.step);
                // Gradients never meet a discrete unknown, so it needs no Jacobian and may make steps.
                for name in param.names.iter().filter(|_| !param.is_discrete) {
                    self.bind(name, Dependence { parameters: Rc::new([name.span].into()), ..Dependence::default() });
                }
            }
            StatementKind::Let { name, .. }
            | StatementKind::Var { name, .. }
            | StatementKind::Output { name, .. }
            | StatementKind::Predict { name, .. } => self.bind(name, own),
            StatementKind::Assign(assignment) => {
                let before = self.values.remove(&assignment.name.symbol).unwrap_or_default();
                self.bind(&assignment.name, own.with(&before));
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
            StatementKind::Function(function) => drop(self.functions.insert(function.name.symbol, function)),
            StatementKind::Return(_) => {
                if let Some(returned) = self.returned.last_mut() {
                    *returned = own.with(returned);
                }
            }
            StatementKind::For { range, body } => {
                // An iteration such as Newton's forgets its first guess, and any jump in that.
                let mentions = Mentions::of(body);
                for refined in mentions.overwritten.intersection(&mentions.read) {
                    self.values.entry(*refined).and_modify(|guess| guess.step = None);
                }
                self.bind(&range.counter, if range.last.is_none() { own } else { Dependence::default() });
                self.block(body);
            }
            _ => statement.blocks().into_iter().for_each(|block| self.block(block)),
        }
    }

    fn of(&mut self, expr: &'p Expr) -> Dependence {
        match &expr.kind {
            ExprKind::Name(symbol) if self.functions.contains_key(symbol) => self.of_call(*symbol, &[]),
            ExprKind::Name(symbol) => self.values.get(symbol).cloned().unwrap_or_default(),
            ExprKind::Index { array, .. } => self.of(array),
            ExprKind::Chain { first, rest } => {
                let first = self.of(first);
                rest.iter()
                    .fold(first, |so_far, (operator, operand)| operate(*operator, so_far, &self.of(operand), expr.span))
            }
            ExprKind::Call { function, arguments } => self.of_call(function.symbol, arguments),
            ExprKind::Builtin { function, arguments } => self.of_builtin(function, arguments, expr.span),
            ExprKind::Equation { function, arguments, .. } => {
                Dependence { residual: false, ..self.of_call(function.symbol, &[]).with(&self.all(arguments)).bent() }
            }
            ExprKind::OfDistribution { .. } => self.all(expr.parts()).bent(),
            ExprKind::Comprehension { element, range } => {
                let array = if range.last.is_none() { self.of(&range.first) } else { Dependence::default() };
                self.bind(&range.counter, array);
                self.of(element)
            }
            _ => self.all(expr.parts()),
        }
    }

    /// A call that is not followed counts as linear, so that it raises no lint that it may not deserve.
    fn of_call(&mut self, function: Symbol, arguments: &'p [Expr]) -> Dependence {
        self.calls += 1;
        let is_followed = self.calls <= MOST_CALLS && self.returned.len() < DEEPEST_CALL;
        let Some(&function) = self.functions.get(&function).filter(|_| is_followed) else { return self.all(arguments) };
        let arguments: Vec<_> = arguments.iter().map(|argument| self.of(argument)).collect();
        function.parameters.iter().zip(arguments).for_each(|(name, argument)| self.bind(name, argument));
        self.returned.push(Dependence::default());
        self.block(&function.body);
        self.returned.pop().unwrap_or_default()
    }

    fn of_builtin(&mut self, function: &Builtin, arguments: &'p [Expr], span: Span) -> Dependence {
        match (function.response, arguments) {
            // Branches that share a parameter with the condition may well meet, as those of a hinge do.
            (_, [condition, branches @ ..]) if matches!(function.rule, Rule::Choice) => {
                let (condition, branches) = (self.of(condition), self.all(branches));
                if condition.parameters.is_disjoint(&branches.parameters) {
                    branches.with(&condition)
                } else {
                    branches.bent()
                }
            }
            (Response::Constant, _) => Dependence::default(),
            (Response::Linear, _) => self.all(arguments),
            (Response::Bilinear, [a, b]) => operate(Operator::Multiply, self.of(a), &self.of(b), span),
            (Response::Stepped, _) => self.all(arguments).stepped(span),
            (Response::Bilinear | Response::Curved, _) => self.all(arguments).bent(),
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

//! Compiles statements in order, and carries on after an error without reporting its consequences.

use std::rc::Rc;

use super::built::{Prediction, Site};
use super::mentions::{Mentions, declared_by};
use super::scope::Space;
use super::state::{Binding, Compiler, Function};
use super::value::{Cells, Outcome, Stop, Value};
use super::{limits, value};
use crate::graph::Term;
use crate::problem::{Problem, Span};
use crate::syntax::tree::{Expr, ExprKind, Name, Statement, StatementKind};
use crate::target::Variable;

/// What a function has returned, if the statements did so.
pub type Returned<'g> = Option<Value<'g>>;

impl<'g> Compiler<'g> {
    pub fn program(&mut self, statements: &'g [Statement]) {
        for statement in statements {
            let (mark, variables) = (self.scope.mark(), self.variables.len());
            let Err(stop) = self.statement(statement) else { continue };
            (self.lanes, self.depth) = (None, 0);
            self.steps.clear();
            self.scope.close(mark);
            self.variables.truncate(variables);
            self.poison(statement);
            self.built.incomplete = true;
            match stop {
                Stop::Problem(problem) => self.built.problems.push(problem),
                Stop::Fatal(problem) => return self.built.problems.push(problem),
                Stop::Poisoned | Stop::Unroll => {}
            }
        }
    }

    fn poison(&mut self, statement: &'g Statement) {
        let mut names: Vec<&str> = declared_by(statement).iter().map(|name| name.text.as_str()).collect();
        match &statement.kind {
            StatementKind::Function { name, .. } => {
                self.scope.declare((Space::Function, &name.text), Binding::Poisoned)
            }
            StatementKind::Data(data) => names.extend(data.ty.sizes.iter().filter_map(|size| self.unbound_size(size))),
            _ => names.extend(Mentions::of(std::slice::from_ref(statement)).changed),
        }
        names.into_iter().for_each(|name| self.scope.declare((Space::Variable, name), Binding::Poisoned));
    }

    /// Runs `work` in a block of its own.
    pub fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let (mark, variables) = (self.scope.mark(), self.variables.len());
        let outcome = work(self);
        self.scope.close(mark);
        self.variables.truncate(variables);
        outcome
    }

    pub fn block(&mut self, statements: &'g [Statement]) -> Outcome<Returned<'g>> {
        self.scoped(|this| statements.iter().find_map(|statement| this.statement(statement).transpose()).transpose())
    }

    fn statement(&mut self, statement: &'g Statement) -> Outcome<Returned<'g>> {
        let span = statement.span;
        if self.faulty.contains(&span) {
            return Err(Stop::Poisoned);
        }
        self.spend(span)?;
        match &statement.kind {
            StatementKind::DataFrom(_) => {}
            StatementKind::Data(data) => self.all_data(data)?,
            StatementKind::Param(param) => param.names.iter().try_for_each(|name| self.parameter(name, param, span))?,
            StatementKind::Start { name, distribution } => self.start(name, distribution)?,
            StatementKind::Let { name, value } | StatementKind::Output { name, value } => {
                let value = self.expression(value)?;
                if matches!(statement.kind, StatementKind::Output { .. }) {
                    self.report(name, Variable::output(&name.text, &value.shape), &value)?;
                }
                self.label(&name.text, &value);
                self.bind(name, value);
            }
            StatementKind::Var { name, ty, value } => self.declare_variable(name, ty.as_ref(), value.as_ref())?,
            StatementKind::Assign { name, subscripts, adds, value } => self.assign(name, subscripts, *adds, value)?,
            StatementKind::Tilde { value, distribution } => self.observe(value, distribution, span)?,
            StatementKind::Target(term) => {
                let term = self.expression(term)?;
                self.add_to_density(&term, None, span);
            }
            StatementKind::Predict { name, distribution } => self.predict(name, distribution)?,
            StatementKind::For { range, body } => return self.for_loop(range, body),
            StatementKind::If { branches, otherwise } => return self.branches(branches, otherwise),
            StatementKind::Function { name, parameters, body } => self.define(name, parameters, body)?,
            StatementKind::Return(value) => return self.expression(value).map(Some),
        }
        Ok(None)
    }

    fn observe(&mut self, observed: &'g Expr, distribution: &'g Expr, span: Span) -> Outcome<()> {
        let first_guard = self.built.guards.len();
        let distribution = self.distribution(distribution);
        self.built.guards[first_guard..].iter_mut().for_each(|guard| guard.in_statement = true);
        let (value, distribution) = (self.expression(observed)?, distribution?);
        self.check_observation(&distribution, &value)?;
        let density = self.log_density(&distribution, &value)?;
        self.add_to_density(&density, Some(&value), span);
        let mut subject = observed;
        while let ExprKind::Index { array, .. } = &subject.kind {
            subject = array;
        }
        if let (ExprKind::Name(name), false) = (&subject.kind, value.is_known()) {
            let mut parameters = self.built.parameters.iter_mut().rev();
            parameters
                .find(|parameter| parameter.name == *name)
                .into_iter()
                .for_each(|parameter| parameter.flat = false);
        }
        Ok(())
    }

    /// Adds all elements in all active lanes.
    pub fn add_to_density(&mut self, terms: &Value<'g>, datum: Option<&Value<'g>>, span: Span) {
        let each = self.masked(terms.sum().element(0), 0.0);
        let lanes = self.lanes.as_ref();
        let total = each.sum_of(lanes.map_or(1, |lanes| lanes.count));
        let single = |value: &Value<'g>| (!matches!(value.cells, Cells::Apart(_))).then(|| value.terms()[0]);
        let rows = if lanes.is_some() { Some(each) } else { single(terms) };
        let pairs = |datum: &Term| rows.is_some_and(|rows| datum.len() == rows.len() || datum.len() == 1);
        let datum = datum.and_then(|datum| Some((single(datum).filter(pairs)?.id, datum.span)));
        let steps = lanes.map(|lanes| (lanes.variable.into(), lanes.first));
        self.built.sites.push(Site {
            span,
            total: total.id,
            rows: rows.unwrap_or(total).id,
            shape: terms.shape.clone(),
            datum,
            steps,
        });
    }

    pub fn report(&mut self, name: &Name, variable: Variable, value: &Value<'g>) -> Outcome<()> {
        if value.size() > limits::REPORTED_VALUES {
            let help = "report a summary of it, such as its `mean`";
            return Err(limits::exceeded(limits::REPORTED_VALUES, "elements in one output", name.span, help).into());
        }
        self.built.reported.push((variable, value.whole()?.spread(value.size()).id, name.span));
        Ok(())
    }

    /// Sets aside given values.
    pub fn given(&mut self, shape: &[usize], span: Span) -> (usize, Value<'g>) {
        let (offset, size) = (self.built.given, shape.iter().product());
        self.built.given += size;
        (offset, Value::packed(shape, self.graph.given(offset, size), span))
    }

    fn predict(&mut self, name: &'g Name, distribution: &'g Expr) -> Outcome<()> {
        let distribution = self.distribution(distribution)?;
        let shape = distribution.drawn_shape()?;
        let len = value::checked_size(&shape, name.span)?;
        let (offset, value) = self.given(&shape, name.span);
        self.report(name, Variable::output(&name.text, &shape), &value)?;
        let generator = self.generator(&distribution, &shape)?;
        self.built.predictions.push(Prediction { offset, len, generator, span: name.span });
        self.bind(name, value.with_integer(distribution.is_discrete()));
        Ok(())
    }

    fn define(&mut self, name: &'g Name, parameters: &'g [Name], body: &'g [Statement]) -> Outcome<()> {
        let mentions = Mentions::of(body);
        let variables = mentions.read.iter().chain(&mentions.changed).map(|&name| (Space::Variable, name));
        let mut captured = Vec::new();
        for key in variables.chain(mentions.called.iter().map(|&name| (Space::Function, name))) {
            match self.scope.get(key) {
                Some(&Binding::Variable(place)) if self.is_tracked(place) => return Err(Stop::Unroll),
                Some(&Binding::Variable(place)) => {
                    captured.push((key, Binding::Snapshot(self.variables[place].clone())))
                }
                Some(binding) => captured.push((key, binding.clone())),
                None => {}
            }
        }
        self.scope.declare(
            (Space::Function, &name.text),
            Binding::Function(Rc::new(Function { parameters, body, captured })),
        );
        Ok(())
    }

    /// The body sees its arguments and what it captured, and nothing declared since.
    pub fn call_function(
        &mut self,
        function: &Function<'g>,
        arguments: Vec<Value<'g>>,
        call: &Name,
    ) -> Outcome<Value<'g>> {
        let caller = self.scope.hide_all();
        let returned = self.scoped(|this| {
            function.captured.iter().for_each(|(key, binding)| this.scope.declare(*key, binding.clone()));
            function.parameters.iter().zip(arguments).for_each(|(name, value)| this.bind(name, value));
            this.block(function.body)
        });
        self.scope.reveal(caller);
        match returned {
            Ok(Some(value)) => Ok(value),
            Ok(None) => Err(Problem::error(format!("`{}` ends without returning a value{}", call.text, self.when(0)))
                .label(call.span, "in this call")
                .with_help("end every path through the function with `return`")
                .into()),
            Err(Stop::Problem(problem)) if self.scope.is_outermost() => {
                Err(problem.label(call.span, "in this call").into())
            }
            Err(stop) => Err(stop),
        }
    }
}

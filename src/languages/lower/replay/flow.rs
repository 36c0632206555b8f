//! Follows data through a model's text, to tell the part of each `~` and `target +=`.
//!
//! The graph cannot: it folds a single datum into the numbers beside it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::feeding::Feeding;
use crate::languages::library::functions::Rule;
use crate::languages::resolve::Mentions;
use crate::languages::resolve::tree::{
    Assignment, DataDeclaration, DistributionExpr, DistributionKind, Expr, ExprKind, FunctionDeclaration, Operator,
    Program, Statement, StatementKind, Subscript, Symbol,
};
use crate::problem::Span;

/// Calls are followed into their bodies only so often, since they can multiply in code that never runs.
const MOST_STEPS: usize = 1_000_000;

pub struct Flow {
    /// By the place of each `~` and `target +=`.
    pub roles: FxHashMap<Span, Role>,
    /// By the place of the value in each `logpdf`, `logccdf` and the like, if that is known from data.
    pub probabilities: FxHashMap<Span, Observed>,
    pub feeding: Feeding,
    /// The statements that are about one row, as the start of a recurrence is. Their `x[1]` is no summary.
    pub about_one_row: FxHashSet<Span>,
    /// The arrays that a column of the data picks from, so that their elements belong to groups and not to rows.
    pub picked_by_data: FxHashSet<Symbol>,
    /// The first axes of the observed data: those along which new data have new rows.
    pub records: Vec<Axis>,
}

/// A size in a type, as far as the text shows two of them to be the same.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Axis {
    Named(Symbol),
    Fixed(i64),
    Other(Span),
}

/// `subject` is the name whose values are observed, and `source` the data that those come from.
#[derive(Clone, Copy)]
pub struct Observed {
    pub subject: Option<Symbol>,
    pub source: Option<Symbol>,
}

#[derive(Clone, Copy)]
pub enum Role {
    Observation(Observed),
    /// It is no observation, and yet the data come into the density through it.
    ReadsData,
    /// A `target +=` that reads of the data only how many rows they have.
    CountsRows,
    Prior,
}

/// What is known of a value without the data.
#[derive(Clone, Default)]
struct Facts {
    is_unknown: bool,
    /// Whether it has an unknown that has had no prior so far, and whether one that is an array.
    lacks_prior: bool,
    has_unknown_array: bool,
    reads_data: bool,
    /// Whether it is computed from data, which do more than pick among unknowns; and whether from their single rows.
    holds_data: bool,
    holds_rows: bool,
    /// Whether it depends on the elements of an array of data.
    reads_rows: bool,
    /// Whether it depends on how many rows there are.
    counts_rows: bool,
    /// Whether it belongs to the row that a loop has come to.
    follows_row: bool,
    /// Whether it looks like one. Only its shape can show that it is, as `summaries` does.
    is_summary: bool,
    counters: Vec<Symbol>,
    /// The name and the data whose values it carries, as subscripts and summaries do not.
    subject: Option<Symbol>,
    source: Option<Symbol>,
}

#[derive(Default)]
struct Follower<'p> {
    names: FxHashMap<Symbol, Facts>,
    functions: FxHashMap<Symbol, &'p FunctionDeclaration>,
    data: FxHashMap<Symbol, &'p DataDeclaration>,
    /// The `var`s that a loop under way fills element by element, by its counter.
    filled: FxHashSet<(Symbol, Symbol)>,
    /// The conditions and the bounds of loops around this place.
    control: Vec<Facts>,
    /// The functions that this place is in. One that calls itself is followed once.
    calls: FxHashSet<Symbol>,
    returned: Facts,
    is_about_one_row: bool,
    about_one_row: FxHashSet<Span>,
    picked_by_data: FxHashSet<Symbol>,
    roles: FxHashMap<Span, Role>,
    probabilities: FxHashMap<Span, Observed>,
    steps: usize,
}

impl Flow {
    pub fn of(program: &Program) -> Self {
        let mut follower = Follower::default();
        follower.block(&program.statements);
        let Follower { roles, probabilities, about_one_row, picked_by_data, data, .. } = follower;
        let feeding = Feeding::of(&program.statements);
        let mut flow = Self { roles, probabilities, feeding, about_one_row, picked_by_data, records: Vec::new() };
        // A likelihood that is all in `target +=` does not say which data it observes.
        let observes_any = data.keys().any(|&name| flow.observes(name));
        let observed = data.iter().filter(|&(&name, _)| flow.observes(name) || !observes_any);
        let axes: FxHashSet<_> = observed.filter_map(|(_, data)| data.sizes.axes.first().map(Axis::of)).collect();
        flow.records.extend(axes);
        flow
    }

    /// Whether the values of this `data` name stand on the left of some `~`.
    pub fn observes(&self, data: Symbol) -> bool {
        self.roles.values().any(|role| matches!(role, Role::Observation(observed) if observed.source == Some(data)))
    }

    /// The axis of the records that this size is, if it is one.
    pub fn record(&self, size: &Expr) -> Option<Axis> {
        Some(Axis::of(size)).filter(|axis| self.records.contains(axis))
    }
}

impl Axis {
    pub fn of(size: &Expr) -> Self {
        match size.kind {
            ExprKind::Name(name) => Self::Named(name),
            ExprKind::Integer(size) => Self::Fixed(size),
            _ => Self::Other(size.span),
        }
    }
}

impl Facts {
    /// Of something made from these parts.
    fn joined(parts: &[Self]) -> Self {
        let any = |fact: fn(&Self) -> bool| parts.iter().any(fact);
        let carriers = || parts.iter().filter(|part| part.subject.is_some() && !part.is_summary);
        let carrier = carriers().find(|part| part.reads_rows).or(carriers().find(|part| part.source.is_some()));
        let carrier = carrier.or(carriers().next());
        let mut counters: Vec<_> = parts.iter().flat_map(|part| part.counters.clone()).collect();
        counters.sort_unstable();
        counters.dedup();
        Self {
            is_unknown: any(|part| part.is_unknown),
            lacks_prior: any(|part| part.lacks_prior),
            has_unknown_array: any(|part| part.has_unknown_array),
            reads_data: any(|part| part.reads_data),
            holds_data: any(|part| part.holds_data),
            holds_rows: any(|part| part.holds_rows && !part.is_summary),
            reads_rows: any(|part| part.reads_rows),
            counts_rows: any(|part| part.counts_rows),
            follows_row: any(|part| part.follows_row),
            is_summary: any(|part| part.is_summary) && !any(|part| part.reads_rows && !part.is_summary),
            counters,
            subject: carrier.and_then(|part| part.subject),
            source: carrier.and_then(|part| part.source),
        }
    }

    fn carrying_nothing(self) -> Self {
        Self { subject: None, source: None, ..self }
    }

    /// As a subscript of an unknown, or as a condition.
    fn only_choosing(self) -> Self {
        Self { holds_data: false, holds_rows: false, ..self.carrying_nothing() }
    }
}

impl<'p> Follower<'p> {
    fn block(&mut self, statements: &'p [Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    fn statement(&mut self, statement: &'p Statement) {
        let was_about_one_row = self.is_about_one_row;
        if self.is_about_one_row(statement) {
            self.is_about_one_row = true;
            self.about_one_row.insert(statement.span);
        }
        match &statement.kind {
            StatementKind::Data(data) => {
                let reads_rows = !data.sizes.axes.is_empty();
                for size in &data.sizes.axes {
                    if let ExprKind::Name(size) = size.kind {
                        self.names.entry(size).or_default().counts_rows = true;
                    }
                }
                for name in &data.names {
                    let (source, holds_rows) = (Some(name.symbol), reads_rows);
                    let facts = Facts { reads_data: true, holds_data: true, source, ..Facts::default() };
                    self.names.insert(name.symbol, Facts { reads_rows, holds_rows, ..facts });
                    self.data.insert(name.symbol, data);
                }
            }
            StatementKind::Param(_) | StatementKind::Predict { .. } => {
                self.all(statement.expressions());
                let (lacks_prior, has_unknown_array) = match &statement.kind {
                    StatementKind::Param(param) => {
                        (param.prior.is_none(), param.sizes.as_ref().is_some_and(|sizes| !sizes.axes.is_empty()))
                    }
                    _ => (false, true),
                };
                let unknown = Facts { is_unknown: true, lacks_prior, has_unknown_array, ..Facts::default() };
                self.names.extend(statement.declared().iter().map(|name| (name.symbol, unknown.clone())));
            }
            StatementKind::Let { name, value } | StatementKind::Output { name, value } => {
                let facts = self.expression(value);
                self.names.insert(name.symbol, facts);
            }
            StatementKind::Var { name, value, .. } => {
                let facts = self.all(value.iter().collect());
                self.names.insert(name.symbol, facts);
            }
            StatementKind::Assign(assignment) => self.assign(statement, assignment),
            StatementKind::Tilde { value, distribution } => {
                let role = self.role_of_tilde(value, distribution);
                self.roles.insert(statement.span, role);
            }
            StatementKind::Target(term) => {
                let (facts, around) = (self.expression(term), Facts::joined(&self.control));
                let role = match facts.reads_data || around.reads_rows {
                    true => Role::ReadsData,
                    false if facts.counts_rows || around.counts_rows => Role::CountsRows,
                    false => Role::Prior,
                };
                self.roles.insert(statement.span, role);
            }
            StatementKind::For { range, body } => self.repeat(statement, range.counter.symbol, body),
            StatementKind::If { .. } | StatementKind::While { .. } => {
                let conditions = self.all(statement.expressions()).carrying_nothing();
                self.control.push(conditions);
                statement.blocks().into_iter().for_each(|block| self.block(block));
                self.control.pop();
            }
            StatementKind::Function(function) => {
                self.functions.insert(function.name.symbol, function);
                let read = Mentions::of(&function.body).read;
                let read: Vec<_> = read.iter().filter_map(|symbol| self.names.get(symbol).cloned()).collect();
                self.names.insert(function.name.symbol, Facts::joined(&read).carrying_nothing());
            }
            StatementKind::Return(value) => {
                let value = self.expression(value);
                self.returned = Facts::joined(&[std::mem::take(&mut self.returned), value]);
            }
            _ => {}
        }
        self.is_about_one_row = was_about_one_row;
    }

    fn role_of_tilde(&mut self, value: &'p Expr, distribution: &'p DistributionExpr) -> Role {
        let (left, right) = (self.expression(value), self.distribution(distribution));
        if !left.is_unknown {
            return Role::Observation(Observed { subject: left.subject, source: left.source });
        }
        // A setting or a summary may scale an unknown in the statement that gives it its prior.
        let mixes = left.holds_rows || left.holds_data && !left.lacks_prior;
        // One unknown that meets row after row, as in `mu ~ normal(y, 1)`, has a likelihood written backwards.
        let meets_rows = |other: &Facts| {
            let has_own_steps = other.counters.iter().any(|counter| !left.counters.contains(counter));
            other.holds_rows && !other.is_summary && (!left.has_unknown_array || other.follows_row && has_own_steps)
        };
        if mixes || self.control.iter().chain([&right]).any(meets_rows) {
            return Role::ReadsData;
        }
        if let ExprKind::Name(name) = value.kind {
            self.names.entry(name).or_default().lacks_prior = false;
        }
        Role::Prior
    }

    fn assign(&mut self, statement: &'p Statement, Assignment { name, subscripts, adds, .. }: &'p Assignment) {
        let mut parts: Vec<Facts> = statement.expressions().into_iter().map(|expr| self.expression(expr)).collect();
        let value = parts.pop().unwrap_or_default();
        let counters = parts.iter().filter(|subscript| !subscript.reads_rows).flat_map(|one| &one.counters);
        self.filled.extend(counters.map(|&counter| (name.symbol, counter)));
        let before = self.names.get(&name.symbol).cloned().unwrap_or_default();
        let is_summary = value.is_summary && (before.is_summary || subscripts.is_empty() && !adds);
        let around = parts.into_iter().chain(self.control.clone()).map(Facts::only_choosing);
        let facts = Facts::joined(&[value, before].into_iter().chain(around).collect::<Vec<_>>());
        self.names.insert(name.symbol, Facts { is_summary, ..facts });
    }

    fn repeat(&mut self, statement: &'p Statement, counter: Symbol, body: &'p [Statement]) {
        let bounds = self.all(statement.expressions());
        self.begin_loop(counter, &bounds);
        let changed = Mentions::of(body).changed;
        changed.iter().for_each(|&var| self.names.entry(var).or_default().is_summary = false);
        self.control.push(Facts { counts_rows: bounds.counts_rows || bounds.reads_rows, ..Facts::default() });
        self.block(body);
        self.control.pop();
        for var in changed {
            let facts = self.names.entry(var).or_default();
            facts.counters.retain(|&other| other != counter);
            facts.is_summary = facts.follows_row && facts.reads_rows && !self.filled.contains(&(var, counter));
            facts.follows_row = false;
        }
    }

    /// A counter that runs over the elements of an array stands for those.
    fn begin_loop(&mut self, counter: Symbol, bounds: &Facts) {
        let has_elements = bounds.reads_rows && !bounds.is_summary || bounds.is_unknown;
        let mut facts = if has_elements { bounds.clone() } else { Facts::default() };
        facts.follows_row = facts.reads_rows;
        facts.counters.push(counter);
        self.names.insert(counter, facts);
    }

    fn distribution(&mut self, distribution: &'p DistributionExpr) -> Facts {
        if let DistributionKind::Mixture(components) = &distribution.kind {
            let ranges = components.iter().filter_map(|component| component.range.as_ref());
            ranges.for_each(|range| drop(self.names.insert(range.counter.symbol, Facts::default())));
        }
        self.all(distribution.parts())
    }

    fn all(&mut self, exprs: Vec<&'p Expr>) -> Facts {
        Facts::joined(&exprs.into_iter().map(|expr| self.expression(expr)).collect::<Vec<_>>())
    }

    fn expression(&mut self, expr: &'p Expr) -> Facts {
        self.steps += 1;
        let mut facts = match &expr.kind {
            ExprKind::Name(symbol) => {
                let facts = self.names.get(symbol).cloned().unwrap_or_default();
                Facts { subject: (facts.counters.last() != Some(symbol)).then_some(*symbol), ..facts }
            }
            ExprKind::Index { array, subscripts } => self.element(expr, array, subscripts),
            ExprKind::Call { function, arguments } => self.call(function.symbol, arguments),
            ExprKind::OfDistribution { distribution, value, .. } => {
                let (at, of) = (self.expression(value), self.distribution(distribution));
                let observed = Observed { subject: at.subject, source: at.source };
                self.probabilities.extend((!at.is_unknown).then_some((value.span, observed)));
                Facts::joined(&[of, at])
            }
            ExprKind::Equation { function, .. } => {
                let read = self.names.get(&function.symbol).cloned().unwrap_or_default();
                Facts::joined(&[self.all(expr.parts()), read])
            }
            ExprKind::Builtin { function, .. } => {
                let facts = self.all(expr.parts());
                match function.name {
                    "length" | "size_along" => Facts { counts_rows: facts.reads_rows, ..Facts::default() },
                    "levels" => Facts::default(),
                    _ => {
                        let may_reduce = matches!(function.rule, Rule::OfValues(_)) && expr.parts().len() == 1;
                        Facts { is_summary: facts.is_summary || facts.reads_rows && may_reduce, ..facts }
                    }
                }
            }
            ExprKind::Chain { rest, .. } => {
                let is_product = rest.iter().any(|(operator, _)| *operator == Operator::MatrixMultiply);
                let facts = self.all(expr.parts());
                Facts { is_summary: facts.is_summary || is_product && facts.reads_rows, ..facts }
            }
            ExprKind::Comprehension { element, range } => {
                let bounds = self.all(range.ends());
                self.begin_loop(range.counter.symbol, &bounds);
                let mut facts = self.expression(element);
                facts.counters.retain(|&counter| counter != range.counter.symbol);
                facts.follows_row &= !facts.counters.is_empty();
                facts
            }
            _ => self.all(expr.parts()),
        };
        facts.is_summary &= !facts.follows_row && !facts.is_unknown;
        facts.holds_rows &= !facts.is_summary;
        facts
    }

    fn element(&mut self, expr: &'p Expr, array: &'p Expr, subscripts: &[Subscript]) -> Facts {
        let whole = self.expression(array);
        let as_subscript = if whole.is_unknown { Facts::only_choosing } else { Facts::carrying_nothing };
        let indices: Vec<Facts> = expr.parts()[1..].iter().map(|index| as_subscript(self.expression(index))).collect();
        if let (ExprKind::Name(name), Subscript::At(index)) = (&array.kind, &subscripts[0])
            && let ExprKind::Name(column) = index.subscripted().0.kind
            && self.data.get(&column).is_some_and(|data| !data.sizes.axes.is_empty())
        {
            self.picked_by_data.insert(*name);
        }
        let in_first_axis = match &subscripts[0] {
            Subscript::Slice { first, last, .. } => first.iter().chain(last).count(),
            _ => 1,
        };
        let moves = indices.iter().take(in_first_axis).any(|index| !index.counters.is_empty());
        let follows_row = moves && whole.reads_rows && !whole.is_summary;
        let is_pick = subscripts.iter().all(|subscript| matches!(subscript, Subscript::At(_)))
            && indices.iter().all(|index| !index.reads_rows || index.is_summary);
        let is_origin = is_pick && whole.reads_rows && !self.is_about_one_row;
        let (subject, source) = (whole.subject, whole.source);
        let facts = Facts::joined(&[whole].into_iter().chain(indices).collect::<Vec<_>>());
        Facts {
            follows_row: facts.follows_row || follows_row,
            is_summary: facts.is_summary || is_origin,
            subject,
            source,
            ..facts
        }
    }

    fn call(&mut self, function: Symbol, arguments: &'p [Expr]) -> Facts {
        let arguments: Vec<Facts> = arguments.iter().map(|argument| self.expression(argument)).collect();
        let outer = std::mem::take(&mut self.returned);
        if let Some(&declaration) =
            self.functions.get(&function).filter(|_| self.steps < MOST_STEPS && self.calls.insert(function))
        {
            self.names.extend(declaration.parameters.iter().map(|name| name.symbol).zip(arguments.clone()));
            self.block(&declaration.body);
            self.calls.remove(&function);
        }
        let (returned, given) = (std::mem::replace(&mut self.returned, outer), Facts::joined(&arguments));
        let counters = Facts::joined(&[returned.clone(), given.clone()]).counters;
        Facts { subject: given.subject, follows_row: returned.follows_row || given.follows_row, counters, ..returned }
    }

    /// Whether it observes or sets an element that is given by its number, or starts a `var`.
    fn is_about_one_row(&self, statement: &Statement) -> bool {
        match &statement.kind {
            StatementKind::Var { .. } => true,
            StatementKind::Assign(assignment) => assignment.subscripts.first().is_some_and(|list| self.is_one(list)),
            StatementKind::Tilde { value, .. } => {
                std::iter::successors(Some(value), |expr| expr.parts().first().copied())
                    .any(|expr| matches!(&expr.kind, ExprKind::Index { subscripts, .. } if self.is_one(subscripts)))
            }
            _ => false,
        }
    }

    fn is_one(&self, subscripts: &[Subscript]) -> bool {
        matches!(subscripts, [Subscript::At(index), ..] if self.is_place(index))
    }

    /// Whether it is like `1` or `N - 1`.
    fn is_place(&self, index: &Expr) -> bool {
        match &index.kind {
            ExprKind::Integer(_) => true,
            ExprKind::Name(name) => self
                .names
                .get(name)
                .is_some_and(|facts| facts.counts_rows && !facts.reads_rows && facts.counters.is_empty()),
            ExprKind::Chain { .. } => index.parts().into_iter().all(|part| self.is_place(part)),
            _ => false,
        }
    }
}

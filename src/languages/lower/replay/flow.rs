//! Follows data through a model's text, to find its observations and its summaries of the data.
//!
//! A *summary* boils many rows down to something that every row is then measured against, as `mean(x)` does, or `t[1]`,
//! or a sum in a loop. Those that the density uses are part of what the parameters mean, so new data must not change them.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::languages::library::functions::Rule;
use crate::languages::resolve::Mentions;
use crate::languages::resolve::tree::{
    Assignment, DistributionExpr, DistributionKind, Expr, ExprKind, FunctionDeclaration, Operator, Program, Statement,
    StatementKind, Subscript, Symbol,
};
use crate::problem::Span;

/// Calls are followed into their bodies only so often, since they can multiply in code that never runs.
const MOST_STEPS: usize = 1_000_000;

/// An expression, and the calls that lead to it.
pub type Location = (Span, Vec<Span>);

#[derive(Default)]
pub struct Flow {
    /// By the place of each `~` and `target +=`.
    pub roles: FxHashMap<Span, Role>,
    /// What may be a summary that the density uses. Only its value can show whether it is.
    pub summaries: FxHashMap<Location, Summary>,
}

#[derive(Clone, Copy)]
pub enum Role {
    /// `subject` is the name on the left whose values are observed, and `source` the data that those come from.
    Observation {
        subject: Option<Symbol>,
        source: Option<Symbol>,
    },
    /// It is no observation, and yet the data come into the density through it.
    ReadsData,
    Prior,
}

#[derive(Clone)]
pub struct Summary {
    /// The counters of the loops in whose steps it differs.
    pub counters: Vec<Symbol>,
    /// Whether it may be an array, as a product of matrices or a `var` may.
    pub may_be_array: bool,
}

/// What is known of a value without the data.
#[derive(Clone, Default)]
struct Facts {
    is_unknown: bool,
    reads_data: bool,
    /// Whether it depends on the elements of an array of data.
    reads_rows: bool,
    /// Whether it depends on how many rows there are.
    counts_rows: bool,
    /// Whether it belongs to the row that a loop has come to.
    follows_row: bool,
    is_summary: bool,
    counters: Vec<Symbol>,
    /// The name and the data whose values it carries, as subscripts and summaries do not.
    subject: Option<Symbol>,
    source: Option<Symbol>,
    /// The entries of [`Follower::links`] that it depends on.
    links: Vec<usize>,
}

/// A node of the graph of what depends on what.
struct Link {
    summary: Option<(Location, Summary)>,
    needs: Vec<usize>,
}

#[derive(Default)]
struct Follower<'p> {
    names: FxHashMap<Symbol, Facts>,
    functions: FxHashMap<Symbol, &'p FunctionDeclaration>,
    vars: FxHashSet<Symbol>,
    /// The `var`s that a loop under way fills element by element, by its counter.
    filled: FxHashSet<(Symbol, Symbol)>,
    calls: Vec<Span>,
    /// The conditions and the bounds of loops around this place.
    control: Vec<Facts>,
    returned: Facts,
    /// Whether this statement is about one row, as the start of a recurrence is. Its `x[1]` is then no summary.
    is_about_one_row: bool,
    links: Vec<Link>,
    used_by_density: Vec<usize>,
    roles: FxHashMap<Span, Role>,
    steps: usize,
}

impl Flow {
    pub fn of(program: &Program) -> Self {
        let mut follower = Follower::default();
        follower.block(&program.statements);
        let Follower { mut links, mut used_by_density, roles, .. } = follower;
        let mut summaries = FxHashMap::default();
        while let Some(link) = used_by_density.pop() {
            summaries.extend(links[link].summary.take());
            used_by_density.append(&mut links[link].needs);
        }
        Self { roles, summaries }
    }

    /// Whether the values of this `data` name stand on the left of some `~`.
    pub fn observes(&self, data: Symbol) -> bool {
        self.roles.values().any(|role| matches!(role, Role::Observation { source, .. } if *source == Some(data)))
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
            reads_data: any(|part| part.reads_data),
            reads_rows: any(|part| part.reads_rows),
            counts_rows: any(|part| part.counts_rows),
            follows_row: any(|part| part.follows_row),
            is_summary: any(|part| part.is_summary) && !any(|part| part.reads_rows && !part.is_summary),
            counters,
            subject: carrier.and_then(|part| part.subject),
            source: carrier.and_then(|part| part.source),
            links: parts.iter().flat_map(|part| part.links.clone()).collect(),
        }
    }

    fn carrying_nothing(self) -> Self {
        Self { subject: None, source: None, ..self }
    }
}

impl<'p> Follower<'p> {
    fn block(&mut self, statements: &'p [Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    fn statement(&mut self, statement: &'p Statement) {
        let was_about_one_row = self.is_about_one_row;
        self.is_about_one_row |= is_about_one_row(statement);
        match &statement.kind {
            StatementKind::Data(data) => {
                let reads_rows = !data.sizes.axes.is_empty();
                for size in &data.sizes.axes {
                    if let ExprKind::Name(size) = size.kind {
                        self.names.entry(size).or_default().counts_rows = true;
                    }
                }
                for name in &data.names {
                    let facts = Facts { reads_data: true, reads_rows, source: Some(name.symbol), ..Facts::default() };
                    self.names.insert(name.symbol, facts);
                }
            }
            StatementKind::Param(_) | StatementKind::Predict { .. } => {
                let facts = self.all(statement.expressions());
                if matches!(statement.kind, StatementKind::Param(_)) {
                    self.add_to_density(facts);
                }
                let unknown = Facts { is_unknown: true, ..Facts::default() };
                self.names.extend(statement.declared().iter().map(|name| (name.symbol, unknown.clone())));
            }
            StatementKind::Let { name, value } | StatementKind::Output { name, value } => {
                let facts = self.expression(value);
                self.names.insert(name.symbol, facts);
            }
            StatementKind::Var { name, value, .. } => {
                let facts = self.all(value.iter().collect());
                let links = vec![self.link(None, facts.links.clone())];
                self.vars.insert(name.symbol);
                self.names.insert(name.symbol, Facts { links, ..facts });
            }
            StatementKind::Assign(assignment) => self.assign(statement, assignment),
            StatementKind::Tilde { value, distribution } => {
                let (left, right) = (self.expression(value), self.distribution(distribution));
                let role = match left.is_unknown {
                    false => Role::Observation { subject: left.subject, source: left.source },
                    true if left.source.is_some_and(|source| self.names[&source].reads_rows) => Role::ReadsData,
                    true => Role::Prior,
                };
                self.roles.insert(statement.span, role);
                self.add_to_density(Facts::joined(&[left, right]));
            }
            StatementKind::Target(term) => {
                let facts = self.expression(term);
                let reads_data = facts.reads_data || self.control.iter().any(|around| around.reads_rows);
                self.roles.insert(statement.span, if reads_data { Role::ReadsData } else { Role::Prior });
                self.add_to_density(facts);
            }
            StatementKind::For { range, body } => self.repeat(statement, range.counter.symbol, body),
            StatementKind::If { .. } => {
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

    fn add_to_density(&mut self, facts: Facts) {
        self.used_by_density.extend(self.control.iter().chain([&facts]).flat_map(|facts| &facts.links));
    }

    fn assign(&mut self, statement: &'p Statement, Assignment { name, subscripts, adds, .. }: &'p Assignment) {
        let mut parts: Vec<Facts> = statement.expressions().into_iter().map(|expr| self.expression(expr)).collect();
        let value = parts.pop().unwrap_or_default();
        let counters = parts.iter().filter(|subscript| !subscript.reads_rows).flat_map(|one| &one.counters);
        self.filled.extend(counters.map(|&counter| (name.symbol, counter)));
        let before = self.names.get(&name.symbol).cloned().unwrap_or_default();
        let is_summary = value.is_summary && (before.is_summary || subscripts.is_empty() && !adds);
        let around = parts.into_iter().chain(self.control.clone()).map(Facts::carrying_nothing);
        let mut facts = Facts::joined(&[value, before.clone()].into_iter().chain(around).collect::<Vec<_>>());
        // A read may come before the write that it finds, so all share the link that the `var` began with.
        before.links.first().iter().for_each(|&&own| self.links[own].needs.append(&mut facts.links));
        self.names.insert(name.symbol, Facts { is_summary, links: before.links, ..facts });
    }

    fn repeat(&mut self, statement: &'p Statement, counter: Symbol, body: &'p [Statement]) {
        let bounds = self.all(statement.expressions());
        self.begin_loop(counter, &bounds);
        let changed = Mentions::of(body).changed;
        changed.iter().for_each(|&var| self.names.entry(var).or_default().is_summary = false);
        self.control.push(Facts { links: bounds.links, ..Facts::default() });
        self.block(body);
        self.control.pop();
        for var in changed {
            let facts = self.names.entry(var).or_default();
            facts.counters.retain(|&other| other != counter);
            facts.is_summary = facts.follows_row && facts.reads_rows && !self.filled.contains(&(var, counter));
            facts.follows_row = false;
        }
    }

    /// A counter that runs over the elements of data stands for those.
    fn begin_loop(&mut self, counter: Symbol, bounds: &Facts) {
        let mut facts = if bounds.reads_rows && !bounds.is_summary { bounds.clone() } else { Facts::default() };
        facts.follows_row = facts.reads_rows;
        facts.counters.push(counter);
        self.names.insert(counter, facts);
    }

    fn distribution(&mut self, distribution: &'p DistributionExpr) -> Facts {
        if let DistributionKind::Mixture(components) = &distribution.kind {
            let ranges = components.iter().filter_map(|component| component.range.as_ref());
            ranges.for_each(|range| self.begin_loop(range.counter.symbol, &Facts::default()));
        }
        self.all(distribution.parts())
    }

    fn all(&mut self, exprs: Vec<&'p Expr>) -> Facts {
        Facts::joined(&exprs.into_iter().map(|expr| self.expression(expr)).collect::<Vec<_>>())
    }

    fn expression(&mut self, expr: &'p Expr) -> Facts {
        self.steps += 1;
        let mut may_be_array = false;
        let mut facts = match &expr.kind {
            ExprKind::Name(symbol) => {
                may_be_array = self.vars.contains(symbol);
                let facts = self.names.get(symbol).cloned().unwrap_or_default();
                Facts { subject: (facts.counters.last() != Some(symbol)).then_some(*symbol), ..facts }
            }
            ExprKind::Index { array, subscripts } => self.element(expr, array, subscripts),
            ExprKind::Call { function, arguments } => self.call(function.symbol, arguments, expr.span),
            ExprKind::Builtin { function, .. } => {
                let facts = self.all(expr.parts());
                match function.name {
                    "length" => Facts { counts_rows: facts.reads_rows, ..Facts::default() },
                    "levels" => Facts::default(),
                    _ if expr.parts().len() == 2 && ["min", "max", "log_sum_exp"].contains(&function.name) => facts,
                    _ => Facts {
                        is_summary: facts.is_summary || facts.reads_rows && matches!(function.rule, Rule::OfValues(_)),
                        ..facts
                    },
                }
            }
            ExprKind::Chain { rest, .. } => {
                may_be_array = rest.iter().any(|(operator, _)| *operator == Operator::MatrixMultiply);
                let facts = self.chain(expr);
                Facts { is_summary: facts.is_summary || may_be_array && facts.reads_rows, ..facts }
            }
            ExprKind::Comprehension { element, range } => {
                let bounds =
                    self.all(expr.parts().into_iter().filter(|part| !std::ptr::eq(*part, &**element)).collect());
                self.begin_loop(range.counter.symbol, &bounds);
                let mut facts = self.expression(element);
                facts.counters.retain(|&counter| counter != range.counter.symbol);
                facts.follows_row &= !facts.counters.is_empty();
                facts.links.extend(bounds.links);
                facts
            }
            _ => self.all(expr.parts()),
        };
        facts.is_summary &= !facts.follows_row && !facts.is_unknown;
        if facts.is_summary {
            self.note_summary(expr, &mut facts, may_be_array);
        } else if facts.links.len() > 1 {
            facts.links = vec![self.link(None, facts.links)];
        }
        facts
    }

    /// The `N` of `b * sum(x) / N` belongs with the sum.
    fn chain(&mut self, expr: &'p Expr) -> Facts {
        let mut operands: Vec<Facts> = expr.parts().into_iter().map(|operand| self.expression(operand)).collect();
        if operands.iter().any(|operand| operand.is_summary) {
            let counts = expr.parts().into_iter().zip(&mut operands);
            let counts =
                counts.filter(|(_, facts)| facts.counts_rows && !facts.reads_rows && facts.counters.is_empty());
            counts.for_each(|(count, facts)| self.note_summary(count, facts, false));
        }
        Facts::joined(&operands)
    }

    fn element(&mut self, expr: &'p Expr, array: &'p Expr, subscripts: &[Subscript]) -> Facts {
        let whole = self.expression(array);
        let indices: Vec<Facts> =
            expr.parts()[1..].iter().map(|index| self.expression(index).carrying_nothing()).collect();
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

    fn call(&mut self, function: Symbol, arguments: &'p [Expr], span: Span) -> Facts {
        self.calls.push(span);
        let arguments: Vec<Facts> = arguments.iter().map(|argument| self.expression(argument)).collect();
        let outer = std::mem::take(&mut self.returned);
        if let Some(&declaration) = self.functions.get(&function).filter(|_| self.steps < MOST_STEPS) {
            self.names.extend(declaration.parameters.iter().map(|name| name.symbol).zip(arguments.clone()));
            self.block(&declaration.body);
        }
        self.calls.pop();
        let (returned, given) = (std::mem::replace(&mut self.returned, outer), Facts::joined(&arguments));
        let counters = Facts::joined(&[returned.clone(), given.clone()]).counters;
        Facts { subject: given.subject, follows_row: returned.follows_row || given.follows_row, counters, ..returned }
    }

    fn note_summary(&mut self, expr: &Expr, facts: &mut Facts, may_be_array: bool) {
        let summary = Summary { counters: facts.counters.clone(), may_be_array };
        let needs = std::mem::take(&mut facts.links);
        facts.links.push(self.link(Some(((expr.span, self.calls.clone()), summary)), needs));
    }

    fn link(&mut self, summary: Option<(Location, Summary)>, needs: Vec<usize>) -> usize {
        self.links.push(Link { summary, needs });
        self.links.len() - 1
    }
}

/// Whether it observes or sets an element that is given by number, or starts a `var`.
fn is_about_one_row(statement: &Statement) -> bool {
    let has_element = |list: &[Subscript]| matches!(list, [Subscript::At(Expr { kind: ExprKind::Integer(_), .. }), ..]);
    fn within(expr: &Expr, test: &dyn Fn(&[Subscript]) -> bool) -> bool {
        matches!(&expr.kind, ExprKind::Index { subscripts, .. } if test(subscripts))
            || expr.parts().first().is_some_and(|part| within(part, test))
    }
    match &statement.kind {
        StatementKind::Var { .. } => true,
        StatementKind::Assign(assignment) => assignment.subscripts.first().is_some_and(|list| has_element(list)),
        StatementKind::Tilde { value, .. } => within(value, &has_element),
        _ => false,
    }
}

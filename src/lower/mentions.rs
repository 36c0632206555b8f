//! Which names a piece of a model mentions, and how. Shadowing is ignored, so the answer errs towards too many.

use rustc_hash::FxHashSet;

use crate::syntax::tree::{Bounds, Expr, ExprKind, Name, Operator, Range, Statement, StatementKind, Subscript, Type};

#[derive(Default)]
pub struct Mentions<'a> {
    pub read: FxHashSet<&'a str>,
    pub called: FxHashSet<&'a str>,
    /// Changed in any way.
    pub changed: FxHashSet<&'a str>,
    /// Changed by something other than adding to it.
    pub overwritten: FxHashSet<&'a str>,
}

impl<'a> Mentions<'a> {
    pub fn of(statements: &'a [Statement]) -> Self {
        let mut mentions = Self::default();
        statements.iter().for_each(|statement| mentions.statement(statement));
        mentions
    }

    fn statement(&mut self, statement: &'a Statement) {
        if let StatementKind::Assign { name, subscripts, adds, value } = &statement.kind {
            self.changed.insert(&name.text);
            if let Some(summands) = added_to_itself(name, subscripts, *adds, value) {
                return summands.iter().for_each(|(_, summand)| self.expression(summand));
            }
            self.overwritten.extend((!adds).then_some(name.text.as_str()));
        }
        expressions_of(statement).into_iter().for_each(|expr| self.expression(expr));
        blocks_of(statement).into_iter().flatten().for_each(|inner| self.statement(inner));
    }

    fn expression(&mut self, expr: &'a Expr) {
        match &expr.kind {
            ExprKind::Name(name) => self.read.extend([name.as_str()]),
            ExprKind::Call { name, .. } => self.called.extend([name.text.as_str()]),
            _ => {}
        }
        parts_of(expr).into_iter().for_each(|part| self.expression(part));
    }
}

/// What `s = s + a - b` adds to `s`.
pub fn added_to_itself<'a>(
    name: &Name,
    subscripts: &[Vec<Subscript>],
    adds: bool,
    value: &'a Expr,
) -> Option<&'a [(Operator, Expr)]> {
    let ExprKind::Chain { first, rest } = &value.kind else { return None };
    let is_itself = matches!(&first.kind, ExprKind::Name(read) if *read == name.text);
    (is_itself && !adds && subscripts.is_empty() && matches!(rest[0].0, Operator::Add | Operator::Subtract))
        .then_some(rest)
}

pub fn in_subscripts(subscripts: &[Subscript]) -> impl Iterator<Item = &Expr> {
    subscripts
        .iter()
        .flat_map(|subscript| match subscript {
            Subscript::At(index) => [Some(index), None],
            Subscript::Slice { first, last, .. } => [first.as_ref(), last.as_ref()],
        })
        .flatten()
}

fn in_range(range: &Range) -> [&Expr; 2] {
    [&range.first, &range.last]
}

/// The expressions directly inside an expression.
pub fn parts_of(expr: &Expr) -> Vec<&Expr> {
    match &expr.kind {
        ExprKind::Integer(_) | ExprKind::Real(_) | ExprKind::Text(_) | ExprKind::Name(_) => Vec::new(),
        ExprKind::Negate(inner) | ExprKind::Not(inner) => vec![inner],
        ExprKind::Chain { first, rest } => {
            [&**first].into_iter().chain(rest.iter().map(|(_, operand)| operand)).collect()
        }
        ExprKind::Call { arguments: parts, .. } | ExprKind::List(parts) => parts.iter().collect(),
        ExprKind::Mixture(components) => components
            .iter()
            .flat_map(|part| part.range.iter().flat_map(in_range).chain([&part.weight, &part.distribution]))
            .collect(),
        ExprKind::Index { array, subscripts } => [&**array].into_iter().chain(in_subscripts(subscripts)).collect(),
        ExprKind::Comprehension { element, range } => in_range(range).into_iter().chain([&**element]).collect(),
    }
}

/// The expressions of a statement, outside its blocks.
pub fn expressions_of(statement: &Statement) -> Vec<&Expr> {
    fn declared<'a>(ty: Option<&'a Type>, bounds: Option<&'a Bounds>) -> impl Iterator<Item = &'a Expr> {
        ty.into_iter().flat_map(|ty| &ty.sizes).chain(bounds.into_iter().flat_map(|bounds| [&bounds.low, &bounds.high]))
    }
    match &statement.kind {
        StatementKind::DataFrom(_) | StatementKind::Function { .. } => Vec::new(),
        StatementKind::Data(data) => declared(Some(&data.ty), data.bounds.as_ref()).chain(&data.value).collect(),
        StatementKind::Param(param) => {
            declared(param.ty.as_ref(), param.bounds.as_ref()).chain(&param.prior).chain(&param.via).collect()
        }
        StatementKind::Var { ty, value, .. } => declared(ty.as_ref(), None).chain(value).collect(),
        StatementKind::Assign { subscripts, value, .. } => {
            subscripts.iter().flat_map(|list| in_subscripts(list)).chain([value]).collect()
        }
        StatementKind::Tilde { value, distribution } => vec![value, distribution],
        StatementKind::Start { distribution: only, .. }
        | StatementKind::Predict { distribution: only, .. }
        | StatementKind::Let { value: only, .. }
        | StatementKind::Output { value: only, .. }
        | StatementKind::Target(only)
        | StatementKind::Return(only) => vec![only],
        StatementKind::For { range, .. } => in_range(range).into(),
        StatementKind::If { branches, .. } => branches.iter().map(|(condition, _)| condition).collect(),
    }
}

pub fn blocks_of(statement: &Statement) -> Vec<&[Statement]> {
    match &statement.kind {
        StatementKind::For { body, .. } | StatementKind::Function { body, .. } => vec![body],
        StatementKind::If { branches, otherwise } => {
            branches.iter().map(|(_, body)| &body[..]).chain([&otherwise[..]]).collect()
        }
        _ => Vec::new(),
    }
}

/// The variables that a statement declares in its own block, other than sizes bound from data.
pub fn declared_by(statement: &Statement) -> &[Name] {
    match &statement.kind {
        StatementKind::Data(data) => &data.names,
        StatementKind::Param(param) => &param.names,
        StatementKind::Let { name, .. }
        | StatementKind::Var { name, .. }
        | StatementKind::Output { name, .. }
        | StatementKind::Predict { name, .. } => std::slice::from_ref(name),
        _ => &[],
    }
}

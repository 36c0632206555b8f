//! Which names a piece of a model mentions, and how.

use rustc_hash::FxHashSet;

use super::tree::{Assignment, Expr, ExprKind, Operator, Statement, StatementKind, Symbol};

#[derive(Default)]
pub struct Mentions {
    /// Read, or called.
    pub read: FxHashSet<Symbol>,
    /// Changed in any way.
    pub changed: FxHashSet<Symbol>,
    /// Changed by something other than adding to it.
    pub overwritten: FxHashSet<Symbol>,
    /// The `var`s of the piece itself, which are left out.
    own: FxHashSet<Symbol>,
}

impl Mentions {
    pub fn of(statements: &[Statement]) -> Self {
        let mut mentions = Self::default();
        statements.iter().for_each(|statement| mentions.statement(statement));
        for symbols in [&mut mentions.read, &mut mentions.changed, &mut mentions.overwritten] {
            symbols.retain(|symbol| !mentions.own.contains(symbol));
        }
        mentions
    }

    fn statement(&mut self, statement: &Statement) {
        match &statement.kind {
            StatementKind::Var { name, .. } => self.own.extend([name.symbol]),
            StatementKind::Assign(assignment) => {
                self.changed.insert(assignment.name.symbol);
                if let Some(summands) = added_to_itself(assignment) {
                    return summands.iter().for_each(|(_, summand)| self.expression(summand));
                }
                self.overwritten.extend((!assignment.adds).then_some(assignment.name.symbol));
            }
            _ => {}
        }
        statement.expressions().into_iter().for_each(|expr| self.expression(expr));
        statement.blocks().into_iter().flatten().for_each(|inner| self.statement(inner));
    }

    fn expression(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Name(symbol) => self.read.extend([*symbol]),
            ExprKind::Call { function, .. } | ExprKind::Equation { function, .. } => {
                self.read.extend([function.symbol])
            }
            _ => {}
        }
        expr.parts().into_iter().for_each(|part| self.expression(part));
    }
}

/// What `s = s + a - b` adds to `s`.
pub fn added_to_itself(Assignment { name, subscripts, adds, value }: &Assignment) -> Option<&[(Operator, Expr)]> {
    let ExprKind::Chain { first, rest } = &value.kind else { return None };
    let is_itself = matches!(first.kind, ExprKind::Name(read) if read == name.symbol);
    (is_itself && !adds && subscripts.is_empty() && matches!(rest[0].0, Operator::Add | Operator::Subtract))
        .then_some(rest)
}

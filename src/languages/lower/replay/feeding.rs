//! Which statements the density needs, as against those that serve only outputs.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::languages::resolve::Mentions;
use crate::languages::resolve::tree::{Expr, ExprKind, Statement, StatementKind, Symbol};
use crate::problem::Span;

/// The most that a value is needed for.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    #[default]
    Outputs,
    Target,
    Distribution,
}

pub struct Feeding([(Need, Slice); 2]);

/// All that some statements need.
#[derive(Default)]
struct Slice {
    statements: FxHashSet<Span>,
    /// Where the last of those that reads each name starts.
    last_reads: FxHashMap<Symbol, usize>,
}

impl Feeding {
    pub fn of(statements: &[Statement]) -> Self {
        Self([Need::Distribution, Need::Target].map(|need| {
            let (mut slice, mut before) = (Slice::default(), None);
            while before.replace(slice.statements.len()) != Some(slice.statements.len()) {
                slice.add(statements, need, None);
            }
            (need, slice)
        }))
    }

    pub fn of_statement(&self, statement: Span) -> Need {
        self.most(|slice| slice.statements.contains(&statement))
    }

    /// What a `var` is needed for once `statement` is done with it.
    pub fn after(&self, statement: Span, var: Symbol) -> Need {
        self.most(|slice| slice.last_reads.get(&var).is_some_and(|&read| read >= statement.end))
    }

    fn most(&self, is_in: impl Fn(&Slice) -> bool) -> Need {
        self.0.iter().find(|(_, slice)| is_in(slice)).map_or(Need::Outputs, |(need, _)| *need)
    }
}

impl Slice {
    /// Gives whether any of the statements is needed. `in_loop` is where the outermost loop around them starts.
    fn add(&mut self, statements: &[Statement], need: Need, in_loop: Option<usize>) -> bool {
        let mut is_any_needed = false;
        for statement in statements.iter().rev() {
            let start = in_loop.unwrap_or(statement.span.start);
            let is_read = |name| self.last_reads.get(&name).is_some_and(|&read| read >= start);
            let is_needed = match &statement.kind {
                StatementKind::Tilde { .. } | StatementKind::Param(_) => need == Need::Distribution,
                StatementKind::Target(_) => need == Need::Target,
                StatementKind::Assign(assignment) => is_read(assignment.name.symbol),
                StatementKind::For { body, .. } | StatementKind::While { body, .. } => {
                    self.add(body, need, Some(start))
                }
                StatementKind::If { .. } => {
                    statement.blocks().into_iter().filter(|block| self.add(block, need, in_loop)).count() > 0
                }
                _ => statement.declared().iter().any(|name| is_read(name.symbol)),
            };
            if is_needed {
                self.statements.insert(statement.span);
                statement.expressions().into_iter().for_each(|expr| self.read_all(expr, statement.span));
                if let StatementKind::Function(function) = &statement.kind {
                    Mentions::of(&function.body).read.into_iter().for_each(|name| self.read(name, statement.span));
                }
            }
            is_any_needed |= is_needed;
        }
        is_any_needed
    }

    fn read_all(&mut self, expr: &Expr, by: Span) {
        match &expr.kind {
            ExprKind::Name(name) => self.read(*name, by),
            ExprKind::Call { function, .. } | ExprKind::Equation { function, .. } => self.read(function.symbol, by),
            _ => {}
        }
        expr.parts().into_iter().for_each(|part| self.read_all(part, by));
    }

    fn read(&mut self, name: Symbol, by: Span) {
        let last = self.last_reads.entry(name).or_default();
        *last = by.start.max(*last);
    }
}

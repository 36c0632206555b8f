//! Loops and branches. `break` and `continue` set flags, which the statements after them are made to wait on.

use super::nodes::{builtin, conditional, integer, not, only_if, read, set, statement};
use super::translator::{Checked, Exits, Translator};
use crate::languages::resolve::tree::{Expr, Name, Range, Statement, StatementKind};
use crate::languages::stan::syntax::tree::{self as syntax, StatementKind as Written};
use crate::languages::stan::types::{INT, MATRIX};
use crate::problem::{Problem, Span};

impl Translator<'_> {
    /// A statement in a scope of its own.
    pub fn body(&mut self, written: &syntax::Statement) -> Vec<Statement> {
        self.in_scope(|this| this.statements(std::slice::from_ref(written)))
    }

    /// An error in one statement does not hide those in the next.
    pub fn statements(&mut self, written: &[syntax::Statement]) -> Vec<Statement> {
        let mut translated = Vec::new();
        for (rank, part) in written.split_inclusive(|one| has_exit(one, true)).enumerate() {
            let mut statements = Vec::new();
            for one in part {
                match self.statement(one) {
                    Ok(own) => statements.extend(own),
                    Err(problem) => self.problems.push(problem),
                }
            }
            match self.exits.as_ref().filter(|_| rank > 0) {
                Some(exits) => translated.push(only_if(not(read(&exits.is_skipping)), statements)),
                None => translated.extend(statements),
            }
        }
        translated
    }

    pub fn for_loop(
        &mut self,
        counter: &syntax::Name,
        (first, last): (&syntax::Expr, Option<&syntax::Expr>),
        body: &syntax::Statement,
        span: Span,
    ) -> Checked<Vec<Statement>> {
        let (first, last, ty) = match last {
            Some(last) => {
                (self.of_type(first, INT, "a loop's bound")?, Some(self.of_type(last, INT, "a loop's bound")?), INT)
            }
            None => {
                let all = self.expression(first)?;
                let Some(ty) = all.ty.indexed(if all.ty == MATRIX { &[true, true] } else { &[true] }) else {
                    let problem = all.shown_in(Problem::error("a loop runs over `first:last`, or over a container"));
                    return Err(problem.with_help(format!("write `for ({} in 1:N)`", counter.text)));
                };
                (if all.ty == MATRIX { builtin("to_vector", vec![all.expr], first.span) } else { all.expr }, None, ty)
            }
        };
        let step_name = counter.text.clone() + if last.is_some() { "" } else { "_index" };
        Ok(self.in_scope(|this| {
            let range = Range { counter: this.declare(counter, ty, Some("a loop's counter")), step_name, first, last };
            this.looped(body, span, |body, goes_on| {
                let body = if let Some(goes_on) = goes_on { vec![only_if(goes_on, body)] } else { body };
                StatementKind::For { range, body }
            })
        }))
    }

    pub fn while_loop(
        &mut self,
        condition: &syntax::Expr,
        body: &syntax::Statement,
        span: Span,
    ) -> Checked<Vec<Statement>> {
        let condition = self.condition(condition)?;
        Ok(self.looped(body, span, |body, goes_on| {
            let span = condition.span;
            let condition =
                goes_on.into_iter().fold(condition, |own, goes_on| conditional(goes_on, own, integer(0, span)));
            StatementKind::While { condition: Expr { span, ..condition }, body }
        }))
    }

    /// `build` makes the loop from its body and, if that has a `break`, the condition that none has been met.
    fn looped(
        &mut self,
        written: &syntax::Statement,
        span: Span,
        build: impl FnOnce(Vec<Statement>, Option<Expr>) -> StatementKind,
    ) -> Vec<Statement> {
        let exits = Exits { is_skipping: self.fresh("continue", span), has_stopped: self.fresh("break", span) };
        let outer = self.exits.replace(exits.clone());
        let mut body = self.body(written);
        self.exits = outer;
        let lowered = |flag: &Name| {
            statement(StatementKind::Var { name: flag.clone(), ty: None, value: Some(integer(0, span)) }, span)
        };
        body.splice(..0, has_exit(written, true).then(|| lowered(&exits.is_skipping)));
        let stop = has_exit(written, false).then_some(&exits.has_stopped);
        stop.map(lowered).into_iter().chain([statement(build(body, stop.map(|flag| not(read(flag)))), span)]).collect()
    }

    pub fn exit(&self, stops: bool, span: Span) -> Checked<Vec<Statement>> {
        let word = if stops { "break" } else { "continue" };
        let outside = || Problem::error(format!("`{word}` belongs in a loop")).label(span, "");
        let Exits { is_skipping, has_stopped } = self.exits.as_ref().ok_or_else(outside)?;
        let flags = [is_skipping].into_iter().chain(stops.then_some(has_stopped));
        Ok(flags.map(|flag| set(flag, integer(1, span))).collect())
    }
}

/// Whether it has a `break` of the loop around it, or with `or_continue` one of those.
fn has_exit(written: &syntax::Statement, or_continue: bool) -> bool {
    match written.kind {
        Written::Break => true,
        Written::Continue => or_continue,
        Written::For { .. } | Written::While { .. } => false,
        _ => written.parts().into_iter().any(|part| has_exit(part, or_continue)),
    }
}

/// Whether no way through these statements comes out at their end.
pub fn never_ends(statements: &[Statement]) -> bool {
    statements.iter().any(|statement| match &statement.kind {
        StatementKind::Return(_) | StatementKind::Require { holds: None, .. } => true,
        StatementKind::If { .. } => statement.blocks().into_iter().all(never_ends),
        _ => false,
    })
}

/// Puts what follows an `if` that returns into its `else`. Steps of a vectorised loop can then return in either.
pub fn with_else(mut statements: Vec<Statement>, depth: usize) -> Vec<Statement> {
    /// Past this the statements stay as they are, which means the same.
    const DEEPEST: usize = 32;
    let returns = |statement: &Statement| match &statement.kind {
        StatementKind::If { branches, .. } => branches.iter().all(|(_, body)| never_ends(body)),
        _ => false,
    };
    let rest = match statements.iter().position(returns) {
        _ if depth > DEEPEST => return statements,
        Some(at) => statements.split_off(at + 1),
        None => Vec::new(),
    };
    if let Some(StatementKind::If { branches, otherwise }) = statements.last_mut().map(|last| &mut last.kind) {
        otherwise.extend(rest);
        for body in branches.iter_mut().map(|(_, body)| body).chain([otherwise]) {
            *body = with_else(std::mem::take(body), depth + 1);
        }
    }
    statements
}

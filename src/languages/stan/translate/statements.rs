//! Translates one statement, and checks that it stands where it may.

use super::nodes::{Typed, has_effects, integer, is_same, negated, statement};
use super::translator::{Checked, Translator};
use crate::languages::resolve::tree::{self, Assignment, Expr, ExprKind, Name, Statement, StatementKind, Subscript};
use crate::languages::stan::syntax::tree::{self as syntax, Block, Operator, StatementKind as Written};
use crate::languages::stan::types::INT;
use crate::problem::{Problem, Span};

impl Translator<'_> {
    pub fn statement(&mut self, written: &syntax::Statement) -> Checked<Vec<Statement>> {
        let span = written.span;
        let kind = match &written.kind {
            Written::Declaration(declaration) => return self.local(declaration),
            Written::Assign { target, operator, value } => {
                return Ok(vec![self.assign(target, *operator, value, span)?]);
            }
            Written::Tilde { value, name, arguments, truncation } => {
                return Ok(vec![self.tilde((value, name, arguments), truncation.as_deref(), span)?]);
            }
            Written::Call(call) => return Ok(Vec::from_iter(self.call_alone(call, span)?)),
            Written::Nested(inner) => return Ok(self.in_scope(|this| this.statements(inner))),
            Written::If { branches, otherwise } => {
                let branch = |(condition, body): &(_, _)| Ok((self.condition(condition)?, self.body(body)));
                let branches = branches.iter().map(branch).collect::<Checked<_>>()?;
                StatementKind::If { branches, otherwise: otherwise.as_ref().map_or(Vec::new(), |body| self.body(body)) }
            }
            Written::For { counter, first, last, body } => {
                return self.for_loop(counter, (first, last.as_ref()), body, span);
            }
            Written::While { condition, body } => return self.while_loop(condition, body, span),
            Written::Break => return self.exit(true, span),
            Written::Continue => return self.exit(false, span),
            Written::Return(value) => StatementKind::Return(self.returned(value.as_ref(), span)?),
        };
        Ok(vec![statement(kind, span)])
    }

    fn returned(&mut self, value: Option<&syntax::Expr>, span: Span) -> Checked<Expr> {
        let refuse = |message: String| Err(Problem::error(message).label(span, ""));
        let Some(function) = self.function.clone() else { return refuse("`return` belongs in a function".to_owned()) };
        match (value, function.gives) {
            (None, None) => Ok(integer(0, span)),
            (Some(value), Some(ty)) => self.of_type(value, ty, &format!("what `{}` returns", function.name.text)),
            (None, Some(ty)) => refuse(format!("`{}` must return `{ty}`", function.name.text)),
            (Some(_), None) => refuse(format!("`{}` is `void`, and so returns no value", function.name.text)),
        }
    }

    fn call_alone(&mut self, written: &syntax::Expr, span: Span) -> Checked<Option<Statement>> {
        let unused = || {
            Problem::error("this value is not used")
                .label(written.span, "")
                .with_help("a statement is an assignment, a `~`, a `target +=`, or a call of a `void` function")
        };
        let syntax::ExprKind::Call { name, arguments } = &written.kind else { return Err(unused()) };
        let kind = match (name.text.as_str(), &arguments[..]) {
            ("increment_log_prob", [value]) => return self.add_to_target("increment_log_prob", value, span).map(Some),
            ("print", _) => return self.message(arguments).map(|_| None),
            ("reject" | "fatal_error", _) => StatementKind::Require { holds: None, message: self.message(arguments)? },
            _ => match self.call(name, arguments, written.span)? {
                (value, None) => StatementKind::Let { name: self.fresh(&name.text, span), value },
                (_, Some(_)) => return Err(unused()),
            },
        };
        Ok(Some(statement(kind, span)))
    }

    /// The words of a `print` or a `reject`, with each value as it is written.
    fn message(&mut self, parts: &[syntax::Expr]) -> Checked<String> {
        let words = |part: &syntax::Expr| match &part.kind {
            syntax::ExprKind::Text(text) => Ok(text.clone()),
            syntax::ExprKind::Call { name, .. } if name.text == "target" || name.text == "get_lp" => Ok(String::new()),
            _ => self.expression(part).map(|_| format!("`{}`", self.text_at(part.span))),
        };
        parts.iter().map(words).collect()
    }

    fn add_to_target(&mut self, spelling: &str, value: &syntax::Expr, span: Span) -> Checked<Statement> {
        match spelling {
            "jacobian +=" => self.require_place(spelling, span, &[Block::TransformedParameters], "_jacobian")?,
            _ => self.require_place(spelling, span, &[Block::Model], "_lp")?,
        }
        let value = self.expression(value)?.expr;
        Ok(self.increment(value, span))
    }

    fn assign(
        &mut self,
        target: &syntax::Expr,
        operator: Option<Operator>,
        value: &syntax::Expr,
        span: Span,
    ) -> Checked<Statement> {
        if let (syntax::ExprKind::Name(name), Some(Operator::Add)) = (&target.kind, operator)
            && (name == "target" || name == "jacobian" && self.variable(name, span).is_err())
        {
            return self.add_to_target(&format!("{name} +="), value, span);
        }
        let name = self.assigned(target)?;
        let (old, mut new) = (self.expression(target)?, self.expression(value)?);
        if let Some(operator) = operator {
            let adds = operator.is_additive() && self.picks_each_once(&old);
            if !adds && has_effects(&old.expr) && self.block == Block::GeneratedQuantities {
                let problem =
                    Problem::error(format!("`{}=` with a call in an index is not supported", operator.spelling()));
                return Err(problem.label(target.span, "").with_help("give the index a variable of its own"));
            }
            let change = if operator == Operator::Subtract { negated(new.expr.clone()) } else { new.expr.clone() };
            new = self.operate(old.clone(), operator, new)?;
            if adds && new.ty == old.ty {
                return Ok(assignment(name, old.expr, true, change, span));
            }
        }
        if !new.ty.serves_as(old.ty) {
            let message = format!("`{}` is `{}`, and cannot be given `{}`", self.text_at(target.span), old.ty, new.ty);
            let help = match old.ty {
                INT => "declare it as `real`; `to_int` and `%/%` give integers",
                _ => "`'`, `to_vector`, `to_array_1d` and `rep_vector` turn one type into another",
            };
            return Err(old.shown_in(new.shown_in(Problem::error(message))).with_help(help));
        }
        Ok(match self.added_to(&old, new.expr) {
            Ok(change) => assignment(name, old.expr, true, change, span),
            Err(whole) => assignment(name, old.expr, false, whole, span),
        })
    }

    /// The `a - b` of `x[i] = x[i] + a - b`, or else the whole value. A loop that only adds needs no order.
    fn added_to(&self, old: &Typed, value: Expr) -> Result<Expr, Expr> {
        match value.kind {
            ExprKind::Chain { first, mut rest }
                if rest[0].0 == tree::Operator::Add && is_same(&first, &old.expr) && self.picks_each_once(old) =>
            {
                let (_, first) = rest.remove(0);
                let Some((_, last)) = rest.last() else { return Ok(first) };
                Ok(Expr { span: first.span.to(last.span), kind: ExprKind::Chain { first: Box::new(first), rest } })
            }
            _ => Err(value),
        }
    }

    /// Whether no array of indices can make it name an element twice, which Stan would then add to only once.
    fn picks_each_once(&self, target: &Typed) -> bool {
        let is_array = |one: &Subscript| matches!(one, Subscript::At(index) if self.index_arrays.contains(&index.span));
        !target.expr.subscripted().1.into_iter().flatten().any(is_array)
    }

    /// The variable that an assignment changes.
    fn assigned(&self, mut target: &syntax::Expr) -> Checked<Name> {
        while let syntax::ExprKind::Index { array, .. } = &target.kind {
            target = array;
        }
        let syntax::ExprKind::Name(text) = &target.kind else {
            return Err(Problem::error("only a variable or a part of one can be given a value").label(target.span, ""));
        };
        let variable = self.variable(text, target.span)?;
        let message = match variable.fixed_as {
            Some(what) => format!("`{text}` is {what}, and cannot be changed"),
            None if variable.block != self.block => {
                format!("`{text}` can be changed only in `{}`", variable.block.name())
            }
            None => return Ok(Name { span: target.span, ..variable.name.clone() }),
        };
        let problem =
            Problem::error(message).label(target.span, "changed here").label(variable.name.span, "declared here");
        Err(problem.with_help("copy it to a variable of this block, and change that"))
    }
}

fn assignment(name: Name, target: Expr, adds: bool, value: Expr, span: Span) -> Statement {
    let subscripts = target.subscripted().1.into_iter().map(<[_]>::to_vec).collect();
    statement(StatementKind::Assign(Assignment { name, subscripts, adds, value }), span)
}

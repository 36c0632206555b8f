//! Puts a call's arguments into a formula of the [library](crate::languages::stan::library).

use std::rc::Rc;

use super::nodes::{builtin, call, can_be_copied, read, real, statement};
use super::translator::Translator;
use crate::languages::library::functions::CONSTANTS;
use crate::languages::resolve::tree::{Expr, ExprKind, Name, Statement, StatementKind, Subscript};
use crate::languages::syntax::parse;
use crate::languages::syntax::tree::{self as written, Expr as Formula};
use crate::problem::{Source, Span};

impl Translator<'_> {
    pub fn parsed(&mut self, formula: &'static str) -> Rc<Formula> {
        let parse = || {
            let program = parse(&Source::new("formula", format!("target += {formula}"))).ok();
            match program.map(|mut program| program.statements.remove(0).kind) {
                Some(written::StatementKind::Target(expr)) => expr,
                _ => panic!("`{formula}` is no formula"),
            }
        };
        self.formulas.entry(formula).or_insert_with(|| Rc::new(parse())).clone()
    }

    /// Each argument is worked out once. One that the formula needs several times may go through a function for that.
    pub fn formula(&mut self, formula: &'static str, arguments: Vec<Expr>, span: Span) -> Expr {
        let (formula, mut uses) = (self.parsed(formula), vec![0; arguments.len()]);
        filled(&formula, span, &mut |which| {
            uses[which] += 1;
            real(0.0, span)
        });
        if arguments.iter().zip(uses).all(|(argument, uses)| uses <= 1 || can_be_copied(argument)) {
            return filled(&formula, span, &mut |which| arguments[which].clone());
        }
        self.through_function(arguments, span, |_, names| {
            (Vec::new(), filled(&formula, span, &mut |at| read(&names[at])))
        })
    }

    /// Calls a new function of `arguments`. `body` gives its statements and its value, from the arguments' names.
    pub fn through_function(
        &mut self,
        arguments: Vec<Expr>,
        span: Span,
        body: impl FnOnce(&mut Self, &[Name]) -> (Vec<Statement>, Expr),
    ) -> Expr {
        let names: Vec<_> = arguments.iter().map(|argument| self.fresh("argument", argument.span)).collect();
        let (mut statements, value) = body(self, &names);
        statements.push(statement(StatementKind::Return(value), span));
        let function = self.fresh("function", span);
        self.define(&function, names, statements);
        call(&function, arguments, span)
    }
}

/// The formula with `argument(0)` for `a`, and so on. All else in it gets the place of the call.
pub fn filled(formula: &Formula, span: Span, argument: &mut dyn FnMut(usize) -> Expr) -> Expr {
    let mut fill = |part: &Formula| filled(part, span, argument);
    let kind = match &formula.kind {
        &written::ExprKind::Integer(value) => ExprKind::Integer(value),
        &written::ExprKind::Real(value) => ExprKind::Real(value),
        written::ExprKind::Name(name) => match CONSTANTS.iter().find(|constant| constant.0 == name) {
            Some(&(_, value)) => ExprKind::Real(value),
            None => return argument(usize::from(name.as_bytes()[0] - b'a')),
        },
        written::ExprKind::Negate(inner) => ExprKind::Negate(Box::new(fill(inner))),
        written::ExprKind::Not(inner) => ExprKind::Not(Box::new(fill(inner))),
        written::ExprKind::Chain { first, rest } => ExprKind::Chain {
            first: Box::new(fill(first)),
            rest: rest.iter().map(|(operator, operand)| (*operator, fill(operand))).collect(),
        },
        written::ExprKind::Call { name, arguments } => {
            return builtin(&name.text, arguments.iter().map(fill).collect(), span);
        }
        written::ExprKind::List(entries) => ExprKind::List(entries.iter().map(fill).collect()),
        written::ExprKind::Index { array, subscripts } => {
            let array = Box::new(fill(array));
            let subscript = |subscript: &written::Subscript| match subscript {
                written::Subscript::At(index) => Subscript::At(fill(index)),
                written::Subscript::Slice { first, last, .. } => {
                    Subscript::Slice { first: first.as_ref().map(&mut fill), last: last.as_ref().map(&mut fill), span }
                }
            };
            ExprKind::Index { array, subscripts: subscripts.iter().map(subscript).collect() }
        }
        _ => unreachable!("no formula of the library has this"),
    };
    Expr { kind, span }
}

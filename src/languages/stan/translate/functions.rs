//! The functions that a program defines, and those of the library that are written in Stan.

use super::flow::{never_ends, with_else};
use super::nodes::{integer, statement};
use super::translator::{Checked, Function, Translator};
use crate::languages::resolve::tree::StatementKind;
use crate::languages::stan::library::source_of;
use crate::languages::stan::syntax::parse_at;
use crate::languages::stan::syntax::tree::{self as syntax, Block};
use crate::languages::stan::types::{Type, listed};
use crate::problem::{Problem, Span};

impl Translator<'_> {
    /// Defines the library's function of this name, if it has one and the program has not. All of it gets this place.
    pub fn load(&mut self, name: &str, span: Span) {
        let name = name.replace("_lupdf", "_lpdf");
        let Some(source) = source_of(&name).filter(|_| self.overloads(&name).is_empty()) else { return };
        let mut written = parse_at(source, span).functions;
        written.retain(|function| self.overloads(&function.name.text).is_empty());
        let block = std::mem::replace(&mut self.block, Block::Functions);
        let around = (std::mem::take(&mut self.scope), self.function.take(), self.exits.take());
        self.functions(&written);
        ((self.scope, self.function, self.exits), self.block) = (around, block);
    }

    /// Any function may call any other, so all are known before the first is translated.
    pub fn functions(&mut self, written: &[syntax::Function]) {
        let defined = written.iter().filter_map(|function| Some((function, function.body.as_ref()?)));
        let known: Vec<_> = defined.map(|(function, body)| (self.signature(function), function, body)).collect();
        for (signature, function, body) in known {
            let outcome = signature.and_then(|signature| self.function(signature, function, body));
            self.problems.extend(outcome.err());
        }
        let undefined = written.iter().filter(|function| !self.functions.contains_key(function.name.text.as_str()));
        let undefined: Vec<_> = undefined.filter(|function| function.body.is_none()).collect();
        self.problems.extend(undefined.into_iter().map(|syntax::Function { name, .. }| {
            Problem::error(format!("`{}` is declared, but never defined", name.text))
                .label(name.span, "")
                .with_help("give it a body; functions in C++ are not supported")
        }));
    }

    fn signature(&mut self, written: &syntax::Function) -> Checked<Function> {
        let ty = |syntax::Unsized { name, dimensions }: &syntax::Unsized| {
            let refuse = || {
                Problem::error(format!("a function cannot take or give `{}`", name.text))
                    .label(name.span, "")
                    .with_help("write `int`, `real`, `vector`, `row_vector`, `matrix` or an array of those")
            };
            Type::named(&name.text).map(|element| element.in_array(*dimensions)).ok_or_else(refuse)
        };
        let takes: Vec<_> = written.formals.iter().map(|(formal, _)| ty(formal)).collect::<Checked<_>>()?;
        let gives = (written.result.name.text != "void").then(|| ty(&written.result)).transpose()?;
        let function = Function { name: self.fresh(&written.name.text, written.name.span), takes, gives };
        let overloads = self.functions.entry(written.name.text.clone()).or_default();
        if let Some(earlier) = overloads.iter().find(|other| other.takes == function.takes) {
            return Err(Problem::error(format!("`{}{}` is defined twice", written.name.text, listed(&earlier.takes)))
                .label(written.name.span, "defined again here")
                .label(earlier.name.span, "first defined here"));
        }
        overloads.push(function.clone());
        Ok(function)
    }

    fn function(&mut self, function: Function, written: &syntax::Function, body: &syntax::Statement) -> Checked<()> {
        let (name, problems) = (&function.name, self.problems.len());
        self.function = Some(function.clone());
        let (parameters, mut statements) = self.in_scope(|this| {
            let formals = written.formals.iter().zip(&function.takes);
            let parameters = formals.map(|((_, name), &ty)| this.declare(name, ty, Some("an argument"))).collect();
            (parameters, this.body(body))
        });
        self.function = None;
        let has_loop = || statements.iter().any(|one| matches!(one.kind, StatementKind::While { .. }));
        if function.gives.is_none() {
            statements.push(statement(StatementKind::Return(integer(0, name.span)), name.span));
        } else if !never_ends(&statements) && !has_loop() && self.problems.len() == problems {
            return Err(Problem::error(format!("`{}` may end without returning a value", name.text))
                .label(name.span, "")
                .with_help("end every path through the function with `return` or `reject`"));
        }
        self.define(name, parameters, with_else(statements, 0));
        Ok(())
    }
}

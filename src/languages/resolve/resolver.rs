//! What the resolver knows as it goes through a model: the names in reach, and the errors so far.

use rustc_hash::{FxHashMap, FxHashSet};

use super::hints;
use super::scope::{Key, Scope, Space};
use super::tree::{Name, Symbol};
use crate::languages::data::Levels;
use crate::languages::syntax::tree as syntax;
use crate::problem::{Problem, Span};

/// More errors than this are not worth reading.
pub const MOST_PROBLEMS: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    /// A value that cannot change, and what a message calls it.
    Fixed(&'static str),
    Parameter,
    Variable,
    Function {
        arity: usize,
    },
}

#[derive(Clone, Copy)]
pub struct Declaration {
    pub symbol: Symbol,
    pub meaning: Meaning,
    pub span: Span,
}

#[derive(Default)]
pub struct Resolver<'p> {
    pub scope: Scope<'p, Declaration>,
    pub symbols: usize,
    /// Where the innermost block starts in the scope, and the innermost function's.
    pub block: usize,
    pub function: Option<(usize, &'p str)>,
    pub in_loop: bool,
    /// The names that the outermost block declares, before or after this place.
    pub outermost: Vec<&'p syntax::Name>,
    /// Where each parameter was given a `start`.
    pub starts: FxHashMap<Symbol, Span>,
    /// Each factor, with the levels that are listed for it.
    pub factors: FxHashMap<Symbol, Option<Levels>>,
    pub statement_is_faulty: bool,
    pub problems: Vec<Problem>,
    /// Unknown names are reported once.
    reported: FxHashSet<&'p str>,
    /// Where each name was last declared, in any block.
    latest: FxHashMap<&'p str, Span>,
}

impl<'p> Resolver<'p> {
    pub fn fault(&mut self, problem: Problem) {
        self.statement_is_faulty = true;
        self.problems.push(problem);
    }

    pub fn refuse(&mut self, message: impl Into<String>, span: Span, help: impl Into<String>) {
        self.fault(Problem::error(message).label(span, "").with_help(help));
    }

    pub fn declare(&mut self, key: Key<'p>, meaning: Meaning, span: Span) -> Name {
        if let Some(&earlier) = self.scope.since(self.block, key) {
            let help = if earlier.meaning == Meaning::Variable {
                "to change a `var`, leave the keyword out"
            } else {
                "choose another name, or use `var` for a value that changes"
            };
            self.fault(
                Problem::error(format!("`{}` is declared twice", key.1))
                    .label(span, "declared again here")
                    .label(earlier.span, "first declared here")
                    .with_help(help),
            );
        }
        self.latest.extend((key.0 == Space::Variable).then_some((key.1, span)));
        let symbol = Symbol(self.symbols);
        self.symbols += 1;
        self.scope.declare(key, Declaration { symbol, meaning, span });
        Name { symbol, text: key.1.to_owned(), span }
    }

    pub fn declare_variable(&mut self, name: &'p syntax::Name, meaning: Meaning) -> Name {
        self.declare((Space::Variable, &name.text), meaning, name.span)
    }

    pub fn declare_all(&mut self, names: &'p [syntax::Name], meaning: Meaning) -> Vec<Name> {
        names.iter().map(|name| self.declare_variable(name, meaning)).collect()
    }

    pub fn in_block<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.block, self.scope.mark());
        let result = work(self);
        self.scope.close(std::mem::replace(&mut self.block, outer));
        result
    }

    pub fn variable(&self, name: &'p str) -> Option<Declaration> {
        self.scope.get((Space::Variable, name)).copied()
    }

    pub fn undeclared(&mut self, name: &'p str, span: Span) {
        self.statement_is_faulty = true;
        if self.reported.insert(name) && self.problems.len() < MOST_PROBLEMS {
            let problem = Problem::error(format!("`{name}` has not been declared")).label(span, "used here");
            self.fault(match self.outermost.iter().find(|later| later.text == name && later.span > span) {
                Some(later) => problem
                    .label(later.span, "declared only here")
                    .with_help("a name is declared before it is used; move the declaration up"),
                None if let Some(&ended) = self.latest.get(name) => problem
                    .label(ended, "this one ended with its block")
                    .with_help("to keep a value, declare a `var` before the block and set it inside"),
                None => problem.with_help(hints::for_variable(name, self.scope.names(Space::Variable))),
            });
        }
    }
}

pub fn miscount(name: &str, fewest: usize, most: usize, given: usize) -> String {
    let wanted = match (fewest, most) {
        (1, 1) => "1 argument".to_owned(),
        (_, usize::MAX) => format!("{fewest} or more arguments"),
        _ if fewest == most => format!("{fewest} arguments"),
        _ => format!("{fewest} or {most} arguments"),
    };
    format!("`{name}` takes {wanted}, but has {given}")
}

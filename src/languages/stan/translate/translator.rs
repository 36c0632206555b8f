//! What the translator knows as it goes through a program: the names in reach, and where it is.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::nodes::statement;
use crate::languages::resolve::MOST_PROBLEMS;
use crate::languages::resolve::tree::{FunctionDeclaration, Name, Statement, StatementKind, Symbol};
use crate::languages::stan::syntax::tree::{self as syntax, Block};
use crate::languages::stan::types::Type;
use crate::languages::syntax::tree::Expr as Formula;
use crate::problem::{Problem, Span, closest};

pub type Checked<T> = Result<T, Problem>;

#[derive(Clone)]
pub struct Variable {
    pub name: Name,
    pub ty: Type,
    pub block: Block,
    /// What a message calls it, if nothing may change it.
    pub fixed_as: Option<&'static str>,
}

/// One overload of a function that the program defines.
#[derive(Clone)]
pub struct Function {
    pub name: Name,
    pub takes: Vec<Type>,
    /// `None` is `void`.
    pub gives: Option<Type>,
}

/// The flags by which a loop's `break` and `continue` pass over what follows them.
#[derive(Clone)]
pub struct Exits {
    pub is_skipping: Name,
    pub has_stopped: Name,
}

pub struct Translator<'p> {
    pub text: &'p str,
    pub block: Block,
    pub functions: FxHashMap<String, Vec<Function>>,
    /// The function and the innermost loop that this place is in.
    pub function: Option<Function>,
    pub exits: Option<Exits>,
    /// The program's functions, and those made for its calls. They read nothing but their arguments.
    pub definitions: Vec<Statement>,
    /// The places of the calls that are the log density of a built-in distribution.
    pub densities: FxHashSet<Span>,
    /// The places of the indices that are arrays.
    pub index_arrays: FxHashSet<Span>,
    /// The variables whose density some statement works out.
    pub with_priors: Vec<Symbol>,
    pub formulas: FxHashMap<&'static str, Rc<Formula>>,
    pub problems: Vec<Problem>,
    pub symbols: usize,
    pub scope: Scope,
}

/// The variables in reach, and the order of their declarations. Stan has no shadowing.
#[derive(Default)]
pub struct Scope {
    variables: FxHashMap<String, Variable>,
    declared: Vec<String>,
}

impl<'p> Translator<'p> {
    pub fn new(text: &'p str) -> Self {
        Self {
            text,
            block: Block::Functions,
            functions: FxHashMap::default(),
            function: None,
            exits: None,
            definitions: Vec::new(),
            densities: FxHashSet::default(),
            index_arrays: FxHashSet::default(),
            with_priors: Vec::new(),
            formulas: FxHashMap::default(),
            problems: Vec::new(),
            symbols: 0,
            scope: Scope::default(),
        }
    }

    pub fn text_at(&self, span: Span) -> &'p str {
        &self.text[span.start..span.end]
    }

    /// A name with a symbol of its own, which the program cannot use.
    pub fn fresh(&mut self, text: &str, span: Span) -> Name {
        self.symbols += 1;
        Name { symbol: Symbol(self.symbols - 1), text: text.to_owned(), span }
    }

    pub fn declare(&mut self, written: &syntax::Name, ty: Type, fixed_as: Option<&'static str>) -> Name {
        let name = self.fresh(&written.text, written.span);
        let variable = Variable { name: name.clone(), ty, block: self.block, fixed_as };
        match self.scope.variables.insert(written.text.clone(), variable) {
            None => self.scope.declared.push(written.text.clone()),
            Some(earlier) => self.problems.push(
                Problem::error(format!("`{}` is declared twice", written.text))
                    .label(written.span, "declared again here")
                    .label(earlier.name.span, "first declared here")
                    .with_help("choose another name"),
            ),
        }
        name
    }

    /// Gives a variable a new symbol, for the value that it ends its block with.
    pub fn renew(&mut self, old: &Name) -> Name {
        let name = self.fresh(&old.text, old.span);
        self.scope.variables.get_mut(old.text.as_str()).into_iter().for_each(|variable| variable.name = name.clone());
        name
    }

    pub fn variable(&self, text: &str, span: Span) -> Checked<&Variable> {
        self.scope.variables.get(text).ok_or_else(|| {
            let near = || {
                (self.problems.len() < MOST_PROBLEMS)
                    .then(|| closest(text, self.scope.declared.iter().map(String::as_str)))?
            };
            let help = match text {
                "pi" | "e" => format!("write `{text}()`"),
                "true" | "false" => "write 1 for true and 0 for false".to_owned(),
                _ if let Some(near) = near() => format!("did you mean `{near}`?"),
                _ => "declare it with its type before this, in a block that can be seen from here".to_owned(),
            };
            Problem::error(format!("`{text}` has not been declared")).label(span, "used here").with_help(help)
        })
    }

    pub fn in_scope<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let mark = self.scope.declared.len();
        let result = work(self);
        for name in self.scope.declared.split_off(mark) {
            self.scope.variables.remove(&name);
        }
        result
    }

    pub fn define(&mut self, name: &Name, parameters: Vec<Name>, body: Vec<Statement>) {
        let function = FunctionDeclaration { name: name.clone(), parameters, body };
        self.definitions.push(statement(StatementKind::Function(function), name.span));
    }

    /// Refuses `what` outside these blocks and the functions whose names end in `suffix`.
    pub fn require_place(&self, what: &str, span: Span, blocks: &[Block], suffix: &str) -> Checked<()> {
        let is_allowed = match &self.function {
            Some(function) => function.name.text.ends_with(suffix),
            None => blocks.contains(&self.block),
        };
        if is_allowed {
            return Ok(());
        }
        let blocks: Vec<_> = blocks.iter().map(|block| format!("`{}`", block.name())).collect();
        Err(Problem::error(format!("`{what}` cannot be used here"))
            .label(span, format!("this is in `{}`", self.block.name()))
            .with_help(format!(
                "it belongs in {}, or in a function whose name ends in `{suffix}`",
                blocks.join(" or ")
            )))
    }
}

//! Resolves statements, and checks that each stands where it may.

use super::hints;
use super::resolver::{Declaration, Meaning, Resolver};
use super::scope::Space;
use super::tree::{Assignment, FunctionDeclaration, Language, Name, Program, Statement, StatementKind};
use crate::languages::library::functions::CONSTANTS;
use crate::languages::syntax::tree::{self as syntax, StatementKind as Written};
use crate::problem::{Problem, Span};

/// The tree and its errors. Statements without an error can still be lowered, to find more.
pub fn resolve(program: &syntax::Program) -> (Program, Vec<Problem>) {
    let mut resolver = Resolver::default();
    resolver.outermost.extend(program.statements.iter().flat_map(declared_by));
    let statements = resolver.statements(&program.statements);
    (
        Program { statements, symbols: resolver.symbols, language: Language::Jams, with_priors: Vec::new() },
        resolver.problems,
    )
}

impl<'p> Resolver<'p> {
    fn statements(&mut self, statements: &'p [syntax::Statement]) -> Vec<Statement> {
        let around = self.statement_is_faulty;
        let resolve = |statement: &'p syntax::Statement| {
            self.statement_is_faulty = false;
            self.check_place(statement);
            Statement { kind: self.statement(statement), span: statement.span, is_faulty: self.statement_is_faulty }
        };
        let resolved = statements.iter().map(resolve).collect();
        self.statement_is_faulty = around;
        resolved
    }

    fn block(&mut self, statements: &'p [syntax::Statement]) -> Vec<Statement> {
        self.in_block(|this| this.statements(statements))
    }

    /// A name is declared after its value is resolved, which may then use an outer one of that name.
    fn statement(&mut self, statement: &'p syntax::Statement) -> StatementKind {
        let named = Meaning::Fixed("a named value");
        match &statement.kind {
            Written::DataFrom(_) => StatementKind::Nothing,
            Written::Data(data) => StatementKind::Data(Box::new(self.data(data))),
            Written::Param(param) => StatementKind::Param(Box::new(self.parameter(param))),
            Written::Start { name, distribution } => match (self.started(name), self.distribution(distribution)) {
                (Some(name), distribution) => StatementKind::Start { name, distribution },
                (None, _) => StatementKind::Nothing,
            },
            Written::Let { name, value } => {
                StatementKind::Let { value: self.expression(value), name: self.declare_variable(name, named) }
            }
            Written::Output { name, value } => {
                StatementKind::Output { value: self.expression(value), name: self.declare_variable(name, named) }
            }
            Written::Predict { name, distribution } => StatementKind::Predict {
                distribution: self.distribution(distribution),
                name: self.declare_variable(name, Meaning::Fixed("an output")),
            },
            Written::Var { name, ty, value } => StatementKind::Var {
                ty: ty.as_ref().map(|ty| self.var_type(ty)),
                value: self.optional(value),
                name: self.declare_variable(name, Meaning::Variable),
            },
            Written::Assign { name, subscripts, adds, value } => StatementKind::Assign(Assignment {
                subscripts: subscripts.iter().map(|list| self.subscripts(list)).collect(),
                value: self.expression(value),
                name: self.assigned(name),
                adds: *adds,
            }),
            Written::Tilde { value, distribution } => {
                StatementKind::Tilde { value: self.expression(value), distribution: self.distribution(distribution) }
            }
            Written::Target(value) => {
                self.check_target(statement.span);
                StatementKind::Target(self.expression(value))
            }
            Written::Return(value) => StatementKind::Return(self.expression(value)),
            Written::For { range, body } => {
                let outer = std::mem::replace(&mut self.in_loop, true);
                let (range, body) = self.over(range, |this| this.statements(body));
                self.in_loop = outer;
                StatementKind::For { range, body }
            }
            Written::If { branches, otherwise } => StatementKind::If {
                branches: branches
                    .iter()
                    .map(|(condition, body)| (self.expression(condition), self.block(body)))
                    .collect(),
                otherwise: self.block(otherwise),
            },
            Written::Function { name, parameters, body } => {
                StatementKind::Function(self.function(name, parameters, body))
            }
        }
    }

    fn function(
        &mut self,
        name: &'p syntax::Name,
        parameters: &'p [syntax::Name],
        body: &'p [syntax::Statement],
    ) -> FunctionDeclaration {
        let outer = self.function.replace((self.scope.mark(), &name.text));
        let (parameters, body) =
            self.in_block(|this| (this.declare_all(parameters, Meaning::Fixed("an argument")), this.block(body)));
        self.function = outer;
        if !returns(&body) {
            self.refuse(format!("`{}` never returns a value", name.text), name.span, "end it with `return EXPR`");
        }
        let name =
            self.declare((Space::Function, &name.text), Meaning::Function { arity: parameters.len() }, name.span);
        FunctionDeclaration { name, parameters, body }
    }

    fn check_target(&mut self, span: Span) {
        if let Some(Declaration { meaning: Meaning::Variable, span: declared, .. }) = self.variable("target") {
            let problem = Problem::error("`target +=` adds to the log density, but `target` is also a `var`");
            self.fault(
                problem.label(span, "which is meant?").label(declared, "declared here").with_help("rename the `var`"),
            );
        }
    }

    /// The parameter that a `start` is for.
    fn started(&mut self, name: &'p syntax::Name) -> Option<Name> {
        let text = &name.text;
        let (message, other, remark) = match self.variable(text) {
            Some(Declaration { meaning: Meaning::Parameter, symbol, .. }) => {
                match self.starts.insert(symbol, name.span) {
                    // The branches of an `if` may each give one.
                    Some(first) if self.block == 0 => {
                        (format!("`{text}` has two `start` statements"), first, "the first is here")
                    }
                    _ => return Some(Name { symbol, text: text.clone(), span: name.span }),
                }
            }
            None if CONSTANTS.iter().all(|constant| constant.0 != text) => {
                self.undeclared(text, name.span);
                return None;
            }
            other => {
                let declared = other.map_or(name.span, |other| other.span);
                (format!("`start` needs a parameter, and `{text}` is none"), declared, "declared here")
            }
        };
        self.fault(Problem::error(message).label(name.span, "").label(other, remark));
        None
    }

    fn check_place(&mut self, statement: &syntax::Statement) {
        let (word, once) = match statement.kind {
            Written::DataFrom(_) | Written::Data(_) => ("data", true),
            Written::Param(_) => ("param", true),
            Written::Start { .. } => ("start", true),
            Written::Output { .. } | Written::Predict { .. } => ("output", true),
            Written::Tilde { .. } => ("~", false),
            Written::Target(_) => ("target +=", false),
            Written::Return(_) if self.function.is_none() => {
                return self.refuse(
                    "`return` belongs in a function",
                    statement.span,
                    "use `output NAME = ...` to report a value",
                );
            }
            _ => return,
        };
        if self.function.is_some() {
            let help = "a function only computes a value; return `logpdf(...)`, and add that with `target +=`";
            self.refuse(format!("a function cannot hold `{word}`"), statement.span, help);
        } else if once && self.in_loop {
            let help =
                "declare one array outside the loop, as in `param x: real[N]` or `output z = [... for i in 1:N]`";
            self.refuse(format!("a loop cannot hold `{word}`"), statement.span, help);
        }
    }

    /// The `var` that an assignment changes. One that is missing is declared, so that its uses raise no more errors.
    fn assigned(&mut self, name: &'p syntax::Name) -> Name {
        let text = &name.text;
        let Some(Declaration { symbol, meaning, span: declared }) = self.variable(text) else {
            let help = hints::for_assignment(text, self.scope.names(Space::Variable));
            self.refuse(format!("`{text}` has not been declared"), name.span, help);
            return self.declare_variable(name, Meaning::Variable);
        };
        let is_outside = |(start, _)| self.scope.since(start, (Space::Variable, text)).is_none();
        let refusal = match meaning {
            Meaning::Fixed(what) => {
                Some((format!("`{text}` is {what}, and cannot be changed"), "declare a value that changes with `var`"))
            }
            Meaning::Parameter => Some((
                format!("`{text}` is a parameter, and cannot be set"),
                "use `let` for a value that follows from others",
            )),
            _ if self.function.is_some_and(is_outside) => {
                Some((format!("a function cannot change `{text}`, which is outside it"), "return the new value"))
            }
            _ => None,
        };
        if let Some((message, help)) = refusal {
            self.fault(
                Problem::error(message)
                    .label(name.span, "changed here")
                    .label(declared, "declared here")
                    .with_help(help),
            );
        }
        Name { symbol, text: text.clone(), span: name.span }
    }
}

fn returns(body: &[Statement]) -> bool {
    body.iter().any(|statement| match statement.kind {
        StatementKind::Return(_) => true,
        StatementKind::Function(_) => false,
        _ => statement.blocks().into_iter().any(returns),
    })
}

/// The variables that a statement declares in its own block, other than sizes bound from data.
fn declared_by(statement: &syntax::Statement) -> &[syntax::Name] {
    match &statement.kind {
        Written::Data(data) => &data.names,
        Written::Param(param) => &param.names,
        Written::Let { name, .. }
        | Written::Var { name, .. }
        | Written::Output { name, .. }
        | Written::Predict { name, .. } => std::slice::from_ref(name),
        _ => &[],
    }
}

//! Checks names, argument counts and where statements stand. It needs no data, and sees code that never runs.

mod expressions;

use rustc_hash::{FxHashMap, FxHashSet};

use self::expressions::miscount;
use super::mentions::in_subscripts;
use super::parameters::transform_call;
use super::scope::{Key, Scope, Space};
use super::{data, habits};
use crate::problem::{Problem, Span};
use crate::syntax::tree::{Bounds, Expr, ExprKind, Name, Range, Statement, StatementKind, Type};

const TRANSFORMS: [(&str, usize); 5] = [("identity", 0), ("log", 0), ("logit", 0), ("interval", 2), ("affine", 2)];
const PARAMETER_TYPES: &[&str] = &["real", "simplex", "ordered", "positive_ordered", "cholesky_corr"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Fixed(&'static str),
    Parameter,
    Variable,
    Function { arity: usize },
}

#[derive(Default)]
pub struct Names<'p> {
    scope: Scope<'p, (Meaning, Span)>,
    /// Where the innermost block starts in the scope, and the innermost function's.
    block: usize,
    function: Option<(usize, &'p str)>,
    in_loop: bool,
    /// Unknown names are reported once.
    reported: FxHashSet<&'p str>,
    statement_is_faulty: bool,
    later: Vec<&'p Name>,
    /// Where each name was last declared, in any block, and where it was given a `start`.
    latest: FxHashMap<&'p str, Span>,
    starts: FxHashMap<Span, Span>,
    pub problems: Vec<Problem>,
    pub faulty: FxHashSet<Span>,
}

impl<'p> Names<'p> {
    pub fn check(statements: &'p [Statement]) -> Self {
        let mut names =
            Self { later: statements.iter().flat_map(super::mentions::declared_by).collect(), ..Self::default() };
        statements.iter().for_each(|statement| names.statement(statement));
        names
    }

    fn fault(&mut self, problem: Problem) {
        self.statement_is_faulty = true;
        self.problems.push(problem);
    }

    fn refuse(&mut self, message: impl Into<String>, span: Span, help: impl Into<String>) {
        self.fault(Problem::error(message).label(span, "").with_help(help));
    }

    fn declare(&mut self, key: Key<'p>, meaning: Meaning, span: Span) {
        if let Some(&(earlier, first)) = self.scope.since(self.block, key) {
            let help = if earlier == Meaning::Variable {
                "to change a `var`, leave the keyword out"
            } else {
                "choose another name, or use `var` for a value that changes"
            };
            self.fault(
                Problem::error(format!("`{}` is declared twice", key.1))
                    .label(span, "declared again here")
                    .label(first, "first declared here")
                    .with_help(help),
            );
        }
        self.latest.extend((key.0 == Space::Variable).then_some((key.1, span)));
        self.scope.declare(key, (meaning, span));
    }

    fn declare_all(&mut self, names: &'p [Name], meaning: Meaning) {
        names.iter().for_each(|name| self.declare((Space::Variable, &name.text), meaning, name.span));
    }

    /// Runs `work` in a new block that starts with `names`.
    fn within(&mut self, names: &'p [Name], what: &'static str, work: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.block, self.scope.mark());
        let start = self.block;
        self.declare_all(names, Meaning::Fixed(what));
        self.block = self.scope.mark();
        work(self);
        self.scope.close(start);
        self.block = outer;
    }

    fn over(&mut self, range: &'p Range, work: impl FnOnce(&mut Self)) {
        self.expression(&range.first);
        self.expression(&range.last);
        self.within(std::slice::from_ref(&range.variable), "a loop's counter", work);
    }

    fn statements(&mut self, statements: &'p [Statement]) {
        let own = self.statement_is_faulty;
        statements.iter().for_each(|statement| self.statement(statement));
        self.statement_is_faulty = own;
    }

    fn statement(&mut self, statement: &'p Statement) {
        self.statement_is_faulty = false;
        self.check_place(statement);
        match &statement.kind {
            StatementKind::DataFrom(_) => {}
            StatementKind::Data(data) => {
                for size in &data.ty.sizes {
                    if let ExprKind::Name(name) = &size.kind
                        && self.scope.get((Space::Variable, name)).is_none()
                    {
                        self.declare((Space::Variable, name), Meaning::Fixed("a size"), size.span);
                    }
                }
                self.declaration(Some(&data.ty), data.bounds.as_ref(), "data", &["real", "int", "factor"]);
                data.value.iter().for_each(|value| self.data_value(value));
                self.declare_all(&data.names, Meaning::Fixed("data"));
            }
            StatementKind::Param(param) => {
                self.declaration(param.ty.as_ref(), param.bounds.as_ref(), "a parameter", PARAMETER_TYPES);
                param.prior.iter().for_each(|prior| self.distribution(prior));
                param.via.iter().for_each(|via| self.transform(via));
                self.declare_all(&param.names, Meaning::Parameter);
            }
            StatementKind::Start { name, distribution } => {
                self.started(name);
                self.distribution(distribution);
            }
            StatementKind::Let { name, value } | StatementKind::Output { name, value } => {
                self.expression(value);
                self.declare_all(std::slice::from_ref(name), Meaning::Fixed("a named value"));
            }
            StatementKind::Predict { name, distribution } => {
                self.distribution(distribution);
                self.declare_all(std::slice::from_ref(name), Meaning::Fixed("an output"));
            }
            StatementKind::Var { name, ty, value } => {
                self.declaration(ty.as_ref(), None, "a `var`", &["real", "int"]);
                value.iter().for_each(|value| self.expression(value));
                self.declare_all(std::slice::from_ref(name), Meaning::Variable);
            }
            StatementKind::Assign { name, subscripts, value, .. } => {
                subscripts
                    .iter()
                    .flat_map(|list| in_subscripts(list))
                    .chain([value])
                    .for_each(|part| self.expression(part));
                self.assigned(name);
            }
            StatementKind::Tilde { value, distribution } => {
                self.expression(value);
                self.distribution(distribution);
            }
            StatementKind::Target(value) => {
                if let Some(&(Meaning::Variable, declared)) = self.scope.get((Space::Variable, "target")) {
                    let problem = Problem::error("`target +=` adds to the log density, but `target` is also a `var`");
                    self.fault(
                        problem
                            .label(statement.span, "which is meant?")
                            .label(declared, "declared here")
                            .with_help("rename the `var`"),
                    );
                }
                self.expression(value);
            }
            StatementKind::Return(value) => self.expression(value),
            StatementKind::For { range, body } => {
                let outer = std::mem::replace(&mut self.in_loop, true);
                self.over(range, |this| this.statements(body));
                self.in_loop = outer;
            }
            StatementKind::If { branches, otherwise } => {
                for (condition, body) in branches {
                    self.expression(condition);
                    self.within(&[], "", |this| this.statements(body));
                }
                self.within(&[], "", |this| this.statements(otherwise));
            }
            StatementKind::Function { name, parameters, body } => {
                let outer = self.function.replace((self.scope.mark(), &name.text));
                self.within(parameters, "an argument", |this| this.statements(body));
                self.function = outer;
                if !returns(body) {
                    self.refuse(
                        format!("`{}` never returns a value", name.text),
                        name.span,
                        "end it with `return EXPR`",
                    );
                }
                self.declare((Space::Function, &name.text), Meaning::Function { arity: parameters.len() }, name.span);
            }
        }
        self.faulty.extend(self.statement_is_faulty.then_some(statement.span));
    }

    fn started(&mut self, name: &'p Name) {
        let text = &name.text;
        let (message, other) = match self.variable(text, name.span) {
            None => return,
            Some((Meaning::Parameter, declared)) => match self.starts.insert(declared, name.span) {
                // The branches of an `if` may each give one.
                Some(first) if self.block == 0 => {
                    (format!("`{text}` has two `start` statements"), (first, "the first is here"))
                }
                _ => return,
            },
            Some((_, declared)) => {
                (format!("`start` needs a parameter, and `{text}` is none"), (declared, "declared here"))
            }
        };
        self.fault(Problem::error(message).label(name.span, "").label(other.0, other.1));
    }

    fn check_place(&mut self, statement: &Statement) {
        let (word, once) = match statement.kind {
            StatementKind::DataFrom(_) | StatementKind::Data(_) => ("data", true),
            StatementKind::Param(_) => ("param", true),
            StatementKind::Start { .. } => ("start", true),
            StatementKind::Output { .. } | StatementKind::Predict { .. } => ("output", true),
            StatementKind::Tilde { .. } => ("~", false),
            StatementKind::Target(_) => ("target +=", false),
            StatementKind::Return(_) if self.function.is_none() => {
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

    fn declaration(&mut self, ty: Option<&'p Type>, bounds: Option<&'p Bounds>, owner: &str, allowed: &[&str]) {
        if let Some(ty) = ty {
            let name = ty.name.text.as_str();
            if !allowed.contains(&name) {
                self.refuse(
                    format!("{owner} cannot have the type `{name}`"),
                    ty.name.span,
                    habits::for_type(name, allowed),
                );
            } else if ty.sizes.is_empty() && !matches!(name, "real" | "int") {
                self.refuse(format!("`{name}` needs a size"), ty.span, format!("write `{name}[K]`"));
            }
            ty.sizes.iter().for_each(|size| self.expression(size));
        }
        bounds.into_iter().flat_map(|bounds| [&bounds.low, &bounds.high]).for_each(|bound| self.expression(bound));
    }

    fn data_value(&mut self, value: &'p Expr) {
        let Some(headers) = data::headers(value) else { return self.expression(value) };
        if headers.is_empty() || headers.iter().any(|header| !matches!(header.kind, ExprKind::Text(_))) {
            self.refuse(
                "columns are named by their headers, in quotes",
                value.span,
                "write `column(\"Header text\")` or `columns(\"a\", \"b\")`",
            );
        }
    }

    fn transform(&mut self, via: &'p Expr) {
        let (name, arguments) = transform_call(via);
        arguments.iter().for_each(|argument| self.expression(argument));
        let all = "the transforms are `identity`, `log`, `logit`, `interval(a, b)` and `affine(offset, scale)`";
        match TRANSFORMS.iter().find(|transform| transform.0 == name) {
            None => self.refuse(format!("there is no transform `{name}`"), via.span, all),
            Some(&(_, arity)) if arity != arguments.len() => {
                self.refuse(miscount(name, arity, arity, arguments.len()), via.span, all)
            }
            Some(_) => {}
        }
    }

    fn assigned(&mut self, name: &'p Name) {
        let (key, text) = ((Space::Variable, name.text.as_str()), &name.text);
        let (message, help, declared) = match self.scope.get(key) {
            None => {
                self.refuse(
                    format!("`{text}` has not been declared"),
                    name.span,
                    habits::for_assignment(text, self.scope.names(Space::Variable)),
                );
                return self.scope.declare(key, (Meaning::Variable, name.span));
            }
            Some(&(Meaning::Fixed(what), declared)) => (
                format!("`{text}` is {what}, and cannot be changed"),
                "declare a value that changes with `var`",
                declared,
            ),
            Some(&(Meaning::Parameter, declared)) => (
                format!("`{text}` is a parameter, and cannot be set"),
                "use `let` for a value that follows from others",
                declared,
            ),
            Some(&(_, declared)) if self.function.is_some_and(|(start, _)| self.scope.since(start, key).is_none()) => {
                (format!("a function cannot change `{text}`, which is outside it"), "return the new value", declared)
            }
            Some(_) => return,
        };
        self.fault(
            Problem::error(message).label(name.span, "changed here").label(declared, "declared here").with_help(help),
        );
    }
}

fn returns(body: &[Statement]) -> bool {
    body.iter().any(|statement| match statement.kind {
        StatementKind::Return(_) => true,
        StatementKind::Function { .. } => false,
        _ => super::mentions::blocks_of(statement).into_iter().any(returns),
    })
}

//! The functions that take a function of the program's: solvers, and sums and maps that Stan may run in parallel.

use super::calls::{call_own, wrong_arguments};
use super::nodes::{Typed, builtin, call, conditional, element, exprs, integer, read, real, statement, types};
use super::translator::{Checked, Function, Translator};
use crate::languages::library::functions::Equation;
use crate::languages::resolve::tree::{Expr, ExprKind, FunctionDeclaration, Name, Range, StatementKind};
use crate::languages::stan::library::signature;
use crate::languages::stan::syntax::tree as syntax;
use crate::languages::stan::types::{INT, REAL, Type, VECTOR, listed};
use crate::problem::{Problem, Span};

/// Each step of a differential equation is held to the relative tolerance that a program asks for, or to this if that
/// is less. Stan's absolute tolerance has no counterpart, as the error is measured against each state's own size.
const TOLERANCE: &str = "min(max(a, 1e-14), 1e-6)";

/// A call of one of them.
struct Solve<'a> {
    name: &'a syntax::Name,
    /// Its first argument, and the others.
    function: &'a syntax::Expr,
    arguments: Vec<Typed>,
    span: Span,
}

impl Solve<'_> {
    /// Gives how many arguments the first of these signatures to fit has. With `takes_more`, any others may follow.
    fn require(&self, signatures: &[&str], takes_more: bool) -> Checked<usize> {
        let given = types(&self.arguments);
        let fitting = signatures.iter().find_map(|words| {
            let count = words.split(' ').count();
            signature::fits(words, if takes_more { given.get(..count)? } else { &given }).then_some(count)
        });
        fitting.ok_or_else(|| {
            let more = if takes_more { ", and then the function's other arguments" } else { "" };
            let takes =
                signatures.iter().map(|words| format!("a function, then {}{more}", signature::described(words)));
            wrong_arguments(&self.name.text, self.name.span, &self.arguments, &takes.collect::<Vec<_>>())
        })
    }
}

impl Translator<'_> {
    /// `None` if `name` is none of them.
    pub fn solver(&mut self, name: &syntax::Name, written: &[syntax::Expr], span: Span) -> Option<Checked<Typed>> {
        let translate = match name.text.trim_end_matches("_tol") {
            _ if !self.overloads(&name.text).is_empty() => return None,
            "ode_rk45" | "ode_bdf" | "ode_adams" | "ode_ckrk" => Self::ode,
            "integrate_ode" | "integrate_ode_rk45" | "integrate_ode_bdf" | "integrate_ode_adams" => Self::old_ode,
            "integrate_1d" => Self::integral,
            "reduce_sum" | "reduce_sum_static" => Self::reduce_sum,
            "map_rect" => Self::map_rect,
            "solve_newton" | "solve_powell" => Self::root,
            "algebra_solver" | "algebra_solver_newton" => Self::old_root,
            "ode_adjoint_tol_ctl" => Self::adjoint_ode,
            "dae" => return Some(Err(self.no_function(name, &[]))),
            _ => return None,
        };
        let Some((function, rest)) = written.split_first() else {
            return Some(Err(wrong_arguments(&name.text, name.span, &[], &["a function first".to_owned()])));
        };
        Some(self.expressions(rest).and_then(|arguments| translate(self, Solve { name, function, arguments, span })))
    }

    /// The function that a solver is given, which must take and give these types.
    fn given_function(&self, solve: &Solve, takes: &[Type], gives: Type) -> Checked<Function> {
        let (name, span) = (self.text_at(solve.function.span), solve.function.span);
        self.overload(name, takes, span)?.filter(|function| function.gives == Some(gives)).ok_or_else(|| {
            let message =
                format!("`{}` needs a function that takes {} and gives `{gives}`", solve.name.text, listed(takes));
            let problem = Problem::error(message).label(span, "this is none");
            let own = self.overloads(name).iter();
            own.fold(problem, |problem, own| problem.label(own.name.span, format!("this takes {}", listed(&own.takes))))
        })
    }

    /// Solves for a function of the solver's own `variables`. Both `body` and `operands` get the call's arguments.
    fn equation(
        &mut self,
        equation: Equation,
        Solve { function, arguments, span, .. }: Solve,
        body: impl FnOnce(&mut Self, Vec<Expr>, &[Typed]) -> Expr,
        operands: impl FnOnce(&mut Self, &[Typed]) -> Vec<Expr>,
    ) -> Expr {
        let given = types(&arguments);
        self.through_function(exprs(arguments), span, |this, names| {
            let arguments: Vec<_> = names.iter().zip(given).map(|(name, ty)| Typed { expr: read(name), ty }).collect();
            let parameters: Vec<Name> = equation.variables().iter().map(|own| this.fresh(own, function.span)).collect();
            let value = body(this, parameters.iter().map(read).collect(), &arguments);
            let name = this.fresh(this.text_at(function.span), function.span);
            let body = vec![statement(StatementKind::Return(value), span)];
            let declaration = FunctionDeclaration { name: name.clone(), parameters, body };
            let kind = ExprKind::Equation {
                equation,
                function: name,
                arguments: operands(this, &arguments),
                settings: Vec::new(),
            };
            (vec![statement(StatementKind::Function(declaration), span)], Expr { kind, span })
        })
    }

    fn ode(&mut self, solve: Solve) -> Checked<Typed> {
        let has_tolerances = solve.name.text.ends_with("_tol");
        let own = if has_tolerances { "vector real real[] real real int" } else { "vector real real[]" };
        let passed = solve.require(&[own], true)?..solve.arguments.len();
        self.trajectory(solve, VECTOR, passed, has_tolerances.then_some(3))
    }

    /// Its sensitivities are found forwards, as those of the others are.
    fn adjoint_ode(&mut self, solve: Solve) -> Checked<Typed> {
        let own = "vector real real[] real vector real vector real real int int int int int";
        let passed = solve.require(&[own], true)?..solve.arguments.len();
        self.trajectory(solve, VECTOR, passed, Some(3))
    }

    fn old_ode(&mut self, solve: Solve) -> Checked<Typed> {
        let takes = ["real[] real real[] real[] real[] int[]", "real[] real real[] real[] real[] int[] real real real"];
        let count = solve.require(&takes, false)?;
        self.trajectory(solve, REAL.in_array(1), 3..6, (count > 6).then_some(6))
    }

    /// `passed` are the arguments that go on to the function, and `tolerance` is the place of the relative one.
    fn trajectory(
        &mut self,
        solve: Solve,
        state: Type,
        passed: std::ops::Range<usize>,
        tolerance: Option<usize>,
    ) -> Checked<Typed> {
        let (span, takes) = (solve.span, [&[REAL, state], &types(&solve.arguments[passed.clone()])[..]].concat());
        let rate = self.given_function(&solve, &takes, state)?;
        let body = |_: &mut Self, variables: Vec<Expr>, arguments: &[Typed]| {
            let variables = variables.into_iter().zip([REAL, state]).map(|(expr, ty)| Typed { expr, ty });
            call_own(&rate, variables.chain(arguments[passed].to_vec()).collect(), span)
        };
        let operands = |this: &mut Self, arguments: &[Typed]| {
            let tolerance = tolerance.map(|at| this.formula(TOLERANCE, vec![arguments[at].expr.clone()], span));
            exprs(arguments[..3].to_vec()).into_iter().chain(tolerance).collect()
        };
        Ok(Typed { expr: self.equation(Equation::Ode, solve, body, operands), ty: state.in_array(1) })
    }

    fn root(&mut self, solve: Solve) -> Checked<Typed> {
        let own = if solve.name.text.ends_with("_tol") { "vector real real int" } else { "vector" };
        let passed = solve.require(&[own], true)?..solve.arguments.len();
        self.root_from_guess(solve, passed)
    }

    fn old_root(&mut self, solve: Solve) -> Checked<Typed> {
        solve.require(&["vector vector real[] int[]", "vector vector real[] int[] real real real"], false)?;
        self.root_from_guess(solve, 1..4)
    }

    /// The root is found to rounding, whatever tolerances the program gives.
    fn root_from_guess(&mut self, solve: Solve, passed: std::ops::Range<usize>) -> Checked<Typed> {
        let (span, takes) = (solve.span, [&[VECTOR], &types(&solve.arguments[passed.clone()])[..]].concat());
        let system = self.given_function(&solve, &takes, VECTOR)?;
        let body = |_: &mut Self, variables: Vec<Expr>, arguments: &[Typed]| {
            let unknowns = variables.into_iter().map(|expr| Typed { expr, ty: VECTOR });
            call_own(&system, unknowns.chain(arguments[passed].to_vec()).collect(), span)
        };
        let guess = |_: &mut Self, arguments: &[Typed]| exprs(arguments[..1].to_vec());
        Ok(Typed { expr: self.equation(Equation::Root, solve, body, guess), ty: VECTOR })
    }

    fn integral(&mut self, solve: Solve) -> Checked<Typed> {
        solve.require(&["real real real[] real[] int[]", "real real real[] real[] int[] real"], false)?;
        let (span, takes) = (solve.span, [REAL, REAL, REAL.in_array(1), REAL.in_array(1), INT.in_array(1)]);
        let integrand = self.given_function(&solve, &takes, REAL)?;
        let body = |this: &mut Self, mut variables: Vec<Expr>, arguments: &[Typed]| {
            // The function is also told how far the nearer end is.
            let operands = vec![variables[0].clone(), arguments[0].expr.clone(), arguments[1].expr.clone()];
            variables.push(this.formula("where(a < (b + c) / 2, b - a, c - a)", operands, span));
            call(&integrand.name, [variables, exprs(arguments[2..5].to_vec())].concat(), span)
        };
        let ends = |_: &mut Self, arguments: &[Typed]| exprs(arguments[..2].to_vec());
        Ok(Typed { expr: self.equation(Equation::Integral, solve, body, ends), ty: REAL })
    }

    /// The whole array is one slice.
    fn reduce_sum(&mut self, mut solve: Solve) -> Checked<Typed> {
        solve.require(&["array int"], true)?;
        let (span, whole) = (solve.span, solve.arguments[0].expr.clone());
        let ends = [integer(1, span), self.formula("size_along(a, 1)", vec![whole], span)];
        solve.arguments.splice(1..2, ends.map(|expr| Typed { expr, ty: INT }));
        let function = self.given_function(&solve, &types(&solve.arguments), REAL)?;
        let is_empty = self.formula("a == 0", vec![solve.arguments[2].expr.clone()], span);
        Ok(Typed { expr: conditional(is_empty, real(0.0, span), call_own(&function, solve.arguments, span)), ty: REAL })
    }

    fn map_rect(&mut self, solve: Solve) -> Checked<Typed> {
        solve.require(&["vector vector[] real[][] int[][]"], false)?;
        let job = self.given_function(&solve, &[VECTOR, VECTOR, REAL.in_array(1), INT.in_array(1)], VECTOR)?;
        let span = solve.span;
        let expr = self.through_function(exprs(solve.arguments), span, |this, names| {
            let counter = this.fresh("job", span);
            let own = names[1..].iter().map(|name| element(read(name), read(&counter)));
            let result = Box::new(call(&job.name, [read(&names[0])].into_iter().chain(own).collect(), span));
            let last = Some(this.formula("size_along(a, 1)", vec![read(&names[1])], span));
            let range = Box::new(Range { counter, step_name: "job".to_owned(), first: integer(1, span), last });
            let results = Expr { kind: ExprKind::Comprehension { element: result, range }, span };
            (Vec::new(), builtin("to_vector", vec![builtin("transpose", vec![results], span)], span))
        });
        Ok(Typed { expr, ty: VECTOR })
    }
}

//! Declarations: of data, of parameters, and of the variables that statements set.

use super::nodes::{binary, has_effects, integer, read, real, set, statement};
use super::translator::{Checked, Translator};
use crate::languages::data::{Column, ElementType};
use crate::languages::library::constraints::Coupling;
use crate::languages::resolve::tree::{
    Bounds, DataDeclaration, Expr, ExprKind, Name, Operator, ParamDeclaration, Sizes, Statement, StatementKind,
    Transform, VarType, Via,
};
use crate::languages::stan::library::variables::{KINDS, Kind};
use crate::languages::stan::syntax::tree::{Block, Declaration, Declared};
use crate::languages::stan::types::{INT, Type};
use crate::problem::{Problem, Span};

const LIMITS: [&str; 4] = ["lower", "upper", "offset", "multiplier"];

/// One name of a declaration, with its type.
pub struct Variable {
    pub name: Name,
    kind: &'static Kind,
    sizes: Sizes,
    /// In the order of [`LIMITS`].
    limits: [Option<Expr>; 4],
    value: Option<Expr>,
}

impl Translator<'_> {
    /// A declaration within braces, or in the model.
    pub fn local(&mut self, declaration: &Declaration) -> Checked<Vec<Statement>> {
        let variables = self.variables(declaration, None)?;
        if variables.iter().any(|own| !own.kind.conditions.is_empty() || own.limits.iter().any(Option::is_some)) {
            return Err(Problem::error("a local variable cannot have a constraint")
                .label(declaration.span, "this type")
                .with_help("declare it as a plain `real`, `vector` or `matrix`"));
        }
        Ok(variables.iter().flat_map(Variable::declared).collect())
    }

    /// Each name is declared even after an error, so that its uses raise no more.
    pub fn variables(&mut self, written: &Declaration, fixed_as: Option<&'static str>) -> Checked<Vec<Variable>> {
        let kind = KINDS.iter().find(|kind| kind.name == written.ty.text).expect("a type of the grammar's");
        let variable = |declared: &Declared| {
            let ty = kind.ty.in_array(written.dimensions.len() + declared.dimensions.len());
            let what = format!("the value of `{}`", declared.name.text);
            let value = declared.value.as_ref().map(|value| self.of_type(value, ty, &what)).transpose();
            let (sizes, limits) = (self.sizes(written, declared, kind), self.limits(written, kind, ty));
            let name = self.declare(&declared.name, ty, fixed_as);
            Ok(Variable { name, kind, sizes: sizes?, limits: limits?, value: value? })
        };
        let variables: Vec<Checked<_>> = written.names.iter().map(variable).collect();
        variables.into_iter().collect()
    }

    fn sizes(&mut self, written: &Declaration, declared: &Declared, kind: &Kind) -> Checked<Sizes> {
        if !kind.sizes.contains(&written.sizes.len()) {
            let (name, most) = (kind.name, *kind.sizes.end());
            let message = format!("`{name}` takes {}", ["no size", "one size", "two sizes"][most]);
            let example = [format!("array[N] {name}"), format!("{name}[N]"), format!("{name}[M, N]")];
            return Err(Problem::error(message)
                .label(written.span, "")
                .with_help(format!("write `{}`", example[most])));
        }
        let all = declared.dimensions.iter().chain(&written.dimensions).chain(&written.sizes);
        let mut axes: Vec<_> = all.map(|size| self.of_type(size, INT, "a size")).collect::<Checked<_>>()?;
        if written.sizes.len() < kind.ty.rank() {
            axes.extend(axes.last().cloned());
        }
        Ok(Sizes { axes, span: written.span })
    }

    fn limits(&mut self, written: &Declaration, kind: &Kind, ty: Type) -> Checked<[Option<Expr>; 4]> {
        let mut limits = [None, None, None, None];
        for (word, value) in &written.limits {
            let place = LIMITS.iter().position(|limit| *limit == word.text).unwrap_or(0);
            let is_misplaced = |(other, limit): (usize, &Option<Expr>)| limit.is_some() && other != place ^ 1;
            if !kind.conditions.is_empty() || limits.iter().enumerate().any(is_misplaced) {
                let problem = Problem::error(format!("`{}` cannot be given here", word.text)).label(word.span, "");
                return Err(problem.with_help("a plain type takes `lower` and `upper`, or `offset` and `multiplier`"));
            }
            let value = self.expression(value)?;
            if ![ty, kind.ty].into_iter().any(|wanted| value.ty.serves_as(wanted)) && !value.ty.is_scalar() {
                return Err(
                    value.shown_in(Problem::error(format!("`{}` must be a single number, or `{ty}`", word.text)))
                );
            }
            limits[place] = Some(value.expr);
        }
        Ok(limits)
    }

    /// A declaration in `data` or `parameters`.
    pub fn input(&mut self, declaration: &Declaration, span: Span) -> Checked<Vec<Statement>> {
        let is_data = self.block == Block::Data;
        let mut statements = Vec::new();
        for variable in self.variables(declaration, Some(if is_data { "data" } else { "a parameter" }))? {
            if let Some(value) = &variable.value {
                let block = self.block.name();
                return Err(Problem::error(format!("a variable in `{block}` cannot be given a value"))
                    .label(value.span, "")
                    .with_help(format!("declare it in `transformed {block}`")));
            }
            let checks = if is_data { self.checks_of_type(&variable) } else { Vec::new() };
            statements.push(statement(if is_data { variable.data() } else { variable.parameter() }, span));
            statements.extend(checks);
        }
        Ok(statements)
    }

    /// What a variable must meet at the end of its block.
    pub fn checks(&mut self, variable: &Variable) -> Vec<Statement> {
        let sides = [(Operator::GreaterOrEqual, "at least"), (Operator::LessOrEqual, "at most")];
        let within = |(limit, (side, words)): (&Option<Expr>, (Operator, &str))| {
            let (limit, name) = (limit.clone()?, &variable.name);
            let message = format!("`{}` must be {words} {}", name.text, self.text_at(limit.span));
            Some(require(binary(read(name), side, limit), message, name.span))
        };
        let bounds: Vec<_> = variable.limits.iter().zip(sides).filter_map(within).collect();
        [bounds, self.checks_of_type(variable)].concat()
    }

    fn checks_of_type(&mut self, Variable { name, kind, .. }: &Variable) -> Vec<Statement> {
        let check = |condition: &&'static str| {
            let message = format!("`{}` must be a valid `{}`", name.text, kind.name);
            require(self.formula(condition, vec![read(name)], name.span), message, name.span)
        };
        kind.conditions.iter().map(check).collect()
    }
}

fn require(holds: Expr, message: String, span: Span) -> Statement {
    statement(StatementKind::Require { holds: Some(holds), message }, span)
}

impl Variable {
    /// What has no value starts as Stan's does: not a number, or the least integer.
    pub fn declared(&self) -> Vec<Statement> {
        let (span, is_integer) = (self.name.span, self.kind.ty.holds_integers());
        let unset = if is_integer { integer(i32::MIN.into(), span) } else { real(f64::NAN, span) };
        let ty = Some(VarType { integer: is_integer, sizes: self.sizes.clone() });
        // A call may take long, and an assignment can be run on numbers.
        let (first, later) = match self.value.clone() {
            Some(value) if !has_effects(&value) => (value, None),
            value => (unset, value),
        };
        let kind = StatementKind::Var { name: self.name.clone(), ty, value: Some(first) };
        [statement(kind, self.sizes.span.to(span))]
            .into_iter()
            .chain(later.map(|value| set(&self.name, value)))
            .collect()
    }

    /// Two of the limits, with `absent` for the one that is left out, unless both are.
    fn pair(&self, first: usize, absent: [f64; 2]) -> Option<[Expr; 2]> {
        let limits = &self.limits[first..first + 2];
        let limit = |side: usize| limits[side].clone().unwrap_or(real(absent[side], self.sizes.span));
        limits.iter().any(Option::is_some).then(|| [limit(0), limit(1)])
    }

    fn bounds(&self) -> Option<Bounds> {
        self.pair(0, [-f64::INFINITY, f64::INFINITY]).map(|[low, high]| Bounds { low, high, span: self.sizes.span })
    }

    fn data(self) -> StatementKind {
        let element = if self.kind.ty.holds_integers() { ElementType::Int } else { ElementType::Real };
        // Writers of JSON often leave a matrix of one column as a vector, which is how a column is asked for.
        let is_column = matches!(self.sizes.axes[..], [_, Expr { kind: ExprKind::Integer(1), .. }]);
        StatementKind::Data(Box::new(DataDeclaration {
            columns: Vec::from_iter(is_column.then(|| Column::Named(self.name.text.clone()))),
            bounds: self.bounds(),
            names: vec![self.name],
            element,
            like: None,
            sizes: self.sizes,
            new_sizes: Vec::new(),
            order: None,
            or_missing: false,
            may_be_implied: true,
            default: None,
            default_labels: None,
        }))
    }

    fn parameter(mut self) -> StatementKind {
        let span = self.sizes.span;
        // Such a type has one size for both axes. At the type's place, it never looks like the array's size repeated.
        if self.kind.constraint.coupling == Coupling::Matrix {
            self.sizes.axes.pop();
            self.sizes.axes.last_mut().into_iter().for_each(|size| size.span = span);
        }
        let via = self
            .pair(2, [0.0, 1.0])
            .map(|[offset, scale]| Via { transform: Transform::Affine { offset, scale }, span });
        StatementKind::Param(Box::new(ParamDeclaration {
            bounds: self.bounds(),
            names: vec![self.name],
            constraint: self.kind.constraint,
            is_discrete: false,
            sizes: Some(self.sizes),
            prior: None,
            via,
        }))
    }
}

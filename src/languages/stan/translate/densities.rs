//! Distributions: `~`, and their densities, tails and generators as functions.

use super::calls::{call_own, unsupported, wrong_arguments};
use super::formulas::filled;
use super::nodes::{Typed, binary, builtin, conditional, exprs, integer, negated, read, real, statement, types};
use super::translator::{Checked, Translator};
use crate::languages::library::distributions::{DEFINITIONS, FAMILIES};
use crate::languages::library::functions::Rule;
use crate::languages::resolve::tree::{
    DistributionExpr, DistributionKind, Expr, ExprKind, Operator, Statement, StatementKind,
};
use crate::languages::stan::library::distributions::{self, Entry};
use crate::languages::stan::library::{functions, primitives, signature};
use crate::languages::stan::syntax::tree::{self as syntax, Block};
use crate::languages::stan::types::{Element, INT, REAL, Type};
use crate::languages::syntax::tree as formula;
use crate::problem::{Problem, Span, closest};

/// Each ending of a distribution's name, and the built-in function that it stands for.
const SUFFIXES: [(&str, &str); 11] = [
    ("_lpdf", "logpdf"),
    ("_lupdf", "logpdf"),
    ("_lpmf", "logpdf"),
    ("_lupmf", "logpdf"),
    ("_lcdf", "logcdf"),
    ("_lccdf", "logccdf"),
    ("_cdf", "logcdf"),
    ("_cdf_log", "logcdf"),
    ("_ccdf_log", "logccdf"),
    ("_log", "logpdf"),
    ("_rng", ""),
];

/// The endings of a program's own density, and of its two tails.
const OWN_DENSITY: &[&str] = &["_lpdf", "_lpmf", "_log"];
const OWN_TAILS: [&[&str]; 2] = [&["_lcdf", "_cdf_log"], &["_lccdf", "_ccdf_log"]];

impl Translator<'_> {
    /// A call such as `normal_lpdf(y | 0, 1)`, if the name is of that kind.
    pub fn of_distribution(&mut self, name: &syntax::Name, arguments: &[Typed], span: Span) -> Option<Checked<Typed>> {
        let (family, suffix, function) = SUFFIXES
            .iter()
            .find_map(|&(suffix, function)| Some((name.text.strip_suffix(suffix)?, suffix, function)))?;
        let Some(entry) = Entry::of(family) else {
            let is_lacking = is_lacking(family) && functions::rows_of(&name.text).next().is_none();
            return is_lacking.then(|| Err(unsupported(&format!("the function `{}`", name.text), name.span)));
        };
        if suffix == "_rng" {
            return entry.has_generator().then(|| self.draw((family, &entry), name, arguments.to_vec(), span));
        }
        if function != "logpdf" && !entry.is_scalar() {
            return None;
        }
        if suffix.ends_with(if entry.is_discrete() { "pdf" } else { "pmf" }) {
            let other = if entry.is_discrete() { "lpmf" } else { "lpdf" };
            let problem = Problem::error(format!("there is no function `{}`", name.text)).label(name.span, "");
            return Some(Err(problem.with_help(format!("write `{family}_{other}`"))));
        }
        Some(self.checked_distribution((family, &entry), name, arguments.to_vec(), span).map(
            |(value, distribution)| {
                let Rule::OfDistribution(rule) = primitives::function(function).rule else {
                    unreachable!("of a density")
                };
                let kind =
                    ExprKind::OfDistribution { rule, distribution: Box::new(distribution), value: Box::new(value) };
                self.densities.extend((function == "logpdf").then_some(span));
                let expr = Expr { kind, span };
                Typed { expr: if suffix == "_cdf" { builtin("exp", vec![expr], span) } else { expr }, ty: REAL }
            },
        ))
    }

    /// The first of the `arguments`, and the distribution of the others.
    fn checked_distribution(
        &mut self,
        (family, entry): (&str, &Entry),
        name: &syntax::Name,
        mut arguments: Vec<Typed>,
        span: Span,
    ) -> Checked<(Expr, DistributionExpr)> {
        if !signature::fits(&entry.takes, &types(&arguments)) {
            let takes = format!("{}, of which the first is the value", signature::described(&entry.takes));
            return Err(wrong_arguments(&name.text, name.span, &arguments, &[takes]));
        }
        let value = arguments.remove(0).expr;
        Ok((value, self.distribution(family, entry, exprs(arguments), span)))
    }

    fn distribution(&mut self, family: &str, entry: &Entry, mut arguments: Vec<Expr>, span: Span) -> DistributionExpr {
        let (formula, mut name) = ((!entry.formula.is_empty()).then(|| self.parsed(entry.formula)), family);
        if let Some(formula::ExprKind::Call { name: own, arguments: parts }) = formula.as_ref().map(|all| &all.kind) {
            let fill = |part| filled(part, span, &mut |which| arguments[which - 1].clone());
            (name, arguments) = (&own.text, parts.iter().map(fill).collect());
        }
        let kind = match FAMILIES.iter().find(|family| family.name == name) {
            Some(family) => DistributionKind::Family { family, arguments },
            None => {
                let definition = DEFINITIONS.iter().find(|definition| definition.name == name);
                DistributionKind::Defined { definition: definition.expect("a built-in distribution"), arguments }
            }
        };
        DistributionExpr { kind, span }
    }

    fn draw(
        &mut self,
        (family, entry): (&str, &Entry),
        name: &syntax::Name,
        arguments: Vec<Typed>,
        span: Span,
    ) -> Checked<Typed> {
        let (given, parameters) = (types(&arguments), entry.takes.split_once(' ').unwrap_or_default().1);
        let ty = match entry.is_scalar() {
            true => signature::fits(parameters, &given).then(|| {
                let number = if entry.is_discrete() { INT } else { REAL };
                number.in_array(usize::from(given.iter().any(|ty| !ty.is_scalar())))
            }),
            false => signature::result(entry.draws, &given),
        };
        let takes = signature::described(if entry.is_scalar() { parameters } else { entry.draws });
        let ty = ty.ok_or_else(|| wrong_arguments(&name.text, name.span, &arguments, &[takes]))?;
        // A draw is a column, even about a row.
        let ty = if ty.element == Element::Row { Type { element: Element::Vector, ..ty } } else { ty };
        let expr = self.through_function(exprs(arguments), span, |this, names| {
            let mut arguments: Vec<_> = names.iter().map(read).collect();
            let has_extent = arguments.len() > parameters.split_whitespace().count();
            let extent = has_extent.then(|| arguments.remove(usize::from(entry.is_discrete())));
            let (name, distribution) =
                (this.fresh(&name.text, span), this.distribution(family, entry, arguments, span));
            let drawn = read(&name);
            (vec![statement(StatementKind::Draw { name, distribution, extent }, span)], drawn)
        });
        Ok(Typed { expr, ty })
    }

    /// `target += value`. The density of a built-in distribution becomes a `~`, and so may be an observation.
    pub fn increment(&self, value: Expr, span: Span) -> Statement {
        let kind = match value.kind {
            ExprKind::OfDistribution { distribution, value: left, .. } if self.densities.contains(&value.span) => {
                StatementKind::Tilde { value: *left, distribution: *distribution }
            }
            _ => StatementKind::Target(value),
        };
        statement(kind, span)
    }

    pub fn tilde(
        &mut self,
        (left, name, written): (&syntax::Expr, &syntax::Name, &[syntax::Expr]),
        truncation: Option<&[Option<syntax::Expr>; 2]>,
        span: Span,
    ) -> Checked<Statement> {
        self.require_place("~", span, &[Block::Model], "_lp")?;
        self.note_prior(left);
        let mut arguments = vec![self.expression(left)?];
        arguments.extend(self.expressions(written)?);
        let mut ends = [None, None];
        for (end, written) in ends.iter_mut().zip(truncation.into_iter().flatten()) {
            *end = written.as_ref().map(|end| self.of_type(end, REAL, "the end of a truncation")).transpose()?;
        }
        let family = name.text.as_str();
        self.load(&format!("{family}_lpdf"), name.span);
        let own =
            OWN_DENSITY.iter().map(|suffix| format!("{family}{suffix}")).find(|own| !self.overloads(own).is_empty());
        let entry = match (Entry::of(family), own) {
            (_, Some(own)) if self.overload(&own, &types(&arguments), name.span)?.is_some() => {
                return Ok(statement(StatementKind::Target(self.own_density(name, arguments, ends, span)?), span));
            }
            (Some(entry), _) => entry,
            (None, Some(own)) => return Err(self.no_function(&syntax::Name { text: own, span: name.span }, &arguments)),
            (None, None) => {
                let mut names = OWN_DENSITY.iter().map(|suffix| format!("{family}{suffix}"));
                let text = names
                    .find(|text| functions::rows_of(text).next().is_some())
                    .ok_or_else(|| no_distribution(name))?;
                if truncation.is_some() {
                    return Err(unsupported(&format!("truncating `{family}`"), name.span));
                }
                let density = self.library_call(&syntax::Name { text, span: name.span }, arguments, span)?;
                return Ok(statement(StatementKind::Target(density.expr), span));
            }
        };
        let place = name.span.to(Span::new(span.end, span.end));
        let (value, mut distribution) = self.checked_distribution((family, &entry), name, arguments, place)?;
        if ends.iter().any(Option::is_some) {
            if !entry.is_scalar() {
                let problem = Problem::error(format!("`{family}` cannot be truncated")).label(name.span, "");
                return Err(problem.with_help("only a distribution of one number can"));
            }
            let [low, high] = ends;
            let bounds =
                Box::new([low.unwrap_or(real(-f64::INFINITY, place)), high.unwrap_or(real(f64::INFINITY, place))]);
            let kind = DistributionKind::Truncated { inner: Box::new(distribution), bounds };
            distribution = DistributionExpr { kind, span: place };
        }
        Ok(statement(StatementKind::Tilde { value, distribution }, span))
    }

    /// The log density of a program's own distribution, within the `ends` that it has.
    fn own_density(
        &mut self,
        name: &syntax::Name,
        arguments: Vec<Typed>,
        [low, high]: [Option<Expr>; 2],
        span: Span,
    ) -> Checked<Expr> {
        let value = arguments[0].clone();
        let at = |suffixes: &[&str], expr: Expr| {
            let arguments = [&[Typed { expr, ty: value.ty }], &arguments[1..]].concat();
            for suffix in suffixes {
                if let Some(function) =
                    self.overload(&format!("{}{suffix}", name.text), &types(&arguments), name.span)?
                {
                    return Ok(call_own(&function, arguments, span));
                }
            }
            let problem =
                Problem::error(format!("truncating `{0}` needs the function `{0}{1}`", name.text, suffixes[0]));
            Err(problem.label(name.span, "").with_help("define it in the `functions` block"))
        };
        let density = at(OWN_DENSITY, value.expr.clone())?;
        if !value.ty.is_scalar() && (low.is_some() || high.is_some()) {
            return Err(unsupported("truncating a program's own distribution for many values at once", span));
        }
        // A count may be at its lower end.
        let below = low.clone().map(|low| binary(low, Operator::Subtract, integer(i64::from(value.ty == INT), span)));
        let mass = match (below, high.clone()) {
            (None, None) => return Ok(density),
            (Some(below), None) => at(OWN_TAILS[1], below)?,
            (None, Some(high)) => at(OWN_TAILS[0], high)?,
            (Some(below), Some(high)) => {
                builtin("log_diff_exp", vec![at(OWN_TAILS[0], high)?, at(OWN_TAILS[0], below)?], span)
            }
        };
        let ends = [(low, Operator::GreaterOrEqual), (high, Operator::LessOrEqual)];
        let conditions = ends.into_iter().filter_map(|(end, side)| Some(binary(value.expr.clone(), side, end?)));
        Ok(conditions.fold(binary(density, Operator::Add, negated(mass)), |inside, holds| {
            conditional(holds, inside, real(-f64::INFINITY, span))
        }))
    }

    /// Notes the variables whose elements `value` merely rearranges.
    pub fn note_prior(&mut self, value: &syntax::Expr) {
        match &value.kind {
            _ if self.block == Block::GeneratedQuantities => {}
            syntax::ExprKind::Name(text) => {
                self.with_priors.extend(self.variable(text, value.span).map(|variable| variable.name.symbol));
            }
            syntax::ExprKind::Index { array: inner, .. } | syntax::ExprKind::Transpose(inner) => self.note_prior(inner),
            syntax::ExprKind::Row(parts) | syntax::ExprKind::Array(parts) => {
                parts.iter().for_each(|part| self.note_prior(part));
            }
            syntax::ExprKind::Call { name, arguments } if name.text.starts_with("to_") && !arguments.is_empty() => {
                self.note_prior(&arguments[0]);
            }
            _ => {}
        }
    }
}

fn is_lacking(family: &str) -> bool {
    distributions::LACKING.split_whitespace().any(|lacking| lacking == family)
}

fn no_distribution(syntax::Name { text, span }: &syntax::Name) -> Problem {
    if is_lacking(text) {
        return unsupported(&format!("the distribution `{text}`"), *span);
    }
    let stem = SUFFIXES.iter().find_map(|(suffix, _)| text.strip_suffix(suffix)).unwrap_or(text);
    let help = match closest(stem, distributions::names()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("for one of your own, define `{text}_lpdf` in the `functions` block"),
    };
    Problem::error(format!("there is no distribution `{text}`")).label(*span, "").with_help(help)
}

//! Lowers the arguments of a distribution, and hands them to the library.

use crate::languages::library::distributions::{Distribution, Family, construct};
use crate::languages::lower::loops::repetition::each_step;
use crate::languages::lower::state::Lowering;
use crate::languages::resolve::tree::{Component, DistributionExpr, DistributionKind, Expr};
use crate::languages::value::{Abort, Domain, Outcome};
use crate::problem::Span;

pub fn lower_distribution<'g>(lower: &mut Lowering<'g>, expr: &'g DistributionExpr) -> Outcome<Distribution<'g>> {
    let span = expr.span;
    match &expr.kind {
        DistributionKind::Faulty => Err(Abort::Poisoned),
        DistributionKind::Family { family, arguments } => of_family(lower, family, arguments, span),
        DistributionKind::Defined { definition, arguments } => {
            let values = lower.expressions(arguments)?;
            construct::of_definition(&mut lower.context, definition, &values, span)
        }
        DistributionKind::Mixture(components) => mixture(lower, components, span),
        DistributionKind::Independent(inner) => {
            let inner = construct::of_one_number(lower_distribution(lower, inner)?, "independent")?;
            Ok(construct::independent(inner, span))
        }
        DistributionKind::Truncated { inner, bounds } => {
            let inner = construct::of_one_number(lower_distribution(lower, inner)?, "truncated")?;
            let bounds = lower.expressions(&bounds[..])?;
            construct::truncated(&mut lower.context, inner, &bounds[0], &bounds[1], span)
        }
    }
}

fn of_family<'g>(
    lower: &mut Lowering<'g>,
    family: &'static Family,
    exprs: &'g [Expr],
    span: Span,
) -> Outcome<Distribution<'g>> {
    // Each is checked on its own, so that lints need no data.
    let (mut arguments, mut valid) = (Vec::new(), Vec::new());
    for (expr, &(parameter, domain)) in exprs.iter().zip(family.parameters) {
        match lower.expression(expr) {
            Err(Abort::Poisoned) => {}
            value => arguments.push(lower.context.within(value?, domain, parameter, family.name, &mut valid)?),
        }
    }
    if arguments.len() < exprs.len() {
        return Err(Abort::Poisoned);
    }
    construct::of_family(&mut lower.context, family, arguments, valid, span)
}

fn mixture<'g>(lower: &mut Lowering<'g>, written: &'g [Component], span: Span) -> Outcome<Distribution<'g>> {
    let (mut weights, mut valid) = (Vec::new(), Vec::new());
    let mut component = |lower: &mut Lowering<'g>, part: &'g Component| {
        let weight = lower.expression(&part.weight)?;
        let weight = lower.context.within(weight, Domain::NonNegative, "weight", "mixture", &mut valid)?;
        weights.push(weight.clone());
        if weight.size() > 0 && weight.is(0.0) {
            return Ok(None);
        }
        let used = if weight.is_scalar() && weight.is_known() {
            weight.element(0).differs(0.0)
        } else {
            lower.context.graph.number(1.0)
        };
        Ok(lower
            .under(used, |lower| lower_distribution(lower, &part.distribution))?
            .map(|distribution| (weight, distribution)))
    };
    let mut components = Vec::new();
    for part in written {
        match &part.range {
            Some(range) => {
                components.extend(each_step(lower, range, |lower| component(lower, part))?.into_iter().flatten())
            }
            None => components.extend(component(lower, part)?),
        }
    }
    construct::mixture(&mut lower.context, &weights, components, valid, span)
}

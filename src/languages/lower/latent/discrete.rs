//! `param` for integers: an unknown with finitely many values, which its prior and its bounds set.

use jams_engine::target::Variable;

use crate::graph::discrete::{MOST_JOINT_VALUES, Unknown};
use crate::languages::library::constraints::REAL;
use crate::languages::library::distributions::{Distribution, generator, log_density};
use crate::languages::lower::declarations::priors::rowwise;
use crate::languages::lower::expressions::distributions::lower_distribution;
use crate::languages::lower::state::Lowering;
use crate::languages::resolve::tree::{Name, ParamDeclaration};
use crate::languages::value::limits::with_commas;
use crate::languages::value::{Outcome, Value, greater, is_between, lesser};
use crate::problem::{Problem, Span};

pub fn discrete_parameter<'g>(
    lower: &mut Lowering<'g>,
    name: &'g Name,
    declaration: &'g ParamDeclaration,
    span: Span,
) -> Outcome<()> {
    let shape = declaration.sizes.as_ref().map(|sizes| lower.shape(sizes)).transpose()?.unwrap_or_default();
    let axes = declaration.sizes.as_ref().map(|sizes| lower.axes(sizes)).transpose()?.unwrap_or_default();
    let first_guard = lower.context.guards.len();
    let prior = declaration.prior.as_ref().map(|prior| lower_distribution(lower, prior)).transpose()?;
    lower.context.guards[first_guard..].iter_mut().for_each(|guard| guard.in_statement = true);
    check_declaration(name, declaration, prior.as_ref())?;
    // Making a generator checks the prior's shape.
    prior.as_ref().map(|prior| generator(&mut lower.context, prior, &shape)).transpose()?;
    let mut prior = prior.map(|prior| rowwise(&prior, &shape)).transpose()?;

    let like = lower.context.number(0.0, name.span);
    let whole_line = (like.number(f64::NEG_INFINITY), like.number(f64::INFINITY));
    let (mut low, mut high) = prior.as_ref().map_or(Ok(whole_line), |prior| prior.support(&like))?;
    if let Some(bounds) = &declaration.bounds {
        let own = (low.clone(), high.clone());
        (low, high) =
            (lower.expression(&bounds.low)?.zip(&low, greater)?, lower.expression(&bounds.high)?.zip(&high, lesser)?);
        if low.terms() != own.0.terms() || high.terms() != own.1.terms() {
            prior = prior.map(|prior| prior.cut_to(low.clone(), high.clone()));
        }
    }
    let least = low.terms().iter().map(|term| term.range().low).fold(f64::INFINITY, f64::min).ceil();
    let most = high.terms().iter().map(|term| term.range().high).fold(f64::NEG_INFINITY, f64::max).floor();
    let place = declaration.bounds.as_ref().map_or(name.span, |bounds| bounds.span);
    let cause = declaration.prior.as_ref().map(|prior| prior.span);
    let (least, most) = if shape.contains(&0) { (0.0, 0.0) } else { (least, most) };
    let values = value_count(&name.text, [least, most], place, cause)?;

    let (offset, value) = lower.context.given(&shape, name.span);
    let (leaf, value) = (value.terms()[0], value.with_integer(true).with_axes(axes));
    if value.size() > 0 {
        lower.context.discrete.add_leaf(leaf.assuming(least, most), [least, most]);
        lower
            .built
            .latent
            .unknowns
            .push((Unknown { leaf: leaf.id, offset, len: value.size(), low: least as i64, values }, name.span));
    }
    lower.context.label(&name.text, &value);
    lower.report(name, Variable::discrete(&name.text, &shape), &value)?;
    let density = match &prior {
        Some(prior) => log_density(&lower.context, prior, &value)?,
        None => {
            lower.built.latent.flat.push((name.symbol, name.text.clone()));
            Value::combine(&[&value, &low, &high], |t| is_between(t[0], t[1], t[2]).select(0.0, f64::NEG_INFINITY))?
        }
    };
    lower.add_to_density(&density, None, span);
    lower.bind(name, value);
    Ok(())
}

fn check_declaration(name: &Name, declaration: &ParamDeclaration, prior: Option<&Distribution>) -> Result<(), Problem> {
    let refuse = |message: String, span, help: &str| Err(Problem::error(message).label(span, "").with_help(help));
    match (prior, &declaration.via) {
        (Some(prior), _) if !prior.is_discrete() => refuse(
            format!("`{}` is an integer, but `{}` gives reals", name.text, prior.name),
            prior.span,
            "choose a discrete prior, such as `discrete_uniform(low, high)`, or declare it as `real`",
        ),
        (Some(prior), _) if *declaration.constraint != REAL => refuse(
            format!(
                "`{}` gives whole numbers, which the type `{}` cannot hold",
                prior.name, declaration.constraint.name
            ),
            prior.span,
            "declare it as `int`; to keep two in order, bound one by the other: `param b: int in (a + 1, T)`",
        ),
        (Some(prior), _)
            if declaration.bounds.is_some()
                && prior.rank() > 0
                && rowwise(prior, &[]).is_ok_and(|each| !each.is_scalar()) =>
        {
            refuse(
                format!("`{}` cannot be renormalised for bounds", prior.name),
                prior.span,
                "write the prior as a `~` statement of its own, which is not renormalised",
            )
        }
        (_, Some(via)) => refuse("a discrete unknown has no transform".to_owned(), via.span, "leave `via` out"),
        _ => Ok(()),
    }
}

/// How many integers lie between the ends, if a sum can go through them. `cause` is the distribution that sets the ends.
pub fn value_count(name: &str, [least, most]: [f64; 2], place: Span, cause: Option<Span>) -> Result<usize, Problem> {
    let bound_it = "give it bounds that hold all its likely values: `in (LOW, HIGH)`";
    let (message, help) = match most - least + 1.0 {
        _ if most == f64::INFINITY => {
            (format!("the discrete unknown `{name}` has no largest value, so it cannot be summed out"), bound_it)
        }
        _ if least == f64::NEG_INFINITY => {
            (format!("`{name}` has no smallest value, so it cannot be summed out"), bound_it)
        }
        count if count > MOST_JOINT_VALUES as f64 => (
            format!(
                "`{name}` has {} values, and a sum may have {} terms",
                with_commas(count as usize),
                with_commas(MOST_JOINT_VALUES)
            ),
            "narrow its bounds, or make it a real parameter",
        ),
        count @ 1.0.. => return Ok(count as usize),
        _ => (
            format!("`{name}` has no possible value"),
            "the lower bound comes first, and the bounds must overlap the prior",
        ),
    };
    let problem = Problem::error(message).label(place, "declared here").with_help(help);
    Err(cause.into_iter().fold(problem, |problem, cause| problem.label(cause, "its distribution")))
}

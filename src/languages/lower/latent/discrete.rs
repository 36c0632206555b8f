//! `param` for integers: an unknown with whole values, which its prior and its bounds set.

use jams_engine::target::Variable;

use super::sampled::as_draw;
use crate::graph::discrete::{Declared, FARTHEST, Unknown};
use crate::languages::library::constraints::REAL;
use crate::languages::library::distributions::{Distribution, generator, log_density};
use crate::languages::lower::declarations::priors::rowwise;
use crate::languages::lower::expressions::distributions::lower_distribution;
use crate::languages::lower::state::Lowering;
use crate::languages::resolve::tree::{Name, ParamDeclaration};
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
    // Making a generator checks the prior's shape too.
    let start = prior.as_ref().map(|prior| generator(&mut lower.context, prior, &shape)).transpose()?;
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
    let (lowest, values) = value_count(&name.text, [least, most], place, cause)?;

    let (offset, value) = lower.context.given(&shape, name.span);
    let (leaf, value) = (value.terms()[0], value.with_integer(true).with_axes(axes));
    if value.size() > 0 {
        // An end that is not there is no example of a value.
        let within = 0_f64.clamp(least, most);
        let examples = [least, most].map(|end| if end.is_finite() { end } else { within });
        lower.context.discrete.add_leaf(leaf.assuming(least, most), examples);
        let prior = start.map(|start| as_draw(start, value.size()));
        let declared =
            Declared { name: name.text.clone(), element_names: Vec::new(), shape: shape.to_vec(), prior }.into();
        let unknown = Unknown { leaf: leaf.id, offset, len: value.size(), low: lowest, values, declared };
        lower.built.latent.unknowns.push((unknown, name.span));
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

/// The lowest of the integers between the ends, and how many there are. `cause` is the distribution that sets the ends.
pub fn value_count(
    name: &str,
    [least, most]: [f64; 2],
    place: Span,
    cause: Option<Span>,
) -> Result<(i64, usize), Problem> {
    let (low, high) = (least.max(-FARTHEST), most.min(FARTHEST));
    if low <= high && least <= most {
        return Ok((low as i64, (high as i64 - low as i64) as usize + 1));
    }
    let message = format!("`{name}` has no possible value");
    let help = "the lower bound comes first, and the bounds must overlap the prior";
    let problem = Problem::error(message).label(place, "declared here").with_help(help);
    Err(cause.into_iter().fold(problem, |problem, cause| problem.label(cause, "its distribution")))
}

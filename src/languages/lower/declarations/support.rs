//! A parameter's support, which its prior, type and bounds set, and the check that its `via` maps onto it.

use super::priors::rowwise;
use crate::graph::Term;
use crate::languages::library::constraints::{Constraint, Support};
use crate::languages::library::distributions::{Distribution, Form};
use crate::languages::lower::state::Lowering;
use crate::languages::resolve::tree::{ParamDeclaration, Transform, Via};
use crate::languages::value::{Abort, Context, Outcome, Value, mismatch, shown};
use crate::problem::Problem;

const INFINITY: f64 = f64::INFINITY;

/// The support, and whether it is less than the prior's.
pub fn parameter_support<'g>(
    lower: &mut Lowering<'g>,
    declaration: &'g ParamDeclaration,
    prior: Option<&Distribution<'g>>,
    constraint: &Constraint,
    like: &Value<'g>,
) -> Outcome<(Support<'g>, bool)> {
    let line = Support { low: like.number(-INFINITY), high: like.number(INFINITY) };
    let own = match prior {
        Some(prior) => prior
            .for_rows_of(&like.shape)
            .and_then(|prior| rowwise(&prior, &like.shape)?.support(like))
            .map(|(low, high)| Support { low, high })?,
        None => line.clone(),
    };
    let mut support = own.clone();
    if let Some(floor) = constraint.floor {
        support = support.cut_by(&Support { low: like.number(floor), ..line })?;
    }
    if let Some(bounds) = &declaration.bounds {
        if let Some(prior) = prior.filter(|prior| !prior.is_scalar() && !matches!(prior.form, Form::Independent(_))) {
            let problem = Problem::error(format!("`{}` cannot be renormalised for bounds", prior.name))
                .label(bounds.span, "these bounds");
            return Err(problem
                .label(prior.span, "cut this prior")
                .with_help("write the prior as a `~` statement of its own, which is not renormalised")
                .into());
        }
        let stated = Support { low: lower.expression(&bounds.low)?, high: lower.expression(&bounds.high)? };
        require_fit(like, [&stated.low, &stated.high])?;
        support = support.cut_by(&stated)?;
        let room = support.low.zip(&support.high, Term::less)?;
        if let Some(fault) = room.is_known().then(|| lower.context.first_fault(&room)).flatten() {
            let (low, high) = (shown(fault.number_in(&support.low)), shown(fault.number_in(&support.high)));
            let problem = Problem::error(format!("no value is above {low} and below {high}"))
                .label(bounds.span, "these bounds leave no room");
            let problem = prior
                .into_iter()
                .fold(problem, |problem, prior| problem.label(prior.span, "within this prior's support"));
            return Err(problem.with_help("the lower bound comes first, and the bounds must overlap the prior").into());
        }
    }
    let cut = !support.is(&own) && like.size() > 0;
    if let (Some(via), None, None) = (&declaration.via, &declaration.bounds, prior) {
        support =
            support_of(lower, via, like)?.unwrap_or(Support { low: like.number(0.0), high: like.number(INFINITY) });
    }
    Ok((support, cut))
}

/// The one support that a transform is for; `log` serves any half-line.
fn support_of<'g>(lower: &mut Lowering<'g>, via: &'g Via, like: &Value<'g>) -> Outcome<Option<Support<'g>>> {
    let between = |low, high| Some(Support { low: like.number(low), high: like.number(high) });
    Ok(match &via.transform {
        Transform::Interval { low, high } => {
            let (low, high) = (lower.expression(low)?, lower.expression(high)?);
            require_fit(like, [&low, &high])?;
            let room = low.zip(&high, |low, high| low.less(high) * (high - low).less(INFINITY))?;
            lower.context.require(
                &room,
                &[&low, &high],
                "`interval` takes two finite bounds, the lower one first",
                &mut Vec::new(),
            )?;
            Some(Support { low, high })
        }
        Transform::Logit => between(0.0, 1.0),
        Transform::Log => None,
        Transform::Identity | Transform::Affine { .. } => between(-INFINITY, INFINITY),
    })
}

fn wrong_transform<'g>(
    context: &Context<'g>,
    via: &Via,
    declaration: &ParamDeclaration,
    support: &Support<'g>,
) -> Abort {
    let end = |bound: &Value<'g>| match bound.terms() {
        [only] if let Some(number) = only.as_number() => shown(number),
        _ => "...".to_owned(),
    };
    let (low, high) = (end(&support.low), end(&support.high));
    let fitting = match (low.as_str(), high.as_str()) {
        ("-inf", "inf") => "identity".to_owned(),
        ("-inf", _) | (_, "inf") => "log".to_owned(),
        ("0", "1") => "logit".to_owned(),
        _ => format!("interval({low}, {high})"),
    };
    let cause =
        declaration.bounds.as_ref().map(|bounds| bounds.span).or(declaration.prior.as_ref().map(|prior| prior.span));
    Problem::error(format!("`{}` does not map onto this parameter's support, ({low}, {high})", context.text(via.span)))
        .label(via.span, "this transform")
        .label(cause.unwrap_or(via.span), format!("gives the support ({low}, {high})"))
        .with_help(format!("write `via {fitting}`, or leave `via` out"))
        .into()
}

/// The offset and scale of `via affine`. Any other `via` only has to agree with the support, which fixes the transform.
pub fn affine_map<'g>(
    lower: &mut Lowering<'g>,
    declaration: &'g ParamDeclaration,
    support: &Support<'g>,
    like: &Value<'g>,
) -> Outcome<Option<[Value<'g>; 2]>> {
    let Some(via) = &declaration.via else { return Ok(None) };
    let half_line = support.low.is(-INFINITY) != support.high.is(INFINITY);
    if like.size() > 0 && !support_of(lower, via, like)?.map_or(half_line, |wanted| wanted.is(support)) {
        return Err(wrong_transform(&lower.context, via, declaration, support));
    }
    let Transform::Affine { offset, scale } = &via.transform else { return Ok(None) };
    Ok(Some([lower.expression(offset)?, lower.expression(scale)?]))
}

pub fn require_fit(parameter: &Value, operands: [&Value; 2]) -> Outcome<()> {
    match operands.into_iter().find(|operand| !parameter.shape.ends_with(&operand.shape)) {
        Some(operand) => Err(mismatch(operand, parameter)
            .with_help("give a scalar, or an array with the parameter's shape or its last axes")
            .into()),
        None => Ok(()),
    }
}

//! Makes distributions from the values of their arguments, and checks those.

use super::distribution::{Distribution, Form};
use super::families::{Family, VON_MISES};
use super::law::{Arguments, Definition};
use crate::graph::{Binary, Op, Term, Unary};
use crate::languages::value::{Abort, Context, Outcome, Value, paired_shape};
use crate::problem::{Problem, Span};

/// Its arguments have each been checked against their domain, which left the conditions in `valid`.
pub fn of_family<'g>(
    context: &mut Context<'g>,
    family: &'static Family,
    arguments: Vec<Value<'g>>,
    mut valid: Vec<Value<'g>>,
    span: Span,
) -> Outcome<Distribution<'g>> {
    let operands: Vec<_> = arguments.iter().collect();
    paired_shape(&operands)?;
    if let Some((words, requirement)) = family.requirement {
        let message = format!("in `{}`, {words}", family.name);
        context.require(&Value::combine(&operands, requirement)?, &operands, &message, &mut valid)?;
    }
    let form = Form::Family { family, arguments, fenced: family.name != VON_MISES.name };
    Ok(Distribution { form, name: family.name, span, valid })
}

pub fn of_definition<'g>(
    context: &mut Context<'g>,
    definition: &'static Definition,
    values: &[Value<'g>],
    span: Span,
) -> Outcome<Distribution<'g>> {
    let mut arguments = Arguments { context, name: definition.name, values, valid: Vec::new() };
    let law = (definition.law)(&mut arguments)?;
    let shape = law.shape();
    let records = &shape[..shape.len().saturating_sub(law.rank())];
    // One condition on all records would tie their discrete unknowns together.
    let is_by_record = arguments.context.discrete.has_leaves() && !records.is_empty();
    let reduced = |condition: &Value<'g>| {
        if !is_by_record || !condition.shape.starts_with(records) {
            return condition.all();
        }
        let rows = [records, &[condition.shape[records.len()..].iter().product()]].concat();
        condition.map(|holds| 1.0 - holds).reshaped(&rows).row_sums().map(|failures| failures.equals(0.0))
    };
    let valid = arguments.valid.iter().map(reduced).collect();
    let form = Form::Law { law, discrete: definition.discrete };
    Ok(Distribution { form, name: definition.name, span, valid })
}

/// `inner`, if it is the distribution of one number that `owner` needs.
pub fn of_one_number<'g>(inner: Distribution<'g>, owner: &str) -> Outcome<Distribution<'g>> {
    if inner.is_scalar() {
        return Ok(inner);
    }
    let problem = Problem::error(format!("`{owner}` takes a distribution of one number"));
    Err(problem.label(inner.span, "this is a distribution of a whole array").into())
}

pub fn independent(inner: Distribution<'_>, span: Span) -> Distribution<'_> {
    Distribution { form: Form::Independent(Box::new(inner)), name: "independent", span, valid: Vec::new() }
}

pub fn truncated<'g>(
    context: &mut Context<'g>,
    inner: Distribution<'g>,
    low: &Value<'g>,
    high: &Value<'g>,
    span: Span,
) -> Outcome<Distribution<'g>> {
    let mut valid = Vec::new();
    let ordered = low.zip(high, |low, high| if inner.is_discrete() { low.at_most(high) } else { low.less(high) })?;
    context.require(&ordered, &[low, high], "the lower bound of `truncated` must be below the upper", &mut valid)?;
    Ok(Distribution { name: "truncated", span, valid, ..inner.cut_to(low.clone(), high.clone()) })
}

/// `weights` has also those of the components that were left out for a weight of 0.
pub fn mixture<'g>(
    context: &mut Context<'g>,
    weights: &[Value<'g>],
    components: Vec<(Value<'g>, Distribution<'g>)>,
    mut valid: Vec<Value<'g>>,
    span: Span,
) -> Outcome<Distribution<'g>> {
    if !sum_to_one_by_construction(context, weights) {
        let sums = weights.iter().try_fold(context.number(0.0, span), |sum, weight| sum.zip(weight, |a, b| a + b))?;
        context.require_sum_of_one(&sums.at(span), "the weights of `mixture`", &mut valid)?;
    }
    let Some((_, first)) = components.first() else { return Err(Abort::Unroll) };
    if let Some((_, other)) = components.iter().find(|(_, other)| other.is_scalar() != first.is_scalar()) {
        let of = |part: &Distribution| if part.is_scalar() { "of each element" } else { "of a whole vector" };
        return Err(Problem::error("the components of a mixture must all be of single numbers, or all of vectors")
            .label(other.span, of(other))
            .label(first.span, of(first))
            .with_help("`independent(...)` makes a distribution of each element into one of the whole vector")
            .into());
    }
    Ok(Distribution { form: Form::Mixture(components), name: "mixture", span, valid })
}

/// Whether the weights are p and 1 - p, or all the elements of a simplex.
fn sum_to_one_by_construction<'g>(context: &Context<'g>, weights: &[Value<'g>]) -> bool {
    if weights.is_empty() || weights.iter().any(|weight| weight.terms().len() > 1 || weight.is_known()) {
        return false;
    }
    let terms: Vec<_> = weights.iter().map(|weight| weight.terms()[0]).collect();
    let complements = |a: Term<'g>, b: Term<'g>| {
        a.op() == Op::Unary(Unary::InvLogit) && 1.0 - a == b
            || b.as_binary(Binary::Subtract).is_some_and(|(one, rest)| one.is(1.0) && rest == a)
    };
    matches!(terms[..], [a, b] if complements(a, b) || complements(b, a))
        || (weights.iter().all(Value::is_scalar) && context.is_simplex(&terms))
}

//! Log densities, with one element for each record, and the log probabilities of tails and intervals. Each needs the
//! others: a truncated density divides by an interval's probability, and a narrow interval integrates the density.

use std::f64::consts::{LN_2, TAU};

use super::distribution::{Distribution, Form};
use super::families::truncation::{Ruler, far_tail};
use crate::graph::{Term, Unary};
use crate::languages::value::{Abort, Context, Outcome, Value, greater, is_between, lesser, when, wrong_shape};
use crate::problem::Problem;

const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

/// An interval whose ends' log probabilities differ by less is integrated, since their difference would lose digits.
const NARROW: f64 = 1e-3;

/// The three-point Gauss-Legendre rule on (0, 1).
const NODES: [(f64, f64); 3] =
    [(0.112_701_665_379_258_31, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.887_298_334_620_741_7, 5.0 / 18.0)];

pub fn log_density<'g>(context: &Context<'g>, distribution: &Distribution<'g>, x: &Value<'g>) -> Outcome<Value<'g>> {
    if distribution.is_discrete() {
        let help = "declare a discrete unknown, as in `param z ~ bernoulli(p)` or `param z: int in (1, K)`";
        context.require_discrete(x, &format!("what `{}` gives", distribution.name), help)?;
    }
    if !distribution.is_scalar()
        && x.is_scalar()
        && !matches!(distribution.form, Form::Independent(_) | Form::Mixture(_))
    {
        return Err(wrong_shape(x, distribution.name, "a vector or a matrix"));
    }
    let density = match &distribution.form {
        Form::Family { family, arguments, fenced } => {
            let operands: Vec<_> = [x].into_iter().chain(arguments).collect();
            Value::combine(&operands, |terms| {
                let (x, arguments) = (terms[0], &terms[1..]);
                let (low, high) = (family.support)(arguments);
                let whole = if family.discrete { x.equals(x.floor()).unless_certain() } else { x.number(1.0) };
                let possible = if *fenced { is_between(x, low, high) * whole } else { whole };
                possible.select((family.log_density)(x, arguments), IMPOSSIBLE)
            })?
        }
        Form::Law { law, .. } => law.log_density(context, x)?,
        Form::Mixture(components) => mix(components, |component| log_density(context, component, x))?,
        Form::Independent(inner) => {
            let each = log_density(context, &inner.for_rows_of(&x.shape)?, x)?;
            if each.is_scalar() { each } else { each.row_sums() }
        }
        Form::Truncated { inner, low, high } => {
            let (density, mass) = (log_density(context, inner, x)?, log_mass(context, inner, low, high)?);
            let mut share = density.zip(&mass, |density, mass| density - mass)?;
            if let Form::Family { family, arguments, .. } = &inner.form {
                let operands: Vec<_> = [x, low, high, &share].into_iter().chain(arguments).collect();
                let stable = Value::combine(&operands, |t| far_tail(family, t[0], &t[4..], (t[1], t[2]), t[3]))?;
                share = if stable.terms() == share.terms() { share } else { inner.where_valid(stable)? };
            }
            Value::combine(&[x, low, high, &share], |t| is_between(t[0], t[1], t[2]).select(t[3], IMPOSSIBLE))?
        }
    };
    distribution.where_valid(density)
}

/// log Σ weight × exp(`part`) over the components.
fn mix<'g>(
    components: &[(Value<'g>, Distribution<'g>)],
    part: impl Fn(&Distribution<'g>) -> Outcome<Value<'g>>,
) -> Outcome<Value<'g>> {
    let weighted = |(weight, component): &(Value<'g>, Distribution<'g>)| {
        part(component)?.zip(weight, |part, weight| {
            // An exponential is 0 only by underflow, and its log is still right then.
            let is_used = if weight.as_unary(Unary::Exp).is_some() { weight.number(1.0) } else { weight.greater(0.0) };
            when(is_used, part + weight.ln(), part.number(IMPOSSIBLE))
        })
    };
    let parts = components.iter().map(weighted).collect::<Outcome<Vec<_>>>()?;
    Value::combine(&parts.iter().collect::<Vec<_>>(), Term::log_sum_exp)
}

/// log P(X > x) if `upper`, else log P(X <= x).
pub fn log_tail<'g>(
    context: &Context<'g>,
    distribution: &Distribution<'g>,
    x: &Value<'g>,
    upper: bool,
) -> Outcome<Value<'g>> {
    let discrete = distribution.is_discrete();
    let x = &if discrete { x.map(Term::floor) } else { x.clone() };
    if distribution.is_scalar() && matches!(distribution.form, Form::Law { .. }) {
        context.require_discrete(x, "a class", "sum over the classes with `log_sum_exp`")?;
    }
    let inside = match &distribution.form {
        Form::Family { family, arguments, .. } => {
            let formula = if upper { family.log_ccdf } else { family.log_cdf };
            Value::combine(&[x].into_iter().chain(arguments).collect::<Vec<_>>(), |t| formula(t[0], &t[1..]))?
        }
        Form::Mixture(components) if distribution.is_scalar() => {
            return distribution.where_valid(mix(components, |component| log_tail(context, component, x, upper))?);
        }
        Form::Truncated { inner, low, high } => {
            let part = if upper {
                log_mass(context, inner, &x.map(|x| x + f64::from(discrete)), high)?
            } else {
                log_mass(context, inner, low, x)?
            };
            part.zip(&log_mass(context, inner, low, high)?, |part, whole| part - whole)?
        }
        Form::Independent(inner) => return Ok(log_tail(context, &inner.for_rows_of(&x.shape)?, x, upper)?.sum()),
        Form::Law { law, .. } => law.log_tail(x, upper)?.ok_or_else(|| no_tails(distribution))?,
        Form::Mixture(_) => return Err(no_tails(distribution)),
    };
    let (low, high) = distribution.support(x)?;
    let (certain, impossible) = (context.graph.number(0.0), context.graph.number(f64::NEG_INFINITY));
    let (before, after) = if upper { (certain, impossible) } else { (impossible, certain) };
    let tail = Value::combine(&[x, &low, &high, &inside], |t| {
        let is_before = if discrete { t[0].less(t[1]) } else { t[0].at_most(t[1]) };
        let is_after = t[0].at_least(if discrete { t[2].floor() } else { t[2] });
        when(is_before, before, when(is_after, after, t[3]))
    })?;
    distribution.where_valid(tail)
}

fn no_tails(distribution: &Distribution) -> Abort {
    Problem::error(format!("`{}` has no distribution function", distribution.name))
        .label(distribution.span, "of a whole array")
        .with_help("`logcdf` and `logccdf` take a distribution of one number")
        .into()
}

/// log P(low <= X <= high).
fn log_mass<'g>(
    context: &Context<'g>,
    distribution: &Distribution<'g>,
    low: &Value<'g>,
    high: &Value<'g>,
) -> Outcome<Value<'g>> {
    if let Form::Mixture(components) = &distribution.form {
        return distribution.where_valid(mix(components, |component| log_mass(context, component, low, high))?);
    }
    if !distribution.is_periodic() || low.is(f64::NEG_INFINITY) || high.is(f64::INFINITY) {
        return log_mass_within_support(context, distribution, low, high);
    }
    // An interval of angles may run past the point opposite the centre, and more than once.
    let (start, _) = distribution.support(low)?;
    let turns = |x: &Value<'g>| x.zip(&start, |x, start| ((x - start) / TAU).floor());
    let (turns_to_low, turns_to_high) = (turns(low)?, turns(high)?);
    let (low, high) = (low.zip(&turns_to_low, |x, n| x - TAU * n)?, high.zip(&turns_to_high, |x, n| x - TAU * n)?);
    let (leaving, arriving) =
        (log_tail(context, distribution, &low, true)?, log_tail(context, distribution, &high, false)?);
    let direct = log_mass_within_support(context, distribution, &low, &high)?;
    Value::combine(&[&turns_to_low, &turns_to_high, &direct, &leaving, &arriving], |t| {
        t[0].equals(t[1]).select(t[2], Term::log_sum_exp(&[t[3], t[4], (t[1] - t[0] - 1.0).ln()]))
    })
}

fn log_mass_within_support<'g>(
    context: &Context<'g>,
    distribution: &Distribution<'g>,
    low: &Value<'g>,
    high: &Value<'g>,
) -> Outcome<Value<'g>> {
    let discrete = distribution.is_discrete();
    let excluded = if discrete { low.map(|low| -(-low).floor() - 1.0) } else { low.clone() };
    let (below_low, above_high) =
        (log_tail(context, distribution, &excluded, false)?, log_tail(context, distribution, high, true)?);
    let (above_low, below_high) =
        (log_tail(context, distribution, &excluded, true)?, log_tail(context, distribution, high, false)?);
    if below_low.is(f64::NEG_INFINITY) || above_high.is(f64::NEG_INFINITY) {
        return if below_low.is(f64::NEG_INFINITY) {
            below_high.zip(low, |mass, _| mass)
        } else {
            above_low.zip(high, |mass, _| mass)
        };
    }
    // The difference is taken in the tail that holds less.
    let larger = Value::combine(&[&below_low, &above_low, &below_high], |t| {
        t[0].greater(-LN_2).for_accuracy().select(t[1], t[2])
    })?;
    let smaller = below_low.zip(&above_high, |below_low, above_high| {
        below_low.greater(-LN_2).for_accuracy().select(above_high, below_low)
    })?;
    let difference = larger.zip(&smaller, Term::log_diff_exp)?;
    if discrete {
        return Ok(difference);
    }
    let (first, last) = distribution.support(low)?;
    let (low, high) = (low.zip(&first, greater)?, high.zip(&last, lesser)?);
    let ruler = Ruler::for_support(first.is(0.0), last.is(1.0));
    let weighted = |(share, weight): (f64, f64)| {
        let at = low.zip(&high, |low, high| ruler.point(low, high, share))?;
        log_density(context, distribution, &at)?.zip(&at, |density, at| density + ruler.log_jacobian(at) + weight.ln())
    };
    let parts = NODES.into_iter().map(weighted).collect::<Outcome<Vec<_>>>()?;
    Value::combine(&[&larger, &smaller, &difference, &low, &high, &parts[0], &parts[1], &parts[2]], |t| {
        // The rule needs a density that is nearly level, which a heavy tail may not have.
        let is_level = (t[5] - t[7]).abs().less(10.0 * NARROW);
        let integral = ruler.length(t[3], t[4]).ln() + Term::log_sum_exp(&t[5..]);
        ((t[0] - t[1]).less(NARROW) * is_level).for_accuracy().select(integral, t[2])
    })
}

//! Log densities as graph terms, with one element for each record.

use std::f64::consts::{PI, TAU};

use super::built::Concern;
use super::builtins::wrong_shape;
use super::distribution::{Distribution, Kind, SUM_TOLERANCE};
use super::families::truncation::far_tail;
use super::state::Compiler;
use super::value::{Outcome, Value, mismatch, shown};
use crate::graph::{Term, Unary};
use crate::math::special::Special;
use crate::problem::Problem;

const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

/// Beyond this, differences of `lgamma` lose digits that matter.
const HUGE_COUNT: f64 = 1e4;

/// Like `select`, but without the choice if `condition` is the same at every point.
pub fn when<'g>(condition: Term<'g>, then: Term<'g>, otherwise: Term<'g>) -> Term<'g> {
    if condition.range().high == 0.0 { otherwise } else { condition.unless_certain().select(then, otherwise) }
}

pub fn is_between<'g>(x: Term<'g>, low: Term<'g>, high: Term<'g>) -> Term<'g> {
    // A transform writes a parameter from its bounds, which shows in the sign of the simplified distance.
    let ordered = |a: Term<'g>, b: Term<'g>| {
        if !x.is_known() && (b - a).range().low >= 0.0 { x.number(1.0) } else { a.at_most(b).unless_certain() }
    };
    ordered(low, x) * ordered(x, high)
}

fn lgamma(x: Term<'_>) -> Term<'_> {
    Term::special(Special::Lgamma, &[x])
}

impl<'g> Compiler<'g> {
    /// Refuses data that `distribution` cannot give, whatever the parameters.
    pub fn check_observation(&mut self, distribution: &Distribution<'g>, x: &Value<'g>) -> Outcome<()> {
        if !x.is_known() || has_angles(distribution) {
            return Ok(());
        }
        let distribution =
            &if distribution.is_scalar() { distribution.clone() } else { distribution.for_rows_of(&x.shape)? };
        let Ok((low, high)) = distribution.support(x) else { return Ok(()) };
        let name = distribution.name;
        for (bound, is_low) in [(&low, true), (&high, false)] {
            let Ok(inside) =
                x.zip(bound, |x, bound| if is_low { bound.at_most(x) } else { x.at_most(bound) }.unless_certain())
            else {
                continue;
            };
            if !inside.is_known() {
                self.guard(&inside, &bound.clone().at(distribution.span), &self.text(x.span), Concern::Edge);
            } else if let Some(fault) = self.first_fault(&inside) {
                let (side, limit) = (if is_low { "below" } else { "above" }, shown(fault.number_in(bound)));
                let number = shown(fault.number_in(x));
                let problem = if number == "NaN" {
                    format!("`{}` is not a number", self.text(x.span))
                } else {
                    format!("`{name}` cannot give {number}, which is {side} {limit}")
                };
                return Err(Problem::error(problem)
                    .label(x.span, self.witness(x, &fault))
                    .label(distribution.span, format!("gives nothing {side} {limit}"))
                    .with_help("correct the data, or choose a distribution that can give it")
                    .into());
            }
        }
        let mut never_guarded = Vec::new();
        if distribution.is_discrete() {
            let message = format!("`{name}` gives whole numbers only");
            self.require(&x.map(|x| x.equals(x.floor())), &[x], &message, &mut never_guarded)?;
        }
        if matches!(distribution.kind, Kind::Dirichlet { .. }) && !x.is_scalar() {
            self.require_sum_of_one(&x.row_sums(), "the values of a `dirichlet`", &mut never_guarded)?;
        }
        self.require(&x.map(|x| x.abs().less(f64::INFINITY)), &[x], "an observation must be finite", &mut never_guarded)
    }

    pub fn log_density(&self, distribution: &Distribution<'g>, x: &Value<'g>) -> Outcome<Value<'g>> {
        if distribution.is_discrete() {
            let help = "a parameter cannot be discrete; sum over its values with `mixture` or `log_sum_exp`";
            self.require_known(x, &format!("what `{}` gives", distribution.name), help)?;
        }
        if !distribution.is_scalar()
            && x.is_scalar()
            && !matches!(distribution.kind, Kind::Independent(_) | Kind::Mixture(_))
        {
            return Err(wrong_shape(x, distribution.name, "a vector or a matrix"));
        }
        let density = match &distribution.kind {
            Kind::Scalar { family, arguments, fenced } => {
                let operands: Vec<_> = [x].into_iter().chain(arguments).collect();
                Value::combine(&operands, |terms| {
                    let (x, arguments) = (terms[0], &terms[1..]);
                    let (low, high) = (family.support)(arguments);
                    let whole = if family.discrete { x.equals(x.floor()).unless_certain() } else { x.number(1.0) };
                    let possible = if *fenced { is_between(x, low, high) * whole } else { whole };
                    possible.select((family.log_density)(x, arguments), IMPOSSIBLE)
                })?
            }
            Kind::Categorical { log_probabilities } => {
                among_classes(x, log_probabilities.width(), &log_probabilities.pick(&x.map(|x| x - 1.0))?)?
            }
            Kind::OrderedLogistic { predictor, cutpoints } => ordered_logistic(x, predictor, cutpoints)?,
            Kind::Multinomial { probabilities } => multinomial(x, probabilities)?,
            Kind::Elliptical { centre, factor, freedom } => elliptical(x, centre, factor, freedom.as_ref())?,
            Kind::Dirichlet { concentration } => {
                let trusted = self.is_simplex(x.terms());
                dirichlet(x, concentration, trusted)?
            }
            Kind::Lkj { shape } => lkj(x, shape)?,
            Kind::Mixture(components) => mix(components, |component| self.log_density(component, x))?,
            Kind::Independent(inner) => {
                let each = self.log_density(&inner.for_rows_of(&x.shape)?, x)?;
                if each.is_scalar() { each } else { each.row_sums() }
            }
            Kind::Truncated { inner, low, high } => {
                let (density, mass) = (self.log_density(inner, x)?, self.log_mass(inner, low, high)?);
                let mut share = density.zip(&mass, |density, mass| density - mass)?;
                if let Kind::Scalar { family, arguments, .. } = &inner.kind {
                    let operands: Vec<_> = [x, low, high, &share].into_iter().chain(arguments).collect();
                    let stable = Value::combine(&operands, |t| far_tail(family, t[0], &t[4..], (t[1], t[2]), t[3]))?;
                    share = if stable.terms() == share.terms() { share } else { where_valid(inner, stable)? };
                }
                Value::combine(&[x, low, high, &share], |t| is_between(t[0], t[1], t[2]).select(t[3], IMPOSSIBLE))?
            }
        };
        where_valid(distribution, density)
    }
}

fn has_angles(distribution: &Distribution) -> bool {
    match &distribution.kind {
        Kind::Mixture(components) => components.iter().any(|(_, component)| has_angles(component)),
        Kind::Independent(inner) => has_angles(inner),
        _ => distribution.is_periodic(),
    }
}

pub fn where_valid<'g>(distribution: &Distribution<'g>, result: Value<'g>) -> Outcome<Value<'g>> {
    distribution
        .valid
        .iter()
        .try_fold(result, |result, valid| valid.zip(&result, |valid, result| valid.select(result, f64::NAN)))
}

/// log Σ weight × exp(`part`) over the components.
pub fn mix<'g>(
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

fn among_classes<'g>(x: &Value<'g>, classes: usize, density: &Value<'g>) -> Outcome<Value<'g>> {
    x.zip(density, |x, density| {
        (x.at_least(1.0) * x.at_most(classes as f64) * x.equals(x.floor())).select(density, IMPOSSIBLE)
    })
}

/// The cutpoint above each class in `x`. Class 0 has minus infinity, and the last class infinity.
pub fn cutpoint_above<'g>(x: &Value<'g>, cutpoints: &Value<'g>) -> Outcome<Value<'g>> {
    cutpoints.padded(Some(f64::NEG_INFINITY), Some(f64::INFINITY))?.pick(x)
}

fn ordered_logistic<'g>(x: &Value<'g>, predictor: &Value<'g>, cutpoints: &Value<'g>) -> Outcome<Value<'g>> {
    let (below, above) = (cutpoint_above(&x.map(|x| x - 1.0), cutpoints)?, cutpoint_above(x, cutpoints)?);
    // A product of three factors, none of which cancels.
    let density = Value::combine(&[predictor, &below, &above], |t| {
        (t[0] - t[1]).log_inv_logit() + (t[2] - t[0]).log_inv_logit() + (t[1] - t[2]).log1m_exp()
    })?;
    among_classes(x, cutpoints.width() + 1, &density)
}

/// Both as rows of one shape. A lone vector serves every row of the other.
fn by_rows<'g>(x: &Value<'g>, argument: &Value<'g>) -> Outcome<(Value<'g>, Value<'g>)> {
    let shape = if argument.shape.len() > x.shape.len() { &argument.shape } else { &x.shape };
    if !(shape.ends_with(&x.shape) && shape.ends_with(&argument.shape)) {
        return Err(mismatch(x, argument)
            .with_help("a vector goes with a vector of its length, or with a matrix that has a row for each record")
            .into());
    }
    Ok((x.tiled(shape)?, argument.tiled(shape)?))
}

fn log_poisson<'g>(count: Term<'g>, mean: Term<'g>) -> Term<'g> {
    Term::special(Special::LogPoisson, &[count, mean])
}

fn multinomial<'g>(x: &Value<'g>, probabilities: &Value<'g>) -> Outcome<Value<'g>> {
    let (x, probabilities) = by_rows(x, probabilities)?;
    let totals = x.row_sums();
    let huge = totals.terms().iter().any(|total| total.range().high > HUGE_COUNT);
    let each = Value::combine(&[&x, &probabilities, &totals.widened(x.width())?], |t| {
        let term =
            if huge { log_poisson(t[0], t[2] * t[1]) } else { t[0].times_or_zero(t[1].ln()) - lgamma(t[0] + 1.0) };
        (t[0].at_least(0.0) * t[0].equals(t[0].floor())).select(term, IMPOSSIBLE)
    })?;
    each.row_sums()
        .zip(&totals, |sum, total| if huge { sum - log_poisson(total, total) } else { sum + lgamma(total + 1.0) })
}

fn elliptical<'g>(
    x: &Value<'g>,
    centre: &Value<'g>,
    factor: &Value<'g>,
    freedom: Option<&Value<'g>>,
) -> Outcome<Value<'g>> {
    if x.width() != factor.width() {
        return Err(mismatch(x, factor).with_help("each record has an element for each row of the matrix").into());
    }
    let (x, centre) = by_rows(x, centre)?;
    let squares = x.zip(&centre, |x, centre| x - centre)?.over_lower(factor)?.map(Term::square).row_sums();
    let log_volume = factor.diagonal()?.map(Term::ln).sum();
    let half = x.width() as f64 / 2.0;
    let Some(freedom) = freedom else {
        return squares.zip(&log_volume, |q, volume| -0.5 * q - (volume + half * TAU.ln()));
    };
    Value::combine(&[&squares, &log_volume, freedom], |t| {
        let constant =
            Term::special(Special::LogRising, &[0.5 * t[2], t[2].number(half)]) - half * (t[2].ln() + PI.ln());
        (constant - t[1]) - (0.5 * t[2] + half) * (t[0] / t[2]).ln_1p()
    })
}

/// `trusted` says that `x` is a simplex by construction.
fn dirichlet<'g>(x: &Value<'g>, concentration: &Value<'g>, trusted: bool) -> Outcome<Value<'g>> {
    let (x, concentration) = by_rows(x, concentration)?;
    let totals = concentration.row_sums();
    let textbook = x.zip(&concentration, |x, alpha| (alpha - 1.0).times_or_zero(x.ln()) - lgamma(alpha))?;
    let mut density = textbook.row_sums().zip(&totals, |sum, total| sum + lgamma(total))?;
    if totals.terms().iter().any(|total| total.range().high > HUGE_COUNT) {
        // The same density from Poisson probabilities, whose large parts have been cancelled by hand.
        let huge = totals.map(|total| total.greater(HUGE_COUNT).select(total, f64::NAN));
        let each = Value::combine(&[&x, &concentration, &huge.widened(x.width())?], |t| {
            log_poisson(t[1], t[2] * t[0]) + t[1].ln() - t[0].ln()
        })?;
        density = Value::combine(&[&huge, &each.row_sums(), &density], |t| {
            let stable = t[1] - log_poisson(t[0], t[0]) - t[0].ln();
            stable.abs().less(f64::INFINITY).select(stable, t[2])
        })?;
    }
    if trusted {
        return Ok(density);
    }
    let negatives = x.map(|x| 1.0 - x.at_least(0.0).unless_certain()).row_sums();
    Value::combine(&[&negatives, &x.row_sums(), &density], |t| {
        (t[0].equals(0.0) * (t[1] - 1.0).abs().at_most(SUM_TOLERANCE)).select(t[2], IMPOSSIBLE)
    })
}

fn lkj<'g>(x: &Value<'g>, shape: &Value<'g>) -> Outcome<Value<'g>> {
    let size = super::builtins::require_square(x, "lkj_corr_cholesky")?.width();
    let (diagonal, eta) = (x.diagonal()?, shape.element(0));
    let level = |k: usize| {
        let power = 2.0 * eta + (size as f64 - k as f64 - 3.0);
        let log_beta =
            0.5 * PI.ln() - Term::special(Special::LogRising, &[eta + (k as f64 - 1.0) / 2.0, eta.number(0.5)]);
        power.times_or_zero(diagonal.element(k).ln()) - k as f64 * log_beta
    };
    let density = (1..size).fold(eta.number(0.0), |sum, k| sum + level(k));
    let unit_rows = x.map(Term::square).row_sums().map(|squares| (squares - 1.0).abs().at_most(SUM_TOLERANCE)).all();
    Ok(unit_rows.map(|is_factor| is_factor.select(density, IMPOSSIBLE)))
}

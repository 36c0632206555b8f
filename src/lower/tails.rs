//! Log probabilities of tails and intervals, for censoring and truncation.

use std::f64::consts::{LN_2, TAU};

use super::density::{cutpoint_above, mix, when, where_valid};
use super::distribution::{Distribution, Kind, greater, lesser};
use super::families::truncation::Ruler;
use super::state::Compiler;
use super::value::{Outcome, Value};
use crate::graph::Term;
use crate::problem::Problem;

/// An interval whose ends' log probabilities differ by less is integrated, since their difference would lose digits.
const NARROW: f64 = 1e-3;

/// The three-point Gauss-Legendre rule on (0, 1).
const NODES: [(f64, f64); 3] =
    [(0.112_701_665_379_258_31, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.887_298_334_620_741_7, 5.0 / 18.0)];

impl<'g> Compiler<'g> {
    /// log P(X > x) if `upper`, else log P(X <= x).
    pub fn log_tail(&self, distribution: &Distribution<'g>, x: &Value<'g>, upper: bool) -> Outcome<Value<'g>> {
        let discrete = distribution.is_discrete();
        let x = &if discrete { x.map(Term::floor) } else { x.clone() };
        if matches!(distribution.kind, Kind::Categorical { .. } | Kind::OrderedLogistic { .. }) {
            self.require_known(x, "a class", "sum over the classes with `log_sum_exp`")?;
        }
        let inside = match &distribution.kind {
            Kind::Scalar { family, arguments, .. } => {
                let formula = if upper { family.log_ccdf } else { family.log_cdf };
                Value::combine(&[x].into_iter().chain(arguments).collect::<Vec<_>>(), |t| formula(t[0], &t[1..]))?
            }
            Kind::Categorical { log_probabilities } => {
                log_probabilities.map(Term::exp).cumsum(upper)?.pick(&x.map(|x| x - f64::from(!upper)))?.map(Term::ln)
            }
            Kind::OrderedLogistic { predictor, cutpoints } => cutpoint_above(x, cutpoints)?
                .zip(predictor, |cut, eta| if upper { eta - cut } else { cut - eta }.log_inv_logit())?,
            Kind::Mixture(components) if distribution.is_scalar() => {
                return where_valid(distribution, mix(components, |component| self.log_tail(component, x, upper))?);
            }
            Kind::Truncated { inner, low, high } => {
                let part = if upper {
                    self.log_mass(inner, &x.map(|x| x + f64::from(discrete)), high)?
                } else {
                    self.log_mass(inner, low, x)?
                };
                part.zip(&self.log_mass(inner, low, high)?, |part, whole| part - whole)?
            }
            Kind::Independent(inner) => return Ok(self.log_tail(&inner.for_rows_of(&x.shape)?, x, upper)?.sum()),
            _ => {
                let problem = Problem::error(format!("`{}` has no distribution function", distribution.name));
                return Err(problem
                    .label(distribution.span, "of a whole array")
                    .with_help("`logcdf` and `logccdf` take a distribution of one number")
                    .into());
            }
        };
        let (low, high) = distribution.support(x)?;
        let (certain, impossible) = (self.graph.number(0.0), self.graph.number(f64::NEG_INFINITY));
        let (before, after) = if upper { (certain, impossible) } else { (impossible, certain) };
        let tail = Value::combine(&[x, &low, &high, &inside], |t| {
            let is_before = if discrete { t[0].less(t[1]) } else { t[0].at_most(t[1]) };
            let is_after = t[0].at_least(if discrete { t[2].floor() } else { t[2] });
            when(is_before, before, when(is_after, after, t[3]))
        })?;
        where_valid(distribution, tail)
    }

    /// log P(low <= X <= high).
    pub fn log_mass(&self, distribution: &Distribution<'g>, low: &Value<'g>, high: &Value<'g>) -> Outcome<Value<'g>> {
        if let Kind::Mixture(components) = &distribution.kind {
            return where_valid(distribution, mix(components, |component| self.log_mass(component, low, high))?);
        }
        if !distribution.is_periodic() || low.is(f64::NEG_INFINITY) || high.is(f64::INFINITY) {
            return self.log_mass_within_support(distribution, low, high);
        }
        // An interval of angles may run past the point opposite the centre, and more than once.
        let (start, _) = distribution.support(low)?;
        let turns = |x: &Value<'g>| x.zip(&start, |x, start| ((x - start) / TAU).floor());
        let (turns_to_low, turns_to_high) = (turns(low)?, turns(high)?);
        let (low, high) = (low.zip(&turns_to_low, |x, n| x - TAU * n)?, high.zip(&turns_to_high, |x, n| x - TAU * n)?);
        let (leaving, arriving) =
            (self.log_tail(distribution, &low, true)?, self.log_tail(distribution, &high, false)?);
        let direct = self.log_mass_within_support(distribution, &low, &high)?;
        Value::combine(&[&turns_to_low, &turns_to_high, &direct, &leaving, &arriving], |t| {
            t[0].equals(t[1]).select(t[2], Term::log_sum_exp(&[t[3], t[4], (t[1] - t[0] - 1.0).ln()]))
        })
    }

    fn log_mass_within_support(
        &self,
        distribution: &Distribution<'g>,
        low: &Value<'g>,
        high: &Value<'g>,
    ) -> Outcome<Value<'g>> {
        let discrete = distribution.is_discrete();
        let excluded = if discrete { low.map(|low| -(-low).floor() - 1.0) } else { low.clone() };
        let (below_low, above_high) =
            (self.log_tail(distribution, &excluded, false)?, self.log_tail(distribution, high, true)?);
        let (above_low, below_high) =
            (self.log_tail(distribution, &excluded, true)?, self.log_tail(distribution, high, false)?);
        if below_low.is(f64::NEG_INFINITY) || above_high.is(f64::NEG_INFINITY) {
            return if below_low.is(f64::NEG_INFINITY) {
                below_high.zip(low, |mass, _| mass)
            } else {
                above_low.zip(high, |mass, _| mass)
            };
        }
        // The difference is taken in the tail that holds less.
        let larger =
            Value::combine(&[&below_low, &above_low, &below_high], |t| t[0].greater(-LN_2).select(t[1], t[2]))?;
        let smaller = below_low
            .zip(&above_high, |below_low, above_high| below_low.greater(-LN_2).select(above_high, below_low))?;
        let difference = larger.zip(&smaller, Term::log_diff_exp)?;
        if discrete {
            return Ok(difference);
        }
        let (first, last) = distribution.support(low)?;
        let (low, high) = (low.zip(&first, greater)?, high.zip(&last, lesser)?);
        let ruler = Ruler::for_support(first.is(0.0), last.is(1.0));
        let weighted = |(share, weight): (f64, f64)| {
            let at = low.zip(&high, |low, high| ruler.point(low, high, share))?;
            self.log_density(distribution, &at)?.zip(&at, |density, at| density + ruler.log_jacobian(at) + weight.ln())
        };
        let parts = NODES.into_iter().map(weighted).collect::<Outcome<Vec<_>>>()?;
        Value::combine(&[&larger, &smaller, &difference, &low, &high, &parts[0], &parts[1], &parts[2]], |t| {
            // The rule needs a density that is nearly level, which a heavy tail may not have.
            let is_level = (t[5] - t[7]).abs().less(10.0 * NARROW);
            let integral = ruler.length(t[3], t[4]).ln() + Term::log_sum_exp(&t[5..]);
            ((t[0] - t[1]).less(NARROW) * is_level).select(integral, t[2])
        })
    }
}

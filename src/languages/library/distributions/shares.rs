//! Distributions of how a whole is shared out: counts by the multinomial, proportions by the Dirichlet, and counts
//! by both in turn.

use std::rc::Rc;

use rand::RngExt;

use super::drawing::{Drawing, Generator, in_row};
use super::families::{BETA_BINOMIAL, draw};
use super::law::{Definition, Law, by_rows, require_classes};
use crate::graph::special::Special;
use crate::graph::{NodeId, Term};
use crate::languages::library::constraints::{Constraint, SIMPLEX};
use crate::languages::value::{Abort, Context, Domain, Outcome, SUM_TOLERANCE, Shape, Value};
use crate::problem::{Problem, Span};

/// Beyond this, differences of `lgamma` lose digits that matter.
const HUGE_COUNT: f64 = 1e4;

pub const MULTINOMIAL: Definition = Definition {
    name: "multinomial",
    parameters: &["probabilities"],
    discrete: true,
    law: |arguments| Ok(Rc::new(Multinomial { probabilities: arguments.simplex(&arguments.values[0])?, totals: None })),
};

struct Multinomial<'g> {
    probabilities: Value<'g>,
    totals: Option<Value<'g>>,
}

impl<'g> Law<'g> for Multinomial<'g> {
    fn rank(&self) -> usize {
        1
    }

    fn shape(&self) -> Shape {
        self.probabilities.shape.clone()
    }

    fn ends(&self) -> (f64, f64) {
        (0.0, f64::INFINITY)
    }

    fn log_density(&self, _: &Context<'g>, x: &Value<'g>) -> Outcome<Value<'g>> {
        let (x, probabilities) = by_rows(x, &self.probabilities)?;
        let totals = x.row_sums();
        let huge = totals.terms().iter().any(|total| total.range().high > HUGE_COUNT);
        let each = Value::combine(&[&x, &probabilities, &totals.widened(x.width())?], |t| {
            let term =
                if huge { log_poisson(t[0], t[2] * t[1]) } else { t[0].times_or_zero(t[1].ln()) - lgamma(t[0] + 1.0) };
            (t[0].at_least(0.0) * t[0].equals(t[0].floor())).select(term, f64::NEG_INFINITY)
        })?;
        each.row_sums()
            .zip(&totals, |sum, total| if huge { sum - log_poisson(total, total) } else { sum + lgamma(total + 1.0) })
    }

    fn with_totals(&self, totals: &Value<'g>) -> Option<Rc<dyn Law<'g> + 'g>> {
        Some(Rc::new(Self { probabilities: self.probabilities.clone(), totals: Some(totals.clone()) }))
    }

    fn generator(&self, shape: &[usize], span: Span) -> Outcome<Option<Generator>> {
        let totals = self.totals.as_ref().ok_or_else(|| open_total(MULTINOMIAL.name, span))?.whole()?.id;
        let (shares, width) = (self.probabilities.tiled(shape)?.whole()?.id, self.probabilities.width());
        Ok(Some(Box::new(move |drawing, len| {
            let shares = drawing.values(&[shares]).remove(0);
            draw_counts(drawing, totals, &Vec::from_iter((0..len).map(|at| in_row(&shares, at))), width)
        })))
    }
}

/// Shares out each row's total. A class takes a binomial part of what those before it have left.
fn draw_counts(drawing: &mut Drawing, totals: NodeId, shares: &[f64], width: usize) -> Vec<f64> {
    let (totals, mut counts) = (drawing.values(&[totals]).remove(0), Vec::with_capacity(shares.len()));
    for (row, shares) in shares.chunks(width).enumerate() {
        let mut left = in_row(&totals, row);
        for (class, share) in shares.iter().enumerate() {
            let chance = if *share == 0.0 { 0.0 } else { share / shares[class..].iter().sum::<f64>() };
            counts.push(draw::binomial(left, chance, drawing.rng));
            left -= counts[counts.len() - 1];
        }
    }
    counts
}

fn open_total(name: &str, span: Span) -> Abort {
    Problem::error(format!("the arguments of `{name}` leave the total of a draw open"))
        .label(span, "drawn from here")
        .with_help("draw each count's class from `categorical`, or one count from `binomial`")
        .into()
}

pub const DIRICHLET_MULTINOMIAL: Definition = Definition {
    name: "dirichlet_multinomial",
    parameters: &["concentration"],
    discrete: true,
    law: |arguments| {
        let concentration = require_classes(&arguments.values[0], arguments.name)?;
        Ok(Rc::new(DirichletMultinomial {
            concentration: arguments.within(concentration, Domain::Positive, "concentration")?,
            totals: None,
        }))
    },
};

struct DirichletMultinomial<'g> {
    concentration: Value<'g>,
    totals: Option<Value<'g>>,
}

impl<'g> Law<'g> for DirichletMultinomial<'g> {
    fn rank(&self) -> usize {
        1
    }

    fn shape(&self) -> Shape {
        self.concentration.shape.clone()
    }

    fn ends(&self) -> (f64, f64) {
        (0.0, f64::INFINITY)
    }

    /// Each class takes a beta-binomial share of what those before it have left.
    fn log_density(&self, _: &Context<'g>, x: &Value<'g>) -> Outcome<Value<'g>> {
        let (x, concentration) = by_rows(x, &self.concentration)?;
        let splits = x.width() - 1;
        let (taken, left) = (x.columns(0, splits)?, x.cumsum(true)?.columns(0, splits)?);
        let (own, later) = (concentration.columns(0, splits)?, concentration.cumsum(true)?.columns(1, splits)?);
        let each = Value::combine(&[&taken, &left, &own, &later], |t| (BETA_BINOMIAL.log_density)(t[0], &t[1..]))?;
        let faults = x.map(|x| 1.0 - x.at_least(0.0) * x.equals(x.floor())).row_sums();
        faults.zip(&each.row_sums(), |faults, density| faults.equals(0.0).select(density, f64::NEG_INFINITY))
    }

    fn with_totals(&self, totals: &Value<'g>) -> Option<Rc<dyn Law<'g> + 'g>> {
        Some(Rc::new(Self { concentration: self.concentration.clone(), totals: Some(totals.clone()) }))
    }

    fn generator(&self, shape: &[usize], span: Span) -> Outcome<Option<Generator>> {
        let totals = self.totals.as_ref().ok_or_else(|| open_total(DIRICHLET_MULTINOMIAL.name, span))?.whole()?.id;
        let (concentration, width) = (self.concentration.tiled(shape)?.whole()?.id, self.concentration.width());
        Ok(Some(Box::new(move |drawing, len| {
            let shares = draw_dirichlet(drawing, concentration, width, len);
            draw_counts(drawing, totals, &shares, width)
        })))
    }
}

pub const DIRICHLET: Definition = Definition {
    name: "dirichlet",
    parameters: &["concentration"],
    discrete: false,
    law: |arguments| {
        let concentration = arguments.within(&arguments.values[0], Domain::Positive, "concentration")?;
        Ok(Rc::new(Dirichlet { concentration }))
    },
};

struct Dirichlet<'g> {
    concentration: Value<'g>,
}

impl<'g> Law<'g> for Dirichlet<'g> {
    fn rank(&self) -> usize {
        1
    }

    fn shape(&self) -> Shape {
        self.concentration.shape.clone()
    }

    fn ends(&self) -> (f64, f64) {
        (0.0, 1.0)
    }

    fn constraint(&self) -> Option<&'static Constraint> {
        Some(&SIMPLEX)
    }

    fn log_density(&self, context: &Context<'g>, x: &Value<'g>) -> Outcome<Value<'g>> {
        let is_simplex = context.is_simplex(x.terms());
        let (x, concentration) = by_rows(x, &self.concentration)?;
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
                stable.abs().less(f64::INFINITY).for_accuracy().select(stable, t[2])
            })?;
        }
        if is_simplex {
            return Ok(density);
        }
        let negatives = x.map(|x| 1.0 - x.at_least(0.0).unless_certain()).row_sums();
        Value::combine(&[&negatives, &x.row_sums(), &density], |t| {
            (t[0].equals(0.0) * (t[1] - 1.0).abs().at_most(SUM_TOLERANCE)).select(t[2], f64::NEG_INFINITY)
        })
    }

    fn check_data(&self, context: &mut Context<'g>, x: &Value<'g>) -> Outcome<()> {
        if x.is_scalar() {
            return Ok(());
        }
        context.require_sum_of_one(&x.row_sums(), "the values of a `dirichlet`", &mut Vec::new())
    }

    fn generator(&self, shape: &[usize], _: Span) -> Outcome<Option<Generator>> {
        let concentration = self.concentration.tiled(shape)?.whole()?.id;
        let width = shape.last().copied().unwrap_or(1);
        Ok(Some(Box::new(move |drawing, len| draw_dirichlet(drawing, concentration, width, len))))
    }
}

fn draw_dirichlet(drawing: &mut Drawing, concentration: NodeId, width: usize, len: usize) -> Vec<f64> {
    let alphas = drawing.values(&[concentration]).remove(0);
    // In logs, since a gamma draw of small shape underflows.
    let log_gamma =
        |row| drawing.gamma(in_row(&alphas, row) + 1.0).ln() + drawing.rng.random::<f64>().ln() / in_row(&alphas, row);
    let mut draws: Vec<_> = (0..len).map(log_gamma).collect();
    for row in draws.chunks_mut(width) {
        let most = row.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let total: f64 = row.iter().map(|log| (log - most).exp()).sum();
        row.iter_mut().for_each(|entry| *entry = (*entry - most).exp() / total);
    }
    draws
}

fn lgamma(x: Term<'_>) -> Term<'_> {
    Term::special(Special::Lgamma, &[x])
}

fn log_poisson<'g>(count: Term<'g>, mean: Term<'g>) -> Term<'g> {
    Term::special(Special::LogPoisson, &[count, mean])
}

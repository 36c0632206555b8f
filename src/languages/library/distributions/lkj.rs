//! The distribution of correlation matrices of Lewandowski, Kurowicka and Joe (2009), on the matrices or their Cholesky factors.

use std::f64::consts::PI;
use std::rc::Rc;

use rand::RngExt;
use rand_distr::Beta;

use super::drawing::{Drawing, Generator};
use super::law::{Definition, Law};
use crate::graph::special::Special;
use crate::graph::{NodeId, Term};
use crate::languages::library::constraints::{CHOLESKY_CORR, CORR_MATRIX, Constraint};
use crate::languages::value::{Context, Outcome, SUM_TOLERANCE, Shape, Value, factorise, require_squares};
use crate::problem::Span;

pub const LKJ_CORR_CHOLESKY: Definition = Definition {
    name: "lkj_corr_cholesky",
    parameters: &["shape"],
    discrete: false,
    law: |arguments| {
        Ok(Rc::new(Lkj { eta: arguments.positive_scalar(&arguments.values[0], "shape")?, is_of_factor: true }))
    },
};

pub const LKJ_CORR: Definition = Definition {
    name: "lkj_corr",
    law: |arguments| {
        Ok(Rc::new(Lkj { eta: arguments.positive_scalar(&arguments.values[0], "shape")?, is_of_factor: false }))
    },
    ..LKJ_CORR_CHOLESKY
};

struct Lkj<'g> {
    eta: Value<'g>,
    is_of_factor: bool,
}

impl<'g> Law<'g> for Lkj<'g> {
    fn rank(&self) -> usize {
        2
    }

    fn shape(&self) -> Shape {
        Shape::new()
    }

    fn constraint(&self) -> Option<&'static Constraint> {
        Some(if self.is_of_factor { &CHOLESKY_CORR } else { &CORR_MATRIX })
    }

    fn log_density(&self, context: &Context<'g>, x: &Value<'g>) -> Outcome<Value<'g>> {
        let factor = if self.is_of_factor {
            require_squares(x, LKJ_CORR_CHOLESKY.name)?.clone()
        } else {
            factorise(context, require_squares(x, LKJ_CORR.name)?, "what `lkj_corr` gives")?
        };
        let (size, diagonal) = (factor.width(), factor.diagonal()?);
        let mut density = Value::uniform(factor.stack_shape(), x.graph().number(0.0), x.span);
        for k in 1..size {
            let pivots = diagonal.columns(k, 1)?.reshaped(factor.stack_shape());
            density = Value::combine(&[&density, &pivots, &self.eta], |t| {
                // A factor's density has the Jacobian of squaring it too.
                let power = 2.0 * t[2] + if self.is_of_factor { size as f64 - k as f64 - 3.0 } else { -2.0 };
                let shape = t[2] + (k as f64 - 1.0) / 2.0;
                let log_beta = 0.5 * PI.ln() - Term::special(Special::LogRising, &[shape, shape.number(0.5)]);
                t[0] + (power.times_or_zero(t[1].ln()) - k as f64 * log_beta)
            })?;
        }
        let lengths = factor.map(Term::square).row_sums();
        let faults =
            lengths.map(|squares| 1.0 - (squares - 1.0).abs().at_most(SUM_TOLERANCE).unless_certain()).row_sums();
        faults.zip(&density, |faults, density| faults.equals(0.0).select(density, f64::NEG_INFINITY))
    }

    fn check_data(&self, context: &mut Context<'g>, x: &Value<'g>) -> Outcome<()> {
        if self.is_of_factor {
            return Ok(());
        }
        let size = require_squares(x, LKJ_CORR.name)?.width();
        let identity = Value::uniform(&[size], x.graph().number(1.0), x.span).on_diagonal()?;
        let holds = identity
            .zip(x, |is_diagonal, entry| is_diagonal.select((entry - 1.0).abs().at_most(SUM_TOLERANCE), 1.0))?;
        context.require(&holds, &[x], "a correlation matrix has ones on its diagonal", &mut Vec::new())
    }

    fn generator(&self, shape: &[usize], _: Span) -> Outcome<Option<Generator>> {
        let (eta, width, is_of_factor) = (self.eta.whole()?.id, shape.last().copied().unwrap_or(1), self.is_of_factor);
        Ok(Some(Box::new(move |drawing, len| {
            let factors = (0..len / (width * width)).map(|_| draw_lkj(drawing, eta, width));
            factors.flat_map(|factor| if is_of_factor { factor } else { squared(&factor, width) }).collect()
        })))
    }
}

fn squared(factor: &[f64], width: usize) -> Vec<f64> {
    let rows = || factor.chunks(width);
    rows().flat_map(|row| rows().map(move |other| row.iter().zip(other).map(|(a, b)| a * b).sum())).collect()
}

/// The partial correlations are independent, each a stretched beta.
fn draw_lkj(drawing: &mut Drawing, shape: NodeId, width: usize) -> Vec<f64> {
    let eta = drawing.values(&[shape])[0][0];
    let mut factor = vec![0.0; width * width];
    for (i, row) in factor.chunks_mut(width).enumerate() {
        let mut left = 1.0_f64;
        for (j, entry) in row[..i].iter_mut().enumerate() {
            let both = eta + (width - 2 - j) as f64 / 2.0;
            let partial = Beta::new(both, both).map_or(f64::NAN, |beta| 2.0 * drawing.rng.sample(beta) - 1.0);
            *entry = partial * left.sqrt();
            left *= 1.0 - partial * partial;
        }
        row[i] = left.sqrt();
    }
    factor
}

//! The distribution of correlation matrices of Lewandowski, Kurowicka and Joe (2009), on their Cholesky factors.

use std::f64::consts::PI;
use std::rc::Rc;

use rand::RngExt;
use rand_distr::Beta;

use super::drawing::{Drawing, Generator};
use super::law::{Definition, Law};
use crate::graph::{NodeId, Term};
use crate::library::constraints::{CHOLESKY_CORR, Constraint};
use crate::math::special::Special;
use crate::problem::Span;
use crate::value::{Context, Outcome, SUM_TOLERANCE, Shape, Value, require_square};

pub const LKJ_CORR_CHOLESKY: Definition = Definition {
    name: "lkj_corr_cholesky",
    parameters: &["shape"],
    discrete: false,
    law: |arguments| Ok(Rc::new(Lkj { eta: arguments.positive_scalar(&arguments.values[0], "shape")? })),
};

struct Lkj<'g> {
    eta: Value<'g>,
}

impl<'g> Law<'g> for Lkj<'g> {
    fn rank(&self) -> usize {
        2
    }

    fn shape(&self) -> Shape {
        Shape::new()
    }

    fn constraint(&self) -> Option<&'static Constraint> {
        Some(&CHOLESKY_CORR)
    }

    fn log_density(&self, _: &Context<'g>, x: &Value<'g>) -> Outcome<Value<'g>> {
        let size = require_square(x, "lkj_corr_cholesky")?.width();
        let (diagonal, eta) = (x.diagonal()?, self.eta.element(0));
        let level = |k: usize| {
            let power = 2.0 * eta + (size as f64 - k as f64 - 3.0);
            let log_beta =
                0.5 * PI.ln() - Term::special(Special::LogRising, &[eta + (k as f64 - 1.0) / 2.0, eta.number(0.5)]);
            power.times_or_zero(diagonal.element(k).ln()) - k as f64 * log_beta
        };
        let density = (1..size).fold(eta.number(0.0), |sum, k| sum + level(k));
        let unit_rows =
            x.map(Term::square).row_sums().map(|squares| (squares - 1.0).abs().at_most(SUM_TOLERANCE)).all();
        Ok(unit_rows.map(|is_factor| is_factor.select(density, f64::NEG_INFINITY)))
    }

    fn generator(&self, shape: &[usize], _: Span) -> Outcome<Option<Generator>> {
        let (eta, width) = (self.eta.whole()?.id, shape.last().copied().unwrap_or(1));
        Ok(Some(Box::new(move |drawing, _| draw_lkj(drawing, eta, width))))
    }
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

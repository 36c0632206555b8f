//! The multivariate normal and t: a centre, plus a Cholesky factor times round noise.

use std::f64::consts::{PI, TAU};
use std::rc::Rc;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::drawing::{Drawing, Generator, in_row};
use super::law::{Arguments, Definition, Law, by_rows, longest};
use super::sparse_precision;
use crate::graph::special::Special;
use crate::graph::{NodeId, Term};
use crate::languages::value::{Context, Outcome, Shape, Value, mismatch, require_squares};
use crate::problem::Span;

pub const MULTI_NORMAL: Definition = Definition {
    name: "multi_normal",
    parameters: &["mean", "covariance"],
    discrete: false,
    law: |arguments| {
        let (centre, matrix) = centre_and_matrix(arguments)?;
        Ok(Rc::new(Elliptical { centre, factor: arguments.factor_of(&matrix)?, freedom: None, precision: None }))
    },
};

pub const MULTI_NORMAL_CHOLESKY: Definition = Definition {
    name: "multi_normal_cholesky",
    parameters: &["mean", "factor"],
    discrete: false,
    law: |arguments| {
        let (centre, factor) = centre_and_matrix(arguments)?;
        require_factor(arguments, &factor)?;
        Ok(Rc::new(Elliptical { centre, factor, freedom: None, precision: None }))
    },
};

pub const MULTI_NORMAL_PREC: Definition = Definition {
    name: "multi_normal_prec",
    parameters: &["mean", "precision"],
    discrete: false,
    law: |arguments| {
        let (centre, matrix) = centre_and_matrix(arguments)?;
        Ok(Rc::new(Elliptical {
            centre,
            factor: arguments.factor_of(&matrix)?,
            freedom: None,
            precision: Some(matrix),
        }))
    },
};

pub const MULTI_STUDENT_T: Definition = Definition {
    name: "multi_student_t",
    parameters: &["degrees of freedom", "location", "scale matrix"],
    discrete: false,
    law: |arguments| {
        let (centre, matrix) = centre_and_matrix(arguments)?;
        let freedom = Some(arguments.positive_scalar(&arguments.values[0], "degrees of freedom")?);
        Ok(Rc::new(Elliptical { centre, factor: arguments.factor_of(&matrix)?, freedom, precision: None }))
    },
};

/// The last two arguments.
fn centre_and_matrix<'g>(arguments: &Arguments<'_, 'g>) -> Outcome<(Value<'g>, Value<'g>)> {
    let count = arguments.values.len();
    let (centre, matrix) =
        (&arguments.values[count - 2], require_squares(&arguments.values[count - 1], arguments.name)?);
    if !centre.is_scalar() && centre.width() != matrix.width() {
        return Err(mismatch(centre, matrix).with_help("the mean has an element for each row of the matrix").into());
    }
    Ok((centre.clone(), matrix.clone()))
}

fn require_factor<'g>(arguments: &mut Arguments<'_, 'g>, factor: &Value<'g>) -> Outcome<()> {
    let size = factor.width();
    let above = factor.graph().table((0..size * size).map(|at| f64::from(at % size > at / size)).collect());
    let is_lower = Value::packed(&[size, size], above, factor.span)
        .zip(factor, |above, entry| above.select(entry.equals(0.0), 1.0))?;
    let message = "the factor of `multi_normal_cholesky` must be lower triangular; `multi_normal` takes a covariance";
    arguments.require(&is_lower, factor, message)?;
    let diagonal = factor.diagonal()?;
    let message = "the factor of `multi_normal_cholesky` must have a positive diagonal";
    arguments.require(&diagonal.map(|entry| entry.greater(0.0)), &diagonal, message)
}

/// A normal, or a t if it has degrees of freedom.
struct Elliptical<'g> {
    centre: Value<'g>,
    /// One matrix, or one for each record.
    factor: Value<'g>,
    freedom: Option<Value<'g>>,
    /// The inverse of the covariance, if the factor is that one's.
    precision: Option<Value<'g>>,
}

/// Narrower rows are cheap to whiten entry by entry, and that fuses with the rest of their loop.
const WIDE_ROW: usize = 5;

impl<'g> Elliptical<'g> {
    fn log_density_of_rows(&self, x: &Value<'g>) -> Outcome<Value<'g>> {
        let Self { centre, factor, freedom, precision } = self;
        if x.width() != factor.width() {
            return Err(mismatch(x, factor).with_help("each record has an element for each row of the matrix").into());
        }
        let (x, centre) = by_rows(x, centre)?;
        let (offsets, _) = by_rows(&x.zip(&centre, |x, centre| x - centre)?, &factor.diagonal()?)?;
        if let Some(matrix) = precision.as_ref().filter(|matrix| matrix.shape.len() == 2 && offsets.shape.len() == 1)
            && matrix.steps().or(offsets.steps()).is_none()
            && let Some(density) = sparse_precision::log_density(matrix.whole()?, offsets.whole()?)
        {
            return Ok(Value::scalar(density, x.span));
        }
        let is_precision = precision.is_some();
        let is_shared = factor.stack_shape().is_empty();
        let each =
            if is_shared { factor.clone() } else { factor.tiled(&[&offsets.shape[..], &[x.width()]].concat())? };
        let standard = if is_precision { offsets.rows_times(&each)? } else { offsets.over_each_lower(&each)? };
        let squares = standard.map(Term::square).row_sums();
        let log_volume = factor.diagonal()?.map(Term::ln).row_sums().map(|log| if is_precision { -log } else { log });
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

    /// The data that a loop gives to one normal a row at a time, as a matrix, whose scatter matrix may then stand for it.
    fn rows_of_loop(&self, x: &Value<'g>) -> Option<Value<'g>> {
        let is_one_normal = self.freedom.is_none()
            && self.precision.is_none()
            && self.shape().len() == 1
            && self.centre.steps().or(self.factor.steps()).is_none();
        let steps =
            x.steps().filter(|_| is_one_normal && x.shape.len() == 1 && x.width() >= WIDE_ROW && x.is_known())?;
        let columns: Vec<_> = x.elements().into_iter().map(Term::values).collect();
        let entries = (0..steps).flat_map(|step| columns.iter().map(move |column| column[step % column.len()]));
        Some(Value::packed(&[steps, x.width()], x.graph().table(entries.collect()), x.span))
    }
}

impl<'g> Law<'g> for Elliptical<'g> {
    fn rank(&self) -> usize {
        1
    }

    fn shape(&self) -> Shape {
        longest([&self.centre.shape[..], self.factor.rows_shape()])
    }

    fn log_density(&self, _: &Context<'g>, x: &Value<'g>) -> Outcome<Value<'g>> {
        match self.rows_of_loop(x) {
            Some(rows) => Ok(Value::scalar(self.log_density_of_rows(&rows)?.whole()?, x.span)),
            None => self.log_density_of_rows(x),
        }
    }

    fn generator(&self, shape: &[usize], _: Span) -> Outcome<Option<Generator>> {
        let freedom = self.freedom.clone().unwrap_or(self.centre.number(f64::INFINITY));
        let nodes = [self.centre.tiled(shape)?.whole()?.id, self.factor.whole()?.id, freedom.whole()?.id];
        let width = shape.last().copied().unwrap_or(1);
        let is_precision = self.precision.is_some();
        Ok(Some(Box::new(move |drawing, len| draw_elliptical(drawing, &nodes, width, is_precision, len))))
    }
}

fn draw_elliptical(drawing: &mut Drawing, nodes: &[NodeId], width: usize, is_precision: bool, len: usize) -> Vec<f64> {
    let values = drawing.values(nodes);
    let (centre, factor, freedom) = (&values[0], &values[1], values[2][0]);
    let mut draws = Vec::with_capacity(len);
    while draws.len() < len {
        let stretch =
            if freedom == f64::INFINITY { 1.0 } else { (freedom / 2.0 / drawing.gamma(freedom / 2.0)).sqrt() };
        let mut noise: Vec<f64> = (0..width).map(|_| drawing.rng.sample(StandardNormal)).collect();
        let first = draws.len() * width;
        let entry = |i: usize, j: usize| in_row(factor, first + i * width + j);
        for i in (0..width).rev() {
            noise[i] = if is_precision {
                (noise[i] - (i + 1..width).map(|j| entry(j, i) * noise[j]).sum::<f64>()) / entry(i, i)
            } else {
                (0..=i).map(|j| entry(i, j) * noise[j]).sum()
            };
        }
        for offset in noise {
            draws.push(in_row(centre, draws.len()) + stretch * offset);
        }
    }
    draws
}

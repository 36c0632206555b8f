//! The Wishart distribution and its inverse, through Bartlett's decomposition.
//!
//! With the scale divided out, a Wishart matrix has a Cholesky factor of independent entries: roots of chi-squares on
//! the diagonal, and standard normals below. That gives the draws, and a density whose large terms do not cancel.

use std::f64::consts::TAU;
use std::rc::Rc;

use nalgebra::DMatrix;

use super::drawing::{Drawing, Generator, in_row};
use super::families::{CHI_SQUARE, draw};
use super::law::{Arguments, Definition, Law, by_rows};
use crate::graph::{NodeId, Term};
use crate::languages::library::constraints::{COV_MATRIX, Constraint};
use crate::languages::value::{Context, Domain, Outcome, Shape, Value, factorise, require_squares};
use crate::problem::Span;

pub const WISHART: Definition = Definition {
    name: "wishart",
    parameters: &["degrees of freedom", "scale matrix"],
    discrete: false,
    law: |arguments| Ok(Rc::new(Wishart::new(arguments, false)?)),
};

pub const INV_WISHART: Definition =
    Definition { name: "inv_wishart", law: |arguments| Ok(Rc::new(Wishart::new(arguments, true)?)), ..WISHART };

struct Wishart<'g> {
    name: &'static str,
    /// One number, or one for each matrix of a stack.
    freedom: Value<'g>,
    /// The scale's Cholesky factor.
    factor: Value<'g>,
    is_inverse: bool,
}

impl<'g> Wishart<'g> {
    fn new(arguments: &mut Arguments<'_, 'g>, is_inverse: bool) -> Outcome<Self> {
        let (name, values) = (arguments.name, arguments.values);
        let freedom = arguments.within(&values[0], Domain::Positive, "degrees of freedom")?;
        let least = require_squares(&values[1], name)?.width() as f64 - 1.0;
        let message =
            format!("the degrees of freedom of `{name}` must be above {least}, one less than the matrix's size");
        arguments.require(&freedom.map(|freedom| freedom.greater(least)), &freedom, &message)?;
        let shape = [&freedom.shape[..], &values[1].shape[values[1].stack_shape().len()..]].concat();
        let like = Value::uniform(&shape, freedom.graph().number(0.0), freedom.span);
        Ok(Self { name, factor: by_rows(&like, &arguments.factor_of(&values[1])?)?.1, freedom, is_inverse })
    }
}

impl<'g> Law<'g> for Wishart<'g> {
    fn rank(&self) -> usize {
        2
    }

    fn shape(&self) -> Shape {
        self.factor.shape.clone()
    }

    fn constraint(&self) -> Option<&'static Constraint> {
        Some(&COV_MATRIX)
    }

    fn log_density(&self, context: &Context<'g>, x: &Value<'g>) -> Outcome<Value<'g>> {
        let subject = format!("what `{}` gives", self.name);
        let (own, scale) = by_rows(&factorise(context, require_squares(x, self.name)?, &subject)?, &self.factor)?;
        let (above, below) = if self.is_inverse { (&scale, &own) } else { (&own, &scale) };
        // The columns of Bartlett's factor, as rows.
        let bartlett = above.each_transposed()?.over_each_lower(below)?;
        let size = x.width();
        let (axes, pivots) = (Value::packed(&[size], x.graph().count(size), x.span), bartlett.diagonal()?);
        let on_diagonal = Value::combine(&[&pivots, &axes, &self.freedom.widened(size)?], |t| {
            (CHI_SQUARE.log_density)(t[0].square(), &[t[2] - t[1]]) - (size as f64 - 1.0 - t[1]) * t[0].ln()
        })?;
        let is_normal = x.graph().table((0..size * size).map(|at| f64::from(at % size > at / size)).collect());
        let normals = Value::packed(&[size, size], is_normal, x.span)
            .zip(&bartlett, |is_normal, entry| is_normal.select(-0.5 * (entry.square() + TAU.ln()), 0.0))?;
        let log_stretch = scale.diagonal()?.map(Term::ln).zip(&own.diagonal()?.map(Term::ln), |scale, own| {
            (size + 1) as f64 * if self.is_inverse { scale - 2.0 * own } else { -scale }
        })?;
        Ok(Value::combine(&[&on_diagonal, &normals.row_sums(), &log_stretch], |t| t[0] + t[1] + t[2])?.row_sums())
    }

    fn generator(&self, _: &[usize], _: Span) -> Outcome<Option<Generator>> {
        let nodes = [self.freedom.whole()?.id, self.factor.whole()?.id];
        let (size, is_inverse) = (self.factor.width(), self.is_inverse);
        Ok(Some(Box::new(move |drawing, len| draw_wishart(drawing, &nodes, size, is_inverse, len))))
    }
}

fn draw_wishart(drawing: &mut Drawing, nodes: &[NodeId], size: usize, is_inverse: bool, len: usize) -> Vec<f64> {
    let (values, mut draws) = (drawing.values(nodes), Vec::with_capacity(len));
    for record in 0..len / (size * size) {
        let scale = DMatrix::from_fn(size, size, |i, j| in_row(&values[1], (record * size + i) * size + j));
        let mut bartlett = DMatrix::zeros(size, size);
        for i in 0..size {
            bartlett[(i, i)] = (CHI_SQUARE.draw)(&[in_row(&values[0], record) - i as f64], drawing.rng).sqrt();
            (0..i).for_each(|j| bartlett[(i, j)] = draw::normal(drawing.rng));
        }
        let root = if is_inverse {
            bartlett.solve_lower_triangular_unchecked(&scale.transpose()).transpose()
        } else {
            scale * bartlett
        };
        draws.extend((&root * root.transpose()).iter());
    }
    draws
}

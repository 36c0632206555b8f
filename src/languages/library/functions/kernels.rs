//! Covariance kernels of Gaussian processes, with Stan's names and arguments.
//!
//! Each takes one set of points or two, and then its parameters. A vector holds points on a line, and a matrix a point
//! in each row.

use std::f64::consts::PI;

use super::builtin::{Builtin, Call};
use crate::graph::Term;
use crate::languages::value::{Context, Domain, Outcome, Value, mismatch, wrong_shape};

const USAGE: &str = "give the points, then `sigma` and the length scale; a second set of points goes after the first";

pub const KERNELS: &[Builtin] = &[
    Builtin::of_values("gp_exp_quad_cov", 3, |context, call| stationary(context, call, Kernel::Gaussian))
        .up_to(4)
        .usage(USAGE),
    Builtin::of_values("gp_exponential_cov", 3, |context, call| stationary(context, call, Kernel::Matern12))
        .up_to(4)
        .usage(USAGE),
    Builtin::of_values("gp_matern32_cov", 3, |context, call| stationary(context, call, Kernel::Matern32))
        .up_to(4)
        .usage(USAGE),
    Builtin::of_values("gp_matern52_cov", 3, |context, call| stationary(context, call, Kernel::Matern52))
        .up_to(4)
        .usage(USAGE),
    Builtin::of_values("gp_periodic_cov", 4, periodic)
        .up_to(5)
        .usage("write `gp_periodic_cov(x, sigma, length, period)`"),
    Builtin::of_values("gp_dot_prod_cov", 2, dot_product).up_to(3).usage("write `gp_dot_prod_cov(x, sigma)`"),
];

#[derive(Clone, Copy)]
enum Kernel {
    Gaussian,
    Matern12,
    Matern32,
    Matern52,
}

/// The two sets of points, each as a matrix, and the parameters that follow them.
struct Points<'g> {
    sets: [Value<'g>; 2],
    parameters: Vec<Value<'g>>,
}

impl<'g> Points<'g> {
    /// `names` are those of the parameters, of which only a length scale may have an element for each axis.
    fn of(context: &mut Context<'g>, call: &Call<'_, 'g>, names: &[&str]) -> Outcome<Self> {
        let (sets, parameters) = call.arguments.split_at(call.arguments.len() - names.len());
        let as_matrix = |points: &Value<'g>| match points.shape[..] {
            [count] => Ok(points.clone().reshaped(&[count, 1]).with_axes_of(points)),
            [_, _] => Ok(points.clone()),
            _ => Err(wrong_shape(points, call.name, "a vector of points, or a matrix with a point in each row")),
        };
        let (first, second) = (&sets[0], &sets[sets.len() - 1]);
        let sets = [as_matrix(first)?, as_matrix(second)?];
        if sets[0].width() != sets[1].width() {
            return Err(mismatch(first, second).with_help("the points of both sets have the same axes").into());
        }
        for (parameter, &name) in parameters.iter().zip(names) {
            if name != "length scale" || parameter.shape[..] != [sets[0].width()] {
                context.require_scalar(parameter, &format!("the {name} of `{}`", call.name))?;
            }
            let domain = if name == "sigma" { Domain::NonNegative } else { Domain::Positive };
            // The formulas give NaN where a parameter is out of range.
            context.within(parameter.clone(), domain, name, call.name, &mut Vec::new())?;
        }
        let in_range = |x: Term<'g>| x.at_least(0.0).unless_certain().select(x, f64::NAN);
        Ok(Self { sets, parameters: parameters.iter().map(|parameter| parameter.map(in_range)).collect() })
    }

    /// For each pair of points, `function` of their two coordinates on each axis.
    fn pairs(&self, function: impl Fn(Term<'g>, Term<'g>) -> Term<'g>) -> Outcome<Value<'g>> {
        let [first, second] = &self.sets;
        let (count, axes) = (second.shape[0], first.width());
        let first = first.take_each(&[first.shape[0], count, axes], |at| at / (count * axes) * axes + at % axes)?;
        first.zip(second, function)
    }

    fn labelled(&self, kernel: Value<'g>) -> Value<'g> {
        kernel.with_axes(self.sets.iter().map(|set| set.axes().swap_remove(0)).collect())
    }
}

/// At 0 a root has no derivative, but the kernel of a point with itself does not move.
fn root(square: Term<'_>) -> Term<'_> {
    square.equals(0.0).select(0.0, square.sqrt())
}

fn stationary<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>, form: Kernel) -> Outcome<Value<'g>> {
    let points = Points::of(context, call, &["sigma", "length scale"])?;
    let (sigma, length) = (&points.parameters[0], &points.parameters[1]);
    let squares = points.pairs(|a, b| (a - b).square())?;
    // One length scale stays outside the sum and the root, which the data then fix.
    let (squares, length) = if length.is_scalar() {
        (squares.row_sums(), length.clone())
    } else {
        (squares.zip(&length.map(|length| length.square().recip()), |a, b| a * b)?.row_sums(), length.number(1.0))
    };
    let kernel = Value::combine(&[&squares, &length, sigma], |t| {
        let distance = |order: f64| root(t[0]) * (order.sqrt() / t[1]);
        let correlation = match form {
            Kernel::Gaussian => (t[0] * (-0.5 / t[1].square())).exp(),
            Kernel::Matern12 => (-distance(1.0)).exp(),
            Kernel::Matern32 => (1.0 + distance(3.0)) * (-distance(3.0)).exp(),
            Kernel::Matern52 => (1.0 + distance(5.0) * (1.0 + distance(5.0) / 3.0)) * (-distance(5.0)).exp(),
        };
        t[2].square() * correlation
    })?;
    Ok(points.labelled(kernel))
}

fn periodic<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let points = Points::of(context, call, &["sigma", "length", "period"])?;
    let distances = points.pairs(|a, b| (a - b).square())?.row_sums().map(root);
    let operands: Vec<_> = [&distances].into_iter().chain(&points.parameters).collect();
    let kernel = Value::combine(&operands, |t| {
        t[1].square() * ((t[0] * (PI / t[3])).sin().square() * (-2.0 / t[2].square())).exp()
    })?;
    Ok(points.labelled(kernel))
}

fn dot_product<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let points = Points::of(context, call, &["sigma"])?;
    let products = points.pairs(|a, b| a * b)?.row_sums();
    Ok(points.labelled(products.zip(&points.parameters[0], |product, sigma| sigma.square() + product)?))
}

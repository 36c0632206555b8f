//! `param` and `start`: a parameter's coordinates, its transform and its prior.

use jams_engine::target::Variable;

use super::affine::Affine;
use super::priors::{is_proper, on_support, prior_terms};
use super::support::{affine_map, parameter_support};
use crate::languages::library::constraints::{CHOLESKY_CORR, COV_MATRIX, Constraint, Coupling, REAL};
use crate::languages::library::distributions::{Distribution, Form, generator};
use crate::languages::lower::built::Parameter;
use crate::languages::lower::expressions::distributions::lower_distribution;
use crate::languages::lower::state::Lowering;
use crate::languages::lower::variables::bindings::Binding;
use crate::languages::resolve::tree::{DistributionExpr, Name, ParamDeclaration, Sizes};
use crate::languages::value::{Abort, Outcome, Shape, Value, describe, limits};
use crate::problem::{Problem, Span};

pub fn parameter<'g>(
    lower: &mut Lowering<'g>,
    name: &'g Name,
    declaration: &'g ParamDeclaration,
    span: Span,
) -> Outcome<()> {
    let shape = parameter_shape(lower, name, declaration)?;
    let first_guard = lower.context.guards.len();
    let prior = declaration.prior.as_ref().map(|prior| lower_distribution(lower, prior)).transpose()?;
    lower.context.guards[first_guard..].iter_mut().for_each(|guard| guard.in_statement = true);
    // A prior that lives on a constrained type gives a real array that type.
    let implied = prior.as_ref().and_then(Distribution::constraint).filter(|_| *declaration.constraint == REAL);
    let constraint = implied.unwrap_or(declaration.constraint);
    let (shape, coordinates) = shape_and_coordinates(constraint, shape, declaration, name)?;
    let start = prior.as_ref().map(|prior| generator(&mut lower.context, prior, &shape)).transpose()?;
    let like = Value::uniform(&shape, lower.context.graph.number(0.0), name.span);
    let (support, cut) = parameter_support(lower, declaration, prior.as_ref(), constraint, &like)?;
    let has_vector_prior =
        prior.as_ref().is_some_and(|prior| !prior.is_scalar() && !matches!(prior.form, Form::Independent(_)));
    let affine = affine_map(lower, declaration, &support, &like)?;
    let affine =
        affine.map(|arguments| Affine::new(&mut lower.context, arguments, &like, has_vector_prior)).transpose()?;

    let (offset, len) = (lower.built.dimension, coordinates.iter().product());
    lower.built.dimension += len;
    let u = Value::packed(&coordinates, lower.context.graph.input(offset, len), name.span);
    let (value, jacobian) = match &affine {
        Some(affine) => affine.constrain(&u)?,
        None => (constraint.constrain)(&u, &shape, &support)?,
    };
    let mut axes = declaration.sizes.as_ref().map(|sizes| lower.axes(sizes)).transpose()?.unwrap_or_default();
    // A square matrix has one size for both its axes.
    axes.resize(shape.len(), axes.last().cloned().flatten());
    let value = value.at(name.span).with_integer(false).with_axes(axes);
    lower.context.label(&name.text, &value);
    lower.context.label(&format!("u_{}", name.text), &u);
    if constraint.coupling == Coupling::Shares {
        lower.context.note_simplex(&value);
    }
    if let Some(factor) = constraint.factor {
        lower.context.note_factors(&value, &factor(&u, &shape)?);
    }
    lower.built.jacobians.push(jacobian.sum().element(0).id);
    lower.report(name, Variable::parameter(&name.text, &shape), &value)?;

    let coupling = constraint.coupling;
    let (mut start, mut flat) = (start, true);
    if let Some(prior) = prior {
        flat = !is_proper(&prior, constraint);
        let prior = on_support(prior, cut.then_some(&support), coupling, &shape)?;
        start = if cut { Some(generator(&mut lower.context, &prior, &shape)?) } else { start };
        for term in prior_terms(&lower.context, &prior, coupling, !flat, &u, &value)? {
            lower.add_to_density(&term, None, span);
        }
    }
    let (declared, given) = lower.context.given(&shape, name.span);
    let inverse = match &affine {
        Some(affine) => affine.unconstrain(&given)?,
        None => (constraint.unconstrain)(&given, &support)?,
    };
    lower.parameters.insert(name.symbol, lower.built.parameters.len());
    let is_covariance = *constraint == COV_MATRIX;
    let unbounded = support.low.is(-f64::INFINITY) || support.high.is(f64::INFINITY);
    lower.built.parameters.push(Parameter {
        name: name.text.clone(),
        element_names: Vec::new(),
        span: name.span,
        input: u.whole()?.id,
        value: value.whole()?.spread(value.size()).id,
        inverse: inverse.whole()?.spread(len).id,
        open_ended: unbounded
            && (matches!(coupling, Coupling::Free | Coupling::Sorted | Coupling::Centred) || is_covariance),
        logarithmic: is_covariance || !(support.low.is(-f64::INFINITY) && support.high.is(f64::INFINITY)),
        shape,
        coordinates,
        offset,
        declared,
        coupling,
        valid_values: constraint.valid_values,
        start,
        flat,
    });
    lower.bind(name, value);
    Ok(())
}

fn parameter_shape<'g>(lower: &mut Lowering<'g>, name: &Name, declaration: &'g ParamDeclaration) -> Outcome<Shape> {
    let mut shape =
        declaration.sizes.as_ref().map(|sizes| lower.unchecked_shape(sizes)).transpose()?.unwrap_or_default();
    let is_square = declaration.constraint.coupling == Coupling::Matrix;
    if is_square && !is_one_factor(lower, declaration) {
        shape.extend(shape.last().copied());
    }
    let size = shape.iter().fold(1_usize, |size, &axis| size.saturating_mul(axis.max(1)));
    if (if is_square { size / 2 } else { size }).saturating_add(lower.built.dimension) > limits::PARAMETERS {
        return Err(limits::exceeded(limits::PARAMETERS, "parameters", name.span, "check the sizes").into());
    }
    Ok(shape)
}

/// `cholesky_corr[K, K]`, with one size written twice, has always been one factor and not K of them.
fn is_one_factor(lower: &mut Lowering, declaration: &ParamDeclaration) -> bool {
    let Some(Sizes { axes, span }) = declaration.sizes.as_ref().filter(|_| *declaration.constraint == CHOLESKY_CORR)
    else {
        return false;
    };
    let size = lower.context.text(axes.first().map_or(*span, |size| size.span));
    let is_one = axes.len() == 2 && lower.context.text(axes[1].span) == size;
    lower.built.problems.extend(is_one.then(|| {
        Problem::lint("with one size written twice, this is a single factor and not an array of them")
            .label(*span, "one matrix")
            .with_help(format!(
                "write `cholesky_corr[{size}]` for one factor; for an array, give the first size a name of its own"
            ))
    }));
    is_one
}

/// The full shape of a parameter and that of its coordinates, if the declaration suits its type.
fn shape_and_coordinates(
    constraint: &Constraint,
    shape: Shape,
    declaration: &ParamDeclaration,
    name: &Name,
) -> Outcome<(Shape, Vec<usize>)> {
    let refuse =
        |message: String, span, help: &str| Err(Problem::error(message).label(span, "").with_help(help).into());
    let ty = constraint.name;
    if let Some(via) = declaration.via.as_ref().filter(|_| *constraint != REAL) {
        return refuse(format!("`{ty}` has a transform of its own"), via.span, "leave `via` out");
    }
    if let Some(bounds) = declaration.bounds.as_ref().filter(|_| !declaration.constraint.takes_bounds()) {
        return refuse(format!("`{ty}` cannot have bounds"), bounds.span, "leave `in` out");
    }
    match (constraint.coordinates)(&shape) {
        Some(coordinates) => Ok((shape, coordinates)),
        None => {
            let message = format!("`{}` is {}, which cannot be a `{ty}`", name.text, describe(&shape));
            refuse(message, name.span, &format!("declare it as `{}: {ty}[K]`, with K at least 1", name.text))
        }
    }
}

pub fn set_start<'g>(lower: &mut Lowering<'g>, name: &Name, distribution: &'g DistributionExpr) -> Outcome<()> {
    let Some(&place) = lower.parameters.get(&name.symbol) else {
        let problem = Problem::error(format!("`{}` is discrete, so it needs no `start`", name.text));
        let is_discrete = matches!(lower.bindings.get(name.symbol), Binding::Value(_));
        return Err(if is_discrete {
            problem.label(name.span, "a discrete unknown").with_help("remove this statement").into()
        } else {
            Abort::Poisoned
        });
    };
    let distribution = lower_distribution(lower, distribution)?;
    let parameter = &mut lower.built.parameters[place];
    parameter.start = Some(generator(&mut lower.context, &distribution, &parameter.shape)?);
    Ok(())
}

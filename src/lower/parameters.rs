//! `param` and `start`: a parameter's support, its transform, and its prior made proper on that support.

use super::built::{Coupling, Parameter};
use super::distribution::{Distribution, Kind, greater, lesser};
use super::limits;
use super::state::Compiler;
use super::transforms::Transform;
use super::value::{Outcome, Shape, Stop, Value, describe, mismatch, shown};
use crate::graph::Term;
use crate::problem::{Problem, Span};
use crate::syntax::tree::{Expr, ExprKind, Name, ParamDeclaration};
use crate::target::Variable;

const INFINITY: f64 = f64::INFINITY;

#[derive(Clone)]
struct Support<'g> {
    low: Value<'g>,
    high: Value<'g>,
}

impl<'g> Support<'g> {
    fn cut_by(&self, other: &Self) -> Outcome<Self> {
        Ok(Self { low: self.low.zip(&other.low, greater)?, high: self.high.zip(&other.high, lesser)? })
    }

    fn is(&self, other: &Self) -> bool {
        let same = |a: &Value<'g>, b: &Value<'g>| {
            a.zip(b, |a, b| if a == b { a.number(1.0) } else { a.equals(b) }).is_ok_and(|same| same.is(1.0))
        };
        same(&self.low, &other.low) && same(&self.high, &other.high)
    }
}

impl<'g> Compiler<'g> {
    pub fn parameter(&mut self, name: &'g Name, declaration: &'g ParamDeclaration, span: Span) -> Outcome<()> {
        let shape = self.parameter_shape(name, declaration)?;
        let first_guard = self.built.guards.len();
        let prior = declaration.prior.as_ref().map(|prior| self.prior(prior)).transpose()?;
        self.built.guards[first_guard..].iter_mut().for_each(|guard| guard.in_statement = true);
        let ty = structure(declaration, prior.as_ref());
        let shape = checked_structure(ty, shape, declaration, name)?;
        let start = prior.as_ref().map(|prior| self.generator(prior, &shape)).transpose()?;
        let like = Value::uniform(&shape, self.graph.number(0.0), name.span);
        let (support, cut) = self.support(declaration, prior.as_ref(), ty, &like)?;
        let transform = self.transform(declaration, ty, &support, &like)?;

        let coordinates = transform.coordinates(&shape);
        let (offset, len) = (self.built.dimension, coordinates.iter().product());
        self.built.dimension += len;
        let u = Value::packed(&coordinates, self.graph.input(offset, len), name.span);
        let (value, jacobian) = transform.constrain(&u, &shape)?;
        let value = value.at(name.span).with_integer(false);
        self.label(&name.text, &value);
        self.label(&format!("u_{}", name.text), &u);
        if ty == "simplex" {
            self.note_simplex(&value);
        }
        self.built.jacobians.push(jacobian.sum().element(0).id);
        self.report(name, Variable::parameter(&name.text, &shape), &value)?;

        let coupling = match transform {
            Transform::Ordered { .. } => Coupling::Sorted,
            Transform::Simplex => Coupling::Shares,
            Transform::CholeskyCorrelation => Coupling::Matrix,
            _ => Coupling::Free,
        };
        let (mut start, mut flat) = (start, true);
        if let Some(prior) = prior {
            flat = !is_proper(&prior, coupling);
            let prior = on_support(prior, cut.then_some(&support), coupling, &shape)?;
            start = if cut { Some(self.generator(&prior, &shape)?) } else { start };
            let density = self.log_density(&prior, &value)?;
            self.add_to_density(&density, None, span);
            if coupling == Coupling::Sorted && !flat {
                let orderings = (value.size() / value.width().max(1)) as f64 * libm::lgamma(value.width() as f64 + 1.0);
                self.add_to_density(&value.number(orderings), None, span);
            }
        }
        let (declared, given) = self.given(&shape, name.span);
        let unbounded = support.low.is(-INFINITY) || support.high.is(INFINITY);
        self.built.parameters.push(Parameter {
            name: name.text.clone(),
            span: name.span,
            input: u.whole()?.id,
            value: value.whole()?.spread(value.size()).id,
            inverse: transform.unconstrain(&given)?.whole()?.spread(len).id,
            open_ended: unbounded && matches!(coupling, Coupling::Free | Coupling::Sorted),
            logarithmic: !(support.low.is(-INFINITY) && support.high.is(INFINITY)),
            shape,
            coordinates,
            offset,
            declared,
            coupling,
            valid_values: match coupling {
                Coupling::Free => "give a value strictly inside its bounds",
                Coupling::Sorted => "give increasing values, strictly inside its bounds",
                Coupling::Shares => "give positive values that sum to 1",
                Coupling::Matrix => "give a lower triangular matrix with a positive diagonal and rows of length 1",
            },
            start,
            flat,
        });
        self.bind(name, value);
        Ok(())
    }

    fn parameter_shape(&mut self, name: &Name, declaration: &'g ParamDeclaration) -> Outcome<Shape> {
        let sizes = declaration.ty.iter().flat_map(|ty| &ty.sizes);
        let shape =
            sizes.map(|size| self.expression(size).and_then(|size| self.size(&size))).collect::<Outcome<Shape>>()?;
        let squared = declaration.ty.as_ref().is_some_and(|ty| ty.name.text == "cholesky_corr");
        let size = shape.iter().fold(1_usize, |size, &axis| size.saturating_mul(axis.max(1)));
        if size.saturating_mul(if squared { size / 2 } else { 1 }).saturating_add(self.built.dimension)
            > limits::PARAMETERS
        {
            return Err(limits::exceeded(limits::PARAMETERS, "parameters", name.span, "check the sizes").into());
        }
        Ok(shape)
    }

    fn prior(&mut self, expr: &'g Expr) -> Outcome<Distribution<'g>> {
        let prior = self.distribution(expr)?;
        if prior.is_discrete() {
            return Err(Problem::error(format!("a parameter cannot be discrete, but `{}` is", prior.name))
                .label(expr.span, "gives whole numbers")
                .with_help("sum the parameter out: `y ~ mixture(p => A, 1 - p => B)` takes the place of an indicator, and `log_sum_exp` of any other")
                .into());
        }
        Ok(prior)
    }

    /// The support, and whether it is less than the prior's.
    fn support(
        &mut self,
        declaration: &'g ParamDeclaration,
        prior: Option<&Distribution<'g>>,
        ty: &str,
        like: &Value<'g>,
    ) -> Outcome<(Support<'g>, bool)> {
        let line = Support { low: like.number(-INFINITY), high: like.number(INFINITY) };
        let own = match prior {
            Some(prior) => prior
                .for_rows_of(&like.shape)
                .and_then(|prior| rowwise(&prior, &like.shape)?.support(like))
                .map(|(low, high)| Support { low, high })?,
            None => line.clone(),
        };
        let mut support = own.clone();
        if ty == "positive_ordered" {
            support = support.cut_by(&Support { low: like.number(0.0), ..line })?;
        }
        if let Some(bounds) = &declaration.bounds {
            if let Some(prior) = prior.filter(|prior| !prior.is_scalar() && !matches!(prior.kind, Kind::Independent(_)))
            {
                let problem = Problem::error(format!("`{}` cannot be renormalised for bounds", prior.name))
                    .label(bounds.span, "these bounds");
                return Err(problem
                    .label(prior.span, "cut this prior")
                    .with_help("write the prior as a `~` statement of its own, which is not renormalised")
                    .into());
            }
            let stated = Support { low: self.expression(&bounds.low)?, high: self.expression(&bounds.high)? };
            require_fit(like, [&stated.low, &stated.high])?;
            support = support.cut_by(&stated)?;
            let room = support.low.zip(&support.high, Term::less)?;
            if let Some(fault) = room.is_known().then(|| self.first_fault(&room)).flatten() {
                let (low, high) = (shown(fault.number_in(&support.low)), shown(fault.number_in(&support.high)));
                let problem = Problem::error(format!("no value is above {low} and below {high}"))
                    .label(bounds.span, "these bounds leave no room");
                let problem = prior
                    .into_iter()
                    .fold(problem, |problem, prior| problem.label(prior.span, "within this prior's support"));
                return Err(problem
                    .with_help("the lower bound comes first, and the bounds must overlap the prior")
                    .into());
            }
        }
        let cut = !support.is(&own) && like.size() > 0;
        if let (Some(via), None, None) = (&declaration.via, &declaration.bounds, prior) {
            support =
                self.support_of(via, like)?.unwrap_or(Support { low: like.number(0.0), high: like.number(INFINITY) });
        }
        Ok((support, cut))
    }

    /// The one support that a transform is for; `log` serves any half-line.
    fn support_of(&mut self, via: &'g Expr, like: &Value<'g>) -> Outcome<Option<Support<'g>>> {
        let between = |low, high| Some(Support { low: like.number(low), high: like.number(high) });
        Ok(match transform_call(via) {
            ("interval", [low, high]) => {
                let (low, high) = (self.expression(low)?, self.expression(high)?);
                require_fit(like, [&low, &high])?;
                let room = low.zip(&high, |low, high| low.less(high) * (high - low).less(INFINITY))?;
                self.require(
                    &room,
                    &[&low, &high],
                    "`interval` takes two finite bounds, the lower one first",
                    &mut Vec::new(),
                )?;
                Some(Support { low, high })
            }
            ("logit", _) => between(0.0, 1.0),
            ("log", _) => None,
            _ => between(-INFINITY, INFINITY),
        })
    }

    fn transform(
        &mut self,
        declaration: &'g ParamDeclaration,
        ty: &str,
        support: &Support<'g>,
        like: &Value<'g>,
    ) -> Outcome<Transform<'g>> {
        let Support { low, high } = support.clone();
        match ty {
            "simplex" => return Ok(Transform::Simplex),
            "cholesky_corr" => return Ok(Transform::CholeskyCorrelation),
            "ordered" | "positive_ordered" => {
                let (low, high) =
                    (low.flattened().map(|low| -low).row_maxima().map(|low| -low), high.flattened().row_maxima());
                return Ok(Transform::Ordered { low, high });
            }
            _ => {}
        }
        let Some(via) = &declaration.via else { return Ok(Transform::Bounded { low, high }) };
        let half_line = low.is(-INFINITY) != high.is(INFINITY);
        if like.size() > 0 && !self.support_of(via, like)?.map_or(half_line, |wanted| wanted.is(support)) {
            return Err(self.wrong_transform(via, declaration, support));
        }
        let ("affine", [offset, scale]) = transform_call(via) else { return Ok(Transform::Bounded { low, high }) };
        let (offset, scale) = (self.expression(offset)?, self.expression(scale)?);
        require_fit(like, [&offset, &scale])?;
        self.require(
            &scale.map(|scale| scale.greater(0.0)),
            &[&scale],
            "the scale of `affine` must be positive",
            &mut Vec::new(),
        )?;
        Ok(Transform::Affine { offset, scale })
    }

    fn wrong_transform(&self, via: &Expr, declaration: &ParamDeclaration, support: &Support<'g>) -> Stop {
        let end = |bound: &Value<'g>| match bound.terms() {
            [only] if let Some(number) = only.as_number() => shown(number),
            _ => "...".to_owned(),
        };
        let (low, high) = (end(&support.low), end(&support.high));
        let fitting = match (low.as_str(), high.as_str()) {
            ("-inf", "inf") => "identity".to_owned(),
            ("-inf", _) | (_, "inf") => "log".to_owned(),
            ("0", "1") => "logit".to_owned(),
            _ => format!("interval({low}, {high})"),
        };
        let cause = declaration
            .bounds
            .as_ref()
            .map(|bounds| bounds.span)
            .or(declaration.prior.as_ref().map(|prior| prior.span));
        Problem::error(format!("`{}` does not map onto this parameter's support, ({low}, {high})", self.text(via.span)))
            .label(via.span, "this transform")
            .label(cause.unwrap_or(via.span), format!("gives the support ({low}, {high})"))
            .with_help(format!("write `via {fitting}`, or leave `via` out"))
            .into()
    }

    pub fn start(&mut self, name: &Name, distribution: &'g Expr) -> Outcome<()> {
        let place =
            self.built.parameters.iter().rposition(|parameter| parameter.name == name.text).ok_or(Stop::Poisoned)?;
        let distribution = self.distribution(distribution)?;
        let shape = self.built.parameters[place].shape.clone();
        self.built.parameters[place].start = Some(self.generator(&distribution, &shape)?);
        Ok(())
    }
}

fn require_fit(parameter: &Value, operands: [&Value; 2]) -> Outcome<()> {
    match operands.into_iter().find(|operand| !operand.is_scalar() && operand.shape != parameter.shape) {
        Some(operand) => {
            Err(mismatch(operand, parameter).with_help("give a scalar, or an array of the parameter's shape").into())
        }
        None => Ok(()),
    }
}

/// A transform's name and arguments.
pub fn transform_call(via: &Expr) -> (&str, &[Expr]) {
    match &via.kind {
        ExprKind::Name(name) => (name, &[]),
        ExprKind::Call { name, arguments } => (&name.text, arguments),
        _ => ("", &[]),
    }
}

/// The type's name. A prior that lives on a simplex or on Cholesky factors gives a real array that type.
fn structure<'a>(declaration: &'a ParamDeclaration, prior: Option<&Distribution>) -> &'a str {
    let mut kind = prior.map(|prior| &prior.kind);
    while let Some(Kind::Mixture(components)) = kind {
        kind = Some(&components[0].1.kind);
    }
    match (declaration.ty.as_ref().map_or("real", |ty| &ty.name.text), kind) {
        ("real", Some(Kind::Dirichlet { .. })) => "simplex",
        ("real", Some(Kind::Lkj { .. })) => "cholesky_corr",
        (name, _) => name,
    }
}

/// The full shape of a parameter of type `ty`, if the declaration suits that type.
fn checked_structure(ty: &str, shape: Shape, declaration: &ParamDeclaration, name: &Name) -> Outcome<Shape> {
    let refuse =
        |message: String, span, help: &str| Err(Problem::error(message).label(span, "").with_help(help).into());
    let written = declaration.ty.as_ref().map_or("real", |ty| &ty.name.text);
    if let Some(via) = declaration.via.as_ref().filter(|_| ty != "real") {
        return refuse(format!("`{ty}` has a transform of its own"), via.span, "leave `via` out");
    }
    if let Some(bounds) = declaration.bounds.as_ref().filter(|_| matches!(written, "simplex" | "cholesky_corr")) {
        return refuse(format!("`{ty}` cannot have bounds"), bounds.span, "leave `in` out");
    }
    match (ty, &shape[..]) {
        ("cholesky_corr", &[size]) if written == ty => Ok([size, size][..].into()),
        ("cholesky_corr", [rows, columns]) if rows == columns => Ok(shape),
        ("cholesky_corr", _) | ("simplex", [] | [.., 0]) => {
            let message = format!("`{}` is {}, which cannot be a `{ty}`", name.text, describe(&shape));
            refuse(message, name.span, &format!("declare it as `{}: {ty}[K]`, with K at least 1", name.text))
        }
        _ => Ok(shape),
    }
}

/// Whether the prior integrates to 1 over a parameter that is constrained by `coupling`, once renormalised.
fn is_proper(prior: &Distribution, coupling: Coupling) -> bool {
    match (coupling, &prior.kind) {
        (Coupling::Free, _) | (Coupling::Shares, Kind::Dirichlet { .. }) | (Coupling::Matrix, Kind::Lkj { .. }) => true,
        (Coupling::Sorted, _) => prior.shape().is_empty(),
        (_, Kind::Mixture(components)) => components.iter().all(|(_, component)| is_proper(component, coupling)),
        _ => false,
    }
}

/// An `independent` prior as the distribution of each element.
fn rowwise<'g>(prior: &Distribution<'g>, shape: &[usize]) -> Outcome<Distribution<'g>> {
    match &prior.kind {
        Kind::Independent(inner) => inner.for_rows_of(shape),
        _ => Ok(prior.clone()),
    }
}

/// The prior as it applies on the support, which `cut` gives if it is less than the prior's own.
fn on_support<'g>(
    prior: Distribution<'g>,
    cut: Option<&Support<'g>>,
    coupling: Coupling,
    shape: &[usize],
) -> Outcome<Distribution<'g>> {
    let mut prior = rowwise(&prior, shape)?;
    let assured = coupling == Coupling::Free || (coupling == Coupling::Sorted && prior.shape().is_empty());
    fence(&mut prior, !assured);
    Ok(match cut.filter(|_| prior.is_scalar()) {
        Some(Support { low, high }) => {
            let (name, span) = (prior.name, prior.span);
            Distribution {
                kind: Kind::Truncated { inner: Box::new(prior), low: low.clone(), high: high.clone() },
                name,
                span,
                valid: Vec::new(),
            }
        }
        None => prior,
    })
}

fn fence(distribution: &mut Distribution, needed: bool) {
    match &mut distribution.kind {
        Kind::Scalar { fenced, .. } => *fenced = needed,
        Kind::Mixture(components) => components.iter_mut().for_each(|(_, component)| fence(component, true)),
        _ => {}
    }
}

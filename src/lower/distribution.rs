//! Distributions with their arguments, and the shape and support that those give them.

use super::families;
use super::family::Family;
use super::value::{Outcome, Shape, Value};
use crate::graph::Term;
use crate::problem::{Problem, Span};

/// How far weights and probabilities may sum from 1.
pub const SUM_TOLERANCE: f64 = 1e-8;

/// The distributions that are not a [`Family`], and their arguments.
const OTHERS: &[(&str, &[&str])] = &[
    ("categorical", &["probabilities"]),
    ("categorical_logit", &["logits"]),
    ("ordered_logistic", &["predictor", "cutpoints"]),
    ("multinomial", &["probabilities"]),
    ("multi_normal", &["mean", "covariance"]),
    ("multi_normal_cholesky", &["mean", "factor"]),
    ("multi_student_t", &["degrees of freedom", "location", "scale matrix"]),
    ("dirichlet", &["concentration"]),
    ("lkj_corr_cholesky", &["shape"]),
    ("independent", &["distribution"]),
    ("truncated", &["distribution", "low", "high"]),
];

/// Every distribution, with the names of its arguments.
pub fn signatures() -> impl Iterator<Item = (&'static str, Vec<&'static str>)> {
    let scalar =
        families::ALL.iter().map(|family| (family.name, family.parameters.iter().map(|(name, _)| *name).collect()));
    scalar.chain(OTHERS.iter().map(|&(name, parameters)| (name, parameters.to_vec())))
}

#[derive(Clone)]
pub struct Distribution<'g> {
    pub kind: Kind<'g>,
    pub name: &'g str,
    pub span: Span,
    /// Conditions on the arguments that only some points meet.
    pub valid: Vec<Value<'g>>,
}

#[derive(Clone)]
pub enum Kind<'g> {
    /// `fenced` is false where the value is sure to be in the support, or may lie outside it, as an angle may.
    Scalar {
        family: &'static Family,
        arguments: Vec<Value<'g>>,
        fenced: bool,
    },
    Categorical {
        log_probabilities: Value<'g>,
    },
    OrderedLogistic {
        predictor: Value<'g>,
        cutpoints: Value<'g>,
    },
    Multinomial {
        probabilities: Value<'g>,
    },
    /// A normal, or a t if it has degrees of freedom.
    Elliptical {
        centre: Value<'g>,
        factor: Value<'g>,
        freedom: Option<Value<'g>>,
    },
    Dirichlet {
        concentration: Value<'g>,
    },
    Lkj {
        shape: Value<'g>,
    },
    Mixture(Vec<(Value<'g>, Distribution<'g>)>),
    Independent(Box<Distribution<'g>>),
    Truncated {
        inner: Box<Distribution<'g>>,
        low: Value<'g>,
        high: Value<'g>,
    },
}

impl<'g> Distribution<'g> {
    /// Whether it is a distribution of one number.
    pub fn is_scalar(&self) -> bool {
        match &self.kind {
            Kind::Scalar { .. } | Kind::Categorical { .. } | Kind::OrderedLogistic { .. } | Kind::Truncated { .. } => {
                true
            }
            Kind::Mixture(components) => components[0].1.is_scalar(),
            _ => false,
        }
    }

    pub fn is_discrete(&self) -> bool {
        match &self.kind {
            Kind::Scalar { family, .. } => family.discrete,
            Kind::Categorical { .. } | Kind::OrderedLogistic { .. } | Kind::Multinomial { .. } => true,
            Kind::Mixture(components) => components.iter().all(|(_, component)| component.is_discrete()),
            Kind::Independent(inner) | Kind::Truncated { inner, .. } => inner.is_discrete(),
            _ => false,
        }
    }

    pub fn is_periodic(&self) -> bool {
        matches!(&self.kind, Kind::Scalar { family, .. } if family.name == "von_mises")
    }

    /// The shape that its arguments give a draw. It is empty where they leave that open.
    pub fn shape(&self) -> Shape {
        let longest = |shapes: Vec<Shape>| shapes.into_iter().max_by_key(Shape::len).unwrap_or_default();
        match &self.kind {
            Kind::Scalar { arguments, .. } => {
                longest(arguments.iter().map(|argument| argument.shape.clone()).collect())
            }
            Kind::Categorical { log_probabilities } => log_probabilities.rows_shape().into(),
            Kind::OrderedLogistic { predictor, cutpoints } => {
                longest(vec![predictor.shape.clone(), cutpoints.rows_shape().into()])
            }
            Kind::Multinomial { probabilities: only } | Kind::Dirichlet { concentration: only } => only.shape.clone(),
            Kind::Elliptical { centre, factor, .. } => longest(vec![centre.shape.clone(), factor.rows_shape().into()]),
            Kind::Lkj { .. } => Shape::new(),
            Kind::Mixture(components) => {
                let own = longest(components.iter().map(|(_, component)| component.shape()).collect());
                let row = own.last().filter(|_| !self.is_scalar());
                let weighted = components.iter().map(|(weight, _)| weight.shape.iter().chain(row).copied().collect());
                longest(weighted.chain([own.clone()]).collect())
            }
            Kind::Independent(inner) => inner.shape(),
            Kind::Truncated { inner, low, high } => longest(vec![inner.shape(), low.shape.clone(), high.shape.clone()]),
        }
    }

    /// The shape of a predictive draw.
    pub fn drawn_shape(&self) -> Outcome<Shape> {
        let shape = self.shape();
        if shape.is_empty() && !self.is_scalar() {
            let problem = Problem::error(format!("the arguments of `{}` leave the size of a draw open", self.name));
            return Err(problem
                .label(self.span, "drawn from here")
                .with_help("give an argument the size, as in `fill(0, K)`")
                .into());
        }
        Ok(shape)
    }

    /// The lowest and highest value of each element.
    pub fn support(&self, like: &Value<'g>) -> Outcome<(Value<'g>, Value<'g>)> {
        let between = |low, high| Ok((like.number(low), like.number(high)));
        match &self.kind {
            Kind::Scalar { family, arguments, .. } => {
                let arguments: Vec<_> = arguments.iter().collect();
                let low = Value::combine(&arguments, |terms| (family.support)(terms).0)?;
                Ok((low, Value::combine(&arguments, |terms| (family.support)(terms).1)?))
            }
            Kind::Categorical { log_probabilities } => between(1.0, log_probabilities.width() as f64),
            Kind::OrderedLogistic { cutpoints, .. } => between(1.0, cutpoints.width() as f64 + 1.0),
            Kind::Multinomial { .. } => between(0.0, f64::INFINITY),
            Kind::Dirichlet { .. } => between(0.0, 1.0),
            Kind::Elliptical { .. } | Kind::Lkj { .. } => between(f64::NEG_INFINITY, f64::INFINITY),
            Kind::Independent(inner) => inner.support(like),
            Kind::Mixture(components) => {
                components[1..].iter().try_fold(components[0].1.support(like)?, |(low, high), (_, component)| {
                    let (own_low, own_high) = component.support(like)?;
                    Ok((low.zip(&own_low, lesser)?, high.zip(&own_high, greater)?))
                })
            }
            Kind::Truncated { inner, low, high } if inner.is_periodic() => Ok((low.clone(), high.clone())),
            Kind::Truncated { inner, low, high } => {
                let (own_low, own_high) = inner.support(like)?;
                Ok((low.zip(&own_low, greater)?, high.zip(&own_high, lesser)?))
            }
        }
    }

    /// Repeats arguments that are one row, to pair with every row of `shape`.
    pub fn for_rows_of(&self, shape: &[usize]) -> Outcome<Self> {
        let mut tiled = self.clone();
        let mut values: Vec<&mut Value> = tiled.valid.iter_mut().collect();
        match &mut tiled.kind {
            Kind::Scalar { arguments, .. } => values.extend(arguments),
            Kind::OrderedLogistic { predictor, .. } => values.push(predictor),
            Kind::Mixture(components) => {
                for (weight, component) in components {
                    *component = component.for_rows_of(shape)?;
                    values.push(weight);
                }
            }
            Kind::Truncated { inner, low, high } => {
                **inner = inner.for_rows_of(shape)?;
                values.extend([low, high]);
            }
            _ => {}
        }
        for value in values.into_iter().filter(|value| !value.is_scalar() && shape.ends_with(&value.shape)) {
            *value = value.tiled(shape)?;
        }
        Ok(tiled)
    }
}

/// The smaller of two terms, without a comparison if one always is.
pub fn lesser<'g>(a: Term<'g>, b: Term<'g>) -> Term<'g> {
    in_order(a, b).map_or_else(|| a.min(b), |(smaller, _)| smaller)
}

pub fn greater<'g>(a: Term<'g>, b: Term<'g>) -> Term<'g> {
    in_order(a, b).map_or_else(|| a.max(b), |(_, larger)| larger)
}

fn in_order<'g>(a: Term<'g>, b: Term<'g>) -> Option<(Term<'g>, Term<'g>)> {
    [(a, b), (b, a)].into_iter().find(|(first, second)| first.range().high <= second.range().low)
}

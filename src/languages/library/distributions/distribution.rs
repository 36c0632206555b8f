//! Distributions with their arguments, the ways to combine them, and the shape and support that follow.

use std::rc::Rc;

use super::families::{Family, VON_MISES};
use super::law::{Law, Rearrangement, longest};
use crate::languages::library::constraints::Constraint;
use crate::languages::value::{Axes, Labels, Outcome, Shape, Value, greater, lesser};
use crate::problem::{Problem, Span};

#[derive(Clone)]
pub struct Distribution<'g> {
    pub form: Form<'g>,
    pub name: &'static str,
    pub span: Span,
    /// Conditions on the arguments that only some points meet.
    pub valid: Vec<Value<'g>>,
}

#[derive(Clone)]
pub enum Form<'g> {
    /// `fenced` is false where the value is sure to be in the support, or may lie outside it, as an angle may.
    Family {
        family: &'static Family,
        arguments: Vec<Value<'g>>,
        fenced: bool,
    },
    Law {
        law: Rc<dyn Law<'g> + 'g>,
        discrete: bool,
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
    /// The axes of one record.
    pub fn rank(&self) -> usize {
        match &self.form {
            Form::Family { .. } | Form::Truncated { .. } => 0,
            Form::Law { law, .. } => law.rank(),
            Form::Mixture(components) => components[0].1.rank(),
            Form::Independent(_) => 1,
        }
    }

    /// Whether it is a distribution of one number.
    pub fn is_scalar(&self) -> bool {
        self.rank() == 0
    }

    pub fn is_discrete(&self) -> bool {
        match &self.form {
            Form::Family { family, .. } => family.discrete,
            Form::Law { discrete, .. } => *discrete,
            Form::Mixture(components) => components.iter().all(|(_, component)| component.is_discrete()),
            Form::Independent(inner) | Form::Truncated { inner, .. } => inner.is_discrete(),
        }
    }

    pub fn is_periodic(&self) -> bool {
        matches!(&self.form, Form::Family { family, .. } if family.name == VON_MISES.name)
    }

    /// The distributions that it mixes or repeats, or else itself.
    pub fn parts(&self) -> Vec<&Self> {
        match &self.form {
            Form::Mixture(components) => components.iter().flat_map(|(_, component)| component.parts()).collect(),
            Form::Independent(inner) => inner.parts(),
            _ => vec![self],
        }
    }

    /// Whether some part of it takes its values as angles, and so has no ends.
    pub fn has_angles(&self) -> bool {
        self.parts().into_iter().any(Self::is_periodic)
    }

    pub fn is_ordinal(&self) -> bool {
        self.parts().into_iter().any(|part| match &part.form {
            Form::Law { law, .. } => law.is_ordinal(),
            Form::Truncated { inner, .. } => inner.is_ordinal(),
            _ => false,
        })
    }

    /// The type of parameter that it lives on, if not plain reals.
    pub fn constraint(&self) -> Option<&'static Constraint> {
        match &self.form {
            Form::Law { law, .. } => law.constraint(),
            Form::Mixture(components) => components[0].1.constraint(),
            _ => None,
        }
    }

    /// The shape that its arguments give a draw. It is empty where they leave that open.
    pub fn shape(&self) -> Shape {
        match &self.form {
            Form::Family { arguments, .. } => longest(arguments.iter().map(|argument| &argument.shape[..])),
            Form::Law { law, .. } => law.shape(),
            Form::Mixture(components) => {
                let shapes: Vec<_> = components.iter().map(|(_, component)| component.shape()).collect();
                let own = longest(shapes.iter().map(Shape::as_slice));
                let row = own.last().filter(|_| !self.is_scalar());
                let weighted: Vec<Shape> =
                    components.iter().map(|(weight, _)| weight.shape.iter().chain(row).copied().collect()).collect();
                longest(weighted.iter().chain([&own]).map(Shape::as_slice))
            }
            Form::Independent(inner) => inner.shape(),
            Form::Truncated { inner, low, high } => longest([&inner.shape()[..], &low.shape, &high.shape]),
        }
    }

    /// The labels that its arguments give the axes of a draw.
    pub fn axes(&self) -> Axes {
        match &self.form {
            Form::Family { arguments, .. } => {
                let rank = self.shape().len();
                Labels::paired(arguments.iter().map(|argument| &argument.labels), rank).axes(rank)
            }
            Form::Independent(inner) | Form::Truncated { inner, .. } => inner.axes(),
            Form::Mixture(components) => components[0].1.axes(),
            Form::Law { .. } => Axes::new(),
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
        match &self.form {
            Form::Family { family, arguments, .. } => {
                let arguments: Vec<_> = arguments.iter().collect();
                let low = Value::combine(&arguments, |terms| (family.support)(terms).0)?;
                Ok((low, Value::combine(&arguments, |terms| (family.support)(terms).1)?))
            }
            Form::Law { law, .. } => Ok((like.number(law.ends().0), like.number(law.ends().1))),
            Form::Independent(inner) => inner.support(like),
            Form::Mixture(components) => {
                components[1..].iter().try_fold(components[0].1.support(like)?, |(low, high), (_, component)| {
                    let (own_low, own_high) = component.support(like)?;
                    Ok((low.zip(&own_low, lesser)?, high.zip(&own_high, greater)?))
                })
            }
            Form::Truncated { inner, low, high } if inner.is_periodic() => Ok((low.clone(), high.clone())),
            Form::Truncated { inner, low, high } => {
                let (own_low, own_high) = inner.support(like)?;
                Ok((low.zip(&own_low, greater)?, high.zip(&own_high, lesser)?))
            }
        }
    }

    /// Repeats arguments that are one row, to pair with every row of `shape`.
    pub fn for_rows_of(&self, shape: &[usize]) -> Outcome<Self> {
        self.rearranged(&|value, own_axes| {
            let is_row = own_axes == 0 && !value.is_scalar() && shape.ends_with(&value.shape);
            if is_row { value.tiled(shape) } else { Ok(value.clone()) }
        })
    }

    /// The same distribution with each argument that pairs with the elements changed.
    pub fn rearranged(&self, change: Rearrangement<'_, 'g>) -> Outcome<Self> {
        let mut changed = self.clone();
        let mut values: Vec<&mut Value> = changed.valid.iter_mut().collect();
        match &mut changed.form {
            Form::Family { arguments, .. } => values.extend(arguments),
            Form::Law { law, .. } => *law = law.rearranged(change)?.unwrap_or(law.clone()),
            Form::Mixture(components) => {
                for (weight, component) in components {
                    *component = component.rearranged(change)?;
                    values.push(weight);
                }
            }
            Form::Truncated { inner, low, high } => {
                **inner = inner.rearranged(change)?;
                values.extend([low, high]);
            }
            Form::Independent(_) => {}
        }
        for value in values {
            *value = change(value, 0)?;
        }
        Ok(changed)
    }

    /// The same distribution, whose draws share out the totals that the rows of `observed` have, if they share any.
    pub fn with_totals_of(mut self, observed: &Value<'g>) -> Self {
        match &mut self.form {
            Form::Law { law, discrete: true } if law.rank() == 1 && observed.is_known() => {
                *law = law.with_totals(&observed.row_sums()).unwrap_or(law.clone());
            }
            Form::Mixture(components) => {
                components.iter_mut().for_each(|(_, part)| *part = part.clone().with_totals_of(observed));
            }
            _ => {}
        }
        self
    }

    /// This distribution cut to an interval, whose ends are known to be in order.
    pub fn cut_to(self, low: Value<'g>, high: Value<'g>) -> Self {
        let (name, span) = (self.name, self.span);
        Self { form: Form::Truncated { inner: Box::new(self), low, high }, name, span, valid: Vec::new() }
    }

    /// `result`, or NaN where the arguments are invalid.
    pub fn where_valid(&self, result: Value<'g>) -> Outcome<Value<'g>> {
        self.valid
            .iter()
            .try_fold(result, |result, valid| valid.zip(&result, |valid, result| valid.select(result, f64::NAN)))
    }
}

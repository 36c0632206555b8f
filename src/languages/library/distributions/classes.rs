//! Distributions of a class from 1 to K, each with a row of arguments.

use std::f64::consts::TAU;
use std::rc::Rc;

use super::law::{Arguments, Definition, Law, Rearrangement, longest, require_classes};
use crate::graph::Term;
use crate::graph::special::Special;
use crate::languages::value::{Context, Outcome, Shape, Value, require_array};

pub const CATEGORICAL: Definition = Definition {
    name: "categorical",
    parameters: &["probabilities"],
    discrete: true,
    law: |arguments| {
        Ok(Rc::new(Categorical { log_probabilities: arguments.simplex(&arguments.values[0])?.map(Term::ln) }))
    },
};

pub const CATEGORICAL_LOGIT: Definition = Definition {
    name: "categorical_logit",
    parameters: &["logits"],
    discrete: true,
    law: |arguments| {
        let logits = require_classes(&arguments.values[0], arguments.name)?;
        Ok(Rc::new(Categorical { log_probabilities: logits.log_softmax()? }))
    },
};

struct Categorical<'g> {
    log_probabilities: Value<'g>,
}

impl<'g> Law<'g> for Categorical<'g> {
    fn rank(&self) -> usize {
        0
    }

    fn shape(&self) -> Shape {
        self.log_probabilities.rows_shape().into()
    }

    fn ends(&self) -> (f64, f64) {
        (1.0, self.log_probabilities.width() as f64)
    }

    fn log_density(&self, context: &Context<'g>, x: &Value<'g>) -> Outcome<Value<'g>> {
        let x = &match self.log_probabilities.axes().pop().flatten() {
            Some(classes) => context.matched(x, &classes, self.log_probabilities.span)?,
            None => x.clone(),
        };
        among_classes(x, self.log_probabilities.width(), &self.log_probabilities.pick(&x.map(|x| x - 1.0))?)
    }

    fn log_tail(&self, x: &Value<'g>, upper: bool) -> Outcome<Option<Value<'g>>> {
        let tails = self.log_probabilities.map(Term::exp).cumsum(upper)?;
        Ok(Some(tails.pick(&x.map(|x| x - f64::from(!upper)))?.map(Term::ln)))
    }

    fn rearranged(&self, change: Rearrangement<'_, 'g>) -> Outcome<Option<Rc<dyn Law<'g> + 'g>>> {
        Ok(Some(Rc::new(Self { log_probabilities: change(&self.log_probabilities, 1)? })))
    }
}

pub const ORDERED_LOGISTIC: Definition = Definition {
    name: "ordered_logistic",
    parameters: &["predictor", "cutpoints"],
    discrete: true,
    law: |arguments| ordinal(arguments, Link::Logit),
};

pub const ORDERED_PROBIT: Definition =
    Definition { name: "ordered_probit", law: |arguments| ordinal(arguments, Link::Probit), ..ORDERED_LOGISTIC };

fn ordinal<'g>(arguments: &mut Arguments<'_, 'g>, link: Link) -> Outcome<Rc<dyn Law<'g> + 'g>> {
    let (predictor, cutpoints) = (arguments.values[0].clone(), arguments.values[1].clone());
    let gaps = require_array(&cutpoints, arguments.name)?.width().saturating_sub(1);
    let rising = cutpoints.columns(0, gaps)?.zip(&cutpoints.columns(1, gaps)?, Term::less)?;
    let all_rise = Value::scalar(rising.all().element(0), cutpoints.span);
    arguments.require(&all_rise, &cutpoints, &format!("the cutpoints of `{}` must increase", arguments.name))?;
    Ok(Rc::new(Ordinal { predictor, cutpoints, link }))
}

/// The distribution of the noise that is added to the predictor.
#[derive(Clone, Copy)]
enum Link {
    Logit,
    Probit,
}

/// A normal interval that is this narrow, against the scale on which the density changes, is summed as a series.
const NARROW: f64 = 1e-3;

impl Link {
    fn log_cdf(self, z: Term<'_>) -> Term<'_> {
        match self {
            Self::Logit => z.log_inv_logit(),
            Self::Probit => Term::special(Special::LogPhi, &[z]),
        }
    }

    fn log_chance_between<'g>(self, predictor: Term<'g>, below: Term<'g>, above: Term<'g>) -> Term<'g> {
        let (from_below, to_above) = (predictor - below, above - predictor);
        if let Self::Logit = self {
            // A product of three factors, none of which cancels.
            return from_below.log_inv_logit() + to_above.log_inv_logit() + (below - above).log1m_exp();
        }
        // The difference is taken in the tail that holds less.
        let difference = self.log_cdf(from_below.min(to_above)).log_diff_exp(self.log_cdf(-from_below.max(to_above)));
        let (width, middle) = (above - below, 0.5 * (to_above - from_below));
        let series = width.ln() - 0.5 * (middle.square() + TAU.ln()) + width.square() * (middle.square() - 1.0) / 24.0;
        (width * (1.0 + middle.abs())).less(NARROW).select(series, difference)
    }
}

/// The class in which a predictor falls, once noise is added to it.
struct Ordinal<'g> {
    predictor: Value<'g>,
    cutpoints: Value<'g>,
    link: Link,
}

impl<'g> Law<'g> for Ordinal<'g> {
    fn rank(&self) -> usize {
        0
    }

    fn shape(&self) -> Shape {
        longest([&self.predictor.shape[..], self.cutpoints.rows_shape()])
    }

    fn ends(&self) -> (f64, f64) {
        (1.0, self.cutpoints.width() as f64 + 1.0)
    }

    fn is_ordinal(&self) -> bool {
        true
    }

    fn log_density(&self, _: &Context<'g>, x: &Value<'g>) -> Outcome<Value<'g>> {
        let Self { predictor, cutpoints, link } = self;
        let (below, above) = (cutpoint_above(&x.map(|x| x - 1.0), cutpoints)?, cutpoint_above(x, cutpoints)?);
        let density = Value::combine(&[predictor, &below, &above], |t| link.log_chance_between(t[0], t[1], t[2]))?;
        among_classes(x, cutpoints.width() + 1, &density)
    }

    fn log_tail(&self, x: &Value<'g>, upper: bool) -> Outcome<Option<Value<'g>>> {
        let cutpoint = cutpoint_above(x, &self.cutpoints)?;
        cutpoint.zip(&self.predictor, |cut, eta| self.link.log_cdf(if upper { eta - cut } else { cut - eta })).map(Some)
    }

    fn rearranged(&self, change: Rearrangement<'_, 'g>) -> Outcome<Option<Rc<dyn Law<'g> + 'g>>> {
        Ok(Some(Rc::new(Self {
            predictor: change(&self.predictor, 0)?,
            cutpoints: change(&self.cutpoints, 1)?,
            link: self.link,
        })))
    }
}

fn among_classes<'g>(x: &Value<'g>, classes: usize, density: &Value<'g>) -> Outcome<Value<'g>> {
    x.zip(density, |x, density| {
        (x.at_least(1.0) * x.at_most(classes as f64) * x.equals(x.floor())).select(density, f64::NEG_INFINITY)
    })
}

/// The cutpoint above each class in `x`. Class 0 has minus infinity, and the last class infinity.
fn cutpoint_above<'g>(x: &Value<'g>, cutpoints: &Value<'g>) -> Outcome<Value<'g>> {
    cutpoints.padded(Some(f64::NEG_INFINITY), Some(f64::INFINITY))?.pick(x)
}

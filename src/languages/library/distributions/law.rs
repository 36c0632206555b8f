//! How a distribution that takes or gives arrays is described. All that it can do is written once, in one [`Law`].

use std::rc::Rc;

use super::drawing::Generator;
use crate::languages::library::constraints::Constraint;
use crate::languages::value::{
    Concern, Context, Domain, Outcome, Shape, Value, factorise, mismatch, require_array, wrong_shape,
};
use crate::problem::Span;

/// What a model can write, and how its arguments become a [`Law`].
pub struct Definition {
    pub name: &'static str,
    pub parameters: &'static [&'static str],
    pub discrete: bool,
    pub law: for<'g> fn(&mut Arguments<'_, 'g>) -> Outcome<Rc<dyn Law<'g> + 'g>>,
}

/// The arguments of one use of a distribution, as many as its [`Definition`] names.
pub struct Arguments<'a, 'g> {
    pub context: &'a mut Context<'g>,
    pub name: &'static str,
    pub values: &'a [Value<'g>],
    /// The conditions on them that only some points meet.
    pub valid: Vec<Value<'g>>,
}

impl<'g> Arguments<'_, 'g> {
    pub fn within(&mut self, value: &Value<'g>, domain: Domain, parameter: &str) -> Outcome<Value<'g>> {
        self.context.within(value.clone(), domain, parameter, self.name, &mut self.valid)
    }

    pub fn positive_scalar(&mut self, value: &Value<'g>, parameter: &str) -> Outcome<Value<'g>> {
        self.context.require_scalar(value, &format!("the {parameter} of `{}`", self.name))?;
        self.within(value, Domain::Positive, parameter)
    }

    pub fn require(&mut self, condition: &Value<'g>, subject: &Value<'g>, message: &str) -> Outcome<()> {
        self.context.require(condition, &[subject], message, &mut self.valid)
    }

    /// The Cholesky factor of each matrix.
    pub fn factor_of(&mut self, matrix: &Value<'g>) -> Outcome<Value<'g>> {
        let subject = format!("the matrix of `{}`", self.name);
        let factor = factorise(self.context, matrix, &subject)?;
        let message = format!("{subject} must be symmetric and positive definite");
        self.context.guard(&factor.diagonal()?.map(|pivot| pivot.greater(0.0)), matrix, &message, Concern::Other);
        Ok(factor)
    }

    /// Rows of probabilities that sum to 1.
    pub fn simplex(&mut self, value: &Value<'g>) -> Outcome<Value<'g>> {
        require_classes(value, self.name)?;
        if !self.context.is_simplex(value.terms()) {
            self.within(value, Domain::NonNegative, "probabilities")?;
            let subject = format!("the probabilities of `{}`", self.name);
            self.context.require_sum_of_one(&value.row_sums(), &subject, &mut self.valid)?;
        }
        Ok(value.clone())
    }
}

/// Changes an argument. The number says how many of its last axes belong to one record.
pub type Rearrangement<'a, 'g> = &'a dyn Fn(&Value<'g>, usize) -> Outcome<Value<'g>>;

/// A distribution with its arguments, which it may take to be valid. Its derivatives come for free.
pub trait Law<'g> {
    /// The axes of one record: 0 for a class from 1 up, 1 for a vector and 2 for a matrix.
    fn rank(&self) -> usize;

    /// The shape that its arguments give a draw. It is empty where they leave that open.
    fn shape(&self) -> Shape;

    /// The lowest and highest value of any element.
    fn ends(&self) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    /// The type of parameter on which it is a proper density, if not plain reals.
    fn constraint(&self) -> Option<&'static Constraint> {
        None
    }

    /// Whether it sees only the differences between elements, and so is proper only on those that sum to 0.
    fn is_intrinsic(&self) -> bool {
        false
    }

    /// Whether it takes the numbers of its classes as ranks.
    fn is_ordinal(&self) -> bool {
        false
    }

    /// One element for each record of `x`, and minus infinity outside the support.
    fn log_density(&self, context: &Context<'g>, x: &Value<'g>) -> Outcome<Value<'g>>;

    /// Refuses data that it cannot give for a reason other than their range.
    fn check_data(&self, _context: &mut Context<'g>, _x: &Value<'g>) -> Outcome<()> {
        Ok(())
    }

    /// For counts whose total its arguments leave open: the same law, with each row's total fixed for its draws.
    fn with_totals(&self, _totals: &Value<'g>) -> Option<Rc<dyn Law<'g> + 'g>> {
        None
    }

    /// Draws arrays of `shape`. Classes need none, since they are drawn by their density.
    fn generator(&self, _shape: &[usize], _span: Span) -> Outcome<Option<Generator>> {
        Ok(None)
    }

    /// For classes: log P(X > x) if `upper`, else log P(X <= x).
    fn log_tail(&self, _x: &Value<'g>, _upper: bool) -> Outcome<Option<Value<'g>>> {
        Ok(None)
    }

    /// For classes: the same law with each argument changed.
    fn rearranged(&self, _change: Rearrangement<'_, 'g>) -> Outcome<Option<Rc<dyn Law<'g> + 'g>>> {
        Ok(None)
    }
}

/// The shape with the most axes.
pub fn longest<'a>(shapes: impl IntoIterator<Item = &'a [usize]>) -> Shape {
    shapes.into_iter().max_by_key(|shape| shape.len()).unwrap_or_default().into()
}

pub fn require_classes<'a, 'g>(value: &'a Value<'g>, name: &str) -> Outcome<&'a Value<'g>> {
    if require_array(value, name)?.width() == 0 {
        Err(wrong_shape(value, name, "at least one class"))
    } else {
        Ok(value)
    }
}

/// Both as rows of one shape. A lone vector serves every row of the other.
pub fn by_rows<'g>(x: &Value<'g>, argument: &Value<'g>) -> Outcome<(Value<'g>, Value<'g>)> {
    let shape = if argument.shape.len() > x.shape.len() { &argument.shape } else { &x.shape };
    if !(shape.ends_with(&x.shape) && shape.ends_with(&argument.shape)) {
        return Err(mismatch(x, argument)
            .with_help("a vector goes with a vector of its length, or with a matrix that has a row for each record")
            .into());
    }
    Ok((x.tiled(shape)?, argument.tiled(shape)?))
}

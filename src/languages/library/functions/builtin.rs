//! How a built-in function is described. One entry gives the resolver, the lints and lowering all that they need.

use crate::graph::Term;
use crate::graph::special::Special;
use crate::languages::library::distributions::Distribution;
use crate::languages::value::{Context, Outcome, Value};
use crate::problem::Span;

pub struct Builtin {
    pub name: &'static str,
    /// The fewest and most arguments that it takes.
    pub arity: (usize, usize),
    pub rule: Rule,
    pub response: Response,
    /// Advice for a call with the wrong number of arguments.
    pub usage: Option<&'static str>,
    /// Whether it boils rows down to an array, whose shape does not show that.
    pub is_summary: bool,
}

/// How a call is lowered.
#[derive(Clone, Copy)]
pub enum Rule {
    /// Element by element, with the arguments paired as in arithmetic.
    Elementwise(for<'g> fn(&[Term<'g>]) -> Term<'g>),
    Special(Special),
    OfValues(OfValues),
    OfDistribution(OfDistribution),
    /// `where`, whose branches are needed only where the condition picks them.
    Choice,
    /// Its first argument names a function of the model's.
    Equation(Equation),
}

#[derive(Clone, Copy)]
pub enum Equation {
    Ode,
    SteadyState,
    Root,
    Integral,
}

impl Equation {
    /// What the function that it is given takes.
    pub fn variables(self) -> &'static [&'static str] {
        if let Equation::Ode | Equation::SteadyState = self { &["t", "state"] } else { &["x"] }
    }
}

pub type OfValues = for<'g> fn(&mut Context<'g>, &Call<'_, 'g>) -> Outcome<Value<'g>>;

/// A function of a distribution and a value: a log probability for each element, or their sum.
#[derive(Clone, Copy)]
pub struct OfDistribution {
    pub each: for<'g> fn(&Context<'g>, &Distribution<'g>, &Value<'g>) -> Outcome<Value<'g>>,
    pub is_summed: bool,
}

impl OfDistribution {
    /// The function's value, from what `each` gave.
    pub fn of<'g>(&self, each: Value<'g>) -> Value<'g> {
        if self.is_summed { each.sum() } else { each }
    }
}

/// How the result moves with the arguments, as far as the lints care.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Response {
    /// Only their shapes matter.
    Constant,
    /// Linear in all of them together.
    Linear,
    /// Linear in each of two.
    Bilinear,
    Curved,
    /// It jumps.
    Stepped,
}

/// A call whose number of arguments has been checked.
pub struct Call<'a, 'g> {
    pub name: &'static str,
    pub arguments: &'a [Value<'g>],
    pub span: Span,
}

impl<'g> std::ops::Index<usize> for Call<'_, 'g> {
    type Output = Value<'g>;

    fn index(&self, which: usize) -> &Value<'g> {
        &self.arguments[which]
    }
}

impl Builtin {
    pub const fn new(name: &'static str, arity: usize, rule: Rule) -> Self {
        Self { name, arity: (arity, arity), rule, response: Response::Curved, usage: None, is_summary: false }
    }

    pub const fn of_values(name: &'static str, arity: usize, rule: OfValues) -> Self {
        Self::new(name, arity, Rule::OfValues(rule))
    }

    pub const fn up_to(self, most: usize) -> Self {
        Self { arity: (self.arity.0, most), ..self }
    }

    pub const fn response(self, response: Response) -> Self {
        Self { response, ..self }
    }

    pub const fn summary(self) -> Self {
        Self { is_summary: true, ..self }
    }

    pub const fn usage(self, advice: &'static str) -> Self {
        Self { usage: Some(advice), ..self }
    }
}

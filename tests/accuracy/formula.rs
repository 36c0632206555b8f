//! An expression as text for the compiler, together with its true value and the rounding that it suffers as written.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::wide::Wide;

/// A true value, and a first-order bound on the error of working it out in floats.
#[derive(Clone, Copy, Debug)]
pub struct Number {
    pub value: Wide,
    pub error: f64,
}

impl Number {
    pub fn exact(value: Wide) -> Self {
        Self { value, error: 0.0 }
    }

    /// The result of an operation with these operands and slopes. One that is exact in floats adds no error.
    fn of(value: Wide, operands: &[(Number, f64)]) -> Self {
        let inherited = operands.iter().map(|(operand, slope)| operand.error * slope.abs());
        let inherited: f64 = inherited.filter(|error| error.is_finite()).sum();
        let is_exact = (value.is_float() && inherited == 0.0) || !value.high.is_finite();
        Self { value, error: inherited + if is_exact { 0.0 } else { f64::EPSILON * value.high.abs() } }
    }

    fn total(terms: impl Iterator<Item = Number>) -> Self {
        terms.fold(Self::exact(0.0.into()), |total, term| Self {
            value: total.value + term.value,
            error: total.error + term.error + f64::EPSILON * term.value.high.abs(),
        })
    }
}

/// The point itself, and a tiny step to either side of it, for the derivative.
pub const POINTS: usize = 3;

#[derive(Clone)]
pub struct Formula {
    pub text: String,
    /// The elements at each point. A scalar has one.
    pub values: [Vec<Number>; POINTS],
}

impl From<f64> for Formula {
    fn from(number: f64) -> Self {
        Self::constant(format!("({number:e})"), &[number])
    }
}

impl From<&Formula> for Formula {
    fn from(formula: &Formula) -> Self {
        formula.clone()
    }
}

fn paired(values: &[Number], row: usize) -> Number {
    values[row.min(values.len() - 1)]
}

impl Formula {
    pub fn constant(text: String, values: &[f64]) -> Self {
        Self { text, values: [(); POINTS].map(|()| values.iter().map(|&x| Number::exact(x.into())).collect()) }
    }

    /// The same values, asked for in other words.
    pub fn spelt(self, text: String) -> Self {
        Self { text, ..self }
    }

    fn with(&self, text: String, elements: impl Fn(&[Number], usize) -> Vec<Number>) -> Self {
        Self { text, values: std::array::from_fn(|point| elements(&self.values[point], point)) }
    }

    /// `function` gives a value and a slope.
    fn map(&self, name: &str, function: impl Fn(Wide) -> (Wide, f64)) -> Self {
        let each = |&x: &Number| {
            let (value, slope) = function(x.value);
            Number::of(value, &[(x, slope)])
        };
        self.with(format!("{name}({})", self.text), |values, _| values.iter().map(each).collect())
    }

    /// `function` gives a value and both slopes.
    fn zip(&self, sign: &str, other: &Self, function: impl Fn(Wide, Wide) -> (Wide, [f64; 2])) -> Self {
        self.with(format!("({} {sign} {})", self.text, other.text), |values, point| {
            let others = &other.values[point];
            let each = |row| {
                let (a, b) = (paired(values, row), paired(others, row));
                let (value, slopes) = function(a.value, b.value);
                Number::of(value, &[(a, slopes[0]), (b, slopes[1])])
            };
            (0..values.len().max(others.len())).map(each).collect()
        })
    }

    pub fn exp(&self) -> Self {
        self.map("exp", |x| (x.exp(), x.high.exp()))
    }

    pub fn ln(&self) -> Self {
        self.map("log", |x| (x.ln(), x.high.recip()))
    }

    pub fn sqrt(&self) -> Self {
        self.map("sqrt", |x| (x.sqrt(), 0.5 / x.high.sqrt()))
    }

    pub fn square(&self) -> Self {
        self.map("square", |x| (x * x, 2.0 * x.high))
    }

    pub fn abs(&self) -> Self {
        self.map("abs", |x| (if x.high < 0.0 { -x } else { x }, 1.0))
    }

    pub fn inv_logit(&self) -> Self {
        (1.0 / (1.0 + (-self).exp())).spelt(format!("inv_logit({})", self.text))
    }

    pub fn pow(&self, exponent: impl Into<Formula>) -> Self {
        self.zip("^", &exponent.into(), |a, b| {
            let value = (b * a.ln()).exp();
            (value, [value.high * b.high / a.high, value.high * a.high.ln()])
        })
    }

    pub fn sum(&self) -> Self {
        self.with(format!("sum({})", self.text), |values, _| vec![Number::total(values.iter().copied())])
    }

    /// The elements at `positions`, which the data `index` holds, counting from 1.
    pub fn at(&self, index: &Formula) -> Self {
        let positions = || index.values[0].iter().map(|position| position.value.high as usize - 1);
        self.with(format!("{}[{}]", self.text, index.text), |values, _| positions().map(|at| values[at]).collect())
    }

    /// This matrix times a vector.
    pub fn times(&self, vector: &Formula) -> Self {
        self.with(format!("({} @ {})", self.text, vector.text), |entries, point| {
            let product =
                |(&a, &b): (&Number, &Number)| Number::of(a.value * b.value, &[(a, b.value.high), (b, a.value.high)]);
            let add = |a: Number, b: Number| Number::of(a.value + b.value, &[(a, 1.0), (b, 1.0)]);
            let vector = &vector.values[point];
            entries.chunks(vector.len()).filter_map(|row| row.iter().zip(vector).map(product).reduce(add)).collect()
        })
    }

    /// `then` where this is not 0.
    pub fn select(&self, then: impl Into<Formula>, otherwise: impl Into<Formula>) -> Self {
        let (then, otherwise) = (then.into(), otherwise.into());
        self.with(format!("where({}, {}, {})", self.text, then.text, otherwise.text), |conditions, point| {
            let branch = |holds: &Number| if holds.value.high != 0.0 { &then } else { &otherwise };
            conditions.iter().enumerate().map(|(row, holds)| paired(&branch(holds).values[point], row)).collect()
        })
    }

    /// The log density of this under a normal distribution, summed.
    pub fn normal(&self, mean: impl Into<Formula>, scale: impl Into<Formula>) -> Self {
        let (mean, scale) = (mean.into(), scale.into());
        let each = -0.5 * ((self - &mean) / &scale).square() - scale.ln() - std::f64::consts::TAU.ln() / 2.0;
        each.sum().spelt(format!("logpdf(normal({}, {}), {})", mean.text, scale.text, self.text))
    }

    pub fn exponential(&self, rate: impl Into<Formula>) -> Self {
        let rate = rate.into();
        (rate.ln() - &rate * self).sum().spelt(format!("logpdf(exponential({}), {})", rate.text, self.text))
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $sign:literal $function:expr;)*) => {$(
        impl<Other: Into<Formula>> $trait<Other> for &Formula {
            type Output = Formula;

            fn $method(self, other: Other) -> Formula {
                self.zip($sign, &other.into(), $function)
            }
        }

        impl<Other: Into<Formula>> $trait<Other> for Formula {
            type Output = Formula;

            fn $method(self, other: Other) -> Formula {
                (&self).$method(other)
            }
        }

        impl $trait<Formula> for f64 {
            type Output = Formula;

            fn $method(self, other: Formula) -> Formula {
                Formula::from(self).$method(other)
            }
        }

        impl $trait<&Formula> for f64 {
            type Output = Formula;

            fn $method(self, other: &Formula) -> Formula {
                Formula::from(self).$method(other)
            }
        }
    )*};
}

operators! {
    Add add "+" |a, b| (a + b, [1.0, 1.0]);
    Sub sub "-" |a, b| (a - b, [1.0, 1.0]);
    Mul mul "*" |a, b| (a * b, [b.high, a.high]);
    Div div "/" |a, b| (a / b, [b.high.recip(), a.high / b.high / b.high]);
}

impl Neg for &Formula {
    type Output = Formula;

    fn neg(self) -> Formula {
        let negated = self.map("-", |x| (-x, 1.0));
        let text = format!("({})", negated.text);
        negated.spelt(text)
    }
}

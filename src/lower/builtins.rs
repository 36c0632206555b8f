//! The language's own functions.

use super::expressions::{is_exact, overflow};
use super::state::Compiler;
use super::value::{Outcome, Stop, Value, checked_size, mismatch};
use crate::graph::{Binary, MatrixOp, Term};
use crate::math::special::Special;
use crate::problem::{Problem, Span};
use crate::syntax::tree::Expr;

pub const CONSTANTS: [(&str, f64); 2] = [("pi", std::f64::consts::PI), ("inf", f64::INFINITY)];

type Elementwise = for<'g> fn(&[Term<'g>]) -> Term<'g>;

const ELEMENTWISE: &[(&str, usize, Elementwise)] = &[
    ("exp", 1, |x| x[0].exp()),
    ("log", 1, |x| x[0].ln()),
    ("log10", 1, |x| x[0].ln() / std::f64::consts::LN_10),
    ("log1p", 1, |x| x[0].ln_1p()),
    ("expm1", 1, |x| x[0].exp_m1()),
    ("sqrt", 1, |x| x[0].sqrt()),
    ("square", 1, |x| x[0].square()),
    ("sin", 1, |x| x[0].sin()),
    ("cos", 1, |x| x[0].cos()),
    ("floor", 1, |x| x[0].floor()),
    ("logit", 1, |x| x[0].logit()),
    ("inv_logit", 1, |x| x[0].inv_logit()),
    ("log_inv_logit", 1, |x| x[0].log_inv_logit()),
    ("log1p_exp", 1, |x| x[0].log1p_exp()),
    ("log_diff_exp", 2, |x| x[0].log_diff_exp(x[1])),
];

const SPECIAL: &[(&str, Special)] = &[
    ("tan", Special::Tan),
    ("asin", Special::Asin),
    ("acos", Special::Acos),
    ("atan", Special::Atan),
    ("atan2", Special::Atan2),
    ("sinh", Special::Sinh),
    ("cosh", Special::Cosh),
    ("tanh", Special::Tanh),
    ("lgamma", Special::Lgamma),
    ("digamma", Special::Digamma),
    ("lbeta", Special::Lbeta),
    ("lchoose", Special::Lchoose),
    ("erf", Special::Erf),
    ("erfc", Special::Erfc),
    ("Phi", Special::Phi),
];

/// Functions whose first argument is a distribution.
pub const OF_DISTRIBUTIONS: [&str; 4] = ["logpdf", "logpdfs", "logcdf", "logccdf"];

/// The other functions, by the fewest and most arguments that they take.
const OTHERS: &[(usize, usize, &[&str])] = &[
    (1, 1, &["abs", "sum", "prod", "mean", "sd", "norm", "length", "levels", "softmax", "cumsum", "sort"]),
    (1, 1, &["transpose", "diag", "identity", "cholesky", "log_det"]),
    (1, 2, &["min", "max", "log_sum_exp"]),
    (2, 2, &["div", "mod", "dot", "solve"]),
    (2, 2, &OF_DISTRIBUTIONS),
    (3, 3, &["where"]),
    (1, usize::MAX, &["concat"]),
    (2, usize::MAX, &["fill"]),
];

/// Every function, with the fewest and most arguments that it takes.
pub fn signatures() -> impl Iterator<Item = (&'static str, usize, usize)> {
    let elementwise = ELEMENTWISE.iter().map(|&(name, arity, _)| (name, arity, arity));
    let special = SPECIAL.iter().map(|&(name, function)| (name, function.arity(), function.arity()));
    let others = OTHERS.iter().flat_map(|&(fewest, most, names)| names.iter().map(move |&name| (name, fewest, most)));
    elementwise.chain(special).chain(others)
}

impl<'g> Compiler<'g> {
    /// The name and the number of arguments have been checked.
    pub fn builtin(&mut self, name: &str, arguments: &'g [Expr], span: Span) -> Outcome<Value<'g>> {
        if OF_DISTRIBUTIONS.contains(&name) {
            return self.of_distribution(name, &arguments[0], &arguments[1]);
        }
        if let ("where", [condition, then, otherwise]) = (name, arguments) {
            let condition = self.expression(condition)?;
            let (then, otherwise) =
                (self.needed_if(&condition, true, then)?, self.needed_if(&condition, false, otherwise)?);
            return self.choose(&condition, &then, &otherwise);
        }
        let values = self.expressions(arguments)?;
        let operands: Vec<_> = values.iter().collect();
        if let Some((_, _, function)) = ELEMENTWISE.iter().find(|entry| entry.0 == name) {
            return Value::combine(&operands, function);
        }
        if let Some(&(_, function)) = SPECIAL.iter().find(|entry| entry.0 == name) {
            return Value::combine(&operands, |terms| Term::special(function, terms));
        }
        match (name, &values[..]) {
            ("concat", parts) => concat(parts, span),
            ("softmax", [x]) => {
                let shares = require_array(x, name)?.log_softmax()?.map(Term::exp);
                self.note_simplex(&shares);
                Ok(shares)
            }
            ("fill", [value, sizes @ ..]) => {
                let sizes = sizes.iter().map(|size| self.size(size)).collect::<Outcome<Vec<_>>>()?;
                value.clone().at(span).tiled(&[&sizes[..], &value.shape].concat())
            }
            (_, [x]) => self.of_one(name, x, span),
            (_, [a, b]) => self.of_two(name, a, b),
            _ => Err(Stop::Poisoned),
        }
    }

    fn of_distribution(&mut self, name: &str, distribution: &'g Expr, value: &'g Expr) -> Outcome<Value<'g>> {
        let distribution = self.distribution(distribution);
        let (value, distribution) = (self.expression(value)?, distribution?);
        Ok(match name {
            "logpdfs" => self.log_density(&distribution, &value)?,
            "logpdf" => self.log_density(&distribution, &value)?.sum(),
            _ => self.log_tail(&distribution, &value, name == "logccdf")?.sum(),
        })
    }

    fn of_one(&self, name: &str, x: &Value<'g>, span: Span) -> Outcome<Value<'g>> {
        let count = x.size() as f64;
        let mean = || x.sum().map(|sum| sum / count);
        let needs = |fewest: usize| {
            let problem =
                Problem::error(format!("`{name}` needs at least {}", ["one element", "two elements"][fewest - 1]));
            if x.size() < fewest { Err(problem.label(x.span, format!("this is {}", x.described()))) } else { Ok(()) }
        };
        Ok(match name {
            "abs" if x.integer => self.arithmetic(Binary::Max, x, &self.negated(x)?)?,
            "abs" => x.map(Term::abs),
            "sum" => self.keeping_integers(Binary::Add, x, x.sum())?,
            "prod" => x.product()?,
            "mean" => needs(1).map(|()| mean())?,
            "sd" => {
                needs(2)?;
                x.zip(&mean(), |x, mean| (x - mean).square())?.sum().map(|squares| (squares / (count - 1.0)).sqrt())
            }
            "max" => self.keeping_integers(Binary::Max, x, needs(1).map(|()| x.flattened().row_maxima())?)?,
            "min" => self.keeping_integers(
                Binary::Min,
                x,
                needs(1).map(|()| x.flattened().map(|x| -x).row_maxima().map(|x| -x))?,
            )?,
            "log_sum_exp" => x.flattened().row_log_sum_exp()?,
            // At 0 the norm has no derivative; taking it to be 0 keeps that point usable.
            "norm" => x.map(Term::square).sum().map(|squares| squares.equals(0.0).select(0.0, squares.sqrt())),
            "length" => self.integer(x.size() as i64, span),
            "levels" => {
                self.require_integers(x, "the argument of `levels`")?;
                x.flattened().row_maxima().map(|most| most.max(0.0)).with_integer(true)
            }

            "cumsum" => require_array(x, name)?.cumsum(false)?.with_integer(x.integer),
            "sort" => require_array(x, name)?.sorted()?.with_integer(x.integer),
            "transpose" if x.shape.len() > 2 => return Err(wrong_shape(x, name, "a matrix")),
            "transpose" => x.transposed()?,
            "diag" if x.shape.len() == 1 => x.on_diagonal()?,
            "diag" if x.shape.len() == 2 => x.diagonal()?,
            "diag" => return Err(wrong_shape(x, name, "a vector or a matrix")),
            "identity" => {
                let size = self.size(x)?;
                checked_size(&[size, size], span)?;
                Value::uniform(&[size], self.graph.number(1.0), span).on_diagonal()?
            }
            "cholesky" => self.factorise(require_square(x, name)?, "the argument of `cholesky`")?,
            _ => {
                let size = require_square(x, name)?.width() as u32;
                Value::scalar(
                    if size == 0 {
                        self.graph.number(0.0)
                    } else {
                        Term::matrix(MatrixOp::LogDet { size }, &[x.whole()?])
                    },
                    span,
                )
            }
        })
    }

    /// The reduction of `x` that `result` is in reals, done again in 64 bits if reals cannot hold it.
    fn keeping_integers(&self, op: Binary, x: &Value<'g>, result: Value<'g>) -> Outcome<Value<'g>> {
        if !x.integer
            || !x.is_known()
            || x.size() == 0
            || x.terms().iter().chain(result.terms()).all(|&term| is_exact(term))
        {
            return Ok(result.with_integer(x.integer));
        }
        let values = x.whole()?.integers();
        let exact = match op {
            Binary::Min => values.iter().min().copied(),
            Binary::Max => values.iter().max().copied(),
            _ => i64::try_from(
                values.iter().map(|&value| i128::from(value)).sum::<i128>() * (x.size() / values.len()) as i128,
            )
            .ok(),
        };
        exact.map(|exact| self.integer(exact, x.span)).ok_or_else(|| overflow(x.span).into())
    }

    fn of_two(&self, name: &str, a: &Value<'g>, b: &Value<'g>) -> Outcome<Value<'g>> {
        match name {
            "min" => self.arithmetic(Binary::Min, a, b),
            "max" => self.arithmetic(Binary::Max, a, b),
            "log_sum_exp" => Value::combine(&[a, b], Term::log_sum_exp),
            "div" | "mod" => self.divide_integers(name, a, b),
            "dot" if a.shape.len() == 1 && a.shape == b.shape => a.times_matrix(b, [1, a.size(), 1], &[]),
            "dot" => {
                Err(mismatch(a, b).with_help("`dot` takes two vectors of one length; `@` also takes matrices").into())
            }
            _ => {
                let size = require_square(a, name)?.width();
                if b.shape.first() != Some(&size) || b.shape.len() > 2 {
                    return Err(mismatch(a, b)
                        .with_help("`solve(A, b)` takes a vector or matrix `b` with as many rows as `A`")
                        .into());
                }
                let op = MatrixOp::Solve { size: size as u32, columns: (b.size() / size.max(1)) as u32 };
                Ok(Value::packed(&b.shape, Term::matrix(op, &[a.whole()?, b.whole()?]), b.span))
            }
        }
    }

    fn divide_integers(&self, name: &str, a: &Value<'g>, b: &Value<'g>) -> Outcome<Value<'g>> {
        [a, b]
            .into_iter()
            .try_for_each(|operand| self.require_integers(operand, &format!("an argument of `{name}`")))?;
        if let Some(fault) = b.is_known().then(|| self.first_fault(b)).flatten() {
            return Err(Problem::error(format!("`{name}` cannot divide by 0"))
                .label(b.span, self.witness(b, &fault))
                .into());
        }
        let exact = |a: i64, b: i64| {
            // Only a masked lane can still hold a 0.
            let b = if b == 0 { 1 } else { b };
            let rounds = a.checked_rem(b)? != 0 && (a < 0) != (b < 0);
            Some(if name == "div" { a / b - i64::from(rounds) } else { a % b + if rounds { b } else { 0 } })
        };
        let result = Value::try_combine(&[a, b], |terms| {
            let (dividend, divisor) = (terms[0], terms[1]);
            if dividend.is_known() && divisor.is_known() {
                return self
                    .exactly(dividend, divisor, exact)
                    .ok_or_else(|| self.unless_masked(overflow(a.span.to(b.span))));
            }
            let quotient = (dividend / divisor).floor();
            Ok(if name == "div" { quotient } else { dividend - quotient * divisor })
        });
        Ok(result?.with_integer(true))
    }

    /// The Cholesky factor. A matrix of data that has none is an error.
    pub fn factorise(&self, matrix: &Value<'g>, what: &str) -> Outcome<Value<'g>> {
        let factor = matrix.cholesky()?;
        match factor.is_known().then(|| self.first_fault(&factor.map(|entry| entry.equals(entry)))).flatten() {
            None => Ok(factor),
            Some(fault) => Err(Problem::error(format!("{what} must be symmetric and positive definite"))
                .label(matrix.span, format!("this matrix is not{}", self.when(fault.lane)))
                .with_help("if it is singular only by rounding, add a little to its diagonal: `+ 1e-9 * identity(n)`")
                .into()),
        }
    }
}

fn concat<'g>(parts: &[Value<'g>], span: Span) -> Outcome<Value<'g>> {
    let highest = parts.iter().max_by_key(|part| part.shape.len()).unwrap_or(&parts[0]);
    let row = highest.shape.get(1..).unwrap_or_default();
    let mut rows = 0;
    for part in parts {
        rows += match &part.shape[..] {
            shape if shape == row => 1,
            [count, rest @ ..] if rest == row => *count,
            [0] => 0,
            _ => {
                return Err(mismatch(highest, part)
                    .with_help("`concat` joins scalars and vectors, or matrices whose rows are equally long")
                    .into());
            }
        };
    }
    Value::join(parts, &[&[rows], row].concat(), span)
}

pub fn wrong_shape(value: &Value, name: &str, wanted: &str) -> Stop {
    Problem::error(format!("`{name}` takes {wanted} here"))
        .label(value.span, format!("this is {}", value.described()))
        .into()
}

pub fn require_array<'a, 'g>(value: &'a Value<'g>, name: &str) -> Outcome<&'a Value<'g>> {
    if value.is_scalar() { Err(wrong_shape(value, name, "a vector or a matrix")) } else { Ok(value) }
}

pub fn require_square<'a, 'g>(value: &'a Value<'g>, name: &str) -> Outcome<&'a Value<'g>> {
    if matches!(value.shape[..], [rows, columns] if rows == columns) {
        Ok(value)
    } else {
        Err(wrong_shape(value, name, "a square matrix"))
    }
}

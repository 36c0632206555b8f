//! What a value must be for its use. A fault that the data show is an error with a witness; one that only some points
//! have becomes a guard, and the density is NaN there, which counts as zero.

use super::abort::{Abort, Outcome};
use super::array::{Cells, Value};
use super::context::Context;
use super::guard::{Concern, Domain, Guard};
use super::labels::Role;
use super::words::{shown, subject};
use crate::graph::Term;
use crate::languages::data::Levels;
use crate::problem::{Problem, Span};

/// How far weights and probabilities may sum from 1.
pub const SUM_TOLERANCE: f64 = 1e-8;

/// An element that fails a check.
pub struct Fault {
    pub position: usize,
    pub step: usize,
}

impl Fault {
    /// Its position in an operand, which may be one row that pairs with every row.
    pub fn position_in(&self, value: &Value) -> usize {
        self.position % value.size().max(1)
    }

    /// The number that `value`, which is known, has there.
    pub fn number_in(&self, value: &Value) -> f64 {
        let values = value.element(self.position_in(value)).values();
        values[self.step.min(values.len() - 1)]
    }
}

impl<'g> Context<'g> {
    /// The first element in which a known `condition` is 0, leaving out steps that an `if` has switched off.
    pub fn first_fault(&self, condition: &Value<'g>) -> Option<Fault> {
        let packed = matches!(condition.cells, Cells::Packed(_));
        let mask = self.mask().filter(|_| !packed).map(Term::values);
        condition.terms().iter().enumerate().filter(|(_, term)| !term.always()).find_map(|(position, term)| {
            let holds = term.values();
            let rows = mask.as_ref().map_or(holds.len(), |mask| mask.len());
            let fails = |row: usize| {
                holds[row.min(holds.len() - 1)] == 0.0 && mask.as_ref().is_none_or(|mask| mask[row] != 0.0)
            };
            let row = (0..rows).find(|&row| fails(row))?;
            Some(if packed { Fault { position: row, step: 0 } } else { Fault { position, step: row } })
        })
    }

    /// "`k[2]` is 19", for a label on a known value.
    pub fn witness(&self, value: &Value<'g>, fault: &Fault) -> String {
        let (text, number) = (self.text(value.span), shown(fault.number_in(value)));
        let subject = if value.is_scalar() && text.parse::<f64>().is_ok() {
            "this".to_owned()
        } else {
            subject(&text, &value.shape, fault.position_in(value))
        };
        format!("{subject} is {number}{}", self.when(fault.step))
    }

    /// Refuses a value that depends on parameters. `what` is "an index", say.
    pub fn require_known(&self, value: &Value<'g>, what: &str, help: &str) -> Outcome<()> {
        if value.is_known() {
            return Ok(());
        }
        // A carried value may turn out to be known once the loop is written out.
        if self.is_in_recurrence() {
            return Err(Abort::Unroll);
        }
        let problem = Problem::error(format!("{what} must be known from the data"));
        let (cause, help) = if self.gaps.are_read_by(value) {
            ("this reads missing values", "pass over them with `if not is_missing(...)`, or choose with `where`")
        } else if self.discrete.fixes(value) {
            (
                "this depends on a discrete unknown",
                "go through all elements, and choose among them with `if` or `where`",
            )
        } else {
            ("this depends on parameters", help)
        };
        Err(problem.label(value.span, cause).with_help(help).into())
    }

    /// Refuses a value that depends on continuous unknowns.
    pub fn require_discrete(&self, value: &Value<'g>, what: &str, help: &str) -> Outcome<()> {
        let is_free = self.branches_on_parameters && !(self.is_in_recurrence() && self.reads_pending(value.terms()));
        if is_free || self.discrete.fixes(value) { Ok(()) } else { self.require_known(value, what, help) }
    }

    /// A factor as levels of `wanted`, which are the labels of what stands at `owner`. Other integers stay as they are.
    pub fn matched(&self, factor: &Value<'g>, wanted: &Levels, owner: Span) -> Outcome<Value<'g>> {
        let matched = factor.renumbered(wanted);
        let Some(own) = factor.levels().filter(|own| own != wanted && factor.is_known()) else { return Ok(matched) };
        let is_found = factor.zip(&matched, |before, after| before.equals(0.0).max(after))?;
        let Some(fault) = self.first_fault(&is_found) else { return Ok(matched) };
        let (label, name) = (own.shown(fault.number_in(factor) as usize), self.text(owner));
        let (place, otherwise) = match factor.labels.role() {
            Role::Text(_) => (String::new(), ""),
            _ => (
                format!(
                    "{} is `{label}`{}",
                    subject(&self.text(factor.span), &factor.shape, fault.position),
                    self.when(fault.step)
                ),
                "; to give two columns one set of levels, declare the second as `factor[N] like` the first",
            ),
        };
        Err(Problem::error(format!("`{name}` has no label `{label}`"))
            .label(factor.span, place)
            .with_help(format!("{}{otherwise}", wanted.offer(&label)))
            .into())
    }

    pub fn require_scalar(&self, value: &Value<'g>, what: &str) -> Outcome<()> {
        if value.is_scalar() {
            return Ok(());
        }
        let problem = Problem::error(format!("{what} must be a single number"))
            .label(value.span, format!("this is {}", value.described()));
        Err(problem.with_help("pick one element, or reduce the array with `sum`, `min` or `max`").into())
    }

    pub fn require_integers(&self, value: &Value<'g>, what: &str) -> Outcome<()> {
        if value.integer || value.size() == 0 {
            return Ok(());
        }
        let help = "declare the data as `int`; `/`, `^` and `floor` give reals, while `div` and `mod` keep integers";
        Err(Problem::error(format!("{what} must be an integer"))
            .label(value.span, "this is real")
            .with_help(help)
            .into())
    }

    /// An integer that is known from the data, in each step.
    pub fn known_integer(&self, value: &Value<'g>, what: &str) -> Outcome<Term<'g>> {
        self.require_scalar(value, what)?;
        self.require_known(
            value,
            what,
            "sum over the possibilities with `mixture` or `log_sum_exp`, or choose with `where`",
        )?;
        self.require_integers(value, what)?;
        Ok(value.element(0))
    }

    /// A size, which no step may change.
    pub fn size(&self, value: &Value<'g>) -> Outcome<usize> {
        let term = self.where_active(self.known_integer(value, "a size")?);
        let sizes = term.integers();
        if sizes.iter().any(|&size| size != sizes[0]) {
            return Err(self.varies(term));
        }
        usize::try_from(sizes[0]).map_err(|_| {
            let label = self.witness(value, &Fault { position: 0, step: 0 });
            Problem::error("a size cannot be negative")
                .label(value.span, label)
                .with_help("use `max(0, ...)` if the array may be empty")
                .into()
        })
    }

    /// Checks an argument of the distribution `owner`. Conditions that only some points meet go to `valid`.
    pub fn within(
        &mut self,
        value: Value<'g>,
        domain: Domain,
        parameter: &str,
        owner: &str,
        valid: &mut Vec<Value<'g>>,
    ) -> Outcome<Value<'g>> {
        let subject = format!("{} {parameter} of `{owner}`", if owner == "mixture" { "a" } else { "the" });
        if domain == Domain::Count {
            self.require_discrete(
                &value,
                &subject,
                "for an unknown count, declare a discrete unknown: `param n: int in (LOW, HIGH)`",
            )?;
        }
        let (words, holds): (_, fn(Term) -> Term) = match domain {
            Domain::Real => ("a number", |x| x.number(1.0)),
            Domain::Positive => ("positive", |x| x.greater(0.0)),
            Domain::NonNegative => ("0 or more", |x| x.at_least(0.0)),
            Domain::Probability => {
                ("between 0 and 1", |x| x.at_least(0.0).unless_certain() * x.at_most(1.0).unless_certain())
            }
            Domain::Count => ("a whole number, 0 or more", |x| x.at_least(0.0) * x.equals(x.floor())),
        };
        let guards = self.guards.len();
        self.require(&value.map(holds), &[&value], &format!("{subject} must be {words}"), valid)?;
        self.guards[guards..].iter_mut().for_each(|guard| guard.concern = Concern::Domain(domain));
        if value.is_known() {
            self.require(
                &value.map(|x| x.abs().less(f64::INFINITY)),
                &[&value],
                &format!("{subject} must be finite"),
                valid,
            )?;
        }
        Ok(value)
    }

    /// `subjects` are the values that `condition` is about.
    pub fn require(
        &mut self,
        condition: &Value<'g>,
        subjects: &[&Value<'g>],
        message: &str,
        valid: &mut Vec<Value<'g>>,
    ) -> Outcome<()> {
        let condition = condition.map(Term::unless_certain);
        if let Some(fault) =
            self.first_fault(&condition.map(|holds| if holds.is_known() { holds } else { holds.number(1.0) }))
        {
            let label = |problem: Problem, subject: &&Value<'g>| {
                let is_known = subject.element(fault.position_in(subject)).is_known();
                problem.label(subject.span, if is_known { self.witness(subject, &fault) } else { String::new() })
            };
            return Err(subjects.iter().fold(Problem::error(message), label).into());
        }
        if !condition.is_known() {
            self.guard(&condition, subjects[0], message, Concern::Other);
            valid.push(condition);
        }
        Ok(())
    }

    pub fn guard(&mut self, condition: &Value<'g>, subject: &Value<'g>, message: &str, concern: Concern) {
        let message: std::sync::Arc<str> = message.into();
        for (which, &holds) in condition.terms().iter().enumerate().filter(|(_, holds)| !holds.is_known()) {
            let value = subject.terms()[which % subject.terms().len()].id;
            self.guards.push(Guard {
                span: subject.span,
                condition: holds.id,
                holds: self.masked(holds, 1.0).id,
                value,
                message: message.clone(),
                concern,
                in_statement: false,
                rejection: None,
            });
        }
    }

    pub fn require_sum_of_one(&mut self, sums: &Value<'g>, subject: &str, valid: &mut Vec<Value<'g>>) -> Outcome<()> {
        let holds = sums.map(|sum| (sum - 1.0).abs().at_most(SUM_TOLERANCE));
        if let Some(fault) = sums.is_known().then(|| self.first_fault(&holds)).flatten() {
            let row = if sums.is_scalar() { String::new() } else { format!(" in row {}", fault.position + 1) };
            let sum = shown(fault.number_in(sums));
            return Err(Problem::error(format!("{subject} sum to {sum}{row}{}, not to 1", self.when(fault.step)))
                .label(sums.span, format!("these sum to {sum}"))
                .with_help("divide them by their sum, or write the last as 1 minus the others")
                .into());
        }
        self.require(&holds, &[sums], &format!("{subject} must sum to 1"), valid)
    }
}

pub fn wrong_shape(value: &Value, name: &str, wanted: &str) -> Abort {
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

/// One square matrix, or a stack of them.
pub fn require_squares<'a, 'g>(value: &'a Value<'g>, name: &str) -> Outcome<&'a Value<'g>> {
    if matches!(value.shape[..], [.., rows, columns] if rows == columns) {
        Ok(value)
    } else {
        require_square(value, name)
    }
}

/// The Cholesky factor of each matrix. A matrix of data that has none is an error.
pub fn factorise<'g>(context: &Context<'g>, matrix: &Value<'g>, what: &str) -> Outcome<Value<'g>> {
    if let Some(factor) = context.factor_of(matrix) {
        return Ok(factor.at(matrix.span).with_axes_of(matrix));
    }
    let factor = matrix.each_cholesky()?.with_axes_of(matrix);
    match factor.is_known().then(|| context.first_fault(&factor.map(|entry| entry.equals(entry)))).flatten() {
        None => Ok(factor),
        Some(fault) => Err(Problem::error(format!("{what} must be symmetric and positive definite"))
            .label(matrix.span, format!("this matrix is not{}", context.when(fault.step)))
            .with_help("if it is singular only by rounding, add a little to its diagonal: `+ 1e-9 * identity(n)`")
            .into()),
    }
}

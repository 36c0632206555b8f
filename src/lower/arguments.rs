//! Reads a distribution from the syntax tree and checks its arguments.
//!
//! An argument that the data make invalid is an error. One that only some points make invalid becomes a guard: the
//! density is NaN there, which counts as zero.

use super::built::{Concern, Guard};
use super::builtins::{require_array, require_square, wrong_shape};
use super::distribution::{Distribution, Kind, SUM_TOLERANCE};
use super::families;
use super::family::{Domain, Family};
use super::state::Compiler;
use super::value::{Outcome, Stop, Value, mismatch, paired_shape, shown};
use crate::graph::{Binary, Op, Term, Unary};
use crate::problem::{Problem, Span};
use crate::syntax::tree::{Component, Expr, ExprKind};

impl<'g> Compiler<'g> {
    pub fn distribution(&mut self, expr: &'g Expr) -> Outcome<Distribution<'g>> {
        let mut valid = Vec::new();
        let (name, kind) = match &expr.kind {
            ExprKind::Mixture(components) => ("mixture", self.mixture(components, expr.span, &mut valid)?),
            ExprKind::Call { name, arguments } => (name.text.as_str(), self.kind(&name.text, arguments, &mut valid)?),
            _ => return Err(Stop::Poisoned),
        };
        Ok(Distribution { kind, name, span: expr.span, valid })
    }

    fn kind(&mut self, name: &str, arguments: &'g [Expr], valid: &mut Vec<Value<'g>>) -> Outcome<Kind<'g>> {
        if let Some(family) = families::ALL.iter().find(|family| family.name == name) {
            return self.scalar(family, arguments, valid);
        }
        if matches!(name, "independent" | "truncated") {
            let inner = Box::new(self.distribution(&arguments[0])?);
            if !inner.is_scalar() {
                let problem = Problem::error(format!("`{name}` takes a distribution of one number"));
                return Err(problem.label(inner.span, "this is a distribution of a whole array").into());
            }
            let [low, high] = &self.expressions(&arguments[1..])?[..] else { return Ok(Kind::Independent(inner)) };
            let ordered =
                low.zip(high, |low, high| if inner.is_discrete() { low.at_most(high) } else { low.less(high) })?;
            self.require(&ordered, &[low, high], "the lower bound of `truncated` must be below the upper", valid)?;
            return Ok(Kind::Truncated { inner, low: low.clone(), high: high.clone() });
        }
        let values = self.expressions(arguments)?;
        let mut conditions = Vec::new();
        let kind = self.of_arrays(name, &values, &mut conditions)?;
        valid.extend(conditions.iter().map(Value::all));
        Ok(kind)
    }

    fn scalar(&mut self, family: &'static Family, exprs: &'g [Expr], valid: &mut Vec<Value<'g>>) -> Outcome<Kind<'g>> {
        // Each is checked on its own, so that lints need no data.
        let mut arguments = Vec::new();
        for (expr, &(parameter, domain)) in exprs.iter().zip(family.parameters) {
            match self.expression(expr) {
                Err(Stop::Poisoned) => {}
                value => arguments.push(self.within(value?, domain, parameter, family.name, valid)?),
            }
        }
        if arguments.len() < exprs.len() {
            return Err(Stop::Poisoned);
        }
        let operands: Vec<_> = arguments.iter().collect();
        paired_shape(&operands)?;
        if let Some((words, requirement)) = family.requirement {
            self.require(
                &Value::combine(&operands, requirement)?,
                &operands,
                &format!("in `{}`, {words}", family.name),
                valid,
            )?;
        }
        Ok(Kind::Scalar { family, arguments, fenced: family.name != "von_mises" })
    }

    fn within(
        &mut self,
        value: Value<'g>,
        domain: Domain,
        parameter: &str,
        owner: &str,
        valid: &mut Vec<Value<'g>>,
    ) -> Outcome<Value<'g>> {
        let subject = format!("{} {parameter} of `{owner}`", if owner == "mixture" { "a" } else { "the" });
        if domain == Domain::Count {
            self.require_known(
                &value,
                &subject,
                "a parameter cannot be a count; sum over its possible values with `log_sum_exp`",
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
        let guards = self.built.guards.len();
        self.require(&value.map(holds), &[&value], &format!("{subject} must be {words}"), valid)?;
        self.built.guards[guards..].iter_mut().for_each(|guard| guard.concern = Concern::Domain(domain));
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
                let is_known = subject.element(fault.position).is_known();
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
            let value = subject.terms()[which.min(subject.terms().len() - 1)].id;
            let (holds, message) = (self.masked(holds, 1.0).id, message.clone());
            self.built.guards.push(Guard { span: subject.span, holds, value, message, concern, in_statement: false });
        }
    }

    fn of_arrays(&mut self, name: &str, values: &[Value<'g>], valid: &mut Vec<Value<'g>>) -> Outcome<Kind<'g>> {
        let (first, last) = (values[0].clone(), values[values.len() - 1].clone());
        Ok(match name {
            "categorical" => Kind::Categorical { log_probabilities: self.simplex(first, name, valid)?.map(Term::ln) },
            "categorical_logit" => {
                Kind::Categorical { log_probabilities: require_classes(&first, name)?.log_softmax()? }
            }
            "multinomial" => Kind::Multinomial { probabilities: self.simplex(first, name, valid)? },
            "dirichlet" => {
                Kind::Dirichlet { concentration: self.within(first, Domain::Positive, "concentration", name, valid)? }
            }
            "lkj_corr_cholesky" => {
                self.require_scalar(&first, "the shape of `lkj_corr_cholesky`")?;
                Kind::Lkj { shape: self.within(first, Domain::Positive, "shape", name, valid)? }
            }
            "ordered_logistic" => {
                let gaps = require_array(&last, name)?.width().saturating_sub(1);
                let rising = last.columns(0, gaps)?.zip(&last.columns(1, gaps)?, Term::less)?;
                let whole = Value::scalar(rising.all().element(0), last.span);
                self.require(&whole, &[&last], "the cutpoints of `ordered_logistic` must increase", valid)?;
                Kind::OrderedLogistic { predictor: first, cutpoints: last }
            }
            _ => self.elliptical(name, values, valid)?,
        })
    }

    fn elliptical(&mut self, name: &str, values: &[Value<'g>], valid: &mut Vec<Value<'g>>) -> Outcome<Kind<'g>> {
        let (centre, matrix) = (values[values.len() - 2].clone(), require_square(&values[values.len() - 1], name)?);
        if !centre.is_scalar() && centre.width() != matrix.width() {
            return Err(mismatch(&centre, matrix)
                .with_help("the mean has an element for each row of the matrix")
                .into());
        }
        let mut freedom = None;
        if name == "multi_student_t" {
            self.require_scalar(&values[0], "the degrees of freedom of `multi_student_t`")?;
            freedom = Some(self.within(values[0].clone(), Domain::Positive, "degrees of freedom", name, valid)?);
        }
        if name != "multi_normal_cholesky" {
            let factor = self.factorise(matrix, &format!("the matrix of `{name}`"))?;
            let message = format!("the matrix of `{name}` must be symmetric and positive definite");
            self.guard(&factor.diagonal()?.map(|pivot| pivot.greater(0.0)), matrix, &message, Concern::Other);
            return Ok(Kind::Elliptical { centre, factor, freedom });
        }
        let size = matrix.width();
        let above = self.graph.table((0..size * size).map(|at| f64::from(at % size > at / size)).collect());
        let lower = Value::packed(&matrix.shape, above, matrix.span)
            .zip(matrix, |above, entry| above.select(entry.equals(0.0), 1.0))?;
        self.require(
            &lower,
            &[matrix],
            "the factor of `multi_normal_cholesky` must be lower triangular; `multi_normal` takes a covariance",
            valid,
        )?;
        let diagonal = matrix.diagonal()?;
        self.require(
            &diagonal.map(|entry| entry.greater(0.0)),
            &[&diagonal],
            "the factor of `multi_normal_cholesky` must have a positive diagonal",
            valid,
        )?;
        Ok(Kind::Elliptical { centre, factor: matrix.clone(), freedom })
    }

    fn simplex(&mut self, value: Value<'g>, owner: &str, valid: &mut Vec<Value<'g>>) -> Outcome<Value<'g>> {
        require_classes(&value, owner)?;
        if self.is_simplex(value.terms()) {
            return Ok(value);
        }
        let value = self.within(value, Domain::NonNegative, "probabilities", owner, valid)?;
        self.require_sum_of_one(&value.row_sums(), &format!("the probabilities of `{owner}`"), valid)?;
        Ok(value)
    }

    pub fn require_sum_of_one(&mut self, sums: &Value<'g>, subject: &str, valid: &mut Vec<Value<'g>>) -> Outcome<()> {
        let holds = sums.map(|sum| (sum - 1.0).abs().at_most(SUM_TOLERANCE));
        if let Some(fault) = sums.is_known().then(|| self.first_fault(&holds)).flatten() {
            let row = if sums.is_scalar() { String::new() } else { format!(" in row {}", fault.position + 1) };
            let sum = shown(fault.number_in(sums));
            return Err(Problem::error(format!("{subject} sum to {sum}{row}{}, not to 1", self.when(fault.lane)))
                .label(sums.span, format!("these sum to {sum}"))
                .with_help("divide them by their sum, or write the last as 1 minus the others")
                .into());
        }
        self.require(&holds, &[sums], &format!("{subject} must sum to 1"), valid)
    }

    fn mixture(&mut self, written: &'g [Component], span: Span, valid: &mut Vec<Value<'g>>) -> Outcome<Kind<'g>> {
        let mut weights = Vec::new();
        let mut component = |this: &mut Self, part: &'g Component| {
            let weight = this.expression(&part.weight)?;
            let weight = this.within(weight, Domain::NonNegative, "weight", "mixture", valid)?;
            weights.push(weight.clone());
            if weight.size() > 0 && weight.is(0.0) {
                return Ok(None);
            }
            let used = if weight.is_scalar() && weight.is_known() {
                weight.element(0).differs(0.0)
            } else {
                this.graph.number(1.0)
            };
            Ok(this
                .under(used, |this| this.distribution(&part.distribution))?
                .map(|distribution| (weight, distribution)))
        };
        let mut components = Vec::new();
        for part in written {
            match &part.range {
                Some(range) => {
                    components.extend(self.each_step(range, |this| component(this, part))?.into_iter().flatten())
                }
                None => components.extend(component(self, part)?),
            }
        }
        if !self.sum_to_one_by_construction(&weights) {
            let sums = weights.iter().try_fold(self.number(0.0, span), |sum, weight| sum.zip(weight, |a, b| a + b))?;
            self.require_sum_of_one(&sums.at(span), "the weights of `mixture`", valid)?;
        }
        let Some((_, first)) = components.first() else { return Err(Stop::Unroll) };
        if let Some((_, other)) = components.iter().find(|(_, other)| other.is_scalar() != first.is_scalar()) {
            let of = |part: &Distribution| if part.is_scalar() { "of each element" } else { "of a whole vector" };
            return Err(Problem::error("the components of a mixture must all be of single numbers, or all of vectors")
                .label(other.span, of(other))
                .label(first.span, of(first))
                .with_help("`independent(...)` makes a distribution of each element into one of the whole vector")
                .into());
        }
        Ok(Kind::Mixture(components))
    }

    /// Whether the weights are p and 1 - p, or all the elements of a simplex.
    fn sum_to_one_by_construction(&self, weights: &[Value<'g>]) -> bool {
        if weights.is_empty() || weights.iter().any(|weight| weight.terms().len() > 1 || weight.is_known()) {
            return false;
        }
        let terms: Vec<_> = weights.iter().map(|weight| weight.terms()[0]).collect();
        let complements = |a: Term<'g>, b: Term<'g>| {
            a.op() == Op::Unary(Unary::InvLogit) && 1.0 - a == b
                || b.as_binary(Binary::Subtract).is_some_and(|(one, rest)| one.is(1.0) && rest == a)
        };
        matches!(terms[..], [a, b] if complements(a, b) || complements(b, a))
            || (weights.iter().all(Value::is_scalar) && self.is_simplex(&terms))
    }
}

fn require_classes<'a, 'g>(value: &'a Value<'g>, name: &str) -> Outcome<&'a Value<'g>> {
    if require_array(value, name)?.width() == 0 {
        Err(wrong_shape(value, name, "at least one class"))
    } else {
        Ok(value)
    }
}

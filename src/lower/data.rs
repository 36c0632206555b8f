//! `data` statements: finding values, binding sizes and checking bounds.

use super::scope::Space;
use super::state::{Binding, Compiler};
use super::value::{Outcome, Stop, Value, checked_size, describe, shown};
use crate::data::{Kind, Request, Values};
use crate::graph::Term;
use crate::problem::{Problem, closest};
use crate::syntax::tree::{Bounds, DataDeclaration, Expr, ExprKind, Name, Type};

/// The headers that `= column(...)` or `= columns(...)` names.
pub fn headers(value: &Expr) -> Option<&[Expr]> {
    match &value.kind {
        ExprKind::Call { name, arguments } if name.text == "column" || name.text == "columns" => Some(arguments),
        _ => None,
    }
}

impl<'g> Compiler<'g> {
    /// The name, if this size is one that the data are to bind.
    pub fn unbound_size(&self, size: &'g Expr) -> Option<&'g str> {
        match &size.kind {
            ExprKind::Name(name) if self.scope.get((Space::Variable, name)).is_none() => Some(name),
            _ => None,
        }
    }

    /// Reports a fault in each of the names.
    pub fn all_data(&mut self, data: &'g DataDeclaration) -> Outcome<()> {
        let mut outcome = Ok(());
        for name in &data.names {
            match self.data(name, data) {
                Ok(()) => continue,
                Err(Stop::Problem(problem)) => self.built.problems.push(problem),
                Err(Stop::Poisoned) => {}
                fatal => return fatal,
            }
            outcome = Err(Stop::Poisoned);
        }
        outcome
    }

    fn data(&mut self, name: &'g Name, data: &'g DataDeclaration) -> Outcome<()> {
        let text = |header: &Expr| if let ExprKind::Text(text) = &header.kind { Some(text.clone()) } else { None };
        let columns: Vec<_> =
            data.value.as_ref().and_then(headers).unwrap_or_default().iter().filter_map(text).collect();
        let kind = match data.ty.name.text.as_str() {
            "real" => Kind::Real,
            "int" => Kind::Int,
            _ => Kind::Factor,
        };
        let request = Request { name: &name.text, columns: &columns, kind, rank: data.ty.sizes.len(), span: name.span };
        let (value, origin) = match (self.inputs.find(&request)?, &data.value) {
            (Some(array), _) => {
                checked_size(&array.shape, name.span)?;
                self.built.problems.extend(array.lint);
                let term = match array.values {
                    Values::Reals(reals) => self.graph.table(reals),
                    Values::Ints(integers) => self.graph.integers(integers),
                };
                (Value::packed(&array.shape, term, name.span), format!("in `{}`", array.origin))
            }
            (None, Some(default)) if columns.is_empty() => {
                (self.default_value(default, &data.ty)?, "by default".to_owned())
            }
            (None, _) => return Err(self.missing(name)),
        };
        let value = self.sized(value, &data.ty, name, &origin)?.with_integer(kind != Kind::Real).at(name.span);
        data.bounds.iter().try_for_each(|bounds| self.check_bounds(&value, bounds, &origin))?;
        self.label(&name.text, &value);
        self.bind(name, value);
        Ok(())
    }

    fn default_value(&mut self, default: &'g Expr, ty: &'g Type) -> Outcome<Value<'g>> {
        let value = self.expression(default)?;
        self.require_known(&value, "the default of a `data` name", "use `let` for a value that depends on parameters")?;
        if ty.name.text != "real" && !value.integer {
            let whole = value.map(|x| x.equals(x.floor()) * x.abs().less(i64::MAX as f64));
            self.require(
                &whole,
                &[&value],
                &format!("`{}` data must be whole numbers", ty.name.text),
                &mut Vec::new(),
            )?;
        }
        if value.is_scalar() && ty.sizes.iter().all(|size| self.unbound_size(size).is_none()) {
            return value.tiled(&self.sizes(ty)?);
        }
        Ok(value)
    }

    fn missing(&mut self, name: &Name) -> Stop {
        let text = &name.text;
        if self.allows_missing_data {
            self.built.missing_data.push(text.clone());
            return Stop::Poisoned;
        }
        let (files, known) = (self.inputs.describe_files(), self.inputs.names());
        let (message, help) = match closest(text, known.iter().map(String::as_str)) {
            _ if files.is_empty() => (
                format!("there is no data for `{text}`"),
                format!(
                    "name a file with `--data FILE` or with `data from \"FILE\"` in the model, or use `--set {text}=...`"
                ),
            ),
            None if known.is_empty() => {
                (format!("`{text}` is not in {files}"), "put a row of column names above the data".to_owned())
            }
            Some(near) => (format!("`{text}` is not in {files}"), format!("did you mean `{near}`?")),
            None => {
                let listed: Vec<_> = known.iter().take(12).map(|name| format!("`{name}`")).collect();
                let more = if known.len() > listed.len() { ", ..." } else { "" };
                let help = format!(
                    "the names there are {}{more}; `= column(\"Header\")` reads a column under another name, and `--data FILE` another file",
                    listed.join(", ")
                );
                (format!("`{text}` is not in {files}"), help)
            }
        };
        Problem::error(message).label(name.span, "declared here").with_help(help).into()
    }

    /// Binds the type's new size names from `value`, and checks the other sizes against it.
    fn sized(&mut self, value: Value<'g>, ty: &'g Type, name: &Name, origin: &str) -> Outcome<Value<'g>> {
        let found = format!("`{}` is {} {origin}", name.text, describe(&value.shape));
        let mut shape = value.shape.clone();
        if shape[..] == [0] {
            shape.resize(ty.sizes.len().max(1), 0);
        }
        if shape.len() != ty.sizes.len() {
            let problem = Problem::error(format!("{found}, which does not fit its type"));
            return Err(problem
                .label(ty.span, format!("has {} sizes", ty.sizes.len()))
                .with_help("give the type a size for each axis, as in `real[N]`")
                .into());
        }
        for (axis, size) in ty.sizes.iter().enumerate() {
            if let Some(unbound) = self.unbound_size(size) {
                let bound = self.integer(shape[axis] as i64, size.span);
                self.scope.declare((Space::Variable, unbound), Binding::Value(bound));
                continue;
            }
            let declared = self.expression(size).and_then(|size| self.size(&size))?;
            // An empty array cannot show the sizes of its inner axes.
            if shape[..axis].contains(&0) {
                shape[axis] = declared;
            } else if declared != shape[axis] {
                let mut problem = Problem::error(format!("{found}, but its type says {declared}"))
                    .label(size.span, format!("this is {declared}"));
                if let ExprKind::Name(size) = &size.kind
                    && let Some(Binding::Value(earlier)) = self.scope.get((Space::Variable, size))
                {
                    problem = problem.label(earlier.span, format!("`{size}` gets its value here"));
                }
                return Err(problem.with_help("correct the data, or give this size a name of its own").into());
            }
        }
        Ok(value.reshaped(&shape))
    }

    fn check_bounds(&mut self, value: &Value<'g>, bounds: &'g Bounds, origin: &str) -> Outcome<()> {
        for (bound, side) in [(&bounds.low, "below"), (&bounds.high, "above")] {
            let bound = self.expression(bound)?;
            self.require_known(&bound, "a bound on data", "use `truncated` for a bound that depends on parameters")?;
            let inside = value.zip(&bound, if side == "below" { Term::at_least } else { Term::at_most })?;
            if let Some(fault) = self.first_fault(&inside) {
                let limit = shown(fault.number_in(&bound));
                return Err(Problem::error(format!(
                    "{} {origin}, {side} its bound of {limit}",
                    self.witness(value, &fault)
                ))
                .label(bound.span, "the bound")
                .with_help("correct the data, or widen the bounds")
                .into());
            }
        }
        Ok(())
    }
}

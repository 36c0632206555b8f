//! Gives each expression its type.

use super::nodes::{Typed, builtin, conditional, exprs, integer, negated, not, read, real};
use super::translator::{Checked, Translator};
use crate::languages::resolve::tree::{Expr, ExprKind, Subscript};
use crate::languages::stan::syntax::tree::{self as syntax, ExprKind as Written};
use crate::languages::stan::types::{INT, MATRIX, REAL, ROW, Type, VECTOR};
use crate::problem::{Problem, Span};

impl Translator<'_> {
    pub fn expression(&mut self, written: &syntax::Expr) -> Checked<Typed> {
        let span = written.span;
        let (expr, ty) = match &written.kind {
            &Written::Integer(value) => (integer(value, span), INT),
            &Written::Real(value) => (real(value, span), REAL),
            Written::Text(_) => {
                let problem = Problem::error("text cannot be used as a value").label(span, "");
                return Err(problem.with_help("only `print` and `reject` take text"));
            }
            Written::Name(text) => self.variable(text, span).map(|variable| (read(&variable.name), variable.ty))?,
            Written::Negate(inner) => self.expression(inner).map(|inner| (negated(inner.expr), inner.ty))?,
            Written::Not(inner) => (not(self.of_type(inner, REAL, "what `!` takes")?), INT),
            Written::Transpose(inner) => match self.expression(inner)? {
                Typed { expr, ty: VECTOR } => (expr, ROW),
                Typed { expr, ty: ROW } => (expr, VECTOR),
                Typed { expr, ty: MATRIX } => (builtin("transpose", vec![expr], span), MATRIX),
                other => return Err(other.shown_in(Problem::error("`'` takes a vector, a row vector or a matrix"))),
            },
            Written::Chain { first, rest } => {
                let mut so_far = self.expression(first)?;
                for (operator, operand) in rest {
                    let operand = self.expression(operand)?;
                    so_far = self.operate(so_far, *operator, operand)?;
                }
                (so_far.expr, so_far.ty)
            }
            Written::Conditional(parts) => {
                let (condition, branches) = (self.condition(&parts[0])?, self.expressions(&parts[1..])?);
                let ty = common_type(&branches, "the two values of `?:`")?;
                let [then, otherwise] = exprs(branches).try_into().ok().expect("two branches");
                (conditional(condition, then, otherwise), ty)
            }
            Written::Call { name, arguments } => {
                let (expr, ty) = self.call(name, arguments, span)?;
                let no_value =
                    || Problem::error(format!("`{}` gives no value", name.text)).label(span, "one is needed");
                (expr, ty.ok_or_else(no_value)?)
            }
            Written::Index { array, subscripts } => {
                let array = self.expression(array)?;
                let (subscripts, ty) = self.subscripts(subscripts, array.ty, array.expr.span)?;
                (Expr { kind: ExprKind::Index { array: Box::new(array.expr), subscripts }, span }, ty)
            }
            Written::Row(entries) | Written::Array(entries) => {
                let entries = self.expressions(entries)?;
                let ty = match (&written.kind, common_type(&entries, "the entries of a list")?) {
                    (Written::Array(_), ty) => ty.in_array(1),
                    (_, INT | REAL) => ROW,
                    (_, ROW) => MATRIX,
                    _ => {
                        let problem = entries[0].shown_in(Problem::error("`[...]` takes numbers, or row vectors"));
                        return Err(problem.with_help("write `{...}` for an array, or `'` after a vector"));
                    }
                };
                (Expr { kind: ExprKind::List(exprs(entries)), span }, ty)
            }
        };
        Ok(Typed { expr: Expr { span, ..expr }, ty })
    }

    pub fn expressions(&mut self, written: &[syntax::Expr]) -> Checked<Vec<Typed>> {
        written.iter().map(|expr| self.expression(expr)).collect()
    }

    /// `what` is "a size", say.
    pub fn of_type(&mut self, written: &syntax::Expr, wanted: Type, what: &str) -> Checked<Expr> {
        let value = self.expression(written)?;
        if value.ty.serves_as(wanted) {
            return Ok(value.expr);
        }
        let problem = value.shown_in(Problem::error(format!("{what} must be `{wanted}`, but is `{}`", value.ty)));
        Err(match value.ty.of_reals() == wanted.of_reals() {
            true => problem.with_help("a real never becomes an integer by itself; `to_int` and `%/%` give integers"),
            false => problem,
        })
    }

    /// Stan once took a real here, and many programs still have one.
    pub fn condition(&mut self, written: &syntax::Expr) -> Checked<Expr> {
        self.of_type(written, REAL, "a condition")
    }

    /// Also gives the type of what they pick from an `array`, which stands at `place`.
    pub fn subscripts(
        &mut self,
        written: &[syntax::Subscript],
        array: Type,
        place: Span,
    ) -> Checked<(Vec<Subscript>, Type)> {
        let (mut subscripts, mut picks_one) = (Vec::new(), Vec::new());
        for subscript in written {
            let (subscript, is_one) = match subscript {
                syntax::Subscript::At(index) => {
                    let index = self.expression(index)?;
                    if !index.ty.holds_integers() || index.ty.dimensions > 1 {
                        let problem = index.shown_in(Problem::error("an index must be `int` or `array[] int`"));
                        return Err(problem.with_help("declare it as `int`"));
                    }
                    self.index_arrays.extend((index.ty != INT).then_some(index.expr.span));
                    (Subscript::At(index.expr), index.ty == INT)
                }
                syntax::Subscript::Slice { first, last, span } => {
                    let mut end = |end: &Option<syntax::Expr>| {
                        end.as_ref().map(|end| self.of_type(end, INT, "the end of a slice")).transpose()
                    };
                    (Subscript::Slice { first: end(first)?, last: end(last)?, span: *span }, false)
                }
            };
            subscripts.push(subscript);
            picks_one.push(is_one);
        }
        let too_many = || {
            Problem::error(format!("too many indices: `{array}` takes {}, and has {}", array.rank(), written.len()))
                .label(place, array.to_string())
        };
        Ok((subscripts, array.indexed(&picks_one).ok_or_else(too_many)?))
    }
}

fn common_type(values: &[Typed], what: &str) -> Checked<Type> {
    values.iter().try_fold(values.first().map_or(REAL, |first| first.ty), |so_far, value| {
        let differ = || value.shown_in(values[0].shown_in(Problem::error(format!("{what} must have one type"))));
        so_far.common(value.ty).ok_or_else(differ)
    })
}

//! What each operator means for the types of its operands.

use super::nodes::{Typed, binary, builtin, conditional, integer, may_reject};
use super::translator::{Checked, Translator};
use crate::languages::resolve::tree::Operator as Plain;
use crate::languages::stan::library::signature;
use crate::languages::stan::syntax::tree::Operator;
use crate::languages::stan::types::{INT, MATRIX, REAL, ROW, Type, VECTOR};
use crate::problem::Problem;

/// The operators that Stan also has as functions.
pub const AS_FUNCTIONS: [(&str, Operator); 15] = [
    ("add", Operator::Add),
    ("subtract", Operator::Subtract),
    ("multiply", Operator::Multiply),
    ("divide", Operator::Divide),
    ("modulus", Operator::Remainder),
    ("elt_multiply", Operator::MultiplyEach),
    ("elt_divide", Operator::DivideEach),
    ("logical_or", Operator::Or),
    ("logical_and", Operator::And),
    ("logical_eq", Operator::Equal),
    ("logical_neq", Operator::NotEqual),
    ("logical_lt", Operator::Less),
    ("logical_lte", Operator::LessOrEqual),
    ("logical_gt", Operator::Greater),
    ("logical_gte", Operator::GreaterOrEqual),
];

enum Meaning {
    Plain(Plain),
    Function(&'static str),
    Formula(&'static str),
}

impl Translator<'_> {
    pub fn operate(&mut self, left: Typed, operator: Operator, right: Typed) -> Checked<Typed> {
        let Some((meaning, ty)) = meaning(left.ty, operator, right.ty) else {
            return Err(mismatch(&left, operator, &right));
        };
        let (span, left, right) = (left.expr.span.to(right.expr.span), left.expr, right.expr);
        let expr = match meaning {
            // What the right side does must wait for the left.
            Meaning::Plain(plain @ (Plain::And | Plain::Or)) if may_reject(&right) => {
                let right = binary(right, Plain::NotEqual, integer(0, span));
                match plain {
                    Plain::And => conditional(left, right, integer(0, span)),
                    _ => conditional(left, integer(1, span), right),
                }
            }
            Meaning::Plain(plain) => binary(left, plain, right),
            Meaning::Function(name) => builtin(name, vec![left, right], span),
            Meaning::Formula(formula) => self.formula(formula, vec![left, right], span),
        };
        Ok(Typed { expr, ty })
    }
}

fn meaning(left: Type, operator: Operator, right: Type) -> Option<(Meaning, Type)> {
    let are_scalars = left.is_scalar() && right.is_scalar();
    let paired = match (left.dimensions + right.dimensions, left.is_scalar(), right.is_scalar()) {
        (1.., ..) => None,
        (_, true, false) => Some(right),
        (_, false, true) => Some(left),
        _ => left.common(right),
    };
    let plain = |operator, ty: Option<Type>| Some((Meaning::Plain(operator), ty?));
    let truth = |operator| plain(operator, are_scalars.then_some(INT));
    match (operator, left, right) {
        (Operator::Or, ..) => truth(Plain::Or),
        (Operator::And, ..) => truth(Plain::And),
        (Operator::Equal, ..) => truth(Plain::Equal),
        (Operator::NotEqual, ..) => truth(Plain::NotEqual),
        (Operator::Less, ..) => truth(Plain::Less),
        (Operator::LessOrEqual, ..) => truth(Plain::LessOrEqual),
        (Operator::Greater, ..) => truth(Plain::Greater),
        (Operator::GreaterOrEqual, ..) => truth(Plain::GreaterOrEqual),
        (Operator::Add, ..) => plain(Plain::Add, paired),
        (Operator::Subtract, ..) => plain(Plain::Subtract, paired),
        (Operator::Multiply, VECTOR, ROW) => Some((Meaning::Function("outer"), MATRIX)),
        (Operator::Multiply, ROW, VECTOR) => plain(Plain::MatrixMultiply, Some(REAL)),
        (Operator::Multiply, MATRIX, VECTOR) => plain(Plain::MatrixMultiply, Some(VECTOR)),
        (Operator::Multiply, ROW | MATRIX, MATRIX) => plain(Plain::MatrixMultiply, Some(left)),
        (Operator::Multiply, ..) if !left.is_scalar() && !right.is_scalar() => None,
        (Operator::Multiply | Operator::MultiplyEach, ..) => plain(Plain::Multiply, paired),
        (Operator::Divide | Operator::DivideEach | Operator::IntegerDivide, INT, INT) => {
            Some((Meaning::Function("%/%"), INT))
        }
        (Operator::Remainder, INT, INT) => Some((Meaning::Function("%"), INT)),
        (Operator::Divide, ROW | MATRIX, MATRIX) => {
            Some((Meaning::Formula("transpose(solve(transpose(b), transpose(a)))"), left))
        }
        (Operator::Divide, ..) if !left.is_scalar() && !right.is_scalar() => None,
        (Operator::Divide | Operator::DivideEach, ..) => plain(Plain::Divide, paired),
        (Operator::LeftDivide, MATRIX, VECTOR | MATRIX) => Some((Meaning::Function("solve"), right)),
        (Operator::Power | Operator::PowerEach, ..) => {
            plain(Plain::Power, signature::result("each each > each", &[left, right]))
        }
        (Operator::IntegerDivide | Operator::Remainder | Operator::LeftDivide, ..) => None,
    }
}

fn mismatch(left: &Typed, operator: Operator, right: &Typed) -> Problem {
    let has_array = left.ty.dimensions + right.ty.dimensions > 0;
    let help = match (operator, left.ty, right.ty) {
        (Operator::Multiply, VECTOR, VECTOR) | (Operator::Multiply, ROW, ROW) => {
            "write `.*` to multiply element by element, or `dot_product(a, b)` for the sum of those products"
        }
        (Operator::Divide, VECTOR, VECTOR) | (Operator::Divide, ROW, ROW) => "write `./` to divide element by element",
        (Operator::Remainder | Operator::IntegerDivide, ..) => "it takes two integers; for reals write `/` or `fmod`",
        _ if (operator as usize) < Operator::Add as usize => {
            "it takes two single numbers; go through the elements in a loop"
        }
        _ if has_array => "arrays have no arithmetic; declare a `vector`, or convert with `to_vector`",
        _ => "`'` turns a vector into a row vector, and `rep_matrix` repeats one",
    };
    let message = format!("`{}` cannot take `{}` and `{}`", operator.spelling(), left.ty, right.ty);
    right.shown_in(left.shown_in(Problem::error(message))).with_help(help)
}

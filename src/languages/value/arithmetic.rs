//! The operators on values. Integers stay integers, exact to 64 bits where the data fix them.

use super::abort::Outcome;
use super::array::{Value, mismatch};
use super::context::Context;
use super::labels::Role;
use crate::graph::{Binary, Term};
use crate::languages::syntax::tree::Operator;
use crate::problem::{Problem, Span};

/// Integers below this are exact in an `f64`.
const EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

/// Whether `term`, which is known, is certain to hold its integers exactly.
pub fn is_exact(term: Term) -> bool {
    term.range().high.max(-term.range().low) < EXACT
}

pub fn choose<'g>(
    context: &Context<'g>,
    condition: &Value<'g>,
    then: &Value<'g>,
    otherwise: &Value<'g>,
) -> Outcome<Value<'g>> {
    let factors = Value::on_common_levels(&[then, otherwise]);
    let (then, otherwise) = factors.as_ref().map_or((then, otherwise), |both| (&both[0], &both[1]));
    let integer = then.integer && otherwise.integer;
    let chosen = Value::combine(&[condition, then, otherwise], |terms| {
        let chosen = terms[0].select(terms[1], terms[2]);
        if !integer || !chosen.is_known() || is_exact(chosen) {
            return chosen;
        }
        let [conditions, then, otherwise] = [terms[0].differs(0.0), terms[1], terms[2]].map(|term| term.integers());
        let at = |values: &[i64], row: usize| values[row % values.len()];
        let rows = 0..conditions.len().max(then.len()).max(otherwise.len());
        context
            .graph
            .integers(rows.map(|row| at(if at(&conditions, row) != 0 { &then } else { &otherwise }, row)).collect())
    });
    let chosen = chosen?.with_integer(integer);
    Ok(if factors.is_some() { chosen.picked_from(then) } else { chosen })
}

pub fn negated<'g>(context: &Context<'g>, value: &Value<'g>) -> Outcome<Value<'g>> {
    if value.integer {
        operate(context, Operator::Subtract, &context.integer(0, value.span), value)
    } else {
        Ok(value.map(|x| -x))
    }
}

pub fn operate<'g>(context: &Context<'g>, operator: Operator, a: &Value<'g>, b: &Value<'g>) -> Outcome<Value<'g>> {
    let truth = |value: &Value<'g>| value.map(|x| x.differs(0.0)).with_integer(true);
    match operator {
        Operator::Or => arithmetic(context, Binary::Max, &truth(a), &truth(b)),
        Operator::And => arithmetic(context, Binary::Min, &truth(a), &truth(b)),
        Operator::Less => compare_ranks(context, Binary::Less, a, b),
        Operator::LessOrEqual => compare_ranks(context, Binary::LessOrEqual, a, b),
        Operator::Greater => compare_ranks(context, Binary::Less, b, a),
        Operator::GreaterOrEqual => compare_ranks(context, Binary::LessOrEqual, b, a),
        Operator::Equal => compare(context, Binary::Equal, a, b),
        Operator::NotEqual => compare(context, Binary::NotEqual, a, b),
        Operator::Add => arithmetic(context, Binary::Add, a, b),
        Operator::Subtract => arithmetic(context, Binary::Subtract, a, b),
        Operator::Multiply => arithmetic(context, Binary::Multiply, a, b),
        Operator::Divide => a.zip(b, |a, b| a / b),
        Operator::Power => a.zip(b, Term::pow),
        Operator::MatrixMultiply => {
            let product = matrix_product(a, b)?;
            Ok(product.with_axes([&a.axes()[..a.shape.len() - 1], &b.axes()[1..]].concat()))
        }
    }
}

/// Two factors are compared by their labels, and a label in the model must be one that the factor has.
fn compare<'g>(context: &Context<'g>, op: Binary, a: &Value<'g>, b: &Value<'g>) -> Outcome<Value<'g>> {
    for (which, (text, factor)) in [(a, b), (b, a)].into_iter().enumerate() {
        if let Role::Text(_) = text.labels.role() {
            let help = "declare a column of text as `factor[N]`; arithmetic on a factor gives plain numbers";
            let unlabelled = || {
                Problem::error("only a factor can be compared with a label")
                    .label(factor.span, "this has no labels")
                    .with_help(help)
            };
            let level = context.matched(text, &factor.levels().ok_or_else(unlabelled)?, factor.span)?;
            return if which == 0 { arithmetic(context, op, &level, b) } else { arithmetic(context, op, a, &level) };
        }
    }
    match Value::on_common_levels(&[a, b]) {
        Some(both) => arithmetic(context, op, &both[0], &both[1]),
        None => arithmetic(context, op, a, b),
    }
}

/// `<` and `<=` go by label where there is a declared order or a label to go by, and else by number.
fn compare_ranks<'g>(context: &Context<'g>, op: Binary, a: &Value<'g>, b: &Value<'g>) -> Outcome<Value<'g>> {
    let has_label = [a, b].iter().any(|side| matches!(side.labels.role(), Role::Text(_)));
    let has_order = [a, b].iter().filter_map(|side| side.levels()).any(|levels| levels.declared_count() > 0);
    let unranked = [a, b].into_iter().find(|side| has_label && side.levels().is_some_and(|own| own.is_alphabetical()));
    if let Some(factor) = unranked {
        return Err(Problem::error(format!(
            "the labels of `{}` have no order to compare by",
            context.text(factor.span)
        ))
        .label(factor.span, "these are only sorted")
        .with_help("list them from the lowest to the highest, as in `factor[N] in [\"low\", \"mid\", \"high\"]`")
        .into());
    }
    if has_label || has_order { compare(context, op, a, b) } else { arithmetic(context, op, a, b) }
}

/// An operation that keeps integers. They live in the graph as reals, except where those would lose digits.
pub fn arithmetic<'g>(context: &Context<'g>, op: Binary, a: &Value<'g>, b: &Value<'g>) -> Outcome<Value<'g>> {
    let exact: fn(i64, i64) -> Option<i64> = match op {
        Binary::Add => i64::checked_add,
        Binary::Subtract => i64::checked_sub,
        Binary::Multiply => i64::checked_mul,
        Binary::Min => |a, b| Some(a.min(b)),
        Binary::Max => |a, b| Some(a.max(b)),
        Binary::Less => |a, b| Some((a < b).into()),
        Binary::LessOrEqual => |a, b| Some((a <= b).into()),
        Binary::Equal => |a, b| Some((a == b).into()),
        _ => |a, b| Some((a != b).into()),
    };
    let (integers, span) = (a.integer && b.integer, a.span.to(b.span));
    let result = Value::try_combine(&[a, b], |terms| {
        let result = terms[0].binary(op, terms[1]);
        if !integers || !result.is_known() || terms.iter().chain([&result]).all(|&term| is_exact(term)) {
            return Ok(result);
        }
        exactly(context, terms[0], terms[1], exact).ok_or_else(|| context.unless_masked(overflow(span)))
    })?;
    Ok(result
        .with_integer(integers || matches!(op, Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual)))
}

/// Works on known integers in 64 bits.
pub fn exactly<'g>(
    context: &Context<'g>,
    a: Term<'g>,
    b: Term<'g>,
    op: impl Fn(i64, i64) -> Option<i64>,
) -> Option<Term<'g>> {
    let (a, b) = (a.integers(), b.integers());
    let rows = if a.len() == 1 { b.len() } else { a.len() };
    (0..rows)
        .map(|row| op(a[row % a.len()], b[row % b.len()]))
        .collect::<Option<_>>()
        .map(|result| context.graph.integers(result))
}

pub fn overflow(span: Span) -> Problem {
    Problem::error("this integer does not fit in 64 bits")
        .label(span, "overflows")
        .with_help("compute in reals, by writing `1.0 * ...`")
}

fn matrix_product<'g>(a: &Value<'g>, b: &Value<'g>) -> Outcome<Value<'g>> {
    let help = match (&a.shape[..], &b.shape[..]) {
        (&[inner], &[other]) if inner == other => return a.times_matrix(b, [1, inner, 1], &[]),
        (&[rows, inner], &[other]) if inner == other => return a.times_matrix(b, [rows, inner, 1], &[rows]),
        (&[inner], &[other, columns]) if inner == other => return a.times_matrix(b, [1, inner, columns], &[columns]),
        (&[rows, inner], &[other, columns]) if inner == other => {
            return a.times_matrix(b, [rows, inner, columns], &[rows, columns]);
        }
        ([], _) | (_, []) => "`@` multiplies matrices and vectors; use `*` with a scalar",
        ([_] | [_, _], [_] | [_, _]) => {
            "the last size on the left of `@` must equal the first on the right; `transpose` swaps a matrix's rows and columns"
        }
        _ => "`@` multiplies matrices and vectors only",
    };
    Err(mismatch(a, b).with_help(help).into())
}

/// The smaller of two terms, without a comparison if one always is.
pub fn lesser<'g>(a: Term<'g>, b: Term<'g>) -> Term<'g> {
    in_order(a, b).map_or_else(|| a.min(b), |(smaller, _)| smaller)
}

pub fn greater<'g>(a: Term<'g>, b: Term<'g>) -> Term<'g> {
    in_order(a, b).map_or_else(|| a.max(b), |(_, larger)| larger)
}

fn in_order<'g>(a: Term<'g>, b: Term<'g>) -> Option<(Term<'g>, Term<'g>)> {
    [(a, b), (b, a)].into_iter().find(|(first, second)| first.range().high <= second.range().low)
}

/// Like `select`, but without the choice if `condition` is the same at every point.
pub fn when<'g>(condition: Term<'g>, then: Term<'g>, otherwise: Term<'g>) -> Term<'g> {
    if condition.range().high == 0.0 { otherwise } else { condition.unless_certain().select(then, otherwise) }
}

pub fn is_between<'g>(x: Term<'g>, low: Term<'g>, high: Term<'g>) -> Term<'g> {
    // A transform writes a parameter from its bounds, which shows in the sign of the simplified distance.
    let ordered = |a: Term<'g>, b: Term<'g>| {
        if !x.is_known() && (b - a).range().low >= 0.0 { x.number(1.0) } else { a.at_most(b).unless_certain() }
    };
    ordered(low, x) * ordered(x, high)
}

//! Lints about a value and the distribution that it is given, which only their shapes and labels show.

use super::state::Lowering;
use crate::languages::library::distributions::Distribution;
use crate::languages::value::Value;
use crate::problem::Problem;

pub fn lint_observation<'g>(lower: &mut Lowering<'g>, distribution: &Distribution<'g>, value: &Value<'g>) {
    // A loop that is written out comes here at each step.
    if lower.linted.contains(&value.span) {
        return;
    }
    let lints: Vec<_> = [alphabetical_ranks, repeated_by_block]
        .into_iter()
        .filter_map(|lint| lint(lower, distribution, value))
        .collect();
    lower.linted.extend((!lints.is_empty()).then_some(value.span));
    lower.built.problems.extend(lints);
}

fn alphabetical_ranks<'g>(lower: &Lowering<'g>, distribution: &Distribution<'g>, value: &Value<'g>) -> Option<Problem> {
    let levels = value.levels().filter(|levels| distribution.is_ordinal() && levels.is_alphabetical())?;
    let name = lower.context.text(value.span);
    Some(
        Problem::lint(format!("the labels of `{name}` are ranked in alphabetical order: {}", levels.ranking()))
            .label(value.span, "no order is declared for these")
            .label(distribution.span, "this takes them as ranks")
            .with_help("list them from the lowest to the highest, as in `factor[N] in [\"low\", \"mid\", \"high\"]`"),
    )
}

fn repeated_by_block<'g>(lower: &Lowering<'g>, distribution: &Distribution<'g>, value: &Value<'g>) -> Option<Problem> {
    let shape = distribution.shape();
    let times: usize = shape[..shape.len().checked_sub(value.shape.len())?].iter().product();
    let block = lower.blocks.iter().rev().find(|block| times > 1 && block.lies_within(&shape))?;
    Some(
        Problem::lint(format!("each value of `{}` is counted {times} times", lower.context.text(value.span)))
            .label(value.span, format!("this is {}", value.described()))
            .label(block.span, block.described())
            .with_help(block.way_to_pair()),
    )
}

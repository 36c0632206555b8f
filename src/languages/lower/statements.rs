//! Lowers one statement.

use std::cell::RefCell;

use jams_engine::target::Variable;

use super::built::Prediction;
use super::control::{require, while_loop};
use super::declarations::data::all_data;
use super::declarations::parameters::{parameter, set_start};
use super::expressions::calls::define;
use super::expressions::distributions::lower_distribution;
use super::generated::block::generated;
use super::generated::draws::draw;
use super::generated::routine::on_data;
use super::latent::discrete::discrete_parameter;
use super::latent::gaps::observe_with_gaps;
use super::lints::lint_observation;
use super::loops::branches::if_statement;
use super::loops::repetition::for_loop;
use super::state::{Lowering, Returned};
use super::variables::access::{assign, declare_variable};
use crate::languages::library::distributions::{check_observation, generator, log_density};
use crate::languages::resolve::tree::{DistributionExpr, Expr, ExprKind, Language, Name, Statement, StatementKind};
use crate::languages::value::{Abort, Outcome, checked_size};
use crate::problem::{Problem, Span};

pub fn execute<'g>(lower: &mut Lowering<'g>, statement: &'g Statement) -> Outcome<Returned<'g>> {
    let span = statement.span;
    if statement.is_faulty {
        return Err(Abort::Poisoned);
    }
    lower.spend(span)?;
    refuse_declaration_in_branch(lower, statement)?;
    match &statement.kind {
        StatementKind::Assign(_)
        | StatementKind::For { .. }
        | StatementKind::While { .. }
        | StatementKind::If { .. }
            if is_transformed_data(lower) =>
        {
            on_data(lower, statement, |lower| execute(lower, statement).map(drop))?
        }
        StatementKind::Nothing => {}
        StatementKind::Data(data) => all_data(lower, data)?,
        StatementKind::Param(param) if param.is_discrete => {
            param.names.iter().try_for_each(|name| discrete_parameter(lower, name, param, span))?
        }
        StatementKind::Param(param) => param.names.iter().try_for_each(|name| parameter(lower, name, param, span))?,
        StatementKind::Start { name, distribution } => set_start(lower, name, distribution)?,
        StatementKind::Let { name, value } | StatementKind::Output { name, value } => {
            let value = lower.expression(value)?;
            if matches!(statement.kind, StatementKind::Output { .. }) {
                lower.report(name, Variable::output(&name.text, &value.shape), &value)?;
            }
            lower.context.label(&name.text, &value);
            lower.bind(name, value);
        }
        StatementKind::Var { name, ty, value } => declare_variable(lower, name, ty.as_ref(), value.as_ref())?,
        StatementKind::Assign(assignment) => assign(lower, assignment)?,
        StatementKind::Tilde { value, distribution } => observe(lower, value, distribution, span)?,
        StatementKind::Target(term) => {
            let term = lower.expression(term)?;
            lower.add_to_density(&term, None, span);
        }
        StatementKind::Predict { name, distribution } => predict(lower, name, distribution)?,
        StatementKind::For { range, body } => return for_loop(lower, range, body),
        StatementKind::If { branches, otherwise } => return if_statement(lower, branches, otherwise),
        StatementKind::While { condition, body } => return while_loop(lower, condition, body),
        StatementKind::Require { holds, message } => require(lower, holds.as_ref(), message, span)?,
        StatementKind::Draw { name, distribution, extent } => {
            let drawn = draw(lower, distribution, extent.as_ref(), span)?;
            lower.bind(name, drawn);
        }
        StatementKind::Generated { body, outputs } => generated(lower, body, outputs, span)?,
        StatementKind::Function(function) => define(lower, function)?,
        StatementKind::Return(value) => return lower.expression(value).map(Some),
    }
    Ok(None)
}

/// Whether this place is at the top of that block of a Stan program.
fn is_transformed_data(lower: &Lowering) -> bool {
    let is_at_top = lower.deadline.is_none() && lower.calls.is_empty();
    lower.program.language == Language::Stan && is_at_top && lower.built.parameters.is_empty()
}

fn refuse_declaration_in_branch(lower: &Lowering, statement: &Statement) -> Outcome<()> {
    let word = match statement.kind {
        _ if lower.context.discrete.branches.is_empty() => return Ok(()),
        StatementKind::Data(_) => "data",
        StatementKind::Param(_) => "param",
        StatementKind::Start { .. } => "start",
        StatementKind::Output { .. } | StatementKind::Predict { .. } => "output",
        _ => return Ok(()),
    };
    Err(Problem::error(format!("an `if` on a discrete unknown cannot hold `{word}`"))
        .label(statement.span, "")
        .with_help("declare it before the `if`; `where(condition, a, b)` picks a value")
        .into())
}

fn observe<'g>(
    lower: &mut Lowering<'g>,
    observed: &'g Expr,
    distribution: &'g DistributionExpr,
    span: Span,
) -> Outcome<()> {
    let first_guard = lower.context.guards.len();
    let distribution = lower_distribution(lower, distribution);
    lower.context.guards[first_guard..].iter_mut().for_each(|guard| guard.in_statement = true);
    let (value, distribution) = (lower.expression(observed)?, distribution?);
    lint_observation(lower, &distribution, &value);
    if let Some(gaps) = lower.context.gaps_in(&value).filter(|gaps| !gaps.is_empty()) {
        return observe_with_gaps(lower, &distribution, &value, &gaps, span);
    }
    // Data that one branch cannot give only rule that branch out.
    if lower.context.discrete.branches.is_empty() {
        check_observation(&mut lower.context, &distribution, &value)?;
    }
    let density = log_density(&lower.context, &distribution, &value)?;
    lower.add_to_density(&density, Some(&value), span);
    if let ExprKind::Name(symbol) = observed.subscripted().0.kind
        && !value.is_known()
    {
        lower.parameters.get(&symbol).into_iter().for_each(|&place| lower.built.parameters[place].flat = false);
        lower.built.latent.flat.retain(|(flat, _)| *flat != symbol);
    }
    Ok(())
}

fn predict<'g>(lower: &mut Lowering<'g>, name: &'g Name, distribution: &'g DistributionExpr) -> Outcome<()> {
    let distribution = lower_distribution(lower, distribution)?;
    let shape = distribution.drawn_shape()?;
    if !lower.context.gaps.is_empty() {
        let reads = RefCell::new(&mut lower.built.latent.read_by_predictions);
        distribution.rearranged(&|argument, _| {
            reads.borrow_mut().extend(argument.terms().iter().map(|term| (term.id, name.span)));
            Ok(argument.clone())
        })?;
    }
    let len = checked_size(&shape, name.span)?;
    let (offset, value) = lower.context.given(&shape, name.span);
    let value = value.with_axes(distribution.axes());
    lower.report(name, Variable::output(&name.text, &shape), &value)?;
    let generator = generator(&mut lower.context, &distribution, &shape)?;
    lower.built.predictions.push(Prediction { offset, len, generator, span: name.span });
    lower.bind(name, value.with_integer(distribution.is_discrete()));
    Ok(())
}

//! Lowers one statement.

use super::built::Prediction;
use super::declarations::data::all_data;
use super::declarations::parameters::{parameter, set_start};
use super::expressions::calls::define;
use super::expressions::distributions::lower_distribution;
use super::loops::branches::if_statement;
use super::loops::repetition::for_loop;
use super::state::{Lowering, Returned};
use super::variables::access::{assign, declare_variable};
use crate::library::distributions::{check_observation, generator, log_density};
use crate::problem::Span;
use crate::resolve::tree::{DistributionExpr, Expr, ExprKind, Name, Statement, StatementKind};
use crate::target::Variable;
use crate::value::{Outcome, Stop, checked_size};

pub fn execute<'g>(lower: &mut Lowering<'g>, statement: &'g Statement) -> Outcome<Returned<'g>> {
    let span = statement.span;
    if statement.is_faulty {
        return Err(Stop::Poisoned);
    }
    lower.spend(span)?;
    match &statement.kind {
        StatementKind::Nothing => {}
        StatementKind::Data(data) => all_data(lower, data)?,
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
        StatementKind::Function(function) => define(lower, function)?,
        StatementKind::Return(value) => return lower.expression(value).map(Some),
    }
    Ok(None)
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
    check_observation(&mut lower.context, &distribution, &value)?;
    let density = log_density(&lower.context, &distribution, &value)?;
    lower.add_to_density(&density, Some(&value), span);
    if let ExprKind::Name(symbol) = observed.subscripted().0.kind
        && let Some(&place) = lower.parameters.get(&symbol)
        && !value.is_known()
    {
        lower.built.parameters[place].flat = false;
    }
    Ok(())
}

fn predict<'g>(lower: &mut Lowering<'g>, name: &'g Name, distribution: &'g DistributionExpr) -> Outcome<()> {
    let distribution = lower_distribution(lower, distribution)?;
    let shape = distribution.drawn_shape()?;
    let len = checked_size(&shape, name.span)?;
    let (offset, value) = lower.context.given(&shape, name.span);
    let value = value.with_axes(distribution.axes());
    lower.report(name, Variable::output(&name.text, &shape), &value)?;
    let generator = generator(&mut lower.context, &distribution, &shape)?;
    lower.built.predictions.push(Prediction { offset, len, generator, span: name.span });
    lower.bind(name, value.with_integer(distribution.is_discrete()));
    Ok(())
}

//! Goes through a model as lowering does, but for its parameters, its `~` statements and its summaries of the data.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::flow::{Flow, Role};
use super::informed::conditioning;
use super::observe::{gate, while_replaced, with_replaced};
use super::setting::{Purpose, Replayed, Replayer, State};
use super::simulation::simulate;
use super::summaries::Summariser;
use super::tracker::{Mode, Summaries};
use crate::graph::Graph;
use crate::languages::data::Inputs;
use crate::languages::lower::built::Built;
use crate::languages::lower::expressions::distributions::lower_distribution;
use crate::languages::lower::expressions::evaluate::evaluate;
use crate::languages::lower::observation::Observation;
use crate::languages::lower::program::lower_by;
use crate::languages::lower::state::{Lowering, Returned, Walk};
use crate::languages::lower::statements::execute;
use crate::languages::resolve::tree::{Expr, ExprKind, Program, Statement, StatementKind, Symbol};
use crate::languages::value::{Abort, Outcome, Value};
use crate::problem::{Problem, Source};

pub fn lower_again(
    graph: &Graph,
    (source, program, flow): (&Source, &Program, &Flow),
    (inputs, gaps): (&Inputs, &FxHashMap<Symbol, Vec<usize>>),
    purpose: Purpose,
) -> (Built, Replayed, Summaries) {
    let summariser = match purpose {
        Purpose::Prior | Purpose::Observe(_) => Summariser::new(flow, None, Mode::Follow),
        Purpose::Summarise(_) => Summariser::new(flow, None, Mode::Note),
        Purpose::Rehearse(fitted) | Purpose::Predict(fitted) => {
            Summariser::new(flow, Some(fitted.summaries), Mode::Recall)
        }
    };
    let replayer = Replayer { purpose, flow, gaps, summariser, state: RefCell::default() };
    let mut built = lower_by(&replayer, graph, source, program, inputs, false);
    let State { mut replayed, placeholders, placeholder_of, own_integers, own_reals, .. } = replayer.state.into_inner();
    let (summaries, kept) = replayer.summariser.finish();
    replayed.kept = kept;
    replayed.subjects = placeholders.iter().map(|array| (array.variable.clone(), array.offset, None)).collect();
    placeholder_of.into_iter().for_each(|((_, node), place)| replayed.subjects[place].2 = Some(node));
    if !built.problems.iter().any(Problem::is_error) {
        let done = match purpose {
            Purpose::Prior => simulate(graph, &mut built, placeholders, true),
            Purpose::Predict(_) => {
                let (fresh, predictions): (Vec<_>, Vec<_>) = own_reals.into_iter().unzip();
                conditioning(graph, &mut built, &placeholders, (own_integers, &fresh)).and_then(
                    |(conditioning, lint)| {
                        (replayed.conditioning, replayed.lints) = (conditioning, Vec::from_iter(lint));
                        simulate(graph, &mut built, placeholders, false)?;
                        built.predictions.splice(..0, predictions);
                        Ok(())
                    },
                )
            }
            _ => Ok(()),
        };
        built.problems.extend(done.err());
    }
    (built, replayed, summaries)
}

impl Walk for Replayer<'_> {
    fn expression<'g>(&self, lower: &mut Lowering<'g>, expr: &'g Expr) -> Outcome<Value<'g>> {
        self.summariser.expression(lower, expr, |lower| self.evaluate(lower, expr))
    }

    fn statement<'g>(&self, lower: &mut Lowering<'g>, statement: &'g Statement) -> Outcome<Returned<'g>> {
        lower.context.given = lower.context.given.max(self.fitted().map_or(0, |fitted| fitted.given));
        self.summariser.statement(lower, statement, |lower| self.execute(lower, statement))
    }
}

impl Replayer<'_> {
    fn execute<'g>(&self, lower: &mut Lowering<'g>, statement: &'g Statement) -> Outcome<Returned<'g>> {
        let is_prior = matches!(self.purpose, Purpose::Prior);
        match (&statement.kind, self.flow.roles.get(&statement.span)) {
            _ if statement.is_faulty => return Err(Abort::Poisoned),
            (StatementKind::Tilde { value, distribution }, Some(&Role::Observation(observed))) => {
                self.observe(lower, (value, distribution), observed, statement.span)?;
            }
            (_, Some(Role::ReadsData)) if is_prior => {
                return Err(Problem::error("`--prior` can neither leave this term out nor simulate it")
                    .label(statement.span, "it reads data, and is no observation")
                    .with_help("write it with the data alone on the left of `~`")
                    .into());
            }
            (_, Some(&role)) if !is_prior => self.add_term(lower, statement, role)?,
            (StatementKind::Start { .. }, _) if !is_prior => {}
            (StatementKind::Generated { .. }, _) if !is_prior && !matches!(self.purpose, Purpose::Predict(_)) => {}
            (StatementKind::Param(param), _) if !is_prior => self.declare(lower, statement, param)?,
            (StatementKind::Data(data), _) => {
                execute(lower, statement)?;
                data.names.iter().try_for_each(|name| self.note_data(lower, name, data))?;
            }
            _ => return execute(lower, statement),
        }
        Ok(None)
    }

    fn evaluate<'g>(&self, lower: &mut Lowering<'g>, expr: &'g Expr) -> Outcome<Value<'g>> {
        match &expr.kind {
            ExprKind::Builtin { function, arguments } if function.name == "is_missing" => {
                let mut with_gaps = self.with_gaps(lower);
                let to_simulate = self.state.borrow().to_simulate.clone();
                with_gaps
                    .extend(to_simulate.into_iter().map(|(symbol, marks)| (symbol, lower.context.graph.term(marks))));
                Ok(with_replaced(lower, with_gaps, &arguments[0])?.map(|x| 1.0 - x.equals(x)).with_integer(true))
            }
            // A gap in a column of dosing records stands for 0, and for no draw.
            ExprKind::Equation { arguments, settings, .. } => {
                let columns = &arguments[arguments.len() - settings.len()..];
                let is_column = |symbol| {
                    columns
                        .iter()
                        .any(|column| matches!(column.subscripted().0.kind, ExprKind::Name(name) if name == symbol))
                };
                let columns = self.with_gaps(lower).into_iter().filter(|&(symbol, _)| is_column(symbol));
                let filled =
                    columns.map(|(symbol, column)| (symbol, column.equals(column).select(column, 0.0))).collect();
                while_replaced(lower, filled, |lower| evaluate(lower, expr))
            }
            ExprKind::OfDistribution { rule, distribution, value }
                if let (Purpose::Observe(_), Some(&observed)) =
                    (self.purpose, self.flow.probabilities.get(&value.span)) =>
            {
                let (distribution, at) = (lower_distribution(lower, distribution)?, self.left_side(lower, value)?);
                let each = (rule.each)(&lower.context, &distribution, &at)?;
                Ok(rule.of(self.marked(lower, (value, &at), observed, &distribution, &each).unwrap_or(each)))
            }
            _ => evaluate(lower, expr),
        }
    }

    /// A prior or a `target +=`. It matters only if it reads an unknown that is summed or drawn again, or has observations.
    fn add_term<'g>(&self, lower: &mut Lowering<'g>, statement: &'g Statement, role: Role) -> Outcome<()> {
        let is_target = matches!(statement.kind, StatementKind::Target(_));
        let is_needed = match self.purpose {
            Purpose::Observe(_) => is_target || lower.context.discrete.has_leaves(),
            Purpose::Predict(_) => {
                !self.state.borrow().has_no_own_unknowns() || self.gaps.values().any(|gaps| !gaps.is_empty())
            }
            purpose => matches!(purpose, Purpose::Summarise(_)),
        };
        let first_site = lower.built.sites.len();
        is_needed.then(|| execute(lower, statement)).transpose()?;
        let (state, graph) = (&mut *self.state.borrow_mut(), lower.context.graph);
        let mut reads_data = matches!(role, Role::ReadsData);
        if let Some(site) = lower.built.sites.get(first_site).filter(|_| is_target) {
            let rows = graph.term(if graph.term(site.rows).len() > 1 { site.rows } else { site.total });
            if let Some(observations) = state.marks.observations(rows) {
                let (span, gate) = (statement.span, gate(lower));
                lower.built.sites.truncate(first_site);
                lower.built.observations.extend(observations.into_iter().map(|one| Observation { span, gate, ..one }));
                return Ok(());
            }
            reads_data |= matches!(role, Role::CountsRows) && state.marks.are_in(rows);
        }
        if reads_data {
            state.replayed.note_uncounted(lower.context.text(statement.span));
        }
        Ok(())
    }
}

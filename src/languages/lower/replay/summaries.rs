//! Finds the summaries of the data while a model is lowered on those of its fit, and gives them back on new data.
//!
//! A *summary* boils many rows down to something that every row is then measured against, as `mean(x)` does, or `t[1]`,
//! or a sum in a loop. Those that the density uses are part of what the parameters mean, so new data must not change
//! them. Both lowerings share one graph, so a summary may depend on parameters, as the mean of an effect does.

use std::cell::RefCell;

use rustc_hash::FxHashSet;

use super::flow::Flow;
use super::kept::{Address, Kept};
use super::tracker::{Mode, Part, Summaries, Tracker, bound_value};
use crate::languages::lower::state::{Lowering, Returned};
use crate::languages::lower::variables::bindings::Binding;
use crate::languages::resolve::Mentions;
use crate::languages::resolve::tree::{Expr, ExprKind, Statement, StatementKind, Symbol};
use crate::languages::value::{Outcome, Value};
use crate::problem::Span;

pub struct Summariser<'a> {
    flow: &'a Flow,
    /// Those of the fit, when the data are new.
    fitted: Option<&'a Summaries>,
    state: RefCell<Tracker>,
}

impl<'a> Summariser<'a> {
    pub fn new(flow: &'a Flow, fitted: Option<&'a Summaries>, mode: Mode) -> Self {
        Self { flow, fitted, state: RefCell::new(Tracker { mode: Some(mode), ..Tracker::default() }) }
    }

    /// Also gives the names and values of the summaries that were recalled.
    pub fn finish(self) -> (Summaries, Vec<(String, f64)>) {
        let Tracker { mut found, listed, .. } = self.state.into_inner();
        found.keep.retain_used();
        (found, listed)
    }

    /// Runs `work` in another mode, or in none. On new data, summaries are always recalled.
    pub fn in_mode<T>(&self, mode: Option<Mode>, work: impl FnOnce() -> T) -> T {
        let mode = if self.fitted.is_some() { Some(Mode::Recall) } else { mode };
        let before = std::mem::replace(&mut self.state.borrow_mut().mode, mode);
        let result = work();
        self.state.borrow_mut().mode = before;
        result
    }

    pub fn expression<'g>(
        &self,
        lower: &mut Lowering<'g>,
        expr: &'g Expr,
        evaluate: impl FnOnce(&mut Lowering<'g>) -> Outcome<Value<'g>>,
    ) -> Outcome<Value<'g>> {
        let is_call = matches!(expr.kind, ExprKind::Call { .. } | ExprKind::Equation { .. });
        let in_call = |lower: &mut Lowering<'g>| {
            self.state.borrow_mut().calls.extend(is_call.then_some(expr.span));
            let value = evaluate(lower);
            self.state.borrow_mut().calls.pop_if(|_| is_call);
            value
        };
        let mode = self.state.borrow().mode;
        match mode {
            None => in_call(lower),
            Some(Mode::Recall) => self.recalled(lower, expr, in_call),
            Some(Mode::Follow | Mode::Note) => {
                let outer = self.state.borrow_mut().enter_expression(expr);
                let value = in_call(lower);
                let state = &mut *self.state.borrow_mut();
                let mut frame = state.frames.pop().unwrap_or_default();
                if let Some(outer) = outer {
                    let returned = std::mem::replace(&mut state.returned, outer).into_iter();
                    frame.parts = returned.map(|reach| Part { address: Address::NONE, reach, kept: None }).collect();
                }
                value.and_then(|value| state.leave_expression(lower, expr, frame, &value).map(|()| value))
            }
        }
    }

    pub fn statement<'g>(
        &self,
        lower: &mut Lowering<'g>,
        statement: &'g Statement,
        execute: impl FnOnce(&mut Lowering<'g>) -> Outcome<Returned<'g>>,
    ) -> Outcome<Returned<'g>> {
        let changed = || match &statement.kind {
            StatementKind::For { body, .. } => Mentions::of(body).changed,
            StatementKind::Assign(assignment) => FxHashSet::from_iter([assignment.name.symbol]),
            _ => FxHashSet::default(),
        };
        let mode = self.state.borrow().mode;
        match mode {
            None => execute(lower),
            Some(Mode::Recall) => {
                let returned = execute(lower)?;
                for var in changed() {
                    if let Some(value) = self.recall(lower, Address::of(statement), Some(var), statement.span)? {
                        lower.bindings.variable_mut(var)?.set_whole(value);
                    }
                }
                Ok(returned)
            }
            Some(Mode::Follow | Mode::Note) => {
                self.state.borrow_mut().enter_statement(self.flow, lower, statement);
                let returned = execute(lower);
                let state = &mut *self.state.borrow_mut();
                let frame = state.frames.pop().unwrap_or_default();
                let noted = state.leave_statement(self.flow, lower, statement, frame, returned.is_ok());
                returned.and_then(|returned| noted.map(|()| returned))
            }
        }
    }

    fn recalled<'g>(
        &self,
        lower: &mut Lowering<'g>,
        expr: &'g Expr,
        evaluate: impl FnOnce(&mut Lowering<'g>) -> Outcome<Value<'g>>,
    ) -> Outcome<Value<'g>> {
        let take_back = |lower: &mut Lowering<'g>| {
            if let Some((name, own)) = self.state.borrow_mut().lent.take() {
                lower.bindings.set(name, Binding::Value(own.value(lower.context.graph, expr.span)));
            }
        };
        take_back(lower);
        if let Some(value) = self.recall(lower, Address::of(expr), None, expr.span)? {
            return Ok(value);
        }
        // A name under subscripts is read without coming here, and before its subscripts are.
        let base = expr.subscripted().0;
        if let (ExprKind::Index { .. }, ExprKind::Name(name)) = (&expr.kind, &base.kind)
            && let Some(own) = bound_value(lower, *name)
            && let Some(fitted) = self.recall(lower, Address::of(base), None, base.span)?
        {
            let state = &mut *self.state.borrow_mut();
            state.lent = Some((*name, Kept::new(&lower.context, state.location(Address::NONE, None), &[], 0, &own)));
            lower.bindings.set(*name, Binding::Value(fitted));
        }
        let value = evaluate(lower);
        take_back(lower);
        value
    }

    fn recall<'g>(
        &self,
        lower: &Lowering<'g>,
        address: Address,
        var: Option<Symbol>,
        span: Span,
    ) -> Outcome<Option<Value<'g>>> {
        let (state, graph) = (&mut *self.state.borrow_mut(), lower.context.graph);
        let location = state.location(address, var);
        let Some(kept) = self.fitted.unwrap_or(&state.found).keep.get(&lower.context, &location)? else {
            return Ok(None);
        };
        let is_news = |(_, value): &(String, f64)| state.listed.iter().all(|(_, earlier)| earlier != value);
        let news: Vec<_> = kept.listed(graph).into_iter().filter(is_news).collect();
        state.listed.extend(news);
        Ok(Some(kept.value(graph, span)))
    }
}

//! Loops, comprehensions and `if`.
//!
//! A loop is first compiled once for all its steps, with a lane for each. An `if` then masks lanes, and a loop
//! within it is written out. If that cannot be done, or would make more nodes than it saves, the loop itself is
//! written out, and the loops within it get their turn.

use super::lanes::Lanes;
use super::limits;
use super::mentions::Mentions;
use super::state::Compiler;
use super::statements::Returned;
use super::value::{Outcome, Stop, Value, afford, checked_size, mismatch};
use crate::graph::Term;
use crate::problem::Span;
use crate::syntax::tree::{Expr, Range, Statement};

/// A loop this short is written out, which costs no more.
const FEWEST_LANES: usize = 5;

/// How many times its useful work a loop with ragged bounds may waste in masked lanes.
const MOST_WASTE: usize = 4;

/// The steps of a loop. `first` and `last` differ between lanes if the bounds do.
struct Steps<'g> {
    first: Term<'g>,
    last: Term<'g>,
    /// The most that any lane takes.
    count: usize,
    ragged: bool,
}

impl<'g> Compiler<'g> {
    fn steps_of(&mut self, range: &'g Range) -> Outcome<Steps<'g>> {
        let mut bound = |expr| self.expression(expr).and_then(|value| self.known_integer(&value, "a loop's bound"));
        let (first, last) = (bound(&range.first)?, bound(&range.last)?);
        let counts = (last - first + 1.0).max(0.0);
        let (active, fewest) = (self.masked(counts, 0.0), self.masked(counts, f64::INFINITY).range().low);
        let most = active.range().high;
        if most > limits::LOOP_STEPS as f64 {
            let span = range.first.span.to(range.last.span);
            return Err(limits::exceeded(limits::LOOP_STEPS, "steps in one loop", span, "check the bounds").into());
        }
        let (count, ragged) = (most as usize, fewest < most);
        if let Some(lanes) = &self.lanes {
            afford(count * lanes.copies, lanes.count)?;
            if ragged && count > 16 && count * lanes.count > MOST_WASTE * active.values().iter().sum::<f64>() as usize {
                return Err(Stop::Unroll);
            }
        }
        Ok(Steps { first, last, count, ragged })
    }

    /// Runs `work` for each step in turn, until it returns something.
    fn write_out<T>(
        &mut self,
        range: &'g Range,
        steps: &Steps<'g>,
        mut work: impl FnMut(&mut Self) -> Outcome<Option<T>>,
    ) -> Outcome<Option<T>> {
        let copies = self.lanes.as_ref().map_or(1, |lanes| lanes.copies);
        self.lanes.iter_mut().for_each(|lanes| lanes.copies = copies * steps.count.clamp(1, 2));
        let first = steps.first.integers()[0];
        let (mut outcome, start) = (Ok(None), self.usage());
        for step in 0..steps.count {
            let span = range.variable.span;
            let index = match steps.first.len() {
                1 => self.integer(first.saturating_add(step as i64), span),
                _ => Value::scalar(steps.first + step as f64, span).with_integer(true),
            };
            let inside = if steps.ragged { index.element(0).at_most(steps.last) } else { self.graph.number(1.0) };
            self.usage().projected(start, step, steps.count).check(span).map_err(Stop::Fatal)?;
            self.steps.push((&range.variable.text, first.saturating_add(step as i64)));
            outcome = self
                .spend(span)
                .and_then(|()| {
                    self.scoped(|this| {
                        this.bind(&range.variable, index);
                        this.under(inside, &mut work)
                    })
                })
                .map(Option::flatten);
            self.steps.pop();
            if !matches!(outcome, Ok(None)) {
                break;
            }
        }
        self.lanes.iter_mut().for_each(|lanes| lanes.copies = copies);
        if steps.ragged && matches!(outcome, Ok(Some(_))) { Err(Stop::Unroll) } else { outcome }
    }

    /// Runs `work` once, with a lane for each step. Gives `None`, and leaves no trace, if the loop must be written out.
    fn in_lanes<T>(
        &mut self,
        range: &'g Range,
        steps: &Steps<'g>,
        mentions: impl FnOnce() -> Mentions<'g>,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<Option<T>> {
        let Some(first) = steps.first.as_number().filter(|first| first.abs() < 1e15) else { return Ok(None) };
        if self.lanes.is_some() || steps.count < FEWEST_LANES {
            return Ok(None);
        }
        let (sites, guards) = (self.built.sites.len(), self.built.guards.len());
        let index = Value::scalar(self.graph.count(steps.count) + first, range.variable.span).with_integer(true);
        index.element(0).name(&range.variable.text, &[]);
        self.lanes = Some(Lanes::new(self, &range.variable.text, first as i64, steps.count, &mentions()));
        let outcome = self.scoped(|this| {
            this.bind(&range.variable, index);
            work(this)
        });
        let outcome = outcome.and_then(|result| self.close_lanes().map(|()| result));
        self.lanes = None;
        if matches!(outcome, Err(Stop::Unroll)) {
            self.built.sites.truncate(sites);
            self.built.guards.truncate(guards);
            return Ok(None);
        }
        outcome.map(Some)
    }

    pub fn for_loop(&mut self, range: &'g Range, body: &'g [Statement]) -> Outcome<Returned<'g>> {
        let steps = self.steps_of(range)?;
        let without_return = |this: &mut Self| this.block(body)?.map_or(Ok(()), |_| Err(Stop::Unroll));
        match self.in_lanes(range, &steps, || Mentions::of(body), without_return)? {
            Some(()) => Ok(None),
            None => self.write_out(range, &steps, |this| this.block(body)),
        }
    }

    /// What `work` gives at each step. Every lane must have the same number of steps.
    pub fn each_step<T>(&mut self, range: &'g Range, work: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<Vec<T>> {
        let steps = self.steps_of(range)?;
        self.collect_steps(range, &steps, work)
    }

    fn collect_steps<T>(
        &mut self,
        range: &'g Range,
        steps: &Steps<'g>,
        mut work: impl FnMut(&mut Self) -> Outcome<T>,
    ) -> Outcome<Vec<T>> {
        if steps.ragged {
            return Err(Stop::Unroll);
        }
        let mut results = Vec::new();
        self.write_out(range, steps, |this| work(this).map(|result| results.push(result)).map(|()| None::<()>))?;
        Ok(results)
    }

    pub fn comprehension(&mut self, element: &'g Expr, range: &'g Range, span: Span) -> Outcome<Value<'g>> {
        let steps = self.steps_of(range)?;
        let count = steps.count;
        let all_at_once = |this: &mut Self| {
            let row = this.expression(element)?;
            let shape = [&[count], &row.shape[..]].concat();
            checked_size(&shape, span)?;
            if row.lanes().is_none() {
                return row.tiled(&shape);
            }
            afford(row.size(), count)?;
            let by_columns: Vec<_> = row.elements().into_iter().map(|column| column.spread(count)).collect();
            let columns =
                Value::packed(&[row.size(), count], this.graph.concat(&by_columns), span).with_integer(row.integer);
            Ok(if row.size() == 1 { columns } else { columns.transposed()? }.reshaped(&shape))
        };
        match self.in_lanes(range, &steps, Mentions::default, all_at_once)? {
            Some(array) => Ok(array),
            None => self
                .collect_steps(range, &steps, |this| this.expression(element))
                .and_then(|rows| self.list(&rows, span)),
        }
    }

    /// Stacks values of one shape along a new first axis.
    pub fn list(&self, rows: &[Value<'g>], span: Span) -> Outcome<Value<'g>> {
        let Some(first) = rows.first() else {
            return Ok(Value::packed(&[0], self.graph.count(0), span).with_integer(true));
        };
        if let Some(other) = rows.iter().find(|row| row.shape != first.shape) {
            return Err(mismatch(first, other)
                .with_help("the entries of a list have one shape; `concat` joins scalars and vectors of any length")
                .into());
        }
        Value::join(rows, &[&[rows.len()], &first.shape[..]].concat(), span)
    }

    pub fn branches(
        &mut self,
        branches: &'g [(Expr, Vec<Statement>)],
        otherwise: &'g [Statement],
    ) -> Outcome<Returned<'g>> {
        let Some(((condition, body), rest)) = branches.split_first() else { return self.block(otherwise) };
        let condition = self.expression(condition)?;
        let what = "the condition of an `if`";
        self.require_known(&condition, what, "use `where(condition, a, b)`, which picks a value for any condition")?;
        self.require_scalar(&condition, what)?;
        let holds = condition.element(0).differs(0.0);
        self.depth += 1;
        let taken = self.under(holds, |this| this.block(body));
        let outcome =
            taken.and_then(|taken| Ok((taken, self.under(1.0 - holds, |this| this.branches(rest, otherwise))?)));
        self.depth -= 1;
        match outcome? {
            (Some(only), None) | (None, Some(only)) => Ok(only),
            (Some(Some(then)), Some(Some(otherwise))) if then.shape == otherwise.shape => {
                self.choose(&Value::scalar(holds, condition.span), &then, &otherwise).map(Some)
            }
            (Some(None), Some(None)) | (None, None) => Ok(None),
            _ => Err(Stop::Unroll),
        }
    }

    /// Runs `work` in the lanes where a known `condition` holds; gives `None` if there are none.
    pub fn under<T>(&mut self, condition: Term<'g>, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<Option<T>> {
        let before = self.mask();
        let narrowed = self.masked(condition, 0.0);
        if narrowed.never() {
            return Ok(None);
        }
        let mask = if self.masked(condition, 1.0).always() { before } else { Some(narrowed) };
        self.lanes.iter_mut().for_each(|lanes| lanes.mask = mask);
        let outcome = work(self);
        self.lanes.iter_mut().for_each(|lanes| lanes.mask = before);
        outcome.map(Some)
    }

    /// Which lanes are active, unless all are.
    pub fn mask(&self) -> Option<Term<'g>> {
        self.lanes.as_ref()?.mask
    }

    pub fn masked(&self, term: Term<'g>, elsewhere: f64) -> Term<'g> {
        self.mask().map_or(term, |mask| mask.select(term, elsewhere))
    }
}

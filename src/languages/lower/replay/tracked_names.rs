//! Follows how the names that statements declare or change depend on the rows. A `var` may end up as a summary.

use super::feeding::Need;
use super::flow::{Axis, Flow};
use super::kept::{Address, Kept};
use super::reach::{ONE_ROW, Reach, bit};
use super::tracker::{Frame, Tracker};
use crate::languages::library::constraints::REAL;
use crate::languages::lower::state::Lowering;
use crate::languages::lower::variables::bindings::Binding;
use crate::languages::resolve::Mentions;
use crate::languages::resolve::tree::{
    Assignment, DataDeclaration, Expr, ParamDeclaration, Statement, StatementKind, Symbol,
};
use crate::languages::value::{Outcome, Shape};

impl Tracker {
    pub fn enter_statement(&mut self, flow: &Flow, lower: &Lowering, statement: &Statement) {
        let mut frame = Frame::within(self.frames.last());
        frame.need = if lower.calls.is_empty() { flow.feeding.of_statement(statement.span) } else { frame.need };
        frame.is_about_one_row |= flow.about_one_row.contains(&statement.span);
        match &statement.kind {
            StatementKind::Data(data) => {
                frame.only = Some(data.default.as_ref().map_or(statement.span, |own| own.span))
            }
            StatementKind::Param(param) => param.prior.iter().for_each(|prior| self.expect_loops_of(prior)),
            StatementKind::Tilde { distribution, .. } | StatementKind::Predict { distribution, .. } => {
                self.expect_loops_of(distribution);
            }
            StatementKind::For { range, body } => {
                self.expect_loop(range);
                frame.changed.extend(Mentions::of(body).changed);
            }
            StatementKind::If { .. } => frame.is_condition = true,
            StatementKind::Function(function) => {
                self.functions
                    .insert(function.name.symbol, function.parameters.iter().map(|name| name.symbol).collect());
            }
            _ => {}
        }
        self.frames.push(frame);
    }

    pub fn leave_statement(
        &mut self,
        flow: &Flow,
        lower: &Lowering,
        statement: &Statement,
        frame: Frame,
        is_done: bool,
    ) -> Outcome<()> {
        let mut summed_up = Vec::new();
        match &statement.kind {
            StatementKind::For { range, .. } => {
                for &var in &frame.changed {
                    let (own, reach) = (Address::of_loop(range), self.names.entry(var).or_default());
                    let is_filled = self.filled.remove(&(var, own));
                    if reach.leave(own) {
                        reach.follows.retain(|&other| other != ONE_ROW);
                        reach.row_axes |= u32::from(is_filled && !reach.has_rows());
                        summed_up.push(var);
                    }
                }
            }
            _ if !is_done => {}
            StatementKind::Data(data) => self.declare_data(flow, lower, data, &frame),
            StatementKind::Param(param) => self.declare_parameter(flow, lower, param, &frame),
            StatementKind::Let { name, value } | StatementKind::Output { name, value } => {
                self.names.insert(name.symbol, frame.reach_of(value));
            }
            StatementKind::Var { name, .. } | StatementKind::Predict { name, .. } => {
                self.vars.insert(name.symbol, name.text.clone());
                let (shape, parts) = (shape_of(lower, name.symbol), frame.reaches().collect::<Vec<_>>());
                self.names.insert(name.symbol, Reach::joined(&shape, frame.reaches()).with_axes_from(&parts, false));
            }
            StatementKind::Assign(assignment) => summed_up.extend(self.assign(assignment, &frame)),
            StatementKind::Return(value) => {
                let (value, conditions) = (frame.reach_of(value), self.conditions());
                let (row_axes, count) = (value.row_axes, value.count);
                self.returned.push(Reach { row_axes, count, ..Reach::joined(&value.shape, [&value, &conditions]) });
            }
            _ => {}
        }
        summed_up.into_iter().filter(|_| is_done).try_for_each(|var| self.keep_var(flow, lower, statement, &frame, var))
    }

    /// Those of the `if`s around this place, within its function.
    fn conditions(&self) -> Reach {
        let conditions = self.frames.iter().filter(|frame| frame.is_condition).flat_map(Frame::reaches);
        Reach { is_summary: false, ..Reach::joined(&[], conditions) }
    }

    fn declare_data(&mut self, flow: &Flow, lower: &Lowering, data: &DataDeclaration, frame: &Frame) {
        let records: Vec<_> = data.sizes.axes.iter().map(|size| flow.record(size)).collect();
        let record = records.iter().copied().flatten().next();
        let is_rows = |&axis: &usize| if record.is_some() { records[axis].is_some() } else { axis == 0 };
        let row_axes = (0..records.len()).filter(is_rows).map(bit).sum();
        let default = data.default.as_ref().map(|default| frame.reach_of(default)).unwrap_or_default();
        for name in &data.names {
            let (shape, reads_setting) = (shape_of(lower, name.symbol), records.is_empty());
            for axis in (0..shape.len()).filter(is_rows) {
                if let Axis::Named(size) = Axis::of(&data.sizes.axes[axis]) {
                    let (record, count) = (records[axis], Some(shape[axis] as i64));
                    self.names.insert(size, Reach { record, count, ..Reach::default() });
                }
            }
            let sources = default.sources | if reads_setting { 0 } else { 1 << (name.symbol.0 % 64) };
            let is_summary = default.is_summary && reads_setting;
            let reach = Reach { shape, row_axes, record, sources, reads_setting, is_summary, ..Reach::default() };
            self.names.insert(name.symbol, reach);
        }
    }

    fn declare_parameter(&mut self, flow: &Flow, lower: &Lowering, param: &ParamDeclaration, frame: &Frame) {
        let sizes = param.sizes.as_ref().map_or(&[][..], |sizes| &sizes.axes);
        let record = |(axis, size): (usize, &Expr)| {
            let counted = Some(frame.reach_of(size)).filter(|size| size.count.is_some()).and_then(|size| size.record);
            // The shares of a simplex go with the classes of one count, and are no records.
            let is_tied = *param.constraint != REAL && axis + 1 == sizes.len();
            Some((axis, flow.record(size).or(counted).filter(|_| !is_tied)?))
        };
        let own = sizes.iter().enumerate().find_map(record);
        for name in &param.names {
            let own = own.filter(|_| !flow.picked_by_data.contains(&name.symbol));
            let (row_axes, record) = (own.map_or(0, |(axis, _)| bit(axis)), own.map(|(_, record)| record));
            let reach = Reach { shape: shape_of(lower, name.symbol), row_axes, record, ..Reach::default() };
            self.names.insert(name.symbol, reach);
            self.found.own.extend(own.map(|own| (name.symbol, own)));
        }
    }

    /// Gives the `var` if rows were added up in it, as in `total[group] += x`.
    fn assign(&mut self, assignment: &Assignment, frame: &Frame) -> Option<Symbol> {
        let (var, value) = (assignment.name.symbol, frame.reach_of(&assignment.value));
        let subscripts = frame.parts.iter().filter(|part| part.address != Address::of(&assignment.value));
        let counters = subscripts.filter(|part| part.reach.sources == 0).flat_map(|part| &part.reach.loops);
        self.filled.extend(counters.map(|&counter| (var, counter)));
        let (before, conditions) = (self.name(var), self.conditions());
        let mut reach = Reach::joined(&before.shape, frame.reaches().chain([&before, &conditions]));
        let is_scattered = assignment.adds && frame.reaches().any(Reach::has_rows);
        let has_rows = value.has_rows() && (value.shape == before.shape || !is_scattered);
        let is_whole = has_rows && assignment.subscripts.is_empty();
        reach.row_axes = before.row_axes | if is_whole { value.row_axes } else { 0 };
        if has_rows && !reach.has_rows() {
            reach = reach.with_axes_from(&[&value], false);
        }
        reach.is_summary &= reach.is_common();
        let is_summed_up = is_scattered && reach.is_common();
        self.names.insert(var, reach);
        is_summed_up.then_some(var)
    }

    fn keep_var(
        &mut self,
        flow: &Flow,
        lower: &Lowering,
        statement: &Statement,
        frame: &Frame,
        var: Symbol,
    ) -> Outcome<()> {
        let (location, Binding::Variable(variable)) =
            (self.location(Address::of(statement), Some(var)), lower.bindings.get(var))
        else {
            return Ok(());
        };
        let reach = self.name(var);
        let positions: Vec<_> =
            (0..variable.shape.iter().product::<usize>() as u32).take_while(|_| reach.is_common()).collect();
        if positions.is_empty() || !positions.iter().all(|&position| variable.is_set(position)) {
            return Ok(());
        }
        self.names.insert(var, Reach { is_summary: true, record: None, ..reach.clone() });
        let need = if lower.calls.is_empty() { flow.feeding.after(statement.span, var) } else { frame.need };
        let (frame, value) =
            (Frame { need, ..Frame::within(Some(frame)) }, variable.elements(&variable.shape, &positions));
        if !frame.may_keep(&value, &reach) || need == Need::Outputs && !value.is_known() {
            return Ok(());
        }
        let mut kept = Kept::new(&lower.context, location, &reach.loops, reach.sources, &value);
        kept.text = self.vars.get(&var).filter(|_| reach.loops.is_empty()).cloned();
        self.keep(&frame, kept)
    }
}

fn shape_of(lower: &Lowering, symbol: Symbol) -> Shape {
    match lower.bindings.get(symbol) {
        Binding::Value(value) => value.shape.clone(),
        Binding::Variable(variable) => variable.shape.clone(),
        _ => Shape::new(),
    }
}

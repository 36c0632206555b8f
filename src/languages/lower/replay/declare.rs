//! Binds each parameter to a saved draw, or finds that new rows have their own; and puts given values in the data's gaps.

use jams_engine::target::{Variable, element_name};

use super::informed::Fresh;
use super::setting::{Purpose, Replayer, Rows, Summable};
use super::simulation::{Placeholder, UNBOUNDED};
use super::tracker::bound_value;
use crate::graph::discrete::{MOST_JOINT_VALUES, Unknown};
use crate::graph::{Op, Term};
use crate::languages::library::constraints::Coupling;
use crate::languages::library::distributions::Generator;
use crate::languages::lower::built::Prediction;
use crate::languages::lower::state::Lowering;
use crate::languages::lower::statements::execute;
use crate::languages::resolve::tree::{DataDeclaration, Name, ParamDeclaration, Statement, Symbol};
use crate::languages::value::{Abort, Outcome, Value, describe};
use crate::problem::Problem;

impl Replayer<'_> {
    /// The place in a saved draw of the variable that has this name.
    fn in_draw(&self, name: &str) -> Option<(usize, &Variable)> {
        let variables = match self.purpose {
            Purpose::Observe(variables) | Purpose::Summarise(variables) => variables,
            _ => self.fitted()?.variables,
        };
        let place = variables.iter().position(|variable| variable.name == name)?;
        Some((variables[..place].iter().map(Variable::size).sum(), &variables[place]))
    }

    pub fn declare<'g>(
        &self,
        lower: &mut Lowering<'g>,
        statement: &'g Statement,
        param: &'g ParamDeclaration,
    ) -> Outcome<()> {
        let (graph, reported, first_site) = (lower.context.graph, lower.built.reported.len(), lower.built.sites.len());
        execute(lower, statement)?;
        let (reported, mut sites) = (lower.built.reported.split_off(reported), lower.built.sites.split_off(first_site));
        let (mut coordinates, mut has_fresh_reals) = (Vec::new(), false);
        for name in &param.names {
            let value = bound_value(lower, name.symbol).ok_or(Abort::Poisoned)?;
            let real = lower.parameters.get(&name.symbol).map(|&place| &lower.built.parameters[place]);
            coordinates.extend(real.map(|real| (graph.term(real.input), graph.term(real.inverse))));
            // A discrete unknown is among the given values already, and a real has room there.
            let offset = match (real, value.terms()[0].op()) {
                (Some(real), _) => real.declared,
                (None, Op::Given(offset)) => offset as usize,
                _ => 0,
            };
            let unknown =
                lower.built.latent.unknowns.iter().map(|(unknown, _)| unknown).find(|unknown| unknown.offset == offset);
            let (unknown, places) = (unknown.filter(|_| real.is_none()).cloned(), offset..offset + value.size());
            match (self.places_in_draw(name, &value, real.is_none())?, unknown) {
                (Some(parts), unknown) => {
                    let replayed = &mut self.state.borrow_mut().replayed;
                    replayed.draw_places.extend(parts.into_iter().map(|(from, to, len)| (from, offset + to, len)));
                    let ends =
                        unknown.map(|Unknown { low, values, .. }| [low as f64, low as f64 + (values - 1) as f64]);
                    replayed.summable.extend(ends.map(|ends| Summable {
                        name: name.text.clone(),
                        places,
                        ends,
                        source: None,
                    }));
                }
                (None, Some(unknown)) => {
                    let prior: Vec<_> = sites.iter().map(|site| graph.term(site.total)).collect();
                    if param.bounds.is_none() && self.draw_count_afresh(name, &unknown, &prior) {
                        has_fresh_reals = true;
                    } else {
                        self.state.borrow_mut().own_integers.push(unknown);
                    }
                    lower.built.reported.extend(reported.iter().find(|(.., span)| *span == name.span).cloned());
                }
                (None, None) => {
                    let prior: Vec<_> = sites.iter().map(|site| graph.term(site.total)).collect();
                    self.draw_afresh(lower, name, places, &prior)?;
                    has_fresh_reals = true;
                }
            }
            let cells = Value::packed(&value.shape, graph.given(offset, value.size()), name.span).cells;
            lower.bind(name, Value { cells, ..value });
        }
        // A prior may read discrete unknowns, and is then evaluated at the draw's values.
        if lower.context.discrete.has_leaves() && !has_fresh_reals {
            for site in &mut sites {
                let replaced = graph.replaced(&[graph.term(site.rows), graph.term(site.total)], &coordinates);
                (site.rows, site.total) = (replaced[0].id, replaced[1].id);
            }
            lower.built.sites.append(&mut sites);
        }
        Ok(())
    }

    /// The runs of a parameter's elements: the start of each in a draw and in the parameter, and its length. `None` if
    /// it belongs to rows that the fit did not have.
    fn places_in_draw(
        &self,
        name: &Name,
        value: &Value,
        is_discrete: bool,
    ) -> Outcome<Option<Vec<(usize, usize, usize)>>> {
        let refuse = |message: String, help: &str| {
            Abort::from(Problem::error(message).label(name.span, "declared here").with_help(help))
        };
        let keep_sizes = "the draws fix its shape, so keep the sizes and the labels that it was declared with";
        let (start, fitted) = self
            .in_draw(&name.text)
            .ok_or_else(|| refuse(format!("the run has no draws of `{}`", name.text), keep_sizes))?;
        let own = self
            .fitted()
            .and_then(|fit| fit.summaries.own.get(&name.symbol).map(|(axis, record)| (*axis, fit.renewal.get(record))));
        let is_alike = fitted.shape[..] == value.shape[..];
        match own {
            // What is observed of a row tells its discrete unknowns as well as the fit did.
            Some((_, rows)) if is_discrete && !self.is_observing() && (rows.is_some() || !is_alike) => Ok(None),
            Some((0, Some(Rows::Again(rows, all))))
                if (fitted.shape[0], value.shape[0], &fitted.shape[1..]) == (*all, rows.len(), &value.shape[1..]) =>
            {
                let len = fitted.size() / all;
                Ok(Some(rows.iter().enumerate().map(|(to, from)| (start + from * len, to * len, len)).collect()))
            }
            _ if !is_alike => {
                let (then, now) = (describe(&fitted.shape), describe(&value.shape));
                let fit_again = "it has a part for each row; fit the model with the new rows among its data, and `or missing` for what they lack";
                let message = format!("`{}` was {then} in the fit, and the new data would make it {now}", name.text);
                Err(refuse(message, if own.is_some() { fit_again } else { keep_sizes }))
            }
            Some((_, Some(Rows::New))) => Ok(None),
            Some((_, Some(Rows::Again(rows, _)))) if rows.iter().enumerate().any(|(to, from)| to != *from) => Ok(None),
            _ => Ok(Some(vec![(start, 0, fitted.size())])),
        }
    }

    /// A count with too many values to sum over is drawn from its prior, as a real is. False if it cannot be.
    fn draw_count_afresh(&self, name: &Name, unknown: &Unknown, prior: &[Term]) -> bool {
        let (state, Unknown { offset, len, declared, .. }) = (&mut *self.state.borrow_mut(), unknown.clone());
        let is_drawn_later = |term: &Term| {
            state.own_integers.iter().any(|other| other.leaf == term.id)
                || matches!(term.op(), Op::Given(at) if state.placeholders.iter().any(|array| array.holds(at as usize)))
        };
        let has_to_wait = prior.iter().any(|term| term.graph.unknown_nodes(&[*term]).iter().any(is_drawn_later));
        if unknown.values <= MOST_JOINT_VALUES || declared.prior.is_none() || has_to_wait {
            return false;
        }
        let generator: Generator = Box::new(move |drawing, _| {
            let draw = declared.prior.as_ref().expect("it has a prior");
            draw(drawing.arena, drawing.point, drawing.given, drawing.rng)
        });
        let fresh = Fresh { name: name.text.clone(), span: name.span, places: offset..offset + len };
        state.own_reals.push((fresh, Prediction { offset, len, generator, span: name.span }));
        true
    }

    fn draw_afresh(
        &self,
        lower: &mut Lowering,
        name: &Name,
        places: std::ops::Range<usize>,
        prior: &[Term],
    ) -> Outcome<()> {
        let Some(&place) = lower.parameters.get(&name.symbol) else { return Ok(()) };
        let (real, state) = (&mut lower.built.parameters[place], &mut *self.state.borrow_mut());
        let (offset, len, fresh) =
            (places.start, places.len(), Fresh { name: name.text.clone(), span: name.span, places });
        // It is drawn before the data that are lacking.
        let is_lacking = |term: &Term| matches!(term.op(), Op::Given(at) if state.placeholders.iter().any(|array| array.holds(at as usize)));
        let reads_lacking = prior.iter().any(|term| term.graph.unknown_nodes(&[*term]).iter().any(is_lacking));
        let is_drawn_whole =
            !real.flat && !reads_lacking && !matches!(real.coupling, Coupling::Sorted | Coupling::Centred);
        let generator = real.start.take().filter(|_| is_drawn_whole).ok_or_else(|| fresh.refusal())?;
        state.own_reals.push((fresh, Prediction { offset, len, generator, span: name.span }));
        Ok(())
    }

    /// A gap stands for its saved draw when a fit is looked at again, and is simulated otherwise.
    pub fn note_data<'g>(&self, lower: &mut Lowering<'g>, name: &Name, data: &'g DataDeclaration) -> Outcome<()> {
        let value = bound_value(lower, name.symbol).ok_or(Abort::Poisoned)?;
        let (graph, size) = (lower.context.graph, value.size());
        let (table, variable) = (value.whole()?.spread(size), value.as_variable(&name.text));
        self.state.borrow_mut().replayed.data.push((name.symbol, variable.clone(), table.id));
        let Some(gaps) = self.gaps.get(&name.symbol) else { return Ok(()) };
        let mut ends = value.levels().map_or(UNBOUNDED, |levels| [1.0, levels.labels().len() as f64]);
        if let Some(bounds) = &data.bounds {
            ends = [
                lower.expression(&bounds.low)?.whole()?.range().low,
                lower.expression(&bounds.high)?.whole()?.range().high,
            ];
        }
        // Data that are lacking altogether have an empty list.
        let mut values = if gaps.is_empty() { vec![f64::NAN; size] } else { table.values().to_vec() };
        gaps.iter().for_each(|&gap| values[gap] = f64::NAN);
        let ((offset, mut given), state) =
            (lower.context.given(&value.shape, name.span), &mut *self.state.borrow_mut());
        if value.integer && size > 0 {
            lower.context.discrete.add_leaf(given.terms()[0], [table.range().low, table.range().high]);
        }
        state.replayed.with_gaps.extend((!gaps.is_empty()).then(|| (name.symbol, graph.table(values.clone()).id)));
        if gaps.is_empty() {
            let (mut marks, of_fit) = (vec![0.0; size], self.fitted().and_then(|fit| fit.gaps?.get(&name.symbol)));
            of_fit.into_iter().flatten().filter(|&&gap| gap < size).for_each(|&gap| marks[gap] = f64::NAN);
            state.to_simulate.push((name.symbol, graph.table(marks).id));
        }
        if self.is_observing() {
            let drawn =
                |&gap: &usize| Some((self.in_draw(&element_name(&name.text, &value.shape, gap))?.0, offset + gap, 1));
            state.replayed.draw_places.extend(gaps.iter().filter_map(drawn));
            let summable =
                Summable { name: name.text.clone(), places: offset..offset + size, ends, source: Some(name.symbol) };
            state.replayed.summable.extend(value.integer.then_some(summable));
            let is_gap = graph.table(values.iter().map(|value| f64::from(value.is_nan())).collect());
            given = given.map(|given| is_gap.select(given, table));
        } else {
            state.placeholders.push(Placeholder { variable, offset, span: name.span, is_lacking: true, values, ends });
        }
        lower.bind(name, Value { cells: given.cells, ..value });
        Ok(())
    }

    /// The data that have gaps, with NaN in those, and so as known values.
    pub fn with_gaps<'g>(&self, lower: &Lowering<'g>) -> Vec<(Symbol, Term<'g>)> {
        let with_gaps = &self.state.borrow().replayed.with_gaps;
        with_gaps.iter().map(|&(symbol, node)| (symbol, lower.context.graph.term(node))).collect()
    }
}

//! Builds the sums, stage by stage. Each takes the tables that wait for it, and hands its own on.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::conditional::Conditional;
use super::dependence::Dependences;
use super::factors::Scope;
use super::order::Order;
use super::plan::{Plan, plan};
use super::specialise::Specialiser;
use super::stages::{Axes, Stage, axes_in};
use super::threshold::without_change_points;
use super::unknowns::{MOST_JOINT_VALUES, TooLarge, Unknown, Unknowns, indices_of, joint_values};
use crate::graph::{Carry, Graph, MatrixOp, Term, Unary};

pub struct Summed<'g> {
    /// Which of the terms read a discrete unknown.
    pub absorbed: Vec<bool>,
    /// What takes the place of those.
    pub total: Term<'g>,
    pub conditional: Conditional,
}

/// Sums `unknowns` out of a log density. Each of its `terms` is a node and the number of rows that it is summed over.
pub fn sum_out<'g>(
    graph: &'g Graph,
    unknowns: &[Unknown],
    terms: &[(Term<'g>, usize)],
) -> Result<Summed<'g>, TooLarge> {
    let (rest, points) = without_change_points(unknowns, terms);
    let (unknowns, terms) = (&Unknowns::new(&rest.0), &rest.1);
    let mut dependences = Dependences::new(unknowns);
    let Plan { mut absorbed, factors: all, order, stages } = plan(&mut dependences, terms, &|_| MOST_JOINT_VALUES)?;
    let mut sums = Sums::new(graph, &order, &stages);
    for factor in &all {
        let mut specialiser = Specialiser::new(&dependences);
        sums.hand_on(
            &factor.scope,
            (0..factor.scope.entries()).map(|entry| factor.entry(&mut specialiser, entry)).collect(),
        );
    }
    let mut conditional = Conditional::new(unknowns.all);
    for (which, stage) in stages.iter().enumerate() {
        let summands = sums.build(which, stage);
        let cliques = stage.elements.iter().flat_map(|&element| order.cliques[element as usize].iter().copied());
        conditional.add_stage(&stage.sizes, cliques.collect(), &summands);
    }
    for (unknown, odds, own) in points {
        let shift = Term::matrix(MatrixOp::RowMax { rows: 1, width: odds.len() as u32 }, &[odds]).unary(Unary::Shift);
        sums.finished.push(shift + (odds - shift).exp().sum_of(odds.len()).ln());
        absorbed.iter_mut().zip(own).for_each(|(is_absorbed, is_own)| *is_absorbed |= is_own);
        conditional.add_change_point(unknown, odds);
    }
    Ok(Summed { absorbed, total: graph.total(&sums.finished), conditional })
}

/// Some rows of a table, and the row of a stage that each is added to.
struct Delivery<'g> {
    entries: Rc<[Term<'g>]>,
    rows: Vec<u32>,
    targets: Vec<u32>,
}

struct Sums<'a, 'g> {
    graph: &'g Graph,
    order: &'a Order,
    /// Each element's stage, and its row there.
    places: Vec<(u32, u32)>,
    /// For each stage, the tables that it adds up, by where their axes lie in its cliques.
    waiting: Vec<BTreeMap<Axes, Vec<Delivery<'g>>>>,
    /// Scalars that depend on no element.
    finished: Vec<Term<'g>>,
}

impl<'a, 'g> Sums<'a, 'g> {
    fn new(graph: &'g Graph, order: &'a Order, stages: &[Stage]) -> Self {
        let mut places = vec![(0, 0); order.sequence.len()];
        for (which, stage) in (0..).zip(stages) {
            (0..).zip(&stage.elements).for_each(|(row, &element)| places[element as usize] = (which, row));
        }
        Self { graph, order, places, waiting: stages.iter().map(|_| BTreeMap::new()).collect(), finished: Vec::new() }
    }

    /// Gives each row of a table to the sum over the first of its elements to go.
    fn hand_on(&mut self, scope: &Scope, entries: Rc<[Term<'g>]>) {
        if scope.sizes.is_empty() {
            return self.finished.push(entries[0].gather(&scope.rows).sum_of(scope.rows.len()));
        }
        let mut deliveries = BTreeMap::new();
        for (which, &row) in scope.rows.iter().enumerate() {
            let elements = scope.of_row(which);
            let first =
                elements.iter().map(|&element| element as usize).min_by_key(|&at| self.order.rank[at]).unwrap_or(0);
            let ((stage, target), axes) = (self.places[first], axes_in(&self.order.cliques[first], elements));
            let empty = || Delivery { entries: entries.clone(), rows: Vec::new(), targets: Vec::new() };
            let delivery = deliveries.entry((stage, axes)).or_insert_with(empty);
            delivery.rows.push(row);
            delivery.targets.push(target);
        }
        for ((stage, axes), delivery) in deliveries {
            self.waiting[stage as usize].entry(axes).or_default().push(delivery);
        }
    }

    /// One table with a row for each of a stage's `rows`, from several with the same axes.
    fn added_up(&self, deliveries: &[Delivery<'g>], rows: usize) -> Vec<Term<'g>> {
        // Those that reach few rows are joined first, so that the work stays linear however many there are.
        let (broad, narrow): (Vec<_>, Vec<_>) = deliveries.iter().partition(|delivery| 8 * delivery.rows.len() >= rows);
        let targets: Vec<_> = narrow.iter().flat_map(|delivery| delivery.targets.iter().copied()).collect();
        let entry = |entry: usize| {
            let own = |delivery: &Delivery<'g>| delivery.entries[entry].gather(&delivery.rows);
            let mut parts: Vec<_> =
                broad.iter().map(|delivery| own(delivery).scatter(&delivery.targets, rows)).collect();
            if !narrow.is_empty() {
                let joined: Vec<_> = narrow.iter().map(|delivery| own(delivery).spread(delivery.rows.len())).collect();
                parts.push(self.graph.concat(&joined).scatter(&targets, rows));
            }
            // Scalars come last, where the simplifier folds them into the constants of an array.
            parts.sort_by_key(|part| part.len() == 1);
            parts.into_iter().fold(self.graph.number(0.0), |sum, part| sum + part)
        };
        (0..deliveries[0].entries.len()).map(entry).collect()
    }

    /// Sums a stage's elements out and hands the result on. Gives the summands.
    fn build(&mut self, which: usize, stage: &Stage) -> Vec<Term<'g>> {
        let (graph, sizes, rows) = (self.graph, &stage.sizes, stage.elements.len());
        let waiting = std::mem::take(&mut self.waiting[which]);
        let mut tables: Vec<_> = waiting.into_iter().map(|(axes, parts)| (axes, self.added_up(&parts, rows))).collect();
        let left = joint_values(sizes[1..].iter().copied());
        let mut states = Vec::new();
        if let Some(chains) = &stage.chains {
            states.extend((0..left).map(|_| graph.pending(rows)));
            // The first chain starts from the scan's own zeros.
            let restarts = graph.table((0..rows).map(|row| f64::from(row > 0 && chains.begins[row])).collect());
            tables.push((chains.axes.clone(), states.iter().map(|&state| restarts.select(0.0, state)).collect()));
        }
        // Tables with few axes are added first, so that many summands share their sum.
        tables.sort_by_key(|(axes, _)| axes.len());
        let summand = |entry: usize| {
            let indices = indices_of(entry, sizes);
            let place = |axes: &Axes| axes.iter().fold(0, |place, &axis| place * sizes[axis] + indices[axis]);
            tables.iter().fold(graph.number(0.0), |sum, (axes, entries)| sum + entries[place(axes)])
        };
        let summands: Vec<_> = (0..sizes[0] * left).map(summand).collect();
        let sum = |rest: usize| Term::log_sum_exp(&summands[rest..].iter().step_by(left).copied().collect::<Vec<_>>());
        let sums: Rc<[Term<'g>]> = (0..left).map(sum).collect();
        if let Some(&first) = states.first() {
            let carry = |(&state, &next)| Carry { state, initial: graph.number(0.0), next };
            graph.close_loop(first, &states.iter().zip(&sums[..]).map(carry).collect::<Vec<_>>());
        }
        let ends = |row: &usize| stage.chains.as_ref().is_none_or(|chains| chains.begins.get(row + 1) != Some(&false));
        let rows: Vec<_> = (0..rows).filter(ends).map(|row| row as u32).collect();
        let rest = |&row: &u32| self.order.cliques[stage.elements[row as usize] as usize][1..].iter().copied();
        let elements = rows.iter().flat_map(rest).collect();
        self.hand_on(&Scope { rows, sizes: sizes[1..].to_vec(), elements }, sums);
        summands
    }
}

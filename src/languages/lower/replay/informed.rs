//! Finds what the observed part of new rows says about their unknowns and their gaps.
//!
//! A value that nothing observed reads is simply simulated. The others are *informed*, and have a posterior given each
//! saved draw: the rows of the density that read them, with those of their own distributions.

use jams_engine::target::element_name;
use rustc_hash::{FxHashMap, FxHashSet};

use super::conditioning::{Conditioning, Real};
use super::reads::{Read, Readers, Reads, rounds};
use super::simulation::Placeholder;
use super::trace::trace;
use crate::graph::discrete::{MOST_JOINT_VALUES, Unknown, sum_out};
use crate::graph::{Graph, NodeId, Term};
use crate::languages::lower::built::Built;
use crate::problem::{Problem, Span};

/// A real parameter that new rows draw afresh from its prior.
pub struct Fresh {
    pub name: String,
    pub span: Span,
    pub places: std::ops::Range<usize>,
}

/// One row of the density that reads something that is drawn.
struct Row {
    /// Its statement: an observation's number, or a site's after those.
    statement: usize,
    row: usize,
    reads: Read,
    /// What is drawn of its left side.
    left: Vec<u32>,
    is_observed: bool,
}

struct Planner<'a> {
    built: &'a Built,
    /// The node, the number of rows and the place of each statement.
    statements: Vec<(NodeId, usize, Span)>,
    /// The rows that count, and the values that they inform.
    rows: Vec<Row>,
    informed: Vec<u32>,
}

/// `unknowns` are the discrete ones that new rows have of their own. Also gives a lint, if the draws may be wrong.
pub fn conditioning(
    graph: &Graph,
    built: &mut Built,
    arrays: &[Placeholder],
    (mut unknowns, fresh): (Vec<Unknown>, &[Fresh]),
) -> Result<(Option<Conditioning>, Option<Problem>), Problem> {
    let planner = Planner::new(graph, built, arrays, &unknowns, fresh)?;
    if planner.informed.is_empty() && unknowns.is_empty() {
        return Ok((None, None));
    }
    let (mut reals, mut integers) = (Vec::new(), FxHashMap::<usize, (Vec<u32>, [f64; 2])>::default());
    let mut readers = Readers::default();
    planner.rows.iter().enumerate().for_each(|(number, row)| readers.add(number, &row.reads));
    for &place in &planner.informed {
        let Some(array) = arrays.iter().position(|array| array.holds(place as usize)) else { continue };
        let rows = readers.of(&[place]);
        let (is_discrete, ends) = planner.support(graph, &arrays[array], place, &rows)?;
        if is_discrete {
            let (places, hull) = integers.entry(array).or_insert((Vec::new(), ends));
            places.push(place);
            *hull = [hull[0].min(ends[0]), hull[1].max(ends[1])];
        } else {
            reals.push((place, rows, ends));
        }
    }
    let (terms, doubt) = (planner.terms(graph), planner.doubt(&reals));
    let as_real = |(place, rows, ends): &(u32, Vec<usize>, [f64; 2])| {
        let rows = rows.iter().map(|&row| &planner.rows[row]);
        let rows = rows
            .map(|row| (terms.partition_point(|(own, _)| *own < row.statement), row.row, !row.left.contains(place)));
        Real { place: *place as usize, ends: *ends, rows: rows.collect() }
    };
    let (turns, reals) = (rounds(reals.iter().map(|(_, rows, _)| &rows[..])), reals.iter().map(as_real).collect());
    let (spans, informed): (Vec<_>, _) =
        (terms.iter().map(|(own, _)| planner.statements[*own].2).collect(), planner.informed);
    let terms: Vec<_> = terms.into_iter().map(|(_, term)| term).collect();

    // A sum takes all elements of a leaf, so the informed integers get leaves of their own.
    let (mut replacements, mut copies) = (Vec::new(), Vec::new());
    for (array, (places, [low, high])) in integers {
        let Placeholder { variable, offset, .. } = &arrays[array];
        let (whole, leaf) = (graph.given(*offset, variable.size()), graph.given(built.given, places.len()));
        let (mut is_informed, mut ranks) = (vec![0.0; whole.len()], vec![0; whole.len()]);
        for (rank, &place) in (0..).zip(&places) {
            (is_informed[place as usize - offset], ranks[place as usize - offset]) = (1.0, rank);
            copies.push((built.given + rank as usize, place as usize));
        }
        replacements.push((whole, graph.table(is_informed).select(leaf.assuming(low, high).gather(&ranks), whole)));
        let values = (high - low) as usize + 1;
        unknowns.push(Unknown {
            leaf: leaf.id,
            offset: built.given,
            len: places.len(),
            low: low as i64,
            values,
            declared: Default::default(),
        });
        built.given += places.len();
    }
    let by_rows: Vec<_> = graph.replaced(&terms, &replacements).into_iter().map(|term| (term, term.len())).collect();
    let discrete =
        (!unknowns.is_empty()).then(|| sum_out(graph, &unknowns, &by_rows)).transpose().map_err(|fault| {
            let problem = Problem::error("the discrete unknowns of the new rows are too entangled to be drawn")
                .with_help("predict fewer rows at a time, or fit the model with these rows among its data");
            fault
                .terms
                .first()
                .into_iter()
                .fold(problem, |problem, &term| problem.label(spans[term], "this ties them together"))
        })?;
    let doubt = doubt.or((!unknowns.is_empty() && !turns.is_empty()).then(|| spans[spans.len() - 1]));
    let lint = doubt.map(|span| {
        Problem::lint(
            "several unknowns of a new row inform one another, and are drawn by a short chain that may not mix",
        )
        .label(span, "this ties them together")
        .with_help("to be sure, fit the model with the new rows among its data, and `or missing` for what they lack")
    });
    let nodes: Vec<_> = terms.iter().map(|term| term.id).collect();
    let discrete = (discrete.map(|summed| summed.conditional).unwrap_or_default(), copies);
    let arena = graph.arena();
    Ok((
        Some(Conditioning::new((&arena, built.given), informed, discrete, (&nodes, reals, turns), lint.is_some())),
        lint,
    ))
}

impl<'a> Planner<'a> {
    fn new(
        graph: &Graph,
        built: &'a Built,
        arrays: &[Placeholder],
        unknowns: &[Unknown],
        fresh: &[Fresh],
    ) -> Result<Self, Problem> {
        let mut is_drawn = vec![false; built.given];
        for array in arrays.iter().filter(|array| array.is_lacking) {
            is_drawn[array.offset..]
                .iter_mut()
                .zip(&array.values)
                .for_each(|(is_drawn, value)| *is_drawn = value.is_nan());
        }
        let own = unknowns.iter().map(|unknown| unknown.offset..unknown.offset + unknown.len);
        let own: FxHashSet<u32> =
            own.chain(fresh.iter().map(|one| one.places.clone())).flatten().map(|place| place as u32).collect();
        own.iter().for_each(|&place| is_drawn[place as usize] = true);
        let (arena, is_drawn) = (graph.arena(), |place: usize| is_drawn[place]);
        let (mut reads, mut statements, mut rows) = (Reads::new(&arena, &is_drawn), Vec::new(), Vec::new());
        for (statement, observation) in built.observations.iter().enumerate() {
            let (node, width) = (observation.with_gaps.unwrap_or(observation.log_density), observation.width);
            statements.push((node, observation.count, observation.span));
            reads.add(observation.value);
            let active = if reads.add(node) { observation.active_rows(&arena) } else { Vec::new() };
            rows.extend(active.into_iter().map(|row| row as usize).map(|row| {
                let left = reads.union((0..width).map(|at| reads.at(observation.value, row * width + at)));
                let is_observed = (0..width).any(|at| {
                    reads.at(observation.value, row * width + at).as_ref().is_some_and(|read| read.is_empty())
                });
                let left = left.map_or_else(|| reads.all(observation.value), |left| left.to_vec());
                Row { statement, row, reads: reads.at(node, row).clone(), left, is_observed }
            }));
        }
        for site in &built.sites {
            let (statement, node) = (statements.len(), if arena[site.rows].len > 1 { site.rows } else { site.total });
            statements.push((node, arena[node].len, site.span));
            let count = if reads.add(node) { arena[node].len } else { 0 };
            rows.extend((0..count).map(|row| Row {
                statement,
                row,
                reads: reads.at(node, row).clone(),
                left: Vec::new(),
                is_observed: true,
            }));
        }

        // What has no distribution stays unknown, and a row that reads it says nothing.
        let has_distribution: FxHashSet<u32> =
            rows.iter().flat_map(|row| row.left.iter().copied()).chain(own).collect();
        rows.retain(|row| {
            row.reads
                .as_ref()
                .is_none_or(|read| !read.is_empty() && read.iter().all(|place| has_distribution.contains(place)))
        });
        let (mut givers, mut is_live) = (Readers::default(), vec![false; rows.len()]);
        rows.iter().enumerate().for_each(|(number, row)| givers.add(number, &Some(row.left[..].into())));
        let mut pending: Vec<usize> = (0..rows.len()).filter(|&row| rows[row].is_observed).collect();
        let (mut informed, mut read_whole) = (FxHashSet::default(), FxHashSet::default());
        while let Some(number) = pending.pop() {
            let places = match &rows[number] {
                _ if std::mem::replace(&mut is_live[number], true) => continue,
                Row { reads: Some(places), .. } => places.to_vec(),
                Row { statement, .. } if read_whole.insert(*statement) => reads.all(statements[*statement].0),
                _ => continue,
            };
            for place in places.into_iter().filter(|place| has_distribution.contains(place) && informed.insert(*place))
            {
                if let Some(own) = fresh.iter().find(|own| own.places.contains(&(place as usize))) {
                    return Err(own.refusal().label(statements[rows[number].statement].2, "and this bears on it"));
                }
                pending.extend(givers.of(&[place]));
            }
        }
        let mut is_live = is_live.into_iter();
        rows.retain(|_| is_live.next() == Some(true));
        let mut informed = Vec::from_iter(informed);
        informed.sort_unstable();
        Ok(Self { built, statements, rows, informed })
    }

    /// Whether a missing value is an integer, and its bounds. `rows` are those that read it.
    fn support(
        &self,
        graph: &Graph,
        array: &Placeholder,
        place: u32,
        rows: &[usize],
    ) -> Result<(bool, [f64; 2]), Problem> {
        let (mut is_discrete, mut ends) = (true, [f64::INFINITY, f64::NEG_INFINITY]);
        let name = element_name(&array.variable.name, &array.variable.shape, place as usize - array.offset);
        for row in rows.iter().map(|&row| &self.rows[row]).filter(|row| row.left.contains(&place)) {
            let observation = &self.built.observations[row.statement];
            is_discrete &= observation.is_discrete;
            ends = [
                ends[0].min(observation.ends[0]).max(array.ends[0]),
                ends[1].max(observation.ends[1]).min(array.ends[1]),
            ];
            let is_plain = trace(&graph.arena(), observation.value, row.row * observation.width)
                .is_some_and(|trace| trace.is_plain());
            let why = match () {
                () if !is_plain => "it does not stand alone on the left",
                () if is_discrete && ends[1] - ends[0] >= MOST_JOINT_VALUES as f64 => "this gives it too many values",
                () => continue,
            };
            return Err(Problem::error(format!(
                "`{name}` is lacking, and cannot be inferred from the data that read it"
            ))
            .label(observation.span, why)
            .with_help(format!(
                "give `{}` in the new data, or leave out the data that read it too",
                array.variable.name
            )));
        }
        Ok((is_discrete, if is_discrete { [ends[0].ceil(), ends[1].floor()] } else { ends }))
    }

    /// The statements that have rows that count, each with zeros in its other rows.
    fn terms<'g>(&self, graph: &'g Graph) -> Vec<(usize, Term<'g>)> {
        let term = |rows: &[Row]| {
            let (node, count, _) = self.statements[rows[0].statement];
            let mut counts = vec![0.0; count];
            rows.iter().for_each(|row| counts[row.row] = 1.0);
            let term =
                if rows.len() == count { graph.term(node) } else { graph.table(counts).select(graph.term(node), 0.0) };
            (rows[0].statement, term.spread(count))
        };
        self.rows.chunk_by(|one, other| one.statement == other.statement).map(term).collect()
    }

    /// A statement in which two reals meet, if there is one.
    fn doubt(&self, reals: &[(u32, Vec<usize>, [f64; 2])]) -> Option<Span> {
        let mut seen = FxHashSet::default();
        let shared = reals.iter().flat_map(|(_, rows, _)| rows).find(|&&row| !seen.insert(row))?;
        Some(self.statements[self.rows[*shared].statement].2)
    }
}

impl Fresh {
    pub fn refusal(&self) -> Problem {
        Problem::error(format!("the new rows need values of `{}` of their own, which cannot be drawn here", self.name))
            .label(self.span, "it has a part for each row")
            .with_help("fit the model with the new rows among its data, and `or missing` for what they lack")
    }
}

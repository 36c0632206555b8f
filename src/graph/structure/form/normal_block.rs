//! Finds the coordinates in which the log density is exactly quadratic, given the others.
//!
//! The test is on the graph, so no row and no region escapes it: the coordinates must reach the density only as
//! residuals, linear in all of them together, whose squares are added up. They are then sorted into the columns of a
//! least-squares problem. Effects of which each residual reads one at most share a column, however many they are.

use rustc_hash::FxHashMap;

use super::coordinates::{Chart, Form};
use crate::graph::structure::analysis::{Linearity, linearity, propagate, reaching};
use crate::graph::structure::written::Written;
use crate::graph::{Binary, NodeId, Op, Term, Unary};

/// Up to this many coordinates of one parameter take a column each, which costs less than gathering by group.
const FEW: usize = 4;
/// Parameters that are tried one by one, if they are not quadratic all together.
const MOST_TRIALS: usize = 32;

pub struct NormalBlock<'g> {
    /// The density, with every product of a term and itself written as a square.
    pub density: Term<'g>,
    /// The squares of residuals, and which of their elements are such. The residuals' rows are these, end to end.
    pub squares: Vec<(Term<'g>, Vec<bool>)>,
    /// Those with groups come first, each nested in any later one that it meets.
    pub columns: Vec<Column>,
    /// How many coordinates could have joined, had there been room.
    pub left_out: usize,
}

pub struct Column {
    pub coordinates: Vec<usize>,
    /// Which of several coordinates each row has, if any, once earlier columns have been projected out.
    pub groups: Option<Vec<Option<u32>>>,
}

/// The ways in which an element depends on the block, as a set of bits.
type Degrees = u8;
const LINEAR: Degrees = 1;
const SQUARES: Degrees = 2;
const OTHER: Degrees = 4;

#[derive(Clone, Copy, Default, PartialEq)]
enum Reads {
    #[default]
    Nothing,
    One(u32),
    Several,
}

impl<'g> NormalBlock<'g> {
    /// It takes as many columns as the `budget` of its [`cost`](Self::cost) has room for.
    pub fn find(form: &Form<'g>, written: &Written<'_>, budget: impl FnOnce() -> f64) -> Option<Self> {
        let (density, dimension) = (with_squares(form.density), form.dimension());
        let is_curved = |term: Term<'g>, which| {
            linearity(term.op(), which) == Linearity::Nonlinear && term.op() != Op::Unary(Unary::Square)
        };
        let curved = reaching(density, dimension, is_curved, |_, _| false);
        let straight = |(parameter, chart): (usize, &Chart<'g>)| {
            (parameter, chart.range().filter(|&coordinate| !curved[coordinate]).collect::<Vec<_>>())
        };
        let mut sets: Vec<_> =
            form.charts.iter().enumerate().map(straight).filter(|(_, set)| !set.is_empty()).collect();
        sets.sort_by_key(|(_, set)| std::cmp::Reverse(set.len()));

        let nodes = form.graph().unknown_nodes(&[density]);
        let degrees_of = |sets: &[(usize, Vec<usize>)]| {
            let mut seeds = vec![0; dimension];
            sets.iter().flat_map(|(_, set)| set).for_each(|&coordinate| seeds[coordinate] = LINEAR);
            let degrees = propagate(&nodes, |coordinate| seeds[coordinate], |a, b| a | b, degree);
            (degrees.get(&density.id)?[..] == [SQUARES]).then_some(degrees)
        };
        let mut degrees = (!sets.is_empty()).then(|| degrees_of(&sets))?;
        if degrees.is_none() {
            for set in std::mem::take(&mut sets).into_iter().take(MOST_TRIALS) {
                sets.push(set);
                match degrees_of(&sets) {
                    Some(more) => degrees = Some(more),
                    None => drop(sets.pop()),
                }
            }
        }
        let mut block = Self { density, squares: squares(&nodes, &degrees?), columns: Vec::new(), left_out: 0 };
        let budget = budget();
        let room = (1..=dimension).take_while(|&columns| block.cost_of(columns) <= budget).count();
        block.arrange(form, written, sets, &nodes, room);
        // The sampler needs something to sample.
        if block.size() == dimension {
            block.columns.pop();
        }
        (!block.columns.is_empty()).then_some(block)
    }

    pub fn size(&self) -> usize {
        self.coordinates().count()
    }

    pub fn coordinates(&self) -> impl Iterator<Item = usize> + '_ {
        self.columns.iter().flat_map(|column| column.coordinates.iter().copied())
    }

    pub fn rows(&self) -> usize {
        self.squares.iter().map(|(square, _)| square.len()).sum()
    }

    /// Roughly what integrating it adds to a gradient, in the units of a tape's cost.
    pub fn cost(&self) -> f64 {
        self.cost_of(self.columns.len())
    }

    /// Each pair of columns takes a dozen passes over the rows.
    fn cost_of(&self, columns: usize) -> f64 {
        12.0 * (columns * (columns + 1) / 2) as f64 * (36.0 + 0.6 * self.rows() as f64)
    }

    /// `sets` has each parameter's coordinates, the most numerous first. Those that find no `room` are left out.
    fn arrange(
        &mut self,
        form: &Form<'g>,
        written: &Written<'_>,
        sets: Vec<(usize, Vec<usize>)>,
        nodes: &[Term<'g>],
        room: usize,
    ) {
        let mut singles = Vec::new();
        for (parameter, set) in sets {
            let (start, width) = (form.charts[parameter].range().start, written.parameters[parameter].width());
            let height = form.charts[parameter].input.len() / width;
            // A matrix of effects has an intercept and slopes for each group, along one of its axes.
            let cuts: [(usize, &dyn Fn(usize) -> usize); 3] =
                [(1, &|_| 0), (width, &|at| (at - start) % width), (height, &|at| (at - start) / width)];
            let is_grouped = cuts.into_iter().any(|(count, part_of)| {
                let before = self.columns.len();
                let part = |part| set.iter().copied().filter(|&at| part_of(at) == part).collect();
                let fits = before + count <= room
                    && set.len() > FEW * count
                    && (0..count).all(|which| self.add_grouped(part(which), nodes));
                self.columns.truncate(if fits { before + count } else { before });
                fits
            });
            singles.extend((!is_grouped).then_some(set));
        }
        for set in singles.into_iter().rev() {
            if self.columns.len() + set.len() <= room {
                self.columns.extend(set.into_iter().map(|at| Column { coordinates: vec![at], groups: None }));
            } else {
                self.left_out += set.len();
            }
        }
    }

    /// Fails if a row reads several of `coordinates`, or if they cut across the groups of an earlier column.
    fn add_grouped(&mut self, coordinates: Vec<usize>, nodes: &[Term<'g>]) -> bool {
        let join = |a, b| match (a, b) {
            (Reads::Nothing, only) | (only, Reads::Nothing) => only,
            _ if a == b => a,
            _ => Reads::Several,
        };
        let seed = |at| coordinates.binary_search(&at).map_or(Reads::Nothing, |group| Reads::One(group as u32));
        let reads = propagate(nodes, seed, join, |_, [a, b, c]| join(join(a, b), c));
        let mut groups = Vec::with_capacity(self.rows());
        for (square, is_residual) in &self.squares {
            for (row, &is_residual) in is_residual.iter().enumerate() {
                groups.push(match reads.get(&square.id).filter(|_| is_residual).map(|reads| reads[row]) {
                    Some(Reads::Several) => return false,
                    Some(Reads::One(group)) => Some(group),
                    _ => None,
                });
            }
        }
        for earlier in &self.columns {
            let Some(parents) = earlier.parents(&groups) else { return false };
            for (group, within) in groups.iter_mut().zip(earlier.groups.iter().flatten()) {
                *group = within.map_or(*group, |within| parents[within as usize]);
            }
        }
        let is_any = !coordinates.is_empty();
        self.columns.push(Column { coordinates, groups: Some(groups) });
        is_any
    }
}

impl Column {
    /// The one of the `outer` groups, if any, that each of its groups meets. `None` if one meets several.
    pub fn parents(&self, outer: &[Option<u32>]) -> Option<Vec<Option<u32>>> {
        let mut parents = vec![None; self.coordinates.len()];
        for (own, outer) in self.groups.iter().flatten().zip(outer).filter_map(|(own, outer)| own.zip(*outer)) {
            if *parents[own as usize].get_or_insert(outer) != outer {
                return None;
            }
        }
        Some(parents)
    }
}

fn degree(op: Op, [first, second, curved]: [Degrees; 3]) -> Degrees {
    match curved {
        LINEAR if op == Op::Unary(Unary::Square) => SQUARES,
        0 if first == 0 || second == 0 => first | second,
        _ => OTHER,
    }
}

fn squares<'g>(nodes: &[Term<'g>], degrees: &FxHashMap<NodeId, Vec<Degrees>>) -> Vec<(Term<'g>, Vec<bool>)> {
    let with_rows = |&term: &Term<'g>| {
        term.as_unary(Unary::Square)?;
        let rows: Vec<_> = degrees.get(&term.id)?.iter().map(|&degrees| degrees == SQUARES).collect();
        rows.contains(&true).then_some((term, rows))
    };
    nodes.iter().filter_map(with_rows).collect()
}

/// Writes `w * r * r` as `w * r^2`.
fn with_squares(density: Term<'_>) -> Term<'_> {
    let done = density.graph.substitution(&[density], |term, arguments| {
        term.as_binary(Binary::Multiply)?;
        [(arguments[0], arguments[1]), (arguments[1], arguments[0])].into_iter().find_map(|(product, residual)| {
            let (a, b) = product.as_binary(Binary::Multiply).filter(|_| !residual.is_known())?;
            let weight = if a == residual { b } else { (b == residual).then_some(a)? };
            Some(weight * residual.square())
        })
    });
    done.of(density)
}

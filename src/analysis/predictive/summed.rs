//! The density of an observation given all else, with the discrete unknowns that it reads summed out.
//!
//! Those unknowns are its *block*. Only the rows of the density that read a block change with it, so the density is
//! the sum over the block's values of those rows, over the same sum without the observation's own rows.

use jams_engine::math::statistics::log_sum_exp;
use rustc_hash::{FxHashMap, FxHashSet};

use super::units::Unit;
use crate::graph::NodeId;
use crate::graph::eval::{Tape, Workspace};
use crate::languages::lower::replay::{Read, Readers, Reads, Summable, rounds};
use crate::languages::model::Replay;

/// The density is evaluated up to so many times for each draw whatever its size, which serves mixtures and chains.
const CHEAP_PASSES: usize = 100;
/// And more often if all draws together come to no more than so many rows, which take some seconds.
const AFFORDABLE_ROWS: usize = 500_000_000;
/// Blocks that overlap so much that each row of the density is in more than this many are not summed over.
const MOST_OVERLAP: usize = 16;

pub struct Summed<'a> {
    replay: &'a Replay,
    tape: Tape,
    /// The root and the position there of each row of the density. Those of the units come first, in their order.
    rows: Vec<(usize, usize)>,
    /// Where the rows of each unit start, and where the last end.
    starts: Vec<usize>,
    blocks: Vec<Block>,
    rounds: Vec<Vec<usize>>,
    /// The unknowns that observations have of their own, and that had to be held at their draws.
    pub held: Vec<String>,
    pub reads_discrete: bool,
}

struct Block {
    /// The place of each element among the given values, its lowest value, and how many it has.
    elements: Vec<(usize, f64, usize)>,
    /// The rows that read it, and the units whose block it is.
    rows: Vec<usize>,
    units: Vec<usize>,
}

/// Working memory for one thread.
pub struct Room<'a> {
    workspace: Workspace<'a>,
    given: Vec<f64>,
    /// For each unit and each value of its block, the log density with the unit and without.
    terms: Vec<[Vec<f64>; 2]>,
}

impl<'a> Summed<'a> {
    /// Gives nothing if each unit is one row, and reads no discrete unknown.
    pub fn new(replay: &'a Replay, units: &[Unit], draws: usize) -> Option<Self> {
        let (arena, observations, summable) = (&replay.arena, &replay.built.observations, replay.summable());
        let owner = |place: usize| summable.iter().find(|unknown| unknown.places.contains(&place));
        let is_sought = |place: usize| owner(place).is_some();
        let mut reads = Reads::new(arena, &is_sought);
        let mut roots: Vec<NodeId> = observations.iter().map(|one| one.with_gaps.unwrap_or(one.log_density)).collect();
        let is_read = !summable.is_empty() && observations.iter().any(|one| reads.add(one.log_density));
        if !is_read && units.iter().all(|unit| unit.len() == 1) {
            return None;
        }
        let (mut rows, mut starts) = (Vec::new(), vec![0]);
        for unit in units {
            rows.extend(unit.iter().map(|&(statement, row)| (statement, row as usize)));
            starts.push(rows.len());
        }
        for (statement, observation) in observations.iter().enumerate() {
            let (gaps, is_read) = (observation.gaps(arena), reads.add(roots[statement]));
            let with_gaps = observation.active_rows(arena).into_iter().filter(|&row| is_read && gaps(row) > 0);
            rows.extend(with_gaps.map(|row| (statement, row as usize)));
        }
        let sites = replay.built.sites.iter().map(|site| if arena[site.rows].len > 1 { site.rows } else { site.total });
        for node in sites.filter(|&node| is_read && reads.add(node)) {
            rows.extend((0..arena[node].len).map(|row| (roots.len(), row)));
            roots.push(node);
        }
        rows.iter_mut().for_each(|(root, row)| *row %= arena[roots[*root]].len);

        let mut readers = Readers::default();
        rows.iter().enumerate().for_each(|(number, &(root, row))| readers.add(number, reads.at(roots[root], row)));
        let scope =
            |ends: &[usize]| reads.union(rows[ends[0]..ends[1]].iter().map(|&(root, row)| reads.at(roots[root], row)));
        let scopes: Vec<Read> = starts.windows(2).map(scope).collect();
        let plan = Plan { scopes: &scopes, readers: &readers, owner: &owner, rows: rows.len(), draws };
        let (blocks, rounds) = plan.blocks(false).or_else(|| plan.blocks(true)).unwrap_or_default();

        let summed: FxHashSet<usize> =
            blocks.iter().flat_map(|block| &block.elements).map(|(place, ..)| *place).collect();
        let read: FxHashSet<u32> = roots[..observations.len()]
            .iter()
            .collect::<FxHashSet<_>>()
            .into_iter()
            .flat_map(|&root| reads.all(root))
            .collect();
        let is_held = |unknown: &&Summable| {
            let has_own = unknown.source.is_none() && 2 * unknown.places.len() >= units.len();
            let mut places = unknown.places.clone();
            has_own
                && places.clone().any(|place| read.contains(&(place as u32)))
                && !places.any(|place| summed.contains(&place))
        };
        let held = summable.iter().filter(is_held).map(|unknown| unknown.name.clone()).collect();
        let [tape] = Tape::lay_out(arena, [&roots], 0, replay.built.given);
        Some(Self { replay, tape, rows, starts, blocks, rounds, held, reads_discrete: is_read })
    }

    pub fn room(&self) -> Room<'_> {
        Room { workspace: Workspace::new(&self.tape), given: self.replay.given(), terms: Vec::new() }
    }

    /// The log densities of the units from `first` on.
    pub fn at(&self, draw: &[f64], first: usize, Room { workspace, given, terms }: &mut Room, out: &mut [f64]) {
        let wanted = first..first + out.len();
        let value = |workspace: &Workspace, row: usize| workspace.result(self.rows[row].0)[self.rows[row].1];
        let own = |unit: usize| self.starts[unit]..self.starts[unit + 1];
        self.replay.load(draw, given);
        workspace.run(&[], given);
        out.iter_mut()
            .zip(wanted.clone())
            .for_each(|(out, unit)| *out = own(unit).map(|row| value(workspace, row)).sum());
        terms.resize(out.len(), Default::default());
        for round in &self.rounds {
            let blocks = || round.iter().map(|&block| &self.blocks[block]).filter(|block| block.has_any(&wanted));
            for entry in 0..blocks().map(Block::entries).max().unwrap_or(0) {
                blocks().for_each(|block| block.set(entry, given));
                workspace.run(&[], given);
                for block in blocks().filter(|block| entry < block.entries()) {
                    let all = Total::of(block.rows.iter().map(|&row| value(workspace, row)));
                    for &unit in block.units.iter().filter(|unit| wanted.contains(unit)) {
                        let (reading, aside) = own(unit).fold((Total::default(), 0.0), |(reading, aside), row| {
                            match block.rows.binary_search(&row) {
                                Ok(_) => (reading.with(value(workspace, row)), aside),
                                Err(_) => (reading, aside + value(workspace, row)),
                            }
                        });
                        terms[unit - first][0].push(all.less(Total::default()) + aside);
                        terms[unit - first][1].push(all.less(reading));
                    }
                }
            }
            self.replay.load(draw, given);
        }
        for (out, [with, without]) in out.iter_mut().zip(terms).filter(|(_, [with, _])| !with.is_empty()) {
            let summed = log_sum_exp(with.iter().copied()) - log_sum_exp(without.iter().copied());
            *out = if summed.is_finite() { summed } else { *out };
            with.clear();
            without.clear();
        }
    }
}

struct Plan<'a> {
    scopes: &'a [Read],
    readers: &'a Readers,
    owner: &'a dyn Fn(usize) -> Option<&'a Summable>,
    rows: usize,
    draws: usize,
}

impl Plan<'_> {
    /// Of all that each unit reads, or only of what the fewest others read too. Gives nothing if they cost too much.
    fn blocks(&self, only_own: bool) -> Option<(Vec<Block>, Vec<Vec<usize>>)> {
        let (mut blocks, mut numbers, mut touched) = (Vec::<Block>::new(), FxHashMap::default(), 0);
        for (unit, scope) in self.scopes.iter().enumerate() {
            let mut places = scope.as_deref().unwrap_or_default().to_vec();
            let fewest = places.iter().map(|&place| self.readers.count(place)).min();
            places.retain(|&place| !only_own || Some(self.readers.count(place)) == fewest);
            if places.is_empty() {
                continue;
            }
            let number = *numbers.entry(places.clone()).or_insert(blocks.len());
            if number == blocks.len() {
                let element = |&place: &u32| {
                    let [low, high] = (self.owner)(place as usize)?.ends;
                    Some((place as usize, low, (high - low + 1.0) as usize))
                };
                let (elements, rows) = (places.iter().map(element).collect::<Option<_>>()?, self.readers.of(&places));
                touched = Some(touched + rows.len()).filter(|&touched| touched <= MOST_OVERLAP * self.rows)?;
                blocks.push(Block { elements, rows, units: Vec::new() });
            }
            blocks[number].units.push(unit);
        }
        let rounds = rounds(blocks.iter().map(|block| &block.rows[..]));
        let passes = rounds.iter().filter_map(|round| round.iter().map(|&block| blocks[block].entries()).max());
        let passes = passes.fold(0, usize::saturating_add);
        (passes <= CHEAP_PASSES.max(AFFORDABLE_ROWS / self.rows / self.draws)).then_some((blocks, rounds))
    }
}

impl Block {
    fn entries(&self) -> usize {
        self.elements.iter().map(|(.., values)| *values).fold(1, usize::saturating_mul)
    }

    fn has_any(&self, units: &std::ops::Range<usize>) -> bool {
        self.units.iter().any(|unit| units.contains(unit))
    }

    fn set(&self, mut entry: usize, given: &mut [f64]) {
        for &(place, low, values) in &self.elements {
            (given[place], entry) = (low + (entry % values) as f64, entry / values);
        }
    }
}

/// A sum of log densities from which some can be taken out again, even if they are those of impossible values.
#[derive(Clone, Copy, Default)]
struct Total {
    finite: f64,
    impossible: usize,
}

impl Total {
    fn of(terms: impl Iterator<Item = f64>) -> Self {
        terms.fold(Self::default(), Self::with)
    }

    fn with(self, term: f64) -> Self {
        if term.is_finite() {
            Self { finite: self.finite + term, ..self }
        } else {
            Self { impossible: self.impossible + 1, ..self }
        }
    }

    fn less(self, part: Self) -> f64 {
        if self.impossible > part.impossible { f64::NEG_INFINITY } else { self.finite - part.finite }
    }
}

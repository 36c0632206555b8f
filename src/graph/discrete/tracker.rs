//! Follows a graph's values through changes of a few inputs. Only the elements that read what changed are worked out
//! again, and sums are corrected by their differences, so a move costs the terms that it touches.

use std::mem::take;

use jams_engine::target::{Change, Tracked, Tracker};

use super::wiring::{RowStep, Rule, Wired, Wiring};
use crate::graph::{Arena, Binary, Op, Point, Unary, evaluate, special_value};

/// The operations that a node costs at all, and each of its elements when they are picked out or all worked out.
const PER_NODE: f64 = 250.0;
const PER_PICKED: f64 = 40.0;
const PER_ELEMENT: f64 = 8.0;
/// Those of a [`RowStep`].
const PER_STEP: f64 = 50.0;
/// Those of an element that takes a call of a library's function, as a multiple.
const CALL: f64 = 5.0;

/// A correction that is this many times its result has cancelled too many digits.
const CANCELLATION: f64 = 1e5;

/// One node's values, and what they were before the last change.
#[derive(Clone, Default)]
struct Cell {
    values: Vec<f64>,
    /// The elements that changed, each once, with their old values.
    changed: Vec<(u32, f64)>,
    /// If so, `changed` is empty, and `old` has all the old values.
    is_renewed: bool,
    old: Vec<f64>,
}

impl Cell {
    #[inline(always)]
    fn set(&mut self, row: u32, new: f64) {
        let value = &mut self.values[row as usize];
        if *value != new && !(value.is_nan() && new.is_nan()) {
            self.changed.push((row, std::mem::replace(value, new)));
        }
    }

    /// Gives room for all new values.
    fn renew(&mut self) -> &mut [f64] {
        self.old.resize(self.values.len(), 0.0);
        std::mem::swap(&mut self.values, &mut self.old);
        self.is_renewed = true;
        &mut self.values
    }

    /// If few of the renewed values differ, lists those.
    fn narrow(&mut self) {
        let differing = || (0..).zip(&self.old).zip(&self.values).filter(|((_, old), new)| old != new);
        if 4 * differing().count() <= self.values.len() {
            self.changed.extend(differing().map(|((row, &old), _)| (row, old)));
            self.is_renewed = false;
        }
    }

    fn restore(&mut self) {
        if take(&mut self.is_renewed) {
            std::mem::swap(&mut self.values, &mut self.old);
        }
        self.changed.drain(..).for_each(|(row, old)| self.values[row as usize] = old);
    }

    fn has_changed(&self) -> bool {
        self.is_renewed || !self.changed.is_empty()
    }
}

pub struct GraphTracker<'a> {
    arena: &'a Arena,
    wiring: &'a Wiring,
    tracked: Tracked,
    cells: Vec<Cell>,
    /// A bit for each node that reads one that has changed, and those that have.
    pending: Vec<u64>,
    touched: Vec<usize>,
    /// The row that the last change took through an input's steps, and the old values of those that nothing else reads.
    passed: (usize, Vec<(usize, f64)>),
    /// Corrections that wait to be added, and where. All are zero between uses.
    corrections: (Vec<f64>, Vec<u32>),
    /// The number of the roots' elements that are not finite, now and before the last change.
    faults: [isize; 2],
    dimension: usize,
    work: f64,
}

/// What a node reads.
struct Arguments<'a> {
    wiring: &'a Wiring,
    cells: &'a [Cell],
    slots: &'a [usize],
}

impl<'a> Arguments<'a> {
    fn cell(&self, which: usize) -> &'a Cell {
        &self.cells[self.slots[which]]
    }

    fn values(&self, which: usize) -> &'a [f64] {
        self.wiring.nodes[self.slots[which]].known.as_deref().unwrap_or(&self.cell(which).values)
    }

    /// Gives `out` each row's `value` again: all of them, or only where an argument has changed. Says how many.
    #[inline(always)]
    fn each_row(&self, out: &mut Cell, is_whole: bool, mut value: impl FnMut(usize) -> f64) -> usize {
        if is_whole {
            out.renew().iter_mut().enumerate().for_each(|(row, new)| *new = value(row));
            return out.values.len();
        }
        let changed = || (0..self.slots.len()).map(|which| &self.cell(which).changed);
        changed().for_each(|changed| changed.iter().for_each(|&(row, _)| out.set(row, value(row as usize))));
        changed().map(Vec::len).sum()
    }

    fn elementwise(&self, op: Op, out: &mut Cell, is_loading: bool) -> f64 {
        let len = out.values.len();
        let is_broad = |cell: &Cell| cell.is_renewed || cell.values.len() < len && cell.has_changed();
        let is_whole = is_loading || len > 1 && (0..self.slots.len()).any(|which| is_broad(self.cell(which)));
        let at = |which: usize| {
            let values = self.values(which);
            let mask = if values.len() == 1 { 0 } else { usize::MAX };
            move |row: usize| values[row & mask]
        };
        let a = at(0);
        macro_rules! pairs {
            ($apply:expr) => {{
                let b = at(1);
                self.each_row(out, is_whole, |row| $apply(a(row), b(row)))
            }};
        }
        let (rows, price) = match op {
            Op::Unary(Unary::Square) => (self.each_row(out, is_whole, |row| a(row) * a(row)), 1.0),
            Op::Unary(op) => {
                // Rows that are picked from a few numbers often repeat.
                let mut last = (f64::NAN, f64::NAN);
                let value = |row: usize| {
                    if a(row) != last.0 {
                        last = (a(row), op.apply(a(row)));
                    }
                    last.1
                };
                (self.each_row(out, is_whole, value), if op == Unary::Negate { 1.0 } else { CALL })
            }
            Op::Binary(Binary::Add) => (pairs!(|a, b| a + b), 1.0),
            Op::Binary(Binary::Subtract) => (pairs!(|a, b| a - b), 1.0),
            Op::Binary(Binary::Multiply) => (pairs!(|a, b| a * b), 1.0),
            Op::Binary(Binary::Equal) => (pairs!(|a, b| f64::from(a == b)), 1.0),
            Op::Binary(op) => (pairs!(|a, b| op.apply(a, b)), 1.5),
            Op::Special(function, partial) => {
                let (readers, mut numbers) =
                    ((0..self.slots.len()).map(at).collect::<smallvec::SmallVec<[_; 4]>>(), [0.0; 8]);
                let value = |row: usize| {
                    numbers.iter_mut().zip(&readers).for_each(|(number, read)| *number = read(row));
                    special_value(function, partial, &numbers[..readers.len()])
                };
                (self.each_row(out, is_whole, value), 3.0 * CALL)
            }
            _ => {
                let (yes, no) = (at(1), at(2));
                (self.each_row(out, is_whole, |row| if a(row) != 0.0 { yes(row) } else { no(row) }), 1.0)
            }
        };
        let is_choice = matches!(op, Op::Select | Op::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal));
        if is_whole && is_choice && !is_loading {
            out.narrow();
        }
        rows as f64 * if is_whole { price * PER_ELEMENT } else { PER_PICKED + price * PER_ELEMENT }
    }
}

impl<'a> GraphTracker<'a> {
    pub fn new(arena: &'a Arena, wiring: &'a Wiring, tracked: Tracked) -> Self {
        let len = |node: &Wired| if node.known.is_some() { 0 } else { arena[node.id].len };
        let sums = wiring.nodes.iter().filter(|node| matches!(node.rule, Rule::Adds(_)));
        Self {
            arena,
            wiring,
            tracked,
            cells: wiring.nodes.iter().map(|node| Cell { values: vec![0.0; len(node)], ..Cell::default() }).collect(),
            pending: vec![0; wiring.nodes.len().div_ceil(64)],
            touched: Vec::new(),
            passed: (0, Vec::new()),
            corrections: (vec![0.0; sums.map(len).max().unwrap_or(0)], Vec::new()),
            faults: [0; 2],
            dimension: 0,
            work: 0.0,
        }
    }

    /// Brings one node up to date with its arguments.
    fn update(&mut self, slot: usize, is_loading: bool) {
        let (node, (cells, rest)) = (&self.wiring.nodes[slot], self.cells.split_at_mut(slot));
        let (arguments, out) = (Arguments { wiring: self.wiring, cells, slots: &node.arguments }, &mut rest[0]);
        let is_whole = is_loading || (0..node.arguments.len()).any(|which| arguments.cell(which).is_renewed);
        let work = match &node.rule {
            Rule::Elementwise(op) => Some(arguments.elementwise(*op, out, is_loading)),
            Rule::Copies { sources, .. } if is_whole => {
                let values = arguments.values(0);
                out.renew().iter_mut().zip(sources).for_each(|(new, &source)| *new = values[source as usize]);
                Some(PER_ELEMENT * sources.len() as f64)
            }
            Rule::Copies { readers, .. } => {
                let source = arguments.cell(0);
                for &(at, _) in &source.changed {
                    readers.of(at).iter().for_each(|&row| out.set(row, source.values[at as usize]));
                }
                Some(PER_PICKED * out.changed.len() as f64)
            }
            Rule::Joins if !is_whole => {
                let mut start = 0;
                for which in 0..node.arguments.len() {
                    let values = arguments.values(which);
                    arguments.cell(which).changed.iter().for_each(|&(at, _)| out.set(start + at, values[at as usize]));
                    start += values.len() as u32;
                }
                Some(PER_PICKED * (out.changed.len() + node.arguments.len()) as f64)
            }
            Rule::Totals => Some(total(arguments.cell(0), out, is_whole)),
            Rule::Adds(targets) if !is_whole => correct(arguments.cell(0), targets, out, &mut self.corrections),
            Rule::Columns(which, columns) if !is_whole => add_columns(arguments.cell(*which), columns, out),
            _ => None,
        };
        self.work += PER_NODE + work.unwrap_or(node.price);
        if work.is_none() {
            out.restore();
            let new = out.renew();
            match (&node.rule, self.arena[node.id].op) {
                (Rule::Adds(targets), _) => {
                    new.fill(0.0);
                    targets.iter().zip(arguments.values(0)).for_each(|(&target, term)| new[target as usize] += term);
                }
                (Rule::Joins, _) => {
                    let parts = (0..node.arguments.len()).flat_map(|which| arguments.values(which));
                    new.iter_mut().zip(parts).for_each(|(new, part)| *new = *part);
                }
                (_, Op::Matrix(op)) => {
                    let second = if node.arguments.len() > 1 { arguments.values(1) } else { &[] };
                    new.fill(0.0);
                    op.apply(arguments.values(0), second, new, &mut vec![0.0; op.scratch_len()]);
                }
                // A scan or an equation is left to the interpreter, from the inputs on.
                _ => {
                    let mut inputs = vec![0.0; self.dimension];
                    for (range, input) in self.wiring.inputs.iter().filter(|(_, input)| *input < slot) {
                        inputs[range.clone()].copy_from_slice(&cells[*input].values);
                    }
                    new.copy_from_slice(&evaluate(self.arena, &[node.id], Point { inputs: &inputs, given: &[] })[0]);
                }
            }
            out.narrow();
        }
        if out.values.len() == 1 && take(&mut out.is_renewed) {
            let new = std::mem::replace(&mut out.values[0], out.old[0]);
            out.set(0, new);
        }
    }

    /// Gives one element of an input this value.
    fn follow_row(&mut self, steps: &[RowStep], row: usize, value: f64) {
        self.passed.0 = row;
        for RowStep { slot, op, arguments, outside } in steps {
            let mut numbers = [0.0; 8];
            for (number, argument) in numbers.iter_mut().zip(arguments) {
                *number = self.values(argument.slot)[row * argument.stride];
            }
            let new = match *op {
                Op::Input(_) => value,
                Op::Unary(op) => op.apply(numbers[0]),
                Op::Binary(op) => op.apply(numbers[0], numbers[1]),
                Op::Special(function, partial) => special_value(function, partial, &numbers[..arguments.len()]),
                _ => numbers[if numbers[0] != 0.0 { 1 } else { 2 }],
            };
            let cell = &mut self.cells[*slot];
            let Some(readers) = outside else {
                self.passed.1.push((*slot, std::mem::replace(&mut cell.values[row], new)));
                continue;
            };
            cell.set(row as u32, new);
            if cell.has_changed() {
                self.touched.push(*slot);
                readers.iter().for_each(|reader| self.pending[reader / 64] |= 1 << (reader % 64));
            }
        }
        self.work += PER_STEP * steps.len() as f64;
    }

    fn pass_on(&mut self, slot: usize) {
        if self.cells[slot].has_changed() {
            self.touched.push(slot);
            self.wiring.nodes[slot].readers.iter().for_each(|reader| self.pending[reader / 64] |= 1 << (reader % 64));
        }
    }

    #[inline(always)]
    fn values(&self, slot: usize) -> &[f64] {
        self.wiring.nodes[slot].known.as_deref().unwrap_or(&self.cells[slot].values)
    }

    fn value(&self) -> f64 {
        match self.tracked {
            Tracked::LogDensity => self.values(self.wiring.roots[0])[0],
            Tracked::Faults => -self.faults[0] as f64,
        }
    }
}

fn faults<'v>(values: impl IntoIterator<Item = &'v f64>) -> isize {
    values.into_iter().filter(|value| !value.is_finite()).count() as isize
}

fn is_sound(old: f64, correction: f64) -> bool {
    old.is_finite() && (!correction.is_finite() || correction.abs() < CANCELLATION * (1.0 + (old + correction).abs()))
}

fn total(terms: &Cell, out: &mut Cell, is_whole: bool) -> f64 {
    let correction: f64 = terms.changed.iter().map(|&(row, old)| terms.values[row as usize] - old).sum();
    if !is_whole && is_sound(out.values[0], correction) {
        out.set(0, out.values[0] + correction);
        return PER_ELEMENT * terms.changed.len() as f64;
    }
    let (fours, rest) = terms.values.as_chunks::<4>();
    let lanes = fours.iter().fold([0.0; 4], |sums, four| std::array::from_fn(|lane| sums[lane] + four[lane]));
    out.set(0, lanes.iter().chain(rest).sum());
    0.5 * PER_ELEMENT * terms.values.len() as f64
}

/// Corrects the sums that changed terms go to. `None` if one of them must be added up afresh.
fn correct(terms: &Cell, targets: &[u32], out: &mut Cell, (sums, places): &mut (Vec<f64>, Vec<u32>)) -> Option<f64> {
    for &(row, old) in &terms.changed {
        sums[targets[row as usize] as usize] += terms.values[row as usize] - old;
        places.push(targets[row as usize]);
    }
    let mut are_sound = true;
    for place in places.drain(..) {
        let (old, correction) = (out.values[place as usize], take(&mut sums[place as usize]));
        are_sound &= is_sound(old, correction) && correction.is_finite();
        out.set(place, old + correction);
    }
    are_sound.then_some(2.0 * PER_PICKED * terms.changed.len() as f64)
}

/// Adds to a product the columns of its known matrix whose factors have changed.
fn add_columns(factors: &Cell, columns: &super::wiring::Columns, out: &mut Cell) -> Option<f64> {
    let step = |&(at, old): &(u32, f64)| factors.values[at as usize] - old;
    if !factors.changed.iter().all(|change| is_sound(change.1, step(change)) && step(change).is_finite()) {
        return None;
    }
    let len = out.values.len();
    out.renew();
    out.values.copy_from_slice(&out.old);
    for change in &factors.changed {
        jams_engine::math::slices::add_scaled(
            &mut out.values,
            step(change),
            &columns.values[change.0 as usize * len..][..len],
        );
    }
    if columns.is_sparse {
        out.narrow();
    }
    out.values.iter().all(|value| value.is_finite()).then_some(PER_ELEMENT * (len * factors.changed.len()) as f64)
}

impl Tracker for GraphTracker<'_> {
    fn load(&mut self, point: &[f64]) -> f64 {
        self.touched.clear();
        self.passed.1.clear();
        self.dimension = point.len();
        for (slot, node) in self.wiring.nodes.iter().enumerate().filter(|(_, node)| node.known.is_none()) {
            self.cells[slot].changed.clear();
            self.cells[slot].is_renewed = false;
            match node.rule {
                Rule::Input(offset) => {
                    let values = &mut self.cells[slot].values;
                    let len = values.len();
                    values.copy_from_slice(&point[offset..][..len]);
                }
                _ => self.update(slot, true),
            }
            self.cells[slot].changed.clear();
            self.cells[slot].is_renewed = false;
        }
        self.faults[0] = self.wiring.roots.iter().map(|&root| faults(self.values(root))).sum();
        self.value()
    }

    fn change(&mut self, changes: &[Change]) -> f64 {
        for slot in self.touched.drain(..) {
            self.cells[slot].changed.clear();
            self.cells[slot].is_renewed = false;
        }
        self.passed.1.clear();
        for ((range, slot), steps) in self.wiring.inputs.iter().zip(&self.wiring.rows) {
            if let [(coordinate, value)] = *changes {
                if range.contains(&coordinate) {
                    self.follow_row(steps, coordinate - range.start, value);
                }
                continue;
            }
            let own = changes.iter().filter(|(coordinate, _)| range.contains(coordinate));
            own.for_each(|(coordinate, value)| self.cells[*slot].set((coordinate - range.start) as u32, *value));
            self.pass_on(*slot);
        }
        for word in 0..self.pending.len() {
            while self.pending[word] != 0 {
                let slot = 64 * word + self.pending[word].trailing_zeros() as usize;
                self.pending[word] &= self.pending[word] - 1;
                self.update(slot, false);
                self.pass_on(slot);
            }
        }
        self.faults[1] = self.faults[0];
        for cell in self.wiring.roots.iter().map(|&root| &self.cells[root]).filter(|_| self.tracked == Tracked::Faults)
        {
            let changed = cell.changed.iter().map(|(row, old)| faults([&cell.values[*row as usize]]) - faults([old]));
            self.faults[0] += if cell.is_renewed { faults(&cell.values) - faults(&cell.old) } else { changed.sum() };
        }
        self.value()
    }

    fn undo(&mut self) {
        self.passed.1.drain(..).for_each(|(slot, old)| self.cells[slot].values[self.passed.0] = old);
        self.touched.drain(..).for_each(|slot| self.cells[slot].restore());
        self.faults[0] = self.faults[1];
    }

    fn take_work(&mut self) -> f64 {
        take(&mut self.work)
    }
}

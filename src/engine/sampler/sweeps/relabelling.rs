//! Permutes components: the labels in arrays of whole numbers, and the entries of the arrays that they index.
//!
//! Every such map keeps volumes. For shares and sticks that is because the Jacobian from the coordinates to the weights
//! is the product of all weights, which no permutation changes.

use serde::{Deserialize, Serialize};

use super::space::Space;
use crate::random::stream;
use crate::target::{Array, Kind};

/// Components are looked for up to this many, or up to the second if each has whole numbers of its own.
pub const MOST_COMPONENTS: usize = 64;
const FEW: usize = 12;

/// How one array follows a permutation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Part {
    /// Its elements are labels.
    Values,
    /// Each axis whose bit is set has an entry for each component.
    Axes(u32),
    /// It is square, and each entry keeps to its own side of the diagonal: a symmetric table read from one triangle.
    Triangles,
    /// Each element is the share that a component takes of what the earlier ones left.
    Sticks,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Relabelling {
    pub count: usize,
    /// Each with its position among the arrays.
    pub parts: Vec<(usize, Part)>,
}

/// The ways in which an array could follow a permutation of so many components, the likeliest first. Sticks are apart.
pub fn ways(array: &Array, count: usize) -> Vec<Part> {
    let axes = array.shape.iter().enumerate().filter(|(_, size)| **size == count).map(|(axis, _)| 1 << axis);
    let all: u32 = axes.clone().sum();
    let mut ways = Vec::from_iter((array.values() == Some(count as f64)).then_some(Part::Values));
    if all > 0 && !matches!(array.kind, Kind::Cuts | Kind::Other) {
        ways.push(Part::Axes(all));
        ways.extend(axes.filter(|&axis| axis != all).map(Part::Axes));
        ways.extend((array.shape == [count, count] && array.kind != Kind::Shares).then_some(Part::Triangles));
    }
    ways
}

impl Relabelling {
    /// For each number of components that the arrays suggest: all of them in their likeliest way, and that again with
    /// each array that could be sticks.
    pub fn guesses(space: &Space) -> Vec<Self> {
        let mut guesses = Vec::new();
        for count in 2..=MOST_COMPONENTS {
            let arrays = || space.arrays.iter().enumerate();
            let parts: Vec<_> = arrays().filter_map(|(at, array)| Some((at, *ways(array, count).first()?))).collect();
            let could_be_sticks =
                |array: &Array| array.kind == Kind::Interval && (array.shape == [count] || array.shape == [count - 1]);
            for (sticks, _) in arrays().filter(|(_, array)| could_be_sticks(array)) {
                let mut parts: Vec<_> = parts.iter().copied().filter(|(at, _)| *at != sticks).collect();
                parts.push((sticks, Part::Sticks));
                guesses.extend((parts.len() > 1).then_some(Self { count, parts }));
            }
            // The elements of a long array of whole numbers swap more cheaply as pairs.
            let is_long =
                |(at, part): &(usize, Part)| *part != Part::Values && space.arrays[*at].is_whole() && count > FEW;
            guesses.extend((!parts.is_empty() && !parts.iter().any(is_long)).then_some(Self { count, parts }));
        }
        guesses
    }

    /// The point at which component k has become component `to[k]`.
    pub fn applied(&self, space: &Space, to: &[usize], point: &[f64]) -> Vec<f64> {
        let mut image = point.to_vec();
        for &(array, part) in &self.parts {
            let array = &space.arrays[array];
            let (old, new) = (&point[array.range.clone()], &mut image[array.range.clone()]);
            match (part, array.kind) {
                (Part::Values, Kind::Whole { low, .. }) => {
                    new.iter_mut().for_each(|label| *label = low + to[(*label - low) as usize] as f64);
                }
                (Part::Sticks, _) => move_sticks(to, old, new),
                (_, Kind::Shares) => {
                    let width = array.shape[array.shape.len() - 1];
                    let logs: Vec<f64> =
                        old.chunks(width - 1).flat_map(|row| row.iter().copied().chain([0.0])).collect();
                    let mut moved = logs.clone();
                    move_entries(&array.shape, part, to, &logs, &mut moved);
                    for (row, logs) in new.chunks_mut(width - 1).zip(moved.chunks(width)) {
                        row.iter_mut().zip(logs).for_each(|(ratio, log)| *ratio = log - logs[width - 1]);
                    }
                }
                _ => move_entries(&array.shape, part, to, old, new),
            }
        }
        image
    }

    /// The permutation in which two components change places.
    pub fn swap(&self, one: usize, other: usize) -> Vec<usize> {
        let mut to: Vec<usize> = (0..self.count).collect();
        to.swap(one, other);
        to
    }
}

fn move_entries(shape: &[usize], part: Part, to: &[usize], old: &[f64], new: &mut [f64]) {
    for (position, &value) in old.iter().enumerate() {
        let target = if let Part::Axes(axes) = part {
            let (mut rest, mut stride, mut target) = (position, 1, 0);
            for (axis, size) in shape.iter().enumerate().rev() {
                target += stride * if axes >> axis & 1 == 1 { to[rest % size] } else { rest % size };
                (rest, stride) = (rest / size, stride * size);
            }
            target
        } else {
            let (row, column) = (position / to.len(), position % to.len());
            let is_same_side = (row < column) == (to[row] < to[column]);
            if is_same_side { to[row] * to.len() + to[column] } else { to[column] * to.len() + to[row] }
        };
        new[target] = value;
    }
}

fn log_add(one: f64, other: f64) -> f64 {
    one.max(other) + (-(one - other).abs()).exp().ln_1p()
}

/// The components keep their weights. What the last stick leaves is the last component, or one that never moves.
fn move_sticks(to: &[usize], old: &[f64], new: &mut [f64]) {
    let (mut logs, mut left) = (vec![0.0; old.len() + 1], 0.0);
    for (stick, &odds) in old.iter().enumerate() {
        left -= log_add(odds, 0.0);
        logs[to[stick]] = left + odds;
    }
    logs[to.get(old.len()).copied().unwrap_or(old.len())] = left;
    let mut later = logs[old.len()];
    for (odds, log) in new.iter_mut().zip(&logs[..old.len()]).rev() {
        *odds = log - later;
        later = log_add(later, *log);
    }
}

/// How many components differ only in their places along a broken stick, if any do: moving them with their weights then
/// changes the density by an amount that the sticks alone fix, which moving them without does not.
pub fn stick_count(space: &Space) -> Option<usize> {
    const PROBES: usize = 16;
    const ENOUGH_PROBES: usize = 3;
    let mut guesses = Relabelling::guesses(space);
    guesses.retain(|guess| guess.parts.iter().any(|(_, part)| *part == Part::Sticks));
    let starts = space.starts(if guesses.is_empty() { 0 } else { 2 * PROBES }, &mut stream(0, "sticks", 0));
    let mut evaluator = space.target.evaluator();
    let mut holds = |guess: &Relabelling| {
        let without = Relabelling { count: guess.count, parts: guess.parts[..guess.parts.len() - 1].to_vec() };
        let (mut passed, mut matters) = (0, false);
        for (pair, probe) in starts.chunks(2).zip(0..) {
            let mut other = pair[0].clone();
            for range in without.parts.iter().map(|(array, _)| space.arrays[*array].range.clone()) {
                other[range.clone()].copy_from_slice(&pair[1][range]);
            }
            let to = guess.swap(0, 1 + probe % (guess.count - 1));
            let mut gap = |map: &Relabelling| {
                let points = [&pair[0], &map.applied(space, &to, &pair[0]), &other, &map.applied(space, &to, &other)];
                let [a, b, c, d] = points.map(|point| evaluator.log_density(point));
                ((a - b) - (c - d)).abs() / (1.0 + a.abs() + c.abs())
            };
            match gap(guess) {
                ..1e-9 => (passed, matters) = (passed + 1, matters || gap(&without) > 1e-6),
                gap if gap.is_finite() => return false,
                _ => {}
            }
        }
        passed >= ENOUGH_PROBES && matters
    };
    guesses.iter().find(|guess| holds(guess)).map(|guess| guess.count)
}

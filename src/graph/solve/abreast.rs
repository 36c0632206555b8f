//! Deals the steps of a loop into lanes that owe each other nothing, as the subjects of a study do.

use std::ops::Range;

/// A pass over the lanes costs as much as about this many steps taken one by one.
const FEWEST_STEPS_A_TURN: usize = 24;
/// More lanes than this would no longer fit the fastest cache.
const MOST_LANES: usize = 128;
/// Arrays are whole vectors, and at least so long, which makes them a kernel's work.
const VECTOR: usize = 8;
const NARROWEST: usize = 32;

#[derive(Debug)]
pub struct Abreast {
    /// The steps of each lane, the longest first. In each turn every lane takes its next one.
    pub lanes: Vec<Range<usize>>,
    /// The length of the arrays that have an element for each lane.
    pub width: usize,
}

impl Abreast {
    pub fn in_single_file(steps: usize) -> Self {
        Self { lanes: std::iter::once(0..steps).collect(), width: 1 }
    }

    /// `follows` says of each step whether it reads what the one before hands on.
    pub fn new(follows: &[bool]) -> Self {
        let runs: Vec<_> = follows.chunk_by(|_, &next| next).map(<[bool]>::len).collect();
        let turns = runs.iter().copied().fold(follows.len().div_ceil(MOST_LANES), usize::max);
        if follows.len() < FEWEST_STEPS_A_TURN * turns {
            return Self::in_single_file(follows.len());
        }
        let mut lanes = Vec::<Range<usize>>::new();
        for run in runs {
            match lanes.last_mut() {
                Some(lane) if lane.len() + run <= turns => lane.end += run,
                last => {
                    let start = last.map_or(0, |lane| lane.end);
                    lanes.push(start..start + run);
                }
            }
        }
        lanes.sort_by_key(|lane| std::cmp::Reverse(lane.len()));
        Self { width: lanes.len().next_multiple_of(VECTOR).max(NARROWEST), lanes }
    }
}

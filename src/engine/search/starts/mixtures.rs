//! Starts for a density that sums exponentiated branches, all made by assigning its rows to branches.
//!
//! A narrow hill has next to no basin in a sum of hills, and all of space in its own branch. Likewise a component
//! that is assigned one row of data goes straight to that row.

use rand::RngExt;
use rand::seq::{IndexedRandom, index};

use super::start::{Approach, Origin, Start};
use crate::random::Stream;
use crate::search::Heuristic;
use crate::search::start_region::StartRegion;
use crate::target::Mixture;

/// Every assignment of several rows is tried if there are at most this many.
const MOST_ASSIGNMENTS: usize = 64;
/// Each climb costs as much as all the branches together, so beyond this many they are left to random starts.
const MOST_STARTS: usize = 1024;
/// How often the rows are shared out at random. Giving each branch one row spreads the components far better, but
/// suits only rows that are data.
const RANDOM_PARTITIONS: f64 = 0.25;
/// How often a branch begins again with tied rows, how many coordinates are nudged to find them, and how many rows
/// make a tie.
const TIED_STARTS: f64 = 0.25;
const NUDGES: usize = 8;
const FEWEST_TIED: usize = 3;
/// Two rows respond alike if only rounding, of about this share, sets them apart.
const TIE_TOLERANCE: f64 = 1e-9;

/// A start for each assignment, for the mixtures that have few.
pub fn every_assignment(mixtures: &[&dyn Mixture], region: &StartRegion) -> Vec<Start> {
    let mut starts = Vec::new();
    for (index, mixture) in mixtures.iter().enumerate() {
        let (rows, branches) = (mixture.rows(), mixture.branches());
        let count = branches.saturating_pow(rows.try_into().unwrap_or(u32::MAX));
        if (rows == 1 || count <= MOST_ASSIGNMENTS) && starts.len() + count <= MOST_STARTS {
            starts.extend((0..count).map(|number| {
                let digits = (0..rows as u32).map(|row| Some(number / branches.pow(row) % branches));
                let start = Start::new(region.centre.clone(), Origin::Exhaustive, &region.metric);
                Start { approach: Approach::Assigning(index, digits.collect()), ..start }
            }));
        }
    }
    starts
}

/// One row for each branch, or all rows shared out at random: the two classic starts of k-means.
pub fn fresh_assignment(mixture: &dyn Mixture, rng: &mut Stream) -> Vec<Option<usize>> {
    let (rows, branches) = (mixture.rows(), mixture.branches());
    if rows < branches || rng.random_bool(RANDOM_PARTITIONS) {
        return (0..rows).map(|_| Some(rng.random_range(0..branches))).collect();
    }
    let mut assignment = vec![None; rows];
    index::sample(rng, rows, branches).iter().enumerate().for_each(|(branch, row)| assignment[row] = Some(branch));
    assignment
}

/// The assignment at a mode after a merge and a split: one branch gives its rows to those that fit them next best,
/// and begins again with one row, with half the rows of another branch, or with rows that are tied.
pub fn merge_and_split(mixture: &dyn Mixture, rng: &mut Stream, point: &[f64]) -> Vec<Option<usize>> {
    let branches = mixture.branches();
    let freed = rng.random_range(0..branches);
    let next_best = |logs: &[f64]| (0..branches).filter(|&k| k != freed).max_by(|&a, &b| logs[a].total_cmp(&logs[b]));
    let mut assignment: Vec<Option<usize>> = mixture.log_branches(point).chunks(branches).map(next_best).collect();
    if let Some(tied) = (rng.random_bool(TIED_STARTS) && Heuristic::TiedRows.is_on())
        .then(|| tied_rows(mixture, rng, point.len()))
        .flatten()
    {
        tied.into_iter().for_each(|row| assignment[row] = Some(freed));
    } else if assignment.len() > 1 && rng.random() {
        let split = assignment.choose(rng).copied().flatten();
        assignment
            .iter_mut()
            .filter(|branch| **branch == split && rng.random())
            .for_each(|branch| *branch = Some(freed));
    } else {
        let row = rng.random_range(0..assignment.len());
        assignment[row] = Some(freed);
    }
    assignment
}

/// Many rows that share one value, on which a component can collapse into a spike that no climb would come upon.
///
/// Where all coordinates are zero nothing is correlated, so a nudge to one location or scale moves each row's branch
/// by an amount that depends on one column of its data alone.
fn tied_rows(mixture: &dyn Mixture, rng: &mut Stream, dimension: usize) -> Option<Vec<usize>> {
    let (origin, branches) = (vec![0.0; dimension], mixture.branches());
    let before = mixture.log_branches(&origin);
    let largest_tie = |coordinate: usize| {
        let mut nudged = origin.clone();
        nudged[coordinate] = 1.0;
        let after = mixture.log_branches(&nudged);
        let change = |row: usize| (row * branches..(row + 1) * branches).map(|at| after[at] - before[at]).sum::<f64>();
        let mut changes: Vec<(f64, usize)> = (0..mixture.rows()).map(|row| (change(row), row)).collect();
        changes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let ties = changes.chunk_by(|a, b| (a.0 - b.0).abs() <= TIE_TOLERANCE * a.0.abs());
        let ties = ties.filter(|tie| (FEWEST_TIED..=mixture.rows() / 2).contains(&tie.len()));
        Some(ties.max_by_key(|tie| tie.len())?.iter().map(|(_, row)| *row).collect::<Vec<_>>())
    };
    index::sample(rng, dimension, NUDGES.min(dimension)).iter().filter_map(largest_tie).max_by_key(Vec::len)
}

//! Where a record's modes stand in its summary: their rows, and the explanations that they make up.

use rustc_hash::FxHashMap;

use crate::math::partition::Partition;

#[derive(Clone, Debug)]
pub(super) struct Grouping {
    /// For each mode, the row of its first image.
    pub first_rows: Vec<usize>,
    /// The modes of each explanation, heaviest first, and the explanation of each mode.
    pub explanations: Vec<Vec<usize>>,
    pub explanation_of: Vec<usize>,
}

impl Grouping {
    /// Each mode comes as its number of rows, its group of relabellings and its hill. Modes that share a group or a hill
    /// are one explanation.
    pub fn new(modes: &[(usize, usize, Option<usize>)], weights: &[f64]) -> Self {
        let first_rows = modes.iter().scan(0, |next, (rows, ..)| Some(std::mem::replace(next, *next + rows))).collect();
        let (mut joined, mut groups, mut hills) =
            (Partition::new(modes.len()), FxHashMap::default(), FxHashMap::default());
        for (mode, &(_, group, hill)) in modes.iter().enumerate() {
            joined.join(mode, *groups.entry(group).or_insert(mode));
            joined.join(mode, hill.map_or(mode, |hill| *hills.entry(hill).or_insert(mode)));
        }
        let weight = |modes: &[usize]| modes.iter().map(|mode| weights[*mode]).sum::<f64>();
        let mut explanations = joined.parts();
        explanations.iter_mut().for_each(|modes| modes.sort_by(|a, b| weights[*b].total_cmp(&weights[*a])));
        explanations.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
        let mut explanation_of = vec![0; modes.len()];
        for (explanation, modes) in explanations.iter().enumerate() {
            modes.iter().for_each(|mode| explanation_of[*mode] = explanation);
        }
        Self { first_rows, explanations, explanation_of }
    }
}

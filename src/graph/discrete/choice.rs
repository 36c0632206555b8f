//! Which discrete unknowns to sample, so that the others can be summed cheaply.

use super::dependence::Dependences;
use super::plan::plan;
use super::threshold::without_change_points;
use super::unknowns::{MOST_JOINT_VALUES, TooLarge, Unknown, Unknowns};
use crate::graph::Term;

/// A table costs a formula for each entry, in every gradient, where a sweep costs about one for each axis. Sampling
/// mixes more slowly, so it is the cheaper only past these many entries: for two elements, and for more.
const CHEAP_ENTRIES: [usize; 2] = [2048, 512];

/// How much a sum may cost.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Effort {
    /// Less than sampling would.
    #[default]
    Cheap,
    /// As much as can be compiled, for one who needs a density of the continuous unknowns alone.
    Utmost,
}

/// For each unknown, whether it is to be sampled. Of those that make a sum too dear, the one with the fewest elements
/// whose loss is enough goes first.
pub fn too_dear(unknowns: &[Unknown], terms: &[(Term, usize)], effort: Effort) -> Vec<bool> {
    let most = |axes: usize| match axes.checked_sub(2).filter(|_| effort == Effort::Cheap) {
        Some(more) => CHEAP_ENTRIES[more.min(1)],
        None => MOST_JOINT_VALUES,
    };
    let fault = |are_sampled: &[bool]| {
        let summed = unknowns.iter().zip(are_sampled).filter(|(_, is_sampled)| !**is_sampled);
        let summed: Vec<Unknown> = summed.map(|(unknown, _)| unknown.clone()).collect();
        let ((summed, terms), _) = without_change_points(&summed, terms);
        plan(&mut Dependences::new(&Unknowns::new(&summed)), &terms, &most).err()
    };
    let mut are_sampled: Vec<bool> = unknowns.iter().map(|unknown| unknown.values > MOST_JOINT_VALUES).collect();
    while let Some(TooLarge { terms: mut blamed }) = fault(&are_sampled) {
        blamed.dedup();
        let read = terms[0].0.graph.unknown_nodes(&blamed.iter().map(|&term| terms[term].0).collect::<Vec<_>>());
        let is_read = |at: usize| blamed.is_empty() || read.iter().any(|node| node.id == unknowns[at].leaf);
        let mut suspects: Vec<usize> = (0..unknowns.len()).filter(|&at| !are_sampled[at] && is_read(at)).collect();
        suspects.sort_by_key(|&at| unknowns[at].len);
        let is_enough = |&&suspect: &&usize| {
            let mut without = are_sampled.clone();
            without[suspect] = true;
            fault(&without).is_none_or(|fault| !fault.terms.iter().any(|term| blamed.contains(term)))
        };
        match suspects.iter().find(is_enough).or(suspects.last()) {
            Some(&suspect) => are_sampled[suspect] = true,
            None => return vec![true; unknowns.len()],
        }
    }
    are_sampled
}

//! Sets of coordinates whose signs change together, with half turns of circles.
//!
//! With all that can be negated at 0, the slopes along those vanish. Moving one of them off 0 gives a slope to just
//! those that must change sign with it.

use std::collections::BTreeSet;

use super::trials::{SMALL, Trials};
use crate::target::{Flip, Symmetry};

/// Bounds on the gradients spent, which keep the work linear in the size of the model.
const MOST_ROUNDS: usize = 12;
const MOST_SETS: usize = 64;
/// A half turn fixes no point, so its partners are tried outright, in up to this many pairs.
const MOST_PAIRS: usize = 400;
/// How near to 0, as a share of a probe's distance, the slope says whether 0 is a peak.
const NEAR: f64 = 1e-6;

/// Flips of separate coordinates. `circles` has the circles alone.
pub fn flips(trials: &mut Trials<'_>, circles: &Symmetry) -> Vec<Flip> {
    let dimension = trials.dimension();
    let sets = sets(trials);
    let singles = (0..dimension).filter(|_| sets.is_none() && dimension <= SMALL).map(|coordinate| vec![coordinate]);
    let mut candidates: Vec<_> = sets.iter().flatten().cloned().chain(singles).map(negating).collect();
    // Of three factors any two may change sign, and no one of them gives the others a slope.
    let few = &candidates[..candidates.len().min(SMALL / 2)];
    let mut pairs: Vec<_> = (0..few.len()).flat_map(|a| (0..a).map(move |b| joined(&few[b], &few[a]))).collect();
    let moves = |at: usize| {
        let turn = |negated| Flip { negated, half_turned: vec![at], ..Flip::default() };
        let turns = circles.period(at).map(|_| [turn(Vec::new()), turn(vec![at])]);
        turns.into_iter().flatten().chain([negating(vec![at])])
    };
    let angles = circles.circles.iter().map(|circle| circle.coordinate).take(MOST_SETS);
    candidates.extend(angles.clone().flat_map(moves));
    let partners = |angle| (0..dimension).filter(move |&other| other != angle).map(move |other| (angle, other));
    for (angle, other) in angles.flat_map(partners).take(MOST_PAIRS) {
        pairs.extend(moves(angle).flat_map(|own| moves(other).map(move |theirs| joined(&own, &theirs))));
    }

    let (mut found, mut is_taken) = (Vec::new(), vec![false; dimension]);
    let mut take = |trials: &mut Trials<'_>, candidates: Vec<Flip>, is_taken: &mut [bool]| {
        let mut followers = Vec::<usize>::new();
        for flip in candidates {
            if flip.coordinates().any(|coordinate| is_taken[coordinate]) {
                continue;
            }
            let is_idle = matches!((&flip.negated[..], &flip.half_turned[..], &flip.followers[..]),
                (&[only], [], []) if peaks_at_zero(trials, only));
            if is_idle || trials.holds(&|point| circles.flip(&flip, point)) {
                flip.coordinates().for_each(|coordinate| is_taken[coordinate] = true);
                followers.extend(&flip.followers);
                found.extend((!is_idle).then_some(flip));
            }
        }
        followers.into_iter().for_each(|coordinate| is_taken[coordinate] = true);
    };
    take(trials, candidates, &mut is_taken);
    let is_left = |set: &Vec<usize>| set.iter().all(|&at| !is_taken[at] && circles.period(at).is_none());
    let entangled = with_followers(trials, sets.into_iter().flatten().filter(is_left).collect());
    take(trials, entangled.unwrap_or_default(), &mut is_taken);
    take(trials, pairs, &mut is_taken);
    found
}

/// Of sets that cannot change sign alone, some are free to, and the signs of the rest are products of theirs. One of the
/// rest has a slope at 0 once the free ones are off it, and that slope changes sign as it must.
fn with_followers(trials: &mut Trials<'_>, mut sets: Vec<Vec<usize>>) -> Option<Vec<Flip>> {
    (sets.len() > 2).then_some(())?;
    sets.sort_by_key(|set| std::cmp::Reverse(set.len()));
    let (mut point, mut free, mut bound) = (trials.probes.best().to_vec(), Vec::new(), Vec::new());
    sets.iter().flatten().for_each(|&at| point[at] = 0.0);
    let mut slopes = trials.gradient(&point)?;
    for set in sets {
        if set.iter().any(|&at| !trials.same(at, slopes[at], 0.0)) {
            bound.extend(set);
        } else {
            set.iter().for_each(|&at| point[at] = trials.probes.best()[at]);
            slopes = trials.gradient(&point)?;
            free.push(negating(set));
        }
    }
    for flip in &mut free {
        let mut image = point.clone();
        flip.apply_to_vector(&mut image);
        let there = trials.gradient(&image)?;
        flip.followers = bound.iter().copied().filter(|&at| slopes[at] * there[at] < 0.0).collect();
    }
    free.retain(|flip| !flip.followers.is_empty());
    Some(free)
}

fn negating(negated: Vec<usize>) -> Flip {
    Flip { negated, ..Flip::default() }
}

/// One after the other. What both negate keeps its sign.
fn joined(a: &Flip, b: &Flip) -> Flip {
    let [first, second] = [a, b].map(|flip| BTreeSet::from_iter(flip.negated.iter().copied()));
    let half_turned = [&a.half_turned[..], &b.half_turned].concat();
    Flip { negated: first.symmetric_difference(&second).copied().collect(), half_turned, ..Flip::default() }
}

/// The sets that may change sign. `None` if the density has no value or no gradient at 0.
fn sets(trials: &mut Trials<'_>) -> Option<Vec<Vec<usize>>> {
    let level = still_level(trials, (0..trials.dimension()).collect())?;
    let (mut sets, mut left) = (Vec::new(), level.clone());
    while let Some(&first) = left.first().filter(|_| sets.len() < MOST_SETS) {
        let others = level.iter().copied().filter(|&coordinate| coordinate != first).collect();
        let Some(others) = still_level(trials, others) else { break };
        let set: Vec<_> = level.iter().copied().filter(|at| others.binary_search(at).is_err()).collect();
        left.retain(|coordinate| set.binary_search(coordinate).is_err());
        sets.push(set);
    }
    Some(sets)
}

/// The largest part of `zeros` that has no slope while it is at 0 and all else is not.
fn still_level(trials: &mut Trials<'_>, mut zeros: Vec<usize>) -> Option<Vec<usize>> {
    for _ in 0..MOST_ROUNDS {
        let (mut point, before) = (trials.probes.best().to_vec(), zeros.len());
        zeros.iter().for_each(|&coordinate| point[coordinate] = 0.0);
        let gradient = trials.gradient(&point)?;
        zeros.retain(|&coordinate| trials.same(coordinate, gradient[coordinate], 0.0));
        if zeros.len() == before || zeros.is_empty() {
            break;
        }
    }
    Some(zeros)
}

/// An effect that no datum sees is symmetric about its peak, which saves nothing.
fn peaks_at_zero(trials: &mut Trials<'_>, coordinate: usize) -> bool {
    trials.probes.points.iter().all(|probe| {
        [NEAR, -NEAR].into_iter().all(|share| {
            let mut point = probe.clone();
            point[coordinate] *= share;
            trials.gradient(&point).is_some_and(|gradient| gradient[coordinate] * point[coordinate] < 0.0)
        })
    })
}

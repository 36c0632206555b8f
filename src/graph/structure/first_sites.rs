//! Gives a large hierarchy its sites before the search.
//!
//! The top of the non-centred form lies far from its mass, at the end of a narrow bent ridge that grows with the number of
//! effects. Among tens of thousands no climb gets there. With sites the top is where the mass is, and is nearly round.

use jams_engine::target::{Structure, Target};

use super::ascent::climb;
use super::sites;
use super::working::Working;

/// Fewer effects cost a search little as they are.
const FEWEST_EFFECTS: usize = 1000;
/// So many times it climbs, for at most so many steps or until one gains so little, and fits the sites where it ends.
const ROUNDS: usize = 3;
const CLIMB: (usize, f64) = (25, 0.1);
/// Each fit measures the curvature so many times.
const MEASUREMENTS: usize = 2;

/// `None` unless the effects are many, and have one top wherever the scales are held, so that one fit serves all modes.
pub fn with_first_sites<'m>(working: &Working<'m>) -> Option<Working<'m>> {
    let (found, mut working) = (&*working.found, working.clone());
    let is_effect: Vec<bool> = found.effects.iter().map(Option::is_some).collect();
    let is_plain = found.concave_given.is_some() && found.symmetry.is_trivial() && working.mixtures.is_empty();
    let nodes =
        found.sites.as_ref().filter(|_| is_plain && found.effects.iter().flatten().count() >= FEWEST_EFFECTS)?;
    let (mut point, mut written) = (vec![0.0; working.dimension()], vec![0.0; found.written.dimension()]);
    for _ in 0..ROUNDS {
        working.converter().project(&written, &mut point);
        climb(&mut *working.evaluator(), &is_effect, &mut point, CLIMB)?;
        working.converter().lift(&point, None, &mut written);
        working.sites = sites::fit(&found.arena, nodes, &working.sites, &vec![written.clone(); MEASUREMENTS]);
    }
    Some(working)
}

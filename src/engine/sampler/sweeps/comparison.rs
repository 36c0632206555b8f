//! What the paths of several walkers show together: which are lost, which lie far apart, and which unknowns are rivals.

use super::member::Member;
use super::product::Product;
use super::space::Space;
use crate::math::slices::dot;
use crate::math::statistics::mean_and_variance;

/// A walker is lost if both its log density and the log mass around it are this far below another's, and so many
/// standard deviations besides.
const LOST: (f64, f64) = (12.0, 3.0);

/// Rivals are looked for among so many coordinates that vary most, from this correlation down.
const MOST_COMPARED: usize = 256;
const RIVALRY: f64 = -0.25;

/// Which members are in places of no weight. Each has the law that was fitted to its own path.
pub fn lost(members: &[Member], homes: &[Product]) -> Vec<bool> {
    let figures = |(member, home): (&Member, &Product)| {
        let ratios = member.path.iter().zip(&member.log_densities).map(|(state, log)| log - home.log_density(state));
        [mean_and_variance(&member.log_densities), mean_and_variance(&ratios.collect::<Vec<_>>())]
    };
    let all: Vec<_> = members.iter().zip(homes).map(figures).collect();
    let is_below = |own: &(f64, f64), other: &(f64, f64)| own.0 < other.0 - LOST.0 - LOST.1 * other.1.sqrt();
    all.iter()
        .map(|own| all.iter().any(|other| own.iter().zip(other).all(|(own, other)| is_below(own, other))))
        .collect()
}

/// The members in an order in which each is the farthest from all before it, in the units of their own movement.
/// So one that keeps a single indicator at another value than the rest comes early.
pub fn farthest_first(members: &[Member]) -> Vec<usize> {
    let (dimension, count) = (members[0].walker.point.len(), members.len());
    let mut means = vec![Vec::with_capacity(dimension); count];
    for at in 0..dimension {
        let own = |member: &Member| mean_and_variance(&member.path.iter().map(|state| state[at]).collect::<Vec<_>>());
        let (centres, variances): (Vec<f64>, Vec<f64>) = members.iter().map(own).unzip();
        let spread = (mean_and_variance(&variances).0 + 0.01 * mean_and_variance(&centres).1).sqrt();
        means
            .iter_mut()
            .zip(centres)
            .for_each(|(mean, centre)| mean.push(if spread > 0.0 { centre / spread } else { 0.0 }));
    }
    let distance = |a: usize, b: usize| means[a].iter().zip(&means[b]).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    let (mut order, mut nearest) = (vec![0], vec![f64::INFINITY; count]);
    while order.len() < count {
        let last = order[order.len() - 1];
        nearest.iter_mut().enumerate().for_each(|(member, least)| *least = least.min(distance(member, last)));
        order.extend(
            (0..count).filter(|member| !order.contains(member)).max_by(|a, b| nearest[*a].total_cmp(&nearest[*b])),
        );
    }
    order
}

/// Pairs of elements of one array of whole numbers that rise at each other's cost, as do the indicators of two
/// predictors that are nearly the same.
pub fn rivals(space: &Space, states: &[&[f64]]) -> Vec<(usize, usize)> {
    let column = |at: usize| states.iter().map(|state| state[at]).collect::<Vec<_>>();
    let mut varied: Vec<_> = (space.reals..space.dimension()).map(|at| (at, mean_and_variance(&column(at)))).collect();
    varied.retain(|(_, (_, variance))| *variance > 0.0);
    varied.sort_by(|a, b| b.1.1.total_cmp(&a.1.1));
    varied.truncate(MOST_COMPARED);
    let scores = |&(at, (mean, variance)): &(usize, (f64, f64))| {
        column(at).iter().map(|value| (value - mean) / (variance * states.len() as f64).sqrt()).collect()
    };
    let scores: Vec<Vec<f64>> = varied.iter().map(scores).collect();
    let rival_of = |one: usize| {
        let others = (0..varied.len()).filter(|&other| space.owner(varied[other].0) == space.owner(varied[one].0));
        let each = others.map(|other| (varied[other].0, dot(&scores[one], &scores[other])));
        let (other, _) = each.filter(|(_, correlation)| *correlation < RIVALRY).min_by(|a, b| a.1.total_cmp(&b.1))?;
        Some((varied[one].0.min(other), varied[one].0.max(other)))
    };
    let mut pairs: Vec<_> = (0..varied.len()).filter_map(rival_of).collect();
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

//! Fits a mixture to weighted points: it halves them for as long as there are enough, keeps the splits that would pay
//! on new points, and then lets the components settle by EM.

use super::cloud::{Cloud, combination};
use super::component::Component;
use super::fold::{Fold, moved};
use super::lanes::{each_terms, log_densities};
use super::mixture::Mixture;
use super::winding::{Guesses, Winding};
use crate::batched::space::Space;
use crate::math::slices::{add_scaled, dot};

const DEEPEST: usize = 7;
/// Steps of EM for each split, and for the whole mixture.
const STEPS: (usize, usize) = (2, 3);
/// For the whole mixture, a point is shared among at most so many components.
const PIECES: f64 = 4.0;
/// Multiples of this fill the unit interval evenly.
const GOLDEN: f64 = 0.618_033_988_749_895;
/// Akaike's penalty is 1 for each number. A t law that is widened suffers less from a noisy fit than a normal does.
const PENALTY: f64 = 0.7;
/// An earlier component is tried with this share, and must gain so many nats over the effective points.
const RECALLED: (f64, f64) = (0.01, 10.0);
/// No point counts as more than so many nats denser under it.
const DENSEST: f64 = 50.0;
/// A cut is sought between so many bins, which reach so many standard deviations each way.
const BINS: usize = 32;
const BINNED: f64 = 4.0;
/// Draws go to a component as this power of its weight, so that a light mode keeps enough of them to be fitted again.
const EVENING: f64 = 0.7;

struct Leaf {
    weight: f64,
    effective_size: f64,
    component: Component,
}

impl Leaf {
    fn fit(space: &Space, cloud: &Cloud, may_bend: bool, guesses: Guesses) -> Option<Self> {
        let effective_size = Some(cloud.effective_size()).filter(|size| *size >= fewest_points(space))?;
        Some(Self {
            weight: cloud.total(),
            effective_size,
            component: Component::fit(space, cloud, may_bend, guesses)?,
        })
    }

    /// The points that are left once a covariance has been fitted.
    fn spare_points(&self, space: &Space) -> f64 {
        self.effective_size - space.dimension() as f64 - 2.0
    }
}

fn fewest_points(space: &Space) -> f64 {
    2.0 * space.dimension() as f64 + 4.0
}

/// It has no components if the points are too few. `centre` is a point of high density, and `earlier` the
/// fit before this one.
pub fn fit(space: &Space, cloud: &Cloud, centre: &[f64], guesses: &[Winding], earlier: Option<&Mixture>) -> Mixture {
    let fold = Fold::choose(space, cloud, centre);
    let points = fold.as_ref().map(|fold| fold.of_each(cloud));
    let cloud = &points.as_ref().map_or_else(|| cloud.clone(), |points| moved(cloud, points));
    let mut leaves = grow(space, cloud, 0, guesses);
    if let Some(earlier) = earlier.filter(|earlier| fold.is_none() && earlier.fold.is_none() && !leaves.is_empty()) {
        recall(space, cloud, &mut leaves, earlier);
    }
    for _ in 0..STEPS.1 {
        if leaves.len() > 1 {
            leaves = share_out(space, cloud, &leaves, PIECES)
                .iter()
                .zip(&leaves)
                .filter_map(|(part, leaf)| Leaf::fit(space, part, true, Guesses::Only(&leaf.component.windings)))
                .collect();
        }
    }
    // A covariance from few points is too narrow in some direction.
    let widened = |leaf: Leaf| {
        let factor = (1.0 + space.dimension() as f64 / leaf.spare_points(space)).sqrt();
        (leaf.weight.powf(EVENING), leaf.component.widened(factor))
    };
    let mut mixture = Mixture { fold, components: Vec::new() };
    mixture.add(1.0, leaves.into_iter().map(widened).collect());
    mixture
}

/// Halving overlooks a light, narrow mode among others. So the components of an earlier mixture join the leaves, the most
/// useful first, for as long as they would pay.
fn recall(space: &Space, cloud: &Cloud, leaves: &mut Vec<Leaf>, earlier: &Mixture) {
    let (fitted, shares) = (log_densities(space, &with_shares(leaves), &cloud.points), cloud.shares());
    let ratios = |(_, component): &(f64, Component)| {
        let own = log_densities(space, &[(0.0, component)], &cloud.points);
        own.iter().zip(&fitted).map(|(own, fitted)| (own - fitted).min(DENSEST).exp()).collect::<Vec<_>>()
    };
    let (ratios, mut density): (Vec<_>, _) = (earlier.components.iter().map(ratios).collect(), vec![1.0; fitted.len()]);
    let (share, least) = (RECALLED.0, RECALLED.1 / cloud.effective_size());
    let gain = |ratios: &[f64], density: &[f64]| {
        let each = ratios.iter().zip(density).zip(&shares).filter(|((ratio, density), _)| ratio > density);
        each.map(|((ratio, density), weight)| weight * (share * ratio / density).ln_1p()).sum::<f64>() - share
    };
    let mut order: Vec<_> = ratios.iter().map(|ratios| gain(ratios, &density)).enumerate().collect();
    order.sort_by(|a, b| b.1.total_cmp(&a.1));
    for (at, _) in order.into_iter().take_while(|(_, gain)| *gain > least) {
        if gain(&ratios[at], &density) > least {
            add_scaled(&mut density, share, &ratios[at]);
            let component = earlier.components[at].1.clone();
            leaves.push(Leaf { weight: share * cloud.total(), effective_size: f64::INFINITY, component });
        }
    }
}

fn grow(space: &Space, cloud: &Cloud, depth: usize, guesses: &[Winding]) -> Vec<Leaf> {
    let Some(whole) = Leaf::fit(space, cloud, true, Guesses::Widely(guesses)) else { return Vec::new() };
    let guesses = &[guesses, &whole.component.windings].concat();
    let can_split = depth < DEEPEST && whole.effective_size >= 2.0 * fewest_points(space);
    let halves = can_split.then(|| split(space, cloud, &whole.component)).flatten().unwrap_or_default();
    let (parts, whole) =
        (halves.iter().flat_map(|half| grow(space, half, depth + 1, guesses)).collect::<Vec<_>>(), vec![whole]);
    if parts.len() > 1 && score(space, cloud, &parts) > score(space, cloud, &whole) { parts } else { whole }
}

fn with_shares(leaves: &[Leaf]) -> Vec<(f64, &Component)> {
    let total: f64 = leaves.iter().map(|leaf| leaf.weight).sum();
    leaves.iter().map(|leaf| ((leaf.weight / total).ln(), &leaf.component)).collect()
}

/// The log likelihood that is to be expected of new points.
fn score(space: &Space, cloud: &Cloud, leaves: &[Leaf]) -> f64 {
    let fitted = dot(&cloud.weights, &log_densities(space, &with_shares(leaves), &cloud.points));
    let optimism = leaves.iter().map(|leaf| leaf.weight * leaf.component.freedom() / leaf.spare_points(space));
    fitted - PENALTY * optimism.sum::<f64>()
}

/// Each leaf's share of the points. A point is cut in at most so many equal `pieces`, which go to the leaves by
/// systematic sampling, so that the work does not grow with their overlap.
fn share_out<'a>(space: &Space, cloud: &Cloud<'a>, leaves: &[Leaf], pieces: f64) -> Vec<Cloud<'a>> {
    let mut parts = vec![Cloud::default(); leaves.len()];
    each_terms(space, &with_shares(leaves), &cloud.points, |point, terms| {
        let (unit, mut reached) = (pieces / terms.iter().sum::<f64>(), (point as f64 * GOLDEN).fract());
        for (part, term) in parts.iter_mut().zip(terms).filter(|_| unit.is_finite()) {
            reached += unit * term;
            if reached >= 1.0 {
                let own = f64::from(reached as u32);
                part.points.push(cloud.points[point]);
                part.weights.push(cloud.weights[point] * own / pieces);
                reached -= own;
            }
        }
    });
    parts
}

/// The better of two splits: across the longest axis, and at the clearest cut along any axis or coordinate.
fn split<'a>(space: &Space, cloud: &Cloud<'a>, whole: &Component) -> Option<Vec<Cloud<'a>>> {
    let rows: Vec<_> = cloud.points.iter().map(|point| whole.offsets_of(space, point)).collect();
    let mut offsets: Vec<_> = (0..space.dimension()).map(|axis| rows.iter().map(|row| row[axis]).collect()).collect();
    let roots = cloud.weigh(&mut offsets);
    let standard = |mut scaled: Vec<f64>| {
        let width = dot(&scaled, &scaled).sqrt();
        scaled.iter_mut().zip(&roots).for_each(|(value, root)| *value /= width * root);
        scaled
    };
    let principal = whole.directions().map(|direction| combination(&offsets, direction));
    let lines: Vec<Vec<f64>> = principal.chain(offsets.iter().cloned()).map(standard).collect();
    let least = fewest_points(space) / cloud.effective_size();
    let cuts = lines.iter().filter_map(|line| Some((line, clearest_cut(line, &roots, least)?)));
    let clearest = cuts.max_by(|a, b| a.1.1.total_cmp(&b.1.1)).map(|(line, (cut, _))| (line, cut));
    let fit_each = |halves: &[Cloud]| {
        halves
            .iter()
            .map(|half| Leaf::fit(space, half, false, Guesses::Only(&whole.windings)))
            .collect::<Option<Vec<_>>>()
    };
    let begin = |(line, cut): (&Vec<f64>, f64)| {
        let side = |is_above: bool| {
            cloud.iter().zip(line).filter(|(_, x)| (**x > cut) == is_above).map(|(pair, _)| pair).collect()
        };
        let halves = vec![side(false), side(true)];
        let leaves = fit_each(&halves)?;
        Some((score(space, cloud, &leaves), halves, leaves))
    };
    let begun = clearest.into_iter().chain([(&lines[0], 0.0)]).filter_map(begin);
    let (_, mut halves, mut leaves) = begun.max_by(|a, b| a.0.total_cmp(&b.0))?;
    for _ in 0..STEPS.0 {
        let next = share_out(space, cloud, &leaves, 1.0);
        let Some(refitted) = fit_each(&next) else { break };
        (halves, leaves) = (next, refitted);
    }
    Some(halves)
}

/// The place and the merit of the cut that leaves standard values most like two normals (Kittler and Illingworth 1986).
/// Each side has at least a share `least` of the weight.
fn clearest_cut(values: &[f64], roots: &[f64], least: f64) -> Option<(f64, f64)> {
    let (mut bins, width) = ([[0.0; 3]; BINS], 2.0 * BINNED / BINS as f64);
    let add = |sums: [f64; 3], more: [f64; 3]| [0, 1, 2].map(|power| sums[power] + more[power]);
    for (x, root) in values.iter().zip(roots) {
        let (bin, weight) = (&mut bins[(((x + BINNED) / width) as usize).min(BINS - 1)], root * root);
        *bin = add(*bin, [weight, weight * x, weight * x * x]);
    }
    let merit = |side: &[[f64; 3]]| {
        let [share, sum, squares] = side.iter().copied().fold([0.0; 3], add);
        let variance = (squares / share - (sum / share).powi(2)).max(f64::EPSILON);
        (share >= least).then(|| share * (share.ln() - 0.5 * variance.ln()))
    };
    let cuts = (1..BINS).filter_map(|at| Some((at as f64 * width - BINNED, merit(&bins[..at])? + merit(&bins[at..])?)));
    cuts.max_by(|a, b| a.1.total_cmp(&b.1))
}

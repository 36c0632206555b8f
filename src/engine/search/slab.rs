//! Mass that no climb can end on: a broad hill with a narrow peak on its top.
//!
//! In several dimensions a chain cannot cross from the one to the other, because shells of middling radius hold next to
//! nothing. Points beyond that valley come from the second opinion's population, or from rays around a mode.

use super::density::Density;
use super::landscape::catalogue::Catalogue;
use super::landscape::valley::CROSSABLE;
use super::mode::far_limit;
use super::{Mode, ModeKind, Shape};
use crate::math::slices::{add_scaled, dot};
use crate::math::statistics::mean_and_variance;
use crate::random::Stream;

/// So many far points give a rough mean and spread. As many are tried for a valley, and as many rays are cast.
const FEWEST_POINTS: usize = 8;
/// Each shell is this much wider than the last, out to about 30,000 times the mode's width.
const WIDENING: f64 = 1.6;
const SHELLS: i32 = 23;
/// The draws that put a lower bound on the slab's mass.
const DRAWS: usize = 32;

/// The first of `modes` that `point` is not far from.
pub fn holder<'a>(catalogue: &Catalogue, modes: &[&'a Mode], point: &[f64]) -> Option<&'a Mode> {
    let (images, limit) = (&catalogue.images, far_limit(point.len()));
    let holds = |mode: &&Mode| images.may_be_within(mode, point, limit) && images.squared_distance(mode, point) < limit;
    modes.iter().copied().find(holds)
}

/// Where the mass has a second hump on each of some rays from the mode. A bend, a skew or another mode makes one on some
/// rays; only a hill all around makes one on all, and at much the same distance.
pub fn around(density: &mut Density, mode: &Mode, rng: &mut Stream) -> Option<Vec<Vec<f64>>> {
    /// The most by which their numbers of shells may differ.
    const SAME_DISTANCE: usize = 4;
    let (mut points, mut shells) = (Vec::new(), Vec::new());
    while points.len() < FEWEST_POINTS {
        let (drawn, _) = mode.draw(rng, 1.0);
        for sign in [1.0, -1.0] {
            let ray = ray(mode, &drawn, sign).0;
            let masses = shell_masses(density, mode, &ray, (0..SHELLS).map(|shell| WIDENING.powi(shell)));
            let is_hump = |&shell: &usize| masses[shell] > masses[shell + 1] && has_valley(&masses[..=shell]);
            let shell = (2..masses.len() - 1).filter(is_hump).max_by(|&a, &b| masses[a].total_cmp(&masses[b]))?;
            let mut point = mode.point.clone();
            add_scaled(&mut point, WIDENING.powi(shell as i32), &ray);
            points.push(point);
            shells.push(shell);
        }
    }
    (shells.iter().max()? - shells.iter().min()? <= SAME_DISTANCE).then_some(points)
}

/// A peakless mode for those of `points` that are far from every mode, if a valley cuts them off and they matter.
pub fn slab(density: &mut Density, catalogue: &Catalogue, points: &[Vec<f64>], rng: &mut Stream) -> Option<Mode> {
    let modes = catalogue.heavy_modes();
    let far: Vec<&Vec<f64>> = points.iter().filter(|point| holder(catalogue, &modes, point).is_none()).collect();
    let nearest = |point: &[f64]| catalogue.nearest(point, 1, |mode| catalogue.is_worth_sampling(mode)).pop();
    let peak = catalogue.mode(nearest(far.get(FEWEST_POINTS - 1)?)?.0);
    let points: Vec<Vec<f64>> = far.iter().map(|point| catalogue.images.nearest(peak, point).into_owned()).collect();
    let spread: Vec<Vec<f64>> =
        points.iter().step_by(points.len() / FEWEST_POINTS).take(FEWEST_POINTS).cloned().collect();
    let is_cut_off = |(id, image): &(usize, Vec<f64>)| {
        let (way, reach) = ray(catalogue.mode(*id), image, 1.0);
        let widenings = (0..=FEWEST_POINTS).map(|rank| reach.powf(rank as f64 / FEWEST_POINTS as f64));
        has_valley(&shell_masses(density, catalogue.mode(*id), &way, widenings))
    };
    if 2 * spread.iter().filter_map(|point| nearest(point)).filter(is_cut_off).count() <= FEWEST_POINTS {
        return None;
    }
    let moments = |axis: usize| mean_and_variance(&points.iter().map(|point| point[axis]).collect::<Vec<_>>());
    let (centre, variances): (Vec<f64>, Vec<f64>) = (0..peak.point.len()).map(moments).unzip();
    variances.iter().all(|variance| variance.is_normal()).then_some(())?;
    // A few points in many dimensions say less of the shape than the peak's own does.
    let reach =
        points.iter().map(|point| peak.shape.squared_distance(point, &centre)).sum::<f64>() / points.len() as f64;
    let shapes = [
        Shape::from_scales(variances.iter().map(|variance| variance.sqrt()).collect()),
        peak.shape.scaled((reach / centre.len() as f64).sqrt()),
    ];
    let height = density.at(&centre);
    let fitted = |shape: Shape| {
        let mut slab = Mode { spread: spread.clone(), ..Mode::new(centre.clone(), height, shape, ModeKind::Peakless) };
        // The mean log weight of its draws is low for a bent arm or a scatter of small peaks, which it does not fit.
        let log_weight = |_| {
            let (point, distance) = slab.draw(rng, 1.0);
            density.at(&point) - height + 0.5 * distance
        };
        slab.log_mass +=
            (0..DRAWS).map(log_weight).sum::<f64>() / DRAWS as f64 - catalogue.images.log_stabiliser(&slab);
        slab
    };
    shapes
        .map(fitted)
        .into_iter()
        .filter(|slab| catalogue.matters(slab))
        .max_by(|a, b| a.log_mass.total_cmp(&b.log_mass))
}

/// The way toward `point`, or away, as far as the mode's draws lie; and how many times as far the point is.
fn ray(mode: &Mode, point: &[f64], sign: f64) -> (Vec<f64>, f64) {
    let white = mode.shape.whitened(point, &mode.point);
    let reach = (dot(&white, &white) / point.len() as f64).sqrt();
    (point.iter().zip(&mode.point).map(|(to, from)| sign * (to - from) / reach).collect(), reach)
}

/// Up to a constant, the log of the mass in shells around the mode, each judged by the point where `ray` meets it.
fn shell_masses(density: &mut Density, mode: &Mode, ray: &[f64], widenings: impl Iterator<Item = f64>) -> Vec<f64> {
    widenings.map(|widening| density.along(&mode.point, widening, ray) + ray.len() as f64 * widening.ln()).collect()
}

fn has_valley(masses: &[f64]) -> bool {
    masses.iter().any(|mass| *mass < masses[0].min(masses[masses.len() - 1]) - CROSSABLE)
}

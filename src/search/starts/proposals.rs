//! Where climbs start.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_distr::StandardNormal;

use super::mirror::Mirror;
use crate::math::slices::{add_scaled, combine, dot};
use crate::random::Stream;
use crate::search::catalogue::whitened;
use crate::search::density::Density;
use crate::search::optimise::variational::normals;
use crate::search::start_region::StartRegion;
use crate::search::{Mode, Shape};

/// How many points compete to be a screened start.
const CONTESTANTS: usize = 8;
/// A start is turned away from the known modes at most this often, and only while there are no more than so many.
const TURNS: usize = 12;
const MOST_SHUNNED: usize = 50;
/// How many points compete to be an unclaimed start, and the claim below which one wins at once.
const CANDIDATES: usize = 16;
const WEAK_CLAIM: f64 = 0.7;

/// A point to climb from, and how to set out.
pub struct Start {
    pub point: Vec<f64>,
    /// The ids of the known modes that the point was made from.
    pub parents: Vec<usize>,
    pub metric: Shape,
    pub first_step: f64,
}

/// Proposes starts of many sorts, since each sort has modes that it would almost never reach.
pub struct Proposer<'a> {
    pub region: &'a StartRegion,
    /// The known modes worth starting from.
    pub modes: Vec<&'a Mode>,
    pub mirrors: &'a [Mirror],
}

impl Proposer<'_> {
    pub fn propose(&self, density: &mut Density, rng: &mut Stream) -> Start {
        if (1..=MOST_SHUNNED).contains(&self.modes.len()) && rng.random_bool(0.3) {
            let point = self.unclaimed(density, rng);
            let first_step = log_uniform(rng, 0.01, 1.0) * (point.len() as f64).sqrt();
            return Start { point, parents: Vec::new(), metric: self.region.metric.clone(), first_step };
        }
        let mode = self.modes.choose(rng).copied();
        let near = mode.filter(|_| rng.random_bool(0.55));
        let mut parents = Vec::from_iter(near.map(|mode| mode.id));
        let point = match near {
            Some(mode) => self.near_mode(density, rng, mode, &mut parents),
            None => self.afresh(density, rng),
        };
        // A known mode's metric makes for short climbs; the region's leads to other places.
        let guide = mode.filter(|_| rng.random_bool(if near.is_some() { 0.8 } else { 0.5 }));
        let (metric, longest) = guide.map_or((&self.region.metric, 1.0), |mode| (&mode.shape, 10.0));
        // A bold first step would leap out of a narrow basin.
        let first_step = longest * log_uniform(rng, 0.01, 1.0) * (point.len() as f64).sqrt();
        Start { point, parents, metric: metric.clone(), first_step }
    }

    /// Of several points, the one whose slope leads least toward any known mode. Each costs a gradient, not a climb.
    fn unclaimed(&self, density: &mut Density, rng: &mut Stream) -> Vec<f64> {
        let mut gradient = vec![0.0; self.region.centre.len()];
        let mut best: Option<(f64, Vec<f64>)> = None;
        for _ in 0..CANDIDATES {
            let point =
                if rng.random() { self.turned_away(density, rng) } else { self.respread(density, rng, 0.5, 2.0) };
            let is_possible = density.with_gradient(&point, &mut gradient).is_finite();
            let claim = if is_possible { self.strongest_claim(&point, &gradient) } else { f64::INFINITY };
            if claim < WEAK_CLAIM {
                return point;
            } else if best.as_ref().is_none_or(|(least, _)| claim < *least) {
                best = Some((claim, point));
            }
        }
        best.unwrap_or_default().1
    }

    /// The greatest cosine between the slope and the way to a known mode, in that mode's units.
    /// It is 1 wherever an elliptical mode makes all of the density.
    fn strongest_claim(&self, point: &[f64], gradient: &[f64]) -> f64 {
        let mut slopes = vec![0.0; point.len()];
        let claims = self.modes.iter().map(|mode| {
            let way = whitened(&mode.shape, &mode.point, point);
            mode.shape.colour_transposed(gradient, &mut slopes);
            dot(&way, &slopes) / (dot(&way, &way) * dot(&slopes, &slopes)).sqrt()
        });
        claims.fold(-1.0, f64::max)
    }

    /// A point where every known mode falls off steeply.
    ///
    /// Far from all centres, the mode that falls slowest takes nearly every start. Turning a start about the region's
    /// centre, away from whichever known modes claim it most, leads to where an unknown one would fall slower.
    fn turned_away(&self, density: &mut Density, rng: &mut Stream) -> Vec<f64> {
        let StartRegion { centre, scales, .. } = self.region;
        let mut point = self.respread(density, rng, 0.7, 4.0);
        let mut arm: Vec<f64> = point.iter().zip(centre).zip(scales).map(|((x, c), scale)| (x - c) / scale).collect();
        let length = dot(&arm, &arm).sqrt();
        let (mut offset, mut away) = (point.clone(), point.clone());
        let mut whites = vec![point.clone(); self.modes.len()];
        for _ in 0..rng.random_range(1..=TURNS) {
            let whiten = |(mode, white): (&&Mode, &mut Vec<f64>)| {
                combine(&mut offset, &point, &mode.point, |x, top| x - top);
                mode.shape.whiten(&offset, white);
                dot(white, white)
            };
            let distances: Vec<f64> = self.modes.iter().zip(&mut whites).map(whiten).collect();
            let least = distances.iter().copied().fold(f64::INFINITY, f64::min);
            away.fill(0.0);
            for ((mode, white), distance) in self.modes.iter().zip(&whites).zip(distances) {
                let claim = (least / distance).powi(6);
                if claim > 0.02 {
                    mode.shape.whiten_transposed(white, &mut offset);
                    add_scaled(&mut away, claim, &offset);
                }
            }
            away.iter_mut().zip(scales).for_each(|(slope, scale)| *slope *= scale);
            add_scaled(&mut arm, 0.7 * length / dot(&away, &away).sqrt(), &away);
            let shrink = length / dot(&arm, &arm).sqrt();
            if !shrink.is_normal() {
                break;
            }
            arm.iter_mut().for_each(|along| *along *= shrink);
            combine(&mut point, &arm, scales, |along, scale| along * scale);
            add_scaled(&mut point, 1.0, centre);
        }
        point
    }

    fn afresh(&self, density: &mut Density, rng: &mut Stream) -> Vec<f64> {
        match rng.random_range(0..10) {
            0..3 => density.draw_start(rng),
            3..5 => best_of(|| {
                let point = density.draw_start(rng);
                (density.at(&point), point)
            }),
            // In high dimension all draws lie on one thin shell, and the data may contradict the prior.
            5..8 => self.respread(density, rng, 0.02, 3.0),
            8 => self.respread(density, rng, 1.0, 100.0),
            // A vague prior's bulk may be nowhere near the ordinary numbers that its author had in mind.
            _ => {
                let spread = log_uniform(rng, 0.1, 5.0);
                normals(rng, self.region.centre.len()).into_iter().map(|x| spread * x).collect()
            }
        }
    }

    fn respread(&self, density: &mut Density, rng: &mut Stream, least: f64, most: f64) -> Vec<f64> {
        let (spread, mut point) = (log_uniform(rng, least, most), density.draw_start(rng));
        point.iter_mut().zip(&self.region.centre).for_each(|(x, centre)| *x = centre + spread * (*x - centre));
        point
    }

    fn near_mode(&self, density: &mut Density, rng: &mut Stream, mode: &Mode, parents: &mut Vec<usize>) -> Vec<f64> {
        let sorts = if self.modes.len() > 2 { 16 } else { 11 };
        match rng.random_range(0..sorts) {
            // Where the density most exceeds the mode's own normal, something else is adding to it.
            0..3 => {
                let spread = log_uniform(rng, 1.0, 2.0);
                best_of(|| {
                    let (point, distance) = around(rng, mode, spread);
                    (density.at(&point) + 0.5 * distance, point)
                })
            }
            3..5 => {
                let spread = log_uniform(rng, 2.0, 100.0);
                around(rng, mode, spread).0
            }
            5..8 => self.redraw_a_few(density, rng, mode),
            8 => {
                let values = density.report(&mode.point);
                let image = self.mirrors.choose(rng).and_then(|mirror| mirror.image(density, &mode.point, &values));
                image.unwrap_or_else(|| self.recombine(rng, mode, parents))
            }
            11 => {
                let other = self.modes.choose(rng).unwrap_or(&mode);
                parents.push(other.id);
                mode.point.iter().zip(&other.point).map(|(a, b)| if rng.random() { *a } else { *b }).collect()
            }
            _ => self.recombine(rng, mode, parents),
        }
    }

    /// Modes often differ in only a few parameters: one frequency, one component, one sensor's place.
    fn redraw_a_few(&self, density: &mut Density, rng: &mut Stream, mode: &Mode) -> Vec<f64> {
        let (mut point, fresh) = (mode.point.clone(), density.draw_start(rng));
        let size = point.len();
        let (count, first) = (log_uniform(rng, 1.0, 1.0 + 0.5 * size as f64) as usize, rng.random_range(0..size));
        let (are_neighbours, spread) = (rng.random(), log_uniform(rng, 3.0, 300.0));
        for rank in 0..count {
            let axis = if are_neighbours { (first + rank) % size } else { rng.random_range(0..size) };
            point[axis] = if self.region.unguided[axis] && rng.random() {
                point[axis] + spread * mode.shape.variances()[axis].sqrt() * rng.sample::<f64, _>(StandardNormal)
            } else {
                fresh[axis]
            };
        }
        point
    }

    /// `a + z (b − c)` for known modes a, b and c, or the region's centre while there are too few.
    fn recombine(&self, rng: &mut Stream, mode: &Mode, parents: &mut Vec<usize>) -> Vec<f64> {
        let count = self.modes.len();
        let place = |index: usize| self.modes.get(index).map_or(&self.region.centre, |mode| &mode.point);
        let first = rng.random_range(0..=count);
        let second = (first + rng.random_range(1..=count)) % (count + 1);
        parents.extend([first, second].iter().filter_map(|index| self.modes.get(*index)).map(|mode| mode.id));
        let stretch = if count > 2 { 1.0 } else { 2.0 };
        let share = if rng.random_bool(0.2) { 1.0 } else { stretch * rng.sample::<f64, _>(StandardNormal) };
        let noise = log_uniform(rng, 0.1, 2.0);
        let (mut point, _) = around(rng, mode, noise);
        add_scaled(&mut point, share, place(first));
        add_scaled(&mut point, -share, place(second));
        point
    }
}

/// A draw from the mode's normal, widened by `spread`, with its squared Mahalanobis distance.
fn around(rng: &mut Stream, mode: &Mode, spread: f64) -> (Vec<f64>, f64) {
    let white = normals(rng, mode.point.len());
    let mut point = vec![0.0; white.len()];
    mode.shape.colour(&white, &mut point);
    point.iter_mut().zip(&mode.point).for_each(|(x, centre)| *x = centre + spread * *x);
    (point, spread * spread * dot(&white, &white))
}

fn best_of(mut contestant: impl FnMut() -> (f64, Vec<f64>)) -> Vec<f64> {
    let first = contestant();
    (1..CONTESTANTS).map(|_| contestant()).fold(first, |best, next| if next.0 > best.0 { next } else { best }).1
}

fn log_uniform(rng: &mut Stream, least: f64, most: f64) -> f64 {
    least * (most / least).powf(rng.random())
}

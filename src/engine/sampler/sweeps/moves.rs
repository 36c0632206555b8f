//! The moves that change a few coordinates. Each is reversible for the tempered target, however its laws were fitted.

use rand::RngExt;
use rand_distr::StandardNormal;
use smallvec::{SmallVec, smallvec};

use super::hills::Hill;
use super::schedule::Schedule;
use super::site::{Heat, Outcome, Site, Walker};
use super::space::Space;
use super::table::FEW_VALUES;
use crate::math::statistics::log_sum_exp;
use crate::random::{Stream, log_uniform};
use crate::target::Change;

/// The sizes of a real step, in scales of the coordinate's law, which may be as wide as its prior.
const STEP_SIZES: (f64, f64) = (0.003, 3.0);

/// A move about to be made.
pub struct Turn<'a, 's> {
    pub site: &'a mut Site<'s>,
    pub walker: &'a mut Walker,
    pub schedule: &'a Schedule,
    pub heat: Heat<'a>,
}

fn signed(size: f64, rng: &mut Stream) -> f64 {
    if rng.random() { size } else { -size }
}

/// The changes by which two elements swap, and those of these `partners` of their array too, times `sign`.
pub fn swapped(space: &Space, point: &[f64], pair: [usize; 2], partners: &[usize], sign: f64) -> SmallVec<[Change; 4]> {
    let exchanged = |[a, b]: [usize; 2], sign: f64| [(a, sign * point[b]), (b, sign * point[a])];
    let start = space.arrays[space.owner(pair[0])].range.start;
    let beside = |&partner: &usize| exchanged(pair.map(|at| at - start + space.arrays[partner].range.start), sign);
    exchanged(pair, 1.0).into_iter().chain(partners.iter().flat_map(beside)).collect()
}

impl Turn<'_, '_> {
    pub fn attempt(&mut self, changes: &[Change], log_odds: f64) -> Outcome {
        self.site.attempt(self.walker, self.heat, changes, log_odds)
    }

    /// A value from the coordinate's law, with the log odds of proposing the present one from it.
    fn jumped(&mut self, coordinate: usize) -> Option<(f64, f64)> {
        let (laws, old) = (&self.schedule.proposals, self.walker.point[coordinate]);
        let new = match laws.reals.get(coordinate) {
            Some(hills) => hills.draw(&mut self.walker.rng),
            None => laws.table(coordinate).other_than(old, &mut self.walker.rng)?,
        };
        Some((new, laws.log_density_of(coordinate, old) - laws.log_density_of(coordinate, new)))
    }

    /// A step that is as likely as its opposite.
    fn stride(&mut self, coordinate: usize) -> f64 {
        let (laws, rng) = (&self.schedule.proposals, &mut self.walker.rng);
        let size = match laws.reals.get(coordinate) {
            Some(hills) => hills.heaviest().scale * log_uniform(rng, STEP_SIZES),
            None => log_uniform(rng, (1.0, 1.0 + laws.table(coordinate).spread)).floor(),
        };
        signed(size, rng)
    }

    pub fn jump(&mut self, coordinate: usize) -> Outcome {
        let Some((new, log_odds)) = self.jumped(coordinate) else { return Outcome::Idle };
        self.attempt(&[(coordinate, new)], log_odds)
    }

    pub fn step(&mut self, coordinate: usize) -> Outcome {
        let new = self.walker.point[coordinate] + self.stride(coordinate);
        self.attempt(&[(coordinate, new)], 0.0)
    }

    /// The normal through three values of the target along `real`, with the whole coordinate at `value`, and its log
    /// mass as its weight. The three places owe nothing to the present one, so the way back finds the same normal.
    fn conditional(&mut self, (whole, value): Change, real: usize) -> Option<Hill> {
        let Hill { centre, scale, .. } = self.schedule.proposals.reals[real].heaviest();
        let mut heights = [-scale, 0.0, scale];
        for height in &mut heights {
            let changes = [(whole, value), (real, centre + *height)];
            *height =
                Some(self.site.rise(self.walker, self.heat, &changes, f64::INFINITY)).filter(|it| it.is_finite())?;
        }
        let [below, middle, above] = heights;
        let (slope, bend) = (0.5 * (above - below), 2.0 * middle - above - below);
        let (shift, width) = (slope / bend, scale / bend.sqrt());
        let weight = middle + 0.5 * slope * shift + width.ln();
        (bend > 0.0).then_some(Hill { weight, centre: centre + scale * shift, scale: width })
    }

    /// The whole coordinate is tested with the real one integrated out, which is exact if that is normal given the rest.
    /// The real one is then drawn, and a second test makes up for any difference.
    pub fn carry(&mut self, whole: usize, real: usize) -> Outcome {
        let (old, place) = (self.walker.point[whole], self.walker.point[real]);
        let has_few = self.site.space.ends(whole).is_some_and(|[low, high]| high - low < FEW_VALUES as f64);
        let proposal = if has_few || self.walker.rng.random() {
            self.jumped(whole)
        } else {
            Some((old + self.stride(whole), 0.0))
        };
        let Some((new, log_odds)) = proposal else { return Outcome::Idle };
        let Some(there) = self.conditional((whole, new), real) else { return Outcome::Idle };
        let Some(here) = self.conditional((whole, old), real) else { return Outcome::Idle };
        if there.weight - here.weight + log_odds < self.walker.log_uniform() {
            return Outcome::Rejected;
        }
        let white: f64 = self.walker.rng.sample(StandardNormal);
        let fitted = |hill: Hill, white: f64| hill.weight - hill.scale.ln() - 0.5 * white * white;
        let log_odds = fitted(here, (place - here.centre) / here.scale) - fitted(there, white);
        self.attempt(&[(whole, new), (real, there.centre + there.scale * white)], log_odds)
    }

    /// Two elements of one array swap, and so may those of its partners, with or without a change of sign.
    pub fn swap(&mut self, one: usize, other: usize) -> Outcome {
        let (space, point, rng) = (self.site.space, &self.walker.point, &mut self.walker.rng);
        if point[one] == point[other] {
            return Outcome::Idle;
        }
        let (array, sign) = (space.owner(one), if rng.random_bool(0.75) { 1.0 } else { -1.0 });
        let has_partners = array == space.owner(other) && rng.random_bool(0.8);
        let partners = if has_partners { &self.schedule.partners[array][..] } else { &[] };
        let changes = swapped(space, point, [one, other], partners, sign);
        self.attempt(&changes, 0.0)
    }

    /// An element of an array near the `position`th, or anywhere in it.
    fn near(&mut self, array: usize, position: usize) -> Option<usize> {
        let (range, rng) = (&self.site.space.arrays[array].range, &mut self.walker.rng);
        let position = if rng.random_bool(0.3) {
            rng.random_range(0..range.len())
        } else {
            let away = log_uniform(rng, (0.7, 4.0)).floor();
            position.checked_add_signed(signed(away, rng) as isize)?
        };
        Some(range.start + position).filter(|at| range.contains(at))
    }

    /// What keeps a total, a margin or a balance between arrays: swaps, transfers, steps together, and in a table the
    /// corners of a rectangle.
    pub fn pair(&mut self, array: usize) -> Outcome {
        let (space, rng) = (self.site.space, &mut self.walker.rng);
        let (own, first_whole) = (&space.arrays[array], space.owner(space.reals));
        let position = rng.random_range(0..own.range.len());
        let partner = if rng.random() { array } else { rng.random_range(first_whole..space.arrays.len()) };
        let (one, kind) = (own.range.start + position, rng.random_range(0..6));
        let Some(other) = self.near(partner, position).filter(|&other| other != one) else { return Outcome::Idle };
        let step = self.stride(one);
        let shifts: SmallVec<[Change; 4]> = match (kind, &own.shape[..]) {
            (0 | 1, _) => return self.swap(one, other),
            (2, &[.., _, width]) if partner == array => {
                let column = (other - own.range.start) % width;
                let [beside, below] = [one - position % width + column, other - column + position % width];
                if beside == one || beside == other {
                    return Outcome::Idle;
                }
                smallvec![(one, step), (other, step), (beside, -step), (below, -step)]
            }
            (3, _) => smallvec![(one, step), (other, step)],
            _ => smallvec![(one, step), (other, -step)],
        };
        let changes: SmallVec<[Change; 4]> = shifts.iter().map(|&(at, by)| (at, self.walker.point[at] + by)).collect();
        if changes.iter().all(|&(at, value)| space.allows(at, value)) {
            self.attempt(&changes, 0.0)
        } else {
            Outcome::Idle
        }
    }

    /// Neighbours are tried most, since along a stick their priors differ least.
    pub fn exchange(&mut self, guess: usize) -> Outcome {
        let (relabelling, rng) = (&self.schedule.relabellings[guess], &mut self.walker.rng);
        let one = rng.random_range(0..relabelling.count);
        let away = if rng.random() { 1 } else { rng.random_range(1..relabelling.count) };
        let to = relabelling.swap(one, (one + away) % relabelling.count);
        let image = relabelling.applied(self.site.space, &to, &self.walker.point);
        self.site.attempt_point(self.walker, self.heat, &image, 0.0)
    }

    pub fn leap(&mut self) -> Outcome {
        let homes = &self.schedule.homes;
        let home = &homes[self.walker.rng.random_range(0..homes.len())];
        let Some(point) = home.draw(self.site.space, &mut self.walker.rng) else { return Outcome::Idle };
        let log_density = |point: &[f64]| {
            log_sum_exp(
                homes.iter().map(|home| home.log_density(point)).collect::<SmallVec<[f64; 8]>>().iter().copied(),
            )
        };
        let log_odds = log_density(&self.walker.point) - log_density(&point);
        self.walker.work += 200.0 * (homes.len() * point.len()) as f64;
        self.site.attempt_point(self.walker, self.heat, &point, log_odds)
    }
}

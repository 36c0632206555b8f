//! A group of maps that leave a density as it is: relabellings of components, changes of sign, and turns of circles.
//!
//! The group is held by its factors and never listed, so nothing here costs more than a power of the number of
//! components. The *images* of a point are the points that the group takes it to.

use std::collections::BTreeSet;

use rand::seq::SliceRandom;
use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use crate::math::assignment::cheapest_assignment;

/// The exchanges and the flips move separate coordinates, but for the flips' followers. A circle may be moved by one of them too.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Symmetry {
    pub exchanges: Vec<Exchange>,
    pub flips: Vec<Flip>,
    /// In rising order of coordinate.
    pub circles: Vec<Circle>,
}

/// Components that may be put in any order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Exchange {
    /// Each component's coordinates. Those at one position in these lists correspond.
    pub components: Vec<Vec<usize>>,
    /// Coordinates that belong to two components, as in a transition matrix: `table[k][l]`. The diagonal is not read.
    pub tables: Vec<Vec<Vec<usize>>>,
    /// Flips that each component may make on its own, of separate positions in its list.
    pub flips: Vec<Flip>,
    /// The way back to the model's own coordinates sorts the components, so to a reader all their orders are one.
    pub is_sorted_away: bool,
}

/// A map that is its own inverse.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Flip {
    pub negated: Vec<usize>,
    /// Circles that go on by half a turn. One that is negated too is negated first.
    pub half_turned: Vec<usize>,
    /// Pairs that change places, as two components do while the log odds of their weights are negated.
    pub swapped: Vec<(usize, usize)>,
    /// Negated too, but by other flips as well, as the correlation of two factors is. They have no say in its sign.
    pub followers: Vec<usize>,
}

/// A coordinate along which the density repeats.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Circle {
    pub coordinate: usize,
    pub period: f64,
}

impl Exchange {
    /// Gives component `k` the values that component `sources[k]` had.
    pub fn permute(&self, sources: &[usize], values: &mut [f64]) {
        let old = values.to_vec();
        for (k, &source) in sources.iter().enumerate() {
            for (&to, &from) in self.components[k].iter().zip(&self.components[source]) {
                values[to] = old[from];
            }
            for table in &self.tables {
                for (l, &other) in sources.iter().enumerate().filter(|(l, _)| *l != k) {
                    values[table[k][l]] = old[table[source][other]];
                }
            }
        }
    }

    /// The coordinates that it moves.
    pub fn coordinates(&self) -> impl Iterator<Item = usize> + '_ {
        self.components.iter().flatten().copied().chain(self.tables.iter().flat_map(|table| Self::entries(table)))
    }

    /// The coordinates in one of its tables.
    pub fn entries(table: &[Vec<usize>]) -> impl Iterator<Item = usize> + '_ {
        table.iter().enumerate().flat_map(|(k, row)| row[..k].iter().chain(&row[k + 1..])).copied()
    }

    /// The flips of one component, in coordinates.
    pub fn flips_of(&self, component: usize) -> impl Iterator<Item = Flip> + '_ {
        let own = &self.components[component];
        self.flips.iter().map(|flip| Flip {
            negated: flip.negated.iter().map(|&at| own[at]).collect(),
            half_turned: flip.half_turned.iter().map(|&at| own[at]).collect(),
            swapped: flip.swapped.iter().map(|&(a, b)| (own[a], own[b])).collect(),
            followers: Vec::new(),
        })
    }
}

impl Flip {
    /// The coordinates that it alone moves, each once.
    pub fn coordinates(&self) -> impl Iterator<Item = usize> + '_ {
        let turned_only = self.half_turned.iter().filter(|axis| !self.negated.contains(axis));
        self.negated.iter().chain(turned_only).copied().chain(self.swapped.iter().flat_map(|&(a, b)| [a, b]))
    }

    /// Its effect on a gradient or a direction, which no turn changes.
    pub fn apply_to_vector(&self, vector: &mut [f64]) {
        self.negated.iter().chain(&self.followers).for_each(|&axis| vector[axis] = -vector[axis]);
        self.swapped.iter().for_each(|&(a, b)| vector.swap(a, b));
    }
}

impl Symmetry {
    pub fn is_trivial(&self) -> bool {
        self.exchanges.is_empty() && self.flips.is_empty() && self.circles.is_empty()
    }

    /// The coordinates that an exchange or a flip moves.
    pub fn moved(&self) -> impl Iterator<Item = usize> + '_ {
        let followers: BTreeSet<usize> = self.flips.iter().flat_map(|flip| flip.followers.iter().copied()).collect();
        let flipped = self.flips.iter().flat_map(Flip::coordinates).chain(followers);
        self.exchanges.iter().flat_map(Exchange::coordinates).chain(flipped)
    }

    /// The log of the number of a point's images, whole turns of circles aside.
    pub fn log_order(&self) -> f64 {
        let of_exchange = |exchange: &Exchange| {
            let count = exchange.components.len();
            let orders: f64 = (1..=count).map(|k| (k as f64).ln()).sum();
            orders + (count * exchange.flips.len()) as f64 * std::f64::consts::LN_2
        };
        self.exchanges.iter().map(of_exchange).sum::<f64>() + self.flips.len() as f64 * std::f64::consts::LN_2
    }

    pub fn period(&self, coordinate: usize) -> Option<f64> {
        let at = self.circles.binary_search_by_key(&coordinate, |circle| circle.coordinate).ok()?;
        Some(self.circles[at].period)
    }

    /// `value - centre` along one coordinate; on a circle, the short way round.
    pub fn offset(&self, coordinate: usize, value: f64, centre: f64) -> f64 {
        let offset = value - centre;
        self.period(coordinate).map_or(offset, |period| offset - period * (offset / period).round())
    }

    pub fn flip(&self, flip: &Flip, point: &mut [f64]) {
        flip.apply_to_vector(point);
        flip.half_turned.iter().for_each(|&axis| point[axis] += 0.5 * self.period(axis).unwrap_or(0.0));
    }

    /// Turns each circle to within half a turn of `centre`.
    pub fn wrap(&self, point: &mut [f64], centre: &[f64]) {
        for &Circle { coordinate, period } in &self.circles {
            point[coordinate] -= period * ((point[coordinate] - centre[coordinate]) / period).round();
        }
    }

    /// Replaces `point` by one of its images, each as likely as another.
    pub fn shuffle(&self, rng: &mut dyn Rng, point: &mut [f64]) {
        for exchange in &self.exchanges {
            let mut sources: Vec<usize> = (0..exchange.components.len()).collect();
            sources.shuffle(rng);
            exchange.permute(&sources, point);
            for flip in sources.iter().flat_map(|&component| exchange.flips_of(component)) {
                if rng.random() {
                    self.flip(&flip, point);
                }
            }
        }
        self.flips.iter().filter(|_| rng.random()).for_each(|flip| self.flip(flip, point));
    }

    /// Replaces `point` by its image nearest to `centre`, in units of `variances`, and takes its `gradient` along.
    /// All images of a point end at the same one, ties aside. Tables follow their components, and have no say.
    pub fn align(&self, point: &mut [f64], mut gradient: Option<&mut [f64]>, centre: &[f64], variances: &[f64]) {
        let ruler = Ruler { symmetry: self, centre, variances };
        let mut flips = self.flips.clone();
        for exchange in &self.exchanges {
            let sources = cheapest_assignment(exchange.components.len(), &ruler.costs(exchange, point));
            exchange.permute(&sources, point);
            gradient.iter_mut().for_each(|gradient| exchange.permute(&sources, gradient));
            flips.extend((0..sources.len()).flat_map(|component| exchange.flips_of(component)));
        }
        for flip in &flips {
            if ruler.flip_if_nearer(flip, point) {
                gradient.iter_mut().for_each(|gradient| flip.apply_to_vector(gradient));
            }
        }
        self.wrap(point, centre);
    }
}

/// Measures squared distances from a centre, coordinate by coordinate.
struct Ruler<'a> {
    symmetry: &'a Symmetry,
    centre: &'a [f64],
    variances: &'a [f64],
}

impl Ruler<'_> {
    fn distance(&self, coordinates: impl Iterator<Item = usize>, point: &[f64]) -> f64 {
        let along =
            |axis: usize| self.symmetry.offset(axis, point[axis], self.centre[axis]).powi(2) / self.variances[axis];
        coordinates.map(along).sum()
    }

    fn flip_if_nearer(&self, flip: &Flip, point: &mut [f64]) -> bool {
        let before = self.distance(flip.coordinates(), point);
        let old: Vec<f64> = flip.coordinates().map(|axis| point[axis]).collect();
        self.symmetry.flip(flip, point);
        let is_nearer = self.distance(flip.coordinates(), point) < before;
        if !is_nearer {
            flip.coordinates().zip(old).for_each(|(axis, value)| point[axis] = value);
            flip.followers.iter().for_each(|&axis| point[axis] = -point[axis]);
        }
        is_nearer
    }

    /// Row `k` has the distance of each of the point's components, at its best signs, from the centre's component `k`.
    fn costs(&self, exchange: &Exchange, point: &[f64]) -> Vec<f64> {
        let (mut trial, mut costs) = (point.to_vec(), Vec::with_capacity(exchange.components.len().pow(2)));
        for (k, slot) in exchange.components.iter().enumerate() {
            let flips: Vec<Flip> = exchange.flips_of(k).collect();
            for source in &exchange.components {
                slot.iter().zip(source).for_each(|(&to, &from)| trial[to] = point[from]);
                for flip in &flips {
                    self.flip_if_nearer(flip, &mut trial);
                }
                costs.push(self.distance(slot.iter().copied(), &trial));
            }
        }
        costs
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::stream;

    #[test]
    fn every_image_is_aligned_back_with_its_gradient() {
        // Three components of (amplitude, phase), a table over them, and a pair that swaps as a sign changes.
        let exchange = Exchange {
            components: vec![vec![0, 3], vec![1, 4], vec![2, 5]],
            tables: vec![vec![vec![0, 6, 7], vec![8, 0, 9], vec![10, 11, 0]]],
            flips: vec![Flip { negated: vec![0], half_turned: vec![1], ..Flip::default() }],
            ..Exchange::default()
        };
        let symmetry = Symmetry {
            exchanges: vec![exchange],
            flips: vec![Flip { negated: vec![12], swapped: vec![(13, 14)], ..Flip::default() }],
            circles: (3..6).map(|coordinate| Circle { coordinate, period: 6.0 }).collect(),
        };
        assert!((symmetry.log_order().exp() - 96.0).abs() < 1e-9);
        let centre: Vec<f64> = (1..=15).map(f64::from).collect();
        let (mut rng, mut seen) = (stream(1, "images", 0), std::collections::BTreeSet::new());
        for _ in 0..2000 {
            let mut point = centre.clone();
            symmetry.shuffle(&mut rng, &mut point);
            seen.insert(point.iter().map(|x| *x as i64).collect::<Vec<_>>());
            // Off the circles, this is the gradient of half the squared length.
            let mut gradient = point.clone();
            symmetry.align(&mut point, Some(&mut gradient), &centre, &[1.0; 15]);
            assert_eq!((&point, &gradient[..3], &gradient[6..]), (&centre, &centre[..3], &centre[6..]));
        }
        assert_eq!(seen.len(), 96);
    }
}

//! The images of a mode under a symmetry: one that stands for them all, how many there are, and the list of them.

use nalgebra::DMatrix;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::random::Stream;
use crate::search::{Mode, ModeKind, Shape};
use crate::target::{Exchange, Flip, Symmetry};

/// Two images of a maximum are one if they differ by less than this many standard deviations in every coordinate.
const SAME_MAXIMUM: f64 = 0.5;

/// The same for a ridge or a funnel, whose point may lie anywhere in its bulk.
const SAME_BULK: f64 = 2.0;

/// Circles are cut here, in turns from zero: at no round number, so that no mode of a textbook lies on the cut.
const CUT: f64 = 0.4871;

/// A mode's peak and its marginal variances, in one labelling.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Image {
    pub point: Vec<f64>,
    pub variances: Vec<f64>,
}

/// The distinct images of one mode.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Orbit {
    /// How many there are.
    pub copies: f64,
    /// All of them, the mode's own first; or that alone, if there are too many to list.
    pub images: Vec<Image>,
    /// The flips that leave the first image where it is.
    idle_flips: Vec<Flip>,
    /// An exchange, one of its components, and the earlier ones that equal it in the first image.
    twins: Vec<(usize, usize, Vec<usize>)>,
}

impl Orbit {
    /// The orbit of each mode. They are listed if they have at most `limit` images between them, and none is
    /// sorted away.
    pub fn of_each(symmetry: &Symmetry, modes: &[&Mode], limit: usize) -> Vec<Self> {
        let mut orbits: Vec<Self> = modes.iter().map(|mode| Self::counted(symmetry, mode)).collect();
        let mut shown = symmetry.clone();
        for exchange in shown.exchanges.extract_if(.., |exchange| exchange.is_sorted_away) {
            shown.flips.extend((0..exchange.components.len()).flat_map(|component| exchange.flips_of(component)));
        }
        if shown != *symmetry {
            orbits.iter_mut().zip(modes).for_each(|(orbit, mode)| orbit.copies = Self::counted(&shown, mode).copies);
        } else if orbits.iter().map(|orbit| orbit.copies).sum::<f64>() <= limit as f64 {
            orbits.iter_mut().zip(modes).for_each(|(orbit, mode)| orbit.list(symmetry, tolerance(mode), limit));
        }
        orbits
    }

    /// The order of the group, over the number of ways to exchange equal components and to make flips that do nothing.
    fn counted(symmetry: &Symmetry, mode: &Mode) -> Self {
        let own = Image::of(mode);
        let is_idle = |image: Image| own.is_near(symmetry, &image.point, tolerance(mode));
        let idle_flips: Vec<Flip> = all_flips(symmetry).filter(|flip| is_idle(own.flipped(symmetry, flip))).collect();
        let mut log_copies = symmetry.log_order() - idle_flips.len() as f64 * std::f64::consts::LN_2;
        let mut twins = Vec::new();
        for (index, exchange) in symmetry.exchanges.iter().enumerate() {
            for later in 1..exchange.components.len() {
                let equals: Vec<usize> =
                    (0..later).filter(|&earlier| is_idle(own.swapped(exchange, earlier, later))).collect();
                log_copies -= (equals.len() as f64).ln_1p();
                twins.extend((!equals.is_empty()).then_some((index, later, equals)));
            }
        }
        Self { copies: log_copies.exp().round().max(1.0), images: vec![own], idle_flips, twins }
    }

    /// Puts `point` in the labelling of the first image. What that leaves open is settled at random, since otherwise
    /// components that the mode does not tell apart would seem to differ.
    pub fn align(&self, symmetry: &Symmetry, point: &mut [f64], rng: &mut Stream) {
        symmetry.align(point, None, &self.images[0].point, &self.images[0].variances);
        // Fisher and Yates's shuffle, within each set of equal components.
        for (exchange, later, equals) in &self.twins {
            if let Some(&earlier) = equals.get(rng.random_range(0..=equals.len())) {
                swap(&symmetry.exchanges[*exchange], earlier, *later, point);
            }
        }
        self.idle_flips.iter().filter(|_| rng.random()).for_each(|flip| symmetry.flip(flip, point));
    }

    /// Applies the group's generators until they give nothing new.
    fn list(&mut self, symmetry: &Symmetry, tolerance: f64, limit: usize) {
        let (mut next, flips) = (0, all_flips(symmetry).collect::<Vec<_>>());
        while let Some(image) = self.images.get(next).cloned() {
            let image = &image;
            let swaps = symmetry.exchanges.iter().flat_map(|exchange| {
                (1..exchange.components.len()).map(move |later| image.swapped(exchange, later - 1, later))
            });
            for new in swaps.chain(flips.iter().map(|flip| image.flipped(symmetry, flip))) {
                let is_known = self.images.iter().any(|known| known.is_near(symmetry, &new.point, tolerance));
                if !is_known && self.images.len() < limit {
                    self.images.push(new);
                }
            }
            next += 1;
        }
        self.copies = self.images.len() as f64;
    }

    /// The position of the image under whose marginal widths `point` is likeliest.
    pub fn nearest(&self, symmetry: &Symmetry, point: &[f64]) -> usize {
        let mut best = (0, f64::INFINITY);
        for (index, image) in self.images.iter().enumerate().filter(|_| self.images.len() > 1) {
            let within = |sum: f64, term: f64| Some(sum + term).filter(|sum| *sum < best.1);
            best = image.distances(symmetry, point).try_fold(0.0, within).map_or(best, |sum| (index, sum));
        }
        best.0
    }
}

impl Image {
    /// The widths take in all of a ridge, and not only the place where its point happens to be.
    fn of(mode: &Mode) -> Self {
        let mut variances = mode.shape.variances().to_vec();
        for other in &mode.spread {
            for ((variance, value), centre) in variances.iter_mut().zip(other).zip(&mode.point) {
                *variance += (value - centre).powi(2) / mode.spread.len() as f64;
            }
        }
        Self { point: mode.point.clone(), variances }
    }

    fn distances(&self, symmetry: &Symmetry, point: &[f64]) -> impl Iterator<Item = f64> {
        (0..point.len()).map(|axis| symmetry.offset(axis, point[axis], self.point[axis]).powi(2) / self.variances[axis])
    }

    fn is_near(&self, symmetry: &Symmetry, point: &[f64], tolerance: f64) -> bool {
        self.distances(symmetry, point).all(|distance| distance < tolerance * tolerance)
    }

    fn swapped(&self, exchange: &Exchange, one: usize, other: usize) -> Self {
        let mut image = self.clone();
        swap(exchange, one, other, &mut image.point);
        swap(exchange, one, other, &mut image.variances);
        image
    }

    fn flipped(&self, symmetry: &Symmetry, flip: &Flip) -> Self {
        let mut image = self.clone();
        symmetry.flip(flip, &mut image.point);
        flip.swapped.iter().for_each(|&(a, b)| image.variances.swap(a, b));
        image
    }
}

fn swap(exchange: &Exchange, one: usize, other: usize, values: &mut [f64]) {
    let mut sources: Vec<usize> = (0..exchange.components.len()).collect();
    sources.swap(one, other);
    exchange.permute(&sources, values);
}

fn tolerance(mode: &Mode) -> f64 {
    if matches!(mode.kind, ModeKind::Smooth | ModeKind::Kink) { SAME_MAXIMUM } else { SAME_BULK }
}

fn all_flips(symmetry: &Symmetry) -> impl Iterator<Item = Flip> {
    let of_exchanges = symmetry.exchanges.iter();
    let own = of_exchanges.flat_map(|exchange| (0..exchange.components.len()).flat_map(|k| exchange.flips_of(k)));
    own.chain(symmetry.flips.iter().cloned())
}

/// The symmetry without the exchanges and flips that move none of the `modes`, and so would save no work.
/// The modes' masses, which are those of one image, grow accordingly.
pub fn acting_part(symmetry: &Symmetry, modes: &mut [Mode]) -> Symmetry {
    let circles = Symmetry { circles: symmetry.circles.clone(), ..Symmetry::default() };
    let acts = |factor: Symmetry| modes.iter().any(|mode| Orbit::counted(&factor, mode).copies > 1.0);
    let mut acting = symmetry.clone();
    acting.exchanges.retain(|exchange| acts(Symmetry { exchanges: vec![exchange.clone()], ..circles.clone() }));
    acting.flips.retain(|flip| acts(Symmetry { flips: vec![flip.clone()], ..circles.clone() }));
    modes.iter_mut().for_each(|mode| mode.log_mass += symmetry.log_order() - acting.log_order());
    acting
}

/// Moves each mode to its standard image, in which the clearest signs are positive and the components rise in the
/// coordinate that best tells those of the first mode apart. Then any run shows a mode in the same labelling.
pub fn standardise(symmetry: &Symmetry, modes: &mut [Mode]) {
    let mut keys = None;
    for mode in modes.iter_mut().filter(|_| !symmetry.is_trivial()) {
        let mut image = Image::of(mode);
        // The same maps, made of the coordinates' numbers, say where each coordinate came from and with what sign.
        let mut origins: Vec<f64> = (1..=mode.point.len()).map(|number| number as f64).collect();
        cut_circles(symmetry, &mut image.point);
        for flip in all_flips(symmetry) {
            let mut flipped = image.flipped(symmetry, &flip);
            cut_circles(symmetry, &mut flipped.point);
            if is_more_positive(&flip, &flipped, &image) {
                image = flipped;
                flip.apply_to_vector(&mut origins);
            }
        }
        let keys = keys.get_or_insert_with(|| {
            symmetry.exchanges.iter().map(|exchange| clearest_position(exchange, &image)).collect::<Vec<_>>()
        });
        for (exchange, key) in symmetry.exchanges.iter().zip(keys) {
            let Some(key) = *key else { continue };
            let mut sources: Vec<usize> = (0..exchange.components.len()).collect();
            let value = |component: &usize| image.point[exchange.components[*component][key]];
            sources.sort_by(|a, b| value(a).total_cmp(&value(b)));
            exchange.permute(&sources, &mut image.point);
            exchange.permute(&sources, &mut origins);
        }
        let map = |vector: &[f64]| -> Vec<f64> {
            origins.iter().map(|origin| origin.signum() * vector[origin.abs() as usize - 1]).collect()
        };
        let shifts: Vec<f64> = image.point.iter().zip(map(&mode.point)).map(|(new, old)| new - old).collect();
        for point in &mut mode.spread {
            *point = map(point).iter().zip(&shifts).map(|(value, shift)| value + shift).collect();
        }
        // A mode whose covariance is too near singular to be factored again stays where it is.
        if let Some(shape) = mapped_shape(&mode.shape, map) {
            (mode.point, mode.shape) = (image.point, shape);
        }
    }
}

fn cut_circles(symmetry: &Symmetry, point: &mut [f64]) {
    for circle in &symmetry.circles {
        let value = &mut point[circle.coordinate];
        *value -= circle.period * (*value / circle.period - CUT).ceil();
    }
}

/// Whether `one` is the greater in the coordinate that the flip between the two changes most clearly.
fn is_more_positive(flip: &Flip, one: &Image, other: &Image) -> bool {
    let gap =
        |axis: usize| (one.point[axis] - other.point[axis]) / (one.variances[axis] + other.variances[axis]).sqrt();
    // A swapped pair changes by equal and opposite amounts, so its first speaks for it.
    let deciding = flip.coordinates().filter(|axis| flip.swapped.iter().all(|pair| pair.1 != *axis));
    deciding.map(gap).max_by(|a, b| a.abs().total_cmp(&b.abs())).is_some_and(|gap| gap > 0.0)
}

/// The position within a component at which the components are furthest apart, pair by pair, in standard deviations.
fn clearest_position(exchange: &Exchange, image: &Image) -> Option<usize> {
    let separation = |position: &usize| {
        let axes = || exchange.components.iter().map(|component| component[*position]);
        let gap =
            |a: usize, b: usize| (image.point[a] - image.point[b]).powi(2) / (image.variances[a] + image.variances[b]);
        axes().flat_map(|a| axes().map(move |b| gap(a, b).ln_1p())).sum::<f64>()
    };
    (0..exchange.components[0].len()).max_by(|a, b| separation(a).total_cmp(&separation(b)))
}

/// The shape after a `map` that only reorders coordinates and changes their signs.
fn mapped_shape(shape: &Shape, map: impl Fn(&[f64]) -> Vec<f64>) -> Option<Shape> {
    if let Some((scales, directions, variances)) = shape.low_rank() {
        let scales = map(scales).into_iter().map(f64::abs).collect();
        let directions = directions.iter().map(|direction| map(direction)).collect();
        return Some(Shape::from_low_rank(scales, directions, variances.to_vec()));
    }
    let size = shape.dimension();
    let map_columns =
        |matrix: DMatrix<f64>| DMatrix::from_iterator(size, size, matrix.as_slice().chunks(size).flat_map(&map));
    Shape::from_covariance(&map_columns(map_columns(shape.covariance()).transpose()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::stream;

    /// Three components of (amplitude, place), each amplitude of either sign.
    fn symmetry() -> Symmetry {
        let flips = vec![Flip { negated: vec![0], ..Flip::default() }];
        let exchange = Exchange { components: vec![vec![0, 3], vec![1, 4], vec![2, 5]], flips, ..Exchange::default() };
        Symmetry { exchanges: vec![exchange], ..Symmetry::default() }
    }

    fn mode(point: &[f64]) -> Mode {
        // Its covariance is a function of the point, which every map of the point must carry along.
        let covariance = DMatrix::from_fn(6, 6, |a, b| 1e-4 * point[a] * point[b] + if a == b { 0.01 } else { 0.0 });
        Mode::new(point.to_vec(), 0.0, Shape::from_covariance(&covariance).unwrap(), ModeKind::Smooth)
    }

    #[test]
    fn counting_agrees_with_listing_when_a_mode_is_its_own_image() {
        let points = [[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], [1.0, 1.0, 3.0, 4.0, 4.0, 6.0], [0.0, 0.0, 0.0, 4.0, 4.0, 6.0]];
        for (point, copies) in points.iter().zip([48, 24, 3]) {
            let [counted, listed] = [1, 48].map(|limit| Orbit::of_each(&symmetry(), &[&mode(point)], limit).remove(0));
            assert_eq!((counted.copies, counted.images.len(), listed.images.len()), (copies as f64, 1, copies));
            assert_eq!(listed.nearest(&symmetry(), &listed.images[2].point), 2);
        }
    }

    #[test]
    fn every_image_has_the_same_standard_one() {
        let (standard, mut rng) = (mode(&[2.0, 1.0, 1.5, -7.0, 3.0, 9.0]), stream(1, "images", 0));
        for _ in 0..20 {
            let mut point = standard.point.clone();
            symmetry().shuffle(&mut rng, &mut point);
            let mut modes = [mode(&point)];
            standardise(&symmetry(), &mut modes);
            assert_eq!(modes[0].point, standard.point);
            assert!((modes[0].shape.covariance() - standard.shape.covariance()).amax() < 1e-12);
        }
    }
}

//! Shares a point out between its images under a symmetry, so that a chain need keep to only one of them.
//!
//! A region has a *slot* for each component. Its labelling weight s(x) is the chance that the components of x would
//! each be put in the slot that they are in, with the signs and turns that they have, by this lottery: slot after slot
//! takes one of the components that are left, by how much better it fits there than in the later slots. So s sums to 1
//! over the images of any point, and it can be evaluated, differentiated and drawn from in O(K²) for K components.
//! Where slots are far apart it is an ordering constraint; where they are alike, as for empty components, it is flat.

use std::f64::consts::PI;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::random::Stream;
use crate::target::{Circle, Flip, Symmetry};

/// A component fits a slot by a t density with this many degrees of freedom, or one more if that makes its exponent
/// whole. With Gaussian tails, a component far from every slot would meet steep walls between them.
const SLOT_DEGREES: usize = 7;

/// No component fits a slot worse than this, relative to its best, so that the lottery never divides by zero.
const LEAST_FIT: f64 = 1e-100;

/// A smaller term is left out of the force. Any force that depends only on the point is valid.
const LEAST_SLOPE: f64 = 1e-4;

/// The width of the soft wall opposite a region's centre on a circle, as a share of the period. A narrower one would be
/// too steep for leapfrogs, and behind a wider one a chain would stray for more than a turn.
const WALL_WIDTHS: (f64, f64) = (1.0 / 32.0, 1.0 / 8.0);

/// The labelling weight of one region.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Labelling {
    blocks: Vec<Block>,
    walls: Vec<Wall>,
}

/// The components of one exchange. A flip that belongs to no exchange is a block of one component.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Block {
    /// The coordinates of each component, and so of each slot.
    components: Vec<Vec<usize>>,
    /// Each slot's parts: first that which no flip moves, and then one for each flip.
    slots: Vec<Vec<Part>>,
}

/// What a slot expects at some positions of a component.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Part {
    upright: Template,
    /// The flip, in the slot's coordinates, and what it makes of `upright`.
    flipped: Option<(Flip, Template)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Template {
    axes: Vec<Axis>,
    degrees: f64,
    /// The density is the [`Template::misfit`] to minus this power.
    power: i32,
    /// That root of the volume.
    size: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Axis {
    position: usize,
    centre: f64,
    precision: f64,
    period: Option<f64>,
}

/// Shares a point out between the turns of a circle, by a box one period long with logistic edges.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Wall {
    circle: Circle,
    centre: f64,
    width: f64,
}

/// Working memory: tables with a row for each slot and a column for each component.
#[derive(Default)]
pub struct Lottery {
    fits: Vec<f64>,
    /// The sum of the fits in later slots.
    later: Vec<f64>,
    /// For each component, a running sum.
    carried: Vec<f64>,
    sources: Vec<usize>,
}

impl Labelling {
    pub fn new(symmetry: &Symmetry, centre: &[f64], variances: &[f64]) -> Self {
        let template = |component: &[usize], coordinates: &[usize], centre: &[f64], variances: &[f64]| {
            let moved = component.iter().enumerate().filter(|(_, axis)| coordinates.contains(axis));
            let axes: Vec<Axis> = moved
                .map(|(position, &axis)| Axis {
                    position,
                    centre: centre[axis],
                    precision: variances[axis].recip(),
                    period: symmetry.period(axis),
                })
                .collect();
            let log_volume = -0.5 * axes.iter().map(|axis| axis.precision.ln()).sum::<f64>();
            let power = (SLOT_DEGREES + axes.len()).div_ceil(2);
            let (degrees, size) = ((2 * power - axes.len()) as f64, (log_volume / power as f64).exp());
            Template { axes, degrees, power: power as i32, size }
        };
        let slot = |component: &[usize], flips: Vec<Flip>| {
            let is_still = |axis: &usize| flips.iter().flat_map(Flip::coordinates).all(|moved| moved != *axis);
            let still: Vec<usize> = component.iter().copied().filter(is_still).collect();
            let mut parts = vec![Part { upright: template(component, &still, centre, variances), flipped: None }];
            for flip in flips {
                let (mut flipped_centre, mut flipped_variances) = (centre.to_vec(), variances.to_vec());
                symmetry.flip(&flip, &mut flipped_centre);
                flip.swapped.iter().for_each(|&(a, b)| flipped_variances.swap(a, b));
                let moved: Vec<usize> = flip.coordinates().collect();
                parts.push(Part {
                    upright: template(component, &moved, centre, variances),
                    flipped: Some((flip, template(component, &moved, &flipped_centre, &flipped_variances))),
                });
            }
            parts
        };
        let exchanges = symmetry.exchanges.iter().map(|exchange| {
            let slots = exchange.components.iter().enumerate();
            let slots = slots.map(|(k, component)| slot(component, exchange.flips_of(k).collect())).collect();
            Block { components: exchange.components.clone(), slots }
        });
        let flips = symmetry.flips.iter().map(|flip| {
            let component: Vec<usize> = flip.coordinates().collect();
            Block { slots: vec![slot(&component, vec![flip.clone()])], components: vec![component] }
        });
        // For a Gaussian region, the odds of the next turn are logistic with just this width.
        let wall = |&circle: &Circle| {
            let share = (variances[circle.coordinate] / circle.period.powi(2)).clamp(WALL_WIDTHS.0, WALL_WIDTHS.1);
            Wall { circle, centre: centre[circle.coordinate], width: share * circle.period }
        };
        Self { blocks: exchanges.chain(flips).collect(), walls: symmetry.circles.iter().map(wall).collect() }
    }

    /// A bound on −log s at the likeliest image, where each choice has at least its even share and each wall a third.
    pub fn greatest_surprise(symmetry: &Symmetry) -> f64 {
        symmetry.log_order() + symmetry.circles.len() as f64 * 3.0_f64.ln()
    }

    /// log s(x). Its gradient is added to `gradient`.
    pub fn log_weight(&self, point: &[f64], mut gradient: Option<&mut [f64]>, lottery: &mut Lottery) -> f64 {
        let mut total = 0.0;
        for block in &self.blocks {
            total += block.log_order_weight(point, gradient.as_deref_mut(), lottery);
            total += block.log_sign_weight(point, gradient.as_deref_mut());
        }
        for wall in &self.walls {
            let (log_weight, slope) = wall.log_weight(point[wall.circle.coordinate]);
            total += log_weight;
            gradient.iter_mut().for_each(|gradient| gradient[wall.circle.coordinate] += slope);
        }
        total
    }

    /// Replaces `point` by an image drawn by its weight, and takes its `gradient` along. Without `rng`, every choice of
    /// the lottery is its likeliest, so that all images of a point end at the same one. Gives log s there.
    pub fn choose(
        &self,
        symmetry: &Symmetry,
        point: &mut [f64],
        mut gradient: Option<&mut [f64]>,
        mut rng: Option<&mut Stream>,
        lottery: &mut Lottery,
    ) -> f64 {
        let mut total = 0.0;
        for (block, exchange) in self.blocks.iter().zip(&symmetry.exchanges) {
            total += block.choose_order(point, rng.as_deref_mut(), lottery);
            if !lottery.sources.is_sorted() {
                exchange.permute(&lottery.sources, point);
                gradient.iter_mut().for_each(|gradient| exchange.permute(&lottery.sources, gradient));
            }
        }
        for (component, parts) in self.blocks.iter().flat_map(|block| block.components.iter().zip(&block.slots)) {
            for Part { upright, flipped } in parts {
                let Some((flip, flipped)) = flipped else { continue };
                let log_odds = flipped.log_fit(component, point) - upright.log_fit(component, point);
                let is_flipped = log_odds > rng.as_deref_mut().map_or(0.0, logistic);
                if is_flipped {
                    symmetry.flip(flip, point);
                    gradient.iter_mut().for_each(|gradient| flip.apply_to_vector(gradient));
                }
                total -= log1p_exp(if is_flipped { -log_odds } else { log_odds });
            }
        }
        for wall in &self.walls {
            let (value, period) = (&mut point[wall.circle.coordinate], wall.circle.period);
            let blur = wall.width * rng.as_deref_mut().map_or(0.0, logistic);
            *value -= period * ((*value - wall.centre + blur) / period).round();
            total += wall.log_weight(*value).0;
        }
        total
    }
}

impl Block {
    /// Fills the tables of fits, each component's scaled so that its best is 1.
    fn tabulate(&self, point: &[f64], Lottery { fits, later, .. }: &mut Lottery) {
        let count = self.slots.len();
        // Without flips the table holds misfits at first, which spares a logarithm and an exponential in every cell.
        let power = if let [whole] = &self.slots[0][..] { Some(whole.upright.power) } else { None };
        fits.clear();
        for parts in &self.slots {
            fits.extend(self.components.iter().map(|component| match power {
                Some(_) => parts[0].upright.misfit(component, point),
                None => -parts.iter().map(|part| part.log_fit(component, point)).sum::<f64>(),
            }));
        }
        later.resize(count * count, 0.0);
        for component in 0..count {
            let column = (component..count * count).step_by(count);
            let best = column.clone().map(|cell| fits[cell]).fold(f64::INFINITY, f64::min);
            let mut sum = 0.0;
            for cell in column.rev() {
                let fit = power.map_or_else(|| (best - fits[cell]).exp(), |power| (best / fits[cell]).powi(power));
                (fits[cell], later[cell]) = (fit.max(LEAST_FIT), sum);
                sum += fits[cell];
            }
        }
    }

    /// The log of the chance that each slot takes the component that is in it.
    fn log_order_weight(&self, point: &[f64], mut gradient: Option<&mut [f64]>, lottery: &mut Lottery) -> f64 {
        let count = self.slots.len();
        if count < 2 {
            return 0.0;
        }
        self.tabulate(point, lottery);
        let Lottery { fits, later, carried, .. } = lottery;
        carried.clear();
        carried.resize(count, 0.0);
        let mut total = 0.0;
        for (slot, ((parts, fits), later)) in
            self.slots.iter().zip(fits.chunks(count)).zip(later.chunks(count)).enumerate()
        {
            let has_choice = slot + 1 < count;
            let odds = |component: usize| fits[component] / later[component];
            let sum: f64 = if has_choice { (slot..count).map(odds).sum() } else { 1.0 };
            total += if has_choice { (odds(slot) / sum).ln() } else { 0.0 };
            let Some(gradient) = gradient.as_deref_mut() else { continue };
            for (index, component) in self.components.iter().enumerate() {
                // The derivative by this log fit: through earlier slots' odds, which it divides, and through its own.
                let mut slope = -fits[index] * carried[index];
                if has_choice && index >= slot {
                    let surprise = f64::from(index == slot) - odds(index) / sum;
                    slope += surprise;
                    carried[index] += surprise / later[index];
                }
                if slope.abs() > LEAST_SLOPE {
                    parts.iter().for_each(|part| part.add_gradient(component, point, slope, gradient));
                }
            }
        }
        total
    }

    /// The log of the chance that no flip is made.
    fn log_sign_weight(&self, point: &[f64], mut gradient: Option<&mut [f64]>) -> f64 {
        let mut total = 0.0;
        for (component, parts) in self.components.iter().zip(&self.slots) {
            for Part { upright, flipped } in parts {
                let Some((_, flipped)) = flipped else { continue };
                let log_odds = flipped.log_fit(component, point) - upright.log_fit(component, point);
                total -= log1p_exp(log_odds);
                if let Some(gradient) = gradient.as_deref_mut() {
                    upright.add_gradient(component, point, chance(log_odds), gradient);
                    flipped.add_gradient(component, point, -chance(log_odds), gradient);
                }
            }
        }
        total
    }

    /// Leaves each slot's component in `sources`, and gives the log of the chance of that order.
    fn choose_order(&self, point: &[f64], mut rng: Option<&mut Stream>, lottery: &mut Lottery) -> f64 {
        let count = self.slots.len();
        self.tabulate(point, lottery);
        let Lottery { fits, later, sources, .. } = lottery;
        sources.clear();
        sources.extend(0..count);
        let mut total = 0.0;
        for slot in 0..count - 1 {
            let odds = |place: usize| fits[slot * count + sources[place]] / later[slot * count + sources[place]];
            let sum: f64 = (slot..count).map(odds).sum();
            let chosen = match rng.as_deref_mut() {
                Some(rng) => {
                    let mut left = sum * rng.random::<f64>();
                    (slot..count).find(|&place| {
                        left -= odds(place);
                        left < 0.0
                    })
                }
                None => (slot..count).rev().max_by(|a, b| odds(*a).total_cmp(&odds(*b))),
            };
            let place = chosen.unwrap_or(slot);
            total += (odds(place) / sum).ln();
            sources.swap(slot, place);
        }
        total
    }
}

impl Part {
    /// The fit at either sign, which no flip of the component changes.
    fn log_fit(&self, component: &[usize], point: &[f64]) -> f64 {
        let upright = self.upright.log_fit(component, point);
        let either = |(_, flipped): &(Flip, Template)| upright + log1p_exp(flipped.log_fit(component, point) - upright);
        self.flipped.as_ref().map_or(upright, either)
    }

    fn add_gradient(&self, component: &[usize], point: &[f64], factor: f64, gradient: &mut [f64]) {
        let mut flipped_share = 0.0;
        if let Some((_, flipped)) = &self.flipped {
            flipped_share = chance(flipped.log_fit(component, point) - self.upright.log_fit(component, point));
            flipped.add_gradient(component, point, factor * flipped_share, gradient);
        }
        self.upright.add_gradient(component, point, factor * (1.0 - flipped_share), gradient);
    }
}

impl Template {
    fn distance(&self, component: &[usize], point: &[f64]) -> f64 {
        self.axes.iter().map(|axis| axis.precision * axis.offset(point[component[axis.position]]).0.powi(2)).sum()
    }

    fn misfit(&self, component: &[usize], point: &[f64]) -> f64 {
        self.size * (self.degrees + self.distance(component, point))
    }

    fn log_fit(&self, component: &[usize], point: &[f64]) -> f64 {
        if self.axes.is_empty() { 0.0 } else { -f64::from(self.power) * self.misfit(component, point).ln() }
    }

    fn add_gradient(&self, component: &[usize], point: &[f64], factor: f64, gradient: &mut [f64]) {
        let pull = factor * f64::from(2 * self.power) / (self.degrees + self.distance(component, point));
        for axis in &self.axes {
            let (offset, slope) = axis.offset(point[component[axis.position]]);
            gradient[component[axis.position]] -= pull * axis.precision * offset * slope;
        }
    }
}

impl Axis {
    /// The offset from the centre, and its derivative. On a circle it is the chord, whose square is the same each turn.
    fn offset(&self, value: f64) -> (f64, f64) {
        let Some(period) = self.period else { return (value - self.centre, 1.0) };
        let (sine, cosine) = (PI * (value - self.centre) / period).sin_cos();
        (sine * period / PI, cosine)
    }
}

impl Wall {
    /// The log of σ(a) − σ(b), which telescopes to 1 over the turns, and its derivative.
    fn log_weight(&self, value: f64) -> (f64, f64) {
        let (offset, half) = ((value - self.centre) / self.width, 0.5 * self.circle.period / self.width);
        // The difference is sinh(half) / (cosh(half) + cosh(offset)), here in terms that cannot overflow.
        let (rise, decay) = (half.exp(), (-offset.abs()).exp());
        let divisor = 1.0 + decay * (rise + rise.recip() + decay);
        let slope = -(1.0 - decay * decay).copysign(offset) / divisor;
        (((rise - rise.recip()) / divisor).ln() - offset.abs(), slope / self.width)
    }
}

fn log1p_exp(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

fn chance(log_odds: f64) -> f64 {
    (1.0 + (-log_odds).exp()).recip()
}

/// A draw from the standard logistic distribution.
fn logistic(rng: &mut Stream) -> f64 {
    let uniform: f64 = rng.sample(rand::distr::Open01);
    (uniform / (1.0 - uniform)).ln()
}

//! Guesses at symmetries that hold only nearly, from the shapes of the parameters: relabellings and changes of sign.
//!
//! Where the priors differ a little, each image of a mode is near another mode of its own weight.
//! A wrong guess costs one evaluation of the density, so there are many.

use std::collections::{BTreeMap, VecDeque};

use super::start::{Origin, Start};
use crate::search::density::Density;
use crate::search::landscape::catalogue::Catalogue;
use crate::target::Variable;

/// A longer axis is taken to count observations or groups, not interchangeable components.
const LONGEST_AXIS: usize = 16;
/// Of each sort, for a model with very many parameters.
const MOST_MIRRORS: usize = 128;
/// An image within two standard deviations is on the mode's own hill, and one this much lower is no near symmetry.
const SAME_HILL: f64 = 4.0;
const DEEPEST_IMAGE: f64 = 10.0;

/// A map of the parameters that may leave the density as it is.
pub enum Mirror {
    /// Exchanges these pairs of reported values, one pair after another.
    Exchange(Vec<(usize, usize)>),
    /// Changes the signs of these reported values.
    Negate(Vec<usize>),
    /// Changes the signs of these unconstrained coordinates.
    Flip(std::ops::Range<usize>),
}

/// One axis of one parameter, among the reported values.
#[derive(Clone, Copy)]
struct Slot {
    offset: usize,
    size: usize,
    length: usize,
    stride: usize,
}

impl Slot {
    /// The positions of the elements that have this index along the axis.
    fn slice(self, index: usize) -> impl Iterator<Item = usize> {
        (0..self.size).filter(move |at| at / self.stride % self.length == index).map(move |at| self.offset + at)
    }
}

impl Mirror {
    pub fn all(variables: &[Variable], dimension: usize) -> Vec<Self> {
        let (mut slots, mut wholes, mut offset) = (BTreeMap::<usize, Vec<Slot>>::new(), Vec::new(), 0);
        for variable in variables {
            let size = variable.size();
            if variable.is_parameter && size > 0 {
                wholes.push(offset..offset + size);
                for (axis, &length) in
                    variable.shape.iter().enumerate().filter(|(_, length)| (2..=LONGEST_AXIS).contains(*length))
                {
                    let stride = variable.shape[axis + 1..].iter().product();
                    slots.entry(length).or_default().push(Slot { offset, size, length, stride });
                }
            }
            offset += size;
        }
        let sets: Vec<Vec<Slot>> = slots.values().flat_map(|slots| likely_sets(slots)).collect();
        let exchanges = sets.iter().flat_map(|set| {
            let pairs = |index| set.iter().flat_map(move |slot| slot.slice(index - 1).zip(slot.slice(index))).collect();
            (1..set[0].length).map(move |index| Self::Exchange(pairs(index)))
        });
        // A factor's loadings and scores change sign together, and so do the two sides of a product.
        let slices = sets.iter().filter(|set| set.len() > 1 || set[0].size > set[0].length).flat_map(|set| {
            (0..set[0].length).map(move |index| Self::Negate(set.iter().flat_map(|slot| slot.slice(index)).collect()))
        });
        let products = wholes.iter().enumerate().flat_map(|(rank, first)| {
            let alone = (first.len() > 1).then(|| Self::Negate(first.clone().collect()));
            let paired =
                wholes[..rank].iter().map(|second| Self::Negate(first.clone().chain(second.clone()).collect()));
            alone.into_iter().chain(paired)
        });
        let flips = std::iter::once(0..dimension).chain((0..dimension).map(|axis| axis..axis + 1)).map(Self::Flip);
        let negations = slices.take(MOST_MIRRORS / 4).chain(products.take(MOST_MIRRORS / 4));
        exchanges.take(MOST_MIRRORS).chain(negations).chain(flips.take(MOST_MIRRORS)).collect()
    }

    /// The image of `point`, whose reported values are `values`, if the parameters allow it.
    pub fn image(&self, density: &mut Density, point: &[f64], values: &[f64]) -> Option<Vec<f64>> {
        let mut changed = if matches!(self, Self::Flip(_)) { point } else { values }.to_vec();
        match self {
            Self::Exchange(pairs) => pairs.iter().for_each(|&(a, b)| changed.swap(a, b)),
            Self::Negate(positions) => positions.iter().for_each(|&at| changed[at] = -changed[at]),
            Self::Flip(axes) => {
                changed[axes.clone()].iter_mut().for_each(|x| *x = -*x);
                return Some(changed);
            }
        }
        density.locate(&changed)
    }
}

/// Which of the axes of one length might be the components' axis; the others have that length by chance.
fn likely_sets(slots: &[Slot]) -> Vec<Vec<Slot>> {
    let chosen = |keep: &dyn Fn(usize, &Slot) -> bool| -> Vec<Slot> {
        slots.iter().enumerate().filter(|(rank, slot)| keep(*rank, slot)).map(|(_, slot)| *slot).collect()
    };
    if slots.len() <= 4 {
        return (1..1_usize << slots.len()).rev().map(|bits| chosen(&|rank, _| bits >> rank & 1 == 1)).collect();
    }
    let mut sets = vec![
        slots.to_vec(),
        chosen(&|_, slot| slot.stride * slot.length == slot.size),
        chosen(&|_, slot| slot.stride == 1),
    ];
    sets.dedup_by_key(|set| set.iter().map(|slot| (slot.offset, slot.stride)).collect::<Vec<_>>());
    sets.extend((0..slots.len().min(8)).map(|left_out| chosen(&|rank, _| rank != left_out)));
    sets.retain(|set| !set.is_empty());
    sets
}

/// About `wanted` images of the `unreflected` modes that are themselves high, and not yet known.
pub fn mirror_images(
    density: &mut Density,
    mirrors: &[Mirror],
    catalogue: &Catalogue,
    unreflected: &mut VecDeque<usize>,
    wanted: usize,
    max_modes: usize,
) -> Vec<Start> {
    let mut group_sizes = BTreeMap::<usize, usize>::new();
    catalogue
        .modes()
        .filter(|mode| catalogue.matters(mode))
        .for_each(|mode| *group_sizes.entry(mode.group).or_default() += 1);
    // Past its share of the cap, more relabellings of a mode would only be dropped again.
    let share = max_modes / group_sizes.len().max(1);
    let mut images: Vec<Start> = Vec::new();
    while images.len() < wanted
        && let Some(id) = unreflected.pop_front()
    {
        let mode = catalogue.mode(id);
        if !catalogue.matters(mode) || group_sizes.get(&mode.group).is_some_and(|size| *size > share) {
            continue;
        }
        let values = density.report(&mode.point);
        for mirror in mirrors {
            let Some(point) = mirror.image(density, &mode.point, &values) else { continue };
            let is_new = !catalogue.images.may_be_within(mode, &point, SAME_HILL)
                && density.at(&point) > mode.log_density - DEEPEST_IMAGE
                && !catalogue.modes().any(|known| catalogue.images.may_be_within(known, &point, 1.0))
                && !images.iter().any(|start| mode.shape.distance_floor(&start.point, &point) < 1.0);
            if is_new {
                images.push(Start { first_step: 1.0, ..Start::new(point, Origin::Image(id), &mode.shape) });
            }
        }
    }
    images
}

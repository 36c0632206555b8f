//! A product law in which a real element depends on its whole partner, as a slab does on its indicator.
//!
//! It is much nearer to the posterior than the plain product, and so its draws alone often give the evidence.

use serde::{Deserialize, Serialize};

use super::hills::Hills;
use super::product::Product;
use super::space::Space;
use super::table::FEW_VALUES;
use crate::random::Stream;

/// A value that was seen in fewer states leaves the real element with its own law.
const FEWEST_STATES: usize = 30;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Pairs(Vec<Pair>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Pair {
    whole: usize,
    real: usize,
    /// The real one's law at some values of the whole one.
    laws: Vec<(f64, Hills)>,
}

impl Pair {
    fn law(&self, point: &[f64]) -> Option<&Hills> {
        self.laws.iter().find(|(value, _)| *value == point[self.whole]).map(|(_, law)| law)
    }
}

impl Pairs {
    /// `partners` has the real arrays that go with each array. One that goes with several follows the first.
    pub fn fit(space: &Space, partners: &[Vec<usize>], states: &[&[f64]]) -> Self {
        let (mut pairs, mut taken) = (Vec::new(), Vec::new());
        for (array, partners) in space.arrays.iter().zip(partners) {
            let Some(count) = array.values().filter(|count| *count <= FEW_VALUES as f64) else { continue };
            let free: Vec<usize> = partners.iter().copied().filter(|partner| !taken.contains(partner)).collect();
            let elements = |partner: &usize| array.range.clone().zip(space.arrays[*partner].range.clone());
            for (whole, real) in free.iter().flat_map(elements) {
                let at = |value: f64| {
                    let mut seen: Vec<_> = states.iter().filter(|it| it[whole] == value).map(|it| it[real]).collect();
                    seen.sort_unstable_by(f64::total_cmp);
                    (FEWEST_STATES..states.len()).contains(&seen.len()).then(|| (value, Hills::fit(&seen)))
                };
                let low = space.ends(whole).map_or(0.0, |[low, _]| low);
                let laws: Vec<_> = (0..count as u32).filter_map(|step| at(low + f64::from(step))).collect();
                pairs.extend((!laws.is_empty()).then_some(Pair { whole, real, laws }));
            }
            taken.extend(free);
        }
        Self(pairs)
    }

    pub fn log_density(&self, product: &Product, point: &[f64]) -> f64 {
        let change = |pair: &Pair| {
            let value = point[pair.real];
            Some(pair.law(point)?.log_density_and_slope(value).0 - product.log_density_of(pair.real, value))
        };
        product.log_density(point) + self.0.iter().filter_map(change).sum::<f64>()
    }

    /// `None` where the product's draw is.
    pub fn draw(&self, product: &Product, space: &Space, rng: &mut Stream) -> Option<Vec<f64>> {
        let mut point = product.draw(space, rng)?;
        for pair in &self.0 {
            point[pair.real] = pair.law(&point).map_or(point[pair.real], |law| law.draw(rng));
        }
        Some(point)
    }
}

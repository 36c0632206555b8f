//! Describes a compiled model to the sampler that moves it one block at a time.

use jams_engine::target::{Array, Blocks, Kind, Tracked, Tracker};

use super::Model;
use crate::graph::discrete::{GraphTracker, Wiring};
use crate::graph::structure::Source;
use crate::languages::lower::{Coupling, Parameter};
use crate::problem::Problem;

impl Model {
    /// How many coordinates are real. The others are the discrete unknowns that are sampled.
    pub fn real_dimension(&self) -> usize {
        self.built.dimension - self.built.latent.conditional.sampled.iter().map(|unknown| unknown.len).sum::<usize>()
    }

    /// The parameters that stand for those.
    pub fn sampled(&self) -> &[Parameter] {
        &self.built.parameters[self.built.parameters.len() - self.built.latent.conditional.sampled.len()..]
    }

    /// The density takes it for granted that they are whole, and within their ends.
    pub fn require_whole_numbers(&self, point: &[f64]) -> Result<(), Problem> {
        match self.sampled().iter().find(|parameter| !self.is_placed(parameter, &point[parameter.range()])) {
            Some(Parameter { name, valid_values, .. }) => {
                Err(Problem::error(format!("the value given for `{name}` is outside its support"))
                    .with_help(*valid_values))
            }
            None => Ok(()),
        }
    }

    pub(super) fn is_placed(&self, parameter: &Parameter, coordinates: &[f64]) -> bool {
        let ends = self.sampled_ends(parameter);
        coordinates
            .iter()
            .all(|u| ends.map_or(u.is_finite(), |[low, high]| u.fract() == 0.0 && (low..=high).contains(u)))
    }

    fn sampled_ends(&self, parameter: &Parameter) -> Option<[f64; 2]> {
        let mut pairs = self.sampled().iter().zip(&self.built.latent.conditional.sampled);
        pairs.find(|(own, _)| own.input == parameter.input).map(|(_, unknown)| unknown.ends())
    }
}

impl Blocks for Model {
    fn arrays(&self) -> Vec<Array> {
        let array = |parameter: &Parameter| Array {
            name: parameter.name.clone(),
            range: parameter.range(),
            shape: parameter.shape.to_vec(),
            kind: match (self.sampled_ends(parameter), parameter.coupling, parameter.open_ended) {
                (Some([low, high]), ..) => Kind::Whole { low, high },
                (_, Coupling::Free, true) => Kind::Real,
                (_, Coupling::Free, false) => Kind::Interval,
                (_, Coupling::Shares, _) => Kind::Shares,
                (_, Coupling::Sorted, false) if parameter.shape.len() == 1 => Kind::Cuts,
                _ => Kind::Other,
            },
        };
        self.built.parameters.iter().map(array).collect()
    }

    fn tracker(&self, tracked: Tracked) -> Box<dyn Tracker + '_> {
        let wiring = self.wirings[tracked as usize].get_or_init(|| {
            let mut roots = match tracked {
                Tracked::LogDensity => vec![self.density],
                Tracked::Faults => self.built.sites.iter().flat_map(|site| [site.rows, site.total]).collect(),
            };
            roots.dedup();
            Wiring::new(&self.arena, &roots)
        });
        Box::new(GraphTracker::new(&self.arena, wiring, tracked))
    }

    fn objections(&self, point: &[f64]) -> Vec<String> {
        let totals = self.at(&self.built.sites.iter().map(|site| site.total).collect::<Vec<_>>(), point);
        (0..totals.len()).filter(|&at| !totals[at][0].is_finite()).map(|at| self.quote(at)).collect()
    }
}

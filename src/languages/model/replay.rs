//! A model that is evaluated at the saved draws of a fit, and never sampled.

use std::sync::Arc;

use jams_engine::target::{Variable, element_name};
use rand::Rng;

use crate::graph::{Arena, NodeId, Point, evaluate};
use crate::languages::data::Arrays;
use crate::languages::lower::replay::{Replayed, trace};
use crate::languages::lower::{Built, Drawing, Observation};

pub struct Replay {
    pub arena: Arena,
    pub built: Built,
    pub replayed: Replayed,
    pub data: Arc<Arrays>,
}

impl Replay {
    /// Room for the given values, which [`Replay::at`] fills from a draw.
    pub fn given(&self) -> Vec<f64> {
        vec![0.0; self.built.given]
    }

    pub fn at(&self, nodes: &[NodeId], draw: &[f64], given: &mut [f64]) -> Vec<Arc<Vec<f64>>> {
        self.load(draw, given);
        evaluate(&self.arena, nodes, Point { inputs: &[], given })
    }

    fn load(&self, draw: &[f64], given: &mut [f64]) {
        for &(from, to, len) in &self.replayed.draw_places {
            given[to..][..len].copy_from_slice(&draw[from..][..len]);
        }
    }

    /// The outputs and the simulated observations.
    pub fn variables(&self) -> Vec<Variable> {
        self.built.reported.iter().map(|(variable, ..)| variable.clone()).collect()
    }

    /// The elements of [`Replay::variables`] at a draw.
    pub fn predict(&self, draw: &[f64], given: &mut [f64], rng: &mut dyn Rng) -> Vec<f64> {
        self.load(draw, given);
        for prediction in &self.built.predictions {
            let draws = self.drawing(given, rng).draw(&prediction.generator, prediction.len);
            given[prediction.offset..][..prediction.len].copy_from_slice(&draws);
        }
        let reported: Vec<_> = self.built.reported.iter().map(|(_, node, _)| *node).collect();
        self.at(&reported, draw, given).iter().flat_map(|values| values.iter().copied()).collect()
    }

    pub fn drawing<'a>(&'a self, given: &'a mut [f64], rng: &'a mut dyn Rng) -> Drawing<'a> {
        Drawing { arena: &self.arena, point: &[], given, rng }
    }

    /// The array that a row of an observation is in, and the position there of its first number, if that can be told.
    pub fn element(&self, observation: &Observation, row: usize) -> Option<(&Variable, usize)> {
        let trace = trace(&self.arena, observation.subject?, row * observation.width)?;
        self.replayed.subjects.iter().find_map(|(array, offset)| {
            Some((array, trace.given.checked_sub(*offset).filter(|&at| at < array.size())?))
        })
    }

    /// The data that an observation's values come from.
    pub fn source(&self, observation: &Observation) -> Option<&Variable> {
        self.replayed.data.iter().find(|(symbol, ..)| Some(*symbol) == observation.source).map(|(_, data, _)| data)
    }

    /// What one row of an observation is called, with the file and the row of that which it came from, if it can be told.
    pub fn place(&self, observation: &Observation, row: usize) -> (String, Option<(String, usize)>) {
        let (found, source) = (self.element(observation, row), self.source(observation));
        let file_with_rows = |rows: Option<&usize>| {
            let data = source.filter(|data| rows.is_some() && data.shape.first() == rows)?;
            Some(self.data.get(&data.name)?.origin.clone())
        };
        let Some((Variable { name, shape, .. }, position)) = found else {
            let number = if observation.count > 1 { format!(", element {}", row + 1) } else { String::new() };
            return (
                format!("{}{}{number}", observation.text, observation.when),
                file_with_rows(Some(&observation.count)).map(|file| (file, row + 1)),
            );
        };
        let name = match observation.width > 1 && shape.last() == Some(&observation.width) {
            true => element_name(name, &shape[..shape.len() - 1], position / observation.width),
            false => element_name(name, shape, position),
        };
        (name, file_with_rows(shape.first()).map(|file| (file, position / shape[1..].iter().product::<usize>() + 1)))
    }
}

//! A model that is evaluated at the saved draws of a fit, and never sampled.

use std::sync::Arc;

use jams_engine::target::{Variable, element_name};
use rand::Rng;
use smallvec::SmallVec;

use crate::graph::discrete::MOST_JOINT_VALUES;
use crate::graph::{Arena, NodeId, Point, evaluate};
use crate::languages::data::Arrays;
use crate::languages::lower::replay::{Replayed, Summable, position_in, trace};
use crate::languages::lower::{Built, Drawing, Observation};
use crate::problem::Problem;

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

    pub fn load(&self, draw: &[f64], given: &mut [f64]) {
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
        let conditioning = self.replayed.conditioning.as_ref();
        let informed = conditioning.map(|one| one.draw(given, rng, &|given, rng| self.simulate(&[], given, rng)));
        self.simulate(informed.unwrap_or_default(), given, rng);
        let reported: Vec<_> = self.built.reported.iter().map(|(_, node, _)| *node).collect();
        self.at(&reported, draw, given).iter().flat_map(|values| values.iter().copied()).collect()
    }

    /// Draws all that is lacking from its own distribution, but for the values at the `informed` places, which rise.
    fn simulate(&self, informed: &[u32], given: &mut [f64], rng: &mut dyn Rng) {
        for prediction in &self.built.predictions {
            let draws = self.drawing(given, rng).draw(&prediction.generator, prediction.len);
            let places = (prediction.offset..).zip(draws);
            places
                .filter(|(place, _)| informed.binary_search(&(*place as u32)).is_err())
                .for_each(|(place, draw)| given[place] = draw);
        }
    }

    /// What the data or the model give cause to say of the predictions.
    pub fn lints(&self) -> &[Problem] {
        &self.built.problems
    }

    /// The integers that a draw fills, of those that have finitely many values.
    pub fn summable(&self) -> Vec<Summable> {
        let narrowed = |unknown: &Summable| {
            let own = self.built.observations.iter().filter(|one| one.source.is_some() && one.source == unknown.source);
            let hull = own.map(|one| one.ends).reduce(|one, other| [one[0].min(other[0]), one[1].max(other[1])]);
            let [low, high] = hull.unwrap_or(unknown.ends);
            Summable { ends: [low.max(unknown.ends[0]).ceil(), high.min(unknown.ends[1]).floor()], ..unknown.clone() }
        };
        let all = self.replayed.summable.iter().map(narrowed);
        all.filter(|unknown| (0.0..MOST_JOINT_VALUES as f64).contains(&(unknown.ends[1] - unknown.ends[0]))).collect()
    }

    /// One number of the left side of an observation.
    pub fn observed(&self, observation: &Observation, at: usize) -> f64 {
        let values = self.arena.values(observation.value);
        values[at % values.len()]
    }

    /// The position of that number in the data that it comes from, if it can be told.
    pub fn position(&self, observation: &Observation, at: usize) -> Option<usize> {
        let Replayed { data, with_gaps, subjects, .. } = &self.replayed;
        let forms = data.iter().map(|(symbol, _, node)| (*symbol, *node)).chain(with_gaps.iter().copied());
        let forms: SmallVec<[_; 2]> =
            forms.filter(|(symbol, _)| Some(*symbol) == observation.source).map(|(_, node)| node).collect();
        let by_subject = || {
            let given = trace(&self.arena, observation.subject?, at)?.given;
            let (_, offset, node) = subjects[..subjects.partition_point(|(_, offset, _)| *offset <= given)].last()?;
            position_in(&self.arena, &forms, (*node)?, given - offset)
        };
        by_subject().or_else(|| position_in(&self.arena, &forms, observation.value, at))
    }

    /// The element of the data there, which the left side may have changed.
    pub fn datum(&self, observation: &Observation, at: usize) -> Option<f64> {
        let (.., node) = self.replayed.data.iter().find(|(symbol, ..)| Some(*symbol) == observation.source)?;
        Some(self.arena.values(*node)[self.position(observation, at)?])
    }

    /// Whether a row observes a datum as it is, and not something that is worked out from it.
    pub fn is_datum(&self, observation: &Observation, row: usize) -> bool {
        let at = row * observation.width;
        self.datum(observation, at) == Some(self.observed(observation, at))
    }

    pub fn drawing<'a>(&'a self, given: &'a mut [f64], rng: &'a mut dyn Rng) -> Drawing<'a> {
        Drawing { arena: &self.arena, point: &[], given, rng }
    }

    /// The array that a row of an observation is in, and the position there of its first number, if that can be told.
    pub fn element(&self, observation: &Observation, row: usize) -> Option<(&Variable, usize)> {
        let trace = trace(&self.arena, observation.subject?, row * observation.width)?;
        self.replayed.subjects.iter().find_map(|(array, offset, _)| {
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

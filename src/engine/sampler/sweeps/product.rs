//! A law for each coordinate on its own, fitted to some states.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::hills::Hills;
use super::space::Space;
use super::table::Table;
use crate::random::Stream;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Product {
    pub reals: Vec<Hills>,
    pub wholes: Vec<Table>,
}

impl Product {
    /// Each whole coordinate keeps the share `spare` of its chance for values that were not seen.
    pub fn fit(space: &Space, states: &[&[f64]], spare: f64) -> Self {
        let column = |coordinate: usize| {
            let mut values: Vec<f64> = states.iter().map(|state| state[coordinate]).collect();
            values.sort_unstable_by(f64::total_cmp);
            values
        };
        let table = |at: usize| Table::fit(&column(at), space.ends(at).expect("a whole coordinate"), spare);
        Self {
            reals: (0..space.reals).into_par_iter().map(|at| Hills::fit(&column(at))).collect(),
            wholes: (space.reals..space.dimension()).into_par_iter().map(table).collect(),
        }
    }

    pub fn table(&self, coordinate: usize) -> &Table {
        &self.wholes[coordinate - self.reals.len()]
    }

    pub fn log_density_of(&self, coordinate: usize, value: f64) -> f64 {
        match self.reals.get(coordinate) {
            Some(hills) => hills.log_density_and_slope(value).0,
            None => self.table(coordinate).chance(value).ln(),
        }
    }

    pub fn log_density(&self, point: &[f64]) -> f64 {
        point.iter().enumerate().map(|(coordinate, &value)| self.log_density_of(coordinate, value)).sum()
    }

    /// `None` if the draw lies beyond the ends of a whole coordinate.
    pub fn draw(&self, space: &Space, rng: &mut Stream) -> Option<Vec<f64>> {
        let mut point: Vec<f64> = self.reals.iter().map(|hills| hills.draw(rng)).collect();
        point.extend(self.wholes.iter().map(|table| table.draw(rng)));
        point.iter().enumerate().all(|(coordinate, &value)| space.allows(coordinate, value)).then_some(point)
    }
}

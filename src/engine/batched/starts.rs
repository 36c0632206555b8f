//! Where the climbs of a batched run begin.

use nalgebra::DMatrix;

use super::explore::{Climb, Origin};
use super::law::Law;
use super::sample::Sample;
use super::space::Space;
use super::stage::{Batched, FIRST_CLIMBS};

/// A maximum explains a draw only once so many climbs have reached it.
const ESTABLISHED: usize = 8;

impl Batched {
    /// Two in three from the draws that are likeliest or, once there are maxima, least explained; the rest from fresh ones.
    pub(super) fn climb_from_prior(&mut self, count: usize) {
        let size = self.space.dimension();
        // A maximum that few climbs have reached explains nothing yet, so that it can be found again as it was found first.
        let most = self.heavy_maxima().map(|maximum| maximum.origins.len()).max().unwrap_or(0).min(ESTABLISHED);
        let maxima: Vec<_> = self.heavy_maxima().filter(|maximum| maximum.origins.len() >= most).cloned().collect();
        if !maxima.is_empty() {
            let surprise = |(point, log_likelihood): &(Vec<f64>, f64)| {
                maxima
                    .iter()
                    .map(|maximum| maximum.surprise(&self.space, point, *log_likelihood))
                    .fold(f64::INFINITY, f64::min)
            };
            let mut ranked: Vec<_> = self.starts.drain(..).map(|start| (surprise(&start), start)).collect();
            ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
            self.starts = ranked.into_iter().map(|(_, start)| start).collect();
        }
        for index in 0..count {
            let start = self
                .starts
                .pop_if(|_| index % 3 != 2)
                .map_or_else(|| self.space.draw(&mut self.rng), |(point, _)| point);
            self.explorer.launch(Climb::new(Origin::Prior, start, &DMatrix::identity(size, size)));
        }
    }

    /// With the widths that the present law has there.
    pub(super) fn climb_from(&self, origin: Origin, point: &[f64]) -> Climb {
        climb_within(&self.space, &self.sample.law, origin, point)
    }

    /// Such climbs are short, so they are the first remedy for a hill that too few have reached. False if they were made already.
    pub(super) fn climb_from_approach(&mut self) -> bool {
        let Some(law) = self.approach.take().map(Sample::new) else { return false };
        for start in law.propose(&self.space, FIRST_CLIMBS, &mut self.rng).points {
            self.explorer.launch(climb_within(&self.space, &law.law, Origin::Draw, &start));
        }
        true
    }
}

fn climb_within(space: &Space, law: &Law, origin: Origin, point: &[f64]) -> Climb {
    let own = law.core().and_then(|mixture| {
        let (nearest, folded) = (mixture.nearest(space, point)?, mixture.folded(point));
        Some(Climb::new(origin, folded.to_vec(), &mixture.components[nearest].1.factor_at(space, &folded)))
    });
    own.unwrap_or_else(|| Climb::new(origin, point.to_vec(), &DMatrix::identity(point.len(), point.len())))
}

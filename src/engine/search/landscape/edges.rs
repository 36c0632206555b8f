//! The ways between modes, and the cuts of the graph that they make.
//!
//! Each mode that is worth sampling has an edge to each of its nearest heavier ones, so the graph depends on the modes and
//! not on the order in which they were found.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::catalogue::Catalogue;
use super::valley::{CROSSABLE, saddle, within_a_hill};
use crate::search::density::{Density, Position};
use crate::search::mode::{Mode, ModeKind};

/// How many of the nearest modes a place is tried against.
pub const NEIGHBOURS: usize = 4;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Edge {
    heavier: usize,
    distance: f64,
    /// The lowest log density on the way, if a chain could cross there.
    saddle: Option<f64>,
}

/// For the id of each mode, its edges, nearest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Edges(BTreeMap<usize, Vec<Edge>>);

impl Edges {
    /// Gives a new or changed mode its edges, and those from the lighter modes to which it is among the nearest.
    pub fn link(&mut self, density: &mut Density, catalogue: &Catalogue, id: usize) {
        self.0.remove(&id);
        self.0.values_mut().for_each(|edges| edges.retain(|edge| edge.heavier != id));
        let mode = catalogue.mode(id);
        if !catalogue.is_worth_sampling(mode) {
            return;
        }
        let others = catalogue.modes().filter(|other| other.id != id && catalogue.is_worth_sampling(other));
        let pairs = others.map(|other| if other.log_mass < mode.log_mass { (other, mode) } else { (mode, other) });
        let measured = |(lighter, heavier): (&Mode, &Mode)| {
            let point = catalogue.images.nearest(lighter, &heavier.point).into_owned();
            (lighter.shape.distance_floor(&point, &lighter.point), lighter.id, heavier.id, point)
        };
        // A mode with no peak has no top to set out from, and may be a broad hill right under a narrow one.
        let mut pairs: Vec<_> = pairs.filter(|(lighter, _)| lighter.kind != ModeKind::Peakless).map(measured).collect();
        pairs.retain(|&(distance, _, heavier, _)| distance > 1.0 || catalogue.mode(heavier).kind != ModeKind::Peakless);
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (distance, lighter, heavier, point) in pairs {
            let edges = self.0.entry(lighter).or_default();
            let rank = edges.partition_point(|edge| edge.distance <= distance);
            if rank < NEIGHBOURS {
                let to = Position { point, height: catalogue.mode(heavier).log_density };
                let saddle = saddle(density, &catalogue.mode(lighter).top(), &to, CROSSABLE);
                edges.insert(rank, Edge { heavier, distance, saddle });
                edges.truncate(NEIGHBOURS);
            }
        }
    }

    /// A neighbour that a chain walks to from this mode. It then walks back as often as this one's mass asks, so nothing
    /// hung on finding it.
    pub fn within_a_walk(&self, mode: &Mode) -> Option<usize> {
        let all = self.0.iter().flat_map(|(&lighter, edges)| edges.iter().map(move |edge| (lighter, edge)));
        let own = all.filter(|(lighter, edge)| [*lighter, edge.heavier].contains(&mode.id));
        let open = own.filter(|(_, edge)| edge.saddle.is_some_and(|saddle| saddle > mode.log_density - CROSSABLE));
        let (lighter, edge) = open.min_by(|a, b| a.1.distance.total_cmp(&b.1.distance))?;
        Some(if lighter == mode.id { edge.heavier } else { lighter })
    }

    /// Says of each of `modes`, which are heaviest first, whose hill it is on. It joins just one heavier mode, so a bump
    /// between two hills cannot make them one.
    pub fn name_hills(&self, modes: &mut [Mode]) {
        let mut summits = BTreeMap::new();
        for mode in modes {
            let floor = mode.log_density - within_a_hill(mode.point.len());
            let edges = self.0.get(&mode.id).into_iter().flatten();
            let mut open = edges.filter(|edge| edge.saddle.is_some_and(|saddle| saddle > floor));
            mode.summit = open.find_map(|edge| summits.get(&edge.heavier).copied());
            summits.insert(mode.id, mode.summit.unwrap_or(mode.id));
        }
    }
}

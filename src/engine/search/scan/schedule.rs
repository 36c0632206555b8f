//! Which line to scan next: each scanned coordinate in turn, from the heaviest mode that has not had it yet.
//!
//! So a signal that one scan finds is in the null fit of the next, and signals are found one after another.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::grid::{Grid, candidates};
use super::line::Line;
use super::profile::Profile;
use crate::random::Stream;
use crate::search::Heuristic;
use crate::search::density::{Densities, Density};
use crate::search::mode::Mode;
use crate::search::start_region::StartRegion;
use crate::search::starts::start::Start;
use crate::target::Structure;

/// Each new best mode asks for new lines; this many for each coordinate bound that.
const MOST_LINES: usize = 8;
/// Modes within this much log mass of the heaviest get lines too, while all lines so far have taken under two seconds
/// of the target's operations. A pair of aliases can hide a better pair from the heaviest mode's lines.
const RIVAL: f64 = 3.0;
const WORK_FOR_RIVALS: f64 = 2e10;
/// One step of the search is about a tenth of a second.
const WORK_IN_A_STEP: f64 = 1e9;
/// A mode is on a line if the line came within this much of its height: the others' fit is worth about that.
const ON_THE_LINE: f64 = 3.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Scans {
    grids: Vec<Grid>,
    /// Only the last can be incomplete.
    lines: Vec<Line>,
    /// The ids of modes, each with a coordinate that has had its line from there.
    done: BTreeSet<(usize, usize)>,
    cost: f64,
    /// One class of coordinates is scanned, and the density is smooth along all others.
    is_alone: bool,
    has_probed_all: bool,
}

impl Scans {
    /// Scans those of the `suspects`, or else of all coordinates, along which the density proves rugged.
    pub fn plan(
        target: &dyn Structure,
        suspects: Option<&[usize]>,
        density: &mut Density,
        region: &StartRegion,
        rng: &mut Stream,
    ) -> Self {
        let classes = if Heuristic::Scans.is_on() { candidates(target, suspects) } else { Vec::new() };
        let grids = Grid::all(target, classes, density, region, rng);
        let is_alone = matches!(&grids[..], [grid] if grid.are_others_smooth(density, region, rng));
        Self { grids, cost: target.cost().max(1e3), is_alone, has_probed_all: suspects.is_none(), ..Self::default() }
    }

    /// Whether nothing is scanned, although some coordinates were passed over unprobed.
    pub fn may_be_lacking(&self) -> bool {
        self.grids.is_empty() && !self.has_probed_all
    }

    /// Whether the scans have left no peak out. One that needs two coordinates to be right at once lies on no line.
    pub fn are_exhaustive(&self) -> bool {
        self.is_alone && self.extents().all(|(.., is_whole)| is_whole)
    }

    /// Whether there is a line to go on with or to begin, given the modes, heaviest first.
    pub fn has_work(&self, modes: &[&Mode]) -> bool {
        self.is_under_way() || self.next(modes).is_some()
    }

    fn is_under_way(&self) -> bool {
        self.lines.last().is_some_and(|line| !line.is_complete(&self.grids[line.grid]))
    }

    /// A mode, a grid and a coordinate.
    fn next<'a>(&self, modes: &[&'a Mode]) -> Option<(&'a Mode, usize, usize)> {
        let each = self.grids.iter().enumerate();
        let mut turns: Vec<(usize, usize)> =
            each.flat_map(|(index, grid)| grid.coordinates.iter().map(move |&axis| (index, axis))).collect();
        let count = turns.len();
        if self.lines.len() >= MOST_LINES * count {
            return None;
        }
        turns.rotate_left(self.done.len() % count);
        let points: usize = self.lines.iter().map(|line| line.scores().len()).sum();
        let margin =
            if points as f64 * self.cost < WORK_FOR_RIVALS && Heuristic::RivalLines.is_on() { RIVAL } else { 0.0 };
        let heavy = modes.iter().take_while(|mode| mode.log_mass >= modes[0].log_mass - margin).take(MOST_LINES);
        let mut wanted = heavy.flat_map(|&mode| turns.iter().map(move |&(grid, axis)| (mode, grid, axis)));
        wanted.find(|(mode, _, axis)| !self.done.contains(&(mode.id, *axis)))
    }

    /// Does one step's work, and returns the peaks of a line that it completes.
    pub fn advance(&mut self, densities: &Densities, modes: &[&Mode]) -> Vec<Start> {
        if !self.is_under_way()
            && let Some((mode, grid, axis)) = self.next(modes)
        {
            self.done.insert((mode.id, axis));
            let line = densities.lend(|density| {
                let null = Line::null_fit(density, &self.grids[grid], mode, axis)?;
                let is_known = self.lines.iter().any(|line| line.grid == grid && line.starts_from(&null));
                (!is_known).then(|| Line::new(density, &self.grids, grid, mode, axis, null))
            });
            self.lines.extend(line);
            return Vec::new();
        }
        let Some(line) = self.lines.last_mut() else { return Vec::new() };
        let grid = &self.grids[line.grid];
        line.extend(densities, grid, (WORK_IN_A_STEP / self.cost).ceil() as usize);
        if line.is_complete(grid) { line.peaks(grid) } else { Vec::new() }
    }

    fn complete_lines(&self, grid: usize) -> impl Iterator<Item = &Line> {
        self.lines.iter().filter(move |line| line.grid == grid && line.is_complete(&self.grids[grid]))
    }

    /// Whether some line has passed through this mode, or through something as high at the same place.
    pub fn have_seen(&self, mode: &Mode) -> bool {
        self.grids.iter().enumerate().filter(|(_, grid)| grid.misses_nothing).any(|(index, grid)| {
            self.complete_lines(index).any(|line| {
                let mut heights = grid.coordinates.iter().filter_map(|&axis| line.height_near(grid, mode.point[axis]));
                heights.any(|height| height > mode.log_density - ON_THE_LINE)
            })
        })
    }

    /// For the coordinates along which mass is spread over more peaks than were climbed.
    pub fn profiles(&self) -> Vec<Profile> {
        let profile = |(index, grid)| Profile::new(grid, self.complete_lines(index));
        let is_needed =
            |&(index, grid): &(usize, &Grid)| self.complete_lines(index).any(|line| line.has_unlisted_mass(grid));
        self.grids.iter().enumerate().filter(is_needed).filter_map(profile).collect()
    }

    /// For each grid: its coordinates, its number of points, and whether a pass that misses nothing has been made.
    pub fn extents(&self) -> impl Iterator<Item = (&[usize], usize, bool)> {
        self.grids.iter().enumerate().map(|(index, grid)| {
            (&grid.coordinates[..], grid.len(), grid.misses_nothing && self.complete_lines(index).next().is_some())
        })
    }
}

//! The climbs and scans that are under way, and the maxima that they have found.

use std::f64::consts::TAU;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::climb::{Climb, Origin};
use super::maximum::Maximum;
use super::scan::{Peak, Scan};
use super::span::{Next, Span};
use crate::batched::law::log_sum;
use crate::batched::space::Space;
use crate::math::statistics::median;

/// A top is worth measuring if its rough mass is within this many nats of the heaviest, and half a nat a dimension.
const WORTH_MEASURING: f64 = 10.0;
/// A climb counts as the highest while no known maximum is this far above it.
const RIVAL: f64 = 1.0;
/// Maxima within so many nats of all the known mass must have been seen so often in all, and so often each on average.
const HEAVY: f64 = 5.0;
const SIGHTINGS: (usize, usize) = (6, 3);
/// A scan asks for so many points at a time, and for so many in all.
const SCAN_CALLS: (usize, f64) = (2048, 45_000.0);
/// A coordinate with so many peaks is rugged.
const RUGGED: usize = 12;
/// So many peaks of a scan are climbed, and one more in so many, up to so many.
const CLIMBED: (usize, usize, usize) = (2, 12, 48);
/// Along a coordinate that is not rugged, a peak below the second is climbed only if it is within this many nats of the highest.
const LOWEST_PEAK: f64 = 20.0;
/// Rugged coordinates are scanned through at least and at most so many points. A true peak shows only if the other
/// coordinates, such as a phase, happen to suit it, which is about one time in two.
const PASSES: (usize, usize) = (3, 7);
/// Where there is an angle to take for that phase, so many passes go round it in equal steps.
const TURNS: usize = 4;
/// Among so many points a true peak must stand out further, so such a scan vouches only if its passes are a [`Span`].
const FINE: usize = 5000;
/// A pass has found something if the mass of the known maxima has grown by this share.
const NEWS: f64 = 0.02;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Explorer {
    climbs: Vec<Climb>,
    scan: Option<Scan>,
    /// If one coordinate alone is rugged, and finely so.
    span: Option<Span>,
    /// In order of discovery.
    pub maxima: Vec<Maximum>,
    /// Where each climb that has ended began.
    pub ended: Vec<Origin>,
    /// The rugged coordinates, each with the points of its finest scan.
    pub rugged: Vec<(usize, usize)>,
    /// The point of each pass, and the log mass that was known before it.
    passes: Vec<(Vec<f64>, f64)>,
    /// The points of passes to come, which differ only in a phase.
    turns: Vec<Vec<f64>>,
    /// A scan had too many peaks to be sure of, or the last one still found something.
    pub is_scan_in_doubt: bool,
    pub calls: u64,
}

/// The points of each climb, and then those of the scan.
pub type Requests = Vec<Vec<Vec<f64>>>;

impl Explorer {
    pub fn is_idle(&self) -> bool {
        self.climbs.is_empty() && self.scan.is_none()
    }

    /// Scans need not wait for late climbs from the prior once there is a maximum, nor for any while their points are fixed.
    pub fn may_scan(&self) -> bool {
        let is_independent = |climb: &Climb| climb.origin == Origin::Prior && !self.maxima.is_empty();
        self.scan.is_none() && (self.climbs.iter().all(is_independent) || !self.turns.is_empty())
    }

    pub fn launch(&mut self, climb: Climb) {
        self.climbs.push(climb);
    }

    pub fn count(&self, origin: Origin) -> usize {
        self.ended.iter().chain(self.climbs.iter().map(|climb| &climb.origin)).filter(|own| **own == origin).count()
    }

    pub fn under_way(&self, origin: Origin) -> usize {
        self.climbs.iter().filter(|climb| climb.origin == origin).count()
    }

    /// Whether climbs of these origins have met the heavy maxima so often that another as easy to find is unlikely (Good 1953).
    pub fn has_recaptured(&self, origins: &[Origin]) -> bool {
        let is_counted = |origin: &&Origin| origins.contains(origin);
        let heavy = self.maxima.iter().filter(|maximum| maximum.log_mass > self.log_mass() - HEAVY);
        let sightings: Vec<usize> = heavy.map(|maximum| maximum.origins.iter().filter(is_counted).count()).collect();
        sightings.iter().sum::<usize>() >= SIGHTINGS.0.max(SIGHTINGS.1 * sightings.len())
    }

    /// The greatest height among the climbs that are under way.
    pub fn highest_climb(&self, space: &Space) -> f64 {
        self.climbs.iter().map(|climb| climb.height(space)).fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn passes(&self) -> usize {
        self.passes.len()
    }

    pub fn log_mass(&self) -> f64 {
        log_sum(self.maxima.iter().map(|maximum| maximum.log_mass))
    }

    /// Drops the work in hand.
    pub fn abandon(&mut self) {
        (self.climbs, self.scan) = (Vec::new(), None);
    }

    pub fn ask(&self, space: &Space) -> Requests {
        let scan = self.scan.iter().map(|scan| scan.ask(space, SCAN_CALLS.0));
        self.climbs.iter().map(|climb| climb.ask(space)).chain(scan).collect()
    }

    pub fn tell(&mut self, space: &Space, requests: &[Vec<Vec<f64>>], mut values: &[f64]) {
        self.calls += values.len() as u64;
        for (mut climb, points) in std::mem::take(&mut self.climbs).into_iter().zip(requests) {
            let (own, rest) = values.split_at(points.len());
            climb.tell(space, points, own);
            values = rest;
            self.review(space, climb);
        }
        self.scan.iter_mut().for_each(|scan| scan.tell(values));
        if let Some(scan) = self.scan.take_if(|scan| scan.is_over()) {
            self.take_scan(space, &scan);
        }
    }

    fn take_scan(&mut self, space: &Space, scan: &Scan) {
        let Some(span) = &mut self.span else {
            self.climb_peaks(space, scan);
            if let [(axis, FINE..)] = self.rugged[..] {
                self.span = Some(Span::new(scan.along(axis)));
            }
            return;
        };
        if span.take(scan) {
            let peaks = span.peaks(space);
            self.passes.push((scan.through.clone(), self.log_mass()));
            peaks.into_iter().take(CLIMBED.2).for_each(|peak| self.climb_peak(scan.axes[0], peak));
        }
    }

    fn climb_peak(&mut self, axis: usize, peak: Peak) {
        let mut factor = DMatrix::identity(peak.point.len(), peak.point.len());
        factor[(axis, axis)] = peak.width;
        self.launch(Climb::new(Origin::Scan, peak.point, &factor));
    }

    fn review(&mut self, space: &Space, mut climb: Climb) {
        let height = climb.height(space);
        if let Some(known) = self.maxima.iter_mut().find(|known| known.draws_in(space, &climb.point, height)) {
            known.origins.push(climb.origin);
            return self.ended.push(climb.origin);
        }
        if !climb.is_resting() && !climb.is_over() {
            if self.maxima.iter().all(|known| known.height < height + RIVAL) {
                climb.encourage();
            }
            return self.climbs.push(climb);
        }
        let top = Maximum::new(space, &climb, self.ended.len() + 1);
        let least = self.log_mass() - WORTH_MEASURING - 0.5 * space.dimension() as f64;
        if climb.is_resting() && top.as_ref().is_some_and(|top| top.log_mass > least) {
            climb.conclude(true);
            return self.climbs.push(climb);
        }
        self.maxima.extend(top);
        self.ended.push(climb.origin);
    }

    /// Begins the next pass of scans, unless there have been enough. `others` are points of high density.
    pub fn scan_on<'a>(&'a mut self, space: &Space, others: impl Iterator<Item = &'a [f64]>, effort: f64) -> bool {
        let mut maxima: Vec<&Maximum> = self.maxima.iter().collect();
        maxima.sort_by(|a, b| b.height.total_cmp(&a.height));
        if let Some(span) = &self.span {
            let tops: Vec<&[f64]> = maxima.iter().map(|maximum| &maximum.point[..]).collect();
            match span.next([&tops, &others.collect::<Vec<_>>()]) {
                Next::Scan(scan) if self.passes.len() < PASSES.1 => self.scan = Some(scan),
                Next::Spanned => {}
                _ => self.is_scan_in_doubt = true,
            }
            return self.scan.is_some();
        }
        let log_mass = self.log_mass();
        if self.passes.len() == 1 {
            self.turns = self.turns_of_phase(space).unwrap_or_default();
        }
        if let Some(through) = self.turns.pop() {
            self.passes.push((through.clone(), log_mass));
            let axes = self.rugged.iter().map(|(axis, _)| *axis).collect();
            self.scan = Some(Scan::new(through, axes, (effort * SCAN_CALLS.1) as usize));
            return true;
        }
        let has_news = self.passes.last().is_none_or(|(_, before)| log_mass - before > NEWS);
        self.is_scan_in_doubt |= self.rugged.iter().any(|(_, points)| *points >= FINE);
        if !self.passes.is_empty() && (self.rugged.is_empty() || !has_news && self.passes.len() >= PASSES.0) {
            return false;
        }
        let is_rugged = |axis: usize| self.rugged.iter().any(|(own, _)| *own == axis);
        // Another peak of the same line would show nothing new.
        let is_new = |maximum: &&Maximum| {
            let differs = |earlier: &[f64], axis: usize| {
                space.offset(axis, maximum.point[axis], earlier[axis]).powi(2) > maximum.variances[axis]
            };
            self.passes
                .iter()
                .all(|(earlier, _)| (0..earlier.len()).any(|axis| !is_rugged(axis) && differs(earlier, axis)))
        };
        let through = maxima
            .into_iter()
            .filter(is_new)
            .map(|maximum| &maximum.point[..])
            .chain(others.skip(self.passes.len()))
            .next();
        let Some(through) = through.filter(|_| self.passes.len() < PASSES.1).map(<[f64]>::to_vec) else {
            self.is_scan_in_doubt |= has_news && !self.rugged.is_empty();
            return false;
        };
        let axes = (0..space.dimension()).filter(|axis| self.passes.is_empty() || is_rugged(*axis)).collect();
        self.passes.push((through.clone(), log_mass));
        self.scan = Some(Scan::new(through, axes, (effort * SCAN_CALLS.1) as usize));
        true
    }

    /// The median of the maxima along one coordinate.
    pub fn usual<'a>(maxima: impl Iterator<Item = &'a Maximum>, axis: usize) -> Option<f64> {
        median(maxima.map(|maximum| maximum.point[axis]).collect())
    }

    /// What is usual among the maxima, at equal steps round the angle that they fix best.
    fn turns_of_phase(&self, space: &Space) -> Option<Vec<Vec<f64>>> {
        self.rugged.first()?;
        let variance = |axis: &usize| median(self.maxima.iter().map(|top| top.variances[*axis]).collect());
        let angles = space.angles().filter(|angle| self.rugged.iter().all(|(axis, _)| axis != angle));
        let phase = angles.min_by(|a, b| variance(a).unwrap_or(0.0).total_cmp(&variance(b).unwrap_or(0.0)))?;
        let usual = (0..space.dimension()).map(|axis| Self::usual(self.maxima.iter(), axis));
        let mut point: Vec<f64> = usual.collect::<Option<_>>()?;
        let turned = |_| {
            point[phase] += TAU / (TURNS as f64 * space.harmonic(phase));
            point.clone()
        };
        Some((0..TURNS).map(turned).collect())
    }

    fn climb_peaks(&mut self, space: &Space, scan: &Scan) {
        for &axis in &scan.axes {
            let mut peaks = scan.peaks(space, axis);
            let (count, highest) = (peaks.len(), peaks.first().map_or(0.0, |peak| peak.height));
            if count >= RUGGED {
                self.is_scan_in_doubt |= scan.is_coarse;
                match self.rugged.iter_mut().find(|(own, _)| *own == axis) {
                    Some((_, points)) => *points = scan.points(axis).max(*points),
                    None => self.rugged.push((axis, scan.points(axis))),
                }
            } else {
                // The runner-up may be a mirror image whose other coordinates have yet to follow.
                peaks.truncate(peaks.partition_point(|peak| peak.height > highest - LOWEST_PEAK).max(2));
                peaks.retain(|_| count > 1);
            }
            peaks.retain(|peak| space.offset(axis, peak.point[axis], scan.through[axis]).abs() > peak.width);
            for peak in peaks.into_iter().take((CLIMBED.0 + count / CLIMBED.1).min(CLIMBED.2)) {
                self.climb_peak(axis, peak);
            }
        }
    }
}

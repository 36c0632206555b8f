//! The record of a batched run, at any moment: weighted draws become chains.
//!
//! Each draw is repeated in proportion to its weight, in a random order (Andral, Douc, Marival and
//! Robert 2024), and that sequence is cut into chains. A heavy draw is then a place where a chain sticks, so R-hat, the
//! effective sizes and the errors of the weights all see it.

use std::sync::Arc;

use rand::RngExt;
use rand::seq::SliceRandom;

use super::archive::Entry;
use super::explore::{Maximum, Origin};
use super::hills::Hill;
use super::sample::Draw;
use super::stage::{Batched, Step};
use super::trial::{ALONE, Weighing};
use crate::posterior::{
    ChainRecord, Evaluations, Known, Mass, ModeRecord, Record, SearchSummary, Warning, WarningCode, label_switching,
    numerical, variables_with_circles,
};
use crate::random::stream;
use crate::sampler::{Draws, Mark, Orbit, Tally, acting_part, room, standardise};
use crate::search::{Mode, ModeKind, Shape};
use crate::target::{Costly, Structure, Symmetry, UNDEFINED_LIKELIHOOD};

/// The chains have so many draws for each effective one. More would add only repeats.
const DRAWS_AN_EFFECTIVE_DRAW: f64 = 1.5;
/// A failure borders on the mass if the law is thicker there than at this share of the posterior.
const BORDER: f64 = 0.02;
/// Before there are draws, the maxima within this many nats of the heaviest are reported.
const REPORTED: f64 = 12.0;

impl Batched {
    /// The modes so far.
    pub fn mode_count(&self) -> usize {
        self.heavy_maxima().count()
    }

    pub(super) fn heavy_maxima(&self) -> impl Iterator<Item = &Maximum> {
        let least = self.explorer.log_mass() - REPORTED;
        self.explorer.maxima.iter().filter(move |maximum| maximum.log_mass > least)
    }

    /// What there is so far. It takes no call of the likelihood.
    pub fn record(&self, form: &dyn Structure) -> Record {
        let weighing = Weighing::new(&self.archive);
        let has_draws = self.trials.count > 0 && weighing.effective_size >= room::FEWEST_DRAWS as f64;
        let hills = if has_draws { self.hills(&weighing) } else { Vec::new() };
        let (mut modes, masses): (Vec<Mode>, Vec<Mass>) = match has_draws {
            true => hills.iter().map(|hill| (self.mode_of(hill), self.mass_of(hill, &weighing))).unzip(),
            false => self.heavy_maxima().map(|top| (mode_at(top), Mass { log: top.log_mass, error: None })).unzip(),
        };
        let symmetry = acting_part(&self.space.symmetry, &mut modes);
        standardise(&symmetry, &mut modes);
        let orbits = Orbit::of_each(&symmetry, &modes.iter().collect::<Vec<_>>(), self.settings.search.max_modes);
        let variables = variables_with_circles(form, modes.first());
        let (chains, records) = match form.costly() {
            Some(likelihood) => {
                let reporter = Reporter { form, likelihood, symmetry: &symmetry, orbits: &orbits };
                (self.chains(&reporter, &hills, &weighing), reporter.modes(&modes, masses))
            }
            None => Default::default(),
        };

        let mut warnings = Vec::from_iter(self.doubt_of_search(&hills, &weighing));
        let has_labels = !symmetry.exchanges.is_empty() || symmetry.flips.iter().any(|flip| !flip.swapped.is_empty());
        warnings.extend((has_labels && orbits.iter().any(|orbit| orbit.copies > 1.0)).then(label_switching));
        warnings.extend(has_draws.then(|| self.failures(&weighing)).flatten());
        let mut found: Vec<usize> = modes.iter().map(|mode| mode.id).collect();
        found.sort_unstable();
        let pooled = self.archive.calls().rev().take(self.trials.count).sum::<usize>().min(self.trials.calls);
        let (search, sampling) = (self.explorer.calls, if has_draws { pooled as u64 } else { 0 });
        let record = Record {
            settings: self.settings.clone(),
            seeds: vec![self.settings.seed],
            variables,
            is_finished: self.step == Step::Finished,
            is_mixture: false,
            modes: records,
            chains,
            search: SearchSummary {
                starts: self.climbs(),
                last_new_mode: found.last().copied().unwrap_or(0),
                history: found.into_iter().zip(1..).collect(),
                dropped: self.explorer.maxima.len().saturating_sub(modes.len()),
                ruled_out: self.ruled_out(),
            },
            search_warnings: warnings,
            evaluations: Evaluations { search, warmup: self.calls - search - sampling, sampling, total: self.calls },
            burn_in: 0,
            known: Known::default(),
        };
        record.sorted()
    }

    fn mode_of(&self, hill: &Hill) -> Mode {
        let (draws, maxima) = (&self.archive.entries, &self.explorer.maxima);
        let starts = hill.maxima.iter().map(|at| maxima[*at].origins.len()).sum();
        let best = &draws[hill.best].draw;
        let mode = hill.summit(draws, maxima).map_or_else(
            || {
                let factor = self.climb_from(Origin::Draw, &best.point).factor();
                let shape = Shape::from_scales(factor.row_iter().map(|row| row.norm()).collect());
                Mode { id: self.climbs(), ..Mode::new(best.point.clone(), best.height(), shape, ModeKind::Kink) }
            },
            mode_at,
        );
        Mode { starts, ..mode }
    }

    /// The hills' errors are added up as if they were independent, which overstates that of the evidence a little.
    fn mass_of(&self, hill: &Hill, weighing: &Weighing) -> Mass {
        let squares: f64 = hill.members.iter().map(|draw| (weighing.shares[*draw] / hill.weight).powi(2)).sum();
        // About as much mass may be unseen as lies in draws so rare that they stand alone (Good 1953).
        let shares = hill.members.iter().map(|draw| weighing.shares[*draw]);
        let unseen = shares.filter(|share| share * weighing.effective_size > ALONE).sum::<f64>() / hill.weight;
        let error = (squares - 1.0 / self.archive.tries()).max(0.0).sqrt().hypot(unseen);
        Mass { log: weighing.log_evidence + hill.weight.ln(), error: Some(error) }
    }

    fn chains(&self, reporter: &Reporter, hills: &[Hill], weighing: &Weighing) -> Vec<ChainRecord> {
        let (count, draws) = (self.settings.chains, &self.archive.entries);
        let worth = (DRAWS_AN_EFFECTIVE_DRAW * weighing.effective_size / count as f64).ceil() as usize;
        let length = self
            .settings
            .iterations
            .map_or(worth, |asked| if self.step == Step::Finished { asked } else { asked.min(worth) });
        let mut homes = vec![0; draws.len()];
        hills.iter().enumerate().for_each(|(at, hill)| hill.members.iter().for_each(|draw| homes[*draw] = at));
        let mut rng = stream(self.settings.seed, "resampling", 0);
        let (mut reached, mut order) = (rng.random::<f64>(), Vec::new());
        let mut shuffled: Vec<_> = weighing.shares.iter().enumerate().filter(|_| !hills.is_empty()).collect();
        shuffled.shuffle(&mut rng);
        for (draw, share) in shuffled {
            reached += (count * length) as f64 * share;
            order.resize(reached as usize, draw);
        }
        // Rounding may leave the last one out.
        order.extend(order.last().copied());

        let chain = |order: &[usize]| {
            let mut tally = Tally::new(hills.len());
            let mut kept = Draws::new(reporter.width(), reporter.symmetry.log_order() > 0.0);
            for repeats in order.chunk_by(|one, other| one == other) {
                let (draw, mode) = (&draws[repeats[0]].draw, homes[repeats[0]]);
                let (orbit, mut point) = (&reporter.orbits[mode], draw.point.clone());
                tally.entries[mode] += u64::from(kept.marks.last().is_some_and(|last| last.mode != mode));
                let image = orbit.nearest(reporter.symmetry, &point);
                let log_likelihood = Some(draw.log_likelihood);
                let mark = Mark {
                    log_density: draw.height(),
                    log_likelihood,
                    mode,
                    image,
                    is_divergent: false,
                    transition: None,
                };
                kept.marks.extend(repeats.iter().map(|_| mark));
                kept.values.extend(reporter.values(&point, draw).repeat(repeats.len()));
                if let Some(aligned) = &mut kept.aligned {
                    orbit.align(reporter.symmetry, &mut point, &mut rng);
                    aligned.extend(reporter.values(&point, draw).repeat(repeats.len()));
                }
                repeats.iter().for_each(|_| tally.spend_iteration(mode));
            }
            ChainRecord { draws: Arc::new(kept), tally, labels: (0..hills.len()).collect(), run: 0 }
        };
        order.chunks_exact(length.max(1)).take(count).map(chain).collect()
    }

    fn failures(&self, weighing: &Weighing) -> Option<Warning> {
        let mut thickness: Vec<_> = self.archive.entries.iter().map(Entry::log_latest).zip(&weighing.shares).collect();
        thickness.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut below = 0.0;
        let (border, _) = thickness.into_iter().find(|(_, share)| {
            below += *share;
            below > BORDER
        })?;
        let beside = self.archive.failures.iter().filter(|thickness| **thickness > border).count();
        numerical(UNDEFINED_LIKELIHOOD, beside as u64, self.archive.calls().next_back()? as u64)
    }

    fn doubt_of_search(&self, hills: &[Hill], weighing: &Weighing) -> Option<Warning> {
        let message = if self.was_cut_short || self.trials.count == 0 {
            "The search was stopped with work in hand, so modes may be missing. Allow it more calls or more time."
        } else if self.explorer.is_scan_in_doubt {
            "The likelihood has more peaks along one parameter than the scans could go through, so a heavier one may be \
             missing. Narrow the priors, or give places to start from."
        } else if self.is_unsure(hills, weighing) {
            "Modes that matter were found by only a few of the climbs, so others like them may be missing. Narrow the \
             priors, or try a larger --starts."
        } else {
            return None;
        };
        Some(Warning::new(WarningCode::SearchIncomplete, message))
    }

    fn ruled_out(&self) -> Vec<String> {
        let mut clauses = Vec::new();
        if self.annealing.is_over {
            clauses.push(match self.annealing.leapt_at {
                None => format!("draws were annealed from the prior in {} stages", self.annealing.stages()),
                Some(_) => "independent climbs found the heavy modes again and again".into(),
            });
        }
        let independent = self.explorer.ended.iter().filter(|origin| **origin == Origin::Prior).count();
        if independent > 3 {
            clauses.push(format!(
                "a mode that draws {:.0}% of starts would have been seen",
                (300.0 / independent as f64).ceil()
            ));
        }
        for (axis, points) in &self.explorer.rugged {
            clauses.push(format!(
                "side {} of the cube was scanned at {points} points with the rest held, {} times",
                axis + 1,
                self.explorer.passes()
            ));
        }
        [clauses, self.refutations.clone()].concat()
    }
}

fn mode_at(top: &Maximum) -> Mode {
    let shape = Shape::from_scales(top.variances.iter().map(|variance| variance.sqrt()).collect());
    let kind = if top.is_smooth { ModeKind::Smooth } else { ModeKind::Kink };
    Mode { id: top.found_at, starts: top.origins.len(), ..Mode::new(top.point.clone(), top.height, shape, kind) }
}

/// Puts points in the user's terms.
struct Reporter<'a> {
    form: &'a dyn Structure,
    likelihood: &'a dyn Costly,
    symmetry: &'a Symmetry,
    orbits: &'a [Orbit],
}

impl Reporter<'_> {
    fn width(&self) -> usize {
        self.form.variables().iter().map(|variable| variable.size()).sum()
    }

    /// At an image of the draw.
    fn values(&self, image: &[f64], draw: &Draw) -> Vec<f64> {
        [&self.likelihood.parameters(image)[..], &draw.blob].concat()
    }

    fn modes(&self, modes: &[Mode], masses: Vec<Mass>) -> Vec<ModeRecord> {
        let record = |(group, ((mode, orbit), mass)): (usize, ((&Mode, &Orbit), Mass))| {
            let values = |point: &[f64]| {
                [self.likelihood.parameters(point), vec![f64::NAN; self.likelihood.blob_size()]].concat()
            };
            let mut point = mode.point.clone();
            self.form.converter().lift(&mode.point, None, &mut point);
            ModeRecord {
                point,
                variances: mode.shape.variances().to_vec(),
                kind: mode.kind,
                log_density: mode.log_density,
                values: values(&mode.point),
                starts: mode.starts,
                group,
                hill: None,
                copies: orbit.copies,
                other_images: orbit.images[1..].iter().map(|image| (mode.log_density, values(&image.point))).collect(),
                mass,
            }
        };
        modes.iter().zip(self.orbits).zip(masses).enumerate().map(record).collect()
    }
}

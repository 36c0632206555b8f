//! Pools the records of several runs of one model.

use super::SearchSummary;
use super::evidence::Mass;
use super::record::{ChainView, ModeRecord, Record};
use crate::math::partition::Partition;
use crate::math::statistics::log_sum_exp;
use crate::search::ModeKind;
use crate::target::Variable;

/// Two runs' modes are one if their squared gap along every coordinate, in variances, is below this. Maxima are found to
/// many digits, but the centres of modes that have none only roughly.
const SAME_MAXIMUM: f64 = 0.25;
const SAME_CENTRE: f64 = 4.0;

/// What one run made of the pooled modes' masses, and how many draws it has.
struct Weighing {
    masses: Vec<Option<Mass>>,
    draws: f64,
}

impl Record {
    /// One record with all the draws of all, their modes matched. The order of `records` makes no difference.
    ///
    /// A mode that only some runs found has no draws in the others, which R-hat and the weights' errors then show.
    pub fn pool(mut records: Vec<Record>) -> Result<Record, String> {
        records.sort_by_key(|record| record.seeds.iter().copied().min());
        let mut records = records.into_iter();
        let mut pooled = records.next().ok_or("there are no runs to pool")?;
        let mut weighings = vec![pooled.weighing(&(0..pooled.modes.len()).collect::<Vec<_>>())];
        let mut searches = vec![pooled.search_yield()];
        for mut record in records {
            pooled.admits(&record)?;
            if searches.contains(&record.search_yield()) {
                record.search.starts = 0;
                record.modes.iter_mut().for_each(|mode| mode.starts = 0);
            }
            searches.push(record.search_yield());
            let known = pooled.modes.len();
            let places = pooled.match_modes(&record);
            weighings.push(record.weighing(&places));
            pooled.absorb(record, &places, known);
        }
        let inflation = inflation(&weighings);
        for (place, mode) in pooled.modes.iter_mut().enumerate() {
            let combined = combine(weighings.iter().filter_map(|run| Some(((*run.masses.get(place)?)?, run.draws))));
            mode.mass =
                combined.map_or(mode.mass, |mass| Mass { error: mass.error.map(|error| error * inflation), ..mass });
        }
        Ok(pooled.sorted())
    }

    fn admits(&self, other: &Record) -> Result<(), String> {
        let dimension = |record: &Record| record.modes.first().map(|mode| mode.point.len());
        let sizes_differ = dimension(other).zip(dimension(self)).is_some_and(|(one, other)| one != other);
        // Which numbers lie on a circle is a finding of each run.
        let declared = |record: &Record| -> Vec<Variable> {
            record.variables.iter().map(|variable| Variable { turns: Vec::new(), ..variable.clone() }).collect()
        };
        if declared(other) != declared(self) || sizes_differ {
            return Err("the runs have different parameters, so they are not of one model".into());
        }
        if let Some(seed) = other.seeds.iter().find(|seed| self.seeds.contains(seed)) {
            return Err(format!("two of the runs have the seed {seed}, so their draws are not independent"));
        }
        if self.has_images() != other.has_images() && !self.chains.is_empty() && !other.chains.is_empty() {
            return Err(
                "some of the runs sampled one copy of each mode and others every copy, so their modes cannot be \
                        matched; make all of them with --no-structure, or all without"
                    .into(),
            );
        }
        Ok(())
    }

    /// Runs that were given the same modes agree in this, and their one search must be counted once.
    fn search_yield(&self) -> (SearchSummary, Vec<usize>) {
        let mut starts: Vec<usize> = self.modes.iter().map(|mode| mode.starts).collect();
        starts.sort_unstable();
        (self.search.clone(), starts)
    }

    /// `places` says where each of its modes stands among the pooled ones.
    fn weighing(&self, places: &[usize]) -> Weighing {
        let mut masses: Vec<Option<Mass>> = vec![None; places.iter().max().map_or(0, |last| last + 1)];
        for (mode, place) in self.modes.iter().zip(places) {
            // Two modes of one run that match the same mode are parts of it.
            let whole = |part: Mass| Mass { log: log_sum_exp([part.log, mode.mass.log].into_iter()), ..part };
            masses[*place] = Some(masses[*place].map_or(mode.mass, whole));
        }
        Weighing { masses, draws: self.chains().iter().map(ChainView::len).sum::<usize>() as f64 }
    }

    /// Takes in the modes of `other` that are new, and gives the place of each of its modes.
    fn match_modes(&mut self, other: &Record) -> Vec<usize> {
        let (known, mut places) = (self.modes.len(), Vec::new());
        let (mut groups, mut hills) =
            (Partition::new(known + other.modes.len()), Partition::new(known + other.modes.len()));
        let mut join = |modes: &[ModeRecord], places: &[usize]| {
            for (mode, place) in modes.iter().zip(places) {
                let first = |is_like: &dyn Fn(&ModeRecord) -> bool| {
                    modes.iter().position(is_like).map_or(*place, |at| places[at])
                };
                groups.join(*place, first(&|other| other.group == mode.group));
                hills.join(*place, first(&|other| mode.hill.is_some() && other.hill == mode.hill));
            }
        };
        join(&self.modes, &(0..known).collect::<Vec<_>>());
        for mode in &other.modes {
            let gaps =
                self.modes[..known].iter().enumerate().filter_map(|(place, known)| Some((place, gap(known, mode)?)));
            let place = gaps.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(self.modes.len(), |(place, _)| place);
            if place == self.modes.len() {
                self.modes.push(ModeRecord { starts: 0, ..mode.clone() });
            }
            self.modes[place].starts += mode.starts;
            places.push(place);
        }
        join(&other.modes, &places);
        for (place, mode) in self.modes.iter_mut().enumerate() {
            (mode.group, mode.hill) = (groups.least(place), Some(hills.least(place)));
        }
        places
    }

    /// Takes in the chains and the counts of `other`. There were `known` modes before its own were matched.
    fn absorb(&mut self, mut other: Record, places: &[usize], known: usize) {
        let first_run = self.chains.last().map_or(0, |chain| chain.run + 1);
        for chain in &mut other.chains {
            chain.labels.iter_mut().for_each(|label| *label = places[*label]);
            chain.run += first_run;
        }
        self.chains.append(&mut other.chains);
        for (own, theirs) in self.variables.iter_mut().zip(other.variables).filter(|(own, _)| own.turns.is_empty()) {
            own.turns = theirs.turns;
        }
        if self.modes.len() > known {
            self.search.last_new_mode = self.search.starts + other.search.last_new_mode;
            self.search.history.push((self.search.last_new_mode, self.modes.len()));
        }
        self.search.starts += other.search.starts;
        self.search.dropped = self.search.dropped.max(other.search.dropped);
        other.search_warnings.retain(|new| self.search_warnings.iter().all(|old| old.code != new.code));
        self.search_warnings.append(&mut other.search_warnings);
        self.evaluations.search += other.evaluations.search;
        self.evaluations.warmup += other.evaluations.warmup;
        self.evaluations.sampling += other.evaluations.sampling;
        self.evaluations.total += other.evaluations.total;
        self.burn_in = self.burn_in.max(other.burn_in);
        self.is_finished &= other.is_finished;
        self.seeds.append(&mut other.seeds);
    }
}

/// The largest squared gap along a coordinate, in variances, if it is small enough for the two to be one mode.
fn gap(one: &ModeRecord, other: &ModeRecord) -> Option<f64> {
    let has_maximum = |mode: &ModeRecord| matches!(mode.kind, ModeKind::Smooth | ModeKind::Kink);
    // A spike and the hill under it have one centre.
    if has_maximum(one) != has_maximum(other) && one.starts.min(other.starts) == 0 {
        return None;
    }
    let axes = one.point.iter().zip(&other.point).zip(one.variances.iter().zip(&other.variances));
    let gap = axes.map(|((a, b), (u, v))| (a - b).powi(2) / u.min(*v)).fold(0.0, f64::max);
    (gap < if has_maximum(one) && has_maximum(other) { SAME_MAXIMUM } else { SAME_CENTRE }).then_some(gap)
}

/// The mean of the measured masses, each counting by its run's draws.
fn combine(masses: impl Iterator<Item = (Mass, f64)>) -> Option<Mass> {
    let measured: Vec<_> = masses.filter_map(|(mass, draws)| Some((mass.log, mass.error?, draws))).collect();
    let draws: f64 = measured.iter().map(|(.., draws)| draws).sum();
    let log = log_sum_exp(measured.iter().map(|(log, _, own)| log + (own / draws).ln()));
    let variance: f64 =
        measured.iter().map(|(part, error, own)| ((part - log).exp() * own / draws * error).powi(2)).sum();
    log.is_finite().then(|| Mass { log, error: Some(variance.sqrt()) })
}

/// How many times more the runs' evidences scatter than their errors allow (Birge's ratio), and at least 1.
///
/// Only the totals are compared, over the modes that every run measured: mass that one run gives to a mode and another
/// to its neighbour is no error in the evidence.
fn inflation(weighings: &[Weighing]) -> f64 {
    let runs: Vec<&Weighing> = weighings.iter().filter(|run| run.draws > 0.0).collect();
    let is_common = |place: usize| {
        runs.iter().all(|run| run.masses.get(place).is_some_and(|mass| mass.is_some_and(|mass| mass.error.is_some())))
    };
    let total = |run: &&Weighing| {
        let common = run.masses.iter().enumerate().filter(|(place, _)| is_common(*place));
        let parts: Vec<(f64, f64)> = common.filter_map(|(_, mass)| Some(((*mass)?.log, (*mass)?.error?))).collect();
        let log = log_sum_exp(parts.iter().map(|(log, _)| *log));
        (log, parts.iter().map(|(part, error)| ((part - log).exp() * error).powi(2)).sum::<f64>())
    };
    let totals: Vec<(f64, f64)> = runs.iter().map(total).collect();
    let precision: f64 = totals.iter().map(|(_, variance)| variance.recip()).sum();
    let mean = totals.iter().map(|(log, variance)| log / variance).sum::<f64>() / precision;
    let misfit: f64 = totals.iter().map(|(log, variance)| (log - mean).powi(2) / variance).sum();
    Some((misfit / (totals.len() as f64 - 1.0)).sqrt())
        .filter(|ratio| ratio.is_finite())
        .map_or(1.0, |ratio| ratio.max(1.0))
}

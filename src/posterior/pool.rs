//! Pools the records of several runs of one model.

use super::SearchSummary;
use super::evidence::Mass;
use super::record::{ModeRecord, Record};
use crate::math::statistics::{log_sum_exp, mean_and_variance};
use crate::search::Kind;

impl Record {
    /// One record with the chains of all, their modes matched.
    ///
    /// A mode that only some runs found has no draws in the others, which R-hat and the weights' errors then show.
    pub fn pool(records: Vec<Record>) -> Result<Record, String> {
        let mut records = records.into_iter();
        let mut pooled = records.next().ok_or("there are no runs to pool")?;
        let mut masses: Vec<Vec<Mass>> = pooled.modes.iter().map(|mode| vec![mode.mass]).collect();
        let mut searches = vec![pooled.search_yield()];
        for mut record in records {
            let dimension = |record: &Record| record.modes.first().map(|mode| mode.point.len());
            let sizes_differ = dimension(&record).zip(dimension(&pooled)).is_some_and(|(one, other)| one != other);
            if record.variables != pooled.variables || sizes_differ {
                return Err("the runs have different parameters, so they are not of one model".into());
            }
            if let Some(seed) = record.seeds.iter().find(|seed| pooled.seeds.contains(seed)) {
                return Err(format!("two of the runs have the seed {seed}, so their draws are not independent"));
            }
            if searches.contains(&record.search_yield()) {
                record.search.starts = 0;
                record.modes.iter_mut().for_each(|mode| mode.starts = 0);
            }
            searches.push(record.search_yield());
            pooled.absorb(record, &mut masses);
        }
        pooled.modes.iter_mut().zip(&masses).for_each(|(mode, masses)| mode.mass = combine(masses));
        Ok(pooled.sorted())
    }

    /// Runs that were given the same modes agree in this, and their one search must be counted once.
    fn search_yield(&self) -> (SearchSummary, Vec<usize>) {
        let mut starts: Vec<usize> = self.modes.iter().map(|mode| mode.starts).collect();
        starts.sort_unstable();
        (self.search.clone(), starts)
    }

    /// `masses` gathers, for each mode, what each run made of it.
    fn absorb(&mut self, mut other: Record, masses: &mut Vec<Vec<Mass>>) {
        let known = self.modes.len();
        let first_new_group = self.modes.iter().map(|mode| mode.group + 1).max().unwrap_or(0);
        let mut places = Vec::new();
        for mode in &other.modes {
            let gaps =
                self.modes[..known].iter().enumerate().filter_map(|(place, known)| Some((place, gap(known, mode)?)));
            let place = gaps.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(self.modes.len(), |(place, _)| place);
            if place == self.modes.len() {
                self.modes.push(ModeRecord {
                    starts: 0,
                    group: first_new_group
                        + other.modes.iter().position(|leader| leader.group == mode.group).unwrap_or(0),
                    ..mode.clone()
                });
                masses.push(Vec::new());
            }
            self.modes[place].starts += mode.starts;
            // Two modes of one run that match the same mode are parts of it.
            match masses[place].last_mut().filter(|_| places.contains(&place)) {
                Some(part) => part.log = log_sum_exp([part.log, mode.mass.log].into_iter()),
                None => masses[place].push(mode.mass),
            }
            places.push(place);
        }
        for (mode, place) in other.modes.iter().zip(&places) {
            let leader = other
                .modes
                .iter()
                .position(|leader| leader.group == mode.group)
                .map_or(*place, |leader| places[leader]);
            let (from, to) = (self.modes[*place].group, self.modes[leader].group);
            self.modes.iter_mut().filter(|mode| mode.group == from).for_each(|mode| mode.group = to);
        }
        other.chains.iter_mut().flat_map(|chain| &mut chain.labels).for_each(|label| *label = places[*label]);
        self.chains.append(&mut other.chains);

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
        self.known = None;
    }
}

/// The largest squared gap along a coordinate, in variances, if it is small enough for the two to be one mode.
fn gap(one: &ModeRecord, other: &ModeRecord) -> Option<f64> {
    let has_maximum = |mode: &ModeRecord| matches!(mode.kind, Kind::Smooth | Kind::Kink);
    // A spike and the hill under it have one centre.
    if has_maximum(one) != has_maximum(other) && one.starts.min(other.starts) == 0 {
        return None;
    }
    let axes = one.point.iter().zip(&other.point).zip(one.variances.iter().zip(&other.variances));
    let gap = axes.map(|((a, b), (u, v))| (a - b).powi(2) / u.min(*v)).fold(0.0, f64::max);
    // Maxima are found to many digits, but centres only roughly.
    (gap < if has_maximum(one) && has_maximum(other) { 0.25 } else { 4.0 }).then_some(gap)
}

/// The mean of the measured log masses. Its error is what their own errors give, or their scatter if that is more.
fn combine(masses: &[Mass]) -> Mass {
    let (logs, errors): (Vec<f64>, Vec<f64>) = masses.iter().filter_map(|mass| Some((mass.log, mass.error?))).unzip();
    if logs.is_empty() {
        return masses[0];
    }
    let (log, scatter) = mean_and_variance(&logs);
    let count = logs.len() as f64;
    let variance = errors.iter().map(|error| error * error).sum::<f64>() / count;
    Mass { log, error: Some((variance.max(scatter) / count).sqrt()) }
}

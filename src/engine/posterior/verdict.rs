//! Judges the draws against the targets, and says what they lack.

use super::divergences;
use super::evidence::Evidence;
use super::record::Record;
use super::warnings::counted;
use super::weights::Weight;
use super::{JumpCount, ParameterSummary, Summary, Warning, WarningCode};
use crate::math::statistics::softmax;
use crate::sampler::{Jumps, MAX_DEPTH, Sampler};
use crate::search::ModeKind;

const RHAT_TARGET: f64 = 1.01;
const WEIGHT_ERROR_TARGET: f64 = 0.01;

/// An element of a discrete array needs this share of the target for the ESS, or the error that so many draws would give
/// it if its sd were this. By default an inclusion probability then has an error of 0.016 to 0.032 at most.
const DISCRETE_ESS_SHARE: f64 = 0.25;
const LEAST_DISCRETE_SD: f64 = 0.25;

/// The share of iterations whose trajectory may diverge.
pub const TOLERATED_DIVERGENCES: f64 = 0.001;

/// A mode matters from this weight on, by either estimate.
const MATTERS: f64 = 0.02;

/// The chains must come into a mode that matters at least this often.
const LEAST_ENTRIES: u64 = 10;

/// Jumps are poor below this acceptance rate.
const POOR_ACCEPTANCE: f64 = 0.01;

/// Fewer jumps than this say nothing of their rate.
const ENOUGH_JUMPS: u64 = 200;

/// The standard error of the log evidence that is worth having, unless it would take this many times the draws.
const EVIDENCE_ERROR: f64 = 0.025;
const HOPELESS_POLISH: f64 = 25.0;

/// The two estimates of a weight may differ by this many standard errors, beyond the target for its error.
const AGREEMENT: f64 = 4.0;

/// The share of trajectories that may reach the limit on their length without a word.
const TOLERATED_MAX_DEPTH: f64 = 0.01;

/// How far the draws are from the targets.
#[derive(Clone, Copy, Debug)]
pub struct Shortfall {
    /// About how many times longer the chains need to be; `None` if they have mixed, or no length would do.
    pub factor: Option<f64>,
    /// The same for precision that is worth having if it is cheap, but that no verdict depends on.
    pub polish: Option<f64>,
    pub has_divergences: bool,
}

/// A missed target: what was seen, and the factor on the run's length that should mend it.
type Miss = (String, f64);

/// All the evidence on which a run is judged.
pub(super) struct Case<'a> {
    pub record: &'a Record,
    pub summary: &'a Summary,
    /// The figures of the draws in one labelling, if the summary's are over random images.
    pub aligned: &'a [ParameterSummary],
    /// These three count modes as the record does, each with all its images.
    pub weights: &'a [Weight],
    pub jumps: &'a [JumpCount],
    pub evidence: Option<&'a Evidence>,
}

impl Case<'_> {
    pub fn judge(&self) -> (Vec<Warning>, Shortfall) {
        let mut misses: Vec<Miss> = if self.summary.draws < 4 * self.summary.chains {
            vec![("there are too few draws to judge".into(), 2.0)]
        } else {
            let weight_miss = self.stuck().or_else(|| self.weight_error()).or_else(|| self.disagreement());
            let ess = self.record.settings.ess;
            let sizes = [self.ess("bulk", ess, |row| row.ess_bulk), self.ess("tail", ess / 2.0, |row| row.ess_tail)];
            [self.rhat()].into_iter().chain(sizes).chain([self.discrete_error(), weight_miss]).flatten().collect()
        };
        let is_mixed = misses.is_empty();
        if is_mixed && !self.record.is_finished {
            misses.push((String::new(), 1.0));
        }
        let not_mixed = (!misses.is_empty()).then(|| {
            let seen = misses.iter().map(|(seen, _)| seen.as_str()).collect::<Vec<_>>().join("; ");
            let verdict = match is_mixed {
                true => "The draws so far meet the targets, but the run has not passed its own checks".into(),
                false => format!("The chains have not mixed: {seen}"),
            };
            Warning { code: WarningCode::NotMixed, message: format!("{verdict}. {}", self.remedy()) }
        });
        let divergences = self.divergences();
        let factor = misses.iter().map(|(_, factor)| *factor).reduce(f64::max).filter(|_| !self.record.lacks_room());
        let shortfall =
            Shortfall { factor, polish: self.polish().filter(|_| is_mixed), has_divergences: divergences.is_some() };
        let mut warnings: Vec<Warning> =
            [not_mixed, divergences, self.max_depth(), self.poor_jumps()].into_iter().flatten().collect();
        warnings.extend(self.record.search_warnings.iter().cloned());
        warnings.sort_by_key(|warning| (warning.code != WarningCode::Improper, !warning.code.denies_convergence()));
        (warnings, shortfall)
    }

    /// A light explanation's weight should be worth as many draws as a parameter is, and the evidence precise too.
    fn polish(&self) -> Option<f64> {
        let ess = self.record.settings.ess;
        let modes = self.summary.explanations.iter().filter(|mode| (MATTERS..0.5).contains(&mode.weight));
        let weights =
            modes.filter_map(|mode| Some(ess * mode.weight_mcse?.powi(2) / (mode.weight * (1.0 - mode.weight))));
        let evidence = self.summary.log_evidence.map(|evidence| ess / 1000.0 * (evidence.se / EVIDENCE_ERROR).powi(2));
        weights.chain(evidence).filter(|factor| (1.0..HOPELESS_POLISH).contains(factor)).reduce(f64::max)
    }

    fn remedy(&self) -> &'static str {
        match self.record.settings.iterations {
            _ if !self.record.is_finished => "The run was stopped early; let it go on.",
            _ if self.record.lacks_room() => {
                "The draws were thinned to fewer than the target, to fit in memory. Report fewer values for each draw, or \
                 give the run more memory."
            }
            Some(_) => "Try more --iterations.",
            None if self.record.seeds.len() > 1 => {
                "If each run converged alone, they disagree: compare the modes that each found, and search longer."
            }
            None => {
                "The run reached its cap on work. Try tighter priors or another parameterisation, or ask for a longer run with --iterations."
            }
        }
    }

    fn rhat(&self) -> Option<Miss> {
        let (name, rhat) = self.worst(|row| row.rhat)?;
        // R-hat less one falls about as one over the length, but is too noisy to ask for much.
        (rhat >= RHAT_TARGET).then(|| {
            (
                format!("R-hat is {rhat:.3} for {name} (target: below {RHAT_TARGET})"),
                ((rhat - 1.0) / (RHAT_TARGET - 1.0)).min(2.0),
            )
        })
    }

    fn ess(&self, kind: &str, target: f64, size: fn(&ParameterSummary) -> Option<f64>) -> Option<Miss> {
        let (name, size) = self.worst(|row| size(row).map(|size| -size)).map(|(name, size)| (name, -size))?;
        (size < target)
            .then(|| (format!("the {kind} ESS is {} for {name} (target: {target})", size.floor()), target / size))
    }

    /// The name of the number that has the largest such figure, and that figure.
    fn worst(&self, figure: impl Fn(&ParameterSummary) -> Option<f64>) -> Option<(String, f64)> {
        self.worst_among(false, figure)
    }

    /// Among thousands of discrete elements one always looks poor, above all one that seldom moves. So each needs only a
    /// mean whose error is small, which an indicator that is stuck, at different values in different chains, has not.
    fn discrete_error(&self) -> Option<Miss> {
        let ess = DISCRETE_ESS_SHARE * self.record.settings.ess;
        let (name, excess) =
            self.worst_among(true, |row| Some(ess * (row.mcse? / row.sd.max(LEAST_DISCRETE_SD)).powi(2)))?;
        (excess > 1.0).then(|| (format!("the ESS is {} for {name} (target: {ess})", (ess / excess).floor()), excess))
    }

    /// Either among the elements of discrete arrays, or among all other numbers.
    fn worst_among(
        &self,
        are_discrete: bool,
        figure: impl Fn(&ParameterSummary) -> Option<f64>,
    ) -> Option<(String, f64)> {
        let is_judged = || {
            self.record.variables.iter().flat_map(|variable| {
                let is_element = !variable.shape.is_empty() || variable.name.ends_with(']');
                std::iter::repeat_n((variable.is_discrete && is_element) == are_discrete, variable.size())
            })
        };
        let tables = [(&self.summary.parameters[..], ""), (self.aligned, " in one labelling")];
        let rows = tables.into_iter().flat_map(|(rows, how)| {
            rows.iter().zip(is_judged()).filter(|(_, is_judged)| *is_judged).map(move |(row, _)| (row, how))
        });
        let figures = rows.filter_map(|(row, how)| Some((row, how, figure(row).filter(|figure| !figure.is_nan())?)));
        figures
            .max_by(|a, b| a.2.total_cmp(&b.2))
            .map(|(row, how, figure)| (format!("{}{how}", self.record.caption(&row.name)), figure))
    }

    fn weight_error(&self) -> Option<Miss> {
        let of_modes = self.weights.iter().zip(&self.record.modes).enumerate();
        let of_modes =
            of_modes.filter_map(|(index, (weight, mode))| Some((self.name(index), weight.error? / mode.rows() as f64)));
        let of_explanations = self.summary.explanations.iter().zip(1..);
        let of_explanations =
            of_explanations.filter_map(|(row, number)| Some((format!("explanation {number}"), row.weight_mcse?)));
        let (name, error) = of_modes.chain(of_explanations).max_by(|a, b| a.1.total_cmp(&b.1))?;
        (error > WEIGHT_ERROR_TARGET).then(|| {
            let seen =
                format!("the weight of {name} has a standard error of {error:.3} (target: {WEIGHT_ERROR_TARGET})");
            (seen, (error / WEIGHT_ERROR_TARGET).powi(2))
        })
    }

    /// The larger of each mode's weight and its share of the estimated mass.
    fn importances(&self) -> Vec<f64> {
        let shares = softmax(self.record.modes.iter().map(|mode| mode.mass.log));
        self.weights.iter().zip(shares).map(|(weight, share)| weight.share.max(share)).collect()
    }

    /// Chains that seldom change mode prove nothing about the weights, however steady those look.
    fn stuck(&self) -> Option<Miss> {
        let mut entries = vec![0; self.weights.len()];
        for chain in &self.record.chains {
            chain.labels.iter().zip(&chain.tally.entries).for_each(|(label, count)| entries[*label] += count);
        }
        let importances = self.importances();
        // The heaviest mode is entered as often as the others are left.
        let heaviest =
            (0..entries.len()).rev().max_by(|a, b| self.weights[*a].share.total_cmp(&self.weights[*b].share));
        let others = || {
            (0..entries.len())
                .filter(|index| Some(*index) != heaviest)
                .map(|index| (index, entries[index], importances[index]))
        };
        if let Some((index, count, _)) =
            others().find(|(_, count, weight)| *weight >= MATTERS && *count < LEAST_ENTRIES)
        {
            return Some((
                format!("they came into {} only {}, too seldom to weigh it", self.name(index), counted(count, "time")),
                3.0,
            ));
        }
        let unseen: f64 = others().filter(|(_, count, _)| *count == 0).map(|(_, _, weight)| weight).sum();
        (unseen >= MATTERS)
            .then(|| (format!("they never came into modes that hold about {:.0}% of the mass", 100.0 * unseen), 2.0))
    }

    /// The two estimates of the weights rest on different moves, so a fault in either shows as a gap between them.
    fn disagreement(&self) -> Option<Miss> {
        self.weights.iter().zip(&self.evidence?.shares).enumerate().find_map(|(index, (mode, share))| {
            let share = (*share)?;
            let allowed = WEIGHT_ERROR_TARGET + AGREEMENT * mode.error.unwrap_or(0.0).hypot(share.se);
            ((mode.share - share.estimate).abs() > allowed).then(|| {
                let (name, weight, share) = (self.name(index), mode.share, share.estimate);
                (
                    format!("{name} has weight {weight:.3} by the chains but {share:.3} by its share of the evidence"),
                    2.0,
                )
            })
        })
    }

    fn divergences(&self) -> Option<Warning> {
        let (diverged, trajectories) = (self.summary.divergences, self.trajectories());
        // A slow chain seldom comes near a narrow place, so each of its divergences says more. A density with no maximum
        // has a neck that narrows without end, and there any divergence says enough.
        let least_ess = self.worst(|row| row.ess_bulk.map(|size| -size)).map_or(f64::INFINITY, |(_, size)| -size);
        let is_funnel = self.record.modes.iter().all(|mode| mode.kind == ModeKind::Peakless);
        let counted = if is_funnel { 0.0 } else { (self.summary.iterations as f64).min(4.0 * least_ess) };
        (diverged as f64 > TOLERATED_DIVERGENCES * counted)
            .then(|| divergences::warning(self.record, &self.summary.parameters, diverged, trajectories))
    }

    /// Long trajectories cost time and bias nothing, but they show a posterior that a rewriting could ease.
    fn max_depth(&self) -> Option<Warning> {
        let (hits, trajectories) = (self.summary.max_depth_hits, self.trajectories());
        (hits as f64 > TOLERATED_MAX_DEPTH * trajectories as f64).then(|| Warning {
            code: WarningCode::MaxDepth,
            message: format!(
                "{hits} of {trajectories} trajectories reached the limit of {} steps, which slows the run but biases \
                 nothing. The posterior is a long curved ridge, or far wider in some places than in others; \
                 tighter priors on what the data leave open would shorten them.",
                (1 << MAX_DEPTH) - 1
            ),
        })
    }

    fn trajectories(&self) -> u64 {
        self.record.chains.iter().flat_map(|chain| &chain.tally.trajectories).sum()
    }

    /// One of the record's modes, as the summary numbers it.
    fn name(&self, mode: usize) -> String {
        let grouping = self.record.grouping();
        let explanation = grouping.explanation_of[mode];
        let part = if grouping.explanations[explanation].len() > 1 { "a mode of " } else { "" };
        format!("{part}explanation {}", explanation + 1)
    }

    fn poor_jumps(&self) -> Option<Warning> {
        let mut arriving = vec![(0, 0); self.weights.len()];
        for count in self.jumps {
            arriving[count.to] = (arriving[count.to].0 + count.tried, arriving[count.to].1 + count.accepted);
        }
        let importances = self.importances();
        let is_poor = |index: &usize| {
            let (tried, accepted) = arriving[*index];
            // Jumps into a light mode are rightly rejected, so it is enough that those out of it are not.
            let leaves_easily = self.summary.modes[self.record.grouping().first_rows[*index]]
                .jump_acceptance
                .is_some_and(|rate| rate >= 10.0 * POOR_ACCEPTANCE);
            let is_shared = importances[*index] <= 1.0 - MATTERS
                || importances.iter().filter(|weight| **weight >= MATTERS).count() > 1;
            importances[*index] >= MATTERS
                && is_shared
                && tried >= ENOUGH_JUMPS
                && !leaves_easily
                && (accepted as f64) < POOR_ACCEPTANCE * tried as f64
        };
        let index = (0..arriving.len()).rev().find(is_poor)?;
        let settings = &self.record.settings;
        let remedy = if settings.sampler == Sampler::Jams && settings.jumps != Jumps::Auto {
            "Try --jumps auto."
        } else {
            "It is far from elliptical; a parameterisation that straightens it would help."
        };
        let (tried, accepted) = arriving[index];
        let message = format!(
            "Of {tried} jumps into {}, only {accepted} succeeded, so its weight is slow to settle. {remedy}",
            self.name(index)
        );
        Some(Warning { code: WarningCode::PoorJumps, message })
    }
}

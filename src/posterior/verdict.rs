//! The warnings, and with them the verdict.

use super::evidence::Evidence;
use super::record::Record;
use super::{ParameterSummary, Summary, Warning, WarningCode};
use crate::math::statistics::softmax;
use crate::sampler::{Jumps, Sampler};
use crate::search::{Findings, Kind};

const RHAT_TARGET: f64 = 1.01;
const WEIGHT_ERROR_TARGET: f64 = 0.01;

/// The share of iterations whose trajectory may diverge.
pub const TOLERATED_DIVERGENCES: f64 = 0.001;

/// A mode matters from this weight on, by either estimate.
const MATTERS: f64 = 0.02;

/// The chains must come into a mode that matters at least this often.
const LEAST_ENTRIES: u64 = 10;

/// Jumps are poor below this acceptance rate.
const POOR_ACCEPTANCE: f64 = 0.01;

/// How far the draws are from the targets.
#[derive(Clone, Copy, Debug)]
pub struct Shortfall {
    /// About how many times longer the chains need to be; `None` if they have mixed.
    pub factor: Option<f64>,
    /// The same for precision that is worth having if it is cheap, but that no verdict depends on.
    pub polish: Option<f64>,
    pub has_divergences: bool,
}

/// A missed target: what was seen, and the factor on the run's length that should mend it.
type Miss = (String, f64);

/// The warnings that a mode search gives by itself. `coordinate_names` may be empty.
pub fn search_warnings(findings: &Findings, coordinate_names: &[String]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let mut warn = |code, message| warnings.push(Warning { code, message });
    if !findings.improper.is_empty() {
        let name =
            |axis: &usize| coordinate_names.get(*axis).cloned().unwrap_or_else(|| format!("coordinate {}", axis + 1));
        let mut names: Vec<String> = findings.improper.iter().take(6).map(name).collect();
        if findings.improper.len() > names.len() {
            names.push(format!("{} more", findings.improper.len() - names.len()));
        }
        warn(
            WarningCode::Improper,
            format!(
                "The density does not fall off in a direction that moves {}, so there may be no posterior. \
             Give each a proper prior, or drop what the data cannot tell apart.",
                list(&names)
            ),
        );
    } else if findings.no_maximum {
        warn(
            WarningCode::NoMode,
            "No optimiser run ended at a single maximum, as happens on a ridge or in a funnel. \
             If this is a hierarchical model, try its non-centred form: `via affine(mean, scale)`."
                .into(),
        );
    }
    if findings.incomplete {
        warn(
            WarningCode::SearchIncomplete,
            format!(
                "The search stopped after {} while it was still finding modes that matter, so some may be missing. \
             Try a larger --starts, or --keep-searching.",
                counted(findings.starts as u64, "start")
            ),
        );
    }
    if findings.too_many_modes {
        warn(
            WarningCode::TooManyModes,
            format!(
                "Only the {} heaviest modes were kept, and some that were dropped matter. \
             If the modes are relabellings, declare one parameter `ordered`; otherwise raise --max-modes.",
                findings.modes.len()
            ),
        );
    }
    if findings.has_relabellings() {
        warn(
            WarningCode::LabelSwitching,
            "Some modes are relabellings of one another, so means over all draws say little. \
             Read each mode's own means, `output` values that ignore the labels, or declare one parameter `ordered`."
                .into(),
        );
    }
    warnings
}

/// All the evidence on which a run is judged.
pub struct Case<'a> {
    pub record: &'a Record,
    pub summary: &'a Summary,
    pub evidence: Option<&'a Evidence>,
}

impl Case<'_> {
    pub fn judge(&self) -> (Vec<Warning>, Shortfall) {
        let misses: Vec<Miss> = if self.summary.draws < 4 * self.summary.chains {
            vec![("there are too few draws to judge".into(), 2.0)]
        } else {
            let weight_miss = self.stuck().or_else(|| self.weight_error()).or_else(|| self.disagreement());
            let ess = self.record.settings.ess;
            let sizes = [self.ess("bulk", ess, |row| row.ess_bulk), self.ess("tail", ess / 2.0, |row| row.ess_tail)];
            [self.rhat()].into_iter().chain(sizes).chain([weight_miss]).flatten().collect()
        };
        let not_mixed = (!misses.is_empty()).then(|| {
            let seen = misses.iter().map(|(seen, _)| seen.as_str()).collect::<Vec<_>>().join("; ");
            Warning {
                code: WarningCode::NotMixed,
                message: format!("The chains have not mixed: {seen}. {}", self.remedy()),
            }
        });
        let divergences = self.divergences();
        let factor = misses.iter().map(|(_, factor)| *factor).reduce(f64::max);
        let shortfall = Shortfall { factor, polish: self.polish(), has_divergences: divergences.is_some() };
        let mut warnings: Vec<Warning> = [not_mixed, divergences, self.poor_jumps()].into_iter().flatten().collect();
        warnings.extend(self.record.search_warnings.iter().cloned());
        warnings.sort_by_key(|warning| (warning.code != WarningCode::Improper, !warning.code.denies_convergence()));
        (warnings, shortfall)
    }

    /// A light mode's weight should be worth as many draws as a parameter is, and the evidence good to 0.025.
    fn polish(&self) -> Option<f64> {
        let ess = self.record.settings.ess;
        let modes = self.summary.modes.iter().filter(|mode| (MATTERS..0.5).contains(&mode.weight));
        let weights =
            modes.filter_map(|mode| Some(ess * mode.weight_mcse?.powi(2) / (mode.weight * (1.0 - mode.weight))));
        let evidence = self.summary.log_evidence.map(|evidence| ess / 1000.0 * (evidence.se / 0.025).powi(2));
        weights.chain(evidence).filter(|factor| (1.0..25.0).contains(factor)).reduce(f64::max)
    }

    fn remedy(&self) -> &'static str {
        match self.record.settings.iterations {
            _ if !self.record.is_finished => "The run was stopped early; let it go on.",
            Some(_) => "Try more --iterations.",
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

    fn worst(&self, figure: impl Fn(&ParameterSummary) -> Option<f64>) -> Option<(&str, f64)> {
        let figures = self.summary.parameters.iter().filter_map(|row| Some((row.name.as_str(), figure(row)?)));
        figures.filter(|(_, figure)| !figure.is_nan()).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    fn weight_error(&self) -> Option<Miss> {
        let errors = self.summary.modes.iter().enumerate().filter_map(|(index, mode)| Some((index, mode.weight_mcse?)));
        let (index, error) = errors.max_by(|a, b| a.1.total_cmp(&b.1))?;
        (error > WEIGHT_ERROR_TARGET).then(|| {
            let seen = format!(
                "mode {}'s weight has a standard error of {error:.3} (target: {WEIGHT_ERROR_TARGET})",
                index + 1
            );
            (seen, (error / WEIGHT_ERROR_TARGET).powi(2))
        })
    }

    /// The larger of each mode's weight and its share of the estimated mass.
    fn importances(&self) -> Vec<f64> {
        let shares = softmax(self.record.modes.iter().map(|mode| mode.mass.log));
        self.summary.modes.iter().zip(shares).map(|(mode, share)| mode.weight.max(share)).collect()
    }

    /// Chains that seldom change mode prove nothing about the weights, however steady those look.
    fn stuck(&self) -> Option<Miss> {
        let mut entries = vec![0; self.summary.modes.len()];
        for chain in &self.record.chains {
            chain.labels.iter().zip(&chain.tally.entries).for_each(|(label, count)| entries[*label] += count);
        }
        let importances = self.importances();
        // The heaviest mode is entered as often as the others are left.
        let others = || (1..entries.len()).map(|index| (index, entries[index], importances[index]));
        if let Some((index, count, _)) =
            others().find(|(_, count, weight)| *weight >= MATTERS && *count < LEAST_ENTRIES)
        {
            return Some((
                format!("they came into mode {} only {}, too seldom to weigh it", index + 1, counted(count, "time")),
                3.0,
            ));
        }
        let unseen: f64 = others().filter(|(_, count, _)| *count == 0).map(|(_, _, weight)| weight).sum();
        (unseen >= MATTERS)
            .then(|| (format!("they never came into modes that hold about {:.0}% of the mass", 100.0 * unseen), 2.0))
    }

    /// The two estimates of the weights rest on different moves, so a fault in either shows as a gap between them.
    fn disagreement(&self) -> Option<Miss> {
        self.summary.modes.iter().zip(&self.evidence?.shares).enumerate().find_map(|(index, (mode, share))| {
            let share = (*share)?;
            let allowed = WEIGHT_ERROR_TARGET + 4.0 * mode.weight_mcse.unwrap_or(0.0).hypot(share.se);
            ((mode.weight - share.estimate).abs() > allowed).then(|| {
                let (number, weight, share) = (index + 1, mode.weight, share.estimate);
                (
                    format!(
                        "mode {number} has weight {weight:.3} by the chains but {share:.3} by its share of the evidence"
                    ),
                    2.0,
                )
            })
        })
    }

    fn divergences(&self) -> Option<Warning> {
        let trajectories: u64 = self.record.chains.iter().flat_map(|chain| &chain.tally.trajectories).sum();
        let diverged = self.summary.divergences;
        // A slow chain seldom comes near a narrow place, so each of its divergences says more. A density with no maximum
        // has a neck that narrows without end, and there any divergence says enough.
        let least_ess = self.worst(|row| row.ess_bulk.map(|size| -size)).map_or(f64::INFINITY, |(_, size)| -size);
        let is_funnel = self.record.modes.iter().all(|mode| mode.kind == Kind::StandIn);
        let counted = if is_funnel { 0.0 } else { (self.summary.iterations as f64).min(4.0 * least_ess) };
        (diverged as f64 > TOLERATED_DIVERGENCES * counted).then(|| Warning {
            code: WarningCode::Divergences,
            message: format!(
                "{diverged} of {trajectories} trajectories diverged, so the chains may be missing a narrow part of the posterior. \
                 For a hierarchical model, try the non-centred form, `via affine(mean, scale)`; otherwise, tighter priors."
            ),
        })
    }

    fn poor_jumps(&self) -> Option<Warning> {
        let mut arriving = vec![(0, 0); self.summary.modes.len()];
        for count in &self.summary.jumps {
            arriving[count.to] = (arriving[count.to].0 + count.tried, arriving[count.to].1 + count.accepted);
        }
        let importances = self.importances();
        let is_poor = |index: &usize| {
            let (tried, accepted) = arriving[*index];
            // Jumps into a light mode are rightly rejected, so it is enough that those out of it are not.
            let leaves_easily =
                self.summary.modes[*index].jump_acceptance.is_some_and(|rate| rate >= 10.0 * POOR_ACCEPTANCE);
            let is_shared = importances[*index] <= 1.0 - MATTERS
                || importances.iter().filter(|weight| **weight >= MATTERS).count() > 1;
            importances[*index] >= MATTERS
                && is_shared
                && tried >= 200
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
            "Of {tried} jumps into mode {}, only {accepted} succeeded, so its weight is slow to settle. {remedy}",
            index + 1
        );
        Some(Warning { code: WarningCode::PoorJumps, message })
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn list(names: &[String]) -> String {
    match names {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => names.concat(),
    }
}

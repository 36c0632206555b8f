//! The summary's few sentences.

use jams_engine::posterior::Summary;

use crate::analysis::output::Posterior;
use crate::analysis::output::numbers::{count, counted, duration, with_error};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Converged,
    NotConverged,
    Unfinished,
}

impl Verdict {
    pub fn of(summary: &Summary) -> Self {
        match (summary.finished, summary.converged) {
            (false, _) => Self::Unfinished,
            (true, true) => Self::Converged,
            (true, false) => Self::NotConverged,
        }
    }

    pub fn words(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::NotConverged => "NOT converged",
            Self::Unfinished => "UNFINISHED",
        }
    }
}

pub fn explanation_count(fit: &Posterior) -> String {
    counted(fit.weighty().len(), "explanation")
}

/// How many modes there are, given for each the position of the first in its group.
pub fn mode_count(groups: impl Iterator<Item = usize> + Clone) -> String {
    let all = groups.clone().count();
    let distinct = groups.enumerate().filter(|(position, first)| position == first).count();
    match distinct < all {
        true => format!("{} ({} with relabellings)", counted(distinct, "distinct mode"), count(all as u64)),
        false => counted(all, "mode"),
    }
}

pub fn effort(summary: &Summary, seconds: Option<f64>) -> String {
    let mut parts = vec![counted(summary.chains, "chain"), counted(summary.draws, "draw")];
    parts.extend(seconds.map(duration));
    parts.push(format!("seed {}", summary.seed));
    parts.join(", ")
}

pub fn evidence(summary: &Summary, flat_priors: &[String]) -> Option<String> {
    let evidence = summary.log_evidence?;
    let mut sentence = format!("log evidence {}", with_error(evidence.estimate, evidence.se, -3));
    if !flat_priors.is_empty() {
        sentence += &format!(", unfit for comparing models: flat prior on {}", first_few(flat_priors));
    }
    Some(sentence)
}

/// The first few of these, with commas between.
pub fn first_few(items: &[String]) -> String {
    const FEW: usize = 4;
    items[..items.len().min(FEW)].join(", ") + if items.len() > FEW { ", ..." } else { "" }
}

/// How hard the search looked, which is all that speaks against a mode that was never found.
pub fn search(starts: usize, last_new_mode: usize, dropped: usize, ruled_out: &[String]) -> String {
    let mut sentence = format!("search: {}", counted(starts, "start"));
    if last_new_mode > 0 {
        sentence += &format!("; no new mode after start {}", count(last_new_mode as u64));
    }
    if dropped > 0 {
        sentence += &format!("; {} left out", counted(dropped, "lighter mode"));
    }
    ruled_out.iter().fold(sentence, |sentence, clause| sentence + "; " + clause)
}

pub fn search_of(Summary { search, .. }: &Summary) -> String {
    self::search(search.starts, search.last_new_mode, search.dropped, &search.ruled_out)
}

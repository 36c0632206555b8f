//! The warnings that do not come from the draws' figures: those of the search, and of failed computations.

use super::{Warning, WarningCode};
use crate::search::Findings;
use crate::target::{UNDEFINED_DENSITY, UNDEFINED_LIKELIHOOD};

/// The share of iterations that may meet a failed computation. About that share of the posterior lies beyond it.
pub(super) const TOLERATED_FAILURES: f64 = 0.001;

/// The warnings that a mode search gives by itself. `coordinate_names` may be empty.
pub fn search_warnings(findings: &Findings, coordinate_names: &[String]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let mut warn = |code, message| warnings.push(Warning { code, message });
    if !findings.improper.is_empty() {
        let Warning { code, message } =
            improper(findings.improper.iter().map(|axis| name_of(coordinate_names, *axis)).collect());
        warn(code, message);
    } else if findings.no_maximum {
        warn(
            WarningCode::NoMode,
            "No optimiser run ended at a single maximum, as happens on a ridge, or where the density rises without end \
             into a narrow neck. The chains can do without one: if they converge, only the mode's location means little."
                .into(),
        );
    }
    if findings.incomplete && findings.is_unconfirmed {
        warn(
            WarningCode::SearchIncomplete,
            format!(
                "New maxima were still turning up after {}, and a second opinion from the prior could not find the \
             heaviest mode again, so a heavier one may be missing. Narrow the priors, or try a larger --starts.",
                counted(findings.starts as u64, "start")
            ),
        );
    } else if findings.incomplete {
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
    warnings.extend(findings.has_relabellings().then(label_switching));
    warnings
}

pub fn label_switching() -> Warning {
    let message = "Some modes are relabellings of one another, so means over all draws say little. \
                   Read each explanation's own figures, which are in one labelling, or `output` values that ignore the labels.";
    Warning { code: WarningCode::LabelSwitching, message: message.into() }
}

pub(super) fn improper(names: Vec<String>) -> Warning {
    let message = format!(
        "The density does not fall off in a direction that moves {}, so there may be no posterior. \
         Give each a proper prior, or drop what the data cannot tell apart.",
        some_of(names)
    );
    Warning { code: WarningCode::Improper, message }
}

/// `reason` is a clause.
pub fn improper_because(reason: &str) -> Warning {
    let message = format!(
        "There may be no posterior: {reason}. Give a proper prior to what the data cannot tell apart, such as the level of \
         a walk, and check the signs of the terms."
    );
    Warning { code: WarningCode::Improper, message }
}

/// The warning for so many `failures` in so many `iterations`, the first with this `cause`, if they are too many.
pub fn numerical(cause: &str, failures: u64, iterations: u64) -> Option<Warning> {
    let advice = match cause {
        UNDEFINED_DENSITY | UNDEFINED_LIKELIHOOD => {
            "Mend the function there, or have it return minus infinity where the parameters are truly impossible."
        }
        _ => {
            "For a covariance matrix, add a small constant to its diagonal; otherwise rescale that statement, or keep \
             its parameters from the extremes with tighter priors."
        }
    };
    (failures as f64 > TOLERATED_FAILURES * iterations as f64).then(|| Warning {
        code: WarningCode::Numerical,
        message: format!(
            "In about {} of {iterations}, {cause}, right beside points of high density. The chains cannot go there, so \
             the posterior may be cut off. {advice}",
            counted(failures, "iteration")
        ),
    })
}

/// `names` may be empty.
pub(super) fn name_of(names: &[String], coordinate: usize) -> String {
    names.get(coordinate).cloned().unwrap_or_else(|| format!("coordinate {}", coordinate + 1))
}

pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first few of these, as they stand in a sentence.
pub(super) fn some_of(mut names: Vec<String>) -> String {
    const FEW: usize = 6;
    if names.len() > FEW {
        let more = names.split_off(FEW).len();
        names.push(format!("{more} more"));
    }
    match &names[..] {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => names.concat(),
    }
}

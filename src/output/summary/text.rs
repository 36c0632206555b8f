//! The summary as a terminal shows it: can I trust it, how many explanations are there, and what are they?

use console::Style;

use super::sentences::{self, Verdict};
use super::{Layout, tables};
use crate::output::modes_file::FoundModes;
use crate::output::numbers::duration;
use crate::output::table::Table;
use crate::output::{Fit, Results};
use crate::posterior::Warning;

/// The summary of a run of a model file, without its warnings.
pub fn of_results(Results { manifest, seconds, fit }: &Results, layout: &Layout) -> String {
    let name = style(layout).bold().apply_to(&manifest.model);
    format!("{name}: {}", body(fit, Some(seconds.total), &manifest.flat_priors, layout))
}

/// The summary of a run of any target, with its warnings.
pub fn of_fit(fit: &Fit, layout: &Layout) -> String {
    let warnings = fit.summary.warnings.iter().map(|warning| of_warning(warning, layout));
    body(fit, None, &[], layout) + &warnings.collect::<String>()
}

pub fn of_search(found: &FoundModes, layout: &Layout) -> String {
    let name = style(layout).bold().apply_to(&found.model);
    let modes = sentences::mode_count(found.modes.iter().map(|mode| mode.group));
    let state = if found.finished { String::new() } else { format!(", {}", Verdict::Unfinished.words()) };
    let effort = style(layout).dim().apply_to(format!("({}, seed {})", duration(found.seconds), found.seed));
    let mut parts = vec![format!("{name}: {modes}{state}   {effort}\n")];
    if !found.modes.is_empty() {
        parts.push(of_table(&tables::found_modes(found, layout), layout));
    }
    let findings = &found.findings;
    parts.push(sentences::search(findings.starts, findings.last_new_mode, findings.dropped) + "\n");
    parts.join("\n")
}

pub fn of_table(table: &Table, layout: &Layout) -> String {
    table.render(&style(layout).dim())
}

pub fn of_warning(warning: &Warning, layout: &Layout) -> String {
    let look = if warning.code.denies_convergence() { style(layout).red() } else { style(layout).yellow() };
    let mut text = look.bold().apply_to(format!("warning [{}]:", warning.code.name())).to_string();
    let mut column = console::measure_text_width(&text);
    for word in warning.message.split_whitespace() {
        let width = console::measure_text_width(word) + 1;
        if column + width > layout.width {
            text += "\n ";
            column = 1;
        }
        text += &format!(" {word}");
        column += width;
    }
    text + "\n"
}

fn body(fit: &Fit, seconds: Option<f64>, flat_priors: &[String], layout: &Layout) -> String {
    let summary = &fit.summary;
    let verdict = Verdict::of(summary);
    let look = if verdict == Verdict::Converged { style(layout).green() } else { style(layout).red() };
    let modes = sentences::mode_count(summary.modes.iter().map(|mode| mode.group));
    let effort = style(layout).dim().apply_to(format!("({})", sentences::effort(summary, seconds)));
    let mut parts = vec![format!("{modes}, {}   {effort}\n", look.bold().apply_to(verdict.words()))];
    if summary.modes.len() > usize::from(!summary.parameters.is_empty()) {
        parts.push(of_table(&tables::modes(fit, layout), layout));
    }
    if !summary.parameters.is_empty() {
        parts.push(of_table(&tables::parameters(fit, layout, true), layout));
    }
    let mut closing = Vec::from_iter(sentences::evidence(summary, flat_priors));
    closing.push(sentences::search_of(summary));
    if !summary.warnings.is_empty() {
        // The messages go to standard error, so a summary that is piped into a file must at least name them.
        let codes: Vec<&str> = summary.warnings.iter().map(|warning| warning.code.name()).collect();
        closing.push(format!("warnings: {}", codes.join(", ")));
    }
    parts.push(closing.join("\n") + "\n");
    parts.join("\n")
}

fn style(layout: &Layout) -> Style {
    Style::new().force_styling(layout.colour)
}

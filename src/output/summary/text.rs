//! The summary as a terminal shows it: can I trust it, how many explanations are there, and what are they?

use std::fmt;

use unicode_width::UnicodeWidthStr;

use super::sentences::{self, Verdict};
use super::{Layout, tables};
use crate::output::modes_file::FoundModes;
use crate::output::numbers::duration;
use crate::output::style::Style;
use crate::output::table::Table;
use crate::output::{Fit, Results};
use crate::posterior::Warning;

/// The summary of a run of a model file, without its warnings.
pub fn of_results(Results { manifest, seconds, fit }: &Results, layout: &Layout) -> String {
    let name = Style::Title.paint(&manifest.model, layout.colour);
    format!("{name}: {}", body(fit, Some(seconds.total), &manifest.flat_priors, layout))
}

/// The summary of a run of any target, with its warnings.
impl fmt::Display for Fit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let layout = Layout::default();
        out.write_str(&body(self, None, &[], &layout))?;
        self.summary.warnings.iter().try_for_each(|warning| out.write_str(&of_warning(warning, &layout)))
    }
}

pub fn of_search(found: &FoundModes, layout: &Layout) -> String {
    let name = Style::Title.paint(&found.model, layout.colour);
    let modes = sentences::mode_count(found.modes.iter().map(|mode| mode.group));
    let state = if found.finished { String::new() } else { format!(", {}", Verdict::Unfinished.words()) };
    let effort = Style::Muted.paint(&format!("({}, seed {})", duration(found.seconds), found.seed), layout.colour);
    let mut parts = vec![format!("{name}: {modes}{state}   {effort}\n")];
    if !found.modes.is_empty() {
        parts.push(of_table(&tables::found_modes(found, layout), layout));
    }
    let findings = &found.findings;
    parts.push(sentences::search(findings.starts, findings.last_new_mode, findings.dropped) + "\n");
    parts.join("\n")
}

pub fn of_table(table: &Table, layout: &Layout) -> String {
    table.render(layout.colour)
}

pub fn of_warning(warning: &Warning, layout: &Layout) -> String {
    let style = if warning.code.denies_convergence() { Style::Bad } else { Style::Caution };
    let lead = format!("warning [{}]:", warning.code.name());
    let (mut text, mut column) = (style.paint(&lead, layout.colour), lead.width());
    for word in warning.message.split_whitespace() {
        let width = word.width() + 1;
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
    let style = if verdict == Verdict::Converged { Style::Good } else { Style::Bad };
    let modes = sentences::mode_count(summary.modes.iter().map(|mode| mode.group));
    let effort = Style::Muted.paint(&format!("({})", sentences::effort(summary, seconds)), layout.colour);
    let mut parts = vec![format!("{modes}, {}   {effort}\n", style.paint(verdict.words(), layout.colour))];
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

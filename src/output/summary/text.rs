//! The summary as a terminal shows it: can I trust it, how many explanations are there, and what are they?

use std::fmt;

use unicode_width::UnicodeWidthStr;

use super::layout::Layout;
use super::sentences::{self, Verdict};
use super::{cross_validation, discrete, explanations, parameters};
use crate::output::fit::Fit;
use crate::output::modes_file::FoundModes;
use crate::output::numbers::{counted, duration, exact};
use crate::output::results::Results;
use crate::output::style::{Style, printable};
use crate::output::table::Table;
use crate::posterior::{Explanation, Warning};

/// The summary of a run of a model file, without its warnings.
pub fn of_results(Results { manifest, seconds, fit, loo, .. }: &Results, layout: &Layout) -> String {
    let name = if manifest.is_prior { format!("{} (prior)", manifest.model) } else { manifest.model.clone() };
    let mut parts = vec![verdict(&name, fit, Some(seconds.total), layout)];
    parts.extend(tables(fit, true, layout));
    if let Some(loo) = loo {
        parts
            .push(wrapped(&cross_validation::estimate(loo), layout) + &of_table(&cross_validation::worst(loo), layout));
    }
    let evidence = sentences::evidence(&fit.summary, &manifest.flat_priors).filter(|_| !manifest.is_prior);
    let is_unsafe = loo.as_ref().is_some_and(|loo| !loo.is_safe());
    parts.push(closing(fit, evidence, is_unsafe, layout));
    parts.join("\n")
}

/// The summary of a run of any target, with its warnings.
impl fmt::Display for Fit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let layout = &Layout::default();
        let mut parts = vec![verdict("", self, None, layout)];
        parts.extend(tables(self, true, layout));
        parts.push(closing(self, sentences::evidence(&self.summary, &[]), false, layout));
        out.write_str(&parts.join("\n"))?;
        self.summary.warnings.iter().try_for_each(|warning| out.write_str(&of_warning(warning, layout)))
    }
}

/// `kept` has the summaries of the fit's data that the new data were measured against.
pub fn of_predictions(model: &str, seed: u64, fit: &Fit, kept: &[(String, f64)], layout: &Layout) -> String {
    let effort = format!("{}, seed {seed}", counted(fit.summary.draws, "draw"));
    let mut parts = vec![headline(model, ("predictions", None), &effort, layout)];
    parts.extend(tables(fit, false, layout));
    if !kept.is_empty() {
        let kept: Vec<String> = kept.iter().map(|(text, value)| format!("{text} = {}", exact(*value, 6))).collect();
        parts.push(wrapped(&format!("kept from the fit: {}", sentences::first_few(&kept)), layout));
    }
    parts.join("\n")
}

pub fn of_search(found: &FoundModes, layout: &Layout) -> String {
    let modes = sentences::mode_count(found.modes.iter().map(|mode| mode.group));
    let verdict = (!found.finished).then_some(Verdict::Unfinished);
    let effort = format!("{}, seed {}", duration(found.seconds), found.seed);
    let mut parts = vec![headline(&found.model, (&modes, verdict), &effort, layout)];
    if !found.modes.is_empty() {
        parts.push(of_table(&explanations::found_modes(found, layout), layout));
    }
    let findings = &found.findings;
    let mut lines =
        Vec::from_iter((!found.structure.is_empty()).then(|| format!("structure: {}", found.structure.join("; "))));
    lines.push(sentences::search(findings.starts, findings.last_new_mode, findings.dropped, &findings.ruled_out));
    parts.push(lines.iter().map(|line| wrapped(line, layout)).collect());
    parts.join("\n")
}

pub fn of_table(table: &Table, layout: &Layout) -> String {
    let note = table.note.iter().map(|note| Style::Muted.paint(wrapped(note, layout).trim_end(), layout.colour) + "\n");
    table.render(layout.colour) + &note.collect::<String>()
}

pub fn of_warning(warning: &Warning, layout: &Layout) -> String {
    let style = if warning.code.denies_convergence() { Style::Bad } else { Style::Caution };
    tagged(warning.code.name(), style, &warning.message, layout)
}

/// A warning about leave-one-out, which has no bearing on the verdict.
pub fn of_caution(message: &str, layout: &Layout) -> String {
    tagged("loo", Style::Caution, message, layout)
}

fn tagged(code: &str, style: Style, message: &str, layout: &Layout) -> String {
    let lead = format!("warning [{code}]:");
    wrapped(&format!("{lead} {message}"), layout).replacen(&lead, &style.paint(&lead, layout.colour), 1)
}

fn verdict(name: &str, fit: &Fit, seconds: Option<f64>, layout: &Layout) -> String {
    let finding = (&sentences::explanation_count(fit)[..], Some(Verdict::of(&fit.summary)));
    headline(name, finding, &sentences::effort(&fit.summary, seconds), layout)
}

/// One line if all fits. Otherwise the effort goes below, and then a long name loses its start.
fn headline(name: &str, (finding, verdict): (&str, Option<Verdict>), effort: &str, layout: &Layout) -> String {
    let words = verdict.map_or(String::new(), |verdict| format!(", {}", verdict.words()));
    let room = layout.prose_width().saturating_sub(finding.width() + words.width() + ": ".len());
    let name = printable(name);
    let mut ends = name.char_indices().map(|(at, _)| if at == 0 { name.clone() } else { format!("…{}", &name[at..]) });
    let name = ends.find(|end| end.width() <= room).unwrap_or_default();
    let gap = if name.width() + effort.width() + "   ()".len() <= room { "   " } else { "\n" };

    let paint = |style: Style, text: &str| style.paint(text, layout.colour);
    let name = if name.is_empty() { name } else { paint(Style::Title, &name) + ": " };
    let verdict = verdict.map_or(String::new(), |verdict| {
        format!(", {}", paint(if verdict == Verdict::Converged { Style::Good } else { Style::Bad }, verdict.words()))
    });
    format!("{name}{finding}{verdict}{gap}{}\n", paint(Style::Muted, &format!("({effort})")))
}

fn tables(fit: &Fit, is_run: bool, layout: &Layout) -> Vec<String> {
    let (summary, mut tables) = (&fit.summary, Vec::new());
    let is_plain = |one: &Explanation| one.copies == 1.0 && summary.draws > 0;
    let has_rivals = fit.weighty().len() > 1 || layout.is_uncut() && summary.explanations.len() > 1;
    if is_run && (has_rivals || !fit.weighty().iter().all(is_plain)) {
        tables.push(explanations::weights(fit, layout));
    }
    if is_run || has_rivals {
        tables.extend(explanations::intervals(fit, layout));
    }
    if !summary.parameters.is_empty() && fit.record.variables().iter().any(|variable| !variable.is_discrete) {
        let heading = if !tables.is_empty() {
            "over all"
        } else if is_run {
            "parameter"
        } else {
            "prediction"
        };
        tables.push(parameters::table(
            fit,
            heading,
            parameters::Extras { diagnostics: is_run, histograms: true },
            layout,
        ));
    }
    tables.extend(discrete::table(fit, layout));
    tables.iter().map(|table| of_table(table, layout)).collect()
}

fn closing(fit: &Fit, evidence: Option<String>, is_loo_unsafe: bool, layout: &Layout) -> String {
    let mut lines = Vec::from_iter(evidence);
    lines.push(sentences::search_of(&fit.summary));
    // The messages go to standard error, so a summary that is piped into a file must at least name them.
    let codes = fit.summary.warnings.iter().map(|warning| warning.code.name());
    let codes: Vec<&str> = codes.chain(is_loo_unsafe.then_some("loo")).collect();
    lines.extend((!codes.is_empty()).then(|| format!("warnings: {}", codes.join(", "))));
    lines.iter().map(|line| wrapped(line, layout)).collect()
}

/// A sentence as lines, of which the later ones are indented.
pub fn wrapped(text: &str, layout: &Layout) -> String {
    let options = textwrap::Options::new(layout.prose_width()).subsequent_indent("  ").break_words(false);
    let options = options.word_separator(textwrap::WordSeparator::AsciiSpace);
    let options = options.word_splitter(textwrap::WordSplitter::NoHyphenation);
    textwrap::fill(&printable(text), options.wrap_algorithm(textwrap::WrapAlgorithm::FirstFit)) + "\n"
}

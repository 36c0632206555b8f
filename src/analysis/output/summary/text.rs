//! The summary as a terminal shows it: can I trust it, how many explanations are there, and what are they?

use jams_engine::posterior::{Explanation, Warning};
use unicode_width::UnicodeWidthStr;

use super::room::Room;
use super::sentences::{self, Verdict};
use super::{cross_validation, discrete, explanations, parameters};
use crate::analysis::output::Posterior;
use crate::analysis::output::modes_file::FoundModes;
use crate::analysis::output::numbers::{counted, duration, exact};
use crate::analysis::output::results::Results;
use crate::analysis::output::style::{Style, printable};
use crate::analysis::output::table::Table;

/// The summary of a run, without its warnings.
pub fn of_results(Results { manifest, seconds, fit, loo, .. }: &Results, room: &Room) -> String {
    let name = if manifest.is_prior { format!("{} (prior)", manifest.model) } else { manifest.model.clone() };
    // A nameless target is printed without its time, so that its seed fixes the text.
    let mut parts = vec![verdict(&name, fit, (!name.is_empty()).then_some(seconds.total), room)];
    parts.extend(tables(fit, true, room));
    if let Some(loo) = loo {
        parts.push(wrapped(&cross_validation::estimate(loo), room) + &of_table(&cross_validation::worst(loo), room));
    }
    let evidence = sentences::evidence(&fit.summary, &manifest.flat_priors).filter(|_| !manifest.is_prior);
    let is_unsafe = loo.as_ref().is_some_and(|loo| !loo.is_safe() || !loo.is_complete());
    parts.push(closing(fit, evidence, is_unsafe, room));
    parts.join("\n")
}

/// `kept` has the summaries of the fit's data that the new data were measured against.
pub fn of_predictions(model: &str, seed: u64, fit: &Posterior, kept: &[(String, f64)], room: &Room) -> String {
    let effort = format!("{}, seed {seed}", counted(fit.summary.draws, "draw"));
    let mut parts = vec![headline(model, ("predictions", None), &effort, room)];
    parts.extend(tables(fit, false, room));
    if !kept.is_empty() {
        let kept: Vec<String> = kept.iter().map(|(text, value)| format!("{text} = {}", exact(*value, 6))).collect();
        parts.push(wrapped(&format!("kept from the fit: {}", sentences::first_few(&kept)), room));
    }
    parts.join("\n")
}

pub fn of_search(found: &FoundModes, room: &Room) -> String {
    let modes = sentences::mode_count(found.modes.iter().map(|mode| mode.group));
    let verdict = (!found.finished).then_some(Verdict::Unfinished);
    let effort = format!("{}, seed {}", duration(found.seconds), found.seed);
    let mut parts = vec![headline(&found.model, (&modes, verdict), &effort, room)];
    if !found.modes.is_empty() {
        parts.push(of_table(&explanations::found_modes(found, room), room));
    }
    let findings = &found.findings;
    let mut lines =
        Vec::from_iter((!found.structure.is_empty()).then(|| format!("structure: {}", found.structure.join("; "))));
    lines.push(sentences::search(findings.starts, findings.last_new_mode, findings.dropped, &findings.ruled_out));
    parts.push(lines.iter().map(|line| wrapped(line, room)).collect());
    parts.join("\n")
}

pub fn of_table(table: &Table, room: &Room) -> String {
    let note = table.note.iter().map(|note| Style::Muted.paint(wrapped(note, room).trim_end(), room.colour) + "\n");
    table.render(room.colour) + &note.collect::<String>()
}

pub fn of_warning(warning: &Warning, room: &Room) -> String {
    let style = if warning.code.denies_convergence() { Style::Bad } else { Style::Caution };
    tagged(warning.code.name(), style, &warning.message, room)
}

/// A warning about leave-one-out, which has no bearing on the verdict.
pub fn of_caution(message: &str, room: &Room) -> String {
    tagged("loo", Style::Caution, message, room)
}

fn tagged(code: &str, style: Style, message: &str, room: &Room) -> String {
    let lead = format!("warning [{code}]:");
    wrapped(&format!("{lead} {message}"), room).replacen(&lead, &style.paint(&lead, room.colour), 1)
}

fn verdict(name: &str, fit: &Posterior, seconds: Option<f64>, room: &Room) -> String {
    let finding = (&sentences::explanation_count(fit)[..], Some(Verdict::of(&fit.summary)));
    headline(name, finding, &sentences::effort(&fit.summary, seconds), room)
}

/// One line if all fits. Otherwise the effort goes below, and then a long name loses its start.
fn headline(name: &str, (finding, verdict): (&str, Option<Verdict>), effort: &str, room: &Room) -> String {
    let words = verdict.map_or(String::new(), |verdict| format!(", {}", verdict.words()));
    let spare = room.prose_width().saturating_sub(finding.width() + words.width() + ": ".len());
    let name = printable(name);
    let mut ends = name.char_indices().map(|(at, _)| if at == 0 { name.clone() } else { format!("…{}", &name[at..]) });
    let name = ends.find(|end| end.width() <= spare).unwrap_or_default();
    let gap = if name.width() + effort.width() + "   ()".len() <= spare { "   " } else { "\n" };

    let paint = |style: Style, text: &str| style.paint(text, room.colour);
    let name = if name.is_empty() { name } else { paint(Style::Title, &name) + ": " };
    let verdict = verdict.map_or(String::new(), |verdict| {
        format!(", {}", paint(if verdict == Verdict::Converged { Style::Good } else { Style::Bad }, verdict.words()))
    });
    format!("{name}{finding}{verdict}{gap}{}\n", paint(Style::Muted, &format!("({effort})")))
}

fn tables(fit: &Posterior, is_run: bool, room: &Room) -> Vec<String> {
    let (summary, mut tables) = (&fit.summary, Vec::new());
    let is_plain = |one: &Explanation| one.copies == 1.0 && summary.draws > 0;
    let has_rivals = fit.weighty().len() > 1 || room.is_uncut() && summary.explanations.len() > 1;
    if is_run && (has_rivals || !fit.weighty().iter().all(is_plain)) {
        tables.push(explanations::weights(fit, room));
    }
    if is_run || has_rivals {
        tables.extend(explanations::intervals(fit, room));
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
            room,
        ));
    }
    tables.extend(discrete::tables(fit, room));
    tables.iter().map(|table| of_table(table, room)).collect()
}

fn closing(fit: &Posterior, evidence: Option<String>, is_loo_unsafe: bool, room: &Room) -> String {
    let mut lines = Vec::from_iter(evidence);
    lines.push(sentences::search_of(&fit.summary));
    // The messages go to standard error, so a summary that is piped into a file must at least name them.
    let codes = fit.summary.warnings.iter().map(|warning| warning.code.name());
    let codes: Vec<&str> = codes.chain(is_loo_unsafe.then_some("loo")).collect();
    lines.extend((!codes.is_empty()).then(|| format!("warnings: {}", codes.join(", "))));
    lines.iter().map(|line| wrapped(line, room)).collect()
}

/// A sentence as lines, of which the later ones are indented.
pub fn wrapped(text: &str, room: &Room) -> String {
    let options = textwrap::Options::new(room.prose_width()).subsequent_indent("  ").break_words(false);
    let options = options.word_separator(textwrap::WordSeparator::AsciiSpace);
    let options = options.word_splitter(textwrap::WordSplitter::NoHyphenation);
    textwrap::fill(&printable(text), options.wrap_algorithm(textwrap::WrapAlgorithm::FirstFit)) + "\n"
}

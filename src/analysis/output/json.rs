//! The JSON that scripts rely on. Every field is spelt out here, so that no change to a struct can alter it unseen.
//!
//! The lists that have a row for each number are written straight from the summary, since there may be millions.

use std::io::{self, Write};

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::Posterior;
pub use super::numbers::json_number as number;
use super::results::Results;
use super::summary::discrete::likeliest;
use crate::problem::Problem;
use jams_engine::posterior::{Circular, Difference, Explanation, Loo, ModeSummary, Place, Warning};

/// The version of a summary in JSON. Fields may be added without raising it.
const FORMAT: u32 = 1;

/// How many values of a discrete unknown are listed with their chances.
const VALUES_LISTED: usize = 20;

pub fn numbers(values: &[f64]) -> Value {
    values.iter().map(|&value| number(value)).collect()
}

pub fn location(values: &[(String, f64)]) -> Value {
    values.iter().map(|(name, value)| (name.as_str(), number(*value))).collect()
}

pub fn warnings(warnings: &[Warning]) -> Value {
    warnings.iter().map(|warning| json!({"code": warning.code.name(), "message": warning.message})).collect()
}

/// Writes an object on a line of its own.
pub fn write_line(object: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    let mut out = io::BufWriter::with_capacity(1 << 16, out);
    serde_json::to_writer(&mut out, object)?;
    writeln!(out)?;
    out.flush()
}

/// `differences` compare the model with those that ran before it.
pub fn summary<'a>(results: &'a Results, differences: &[(&str, Difference)]) -> impl Serialize + use<'a> {
    let (summary, seconds, manifest) = (&results.fit.summary, &results.seconds, &results.manifest);
    let (search, evaluations) = (&summary.search, &summary.evaluations);
    let first = json!({
        "format": FORMAT,
        "model": manifest.model,
        "seed": summary.seed,
        "chains": summary.chains,
        "draws": summary.draws,
        "iterations": summary.iterations,
        "burn_in": summary.burn_in,
        "divergences": summary.divergences,
        "max_depth_hits": summary.max_depth_hits,
        "finished": summary.finished,
        "converged": summary.converged,
        "prior": manifest.is_prior,
    });
    let last = json!({
        "jumps": summary.jumps.iter().map(|jumps| {
            json!({"from": jumps.from + 1, "to": jumps.to + 1, "tried": jumps.tried, "accepted": jumps.accepted})
        }).collect::<Value>(),
        "log_evidence": {
            "estimate": number(summary.log_evidence.map(|evidence| evidence.estimate)),
            "se": number(summary.log_evidence.map(|evidence| evidence.se)),
        },
        "loo": results.loo.as_ref().map(|estimate| loo(estimate, differences)),
        "flat_priors": manifest.flat_priors,
        "search": {"starts": search.starts, "last_new_mode": search.last_new_mode, "dropped": search.dropped, "ruled_out": search.ruled_out},
        "evaluations": {
            "search": evaluations.search,
            "warmup": evaluations.warmup,
            "sampling": evaluations.sampling,
            "total": evaluations.total,
        },
        "seconds": {
            "compile": seconds.compile,
            "search": seconds.search,
            "warmup": seconds.warmup,
            "sampling": seconds.sampling,
            "total": seconds.total,
        },
        "warnings": warnings(&summary.warnings),
    });
    Document { first, lists: Lists::new(&results.fit, true), last }
}

/// `fit` holds what `predict` worked out for each draw.
pub fn predictions<'a>(
    model: &str,
    (seed, was_converged): (u64, bool),
    fit: &'a Posterior,
    kept: &[(String, f64)],
    lints: &[Problem],
) -> impl Serialize + use<'a> {
    let first =
        json!({"format": FORMAT, "model": model, "seed": seed, "draws": fit.summary.draws, "converged": was_converged});
    let cautions: Vec<&str> = lints.iter().map(|lint| lint.message()).collect();
    Document {
        first,
        lists: Lists::new(fit, false),
        last: json!({"kept_from_fit": location(kept), "cautions": cautions}),
    }
}

fn loo(loo: &Loo, differences: &[(&str, Difference)]) -> Value {
    let placed = |Place { name, file, row }: &Place, figures: Value| {
        let mut object = json!({"name": name, "file": file, "row": row});
        figures.as_object().into_iter().flatten().for_each(|(field, value)| object[field] = value.clone());
        object
    };
    json!({
        "elpd": number(loo.elpd),
        "se": number(loo.se),
        "p": number(loo.p),
        "worst_k": number(loo.worst.first().map(|worst| worst.k)),
        "observations": loo.observations,
        "k_limit": number(loo.k_limit),
        "unreliable": loo.unreliable,
        "safe": loo.is_safe() && loo.is_complete(),
        "uncounted": loo.uncounted,
        "r_eff": number(loo.relative_efficiency),
        "worst": loo.worst.iter().map(|worst| {
            placed(&worst.place, json!({"k": number(worst.k), "elpd": number(worst.elpd)}))
        }).collect::<Value>(),
        "deciding": loo.deciding.iter().map(|one| {
            let weights = [one.weight, one.weight_without].map(number);
            placed(&one.place, json!({"explanation": one.explanation.map(|explanation| explanation + 1), "weight": weights[0], "weight_without": weights[1]}))
        }).collect::<Value>(),
        "differences": differences.iter().map(|(model, difference)| {
            json!({"model": model, "elpd": number(difference.elpd), "se": number(difference.se)})
        }).collect::<Value>(),
    })
}

#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    first: Value,
    #[serde(flatten)]
    lists: Lists<'a>,
    #[serde(flatten)]
    last: Value,
}

struct Lists<'a> {
    fit: &'a Posterior,
    labels: Vec<Option<String>>,
    has_modes: bool,
}

impl<'a> Lists<'a> {
    fn new(fit: &'a Posterior, has_modes: bool) -> Self {
        let variables = fit.record.variables().iter();
        let labels =
            variables.flat_map(|variable| (0..variable.size()).map(|position| variable.element_label(position)));
        Self { fit, labels: labels.collect(), has_modes }
    }

    fn mode<'b>(&'b self, mode: &'b ModeSummary) -> impl Serialize + 'b {
        let first = json!({
            "weight": number(mode.weight),
            "weight_mcse": number(mode.weight_mcse),
            "evidence_weight": number(mode.evidence_weight),
            "log_density": number(mode.log_density),
            "location": location(&mode.location),
            "starts": mode.starts,
            "jump_acceptance": number(mode.jump_acceptance),
            "group": mode.group + 1,
            "draws": mode.draws,
        });
        let rows = mode.parameters.iter().zip(&self.labels);
        let rows =
            rows.map(|(row, label)| Row(&row.name, label, [("mean", Some(row.mean)), ("sd", row.sd)], row.circular));
        WithRows { first, parameters: Listed(rows) }
    }

    fn explanation<'b>(&'b self, explanation: &'b Explanation) -> impl Serialize + 'b {
        let copies = explanation.copies;
        let first = json!({
            "weight": number(explanation.weight),
            "weight_mcse": number(explanation.weight_mcse),
            "copies": if copies < u64::MAX as f64 { json!(copies.round() as u64) } else { number(copies) },
            "modes": explanation.modes.iter().map(|mode| mode + 1).collect::<Value>(),
            "starts": explanation.starts,
            "draws": explanation.draws,
        });
        let rows = explanation.parameters.iter().zip(&self.labels).map(|(row, label)| {
            let [mean, q5, q50, q95] = [row.mean, row.q5, row.q50, row.q95].map(Some);
            Row(
                &row.name,
                label,
                [("mean", mean), ("sd", row.sd), ("q5", q5), ("q50", q50), ("q95", q95)],
                row.circular,
            )
        });
        WithRows { first, parameters: Listed(rows) }
    }
}

impl Serialize for Lists<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;
        let summary = &self.fit.summary;
        let owners =
            self.fit.record.variables().iter().flat_map(|variable| std::iter::repeat_n(variable, variable.size()));
        let rows = summary.parameters.iter().zip(&self.labels).zip(owners.enumerate()).map(
            |((row, label), (element, owner))| {
                let figures = [
                    ("mean", Some(row.mean)),
                    ("sd", Some(row.sd)),
                    ("mcse", row.mcse),
                    ("q5", Some(row.q5)),
                    ("q50", Some(row.q50)),
                    ("q95", Some(row.q95)),
                    ("ess_bulk", row.ess_bulk),
                    ("ess_tail", row.ess_tail),
                    ("rhat", row.rhat),
                ];
                let chances = || {
                    let values = likeliest(&self.fit.column(element)).into_iter().take(VALUES_LISTED);
                    values.map(|(value, chance)| json!({"value": value, "chance": chance})).collect()
                };
                WithValues {
                    row: Row(&row.name, label, figures, row.circular),
                    likeliest: owner.is_discrete.then(chances),
                }
            },
        );
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("parameters", &Listed(rows))?;
        if self.has_modes {
            object.serialize_entry("modes", &Listed(summary.modes.iter().map(|mode| self.mode(mode))))?;
        }
        object
            .serialize_entry("explanations", &Listed(summary.explanations.iter().map(|one| self.explanation(one))))?;
        object.end()
    }
}

#[derive(Serialize)]
struct WithRows<R> {
    #[serde(flatten)]
    first: Value,
    parameters: R,
}

#[derive(Serialize)]
struct WithValues<R> {
    #[serde(flatten)]
    row: R,
    #[serde(skip_serializing_if = "Option::is_none")]
    likeliest: Option<Value>,
}

/// A list whose items are made as it is written.
struct Listed<I>(I);

impl<I: Iterator<Item: Serialize> + Clone> Serialize for Listed<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.clone())
    }
}

/// The name of a number, its label, its figures, and those on its circle.
struct Row<'a, const N: usize>(&'a str, &'a Option<String>, [(&'static str, Option<f64>); N], Option<Circular>);

impl<const N: usize> Serialize for Row<'_, N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("name", self.0)?;
        self.1.iter().try_for_each(|label| object.serialize_entry("label", label))?;
        self.2.iter().try_for_each(|(field, figure)| object.serialize_entry(field, &number(*figure)))?;
        if let Some(Circular { mean, sd, q5, q50, q95, .. }) = self.3 {
            let [mean, sd, q5, q50, q95] = [mean, sd, q5, q50, q95].map(number);
            object.serialize_entry("circular", &json!({"mean": mean, "sd": sd, "q5": q5, "q50": q50, "q95": q95}))?;
        }
        object.end()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn infinities_are_strings_and_undefined_figures_null() {
        let values = numbers(&[1.5, f64::INFINITY, f64::NEG_INFINITY, f64::NAN]);
        assert_eq!(values.to_string(), r#"[1.5,"inf","-inf",null]"#);
    }
}

//! The JSON that scripts rely on. Every field is spelt out here, so that no change to a struct can alter it unseen.

use serde_json::{Value, json};

use super::Results;
pub use super::numbers::json_number as number;
use crate::posterior::{ModeSummary, ParameterSummary, Warning};

/// The version of a summary in JSON. Fields may be added without raising it.
const FORMAT: u32 = 1;

pub fn numbers(values: &[f64]) -> Value {
    values.iter().map(|&value| number(value)).collect()
}

pub fn location(values: &[(String, f64)]) -> Value {
    values.iter().map(|(name, value)| (name.as_str(), number(*value))).collect()
}

pub fn warnings(warnings: &[Warning]) -> Value {
    warnings.iter().map(|warning| json!({"code": warning.code.name(), "message": warning.message})).collect()
}

pub fn summary(results: &Results) -> Value {
    let (summary, seconds) = (&results.fit.summary, &results.seconds);
    let (search, evaluations) = (&summary.search, &summary.evaluations);
    json!({
        "format": FORMAT,
        "model": results.manifest.model,
        "seed": summary.seed,
        "chains": summary.chains,
        "draws": summary.draws,
        "iterations": summary.iterations,
        "burn_in": summary.burn_in,
        "divergences": summary.divergences,
        "finished": summary.finished,
        "converged": summary.converged,
        "parameters": summary.parameters.iter().map(parameter).collect::<Value>(),
        "modes": summary.modes.iter().map(mode).collect::<Value>(),
        "jumps": summary.jumps.iter().map(|jumps| {
            json!({"from": jumps.from + 1, "to": jumps.to + 1, "tried": jumps.tried, "accepted": jumps.accepted})
        }).collect::<Value>(),
        "log_evidence": {
            "estimate": number(summary.log_evidence.map(|evidence| evidence.estimate)),
            "se": number(summary.log_evidence.map(|evidence| evidence.se)),
        },
        "flat_priors": results.manifest.flat_priors,
        "search": {"starts": search.starts, "last_new_mode": search.last_new_mode, "dropped": search.dropped},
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
    })
}

fn parameter(parameter: &ParameterSummary) -> Value {
    json!({
        "name": parameter.name,
        "mean": number(parameter.mean),
        "sd": number(parameter.sd),
        "mcse": number(parameter.mcse),
        "q5": number(parameter.q5),
        "q50": number(parameter.q50),
        "q95": number(parameter.q95),
        "ess_bulk": number(parameter.ess_bulk),
        "ess_tail": number(parameter.ess_tail),
        "rhat": number(parameter.rhat),
    })
}

fn mode(mode: &ModeSummary) -> Value {
    json!({
        "weight": number(mode.weight),
        "weight_mcse": number(mode.weight_mcse),
        "evidence_weight": number(mode.evidence_weight),
        "log_density": number(mode.log_density),
        "location": location(&mode.location),
        "starts": mode.starts,
        "jump_acceptance": number(mode.jump_acceptance),
        "group": mode.group + 1,
        "draws": mode.draws,
        "parameters": mode.parameters.iter().map(|moments| {
            json!({"name": moments.name, "mean": number(moments.mean), "sd": number(moments.sd)})
        }).collect::<Value>(),
    })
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

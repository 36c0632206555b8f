//! Several models side by side: by their evidences, and by how well they predict an observation that is left out.

use jams_engine::posterior::{Difference, Estimate, Loo};

use crate::analysis::output::numbers::{UNDEFINED, decimals, with_error};
use crate::analysis::output::results::Results;
use crate::analysis::output::table::{Align, Table};

/// What a comparison keeps of a run, so that its draws can go.
pub struct Contender {
    model: String,
    evidence: Option<Estimate>,
    loo: Option<Loo>,
    converged: bool,
    has_flat_prior: bool,
    data_sha256: String,
}

impl From<Results> for Contender {
    fn from(Results { manifest, fit, loo, .. }: Results) -> Self {
        Self {
            model: manifest.model,
            evidence: fit.summary.log_evidence,
            loo,
            converged: fit.summary.converged,
            has_flat_prior: !manifest.flat_priors.is_empty(),
            data_sha256: manifest.data_sha256,
        }
    }
}

/// How much better `loo` is than that of each of these models that has the same observations.
pub fn differences<'a>(loo: Option<&Loo>, others: &'a [Contender]) -> Vec<(&'a str, Difference)> {
    others.iter().filter_map(|other| Some((&other.model[..], loo?.less(other.loo.as_ref()?)?))).collect()
}

/// Each model's evidence, and its distance from the best of those that can be compared.
pub fn evidences(models: &[Contender]) -> Table {
    let comparable = |model: &Contender| model.evidence.filter(|_| !model.has_flat_prior);
    let best = models.iter().filter_map(comparable).max_by(|first, second| first.estimate.total_cmp(&second.estimate));
    let difference = |model: &Contender| match comparable(model).zip(best) {
        Some((own, best)) if own == best => "best".to_owned(),
        Some((own, best)) => with_error(own.estimate - best.estimate, own.se.hypot(best.se), -3),
        None => UNDEFINED.to_owned(),
    };
    let caveats = |model: &Contender| {
        caveats([(!model.converged, "not converged"), (model.has_flat_prior, "flat prior: not comparable")])
    };
    let evidence =
        |model: &Contender| model.evidence.map_or(UNDEFINED.to_owned(), |own| with_error(own.estimate, own.se, -3));

    let mut table = Table::default();
    table.push("model", Align::Left, models.iter().map(|model| model.model.clone()));
    table.push("log evidence", Align::Right, models.iter().map(evidence));
    table.push("difference", Align::Right, models.iter().map(difference));
    table.push("", Align::Left, models.iter().map(caveats));
    if models.iter().any(|model| model.data_sha256 != models[0].data_sha256) {
        table.note = Some("These models read different data; evidences compare only for the same observations.".into());
    }
    table
}

/// The same by leave-one-out, if two models or more have it. A difference's error pairs the observations.
pub fn cross_validations(models: &[Contender]) -> Option<Table> {
    let rows: Vec<_> = models.iter().filter_map(|model| Some((model, model.loo.as_ref()?))).collect();
    let (_, first) = rows.first().filter(|_| rows.len() > 1)?;
    let comparable = rows.iter().map(|(_, loo)| *loo).filter(|loo| loo.less(first).is_some());
    let best = comparable.max_by(|one, other| one.elpd.total_cmp(&other.elpd))?;
    let difference = |loo: &Loo| match loo.less(best) {
        _ if std::ptr::eq(loo, best) => "best".to_owned(),
        Some(difference) => with_error(difference.elpd, difference.se, -2),
        None => UNDEFINED.to_owned(),
    };
    let caveats = |&(model, loo): &(&Contender, &Loo)| {
        let is_other = loo.less(best).is_none();
        caveats([
            (!model.converged, "not converged"),
            (!loo.is_safe(), "unsafe"),
            (!loo.is_complete(), "not all data counted"),
            (is_other, "other observations"),
        ])
    };
    let mut table = Table::default();
    table.push("model", Align::Left, rows.iter().map(|(model, _)| model.model.clone()));
    table.push("elpd (loo)", Align::Right, rows.iter().map(|(_, loo)| with_error(loo.elpd, loo.se, -2)));
    table.push("p", Align::Right, rows.iter().map(|(_, loo)| decimals(loo.p, 1)));
    table.push("difference", Align::Right, rows.iter().map(|(_, loo)| difference(loo)));
    table.push("", Align::Left, rows.iter().map(caveats));
    Some(table)
}

fn caveats<const N: usize>(caveats: [(bool, &str); N]) -> String {
    caveats.iter().filter_map(|&(holds, words)| holds.then_some(words)).collect::<Vec<_>>().join("; ")
}

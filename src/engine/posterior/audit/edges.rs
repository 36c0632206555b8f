//! Finds edges of the draws that are none of the posterior: where a value was NaN, a solver failed or a number overflowed.
//!
//! The way from a chain to a point of zero density is bisected. The edge matters as far as a move to it would be accepted.

use serde::{Deserialize, Serialize};

use crate::posterior::warnings::{TOLERATED_FAILURES, improper, name_of, numerical};
use crate::posterior::{Warning, WarningCode};
use crate::sampler::{Context, Falls, Visit};
use crate::target::{Evaluator, Structure, UNDEFINED_DENSITY};

/// After so many halvings, a number that overflows between the two ends is at its limit at the near one.
const HALVINGS: usize = 24;
/// An edge that is this far below the chain, in log density, has no mass to speak of.
const NEGLIGIBLE_FALL: f64 = 10.0;
/// Whether the density is level toward an overflow is judged at these shares of the way from zero, where the numbers
/// still have all their digits, and to within this.
const INWARD: [f64; 2] = [0.8, 0.9];
const LEVEL: f64 = 1e-6;

/// An edge that cuts the posterior off.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Cut {
    /// The share of iterations that came to it.
    pub share: f64,
    cause: Cause,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Cause {
    Failure(String),
    /// The coordinate that is too large or too small, and whether the density had shown no sign of falling along it.
    Overflow {
        name: String,
        is_low: bool,
        is_endless: bool,
    },
}

impl Cut {
    pub fn is_overflow(&self) -> bool {
        matches!(self.cause, Cause::Overflow { .. })
    }

    pub fn is_endless(&self) -> bool {
        matches!(self.cause, Cause::Overflow { is_endless: true, .. })
    }

    pub fn warning(self, iterations: u64) -> Option<Warning> {
        match self.cause {
            Cause::Failure(cause) => numerical(&cause, (self.share * iterations as f64).ceil() as u64, iterations),
            Cause::Overflow { name, is_endless: true, .. } => Some(improper(vec![name])),
            Cause::Overflow { name, is_low, .. } => Some(Warning::new(
                WarningCode::Numerical,
                format!(
                    "The draws stop where {name} is so {} that the arithmetic overflows, though the density is still \
                     high there. The rest of the posterior is missing, and so there is no evidence. Give it a prior \
                     that rules out such extremes.",
                    if is_low { "low" } else { "high" }
                ),
            )),
        }
    }
}

pub(super) fn cut<'f>(
    context: &Context,
    chains: impl Iterator<Item = &'f Falls> + Clone,
    names: &[String],
    evaluations: &mut u64,
) -> Option<Cut> {
    let falls: Vec<_> = chains.clone().flat_map(|chain| &chain.kept).collect();
    let [met, all] = chains.fold([0, 0], |[met, all], chain| [met + chain.iterations_with_one, all + chain.iterations]);
    let rate = Some(met as f64 / all as f64).filter(|rate| *rate > TOLERATED_FAILURES)?;
    let mut surveyor = Surveyor { form: context.form, evaluator: context.evaluator(), names, evaluations };
    let cuts: Vec<Cut> = falls.iter().filter_map(|(inside, outside)| surveyor.cut(inside, outside)).collect();
    let share = rate * cuts.iter().map(|cut| cut.share).sum::<f64>() / falls.len() as f64;
    let clearest = cuts.into_iter().max_by(|a, b| a.share.total_cmp(&b.share))?;
    (share > TOLERATED_FAILURES).then_some(Cut { share, ..clearest })
}

struct Surveyor<'a> {
    form: &'a dyn Structure,
    evaluator: Box<dyn Evaluator + 'a>,
    names: &'a [String],
    evaluations: &'a mut u64,
}

impl Surveyor<'_> {
    fn height(&mut self, point: &[f64]) -> f64 {
        *self.evaluations += 1;
        self.evaluator.log_density(point)
    }

    /// The edge between these points, if it is a false one, with the chance that a move to it would be accepted.
    fn cut(&mut self, chain: &Visit, outside: &[f64]) -> Option<Cut> {
        let (mut inside, mut outside) = (chain.clone(), outside.to_vec());
        self.form.symmetry().align(&mut outside, None, &chain.point, &vec![1.0; chain.point.len()]);
        for _ in 0..HALVINGS {
            let point: Vec<f64> = inside.point.iter().zip(&outside).map(|(a, b)| 0.5 * a + 0.5 * b).collect();
            match self.height(&point) {
                log_density if !log_density.is_finite() => outside = point,
                log_density if log_density < chain.log_density - NEGLIGIBLE_FALL => return None,
                log_density => inside = Visit { point, log_density },
            }
        }
        // A trajectory that blew up ends so far out that the edge may lie anywhere before the first halving.
        let beyond = Some(self.height(&outside)).filter(|height| !height.is_finite() && inside.point != chain.point)?;
        let cause = if self.form.evaluator().overflows(&inside.point, &outside) {
            self.overflow(&inside.point, &outside)
        } else {
            let undefined = || (beyond != f64::NEG_INFINITY).then(|| UNDEFINED_DENSITY.to_owned());
            Cause::Failure(self.evaluator.failure().or_else(undefined)?)
        };
        Some(Cut { share: (inside.log_density - chain.log_density).exp().min(1.0), cause })
    }

    fn overflow(&mut self, inside: &[f64], outside: &[f64]) -> Cause {
        // The first coordinates are taken from beyond the edge, as many as leave the density a value.
        let (mut harmless, mut harmful) = (0, inside.len());
        while harmful - harmless > 1 {
            let count = harmless.midpoint(harmful);
            let has_value = self.height(&[&outside[..count], &inside[count..]].concat()).is_finite();
            *(if has_value { &mut harmless } else { &mut harmful }) = count;
        }
        let culprit = harmless;
        let [nearer, further] = INWARD.map(|share| {
            let mut point = inside.to_vec();
            point[culprit] *= share;
            self.height(&point)
        });
        Cause::Overflow {
            name: name_of(self.names, culprit),
            is_low: outside[culprit] < inside[culprit],
            is_endless: !self.form.has_proper_priors() && (further - nearer).abs() < LEVEL,
        }
    }
}

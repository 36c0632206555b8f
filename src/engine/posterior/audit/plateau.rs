//! Sees draws that all lie on a penalty: a constant such as -1e10 that stands for a likelihood of zero.

use crate::posterior::{Warning, WarningCode};
use crate::sampler::Visit;
use crate::target::Evaluator;

/// A constant log likelihood below this is taken for a penalty. One above it may only be data that say nothing.
const HIGHEST_PENALTY: f64 = -1e5;
/// So many states are looked at, and their likelihoods must agree to this share.
const LOOKS: usize = 16;
const CONSTANT: f64 = 1e-14;

/// `likelihood` is asked for only if the density is low enough for a penalty.
pub(super) fn plateau<'a>(
    likelihood: impl FnOnce() -> Option<Box<dyn Evaluator + 'a>>,
    visits: &[&Visit],
    evaluations: &mut u64,
) -> Option<Warning> {
    (visits.len() >= LOOKS && visits.iter().all(|visit| visit.log_density < HIGHEST_PENALTY)).then_some(())?;
    let mut likelihood = likelihood()?;
    let mut values = visits.iter().step_by(visits.len() / LOOKS).map(|visit| {
        *evaluations += 1;
        likelihood.log_density(&visit.point)
    });
    let level = values.next().filter(|level| level.is_finite() && *level < HIGHEST_PENALTY)?;
    values.all(|value| (value - level).abs() <= CONSTANT * level.abs()).then(|| {
        let message = format!(
            "The log likelihood is {level:.3e} wherever the chains have been, which looks like a penalty: the draws \
             are only the prior's, and the region that is allowed was not found. Narrow the priors, say where to \
             start, or make the penalty grow with the distance from that region."
        );
        Warning::new(WarningCode::SearchIncomplete, message)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A level and a slope.
    struct Line(f64, f64);

    impl Evaluator for Line {
        fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
            gradient[0] = self.1;
            self.log_density(point)
        }

        fn log_density(&mut self, point: &[f64]) -> f64 {
            self.0 + self.1 * point[0]
        }
    }

    #[test]
    fn only_a_likelihood_that_is_both_constant_and_hugely_low_is_a_penalty() {
        let is_penalty = |mut line: Line| {
            let visit = |x: u8| Visit { log_density: line.log_density(&[x.into()]), point: vec![x.into()] };
            let visits: Vec<Visit> = (0..40).map(visit).collect();
            plateau(|| Some(Box::new(line)), &visits.iter().collect::<Vec<_>>(), &mut 0).is_some()
        };
        assert_eq!([Line(-1e10, 0.0), Line(-1e10, 0.1), Line(-400.0, 0.0)].map(is_penalty), [true, false, false]);
    }
}

//! Pieces of formulas that several families share.

use crate::graph::Term;
use crate::graph::special::Special;

/// Up to this shape or count, a textbook density loses under 1e-10 as its terms cancel.
/// Past it the slower saddle-point form takes over.
pub const LARGE: f64 = 1e4;

/// log(sqrt(2 pi)).
pub const LOG_ROOT_TAU: f64 = 0.918_938_533_204_672_8;

pub fn real_line<'g>(arguments: &[Term<'g>]) -> (Term<'g>, Term<'g>) {
    (arguments[0].number(f64::NEG_INFINITY), arguments[0].number(f64::INFINITY))
}

pub fn from_zero<'g>(arguments: &[Term<'g>]) -> (Term<'g>, Term<'g>) {
    (arguments[0].number(0.0), arguments[0].number(f64::INFINITY))
}

pub fn unit_interval<'g>(arguments: &[Term<'g>]) -> (Term<'g>, Term<'g>) {
    (arguments[0].number(0.0), arguments[0].number(1.0))
}

/// `x / scale`, as a product where one reciprocal serves many elements or many evaluations.
pub fn scaled<'g>(x: Term<'g>, scale: Term<'g>) -> Term<'g> {
    if scale.is_known() || scale.len() < x.len() { x * scale.recip() } else { x / scale }
}

/// `log(1 + x^2)`, finite for every finite `x`.
pub fn log1p_square(x: Term<'_>) -> Term<'_> {
    if x.len() == 1 {
        return Term::special(Special::Log1pSquare, &[x]);
    }
    let huge = x.abs().greater(1e50).for_accuracy();
    (1.0 + huge) * huge.select(x.abs(), x.square()).ln_1p()
}

/// `log(a / b)`, which keeps its digits when the two are close.
pub fn log_ratio<'g>(a: Term<'g>, b: Term<'g>) -> Term<'g> {
    let change = (a - b) / b;
    change.abs().less(0.5).for_accuracy().select(change.ln_1p(), a.ln() - b.ln())
}

pub fn lgamma(x: Term<'_>) -> Term<'_> {
    Term::special(Special::Lgamma, &[x])
}

pub fn log_phi(z: Term<'_>) -> Term<'_> {
    Term::special(Special::LogPhi, &[z])
}

/// `textbook` where `size` is at most [`LARGE`] or `usable` fails, and elsewhere `saddle` of `first`.
pub fn saddle_point_if_large<'g>(
    size: Term<'g>,
    usable: Term<'g>,
    textbook: Term<'g>,
    first: Term<'g>,
    saddle: impl FnOnce(Term<'g>) -> Term<'g>,
) -> Term<'g> {
    if size.range().high <= LARGE {
        return textbook;
    }
    let large = (size.greater(LARGE) * usable.unless_certain()).for_accuracy();
    // A special function returns at once when given NaN, so the branch not taken costs little.
    large.select(saddle(large.select(first, f64::NAN)), textbook)
}

/// The mean of many observations that share their arguments.
///
/// Their log densities are that of the mean plus terms linear in the data, which sum once and do not cancel.
pub fn anchor<'g>(x: Term<'g>, arguments: &[Term<'g>]) -> Option<Term<'g>> {
    let shared = x.is_known() && x.len() > 1 && arguments.iter().all(|argument| argument.len() == 1);
    let mean = shared.then(|| x.values().iter().sum::<f64>() / x.len() as f64)?;
    (mean > x.range().low && mean < x.range().high).then(|| x.number(mean))
}

/// `lgamma(x + count) - lgamma(x)`. Counts repeat, so with one `x` it is worked out once for each distinct count.
pub fn log_rising<'g>(x: Term<'g>, count: Term<'g>) -> Term<'g> {
    if x.len() == 1 && !x.is_known() && count.is_known() {
        let counts = count.values();
        let mut distinct = counts.to_vec();
        distinct.sort_unstable_by(f64::total_cmp);
        distinct.dedup();
        if distinct.len() > 1 && 4 * distinct.len() <= 3 * counts.len() {
            let place = |count: &f64| distinct.partition_point(|other| other < count) as u32;
            let places: Vec<_> = counts.iter().map(place).collect();
            return Term::special(Special::LogRising, &[x, x.graph.table(distinct)]).gather(&places);
        }
    }
    Term::special(Special::LogRising, &[x, count])
}

/// `log(1 - exp(-hazard))`, even where the hazard underflows.
pub fn log_failure_chance<'g>(hazard: Term<'g>, log_hazard: Term<'g>) -> Term<'g> {
    log_hazard.less(-40.0).for_accuracy().select(log_hazard, (-hazard).log1m_exp())
}

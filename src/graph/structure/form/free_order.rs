//! Lets the periods of an `ordered` type pass each other, where the order only names components that are alike.
//!
//! The written coordinates are gaps, so a scan of one period moves all later ones, and no signal can be put between two
//! that are known. Here each period has a coordinate of its own, the density is shared between all K! orders, and the way
//! back sorts the components.

use jams_engine::target::{Exchange, Symmetry};

use super::coordinates::Form;
use crate::graph::structure::analysis::periodic;
use crate::graph::structure::written::{Kind, Written};
use crate::graph::{MatrixOp, Op, Term};

/// The share by which the two densities may differ at a start, where gaps are taken from sums and summed again.
const ROUNDING: f64 = 1e-7;

/// Where the running sums of the gaps lie.
#[derive(Clone, Copy)]
enum Sums {
    Anywhere,
    Positive,
    Shares,
}

/// `form` has the written gaps, `starts` are written points, and `symmetry_of` finds what holds in a form.
pub fn with_free_order<'g>(
    form: &Form<'g>,
    written: &Written<'_>,
    starts: &[Vec<f64>],
    symmetry_of: impl Fn(Form<'g>) -> Symmetry,
) -> Option<Form<'g>> {
    let is_ordered = |&at: &usize| matches!(written.parameters[at].kind, Kind::Ordered { .. });
    let ordered: Vec<usize> = (0..form.charts.len()).filter(is_ordered).collect();
    let waves = if ordered.is_empty() { Vec::new() } else { periodic(form.density, form.dimension()) };
    let are_periods = |&&at: &&usize| form.charts[at].range().all(|coordinate| waves.contains(&coordinate));
    ordered.iter().filter(are_periods).find_map(|&at| {
        let freed = Freed::new(form, written, at)?;
        let alone = freed.sorting(form, &form.charts[at].range().map(|key| vec![key]).collect::<Vec<_>>());
        let agrees = |(new, old): (&Vec<f64>, &Vec<f64>)| {
            let (expected, found) = (form.log_density(old), alone.values(&[freed.density - freed.gain], new, &[])[0]);
            !expected.is_finite() || (found - expected).abs() <= ROUNDING * (1.0 + expected.abs())
        };
        // The simplifier may have read a gap without its running sum.
        alone.project(starts).iter().zip(&form.project(starts)).all(agrees).then_some(())?;
        let (symmetry, keys) = (symmetry_of(alone), form.charts[at].range());
        let in_order = |exchange: &Exchange| {
            let holder = |key: usize| exchange.components.iter().find(|component| component.contains(&key)).cloned();
            let mut components: Vec<Vec<usize>> = keys.clone().map(holder).collect::<Option<_>>()?;
            components.dedup();
            (exchange.tables.is_empty() && components.len() == keys.len()).then_some(components)
        };
        Some(freed.sorting(form, &symmetry.exchanges.iter().find_map(in_order)?))
    })
}

/// One ordered parameter, with a free coordinate in the place of each gap.
struct Freed<'g> {
    parameter: usize,
    density: Term<'g>,
    /// By how much that exceeds the density of the gaps.
    gain: Term<'g>,
    /// The gaps from the free coordinates, and the reverse.
    gaps: Term<'g>,
    from_gaps: Term<'g>,
}

impl<'g> Freed<'g> {
    fn new(form: &Form<'g>, written: &Written<'_>, parameter: usize) -> Option<Self> {
        let (graph, input) = (form.graph(), form.charts[parameter].input);
        let (count, reads) = (input.len(), graph.unknown_nodes(&[graph.term(written.parameters[parameter].value)]));
        let running = Op::Matrix(MatrixOp::Cumsum { rows: 1, width: count as u32, backwards: false });
        let mut candidates = reads.into_iter().filter(|term| term.op() == running && count > 1);
        let old_sums = candidates.find(|&sums| graph.unknown_nodes(&[sums]).contains(&input))?;
        let kind = match written.parameters[parameter].kind {
            Kind::Ordered { is_bounded: true } => Sums::Shares,
            _ if old_sums.argument(0) == input.exp() => Sums::Positive,
            _ => Sums::Anywhere,
        };
        let (zeros, log_orders) = (graph.table(vec![0.0; count]), libm::lgamma(count as f64 + 1.0));
        let (sums, log_slopes) = kind.of_free(input);
        let gaps = kind.gaps(kind.of_free(sorted_by(input, input)).0);
        // All that the gaps still reach, once their sums are replaced, is their own Jacobian.
        let rest = graph.replaced(&[form.density], &[(old_sums, sums), (input, zeros)])[0] - kind.log_jacobian(zeros);
        let own = log_slopes.sum_of(count) - log_orders;
        let (density, gain) = (rest + own, own - kind.log_jacobian(gaps));
        Some(Self { parameter, density, gain, gaps, from_gaps: kind.free(old_sums) })
    }

    /// The form whose way back sorts these `components`, of which the first holds the first period, and so on.
    fn sorting(&self, form: &Form<'g>, components: &[Vec<usize>]) -> Form<'g> {
        let (graph, inputs) = (form.graph(), form.inputs());
        let (all, keys) = (graph.concat(&inputs), inputs[self.parameter]);
        let (mut parts, mut sources) = (vec![all], (0..all.len() as u32).collect::<Vec<_>>());
        for position in 0..components[0].len() {
            let members: Vec<u32> = components.iter().map(|component| component[position] as u32).collect();
            let first = (all.len() + position * members.len()) as u32;
            members.iter().zip(first..).for_each(|(&member, source)| sources[member as usize] = source);
            parts.push(sorted_by(keys, all.gather(&members)));
        }
        let parts = graph.concat(&parts);
        let mut old: Vec<Term> = form.charts.iter().map(|chart| parts.gather(&sources[chart.range()])).collect();
        let mut new = inputs.clone();
        (old[self.parameter], new[self.parameter]) = (self.gaps, self.from_gaps);
        let mut changed = form.changed([self.density, self.gain], &inputs, &old, &new);
        changed.charts[self.parameter].roles.iter_mut().for_each(|role| role.is_sorted = true);
        changed
    }
}

fn sorted_by<'g>(keys: Term<'g>, values: Term<'g>) -> Term<'g> {
    Term::matrix(MatrixOp::SortBy { rows: 1, width: keys.len() as u32, undo: false }, &[keys, values])
}

impl Sums {
    /// The sums at these free coordinates, and the logs of their slopes.
    fn of_free(self, free: Term<'_>) -> (Term<'_>, Term<'_>) {
        match self {
            Self::Anywhere => (free, free.number(0.0)),
            Self::Positive => (free.exp(), free),
            Self::Shares => (free.inv_logit(), free.log_inv_logit() + (-free).log_inv_logit()),
        }
    }

    fn free(self, sums: Term<'_>) -> Term<'_> {
        match self {
            Self::Anywhere => sums,
            Self::Positive => sums.ln(),
            Self::Shares => sums.logit(),
        }
    }

    /// The written coordinates that have these rising sums.
    fn gaps(self, sums: Term<'_>) -> Term<'_> {
        let (first, later) = (sums.element(0), sums.len() - 1);
        let logs = (sums.slice(1, later) - sums.slice(0, later)).ln();
        match self {
            Self::Anywhere => sums.graph.concat(&[first, logs]),
            Self::Positive => sums.graph.concat(&[first.ln(), logs]),
            Self::Shares => sums.graph.concat(&[first.ln(), logs]) - (-sums.element(later)).ln_1p(),
        }
    }

    /// That of the sums, in the written coordinates.
    fn log_jacobian(self, gaps: Term<'_>) -> Term<'_> {
        let count = gaps.len();
        match self {
            Self::Anywhere => gaps.slice(1, count - 1).sum_of(count - 1),
            Self::Positive => gaps.sum_of(count),
            Self::Shares => gaps.sum_of(count) - (count + 1) as f64 * gaps.exp().sum_of(count).ln_1p(),
        }
    }
}

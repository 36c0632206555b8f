//! Decides whether a field is integrated out, whitened or left alone, by what a draw would cost.

use std::collections::BTreeSet;

use super::laplace::{Approximation, peak};
use super::marginal::marginal;
use super::members::{inputs_of, latent_members, normal_members};
use super::running_sums::with_running_sums;
use super::surrogate::Field;
use super::unbounded::{Bounds, bounded_parameters, unbounded};
use super::whitened::{pinned, whitened};
use crate::graph::SparseOp;
use crate::graph::structure::analysis::oscillating;
use crate::graph::structure::concavity::is_concave_given;
use crate::graph::structure::form::{Form, hierarchical_priors};
use crate::graph::structure::precision::{Gaussian, SMALLEST};
use crate::graph::structure::written::Written;

/// How many plain gradients a factor may cost where neighbours are tied. Plain trajectories then take a thousand steps,
/// and still move the scales little.
const SLOWDOWN_IF_LINKED: f64 = 2000.0;
/// The same for effects that only the data tie together, and that stay to be sampled. They mix fairly well as they are.
const SLOWDOWN_IF_CROSSED: f64 = 5.0;
/// Fewer such effects are left to a dense metric.
const FEWEST_CROSSED: usize = 32;
/// A factor is pinned if it costs a gradient this much (a third of a millisecond), and this many times what it then would.
const WORTH_PINNING: (f64, f64) = (3e6, 3.0);
/// Each scale adds to a pinned gradient, and more than so many are seldom all well known.
const MOST_PINNED_SCALES: usize = 16;
/// The starts from which the peak is sought.
const STARTS: usize = 2;
/// A precision is called singular only if it is so at this many, since rounding can make it so at extreme scales.
const SINGULAR_STARTS: usize = 6;

/// The cost of a step of a trajectory in the model as written, with the sampler's own work.
fn plain_cost(written: &Written<'_>) -> f64 {
    let dimension = written.target.dimension() as f64;
    written.target.cost() + 30.0 * dimension + 0.5 * dimension.min(256.0).powi(2)
}

fn field_of<'g>(form: &Form<'g>, members: &[usize]) -> Field<'g> {
    Field { density: form.density, inputs: form.inputs(), members: inputs_of(form, members) }
}

fn size_of(form: &Form<'_>, members: &[usize]) -> usize {
    members.iter().map(|&at| form.charts[at].input.len()).sum()
}

pub enum Integral<'g> {
    /// The form that is left, and the coordinates that are gone.
    Marginal(Form<'g>, Vec<usize>),
    /// These parameters have no proper normal distribution, at any scales that were tried.
    Infinite(Vec<usize>),
}

/// The integral over the form's normal field, if that has at `least` so many coordinates.
/// `slowdown` says how much more a gradient may cost without so many coordinates, if none are tied to neighbours.
pub fn integrated_field<'g>(
    form: &Form<'g>,
    written: &Written<'_>,
    starts: &[Vec<f64>],
    least: usize,
    slowdown: impl Fn(usize) -> f64,
) -> Option<Integral<'g>> {
    let form = with_running_sums(form);
    let members = normal_members(&form);
    let size = Some(size_of(&form, &members)).filter(|&size| size >= least.max(SMALLEST))?;
    let (field, plain, share) = (field_of(&form, &members), plain_cost(written), size as f64 / form.dimension() as f64);
    // The more is left to sample, the less the links of what is gone matter.
    let if_linked =
        slowdown(size).max(SLOWDOWN_IF_LINKED / (1.0 + (form.dimension() - size) as f64 / SMALLEST as f64) * share);
    // The density itself is worked out about twice: for the field's mean, and there.
    let allowed =
        |is_linked| (if is_linked { if_linked } else { slowdown(size) }) - 2.0 * written.target.cost() / plain;
    let gaussian = Gaussian::new(&field.quadratic(&[]), &field.members, plain, allowed)?;
    let gone = members.iter().flat_map(|&at| form.charts[at].range()).collect();
    if let Some(marginal) = marginal(&form, &field, &gaussian, starts) {
        return Some(Integral::Marginal(marginal, gone));
    }
    let points = possible_points(&form, starts, SINGULAR_STARTS);
    let has_no_factor = |point: &Vec<f64>| field.at_point(&[gaussian.log_jacobian()], point)[0].values()[0].is_nan();
    (!points.is_empty() && points.iter().all(has_no_factor)).then_some(Integral::Infinite(members))
}

/// Up to so many points of the form with a density above zero: the written origin, and then the `starts`.
fn possible_points(form: &Form<'_>, starts: &[Vec<f64>], most: usize) -> Vec<Vec<f64>> {
    let is_possible = |start: &Vec<f64>| form.log_density(start).is_finite();
    let projected = |start: &Vec<f64>| form.project(std::slice::from_ref(start)).remove(0);
    let origin = vec![0.0; starts.first().map_or(form.dimension(), Vec::len)];
    [&origin].into_iter().chain(starts).map(projected).filter(is_possible).take(most).collect()
}

/// What fixes a whitened form: the point about which its density is expanded, and the one at which its factor is pinned.
#[derive(Clone)]
pub struct Anchor {
    peak: Vec<f64>,
    is_unbounded: bool,
    /// Whether the field is proved to have one peak, whatever the scales.
    pub is_concave: bool,
    pub is_worth_pinning: bool,
    pub pin: Option<Vec<f64>>,
}

impl Anchor {
    pub fn pinned_at(&self, pin: &[f64]) -> Self {
        Self { pin: Some(pin.to_vec()), ..self.clone() }
    }
}

/// A field that would be worth whitening.
pub struct Candidate<'g> {
    form: Form<'g>,
    field: Field<'g>,
    starts: Vec<Vec<f64>>,
    plain: f64,
    is_unbounded: bool,
    is_crossed: bool,
    is_concave: bool,
    is_worth_pinning: bool,
}

impl<'g> Candidate<'g> {
    /// The field without its bounds, and then within them. Each has a large parameter that is not among the `integrated`
    /// coordinates. `starts` are points of the written form.
    pub fn each(
        form: &Form<'g>,
        written: &Written<'_>,
        starts: &[Vec<f64>],
        integrated: &[usize],
    ) -> impl Iterator<Item = Self> {
        let find = move |bounds| Self::find(form, written, starts, integrated, bounds);
        let has_bounds = !bounded_parameters(form, written, Bounds::Edges).is_empty();
        let freed = has_bounds.then(|| find(Bounds::Edges)).flatten();
        let is_all = freed.as_ref().is_some_and(|freed| !freed.is_unbounded);
        let within = std::iter::once_with(move || find(Bounds::Cushions));
        freed.into_iter().chain(within.take(usize::from(!is_all)).flatten())
    }

    fn find(
        first: &Form<'g>,
        written: &Written<'_>,
        starts: &[Vec<f64>],
        integrated: &[usize],
        bounds: Bounds,
    ) -> Option<Self> {
        let mut bounded = bounded_parameters(first, written, bounds);
        let (form, members) = loop {
            let freed = (!bounded.is_empty()).then(|| unbounded(first, written, &bounded, bounds));
            let form = with_running_sums(freed.as_ref().unwrap_or(first));
            let (members, before) = (latent_members(&form), bounded.len());
            bounded.retain(|parameter| members.contains(parameter));
            if bounded.len() == before {
                break (form, members);
            }
        };
        let integrated: BTreeSet<_> = integrated.iter().collect();
        let is_left = |&at: &usize| form.charts[at].range().filter(|at| !integrated.contains(at)).count() >= SMALLEST;
        members.iter().any(is_left).then_some(())?;
        let (field, priors) = (field_of(&form, &members), hierarchical_priors(first, vec![false; form.dimension()]));
        let sets: BTreeSet<_> = priors.iter().map(|prior| prior.parameter).filter(|at| members.contains(at)).collect();
        let is_score = field.mask();
        let is_smooth = oscillating(form.density, form.dimension()).into_iter().all(|at| !is_score[at]);
        let starts = possible_points(&form, starts, STARTS);
        // A cushion bends the density, and makes no second peak.
        let straight =
            if bounded.is_empty() { first.clone() } else { unbounded(first, written, &bounded, Bounds::Edges) };
        let scales: Vec<_> = (0..straight.charts.len()).filter(|at| !members.contains(at)).collect();
        let mut candidate = Self {
            is_concave: is_concave_given(straight.density, &inputs_of(&straight, &scales)),
            form,
            field,
            starts,
            plain: plain_cost(written),
            is_unbounded: bounds == Bounds::Edges && !bounded.is_empty(),
            is_crossed: sets.len() > 1 && size_of(first, &members) >= FEWEST_CROSSED,
            is_worth_pinning: false,
        };
        let gaussian = candidate.approximation(&candidate.field, candidate.starts.first().filter(|_| is_smooth)?)?;
        let solve = SparseOp::Solve { transposed: true }.cost(first.graph().arena().pattern(gaussian.pattern));
        candidate.is_worth_pinning = gaussian.cost
            > WORTH_PINNING.0.max(WORTH_PINNING.1 * (candidate.plain + 2.0 * solve))
            && first.dimension() - gaussian.size() <= MOST_PINNED_SCALES;
        Some(candidate)
    }

    fn approximation<'c>(&self, field: &Field<'c>, point: &[f64]) -> Option<Gaussian<'c>> {
        let if_not_linked = if self.is_crossed { SLOWDOWN_IF_CROSSED } else { 0.0 };
        let slowdown = |is_linked| if is_linked { SLOWDOWN_IF_LINKED } else { if_not_linked };
        Gaussian::new(&field.quadratic(point), &field.members, self.plain, slowdown)
    }

    /// `None` if the field is not nearly normal after all.
    pub fn anchor(&self) -> Option<Anchor> {
        let approximation: Approximation = &|field, point| self.approximation(field, point);
        let peak = self.starts.iter().find_map(|start| peak(&self.field, approximation, start.clone()))?;
        let Self { is_unbounded, is_concave, is_worth_pinning, .. } = *self;
        Some(Anchor { peak, is_unbounded, is_concave, is_worth_pinning, pin: None })
    }

    pub fn whitened(&self, anchor: &Anchor) -> Option<Form<'g>> {
        (anchor.is_unbounded == self.is_unbounded).then_some(())?;
        let gaussian = self.approximation(&self.field, &anchor.peak)?;
        let held = anchor.pin.as_ref().map(|pin| pinned(&self.field, &gaussian, pin));
        Some(whitened(&self.form, &self.field, held.as_ref().unwrap_or(&gaussian)))
    }
}

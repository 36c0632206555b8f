//! A density as a quadratic in a field: exactly where it is one, and by Taylor's formula where it is not.
//!
//! The expansion is in the *predictors*, the linear terms that the data see, since the data hold those in place as the
//! scales move. Its slopes and curvatures stay formulas in the scales, so they follow a dispersion too.

use jams_engine::random::stream;
use rand::RngExt;
use rustc_hash::FxHashMap;

use crate::graph::special::Special;
use crate::graph::structure::analysis::{Linearity, is_guard, linearity};
use crate::graph::structure::precision::{Degree, Degrees, Product, Quadratic, at_zero};
use crate::graph::{Binary, Graph, MatrixOp, Op, Point, SparseOp, Term, Unary, elementwise_slope, evaluate, gradient};

/// Curvatures are differences of slopes over this share of a predictor's size.
const STEP: f64 = 1e-4;
/// Predictors are displaced in up to so many lots, each in random directions. That is exact if no row sees two of a lot.
const LOTS: usize = 3;

/// A density, with the inputs that make up its field.
pub struct Field<'g> {
    pub density: Term<'g>,
    pub inputs: Vec<Term<'g>>,
    pub members: Vec<Term<'g>>,
}

/// What a leaf of the density is.
#[derive(Clone, Copy)]
pub enum Kernel<'g> {
    Linear,
    Product([Term<'g>; 2]),
    /// Student's kernel of this linear residual.
    Heavy(Term<'g>),
    /// The square of this residual, which has a part that is not linear.
    Bent(Term<'g>),
    Other,
}

impl<'g> Kernel<'g> {
    pub fn of(leaf: Term<'g>, degrees: &Degrees<'g>) -> Self {
        match leaf.op() {
            _ if degrees.of(leaf) == Degree::Linear => Self::Linear,
            _ if let Some(factors) = degrees.factors(leaf) => Self::Product(factors),
            _ if let Some(residual) = under_student_kernel(leaf).filter(|&r| degrees.of(r) == Degree::Linear) => {
                Self::Heavy(residual)
            }
            Op::Unary(Unary::Square) if is_difference(leaf.argument(0), degrees) => Self::Bent(leaf.argument(0)),
            _ => Self::Other,
        }
    }

    pub fn is_like_normal(self) -> bool {
        !matches!(self, Self::Linear | Self::Other)
    }
}

/// The r of log(1 + r²), which for an array takes another form where r is huge.
fn under_student_kernel(leaf: Term<'_>) -> Option<Term<'_>> {
    if leaf.op() == Op::Special(Special::Log1pSquare, None) {
        return Some(leaf.argument(0));
    }
    let inner = leaf.as_binary(Binary::Multiply).map_or(leaf, |(_, log)| log).as_unary(Unary::Log1p)?;
    (if inner.op() == Op::Select { inner.argument(2) } else { inner }).as_unary(Unary::Square)
}

/// A difference is small where it fits, so that its own curvature matters little. A ratio to a volatility is not.
fn is_difference(term: Term<'_>, degrees: &Degrees<'_>) -> bool {
    let moving = term.arguments().into_iter().find(|&argument| degrees.of(argument) > Degree::Free);
    matches!(term.op(), Op::Binary(Binary::Add | Binary::Subtract))
        || (degrees.is_linear_step(term) && moving.is_some_and(|moving| is_difference(moving, degrees)))
}

impl<'g> Field<'g> {
    pub fn graph(&self) -> &'g Graph {
        self.density.graph
    }

    /// The same nodes, in a copy of their graph.
    pub fn in_copy<'c>(&self, copy: &'c Graph) -> Field<'c> {
        let each = |terms: &[Term<'g>]| terms.iter().map(|term| copy.term(term.id)).collect();
        Field { density: copy.term(self.density.id), inputs: each(&self.inputs), members: each(&self.members) }
    }

    /// Whether each coordinate is of the field.
    pub fn mask(&self) -> Vec<bool> {
        self.inputs.iter().flat_map(|input| vec![self.members.contains(input); input.len()]).collect()
    }

    /// The inputs, with these in place of the members.
    pub fn inputs_with(&self, parts: &[Term<'g>]) -> Vec<Term<'g>> {
        let part =
            |input: &Term<'g>| self.members.iter().position(|member| member == input).map_or(*input, |at| parts[at]);
        self.inputs.iter().map(part).collect()
    }

    /// The quadratic that agrees with the density about `point`. A density that is quadratic needs none.
    pub fn quadratic(&self, point: &[f64]) -> Quadratic<'g> {
        let degrees = Degrees::new(&self.graph().unknown_nodes(&[self.density]), &self.members);
        let (mut quadratic, mut bent, mut others) = (Quadratic::default(), Vec::new(), Vec::new());
        for (&leaf, weight) in degrees.leaves.iter().zip(self.weights(&degrees)) {
            match Kernel::of(leaf, &degrees) {
                Kernel::Linear => quadratic.linear.push([weight, leaf]),
                Kernel::Product(factors) => quadratic.products.push(Product { weight, factors }),
                Kernel::Heavy(residual) => {
                    let weight = weight / (1.0 + self.at_point(&[residual], point)[0].square());
                    quadratic.products.push(Product { weight, factors: [residual; 2] });
                }
                Kernel::Bent(residual) => bent.push((weight, residual)),
                Kernel::Other => others.push((weight, leaf)),
            }
        }
        for (weight, residual) in bent {
            match Expansion::new(self, &degrees, &[residual], point).tangent() {
                Some(tangent) => quadratic.products.push(Product { weight, factors: [tangent; 2] }),
                None => others.push((weight, residual.square())),
            }
        }
        if !others.is_empty() {
            let (weights, leaves): (Vec<_>, Vec<_>) = others.into_iter().unzip();
            Expansion::new(self, &degrees, &leaves, point).add_sites(&weights, &mut quadratic);
        }
        quadratic
    }

    /// The density is linear in its leaves, so its slopes in placeholders for them are their weights.
    fn weights(&self, degrees: &Degrees<'g>) -> Vec<Term<'g>> {
        let placeholders = self.placeholders(&degrees.leaves);
        let pairs: FxHashMap<_, _> = degrees.leaves.iter().map(|leaf| leaf.id).zip(&placeholders).collect();
        let trunk = self.graph().substitution(&[self.density], |term, arguments| match pairs.get(&term.id) {
            None if degrees.trunk.contains(&term.id) && is_guard(term) => Some(arguments[1]),
            placeholder => placeholder.map(|&&placeholder| placeholder),
        });
        gradient(trunk.of(self.density), &placeholders)
    }

    /// Inputs that follow the density's own.
    fn placeholders(&self, terms: &[Term<'g>]) -> Vec<Term<'g>> {
        let place = |end: &mut usize, term: &Term| {
            Some(self.graph().input(std::mem::replace(end, *end + term.len()), term.len()))
        };
        terms.iter().scan(self.inputs.iter().map(|input| input.len()).sum(), place).collect()
    }

    /// The values of `terms`, as data.
    pub fn at_point(&self, terms: &[Term<'g>], point: &[f64]) -> Vec<Term<'g>> {
        let roots: Vec<_> = terms.iter().map(|term| term.id).collect();
        let values = evaluate(&self.graph().arena(), &roots, Point { inputs: point, given: &[] });
        values.into_iter().map(|values| self.graph().table(values.to_vec())).collect()
    }
}

/// Some terms as functions of their predictors.
struct Expansion<'a, 'g> {
    field: &'a Field<'g>,
    point: &'a [f64],
    roots: Vec<Term<'g>>,
    predictors: Vec<Term<'g>>,
    placeholders: Vec<Term<'g>>,
    /// The predictors at the point, and with what the field adds to them held at that.
    values: Vec<Term<'g>>,
    centres: Vec<Term<'g>>,
}

impl<'a, 'g> Expansion<'a, 'g> {
    fn new(field: &'a Field<'g>, degrees: &Degrees<'g>, roots: &[Term<'g>], point: &'a [f64]) -> Self {
        let predictors = degrees.predictors(roots);
        let (placeholders, emptied) = (field.placeholders(&predictors), at_zero(&predictors, &field.members));
        let offsets: Vec<_> = predictors.iter().map(|&predictor| emptied.of(predictor)).collect();
        let (values, held) = (field.at_point(&predictors, point), field.at_point(&offsets, point));
        let centre =
            |at: usize| if offsets[at].is_known() { values[at] } else { offsets[at] + (values[at] - held[at]) };
        let centres = (0..predictors.len()).map(centre).collect();
        let pairs: Vec<_> = predictors.iter().copied().zip(placeholders.iter().copied()).collect();
        Self { field, point, roots: field.graph().replaced(roots, &pairs), predictors, placeholders, values, centres }
    }

    /// `terms` with these in place of the predictors. One that could not be differentiated again has the point's scales.
    fn at(&self, terms: &[Term<'g>], predictors: &[Term<'g>]) -> Vec<Term<'g>> {
        let graph = self.field.graph();
        let pairs: Vec<_> = self.placeholders.iter().copied().zip(predictors.iter().copied()).collect();
        let terms = graph.replaced(terms, &pairs);
        let is_last = |term: &Term| {
            matches!(
                term.op(),
                Op::Special(_, Some(_))
                    | Op::Sensitivities(_)
                    | Op::PulledBack(_)
                    | Op::Matrix(MatrixOp::InverseFromFactor { .. })
                    | Op::Sparse(SparseOp::FactorAdjoint | SparseOp::Outer, _)
            )
        };
        if graph.unknown_nodes(&terms).iter().any(is_last) { self.field.at_point(&terms, self.point) } else { terms }
    }

    /// The one root to first order, as Gauss and Newton have it. `None` if it bends other than element by element.
    fn tangent(&self) -> Option<Term<'g>> {
        let (graph, root) = (self.field.graph(), self.roots[0]);
        let (nodes, zero) = (graph.unknown_nodes(&[root]), graph.number(0.0));
        let degrees = Degrees::new(&nodes, &self.placeholders);
        let moved = self.predictors.iter().zip(&self.centres).map(|(&predictor, &centre)| predictor - centre);
        let mut changes: FxHashMap<_, _> = self.placeholders.iter().map(|term| term.id).zip(moved).collect();
        for term in nodes.into_iter().filter(|&term| degrees.of(term) > Degree::Free && !term.arguments().is_empty()) {
            let arguments = term.arguments();
            let change_of = |which: usize| changes.get(&arguments[which].id).copied();
            let change = if degrees.is_linear_step(term) {
                let held =
                    |which| if linearity(term.op(), which) == Linearity::Summand { zero } else { arguments[which] };
                term.with_arguments(
                    &(0..arguments.len()).map(|at| change_of(at).unwrap_or(held(at))).collect::<Vec<_>>(),
                )
            } else {
                term.op().is_elementwise().then_some(())?;
                let share =
                    |which| Some(self.at(&[elementwise_slope(term, which)], &self.centres)[0] * change_of(which)?);
                (0..arguments.len()).filter_map(share).reduce(|a, b| a + b)?
            };
            changes.insert(term.id, change);
        }
        Some(self.at(&[root], &self.centres)[0] + *changes.get(&root.id)?)
    }

    /// The weighted sum of the roots, as one normal measurement of each element of each predictor: its *site*.
    fn add_sites(&self, weights: &[Term<'g>], quadratic: &mut Quadratic<'g>) {
        let (graph, mut rng) = (self.field.graph(), stream(0, "field sites", 0));
        let totals = self.roots.iter().zip(weights).map(|(&root, &weight)| (weight * root).sum_of(root.len()));
        let slopes = gradient(graph.total(&totals.collect::<Vec<_>>()), &self.placeholders);
        let mut step = |values: &Term<'g>| {
            let values = values.values();
            let usual = (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt();
            let usual = if usual.is_normal() { usual } else { 1.0 };
            graph.table(values.iter().map(|x| (x.abs() + usual) * if rng.random() { STEP } else { -STEP }).collect())
        };
        let steps: Vec<_> = self.values.iter().map(&mut step).collect();
        let here = self.at(&slopes, &self.centres);
        for lot in 0..LOTS.min(slopes.len()) {
            let own: Vec<_> = (lot..slopes.len()).step_by(LOTS).collect();
            let [ahead, behind] = [1.0, -1.0].map(|sign| {
                let mut displaced = self.centres.clone();
                own.iter().for_each(|&at| displaced[at] = displaced[at] + sign * steps[at]);
                self.at(&own.iter().map(|&at| slopes[at]).collect::<Vec<_>>(), &displaced)
            });
            for ((at, ahead), behind) in own.into_iter().zip(ahead).zip(behind) {
                let precision = ((behind - ahead) / (2.0 * steps[at])).unary(Unary::Finite).max(0.0);
                let factors = [self.predictors[at] - self.centres[at]; 2];
                quadratic.products.push(Product { weight: -0.5 * precision, factors });
                quadratic.linear.push([here[at].unary(Unary::Finite), self.predictors[at]]);
            }
        }
    }
}

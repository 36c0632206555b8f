//! Finds the coordinates whose prior has a location or a scale that is itself unknown.
//!
//! Such a prior is a function of an even kernel, a square or an absolute value, of `(x - location) / scale`. The scale
//! may stand inside the kernel or outside it, as a precision does, so it is read from the density's slope in the kernel.
//! A coordinate belongs to the first prior that it meets: a likelihood may have the same look.

use std::cell::LazyCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::coordinates::Form;
use crate::graph::special::Special;
use crate::graph::structure::analysis::reaching;
use crate::graph::{Binary, MatrixOp, NodeId, Op, Term, Unary, gradient};

/// Elements of one parameter that are `location + scale × a standard residual`.
#[derive(Clone)]
pub struct Effects<'g> {
    pub parameter: usize,
    pub positions: Vec<u32>,
    pub location: Term<'g>,
    /// With a `width`, the lower triangle of a factor that serves each row of that many elements.
    pub scale: Term<'g>,
    pub width: Option<usize>,
    /// A square matrix of data, if it is each row of deviations times this that has the scales.
    pub basis: Option<Term<'g>>,
    pub kernels: Vec<Kernel<'g>>,
    /// For effects that were written non-centred, the offset and the multiplier through which the data see them.
    pub outer: Option<[Term<'g>; 2]>,
}

/// An even function of the standard residuals from the `first` on, each times `unit`.
#[derive(Clone, Copy)]
pub struct Kernel<'g> {
    pub node: Term<'g>,
    pub first: usize,
    pub unit: Term<'g>,
}

impl<'g> Effects<'g> {
    pub fn terms(&mut self) -> impl Iterator<Item = &mut Term<'g>> {
        let kernels = self.kernels.iter_mut().flat_map(|kernel| [&mut kernel.node, &mut kernel.unit]);
        [&mut self.location, &mut self.scale].into_iter().chain(kernels).chain(self.outer.iter_mut().flatten())
    }

    /// Whether any of `terms` depends on any of them.
    pub fn are_read_by(&self, form: &Form<'g>, terms: &[Term<'g>]) -> bool {
        let (all, start) = (form.graph().concat(terms).sin(), form.charts[self.parameter].range().start);
        let reads = reaching(all, form.dimension(), |_, _| true, |_, _| false);
        self.positions.iter().any(|&position| reads[start + position as usize])
    }

    /// `parts` are of one parameter, and have no width and no basis.
    pub fn joined(parts: &[Self]) -> Self {
        let each = |term: &dyn Fn(&Self) -> Term<'g>| match parts {
            [first, rest @ ..] if term(first).len() == 1 && rest.iter().all(|part| term(part) == term(first)) => {
                term(first)
            }
            _ => parts[0]
                .scale
                .graph
                .concat(&parts.iter().map(|part| term(part).spread(part.positions.len())).collect::<Vec<_>>()),
        };
        let (location, scale) = (each(&|part| part.location), each(&|part| part.scale));
        let mut all = Self { positions: Vec::new(), kernels: Vec::new(), location, scale, ..parts[0] };
        for part in parts {
            all.kernels.extend(part.kernels.iter().map(|&kernel| Kernel { first: all.positions.len(), ..kernel }));
            all.positions.extend(&part.positions);
        }
        all
    }
}

/// The hierarchical priors of coordinates that are not `taken`, in the order in which they were written.
pub fn hierarchical_priors<'g>(form: &Form<'g>, mut taken: Vec<bool>) -> Vec<Effects<'g>> {
    let parameters: FxHashMap<_, _> = form.inputs().iter().map(|input| input.id).zip(0..).collect();
    let mut candidates = Vec::new();
    for (residual, kernels) in kernels(form.density) {
        let Some(mut effects) = standardised(residual, &parameters) else { continue };
        let start = form.charts[effects.parameter].range().start;
        let coordinates = || effects.positions.iter().map(|&position| start + position as usize);
        if coordinates().all(|coordinate| !taken[coordinate]) {
            coordinates().for_each(|coordinate| taken[coordinate] = true);
            effects.kernels =
                kernels.into_iter().map(|node| Kernel { node, first: 0, unit: node.number(1.0) }).collect();
            candidates.push(effects);
        }
    }
    let nodes: Vec<_> = candidates.iter().flat_map(|effects| &effects.kernels).map(|kernel| kernel.node).collect();
    let slopes: FxHashMap<_, _> = nodes.iter().map(|node| node.id).zip(slopes_at_zero(form, &nodes)).collect();
    let uses = LazyCell::new(|| Uses::of(form.density));
    candidates.retain_mut(|effects| {
        if effects.width.is_some() {
            return !effects.scale.is_known();
        }
        let curvature = |kernel: &Kernel<'g>| match kernel.node.op() {
            Op::Unary(Unary::Abs) => slopes[&kernel.node.id].square(),
            _ => -2.0 * slopes[&kernel.node.id],
        };
        let precision = effects.kernels.iter().fold(effects.scale.number(0.0), |sum, kernel| sum + curvature(kernel));
        let unit = precision.sqrt().recip();
        effects.scale = effects.scale * unit;
        effects.kernels.iter_mut().for_each(|kernel| kernel.unit = unit);
        let is_positive = if precision.is_known() { precision.range().low > 0.0 } else { precision.range().low >= 0.0 };
        let is_fixed = effects.location.is_known() && effects.scale.is_known();
        let input = form.charts[effects.parameter].input;
        if is_fixed && effects.basis.is_none() && input.len() > 1 && effects.positions.len() == input.len() {
            effects.outer = uses.affine_map(input, effects.kernels[0].node.argument(0));
        }
        is_positive && (!is_fixed || effects.outer.is_some())
    });
    candidates
}

/// The nodes that read each node.
struct Uses<'g>(FxHashMap<NodeId, Vec<Term<'g>>>);

impl<'g> Uses<'g> {
    fn of(density: Term<'g>) -> Self {
        let mut uses = FxHashMap::<_, Vec<_>>::default();
        for term in density.graph.unknown_nodes(&[density]) {
            term.arguments().iter().for_each(|argument| uses.entry(argument.id).or_default().push(term));
        }
        Self(uses)
    }

    /// The offset and the multiplier, both unknown scalars, if `input` is used only so, besides in its prior's `residual`.
    fn affine_map(&self, input: Term<'g>, residual: Term<'g>) -> Option<[Term<'g>; 2]> {
        let only = |term: Term<'g>| {
            let mut uses = self.0.get(&term.id)?.iter().filter(|&&user| user != residual && !is_kernel(user));
            uses.next().copied().filter(|_| uses.next().is_none())
        };
        let scalar_beside = |term: Term<'g>, op| {
            let (a, b) = only(term)?.as_binary(op)?;
            Some(if a == term { b } else { a }).filter(|other| other.len() == 1 && !other.is_known())
        };
        let rows = only(input).filter(|user| matches!(user.op(), Op::Gather(_))).unwrap_or(input);
        let (multiplier, product) = (scalar_beside(rows, Binary::Multiply)?, only(rows)?);
        // A datum that sees many effects at once is no measurement of any one.
        let is_mixed = self.0.get(&product.id)?.iter().any(|user| matches!(user.op(), Op::Matrix(_) | Op::Scan(_)));
        (!is_mixed).then(|| [scalar_beside(product, Binary::Add).unwrap_or(input.number(0.0)), multiplier])
    }
}

fn is_kernel(term: Term<'_>) -> bool {
    matches!(term.op(), Op::Unary(Unary::Square | Unary::Abs) | Op::Special(Special::Log1pSquare, None))
}

/// Each argument of even kernels, with those kernels. One that is exponentiated belongs to a branch of a mixture.
fn kernels(density: Term<'_>) -> Vec<(Term<'_>, Vec<Term<'_>>)> {
    let (mut found, mut places, mut exponentiated) = (Vec::new(), FxHashMap::default(), FxHashSet::default());
    let nodes = density.graph.unknown_nodes(&[density]);
    for term in nodes.iter().rev() {
        if matches!(term.op(), Op::Unary(Unary::Exp | Unary::Log1pExp)) || exponentiated.contains(&term.id) {
            exponentiated.extend(term.arguments().iter().map(|argument| argument.id));
        }
    }
    for term in nodes.into_iter().filter(|term| !exponentiated.contains(&term.id)) {
        if is_kernel(term) {
            let place = *places.entry(term.argument(0).id).or_insert_with(|| {
                found.push((term.argument(0), Vec::new()));
                found.len() - 1
            });
            found[place].1.push(term);
        }
    }
    found
}

/// The density's slope in each of `kernels`, where all of them are 0.
fn slopes_at_zero<'g>(form: &Form<'g>, kernels: &[Term<'g>]) -> Vec<Term<'g>> {
    if kernels.is_empty() {
        return Vec::new();
    }
    let (graph, placeholders) = (form.graph(), form.spare_inputs(kernels.iter().map(|kernel| kernel.len())));
    let pairs: Vec<_> = kernels.iter().copied().zip(placeholders.iter().copied()).collect();
    let slopes = gradient(graph.replaced(&[form.density], &pairs)[0], &placeholders);
    let emptied = graph.substitution(&slopes, |term, _| {
        matches!(term.op(), Op::Input(offset) if offset as usize >= form.dimension()).then(|| graph.number(0.0))
    });
    slopes.into_iter().map(|slope| emptied.of(slope)).collect()
}

/// Reads `residual` as `±(x - location) / scale`, for distinct elements x of one parameter.
fn standardised<'g>(residual: Term<'g>, parameters: &FxHashMap<NodeId, usize>) -> Option<Effects<'g>> {
    /// A scale is written as a few factors at most.
    const REACH: u32 = 4;
    fn scaled<'g>(term: Term<'g>, parameters: &FxHashMap<NodeId, usize>, reach: u32) -> Option<Effects<'g>> {
        let over = |inner: Term<'g>, divisor: Term<'g>| {
            let effects = scaled(inner, parameters, reach - 1).filter(|_| inner.len() == term.len())?;
            let size = if divisor.range().low >= 0.0 { divisor } else { divisor.abs() };
            Some(Effects { scale: effects.scale * size, ..effects })
        };
        let inverse = |factor: Term<'g>| factor.as_unary(Unary::Reciprocal).unwrap_or_else(|| factor.recip());
        match (term.op(), &term.arguments()[..]) {
            _ if reach == 0 => None,
            (Op::Binary(Binary::Divide), &[inner, divisor]) => over(inner, divisor),
            (Op::Binary(Binary::Multiply), &[a, b]) => over(a, inverse(b)).or_else(|| over(b, inverse(a))),
            // What the compiler makes of a covariance whose eigenvectors are known.
            (Op::Matrix(MatrixOp::Product { inner, columns, .. }), &[rows, basis])
                if inner == columns && basis.is_known() =>
            {
                Some(Effects { basis: Some(basis), ..deviation(rows, parameters)? })
            }
            _ => deviation(term, parameters),
        }
    }
    match (residual.op(), &residual.arguments()[..]) {
        (Op::Matrix(MatrixOp::SolveLower { size, transposed: false, .. }), &[factor, inner]) => {
            Some(Effects { scale: factor, width: Some(size as usize), ..deviation(inner, parameters)? })
        }
        _ => scaled(residual, parameters, REACH),
    }
}

/// Reads `term` as `±(x - location)`. Data less x is a likelihood's residual.
fn deviation<'g>(term: Term<'g>, parameters: &FxHashMap<NodeId, usize>) -> Option<Effects<'g>> {
    let elements = |x: Term<'g>, location| {
        let (source, positions): (_, Vec<u32>) = match x.op() {
            Op::Gather(index) => {
                let arena = x.graph.arena();
                (x.argument(0), (0..x.len()).map(|row| arena.position(index, row) as u32).collect())
            }
            _ => (x, (0..x.len() as u32).collect()),
        };
        let parameter = *parameters.get(&source.id).filter(|_| x.len() == term.len() && x.len() <= source.len())?;
        let are_distinct = positions.iter().collect::<FxHashSet<_>>().len() == positions.len();
        are_distinct.then(|| Effects {
            parameter,
            positions,
            location,
            scale: x.number(1.0),
            width: None,
            basis: None,
            outer: None,
            kernels: Vec::new(),
        })
    };
    let (mut x, mut location) = (term, term.number(0.0));
    while let (Op::Binary(op @ (Binary::Add | Binary::Subtract)), &[first, second]) = (x.op(), &x.arguments()[..]) {
        (x, location) = (first, if op == Binary::Add { location - second } else { location + second });
    }
    elements(x, location).or_else(|| {
        let (location, x) = term.as_binary(Binary::Subtract).filter(|(location, _)| !location.is_known())?;
        elements(x, location)
    })
}

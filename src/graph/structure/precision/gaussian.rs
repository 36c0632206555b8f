//! The normal distribution of a field given its scales, from a log density that is quadratic in it.

use jams_engine::math::partition::Partition;
use rustc_hash::FxHashMap;

use super::degrees::{Degrees, SMALLEST};
use super::monomials::Multiple;
use super::slopes::{Slope, Slopes};
use crate::graph::{Allowance, Binary, Op, Pattern, SparseOp, Substitution, Term, gradient};

/// The most entries of a factor. A gradient keeps about eight numbers for each, so this is half a gigabyte a thread.
const MOST_ENTRIES: usize = 8_000_000;
/// The steps that reading a precision may take: so many, and so many for each operation of a plain gradient.
const READING: (f64, f64) = (4e6, 4.0);
/// A multiplication of a factorisation costs a gradient this much, with its adjoint.
const MULTIPLICATION: f64 = 6.0;
/// A row that reads more than one in this many of a parameter's coordinates ties no neighbours: it is a regression.
const SPARSE_ROW: usize = 3;

/// The sum of the elements of `weight × left × right`.
#[derive(Clone, Copy)]
pub struct Product<'g> {
    pub weight: Term<'g>,
    pub factors: [Term<'g>; 2],
}

/// A log density, but for what is free of the field. Its weights are, and its other terms are linear in the field.
#[derive(Default)]
pub struct Quadratic<'g> {
    pub products: Vec<Product<'g>>,
    /// Each with its weight first.
    pub linear: Vec<[Term<'g>; 2]>,
}

/// The field is `base + Lᵀ⁻¹ (shift + z / sqrt(D))` for standard normal z, in the order of elimination.
pub struct Gaussian<'g> {
    /// The index of the factor's pattern.
    pub pattern: u32,
    pub factor: Term<'g>,
    pub pivots: Term<'g>,
    /// One of these is 0.
    shift: Term<'g>,
    base: Term<'g>,
    /// Roughly what it adds to a gradient, in the units of a tape's cost.
    pub cost: f64,
    members: Vec<Term<'g>>,
}

impl<'g> Gaussian<'g> {
    /// `None` if the precision is dense, or would cost more than so many plain gradients: `slowdown` says how many, by
    /// whether it is linked.
    pub fn new(
        quadratic: &Quadratic<'g>,
        members: &[Term<'g>],
        plain_cost: f64,
        slowdown: impl Fn(bool) -> f64,
    ) -> Option<Self> {
        let (graph, size) = (members[0].graph, members.iter().map(|member| member.len()).sum());
        let factors: Vec<_> = quadratic.products.iter().flat_map(|product| product.factors).collect();
        let degrees = Degrees::new(&graph.unknown_nodes(&factors), members);
        let mut slopes = Slopes::new(&degrees, members, (READING.0 + READING.1 * plain_cost) as usize);
        let mut precision = Precision::new(members, size);
        quadratic.products.iter().try_for_each(|product| precision.add(product, &mut slopes))?;
        let allowed = Some(slowdown(precision.is_linked()) * plain_cost).filter(|&allowed| allowed > 0.0)?;
        let mut entries: Vec<_> = precision.entries.into_iter().filter(|(_, number)| *number != 0.0).collect();
        (!entries.is_empty() && entries.iter().all(|(_, number)| number.is_finite())).then_some(())?;
        let pairs: Vec<_> = entries.iter().map(|((pair, _), _)| *pair).collect();
        let pattern =
            Pattern::new(size, &pairs, Allowance { entries: MOST_ENTRIES, multiplications: allowed / MULTIPLICATION })?;

        entries.sort_by_cached_key(|&((pair, monomial), _)| (monomial, pattern.place(pair)));
        let places: Vec<_> = entries.iter().map(|&((pair, _), _)| pattern.place(pair)).collect();
        let multiples: Vec<_> = entries.iter().map(|&((_, monomial), number)| Multiple { number, monomial }).collect();
        let matrix = slopes.monomials.term(&multiples).scatter(&places, pattern.entries());
        let pull = quadratic.pull(members).gather(&pattern.order);
        let passes = [(1.0, SparseOp::Factor), (1.0, SparseOp::FactorAdjoint), (7.0, SparseOp::Outer)];
        let cost =
            20.0 * entries.len() as f64 + passes.iter().map(|(times, op)| times * op.cost(&pattern)).sum::<f64>();
        let (diagonal, pattern) = (pattern.diagonal().to_vec(), graph.add_pattern(pattern));
        let factor = Term::sparse(SparseOp::Factor, pattern, &[matrix]);
        let pivots = factor.gather(&diagonal);
        let shift = Term::sparse(SparseOp::Solve { transposed: false }, pattern, &[factor, pull]) / pivots;
        let base = graph.number(0.0);
        (cost <= allowed).then(|| Self { pattern, factor, pivots, shift, base, cost, members: members.to_vec() })
    }

    /// The same members and pattern, with other numbers.
    pub fn with(&self, factor: Term<'g>, pivots: Term<'g>, mean: Term<'g>) -> Self {
        Self { factor, pivots, shift: mean.number(0.0), base: mean, members: self.members.clone(), ..*self }
    }

    pub fn size(&self) -> usize {
        self.pivots.graph.arena().pattern(self.pattern).size()
    }

    /// Of the map from standard scores to the field.
    pub fn log_jacobian(&self) -> Term<'g> {
        -0.5 * self.pivots.ln().sum_of(self.size())
    }

    /// The field at these standard scores, or at its mean.
    pub fn field(&self, scores: Option<Term<'g>>) -> Term<'g> {
        let white = scores.map_or(self.shift, |scores| self.shift + scores / self.pivots.sqrt());
        self.base + Term::sparse(SparseOp::Solve { transposed: true }, self.pattern, &[self.factor, white])
    }

    pub fn scores(&self, field: Term<'g>) -> Term<'g> {
        let white = Term::sparse(SparseOp::TimesTransposed, self.pattern, &[self.factor, field - self.base]);
        (white - self.shift) * self.pivots.sqrt()
    }

    /// The members' inputs, in the order of elimination.
    pub fn inputs(&self) -> Term<'g> {
        let pattern = self.pivots.graph.arena().pattern(self.pattern).clone();
        self.pivots.graph.concat(&self.members).gather(&pattern.order)
    }

    /// Each member's part of a vector that is in the order of elimination.
    pub fn parts(&self, all: Term<'g>) -> Vec<Term<'g>> {
        let pattern = all.graph.arena().pattern(self.pattern).clone();
        let all = all.gather(&pattern.steps);
        let part = |end: &mut usize, member: &Term| {
            *end += member.len();
            Some(all.slice(*end - member.len(), member.len()).spread(member.len()))
        };
        self.members.iter().scan(0, part).collect()
    }
}

impl<'g> Quadratic<'g> {
    /// Its gradient where the field is 0.
    fn pull(&self, members: &[Term<'g>]) -> Term<'g> {
        let graph = members[0].graph;
        let offsets = at_zero(&self.products.iter().flat_map(|product| product.factors).collect::<Vec<_>>(), members);
        let tangents = self.products.iter().flat_map(|&Product { weight, factors: [a, b] }| {
            let pairs = if a == b { vec![(2.0 * weight, a, a)] } else { vec![(weight, a, b), (weight, b, a)] };
            let pairs = pairs.into_iter().filter(|&(_, held, _)| !offsets.of(held).never());
            let len = a.len().max(b.len()).max(weight.len());
            pairs
                .map(|(weight, held, moved)| (offsets.of(held) * weight, moved))
                .zip(std::iter::repeat(len))
                .collect::<Vec<_>>()
        });
        let linear = self.linear.iter().map(|&[weight, term]| ((weight, term), term.len().max(weight.len())));
        let totals: Vec<_> = tangents.chain(linear).map(|((weight, term), len)| (weight * term).sum_of(len)).collect();
        let slopes = gradient(graph.total(&totals), members).into_iter().zip(members);
        graph.concat(&slopes.map(|(slope, member)| slope.spread(member.len())).collect::<Vec<_>>())
    }
}

/// What linear terms are where the members are 0.
pub fn at_zero<'g>(roots: &[Term<'g>], members: &[Term<'g>]) -> Substitution<'g> {
    let zero = members[0].number(0.0);
    zero.graph.substitution(roots, |term, arguments| {
        let is_emptied = |which: usize| !term.argument(which).is_known() && arguments[which].never();
        match term.op() {
            Op::Input(_) => members.contains(&term).then_some(zero),
            Op::Binary(Binary::Multiply | Binary::TimesOrZero) => (0..2).any(is_emptied).then_some(zero),
            Op::Binary(Binary::Divide) => is_emptied(0).then_some(zero),
            _ => None,
        }
    })
}

/// Minus the Hessian of a quadratic, in the making.
struct Precision {
    /// By place in the lower triangle, and by monomial.
    entries: FxHashMap<((u32, u32), u32), f64>,
    /// For each coordinate, its member and that one's size.
    owners: Vec<(usize, usize)>,
    links: Partition,
}

impl Precision {
    fn new(members: &[Term<'_>], size: usize) -> Self {
        let owners = members.iter().enumerate().flat_map(|(at, member)| vec![(at, member.len()); member.len()]);
        Self { entries: FxHashMap::default(), owners: owners.collect(), links: Partition::new(size) }
    }

    fn add<'g>(
        &mut self,
        &Product { weight, factors: [a, b] }: &Product<'g>,
        slopes: &mut Slopes<'_, 'g>,
    ) -> Option<()> {
        let (mut left, mut right) = (Vec::new(), Vec::new());
        for row in 0..a.len().max(b.len()).max(weight.len()) {
            let weight = slopes.monomials.element(weight, row, false)?;
            if weight.number == 0.0 {
                continue;
            }
            slopes.row(a, row, &mut left)?;
            let right = if a == b { &left } else { slopes.row(b, row, &mut right).map(|()| &right)? };
            slopes.spend(left.len() * right.len() / 2)?;
            if a == b {
                self.link(&left);
            } else {
                let mut both = [&left[..], right].concat();
                both.sort_unstable_by_key(|slope| slope.0);
                [&left, right, &both].into_iter().for_each(|row| self.link(row));
            }
            for &(i, first) in &left {
                let first = slopes.monomials.times(weight, first)?;
                for &(j, second) in right.iter().take_while(|&&(j, _)| a != b || j <= i) {
                    let Multiple { number, monomial } = slopes.monomials.times(first, second)?;
                    let times = if a == b || i == j { 2.0 } else { 1.0 };
                    *self.entries.entry(((i.max(j), i.min(j)), monomial)).or_default() -= times * number;
                }
            }
        }
        Some(())
    }

    fn link(&mut self, row: &[Slope]) {
        for run in row.chunk_by(|a, b| self.owners[a.0 as usize] == self.owners[b.0 as usize]) {
            if SPARSE_ROW * run.chunk_by(|a, b| a.0 == b.0).count() <= self.owners[run[0].0 as usize].1 + 1 {
                run[1..].iter().for_each(|other| self.links.join(run[0].0 as usize, other.0 as usize));
            }
        }
    }

    /// Whether coordinates of one parameter are tied to their neighbours, as in a walk or on a map.
    fn is_linked(&mut self) -> bool {
        let mut sizes = vec![0; self.owners.len()];
        (0..sizes.len()).for_each(|at| sizes[self.links.least(at)] += 1);
        sizes.into_iter().any(|size| size >= SMALLEST)
    }
}

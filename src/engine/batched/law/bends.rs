//! How each axis of a component follows the longer ones: a sparse polynomial, chosen one term at a time.
//!
//! The polynomial is in the *residuals* of the longer axes, what is left of them after their own bends. Those are
//! nearly independent and of unit size, so the candidates are nearly orthogonal, and a greedy choice is a good one. A
//! term that is chosen makes candidates of its products with each residual (Friedman 1991), so the degree rises only where it helps.

use std::borrow::Cow;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::cloud::gram;
use crate::batched::space::MOST_DIMENSIONS;
use crate::math::slices::{add_scaled, dot};

/// Only so many of the longest axes bend the others.
const BENDING_AXES: usize = 8;
/// Higher powers follow a ridge better among the points, and leave it sooner beyond them.
const HIGHEST_DEGREE: u8 = 6;
const MOST_TERMS: usize = 40;
/// A polynomial is not followed beyond this many standard deviations, where no point has tested it.
const REACH: f64 = 4.0;
/// A term is kept if its squared z-score is above this: among fifty candidates, one fit in thirty keeps a false one.
const SIGNIFICANT: f64 = 12.0;
/// A term needs so many effective points to itself.
const POINTS_A_TERM: f64 = 8.0;
/// A candidate with less than this share of its squared length outside the chosen terms adds only rounding.
const DEPENDENT: f64 = 1e-6;

/// Terms are products of two factors. Those are 1, then for each axis its residual `e` and `e² − 3`, and from this place
/// on the earlier terms of the same bend.
pub const OWN_TERMS: usize = 1 + 2 * MOST_DIMENSIONS;
pub const FACTORS: usize = OWN_TERMS + MOST_TERMS;

pub struct Factors([f64; FACTORS]);

impl Factors {
    pub fn new() -> Self {
        Self([1.0; FACTORS])
    }

    #[inline]
    pub fn set(&mut self, axis: usize, residual: f64) {
        [self.0[linear(axis)], self.0[square(axis)]] = factors_of(residual);
    }

    #[inline]
    pub fn bend(&mut self, terms: &[Term]) -> f64 {
        let value = |(term, place): (&Term, usize)| {
            self.0[place] = self.0[term.factors.0] * self.0[term.factors.1];
            term.coefficient * self.0[place]
        };
        terms.iter().zip(OWN_TERMS..).map(value).sum()
    }
}

#[inline(always)]
pub fn linear(axis: usize) -> usize {
    1 + 2 * axis
}

#[inline(always)]
pub fn square(axis: usize) -> usize {
    2 + 2 * axis
}

#[inline(always)]
pub fn factors_of(residual: f64) -> [f64; 2] {
    let held = residual.clamp(-REACH, REACH);
    [held, held * held - 3.0]
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Term {
    pub factors: (usize, usize),
    pub coefficient: f64,
}

/// The power of each bending axis in a term's leading product.
type Powers = [u8; BENDING_AXES];

fn raised(mut powers: Powers, axis: usize) -> Powers {
    powers[axis] += 1;
    powers
}

#[derive(Clone)]
struct Candidate {
    factors: (usize, usize),
    powers: Powers,
    column: Vec<f64>,
}

/// A candidate's squared length, the part of that outside the chosen terms, and its product with what they leave.
struct Standing<'a> {
    candidate: Cow<'a, Candidate>,
    length: f64,
    free: f64,
    pull: f64,
}

impl<'a> Standing<'a> {
    fn new(candidate: Cow<'a, Candidate>, basis: &[Vec<f64>], rest: &[f64]) -> Self {
        let (length, pull) = (dot(&candidate.column, &candidate.column), dot(&candidate.column, rest));
        let free = length - basis.iter().map(|direction| dot(direction, &candidate.column).powi(2)).sum::<f64>();
        Self { candidate, length, free, pull }
    }
}

/// The regression of one axis after another. Every column is scaled by the roots of the points' weights.
pub struct Regression<'a> {
    roots: &'a [f64],
    most_terms: usize,
    /// The residuals of the bending axes. These alone are not scaled.
    residuals: Vec<Vec<f64>>,
    admitted: usize,
    candidates: Vec<Candidate>,
}

impl<'a> Regression<'a> {
    pub fn new(roots: &'a [f64], effective_size: f64) -> Self {
        let most_terms = (1 + (effective_size / POINTS_A_TERM) as usize).min(MOST_TERMS);
        let constant = Candidate { factors: (0, 0), powers: Powers::default(), column: roots.to_vec() };
        Self { roots, most_terms, residuals: Vec::new(), admitted: 0, candidates: vec![constant] }
    }

    /// The bend of the next axis, which leaves the residuals in `values`.
    pub fn bend(&self, values: &mut [f64]) -> Vec<Term> {
        let (factors, columns): (Vec<_>, Vec<_>) =
            self.choose(values.to_vec()).into_iter().map(|chosen| (chosen.factors, chosen.column)).unzip();
        let pulls = DVector::from_iterator(columns.len(), columns.iter().map(|column| dot(column, values)));
        let Some(factor) = gram(&columns).cholesky().filter(|_| columns.len() > 1) else { return Vec::new() };
        let coefficients = factor.solve(&pulls);
        columns.iter().zip(&coefficients).for_each(|(column, coefficient)| add_scaled(values, -coefficient, column));
        factors.into_iter().zip(&coefficients).map(|(factors, &coefficient)| Term { factors, coefficient }).collect()
    }

    /// Orthogonal matching pursuit, from the constant on.
    fn choose(&self, mut rest: Vec<f64>) -> Vec<Candidate> {
        let mut field: Vec<_> =
            self.candidates.iter().map(|own| Standing::new(Cow::Borrowed(own), &[], &rest)).collect();
        let (mut chosen, mut basis, mut leverages) = (Vec::new(), Vec::<Vec<f64>>::new(), vec![0.0; rest.len()]);
        let mut next = Some(0);
        while let Some(place) = next.filter(|_| chosen.len() < self.most_terms) {
            let candidate = field[place].candidate.clone().into_owned();
            let direction = orthogonalised(candidate.column.clone(), &basis);
            let pull = dot(&direction, &rest);
            add_scaled(&mut rest, -pull, &direction);
            leverages.iter_mut().zip(&direction).for_each(|(leverage, entry)| *leverage += entry * entry);
            // Each point is judged as if the fit had not seen it, so no heavy or distant one can make a term significant.
            let errors = rest.iter().zip(&leverages).map(|(rest, leverage)| rest / (1.0 - leverage));
            let variance: f64 = direction.iter().zip(errors).map(|(entry, error)| (entry * error).powi(2)).sum();
            let is_significant = pull * pull > SIGNIFICANT * variance;
            if place > 0 && !is_significant {
                break;
            }
            for other in &mut field {
                let along = dot(&other.candidate.column, &direction);
                (other.free, other.pull) = (other.free - along * along, other.pull - along * pull);
            }
            basis.push(direction);
            for product in self.products(&candidate, OWN_TERMS + chosen.len(), &field) {
                field.push(Standing::new(Cow::Owned(product), &basis, &rest));
            }
            chosen.push(candidate);
            let gain = |at: &usize| field[*at].pull.powi(2) / field[*at].free;
            next = (0..field.len())
                .filter(|at| field[*at].free > DEPENDENT * field[*at].length)
                .max_by(|a, b| gain(a).total_cmp(&gain(b)));
        }
        chosen
    }

    /// Those of the term at this place among the factors that are not in the field yet.
    fn products(&self, term: &Candidate, place: usize, field: &[Standing]) -> Vec<Candidate> {
        let may_grow = (2..HIGHEST_DEGREE).contains(&term.powers.iter().sum());
        let product = |(axis, residuals): (usize, &Vec<f64>)| {
            let powers = raised(term.powers, axis);
            let is_new = field.iter().all(|other| other.candidate.powers != powers);
            is_new.then(|| Candidate { factors: (place, linear(axis)), powers, column: times(&term.column, residuals) })
        };
        self.residuals.iter().enumerate().filter(|_| may_grow).filter_map(product).collect()
    }

    /// Lets the later axes follow the one that has these residuals and this width.
    pub fn admit(&mut self, residuals: &[f64], width: f64) {
        let both = residuals.iter().zip(self.roots).map(|(residual, root)| factors_of(residual / (root * width)));
        let (plain, squared): (Vec<f64>, Vec<f64>) = both.map(|[plain, squared]| (plain, squared)).unzip();
        let (axis, column) = (self.admitted, times(&plain, self.roots));
        self.admitted += 1;
        if axis < BENDING_AXES {
            self.residuals.push(plain);
            let powers = raised(Powers::default(), axis);
            let pairs =
                self.residuals.iter().enumerate().map(|(other, with)| (linear(other), raised(powers, other), with));
            for (other, powers, with) in pairs.chain([(square(axis), powers.map(|power| 3 * power), &squared)]) {
                self.candidates.push(Candidate {
                    factors: (other, linear(axis)),
                    powers,
                    column: times(&column, with),
                });
            }
        }
        self.candidates.push(Candidate { factors: (0, linear(axis)), powers: Powers::default(), column });
    }
}

fn times(one: &[f64], other: &[f64]) -> Vec<f64> {
    one.iter().zip(other).map(|(one, other)| one * other).collect()
}

/// Of unit length.
fn orthogonalised(mut column: Vec<f64>, basis: &[Vec<f64>]) -> Vec<f64> {
    for earlier in basis {
        let along = dot(earlier, &column);
        add_scaled(&mut column, -along, earlier);
    }
    let scale = dot(&column, &column).sqrt().recip();
    column.iter_mut().for_each(|entry| *entry *= scale);
    column
}

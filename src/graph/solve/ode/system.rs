//! A differential equation at one point of the parameters.

use std::ops::Range;

use super::anatomy::Anatomy;
use super::lanes::LANES;
use super::place::{Place, copy};
use super::scales::Scales;
use super::trail::Trail;
use super::trends::Trends;
use crate::graph::solve::switches::Survey;
use crate::graph::solve::{Body, Part, Signature, Switches};
use crate::graph::{Real, Unary};

/// What a system keeps from one solve to the next, so as to allocate nothing.
pub struct Stores<T> {
    /// The time, the state and what the function reads, and then what else a step takes.
    pub inputs: Vec<T>,
    scales: Scales,
    trends: Trends,
    /// There if the path is to leave one, in place of sensitivities.
    pub trail: Option<Trail>,
}

impl<T> Default for Stores<T> {
    fn default() -> Self {
        Self { inputs: Vec::new(), scales: Scales::default(), trends: Trends::default(), trail: None }
    }
}

pub struct System<'a, T> {
    pub body: &'a mut dyn Body<T>,
    pub switches: &'a Switches,
    pub anatomy: &'a Anatomy,
    pub inputs: &'a mut [T],
    /// How many of those the function takes.
    pub taken: usize,
    pub first_time: T,
    pub states: usize,
    /// Of columns of sensitivities. Those of what the function reads come first.
    pub blocks: usize,
    /// With a trail, all columns are added into one block. That is only to keep the steps short enough for them.
    pub trail: Option<&'a mut Trail>,
    pub has_reset: bool,
    /// The largest size that the Jacobian's eigenvalues can have, as of when it was last worked out.
    pub fastest_rate: f64,
    pub scales: &'a mut Scales,
    pub trends: &'a mut Trends,
    /// While this is there, the system is that of the state divided by its trends since this time.
    pub detrended_since: Option<T>,
}

impl<'a, T: Real> System<'a, T> {
    /// The stores have the function's inputs.
    #[inline(always)]
    pub fn new(
        signature: &'a Signature,
        body: &'a mut dyn Body<T>,
        Stores { inputs, scales, trends, trail }: &'a mut Stores<T>,
        first_time: T,
        columns: usize,
        tolerance: f64,
    ) -> Self {
        let (taken, states) = (inputs.len(), signature.operands[0].len);
        inputs.resize(taken + 1 + states, 0.0.into());
        scales.start(states, tolerance);
        trends.start(states, tolerance);
        Self {
            body,
            switches: &signature.switches,
            anatomy: &signature.anatomy,
            inputs,
            taken,
            first_time,
            states,
            blocks: if trail.is_some() { 1 } else { columns.div_ceil(LANES) },
            trail: trail.as_mut(),
            has_reset: signature.method.has_reset(),
            fastest_rate: 0.0,
            scales,
            trends,
            detrended_since: None,
        }
    }

    /// Whether every place needs the Jacobian, and not the rates alone.
    #[inline(always)]
    pub fn needs_jacobian(&self) -> bool {
        self.blocks > 0 || T::CARRIES_DERIVATIVE
    }

    /// Which of the direct derivatives move a block.
    #[inline(always)]
    pub fn direct_of(&self, block: usize) -> Range<usize> {
        if self.trail.is_some() { 0..self.anatomy.sparsity.direct.len() } else { self.anatomy.direct_of(block) }
    }

    #[inline(always)]
    pub fn move_to(&mut self, elapsed: T, state: &[T]) {
        self.inputs[0] = self.first_time + elapsed;
        copy(state, &mut self.inputs[1..=state.len()]);
    }

    /// A formula of the body that takes what the function does.
    #[inline(always)]
    pub fn run(&mut self, part: Part, elapsed: T, state: &[T]) -> &[T] {
        self.move_to(elapsed, state);
        self.body.run(part, &self.inputs[..self.taken])
    }

    /// At the state that it was last moved to.
    pub fn survey(&mut self) -> Survey<'_, T> {
        Survey { body: self.body, inputs: &mut self.inputs[..=self.taken], switches: self.switches }
    }

    /// Tells the scales how much of each rate is rounding.
    pub fn measure_rounding(&mut self, Place { elapsed, state, .. }: &Place<T>) {
        self.move_to(*elapsed, state);
        let (inputs, elements) = (&self.inputs[..self.taken], &mut self.scales.elements);
        let in_rates = self.body.run(Part::Rounding, inputs).iter().map(|&x| Unary::Finite.apply(x.real()));
        elements.iter_mut().zip(in_rates).for_each(|(element, rounding)| element.rounding = rounding);
        let forgetting = self.anatomy.forgetting(self.body.derivatives(inputs));
        elements.iter_mut().zip(forgetting).for_each(|(element, forgetting)| element.forgetting = forgetting);
    }

    /// Writes the rates, and their derivatives too if `out` has room for them.
    #[inline(always)]
    pub fn evaluate(&mut self, elapsed: T, state: &[T], out: &mut [T]) {
        let part = if out.len() == self.states { Part::Value } else { Part::Derivatives };
        match self.detrended_since {
            Some(since) => self.evaluate_detrended(part, [elapsed, elapsed - since], state, out),
            None => copy(self.run(part, elapsed, state), out),
        }
    }

    fn evaluate_detrended(&mut self, part: Part, [elapsed, time]: [T; 2], state: &[T], out: &mut [T]) {
        let factors: smallvec::SmallVec<[T; 16]> = (0..self.states).map(|at| self.trends.factor(at, time)).collect();
        self.move_to(elapsed, state);
        self.inputs[1..].iter_mut().zip(&factors).for_each(|(element, &factor)| *element = *element * factor);
        out.copy_from_slice(self.body.run(part, &self.inputs[..self.taken]));
        let (sparsity, (rates, rest)) = (&self.anatomy.sparsity, out.split_at_mut(self.states));
        rates.iter_mut().zip(&factors).for_each(|(rate, &factor)| *rate = *rate / factor);
        for (at, (entry, slope)) in sparsity.jacobian.iter().chain(&sparsity.direct).zip(rest).enumerate() {
            let (row, column) = entry.place();
            *slope = *slope * if at < sparsity.jacobian.len() { factors[column] } else { 1.0.into() } / factors[row];
        }
        self.take_out_trends(state, out);
    }

    /// Makes the derivatives those of the state divided by its trends, where the two are equal.
    pub fn take_out_trends(&self, state: &[T], derivatives: &mut [T]) {
        let ((rates, rest), trend) = (derivatives.split_at_mut(self.states), |at| T::from(self.trends.rate(at)));
        rates.iter_mut().enumerate().for_each(|(at, rate)| *rate += -trend(at) * state[at]);
        let diagonal = self.anatomy.sparsity.jacobian.iter().zip(rest).filter(|(entry, _)| entry.row == entry.column);
        diagonal.for_each(|(entry, slope)| *slope += -trend(entry.row as usize));
    }

    #[inline(always)]
    pub fn update(&mut self, place: &mut Place<T>) {
        self.evaluate(place.elapsed, &place.state, &mut place.derivatives);
    }
}

/// A step that has been tried.
pub struct Trial {
    /// In units of the tolerance. A method leaves the errors of the state in the scales, and gives only any others here.
    pub error: f64,
    /// The step's length times the fastest rate at which the system forgets a disturbance.
    pub stiffness: f64,
}

//! A posterior in some coordinates, with the ways to and from those in which it was written.

use std::ops::Range;

use crate::graph::structure::written::Written;
use crate::graph::{Graph, Op, Point, Term, evaluate};

#[derive(Clone)]
pub struct Form<'g> {
    pub density: Term<'g>,
    /// By how much `density` should exceed the written one, at the written coordinates that its charts give.
    pub log_jacobian: Term<'g>,
    /// One for each parameter, in order.
    pub charts: Vec<Chart<'g>>,
    /// How many given values the sites of its effects are. All are 0 until they are fitted.
    pub sites: usize,
    /// How many standard normal draws the way back to the written coordinates takes, as given values after those.
    pub noise: usize,
    /// Whether it is the density as written.
    pub is_written: bool,
}

/// One parameter's coordinates.
#[derive(Clone)]
pub struct Chart<'g> {
    pub input: Term<'g>,
    /// The written coordinates, from this form's.
    pub written: Term<'g>,
    /// This form's coordinates, from the written ones.
    pub from_written: Term<'g>,
    pub roles: Vec<Role>,
}

/// What one coordinate is.
#[derive(Clone, Copy, Default)]
pub struct Role {
    /// The written coordinate of the parameter that it stands for; in a simplex made even, the element.
    pub position: usize,
    pub is_angle: bool,
    pub is_log_share: bool,
    pub has_site: bool,
    /// It is a standard score of a whitened field.
    pub is_score: bool,
    /// It is of places that are held in one orientation.
    pub is_turned: bool,
    /// The way back sorts components by it.
    pub is_sorted: bool,
}

impl Chart<'_> {
    pub fn range(&self) -> Range<usize> {
        match self.input.op() {
            Op::Input(offset) => offset as usize..offset as usize + self.input.len(),
            _ => 0..0,
        }
    }
}

impl<'g> Form<'g> {
    /// `graph` has the nodes of `written`.
    pub fn written(graph: &'g Graph, written: &Written<'_>) -> Self {
        let chart = |input: Term<'g>| {
            let roles = (0..input.len()).map(|position| Role { position, ..Role::default() });
            Chart { input, written: input, from_written: input, roles: roles.collect() }
        };
        let charts = written.parameters.iter().map(|parameter| chart(graph.term(parameter.input))).collect();
        let (density, log_jacobian) = (graph.term(written.density), graph.number(0.0));
        Self { density, log_jacobian, charts, sites: 0, noise: 0, is_written: true }
    }

    pub fn graph(&self) -> &'g Graph {
        self.density.graph
    }

    pub fn inputs(&self) -> Vec<Term<'g>> {
        self.charts.iter().map(|chart| chart.input).collect()
    }

    pub fn dimension(&self) -> usize {
        self.charts.iter().map(|chart| chart.input.len()).sum()
    }

    /// Each coordinate's parameter and role.
    pub fn roles(&self) -> impl Iterator<Item = (usize, Role)> + '_ {
        let charts = self.charts.iter().enumerate();
        charts.flat_map(|(parameter, chart)| chart.roles.iter().map(move |&role| (parameter, role)))
    }

    /// The inputs of a form whose parameters have this many coordinates.
    pub fn new_inputs(&self, lens: impl Iterator<Item = usize>) -> Vec<Term<'g>> {
        let place = |end: &mut usize, len| Some(self.graph().input(std::mem::replace(end, *end + len), len));
        lens.scan(0, place).collect()
    }

    /// Inputs that follow its own.
    pub fn spare_inputs(&self, lens: impl Iterator<Item = usize>) -> Vec<Term<'g>> {
        self.new_inputs([self.dimension()].into_iter().chain(lens)).split_off(1)
    }

    /// `roots` with each parameter's input replaced.
    pub fn at(&self, roots: &[Term<'g>], inputs: &[Term<'g>]) -> Vec<Term<'g>> {
        self.graph().replaced(roots, &self.inputs().into_iter().zip(inputs.iter().copied()).collect::<Vec<_>>())
    }

    /// The form with this `density` of these `inputs`. For each parameter, `old` gives the present coordinates from the
    /// new ones, and `new` the reverse. `log_jacobian` is that of this step alone. The caller mends the roles.
    pub fn changed(
        &self,
        [density, log_jacobian]: [Term<'g>; 2],
        inputs: &[Term<'g>],
        old: &[Term<'g>],
        new: &[Term<'g>],
    ) -> Self {
        let written = self.at(&self.charts.iter().map(|chart| chart.written).collect::<Vec<_>>(), old);
        let from_written = self.at(new, &self.charts.iter().map(|chart| chart.from_written).collect::<Vec<_>>());
        let chart = |(at, chart): (usize, &Chart<'g>)| Chart {
            input: inputs[at],
            written: written[at],
            from_written: from_written[at].spread(inputs[at].len()),
            roles: chart.roles.clone(),
        };
        let charts = self.charts.iter().enumerate().map(chart).collect();
        let log_jacobian = self.at(&[self.log_jacobian], old)[0] + log_jacobian;
        Self { density, log_jacobian, charts, is_written: false, ..*self }
    }

    /// The elements of `roots`, end to end.
    pub fn values(&self, roots: &[Term<'g>], point: &[f64], noise: &[f64]) -> Vec<f64> {
        let given = &[&vec![0.0; self.sites], noise].concat();
        let roots: Vec<_> = roots.iter().map(|root| root.id).collect();
        let values = evaluate(&self.graph().arena(), &roots, Point { inputs: point, given });
        values.iter().flat_map(|values| values.iter().copied()).collect()
    }

    pub fn log_density(&self, point: &[f64]) -> f64 {
        self.values(&[self.density], point, &[])[0]
    }

    /// Points of the written form, in this one.
    pub fn project(&self, points: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let roots: Vec<_> = self.charts.iter().map(|chart| chart.from_written).collect();
        points.iter().map(|point| self.values(&roots, point, &[])).collect()
    }
}

//! Draws from a model's distributions, for starts and predictive outputs.

use std::sync::Arc;

use rand::{Rng, RngExt};
use rand_distr::{Beta, Gamma, StandardNormal};

use super::distribution::{Distribution, Kind};
use super::family::Family;
use super::state::Compiler;
use super::value::{Outcome, Value, describe};
use crate::graph::{Arena, NodeId, Point, Term, evaluate};
use crate::problem::Problem;

/// Rounds of rejection before a truncated draw inverts its distribution function.
const TRIES: usize = 20;

/// Each node has one element, or as many as it needs: one for each element or each row of the draw.
pub enum Generator {
    Scalar {
        family: &'static Family,
        arguments: Vec<NodeId>,
    },
    /// Gives 1, 2, ... by these probabilities.
    Classes(Vec<NodeId>),
    /// `run` neighbouring elements take the same component.
    Mixture {
        weights: Vec<NodeId>,
        components: Vec<Generator>,
        run: usize,
    },
    /// `log_share` is the truncated log CDF of the given values at `probe`.
    Truncated {
        inner: Box<Generator>,
        bounds: [NodeId; 2],
        probe: usize,
        log_share: NodeId,
    },
    Elliptical {
        centre: NodeId,
        factor: NodeId,
        freedom: NodeId,
        width: usize,
    },
    Dirichlet {
        concentration: NodeId,
        width: usize,
    },
    Lkj {
        shape: NodeId,
        width: usize,
    },
}

impl<'g> Compiler<'g> {
    /// A generator of arrays of `shape`.
    pub fn generator(&mut self, distribution: &Distribution<'g>, shape: &[usize]) -> Outcome<Generator> {
        let (own, width) = (distribution.shape(), shape.last().copied().unwrap_or(1));
        let fits = own.is_empty() || own[..] == *shape || (!distribution.is_scalar() && shape.ends_with(&own));
        if !fits {
            let problem = Problem::error(format!(
                "`{}` gives {}, where {} is needed",
                distribution.name,
                describe(&own),
                describe(shape)
            ));
            return Err(problem
                .label(distribution.span, describe(&own))
                .with_help("its arguments must be scalars, or have that shape")
                .into());
        }
        let node = |value: &Value<'g>| Ok(value.whole()?.id);
        let by_rows = |value: &Value<'g>| node(&value.tiled(shape)?);
        Ok(match &distribution.kind {
            Kind::Scalar { family, arguments, .. } => {
                Generator::Scalar { family, arguments: arguments.iter().map(node).collect::<Outcome<_>>()? }
            }
            Kind::Categorical { .. } | Kind::OrderedLogistic { .. } => {
                let like = self.number(0.0, distribution.span);
                let classes = distribution.support(&like)?.1.element(0).range().high as usize;
                let probability =
                    |class| node(&self.log_density(distribution, &like.number(class as f64))?.map(Term::exp));
                Generator::Classes((1..=classes).map(probability).collect::<Outcome<_>>()?)
            }
            Kind::Multinomial { .. } => {
                let problem = Problem::error("the arguments of `multinomial` leave the total of a draw open");
                return Err(problem
                    .label(distribution.span, "drawn from here")
                    .with_help("draw each count's class from `categorical`, or one count from `binomial`")
                    .into());
            }
            Kind::Elliptical { centre, factor, freedom } => {
                let freedom = freedom.clone().unwrap_or(centre.number(f64::INFINITY));
                Generator::Elliptical {
                    centre: by_rows(centre)?,
                    factor: node(factor)?,
                    freedom: node(&freedom)?,
                    width,
                }
            }
            Kind::Dirichlet { concentration } => Generator::Dirichlet { concentration: by_rows(concentration)?, width },
            Kind::Lkj { shape } => Generator::Lkj { shape: node(shape)?, width },
            Kind::Mixture(parts) => {
                let weights = parts.iter().map(|(weight, _)| node(weight)).collect::<Outcome<_>>()?;
                let components =
                    parts.iter().map(|(_, part)| self.generator(part, shape)).collect::<Outcome<Vec<_>>>()?;
                let run = match components[0] {
                    Generator::Lkj { .. } => width * width,
                    _ if distribution.is_scalar() => 1,
                    _ => width,
                };
                Generator::Mixture { weights, components, run }
            }
            Kind::Independent(inner) => self.generator(&inner.for_rows_of(shape)?, shape)?,
            Kind::Truncated { inner, low, high } => {
                let generator = Box::new(self.generator(inner, shape)?);
                if let Generator::Classes(probabilities) = *generator {
                    let allowed = |(class, id): (usize, NodeId)| {
                        let class = class as f64 + 1.0;
                        Ok((low.whole()?.at_most(class) * high.whole()?.at_least(class) * self.graph.term(id)).id)
                    };
                    return Ok(Generator::Classes(
                        probabilities.into_iter().enumerate().map(allowed).collect::<Outcome<_>>()?,
                    ));
                }
                let (probe, at) = self.given(shape, distribution.span);
                let log_share = node(&self.log_tail(distribution, &at, false)?)?;
                Generator::Truncated { inner: generator, bounds: [node(low)?, node(high)?], probe, log_share }
            }
        })
    }
}

/// What a draw may depend on.
pub struct Drawing<'a> {
    pub arena: &'a Arena,
    pub point: &'a [f64],
    pub given: &'a mut [f64],
    pub rng: &'a mut dyn Rng,
}

fn at(values: &[f64], row: usize) -> f64 {
    values[if values.len() == 1 { 0 } else { row }]
}

impl Drawing<'_> {
    fn values(&self, nodes: &[NodeId]) -> Vec<Arc<Vec<f64>>> {
        evaluate(self.arena, nodes, Point { inputs: self.point, given: self.given })
    }

    /// NaN where the arguments are invalid.
    pub fn draw(&mut self, generator: &Generator, len: usize) -> Vec<f64> {
        match generator {
            _ if len == 0 => Vec::new(),
            Generator::Scalar { family, arguments } => {
                let (arguments, mut row_arguments) = (self.values(arguments), Vec::new());
                let draw = |row| {
                    row_arguments.clear();
                    row_arguments.extend(arguments.iter().map(|argument| at(argument, row)));
                    let valid =
                        row_arguments.iter().zip(family.parameters).all(|(&value, (_, domain))| domain.holds(value));
                    if valid { (family.draw)(&row_arguments, self.rng) } else { f64::NAN }
                };
                (0..len).map(draw).collect()
            }
            Generator::Classes(weights) => {
                self.choices(weights, len).map(|class| class.map_or(f64::NAN, |class| class as f64 + 1.0)).collect()
            }
            Generator::Mixture { weights, components, run } => {
                let draws: Vec<_> = components.iter().map(|component| self.draw(component, len)).collect();
                let chosen: Vec<_> = self.choices(weights, len / run).collect();
                (0..len).map(|row| chosen[row / run].map_or(f64::NAN, |component| draws[component][row])).collect()
            }
            Generator::Truncated { inner, bounds, probe, log_share } => {
                self.truncated(inner, bounds, *probe, *log_share, len)
            }
            &Generator::Elliptical { centre, factor, freedom, width } => {
                self.elliptical(&[centre, factor, freedom], width, len)
            }
            &Generator::Dirichlet { concentration, width } => self.dirichlet(concentration, width, len),
            &Generator::Lkj { shape, width } => self.lkj(shape, width),
        }
    }

    fn choices(&mut self, weights: &[NodeId], len: usize) -> impl Iterator<Item = Option<usize>> {
        let weights = self.values(weights);
        (0..len).map(move |row| {
            let mut left = self.rng.random::<f64>() * weights.iter().map(|weight| at(weight, row)).sum::<f64>();
            weights.iter().position(|weight| {
                left -= at(weight, row);
                left < 0.0
            })
        })
    }

    fn truncated(
        &mut self,
        inner: &Generator,
        bounds: &[NodeId],
        probe: usize,
        log_share: NodeId,
        len: usize,
    ) -> Vec<f64> {
        let bounds = self.values(bounds);
        let mut draws = vec![f64::NAN; len];
        for _ in 0..TRIES {
            for (row, (kept, draw)) in draws.iter_mut().zip(self.draw(inner, len)).enumerate() {
                if kept.is_nan() && (at(&bounds[0], row)..=at(&bounds[1], row)).contains(&draw) {
                    *kept = draw;
                }
            }
            if !draws.iter().any(|draw| draw.is_nan()) {
                return draws;
            }
        }
        // Bisection over the floating-point numbers in order, which needs no scale and ends in 64 steps.
        let ordered = |bits: i64| if bits < 0 { i64::MIN - bits } else { bits };
        let rank = |bound: usize, row| ordered(at(&bounds[bound], row).clamp(-1e300, 1e300).to_bits() as i64);
        let number = |rank: i64| f64::from_bits(ordered(rank) as u64);
        let mut brackets: Vec<_> =
            (0..len).map(|row| (rank(0, row) - 1, rank(1, row), self.rng.random::<f64>().ln())).collect();
        for _ in 0..64 {
            self.given[probe..]
                .iter_mut()
                .zip(&brackets)
                .for_each(|(x, &(low, high, _))| *x = number(low.midpoint(high)));
            let shares = self.values(&[log_share]).remove(0);
            for (row, (low, high, wanted)) in
                brackets.iter_mut().enumerate().filter(|(_, bracket)| bracket.0 + 1 < bracket.1)
            {
                *(if at(&shares, row) >= *wanted { high } else { low }) = low.midpoint(*high);
            }
        }
        draws
            .iter()
            .zip(brackets)
            .map(|(&draw, (_, high, _))| if draw.is_nan() { number(high) } else { draw })
            .collect()
    }

    fn gamma(&mut self, shape: f64) -> f64 {
        Gamma::new(shape, 1.0).map_or(f64::NAN, |gamma| self.rng.sample(gamma))
    }

    fn elliptical(&mut self, nodes: &[NodeId], width: usize, len: usize) -> Vec<f64> {
        let values = self.values(nodes);
        let (centre, factor, freedom) = (&values[0], &values[1], values[2][0]);
        let mut draws = Vec::with_capacity(len);
        while draws.len() < len {
            let stretch =
                if freedom == f64::INFINITY { 1.0 } else { (freedom / 2.0 / self.gamma(freedom / 2.0)).sqrt() };
            let noise: Vec<f64> = (0..width).map(|_| self.rng.sample(StandardNormal)).collect();
            for i in 0..width {
                let offset: f64 = (0..=i).map(|j| at(factor, i * width + j) * noise[j]).sum();
                draws.push(at(centre, draws.len()) + stretch * offset);
            }
        }
        draws
    }

    fn dirichlet(&mut self, concentration: NodeId, width: usize, len: usize) -> Vec<f64> {
        let alphas = self.values(&[concentration]).remove(0);
        // In logs, since a gamma draw of small shape underflows.
        let log_gamma =
            |row| self.gamma(at(&alphas, row) + 1.0).ln() + self.rng.random::<f64>().ln() / at(&alphas, row);
        let mut draws: Vec<_> = (0..len).map(log_gamma).collect();
        for row in draws.chunks_mut(width) {
            let most = row.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let total: f64 = row.iter().map(|log| (log - most).exp()).sum();
            row.iter_mut().for_each(|entry| *entry = (*entry - most).exp() / total);
        }
        draws
    }

    /// The partial correlations are independent, each a stretched beta.
    fn lkj(&mut self, shape: NodeId, width: usize) -> Vec<f64> {
        let eta = self.values(&[shape])[0][0];
        let mut factor = vec![0.0; width * width];
        for (i, row) in factor.chunks_mut(width).enumerate() {
            let mut left = 1.0_f64;
            for (j, entry) in row[..i].iter_mut().enumerate() {
                let both = eta + (width - 2 - j) as f64 / 2.0;
                let partial = Beta::new(both, both).map_or(f64::NAN, |beta| 2.0 * self.rng.sample(beta) - 1.0);
                *entry = partial * left.sqrt();
                left *= 1.0 - partial * partial;
            }
            row[i] = left.sqrt();
        }
        factor
    }
}

//! `via affine`: a parameter as an offset plus a scale, or a Cholesky factor, times its coordinates.

use super::support::require_fit;
use crate::graph::Term;
use crate::languages::value::{Context, Outcome, Value};

pub struct Affine<'g> {
    offset: Value<'g>,
    scale: Value<'g>,
    /// Whether the scale is a lower triangle that serves each row.
    is_factor: bool,
}

impl<'g> Affine<'g> {
    /// `like` has the parameter's shape. A square scale of a square parameter is a factor only under a prior on vectors.
    pub fn new(
        context: &mut Context<'g>,
        [offset, scale]: [Value<'g>; 2],
        like: &Value<'g>,
        has_vector_prior: bool,
    ) -> Outcome<Self> {
        let is_square = like.size() > 0 && like.shape.last().is_some_and(|&width| scale.shape[..] == [width, width]);
        let is_factor = is_square && (has_vector_prior || !like.shape.ends_with(&scale.shape));
        require_fit(like, [&offset, if is_factor { &offset } else { &scale }])?;
        let mut require =
            |holds: Value<'g>, value: &Value<'g>, message| context.require(&holds, &[value], message, &mut Vec::new());
        if !is_factor {
            require(scale.map(|scale| scale.greater(0.0)), &scale, "the scale of `affine` must be positive")?;
            return Ok(Self { offset, scale, is_factor });
        }
        let size = scale.width();
        let above = scale.graph().table((0..size * size).map(|at| f64::from(at % size > at / size)).collect());
        let (above, diagonal) = (Value::packed(&scale.shape, above, scale.span), scale.diagonal()?);
        let is_lower = above.zip(&scale, |above, entry| above.select(entry.equals(0.0), 1.0))?;
        require(is_lower, &scale, "a matrix in `affine` must be lower triangular; give `cholesky` of a covariance")?;
        require(
            diagonal.map(|entry| entry.greater(0.0)),
            &diagonal,
            "a matrix in `affine` must have a positive diagonal",
        )?;
        Ok(Self {
            offset,
            scale: above.zip(&scale, |above, entry| above.select(0.0, entry))?.at(scale.span),
            is_factor,
        })
    }

    /// The declared value, and the terms of the log Jacobian.
    pub fn constrain(&self, u: &Value<'g>) -> Outcome<(Value<'g>, Value<'g>)> {
        if !self.is_factor {
            let value = Value::combine(&[u, &self.offset, &self.scale], |t| t[1] + t[2] * t[0])?;
            return Ok((value, u.zip(&self.scale, |_, scale| scale.ln())?));
        }
        let size = u.width();
        let spread = u.times_matrix(&self.scale.transposed()?, [u.size() / size, size, size], &u.shape)?;
        let jacobian = u.zip(&self.scale.diagonal()?.map(Term::ln), |_, log| log)?;
        Ok((spread.zip(&self.offset, |spread, offset| offset + spread)?, jacobian))
    }

    pub fn unconstrain(&self, x: &Value<'g>) -> Outcome<Value<'g>> {
        let deviation = x.zip(&self.offset, |x, offset| x - offset)?;
        if self.is_factor {
            deviation.over_lower(&self.scale)
        } else {
            deviation.zip(&self.scale, |x, scale| x / scale)
        }
    }
}

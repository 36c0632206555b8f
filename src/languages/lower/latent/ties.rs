//! Gaps in a record that obeys an equation: shares sum to 1, and a covariance is symmetric.
//!
//! As free parameters they would meet it with probability 0, so the equation is solved for as many as it fixes.

use std::collections::BTreeMap;

use crate::languages::library::constraints::{CHOLESKY_CORR, CORR_MATRIX, COV_MATRIX, SIMPLEX};
use crate::languages::library::distributions::Distribution;
use crate::languages::lower::built::Tie;
use crate::languages::value::{Cells, Context, Gap, GapAt, Outcome, SUM_TOLERANCE, Value, shown, subject};
use crate::problem::Problem;

/// What `distribution` demands of the `gaps` in `value`.
pub fn ties<'g>(
    context: &Context<'g>,
    distribution: &Distribution<'g>,
    value: &Value<'g>,
    gaps: &[GapAt],
) -> Outcome<Vec<Tie>> {
    let Some(constraint) = distribution.constraint() else { return Ok(Vec::new()) };
    let records = Records {
        context,
        filled: context.gaps.filled(value),
        gaps: gaps.iter().map(|at| ((at.step, at.position), at.gap)).collect(),
    };
    let mut ties = Vec::new();
    for at in gaps {
        ties.extend(if *constraint == SIMPLEX {
            records.in_shares(at)?
        } else if *constraint == CHOLESKY_CORR {
            Some(records.in_factor(at)?)
        } else {
            records.in_symmetric_matrix(at, *constraint == CORR_MATRIX)
        });
    }
    Ok(ties)
}

/// The ends of a variance or a correlation.
pub fn ends_in_matrix(distribution: &Distribution, value: &Value, at: &GapAt) -> Option<[f64; 2]> {
    let (constraint, (row, column)) = (distribution.constraint()?, row_and_column(value, at));
    if *constraint == CORR_MATRIX {
        Some([-1.0, 1.0])
    } else {
        (*constraint == COV_MATRIX && row == column).then_some([0.0, f64::INFINITY])
    }
}

fn row_and_column(matrices: &Value, at: &GapAt) -> (usize, usize) {
    (at.position / matrices.width() % matrices.width(), at.position % matrices.width())
}

struct Records<'a, 'g> {
    context: &'a Context<'g>,
    filled: Value<'g>,
    /// By step and position.
    gaps: BTreeMap<(usize, usize), Gap>,
}

impl Records<'_, '_> {
    fn number(&self, step: usize, position: usize) -> f64 {
        let (values, row) = match self.filled.cells {
            Cells::Packed(term) => (term.values(), position),
            _ => (self.filled.element(position).values(), step),
        };
        values[row.min(values.len() - 1)]
    }

    fn name(&self, at: &GapAt) -> String {
        let element = subject(&self.context.text(self.filled.span), &self.filled.shape, at.position);
        format!("{element}{}", self.context.when(at.step))
    }

    /// The first gap of a row speaks for all of them.
    fn in_shares(&self, at: &GapAt) -> Result<Option<Tie>, Problem> {
        let start = at.position - at.position % self.filled.width();
        let end = start + self.filled.width();
        if self.gaps.range((at.step, start)..(at.step, at.position)).next().is_some() {
            return Ok(None);
        }
        let known = (start..end).filter(|&position| !self.gaps.contains_key(&(at.step, position)));
        let known: f64 = known.map(|position| self.number(at.step, position)).sum();
        if 1.0 - known <= SUM_TOLERANCE {
            let message =
                format!("the known shares beside {} sum to {}, which leaves it nothing", self.name(at), shown(known));
            return Err(Problem::error(message)
                .label(self.filled.span, "each row sums to 1, and each share is above 0")
                .with_help("correct the data, or leave the row out"));
        }
        let mut gaps: Vec<_> = self.gaps.range((at.step, start)..(at.step, end)).map(|(_, &gap)| gap).collect();
        gaps.sort_unstable();
        Ok(Some(if let [only] = gaps[..] { Tie::Fixed(only, 1.0 - known) } else { Tie::Shares(gaps, 1.0 - known) }))
    }

    fn in_symmetric_matrix(&self, at: &GapAt, has_unit_diagonal: bool) -> Option<Tie> {
        let ((row, column), size) = (row_and_column(&self.filled, at), self.filled.width());
        if row == column {
            return has_unit_diagonal.then_some(Tie::Fixed(at.gap, 1.0));
        }
        let opposite = at.position - (row * size + column) + (column * size + row);
        match self.gaps.get(&(at.step, opposite)) {
            Some(&twin) => (twin < at.gap).then_some(Tie::Mirror(at.gap, twin)),
            None => Some(Tie::Fixed(at.gap, self.number(at.step, opposite))),
        }
    }

    fn in_factor(&self, at: &GapAt) -> Result<Tie, Problem> {
        let (row, column) = row_and_column(&self.filled, at);
        if column > row {
            return Ok(Tie::Fixed(at.gap, 0.0));
        }
        Err(Problem::error(format!("{} is missing from a Cholesky factor, whose rows have length 1", self.name(at)))
            .label(self.filled.span, "only the zeros above its diagonal may be left out")
            .with_help("give the correlation matrix itself, with `lkj_corr`, which may have gaps anywhere"))
    }
}

//! Moving, joining and reducing the elements of values.

use super::abort::Outcome;
use super::array::{Cells, Shape, Value, afford, checked_size};
use super::labels::Labels;
use crate::graph::{MatrixOp, Term, Unary};
use crate::problem::Span;

impl<'g> Value<'g> {
    /// The size of the last axis.
    pub fn width(&self) -> usize {
        self.shape.last().copied().unwrap_or(1)
    }

    /// The shape without its last axis.
    pub fn rows_shape(&self) -> &[usize] {
        &self.shape[..self.shape.len().saturating_sub(1)]
    }

    /// Repeats each element along a new last axis. A scalar stays one, since it pairs with anything.
    pub fn widened(&self, width: usize) -> Outcome<Self> {
        if self.is_scalar() {
            return Ok(self.clone());
        }
        self.take_each(&[&self.shape[..], &[width]].concat(), |at| at / width)
    }

    /// The `count` elements of each row from `first` on.
    pub fn columns(&self, first: usize, count: usize) -> Outcome<Self> {
        self.take_each(&[self.rows_shape(), &[count]].concat(), |at| at / count * self.width() + first + at % count)
    }

    /// Puts a number before or after each row.
    pub fn padded(&self, before: Option<f64>, after: Option<f64>) -> Outcome<Self> {
        let ends = [before, after].map(|end| self.number(end.unwrap_or(0.0)));
        let (size, width, lead) = (self.size(), self.width(), usize::from(before.is_some()));
        let wider = width + lead + usize::from(after.is_some());
        let all = Self::join(&[self.clone(), ends[0].clone(), ends[1].clone()], &[size + 2], self.span)?;
        all.take_each(&[self.rows_shape(), &[wider]].concat(), |at| match (at % wider).checked_sub(lead) {
            None => size,
            Some(column) if column == width => size + 1,
            Some(column) => at / wider * width + column,
        })
    }

    pub fn transposed(&self) -> Outcome<Self> {
        let [rows, columns] = self.shape[..] else { return Ok(self.clone()) };
        let transposed = match self.cells {
            Cells::Packed(term) if !self.integer => {
                Self::packed(&[columns, rows], term.transpose(rows, columns), self.span)
            }
            _ => self.take_each(&[columns, rows], |at| at % rows * columns + at / rows)?,
        };
        Ok(transposed.with_axes(self.axes().into_iter().rev().collect()))
    }

    /// The diagonal of each matrix in the last two axes.
    pub fn diagonal(&self) -> Outcome<Self> {
        let (leading, rows, width) =
            (&self.shape[..self.shape.len() - 2], self.shape[self.shape.len() - 2], self.width());
        let len = rows.min(width);
        let diagonal =
            self.take_each(&[leading, &[len]].concat(), |at| at / len * rows * width + at % len * (width + 1))?;
        Ok(if rows == len { diagonal.with_axes_of(self) } else { diagonal })
    }

    /// The parts' elements end to end. There is at least one part.
    pub fn join(parts: &[Self], shape: &[usize], span: Span) -> Outcome<Self> {
        let factors = parts[0].levels().and_then(|_| Self::on_common_levels(&parts.iter().collect::<Vec<_>>()));
        let parts = factors.as_deref().unwrap_or(parts);
        let (graph, size) = (parts[0].graph(), checked_size(shape, span)?);
        let steps = parts.iter().find_map(Value::steps);
        let joined = if steps.is_some() || size <= 8 {
            afford(size, steps.unwrap_or(0))?;
            Self::of_elements(graph, shape, parts.iter().flat_map(Value::elements).collect(), span)
        } else {
            let terms = parts.iter().map(|part| Ok(part.whole()?.spread(part.size()))).collect::<Outcome<Vec<_>>>()?;
            Self::packed(shape, graph.concat(&terms), span)
        };
        // The first axis is new, or longer than any part's.
        let inner_axes = Labels::paired(parts.iter().map(|part| &part.labels), shape.len().saturating_sub(1));
        let joined = Self { labels: inner_axes, ..joined.with_integer(parts.iter().all(|part| part.integer)) };
        Ok(if factors.is_some() { joined.picked_from(&parts[0]) } else { joined })
    }

    pub fn flattened(&self) -> Self {
        self.clone().reshaped(&[self.size()])
    }

    pub fn sum(&self) -> Self {
        self.flattened().row_sums()
    }

    /// Folds each row's elements, as `packed` does for the term of all `rows` at once.
    fn reduce_rows(
        &self,
        packed: impl Fn(Term<'g>, usize) -> Term<'g>,
        apart: impl Fn(&[Term<'g>]) -> Term<'g>,
    ) -> Self {
        let shape = self.rows_shape();
        let reduced = match &self.cells {
            Cells::Apart(terms) => {
                Self::of_elements(self.graph(), shape, terms.chunks(self.width()).map(apart).collect(), self.span)
            }
            _ => Self::packed(shape, packed(self.terms()[0], shape.iter().product()), self.span),
        };
        reduced.with_axes_of(self)
    }

    /// Sums over the last axis.
    pub fn row_sums(&self) -> Self {
        let width = self.width();
        if let Cells::Uniform(term) = self.cells {
            return Self::uniform(self.rows_shape(), width as f64 * term, self.span);
        }
        let packed = |term: Term<'g>, rows: usize| match rows {
            1 => term.sum_of(width),
            _ if width <= 8 => {
                (0..width).fold(term.number(0.0), |sum, at| sum + term.strided(at, width as isize, rows))
            }
            _ => term.scatter(&(0..rows * width).map(|at| (at / width) as u32).collect::<Vec<_>>(), rows),
        };
        self.reduce_rows(packed, |row| row[1..].iter().fold(row[0], |sum, &term| sum + term))
    }

    pub fn row_maxima(&self) -> Self {
        let width = self.width() as u32;
        match self.cells {
            _ if width == 0 => Self::uniform(self.rows_shape(), self.graph().number(f64::NEG_INFINITY), self.span),
            Cells::Uniform(term) => Self::uniform(self.rows_shape(), term, self.span),
            _ => self.reduce_rows(
                |term, rows| Term::matrix(MatrixOp::RowMax { rows: rows as u32, width }, &[term]),
                |row| row[1..].iter().fold(row[0], |most, &term| most.max(term)),
            ),
        }
    }

    pub fn row_log_sum_exp(&self) -> Outcome<Self> {
        if let Cells::Apart(_) = self.cells {
            return Ok(self.reduce_rows(|term, _| term, Term::log_sum_exp));
        }
        let shift = self.row_maxima().map(|most| most.unary(Unary::Shift));
        let total = self.zip(&shift.widened(self.width())?, |x, shift| (x - shift).exp())?.row_sums();
        shift.zip(&total, |shift, total| shift + total.ln())
    }

    /// The shift is taken off first, so that a large common part costs no digits.
    pub fn log_softmax(&self) -> Outcome<Self> {
        let shift = self.row_maxima().map(|most| most.unary(Unary::Shift));
        let shifted = self.zip(&shift.widened(self.width())?, |x, shift| x - shift)?;
        let log_total = shifted.map(Term::exp).row_sums().map(Term::ln);
        shifted.zip(&log_total.widened(self.width())?, |x, log_total| x - log_total)
    }

    pub fn cumsum(&self, backwards: bool) -> Outcome<Self> {
        let (width, size) = (self.width(), self.size());
        let Some(steps) = self.steps() else {
            let op = MatrixOp::Cumsum { rows: (size / width.max(1)) as u32, width: width as u32, backwards };
            return Ok(Self::packed(&self.shape, Term::matrix(op, &[self.whole()?]), self.span).with_axes_of(self));
        };
        afford(size, steps)?;
        let mut terms = self.elements();
        for row in terms.chunks_mut(width) {
            for step in 1..width {
                let (to, from) = if backwards { (width - 1 - step, width - step) } else { (step, step - 1) };
                row[to] = row[from] + row[to];
            }
        }
        Ok(Self::of_elements(self.graph(), &self.shape, terms, self.span).with_axes_of(self))
    }

    pub fn sorted(&self) -> Outcome<Self> {
        let (width, term) = (self.width(), self.whole()?);
        if term.wide_integers().is_some() {
            let mut exact = term.integers().to_vec();
            exact.chunks_mut(width).for_each(<[i64]>::sort_unstable);
            return Ok(Self::packed(&self.shape, term.graph.integers(exact), self.span));
        }
        let op = MatrixOp::SortBy { rows: (self.size() / width.max(1)) as u32, width: width as u32, undo: false };
        Ok(Self::packed(&self.shape, Term::matrix(op, &[term, term]), self.span))
    }

    /// Multiplies halves together, so that zeros and signs need no special care.
    pub fn product(&self) -> Outcome<Self> {
        let mut rest = self.flattened();
        let mut odd_ones = self.number(1.0);
        while rest.size() > 0 {
            let half = rest.size() / 2;
            if rest.size() % 2 == 1 {
                odd_ones = odd_ones.map(|product| product * rest.element(2 * half));
            }
            rest = rest.columns(0, half)?.zip(&rest.columns(half, half)?, |a, b| a * b)?;
        }
        let is_signed = |x: Term| x.range().low < 0.0;
        let log_size = self.map(|x| if is_signed(x) { x.abs().ln() } else { x.ln() }).sum();
        let negatives = self.map(|x| if is_signed(x) { x.less(0.0) } else { x.number(0.0) }).sum();
        Self::combine(&[&odd_ones, &log_size, &negatives], |t| t[0].as_product(t[1], t[2]))
    }

    /// 1 if no element of this condition is 0.
    pub fn all(&self) -> Self {
        self.map(|holds| 1.0 - holds.unless_certain()).sum().map(|failures| failures.equals(0.0))
    }

    /// The element of each row that `choices` names, counting from 0. They pair with the rows.
    pub fn pick(&self, choices: &Self) -> Outcome<Self> {
        let width = self.width();
        if !choices.is_known() && self.shape.len() == 1 {
            return self.along(0, &choices.map(|choice| choice + 1.0));
        }
        if !choices.is_known() || self.steps().is_some() || (choices.steps().is_some() && self.shape.len() > 1) {
            if self.steps().or(choices.steps()).is_some() {
                afford(width, self.steps().unwrap_or(0))?;
            }
            let mut picked = self.number(0.0);
            for column in 0..width {
                let entries = self.columns(column, 1)?.reshaped(self.rows_shape());
                picked =
                    Self::combine(&[choices, &entries, &picked], |t| t[0].equals(column as f64).select(t[1], t[2]))?;
            }
            return Ok(picked);
        }
        let rows: Shape = self.rows_shape().into();
        let row_starts = Self::packed(&rows, width as f64 * self.graph().count(rows.iter().product()), self.span);
        let all = self.whole()?;
        choices.zip(&row_starts, |choice, start| {
            let positions = (start + choice.max(0.0).min(width as f64 - 1.0)).values();
            all.gather(&positions.iter().map(|&at| at as u32).collect::<Vec<_>>())
        })
    }

    /// The square matrix with this vector on its diagonal.
    pub fn on_diagonal(&self) -> Outcome<Self> {
        let size = self.size();
        let with_zero = self.padded(None, Some(0.0))?;
        let matrix = with_zero.take_each(&[size, size], |at| if at / size == at % size { at / size } else { size })?;
        Ok(matrix.with_integer(self.integer).with_axes([self.axes(), self.axes()].concat()))
    }
}

//! Shortcuts for the two sums in a multivariate normal density: of the squares of L⁻¹ r, and of the logs of L's diagonal.
//!
//! Many rows of data about one centre are replaced by the few rows of their QR factor, which have the same scatter matrix.
//! A covariance a C + s D, with C and a diagonal D known, has the same eigenvectors at every point, so it is never factorised.

use nalgebra::DMatrix;

use super::term::{Spectrum, Term};
use crate::graph::{Binary, Index, MatrixOp, Op, Unary};

/// With fewer rows for each column there is little to gain.
const ROWS_PER_COLUMN: usize = 4;

/// A smaller matrix is cheap to factorise, and a larger one would keep the compiler busy for seconds.
const SPECTRAL_SIZES: std::ops::RangeInclusive<usize> = 16..=600;

/// Eigenvalues err by a rounding of the largest, while a Cholesky factor errs by one of each row's own scale. So the
/// diagonal of C over D may vary by no more than this.
const WIDEST_DIAGONAL: f64 = 100.0;

/// What counts as rounding, relative to the largest eigenvalue.
const ROUNDING: f64 = 1e-13;

/// A sum of data, each times a scalar that comes first.
type Combination<'g> = Vec<(Term<'g>, Term<'g>)>;

impl<'g> Term<'g> {
    /// The factor and its size, if this is the diagonal of a Cholesky factor.
    pub(in crate::graph) fn as_diagonal_of_factor(self) -> Option<(Self, usize)> {
        let size = self.len();
        let is_diagonal = self.op() == Op::Gather(Index::Strided { start: 0, step: size as i32 + 1 });
        let is_factor = |factor: &Self| factor.op() == Op::Matrix(MatrixOp::Cholesky { size: size as u32 });
        Some((is_diagonal.then(|| self.argument(0)).filter(is_factor)?, size))
    }

    /// The sum of this term's elements, if it is one of the two and has a shortcut.
    pub(super) fn gaussian_sum(self) -> Option<Self> {
        if let Some(diagonal) = self.as_unary(Unary::Log) {
            let (factor, size) = diagonal.as_diagonal_of_factor()?;
            let spectrum = spectrum_of(factor, size)?;
            return Some(0.5 * (self.graph.term(spectrum.variances).ln().sum_of(size) + spectrum.log_scale));
        }
        let solved = self.before_row_sums().as_unary(Unary::Square)?;
        let Op::Matrix(MatrixOp::SolveLower { size, rows, transposed: false }) = solved.op() else { return None };
        let (factor, residuals, size, rows) = (solved.argument(0), solved.argument(1), size as usize, rows as usize);
        let (fewer, spectrum) = (with_fewer_rows(residuals, rows, size), spectrum_of(factor, size));
        let (residuals, rows) = fewer.map_or((residuals, rows), |fewer| (fewer, size + 1));
        let whitened = match spectrum {
            Some(Spectrum { rotation, variances, .. }) => {
                let scales = self.graph.term(variances).sqrt().recip().gather(&columns_of(rows, size));
                residuals.product(self.graph.term(rotation), rows, size, size) * scales
            }
            None => {
                let op = MatrixOp::SolveLower { size: size as u32, rows: rows as u32, transposed: false };
                Term::matrix(op, &[factor, fewer?])
            }
        };
        Some(self.graph.node(Op::Sum, &[whitened.square()], 1))
    }

    /// The matrix whose row sums this is, or else itself. Narrow rows are summed column by column.
    fn before_row_sums(self) -> Self {
        if let Op::Scatter(_) = self.op() {
            return self.argument(0);
        }
        let Some((_, last)) = self.as_binary(Binary::Add) else { return self };
        let Op::Gather(Index::Strided { start, step }) = last.op() else { return self };
        let (matrix, width) = (last.argument(0), start as usize + 1);
        let fits = step as usize == width && matrix.len() == width * self.len();
        let column = |at| matrix.strided(at, step as isize, self.len());
        if fits && (1..width).fold(column(0), |sum, at| sum + column(at)) == self { matrix } else { self }
    }
}

/// The column of each element of a matrix.
fn columns_of(rows: usize, size: usize) -> Vec<u32> {
    (0..rows * size).map(|at| (at % size) as u32).collect()
}

/// `size + 1` rows with the same scatter matrix, if the residuals are data less one centre.
///
/// Each row is (x - mean) + 1 * (mean - centre), so the factor is that of a column of ones beside the centred data.
fn with_fewer_rows(residuals: Term<'_>, rows: usize, size: usize) -> Option<Term<'_>> {
    let graph = residuals.graph;
    let (data, centres) =
        if residuals.is_known() { (residuals, graph.number(0.0)) } else { residuals.as_binary(Binary::Subtract)? };
    let repeats = |index| {
        (size..rows * size).all(|at| graph.arena().position(index, at) == graph.arena().position(index, at % size))
    };
    let has_one_centre = || centres.len() == 1 || matches!(centres.op(), Op::Gather(index) if repeats(index));
    if rows < ROWS_PER_COLUMN * (size + 1) || !data.is_known() || data.len() == 1 || !has_one_centre() {
        return None;
    }
    let values = data.values();
    let means: Vec<_> =
        (0..size).map(|column| values[column..].iter().step_by(size).sum::<f64>() / rows as f64).collect();
    let entry = |row: usize, column: usize| column.checked_sub(1).map_or(1.0, |at| values[row * size + at] - means[at]);
    let centred = DMatrix::from_fn(rows, size + 1, entry);
    if !centred.iter().all(|entry| *entry == 0.0 || (1e-100..1e100).contains(&entry.abs())) {
        return None;
    }
    let triangle = centred.qr().r();
    let table = |entry: &dyn Fn(usize, usize) -> f64| {
        graph.table((0..(size + 1) * size).map(|at| entry(at / size, at % size)).collect())
    };
    let (spread, ones) = (table(&|row, column| triangle[(row, column + 1)]), table(&|row, _| triangle[(row, 0)]));
    let shift = graph.table(means) - centres.slice(0, size);
    spread.name("qr_factor", &[size + 1, size]);
    Some(spread + ones * shift.gather(&columns_of(size + 1, size)))
}

fn spectrum_of(factor: Term<'_>, size: usize) -> Option<Spectrum> {
    if !matches!(factor.op(), Op::Matrix(MatrixOp::Cholesky { .. }))
        || factor.is_known()
        || !SPECTRAL_SIZES.contains(&size)
    {
        return None;
    }
    let spectra = &factor.graph.spectra;
    let known = spectra.borrow().get(&factor.id).copied();
    let spectrum = known.unwrap_or_else(|| decompose(factor.argument(0), size));
    spectra.borrow_mut().insert(factor.id, spectrum);
    spectrum
}

fn decompose(covariance: Term<'_>, size: usize) -> Option<Spectrum> {
    let graph = covariance.graph;
    let [first, second] = combination(covariance, &mut (16 * size))?[..] else { return None };
    let as_matrix = |data: Term| DMatrix::from_row_slice(size, size, &data.spread(size * size).values());
    let is_diagonal = |data: Term| {
        as_matrix(data).iter().enumerate().all(|(at, &x)| if at % (size + 1) == 0 { x > 0.0 } else { x == 0.0 })
    };
    let ((amplitude, full), (noise, diagonal)) =
        [(first, second), (second, first)].into_iter().find(|&(_, (_, data))| is_diagonal(data))?;
    let scales = as_matrix(diagonal).diagonal().map(|entry| entry.sqrt().recip());
    let scaled = as_matrix(full).component_mul(&(&scales * scales.transpose()));
    if !scaled.iter().all(|entry| entry.is_finite())
        || scaled.diagonal().amax() > WIDEST_DIAGONAL * scaled.diagonal().amin()
    {
        return None;
    }
    let eigen = scaled.clone().try_symmetric_eigen(f64::EPSILON, 30 * size)?;
    let rounding = ROUNDING * eigen.eigenvalues.amax();
    // This also turns away a matrix that is not symmetric.
    if (eigen.recompose() - &scaled).iter().any(|error| error.is_nan() || error.abs() > rounding) {
        return None;
    }
    let values = graph
        .table(eigen.eigenvalues.iter().map(|&value| if value < -rounding { value } else { value.max(0.0) }).collect());
    let rotation = graph
        .table((0..size * size).map(|at| scales[at / size] * eigen.eigenvectors[(at / size, at % size)]).collect());
    values.name("eigenvalues", &[size]);
    rotation.name("eigenvectors", &[size, size]);
    let log_scale = -2.0 * scales.iter().map(|scale| scale.ln()).sum::<f64>();
    Some(Spectrum { rotation: rotation.id, variances: (amplitude * values + noise).id, log_scale })
}

/// Writes `term` as data times at most two different scalars, if it can within `budget` nodes.
fn combination<'g>(term: Term<'g>, budget: &mut usize) -> Option<Combination<'g>> {
    *budget = budget.checked_sub(1)?;
    let (one, arguments) = (term.number(1.0), term.arguments());
    let mut each = |of: Term<'g>, change: &dyn Fn(Term<'g>, Term<'g>) -> (Term<'g>, Term<'g>)| {
        Some(combination(of, budget)?.into_iter().map(|(scalar, data)| change(scalar, data)).collect::<Vec<_>>())
    };
    let parts = match (term.op(), &arguments[..]) {
        _ if term.is(0.0) => Vec::new(),
        _ if term.is_known() => vec![(one, term)],
        _ if term.len() == 1 => vec![(term, one)],
        (Op::Binary(Binary::Add), &[a, b]) => [combination(a, budget)?, combination(b, budget)?].concat(),
        (Op::Binary(op @ (Binary::Multiply | Binary::Divide)), &[a, b]) => {
            let is_plain = |operand: Term| operand.len() == 1 || operand.is_known();
            let (rest, by) =
                if is_plain(b) { (a, b) } else { (op == Binary::Multiply && is_plain(a)).then_some((b, a))? };
            each(rest, &|scalar, data| {
                if by.is_known() { (scalar, data.binary(op, by)) } else { (scalar.binary(op, by), data) }
            })?
        }
        (Op::Gather(index), &[source]) => each(source, &|scalar, data| (scalar, data.gather_by(index, term.len())))?,
        (Op::Matrix(op @ MatrixOp::Transpose { .. }), &[source]) => {
            each(source, &|scalar, data| (scalar, Term::matrix(op, &[data])))?
        }
        (Op::Concat, pieces) => {
            let split = pieces.iter().map(|&piece| combination(piece, budget)).collect::<Option<Vec<_>>>()?;
            let scalars = merged(split.iter().flatten().map(|&(scalar, _)| (scalar, term.number(0.0))).collect())?;
            let joined = |(scalar, zero): (Term<'g>, Term<'g>)| {
                let share =
                    |parts: &Combination<'g>| parts.iter().find(|part| part.0 == scalar).map_or(zero, |part| part.1);
                let shares: Vec<_> =
                    split.iter().zip(pieces).map(|(parts, piece)| share(parts).spread(piece.len())).collect();
                (scalar, term.graph.concat(&shares))
            };
            scalars.into_iter().map(joined).collect()
        }
        _ => return None,
    };
    merged(parts)
}

/// Adds up the data of equal scalars. Fails if there are more than two.
fn merged(parts: Combination<'_>) -> Option<Combination<'_>> {
    let mut distinct = Combination::new();
    for (scalar, data) in parts {
        match distinct.iter_mut().find(|part| part.0 == scalar) {
            Some(part) => part.1 = part.1 + data,
            None => distinct.push((scalar, data)),
        }
    }
    (distinct.len() <= 2).then_some(distinct)
}

//! Slopes and curvatures from values alone, for a density whose every call is expensive.
//!
//! Each coordinate keeps a step of about a thousandth of its present width, and the second difference that it last
//! showed. With that to correct it, one call a coordinate gives a slope nearly as good as two would.

use nalgebra::DMatrix;

/// The second difference that a step should make: that of a thousandth of a width, or enough to stand clear of noise.
const WANTED_BEND: f64 = 1e-6;
const CLEAR_OF_NOISE: f64 = 300.0;
/// A step whose second difference is this many times too large spans a tenth of a width, and is taken again.
const TOO_COARSE: f64 = 1e4;
const ATTEMPTS: usize = 3;
/// The first step, and the bounds on all. Coordinates have a prior of unit width.
const FIRST_STEP: f64 = 1e-4;
const STEPS: (f64, f64) = (1e-13, 1e-2);
/// A step grows slowly, since a small second difference may only be a point of inflection.
const MOST_GROWTH: f64 = 4.0;
/// The curvature is measured afresh once in so many gradients.
const FRESH_FOR: usize = 6;

/// Gives the log density at each of some points, which lie one after another.
pub type Heights<'a> = &'a mut dyn FnMut(&[f64]) -> Vec<f64>;

pub struct Differences {
    /// The error of a value, as a share of its size.
    pub noise: f64,
    steps: Vec<f64>,
    second_derivatives: Vec<f64>,
    /// The gradients that may yet be taken from one side.
    one_sided_left: usize,
}

impl Differences {
    pub fn new(noise: f64, dimension: usize) -> Self {
        Self { noise, steps: vec![FIRST_STEP; dimension], second_derivatives: vec![0.0; dimension], one_sided_left: 0 }
    }

    /// For a point that may be far from the last.
    pub fn forget_curvature(&mut self) {
        self.one_sided_left = 0;
    }

    /// The least step, in widths, whose second difference is more than noise.
    pub fn least_step(&self, height: f64) -> f64 {
        (CLEAR_OF_NOISE * self.noise * height.abs().max(1.0)).sqrt()
    }

    pub fn gradient(&mut self, heights: Heights, (point, height): (&[f64], f64), gradient: &mut [f64]) {
        let wanted = WANTED_BEND.max(self.least_step(height).powi(2));
        let mut axes: Vec<usize> = (0..point.len()).collect();
        let mut ahead = self.shifted(heights, point, &axes, 1.0);
        if self.one_sided_left > 0 {
            self.one_sided_left -= 1;
            for (axis, slope) in gradient.iter_mut().enumerate() {
                let step = self.steps[axis];
                *slope = (ahead[axis] - height) / step - 0.5 * step * self.second_derivatives[axis];
            }
            // On a top the correction is as large as the slope, and cannot be trusted to that degree.
            let is_clear = |axis: &usize| (ahead[*axis] - height).abs() > wanted;
            if axes.iter().any(is_clear) && gradient.iter().all(|slope| slope.is_finite()) {
                return;
            }
        }
        self.one_sided_left = FRESH_FOR - 1;
        for attempt in 1..=ATTEMPTS {
            let behind = self.shifted(heights, point, &axes, -1.0);
            let mut again = Vec::new();
            for ((&axis, ahead), behind) in axes.iter().zip(ahead).zip(behind) {
                let (step, bend) = (self.steps[axis], ahead + behind - 2.0 * height);
                gradient[axis] = match (ahead.is_finite(), behind.is_finite()) {
                    (true, true) => (ahead - behind) / (2.0 * step),
                    (true, false) => (ahead - height) / step,
                    (false, true) => (height - behind) / step,
                    (false, false) => 0.0,
                };
                self.second_derivatives[axis] = if bend.is_finite() { bend / (step * step) } else { 0.0 };
                if bend.is_finite() {
                    self.steps[axis] = (step * (wanted / bend.abs()).sqrt().min(MOST_GROWTH)).clamp(STEPS.0, STEPS.1);
                    again.extend((bend.abs() > TOO_COARSE * wanted).then_some(axis));
                }
            }
            if again.is_empty() || attempt == ATTEMPTS {
                return;
            }
            (ahead, axes) = (self.shifted(heights, point, &again, 1.0), again);
        }
    }

    /// The heights a step to one side along each of `axes`.
    fn shifted(&self, heights: Heights, point: &[f64], axes: &[usize], side: f64) -> Vec<f64> {
        let mut points = point.repeat(axes.len());
        points.chunks_mut(point.len()).zip(axes).for_each(|(point, &axis)| point[axis] += side * self.steps[axis]);
        heights(&points)
    }
}

/// Minus the second differences over these steps, from d (d + 1) calls. An axis with no step, or with a cliff within
/// it, has NaN on the diagonal; a pair with a cliff between them counts as independent.
pub fn second_differences(heights: Heights, (point, height): (&[f64], f64), steps: &[Option<f64>]) -> DMatrix<f64> {
    let size = point.len();
    let mut matrix = DMatrix::from_diagonal_element(size, size, f64::NAN);
    for row in (0..size).filter(|row| steps[*row].is_some()) {
        let columns: Vec<usize> = (0..=row).rev().filter(|column| steps[*column].is_some()).collect();
        let mut points = point.repeat(2 * columns.len());
        for (index, shifted) in points.chunks_mut(size).enumerate() {
            for axis in [row, columns[index / 2]] {
                shifted[axis] = point[axis] + [1.0, -1.0][index % 2] * steps[axis].unwrap_or(0.0);
            }
        }
        for (&column, pair) in columns.iter().zip(heights(&points).chunks(2)) {
            let fall = 2.0 * height - pair[0] - pair[1];
            if column == row {
                matrix[(row, row)] = if fall.is_finite() { fall } else { f64::NAN };
                continue;
            }
            let shared = 0.5 * (fall - matrix[(row, row)] - matrix[(column, column)]);
            matrix[(row, column)] = if shared.is_finite() { shared } else { 0.0 };
            matrix[(column, row)] = matrix[(row, column)];
        }
    }
    matrix
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A hill a million times narrower along one coordinate than along the other.
    fn height(point: &[f64]) -> f64 {
        let (x, y) = (point[0], 1e6 * point[1]);
        -100.0 - x.cosh() - y * y - x * y
    }

    #[test]
    fn slopes_suit_each_coordinates_width_and_mostly_take_one_call_each() {
        let (mut differences, mut calls, mut gradient) = (Differences::new(f64::EPSILON, 2), 0, [0.0; 2]);
        for place in 0..30 {
            let (x, y) = (1.0 - 0.02 * f64::from(place), 0.5);
            let mut heights = |points: &[f64]| points.chunks(2).map(height).inspect(|_| calls += 1).collect();
            differences.gradient(&mut heights, (&[x, y / 1e6], height(&[x, y / 1e6])), &mut gradient);
            assert!((gradient[0] + x.sinh() + y).abs() < 1e-4 && (gradient[1] / 1e6 + 2.0 * y + x).abs() < 1e-4);
        }
        assert!(calls < 75, "{calls}");
    }

    #[test]
    fn second_differences_give_the_curvature() {
        let mut heights = |points: &[f64]| points.chunks(2).map(height).collect();
        let matrix = second_differences(&mut heights, (&[0.0; 2], height(&[0.0; 2])), &[Some(1e-2), Some(1e-8)]);
        assert!((matrix / 1e-4 - DMatrix::from_row_slice(2, 2, &[1.0, 1.0, 1.0, 2.0])).amax() < 1e-4);
    }
}

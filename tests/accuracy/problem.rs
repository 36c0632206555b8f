//! Awkward data and parameters for a formula, and the comparison with its compiled form.

use jams::Target;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::formula::{Formula, Number};
use crate::wide::Wide;

/// Both sides of each length at which the compiler changes its ways: scalar instructions or a kernel (4 for a function,
/// and 24), counting rows that repeat (96), sufficient statistics (200), and a second block of rows (256).
const ROWS: [usize; 10] = [4, 5, 24, 25, 95, 96, 199, 200, 257, 600];

/// Powers of two near 1e-30, 1 and 1e30, so that scaling is exact.
const UNITS: [f64; 3] = [1.0 / (1_u128 << 100) as f64, 1.0, (1_u128 << 100) as f64];

/// In units.
const OFFSETS: [f64; 4] = [0.0, 1e3, 1e6, 1e10];

/// Of the reference's central differences, in each parameter's own unit.
const STEP: f64 = 1e-9;

/// How many times the bound on the written formula's rounding a compiled one may err.
const SLACK: f64 = 8.0;

/// The relative accuracy that is always enough.
const DENSITY_TOLERANCE: f64 = 2e-12;
const GRADIENT_TOLERANCE: f64 = 1e-8;

pub struct Problem {
    pub rng: Xoshiro256PlusPlus,
    pub rows: usize,
    /// The size of a typical difference between measurements, and where they lie.
    pub unit: f64,
    pub offset: f64,
    /// The model's text before its last statement.
    pub preamble: String,
    data: jams::Data,
    names: usize,
    point: Vec<f64>,
    /// Along which the derivative is compared.
    direction: Vec<f64>,
}

impl Problem {
    pub fn name(&mut self) -> String {
        self.names += 1;
        format!("x{}", self.names)
    }

    /// Between 0.5 and 1.5, with so few bits that adding an offset is exact, and ties are common.
    pub fn near_one(&mut self) -> f64 {
        f64::from(self.rng.random_range(512..1536)) / 1024.0
    }

    /// `len` of those, each turned into a value by `function`, which is also given its position.
    pub fn values(&mut self, len: usize, function: impl Fn(f64, usize) -> f64) -> Vec<f64> {
        (0..len).map(|at| function(self.near_one(), at)).collect()
    }

    fn declare_data(&mut self, kind: &str, json: String, values: &[f64]) -> Formula {
        let name = self.name();
        self.preamble += &format!("data {name}: {kind}\n");
        self.data = std::mem::take(&mut self.data).set(&name, json);
        Formula::constant(name, values)
    }

    pub fn column(&mut self, function: impl Fn(f64, usize) -> f64) -> Formula {
        let values = self.values(self.rows, function);
        self.declare_data(&format!("real[{}]", self.rows), format!("{values:?}"), &values)
    }

    /// `function` is given the row and the column.
    pub fn matrix(&mut self, columns: usize, function: impl Fn(f64, usize, usize) -> f64) -> Formula {
        let values = self.values(self.rows * columns, |x, at| function(x, at / columns, at % columns));
        let json = format!("{:?}", values.chunks(columns).collect::<Vec<_>>());
        self.declare_data(&format!("real[{}, {columns}]", self.rows), json, &values)
    }

    pub fn integers(&mut self, function: impl Fn(usize) -> usize) -> Formula {
        let values: Vec<_> = (0..self.rows).map(function).collect();
        let reals: Vec<_> = values.iter().map(|&value| value as f64).collect();
        self.declare_data(&format!("int[{}]", self.rows), format!("{values:?}"), &reals)
    }

    /// Measurements of about one unit, `shift` units above the offset.
    pub fn stamps(&mut self, shift: f64) -> Formula {
        let (offset, unit) = (self.offset, self.unit);
        self.column(|x, _| offset + (x + shift) * unit)
    }

    /// Times of about one unit, every third of which is 0.
    pub fn times_from_zero(&mut self) -> Formula {
        let unit = self.unit;
        self.column(|x, row| if row % 3 == 0 { 0.0 } else { x * unit })
    }

    /// A scalar if `len` is 1. Each element is about one `unit` above `offset`.
    pub fn parameter(&mut self, len: usize, offset: f64, unit: f64) -> Formula {
        let name = self.name();
        self.preamble += &if len == 1 { format!("param {name}\n") } else { format!("param {name}: real[{len}]\n") };
        let (values, direction) =
            (self.values(len, |x, _| offset + x * unit), self.values(len, |x, _| (x - 0.75) * unit));
        let moved = |step: f64| {
            let each = |(&x, &towards): (&f64, &f64)| Number::exact(Wide::from(x) + Wide::from(towards) * step.into());
            values.iter().zip(&direction).map(each).collect()
        };
        let formula = Formula { text: name, values: [0.0, -STEP, STEP].map(moved) };
        self.point.extend(values);
        self.direction.extend(direction);
        formula
    }

    /// Parameters near 1.
    pub fn plain(&mut self, len: usize) -> Formula {
        self.parameter(len, 0.0, 1.0)
    }

    /// Parameters of about one unit.
    pub fn sized(&mut self, len: usize) -> Formula {
        self.parameter(len, 0.0, self.unit)
    }

    /// Parameters about one unit above the offset.
    pub fn located(&mut self, len: usize) -> Formula {
        self.parameter(len, self.offset, self.unit)
    }

    /// Nothing if the compiled `formula` is as good as the written one.
    fn fault(&self, formula: &Formula) -> Option<String> {
        let [truth, before, after] = formula.values.each_ref().map(|values| values[0]);
        let text = format!("{}target += {}\n", self.preamble, formula.text);
        let model = match jams::compile(&text, &self.data) {
            Ok(model) => model,
            Err(error) => return Some(error.to_string()),
        };
        let (mut evaluator, mut gradient) = (model.evaluator(), vec![0.0; self.point.len()]);
        let densities =
            [evaluator.log_density(&self.point), evaluator.log_density_and_gradient(&self.point, &mut gradient)];
        let allowed = SLACK * truth.error + DENSITY_TOLERANCE * truth.value.high.abs();
        let is_near = |got: f64, truth: Wide, allowed: f64| (Wide::from(got) - truth).high.abs() <= allowed;
        if !densities.iter().all(|&density| is_near(density, truth.value, allowed)) {
            return Some(format!("{densities:?} for {:?} ± {allowed:e} in\n{text}", truth.value.high));
        }
        // The formulas vary on the scale of the units, so that a slope inherits some multiple of the value's rounding.
        let slope = (after.value - before.value) / (2.0 * STEP).into();
        let terms = || gradient.iter().zip(&self.direction).map(|(slope, towards)| slope * towards);
        let allowed = 100.0 * allowed + GRADIENT_TOLERANCE * terms().map(f64::abs).sum::<f64>();
        if !(allowed.is_finite() && is_near(terms().sum(), slope, allowed)) {
            return Some(format!("slope {:?} for {:?} ± {allowed:e} in\n{text}", terms().sum::<f64>(), slope.high));
        }
        let mut product = vec![0.0; gradient.len()];
        evaluator.hessian_times(&self.point, &self.direction, &mut product);
        product
            .iter()
            .any(|entry| !entry.is_finite())
            .then(|| format!("Hessian times a vector is {product:?} in\n{text}"))
    }
}

/// Checks a formula at every length, unit and offset.
#[track_caller]
pub fn audit(build: impl Fn(&mut Problem) -> Formula) {
    let settings =
        ROWS.into_iter().flat_map(|rows| UNITS.map(|unit| OFFSETS.map(|offset| (rows, unit, offset)))).flatten();
    let faults: Vec<_> = (0..)
        .zip(settings)
        .filter_map(|(seed, (rows, unit, offset))| {
            let mut problem = Problem {
                rng: Xoshiro256PlusPlus::seed_from_u64(seed),
                rows,
                unit,
                offset: offset * unit,
                preamble: String::new(),
                data: jams::Data::new(),
                names: 0,
                point: Vec::new(),
                direction: Vec::new(),
            };
            let formula = build(&mut problem);
            Some(format!("{rows} rows, unit {unit:e}, offset {offset:e}: {}", problem.fault(&formula)?))
        })
        .collect();
    assert!(faults.is_empty(), "{} faults; the last has {}", faults.len(), faults[faults.len() - 1]);
}

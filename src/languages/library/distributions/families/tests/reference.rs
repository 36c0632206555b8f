//! Compiled models against the mpmath tables that `scripts/numerics/tabulate.py` writes.
//!
//! The compiler picks formulas by what is known and by what is an array, so each row is compiled in every such way.

use super::model;
use crate::Target;
use crate::languages::library::distributions::DEFINITIONS;
use crate::languages::library::distributions::families::ALL;
use crate::languages::library::functions::builtins;
use crate::languages::model::Model;

const NAMES: [&str; 5] = ["a", "b", "c", "d", "e"];
const VALUE_TOLERANCE: f64 = 1e-10;
const GRADIENT_TOLERANCE: f64 = 1e-7;

/// Long enough to fill whole SIMD registers and leave a remainder.
const COPIES: usize = 19;

/// Weighs an array's elements into one number, as the script's function of this name does.
const PROBE: &str = "fn probe(x) = reshape(x, length(x)) @ [cos(i) for i in 1:length(x)]\n";

struct Row {
    expression: String,
    point: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
}

fn table(group: &str) -> Vec<Row> {
    let path = format!("{}/tests/fixtures/numerics/{group}.tsv", env!("CARGO_MANIFEST_DIR"));
    let numbers = |text: &str| text.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<f64>>();
    let row = |line: &str| {
        let [expression, point, value, gradient] = line.split('\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
        Row {
            expression: expression.into(),
            point: numbers(point),
            value: numbers(value)[0],
            gradient: numbers(gradient),
        }
    };
    std::fs::read_to_string(path).unwrap().lines().skip(1).map(row).collect()
}

fn near(what: &str, got: f64, want: f64, tolerance: f64) -> Result<(), String> {
    let close = got == want || (want.is_finite() && (got - want).abs() <= tolerance * want.abs().max(1.0));
    if close { Ok(()) } else { Err(format!("{what} is {got:e}, not {want:e}")) }
}

/// The log density with its gradient, from the compiled derivative and from dual numbers.
fn both_ways(model: &Model, point: &[f64]) -> [(&'static str, f64, Vec<f64>); 2] {
    let (mut symbolic, mut dual) = (vec![0.0; point.len()], vec![0.0; point.len()]);
    let value = model.evaluator().log_density_and_gradient(point, &mut symbolic);
    [("symbolic", value, symbolic), ("dual", model.dual_gradient(point, &mut dual), dual)]
}

impl Row {
    /// The row's program, with the parameters that `declare` gives a type for and the others fixed.
    fn program(&self, declare: impl Fn(usize) -> Option<String>) -> String {
        let line = |(index, value): (usize, &f64)| match declare(index) {
            Some(kind) => format!("param {}: {kind}\n", NAMES[index]),
            None => format!("let {} = {value:?}\n", NAMES[index]),
        };
        self.point.iter().enumerate().map(line).collect::<String>() + PROBE + "target += " + &self.expression
    }

    fn check(&self, free: &[usize], copies: usize) -> Result<(), String> {
        let kind = if copies == 1 { "real".to_owned() } else { format!("real[{copies}]") };
        let model = model(&self.program(|index| free.contains(&index).then(|| kind.clone())))?;
        let sources: Vec<_> = free.iter().flat_map(|&index| [index].repeat(copies)).collect();
        let point: Vec<_> = sources.iter().map(|&index| self.point[index]).collect();
        let alone = model.evaluator().log_density(&point);
        near("the value alone", alone / copies as f64, self.value, VALUE_TOLERANCE)?;
        for (way, value, gradient) in both_ways(&model, &point) {
            near(&format!("the {way} value"), value / copies as f64, self.value, VALUE_TOLERANCE)?;
            for (&index, slope) in sources.iter().zip(gradient).filter(|_| self.value.is_finite()) {
                self.check_slope(way, index, slope)?;
            }
        }
        Ok(())
    }

    /// Slopes are compared for a relative change in the argument, as a sampler on the log scale would meet them.
    fn check_slope(&self, way: &str, index: usize, slope: f64) -> Result<(), String> {
        let scale = if self.point[index] == 0.0 { 1.0 } else { self.point[index] };
        let what = format!("the {way} slope in log {}", NAMES[index]);
        near(&what, slope * scale, self.gradient[index] * scale, GRADIENT_TOLERANCE)
    }

    /// With positive parameters on the log scale, both gradients are finite and agree.
    fn check_on_log_scale(&self) -> Result<(), String> {
        let kind = |index: usize| if self.point[index] > 0.0 { "real in (0, inf)" } else { "real" };
        let model = model(&self.program(|index| Some(kind(index).to_owned())))?;
        let point: Vec<_> = self.point.iter().map(|&x| if x > 0.0 { x.ln() } else { x }).collect();
        let [(_, value, symbolic), (_, _, dual)] = both_ways(&model, &point);
        let mut slopes = symbolic.into_iter().zip(dual).filter(|_| value.is_finite());
        slopes.try_for_each(|(symbolic, dual)| near("the symbolic slope", symbolic, dual, GRADIENT_TOLERANCE))
    }

    fn first_fault(&self, elementwise: bool) -> Result<(), String> {
        let all: Vec<_> = (0..self.point.len()).collect();
        self.check(&all, 1)?;
        if elementwise {
            self.check(&all, COPIES).map_err(|fault| format!("for arrays, {fault}"))?;
        }
        for &index in all.iter().filter(|_| all.len() > 1) {
            self.check(&[index], 1).map_err(|fault| format!("with only {} unknown, {fault}", NAMES[index]))?;
        }
        self.check_on_log_scale().map_err(|fault| format!("on the log scale, {fault}"))
    }
}

fn assert_matches(group: &str, elementwise: bool) {
    let rows = table(group);
    let describe =
        |row: &Row| Some(format!("{} at {:?}: {}", row.expression, row.point, row.first_fault(elementwise).err()?));
    let faults: Vec<_> = rows.iter().filter_map(describe).collect();
    assert!(!rows.is_empty() && faults.is_empty(), "{} of {} rows:\n{}", faults.len(), rows.len(), faults.join("\n"));
}

#[test]
fn functions_match_mpmath() {
    assert_matches("functions", true);
}

#[test]
fn distributions_match_mpmath() {
    assert_matches("distributions", true);
}

#[test]
fn rewritten_formulas_match_mpmath() {
    assert_matches("rewrites", true);
}

#[test]
fn truncations_match_mpmath() {
    assert_matches("truncations", true);
}

#[test]
fn vector_distributions_match_mpmath() {
    assert_matches("vectors", false);
}

#[test]
fn functions_of_arrays_match_mpmath() {
    assert_matches("arrays", false);
}

#[test]
fn every_function_and_every_distribution_of_arrays_is_in_the_manual() {
    let (rows, manual) = (table("vectors"), include_str!("../../../../../../docs/distributions.md"));
    for definition in DEFINITIONS {
        assert!(manual.contains(&format!("| `{}(", definition.name)), "{}", definition.name);
        assert!(rows.iter().any(|row| row.expression.starts_with(&format!("logpdf({}(", definition.name))));
    }
    let manual = include_str!("../../../../../../docs/language.md");
    for name in builtins().map(|builtin| builtin.name) {
        assert!(["`", "("].iter().any(|end| manual.contains(&format!("`{name}{end}"))), "{name}");
    }
}

#[test]
fn every_family_is_in_the_table_and_the_manual() {
    let (rows, manual) = (table("distributions"), include_str!("../../../../../../docs/distributions.md"));
    for family in ALL {
        assert!(manual.contains(&format!("| `{}(", family.name)), "{}", family.name);
        for kind in ["logpdf", "logcdf", "logccdf"] {
            let call = format!("{kind}({}(", family.name);
            assert!(rows.iter().any(|row| row.expression.starts_with(&call)), "{call}");
        }
    }
}

/// Observations that share their arguments take short cuts of their own.
#[test]
fn many_observations_give_the_sum_of_each() {
    let cases: [(&str, &str, &[f64]); 9] = [
        ("gamma(a, b)", "0.3, 2, 1e-30, 7", &[2.5, 1.5]),
        ("gamma(a, b)", "1.0000001, 0.9999998, 1", &[1e14, 1e14]),
        ("gamma(1, a + b)", "0, 2, 3", &[2.5, 1.5]),
        ("inv_gamma(a, b)", "0.3, 2, 7", &[2.5, 1.5]),
        ("beta(a, b)", "0.3, 1e-20, 0.9999999, 0.5", &[2.5, 1.5]),
        ("beta(a, b)", "0.2500001, 0.2499997", &[1e12, 3e12]),
        ("neg_binomial_2(a, b)", "0, 3, 3, 0, 40, 3, 0, 1", &[2.5, 1.5]),
        ("beta_binomial(9, a, b)", "0, 3, 3, 0, 9, 3, 0, 1", &[2.5, 1.5]),
        ("poisson(a * b)", "0, 3, 20000000", &[1e3, 1e4]),
    ];
    for (distribution, observations, point) in cases {
        let evaluate = |statements: String| both_ways(&model(&format!("param a, b\n{statements}")).unwrap(), point);
        let together = evaluate(format!("[{observations}] ~ {distribution}"));
        let apart = evaluate(observations.split(", ").map(|x| format!("{x} ~ {distribution}\n")).collect());
        for ((_, value, gradient), (_, sum, slopes)) in together.into_iter().zip(apart) {
            near(distribution, value, sum, VALUE_TOLERANCE).unwrap();
            for ((got, want), scale) in gradient.iter().zip(slopes).zip(point) {
                near(distribution, got * scale, want * scale, GRADIENT_TOLERANCE).unwrap();
            }
        }
    }
}

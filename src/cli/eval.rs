//! `jamsc eval`: the log density and its derivatives at one point.

use std::collections::HashMap;
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use jams_engine::random::stream;
use jams_engine::target::{Target, Variable};
use serde_json::json;

use super::options::{DataOptions, assignment, compile};
use super::status::{Outcome, Status};
use super::terminal;
use crate::analysis::compile_file_summed;
use crate::analysis::output::json::{number, numbers};
use crate::analysis::output::numbers::{duration, exact};
use crate::analysis::output::table::{Align, Table};
use crate::languages::compile::Model;
use crate::languages::data::{DataFile, ElementType, Inputs, Request, Values, parse_array};
use crate::problem::Problem;

const DIGITS: i32 = 15;

#[derive(Args)]
pub struct Eval {
    /// The model file
    #[arg(value_name = "MODEL.jams")]
    model: PathBuf,
    /// A parameter's value on its declared scale: a JSON array, or one number for all its elements
    #[arg(long, value_name = "NAME=VALUE", value_parser = named_values)]
    at: Vec<(String, Vec<f64>)>,
    /// A JSON object of such values, by the parameters' names
    #[arg(long, value_name = "FILE", conflicts_with = "unconstrained")]
    at_file: Option<PathBuf>,
    /// The whole point, on the unconstrained scale
    #[arg(long, value_name = "U1,U2,...", value_delimiter = ',', allow_hyphen_values = true, conflicts_with = "at")]
    #[arg(value_parser = |text: &str| text.trim().parse::<f64>())]
    unconstrained: Option<Vec<f64>>,
    /// Give the Hessian too
    #[arg(long)]
    hessian: bool,
    /// Where the gradient comes from
    #[arg(long, value_name = "KIND", default_value = "symbolic")]
    derivatives: Derivatives,
    /// Time N evaluations, at slightly different points
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    repeat: Option<u64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    data: DataOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum Derivatives {
    /// The compiled gradient, which the sampler uses
    Symbolic,
    /// Dual numbers through the density, as an independent check
    Dual,
}

struct Evaluation {
    log_density: f64,
    log_jacobian: f64,
    names: Vec<String>,
    point: Vec<f64>,
    gradient: Vec<f64>,
    /// Row after row.
    hessian: Option<Vec<f64>>,
    seconds_per_gradient: Option<f64>,
    /// Each element of each output, by name.
    outputs: Vec<(String, f64)>,
}

/// A Hessian with more rows than this would need gigabytes to print.
const HESSIAN_LIMIT: usize = 5000;

/// A wider Hessian is printed as several tables, since a table holds each cell as a string.
const WIDEST_TABLE: usize = 100;

impl Eval {
    pub fn execute(&self) -> Outcome {
        let mut model = compile(&self.model, &self.data.data())?.compiled;
        // One who gives no values for the unknowns that a run would sample gets them summed out, if they can be.
        if !model.sampled().is_empty() && self.point(&model).is_err() {
            let summed = compile_file_summed(&self.model, &self.data.data())?.compiled;
            model = if self.point(&summed).is_ok() { summed } else { model };
        }
        let evaluation = self.evaluate(&model)?;
        if self.json {
            terminal::print(&evaluation.to_json())?;
        } else {
            terminal::print(&evaluation.labelled(&model.variables()).to_text())?;
        }
        Ok(Status::Done)
    }

    fn evaluate(&self, model: &Model) -> Result<Evaluation, Problem> {
        let point = self.point(model)?;
        if self.hessian && point.len() > HESSIAN_LIMIT {
            let message =
                format!("`--hessian` is limited to {HESSIAN_LIMIT} coordinates, and there are {}", point.len());
            return Err(Problem::error(message));
        }
        let mut evaluator = model.evaluator();
        let mut differentiate = |point: &[f64], gradient: &mut [f64]| match self.derivatives {
            Derivatives::Symbolic => evaluator.log_density_and_gradient(point, gradient),
            Derivatives::Dual => model.dual_gradient(point, gradient),
        };
        let mut gradient = vec![0.0; point.len()];
        Ok(Evaluation {
            log_density: differentiate(&point, &mut gradient),
            log_jacobian: model.log_jacobian(&point),
            names: model.coordinate_names(),
            hessian: self.hessian.then(|| model.hessian(&point)),
            seconds_per_gradient: self.repeat.map(|repeats| time(differentiate, &point, repeats)),
            outputs: if self.json { outputs(model, &point) } else { Vec::new() },
            point,
            gradient,
        })
    }

    fn point(&self, model: &Model) -> Result<Vec<f64>, Problem> {
        let Some(point) = &self.unconstrained else {
            let in_file = self.at_file.as_deref().map(|path| values_in(path, model)).transpose()?;
            return model.point_at(&[&in_file.unwrap_or_default()[..], &self.at].concat());
        };
        if point.len() != model.dimension() {
            let (given, needed) = (point.len(), model.dimension());
            let mut names = model.coordinate_names();
            if needed > 12 {
                names.splice(12.., ["...".to_owned()]);
            }
            let message = format!("`--unconstrained` has {given} values, but the model has {needed} coordinates");
            return Err(Problem::error(message).with_help(format!("they are, in order: {}", names.join(", "))));
        }
        model.require_whole_numbers(point).map(|()| point.clone())
    }
}

/// The parameters' values in a file. Like a file of data, it may hold other names too.
fn values_in(path: &Path, model: &Model) -> Result<Vec<(String, Vec<f64>)>, Problem> {
    let (inputs, mut values) = (Inputs::load(&[DataFile { path: path.to_owned(), span: None }], &[])?, Vec::new());
    for parameter in &model.built.parameters {
        let request = |rank| Request::new(&parameter.name, ElementType::Real, rank, parameter.span);
        let found =
            inputs.find(&request(parameter.shape.len())).or_else(|problem| inputs.find(&request(0)).or(Err(problem)));
        if let Some(Values::Reals(reals)) =
            found.map_err(|problem| problem.within(&model.source))?.map(|array| array.values)
        {
            values.push((parameter.name.clone(), reals));
        }
    }
    Ok(values)
}

/// What is random among them is drawn with a fixed seed.
fn outputs(model: &Model, point: &[f64]) -> Vec<(String, f64)> {
    let variables = model.variables();
    let mut values = vec![0.0; variables.iter().map(Variable::size).sum()];
    model.evaluator().report(point, &mut stream(0, "eval", 0), &mut values);
    let names = variables
        .iter()
        .flat_map(|variable| variable.element_names().map(|name| (!variable.is_parameter).then_some(name)));
    names.zip(values).filter_map(|(name, value)| Some((name?, value))).collect()
}

/// Calls are not timed until they have gone on for this long, by when all that repays compiling is machine code.
const UNTIMED: Duration = Duration::from_millis(100);

/// Seconds for one call. Every coordinate moves between calls, so that nothing can be reused.
fn time(mut differentiate: impl FnMut(&[f64], &mut [f64]) -> f64, centre: &[f64], repeats: u64) -> f64 {
    let (mut point, mut gradient) = (centre.to_vec(), vec![0.0; centre.len()]);
    let begun = Instant::now();
    while begun.elapsed() < UNTIMED {
        black_box(differentiate(black_box(centre), &mut gradient));
    }
    let start = Instant::now();
    for repeat in 0..repeats {
        let shift = 1e-9 * (1 + repeat % 1024) as f64;
        point.iter_mut().zip(centre).for_each(|(moved, value)| *moved = value + shift);
        black_box(differentiate(black_box(&point), &mut gradient));
    }
    start.elapsed().as_secs_f64() / repeats as f64
}

fn named_values(text: &str) -> Result<(String, Vec<f64>), String> {
    let (name, value) = assignment(text)?;
    Ok((name, parse_array(&value)?.1))
}

impl Evaluation {
    /// With each coordinate named by the label of the element that it is named after.
    fn labelled(mut self, variables: &[Variable]) -> Self {
        let labelled = variables.iter().filter(|variable| variable.is_parameter && !variable.labels.is_empty());
        let pairs =
            labelled.flat_map(|one| one.element_names().zip((0..).map(|position| one.element_caption(position))));
        let mut labels: HashMap<String, String> = pairs.collect();
        self.names = self.names.into_iter().map(|name| labels.remove(&name).unwrap_or(name)).collect();
        self
    }

    fn hessian_rows(&self) -> Option<impl Iterator<Item = &[f64]>> {
        self.hessian.as_ref().map(|hessian| hessian.chunks(self.point.len().max(1)))
    }

    /// The Hessian goes in a row at a time: as one tree of values it would take ten times its own memory.
    fn to_json(&self) -> String {
        let mut text = String::from("{");
        let fields = [
            ("log_density", number(self.log_density)),
            ("log_jacobian", number(self.log_jacobian)),
            ("names", json!(self.names)),
            ("point", numbers(&self.point)),
            ("gradient", numbers(&self.gradient)),
            ("outputs", self.outputs.iter().map(|(name, value)| (name.clone(), number(*value))).collect()),
        ];
        text.extend(fields.map(|(name, value)| format!("\"{name}\":{value},")));
        text += "\"hessian\":";
        match self.hessian_rows() {
            Some(rows) => {
                text.push('[');
                text.extend(
                    rows.enumerate().map(|(at, row)| format!("{}{}", if at > 0 { "," } else { "" }, numbers(row))),
                );
                text.push(']');
            }
            None => text += "null",
        }
        text + &format!(",\"seconds_per_gradient\":{}}}\n", json!(self.seconds_per_gradient))
    }

    fn to_text(&self) -> String {
        let colour = terminal::has_colour();
        let cells = |values: &[f64], digits| values.iter().map(|&value| exact(value, digits)).collect::<Vec<_>>();
        let named_rows = |heading| {
            let mut table = Table::default();
            table.push(heading, Align::Left, self.names.clone());
            table
        };
        let mut parts = vec![format!(
            "log density   {}\nlog Jacobian  {}\nas written    {}\n",
            exact(self.log_density, DIGITS),
            exact(self.log_jacobian, DIGITS),
            exact(self.log_density - self.log_jacobian, DIGITS),
        )];
        let mut table = named_rows("coordinate");
        table.push("unconstrained", Align::Right, cells(&self.point, DIGITS));
        table.push("gradient", Align::Right, cells(&self.gradient, DIGITS));
        parts.push(table.render(colour));
        let columns: Vec<_> = self.names.iter().zip(self.hessian_rows().into_iter().flatten()).collect();
        for columns in columns.chunks(WIDEST_TABLE) {
            let mut table = named_rows("Hessian");
            columns.iter().for_each(|&(name, column)| table.push(name, Align::Right, cells(column, 8)));
            parts.push(table.render(colour));
        }
        parts.extend(
            self.seconds_per_gradient.map(|seconds| format!("{} for a value and gradient\n", duration(seconds))),
        );
        parts.join("\n")
    }
}

//! `jamsc example`: the bundled models, so that an installed user has somewhere to start.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use clap::Args;
use clap::builder::PossibleValuesParser;

use super::status::{Outcome, Status};
use super::terminal;
use crate::analysis::output::files::cannot;
use crate::problem::Problem;

#[derive(Args)]
pub struct Example {
    /// The model to write into the current folder, with its data; leave it out for the list
    #[arg(value_parser = PossibleValuesParser::new(BUNDLES.iter().map(Bundle::name)))]
    name: Option<String>,
}

/// The names and texts of a model file and then of its data files.
struct Bundle(&'static [(&'static str, &'static str)]);

macro_rules! bundle {
    ($($file:literal),+) => { Bundle(&[$(($file, include_str!(concat!("../../models/", $file)))),+]) };
}

const BUNDLES: &[Bundle] = &[
    bundle!("galaxies.jams", "galaxies.csv"),
    bundle!("faithful.jams", "faithful.csv"),
    bundle!("periodic.jams", "periodic_simulated.csv"),
    bundle!("orbit.jams", "orbit_simulated.csv"),
    bundle!("eight_schools.jams"),
    bundle!("hierarchical.jams", "hierarchical_simulated.csv"),
    bundle!("garch.jams", "garch_simulated.csv"),
    bundle!("trend.jams", "trend_simulated.csv"),
    bundle!("disease_map.jams", "disease_map_simulated.csv", "disease_map_simulated_borders.csv"),
    bundle!("hmm.jams", "hmm_simulated.csv"),
    bundle!("absorption.jams", "absorption_simulated.csv"),
    bundle!("dosing.jams", "dosing_simulated.csv"),
    bundle!("loh.jams", "loh_simulated.csv"),
    bundle!("memberships.jams", "loh_simulated.csv"),
    bundle!("change_point.jams", "change_point_simulated.csv"),
    bundle!("two_gaussians.jams"),
    bundle!("bananas.jams", "mixture_centres.csv"),
    bundle!("sensors.jams", "sensors_simulated_pairs.csv", "sensors_simulated_anchors.csv"),
];

impl Example {
    pub fn execute(&self) -> Outcome {
        let text = match BUNDLES.iter().find(|bundle| Some(bundle.name()) == self.name.as_deref()) {
            Some(bundle) => bundle.write()?,
            None => list(),
        };
        terminal::print(&text)?;
        Ok(Status::Done)
    }
}

fn list() -> String {
    let lines = BUNDLES.iter().map(|bundle| {
        let (name, blank) = (format!("{:15}", bundle.name()), " ".repeat(15));
        let options = textwrap::Options::new(terminal::width().min(80)).initial_indent(&name).subsequent_indent(&blank);
        textwrap::fill(bundle.description(), options) + "\n"
    });
    lines.collect::<String>() + "\n`jamsc example NAME` writes the model and its data into this folder.\n"
}

impl Bundle {
    fn name(&self) -> &'static str {
        self.0[0].0.trim_end_matches(".jams")
    }

    fn description(&self) -> &'static str {
        self.0[0].1.lines().next().unwrap_or_default().trim_start_matches("# ")
    }

    /// Writes all the files or, if one is in the way, none.
    fn write(&self) -> Result<String, Problem> {
        if let Some((name, _)) = self.0.iter().find(|(name, _)| fs::symlink_metadata(name).is_ok()) {
            return Err(Problem::error(format!("`{name}` already exists, so nothing was written"))
                .with_help("move it away, or ask for the example in another folder"));
        }
        for (name, text) in self.0 {
            let written = File::create_new(name).and_then(|mut file| file.write_all(text.as_bytes()));
            written.map_err(|error| cannot("write", Path::new(name), &error))?;
        }
        let names: Vec<&str> = self.0.iter().map(|(name, _)| *name).collect();
        Ok(format!("Wrote {}. Now try:\n\n    jamsc {}\n", names.join(", "), names[0]))
    }
}

//! Keyword arguments as the library's options. Only their types are checked here.

use std::path::PathBuf;
use std::str::FromStr;

use jams::settings::{Adaptation, Jumps, Local, Sampler};
use jams::{Options, Settings};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict};

use crate::error::{misuse, refused};

struct Keyword<'py> {
    name: String,
    value: Bound<'py, PyAny>,
}

type Setter = fn(&mut Options, &Keyword) -> PyResult<()>;

/// A row for each keyword, which sets the option of its name to what the method of [`Keyword`] reads.
macro_rules! plain {
    ($($read:ident: $($name:ident)+;)+) => {
        &[$($((stringify!($name), |options, keyword| keyword.$read().map(|value| options.$name = value.into())),)+)+]
    };
}

const PLAIN: &[(&str, Setter)] = plain! {
    switch: prior loo resume force aligned keep_searching;
    whole: seed;
    count: chains iterations temperatures starts max_modes scaling_draws update_every first_round;
    real: ess max_time merge_distance jump_probability scaling_decay target_acceptance ridge weight_floor walk_scale
        q_degrees proposal_degrees inhomogeneity air_growth air_jitter jump_region;
    path: output;
    paths: modes;
    preset: preset;
    jumps: jumps;
    local: local;
    sampler: sampler;
};

const SPECIAL: &[(&str, Setter)] = &[
    ("no_structure", |options, keyword| keyword.switch().map(|is_on| options.structure = Some(!is_on))),
    ("air", |options, keyword| keyword.switch().map(|is_on| options.adaptation = is_on.then_some(Adaptation::Air))),
];

pub fn options(keywords: &Bound<'_, PyDict>) -> PyResult<Options> {
    let (mut options, known) = (Options::default(), || PLAIN.iter().chain(SPECIAL));
    for (name, value) in keywords {
        let keyword = Keyword { name: name.extract()?, value };
        let Some((_, set)) = known().find(|(name, _)| *name == keyword.name) else {
            let names: Vec<_> = known().map(|(name, _)| *name).collect();
            let error = keywords.py().import("jamsc._options")?.call_method1("unknown", (keyword.name, names))?;
            return Err(PyErr::from_value(error));
        };
        set(&mut options, &keyword)?;
    }
    options.validate().map_err(refused)?;
    Ok(options)
}

impl<'py> Keyword<'py> {
    fn must_be(&self, kind: &str) -> PyErr {
        misuse(format!("`{}=` must be {kind}, not {:?}", self.name, self.value))
    }

    /// A number may come as text, as from the environment or a script's own arguments.
    fn number<T: FromPyObjectOwned<'py> + FromStr>(&self, kind: &str) -> PyResult<T> {
        let written = || self.value.extract::<String>().ok()?.parse().ok();
        let number = self.value.extract().ok().filter(|_| !self.value.is_instance_of::<PyBool>());
        number.or_else(written).ok_or_else(|| self.must_be(kind))
    }

    fn whole(&self) -> PyResult<u64> {
        self.number("a whole number from 0 up")
    }

    fn count(&self) -> PyResult<usize> {
        self.number("a whole number above 0")
    }

    fn real(&self) -> PyResult<f64> {
        self.number("a number")
    }

    fn switch(&self) -> PyResult<bool> {
        self.value.extract().map_err(|_| self.must_be("True or False"))
    }

    fn path(&self) -> PyResult<PathBuf> {
        self.value.extract().map_err(|_| self.must_be("a path"))
    }

    fn paths(&self) -> PyResult<Vec<PathBuf>> {
        self.value.extract().or_else(|_| self.path().map(|path| vec![path]))
    }

    fn one_of<T, const N: usize>(&self, choices: [(&str, T); N]) -> PyResult<T> {
        let names = choices.each_ref().map(|(name, _)| format!("{name:?}")).join(" or ");
        let given = self.value.extract::<String>().unwrap_or_default();
        choices
            .into_iter()
            .find(|(name, _)| *name == given)
            .map(|(_, choice)| choice)
            .ok_or_else(|| self.must_be(&names))
    }

    fn preset(&self) -> PyResult<Settings> {
        self.one_of([("paper", Settings::paper())])
    }

    fn jumps(&self) -> PyResult<Jumps> {
        use Jumps::{Auto, Deterministic, Gaussian, T};
        self.one_of([("auto", Auto), ("deterministic", Deterministic), ("gaussian", Gaussian), ("t", T)])
    }

    fn local(&self) -> PyResult<Local> {
        self.one_of([("nuts", Local::Nuts), ("gaussian", Local::Gaussian), ("t", Local::T)])
    }

    fn sampler(&self) -> PyResult<Sampler> {
        self.one_of([("jams", Sampler::Jams), ("tempering", Sampler::Tempering)])
    }
}

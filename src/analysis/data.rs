//! Which files and values a model's `data` names are looked up in.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::languages::data::{Cells, DataFile, Inputs, Levels, NamedArray, Orders};
use crate::languages::frontend::{Includes, Program, presented};
use crate::problem::{Problem, Source};

/// Data for a model, beyond what it names itself. This is what `--data` and `--set` are to the command.
#[derive(Clone, Debug, Default)]
pub struct Data {
    pub(crate) files: Vec<PathBuf>,
    pub(crate) values: Vec<(String, String)>,
    pub(crate) arrays: Vec<Arc<NamedArray>>,
    pub(crate) orders: Orders,
    pub(crate) includes: Includes,
    /// The fingerprint of the saved run whose data these are meant to be, and whose order of labels they then keep.
    pub(crate) saved_as: Option<String>,
}

impl Data {
    /// Nothing but the model's own `data from` files and defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a data file. With any, the model's `data from` statements are ignored.
    #[must_use]
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(path.into());
        self
    }

    /// Adds a folder beneath which the `#include`s of a Stan program may read, after the program's own.
    #[must_use]
    pub fn include_path(mut self, folder: impl Into<PathBuf>) -> Self {
        self.includes.folders.push(folder.into());
        self
    }

    /// Gives `name` a value, written as a number or a JSON array. It overrides files and defaults.
    #[must_use]
    pub fn set(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.values.push((name.into(), value.to_string()));
        self
    }

    /// Adds an array, with its last index fastest and NaN for a missing value. Arrays together count as one file.
    ///
    /// ```
    /// let text = "data y: real[N]
    ///     data site: factor[N]
    ///     param a: real[levels(site)] ~ normal(0, 5)
    ///     y ~ normal(a[site], 1)";
    /// let sites = ["North", "South", "North"].map(Some);
    /// let data = jams::Data::new().array("y", &[3], [1.2, 3.1, 0.8]).labels("site", &[3], sites);
    /// assert_eq!(jams::compile(text, &data)?.coordinate_names().len(), 2);
    /// # Ok::<(), jams::Error>(())
    /// ```
    #[must_use]
    pub fn array(self, name: impl Into<String>, shape: &[usize], values: impl Into<Vec<f64>>) -> Self {
        self.with(name.into(), shape, Cells::Numbers(values.into()))
    }

    /// Adds an array of text, such as a factor's labels or dates, with `None` for a missing value.
    #[must_use]
    pub fn labels<T: Into<String>>(
        self,
        name: impl Into<String>,
        shape: &[usize],
        labels: impl IntoIterator<Item = Option<T>>,
    ) -> Self {
        self.with(name.into(), shape, Cells::Texts(labels.into_iter().map(|label| label.map(T::into)).collect()))
    }

    /// Declares the levels of the array `name`, from the lowest to the highest. Otherwise its labels are sorted.
    ///
    /// ```
    /// let text = "data pain: factor[N]
    ///     param share: simplex[levels(pain)]
    ///     pain ~ categorical(share)";
    /// let data = jams::Data::new().labels("pain", &[2], ["high", "low"].map(Some)).order("pain", ["low", "mid", "high"]);
    /// assert_eq!(jams::compile(text, &data)?.coordinate_names().len(), 2);
    /// # Ok::<(), jams::Error>(())
    /// ```
    #[must_use]
    pub fn order<T: ToString>(mut self, name: impl Into<String>, levels: impl IntoIterator<Item = T>) -> Self {
        self.orders.insert(name.into(), Levels::declared(levels.into_iter().map(|level| level.to_string())));
        self
    }

    /// Adds a column that could not be made an array. A model that reads it fails with `reason`, and any other runs.
    #[must_use]
    pub fn unreadable(self, name: impl Into<String>, reason: impl Into<String>) -> Self {
        self.with(name.into(), &[0], Cells::Unreadable(reason.into()))
    }

    fn with(mut self, name: String, shape: &[usize], cells: Cells) -> Self {
        self.arrays.push(Arc::new(NamedArray { name, shape: shape.to_vec(), cells }));
        self
    }

    /// As new data for a fit: without the model's own files, and with no order of labels to set against the fit's.
    pub(crate) fn load_alone(&self) -> Result<Inputs, Problem> {
        let mut inputs = self.load_with(Vec::new())?;
        inputs.ignore_orders();
        Ok(inputs)
    }

    fn load_with(&self, mut files: Vec<DataFile>) -> Result<Inputs, Problem> {
        files.extend(self.files.iter().map(|path| DataFile { path: path.clone(), span: None }));
        let mut inputs = Inputs::load(&files, &self.values)?.with_arrays(&self.arrays, &self.orders)?;
        self.saved_as.iter().for_each(|fingerprint| inputs.read_as_saved(fingerprint));
        Ok(inputs)
    }

    pub(crate) fn load(&self, source: &Source, program: &Program, folder: &Path) -> Result<Inputs, Problem> {
        let mut files = Vec::new();
        if self.files.is_empty() && self.arrays.is_empty() {
            files = program.data_files(folder);
        }
        self.load_with(files).map_err(|problem| presented(problem, source))
    }
}

/// The folder that the `data from` files of a model file are relative to.
pub(crate) fn folder_of(model: &Path) -> &Path {
    model.parent().unwrap_or(Path::new(""))
}

//! All the sources of one model's data, and the order in which a name is looked up in them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::array::{Array, Arrays, Values, with_rank};
use super::json::{self, Json};
use super::memory::{self, Memory, NamedArray, Orders};
use super::r_dump::Dump;
use super::request::{Column, ElementType, Request};
use super::table::{Matching, Table, workbook};
use super::text::encoding::{self, Decoded};
use super::text::{excerpt, file};
use crate::problem::{Problem, Span, closest};

/// The largest data file.
const MAX_FILE_BYTES: u64 = 4_000_000_000;

/// A file to load, and the `data from` that names it, if one does.
#[derive(Clone, Debug)]
pub struct DataFile {
    pub path: PathBuf,
    pub span: Option<Span>,
}

/// The file and the sheet of `book.xlsx#Sheet`. A file whose own name holds `#` comes first.
fn file_and_sheet(path: &Path) -> (&Path, Option<&str>) {
    let whole = path.to_str().filter(|_| !path.exists()).unwrap_or_default();
    let mut splits = whole.rmatch_indices('#').map(|(at, _)| (Path::new(&whole[..at]), Some(&whole[at + 1..])));
    splits.find(|(file, _)| file.is_file()).unwrap_or((path, None))
}

/// The data files and `--set` values of one model.
#[derive(Debug, Default)]
pub struct Inputs {
    documents: Vec<Document>,
    settings: Vec<(String, Json)>,
    /// Arrays that have been read already. They come before all else, the last first.
    held: Vec<Arc<Arrays>>,
    digest: Sha256,
    /// What the fingerprint says of each document that declares an order of labels.
    orders: Vec<String>,
    /// Whether labels are sorted even where a document declares their order.
    ignores_orders: bool,
}

#[derive(Debug)]
enum Document {
    Table(Table),
    Json(Json),
    Dump(Dump),
    Memory(Memory),
}

impl Document {
    fn name(&self) -> &str {
        match self {
            Self::Table(table) => &table.source.name,
            Self::Json(json) => &json.name,
            Self::Dump(dump) => &dump.name,
            Self::Memory(_) => memory::ORIGIN,
        }
    }

    fn names(&self) -> Vec<String> {
        match self {
            Self::Table(table) => table.names(),
            Self::Json(json) => json.names(),
            Self::Dump(dump) => dump.names(),
            Self::Memory(memory) => memory.names(),
        }
    }

    /// How many of its columns have numbers.
    fn width(&self) -> usize {
        match self {
            Self::Table(table) => table.width(),
            Self::Memory(memory) => memory.names().len(),
            Self::Json(_) | Self::Dump(_) => 0,
        }
    }

    /// Keys match exactly, since Stan's files often hold both `N` and `n`, and have no numbers.
    fn find(&self, columns: &[Column], matching: Matching, request: &Request) -> Result<Option<Array>, Problem> {
        let keys =
            columns.iter().map(Column::name).collect::<Option<Vec<_>>>().filter(|_| matching == Matching::Strict);
        match (self, keys) {
            (Self::Table(table), _) => table.find(columns, matching, request),
            (Self::Memory(memory), _) => memory.find(columns, matching, request),
            (Self::Json(json), Some(keys)) => json.find(&keys, request),
            (Self::Dump(dump), Some(keys)) => dump.find(&keys, request),
            (_, None) => Ok(None),
        }
    }
}

impl Inputs {
    pub fn load(files: &[DataFile], settings: &[(String, String)]) -> Result<Inputs, Problem> {
        let mut inputs = Inputs::default();
        for file in files {
            let (path, sheet) = file_and_sheet(&file.path);
            let name = path.display().to_string();
            let loaded = file::read(path, MAX_FILE_BYTES).and_then(|bytes| inputs.add(name, bytes, sheet));
            loaded.map_err(|problem| match file.span {
                Some(span) if problem.span().is_none() => problem.label(span, "named here"),
                _ => problem,
            })?;
        }
        for (name, value) in settings {
            inputs.absorb(name.as_bytes());
            inputs.absorb(value.as_bytes());
            let value = Json::lone_value(value).map_err(|reason| {
                Problem::error(format!("cannot read the value of `--set {name}`: {reason}")).with_help(format!(
                    "give a number or a JSON array, as in `--set {name}=3` or `--set '{name}=[1, 2]'`"
                ))
            })?;
            inputs.settings.retain(|(earlier, _)| earlier != name);
            inputs.settings.push((name.clone(), value));
        }
        Ok(inputs)
    }

    /// Adds a file, whose format is told from its bytes and not from its name.
    pub(super) fn add(&mut self, name: String, bytes: Vec<u8>, sheet: Option<&str>) -> Result<(), Problem> {
        self.absorb(&bytes);
        sheet.inspect(|sheet| self.absorb(sheet.as_bytes()));
        let bytes = file::unpacked(&name, bytes)?;
        if workbook::is_workbook(&bytes) {
            self.documents.extend(workbook::sheets(&name, &bytes, sheet)?.into_iter().map(Document::Table));
            return Ok(());
        }
        if let Some(sheet) = sheet {
            return Err(Problem::error(format!("`{name}` is not a workbook, so it has no sheet `{sheet}`"))
                .with_help(format!("take `#{sheet}` off the file's name")));
        }
        let Decoded { text, guess } = encoding::decode(&name, bytes)?;
        let document = if json::is_json(&text) {
            Document::Json(Json::file(name, text)?)
        } else {
            match Dump::parse(&name, text)? {
                Ok(dump) => {
                    self.orders.extend(dump.declares_order().then(|| "as in the dump".to_owned()));
                    Document::Dump(dump)
                }
                Err(text) => Document::Table(Table::of_text(name, Decoded { text, guess })?),
            }
        };
        self.documents.push(document);
        Ok(())
    }

    /// Adds arrays, which count as one more file.
    pub fn with_arrays(mut self, arrays: &[Arc<NamedArray>], orders: &Orders) -> Result<Self, Problem> {
        if !arrays.is_empty() || !orders.is_empty() {
            self.documents.push(Document::Memory(Memory::new(arrays, orders)?));
            arrays.iter().for_each(|array| array.describe(|bytes| self.absorb(bytes)));
            self.orders
                .extend(orders.iter().map(|(name, order)| serde_json::json!([name, order.labels()]).to_string()));
        }
        Ok(self)
    }

    /// Sorts all labels but those that the model lists, and leaves declared orders out of the fingerprint.
    pub fn ignore_orders(&mut self) {
        self.ignores_orders = true;
    }

    /// Reads the data as they were read for the saved run that has this fingerprint.
    ///
    /// Earlier releases sorted all labels, and so the fingerprints of their runs leave declared orders out.
    pub fn read_as_saved(&mut self, fingerprint: &str) {
        self.ignores_orders |= hexadecimal(self.digest.clone()) == fingerprint;
    }

    pub fn hold(&mut self, arrays: Arc<Arrays>) {
        self.held.push(arrays);
    }

    /// Frees the files, once all that is wanted of them is held.
    pub fn close_files(&mut self) {
        self.documents.clear();
    }

    fn absorb(&mut self, bytes: &[u8]) {
        self.digest.update((bytes.len() as u64).to_le_bytes());
        self.digest.update(bytes);
    }

    /// The array that `request` asks for, or nothing if it is in no file and was not set.
    pub fn find(&self, request: &Request) -> Result<Option<Array>, Problem> {
        match self.find_if_there(request)? {
            None if !request.columns.is_empty() && !self.documents.is_empty() => Err(self.no_column(request)),
            found => Ok(found),
        }
    }

    /// The same, with no complaint of a column that was asked for by its header.
    pub fn find_if_there(&self, request: &Request) -> Result<Option<Array>, Problem> {
        if let Some(array) = self.held.iter().rev().find_map(|arrays| arrays.get(request.name)) {
            return Ok(Some(array.clone()));
        }
        let found = match self.settings.iter().find(|(name, _)| name == request.name) {
            Some((_, value)) => Some(value.whole(request)?),
            None => self.find_in_files(request)?,
        };
        let Some(mut array) = found.map(|array| with_rank(array, request)).transpose()? else { return Ok(None) };
        if self.ignores_orders {
            array.forget_order();
        }
        request.order.into_iter().try_for_each(|order| array.put_in_order(order, request))?;
        Ok(Some(array))
    }

    fn find_in_files(&self, request: &Request) -> Result<Option<Array>, Problem> {
        let own_name = [Column::Named(request.name.into())];
        let columns = if request.columns.is_empty() { &own_name } else { request.columns };
        for matching in [Matching::Strict, Matching::Loose] {
            let mut found: Option<Array> = None;
            for document in &self.documents {
                match (&found, document.find(columns, matching, request)?) {
                    (None, array) => found = array,
                    (Some(first), Some(second)) if !first.agrees_with(&second) => {
                        return Err(conflict(first, &second, request));
                    }
                    (_, Some(second)) if second.has_declared_order() => found = Some(second),
                    _ => {}
                }
            }
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    fn no_column(&self, request: &Request) -> Problem {
        let known = self.names();
        let width = self.documents.iter().map(Document::width).max().unwrap_or(0);
        if let Some(Column::Numbered(number)) =
            request.columns.iter().find(|column| matches!(column, Column::Numbered(number) if *number > width))
        {
            let help = if width == 0 {
                "only a table's columns have numbers".into()
            } else {
                format!("the last is column {width}")
            };
            return Problem::error(format!("there is no column {number} in {}", self.describe_files()))
                .label(request.span, "needed here")
                .with_help(help);
        }
        let is_known = |wanted: &str| known.iter().any(|name| Matching::Loose.accepts(name, wanted));
        let Some(absent) = request.columns.iter().filter_map(Column::name).find(|wanted| !is_known(wanted)) else {
            return Problem::error(format!("the columns of `{}` are not all in one file", request.name))
                .label(request.span, "")
                .with_help("declare each column on its own, and join them with `transpose([a, b])`");
        };
        let problem = Problem::error(format!("there is no column `{absent}` in {}", self.describe_files()));
        let help = match closest(absent, known.iter().map(String::as_str)) {
            Some(name) => format!("did you mean `{name}`?"),
            None if known.is_empty() => {
                "put a row of column names above the data, or ask for a column by number: `= column(2)`".into()
            }
            None => format!("the columns are {}", excerpt::listed(&known)),
        };
        problem.label(request.span, "needed here").with_help(help)
    }

    /// Every header and key of the files.
    pub fn names(&self) -> Vec<String> {
        self.documents.iter().flat_map(Document::names).map(|name| excerpt::printable(&name)).collect()
    }

    pub fn set_names(&self) -> Vec<&str> {
        self.settings.iter().map(|(name, _)| name.as_str()).collect()
    }

    /// The files' names, for a message: "`a.csv` or `b.json`". Empty when there are none.
    pub fn describe_files(&self) -> String {
        let names = self.documents.iter().map(|document| match document {
            Document::Table(table) if table.names().is_empty() => {
                format!("`{}` (which has no header row)", document.name())
            }
            _ => format!("`{}`", document.name()),
        });
        names.collect::<Vec<_>>().join(" or ")
    }

    /// The SHA-256 digest of the files' bytes, the settings, and the declared orders that are heeded.
    pub fn fingerprint(&self) -> String {
        let orders = self.orders.iter().filter(|_| !self.ignores_orders);
        hexadecimal(orders.fold(self.digest.clone(), |digest, order| digest.chain_update(format!("order {order}"))))
    }
}

fn hexadecimal(digest: Sha256) -> String {
    digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The shape and elements of a number or a JSON array.
pub fn parse_array(text: &str) -> Result<(Vec<usize>, Vec<f64>), String> {
    let request = Request::new("value", ElementType::Real, 0, Span::default());
    match Json::lone_value(text)?.whole(&request) {
        Ok(Array { shape, values: Values::Reals(reals), .. }) => Ok((shape, reals)),
        _ => Err(format!("`{}` is not a number or a rectangular array of numbers", excerpt::printable(text))),
    }
}

fn conflict(first: &Array, second: &Array, request: &Request) -> Problem {
    let (name, first, second) = (request.name, &first.origin, &second.origin);
    let help = match (first.split_once('#'), second.split_once('#')) {
        (Some((book, _)), Some((other, _))) if book == other => {
            format!("choose a sheet, by giving the file as `{first}`")
        }
        _ => "rename it in one of them".into(),
    };
    Problem::error(format!("`{name}` is in both `{first}` and `{second}`, with different values"))
        .label(request.span, "which one is meant?")
        .with_help(help)
}

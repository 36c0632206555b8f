//! A scratch folder to run the command in.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use serde_json::Value;

pub const JAMSC: &str = env!("CARGO_BIN_EXE_jamsc");
pub const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

/// Two modes, far apart, of weights 0.7 and 0.3; the density integrates to 1.
pub const HUMPS: &str = "\
data gap: real = 10
param x ~ mixture(0.7 => normal(-gap, 1), 0.3 => normal(gap, 0.5))
param m: real[2, 3] ~ normal([[11, 12, 13], [21, 22, 23]], 1)
";

pub const REGRESSION: &str = "data from \"y.csv\"\ndata y: real[N]\nparam mu ~ normal(0, 10)\ny ~ normal(mu, 1)\n";

pub struct Desk(tempfile::TempDir);

pub struct Ended {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Desk {
    /// A folder with `humps.jams`, and `mean.jams` with its `y.csv`.
    pub fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("humps.jams", HUMPS);
        desk.write("mean.jams", REGRESSION);
        desk.write("y.csv", "y\n1.5\n2.5\n");
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The name and content of every file in a folder.
    pub fn files(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let paths = fs::read_dir(self.path(folder)).unwrap().map(|entry| entry.unwrap().path());
        paths.map(|path| (path.file_name().unwrap().display().to_string(), fs::read(path).unwrap())).collect()
    }

    /// The rows of all of a saved run's CSV files.
    pub fn draws(&self, folder: &str) -> Vec<String> {
        let chains = self.files(folder).into_iter().filter(|(name, _)| name.ends_with(".csv"));
        let text: String = chains.map(|(_, bytes)| String::from_utf8(bytes).unwrap()).collect();
        text.lines().filter(|line| !line.starts_with(['#', 'l'])).map(str::to_owned).collect()
    }

    /// Any program, with `jamsc` on its path.
    pub fn program(&self, program: impl AsRef<Path>) -> Command {
        let others = env::var_os("PATH").unwrap();
        let path = env::join_paths([Path::new(JAMSC).with_file_name("")].into_iter().chain(env::split_paths(&others)))
            .unwrap();
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.0.path()).env("PATH", path).env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn start(&self, arguments: &str) -> Running {
        Running(Some(self.program(JAMSC).args(arguments.split_whitespace()).spawn().unwrap()))
    }

    pub fn jamsc(&self, arguments: &str) -> Ended {
        self.start(arguments).wait()
    }

    #[cfg(unix)]
    pub fn shell(&self, script: &str) -> Ended {
        finish(self.program("bash").args(["-e", "-o", "pipefail", "-c", script]))
    }

    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.jamsc(&format!("{arguments} --json")).succeeds()).unwrap()
    }

    pub fn await_file(&self, name: &str) {
        let start = Instant::now();
        while !self.path(name).exists() {
            assert!(start.elapsed() < Duration::from_secs(120), "{name} never came");
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}

/// A process that does not outlive its test.
pub struct Running(Option<Child>);

impl Running {
    pub fn wait(mut self) -> Ended {
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }

    /// Sends a signal such as `INT`.
    #[cfg(unix)]
    pub fn signal(self, name: &str) -> Ended {
        let id = self.0.as_ref().unwrap().id();
        assert!(Command::new("sh").args(["-c", &format!("kill -{name} {id}")]).status().unwrap().success());
        self.wait()
    }

    #[cfg(unix)]
    pub fn kill(mut self) -> Ended {
        self.0.as_mut().unwrap().kill().unwrap();
        self.wait()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            child.kill().and_then(|()| child.wait()).unwrap();
        }
    }
}

pub fn finish(command: &mut Command) -> Ended {
    command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}")).into()
}

impl From<Output> for Ended {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
    }
}

impl Ended {
    /// Gives standard output.
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert_eq!(self.status, Some(0), "{}{}", self.out, self.err);
        self.out
    }

    /// The message must hold the words, wherever its lines were broken.
    #[track_caller]
    pub fn fails(self, status: i32, words: &str) -> Self {
        let message = self.err.split_whitespace().filter(|&word| word != "│").collect::<Vec<_>>().join(" ");
        assert!(self.status == Some(status) && message.contains(words), "status {:?}: {}", self.status, self.err);
        self
    }
}

pub fn untimed(mut summary: Value) -> Value {
    assert!(summary.as_object_mut().unwrap().remove("seconds").is_some());
    summary
}

/// The estimate must lie within four of its own standard errors of the truth.
#[track_caller]
pub fn assert_estimates(estimate: &Value, error: &Value, truth: f64) {
    let (estimate, error) = (estimate.as_f64().unwrap(), error.as_f64().unwrap());
    assert!((estimate - truth).abs() <= 4.0 * error, "{estimate} ± {error} is not {truth}");
}

//! Keeps all Python code on the thread that asked for the run, where Ctrl-C arrives and a library's own settings hold.
//!
//! Either that thread does the whole run, or it serves the calls of the threads that do, several at a time if it can.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Duration;

use jams::cli::ProgressLine;
use jams::{Phase, Progress, Terms, Watcher};
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::callback::{Callback, call_python};

/// As the command has, for the deepest model that the compiler takes.
const STACK_BYTES: usize = 64 << 20;
/// How often an idle caller looks for Ctrl-C.
const SIGNAL_POLL: Duration = Duration::from_millis(50);
/// How long a batch waits for one more point: a few times what a thread needs to wake and propose one.
const GATHERING: Duration = Duration::from_micros(200);

/// What a call is for, which decides what becomes of it when the run is stopping.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Densities at any number of points, so that calls can be joined.
    Batch,
    /// The density at one point, or anything else that a run that is stopping can do without.
    Density,
    /// What is cheap, and needed even to show an unfinished run.
    Bookkeeping,
}

struct Request {
    function: Arc<Callback>,
    purpose: Purpose,
    input: Vec<f64>,
    outputs: usize,
    reply: Sender<Vec<f64>>,
}

pub struct Supervisor {
    caller: ThreadId,
    progress: ProgressLine,
    /// Is told the number of the phase and the count of modes, between units of work.
    observer: Option<Arc<Callback>>,
    is_stopping: AtomicBool,
    exception: Mutex<Option<PyErr>>,
    cautions: Mutex<Vec<String>>,
    /// `None` says that the work is over.
    requests: Sender<Option<Request>>,
    inbox: Mutex<Receiver<Option<Request>>>,
}

fn locked<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn no_threads(cause: impl std::fmt::Display) -> PyErr {
    PyRuntimeError::new_err(format!("cannot start a thread: {cause}"))
}

impl Watcher for Supervisor {
    fn says_stop(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }

    fn caution(&self, lints: &jams::Error) {
        locked(&self.cautions).push(lints.clone().in_terms(Terms::Keywords).to_string());
    }

    fn observe(&self, progress: &Progress) {
        self.progress.show(progress);
        let phase = match progress.phase {
            Phase::Search => 0.0,
            Phase::Warmup => 1.0,
            _ => 2.0,
        };
        if let Some(observer) = &self.observer {
            self.call(observer, Purpose::Density, &[phase, progress.modes as f64], &mut []);
        }
    }
}

impl Supervisor {
    pub fn new(is_quiet: bool) -> Self {
        let (requests, inbox) = mpsc::channel();
        Self {
            caller: thread::current().id(),
            progress: ProgressLine::new(is_quiet),
            observer: None,
            is_stopping: AtomicBool::new(false),
            exception: Mutex::default(),
            cautions: Mutex::default(),
            requests,
            inbox: Mutex::new(inbox),
        }
    }

    pub fn observed_by(self, observer: Arc<Callback>) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Does the work on this thread alone, which spares each call of a Python function two changes of thread.
    pub fn alone<T: Send>(&self, py: Python<'_>, work: impl FnOnce() -> T + Send) -> PyResult<T> {
        // A thread that has joined a pool can never leave it, so the pool lasts as long as the thread.
        thread_local! {
            static POOL: Option<ThreadPool> = ThreadPoolBuilder::new().num_threads(1).use_current_thread().build().ok();
        }
        let result = py.detach(|| POOL.with(|pool| pool.as_ref().map(|pool| pool.install(work))));
        self.conclude(py)?;
        result.ok_or_else(|| no_threads("this one belongs to another run"))
    }

    /// Does the work on `threads` others, or one for each available core if that is 0, while this one serves their calls.
    pub fn with_threads<T: Send>(
        &self,
        py: Python<'_>,
        threads: usize,
        work: impl FnOnce() -> T + Send,
    ) -> PyResult<T> {
        struct Over<'a>(&'a Sender<Option<Request>>);
        impl Drop for Over<'_> {
            fn drop(&mut self) {
                self.0.send(None).ok();
            }
        }
        let threads = if threads == 0 { jams::available_threads() } else { threads };
        let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build().map_err(no_threads)?;
        let result = py.detach(|| {
            thread::scope(|scope| {
                let leader = thread::Builder::new().spawn_scoped(scope, || {
                    let _over = Over(&self.requests);
                    pool.install(work)
                })?;
                self.serve(pool.current_num_threads());
                Ok::<_, std::io::Error>(leader.join().unwrap_or_else(|panic| resume_unwind(panic)))
            })
        });
        self.conclude(py)?;
        result.map_err(no_threads)
    }

    /// Fills `output`. If the function raised or is no longer asked, a density is zero and anything else is NaN.
    pub fn call(&self, function: &Arc<Callback>, purpose: Purpose, input: &[f64], output: &mut [f64]) {
        let is_done = if function.compiled.is_some_and(|compiled| compiled(input.as_ptr(), output.as_mut_ptr()) == 1) {
            true
        } else if purpose != Purpose::Bookkeeping && self.says_stop() {
            false
        } else if thread::current().id() == self.caller {
            Python::attach(|py| self.call_here(function.python.bind(py), purpose, input, output))
        } else {
            let (reply, answer) = mpsc::channel();
            let (function, input, outputs) = (Arc::clone(function), input.to_vec(), output.len());
            self.requests.send(Some(Request { function, purpose, input, outputs, reply })).ok();
            answer.recv().map(|values| output.copy_from_slice(&values)).is_ok()
        };
        if !is_done {
            output.fill(if purpose == Purpose::Bookkeeping { f64::NAN } else { f64::NEG_INFINITY });
        }
    }

    fn call_here(&self, function: &Bound<'_, PyAny>, purpose: Purpose, input: &[f64], output: &mut [f64]) -> bool {
        while locked(&self.exception).is_none() {
            let Err(exception) = call_python(function, input, output) else { return true };
            self.stop_for(function.py(), exception);
            if purpose != Purpose::Bookkeeping {
                break;
            }
        }
        false
    }

    /// The first Ctrl-C ends the run with what it has. A second, or any other exception, is raised.
    fn stop_for(&self, py: Python<'_>, exception: PyErr) {
        let was_stopping = self.is_stopping.swap(true, Ordering::Relaxed);
        if was_stopping || !exception.is_instance_of::<PyKeyboardInterrupt>(py) {
            locked(&self.exception).get_or_insert(exception);
        }
    }

    fn heed_signals(&self, py: Python<'_>) {
        if let Err(exception) = py.check_signals() {
            self.stop_for(py, exception);
        }
    }

    fn serve(&self, workers: usize) {
        let inbox = locked(&self.inbox);
        loop {
            let mut waiting = match inbox.recv_timeout(SIGNAL_POLL) {
                Ok(Some(request)) => vec![request],
                Err(RecvTimeoutError::Timeout) => {
                    Python::attach(|py| self.heed_signals(py));
                    continue;
                }
                Ok(None) | Err(RecvTimeoutError::Disconnected) => return,
            };
            // The work cannot be over while a request waits for its answer.
            while waiting.len() < workers && waiting[0].purpose == Purpose::Batch {
                let Ok(Some(request)) = inbox.recv_timeout(GATHERING) else { break };
                waiting.push(request);
            }
            let (batch, singles): (Vec<_>, Vec<_>) = waiting.into_iter().partition(|it| it.purpose == Purpose::Batch);
            singles.chunks(1).chain([&batch[..]]).for_each(|requests| self.answer(requests));
        }
    }

    /// By one call of the function that they share.
    fn answer(&self, requests: &[Request]) {
        let Some(first) = requests.first() else { return };
        let input: Vec<f64> = requests.iter().flat_map(|request| &request.input).copied().collect();
        let mut output = vec![0.0; requests.iter().map(|request| request.outputs).sum()];
        self.call(&first.function, first.purpose, &input, &mut output);
        for request in requests.iter().rev() {
            request.reply.send(output.split_off(output.len() - request.outputs)).ok();
        }
    }

    /// Passes on the cautions as Python warnings, and then the exception if there was one.
    fn conclude(&self, py: Python<'_>) -> PyResult<()> {
        self.progress.clear();
        self.heed_signals(py);
        let cautions = std::mem::take(&mut *locked(&self.cautions));
        for caution in cautions {
            py.import("jamsc._errors")?.call_method1("caution", (caution,))?;
        }
        locked(&self.exception).take().map_or(Ok(()), Err)
    }
}

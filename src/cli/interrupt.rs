//! Ctrl-C and SIGTERM.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};

use super::status::Status;

/// A signal that comes again within this time is an echo: `timeout` sends one to the process and one to its group.
const ECHO: Duration = Duration::from_secs(1);
/// A handler may only set a flag, which is looked at this often: too soon for a person to notice.
const POLL: Duration = Duration::from_millis(10);
const SIGNALS: [(i32, Status); 2] = [(SIGINT, Status::Interrupted), (SIGTERM, Status::Terminated)];

static HAS_WORK_TO_SAVE: AtomicBool = AtomicBool::new(false);
/// When the first signal came, and the status that it calls for.
static FIRST_SIGNAL: OnceLock<(Instant, Status)> = OnceLock::new();

/// From now on a signal ends the process, or with [`Patience`] asks the work to stop. A second one always ends it.
pub fn listen() {
    let latest = Arc::new(AtomicUsize::new(0));
    let flag = latest.clone();
    let listener = thread::Builder::new().spawn(move || {
        loop {
            thread::sleep(POLL);
            let signal = latest.swap(0, SeqCst) as i32;
            let Some(&(_, status)) = SIGNALS.iter().find(|(known, _)| *known == signal) else { continue };
            let (first, _) = FIRST_SIGNAL.get_or_init(|| (Instant::now(), status));
            if first.elapsed() > ECHO || !HAS_WORK_TO_SAVE.load(SeqCst) {
                std::process::exit(status as i32);
            }
        }
    });
    // Without a handler a signal still ends the process, and the last checkpoint stands.
    for (signal, _) in SIGNALS.into_iter().filter(|_| listener.is_ok()) {
        signal_hook::flag::register_usize(signal, flag.clone(), signal as usize).ok();
    }
}

pub fn has_signal() -> bool {
    FIRST_SIGNAL.get().is_some()
}

pub fn status() -> Status {
    FIRST_SIGNAL.get().map_or(Status::Done, |&(_, status)| status)
}

/// While this lives, a signal only asks the work to stop.
pub struct Patience(());

impl Patience {
    pub fn begin() -> Self {
        HAS_WORK_TO_SAVE.store(true, SeqCst);
        Self(())
    }
}

impl Drop for Patience {
    fn drop(&mut self) {
        HAS_WORK_TO_SAVE.store(false, SeqCst);
    }
}

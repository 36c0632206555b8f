//! How many threads a run should have.

use std::num::NonZeroUsize;

/// The cores that this process may use, or the fewer that Slurm granted its job: not every cluster confines a job to those.
///
/// An analysis works on the current pool of rayon threads. The command and the Python package make one of this size.
pub fn available_threads() -> usize {
    let granted = ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"].map(std::env::var);
    let granted = granted.into_iter().find_map(|count| count.ok()?.parse::<NonZeroUsize>().ok());
    let cores = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
    granted.map_or(cores, |granted| granted.min(cores)).get()
}

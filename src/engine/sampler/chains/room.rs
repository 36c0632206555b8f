//! How many draws a run may keep.

use std::path::Path;
use std::sync::LazyLock;

/// A run keeps at most this many draws and this many numbers, unless the target for the ESS needs more.
const KEPT_DRAWS: usize = 100_000;
const KEPT_VALUES: usize = 1 << 25;
const DRAWS_PER_EFFECTIVE_DRAW: usize = 5;

/// Whatever the target, it keeps no more numbers than this.
const MOST_VALUES: usize = 1 << 28;

/// Fewer draws in a chain have no diagnostics.
pub const FEWEST_DRAWS: usize = 4;

/// Saving draws, or handing them on, takes a copy of them.
const COPIES: usize = 2;
/// The names and figures of one reported number, over all and by explanation, take the room of about so many numbers.
const SUMMARY_PER_VALUE: usize = 100;
/// Less than this many bytes is not worth asking about.
const SMALL: usize = 1 << 25;

/// The most draws of `width` numbers that each of the `chains` may keep on its way to `goal` iterations, when it has
/// room for `held` already.
pub fn limit(width: usize, chains: usize, ess: f64, goal: usize, held: usize) -> usize {
    let wanted = KEPT_DRAWS.min(KEPT_VALUES / width).max(DRAWS_PER_EFFECTIVE_DRAW * ess as usize);
    let mut limit = (wanted.min(MOST_VALUES / width) / chains).max(FEWEST_DRAWS);
    let least = held.max(FEWEST_DRAWS);
    while limit.min(goal) > least && !has_room(width, chains * limit.min(goal), chains * held) {
        limit = limit.min(goal) * 7 / 8;
    }
    limit.max(least)
}

/// The bytes that so many draws of `width` numbers need, with their summary.
pub fn bytes_for(width: usize, draws: usize) -> usize {
    width.saturating_mul(COPIES * draws + SUMMARY_PER_VALUE).saturating_mul(size_of::<f64>())
}

/// Whether the process may have the memory for so many `draws`, given that it holds some.
pub fn has_room(width: usize, draws: usize, held: usize) -> bool {
    let bytes = bytes_for(width, draws);
    // Memory that is reserved and never touched costs nothing.
    let is_granted = |bytes: usize| std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes).is_ok();
    bytes < SMALL || bytes <= *JOB_LIMIT && is_granted(bytes.saturating_sub(held * width * size_of::<f64>()))
}

/// A job's or a container's limit refuses no request for memory, and kills the process when it is passed.
static JOB_LIMIT: LazyLock<usize> = LazyLock::new(|| {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    least_limit(&groups, Path::new("/sys/fs/cgroup")).unwrap_or(usize::MAX)
});

/// The least limit on memory of these control groups and of those above them, in either version of their files.
fn least_limit(groups: &str, root: &Path) -> Option<usize> {
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (folder, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let read = |group: &Path| std::fs::read_to_string(folder.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group).ancestors().filter_map(read).min()
    };
    groups.lines().filter_map(of_line).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_has_the_least_limit_of_the_groups_above_it() {
        let root = std::env::temp_dir().join(format!("jams-groups-{}", std::process::id()));
        let files = [
            ("job/step/memory.max", "max\n"),
            ("job/memory.max", "4000\n"),
            ("memory.max", "9000\n"),
            ("memory/old/memory.limit_in_bytes", "700\n"),
        ];
        for (file, text) in files {
            std::fs::create_dir_all(root.join(file).parent().unwrap()).unwrap();
            std::fs::write(root.join(file), text).unwrap();
        }
        let limits = ["0::/job/step", "0::/", "5:cpu:/job\n4:memory:/old", ""].map(|groups| least_limit(groups, &root));
        std::fs::remove_dir_all(root).unwrap();
        assert_eq!(limits, [Some(4000), Some(9000), Some(700), None]);
    }
}

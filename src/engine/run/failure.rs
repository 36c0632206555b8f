//! What ends a run without a result.

/// Why a run cannot go on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    Settings(String),
    #[error("no start had a finite density")]
    NoFiniteStart,
    #[error(
        "there is not the memory for even a few draws of {values} values each: they need about {megabytes} MB; \
         report fewer values, or raise the limit on memory (`ulimit -v`, or the job's)"
    )]
    Memory { values: usize, megabytes: usize },
}

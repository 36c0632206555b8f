//! A switch for each heuristic of the search and of warm-up, so that a study can weigh it.
//!
//! `JAMS_WITHOUT=Scans,Mirrors` turns two off for a whole process. It is for `benches/ablation.py`, and is no setting:
//! a saved run does not record it.

use std::sync::LazyLock;

#[derive(Clone, Copy, Debug)]
pub enum Heuristic {
    Scans,
    Quadratures,
    RivalLines,
    Branches,
    Mirrors,
    Units,
    OrdinaryStarts,
    SpreadStarts,
    AssignedStarts,
    UnclaimedStarts,
    FarStarts,
    RecombinedStarts,
    NearStarts,
    Necks,
    Walks,
    Proofs,
    SecondOpinion,
    Likelihood,
    Slabs,
    Rays,
    Leakage,
    LateScans,
    TiedRows,
    Crossings,
    Steps,
    Laggards,
}

static WITHOUT: LazyLock<Option<String>> = LazyLock::new(|| std::env::var("JAMS_WITHOUT").ok());

impl Heuristic {
    pub fn is_on(self) -> bool {
        WITHOUT.as_ref().is_none_or(|names| !names.split(',').any(|name| name == format!("{self:?}")))
    }
}

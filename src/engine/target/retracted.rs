//! What a working form may no longer claim.

use serde::{Deserialize, Serialize};

use super::symmetry::Symmetry;

/// The claims of a [`Structure`](super::Structure) that have been seen to fail. The default is none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Retracted {
    /// Every change of coordinates.
    pub coordinates: bool,
    /// The names of coordinates that are no angles after all.
    pub angles: Vec<String>,
    /// What is left of the symmetry, if a part of it failed. It is in the coordinates that the fields above leave.
    pub symmetry: Option<Symmetry>,
    pub mixtures: bool,
}

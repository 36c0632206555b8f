//! Lowers a model again for what follows or precedes a fit: its observations one by one, predictions, or the prior.
//!
//! The fit's own graph knows nothing of this. A `replayer` of its own goes through the same tree, binds each parameter to
//! a saved draw, and takes the `~` statements aside. `flow` tells it beforehand which of those are observations, and
//! `terms` finds more in `target +=`. `summaries` finds what new data must not change. `simulation` turns observations
//! into draws, and `informed` plans those draws that what is observed of a new row bears on.

mod conditioning;
mod declare;
mod feeding;
mod flow;
mod generators;
mod informed;
mod kept;
mod observe;
mod reach;
mod reads;
mod replayer;
mod setting;
mod simulation;
mod summaries;
mod terms;
mod trace;
mod tracked_names;
mod tracker;

pub use flow::{Axis, Flow};
pub use reads::{Read, Readers, Reads, rounds};
pub use replayer::lower_again;
pub use setting::{Fitted, Purpose, Renewal, Replayed, Rows, Summable};
pub use trace::{position_in, trace};
pub use tracker::Summaries;

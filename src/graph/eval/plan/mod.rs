//! From a graph to a tape: `schedule` orders the nodes and groups them into passes, `fuse` makes a kernel of each pass,
//! and `layout` writes the instructions for all other nodes, less those that `numbering` and `liveness` show to be needless.

mod cost;
mod depth_first;
mod fuse;
mod layout;
mod liveness;
mod memory;
mod numbering;
mod schedule;

pub use cost::cost_around;

//! From a graph to a tape: `schedule` orders the nodes and groups them into passes, `fuse` makes a kernel of each pass,
//! and `layout` writes the instructions for all other nodes.

mod cost;
mod fuse;
mod layout;
mod memory;
mod schedule;
mod sharing;

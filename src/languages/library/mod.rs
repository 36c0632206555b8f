//! All that a model can name without declaring it: functions, distributions and the types of parameters.
//!
//! Each is described once, by an entry in a table. The resolver finds the entry by its name, and lowering runs it.

pub mod constraints;
pub mod distributions;
pub mod functions;

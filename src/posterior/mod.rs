//! The posterior stage.

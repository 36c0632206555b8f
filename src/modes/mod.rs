//! The modes stage.

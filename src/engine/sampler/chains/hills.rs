//! Moved to the search.

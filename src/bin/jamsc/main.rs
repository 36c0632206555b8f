//! The `jamsc` command.

fn main() {}

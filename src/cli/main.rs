//! The `jamsc` command.

fn main() -> std::process::ExitCode {
    jams::cli::main()
}

//! The commands, and the threads that they run on.

use std::ffi::OsString;
use std::fmt::Display;
use std::panic::resume_unwind;
use std::process::ExitCode;
use std::thread;

use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

use super::status::{Outcome, Status, conclude, misuse};
use super::{eval, example, inspect, interrupt, modes, pool, predict, run, terminal};
use crate::analysis::{Error, available_threads};
use crate::problem::{Problem, closest};

/// Room for the compiler to recurse as deep as the parser lets a model nest. Pages are taken only when touched.
const STACK_BYTES: usize = 64 << 20;

const EXAMPLES: &str = "\
Examples:
  jamsc example galaxies && jamsc galaxies.jams   start from a bundled model
  jamsc model.jams --data mine.csv --set K=4      other data and constants
  jamsc model.jams --prior                        what the priors alone expect
  jamsc two.jams three.jams --loo                 compare two models
  jamsc model.jams --output run                   save the draws and a report
  jamsc model.jams --output run --resume          go on after a stop
  jamsc predict run --data new.csv                predict new rows

Exit status: 0 done, 1 a fault in a model, its data or a file, 2 wrong usage,
3 not converged (with --strict), 130 interrupted, 143 terminated.";

/// Finds the modes of a Bayesian model's posterior, and samples them all with their right weights
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
#[command(arg_required_else_help = true, args_override_self = true, after_help = EXAMPLES, max_term_width = 80)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    run: run::Run,
    /// The number of threads; it never changes a result [default: all cores, or those that Slurm gave the job]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    #[arg(help_heading = None)]
    threads: Option<u16>,
    /// Show no progress
    #[arg(long, short, global = true, help_heading = None)]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Find the modes, sample, and print a summary of each model (the default)
    #[command(after_help = EXAMPLES)]
    Run(Box<run::Run>),
    /// Report errors and lints, without sampling
    Check(inspect::Check),
    /// Search for the modes, without sampling
    #[command(
        after_help = "Example:\n  jamsc modes model.jams --json > modes.json && jamsc model.jams --modes modes.json"
    )]
    Modes(modes::Modes),
    /// Give the log density and its derivatives at a point
    #[command(after_help = "Example:\n  jamsc eval model.jams --at sigma=2 --at 'mu=[1, 4.5]' --hessian")]
    Eval(eval::Eval),
    /// Print the log density and its gradient as formulas
    Derive(inspect::Derive),
    /// Summarise a saved run again, or pool several runs of one model
    Summary(pool::Pool),
    /// Work out a saved run's outputs on new data, and simulate the observations that those lack
    #[command(after_help = "Example:\n  jamsc model.jams --output run && jamsc predict run --data new.csv")]
    Predict(predict::Predict),
    /// List the bundled models, or write one into the current folder
    Example(example::Example),
    /// Print a script that completes jamsc's arguments in a shell
    #[command(after_help = "Example:\n  source <(jamsc completions bash)")]
    Completions { shell: Shell },
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    ExitCode::from(main_with(std::env::args_os().collect()))
}

/// Runs the command with these arguments, the first of them its own name, and gives its exit status.
///
/// It takes over the process: its signals, its pool of threads, and its end.
pub fn main_with(arguments: Vec<OsString>) -> u8 {
    let arguments = Arguments::parse_from(arguments);
    interrupt::listen();
    let leader = thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
        let threads = arguments.threads.map_or_else(available_threads, usize::from);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
        pool.build_global().map_err(no_threads)?;
        arguments.execute()
    });
    let outcome =
        leader.map_err(no_threads).and_then(|leader| leader.join().unwrap_or_else(|panic| resume_unwind(panic)));
    conclude(outcome) as u8
}

fn no_threads(error: impl Display) -> Error {
    Problem::error(format!("cannot start a thread: {error}")).with_help("try `--threads 1`").into()
}

impl Arguments {
    fn execute(&self) -> Outcome {
        match &self.command {
            None => self.misspelt_command().map_or_else(|| self.run.execute(self.quiet), |problem| Ok(misuse(problem))),
            Some(Command::Run(run)) => run.execute(self.quiet),
            Some(Command::Check(check)) => check.execute(),
            Some(Command::Modes(modes)) => modes.execute(self.quiet),
            Some(Command::Eval(eval)) => eval.execute(),
            Some(Command::Derive(derive)) => derive.execute(),
            Some(Command::Summary(pool)) => pool.execute(self.quiet),
            Some(Command::Predict(predict)) => predict.execute(),
            Some(Command::Example(example)) => example.execute(),
            Some(Command::Completions { shell }) => completions(*shell),
        }
    }

    /// Since a model file needs no command, a misspelt or misplaced command would pass for a missing file.
    fn misspelt_command(&self) -> Option<Problem> {
        let word = self.run.models.first().filter(|path| !path.is_file())?.to_str()?;
        let commands = Self::command();
        let command = closest(word, commands.get_subcommands().map(clap::Command::get_name))?;
        let problem = Problem::error(format!("there is no model file `{word}`"));
        Some(problem.with_help(format!("did you mean `jamsc {command} ...`? A command comes before its options")))
    }
}

fn completions(shell: Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "jamsc", &mut script);
    terminal::print(&String::from_utf8_lossy(&script))?;
    Ok(Status::Done)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_names_every_command_and_flag() {
        let manual = include_str!("../../docs/command-line.md");
        let mut root = Arguments::command();
        root.build();
        for command in root.get_subcommands().filter(|command| command.get_name() != "help") {
            assert!(manual.contains(&format!("jamsc {}", command.get_name())), "{}", command.get_name());
            for flag in command.get_arguments().filter_map(clap::Arg::get_long) {
                assert!(manual.contains(&format!("`--{flag}")), "--{flag}");
            }
        }
    }
}

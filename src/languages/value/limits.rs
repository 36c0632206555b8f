//! Limits, far above real use, that turn a runaway model into an error in place of a crash.

use crate::problem::{Problem, Span};

pub const ARRAY_ELEMENTS: usize = 400_000_000;
pub const PARAMETERS: usize = 1_000_000;
pub const REPORTED_VALUES: usize = 10_000_000;
pub const LOOP_STEPS: usize = 100_000_000;
/// Of the `while` loops of one statement, or of one draw.
pub const WHILE_STEPS: usize = 2_000_000;
/// Of a differential equation.
pub const STATES: usize = 200;
/// Nodes of the log density's graph. Only loops and functions that are written out one by one make many.
const GRAPH_NODES: usize = 2_500_000;
/// The elements of all nodes together, which bounds the work of one evaluation.
const GRAPH_VOLUME: usize = 3_000_000_000;
/// Numbers that one evaluation keeps at once.
pub const WORKING_MEMORY: usize = 1_000_000_000;
/// Expressions visited while compiling.
const COMPILE_STEPS: usize = 10_000_000;
/// Expressions and function calls within one another.
const DEPTH: usize = 4_000;
/// Ample for [`DEPTH`]. Only the part that is used takes memory.
const STACK_BYTES: usize = 256 << 20;

/// Compiling makes sure of room for this many numbers, again each time that the graph grows by a quarter of that.
pub const HEADROOM: usize = 1 << 25;
/// How many copies of an array there may be while it is made, and while a matrix of it is differentiated.
pub const COPIES_TO_BUILD: usize = 3;
pub const COPIES_TO_DIFFERENTIATE: usize = 8;

/// The limits on work, in the order of [`Usage`].
const WORK: [(usize, &str); 4] = [
    (COMPILE_STEPS, "expressions, once loops and functions are written out"),
    (GRAPH_NODES, "operations, once loops and functions are written out"),
    (GRAPH_VOLUME, "array elements in one evaluation"),
    (DEPTH, "expressions and calls within one another"),
];

pub const USE_ARRAYS: &str = "a loop whose steps depend on each other in an irregular way is written out step by step, and so is each call of a function; use whole arrays where you can";

/// How much of each limit on work a model has used.
#[derive(Clone, Copy)]
pub struct Usage(pub [usize; 4]);

impl Usage {
    pub fn check(self, span: Span) -> Result<(), Problem> {
        let passed = WORK.iter().zip(self.0).find(|((limit, _), used)| used > limit);
        passed.map_or(Ok(()), |(&(limit, what), _)| Err(exceeded(limit, what, span, USE_ARRAYS)))
    }

    /// Half of what a loop of `steps` will use if it goes on as in its first `done`, which began at `start`.
    /// That refuses a hopeless loop early. A loop that has used little so far is given the benefit of the doubt.
    pub fn projected(self, start: Usage, done: usize, steps: usize) -> Usage {
        Usage(std::array::from_fn(|kind| {
            let used = self.0[kind].saturating_sub(start.0[kind]);
            if done < 64 || used < WORK[kind].0 / 50 { 0 } else { (used / done).saturating_mul(steps) / 2 }
        }))
    }
}

/// Refuses to go on unless there is room for this many more numbers. Running out of memory would end the process without
/// a word, and a cluster's limit on it is often far below the limits here.
pub fn require_memory(numbers: usize, span: Span) -> Result<(), Problem> {
    /// Less than this is not worth asking about.
    const SMALL: usize = 1 << 22;
    // Memory that is reserved and never touched costs nothing.
    if numbers < SMALL || std::hint::black_box(&mut Vec::<f64>::new()).try_reserve_exact(numbers).is_ok() {
        return Ok(());
    }
    let megabytes = with_commas(numbers.saturating_mul(size_of::<f64>()).div_ceil(1_000_000));
    Err(Problem::error(format!("the model needs more memory than this process may have: at least {megabytes} MB more"))
        .label(span, "it runs out here")
        .with_help("make the largest arrays smaller, or raise the limit on memory (`ulimit -v`, or the job's)"))
}

/// The compiler recurses over expressions and calls, whose depth is limited to fit this stack.
pub fn on_large_stack<T: Send>(mut work: impl FnMut() -> T + Send) -> T {
    let done = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, &mut work).ok()?;
        Some(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    done.unwrap_or_else(work)
}

/// For a `while` whose condition, at `span`, still holds.
pub fn endless(steps: usize, span: Span) -> Problem {
    Problem::error(format!("this `while` has not ended after {} steps, which is the limit", with_commas(steps)))
        .label(span, "this still holds")
        .with_help("see that the loop changes what its condition reads")
}

/// `what` completes "the limit of N ...".
pub fn exceeded(limit: usize, what: &str, span: Span, help: &str) -> Problem {
    Problem::error(format!("the model is past the limit of {} {what}", with_commas(limit)))
        .label(span, "the limit is passed here")
        .with_help(help)
}

pub fn with_commas(number: usize) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

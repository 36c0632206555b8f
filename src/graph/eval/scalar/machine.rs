//! A program as machine code, and the memory that holds it.
//!
//! Calling code made at run time cannot be safe Rust. It is worth that because small and recurrent models have no rows
//! among which to share the interpreter's dispatch.
#![allow(unsafe_code)]

use std::sync::{LazyLock, Mutex};

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable, Flags};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use wasmtime_jit_icache_coherence::pipeline_flush_mt;

use super::program::{Code, Engine, Program};
use super::translate::translate;

/// Takes the workspace's memory, and the code of each instruction.
type Entry = unsafe extern "C" fn(*mut f64, *const Code);

static PROCESSOR: LazyLock<Option<OwnedTargetIsa>> = LazyLock::new(|| {
    let mut flags = settings::builder();
    // The graph is simplified already, so optimising would only take time.
    flags.set("opt_level", "none").ok()?;
    flags.set("enable_verifier", if cfg!(test) { "true" } else { "false" }).ok()?;
    // A long program spills to a stack frame of several pages, which must not jump the guard page.
    flags.set("enable_probestack", "true").ok()?;
    flags.set("probestack_strategy", "inline").ok()?;
    cranelift_native::builder().ok()?.finish(Flags::new(flags)).ok()
});

pub struct MachineCode {
    entry: Entry,
    /// The program touches no slot from this one on.
    reach: usize,
    codes: Vec<Code>,
    _pages: Pages,
}

/// Frees the executable memory when dropped. The lock only lets threads share it.
struct Pages(Mutex<Option<JITModule>>);

impl MachineCode {
    pub fn compile(program: &Program) -> Option<Self> {
        Self::compile_after(pipeline_flush_mt, program)
    }

    /// Cranelift ends by flushing the processors' pipelines, and panics if it cannot. On ARM Linux that takes `membarrier`,
    /// which a sandbox may refuse, so `flush` tries it first.
    pub(super) fn compile_after<E>(flush: impl FnOnce() -> Result<(), E>, program: &Program) -> Option<Self> {
        flush().ok()?;
        let module = JITModule::new(JITBuilder::with_isa(PROCESSOR.clone()?, default_libcall_names()));
        let mut pages = Pages(Mutex::new(Some(module)));
        let module = pages.0.get_mut().ok()?.as_mut()?;
        let mut context = module.make_context();
        translate(program, module.isa().pointer_type(), &mut context.func)?;
        let function = module.declare_anonymous_function(&context.func.signature).ok()?;
        module.define_function(function, &mut context).ok()?;
        module.finalize_definitions().ok()?;
        // SAFETY: `translate` gave the function two pointers as parameters, no result, and the platform's C convention.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(function)) };
        let codes = program.body.iter().map(|scalar| scalar.code).collect();
        Some(Self { entry, reach: program.reach(), codes, _pages: pages })
    }
}

impl Engine for MachineCode {
    #[inline(always)]
    fn run(&self, memory: &mut [f64]) {
        // SAFETY: the code lives as long as `self`. It touches only slots below `reach`, and its own entries of `codes`.
        unsafe { (self.entry)(memory[..self.reach].as_mut_ptr(), self.codes.as_ptr()) }
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        if let Some(module) = self.0.get_mut().ok().and_then(Option::take) {
            // SAFETY: the only pointer into these pages is the `entry` that is dropped with them.
            unsafe { module.free_memory() }
        }
    }
}

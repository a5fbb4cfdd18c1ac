//! The options that say how to solve.

use clap::Args;
use krylov_mg::{Method, Options, Precision, PreconditionerKind, Result, SmootherKind, settings};

use super::settings::Flags;
use super::{HintArguments, SystemArguments, given};
use crate::console::Console;
use crate::job::Job;

#[derive(Args, Default)]
#[command(next_help_heading = "Method (what is given is obeyed; the rest is chosen, and printed)")]
pub struct MethodArguments {
    #[command(flatten)]
    flags: Flags<false>,
}

/// What the method is wanted for, which decides the options that matter.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Solve,
    Compare,
    Analyze,
}

impl MethodArguments {
    /// The options that the flags set, with the coarsening flags among the `hints`.
    pub fn options(&self, hints: &HintArguments) -> Result<Options> {
        self.flags.apply(hints.coarsening.apply(Options::new())?)
    }

    pub fn preconditioner(&self) -> Option<PreconditionerKind> {
        self.flags.get("pc")
    }

    pub fn smoother(&self) -> Option<SmootherKind> {
        self.flags.get("smoother")
    }

    /// Finds what is out of range, or cannot run on the job's ranks, before any work.
    pub fn check(&self, system: &SystemArguments, job: &Job) -> Result<()> {
        let options = self.options(&system.hints)?;
        options.check()?;
        match settings::undistributed(&options) {
            Some((setting, value)) => job.refuse(&format!("--{} {value}", setting.flag)),
            None => Ok(()),
        }
    }

    pub fn uses_levels(&self) -> bool {
        let kind = self.preconditioner();
        kind.is_none_or(PreconditionerKind::is_multilevel)
    }

    /// Notes each option that the others leave without effect.
    pub fn note_idle(&self, purpose: Purpose, hints: &HintArguments, console: &Console) {
        let (flags, solver) = (&self.flags, self.flags.get::<Method>("solver"));
        if purpose == Purpose::Analyze {
            let of_solving = ["solver", "precision", "tol", "atol", "max-iter", "restart"];
            let idle = flags.given_of(&of_solving);
            return note(&idle, "on analyze, which solves nothing", console);
        }
        let restart = flags.given_of(&["restart"]);
        if let Some(solver) = solver.filter(|&solver| solver != Method::Gmres) {
            note(&restart, &format!("with --solver {solver}"), console);
        }
        if let Some(pc) = self.preconditioner().filter(|_| !self.uses_levels()) {
            let damps = solver == Some(Method::Stationary)
                || (solver.is_none() && purpose == Purpose::Compare);
            let budget_sets_restart = purpose == Purpose::Solve
                && restart.is_empty()
                && solver.is_none_or(|solver| solver == Method::Gmres);
            let others = given([
                ("levels", true),
                ("damping", !damps),
                ("memory-budget", !budget_sets_restart),
            ]);
            let mut idle = self.cycle_options();
            idle.extend(flags.given_of(&others));
            idle.extend(hints.level_options());
            note(&idle, &format!("with --pc {pc}"), console);
        }
    }

    /// Notes the options that had no effect because a cycle turned out to have only `levels`.
    pub fn note_idle_on(&self, levels: usize, console: &Console) {
        if levels == 1 && self.uses_levels() {
            let idle = [self.cycle_options(), self.flags.given_of(&["damping"])].concat();
            note(&idle, "on one level, where nothing is smoothed", console);
        }
    }

    fn cycle_options(&self) -> Vec<&'static str> {
        let is_mixed = self.flags.get("precision") == Some(Precision::Mixed)
            && self.preconditioner() != Some(PreconditionerKind::Direct);
        let flags = [
            ("smoother", true),
            ("sweeps", true),
            ("precision", is_mixed),
        ];
        self.flags.given_of(&given(flags))
    }
}

fn note(idle: &[&str], circumstance: &str, console: &Console) {
    for option in idle {
        console.note(format_args!("--{option} has no effect {circumstance}"));
    }
}

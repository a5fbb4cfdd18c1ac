//! The options that say how to solve.

use clap::Args;
use krylov_mg::{
    Error, Levels, Method, Options, Precision, PreconditionerKind, Result, SmootherKind,
};

use super::{SystemArguments, given, one_of};
use crate::console::Console;
use crate::job::Job;

#[derive(Args)]
#[command(next_help_heading = "Method (what is given is obeyed; the rest is chosen, and printed)")]
pub struct MethodArguments {
    /// The iterative method
    #[arg(long, visible_alias = "method", value_name = "NAME", value_parser = one_of(Method::ALL, Method::name))]
    pub solver: Option<Method>,

    /// The preconditioner; `v` is V(1,1) and `v10` is V(1,0)
    #[arg(long, value_name = "NAME")]
    #[arg(value_parser = one_of(PreconditionerKind::ALL, PreconditionerKind::name))]
    pub pc: Option<PreconditionerKind>,

    /// The smoother of a multilevel preconditioner
    #[arg(long, value_name = "NAME", value_parser = one_of(SmootherKind::ALL, SmootherKind::name))]
    pub smoother: Option<SmootherKind>,

    /// The damping of the smoother or, without one, of the stationary iteration
    #[arg(long, value_name = "W", allow_hyphen_values = true)]
    damping: Option<f64>,

    /// The sweeps on each side of the coarse correction
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    sweeps: Option<usize>,

    /// The levels to use, from the finest [default: auto for solve, otherwise all]
    #[arg(long, value_name = "N|all|auto", allow_negative_numbers = true)]
    levels: Option<Levels>,

    /// The precision inside a cycle
    #[arg(long, value_name = "NAME", value_parser = one_of(Precision::ALL, Precision::name))]
    precision: Option<Precision>,

    /// The relative residual to reach [default: 1e-8]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    tol: Option<f64>,

    /// The most iterations [default: 1000, and 300 for each cell of compare]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    max_iter: Option<usize>,

    /// The restart length of GMRES
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    restart: Option<usize>,

    /// The memory for a factorisation or a GMRES basis that is chosen, not asked for, such as
    /// 500MB or 2GiB [default: 4GB]
    #[arg(long, value_name = "SIZE", value_parser = bytes, allow_hyphen_values = true)]
    memory_budget: Option<usize>,
}

/// What the method is wanted for, which decides the options that matter.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Solve,
    Compare,
    Analyze,
}

impl MethodArguments {
    pub fn options(&self) -> Options {
        Options::new()
            .method(self.solver)
            .preconditioner(self.pc)
            .smoother(self.smoother)
            .damping(self.damping)
            .sweeps(self.sweeps)
            .levels(self.levels)
            .precision(self.precision)
            .tolerance(self.tol)
            .max_iterations(self.max_iter)
            .restart(self.restart)
            .memory_budget(self.memory_budget)
    }

    /// Finds what is out of range, or cannot run on the job's ranks, before any work.
    pub fn check(&self, system: &SystemArguments, job: &Job) -> Result<()> {
        use SmootherKind::{Ilu, Ilu0, Normal};
        self.options().check()?;
        if let Some(pc @ (PreconditionerKind::Ilu | PreconditionerKind::Direct)) = self.pc {
            job.refuse(&format!("--pc {pc}"))
        } else if !self.uses_levels() {
            Ok(())
        } else if let Some(smoother @ (Normal | Ilu0 | Ilu)) = self.smoother {
            job.refuse(&format!("--smoother {smoother}"))
        } else if self.levels == Some(Levels::Count(1)) {
            job.refuse("--levels 1, which is a direct solve,")
        } else if system.matrix.is_some() && system.prolongation.is_empty() {
            job.refuse("algebraic coarsening, which --matrix needs without --prolongation,")
        } else {
            Ok(())
        }
    }

    pub fn uses_levels(&self) -> bool {
        self.pc.is_none_or(PreconditionerKind::is_multilevel)
    }

    /// Notes each option that the others leave without effect.
    pub fn note_idle(&self, purpose: Purpose, system: &SystemArguments, console: &Console) {
        let restart = ("restart", self.restart.is_some());
        if purpose == Purpose::Analyze {
            let idle = given([
                ("solver", self.solver.is_some()),
                ("precision", self.precision.is_some()),
                ("tol", self.tol.is_some()),
                ("max-iter", self.max_iter.is_some()),
                restart,
            ]);
            return note(&idle, "on analyze, which solves nothing", console);
        }
        if let Some(solver) = self.solver.filter(|&solver| solver != Method::Gmres) {
            note(
                &given([restart]),
                &format!("with --solver {solver}"),
                console,
            );
        }
        if let Some(pc) = self.pc.filter(|_| !self.uses_levels()) {
            let is_stationary = |solver| solver == Method::Stationary;
            let damps = (self.solver).map_or(purpose == Purpose::Compare, is_stationary);
            let budget_sets_restart = purpose == Purpose::Solve
                && self.restart.is_none()
                && self.solver.is_none_or(|solver| solver == Method::Gmres);
            let others = given([
                ("levels", self.levels.is_some()),
                ("damping", self.damping.is_some() && !damps),
                (
                    "memory-budget",
                    self.memory_budget.is_some() && !budget_sets_restart,
                ),
            ]);
            let idle = [self.cycle_options(), others, system.level_options()].concat();
            note(&idle, &format!("with --pc {pc}"), console);
        }
    }

    /// Notes the options that had no effect because a cycle turned out to have only `levels`.
    pub fn note_idle_on(&self, levels: usize, console: &Console) {
        if levels == 1 && self.uses_levels() {
            let idle = [
                self.cycle_options(),
                given([("damping", self.damping.is_some())]),
            ];
            note(
                &idle.concat(),
                "on one level, where nothing is smoothed",
                console,
            );
        }
    }

    fn cycle_options(&self) -> Vec<&'static str> {
        given([
            ("smoother", self.smoother.is_some()),
            ("sweeps", self.sweeps.is_some()),
            ("precision", self.precision == Some(Precision::Mixed)),
        ])
    }
}

fn note(idle: &[&str], circumstance: &str, console: &Console) {
    for option in idle {
        console.note(format_args!("--{option} has no effect {circumstance}"));
    }
}

/// A size such as `1e9`, `500MB`, `4G` or `2GiB`.
fn bytes(text: &str) -> Result<usize> {
    let number = text.trim_end_matches(char::is_alphabetic);
    let unit = text[number.len()..].to_ascii_lowercase();
    let prefix = unit.strip_suffix('b').unwrap_or(&unit);
    let (prefix, base) = match prefix.strip_suffix('i') {
        Some(prefix) if !prefix.is_empty() => (prefix, 1024f64),
        _ => (prefix, 1000f64),
    };
    let power = ["", "k", "m", "g", "t"]
        .iter()
        .position(|known| *known == prefix);
    match (number.trim().parse::<f64>(), power) {
        (Ok(count @ 0.0..), Some(power)) => Ok((count * base.powi(power as i32)) as usize),
        _ => Err(Error::Invalid(
            "a size is a number of bytes, with a unit such as kB, MB, GB or GiB if wanted".into(),
        )),
    }
}

//! `compare`: every preconditioner, alone and under each Krylov solver.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use krylov_mg::{
    Comparison, Method, PreconditionerKind, Result, Scalar, SmootherKind, StopReason, compare,
};

use crate::arguments::{Alpha, MethodArguments, Purpose, SystemArguments};
use crate::console::Console;
use crate::job::Job;
use crate::system::{self, System, Task};
use crate::{json, paths, plot};

const DEMONSTRATION_CELLS: usize = 128;
const DEMONSTRATION_ALPHA: Alpha = Alpha::Layered(100.0);

#[derive(Args)]
pub struct Compare {
    /// Print one JSON object
    #[arg(long)]
    json: bool,

    /// Draw the residual histories
    #[arg(long, value_name = "history.svg")]
    plot: Option<PathBuf>,

    #[command(flatten)]
    system: SystemArguments,

    #[command(flatten)]
    method: MethodArguments,

    #[arg(skip)]
    is_demonstration: bool,
}

impl Compare {
    pub fn start(mut self, job: &Job, console: &Console) -> Result<ExitCode> {
        self.method.check(&self.system, job)?;
        if let Some(path) = &self.plot {
            job.lead(|| paths::check_output("--plot", path, &[".svg"], &self.system.inputs()))?;
        }
        let hints = &self.system.hints;
        self.method.note_idle(Purpose::Compare, hints, console);
        if self.system.is_empty() {
            self.choose_demonstration(console);
        }
        system::run(&self, &self.system, &self.method, job, console)
    }

    fn choose_demonstration(&mut self, console: &Console) {
        self.is_demonstration = true;
        self.system.grid = Some(DEMONSTRATION_CELLS);
        self.system.equation.alpha = Some(DEMONSTRATION_ALPHA);
        let smoother = self.method.smoother().unwrap_or(SmootherKind::GaussSeidel);
        console.note(format_args!(
            "no system was given, so this is the demonstration: --grid {DEMONSTRATION_CELLS} \
             --alpha {DEMONSTRATION_ALPHA} --smoother {smoother}"
        ));
    }

    fn print(&self, comparison: &Comparison, console: &Console) -> Result<()> {
        if self.method.uses_levels() {
            let sizes = Vec::from_iter(comparison.level_unknowns.iter().map(usize::to_string));
            console.field("levels", sizes.join(", "))?;
        }
        if comparison.methods.contains(&Method::Gmres) {
            let restart = format!("gmres restarts after {} iterations", comparison.restart);
            console.field("restart", restart)?;
        }
        console.print("\nPreconditioners")?;
        for row in &comparison.rows {
            console.print(format_args!("{:14} {}", row.name, row.description))?;
        }
        console.print(format_args!("\nEach solve\n{comparison:#}"))?;
        console.print(format_args!("\nIterations to converge\n{comparison}"))?;
        match contrast(comparison).filter(|_| self.is_demonstration) {
            Some(sentence) => console.print(format_args!("\n{sentence}")),
            None => Ok(()),
        }
    }
}

impl Task for Compare {
    fn run<T: Scalar>(&self, system: System<T>, console: &Console) -> Result<ExitCode> {
        console.status("setting up");
        let default = self.is_demonstration.then_some(SmootherKind::GaussSeidel);
        let smoother = self.method.smoother().or(default);
        let options = system.options.clone().smoother(smoother);
        system.job.synchronise();
        let mut comparison = compare(&system.hierarchy, &system.rhs)
            .options(&options)
            .monitor(|name, method, progress| {
                console.iteration(format_args!("{method} with {name}"), progress);
                ControlFlow::Continue(())
            })
            .run()?;
        for row in &mut comparison.rows {
            let solve_times = row.cells.iter_mut().map(|cell| &mut cell.time);
            for time in solve_times.chain([&mut row.setup_time]) {
                *time = system.job.longest(*time);
            }
        }
        let levels = comparison.level_unknowns.len();
        self.method.note_idle_on(levels, console);
        if self.json {
            let parts = [system.to_json(), json::comparison(&comparison)];
            console.print(json::merged(parts))?;
        } else {
            system.introduce(console)?;
            self.print(&comparison, console)?;
        }
        if let Some(path) = self.plot.as_ref().filter(|_| system.job.is_leader()) {
            plot::history::write(path, &system.description, &comparison)?;
            console.note(format_args!("wrote {}", path.display()));
        }
        Ok(ExitCode::SUCCESS)
    }
}

/// How the V-cycle fared alone and under the Krylov solvers, if both were run.
fn contrast(comparison: &Comparison) -> Option<String> {
    let fate = |method| {
        let report = comparison.report(PreconditionerKind::V.name(), method)?;
        Some(match report.stop_reason {
            StopReason::Converged => format!("converges in {} iterations", report.iterations),
            StopReason::Diverged => "diverges".into(),
            _ => format!("has not converged after {} iterations", report.iterations),
        })
    };
    Some(format!(
        "Alone, the V-cycle {}.\nAs a preconditioner, the same cycle {} under GMRES, \
         and {} under BiCGStab.",
        fate(Method::Stationary)?,
        fate(Method::Gmres)?,
        fate(Method::BiCgStab)?
    ))
}

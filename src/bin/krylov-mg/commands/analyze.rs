//! `analyze`: levels, complexities, convergence factors and advice.

use std::process::ExitCode;

use clap::Args;
use krylov_mg::{PreconditionerKind, Result, Scalar, analyze};

use crate::arguments::{MethodArguments, Purpose, SystemArguments};
use crate::console::Console;
use crate::job::Job;
use crate::json;
use crate::system::{self, System, Task};

#[derive(Args)]
pub struct Analyze {
    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    system: SystemArguments,

    #[command(flatten)]
    method: MethodArguments,
}

impl Analyze {
    pub fn start(self, job: &Job, console: &Console) -> Result<ExitCode> {
        job.refuse("analyze")?;
        self.method.check(&self.system, job)?;
        let hints = &self.system.hints;
        self.method.note_idle(Purpose::Analyze, hints, console);
        if self.method.preconditioner() == Some(PreconditionerKind::Additive) {
            console
                .note("--pc additive is not meant to contract alone, so the V-cycle is measured");
        }
        system::run(&self, &self.system, &self.method, job, console)
    }
}

impl Task for Analyze {
    fn run<T: Scalar>(&self, system: System<T>, console: &Console) -> Result<ExitCode> {
        console.status("measuring the levels");
        let analysis = analyze(&system.hierarchy, &system.options)?;
        self.method.note_idle_on(analysis.levels.len(), console);
        if self.json {
            console.print(json::merged([system.to_json(), json::analysis(&analysis)]))?;
        } else {
            console.print(format_args!("system: {}\n{analysis}", system.description))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

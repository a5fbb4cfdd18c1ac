//! `analyze`: levels, complexities, convergence factors and advice.

use clap::Args;
use krylov_mg::{PreconditionerKind, Result, Scalar, analyze};

use super::Verdict;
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
    pub fn start(self, job: &Job, console: &Console) -> Result<Verdict> {
        self.method.check(&self.system, job)?;
        self.method
            .note_idle(Purpose::Analyze, &self.system.hints, console);
        if self.method.preconditioner() == Some(PreconditionerKind::Additive) {
            console
                .note("--pc additive is not meant to contract alone, so the V-cycle is measured");
        }
        system::run(&self, &self.system, job, console)
    }
}

impl Task for Analyze {
    fn needs_levels(&self) -> bool {
        self.method.uses_levels()
    }

    fn run<T: Scalar>(&self, mut system: System<T>, console: &Console) -> Result<Verdict> {
        console.status("measuring the levels");
        let options = system.inform(self.method.options(&self.system.hints)?);
        let analysis = analyze(&system.hierarchy, &options)?;
        self.method.note_idle_on(analysis.levels.len(), console);
        if self.json {
            console.print(json::merged([system.to_json(), json::analysis(&analysis)]))?;
        } else {
            console.print(format_args!("system: {}\n{analysis}", system.description))?;
        }
        Ok(Verdict::Passed)
    }
}

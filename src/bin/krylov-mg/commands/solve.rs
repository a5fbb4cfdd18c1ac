//! `solve`: one system, by the one-call solver.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::Args;
use krylov_mg::io::arrays;
use krylov_mg::{Error, Operation, Report, Result, Scalar, Solver, settings};
use serde_json::{Value, json};

use super::exit_code;
use crate::arguments::{MethodArguments, Purpose, Source, SystemArguments};
use crate::console::{Console, describe};
use crate::job::Job;
use crate::json;
use crate::paths::{self, ends_in, refusal};
use crate::system::{self, System, Task};

#[derive(Args)]
pub struct Solve {
    /// Print one JSON object
    #[arg(long)]
    json: bool,

    /// Write the solution, if it converged: the unknowns as .mtx, .mtx.gz or .npy, or the mesh and u as .vtu
    #[arg(long, value_name = "x.mtx|u.vtu")]
    output: Option<PathBuf>,
    /// Write the best iterate to --output even if it has not converged; the exit code is still 1
    #[arg(long, requires = "output")]
    write_unconverged: bool,

    /// Solve Aᴴx = b
    #[arg(long, conflicts_with = "transpose")]
    adjoint: bool,
    /// Solve Aᵀx = b
    #[arg(long)]
    transpose: bool,
    /// A second matrix to make the preconditioner from, such as a shifted or a simpler one
    #[arg(long, value_name = "P.mtx", requires = "matrix")]
    pc_matrix: Option<PathBuf>,

    #[command(flatten)]
    system: SystemArguments,

    #[command(flatten)]
    method: MethodArguments,
}

impl Solve {
    pub fn start(self, job: &Job, console: &Console) -> Result<ExitCode> {
        self.method.check(&self.system, job)?;
        if self.pc_matrix.is_some() {
            job.refuse("--pc-matrix")?;
        }
        if let Some(path) = &self.output {
            job.lead(|| self.check_output(path))?;
        }
        let hints = &self.system.hints;
        self.method.note_idle(Purpose::Solve, hints, console);
        system::run(&self, &self.system, &self.method, job, console)
    }

    fn check_output(&self, path: &Path) -> Result<()> {
        let has_mesh = !matches!(self.system.source()?, Source::Matrix(_));
        if self.needs_domain() && !has_mesh {
            let cause = "a VTU file needs a mesh, which --matrix lacks; write .mtx instead";
            return Err(refusal(path, cause));
        }
        let mut inputs = self.system.inputs();
        inputs.extend(self.pc_matrix.as_deref());
        let endings = [".mtx", ".mtx.gz", ".npy", ".vtu"];
        paths::check_output("--output", path, &endings, &inputs)
    }

    fn operation(&self) -> Operation {
        match (self.adjoint, self.transpose) {
            (true, _) => Operation::Adjoint,
            (_, true) => Operation::Transpose,
            _ => Operation::Plain,
        }
    }
}

impl Task for Solve {
    fn takes_columns(&self) -> bool {
        true
    }

    fn second_matrix(&self) -> Option<&Path> {
        self.pc_matrix.as_deref()
    }

    fn needs_domain(&self) -> bool {
        matches!(&self.output, Some(path) if ends_in(path, ".vtu"))
    }

    fn run<T: Scalar>(&self, system: System<T>, console: &Console) -> Result<ExitCode> {
        let solution = Solution::find(&system, self.operation(), console)?;
        let levels = solution.solver.plan().levels;
        self.method.note_idle_on(levels, console);
        system.job.lead(|| {
            if self.json {
                return console.print(json::merged([system.to_json(), solution.to_json()]));
            }
            system.introduce(console)?;
            solution.print(console)
        })?;
        let is_explained =
            |report: &Report| report.converged() || report.attainable_tolerance.is_some();
        if !solution.outcome.as_ref().is_ok_and(is_explained) && solution.solver.seems_singular() {
            console.note("the matrix seems singular, and b may not lie in its range");
        }
        // The solver's memory is freed here, before writing takes more.
        let Solution { x, outcome, .. } = { solution };
        let converged = outcome.as_ref().is_ok_and(Report::converged);
        match &self.output {
            Some(path) if converged || (self.write_unconverged && outcome.is_ok()) => {
                console.status(format_args!("writing {}", path.display()));
                let x = system.job.gather(x);
                system.job.lead(|| match &system.domain {
                    Some(domain) => domain.write_vtu(path, x),
                    None => arrays::write(path, system.rhs_shape(), &x),
                })?;
                let remark = if converged {
                    ""
                } else {
                    ", which has not converged"
                };
                console.note(format_args!("wrote {}{remark}", path.display()));
            }
            Some(path) => console.note(format_args!(
                "{} was not written, because the solve did not converge; --write-unconverged \
                 writes the best iterate",
                path.display()
            )),
            None => {}
        }
        Ok(exit_code(converged))
    }
}

struct Solution<T: Scalar> {
    x: Vec<T>,
    solver: Solver<T>,
    outcome: Result<Report, String>,
    setup_time: Duration,
    solve_time: Duration,
    traffic: Value,
}

impl<T: Scalar> Solution<T> {
    fn find(system: &System<T>, operation: Operation, console: &Console) -> Result<Self> {
        let System { job, rhs, .. } = system;
        console.status("setting up");
        let bytes = size_of_val(&rhs[..]);
        job.agree(settings::check_memory("the solution", bytes))?;
        // Writing zeros that the compiler cannot see maps the pages now, before the clock starts.
        let mut x = Vec::new();
        x.resize(rhs.len(), black_box(T::zero()));

        job.synchronise();
        let start = Instant::now();
        let mut solver = Solver::with_hierarchy(&system.hierarchy, &system.options)?;
        if let Some(operator) = &system.operator {
            solver.set_operator(operator.clone())?;
        }
        let (unknowns, columns) = system.rhs_shape();
        let show = |column: usize, progress| {
            match columns {
                1 => console.iteration("solving", progress),
                all => console.iteration(format_args!("column {} of {all}", column + 1), progress),
            }
            ControlFlow::Continue(())
        };
        let mut solve = || {
            if unknowns == 0 || (columns, operation) == (1, Operation::Plain) {
                return solver.solve_monitored(rhs, &mut x, |progress| show(0, progress));
            }
            let reports = solver.solve_many_monitored(operation, rhs, &mut x, show)?;
            let order =
                |a: &Report, b: &Report| a.relative_residual.total_cmp(&b.relative_residual);
            let worst = reports.into_iter().max_by(order);
            Ok(worst.expect("there is a column"))
        };
        let ((outcome, elapsed), traffic) = job.count_traffic(|| (solve(), start.elapsed()));

        let outcome = match outcome.or_else(Error::into_report) {
            Ok(report) => Ok(report),
            // The input was finite, so it is the method that failed.
            Err(error @ Error::NonFinite(_)) => Err(error.to_string()),
            Err(error) => return Err(error),
        };
        Ok(Self {
            setup_time: job.longest(system.setup_time + solver.setup_time()),
            solve_time: job.longest(elapsed.saturating_sub(solver.setup_time())),
            traffic,
            x,
            solver,
            outcome,
        })
    }

    fn print(&self, console: &Console) -> Result<()> {
        let (mut attempts, reports) = (self.solver.attempts(), self.solver.reports());
        if reports.len() > 1 {
            attempts = &attempts[attempts.len().saturating_sub(1)..];
            for (report, number) in reports.iter().zip(1..) {
                console.field(&format!("b {number}"), describe(&Ok(report.clone())))?;
            }
        } else if attempts.len() > 1 {
            for (attempt, number) in attempts.iter().zip(1..) {
                console.field(&format!("try {number}"), attempt.plan)?;
                console.field("  why", &attempt.reason)?;
                console.field("  ended", describe(&attempt.outcome))?;
            }
        }
        let tree = self.solver.plan_tree().to_string();
        console.field("plan", tree.replace('\n', &format!("\n{:10}", "")))?;
        if let [only] = attempts {
            console.field("why", &only.reason)?;
        }
        let label = if reports.len() > 1 { "worst" } else { "result" };
        console.field(label, describe(&self.outcome))?;
        console.times(self.setup_time, self.solve_time)
    }

    fn to_json(&self) -> Value {
        let (plan, prediction) = (self.solver.plan(), self.solver.prediction());
        let (unknowns, complexity) = settings::level_sizes(&self.solver);
        let statistics = json!({
            "plan_tree": json::plan_tree(&self.solver.plan_tree()),
            "level_unknowns": unknowns,
            "operator_complexity": complexity,
            "setup_seconds": self.setup_time.as_secs_f64(),
            "solve_seconds": self.solve_time.as_secs_f64(),
            "traffic": self.traffic,
            "predicted_bytes": prediction.map(|prediction| prediction.bytes),
            "predicted_flops": prediction.map(|prediction| prediction.flops),
        });
        let attempts = Value::from_iter(self.solver.attempts().iter().map(json::attempt));
        json::merged([
            json::plan(&plan),
            statistics,
            json::outcome(&self.outcome),
            json!({ "attempts": attempts }),
            json::columns(self.solver.reports()),
        ])
    }
}

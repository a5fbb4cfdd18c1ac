//! The exterior problem, whose levels come ready-made and are no matrices.

use krylov_mg::Result;
use krylov_mg::fem::Exterior;

use super::assembled::scalar;
use super::{Domain, System, Task};
use crate::arguments::EquationArguments;
use crate::commands::Verdict;
use crate::console::Console;

pub fn run(
    task: &impl Task,
    arcs: usize,
    equation: &EquationArguments,
    console: &Console,
) -> Result<Verdict> {
    console.status("assembling");
    let mut problem = Exterior::new(arcs);
    if let Some(source) = &equation.source {
        problem = problem.source(scalar(source));
    }
    if !task.needs_levels() {
        problem = problem.levels(1);
    }
    let mut assembled = problem.assemble()?;
    let description = format!(
        "exterior of the unit disc, {arcs} arcs{}",
        equation.describe()
    );
    let rhs = std::mem::take(&mut assembled.rhs);
    let system = System::new(assembled.hierarchy.clone(), rhs, description);
    let domain = task
        .needs_domain()
        .then(|| Domain::Exterior(assembled.into()));
    task.run(System { domain, ..system }, console)
}

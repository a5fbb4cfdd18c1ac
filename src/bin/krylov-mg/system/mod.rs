//! Loading: from the arguments to a hierarchy and a right-hand side, in the scalar type they need.

mod assembled;
mod domain;
mod exterior;
mod files;
mod hints;
mod matrices;
mod reader;

use std::time::Duration;

use krylov_mg::{Hierarchy, Matrix, Options, Result, Scalar};
use serde_json::{Value, json};

pub use domain::Domain;
pub use hints::Hints;
pub use matrices::{is_real, real_part};
pub use reader::Reader;

use crate::arguments::{Source, SystemArguments};
use crate::commands::Verdict;
use crate::console::Console;
use crate::job::Job;
use crate::paths::check_shareable;
use std::path::Path;

/// A system that is ready to be solved.
pub struct System<T: Scalar> {
    /// The ranks that share its rows.
    pub job: Job,
    /// The finest level alone, unless coarser ones were both given and wanted.
    pub hierarchy: Hierarchy<T>,
    /// This rank's part of b, or several right-hand sides one after another.
    pub rhs: Vec<T>,
    pub columns: usize,
    /// The matrix to solve with, if the hierarchy is that of another.
    pub operator: Option<Matrix<T>>,
    /// What the files say beyond the matrix.
    hints: Hints<T>,
    /// Present if the system has a mesh and the task needs it.
    pub domain: Option<Domain>,
    /// The time from sprs matrices to the hierarchy: checks, packing and Galerkin products.
    pub setup_time: Duration,
    /// The system in words.
    pub description: String,
    /// Whether b = A·1, for want of another.
    pub has_default_rhs: bool,
}

/// What a command does with a system, whichever its scalar type turns out to be.
pub trait Task {
    /// Whether it uses coarser levels. If not, their Galerkin products are saved.
    fn needs_levels(&self) -> bool;

    /// Whether it uses the mesh. If not, its memory is freed.
    fn needs_domain(&self) -> bool {
        false
    }

    /// Whether it takes several right-hand sides.
    fn takes_columns(&self) -> bool {
        false
    }

    /// The file of a second matrix, which the hierarchy is to be made from.
    fn preconditioning_matrix(&self) -> Option<&Path> {
        None
    }

    fn run<T: Scalar>(&self, system: System<T>, console: &Console) -> Result<Verdict>;
}

/// Loads the system and runs `task` on it: in `f64`, unless some part of it is complex.
pub fn run(
    task: &impl Task,
    arguments: &SystemArguments,
    job: &Job,
    console: &Console,
) -> Result<Verdict> {
    match arguments.source()? {
        Source::Matrix(path) => files::run(task, path, arguments, job, console),
        Source::Grid(cells) => {
            let mesh = job.agree(assembled::grid(cells, arguments))?;
            assembled::run(task, mesh, &arguments.equation, job, console)
        }
        Source::Mesh(path) => {
            let mesh = job.agree(
                check_shareable(path, job).and_then(|()| assembled::gmsh(path, arguments, console)),
            )?;
            assembled::run(task, mesh, &arguments.equation, job, console)
        }
        Source::Exterior(arcs) => {
            job.refuse("--exterior")?;
            exterior::run(task, arcs, &arguments.equation, console)
        }
    }
}

impl<T: Scalar> System<T> {
    const SCALAR: &str = if T::IS_COMPLEX { "complex" } else { "real" };

    fn new(hierarchy: Hierarchy<T>, rhs: Vec<T>, description: String) -> Self {
        Self {
            job: Job::default(),
            hierarchy,
            rhs,
            columns: 1,
            operator: None,
            hints: Hints::default(),
            domain: None,
            setup_time: Duration::ZERO,
            description,
            has_default_rhs: false,
        }
    }

    /// Hands over to `options` what the files say about the system.
    pub fn inform(&mut self, options: Options) -> Options {
        std::mem::take(&mut self.hints).add_to(options)
    }

    pub fn rhs_shape(&self) -> (usize, usize) {
        (self.unknowns(), self.columns)
    }

    fn unknowns(&self) -> usize {
        self.hierarchy.finest().total_unknowns()
    }

    /// Prints the lines that open a result.
    pub fn introduce(&self, console: &Console) -> Result<()> {
        console.field("system", &self.description)?;
        console.field(
            "unknowns",
            format_args!("{} ({})", self.unknowns(), Self::SCALAR),
        )?;
        if self.job.size() > 1 {
            console.field("ranks", self.job.size())?;
        }
        if self.has_default_rhs {
            console.field("rhs", "b = A·1, since no --rhs was given")?;
        }
        Ok(())
    }

    /// The keys that open a result in JSON.
    pub fn to_json(&self) -> Value {
        json!({
            "system": self.description,
            "unknowns": self.unknowns(),
            "scalar": Self::SCALAR,
            "rhs": if self.has_default_rhs { "A·1" } else { "given" },
            "ranks": self.job.size(),
            "threads": rayon::current_num_threads(),
        })
    }
}

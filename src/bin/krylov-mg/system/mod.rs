//! Loading: from the arguments to a hierarchy and a right-hand side, in the scalar type they need.

mod assembled;
mod domain;
mod files;
mod hints;
mod matrices;
mod reader;

use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use krylov_mg::{Hierarchy, Matrix, Options, Result, Scalar};
use serde_json::{Value, json};

pub use domain::Domain;
pub use hints::{with_hints, with_near_null};
pub use matrices::{is_real, real_part};
pub use reader::Reader;

use crate::arguments::{MethodArguments, Source, SystemArguments};
use crate::console::Console;
use crate::job::Job;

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
    /// What the flags say, and the files beyond the matrix.
    pub options: Options,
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
    /// Whether it uses the mesh. If not, its memory is freed.
    fn needs_domain(&self) -> bool {
        false
    }

    /// Whether it takes several right-hand sides.
    fn takes_columns(&self) -> bool {
        false
    }

    /// The file of a second matrix, which the hierarchy is to be made from.
    fn second_matrix(&self) -> Option<&Path> {
        None
    }

    fn run<T: Scalar>(&self, system: System<T>, console: &Console) -> Result<ExitCode>;
}

/// Loads the system and runs `task` on it: in `f64`, unless some part of it is complex.
pub fn run(
    task: &impl Task,
    arguments: &SystemArguments,
    method: &MethodArguments,
    job: &Job,
    console: &Console,
) -> Result<ExitCode> {
    let loader = Loader {
        task,
        arguments,
        method,
        job,
        console,
    };
    match arguments.source()? {
        Source::Matrix(path) => loader.run_on_files(path),
        Source::Grid(cells) => loader.run_on_grid(cells),
        Source::Mesh(path) => loader.run_on_gmsh(path),
        Source::Exterior(arcs) => loader.run_on_exterior(arcs),
    }
}

/// What every way of loading a system needs.
struct Loader<'a, K> {
    task: &'a K,
    arguments: &'a SystemArguments,
    method: &'a MethodArguments,
    job: &'a Job,
    console: &'a Console,
}

impl<K: Task> Loader<'_, K> {
    /// A system with one right-hand side, and nothing else known of it.
    fn system<T: Scalar>(&self, hierarchy: Hierarchy<T>, rhs: Vec<T>) -> Result<System<T>> {
        Ok(System {
            job: self.job.clone(),
            hierarchy,
            rhs,
            columns: 1,
            operator: None,
            options: self.method.options(&self.arguments.hints)?,
            domain: None,
            setup_time: Duration::ZERO,
            description: String::new(),
            has_default_rhs: false,
        })
    }
}

impl<T: Scalar> System<T> {
    pub const SCALAR: &str = if T::IS_COMPLEX { "complex" } else { "real" };

    pub fn rhs_shape(&self) -> (usize, usize) {
        (self.unknowns(), self.columns)
    }

    fn unknowns(&self) -> usize {
        self.hierarchy.finest().total_unknowns()
    }

    /// Prints the lines that open a result.
    pub fn introduce(&self, console: &Console) -> Result<()> {
        console.field("system", &self.description)?;
        let unknowns = format!("{} ({})", self.unknowns(), Self::SCALAR);
        console.field("unknowns", unknowns)?;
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

//! A system assembled by finite elements on a grid, on a mesh, or outside the unit disc.

use std::array::from_fn;
use std::path::Path;
use std::process::ExitCode;

use krylov_mg::fem::{Boundary, Coefficient, Exterior, Mesh, Point, Problem, SystemRows};
use krylov_mg::io::{Expression, Gmsh};
use krylov_mg::{Complex64, Error, Result, Scalar, gallery, settings};

use super::matrices::{is_real, real_part, real_values};
use super::{Domain, Loader, System, Task};
use crate::arguments::{Alpha, EquationArguments};
use crate::console::Console;
use crate::job::Job;
use crate::paths::check_shareable;

type Vector = [Complex64; 3];

const COARSEST_CELLS: usize = 4;
/// In 2D and 3D, for the assembled matrix and its packed copy.
const LEAST_BYTES_PER_UNKNOWN: [usize; 2] = [260, 410];

impl<K: Task> Loader<'_, K> {
    pub(super) fn run_on_grid(&self, cells: usize) -> Result<ExitCode> {
        let dimension = self.arguments.dim.unwrap_or(2);
        let mesh = Mesh::grid(dimension, cells, COARSEST_CELLS);
        let shape = if dimension == 2 { "square" } else { "cube" };
        let name = format!("unit {shape} of {cells} cells a side");
        self.run_on_mesh(self.job.agree(mesh)?, &name)
    }

    pub(super) fn run_on_gmsh(&self, path: &Path) -> Result<ExitCode> {
        let Self { job, console, .. } = *self;
        let times = self.arguments.refine.unwrap_or(0);
        let name = match times {
            0 => path.display().to_string(),
            1 => format!("{} refined once", path.display()),
            _ => format!("{} refined {times} times", path.display()),
        };
        console.status(format_args!("reading {}", path.display()));
        let file = job.agree(check_shareable(path, job).and_then(|()| Gmsh::read(path)))?;
        console.warnings(file.warnings());
        console.status("refining the mesh");
        let mesh = job.agree(file.into_mesh().refine(times))?;
        self.run_on_mesh(mesh, &name)
    }

    fn run_on_mesh(&self, mesh: Mesh, name: &str) -> Result<ExitCode> {
        let Self { job, console, .. } = *self;
        let equation = &self.arguments.equation;
        console.status("assembling");
        equation.check_groups(&mesh)?;
        let problem = problem(&mesh, equation, console)?;
        let rows = job.agree(own_rows(&problem, mesh.dimension(), job))?;
        console.warnings(&rows.warnings);
        if rows.matrix.cols() == 0 {
            console.note(
                "every node has a Dirichlet value, so there is nothing to solve; --refine or a \
                 finer --grid adds nodes inside",
            );
        }
        let domain = Domain::Bounded(mesh, problem.into());
        let domain = self.task.needs_domain().then_some(domain);
        if job.any(!(is_real(rows.matrix.data()) && is_real(&rows.rhs))) {
            let system = self.pack(rows.matrix, rows.prolongations, rows.rhs)?;
            return self.run_assembled(system, domain, name);
        }
        let (matrix, rhs) = (real_part(rows.matrix), real_values(rows.rhs));
        self.run_assembled(self.pack(matrix, rows.prolongations, rhs)?, domain, name)
    }

    /// Its levels come ready-made, as operators that are not matrices.
    pub(super) fn run_on_exterior(&self, arcs: usize) -> Result<ExitCode> {
        self.job.refuse("--exterior")?;
        self.console.status("assembling");
        let mut problem = Exterior::new(arcs);
        if let Some(source) = &self.arguments.equation.source {
            problem = problem.source(scalar(source));
        }
        if !self.method.uses_levels() {
            problem = problem.levels(1);
        }
        let mut assembled = problem.assemble()?;
        let rhs = std::mem::take(&mut assembled.rhs);
        let system = self.system(assembled.hierarchy.clone(), rhs)?;
        let domain = Domain::Exterior(assembled.into());
        let domain = self.task.needs_domain().then_some(domain);
        let name = format!("exterior of the unit disc, {arcs} arcs");
        self.run_assembled(system, domain, &name)
    }

    fn run_assembled<T: Scalar>(
        &self,
        mut system: System<T>,
        domain: Option<Domain>,
        name: &str,
    ) -> Result<ExitCode> {
        system.domain = domain;
        system.description = format!("{name}{}", self.arguments.equation.describe());
        self.task.run(system, self.console)
    }
}

fn own_rows(problem: &Problem, dimension: usize, job: &Job) -> Result<SystemRows> {
    let sizes = problem.unknowns_per_level()?;
    let ranges = Vec::from_iter(sizes.into_iter().map(|unknowns| job.share(unknowns)));
    let count = ranges[0].len();
    let bytes = count * LEAST_BYTES_PER_UNKNOWN[dimension - 2];
    settings::check_memory(&format!("a system of {count} unknowns"), bytes)?;
    problem.assemble_rows(&ranges)
}

fn problem(
    mesh: &Mesh,
    equation: &EquationArguments,
    console: &Console,
) -> Result<Problem<'static>> {
    let dimension = mesh.dimension();
    let source = equation.source.as_ref().map_or(1.0.into(), scalar);
    let mut problem = Problem::new(mesh).source(source);
    problem = match &equation.alpha {
        None => problem,
        Some(Alpha::Layered(contrast)) => problem.alpha(gallery::layered(*contrast)),
        Some(Alpha::Winding) => problem.alpha(gallery::winding),
        Some(Alpha::Written(list)) => match &list.0[..] {
            [alpha] => problem.alpha(scalar(alpha)),
            entries => problem.alpha_tensor(tensor(entries, dimension)?),
        },
    };
    if let Some(list) = &equation.convection {
        problem = problem.convection(vector(&list.0, dimension)?);
    }
    if let Some(reaction) = &equation.reaction {
        problem = problem.reaction(scalar(reaction));
    }
    for condition in &equation.conditions.0 {
        let on = boundary(&condition.group, mesh, console);
        let data = scalar(&condition.data);
        problem = match &condition.beta {
            Some(beta) => problem.robin(on, scalar(beta), data),
            None if condition.option == "dirichlet" => problem.dirichlet(on, data),
            None => problem.neumann(on, data),
        };
    }
    Ok(problem)
}

fn boundary(group: &str, mesh: &Mesh, console: &Console) -> Boundary {
    if group != "all" {
        return group.into();
    }
    let mut groups = mesh.facet_groups().iter();
    if let Some(namesake) = groups.find(|known| known.name.as_deref() == Some(group)) {
        console.note(format_args!(
            "`all` is the whole boundary; for the mesh's group of that name, give its number {}",
            namesake.number
        ));
    }
    Boundary::All
}

/// The value of an expression, where one that is absent is zero.
fn value(expression: Option<&Expression>, point: Point) -> Complex64 {
    let value = |known: &Expression| known.eval(point.position, point.group);
    expression.map_or(Complex64::ZERO, value)
}

fn scalar(expression: &Expression) -> Coefficient<'static> {
    let expression = expression.clone();
    match expression.constant() {
        Some(constant) => constant.into(),
        None => (move |point: Point| value(Some(&expression), point)).into(),
    }
}

fn vector(components: &[Expression], dimension: usize) -> Result<Coefficient<'static, Vector>> {
    if components.len() != dimension {
        return Err(Error::Shape(format!(
            "--convection needs {dimension} components in {dimension}D, not {}",
            components.len()
        )));
    }
    let components = components.to_vec();
    let at = move |point: Point| -> Vector { from_fn(|i| value(components.get(i), point)) };
    Ok(at.into())
}

fn tensor(entries: &[Expression], dimension: usize) -> Result<Coefficient<'static, [Vector; 3]>> {
    let full = dimension * dimension;
    let mut rows: [[Option<Expression>; 3]; 3] = Default::default();
    for (k, entry) in entries.iter().enumerate() {
        let (row, column) = match entries.len() {
            count if count == dimension => (k, k),
            count if count == full => (k / dimension, k % dimension),
            count => {
                return Err(Error::Shape(format!(
                    "--alpha needs 1 value, a diagonal of {dimension} or all {full} entries in \
                     {dimension}D, not {count}"
                )));
            }
        };
        rows[row][column] = Some(entry.clone());
    }
    let at = move |point: Point| -> [Vector; 3] {
        from_fn(|i| from_fn(|j| value(rows[i][j].as_ref(), point)))
    };
    Ok(at.into())
}

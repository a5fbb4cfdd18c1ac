//! A system assembled by finite elements on a grid or a mesh.

use std::array::from_fn;
use std::path::Path;

use krylov_mg::fem::{Boundary, Coefficient, Mesh, Point, Problem, SystemRows};
use krylov_mg::io::{Expression, Gmsh};
use krylov_mg::{Complex64, Error, Result, gallery, settings};

use super::matrices::{Matrices, is_real, real_part, real_values};
use super::{Domain, System, Task};
use crate::arguments::{Alpha, EquationArguments, Rule, SystemArguments};
use crate::commands::Verdict;
use crate::console::Console;
use crate::job::Job;

const COARSEST_CELLS: usize = 4;
/// In 2D and 3D, for the assembled matrix and its packed copy.
const LEAST_BYTES_PER_UNKNOWN: [usize; 2] = [260, 410];

/// A mesh, and what to call it.
pub struct NamedMesh {
    mesh: Mesh,
    name: String,
}

pub fn grid(cells: usize, arguments: &SystemArguments) -> Result<NamedMesh> {
    let dimension = arguments.dim.unwrap_or(2);
    let shape = if dimension == 2 { "square" } else { "cube" };
    Ok(NamedMesh {
        mesh: Mesh::grid(dimension, cells, COARSEST_CELLS)?,
        name: format!("unit {shape} of {cells} cells a side"),
    })
}

pub fn gmsh(path: &Path, arguments: &SystemArguments, console: &Console) -> Result<NamedMesh> {
    console.status(format_args!("reading {}", path.display()));
    let file = Gmsh::read(path)?;
    console.warnings(file.warnings());
    console.status("refining the mesh");
    let times = arguments.refine.unwrap_or(0);
    Ok(NamedMesh {
        mesh: file.into_mesh().refine(times)?,
        name: match times {
            0 => path.display().to_string(),
            1 => format!("{} refined once", path.display()),
            _ => format!("{} refined {times} times", path.display()),
        },
    })
}

pub fn run(
    task: &impl Task,
    NamedMesh { mesh, name }: NamedMesh,
    equation: &EquationArguments,
    job: &Job,
    console: &Console,
) -> Result<Verdict> {
    console.status("assembling");
    equation.check_groups(&mesh)?;
    let problem = problem(&mesh, equation, console)?;
    let SystemRows {
        matrix,
        rhs,
        prolongations,
        warnings,
        ..
    } = job.agree(own_rows(&problem, mesh.dimension(), job))?;
    console.warnings(&warnings);
    if matrix.cols() == 0 {
        console.note("every node has a Dirichlet value, so there is nothing to solve; --refine or a finer --grid adds nodes inside");
    }
    let domain = task
        .needs_domain()
        .then_some(Domain::Bounded(mesh, problem.into()));
    let description = name + &equation.describe();
    if !job.any(!(is_real(matrix.data()) && is_real(&rhs))) {
        let (matrix, rhs) = (real_part(matrix), real_values(rhs));
        let system = Matrices {
            matrix,
            prolongations,
            rhs,
            description,
        }
        .pack(task, job, console)?;
        task.run(System { domain, ..system }, console)
    } else {
        let system = Matrices {
            matrix,
            prolongations,
            rhs,
            description,
        }
        .pack(task, job, console)?;
        task.run(System { domain, ..system }, console)
    }
}

fn own_rows(problem: &Problem, dimension: usize, job: &Job) -> Result<SystemRows> {
    let ranges = Vec::from_iter(
        problem
            .unknowns_per_level()?
            .into_iter()
            .map(|unknowns| job.share(unknowns)),
    );
    let count = ranges[0].len();
    settings::check_memory(
        &format!("a system of {count} unknowns"),
        count * LEAST_BYTES_PER_UNKNOWN[dimension - 2],
    )?;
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
        problem = match &condition.rule {
            Rule::Dirichlet(data) => problem.dirichlet(on, scalar(data)),
            Rule::Neumann(data) => problem.neumann(on, scalar(data)),
            Rule::Robin { beta, data } => problem.robin(on, scalar(beta), scalar(data)),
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
    expression.map_or(Complex64::ZERO, |known| {
        known.eval(point.position, point.group)
    })
}

pub fn scalar(expression: &Expression) -> Coefficient<'static> {
    let expression = expression.clone();
    match expression.constant() {
        Some(constant) => constant.into(),
        None => (move |point: Point| value(Some(&expression), point)).into(),
    }
}

fn vector(
    components: &[Expression],
    dimension: usize,
) -> Result<Coefficient<'static, [Complex64; 3]>> {
    if components.len() != dimension {
        return Err(Error::Shape(format!(
            "--convection needs {dimension} components in {dimension}D, not {}",
            components.len()
        )));
    }
    let components = components.to_vec();
    let at = move |point: Point| -> [Complex64; 3] { from_fn(|i| value(components.get(i), point)) };
    Ok(at.into())
}

fn tensor(
    entries: &[Expression],
    dimension: usize,
) -> Result<Coefficient<'static, [[Complex64; 3]; 3]>> {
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
    let at = move |point: Point| -> [[Complex64; 3]; 3] {
        from_fn(|i| from_fn(|j| value(rows[i][j].as_ref(), point)))
    };
    Ok(at.into())
}

//! Our side of `benches/assembly.py`: times one assembly, and writes the mesh and the system.

use std::error::Error;
use std::path::Path;
use std::time::Instant;

use krylov_mg::Complex64;
use krylov_mg::fem::{Mesh, Point, Problem};
use krylov_mg::io::{write_matrix, write_vector, write_vtu};

const REPEATS: usize = 3;

fn alpha(p: Point) -> Complex64 {
    Complex64::new(1.0, 20.0 * (std::f64::consts::PI * (p.y() - 0.5)).sin())
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args()
        .skip(1)
        .filter(|a| a != "--bench")
        .collect();
    let [domain, size, terms, folder] = &arguments[..] else {
        eprintln!("assembly: run this benchmark with `python3 benches/assembly.py`");
        return Ok(());
    };
    let mesh = match domain.as_str() {
        "square" => Mesh::square(size.parse()?)?,
        "cube" => Mesh::cube(size.parse()?)?,
        "disc" => Mesh::disc().refine(size.parse()?)?,
        "refined-cube" => Mesh::cube(3)?.refine(size.parse()?)?,
        _ => return Err(format!("unknown domain {domain}").into()),
    };
    let diffusion = Problem::new(&mesh).alpha(alpha).source(1.0);
    let problem = match terms.as_str() {
        "diffusion" => diffusion,
        "all" => diffusion.convection([10.0, 5.0, 0.0]).reaction(-60.0),
        _ => return Err(format!("unknown terms {terms}").into()),
    };

    let mut best = f64::INFINITY;
    for _ in 0..REPEATS {
        let start = Instant::now();
        let system = problem.assemble()?;
        best = best.min(start.elapsed().as_secs_f64());
        std::hint::black_box(system);
    }
    println!("{best}");

    let (system, folder) = (problem.assemble()?, Path::new(folder));
    write_matrix(folder.join("A.mtx"), &system.matrix)?;
    write_vector(folder.join("b.mtx"), &system.rhs)?;
    write_vtu(folder.join("mesh.vtu"), &mesh, &system.expand(&system.rhs)?)?;
    Ok(())
}

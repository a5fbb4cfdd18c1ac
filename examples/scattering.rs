//! A plane wave meets a sound-soft disc: the Helmholtz equation, by GMRES with multigrid built on a
//! complex-shifted operator. `docs/scattering.md` has the picture and the iteration counts.
//!
//! cargo run --release --example scattering -- [WAVELENGTHS [BETA [FIELD.vtu]]]

use std::f64::consts::TAU;
use std::ops::RangeInclusive;
use std::process::ExitCode;

use krylov_mg::fem::{Mesh, Point, Problem, System};
use krylov_mg::io::write_vtu;
use krylov_mg::{Complex64, Direct, Error, Gmres, Hierarchy, Multigrid, Preconditioner, Result};

const I: Complex64 = Complex64::I;
/// The radius of the obstacle, inside an absorbing circle of radius 1.
const OBSTACLE: f64 = 0.2;
/// The edges in a wavelength on the coarsest mesh. Each refinement doubles them.
const COARSE_EDGES: f64 = 5.0;
const REFINEMENTS: usize = 2;

fn main() -> ExitCode {
    if let Err(error) = run() {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn run() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let wavelengths = number(arguments.next(), "WAVELENGTHS", 10.0, 1.0..=40.0)?;
    let beta = number(arguments.next(), "BETA", 0.1, 0.0..=1.0)?;
    let wavelength = 2.0 / wavelengths;
    let k = TAU / wavelength;
    let mesh = Mesh::annulus(OBSTACLE, 1.0, wavelength / COARSE_EDGES)?
        .refine_onto(REFINEMENTS, onto_circle)?;

    // GMRES solves the true problem. Multigrid is built on a damped one, which it can cope with.
    let system = scattered_field(&mesh, k, 0.0)?;
    let shifted = scattered_field(&mesh, k, beta)?;
    let hierarchy = Hierarchy::galerkin(&shifted.matrix, &shifted.prolongations)?;
    println!("{wavelengths} wavelengths across, k = {k:.1}, β = {beta}\n{hierarchy}");

    let mut x = vec![Complex64::ZERO; system.rhs.len()];
    let report = Gmres::new().full().solve(
        &system.matrix,
        &mut Multigrid::v_cycle(&hierarchy)?,
        &system.rhs,
        &mut x,
    )?;
    println!("GMRES with V(1,1): {report}");

    let mut direct = vec![Complex64::ZERO; x.len()];
    Direct::new(&system.matrix)?.apply(&system.rhs, &mut direct)?;
    // The incident wave has the amplitude 1.
    let difference = (x.iter().zip(&direct)).fold(0.0, |most, (a, b)| (a - b).norm().max(most));
    println!("largest difference from a direct solve: {difference:.1e}");
    if difference > 1e-5 {
        return Err(Error::custom("GMRES and the direct solve disagree"));
    }

    if let Some(path) = arguments.next() {
        let scattered = system.expand(&x)?;
        let total = (mesh.nodes().zip(scattered)).map(|([x, ..], u)| u + incident(k, x));
        write_vtu(&path, &mesh, &Vec::from_iter(total))?;
        println!("total field written to {path}");
    }
    Ok(())
}

/// The wave e^{ikx}, which travels to the right.
fn incident(k: f64, x: f64) -> Complex64 {
    (I * k * x).exp()
}

/// −Δu − k²(1 + iβ)u = 0, where u cancels the incident wave on the obstacle. On the outer circle,
/// ∂u/∂r = (ik − 1/2r)u lets cylindrical waves e^{ikr}/√r leave.
fn scattered_field(mesh: &Mesh, k: f64, beta: f64) -> Result<System> {
    Problem::new(mesh)
        .reaction(-k * k * (1.0 + I * beta))
        .dirichlet("inner", |p: Point| -incident(k, p.x()))
        .robin("outer", 0.5 - I * k, 0.0)
        .assemble()
}

/// Moves a new boundary node onto its circle. Group 1 is the outer one.
fn onto_circle(p: Point) -> [f64; 3] {
    let radius = if p.group == 1 { 1.0 } else { OBSTACLE };
    p.position
        .map(|coordinate| coordinate * radius / p.x().hypot(p.y()))
}

fn number(
    argument: Option<String>,
    name: &str,
    default: f64,
    range: RangeInclusive<f64>,
) -> Result<f64> {
    let Some(text) = argument else {
        return Ok(default);
    };
    let (least, most) = (range.start(), range.end());
    (text.parse().ok().filter(|number| range.contains(number))).ok_or_else(|| {
        Error::custom(format!(
            "{name} must be a number from {least} to {most}, not `{text}`"
        ))
    })
}

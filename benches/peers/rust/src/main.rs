//! Times kryst and faer's sparse LU on one thread: `rust-peers FOLDER (list | run NAME)`.
//!
//! FOLDER holds a CSR system as little-endian `offsets.u64`, `columns.u32`, `values.c128` and
//! `b.c128`, optionally prolongations (`p0.offsets.u64`, `p0.columns.u32`, `p0.values.f64`, `p1.…`,
//! finest first), and receives `x.c128`.
//!
//! The kryst settings were the fastest tried on five-point −∇·(α∇u), α = 1 + 20i·sin(π(y − ½)),
//! with 256² unknowns. BiCGStab is as fast as GMRES(30) in less memory, and right-preconditioned
//! it stops on the system's own residual. Both of kryst's multigrids take prolongations. Without
//! them its complex build only merges consecutive unknowns, where `MgPc` does best with F-cycles,
//! ILU(0) smoothing and piecewise constant interpolation (the default, linear, breaks down with
//! ILU(0)). ILU(0) alone is slower, ILU(k) takes the same iterations, and ILUT factors only the
//! real part and diverges. faer runs with its defaults.

use std::error::Error;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Instant;
use std::{env, fs};

use faer::linalg::solvers::Solve;
use faer::sparse::{SparseRowMatRef, SymbolicSparseRowMatRef};
use faer::{ColMut, c64};
use kryst::matrix::sparse::CsrMatrix;
use kryst::preconditioner::amg::{AMG, AMGConfig, AmgTransferOperators, CoarseSolve, RelaxType};
use kryst::preconditioner::mg::{MgPc, MgTransferOperators};
use kryst::prelude::{KspContext, PcSide, Preconditioner, SolverType};

type Result<T> = std::result::Result<T, Box<dyn Error>>;
type Matrix = CsrMatrix<c64>;

const TOLERANCE: f64 = 1e-8;
/// The versions that Cargo.toml pins.
const FAER: &str = "faer 0.24.4";
const KRYST: &str = "kryst 4.3.0";

enum Method {
    /// faer's sparse LU.
    Lu,
    /// BiCGStab with kryst's `AMG`.
    Amg { smoother: RelaxType, sweeps: usize },
    /// BiCGStab with kryst's `MgPc`.
    Mg { cycle: &'static str },
}

struct Configuration {
    name: &'static str,
    settings: &'static str,
    method: Method,
    needs_prolongations: bool,
}

const CONFIGURATIONS: [Configuration; 5] = [
    Configuration {
        name: "faer-lu",
        settings: "sparse LU, COLAMD, partial pivoting",
        method: Method::Lu,
        needs_prolongations: false,
    },
    Configuration {
        name: "kryst-amg",
        settings: "BiCGStab, AMG V(1,1), symmetric Gauss-Seidel, pairwise aggregation",
        method: Method::Amg {
            smoother: RelaxType::SymmetricGaussSeidel,
            sweeps: 1,
        },
        needs_prolongations: false,
    },
    Configuration {
        name: "kryst-mg",
        settings: "BiCGStab, MG F(1,1), ILU(0), pairwise aggregation",
        method: Method::Mg { cycle: "f" },
        needs_prolongations: false,
    },
    Configuration {
        name: "kryst-amg-prolongations",
        settings: "BiCGStab, AMG V(2,2), Gauss-Seidel, given prolongations",
        method: Method::Amg {
            smoother: RelaxType::GaussSeidel,
            sweeps: 2,
        },
        needs_prolongations: true,
    },
    Configuration {
        name: "kryst-mg-prolongations",
        settings: "BiCGStab, MG V(1,1), ILU(0), given prolongations",
        method: Method::Mg { cycle: "v" },
        needs_prolongations: true,
    },
];

/// Reads a file of `N`-byte records.
fn read<T, const N: usize>(path: &Path, decode: impl Fn([u8; N]) -> T) -> Result<Vec<T>> {
    let bytes = fs::read(path).map_err(|error| format!("{}: {error}", path.display()))?;
    let (records, []) = bytes.as_chunks() else {
        return Err(format!("{}: the size is no multiple of {N} bytes", path.display()).into());
    };
    Ok(records.iter().copied().map(decode).collect())
}

fn read_complex(path: &Path) -> Result<Vec<c64>> {
    read(path, |bytes| {
        let bits = u128::from_le_bytes(bytes);
        c64::new(
            f64::from_bits(bits as u64),
            f64::from_bits((bits >> 64) as u64),
        )
    })
}

/// Reads the pattern that goes with `values`. The last column in use sets the width.
fn read_matrix(folder: &Path, prefix: &str, values: Vec<c64>) -> Result<Matrix> {
    let file = |name| folder.join(format!("{prefix}{name}"));
    let offsets = read(&file("offsets.u64"), |v| u64::from_le_bytes(v) as usize)?;
    let columns = read(&file("columns.u32"), |v| u32::from_le_bytes(v) as usize)?;
    let valid = offsets.first() == Some(&0)
        && offsets.last() == Some(&values.len())
        && offsets.is_sorted()
        && columns.len() == values.len()
        && offsets
            .windows(2)
            .all(|row| columns[row[0]..row[1]].is_sorted_by(|i, j| i < j));
    if !valid {
        return Err(format!("{}: not CSR with ascending columns", file("*").display()).into());
    }
    let width = columns.iter().max().map_or(0, |last| last + 1);
    Ok(Matrix::from_csr(
        offsets.len() - 1,
        width,
        offsets,
        columns,
        values,
    ))
}

fn has_prolongation(folder: &Path, level: usize) -> bool {
    folder.join(format!("p{level}.offsets.u64")).exists()
}

fn read_prolongations(folder: &Path) -> Result<Vec<Matrix>> {
    if !has_prolongation(folder, 0) {
        return Err(format!("{} has no prolongations", folder.display()).into());
    }
    (0..)
        .take_while(|&level| has_prolongation(folder, level))
        .map(|level| {
            let path = folder.join(format!("p{level}.values.f64"));
            let values = read(&path, |v| c64::from(f64::from_le_bytes(v)))?;
            read_matrix(folder, &format!("p{level}."), values)
        })
        .collect()
}

struct Solution {
    x: Vec<c64>,
    seconds: f64,
    iterations: usize,
}

fn solve_faer(a: Matrix, b: &[c64]) -> Result<Solution> {
    let n = b.len();
    let pattern = SymbolicSparseRowMatRef::new_checked(n, n, a.row_ptr(), None, a.col_idx());
    let by_columns = SparseRowMatRef::new(pattern, a.values()).to_col_major()?;
    drop(a);
    let mut x = b.to_vec();

    let start = Instant::now();
    let lu = by_columns.sp_lu()?;
    lu.solve_in_place(ColMut::from_slice_mut(&mut x));
    let seconds = start.elapsed().as_secs_f64();
    Ok(Solution {
        x,
        seconds,
        iterations: 0,
    })
}

fn transfers(prolongations: Vec<Matrix>) -> impl Iterator<Item = (usize, AmgTransferOperators)> {
    prolongations
        .into_iter()
        .map(AmgTransferOperators::from_prolongation_adjoint)
        .enumerate()
}

fn amg(smoother: RelaxType, sweeps: usize, prolongations: Vec<Matrix>) -> Box<dyn Preconditioner> {
    let mut amg = AMG::with_config(AMGConfig {
        // The defaults, with CG on the coarsest level, are for positive definite matrices.
        require_spd: false,
        coarse_solve: CoarseSolve::DirectDense,
        max_coarse_size: 64,
        grid_relax_type: [smoother; 4],
        num_grid_sweeps: [sweeps, sweeps, sweeps, 0],
        ..AMGConfig::default()
    });
    for (level, operators) in transfers(prolongations) {
        amg.set_level_transfer_operators(level, operators);
    }
    Box::new(amg)
}

fn mg(cycle: &str, prolongations: Vec<Matrix>) -> Result<Box<dyn Preconditioner>> {
    // Only a bound: past the given prolongations, coarsening goes on down to one unknown.
    let levels = 64;
    let (cycle, smoother, sweeps) = (Some(cycle.into()), Some("ilu0".into()), Some(1));
    let interpolation = Some("injection".into());
    let mut mg = MgPc::new(
        levels,
        cycle,
        smoother,
        sweeps,
        None,
        interpolation,
        None,
        None,
        None,
        None,
        None,
    );
    for (level, operators) in transfers(prolongations) {
        let operators = MgTransferOperators {
            prolongation: Arc::new(operators.prolongation),
            restriction: Arc::new(operators.restriction),
        };
        mg.set_level_transfer_operators(level, operators)?;
    }
    Ok(Box::new(mg))
}

fn relative_residual(a: &Matrix, x: &[c64], b: &[c64]) -> f64 {
    let mut product = vec![c64::ZERO; b.len()];
    a.spmv(x, &mut product);
    let residual: f64 = product.iter().zip(b).map(|(p, b)| (b - p).norm_sqr()).sum();
    let scale: f64 = b.iter().map(c64::norm_sqr).sum();
    (residual / scale.max(f64::MIN_POSITIVE)).sqrt()
}

fn solve_kryst(
    a: Matrix,
    b: &[c64],
    preconditioner: impl FnOnce() -> Result<Box<dyn Preconditioner>>,
) -> Result<Solution> {
    let a = Arc::new(a);
    let mut x = vec![c64::ZERO; b.len()];

    let mut start = Instant::now();
    let mut ksp = KspContext::new();
    ksp.set_type(SolverType::BiCgStab)?;
    ksp.try_set_pc_side(PcSide::Right)?;
    // Relative, absolute, divergence, iterations: the caller's time limit ends a slow solve.
    ksp.set_tolerances(TOLERANCE, 0.0, 1e10, 100_000);
    // Despite its name, the public way to hand a context a preconditioner built outside it.
    ksp.set_pc_box_for_tests(preconditioner()?);
    ksp.set_operators(a.clone(), None);
    ksp.setup()?;

    // BiCGStab's recurrence can drift from the true residual, or break down. It then goes on from
    // where it stopped. The check is not timed.
    let (mut seconds, mut iterations, mut restarts) = (0.0, 0, 0);
    loop {
        let stats = ksp.solve(b, &mut x)?;
        seconds += start.elapsed().as_secs_f64();
        iterations += stats.iterations;
        let residual = relative_residual(&a, &x, b);
        if residual <= TOLERANCE {
            return Ok(Solution {
                x,
                seconds,
                iterations,
            });
        }
        if !residual.is_finite() || restarts == 5 {
            let reason = stats.reason;
            return Err(format!(
                "{reason:?} after {iterations} iterations, residual {residual:.2e}"
            )
            .into());
        }
        restarts += 1;
        start = Instant::now();
    }
}

fn run(folder: &Path, name: &str) -> Result<()> {
    let configuration = CONFIGURATIONS
        .iter()
        .find(|configuration| configuration.name == name)
        .ok_or_else(|| format!("no configuration is named {name}"))?;
    let a = read_matrix(folder, "", read_complex(&folder.join("values.c128"))?)?;
    let b = read_complex(&folder.join("b.c128"))?;
    let (rows, columns, n) = (a.nrows(), a.ncols(), b.len());
    if rows != n || columns != n {
        return Err(format!("the matrix is {rows} × {columns}, but b has {n} entries").into());
    }
    let prolongations = if configuration.needs_prolongations {
        read_prolongations(folder)?
    } else {
        Vec::new()
    };

    let (peer, solution) = match configuration.method {
        Method::Lu => (FAER, solve_faer(a, &b)?),
        Method::Amg { smoother, sweeps } => (
            KRYST,
            solve_kryst(a, &b, || Ok(amg(smoother, sweeps, prolongations)))?,
        ),
        Method::Mg { cycle } => (KRYST, solve_kryst(a, &b, || mg(cycle, prolongations))?),
    };
    let Solution {
        x,
        seconds,
        iterations,
    } = solution;
    if !x.iter().all(|v| v.is_finite()) {
        return Err("the solution is not finite".into());
    }

    let bytes: Vec<u8> = x
        .iter()
        .flat_map(|v| [v.re, v.im])
        .flat_map(f64::to_le_bytes)
        .collect();
    let path = folder.join("x.c128");
    fs::write(&path, bytes).map_err(|error| format!("{}: {error}", path.display()))?;
    let settings = configuration.settings;
    println!(
        r#"{{"peer": "{peer}", "settings": "{settings}", "seconds": {seconds}, "iterations": {iterations}}}"#
    );
    Ok(())
}

fn list(folder: &Path) {
    for configuration in &CONFIGURATIONS {
        if !configuration.needs_prolongations || has_prolongation(folder, 0) {
            println!("{}", configuration.name);
        }
    }
}

fn dispatch() -> Result<()> {
    match &env::args_os().skip(1).collect::<Vec<_>>()[..] {
        [folder, command] if command == "list" => list(Path::new(folder)),
        [folder, command, name] if command == "run" => {
            run(Path::new(folder), &name.to_string_lossy())?
        }
        _ => return Err("usage: rust-peers FOLDER (list | run NAME)".into()),
    }
    Ok(())
}

fn main() -> ExitCode {
    match dispatch() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("rust-peers: {error}");
            ExitCode::FAILURE
        }
    }
}

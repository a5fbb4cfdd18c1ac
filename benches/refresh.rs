//! Times `Solver::refresh` on a folder of `benches/suite`, and prints one JSON object. `run.py` runs it.
//!
//! ```text
//! refresh FOLDER COUNT                 a set-up, then COUNT refreshes to nearby matrices, each with a solve
//! refresh FOLDER FROM TO STEPS         (K − w²M + iwC)x = b for each w, from the x before
//! ```

use std::path::Path;
use std::time::Instant;

use krylov_mg::io::MatrixMarket;
use krylov_mg::io::arrays::{self, Role};
use krylov_mg::{Complex64, Csr, Hierarchy, Options, Result, Solver, ToMatrix};

fn read(folder: &Path, name: &str) -> Option<MatrixMarket> {
    let path = ["npz", "npy"]
        .map(|end| folder.join(format!("{name}.{end}")))
        .into_iter()
        .find(|path| path.exists())?;
    Some(arrays::read(&path, Role::Table, &|(rows, _)| 0..rows).unwrap())
}

fn matrix(folder: &Path, name: &str) -> Option<Csr<Complex64>> {
    Some(read(folder, name)?.into_csr().unwrap())
}

fn set_up(folder: &Path, a: &Csr<Complex64>) -> Result<(Solver<Complex64>, f64)> {
    let mut options = Options::new();
    if let Some(file) = read(folder, "coordinates") {
        let axes: Vec<Vec<f64>> = file.into_columns()?;
        let points = (0..axes[0].len()).flat_map(|k| axes.iter().map(move |axis| axis[k]));
        options = options.coordinates(&Vec::from_iter(points), axes.len());
    }
    if let Some(file) = read(folder, "G") {
        options = options.gradient(&file.into_csr::<f64>()?.to_matrix()?);
    }
    if let Some(mass) = matrix(folder, "mass") {
        options = options.mass(&mass.to_matrix()?);
    }
    let prolongations: Vec<Csr<f64>> = (1..)
        .map_while(|k| read(folder, &format!("P{k}"))?.into_csr().ok())
        .collect();
    let start = Instant::now();
    let solver = Solver::with_hierarchy(&Hierarchy::galerkin(a, &prolongations)?, &options)?;
    Ok((solver, start.elapsed().as_secs_f64()))
}

fn resident_megabytes() -> f64 {
    let pages = std::fs::read_to_string("/proc/self/statm")
        .ok()
        .and_then(|text| text.split(' ').nth(1)?.parse::<f64>().ok());
    pages.unwrap_or(0.0) * 4096e-6
}

fn refreshes(folder: &Path, b: &[Complex64], count: usize) -> Result<()> {
    let a = matrix(folder, "A").expect("the folder has A");
    let (mut solver, fresh) = set_up(folder, &a)?;
    let solve = |solver: &mut Solver<Complex64>| {
        solver
            .solve(b, &mut vec![Complex64::ZERO; b.len()])
            .map(|report| report.iterations)
    };
    let (mut iterations, mut times, mut memory) =
        (vec![solve(&mut solver)?], Vec::new(), Vec::new());
    for k in 0..count {
        // The imaginary parts carry the frequency or the damping.
        let nearby = a.map(|z| Complex64::new(z.re, z.im * (1.05 + 0.01 * (k % 10) as f64)));
        solver.refresh(&nearby)?;
        times.push(solver.setup_time().as_secs_f64());
        iterations.push(solve(&mut solver)?);
        memory.push(resident_megabytes());
    }
    println!(
        r#"{{"fresh": {fresh}, "refreshes": {times:?}, "iterations": {iterations:?}, "megabytes": {memory:?}}}"#
    );
    Ok(())
}

/// Forming each A(w) is off the clock.
fn each_value(folder: &Path, b: &[Complex64], [from, to, steps]: [f64; 3]) -> Result<()> {
    let [k, m, c] = ["K", "M", "C"].map(|name| matrix(folder, name));
    let at = |w: f64| {
        let terms = [
            (&k, Complex64::ONE),
            (&m, (-w * w).into()),
            (&c, Complex64::I * w),
        ];
        let scaled = terms
            .into_iter()
            .filter_map(|(term, factor)| Some(term.as_ref()?.map(|value| value * factor)));
        scaled
            .reduce(|sum, term| &sum + &term)
            .expect("the folder has K")
    };
    let (mut solver, mut seconds) = set_up(folder, &at(from))?;
    let (mut x, mut worst) = (vec![Complex64::ZERO; b.len()], 0f64);
    for step in 0..steps as usize {
        let a = at(from + (to - from) * step as f64 / (steps - 1.0));
        let start = Instant::now();
        if step > 0 {
            solver.refresh(&a)?;
        }
        worst = worst.max(solver.solve(b, &mut x)?.relative_residual);
        seconds += start.elapsed().as_secs_f64();
    }
    println!(r#"{{"seconds": {seconds}, "residual": {worst:e}}}"#);
    Ok(())
}

fn main() -> Result<()> {
    let arguments = Vec::from_iter(
        std::env::args()
            .skip(1)
            .filter(|argument| argument != "--bench"),
    );
    let Some((folder, numbers)) = arguments.split_first() else {
        println!("this benchmark needs a folder; benches/suite/run.py runs it");
        return Ok(());
    };
    let folder = Path::new(folder);
    let b = read(folder, "b").expect("the folder has b").into_vector()?;
    match Vec::from_iter(
        numbers
            .iter()
            .map(|number| number.parse().expect("a number")),
    )[..]
    {
        [count] => refreshes(folder, &b, count as usize),
        [from, to, steps] => each_value(folder, &b, [from, to, steps]),
        _ => panic!("give a count, or from, to and steps"),
    }
}

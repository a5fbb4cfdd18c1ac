//! Multigrid as a preconditioner in GMRES, from sprs matrices.
//!
//! The problem is −(αu′)′ = 1 on (0, 1) with a complex α, by linear elements.

use krylov_mg::{Complex64, Gmres, Hierarchy, Multigrid, Result};
use sprs::{CsMat, TriMat};

const CELLS: usize = 1 << 12;

fn stiffness() -> CsMat<Complex64> {
    let mut a = TriMat::new((CELLS - 1, CELLS - 1));
    for cell in 0..CELLS {
        let middle = (cell as f64 + 0.5) / CELLS as f64;
        let entry = Complex64::new(1.0, 20.0 * (middle - 0.5)) * CELLS as f64;
        // The cell's ends, without the two boundary nodes.
        let ends = [cell, cell + 1]
            .into_iter()
            .filter(|node| (1..CELLS).contains(node));
        for i in ends.clone() {
            ends.clone()
                .for_each(|j| a.add_triplet(i - 1, j - 1, if i == j { entry } else { -entry }));
        }
    }
    a.to_csr()
}

/// Linear interpolation from the mesh of `cells` cells to that of twice as many.
fn prolongation(cells: usize) -> CsMat<f64> {
    let mut p = TriMat::new((2 * cells - 1, cells - 1));
    for coarse in 0..cells - 1 {
        for (k, weight) in [0.5, 1.0, 0.5].into_iter().enumerate() {
            p.add_triplet(2 * coarse + k, coarse, weight);
        }
    }
    p.to_csr()
}

fn main() -> Result<()> {
    let a = stiffness();
    let prolongations: Vec<_> = (1..8).map(|level| prolongation(CELLS >> level)).collect();
    let b = vec![Complex64::from(1.0 / CELLS as f64); a.rows()];
    let mut x = vec![Complex64::ZERO; a.rows()];

    let hierarchy = Hierarchy::galerkin(&a, &prolongations)?;
    let mut v_cycle = Multigrid::v_cycle(&hierarchy)?;
    let report = Gmres::new()
        .restart(50)
        .tolerance(1e-8)
        .solve(&a, &mut v_cycle, &b, &mut x)?;

    println!("{hierarchy}\n{report}\nu(1/2) = {:.5}", x[CELLS / 2 - 1]);
    Ok(())
}

//! Multigrid as a preconditioner in GMRES, from a nalgebra-sparse matrix.
//!
//! The matrix is that of a damped wave, −Δu − k²(1 + i/2)u, by differences on a square. It comes
//! without prolongations, so the hierarchy is algebraic; `Hierarchy::galerkin` takes nalgebra-sparse
//! prolongations just as it takes those of sprs.

use krylov_mg::{Complex64, Gmres, Hierarchy, Multigrid, Result};
use nalgebra_sparse::{CooMatrix, CsrMatrix};

const SIDE: usize = 200;
const WAVE_NUMBER: f64 = 12.0;

fn main() -> Result<()> {
    let kh = WAVE_NUMBER / (SIDE + 1) as f64;
    let mut entries = CooMatrix::new(SIDE * SIDE, SIDE * SIDE);
    for node in 0..SIDE * SIDE {
        entries.push(node, node, 4.0 - kh * kh * Complex64::new(1.0, 0.5));
        for (step, position) in [(1, node % SIDE), (SIDE, node / SIDE)] {
            if position > 0 {
                entries.push(node, node - step, -Complex64::ONE);
                entries.push(node - step, node, -Complex64::ONE);
            }
        }
    }
    let a = CsrMatrix::from(&entries);
    let (mut b, mut x) = (
        vec![Complex64::ZERO; a.nrows()],
        vec![Complex64::ZERO; a.nrows()],
    );
    b[SIDE * SIDE / 2 + SIDE / 2] = Complex64::ONE;

    let hierarchy = Hierarchy::algebraic(&a)?;
    let report = Gmres::new().solve(&a, &mut Multigrid::v_cycle(&hierarchy)?, &b, &mut x)?;

    println!("{hierarchy}\n{report}");
    Ok(())
}

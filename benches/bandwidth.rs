//! The bytes that each kernel has to move on the square, and the bandwidth at which it moves them,
//! as a share of a streaming triad in the same run.
//!
//! The kernels are private, so their source is compiled in. Bytes are the least that must cross
//! between memory and cache: each array once for each direction, and no read before a write.
#![allow(
    dead_code,
    unused_imports,
    unused_macros,
    reason = "only a part of the kernels is measured"
)]

mod error {
    pub use krylov_mg::{Error, Result};
}
#[path = "../src/kernel/mod.rs"]
mod kernel;
#[path = "../src/refusal.rs"]
mod refusal;
#[path = "../src/scalar/mod.rs"]
mod scalar;
mod support;

use kernel::{
    Buffer, CsrView, DiaMatrix, Interpolation, Relaxation, Square, Sweeps, Transfer, basis, vector,
};
use krylov_mg::{Csr, Cycle, Hierarchy, Precision, Preconditioner, Smoothing};
use num_complex::{Complex32, Complex64};
use scalar::{Field, noise};
use support::{least, timed};

/// Large enough that no cache holds a useful part of any kernel's data.
const CELLS: usize = 2048;
const DOUBLE: f64 = size_of::<Complex64>() as f64;
const SINGLE: f64 = size_of::<Complex32>() as f64;

fn view<T>(a: &Csr<T>) -> CsrView<'_, T, usize, u32> {
    let offsets = a.indptr().into_raw_storage();
    CsrView::new(a.shape(), offsets, a.indices(), a.data())
}

struct Table {
    unknowns: usize,
    triad: [Buffer<Complex64>; 3],
}

impl Table {
    /// Times the triad anew for each line, since a shared machine's bandwidth drifts.
    fn line(&mut self, name: &str, bytes: f64, mut kernel: impl FnMut()) {
        let [a, b, c] = &mut self.triad;
        let terms = [(Complex64::ONE, &b[..]), (Complex64::I, &c[..])];
        let triad = 3.0 * DOUBLE * a.len() as f64
            / least(3, || timed(|| vector::combine(a, Complex64::ZERO, terms)).0);
        let rate = bytes * self.unknowns as f64 / least(10, || timed(&mut kernel).0);
        println!(
            "| {name} | {bytes:.0} | {:.1} | {:.1} | {:.0}% |",
            rate / 1e9,
            triad / 1e9,
            100.0 * rate / triad
        );
    }
}

fn main() {
    if support::arguments().is_none() {
        return;
    }
    let system = support::workload(&format!("square:{CELLS}"), 20.0);
    let n = system.rhs.len();
    let mut table = Table {
        unknowns: n,
        triad: [(); 3].map(|()| Buffer::from_fn(2 * n, noise)),
    };
    let (x, mut y) = (Buffer::from_fn(n, noise::<Complex64>), Buffer::zeroed(n));
    println!("| Kernel | Bytes per unknown | GB/s | Triad GB/s | Share |\n|---|---|---|---|---|");

    let (a, _) = DiaMatrix::pack(view(&system.matrix)).unwrap();
    table.line("Operator product", 5.0 * DOUBLE, || a.apply(&x, &mut y));

    let rule = Interpolation::pack(view(&system.prolongations[0])).unwrap();
    let Interpolation::Lines(lines) = &rule else {
        panic!("a grid is interpolated along lines")
    };
    let mut coarse_a = lines.galerkin(&a).unwrap();
    coarse_a.drop_rounding();
    let mut leg_bytes = 0.0;
    for (name, coloured) in [
        ("Jacobi or Richardson sweep", false),
        ("Multicolour sweep", true),
    ] {
        let [mut fine, coarse] = [&a, &coarse_a]
            .map(|a| Relaxation::<Complex32>::new(Square::Dia(a), coloured, (1.0, false), None));
        let diagonal = a.main_diagonal();
        fine.set_weights(&Buffer::from_fn(n, |row| diagonal[row].inverse() * 0.5));
        let (fine_layout, coarse_layout) = (fine.layout(), coarse.layout());
        let [mut b, mut u, mut r] = [(); 3].map(|()| Buffer::zeroed(fine_layout.len()));
        fine_layout.import(&x, &mut b, 1.0);
        // The matrix and weights, b, and x both ways. Jacobi also writes a residual.
        leg_bytes = fine.bytes() as f64 / n as f64 + 3.0 * SINGLE;
        let sweep = Sweeps {
            count: 1,
            backward: false,
            from_zero: false,
            residual: false,
        };
        table.line(
            name,
            leg_bytes + if coloured { 0.0 } else { SINGLE },
            || fine.run(sweep, &b, &mut u, &mut r),
        );
        if coloured {
            let mut e = Buffer::zeroed(coarse_layout.len());
            let down = Transfer::from_rule(&rule, true, fine_layout, coarse_layout).unwrap();
            let up = Transfer::from_rule(&rule, false, coarse_layout, fine_layout).unwrap();
            table.line("Restriction", 1.25 * SINGLE, || {
                down.apply(&b, &mut e, false)
            });
            table.line("Prolongation", 2.25 * SINGLE, || up.apply(&e, &mut u, true));
        }
    }

    let hierarchy = Hierarchy::galerkin(&system.matrix, &system.prolongations).unwrap();
    // Into and out of the cycle's vectors; then two legs and two transfers on each level.
    let cycle_bytes =
        2.0 * (DOUBLE + SINGLE) + hierarchy.grid_complexity() * (2.0 * leg_bytes + 3.5 * SINGLE);
    for sweeps in [1, 2, 3] {
        let mut cycle = Cycle::v(sweeps, sweeps)
            .precision(Precision::Mixed)
            .build(&hierarchy)
            .unwrap();
        table.line(
            &format!("Whole V({sweeps},{sweeps}) cycle"),
            cycle_bytes,
            || cycle.apply(&x, &mut y).unwrap(),
        );
    }
    // The others work on five entries by rows, or on the operator, in double precision. One sweep
    // from zero on one level is measured, with the copies of b and x into and out of the cycle.
    let by_rows = 5.0 * (DOUBLE + 4.0) + 8.0;
    let alone = Hierarchy::new(system.matrix.clone())
        .unwrap()
        .with_coarsest(krylov_mg::Coarsest::sweeps(1));
    for (name, smoothing, bytes) in [
        (
            "Gauss–Seidel sweep",
            Smoothing::gauss_seidel(),
            by_rows + 5.0 * DOUBLE,
        ),
        ("ILU(0) sweep", Smoothing::ilu0(), by_rows + 9.0 * DOUBLE),
        (
            "Normal-equation sweep",
            Smoothing::normal_with_norm(|_| 200.0),
            9.0 * DOUBLE,
        ),
    ] {
        let mut sweep = Cycle::v(1, 0).smoothing(smoothing).build(&alone).unwrap();
        table.line(name, bytes + 4.0 * DOUBLE, || {
            sweep.apply(&x, &mut y).unwrap()
        });
    }

    const BASIS: usize = 8;
    let mut vectors: [basis::Stored<Complex64>; BASIS] = Default::default();
    vectors.iter_mut().for_each(|v| _ = v.round_from(&x));
    let (mut partial, mut sums) = (Buffer::default(), [Complex64::ZERO; BASIS + 1]);
    let update = (1.0, &[Complex64::ONE; BASIS][..]);
    table.line(
        "Orthogonalisation against 8 vectors",
        2.0 * BASIS as f64 * SINGLE + 3.0 * DOUBLE,
        || {
            for update in [None, Some(update)] {
                basis::project(&mut y, update, None, &vectors, &mut partial, &mut sums);
            }
        },
    );
}

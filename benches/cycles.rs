//! Criterion benchmarks of the product, the cycles and the solvers, for real and complex scalars.

use criterion::{Criterion, criterion_group, criterion_main};
use krylov_mg::fem::{Mesh, Problem};
use krylov_mg::{
    BiCgStab, Cg, Csr, Cycle, Gmres, Hierarchy, LinearOperator, Precision, Preconditioner, Scalar,
    SmootherKind, ToMatrix, gallery,
};

fn measure<T: Scalar>(
    criterion: &mut Criterion,
    name: &str,
    matrix: &Csr<T>,
    prolongations: &[Csr<f64>],
) {
    let mut group = criterion.benchmark_group(format!(
        "{name}/{}",
        if T::IS_COMPLEX { "complex" } else { "real" }
    ));
    group.sample_size(10);
    let a = matrix.to_matrix().unwrap();
    let hierarchy = Hierarchy::galerkin(&a, &real_into::<T>(prolongations)).unwrap();
    let (b, mut x) = (
        vec![T::one(); matrix.rows()],
        vec![T::zero(); matrix.rows()],
    );

    group.bench_function("product", |run| run.iter(|| a.apply(&b, &mut x).unwrap()));
    for (shape, cycle) in [
        ("v", Cycle::v(1, 1)),
        ("v10", Cycle::v(1, 0)),
        ("w", Cycle::w(1, 1)),
        ("additive", Cycle::additive(1)),
    ] {
        for &precision in Precision::ALL {
            let mut built = cycle
                .clone()
                .precision(precision)
                .build(&hierarchy)
                .unwrap();
            group.bench_function(format!("{shape}/{precision}"), |run| {
                run.iter(|| built.apply(&b, &mut x).unwrap())
            });
        }
    }
    for &smoother in SmootherKind::ALL {
        group.bench_function(format!("v/{smoother}"), |run| {
            let mut built = Cycle::v(1, 1)
                .smoothing(smoother.into())
                .build(&hierarchy)
                .unwrap();
            run.iter(|| built.apply(&b, &mut x).unwrap());
        });
    }
    let mut cycle = Cycle::v(2, 2)
        .precision(Precision::Mixed)
        .build(&hierarchy)
        .unwrap();
    macro_rules! solvers {
        ($($name:literal => $solver:expr),*) => {$(
            let mut solver = $solver;
            group.bench_function($name, |run| run.iter(|| {
                x.fill(T::zero());
                solver.solve(&a, &mut cycle, &b, &mut x).unwrap()
            }));
        )*};
    }
    solvers!("gmres" => Gmres::new(), "bicgstab" => BiCgStab::new(), "cg" => Cg::new());
}

fn real_into<T: Scalar>(matrices: &[Csr<f64>]) -> Vec<Csr<T>> {
    matrices
        .iter()
        .map(|matrix| matrix.map(|&weight| T::from(weight)))
        .collect()
}

fn all(criterion: &mut Criterion) {
    for (name, mesh) in [
        ("square", Mesh::square(256)),
        ("disc", Mesh::disc().refine(4)),
    ] {
        let system = Problem::new(&mesh.unwrap())
            .alpha(gallery::layered(20.0))
            .assemble()
            .unwrap();
        measure(criterion, name, &system.matrix, &system.prolongations);
        measure(
            criterion,
            name,
            &system.matrix.map(|entry| entry.re),
            &system.prolongations,
        );
    }
}

criterion_group!(benches, all);
criterion_main!(benches);
